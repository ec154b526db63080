//! Who serves a location.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use civitas::{Location, Position, Route, RouteOptions, Shape};

use crate::arguments::{CivitasElement, CivitasWhen, named_values, required, text, view};
use crate::database::{CivitasDatabase, snapshot};
use crate::status::{CivitasStatus, Result, guarded};
use crate::strings::StringArena;

/// Who answers, and how to reach them. Later releases may add members at the end.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasMapping {
    /// The URN that the boundary has.
    pub service: *const c_char,
    /// Its URIs.
    pub uris: *const *const c_char,
    /// How many there are.
    pub uri_count: usize,
    /// The number to dial, or null.
    pub number: *const c_char,
    /// A name to show, or null.
    pub display_name: *const c_char,
    /// The broader service that answered, if the one asked for does not exist there. Otherwise
    /// null.
    pub substitute: *const c_char,
    /// Nothing known changes this answer before then. `INT64_MAX` if nothing ever does.
    pub stable_until: i64,
}

/// C sees only the first field.
#[repr(C)]
struct Owner(CivitasMapping, Vec<*const c_char>, StringArena);

fn into_raw(mut route: Route) -> *mut CivitasMapping {
    let (substitute, stable_until) = (route.substitute.take(), route.stable_until);
    let Some(service) = route.into_service() else { return std::ptr::null_mut() };
    let mut strings = StringArena::default();
    let uris = Vec::from_iter(service.uris.iter().map(|uri| strings.keep(uri)));
    let mapping = CivitasMapping {
        service: strings.keep(&service.urn),
        uris: uris.as_ptr(),
        uri_count: uris.len(),
        number: strings.keep_or_null(service.number.as_deref()),
        display_name: strings.keep_or_null(service.display_name.as_deref()),
        substitute: strings.keep_or_null(substitute.as_deref()),
        stable_until: stable_until.map_or(i64::MAX, |instant| instant.timestamp_micros()),
    };
    Box::into_raw(Box::new(Owner(mapping, uris, strings))).cast()
}

fn route(
    database: Option<&CivitasDatabase>,
    when: Option<&CivitasWhen>,
    location: &Location,
    service: &str,
    out: Option<&mut MaybeUninit<*mut CivitasMapping>>,
) -> Result<()> {
    let snapshot = snapshot(database)?;
    let options = RouteOptions::new(service)?;
    required(out, "out")?.write(into_raw(view(&snapshot, when).route_with(location, &options)?));
    Ok(())
}

/// Finds who provides a service, such as `urn:service:sos`, at an address. A flawed address is
/// routed from the part that is right, but a name that is no civic element is refused. `*out` is
/// null if nobody provides it; release it with `civitas_free_mapping`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_route_address(
    database: Option<&CivitasDatabase>,
    when: Option<&CivitasWhen>,
    elements: *const CivitasElement,
    count: usize,
    service: *const c_char,
    out: Option<&mut MaybeUninit<*mut CivitasMapping>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires `count` elements of C strings, and a C string.
        let (given, service) =
            unsafe { (named_values(elements, count, drop)?, text(service, "service")?) };
        route(database, when, &given.into_known()?.into(), service, out)
    })
}

/// The same for a position in degrees, or for a circle if `radius`, in metres, is not 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_route_point(
    database: Option<&CivitasDatabase>,
    when: Option<&CivitasWhen>,
    latitude: f64,
    longitude: f64,
    radius: f64,
    service: *const c_char,
    out: Option<&mut MaybeUninit<*mut CivitasMapping>>,
) -> CivitasStatus {
    guarded(|| {
        let shape = Shape::circle(Position::new(latitude, longitude)?, radius)?;
        // SAFETY: the header requires a C string.
        route(database, when, &shape.into(), unsafe { text(service, "service") }?, out)
    })
}

/// Releases a mapping, which may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_free_mapping(mapping: *mut CivitasMapping) {
    if !mapping.is_null() {
        // SAFETY: the header requires a pointer from `into_raw`, which boxed an `Owner`.
        drop(unsafe { Box::from_raw(mapping.cast::<Owner>()) });
    }
}
