//! Builds the [name index](crate::storage::segment::names) from a segment's streets.

use std::io;
use std::ops::Range;

use rayon::prelude::*;
use roaring::RoaringBitmap;

use crate::storage::segment::NameClass;
use crate::types::address::place_name::{self, PlaceName};
use crate::types::address::street_name::StreetName;
use crate::types::address::{Address, Element, ElementSet, tokens};
use crate::types::record::OtherNames;

/// A key, and consecutive streets that have it.
struct Listing {
    /// The key's first bytes, which settle most comparisons.
    head: u64,
    key: Range<u32>,
    streets: Range<u32>,
}

#[derive(Default)]
pub(crate) struct NameIndexBuilder {
    keys: Vec<u8>,
    listings: Vec<Listing>,
    /// The last place and the last labels, each with its listings. The next street usually has the
    /// same, and then only lengthens those.
    place: (Address, Range<usize>),
    labels: (Address, Range<usize>),
    street: StreetName,
}

impl NameIndexBuilder {
    /// Takes a street's place and street elements. Streets must come in order.
    pub(crate) fn add_street(&mut self, street: u32, address: &Address) {
        let place = address.only(ElementSet::PLACE);
        self.place.1 = self.add_shared(street, &place, self.place.clone());
        self.place.0 = place;
        let name = StreetName::of(|element| address.value(element));
        name.keys().for_each(|key| self.list(NameClass::Street, key, street));
        self.street = name;
    }

    /// Takes the other names of any of the last street's rows.
    pub(crate) fn add_other_names(&mut self, street: u32, names: &OtherNames) {
        for other in names.streets() {
            let other = StreetName::of(|element| other.value(element));
            // Most legacy names only abbreviate the street's own, which finds them as it is.
            if other.identity() != self.street.identity() {
                other.keys().for_each(|key| self.list(NameClass::OtherStreet, key, street));
            }
        }
        for landmark in names.landmarks() {
            self.list(NameClass::Landmark, &tokens::squeezed(landmark), street);
        }
        names.legacy.community().into_iter().for_each(|name| self.list_town(name, street));
    }

    fn list_town(&mut self, name: &str, street: u32) {
        let PlaceName { whole, core, stem, .. } = PlaceName::new(name);
        self.list(NameClass::Town, &whole, street);
        self.list(NameClass::Town, &core, street);
        if stem != core {
            self.list(NameClass::TownStem, &stem, street);
        }
    }

    /// Takes the postal elements and names of any of a street's rows.
    pub(crate) fn add_labels(&mut self, street: u32, labels: &Address) {
        use Element::{Lmk, Lmkp, Pc, Pcn};
        let labels = labels.only(ElementSet::of(&[Pcn, Pc, Lmk, Lmkp]));
        if !labels.is_empty() {
            self.labels.1 = self.add_shared(street, &labels, self.labels.clone());
            self.labels.0 = labels;
        }
    }

    /// Returns the listings that have `values`.
    fn add_shared(
        &mut self,
        street: u32,
        values: &Address,
        (last, listings): (Address, Range<usize>),
    ) -> Range<usize> {
        let shared = &mut self.listings[listings.clone()];
        if *values == last && shared.first().is_some_and(|first| first.streets.end >= street) {
            shared.iter_mut().for_each(|listing| listing.streets.end = street + 1);
            return listings;
        }
        let first = self.listings.len();
        if (values.elements() & ElementSet::LABELS).is_empty() {
            self.list(NameClass::Region, &place_name::region(values.value(Element::A1)), street);
        }
        for (element, value) in values {
            match element {
                Element::Country | Element::A1 => {}
                Element::A2 => self.list(NameClass::County, &PlaceName::new(value).core, street),
                Element::Pc => self.list(NameClass::Postcode, &place_name::postcode(value), street),
                Element::Lmk | Element::Lmkp => {
                    self.list(NameClass::Landmark, &tokens::squeezed(value), street);
                }
                _ => self.list_town(value, street),
            }
        }
        first..self.listings.len()
    }

    fn list(&mut self, class: NameClass, key: &str, street: u32) {
        let start = self.keys.len();
        self.keys.push(class as u8);
        self.keys.extend_from_slice(key.as_bytes());
        let padded = self.keys[start..].iter().chain(&[0; 8]).take(8);
        let head = padded.fold(0, |head, byte| head << 8 | u64::from(*byte));
        let key = start as u32..self.keys.len() as u32;
        self.listings.push(Listing { head, key, streets: street..street + 1 });
    }

    /// The fst and the bitmaps.
    pub(crate) fn finish(mut self) -> io::Result<(Vec<u8>, Vec<u8>)> {
        u32::try_from(self.keys.len()).map_err(io::Error::other)?;
        let key =
            |listing: &Listing| &self.keys[listing.key.start as usize..listing.key.end as usize];
        self.listings.par_sort_unstable_by(|a, b| {
            let streets = || a.streets.start.cmp(&b.streets.start);
            a.head.cmp(&b.head).then_with(|| key(a).cmp(key(b))).then_with(streets)
        });
        let (mut index, mut postings) = (fst::MapBuilder::memory(), Vec::new());
        for listings in self.listings.chunk_by(|a, b| a.head == b.head && key(a) == key(b)) {
            let first = listings[0].streets.start;
            let value = if listings.iter().all(|listing| listing.streets.end == first + 1) {
                u64::from(first) * 2 + 1
            } else {
                let (mut streets, offset) = (RoaringBitmap::new(), postings.len() as u64);
                streets.extend(listings.iter().flat_map(|listing| listing.streets.clone()));
                streets.optimize();
                streets.serialize_into(&mut postings)?;
                offset * 2
            };
            index.insert(key(&listings[0]), value).map_err(io::Error::other)?;
        }
        Ok((index.into_inner().map_err(io::Error::other)?, postings))
    }
}
