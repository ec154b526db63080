//! What the model logs for an import. This follows `docs/plans-and-files.md`, so it can only show that the
//! engine does what is written there. `promises.rs` tests what comes of it.

use std::collections::{BTreeMap, BTreeSet};

use civitas::Element::{Hno, Seat};

use crate::log::{Commit, Effect, Logged, Model, Seen};
use crate::naive::{ALWAYS, Key, Operation, Part, State, Thing};

const NEVER: i64 = i64::MAX;

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub key: String,
    pub thing: Thing,
    pub effective: Option<i64>,
    pub expire: Option<i64>,
}

impl Row {
    fn is_present(&self, at: i64) -> bool {
        self.effective <= Some(at) && self.expire.is_none_or(|end| at < end)
    }
}

#[derive(Clone, Default)]
struct File {
    now: i64,
    effective: i64,
    as_of: i64,
    /// For each plan, the rows that show its result less those that show what it replaces.
    lead: BTreeMap<u32, i32>,
}

/// When, whether by the row's own date, the state, and the last instant that it is vouched for.
type Claim = (i64, bool, Option<Thing>, i64);

impl Effect {
    /// The altered parts in which a thing is as before, as after, and neither.
    fn sides(&self, thing: &Thing) -> [Vec<Part>; 3] {
        let mut sides = [vec![], vec![], vec![]];
        if let (Some(before), Some(after)) = (&self.before, &self.after) {
            for part in before.differing(after) {
                let is_new = !thing.is_equal_in(before, part) && thing.agrees_in(after, part);
                sides[if is_new {
                    1
                } else if thing.agrees_in(before, part) {
                    0
                } else {
                    2
                }]
                .push(part);
            }
        }
        sides
    }

    fn forward(&self, thing: &Option<Thing>) -> Option<Option<Thing>> {
        let (thing, before) = (thing.as_ref()?, self.before.as_ref()?);
        let Some(after) = &self.after else {
            let agrees = |p: &Part| {
                !matches!(p, Part::Value(e) if *e <= Seat) || thing.agrees_in(before, *p)
            };
            return thing.differing(before).iter().all(agrees).then_some(None);
        };
        let [old, _, other] = self.sides(thing);
        (!old.is_empty() && other.is_empty()).then(|| Some(thing.with(after, &old)))
    }

    fn back(&self, thing: &Option<Thing>) -> Option<Option<Thing>> {
        match (thing, &self.before, &self.after) {
            (Some(_), None, after) => (self.holds || thing == after).then_some(None),
            (None, before @ Some(_), None) => Some(before.clone()),
            (Some(thing), Some(before), Some(_)) => {
                let [_, new, other] = self.sides(thing);
                (!new.is_empty() && other.is_empty()).then(|| Some(thing.with(before, &new)))
            }
            _ => None,
        }
    }
}

/// One key's rows beside what is known of it.
struct Reading<'a> {
    model: &'a Model,
    file: &'a File,
    key: &'a Key,
    effects: Vec<Effect>,
    claims: Vec<Claim>,
    seen: BTreeMap<u32, Seen>,
}

impl<'a> Reading<'a> {
    fn new(model: &'a Model, file: &'a File, key: &'a Key, rows: &[&Row]) -> Self {
        let effects = model.fold(NEVER, |_| true, Some(key)).1;
        let mut reading = Self { model, file, key, effects, claims: vec![], seen: BTreeMap::new() };
        for row in rows.iter().filter(|row| row.expire.is_none_or(|end| end > file.as_of)) {
            let from = row.effective.map_or(file.as_of, |start| start.max(file.as_of));
            if reading.stored(from).as_ref() != Some(&row.thing) {
                reading.recover(&row.thing);
            }
        }
        reading
    }

