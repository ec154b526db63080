//! Gathers the rewrites of one commit into segments, and tallies them.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::record_history::{RecordHistory, Rewrite};
use super::{Example, Writer};
use crate::model::{Application, RuleIndex, Timeline};
use crate::storage::index::KeyWalk;
use crate::storage::journal::{Counts, Head};
use crate::storage::segment::SegmentBuilder;
use crate::types::error::{AtPath, Result};
use crate::types::record::{Content, Kind, Record, StoredKey};
use crate::types::time::{Micros, Period};
use crate::write::changesets::AffectedLocations;

/// Records are replayed in parallel, this many at a time.
pub(super) const BATCH: usize = 8192;
const EXAMPLES_OF_EACH: u64 = 5;

pub(super) struct CommitBuilder {
    /// The head that the commit will have, but for its segments.
    pub head: Head,
    pub builders: [SegmentBuilder; 3],
    pub counts: Counts,
    pub examples: Vec<Example>,
    /// How many of the records counted are boundaries.
    boundaries: u64,
    pub first_effective: Micros,
    /// `None` in the first commit, which no client can have missed.
    pub affected: Option<AffectedLocations>,
    /// For each pending plan, how many records it stops selecting.
    pub bypassed: BTreeMap<u32, u64>,
}

impl CommitBuilder {
    pub(super) fn new(writer: &Writer, recorded: Micros) -> Self {
        Self {
            head: Head {
                commits: writer.head.commits + 1,
                last_recorded: recorded,
                ..writer.head.clone()
            },
            builders: Kind::ALL.map(|kind| SegmentBuilder::new(kind, writer.directory())),
            counts: Counts::default(),
            examples: Vec::new(),
            boundaries: 0,
            first_effective: Micros::NEVER,
            affected: (writer.head.commits > 0).then(AffectedLocations::default),
            bypassed: BTreeMap::new(),
        }
    }

    pub(super) fn commit(&self) -> u32 {
        self.head.commits
    }

    pub(super) fn recorded(&self) -> Micros {
        self.head.last_recorded
    }

    /// The rewrites of each kind must arrive in key order.
    pub(super) fn absorb(&mut self, writer: &Writer, kind: Kind, rewrite: &Rewrite) -> Result<()> {
        let (commit, recorded) = (self.commit(), self.recorded());
        let builder = &mut self.builders[kind as usize];
        for (content, periods, edits) in rewrite.rows(commit, recorded) {
            builder.push(&rewrite.key.0, content, periods, edits).at(writer.directory())?;
        }
        rewrite
            .superseded
            .iter()
            .for_each(|&(segment, row)| builder.supersede(segment, row, recorded));
        self.first_effective =
            self.first_effective.min(rewrite.first_edit.unwrap_or(Micros::NEVER));
        self.tally(kind, rewrite);
        if let Some(affected) = &mut self.affected {
            affected.note_record(&rewrite.before, &rewrite.after);
        }
        Ok(())
    }

    pub(super) fn note_bypassed(&mut self, plans: BTreeSet<u32>) {
        plans.into_iter().for_each(|plan| *self.bypassed.entry(plan).or_default() += 1);
    }

    fn tally(&mut self, kind: Kind, Rewrite { key, before, after, .. }: &Rewrite) {
        let (count, first) = match (&before.0[..], &after.0[..]) {
            ([], [(period, _), ..]) => (&mut self.counts.added, period.start),
            _ => {
                let mut instants = before.instants_with(after);
                instants.retain(|at| before.at(*at) != after.at(*at));
                let Some(&first) = instants.first() else { return };
                let is_over = |timeline: &Timeline| timeline.0.iter().all(|(p, _)| p.end <= first);
                let only_moved = |at: &Micros| {
                    before
                        .at(*at)
                        .zip(after.at(*at))
                        .is_some_and(|(a, b)| !a.differs_beyond_position(b))
                };
                let count = match (is_over(before), is_over(after)) {
                    (true, _) => &mut self.counts.added,
                    (_, true) => &mut self.counts.retired,
                    _ if instants.iter().all(only_moved) => &mut self.counts.moved,
                    _ => &mut self.counts.changed,
                };
                (count, first)
            }
        };
        *count += 1;
        // Boundaries come last, and matter most.
        self.boundaries += u64::from(kind == Kind::Boundary);
        if *count <= EXAMPLES_OF_EACH || (1..=EXAMPLES_OF_EACH).contains(&self.boundaries) {
            let record = |content: &Content| Record {
                key: key.text().to_owned(),
                content: content.clone(),
                period: Period::ALWAYS,
            };
            let [before, after] = [before, after].map(|timeline| timeline.at(first).map(record));
            self.examples.push(Example { effective: first.to_datetime(), before, after });
        }
    }

    /// Replays records under other rules. `note` turns each application of a rule into something
    /// that `see` gets with the record's rewrite.
    pub(super) fn replay<N: Send>(
        &mut self,
        writer: &Writer,
        keys: &BTreeSet<(Kind, StoredKey)>,
        (rule_index, cancelled): (&RuleIndex, &BTreeSet<u32>),
        note: impl Fn(&StoredKey, Application<'_>) -> Option<N> + Sync,
        mut see: impl FnMut(Vec<N>, Option<&Rewrite>),
    ) -> Result<()> {
        let (old_index, now) = (RuleIndex::new(writer.standing_plans()), self.recorded());
        let replay = |(kind, key): &&(Kind, StoredKey)| -> Result<_> {
            let rows = KeyWalk::rows_of(writer.index.readers(*kind), key)?;
            let history = RecordHistory::load(key.clone(), &rows, cancelled)?;
            let mut notes = Vec::new();
            let after =
                Timeline::replay(key, &history.edits, rule_index, Micros::NEVER, |application| {
                    notes.extend(note(key, application));
                });
            let edits = history.edits.as_slice();
            let bypassed =
                &after.plans_bypassed(key, now, [(edits, &old_index), (edits, rule_index)])
                    - cancelled;
            Ok((*kind, notes, bypassed, history.rewrite(after, Vec::new())))
        };
        for batch in Vec::from_iter(keys).chunks(BATCH) {
            for (kind, notes, bypassed, rewrite) in
                batch.par_iter().map(replay).collect::<Result<Vec<_>>>()?
            {
                see(notes, rewrite.as_ref());
                self.note_bypassed(bypassed);
                if let Some(rewrite) = rewrite {
                    self.absorb(writer, kind, &rewrite)?;
                }
            }
        }
        Ok(())
    }
}
