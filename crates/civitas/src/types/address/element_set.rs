//! Sets of elements, and the groups that the engine treats alike.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use super::Element::{self, *};

/// A set of elements, which iterates in validation order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ElementSet(u64);

impl ElementSet {
    pub(crate) const EMPTY: Self = Self(0);
    pub(crate) const ALL: Self = Self::span(Country, Nam);

    pub(crate) const PLACE: Self = Self::span(Country, A6);
    pub(crate) const STREET: Self = Self::span(Rd, RdSubBr);
    pub(crate) const PREMISES: Self = Self::span(Hno, Seat);
    /// Postal elements and descriptive names.
    pub(crate) const LABELS: Self = Self::span(Pcn, Nam);

    pub(crate) const COUNTY: Self = Self::span(Country, A2);
    pub(crate) const TOWN: Self = Self::span(Country, A3);
    pub(crate) const SUB_ADDRESS: Self = Self::span(Site, Seat);
    /// What makes two addresses the same place, whatever their postal codes and names.
    pub(crate) const IDENTITY: Self = Self::span(Country, Seat);
    /// What can differ between the points of one building.
    pub(crate) const WITHIN_A_BUILDING: Self = Self::SUB_ADDRESS.union(Self::span(Lmk, Nam));
    /// What a dataset may leave out without making a request that names it wrong.
    pub(crate) const OPTIONAL: Self = Self::span(Hnc, Nam);
    /// Where `St` and `Street` are one word.
    pub(crate) const ABBREVIATED: Self = Self::of(&[Prd, Stp, Sts, Pod]);
    /// What a road range can hold.
    pub(crate) const ON_RANGES: Self =
        Self::span(Country, Hnp).union(Self::of(&[Pcn, Pc, AddCode]));

    pub(crate) const fn span(first: Element, last: Element) -> Self {
        Self((2 << last as u32) - (1 << first as u32))
    }

    pub(crate) const fn of(elements: &[Element]) -> Self {
        match elements {
            [] => Self::EMPTY,
            [first, rest @ ..] => Self::of(rest).with(*first),
        }
    }

    pub(crate) const fn bits(self) -> u64 {
        self.0
    }

    pub(crate) fn from_bits(bits: u64) -> Option<Self> {
        (bits <= Self::ALL.0).then_some(Self(bits))
    }

    pub(crate) const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) const fn with(self, element: Element) -> Self {
        Self(self.0 | 1 << element as u32)
    }

    pub(crate) const fn without(self, element: Element) -> Self {
        Self(self.0 & !(1 << element as u32))
    }

    /// The members that come before `element`.
    pub(crate) const fn before(self, element: Element) -> Self {
        Self(self.0 & ((1 << element as u32) - 1))
    }

    pub(crate) fn first(self) -> Option<Element> {
        Element::ALL.get(self.0.trailing_zeros() as usize).copied()
    }

    pub(crate) fn last(self) -> Option<Element> {
        Element::ALL.get(self.0.checked_ilog2()? as usize).copied()
    }

    /// Whether `element` is a member.
    pub const fn contains(self, element: Element) -> bool {
        self.0 & 1 << element as u32 != 0
    }

    /// The number of members.
    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether there are no members.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The members, in order.
    pub fn iter(self) -> impl Iterator<Item = Element> + Clone {
        let mut rest = self;
        std::iter::from_fn(move || {
            let first = rest.first()?;
            rest.0 &= rest.0 - 1;
            Some(first)
        })
    }
}

impl FromIterator<Element> for ElementSet {
    fn from_iter<I: IntoIterator<Item = Element>>(elements: I) -> Self {
        elements.into_iter().fold(Self::EMPTY, Self::with)
    }
}

impl BitAnd for ElementSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for ElementSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.union(other)
    }
}

impl Sub for ElementSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl fmt::Debug for ElementSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
