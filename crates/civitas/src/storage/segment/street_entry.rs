//! A street's entry: its folded values side by side, so that one cache miss confirms an address.
//!
//! The tuple tables hold the same values, but each is two further misses away.

use std::io::{self, Write};

use super::Segment;
use crate::types::address::{Criteria, ElementSet, text};
use crate::types::error::Read;

/// The groups of elements on a entry, in their order there.
const PARTS: [ElementSet; 3] = [ElementSet::PLACE, ElementSet::STREET, ElementSet::LABELS];
const FIXED_BYTES: usize = 26;

pub(super) struct StreetEntry<'a> {
    pub street: u32,
    pub place: u32,
    /// The labels of one of the street's rows, which the others nearly always share.
    pub labels: u32,
    /// Those that are not blank.
    pub elements: ElementSet,
    /// For each of [`PARTS`], its terminated values.
    pub values: [&'a [u8]; 3],
}

impl<'a> StreetEntry<'a> {
    pub(super) fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all([self.street, self.place, self.labels].map(u32::to_le_bytes).as_flattened())?;
        out.write_all(&self.elements.bits().to_le_bytes())?;
        for values in self.values {
            out.write_all(&u16::try_from(values.len()).map_err(io::Error::other)?.to_le_bytes())?;
        }
        self.values.iter().try_for_each(|values| out.write_all(values))
    }

    #[inline(always)]
    pub(super) fn read(segment: &'a Segment, offset: u32) -> Read<Self> {
        let (Segment { header, file, .. }, offset) = (segment, offset as usize);
        let fixed: [u8; FIXED_BYTES] = file.array(header.street_entries, offset)?;
        let (words, shorts) = (fixed.as_chunks().0, fixed.as_chunks().0);
        let word = |at: usize| u32::from_le_bytes(words[at]);
        let len = |part: usize| usize::from(u16::from_le_bytes(shorts[10 + part]));
        let values =
            file.read(header.street_entries, offset + FIXED_BYTES, len(0) + len(1) + len(2))?;
        let (place, rest) = values.split_at(len(0));
        let (street, labels) = rest.split_at(len(1));
        let elements = ElementSet::from_bits(u64::from(word(4)) << 32 | u64::from(word(3)));
        Ok(Self {
            street: word(0),
            place: word(1),
            labels: word(2),
            elements: elements
                .ok_or_else(|| file.damage("a street's street_entry is malformed"))?,
            values: [place, street, labels],
        })
    }

    /// Whether the street and its place have the tested values.
    #[inline(always)]
    pub(super) fn accepts_street(&self, criteria: &Criteria, tested: ElementSet) -> bool {
        self.accepts(1, criteria, tested) && self.accepts(0, criteria, tested)
    }

    #[inline(always)]
    pub(super) fn accepts_labels(&self, criteria: &Criteria, tested: ElementSet) -> bool {
        self.accepts(2, criteria, tested)
    }

    #[inline(always)]
    fn accepts(&self, part: usize, criteria: &Criteria, tested: ElementSet) -> bool {
        let (held, tested) = (self.elements & PARTS[part], tested & PARTS[part]);
        tested.is_empty()
            || criteria.is_exactly(PARTS[part], held, self.values[part])
            || accepts_each(held, self.values[part], criteria, tested)
    }
}

fn accepts_each(held: ElementSet, values: &[u8], criteria: &Criteria, tested: ElementSet) -> bool {
    let mut values = values.split(|byte| *byte == text::END);
    (held | tested).iter().all(|element| {
        let stored = held.contains(element).then(|| values.next()).flatten();
        !tested.contains(element) || criteria.accepts(element, stored.unwrap_or_default())
    })
}
