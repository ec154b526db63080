//! Reads what C passes in.

use std::ffi::{CStr, c_char};

use chrono::{DateTime, Utc};
use civitas::{Address, Element, NamedValues, Snapshot, View};

use crate::status::{Result, bad_argument};
use crate::strings::StringArena;

/// One part of an address. An empty value asks for a blank, whereas an absent element is not
/// tested.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasElement {
    /// Such as `A3`, `RD` or `HNO`, in any case.
    pub name: *const c_char,
    /// Its value.
    pub value: *const c_char,
}

impl CivitasElement {
    /// An address for C to read, which lasts as long as `strings`.
    pub(crate) fn list(address: &Address, strings: &mut StringArena) -> Vec<Self> {
        let pairs = address.iter();
        pairs
            .map(|(e, value)| Self { name: strings.keep(e.name()), value: strings.keep(value) })
            .collect()
    }
}

/// What time to ask about. A null pointer to one is the same as zeros.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasWhen {
    /// The time in the world, or 0 for now.
    pub as_of: i64,
    /// Ignore what was recorded later. 0 ignores nothing.
    pub known_at: i64,
}

pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| bad_argument(format!("{name} is null")))
}

/// # Safety
/// `text` is null, or a C string that lasts for `'a`.
pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Result<&'a str> {
    required((!text.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    unsafe { CStr::from_ptr(text) }
        .to_str()
        .map_err(|_| bad_argument(format!("{name} is not UTF-8")))
}

/// # Safety
/// `items` is null, or points to `len` items that last for `'a`.
pub(crate) unsafe fn slice<'a, T>(items: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    required((!items.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(items, len) })
}

/// Reads an address, and shows `visit` the element that each name has, if any.
///
/// # Safety
/// As for [`slice`], and each name and value is as for [`text`].
pub(crate) unsafe fn named_values(
    elements: *const CivitasElement,
    count: usize,
    mut visit: impl FnMut(Option<Element>),
) -> Result<NamedValues> {
    let mut values = NamedValues::new();
    // SAFETY: the caller vouches for the array.
    for item in unsafe { slice(elements, count, "the address") }? {
        // SAFETY: the caller vouches for both strings.
        let (name, value) = unsafe { (text(item.name, "a name")?, text(item.value, "a value")?) };
        visit(values.push(name, value)?);
    }
    Ok(values)
}

pub(crate) fn view<'s>(snapshot: &'s Snapshot, when: Option<&CivitasWhen>) -> View<'s> {
    let instant = |micros: i64| {
        let end = if micros < 0 { DateTime::<Utc>::MIN_UTC } else { DateTime::<Utc>::MAX_UTC };
        (micros != 0).then(|| DateTime::from_timestamp_micros(micros).unwrap_or(end))
    };
    let [as_of, known_at] = when.map_or([0, 0], |when| [when.as_of, when.known_at]).map(instant);
    let view = as_of.map_or_else(|| snapshot.now(), |instant| snapshot.as_of(instant));
    known_at.map_or(view, |instant| view.known_at(instant))
}
