//! Reads records' notes, which ride on rows with their edits.

use std::collections::{BTreeMap, BTreeSet};

use super::index::{Index, SegmentReader};
use super::segment::{KeyCursor, Row};
use crate::types::codec::Codec;
use crate::types::error::Read;
use crate::types::record::{Kind, Note, Notes, StoredKey};
use crate::types::time::Micros;

/// No list of edits starts with this, since none is empty.
const NOTES_FOLLOW: u8 = 0;

/// What a row carries: any notes, and then some encoded edits.
pub(crate) fn encode(notes: &Vec<Note>, edits: Vec<u8>) -> Vec<u8> {
    if notes.is_empty() { edits } else { [vec![NOTES_FOLLOW], notes.to_bytes(), edits].concat() }
}

impl SegmentReader {
    /// A row's notes, and its edits still encoded.
    pub(crate) fn notes_and_edits<'a>(&self, row: Row<'a>) -> Read<(Vec<Note>, &'a [u8])> {
        let carried = row.attachment()?.edits;
        let Some(mut rest) = carried.strip_prefix(&[NOTES_FOLLOW]) else {
            return Ok((Vec::new(), carried));
        };
        let notes =
            Vec::decode(&mut rest).ok_or_else(|| self.segment.damage("a note is malformed"));
        Ok((notes?, rest))
    }
}

impl Index {
    /// The key that a record's source last had for it. A source whose keys are new each night
    /// leaves a note each night, so only the latest rows are read.
    pub(crate) fn shown_key(&self, kind: Kind, key: &StoredKey, known_at: Micros) -> Read<String> {
        for reader in self.readers(kind).iter().rev() {
            for id in KeyCursor::rows_newest_first(&reader.segment, &key.0)? {
                let row = reader.segment.row(id?)?;
                if row.periods()?.known.start <= known_at {
                    let notes = Notes::from_iter(reader.notes_and_edits(row)?.0);
                    if notes.is_about_key() {
                        return Ok(notes.key(key).to_owned());
                    }
                }
            }
        }
        Ok(key.text().to_owned())
    }

    /// The records that have notes. It looks at every row that has an attachment.
    pub(crate) fn all_notes(&self, known_at: Micros) -> Read<BTreeMap<(Kind, StoredKey), Notes>> {
        let mut all = BTreeMap::<_, Vec<Note>>::new();
        for (kind, reader) in
            Kind::ALL.into_iter().flat_map(|kind| self.readers(kind).iter().map(move |r| (kind, r)))
        {
            let segment = &reader.segment;
            for id in
                segment.rows_with_periods(|p| p.has_attachment && p.known.start <= known_at)?
            {
                let row = segment.row(id)?;
                let (notes, _) = reader.notes_and_edits(row)?;
                if !notes.is_empty() {
                    all.entry((kind, StoredKey(row.key()?))).or_default().extend(notes);
                }
            }
        }
        Ok(all.into_iter().map(|(key, notes)| (key, notes.into_iter().collect())).collect())
    }

    pub(crate) fn latest_rekeyings(&self) -> Read<&Rekeyings> {
        match self.rekeyings.get() {
            Some(known) => Ok(known),
            None => {
                self.rekeyings(Micros::LATEST).map(|found| self.rekeyings.get_or_init(|| found))
            }
        }
    }

    pub(crate) fn rekeyings(&self, known_at: Micros) -> Read<Rekeyings> {
        let mut rekeyings = Rekeyings::default();
        for ((_, stored), notes) in self.all_notes(known_at)? {
            if let Some(later_key) = notes.later_key() {
                let later_key = StoredKey::new(stored.source(), later_key);
                rekeyings.stored.entry(later_key).or_default().push(stored.clone());
                rekeyings.rekeyed.insert(stored);
            }
        }
        Ok(rekeyings)
    }
}

/// From the keys that sources use now to those that their records are stored under.
#[derive(Default)]
pub(crate) struct Rekeyings {
    stored: BTreeMap<StoredKey, Vec<StoredKey>>,
    rekeyed: BTreeSet<StoredKey>,
}

impl Rekeyings {
    /// Where the records with `key` may be stored. A record's first key finds it until another
    /// record takes that key.
    pub(crate) fn resolve(&self, key: StoredKey) -> Vec<StoredKey> {
        let mut stored = self.stored.get(&key).cloned().unwrap_or_default();
        if stored.is_empty() || !self.rekeyed.contains(&key) {
            stored.push(key);
        }
        stored
    }
}
