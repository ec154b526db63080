//! All that is stored about one record, and the rows that a commit must write and supersede for it.

use std::collections::BTreeSet;

use crate::model::{Action, Edit, Operations, RuleIndex, Timeline, Transition};
use crate::storage::index::RowsOfKey;
use crate::storage::notes;
use crate::storage::segment::RowPeriods;
use crate::types::codec::Codec;
use crate::types::error::Read;
use crate::types::record::{Content, Fact, Geometry, Note, Notes, Region, StoredKey};
use crate::types::time::{Micros, Period};

pub(super) struct RecordHistory {
    pub key: StoredKey,
    /// The edits that stand, in order.
    pub edits: Vec<Edit>,
    /// Those that later ones have taken back, with the withdrawals.
    withdrawn: Vec<Edit>,
    /// The notes that stand.
    pub notes: Notes,
    /// Those that readers see, which differ while a commit is being withdrawn.
    pub stored_notes: Notes,
    /// What is believed now.
    pub timeline: Timeline,
    /// The segment and row of each period of `timeline`.
    rows: Vec<(u64, u32)>,
    pub is_new: bool,
    /// Some earlier state of a record that now has none.
    earlier_state: Option<Content>,
}

/// What a commit does to one record.
pub(super) struct Rewrite {
    pub key: StoredKey,
    /// Its source's key for it, if that is another.
    pub later_key: Option<String>,
    pub before: Timeline,
    pub after: Timeline,
    /// The segment and row of each period of `before` that is no longer believed.
    pub superseded: Vec<(u64, u32)>,
    /// The places in `after` of the periods that need a row.
    written: Vec<usize>,
    /// The new notes and edits, encoded. Empty if there are none, or the rows can stand for them.
    edits: Vec<u8>,
    /// Whether the rows stand for the edits, and if so whether the first has its own date.
    origin: Option<bool>,
    /// What a row that exists only to hold the edits says.
    placeholder: Option<(Period, Content)>,
    pub first_edit: Option<Micros>,
}

impl RecordHistory {
    pub(super) fn load(
        key: StoredKey,
        rows: &RowsOfKey<'_>,
        cancelled: &BTreeSet<u32>,
    ) -> Read<Self> {
        let (mut edits, mut notes, mut believed) = (Vec::new(), Vec::new(), Vec::new());
        let (mut origin, mut origin_periods) = (Timeline::default(), None);
        for &(reader, id) in rows {
            let row = reader.segment.row(id)?;
            let periods = reader.periods(row)?;
            let (noted, encoded) = reader.notes_and_edits(row)?;
            notes.extend(noted);
            if !encoded.is_empty() {
                let decoded = Vec::<Edit>::from_bytes(encoded);
                edits.extend(decoded.ok_or_else(|| reader.segment.damage("an edit is malformed"))?);
            }
            let is_believed = periods.known.end == Micros::NEVER && !periods.valid.is_empty();
            if !periods.is_origin && !is_believed {
                continue;
            }
            let content = row.content()?;
            if periods.is_origin {
                origin.0.push((periods.valid, content.clone()));
                origin_periods = Some(periods);
            }
            if is_believed {
                believed.push(((periods.valid, content), (reader.id(), id)));
            }
        }
        if let Some(periods) = origin_periods {
            origin.0.sort_by_key(|(period, _)| *period);
            edits.extend(origin.as_edits(periods.commit, periods.is_dated));
        }
        edits.retain(|edit| !cancelled.contains(&edit.commit));
        let withdrawn = take_withdrawn(&mut edits);
        believed.sort_by_key(|((period, _), _)| *period);
        let is_new = rows.is_empty();
        let earlier_state = rows.first().filter(|_| believed.is_empty());
        let earlier_state =
            earlier_state.map(|(reader, id)| reader.segment.row(*id)?.content()).transpose()?;
        let (periods, rows) = believed.into_iter().unzip();
        let stands = |n: &&Note| !cancelled.contains(&n.origin) && !cancelled.contains(&n.subject);
        Ok(Self {
            key,
            edits,
            withdrawn,
            notes: notes.iter().filter(stands).cloned().collect(),
            stored_notes: notes.into_iter().collect(),
            timeline: Timeline(periods),
            rows,
            is_new,
            earlier_state,
        })
    }

    pub(super) fn operations<'a>(&'a self, rule_index: &'a RuleIndex) -> Operations<'a> {
        Operations { key: &self.key, edits: &self.edits, notes: &self.notes, rule_index }
    }

