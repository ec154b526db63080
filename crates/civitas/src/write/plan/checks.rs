//! Looks for the usual mistakes in a plan: a step that misses or takes too much, and an address
//! given out twice.

use std::collections::BTreeSet;

use crate::lookup::{NEXT, STOP, Searcher};
use crate::model::{self, Application, Effect, Operations, StoredPlan};
use crate::storage::index::Index;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::{Kind, StoredKey};
use crate::types::time::{Micros, Period};
use crate::write::record_history::Rewrite;
use crate::write::{Objection, Warning};

/// More of one kind would not tell the author anything new.
pub(super) const MAX_DIAGNOSTICS: usize = 20;

/// A step selected a record, through these of its keys or old numbers.
pub(super) type Usage = (usize, Vec<String>);

pub(super) fn usages(commit: u32, operations: Operations<'_>) -> Vec<Usage> {
    let mut usages = Vec::new();
    operations
        .replay(Micros::NEVER, |applied| usages.extend(usage(commit, operations.key, applied)));
    usages
}

fn usage(commit: u32, key: &StoredKey, application: Application<'_>) -> Option<Usage> {
    let Application { scheduled, before, .. } = application;
    // A boundary has no elements to set.
    let is_futile = matches!(scheduled.rule.effect, Effect::Set(_))
        && before.is_some_and(|content| content.kind() == Kind::Boundary);
    if scheduled.commit != commit || is_futile {
        return None;
    }
    let mut entries = Vec::new();
    if let Some(before) = before {
        if !scheduled.rule.selector.keys.is_empty() {
            entries.extend(model::names_of(key.text(), before.kind()).map(str::to_owned));
        }
        if let Effect::Renumber(table) = &scheduled.rule.effect {
            entries.extend(
                model::renumbering(table, &before.address).map(|at| table[at].0.to_string()),
            );
        }
    }
    Some((scheduled.step, entries))
}

pub(super) struct Checks {
    /// For each step, whether it has selected anything, and its entries that have not.
    steps: Vec<(bool, BTreeSet<String>)>,
    /// Points with an address that they would not have had.
    readdressed: Vec<(StoredKey, Period, Address)>,
    effective: Micros,
    /// The towns in which it retires a record.
    thinned: BTreeSet<Address>,
}

impl Checks {
    pub(super) fn new(plan: &StoredPlan) -> Self {
        let steps = plan.rules.iter().map(|rule| {
            let mut entries: BTreeSet<_> = rule.selector.keys.iter().cloned().collect();
            if let Effect::Renumber(table) = &rule.effect {
                entries.extend(table.iter().map(|(old, _)| old.to_string()));
            }
            (false, entries)
        });
        Self {
            steps: steps.collect(),
            readdressed: Vec::new(),
            effective: plan.effective,
            thinned: BTreeSet::new(),
        }
    }

    pub(super) fn see(&mut self, usages: Vec<Usage>, rewrite: Option<&Rewrite>) {
        for (step, entries) in usages {
            self.steps[step].0 = true;
            for entry in &entries {
                self.steps[step].1.remove(entry);
            }
        }
        let Some(Rewrite { key, before, after, .. }) = rewrite else { return };
        if let (Some(retired), None) = (before.at(self.effective), after.at(self.effective))
            && retired.kind().bears_on_answers()
            && retired.address.elements().contains(Element::A3)
        {
            self.thinned.insert(retired.address.only(ElementSet::TOWN));
        }
        for (period, content) in &after.0 {
            // Points with no number, such as hydrants, share their street's address as it is.
            let is_numbered = content.address.elements().contains(Element::Hno);
            let had_it_at = |at| before.at(at).is_some_and(|old| old.address == content.address);
            if is_numbered && !(had_it_at(period.start) && had_it_at(period.end.just_before())) {
                self.readdressed.push((key.clone(), *period, content.address.clone()));
            }
        }
    }

