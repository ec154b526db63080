//! Successors and similar addresses. Nothing here ever makes an address valid.

mod similar;
mod successors;

use std::collections::BTreeSet;

use super::trial::Outcome;
use super::{Policy, View};
use crate::address::{Address, Criteria, Element};
use crate::error::{Read, Result};
use crate::record::Kind;
use crate::segment::Row;

/// A bound on the work that one request can cause.
const MAX_FOUND: usize = 100;

/// The answer of [`View::suggest`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestions {
    /// The best first.
    pub addresses: Vec<Address>,
    /// How many of the first addresses are the same record as the request, at another time.
    pub successors: usize,
    /// How many more were found than the limit allowed. The search stops at 100.
    pub omitted: usize,
}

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

impl View<'_> {
    /// A stored address, with the blanks that tell it from its neighbours: 23 from 23A.
    #[doc(hidden)]
    pub fn with_blanks(&self, address: Address, policy: Policy) -> Result<Address> {
        let (lens, mut fuller) = (self.lens(), address.clone());
        loop {
            let judged = lens.judge(&policy.criteria(&fuller))?;
            match (judged.validation.invalid(), judged.trial.outcome) {
                (None, _) => return Ok(fuller),
                (_, Outcome::Ambiguous(element))
                    if element != Element::Hno && fuller.get(element).is_none() =>
                {
                    fuller.set(element, "");
                }
                _ => return Ok(address),
            }
        }
    }

    /// Whether the data agrees with an address down to its county or further, or has the same site
    /// under another address, as after its town is renamed.
    #[doc(hidden)]
    pub fn knows_place(&self, address: &Address) -> Result<bool> {
        let (lens, criteria) = (self.lens(), Criteria::new(address, true));
        let validation = lens.validate(&criteria)?;
        let is_elsewhere =
            validation.invalid().is_some_and(|e| e <= Element::A3 && address.get(e).is_some());
        if !is_elsewhere {
            return Ok(validation.valid().last() > Some(Element::A1));
        }
        Ok(!lens.successors(Kind::Point, &criteria, false)?.is_empty()
            || !lens.successors(Kind::Range, &criteria, false)?.is_empty())
    }

    /// Up to `limit` stored addresses that `location` may have been meant for.
    ///
    /// If its record has been given another address, that comes first. A valid location gets only
    /// the address that is planned to replace it, if there is one.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn suggest<'v>(
        &self,
        location: impl IntoIterator<Item = (Element, &'v str)>,
        policy: Policy,
        limit: usize,
    ) -> Result<Suggestions> {
        let (lens, submitted) = (self.lens(), policy.criteria(location));
        let (is_valid, criteria) = (lens.validate(&submitted)?.is_valid(), submitted.to_lenient());
        // A record that has the address now, as an ambiguous request's do, has not been replaced.
        let is_held =
            is_valid || !matches!(lens.judge(&criteria)?.trial.outcome, Outcome::Failed(_));
        let mut addresses = Vec::new();
        for kind in [Kind::Point, Kind::Range] {
            if addresses.is_empty() && (is_valid || !is_held) {
                addresses = lens.successors(kind, &criteria, is_valid)?;
            }
        }
        let mut seen = BTreeSet::new();
        addresses.retain(|address| seen.insert(address.folded()));
        let successors = addresses.len().min(limit);
        if !is_valid {
            let mut similar = Vec::new();
            lens.similar(criteria, &mut similar)?;
            addresses.extend(similar.into_iter().filter(|address| seen.insert(address.folded())));
        }
        let omitted = addresses.len().min(MAX_FOUND).saturating_sub(limit);
        addresses.truncate(limit);
        let addresses = addresses.into_iter().map(|address| self.with_blanks(address, policy));
        let addresses = addresses.collect::<Result<_>>()?;
        Ok(Suggestions { addresses, successors, omitted })
    }
}
