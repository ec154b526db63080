//! LoST for a server that has its own HTTP.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use chrono::Utc;
use civitas_lost::{Responder, Settings};

use crate::arguments::{required, slice, text};
use crate::database::{CivitasDatabase, snapshot};
use crate::status::{CivitasStatus, Failure, bad_argument, guarded};
use crate::texts::c_string;

/// A LoST server without its network.
#[derive(Debug)]
pub struct CivitasResponder(Responder);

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

/// Answers the body of a POST. Send `*out` with status 200 as `application/lost+xml`, and release
/// it with `civitas_free_text`. A bad request is no failure of the call: it gets a LoST error.
/// If the database is damaged the call fails; send status 500, and clients will try another server.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_respond(
    responder: Option<&CivitasResponder>,
    database: Option<&CivitasDatabase>,
    request: *const u8,
    len: usize,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires `len` bytes.
        let request = unsafe { slice(request, len, "the request") }?;
        let (responder, snapshot) = (required(responder, "the responder")?, snapshot(database)?);
        let reply = responder.0.respond(request, &snapshot, Utc::now());
        if let Some(cause) = reply.failure {
            return Err(Failure(CivitasStatus::Damaged, cause));
        }
        required(out, "out")?.write(c_string(&String::from_utf8_lossy(&reply.body)).into_raw());
        Ok(())
    })
}

/// Answers a GET of the poll interface, such as `/LoST/v1/PlannedChangePoll?changeSetId=…`. Send
/// `*out` with `*http_status` as `application/json`, and release it with `civitas_free_text`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_respond_to_get(
    responder: Option<&CivitasResponder>,
    database: Option<&CivitasDatabase>,
    target: *const c_char,
    http_status: Option<&mut MaybeUninit<u16>>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires a C string.
        let target = unsafe { text(target, "the target") }?;
        let (responder, snapshot) = (required(responder, "the responder")?, snapshot(database)?);
        let (http_status, out) = (required(http_status, "http_status")?, required(out, "out")?);
        let reply = responder.0.respond_to_get(target, &snapshot, Utc::now())?;
        http_status.write(reply.status);
        out.write(c_string(&reply.body).into_raw());
        Ok(())
    })
}

/// Releases a response, which may be null and must be unchanged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_free_text(text: *mut c_char) {
    if !text.is_null() {
        // SAFETY: the header requires a pointer from `CString::into_raw`, with its length
        // unchanged.
        drop(unsafe { CString::from_raw(text) });
    }
}
