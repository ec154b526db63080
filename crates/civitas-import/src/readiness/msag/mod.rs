//! The telephone companies' tables. The Master Street Address Guide (MSAG) lists each street's
//! numbers by community and emergency service number (ESN). The Automatic Location Identification
//! (ALI) table gives each telephone's address in those terms.

mod comparer;
mod comparison;
mod conversion;
mod export;
mod guide;
mod numbers;
mod renumberings;
mod table;
mod tally;
mod verdict;

pub use comparer::Comparer;
pub use comparison::{Cause, Comparison, Miss, Rate, StreetMisses, Table};
pub use export::write_msag;
