//! What one plan does to one record, and which side of that a file shows.

use super::rule_index::Scheduled;
use crate::types::record::{Content, Part};
use crate::types::time::Micros;

#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub plan: u32,
    pub effective: Micros,
    pub holds: bool,
    pub before: Option<Content>,
    pub after: Option<Content>,
}

/// The parts that a plan alters, by which value some state has in each.
#[derive(Default)]
pub(crate) struct Progress {
    pub old: Vec<Part>,
    pub new: Vec<Part>,
    pub other: Vec<Part>,
}

impl Transition {
    pub(super) fn new(rule: &Scheduled, before: Option<Content>, after: Option<Content>) -> Self {
        Self { plan: rule.commit, effective: rule.effective, holds: rule.holds, before, after }
    }

    /// Both states, unless the plan adds or retires the record.
    pub(crate) fn states(&self) -> Option<(&Content, &Content)> {
        self.before.as_ref().zip(self.after.as_ref())
    }

    /// Empty if the plan adds or retires the record.
    pub(crate) fn progress(&self, shown: &Content) -> Progress {
        let mut progress = Progress::default();
        let Some((before, after)) = self.states() else { return progress };
        for part in before.differing(after) {
            // A plan may alter only the spelling, so an exact match decides first.
            let side = if shown.is_equal_in(before, part) {
                &mut progress.old
            } else if shown.agrees_in(after, part) {
                &mut progress.new
            } else if shown.agrees_in(before, part) {
                &mut progress.old
            } else {
                &mut progress.other
            };
            side.push(part);
        }
        progress
    }
}
