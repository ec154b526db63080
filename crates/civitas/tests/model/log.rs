//! The definition of state, followed to the letter.

use std::collections::BTreeSet;

use civitas::Element;

use crate::naive::{Key, Operation, State, Thing};
use crate::rules::same;

#[derive(Clone, Debug)]
pub(crate) struct Logged {
    pub operation: Operation,
    pub effective: i64,
    /// The commit that it is ordered by, and the one that logged it. They differ for a plan that
    /// has been rescheduled.
    pub commit: u32,
    pub logged_by: u32,
    /// The commits that withdrew or moved it.
    pub struck_by: Vec<u32>,
    pub is_planned: bool,
    pub is_dated: bool,
}

/// What imports have shown of one plan's work on one thing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Seen {
    Nothing,
    Early,
    Late,
    CaughtUp,
    Anticipated(Option<Thing>, Thing),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Commit {
    pub recorded: i64,
    pub withdrawn: Option<i64>,
    /// `None` unless it is an import or a plan.
    pub effective: Option<i64>,
    /// The commit that it reschedules.
    pub moves: Option<u32>,
    pub holds: bool,
}

/// What one plan does to one thing, or would have if no import had anticipated it.
#[derive(Clone, Debug)]
pub(crate) struct Effect {
    pub plan: u32,
    pub at: i64,
    pub holds: bool,
    pub before: Option<Thing>,
    pub after: Option<Thing>,
}

#[derive(Clone, Default)]
pub(crate) struct Model {
    pub log: Vec<Logged>,
    pub commits: Vec<Commit>,
    /// Each with the import that saw it, and its plan.
    pub seen: Vec<(u32, Key, u32, Seen)>,
    pub sources: BTreeSet<&'static str>,
}

impl Model {
    pub(crate) fn state(&self, as_of: i64, known_at: i64) -> State {
        self.fold(known_at, |logged| logged.effective <= as_of, None).0
    }

    pub(crate) fn is_in_force(&self, commit: u32, known_at: i64) -> bool {
        let Commit { recorded, withdrawn, .. } = self.commits[commit as usize - 1];
        recorded <= known_at && withdrawn.is_none_or(|at| at > known_at)
    }

    pub(crate) fn stands(&self, logged: &Logged, known_at: i64) -> bool {
        self.is_in_force(logged.logged_by, known_at)
            && !logged.struck_by.iter().any(|commit| self.is_in_force(*commit, known_at))
    }

    pub(crate) fn seen(&self, key: &Key, plan: u32, known_at: i64) -> &Seen {
        let is_it = |(by, of, about, _): &&(u32, Key, u32, Seen)| {
            *about == plan && of == key && self.is_in_force(*by, known_at)
        };
        self.seen.iter().rfind(is_it).map_or(&Seen::Nothing, |(.., seen)| seen)
    }

    /// Applies the operations that stand and are kept, and gives what plans do to `watched`.
    pub(crate) fn fold(
        &self,
        known_at: i64,
        keep: impl Fn(&Logged) -> bool,
        watched: Option<&Key>,
    ) -> (State, Vec<Effect>) {
        let is_watched = |l: &&Logged| watched.zip(l.operation.key()).is_none_or(|(a, b)| a == b);
        let kept =
            self.log.iter().filter(is_watched).filter(|l| keep(l) && self.stands(l, known_at));
        let mut kept = Vec::from_iter(kept);
        kept.sort_by_key(|logged| (logged.effective, logged.commit));
        let (mut state, mut effects) = (State::new(), Vec::new());
        for steps in kept.chunk_by(|a, b| a.is_planned && a.commit == b.commit) {
            let Logged { commit: plan, effective: at, is_planned, .. } = *steps[0];
            let noted = self.seen.iter().filter(|(.., about, _)| is_planned && *about == plan);
            let mut anticipated = Vec::new();
            for key in BTreeSet::from_iter(noted.map(|(_, key, ..)| key)) {
                if let Seen::Anticipated(from, to) = self.seen(key, plan, known_at)
                    && let Some(thing) = state.remove(key)
                {
                    let parts = from.as_ref().map(|from| from.differing(to));
                    let otherwise =
                        from.as_ref().zip(parts.as_ref()).map(|(f, p)| thing.with(f, p));
                    state.extend(otherwise.map(|otherwise| (key.clone(), otherwise)));
                    anticipated.push((key, thing, parts));
                }
            }
            let before = watched.and_then(|key| state.get(key).cloned());
            steps.iter().for_each(|step| step.operation.apply(&mut state));
            let after = watched.and_then(|key| state.get(key).cloned());
            if is_planned && before != after {
                let holds = self.commits[plan as usize - 1].holds;
                effects.push(Effect { plan, at, holds, before, after });
            }
            for (key, thing, parts) in anticipated {
                match (parts, state.get_mut(key)) {
                    (Some(parts), Some(after)) => *after = after.with(&thing, &parts),
                    (Some(_), None) => {}
                    (None, _) => _ = state.insert(key.clone(), thing),
                }
            }
        }
        (state, effects)
    }

