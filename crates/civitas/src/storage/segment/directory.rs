//! A hash table from a town or county and a street name to the streets that may have both.
//!
//! The fst and two bitmaps give the same streets, at the cost of several more cache misses. Most
//! requests name a town and a street, so they come here. A hit is only a candidate, and is
//! compared by its [`StreetEntry`].

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

use super::Segment;
use super::column::{Column, ColumnWriter};
use super::container::ContainerWriter;
use super::layout::DirectoryEntry;
use super::street_entry::StreetEntry;
use crate::types::address::{Criteria, Element, ElementSet};
use crate::types::error::Read;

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
        DirectoryEntry { hash: VACANT, street_entry: 0, first_row: 0, end_row: 0 };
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

/// What a query is looked up by, in any segment.
#[derive(Clone, Copy)]
pub(crate) struct StreetHash(u32);

impl StreetHash {
    /// `None` if the tested values are not enough to go by.
    #[inline]
    pub(crate) fn of(criteria: &Criteria, tested: ElementSet) -> Option<Self> {
        let is_named =
            |element: &Element| tested.contains(*element) && !criteria.value(*element).is_empty();
        let place = PLACES.into_iter().find(is_named).filter(|_| tested.contains(Element::Rd))?;
        Some(Self(hash(place, criteria.value(place), criteria.value(Element::Rd))))
    }

    #[inline]
    pub(super) fn probe(self, segment: &Segment) -> Probe {
        Probe { hash: self.0, slot: home(self.0, segment.header.directory_homes) }
    }

    /// Starts loading what a search of `segment` reads first.
    #[inline]
    pub(crate) fn prefetch(self, segment: &Segment) {
        segment.header.directory.prefetch(&segment.file, self.probe(segment).slot);
    }
}

/// A search of the directory.
pub(super) struct Probe {
    hash: u32,
    slot: u32,
}

impl Probe {
    /// The next street that has the tested place and street values, and its rows.
    #[inline(always)]
    pub(super) fn next<'a>(
        &mut self,
        segment: &'a Segment,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<Option<(StreetEntry<'a>, Range<u32>)>> {
        let Segment { header, file, .. } = segment;
        loop {
            let entry = header.directory.get(file, self.slot)?;
            if entry.hash > self.hash {
                return Ok(None);
            }
            self.slot += 1;
            if entry.hash == self.hash {
                let rows = entry.first_row.into()..entry.end_row.into();
                file.prefetch(header.street_entries, entry.street_entry.to_native() as usize);
                file.prefetch(header.street_entries, entry.street_entry.to_native() as usize + 64);
                header.rows.prefetch(file, rows.clone());
                let street_entry = StreetEntry::read(segment, entry.street_entry.into())?;
                if street_entry.accepts_street(criteria, tested) {
                    return Ok(Some((street_entry, rows)));
                }
            }
        }
    }
}