    /// The commits that have edited the record.
    pub(super) fn commits(&self) -> BTreeSet<u32> {
        self.edits.iter().chain(&self.withdrawn).map(|edit| edit.commit).collect()
    }

    /// The edits that stood before a commit.
    pub(super) fn edits_before(&self, commit: u32) -> Vec<Edit> {
        let all = self.edits.iter().chain(&self.withdrawn);
        standing(all.filter(|edit| edit.commit < commit).cloned().collect())
    }

    /// Whether a plan that has taken effect holds the record until its source shows something else.
    pub(super) fn awaits(&self, plan: &Transition) -> bool {
        plan.holds && !matches!(self.notes.on(plan.plan), Fact::CaughtUp | Fact::Anticipated(..))
    }

    /// Stores new `edits`, and whatever has changed in the notes. `None` if there is nothing to
    /// store.
    pub(super) fn rewrite(self, after: Timeline, edits: Vec<Edit>, commit: u32) -> Option<Rewrite> {
        let notes = self.stored_notes.changes_to(&self.notes, commit);
        let later_key = self.notes.later_key().map(str::to_owned);
        let Self { key, timeline: before, rows, is_new, earlier_state, .. } = self;
        if edits.is_empty() && notes.is_empty() && before == after {
            return None;
        }
        let dropped = before.0.iter().zip(rows).filter(|(period, _)| !after.0.contains(period));
        let superseded = dropped.map(|(_, row)| row).collect();
        let written: Vec<_> =
            (0..after.0.len()).filter(|at| !before.0.contains(&after.0[*at])).collect();

        let first = edits.first();
        let origin =
            first.filter(|first| is_new && after.as_edits(first.commit, first.is_dated) == edits);
        let encoded =
            if first.is_none() || origin.is_some() { Vec::new() } else { edits.to_bytes() };
        let encoded = notes::encode(&notes, encoded);
        let placeholder = || {
            let any = after.0.first().or(before.0.first()).map(|(_, content)| content.clone());
            let put = || edits.iter().find_map(|edit| edit.action.apply(None));
            let at = first.map_or(Micros::DAWN, |edit| edit.effective);
            let mut content = any.or(earlier_state).or_else(put)?;
            // A boundary whose key is new every night would otherwise be stored and searched as often.
            if let Geometry::Region(_) = content.geometry {
                content.geometry = Geometry::Region(Region::Civic(Vec::new()).into());
            }
            Some((Period { start: at, end: at }, content))
        };
        let placeholder = (written.is_empty() && !encoded.is_empty()).then(placeholder).flatten();
        Some(Rewrite {
            key,
            later_key,
            superseded,
            written,
            edits: encoded,
            origin: origin.map(|first| first.is_dated),
            placeholder,
            first_edit: edits.iter().map(|edit| edit.effective).min(),
            before,
            after,
        })
    }
}

/// Puts edits in order, less those withdrawn.
pub(super) fn standing(mut edits: Vec<Edit>) -> Vec<Edit> {
    take_withdrawn(&mut edits);
    edits
}

/// Takes out the withdrawals and what they take back, and puts the rest in order.
fn take_withdrawn(edits: &mut Vec<Edit>) -> Vec<Edit> {
    let withdrawal = |edit: &Edit| match edit.action {
        Action::Withdraw(commit) => Some((edit.effective, commit)),
        _ => None,
    };
    let withdrawn: Vec<_> = edits.iter().filter_map(withdrawal).collect();
    edits.sort_by_key(Edit::order);
    let is_gone = |edit: &mut Edit| withdrawal(edit).is_some() || withdrawn.contains(&edit.order());
    edits.extract_if(.., is_gone).collect()
}

impl Rewrite {
    /// Each row to write, with the edits that it carries.
    pub(super) fn rows(
        &self,
        commit: u32,
        recorded: Micros,
    ) -> impl Iterator<Item = (&Content, RowPeriods, &[u8])> {
        let rows = self.written.iter().map(|at| &self.after.0[*at]).chain(&self.placeholder);
        rows.enumerate().map(move |(place, (valid, content))| {
            let periods = RowPeriods {
                valid: *valid,
                known: Period::since(recorded),
                commit,
                is_origin: self.origin.is_some(),
                is_dated: self.origin == Some(true),
                has_attachment: false,
            };
            (content, periods, if place == 0 { self.edits.as_slice() } else { &[] })
        })
    }
}
