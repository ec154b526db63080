//! Gathers the rewrites of one commit into segments, and tallies them.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::record_history::{self, RecordHistory, Rewrite};
use super::{Example, Writer};
use crate::model::{Edit, Operations, RuleIndex, Timeline};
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
    pub builders: [SegmentBuilder; Kind::ALL.len()],
    pub counts: Counts,
    pub examples: Vec<Example>,
    /// How many of the records counted are boundaries.
    boundaries: u64,
    pub first_effective: Micros,
    pub affected: AffectedLocations,
    /// For each pending plan, how many records it stops selecting.
    pub bypassed: BTreeMap<u32, u64>,
}

/// The operations that stand once a plan, a cancellation or the like is committed.
pub(super) struct Revision<'a> {
    pub rule_index: &'a RuleIndex,
    /// Every commit that no longer stands.
    pub withdrawn: &'a BTreeSet<u32>,
    /// The edits to add to a record.
    pub edits: &'a (dyn Fn(&RecordHistory) -> Vec<Edit> + Sync),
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
            // No client can have missed the first commit, but it needs to hear of what lies ahead.
            affected: AffectedLocations::after((writer.head.commits == 0).then_some(recorded)),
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
        if kind.bears_on_answers() {
            self.affected.note_record(&rewrite.before, &rewrite.after);
        }
        if rewrite.later_key.is_some() {
            self.head.note_rekeyings();
        }
        Ok(())
    }

    fn note_bypassed(&mut self, plans: BTreeSet<u32>) {
        plans.into_iter().for_each(|plan| *self.bypassed.entry(plan).or_default() += 1);
    }

    fn tally(&mut self, kind: Kind, Rewrite { key, later_key, before, after, .. }: &Rewrite) {
        let (count, first) = match (&before.0[..], &after.0[..]) {
            ([], [(period, _), ..]) => (&mut self.counts.added, period.start),
            _ => {
                let mut instants = before.instants_with(after);
                instants.retain(|at| before.at(*at) != after.at(*at));
                let Some(&first) = instants.first() else { return };
                let is_over = |timeline: &Timeline| timeline.0.iter().all(|(p, _)| p.end <= first);
                let only_moved = |at: &Micros| {
                    before.at(*at).zip(after.at(*at)).is_some_and(|(a, b)| a.is_only_moved(b))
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
                key: later_key.as_deref().unwrap_or(key.text()).to_owned(),
                content: content.clone(),
                period: Period::ALWAYS,
            };
            let [before, after] = [before, after].map(|timeline| timeline.at(first).map(record));
            self.examples.push(Example { effective: first.to_datetime(), before, after });
        }
    }

    /// Replays records under a revision. `examine` looks at each one's operations without it and
    /// with it, and `see` gets the outcome with the record's rewrite.
    pub(super) fn replay<N: Send>(
        &mut self,
        writer: &Writer,
        keys: &BTreeSet<(Kind, StoredKey)>,
        Revision { rule_index, withdrawn, edits }: Revision<'_>,
        examine: impl Fn([Operations<'_>; 2]) -> N + Sync,
        mut see: impl FnMut(N, Option<&Rewrite>),
    ) -> Result<()> {
        let (commit, now) = (self.commit(), self.recorded());
        let old_index = RuleIndex::new(writer.standing_plans());
        let replay = |(kind, key): &&(Kind, StoredKey)| -> Result<_> {
            let rows = KeyWalk::rows_of(writer.index.readers(*kind), key)?;
            let history = RecordHistory::load(key.clone(), &rows, withdrawn)?;
            let unrevised = (withdrawn.len() > writer.cancelled.len())
                .then(|| RecordHistory::load(key.clone(), &rows, &writer.cancelled))
                .transpose()?;
            let old = unrevised.as_ref().unwrap_or(&history).operations(&old_index);
            let added = edits(&history);
            let all = record_history::standing([&*history.edits, &added].concat());
            let new = Operations { edits: &all, ..history.operations(rule_index) };
            let after = new.timeline();
            let bypassed = &old.plans_bypassed(new, &after, now) - withdrawn;
            Ok((*kind, examine([old, new]), bypassed, history.rewrite(after, added, commit)))
        };
        for batch in Vec::from_iter(keys).chunks(BATCH) {
            for (kind, outcome, bypassed, rewrite) in
                batch.par_iter().map(replay).collect::<Result<Vec<_>>>()?
            {
                see(outcome, rewrite.as_ref());
                self.note_bypassed(bypassed);
                if let Some(rewrite) = rewrite {
                    self.absorb(writer, kind, &rewrite)?;
                }
            }
        }
        Ok(())
    }
}
