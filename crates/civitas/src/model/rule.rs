//! A planned step: which records it selects, and what it does to them.

use std::ops::RangeInclusive;

use crate::types::address::{Address, Element, ElementSet, text};
use crate::types::codec::{Codec, codec_struct};
use crate::types::geometry::Area;
use crate::types::record::{Content, Kind, Side, StoredKey};

/// Which records a step applies to. A record must pass every test that is set. Giving the numbers,
/// the area or the keys again replaces them.
///
/// The tests are made at the step's effective time, so they also catch records imported after the
/// step was planned. Only [`keys`](Self::keys) can select a boundary, an alias or a territory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selector {
    pub(crate) values: Address,
    pub(crate) numbers: Option<(u32, u32)>,
    pub(crate) within: Option<Area>,
    /// Sorted.
    pub(crate) keys: Vec<String>,
    /// Set for a plan that format version 1 recorded, so that replaying it gives the rows that it
    /// gave then. One that retired `Elm` with a zero-width space must not come to retire `Elm`.
    pub(crate) heeds_invisible: bool,
    /// For points and for ranges, whether A2 is taken with or without `County`. Validation does
    /// that only where no value matches exactly, which a rule cannot see, so planning settles it.
    pub(crate) takes_either_county: (bool, bool),
}

/// A record that a plan adds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Addition {
    pub key: String,
    pub content: Content,
    /// What its key was to hold without the plan, as known when the plan was made.
    pub replaced: Option<Content>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Effect {
    Set(Address),
    /// The values that each old address has, and those that it gets.
    Renumber(Vec<(Address, Address)>),
    Retire,
    /// A source's number, and records for it sorted by key.
    Add(u16, Vec<Addition>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub selector: Selector,
    pub effect: Effect,
}

codec_struct!(Addition { key, content, replaced });
codec_struct!(Rule { selector, effect });

impl Codec for Effect {
    fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Set(values) => (0u8, values.clone()).encode(out),
            Self::Renumber(table) => (1u8, table.clone()).encode(out),
            Self::Retire => 2u8.encode(out),
            Self::Add(source, additions) => (4u8, (*source, additions.clone())).encode(out),
        }
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        Some(match u8::decode(input)? {
            0 => Self::Set(Codec::decode(input)?),
            1 => Self::Renumber(Codec::decode(input)?),
            2 => Self::Retire,
            // Version 1's additions replace the whole of whatever they find.
            3 => {
                let (source, records): (_, Vec<_>) = Codec::decode(input)?;
                let addition = |(key, content)| Addition { key, content, replaced: None };
                Self::Add(source, records.into_iter().map(addition).collect())
            }
            4 => Self::Add(Codec::decode(input)?, Codec::decode(input)?),
            _ => return None,
        })
    }
}

impl Addition {
    /// It alters only what it differed in, so later corrections to the rest stand.
    fn apply(&self, state: Option<&Content>) -> Content {
        let Some((replaced, state)) = self.replaced.as_ref().zip(state) else {
            return self.content.clone();
        };
        let mut state = state.clone();
        state.take(&self.content, &replaced.differing(&self.content));
        // A plan's file seldom has the legacy columns, and then says nothing of them.
        if self.content.other_names.is_some() && self.content.other_names != replaced.other_names {
            state.other_names.clone_from(&self.content.other_names);
        }
        state
    }
}

impl Codec for Selector {
    fn encode(&self, out: &mut Vec<u8>) {
        self.values.encode(out);
        self.numbers.encode(out);
        self.within.encode(out);
        self.keys.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let ((values, numbers), (within, keys)) = Codec::decode(input)?;
        Some(Self { values, numbers, within, keys, ..Self::default() })
    }
}

impl Selector {
    /// No tests yet. A step needs at least one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Records with these values, and any given before. An empty one means blank.
    #[must_use]
    pub fn values(mut self, values: Address) -> Self {
        self.values.extend(&values);
        self
    }

    /// Points with one of these house numbers, and ranges that lie wholly among them.
    #[must_use]
    pub fn numbers(self, numbers: RangeInclusive<u32>) -> Self {
        Self { numbers: Some(numbers.into_inner()), ..self }
    }

    /// Points in an area, and ranges whose middle house is.
    #[must_use]
    pub fn within(self, area: Area) -> Self {
        Self { within: Some(area), ..self }
    }