    /// Finds the plans whose result a thing is, for the key as it was before its last four imports.
    fn recover(&mut self, thing: &Thing) {
        let own =
            self.model.log.iter().filter(|l| !l.is_planned && l.operation.key() == Some(self.key));
        let commits = own.flat_map(|logged| logged.struck_by.iter().chain([&logged.commit]));
        let commits = BTreeSet::from_iter(commits.filter(|c| self.model.is_in_force(**c, NEVER)));
        for &commit in commits.into_iter().rev().take(4) {
            let mut then = Model { seen: Vec::new(), ..self.model.clone() };
            then.log.retain(|logged| logged.is_planned || logged.commit < commit);
            for edit in then.log.iter_mut().filter(|logged| !logged.is_planned) {
                edit.struck_by.retain(|by| *by < commit);
            }
            for earlier in then.fold(NEVER, |_| true, Some(self.key)).1 {
                let ([_, new, other], plan) = (earlier.sides(thing), earlier.plan);
                let explains = |own: &Effect| own.plan == plan && own.sides(thing)[2].is_empty();
                if plan > commit
                    || new.is_empty()
                    || !other.is_empty()
                    || self.effects.iter().any(explains)
                {
                    continue;
                }
                let mut trials =
                    self.trials(&earlier.before.map(|before| thing.with(&before, &new)));
                trials.retain(|trial| trial.plan == plan && trial.before != trial.after);
                self.effects.retain(|own| own.plan != plan || trials.is_empty());
                self.effects.extend(trials);
            }
        }
        self.effects.sort_by_key(|effect| (effect.at, effect.plan));
    }

    fn was(&self, plan: u32) -> &Seen {
        self.model.seen(self.key, plan, NEVER)
    }

    fn see(&mut self, plan: u32, seen: Seen) {
        let is_premature = seen == Seen::CaughtUp && self.file.as_of > self.file.now;
        if *self.was(plan) != Seen::CaughtUp && !is_premature {
            self.seen.insert(plan, seen);
        }
    }

    fn stored(&self, at: i64) -> Option<Thing> {
        self.model.fold(NEVER, |l| l.effective <= at, Some(self.key)).0.remove(self.key)
    }

    fn awaits(&self, effect: &Effect) -> bool {
        let is_closed = matches!(self.was(effect.plan), Seen::CaughtUp | Seen::Anticipated(..));
        effect.holds && effect.at <= self.file.as_of && !is_closed
    }

    fn is_counted(&self, effect: &Effect, at: i64, is_dated: bool) -> bool {
        effect.at <= at && !(is_dated && effect.at > self.file.now.max(self.file.effective))
    }

    /// The standing plans in order, each with what it would do to a thing.
    fn trials(&self, thing: &Option<Thing>) -> Vec<Effect> {
        let steps = self.model.log.iter().filter(|l| l.is_planned && self.model.stands(l, NEVER));
        let plans = BTreeSet::from_iter(steps.clone().map(|step| (step.effective, step.commit)));
        let trial = |(at, plan)| {
            let mut state = State::from_iter(thing.clone().map(|thing| (self.key.clone(), thing)));
            steps
                .clone()
                .filter(|step| step.commit == plan)
                .for_each(|s| s.operation.apply(&mut state));
            let holds = self.model.commits[plan as usize - 1].holds;
            Effect { plan, at, holds, before: thing.clone(), after: state.remove(self.key) }
        };
        plans.into_iter().map(trial).collect()
    }

