//! Finds the site that a flawed address was meant for. Nothing here ever makes an address valid.

mod completion;
mod similar;
mod successors;

use crate::storage::segment::Row;
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::Read;
use crate::types::record::Kind;

/// A bound on the work that one request can cause.
pub(crate) const MAX_FOUND: usize = 100;

/// A range becomes an address by taking the number that was asked for.
fn address_of(kind: Kind, row: Row<'_>, criteria: &Criteria) -> Read<Address> {
    let mut address = row.address()?;
    if let Some(number) =
        criteria.number().filter(|n| kind == Kind::Range && row.span().contains(*n))
    {
        address.set(Element::Hno, &number.to_string());
    }
    Ok(address)
}
