//! Everything that acts on one record, and the timeline that replaying it gives.

use std::collections::BTreeSet;
use std::ops::Range;

use super::rule_index::{RuleIndex, Scheduled};
use super::{Edit, Effect, Timeline, Transition};
use crate::types::record::{Content, Fact, Notes, StoredKey};
use crate::types::time::Micros;

#[derive(Clone, Copy)]
pub(crate) struct Operations<'a> {
    pub key: &'a StoredKey,
    /// In order.
    pub edits: &'a [Edit],
    pub notes: &'a Notes,
    pub rule_index: &'a RuleIndex,
}

/// A rule meeting a record that it selects. Where an import has anticipated the rule's plan, the
/// states are those that the record would have had otherwise.
#[derive(Clone, Copy)]
pub(crate) struct Application<'a> {
    pub scheduled: &'a Scheduled,
    pub before: Option<&'a Content>,
    pub after: Option<&'a Content>,
}

impl Operations<'_> {
    pub(crate) fn timeline(self) -> Timeline {
        self.replay(Micros::NEVER, |_| {})
    }

    /// Applies the edits together with the rules effective by `rules_until`.
    pub(crate) fn replay(
        self,
        rules_until: Micros,
        mut observe: impl FnMut(Application<'_>),
    ) -> Timeline {
        let (rules, mut timeline) = (&self.rule_index.rules, Timeline::default());
        let mut edits = self.edits.iter().peekable();
        let mut next_rule = 0;
        loop {
            let state = timeline.last_state();
            let is_due = |rule: &Scheduled| {
                rule.effective <= rules_until
                    && edits.peek().is_none_or(|edit| rule.order() < edit.order())
            };
            let due = next_rule..rules.partition_point(is_due);
            let (at, after) = if let Some(plan) = self.next_plan(due, state) {
                next_rule = plan.end;
                (rules[plan.start].effective, self.apply_plan(plan, state, &mut observe))
            } else if let Some(edit) = edits.next() {
                next_rule = rules.partition_point(|rule| rule.order() < edit.order());
                (edit.effective, edit.action.apply(state))
            } else {
                return timeline;
            };
            timeline.change(at, after);
        }
    }

    /// The rules of the first plan among `places` that selects the record, or would have.
    fn next_plan(self, places: Range<usize>, state: Option<&Content>) -> Option<Range<usize>> {
        let selecting = self.rule_index.next(places.clone(), self.key, state);
        let selecting = selecting.map(|(place, _)| self.rule_index.rules[place].commit);
        let anticipated = self.notes.plans().filter(|(_, f)| matches!(f, Fact::Anticipated(..)));
        let plans = anticipated.map(|(plan, _)| plan).chain(selecting);
        let plans = plans.filter_map(|plan| self.rule_index.places_of(plan));
        plans.filter(|plan| places.contains(&plan.start)).min_by_key(|plan| plan.start)
    }

    /// A plan sees a record as it was before any import anticipated it, so that a record whose town
    /// was changed early still gets its new postal code, and is not renumbered twice.
    fn apply_plan(
        self,
        places: Range<usize>,
        state: Option<&Content>,
        observe: &mut impl FnMut(Application<'_>),
    ) -> Option<Content> {
        let fact = self.notes.on(self.rule_index.rules[places.start].commit);
        let (Fact::Anticipated(from, to), Some(state)) = (fact, state) else {
            return self.apply_rules(places, state.cloned(), observe);
        };
        let Some(from) = from else {
            self.apply_rules(places, None, observe);
            return Some(state.clone());
        };
        let (done, mut otherwise) = (from.differing(to), state.clone());
        otherwise.take(from, &done);
        let mut after = self.apply_rules(places, Some(otherwise), observe)?;
        after.take(state, &done);
        Some(after)
    }

    fn apply_rules(
        self,
        mut places: Range<usize>,
        mut state: Option<Content>,
        observe: &mut impl FnMut(Application<'_>),
    ) -> Option<Content> {
        while let Some((place, after)) =
            self.rule_index.next(places.clone(), self.key, state.as_ref())
        {
            let scheduled = &self.rule_index.rules[place];
            observe(Application { scheduled, before: state.as_ref(), after: after.as_ref() });
            (places.start, state) = (place + 1, after);
        }
        state
    }

    /// What each plan does to the record, in order.
    pub(crate) fn transitions(self) -> Vec<Transition> {
        let mut all = Vec::<Transition>::new();
        if !self.rule_index.rules.is_empty() {
            self.replay(Micros::NEVER, |Application { scheduled, before, after }| {
                match all.last_mut().filter(|last| last.plan == scheduled.commit) {
                    Some(last) => last.after = after.cloned(),
                    None => all.push(Transition::new(scheduled, before.cloned(), after.cloned())),
                }
            });
        }
        all.retain(|transition| transition.before != transition.after);
        all
    }

    /// What a plan would do to the record if it found it in `state`.
    pub(crate) fn transition_from(self, plan: u32, state: &Content) -> Option<Transition> {
        let places = self.rule_index.places_of(plan)?;
        let scheduled = &self.rule_index.rules[places.start];
        let after = self.apply_rules(places, Some(state.clone()), &mut |_| {});
        (after.as_ref() != Some(state))
            .then(|| Transition::new(scheduled, Some(state.clone()), after))
    }

    /// The plans that select the record by rules that pass `test`.
    pub(crate) fn plans(self, test: impl Fn(&Scheduled) -> bool) -> BTreeSet<u32> {
        let mut plans = BTreeSet::new();
        self.replay(Micros::NEVER, |Application { scheduled, .. }| {
            plans.extend(test(scheduled).then_some(scheduled.commit));
        });
        plans
    }

    /// The pending plans that change the record under these operations, and pass it by under the
    /// `new`, which give `timeline`. A record that is gone counts only if a rule names its key.
    pub(crate) fn plans_bypassed(
        self,
        new: Self,
        timeline: &Timeline,
        now: Micros,
    ) -> BTreeSet<u32> {
        if self.rule_index.rules.last().is_none_or(|rule| rule.effective <= now) {
            return BTreeSet::new();
        }
        let before = self.plans(|Scheduled { effective, rule, .. }| {
            let names_key = !rule.selector.keys.is_empty() && rule.effect != Effect::Retire;
            *effective > now && (names_key || timeline.before(*effective).is_some())
        });
        if before.is_empty() { before } else { &before - &new.plans(|_| true) }
    }
}