    fn row(&mut self, row: &Row) {
        let (as_of, is_dated) = (self.file.as_of, row.effective.is_some());
        let (start, end) =
            (row.effective.unwrap_or(self.file.effective), row.expire.unwrap_or(NEVER));
        let (mut state, mut effects) = (Some(row.thing.clone()), self.effects.clone());
        if start >= end {
            return;
        }
        let is_new = self.model.log.iter().all(|logged| self.stored(logged.effective).is_none());
        for (place, plan) in self.trials(&state).into_iter().enumerate().filter(|(_, p)| p.at < end)
        {
            let own = self.effects.iter().find(|e| e.plan == plan.plan && e.holds && e.at <= as_of);
            let lags = plan.holds
                && plan.at <= as_of
                && self.file.lead.get(&plan.plan) < Some(&0)
                && self.file.lead.contains_key(&plan.plan);
            let forward = match own {
                Some(own) if self.awaits(own) || end <= as_of => own.forward(&state),
                None if *self.was(plan.plan) == Seen::Late || is_new && lags => {
                    let missed = self.trials(&state).swap_remove(place);
                    let instants =
                        self.model.log.iter().map(|l| l.effective).filter(|at| *at > missed.at);
                    let stored = BTreeSet::from_iter(instants.chain([missed.at]))
                        .into_iter()
                        .find_map(|at| self.stored(at));
                    let is_stored = |stored| matches!(missed.sides(&stored), [old, _, other] if old.is_empty() && other.is_empty());
                    let applies =
                        state.is_some() && missed.after.is_some() && missed.after != state;
                    (applies && stored.is_none_or(is_stored)).then(|| {
                        effects.push(missed.clone());
                        missed.forward(&state).unwrap_or(state.clone())
                    })
                }
                _ => continue,
            };
            if (start..end).contains(&as_of) && (forward.is_some() || own.is_some() || !is_new) {
                self.see(plan.plan, if forward.is_some() { Seen::Late } else { Seen::CaughtUp });
            }
            state = forward.unwrap_or(state);
        }
        effects.sort_by_key(|effect| (effect.at, effect.plan));

        let last = as_of.min(end - 1);
        let (mut until, mut earliest) = (last, state.clone());
        for effect in effects.iter().rev() {
            let is_anticipated = matches!(self.was(effect.plan), Seen::Anticipated(..));
            if self.is_counted(effect, start, is_dated) {
                break;
            } else if effect.at > start.max(last) {
                let seen = self.early(effect, &mut state, &mut earliest);
                if effect.at > as_of {
                    self.see(effect.plan, seen);
                }
            } else if let Some(back) =
                effect.back(&state).filter(|_| effect.at <= start || !is_anticipated)
            {
                if (start + 1..=until).contains(&effect.at) {
                    self.claims.push((effect.at, is_dated, state, until));
                    until = effect.at - 1;
                }
                state = back;
            }
        }
        self.claims.push((start, is_dated, state, until));

        for plan in self.trials(&Some(row.thing.clone())).into_iter().filter(|_| end > as_of) {
            let leads = plan.at > as_of && self.file.lead.get(&plan.plan) > Some(&0);
            let is_stranger = self.effects.iter().all(|effect| effect.plan != plan.plan);
            let renumbers = plan.sides(&row.thing)[0].contains(&Part::Value(Hno));
            if leads && is_stranger && renumbers && *self.was(plan.plan) == Seen::Nothing {
                self.see(plan.plan, Seen::Anticipated(None, row.thing.clone()));
            }
        }
    }

    fn early(
        &self,
        effect: &Effect,
        state: &mut Option<Thing>,
        earliest: &mut Option<Thing>,
    ) -> Seen {
        let was = self.was(effect.plan);
        let is_anticipated = matches!(was, Seen::Anticipated(..));
        let (Some(thing), Some(after)) = (earliest.clone(), &effect.after) else {
            return Seen::Nothing;
        };
        let Some(before) = &effect.before else {
            if effect.holds && !is_anticipated {
                (*state, *earliest) = (None, None);
                return Seen::Early;
            }
            let agrees = |p: &Part| {
                *p == Part::Geometry && thing.uri.is_none() || thing.agrees_in(after, *p)
            };
            let is_added = is_anticipated || thing.differing(after).iter().all(agrees);
            return if is_added { Seen::Anticipated(None, after.clone()) } else { Seen::Nothing };
        };
        let ([old, mut new, mut other], stored) =
            (effect.sides(&thing), self.stored(self.file.as_of));
        let earlier = self.effects.iter().take_while(|earlier| earlier.plan != effect.plan);
        for [undone, _, unlike] in
            earlier.filter(|e| e.at > self.file.as_of).map(|e| e.sides(&thing))
        {
            other.extend(new.extract_if(.., |part| !undone.is_empty() && unlike.contains(part)));
        }
        new.retain(|part| stored.as_ref().is_none_or(|stored| !stored.is_equal_in(after, *part)));
        if let Seen::Anticipated(Some(from), to) = was {
            new.extend(from.differing(to).into_iter().filter(|part| !old.contains(part)));
        }
        *earliest = Some(thing.with(before, &new));
        if new.is_empty() {
            Seen::Nothing
        } else if effect.holds && !is_anticipated && other.is_empty() {
            *state = state.as_ref().map(|state| state.with(before, &new));
            Seen::Early
        } else {
            Seen::Anticipated(Some(before.clone()), before.with(after, &new))
        }
    }

