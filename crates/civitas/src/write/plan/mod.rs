//! Planned changes.

mod checks;
mod compile;
mod consequences;
mod step;

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

pub use step::Step;

use super::commit_builder::{CommitBuilder, Revision};
use super::{Draft, Warning, Writer};
use crate::lookup::{NEXT, Searcher};
use crate::model::{Effect, Rule, RuleIndex, Selector, StoredPlan};
use crate::storage::index::KeyWalk;
use crate::storage::journal::Cause;
use crate::storage::segment::Row;
use crate::types::address::Criteria;
use crate::types::error::{Error, Read, Result};
use crate::types::record::{Kind, StoredKey, check_text};
use crate::types::time::Micros;
use checks::Checks;
use compile::Compiler;

/// Steps that take effect together, in order, at one instant.
///
/// ```
/// use civitas::{Address, Element, Plan, Selector, Step};
///
/// let maple = Selector::new().values(Address::from([(Element::Rd, "Maple")]));
/// let plan = Plan::new("Maple becomes Sugarbush", "2031-03-01T05:00:00Z".parse().unwrap())
///     .step(Step::set(maple, Address::from([(Element::Rd, "Sugarbush")])));
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    title: String,
    effective: DateTime<Utc>,
    recorded_at: Option<DateTime<Utc>>,
    steps: Vec<Step>,
    holds: bool,
}

impl Plan {
    /// A plan with no steps yet.
    pub fn new(title: impl Into<String>, effective: DateTime<Utc>) -> Self {
        Self { title: title.into(), effective, recorded_at: None, steps: Vec::new(), holds: false }
    }

    /// Adds a step, which sees the records as the earlier steps leave them.
    #[must_use]
    pub fn step(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    /// Makes the plan set the date, whatever imports show. One that has its result early is held
    /// until the instant. One that still has the old values afterwards is held until its source
    /// first shows anything else for them.
    #[must_use]
    pub fn hold(self, holds: bool) -> Self {
        Self { holds, ..self }
    }

    /// Records the plan as having been made earlier, for loading an archive.
    #[must_use]
    pub fn recorded_at(self, instant: DateTime<Utc>) -> Self {
        Self { recorded_at: Some(instant), ..self }
    }
}

impl Writer {
    /// Drafts a planned change. The work depends on the records that it selects, not on the size
    /// of the database, unless a step selects by area or number alone.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a step makes no sense.
    pub fn plan(&mut self, plan: Plan) -> Result<Draft<'_>> {
        check_text("the title", &plan.title)?;
        if plan.steps.is_empty() {
            return Err(Error::invalid("a plan needs at least one step"));
        }
        let effective = Micros::from(plan.effective);
        let mut pending = CommitBuilder::new(self, self.recorded_time(plan.recorded_at)?);
        let commit = pending.commit();
        let mut compiler = Compiler::new(&self.index, &mut pending.head, effective, commit)?;
        let mut step_numbers = Vec::new();
        for (step, number) in plan.steps.into_iter().zip(1..) {
            compiler.push(step).map_err(|error| match error {
                Error::Invalid(cause) => Error::invalid(format!("step {number}: {cause}")),
                other => other,
            })?;
            step_numbers.resize(compiler.rules.len(), number);
        }
        let stored = StoredPlan { commit, effective, rules: compiler.rules, holds: plan.holds };
        self.draft_plan(pending, (stored, &step_numbers), BTreeSet::new(), Cause::Plan, plan.title)
    }

    /// Drafts a new plan, or one with a new time. `step_numbers` gives the step that each rule came
    /// from, and `keys` the records that it touched at its old time.
    pub(super) fn draft_plan(
        &mut self,
        mut pending: CommitBuilder,
        (plan, step_numbers): (StoredPlan, &[usize]),
        mut keys: BTreeSet<(Kind, StoredKey)>,
        cause: Cause,
        title: String,
    ) -> Result<Draft<'_>> {
        let searcher = Searcher::new(&self.index, plan.effective, Micros::LATEST);
        let is_due = plan.effective <= pending.recorded();
        let mut warnings = Vec::from_iter(is_due.then_some(Warning::AlreadyEffective));
        for (rule, &step) in plan.rules.iter().zip(step_numbers) {
            let undecided = self.find_candidates(&searcher, rule, &mut keys)?;
            warnings.extend(undecided.iter().min().map(|example| Warning::Undecided {
                step,
                records: undecided.len() as u64,
                example: example.text().to_owned(),
            }));
        }

