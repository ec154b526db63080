//! Keeps the strings that C has been given pointers to.

use std::ffi::{CString, c_char};

/// Stored text has no NUL. A message that quotes a damaged file might.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

/// Owns C strings, and frees them together.
#[derive(Debug, Default)]
pub(crate) struct StringArena(Vec<CString>);

impl StringArena {
    /// The pointer lasts as long as `self`, wherever that moves.
    pub(crate) fn keep(&mut self, text: &str) -> *const c_char {
        self.0.push(c_string(text));
        self.0[self.0.len() - 1].as_ptr()
    }

    pub(crate) fn keep_or_null(&mut self, text: Option<&str>) -> *const c_char {
        text.map_or(std::ptr::null(), |text| self.keep(text))
    }
}