    fn absence(&mut self, at: i64, is_dated: bool, rows: &[&Row]) {
        let (as_of, effects) = (self.file.as_of, self.effects.clone());
        let has_ended = rows.iter().any(|row| row.expire.is_some_and(|end| end <= at));
        if !is_dated && !rows.is_empty() && !has_ended && self.stored(at).is_some() {
            return;
        }
        let is_missing = !has_ended && self.stored(as_of).is_some();
        let adding = effects.iter().find(|e| self.awaits(e) && e.before.is_none() && is_missing);
        if let Some(adding) = adding.filter(|_| !is_dated) {
            return self.see(adding.plan, Seen::Late);
        }
        for effect in effects.iter().filter(|_| !is_dated) {
            if self.awaits(effect) {
                self.see(effect.plan, Seen::CaughtUp);
            } else if effect.at > as_of && rows.is_empty() {
                self.see(effect.plan, Seen::Nothing);
            }
        }
        match effects.iter().find(|e| e.after.is_none() && !self.is_counted(e, at, is_dated)) {
            Some(retiring) if retiring.at <= at => {}
            Some(retiring) if retiring.holds && self.stored(at).is_some() => {
                if retiring.at > as_of {
                    self.see(retiring.plan, Seen::Early);
                }
            }
            _ => self.claims.push((at, is_dated, None, at)),
        }
    }
}

impl Model {
    /// Whether any commit has written anything for a key.
    fn has_stored(&self, key: &Key) -> bool {
        let last = self.commits.len() as u32;
        self.log.iter().any(|logged| logged.operation.key() == Some(key) && logged.commit < last)
    }

    /// Returns whether anything was committed.
    pub(crate) fn import(
        &mut self,
        now: i64,
        source: &'static str,
        at: Option<i64>,
        rows: &[Row],
    ) -> bool {
        let effective = at.unwrap_or(if self.sources.contains(source) { now } else { ALWAYS });
        let blind = File { now, effective, as_of: at.unwrap_or(now), lead: BTreeMap::new() };
        self.commits.push(Commit { recorded: now, ..Commit::default() });
        let commit = self.commits.len() as u32;
        let stored = self.log.iter().filter_map(|logged| logged.operation.key().cloned());
        let mut keys =
            BTreeSet::from_iter(stored.chain(rows.iter().map(|row| (source, row.key.clone()))));
        keys.retain(|key| key.0 == source);

        let mut file = blind.clone();
        for row in rows.iter().filter(|row| row.is_present(blind.as_of)) {
            let key = (source, row.key.clone());
            let reading = Reading::new(self, &blind, &key, &[row]);
            for effect in &reading.effects {
                let [old, new, _] = effect.sides(&row.thing);
                let vote = i32::from(old.is_empty()) - i32::from(new.is_empty());
                let is_over = effect.at <= blind.as_of && !reading.awaits(effect);
                *file.lead.entry(effect.plan).or_default() +=
                    if is_over { vote.abs() } else { vote };
            }
        }
        for key in keys {
            let mut rows = Vec::from_iter(rows.iter().filter(|row| row.key == key.1));
            rows.sort_by_key(|row| row.effective);
            // What the rest of the file shows matters only to a key that is new or changed.
            if !self.has_stored(&key) || self.clone().import_key(&blind, &key, &rows) {
                self.import_key(&file, &key, &rows);
            }
        }
        let own = self.log.iter().filter(|l| l.commit == commit || l.struck_by.contains(&commit));
        let has_seen = self.seen.last().is_some_and(|(by, ..)| *by == commit);
        let Some(first) = own.map(|logged| logged.effective).min().or(has_seen.then_some(now))
        else {
            self.commits.pop();
            return false;
        };
        self.commits[commit as usize - 1].effective = Some(first);
        self.sources.insert(source);
        true
    }