    pub(super) fn warnings(&self, after: &Index) -> Read<Vec<Warning>> {
        let (searcher, mut warnings) =
            (Searcher::new(after, self.effective, Micros::LATEST), Vec::new());
        for town in &self.thinned {
            if warnings.len() < MAX_DIAGNOSTICS && unmatched(&searcher, town)?.is_some() {
                warnings.push(Warning::EmptiesTown { town: town.clone() });
            }
        }
        Ok(warnings)
    }

    /// `step_numbers` gives the step that each rule came from.
    pub(super) fn objections(
        self,
        plan: &StoredPlan,
        step_numbers: &[usize],
        [before, after]: [&Index; 2],
    ) -> Read<Vec<Objection>> {
        let (searcher, mut objections) =
            (Searcher::new(before, plan.effective, Micros::LATEST), Vec::new());
        let steps = self.steps.into_iter().zip(step_numbers).zip(&plan.rules);
        for (((is_used, unused), &step), rule) in steps {
            let (entries, unmatched) = match is_used {
                true => (unused.into_iter().map(Some).collect(), None),
                false => (vec![None], unmatched(&searcher, &rule.selector.values)?),
            };
            let missed = entries.into_iter().map(|entry| Objection::NothingSelected {
                step,
                entry,
                unmatched: unmatched.clone(),
            });
            objections.extend(missed.take(MAX_DIAGNOSTICS));
        }
        let mut pairs = BTreeSet::new();
        for (key, period, address) in self.readdressed {
            if pairs.len() < MAX_DIAGNOSTICS
                && let Some(other) = rival(&key, period, &address, [before, after])?
            {
                let mut keys = [key, other].map(|key| key.text().to_owned());
                keys.sort();
                if pairs.insert(keys.clone()) {
                    objections.push(Objection::SameAddress { address, keys });
                }
            }
        }
        Ok(objections)
    }
}

/// The fewest of some values, taken in order, that no record has.
fn unmatched(searcher: &Searcher<'_>, values: &Address) -> Read<Option<Address>> {
    let mut taken = Address::new();
    for (element, value) in values {
        taken.set(element, value);
        let criteria = Criteria::new(&taken, true);
        let exists = |kind: Kind| {
            let criteria = searcher.respell_county(kind, criteria.clone())?;
            searcher.exists(kind, &criteria, taken.elements() & kind.elements())
        };
        let fits_ranges = (taken.elements() - Kind::Range.elements()).is_empty();
        if !(exists(Kind::Point)? || fits_ranges && exists(Kind::Range)?) {
            return Ok(Some(taken));
        }
    }
    Ok(None)
}

/// Another point that has `address` during `period`, and was not this one's duplicate anyway.
fn rival(
    key: &StoredKey,
    period: Period,
    address: &Address,
    [before, after]: [&Index; 2],
) -> Read<Option<StoredKey>> {
    let criteria = Criteria::new(ElementSet::IDENTITY.iter().map(|e| (e, address.value(e))), true);
    let mut rival = None;
    _ = Searcher::new(after, period.start, Micros::LATEST).each_row_ever(
        Kind::Point,
        &criteria,
        |reader, row| {
            let (periods, other) = (reader.periods(row)?, StoredKey(row.key()?));
            if periods.known.end != Micros::NEVER
                || !periods.valid.overlaps(period)
                || other == *key
            {
                return NEXT;
            }
            let searcher =
                Searcher::new(before, period.start.max(periods.valid.start), Micros::LATEST);
            match (identity(&searcher, key)?, identity(&searcher, &other)?) {
                (Some(mine), Some(theirs))
                    if mine.is_within(&theirs) && theirs.is_within(&mine) =>
                {
                    NEXT
                }
                _ => {
                    rival = Some(other);
                    STOP
                }
            }
        },
    )?;
    Ok(rival)
}

fn identity(searcher: &Searcher<'_>, key: &StoredKey) -> Read<Option<Address>> {
    searcher
        .live_row(Kind::Point, key)?
        .map(|row| Ok(row.address()?.only(ElementSet::IDENTITY)))
        .transpose()
}
