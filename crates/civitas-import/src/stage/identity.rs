//! Keeps a keyless source's records under their keys when its files come to be read differently.
//!
//! Such a record's key is its address as it was first read. If a direction is newly understood,
//! every row gets another key, and the whole source would be retired and added again. So a row that
//! has all the words of a stored record that no row claims is that record, corrected.

use std::collections::BTreeMap;

use civitas::{Element, Kind, Record, View};
use foldhash::{HashMap, HashSet};

use super::twins::{MARK, hash};
use crate::columns::Field;
use crate::convert::geometry::metres_between;
use crate::convert::{RejectedKey, key_of};
use crate::error::Result;
use crate::words;

/// A row that is further than this from a record is another site, whatever words they share.
const NEAR_METRES: f64 = 200.0;

/// The key that a stored record's address would give it today.
fn present_key(record: &Record) -> String {
    let twin = record.key().rfind(MARK).map_or("", |at| &record.key()[at..]);
    key_of(record.address(), record.span()) + twin.trim_end_matches(';')
}

/// Whether a key was made from an address, as `A3=alder;RD=elm` is.
fn is_from_address(key: &str) -> bool {
    key.split_once('=').is_some_and(|(name, _)| Element::from_name(name).is_some())
}

/// What a row and the record that it corrects must share: the digits of their number or their range,
/// and a word of their street.
fn clues(record: &Record) -> impl Iterator<Item = u64> {
    let address = record.address();
    let number = words::split(address.get(Element::Hno).unwrap_or(""))
        .find_map(|word| word.parse::<u64>().ok());
    let span = record.span().map(|span| (span.from, span.to, span.side.key_suffix()));
    // `18 K St` may have been read as house 18K, so any word but the number will do.
    let is_wanted = |element| element != Element::Hno && Field::Element(element).is_of_site();
    let street = words::of(&address.iter().filter(|(element, _)| is_wanted(*element)).collect());
    let street = if street.is_empty() { vec![String::new()] } else { street };
    street.into_iter().map(move |word| hash((number, span, word)))
}

fn metres_apart(a: &Record, b: &Record) -> Option<f64> {
    let [a, b] = [a, b].map(|record| record.position().or_else(|| record.line()?.first().copied()));
    Some(metres_between(a?, b?))
}

/// One source's stored keys, and which of them rows have claimed.
#[derive(Default)]
pub(super) struct Identities {
    claimed: HashSet<u64>,
    /// Nothing is known of what is stored until it is needed.
    stored: Option<Stored>,
    /// The files are read otherwise than the last time, so a new key may be an old record's.
    is_correcting: bool,
    /// The rows whose keys cannot be settled until all are read, by the keys that they came with.
    held: BTreeMap<String, Vec<(Record, u64)>>,
}

#[derive(Default)]
struct Stored {
    /// The hashes of the keys that are still those of their addresses.
    plain: HashSet<u64>,
    /// The other keys, by the key of the address.
    corrected: BTreeMap<String, String>,
}

fn each_stored(
    view: &View<'_>,
    source: &str,
    kind: Kind,
    mut visit: impl FnMut(&Record),
) -> Result<()> {
    for version in view.matches(kind, [])? {
        let version = version?;
        if version.source() == source && is_from_address(version.record().key()) {
            visit(version.record());
        }
    }
    Ok(())
}

impl Identities {
    pub(super) fn load(
        &mut self,
        view: &View<'_>,
        source: &str,
        kind: Kind,
        is_correcting: bool,
    ) -> Result<()> {
        self.is_correcting |= is_correcting;
        if self.stored.is_some() {
            return Ok(());
        }
        let stored = self.stored.insert(Stored::default());
        each_stored(view, source, kind, |record| match present_key(record) {
            key if key == record.key() => _ = stored.plain.insert(hash(&key)),
            key => _ = stored.corrected.insert(key, record.key().to_owned()),
        })
    }

