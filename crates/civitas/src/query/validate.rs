//! The verdict on an address.

use super::View;
use crate::lookup::{Outcome, Policy, Validated, Validation};
use crate::types::address::{Address, Element};
use crate::types::error::Result;
use crate::types::record::Kind;

impl View<'_> {
    /// Checks a civic address, element by element. It takes an [`&Address`](Address) or any list of
    /// elements and values, and does not allocate for an ordinary address. Of an element that is
    /// given twice, the last value counts.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn validate<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
    ) -> Result<Validation> {
        Ok(self.searcher().validate(&policy.criteria(location))?)
    }

    /// The whole stored address, if `location` is valid and names exactly one.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn complete_address<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
    ) -> Result<Option<Address>> {
        let (searcher, location) = (self.searcher(), &Address::from_iter(location));
        let Validated { validation, narrowing } =
            searcher.validate_fully(&policy.criteria(location))?;
        let (true, Outcome::Unique(row)) = (validation.is_valid(), narrowing.outcome) else {
            return Ok(None);
        };
        let mut address = row.address()?;
        if narrowing.kind == Kind::Range {
            address.set(Element::Hno, location.value(Element::Hno));
        }
        // Keeping the submitted blanks keeps what told this address from its neighbours.
        address.extend(location.iter().filter(|(_, value)| value.is_empty()));
        Ok(searcher.validate(&policy.criteria(&address))?.is_valid().then_some(address))
    }
}
