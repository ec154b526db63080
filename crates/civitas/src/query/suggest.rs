//! Successors and similar addresses. Nothing here ever makes an address valid.

use std::collections::BTreeSet;

use super::View;
use crate::lookup::{Outcome, Policy};
use crate::matcher::MAX_FOUND;
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::Result;
use crate::types::record::Kind;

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

impl View<'_> {
    /// Up to `limit` streets that what someone has typed so far, such as `12 n ma`, could be the
    /// start of. Each has the typed number. Streets that lack it are given only if all of them do.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn completions(&self, typed: &str, limit: usize) -> Result<Vec<Address>> {
        Ok(self.searcher().completions(typed, limit)?)
    }

    /// A stored address, with the blanks that tell it from its neighbours: 23 from 23A.
    #[doc(hidden)]
    pub fn with_blanks(&self, address: Address, policy: Policy) -> Result<Address> {
        let (searcher, mut fuller) = (self.searcher(), address.clone());
        loop {
            let validated = searcher.validate_fully(&policy.criteria(&fuller))?;
            match (validated.validation.invalid(), validated.narrowing.outcome) {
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
    /// under another address, as after its town is renamed. A server in a tree uses it to tell an
    /// address that it should refuse from one that it should refer.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn knows_place(&self, address: &Address) -> Result<bool> {
        let (searcher, criteria) = (self.searcher(), Criteria::new(address, true));
        let validation = searcher.validate(&criteria)?;
        let is_elsewhere =
            validation.invalid().is_some_and(|e| e <= Element::A3 && address.get(e).is_some());
        if !is_elsewhere {
            return Ok(validation.valid().last() > Some(Element::A1));
        }
        Ok(!searcher.successors(Kind::Point, &criteria, false)?.is_empty()
            || !searcher.successors(Kind::Range, &criteria, false)?.is_empty())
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
        let (searcher, submitted) = (self.searcher(), policy.criteria(location));
        let (is_valid, criteria) =
            (searcher.validate(&submitted)?.is_valid(), submitted.to_lenient());
        // A record that has the address now, as an ambiguous request's do, has not been replaced.
        let is_held = is_valid
            || !matches!(searcher.validate_fully(&criteria)?.narrowing.outcome, Outcome::Failed(_));
        let mut addresses = Vec::new();
        for kind in [Kind::Point, Kind::Range] {
            if addresses.is_empty() && (is_valid || !is_held) {
                addresses = searcher.successors(kind, &criteria, is_valid)?;
            }
        }
        let mut seen = BTreeSet::new();
        addresses.retain(|address| seen.insert(address.folded()));
        let successors = addresses.len().min(limit);
        if !is_valid {
            let mut similar = Vec::new();
            searcher.similar(criteria, &mut similar)?;
            addresses.extend(similar.into_iter().filter(|address| seen.insert(address.folded())));
        }
        let omitted = addresses.len().min(MAX_FOUND).saturating_sub(limit);
        addresses.truncate(limit);
        let addresses = addresses.into_iter().map(|address| self.with_blanks(address, policy));
        let addresses = addresses.collect::<Result<_>>()?;
        Ok(Suggestions { addresses, successors, omitted })
    }
}
