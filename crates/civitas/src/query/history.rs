//! The versions of a record along both time axes.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

use super::View;
use crate::lookup::NEXT;
use crate::storage::index::{KeyWalk, SegmentReader};
use crate::storage::notes::Rekeyings;
use crate::storage::segment::{Row, RowPeriods};
use crate::types::address::{Criteria, Element};
use crate::types::error::{Read, Result};
use crate::types::record::{Fact, Kind, Notes, Record, StoredKey};
use crate::types::time::{Micros, Period};

/// A record during one period of valid time, as believed during one period of recorded time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Version {
    source: String,
    record: Record,
    known: Period,
    change: u32,
    holds: Vec<Hold>,
}

/// A plan keeping a record as it has it, against what the record's source shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hold {
    /// The plan's id.
    pub change: u32,
    /// Whether the source last showed its result too soon, or else the old values too long.
    pub is_early: bool,
}

impl Version {
    /// The source that the record belongs to.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The record, whose `effective` and `expire` bound this version.
    pub fn record(&self) -> &Record {
        &self.record
    }

    /// When the database came to believe this.
    pub fn recorded(&self) -> DateTime<Utc> {
        self.known.start.to_finite_datetime()
    }

    /// When it stopped believing this, if it has.
    pub fn superseded(&self) -> Option<DateTime<Utc>> {
        self.known.end.to_datetime()
    }

    /// The id of the commit that wrote this version.
    pub fn change(&self) -> u32 {
        self.change
    }

    /// The plans that hold the record. Only a [history](View::history) fills them in.
    pub fn holds(&self) -> &[Hold] {
        &self.holds
    }
}

impl<'a> View<'a> {
    pub(super) fn version(&self, reader: &SegmentReader, row: Row<'_>) -> Read<Version> {
        let (mut periods, key) = (reader.periods(row)?, StoredKey(row.key()?));
        if periods.known.end > self.known_at {
            periods.known.end = Micros::NEVER;
        }
        Ok(Version {
            source: self.source_name(reader, &key)?.to_owned(),
            record: Record {
                key: self.key(reader.segment.kind(), &key)?,
                content: row.content()?,
                period: periods.valid,
            },
            known: periods.known,
            change: periods.commit,
            holds: Vec::new(),
        })
    }

    /// The key that a record's source last had for it.
    pub(super) fn key(&self, kind: Kind, stored: &StoredKey) -> Read<String> {
        if !self.snapshot.0.head.has_rekeyings() {
            return Ok(stored.text().to_owned());
        }
        self.snapshot.0.index.shown_key(kind, stored, self.known_at)
    }

    pub(super) fn source_name(&self, reader: &SegmentReader, key: &StoredKey) -> Read<&str> {
        let source = self.snapshot.sources().get(usize::from(key.source()));
        Ok(&source.ok_or_else(|| reader.segment.damage("a key has an unknown source"))?.name)
    }

    /// Whether a row was ever believed by `known_at`, and had begun by `as_of`.
    fn has_seen(&self, reader: &SegmentReader, row: Row<'_>) -> Read<bool> {
        let periods = reader.periods(row)?;
        let is_real = !periods.valid.is_empty() && !periods.known.is_empty();
        Ok(is_real && periods.known.start <= self.known_at && periods.valid.start <= self.as_of)
    }

    fn versions(&self, kind: Kind, key: &StoredKey) -> Read<Vec<Version>> {
        let (mut versions, mut notes) = (Vec::new(), Vec::new());
        for (reader, id) in KeyWalk::rows_of(self.snapshot.0.index.readers(kind), key)? {
            let row = reader.segment.row(id)?;
            if row.periods()?.known.start <= self.known_at {
                notes.extend(reader.notes_and_edits(row)?.0);
            }
            if self.has_seen(reader, row)? {
                versions.push(self.version(reader, row)?);
            }
        }
        for (change, fact) in Notes::from_iter(notes).plans() {
            if let Fact::Early | Fact::Late = fact {
                let hold = Hold { change, is_early: *fact == Fact::Early };
                versions.iter_mut().for_each(|version| version.holds.push(hold));
            }
        }
        versions.sort_by_key(|version| (version.record.period.start, version.known.start));
        Ok(versions)
    }

