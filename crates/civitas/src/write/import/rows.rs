//! A snapshot's rows for one key, as they wait in scratch files.

use crate::types::codec::{Codec, codec_struct, put_bytes, take_bytes};
use crate::types::record::Content;
use crate::types::time::{Micros, Period};
use crate::write::{RowIssue, RowProblem};

/// A period that starts at [`Micros::DAWN`] has no Effective of its own.
pub(super) struct SnapshotRow {
    pub tag: u64,
    pub period: Period,
    pub content: Content,
}

codec_struct!(SnapshotRow { tag, period, content });

impl SnapshotRow {
    pub(super) fn is_dated(&self) -> bool {
        self.period.start != Micros::DAWN
    }

    fn repeats(&self, other: &Self) -> bool {
        let (a, b) = (&self.content, &other.content);
        self.period == other.period
            && a.address.folded() == b.address.folded()
            && (&a.attributes, a.region()) == (&b.attributes, b.region())
    }
}

#[derive(Default)]
pub(super) struct Rows {
    /// In order of time, and never overlapping.
    pub rows: Vec<SnapshotRow>,
    /// Some row with the key was unreadable.
    pub is_kept: bool,
    /// The rows that were left out for overlapping an earlier one.
    pub issues: Vec<RowIssue>,
}

impl Rows {
    /// From values that each have their length first. An empty one keeps the record.
    pub(super) fn decode(mut values: &[u8]) -> Option<Self> {
        let mut all = Self::default();
        while let Some(value) = take_bytes(&mut values) {
            if value.is_empty() {
                all.is_kept = true;
                continue;
            }
            let row = SnapshotRow::from_bytes(value)?;
            let problem = match all.rows.iter().find(|other| other.period.overlaps(row.period)) {
                None => {
                    all.rows.push(row);
                    continue;
                }
                Some(other) if row.repeats(other) => RowProblem::Repeats(other.tag),
                Some(other) => RowProblem::Conflicts(other.tag),
            };
            all.issues.push(RowIssue { tag: row.tag, problem });
        }
        all.rows.sort_by_key(|row| row.period);
        Some(all)
    }

    /// The issues are left out.
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        self.rows.iter().for_each(|row| put_bytes(&row.to_bytes(), out));
        if self.is_kept {
            put_bytes(&[], out);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty() && !self.is_kept
    }

    /// The row in force at an instant, or else the next, or else the last.
    pub(super) fn nearest(&self, instant: Micros) -> Option<&SnapshotRow> {
        self.rows.iter().find(|row| row.period.end > instant).or(self.rows.last())
    }
}
