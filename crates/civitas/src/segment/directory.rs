//! A hash table from a town or county and a street name to the streets that may have both.
//!
//! The fst and two bitmaps give the same streets, at the cost of several more cache misses. Most
//! requests name a town and a street, so they come here. A hit is only a candidate to compare.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

use super::Segment;
use super::column::{Column, ColumnWriter};
use super::container::ContainerWriter;
use super::layout::DirectoryEntry;
use crate::address::{Criteria, Element, ElementSet};
use crate::error::Read;

/// A street is listed under each of these that it has. The first that a query names is used.
pub(super) const PLACES: [Element; 2] = [Element::A3, Element::A2];
/// No listing has this hash, so it ends every search.
const VACANT: u32 = u32::MAX;

/// FNV-1a, then a multiplication that spreads it into the top bits. It is part of the format.
#[inline]
pub(super) fn hash(element: Element, place: &[u8], name: &[u8]) -> u32 {
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    let hash = [place, &[element as u8], name]
        .iter()
        .fold(0xcbf2_9ce4_8422_2325, |hash, part| part.iter().fold(hash, mix));
    ((hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32).min(VACANT - 1)
}

fn home(hash: u32, homes: u32) -> u32 {
    ((u64::from(hash) * u64::from(homes)) >> 32) as u32
}

/// Lays out listings in order, each at its home or as soon after as there is room.
/// Also returns the number of homes.
pub(super) fn write(
    mut listings: Vec<DirectoryEntry>,
    file: &mut ContainerWriter<impl Write>,
    scratch: &Path,
) -> io::Result<(Column<DirectoryEntry>, u32)> {
    const EMPTY: DirectoryEntry =
        DirectoryEntry { hash: VACANT, street: 0, first_row: 0, end_row: 0 };
    listings.par_sort_unstable();
    let homes = u32::try_from(listings.len() * 3 / 2).map_err(io::Error::other)?;
    let mut slots = ColumnWriter::new(scratch);
    for listing in listings {
        (slots.len()..home(listing.hash, homes)).try_for_each(|_| slots.push(&EMPTY))?;
        slots.push(&listing)?;
    }
    (slots.len().min(homes)..=homes).try_for_each(|_| slots.push(&EMPTY))?;
    Ok((slots.finish(file)?, homes))
}

/// A search of the directory.
pub(super) struct Probe {
    hash: u32,
    slot: u32,
}

impl Probe {
    /// `None` if the tested values are not enough to go by.
    #[inline]
    pub(super) fn new(segment: &Segment, criteria: &Criteria, tested: ElementSet) -> Option<Self> {
        let is_named =
            |element: &Element| tested.contains(*element) && !criteria.value(*element).is_empty();
        let place = PLACES.into_iter().find(is_named).filter(|_| tested.contains(Element::Rd))?;
        let hash = hash(place, criteria.value(place), criteria.value(Element::Rd));
        Some(Self { hash, slot: home(hash, segment.header.directory_homes) })
    }

    /// The next candidate street, and its rows.
    #[inline]
    pub(super) fn next(&mut self, segment: &Segment) -> Read<Option<(u32, Range<u32>)>> {
        loop {
            let entry = segment.header.directory.get(&segment.file, self.slot)?;
            if entry.hash > self.hash {
                return Ok(None);
            }
            self.slot += 1;
            if entry.hash == self.hash {
                return Ok(Some((
                    entry.street.into(),
                    entry.first_row.into()..entry.end_row.into(),
                )));
            }
        }
    }
}
