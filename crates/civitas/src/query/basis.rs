//! What a route rests on, or why there is none.

use std::fmt;

/// What a [`Route`](super::Route) rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Basis {
    /// A point has the address.
    Site,
    /// A record had the address, or will have it.
    FormerAddress,
    /// A point has an address like it.
    MatchedSite,
    /// A road's range has the number.
    Range,
    /// The street is known, and not where on it.
    Street,
    /// Only the town, postal code or county is known.
    Place,
    /// The location is a point or a shape.
    Position,
    /// The position, or that of the site, is in a sliver between boundaries.
    NearestBoundary,
}

/// As in JSON: `site`, `former_address` and so on.
impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Site => "site",
            Self::FormerAddress => "former_address",
            Self::MatchedSite => "matched_site",
            Self::Range => "range",
            Self::Street => "street",
            Self::Place => "place",
            Self::Position => "position",
            Self::NearestBoundary => "nearest_boundary",
        })
    }
}

/// Why a [`Route`](super::Route) has no mapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NoRoute {
    /// The database has no boundaries at that time.
    NoBoundaries,
    /// Nothing in the database fits the address, or its place lies elsewhere.
    UnknownPlace,
    /// It fits too much to have a position, as a state does, or only records that have none.
    TooVague,
    /// It fits several answering points, and none has a majority.
    Split,
    /// It is found, and no boundary of the service covers it.
    Uncovered,
}

impl NoRoute {
    /// As in JSON: `no_boundaries`, `unknown_place` and so on.
    pub const fn name(self) -> &'static str {
        match self {
            Self::NoBoundaries => "no_boundaries",
            Self::UnknownPlace => "unknown_place",
            Self::TooVague => "too_vague",
            Self::Split => "split",
            Self::Uncovered => "uncovered",
        }
    }
}

/// A sentence for a person.
impl fmt::Display for NoRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NoBoundaries => "the database has no boundaries",
            Self::UnknownPlace => "the place is unknown here",
            Self::TooVague => "the location is too vague, or its records have no position",
            Self::Split => "the evidence is split between answering points",
            Self::Uncovered => "no boundary covers the location",
        })
    }
}
