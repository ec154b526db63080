//! Finds the site that a flawed address was meant for. Nothing here ever makes an address valid.
//!
//! The name index gives the streets whose names are like the request's, nearest places first. Each
//! site on them is then compared with the whole request, and gets a [`cost`].

mod completion;
mod cost;
mod found;
mod houses;
pub mod line;
mod number;
mod place;
mod search;
mod street;
mod successors;
mod vicinity;

use smallvec::SmallVec;

use crate::storage::segment::Row;
use crate::types::address::{Address, Element};
use crate::types::error::Read;
use crate::types::record::Kind;
use cost::Cost;

/// A bound on the addresses that one request can have listed.
pub(crate) const MAX_FOUND: usize = 100;

/// How much of the request a match accounts for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extent {
    /// One address, with all its units.
    Site,
    /// A number on a road's range.
    Range,
    /// A street that lacks the number, or was given none.
    Street,
    Place,
}

/// A point, or a number on a range.
#[derive(Clone, Copy)]
pub(crate) struct House<'a> {
    pub row: Row<'a>,
    pub kind: Kind,
    pub number: Option<u32>,
    /// False if it has this address only at another time.
    pub is_live: bool,
}

impl House<'_> {
    pub(crate) fn address(&self) -> Read<Address> {
        address_of(self.kind, self.row, self.number)
    }
}

/// A range becomes an address by taking the number that was asked for.
fn address_of(kind: Kind, row: Row<'_>, number: Option<u32>) -> Read<Address> {
    let mut address = row.address()?;
    if let Some(number) = number.filter(|n| kind == Kind::Range && row.span().contains(*n)) {
        address.set(Element::Hno, &number.to_string());
    }
    Ok(address)
}

/// Something that the request may have meant.
pub(crate) struct Match<'a> {
    pub extent: Extent,
    /// As it is stored, down to the extent. A site has its present address, if it has one.
    pub address: Address,
    /// A site's points that fit best. A street's are the nearest on either side of the number.
    pub houses: SmallVec<[House<'a>; 1]>,
    /// A site's other units, and a street's points with no number.
    pub others: Vec<House<'a>>,
    /// The address that fits the request, if the site now has another.
    former: Option<Address>,
    cost: Cost,
    is_doubtful: bool,
}

impl Match<'_> {
    /// The address that it fits the request by.
    fn as_asked(&self) -> &Address {
        self.former.as_ref().unwrap_or(&self.address)
    }

    pub(crate) fn is_former(&self) -> bool {
        self.cost.age > 0
    }

    /// Whether the request names a unit that the building does not have.
    pub(crate) fn lacks_unit(&self) -> bool {
        self.cost.unit > 0
    }
}

/// All that a request may have meant, the best first.
#[derive(Default)]
pub(crate) struct Matches<'a> {
    pub all: Vec<Match<'a>>,
    /// The request's plain house number.
    pub number: Option<u32>,
    /// A bound on the work was reached, so a better match may have been missed.
    is_cut_short: bool,
}

impl<'a> Matches<'a> {
    /// The best match and those that come near it, each with its odds beside the best's.
    pub(crate) fn rivals(&self) -> impl Iterator<Item = (&Match<'a>, f32)> {
        let best = self.all.first().map(|best| best.cost).unwrap_or_default();
        let is_near = move |(_, other): &(usize, &Match<'_>)| {
            other.cost.total() < best.total() + cost::MARGIN || other.cost.is_literal_beside(best)
        };
        let is_ruled_out = |(at, other): &(usize, &Match<'_>)| {
            self.all[..*at].iter().any(|better| {
                // A town's streets are no evidence against the postal code's others.
                better.extent != Extent::Place && better.cost.rules_out(other.cost)
                    || better.cost.total() == 0 && other.cost.total() > 0
            })
        };
        self.all
            .iter()
            .enumerate()
            .filter(is_near)
            .filter(move |m| !is_ruled_out(m))
            .map(move |(_, m)| (m, m.cost.weight(best)))
    }

    /// Whether even the best match could be far off.
    pub(crate) fn is_doubtful(&self) -> bool {
        self.is_cut_short || self.all.first().is_some_and(|best| best.is_doubtful)
    }

    /// Whether the best match is one site that fits well, and no other comes near.
    pub(crate) fn is_likely(&self) -> bool {
        self.all.first().is_some_and(|Match { extent, cost, .. }| {
            *extent <= Extent::Range
                && cost.total() <= cost::MAX_LIKELY
                && cost.street <= cost::MAX_LIKELY_STREET
                && cost.number <= cost::MAX_LIKELY_NUMBER
                && cost.town < cost::town::OTHER
                && !self.is_doubtful()
                && self.rivals().count() == 1
        })
    }

    /// Those worth suggesting.
    pub(crate) fn plausible(&self) -> impl Iterator<Item = &Match<'a>> {
        let most = self.all.first().map_or(0, |best| best.cost.total() + cost::MARGIN);
        self.all.iter().take_while(move |m| m.cost.total() < most)
    }
}