    /// Records with one of these keys, in any source. A road's key selects both its sides, and
    /// an empty list selects nothing.
    #[must_use]
    pub fn keys(self, keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut keys: Vec<String> = keys.into_iter().map(Into::into).collect();
        keys.sort_unstable();
        keys.dedup();
        if keys.is_empty() {
            // No record has the empty key, whereas a stored empty list means that any key will do.
            keys.push(String::new());
        }
        Self { keys, ..self }
    }

    pub(crate) fn selects(&self, key: &str, content: &Content) -> bool {
        let has_key = names_of(key, content.kind()).any(|name| self.lists(name));
        let has_number = |(low, high): (u32, u32)| match content.span() {
            Some(span) => low <= span.low() && span.high() <= high,
            None if self.heeds(content.address.value(Element::Hno)) => false,
            None => content.address.house_number().is_some_and(|n| (low..=high).contains(&n)),
        };
        let is_inside = |area: &Area| content.position_of(None).is_some_and(|at| area.contains(at));
        (has_key || self.keys.is_empty() && content.kind() <= Kind::Range)
            && self.has_values(content)
            && self.numbers.is_none_or(has_number)
            && self.within.as_ref().is_none_or(is_inside)
    }

    pub(crate) fn takes_either_county(&self, kind: Kind) -> bool {
        let (for_points, for_ranges) = self.takes_either_county;
        if kind == Kind::Range { for_ranges } else { for_points }
    }

    fn has_values(&self, content: &Content) -> bool {
        if !self.takes_either_county(content.kind()) {
            return self.is_within(&content.address, &self.values);
        }
        let county = Address::from([(Element::A2, content.address.value(Element::A2))]);
        county.could_be_in(&self.values)
            && content.address.is_within(&self.values.only(ElementSet::ALL.without(Element::A2)))
    }

    fn heeds(&self, value: &str) -> bool {
        self.heeds_invisible && value.contains(text::is_invisible)
    }

    fn is_within(&self, address: &Address, partial: &Address) -> bool {
        let is_told_apart = |(element, wanted): (Element, &str)| {
            let own = address.value(element);
            (self.heeds(own) || self.heeds(wanted))
                && text::fold_with_invisible(own) != text::fold_with_invisible(wanted)
        };
        address.is_within(partial) && !(self.heeds_invisible && partial.iter().any(is_told_apart))
    }

    fn lists(&self, key: &str) -> bool {
        self.keys.binary_search_by(|listed| listed.as_str().cmp(key)).is_ok()
    }
}

/// The keys by which a selector can name a record.
pub(crate) fn names_of(key: &str, kind: Kind) -> impl Iterator<Item = &str> {
    let sides = [Side::Left, Side::Right].into_iter().filter(move |_| kind == Kind::Range);
    std::iter::once(key).chain(sides.filter_map(|side| key.strip_suffix(side.key_suffix())))
}

impl Rule {
    /// The record's new state, or `None` if the rule passes it by.
    pub(crate) fn apply(
        &self,
        key: &StoredKey,
        state: Option<&Content>,
    ) -> Option<Option<Content>> {
        let selected = || state.filter(|content| self.selector.selects(key.text(), content));
        let with = |content: &Content, values: &Address| {
            let mut content = content.clone();
            content.address.apply(&values.only(content.kind().elements()));
            Some(content)
        };
        match &self.effect {
            Effect::Set(values) => selected().map(|content| with(content, values)),
            Effect::Renumber(table) => selected().and_then(|content| {
                let entry = entry_for(table, &content.address, &self.selector)?;
                Some(with(content, &table[entry].1))
            }),
            Effect::Retire => selected().map(|_| None),
            Effect::Add(source, records) => {
                let found = records.binary_search_by(|added| added.key.as_str().cmp(key.text()));
                found
                    .ok()
                    .filter(|_| *source == key.source())
                    .map(|at| Some(records[at].apply(state)))
            }
        }
    }
}

/// The entry for an address. The most specific wins, so `12 A` can differ from `12`.
pub(crate) fn renumbering(table: &[(Address, Address)], address: &Address) -> Option<usize> {
    entry_for(table, address, &Selector::new())
}

fn entry_for(table: &[(Address, Address)], address: &Address, by: &Selector) -> Option<usize> {
    address.get(Element::Hno)?;
    let entries = table.iter().enumerate().filter(|(_, (old, _))| by.is_within(address, old));
    entries.min_by_key(|(_, (old, _))| std::cmp::Reverse(old.elements().len())).map(|(at, _)| at)
}
