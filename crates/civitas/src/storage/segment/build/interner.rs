//! Gives each distinct tuple of values a number, in order of first appearance.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use crate::types::address::{AddressIter, ElementSet};

/// Some elements, and their values as [`Address::part`](crate::Address::part) gives them.
pub(super) type Part<'a> = (ElementSet, &'a str);

struct Entry {
    elements: ElementSet,
    end: usize,
    parent: u32,
}

#[derive(Default)]
pub(super) struct Interner {
    ids: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
    entries: Vec<Entry>,
    values: String,
    /// Neighbouring rows often share a tuple.
    last: u32,
}

impl Interner {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Equal parts with different parents are different tuples.
    pub(super) fn intern(&mut self, parent: u32, part: Part<'_>) -> u32 {
        let Self { ids, hasher, entries, values, last } = self;
        let wanted = (parent, part);
        if entries.is_empty() || get(entries, values, *last) != wanted {
            let stored = |id: &u32| get(entries, values, *id);
            let entry = ids.entry(
                hasher.hash_one(wanted),
                |id| stored(id) == wanted,
                |id| hasher.hash_one(stored(id)),
            );
            *last = *entry.or_insert(entries.len() as u32).get();
            if *last as usize == entries.len() {
                values.push_str(part.1);
                entries.push(Entry { elements: part.0, end: values.len(), parent });
            }
        }
        *last
    }

    /// Each tuple's parent and values, by id.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, AddressIter<'_>)> {
        (0..self.len() as u32).map(|id| {
            let (parent, (elements, values)) = get(&self.entries, &self.values, id);
            (parent, AddressIter::new(elements, values))
        })
    }
}

#[inline]
fn get<'a>(entries: &[Entry], values: &'a str, id: u32) -> (u32, Part<'a>) {
    let start = id.checked_sub(1).map_or(0, |previous| entries[previous as usize].end);
    let entry = &entries[id as usize];
    (entry.parent, (entry.elements, &values[start..entry.end]))
}
