//! LoST for a server that has its own HTTP.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use chrono::Utc;
use civitas_lost::{MEDIA_TYPE, Responder, Settings};

use crate::arguments::{required, slice, text};
use crate::database::{CivitasDatabase, snapshot};
use crate::status::{CivitasStatus, bad_argument, guarded};
use crate::strings::StringArena;

/// A LoST server without its network.
#[derive(Debug)]
pub struct CivitasResponder(Responder);

/// What to send over HTTP. Later releases may add members at the end.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasReply {
    /// The status.
    pub status: u16,
    /// The value of `Content-Type`.
    pub media_type: *const c_char,
    /// The body.
    pub body: *const c_char,
    /// For logs and metrics: `ok`, `valid`, `invalid`, `redirect`, or the name of the LoST error.
    /// Null for a GET.
    pub result: *const c_char,
    /// For the operator: why the database could not be read, or null. The body says only
    /// `internalError`, on which a client tries another server.
    pub failure: *const c_char,
}

/// C sees only the first field.
#[repr(C)]
struct Owner(CivitasReply, StringArena);

fn into_raw(make: impl FnOnce(&mut StringArena) -> CivitasReply) -> *mut CivitasReply {
    let mut strings = StringArena::default();
    Box::into_raw(Box::new(Owner(make(&mut strings), strings))).cast()
}

/// Makes a responder with a name such as `lost.example.org`. Release `*out` with
/// `civitas_free_responder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_new_responder(
    name: *const c_char,
    policy: u32,
    out: Option<&mut MaybeUninit<Box<CivitasResponder>>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires a C string.
        let mut settings = Settings::new(unsafe { text(name, "the name") }?);
        settings.policy = crate::queries::policy(policy)?;
        let responder = Responder::new(settings).map_err(bad_argument)?;
        required(out, "out")?.write(Box::new(CivitasResponder(responder)));
        Ok(())
    })
}

/// Releases a responder, which may be null.
#[unsafe(no_mangle)]
pub extern "C" fn civitas_free_responder(responder: Option<Box<CivitasResponder>>) {
    drop(responder);
}

/// Answers the body of a POST. Release `*out` with `civitas_free_reply`. A bad request or a damaged
/// database is no failure of the call: it gets a LoST error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_respond(
    responder: Option<&CivitasResponder>,
    database: Option<&CivitasDatabase>,
    request: *const u8,
    len: usize,
    out: Option<&mut MaybeUninit<*mut CivitasReply>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires `len` bytes.
        let request = unsafe { slice(request, len, "the request") }?;
        let (responder, snapshot) = (required(responder, "the responder")?, snapshot(database)?);
        let reply = responder.0.respond(request, &snapshot, Utc::now());
        required(out, "out")?.write(into_raw(|strings| CivitasReply {
            status: 200,
            media_type: strings.keep(MEDIA_TYPE),
            body: strings.keep(&String::from_utf8_lossy(&reply.body)),
            result: strings.keep(reply.result),
            failure: strings.keep_or_null(reply.failure.as_deref()),
        }));
        Ok(())
    })
}

/// Answers a GET of the poll interface, such as `/LoST/v1/PlannedChangePoll?changeSetId=…`.
/// Release `*out` with `civitas_free_reply`. If the call fails, send status 500.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_respond_to_get(
    responder: Option<&CivitasResponder>,
    database: Option<&CivitasDatabase>,
    target: *const c_char,
    out: Option<&mut MaybeUninit<*mut CivitasReply>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires a C string.
        let target = unsafe { text(target, "the target") }?;
        let (responder, snapshot) = (required(responder, "the responder")?, snapshot(database)?);
        let reply = responder.0.respond_to_get(target, &snapshot, Utc::now())?;
        required(out, "out")?.write(into_raw(|strings| CivitasReply {
            status: reply.status,
            media_type: strings.keep("application/json"),
            body: strings.keep(&reply.body),
            result: std::ptr::null(),
            failure: std::ptr::null(),
        }));
        Ok(())
    })
}

/// Releases a reply, which may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_free_reply(reply: *mut CivitasReply) {
    if !reply.is_null() {
        // SAFETY: the header requires a pointer from `into_raw`, which boxed an `Owner`.
        drop(unsafe { Box::from_raw(reply.cast::<Owner>()) });
    }
}