        let others = self.standing_plans().filter(|other| other.commit != plan.commit);
        let (rule_index, mut checks) = (RuleIndex::new(others.chain([&plan])), Checks::new(&plan));
        pending.replay(
            self,
            &keys,
            Revision {
                rule_index: &rule_index,
                withdrawn: &self.cancelled,
                edits: &|_| Vec::new(),
            },
            |[_, operations]| checks::usages(plan.commit, operations),
            |usages, rewrite| checks.see(usages, rewrite),
        )?;
        pending.first_effective = plan.effective;

        let mut draft = Draft::new(self, pending, cause, title)?;
        let indexes = [&draft.writer.index, &draft.index];
        let (objections, concerns) = consequences::review(draft.announcements(), indexes)?;
        // At a plan's old time its effects are undone, which is nothing to warn of.
        if cause == Cause::Plan {
            warnings.extend(checks.warnings(&draft.index)?.into_iter().chain(concerns));
            draft.change.holds = plan.holds;
        }
        draft.objections = [checks.objections(&plan, step_numbers, indexes)?, objections].concat();
        draft.warnings.extend(warnings);
        draft.plan = Some(plan);
        Ok(draft)
    }

    /// Adds the records that a rule could be the plan's first to touch, and returns those that it
    /// can neither take nor rule out.
    fn find_candidates(
        &self,
        searcher: &Searcher<'_>,
        Rule { selector, effect }: &Rule,
        keys: &mut BTreeSet<(Kind, StoredKey)>,
    ) -> Read<Vec<StoredKey>> {
        if let Effect::Add(source, records) = effect {
            keys.extend(
                records
                    .iter()
                    .map(|added| (added.content.kind(), StoredKey::new(*source, &added.key))),
            );
            return Ok(Vec::new());
        }
        for key in &selector.keys {
            for (number, source) in self.head.numbered_sources() {
                for key in StoredKey::named_by(number, source.kind, key) {
                    if !KeyWalk::rows_of(self.index.readers(source.kind), &key)?.is_empty() {
                        keys.insert((source.kind, key));
                    }
                }
            }
        }
        let mut undecided = Vec::new();
        let criteria = Criteria::new(&selector.values, true);
        for kind in [Kind::Point, Kind::Range].into_iter().filter(|_| selector.keys.is_empty()) {
            // A rule takes a range to have no HNO, where a query takes it to have many.
            let tested = criteria.submitted() & kind.elements();
            let other = criteria.with_other_county().filter(|_| selector.takes_either_county(kind));
            for criteria in other.iter().chain([&criteria]) {
                _ = searcher.each_row(kind, criteria, tested, |row| {
                    match could_select(selector, kind, row)? {
                        Some(true) => _ = keys.insert((kind, StoredKey(row.key()?))),
                        Some(false) => {}
                        None => undecided.push(StoredKey(row.key()?)),
                    }
                    NEXT
                })?;
            }
        }
        Ok(undecided)
    }
}

/// Makes the tests of number and area on a stored row. `None` if they cannot be decided.
fn could_select(selector: &Selector, kind: Kind, row: Row<'_>) -> Read<Option<bool>> {
    if let Some((low, high)) = selector.numbers {
        let span = row.span();
        let has_numbers = kind == Kind::Range || row.number().is_some();
        if !has_numbers || span.high() < low || span.low() > high {
            return Ok(Some(false));
        }
        if span.low() < low || span.high() > high {
            return Ok(None);
        }
    }
    let Some(area) = &selector.within else { return Ok(Some(true)) };
    let position =
        if kind == Kind::Point { row.position()? } else { row.content()?.position_of(None) };
    Ok(position.map(|position| area.contains(position)))
}
