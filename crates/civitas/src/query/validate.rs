//! The verdict on an address.

use super::View;
use super::inquiry::Inquiry;
use crate::lookup::{NEXT, Outcome, Policy, Validated, Validation};
use crate::matcher::House;
use crate::types::address::{Address, Element, ElementSet, text};
use crate::types::error::{Read, Result};
use crate::types::record::Kind;

impl Inquiry<'_, '_> {
    /// What a valid address names. Of a building's units, that is what they share.
    pub(super) fn matched(&self) -> Read<Option<Address>> {
        let narrowing = &self.validated()?.narrowing;
        if let Outcome::Unique(row) = narrowing.outcome {
            let (kind, number) = (narrowing.kind, self.criteria.number());
            return House { row, kind, number, is_live: true }.address().map(Some);
        }
        let (criteria, mut least) = (narrowing.spelled(self.criteria), None);
        let shared = ElementSet::ALL - (ElementSet::WITHIN_A_BUILDING - narrowing.tested);
        _ = self.searcher.each_row(narrowing.kind, &criteria, narrowing.tested, |row| {
            // Rows may spell the street differently. The one with least left out speaks for all.
            let own = (row.address()?.elements().len(), row.values(shared)?);
            least = least.take().into_iter().chain([own]).min();
            NEXT
        })?;
        Ok(least.map(|(_, address)| address))
    }
}

impl View<'_> {
    /// Checks a civic address, element by element. It takes an [`&Address`](Address) or any list of
    /// elements and values, and does not allocate for an ordinary address. Of an element that is
    /// given twice, the last value counts.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Element, Policy};
    ///
    /// let view = snapshot.now();
    /// assert!(view.validate(&house("12", "MAPLE"), Policy::Lenient)?.is_valid());
    /// let verdict = view.validate(&house("13", "Maple"), Policy::Lenient)?;
    /// assert_eq!(verdict.invalid(), Some(Element::Hno));
    /// assert!(verdict.valid().contains(Element::Rd));
    /// # Ok::<(), civitas::Error>(())
    /// ```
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
        address.extend(location.iter().filter(|(_, value)| text::is_blank(value)));
        Ok(searcher.validate(&policy.criteria(&address))?.is_valid().then_some(address))
    }
}
