//! A record's states through valid time.

use super::{Action, Edit};
use crate::types::record::Content;
use crate::types::time::{Micros, Period};

/// Disjoint periods in order. Neighbours may be equal: a period ends wherever an operation had an
/// effect, even one undone at once, which is how a cancellation finds the records of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Timeline(pub Vec<(Period, Content)>);

impl Timeline {
    pub(super) fn last_state(&self) -> Option<&Content> {
        self.at(Micros::LATEST)
    }

    pub(super) fn change(&mut self, at: Micros, state: Option<Content>) {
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
