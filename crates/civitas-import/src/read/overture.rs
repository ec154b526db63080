//! Overture's list of places, which is the one nested value that holds a part of an address.

/// The list's own name, and those of the columns that stand for it.
pub(super) const LEVELS: &str = "address_levels";
pub(super) const COLUMNS: [&str; 3] =
    ["address_levels.region", "address_levels.district", "address_levels.town"];

/// The list runs from the greatest place to the least, and each country has its own length.
pub(super) fn cells(mut levels: Vec<String>) -> [String; 3] {
    let town = levels.pop().unwrap_or_default();
    let mut greater = levels.into_iter();
    [greater.next().unwrap_or_default(), greater.next().unwrap_or_default(), town]
}