    /// Returns whether it logged anything.
    fn import_key(&mut self, file: &File, key: &Key, rows: &[&Row]) -> bool {
        let (&File { now, effective, .. }, commit) = (file, self.commits.len() as u32);
        let mut reading = Reading::new(self, file, key, rows);
        rows.iter().for_each(|row| reading.row(row));
        let ends = rows.iter().filter_map(|row| Some((row.expire?, true)));
        for (at, is_dated) in ends.chain([(effective, false)]) {
            let covers = |r: &&Row| {
                r.effective.unwrap_or(effective) <= at && r.expire.is_none_or(|e| at < e)
            };
            if !rows.iter().any(covers) {
                reading.absence(at, is_dated, rows);
            }
        }
        let Reading { mut claims, mut seen, effects, .. } = reading;
        seen.retain(|plan, seen| seen != self.seen(key, *plan, NEVER));
        let has_seen = !seen.is_empty();
        self.seen.extend(seen.into_iter().map(|(plan, seen)| (commit, key.clone(), plan, seen)));

        let is_edit = |model: &Self, logged: &Logged| {
            !logged.is_planned && logged.operation.key() == Some(key) && model.stands(logged, now)
        };
        for place in 0..self.log.len() {
            let (logged, at) = (&self.log[place], self.log[place].effective);
            let spans =
                |r: &&Row| r.effective.is_some_and(|s| s < at) && r.expire.is_none_or(|e| at < e);
            let is_pending = logged.is_dated && at > now.max(effective);
            if is_edit(self, logged) && (is_pending || at <= effective && rows.iter().any(spans)) {
                self.log[place].struck_by.push(commit);
            }
        }
        claims.sort_by_key(|(at, ..)| *at);
        for (start, is_dated, claimed, until) in claims {
            let plans = self.log.iter().filter(|l| l.is_planned && self.stands(l, now));
            let plans = BTreeSet::from_iter(plans.map(|l| (l.effective, l.commit)));
            let inside = plans.iter().map(|(at, _)| *at).filter(|at| start < *at && *at <= until);
            for at in BTreeSet::from_iter(inside.chain([start])) {
                let is_foreseen =
                    |l: &Logged| !(is_dated && l.is_planned && l.effective > now.max(effective));
                let (state, _) = self.fold(now, |l| l.effective <= at && is_foreseen(l), Some(key));
                let Some(operation) = Operation::between(key, state.get(key), claimed.as_ref())
                else {
                    continue;
                };
                // Saying again what a row has said leaves the earlier statement in place.
                let last_plan = plans.iter().rfind(|(own, _)| *own == at);
                let restated = self.log.iter().position(|old| {
                    let is_later =
                        |l: &Logged| is_edit(self, l) && l.effective == at && l.commit > old.commit;
                    old.struck_by.last() == Some(&commit)
                        && (old.effective, &old.operation) == (at, &operation)
                        && (at > now || last_plan.is_some_and(|(_, plan)| *plan < old.commit))
                        && !self.log.iter().any(is_later)
                });
                match restated {
                    Some(place) => _ = self.log[place].struck_by.pop(),
                    None => self.record(operation, at, false, is_dated),
                }
            }
        }
        let is_own = |l: &&Logged| l.commit == commit || l.struck_by.contains(&commit);
        let has_logged =
            has_seen || self.log.iter().filter(is_own).any(|l| l.operation.key() == Some(key));
        // A source is not late for a past plan that only this file brings the key under.
        for Effect { plan, at, holds, .. } in self.fold(NEVER, |_| true, Some(key)).1 {
            let is_new = effects.iter().all(|old| old.plan != plan)
                && *self.seen(key, plan, NEVER) == Seen::Nothing;
            if has_logged && holds && at <= file.as_of && is_new {
                self.seen.push((commit, key.clone(), plan, Seen::CaughtUp));
            }
        }
        has_logged
    }
}
