//! Guards against CSV injection: a cell that a spreadsheet would run as a formula is written with a
//! leading apostrophe, which importing takes off again.

use std::borrow::Cow;

const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// Whether a cell is a formula once any apostrophes before it are taken off.
pub(crate) fn is_formula(cell: &str) -> bool {
    cell.trim_start_matches('\'').starts_with(FORMULA_STARTS)
}

/// Escapes even a negative number, so it suits columns of text.
pub(crate) fn escape(cell: &str) -> Cow<'_, str> {
    let is_unsafe = is_formula(cell) || cell.starts_with(['\t', '\r']);
    if is_unsafe { format!("'{cell}").into() } else { cell.into() }
}

/// A cell for a CSV file that a spreadsheet may open: a formula is marked as text, and a number is
/// left a number.
///
/// ```
/// use civitas_import::spreadsheet_safe;
///
/// assert_eq!(["=A1", "-72.5"].map(spreadsheet_safe), ["'=A1", "-72.5"]);
/// ```
pub fn spreadsheet_safe(cell: &str) -> Cow<'_, str> {
    if cell.parse::<f64>().is_ok_and(f64::is_finite) { cell.into() } else { escape(cell) }
}
