//! A record's states through valid time.

use std::collections::BTreeSet;

use super::rule_index::{RuleIndex, Scheduled};
use super::{Action, Edit};
use crate::types::record::{Content, StoredKey};
use crate::types::time::{Micros, Period};

/// Disjoint periods in order. Neighbours may be equal: a period ends wherever an operation had an
/// effect, even one undone at once, which is how a cancellation finds the records of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Timeline(pub Vec<(Period, Content)>);

/// A rule meeting a record that it selects.
pub(crate) struct Application<'a> {
    pub scheduled: &'a Scheduled,
    pub before: Option<&'a Content>,
    pub after: Option<&'a Content>,
}

impl Timeline {
    /// Applies `edits`, which are in order, together with the rules effective by `rules_until`.
    pub(crate) fn replay(
        key: &StoredKey,
        edits: &[Edit],
        rule_index: &RuleIndex,
        rules_until: Micros,
        mut observe: impl FnMut(Application<'_>),
    ) -> Self {
        let mut timeline = Self::default();
        let mut edits = edits.iter().peekable();
        let mut next_rule = 0;
        loop {
            let state = timeline.last_state();
            let rule = rule_index.next(next_rule, key, state).filter(|(place, _)| {
                let rule = &rule_index.rules[*place];
                rule.effective <= rules_until
                    && edits.peek().is_none_or(|e| rule.order() < e.order())
            });
            let (at, after) = if let Some((place, after)) = rule {
                let scheduled = &rule_index.rules[place];
                observe(Application { scheduled, before: state, after: after.as_ref() });
                next_rule = place + 1;
                (scheduled.effective, after)
            } else if let Some(edit) = edits.next() {
                next_rule = rule_index.rules.partition_point(|rule| rule.order() < edit.order());
                (edit.effective, edit.action.apply(state))
            } else {
                return timeline;
            };
            timeline.change(at, after);
        }
    }

    /// The pending plans that changed the record under the `old` edits and rules, and that pass it
    /// by under the `new`, which give this timeline.
    pub(crate) fn plans_bypassed(
        &self,
        key: &StoredKey,
        now: Micros,
        [old, new]: [(&[Edit], &RuleIndex); 2],
    ) -> BTreeSet<u32> {
        let applied = |(edits, rule_index): (&[Edit], &RuleIndex)| {
            let mut plans = BTreeSet::new();
            if rule_index.rules.last().is_some_and(|rule| rule.effective > now) {
                Self::replay(
                    key,
                    edits,
                    rule_index,
                    Micros::NEVER,
                    |Application { scheduled, .. }| {
                        if scheduled.effective > now && self.before(scheduled.effective).is_some() {
                            plans.insert(scheduled.commit);
                        }
                    },
                );
            }
            plans
        };
        let before = applied(old);
        if before.is_empty() { before } else { &before - &applied(new) }
    }

    fn last_state(&self) -> Option<&Content> {
        self.at(Micros::LATEST)
    }

    fn change(&mut self, at: Micros, state: Option<Content>) {
        if self.last_state() == state.as_ref() {
            return;
        }
        if let Some((period, _)) = self.0.last_mut() {
            period.end = period.end.min(at);
        }
        self.0.pop_if(|(period, _)| period.is_empty());
        self.0.extend(state.map(|content| (Period::since(at), content)));
    }

    pub(crate) fn at(&self, instant: Micros) -> Option<&Content> {
        self.0.iter().rev().find(|(period, _)| period.contains(instant)).map(|(_, content)| content)
    }

    /// The state up to `instant`.
    pub(crate) fn before(&self, instant: Micros) -> Option<&Content> {
        self.at(instant.just_before()).filter(|_| instant != Micros::DAWN)
    }

    /// Every instant at which a period of either timeline starts or ends, in order.
    pub(crate) fn instants_with(&self, other: &Self) -> Vec<Micros> {
        let periods = self.0.iter().chain(&other.0).map(|(period, _)| period);
        let mut instants: Vec<_> = periods.flat_map(|period| [period.start, period.end]).collect();
        instants.retain(|instant| *instant != Micros::NEVER);
        instants.sort_unstable();
        instants.dedup();
        instants
    }

    /// The edits by which one import would make this timeline from nothing. A record's first import
    /// is stored as its rows alone, and read back through this.
    pub(crate) fn as_edits(&self, commit: u32, starts_dated: bool) -> Vec<Edit> {
        let first = self.0.first().map(|(period, _)| period.start);
        let edit = |effective| {
            let action = Action::between(self.before(effective), self.at(effective))?;
            let is_dated = starts_dated || Some(effective) != first;
            Some(Edit { effective, commit, is_dated, action })
        };
        self.instants_with(&Self::default()).into_iter().filter_map(edit).collect()
    }
}