    /// Every version of one kind of record that is believed and has not ended by this view's time,
    /// in order of source, key and time. The first error ends it.
    pub fn timelines(self, kind: Kind) -> impl Iterator<Item = Result<Version>> + 'a {
        let readers = self.snapshot.0.index.readers(kind);
        let mut walk = Some(KeyWalk::starting_at(readers, &[]));
        let mut next_key = move || -> Read<Option<Vec<Version>>> {
            let Some(mut keys) = walk.take().transpose()? else { return Ok(None) };
            let Some(key) = keys.peek().map(|key| StoredKey(key.to_vec())) else { return Ok(None) };
            let mut versions = Vec::new();
            for (reader, id) in keys.take(&key)? {
                let row = reader.segment.row(id)?;
                let RowPeriods { valid, known, .. } = reader.periods(row)?;
                if known.contains(self.known_at) && valid.end > self.as_of && !valid.is_empty() {
                    versions.push(self.version(reader, row)?);
                }
            }
            versions.sort_by_key(|version| version.record.period);
            walk = Some(Ok(keys));
            Ok(Some(versions))
        };
        std::iter::from_fn(move || next_key().transpose()).flat_map(|versions| match versions {
            Ok(versions) => versions.into_iter().map(Ok).collect(),
            Err(damage) => vec![Err(damage.into())],
        })
    }

    /// Every version of one kind of record that is believed and has ended by this view's time, in no
    /// set order.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn ended(&self, kind: Kind) -> Result<Vec<Version>> {
        let mut versions = Vec::new();
        for reader in self.snapshot.0.index.readers(kind) {
            let has_ended = |p: &RowPeriods| !p.valid.is_empty() && p.valid.end <= self.as_of;
            for id in reader.segment.rows_with_periods(has_ended)? {
                let row = reader.segment.row(id)?;
                if reader.periods(row)?.known.contains(self.known_at) {
                    versions.push(self.version(reader, row)?);
                }
            }
        }
        Ok(versions)
    }

    /// Every version of the records with this key, in any source, that began by this view's time,
    /// oldest first. Those with no [`superseded`](Version::superseded) are what is believed. To see
    /// planned versions too, take a view as of [`DateTime::MAX_UTC`]. A road's key gives one
    /// side and then the other.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::month;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// let versions = snapshot.as_of(month(12)).history("a")?;
    /// let believed = versions.iter().filter(|version| version.superseded().is_none());
    /// let lines = Vec::from_iter(believed.map(|version| version.record().address().to_string()));
    /// assert_eq!(lines, ["12 Maple, Alder", "12 Sugarbush, Alder"]);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn history(&self, key: &str) -> Result<Vec<Version>> {
        let (head, mut versions) = (&self.snapshot.0.head, Vec::new());
        let rekeyings = match head.has_rekeyings() {
            true => self.snapshot.0.index.rekeyings(self.known_at)?,
            false => Rekeyings::default(),
        };
        for (number, source) in head.numbered_sources() {
            let named = StoredKey::named_by(number, source.kind, key);
            for key in named.flat_map(|key| rekeyings.resolve(key)) {
                versions.extend(self.versions(source.kind, &key)?);
            }
        }
        Ok(versions)
    }

    /// The [`history`](Self::history) of every point and range that has had these values.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn history_matching<'v>(
        &self,
        partial: impl IntoIterator<Item = (Element, &'v str)>,
    ) -> Result<Vec<Version>> {
        let (searcher, criteria) = (self.searcher(), Criteria::new(partial, true));
        let mut versions = Vec::new();
        for kind in [Kind::Point, Kind::Range] {
            let mut keys = BTreeSet::new();
            let criteria = searcher.respell_county_ever(kind, criteria.clone())?;
            _ = searcher.each_row_ever(kind, &criteria, |reader, row| {
                if self.has_seen(reader, row)? {
                    keys.insert(StoredKey(row.key()?));
                }
                NEXT
            })?;
            for key in keys {
                versions.extend(self.versions(kind, &key)?);
            }
        }
        Ok(versions)
    }
}