    /// The record under its stored key, unless it must wait for [`finish`](Self::finish).
    pub(super) fn place(&mut self, mut record: Record, tag: u64) -> Option<Record> {
        if let Some(stored) = &self.stored
            && !stored.plain.contains(&hash(record.key()))
        {
            let Some(key) = stored.corrected.get(record.key()) else {
                self.held.entry(record.key().to_owned()).or_default().push((record, tag));
                return None;
            };
            record = record.with_key(key);
        }
        self.claimed.insert(hash(record.key()));
        Some(record)
    }

    /// The corrected keys that a rejected row may have had.
    pub(super) fn keys_of(&self, rejected: &RejectedKey) -> Vec<RejectedKey> {
        let (RejectedKey::Whole(start) | RejectedKey::Prefix(start)) = rejected;
        let later = self.stored.iter().flat_map(|stored| stored.corrected.range(start.clone()..));
        let is_meant = |key: &String| {
            key == start || matches!(rejected, RejectedKey::Prefix(_)) && key.starts_with(start)
        };
        later
            .take_while(|(key, _)| is_meant(key))
            .map(|(_, key)| RejectedKey::Whole(key.clone()))
            .collect()
    }

    /// Gives `deliver` the rows that waited. Returns whether any record's key is now another than
    /// that of its address.
    pub(super) fn finish(
        mut self,
        view: &View<'_>,
        source: &str,
        kind: Kind,
        mut deliver: impl FnMut(Record, u64) -> Result<()>,
    ) -> Result<bool> {
        let Some(stored) = self.stored.take() else { return Ok(false) };
        let held = Vec::from_iter(std::mem::take(&mut self.held));
        let former = HashSet::from_iter(stored.corrected.values());
        let mut keys = Vec::from_iter(held.iter().map(|(key, _)| {
            // A record keeps the key of its former address, so a new one there needs another.
            let mut keys = std::iter::successors(Some(key.clone()), |key| Some(format!("{key};")));
            former.contains(key).then(|| keys.find(|key| self.claimed.insert(hash(key)))).flatten()
        }));
        if self.is_correcting && keys.contains(&None) {
            let mut by_clue = HashMap::<u64, Vec<usize>>::default();
            for (at, (_, rows)) in held.iter().enumerate() {
                clues(&rows[0].0).for_each(|clue| by_clue.entry(clue).or_default().push(at));
            }
            each_stored(view, source, kind, |old| {
                if self.claimed.contains(&hash(old.key())) {
                    return;
                }
                let candidates =
                    clues(old).filter_map(|clue| by_clue.get(&clue)).min_by_key(|rows| rows.len());
                let open = candidates.into_iter().flatten().filter(|at| keys[**at].is_none());
                let fits = open.filter_map(|at| {
                    Some((misfit(old, &held[*at].1[0].0)?, held[*at].1[0].1, *at))
                });
                if let Some((.., at)) = fits.min() {
                    keys[at] = Some(old.key().to_owned());
                }
            })?;
        }
        let has_corrected = !stored.corrected.is_empty() || keys.iter().any(Option::is_some);
        for ((_, rows), key) in held.into_iter().zip(keys) {
            for (record, tag) in rows {
                let key = key.clone().unwrap_or_else(|| record.key().to_owned());
                deliver(record.with_key(key), tag)?;
            }
        }
        Ok(has_corrected)
    }
}

/// How ill a row fits as the correction of a record, or `None` if it cannot be one. A word may go
/// missing only from a record that has not moved, as when a column was wrongly read before.
fn misfit(old: &Record, new: &Record) -> Option<(usize, u64)> {
    let (before, after) = (words::of(old.address()), words::of(new.address()));
    let lost = before.iter().filter(|word| !after.contains(word) && !words::is_label(word)).count();
    let metres = metres_apart(old, new);
    metres
        .map_or(lost == 0, |metres| metres <= if lost == 0 { NEAR_METRES } else { 1.0 })
        .then_some((lost, metres.unwrap_or(0.0) as u64))
}