    pub(crate) fn record(
        &mut self,
        operation: Operation,
        at: i64,
        is_planned: bool,
        is_dated: bool,
    ) {
        let (commit, struck_by) = (self.commits.len() as u32, Vec::new());
        let (effective, logged_by) = (at, commit);
        self.log.push(Logged {
            operation,
            effective,
            commit,
            logged_by,
            struck_by,
            is_planned,
            is_dated,
        });
    }

    pub(crate) fn plan(&mut self, now: i64, at: i64, holds: bool, operations: Vec<Operation>) {
        let found = self.state(at, now);
        let mut expected = found.clone();
        self.commits.push(Commit {
            recorded: now,
            effective: Some(at),
            holds,
            ..Commit::default()
        });
        for mut operation in operations {
            self.sources.extend(operation.key().map(|(source, _)| *source));
            match &mut operation {
                Operation::Add(key, _, replaced) => *replaced = expected.get(key).cloned(),
                Operation::Set(s, _) | Operation::Renumber(s, _) | Operation::Retire(s) => {
                    let county = s.values.get(&Element::A2);
                    let has_it = |thing: &&Thing| {
                        let own = thing.values.get(&Element::A2);
                        own.zip(county).is_some_and(|(a, b)| same(Element::A2, a, b, true))
                    };
                    s.lacks_county = [false, true].map(|is_range| {
                        !found.values().filter(has_it).any(|thing| thing.span.is_some() == is_range)
                    });
                }
                _ => {}
            }
            operation.apply(&mut expected);
            self.record(operation, at, true, false);
        }
    }

    /// An import or plan that stands, with the commits that have moved it and its time.
    fn standing(&self, commit: u32) -> Option<(Vec<u32>, i64)> {
        let first = self.commits[commit as usize - 1].moves.unwrap_or(commit);
        let Commit { withdrawn, effective, .. } = self.commits[first as usize - 1];
        let moves = (1..).zip(&self.commits).filter(|(_, later)| later.moves == Some(first));
        let family = [first].into_iter().chain(moves.map(|(id, _)| id)).collect();
        Some((family, effective.filter(|_| withdrawn.is_none())?))
    }

    /// Cancels or reverts a commit, and returns whether that could be done.
    pub(crate) fn withdraw(&mut self, now: i64, commit: u32, reverts: bool) -> bool {
        let is_allowed =
            |(family, at): &(Vec<u32>, i64)| if reverts { family[0] == commit } else { *at > now };
        let Some((family, _)) = self.standing(commit).filter(is_allowed) else { return false };
        family.iter().for_each(|id| self.commits[*id as usize - 1].withdrawn = Some(now));
        self.commits.push(Commit { recorded: now, ..Commit::default() });
        true
    }

    /// Returns whether the commit could be moved.
    pub(crate) fn reschedule(&mut self, now: i64, commit: u32, to: i64) -> bool {
        let standing = self.standing(commit).filter(|(_, from)| *from > now && *from != to);
        let Some((family, from)) = standing else { return false };
        let is_own =
            |at: &usize| family.contains(&self.log[*at].commit) && self.stands(&self.log[*at], now);
        let mut own = Vec::from_iter((0..self.log.len()).filter(is_own));
        if own.iter().any(|at| (from + 1..=to).contains(&self.log[*at].effective)) {
            return false;
        }
        own.retain(|at| self.log[*at].effective == from);
        self.commits[family[0] as usize - 1].effective = Some(to);
        self.commits.push(Commit { recorded: now, moves: Some(family[0]), ..Commit::default() });
        let logged_by = self.commits.len() as u32;
        for at in own {
            let old = self.log[at].clone();
            let commit = if old.is_planned { old.commit } else { logged_by };
            self.log.push(Logged {
                effective: to,
                commit,
                logged_by,
                struck_by: Vec::new(),
                ..old
            });
            self.log[at].struck_by.push(logged_by);
        }
        true
    }
}
