//! Seeded property tests: the engine against a naive model, over random histories with backdating,
//! future dates, plans, holds, cancelling, reverting, rescheduling, compaction and reopening.
//!
//! `CIVITAS_SEEDS=2000..9000` runs other seeds. The last seed printed is the one that failed.

mod convert;
mod importing;
mod log;
mod naive;
mod promises;
mod rules;
mod scenario;

use std::collections::{BTreeMap, BTreeSet};

use civitas::{Element, Kind, Location, Policy, Snapshot, View};

use convert::{SOS, address, time, verdict};
use log::Model;
use naive::{ALWAYS, State, Values};
use scenario::Scenario;

const STEPS: usize = 14;
const POLICIES: [(Policy, bool); 2] = [(Policy::Lenient, true), (Policy::Strict, false)];

fn for_each_seed(test: impl Fn(Scenario)) {
    let seeds = std::env::var("CIVITAS_SEEDS").unwrap_or_else(|_| "0..40".into());
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        println!("seed {seed}");
        test(Scenario::new(seed));
    }
}

fn either_side(instants: impl IntoIterator<Item = i64>) -> BTreeSet<i64> {
    instants.into_iter().flat_map(|at| [at - 1, at, at + 1]).collect()
}

fn contents(view: View<'_>, kind: Kind, request: &Values) -> Vec<(String, String, naive::Thing)> {
    let versions = view.matches(kind, &address(request)).unwrap().map(Result::unwrap);
    let mut found: Vec<_> = versions
        .map(|v| (v.source().into(), v.record().key().into(), convert::thing(v.record())))
        .collect();
    found.sort_by(|a: &(String, String, _), b| (&a.0, &a.1).cmp(&(&b.0, &b.1)));
    found
}

fn compare_queries(scenario: &mut Scenario, view: View<'_>, state: &State) {
    let flatten = |((source, key), thing): (&naive::Key, &naive::Thing)| {
        (source.to_string(), key.clone(), thing.clone())
    };
    for kind in [Kind::Point, Kind::Range, Kind::Boundary] {
        let expected = state.iter().filter(|((source, _), _)| convert::kind(source) == kind);
        assert_eq!(contents(view, kind, &Values::new()), expected.map(flatten).collect::<Vec<_>>());
    }
    let stored: Vec<_> = state.values().filter(|thing| thing.uri.is_none()).collect();
    for _ in 0..4 {
        let request = scenario.request(&stored);
        for (policy, lenient) in POLICIES {
            let found = verdict(view.validate(&address(&request), policy).unwrap());
            assert_eq!(
                found,
                rules::validate(state, &request, lenient),
                "{policy:?} {request:?} in {state:?}"
            );
        }
        let mut partial = request;
        partial.retain(|_, _| scenario.rng.u8(..3) == 0);
        for kind in [Kind::Point, Kind::Range] {
            let expected: Vec<_> = rules::matching(state, kind == Kind::Range, &partial)
                .into_iter()
                .map(flatten)
                .collect();
            assert_eq!(
                view.count(kind, &address(&partial)).unwrap(),
                expected.len() as u64,
                "{partial:?}"
            );
            assert_eq!(contents(view, kind, &partial), expected, "{partial:?}");
        }
    }
    let cell = [scenario.rng.i32(0..3), scenario.rng.i32(0..3)];
    assert_eq!(uri(view, convert::position(cell).into()), rules::route(state, Some(cell)));
}

fn uri(view: View<'_>, location: Location) -> Option<String> {
    view.route(&location, SOS).unwrap().mapping.map(|mut mapping| mapping.service.uris.remove(0))
}

fn compare_history(
    model: &Model,
    snapshot: &Snapshot,
    instants: &BTreeSet<i64>,
    known_at: i64,
    key: &str,
) {
    let history = snapshot.as_of(time(i64::MAX)).known_at(time(known_at)).history(key).unwrap();
    assert!(history.iter().all(|version| version.recorded() <= time(known_at)));
    for &as_of in instants {
        let in_force = history.iter().filter(|version| {
            let record = version.record();
            version.superseded().is_none()
                && record.effective().is_none_or(|start| start <= time(as_of))
                && record.expire().is_none_or(|end| time(as_of) < end)
        });
        let found: Vec<_> = in_force.map(|v| (v.source(), convert::thing(v.record()))).collect();
        let state = model.state(as_of, known_at).into_iter().filter(|((_, k), _)| k == key);
        let expected: BTreeMap<_, _> = state.map(|((source, _), thing)| (source, thing)).collect();
        assert_eq!(found.len(), expected.len());
        assert_eq!(BTreeMap::from_iter(found), expected);
    }
}

#[test]
fn every_query_agrees_with_the_model_around_every_boundary() {
    for_each_seed(|mut scenario| {
        for step in 1..=STEPS {
            scenario.advance();
            if step % 7 != 0 {
                continue;
            }
            let snapshot = scenario.snapshot();
            let instants = either_side(scenario.effective_times().into_iter().chain([0]));
            for known_at in either_side(scenario.model.commits.iter().map(|commit| commit.recorded))
            {
                for &as_of in &instants {
                    let state = scenario.model.state(as_of, known_at);
                    compare_queries(
                        &mut scenario,
                        snapshot.as_of(time(as_of)).known_at(time(known_at)),
                        &state,
                    );
                }
                let key = format!("k{}", scenario.rng.u8(..6));
                compare_history(&scenario.model, &snapshot, &instants, known_at, &key);
            }
        }
    });
}

/// Each point's address, and each number of each range.
fn stored_addresses(state: &State) -> BTreeSet<Values> {
    let addresses = state.values().filter(|thing| thing.uri.is_none()).flat_map(|thing| {
        let numbers = (0..6).filter(|number| thing.span.is_some_and(|span| span.contains(*number)));
        let numbered = numbers.map(|n| {
            thing.values.clone().into_iter().chain([(Element::Hno, n.to_string())]).collect()
        });
        numbered.chain(thing.span.is_none().then(|| thing.values.clone())).collect::<Vec<Values>>()
    });
    addresses.collect()
}

#[test]
fn every_address_whose_answer_changes_matches_a_change_set_for_that_instant() {
    for_each_seed(|mut scenario| {
        for _ in 0..STEPS {
            let (old_model, old_snapshot) = (scenario.model.clone(), scenario.snapshot());
            let Some(change) = scenario.advance() else {
                continue;
            };
            let snapshot = scenario.snapshot();
            let published = snapshot.change_sets_of(&change).unwrap();
            for (element, value) in published.iter().flat_map(|set| &set.partial_location) {
                assert!(element <= Element::A5 || [Element::Rd, Element::Hno].contains(&element));
                assert_ne!(value, "");
            }
            let mut instants = scenario.effective_times();
            instants.insert(ALWAYS + 1);
            // A first import announces only what lies ahead.
            instants.retain(|at| change.id() > 1 || time(*at) > change.recorded());
            for at in instants {
                // Without and with the commit, just before the instant and at it.
                let worlds = [(&old_model, &old_snapshot), (&scenario.model, &snapshot)].map(
                    |(model, snapshot)| {
                        [at - 1, at].map(|as_of| {
                            let state = model.state(as_of, i64::MAX);
                            (stored_addresses(&state), state, snapshot.as_of(time(as_of)))
                        })
                    },
                );
                for request in
                    worlds.iter().flatten().flat_map(|(stored, ..)| stored).collect::<BTreeSet<_>>()
                {
                    let answers = worlds.each_ref().map(|world| {
                        world.each_ref().map(|(_, state, view)| {
                            let verdicts = POLICIES
                                .map(|(_, lenient)| rules::validate(state, request, lenient));
                            (verdicts, uri(*view, address(request).into()))
                        })
                    });
                    // How exactly an address is wrong while no record has it is nobody's concern.
                    let [old, new] = [0, 1].map(|world| {
                        [0, 1].map(|side| {
                            worlds[world][side].0.contains(request).then_some(&answers[world][side])
                        })
                    });
                    let since_always = at == ALWAYS + 1;
                    let steps = |[from, to]: [_; 2]| since_always || from != to;
                    let raw_steps = answers.iter().any(|[from, to]| since_always || from != to);
                    if answers[0] == answers[1]
                        || old == new
                        || !raw_steps
                        || !steps(old) && !steps(new)
                    {
                        continue;
                    }
                    let effective = if since_always { change.recorded() } else { time(at) };
                    let is_matched =
                        published.iter().filter(|set| set.effective == effective).any(|set| {
                            let has = |(e, value)| {
                                request.get(&e).is_some_and(|own| rules::same(e, own, value, false))
                            };
                            set.partial_location.iter().all(has)
                        });
                    assert!(
                        is_matched,
                        "{request:?} at {at} in {change:?}: {old:?} became {new:?}; {published:?}"
                    );
                }
            }
        }
    });
}

#[test]
fn no_answer_changes_before_its_next_change_and_it_does_change_then() {
    for_each_seed(|mut scenario| {
        (0..STEPS).for_each(|_| _ = scenario.advance());
        let snapshot = scenario.snapshot();
        let instants = either_side(scenario.effective_times().into_iter().chain([0]));
        let states: Vec<_> =
            instants.iter().map(|at| (*at, scenario.model.state(*at, i64::MAX))).collect();
        let stored: Vec<_> = states.iter().flat_map(|(_, state)| state.values()).collect();
        for (policy, lenient) in POLICIES.repeat(15) {
            let request = scenario.request(&stored);
            let location = Location::from(address(&request));
            let answers = states.iter().map(|(at, state)| {
                (
                    *at,
                    (
                        rules::validate(state, &request, lenient),
                        uri(snapshot.as_of(time(*at)), location.clone()),
                    ),
                )
            });
            let answers: Vec<_> = answers.collect();
            for (place, (at, answer)) in answers.iter().enumerate() {
                let view = snapshot.as_of(time(*at));
                let first = |differs: &dyn Fn(&(rules::Verdict, _)) -> bool| {
                    answers[place..]
                        .iter()
                        .find(|(_, later)| differs(later))
                        .map(|(at, _)| time(*at))
                };
                let found = view.next_change(&address(&request), policy, time(i64::MAX)).unwrap();
                assert_eq!(found, first(&|later| later != answer), "{request:?} at {at}");
                if let Some(rerouted) = first(&|later| later.1 != answer.1) {
                    assert!(
                        view.route(&location, SOS)
                            .unwrap()
                            .stable_until
                            .is_some_and(|end| end <= rerouted)
                    );
                }
            }
        }
    });
}

#[test]
fn suggestions_and_completions_are_addresses_that_exist() {
    for_each_seed(|mut scenario| {
        (0..STEPS).for_each(|_| _ = scenario.advance());
        let snapshot = scenario.snapshot();
        for at in scenario.effective_times() {
            let (view, state) = (snapshot.as_of(time(at)), scenario.model.state(at, i64::MAX));
            for _ in 0..20 {
                let request = scenario.request(&Vec::from_iter(state.values()));
                let is_valid = rules::validate(&state, &request, true).invalid.is_none();
                if let Some(complete) =
                    view.complete_address(&address(&request), Policy::Lenient).unwrap()
                {
                    assert!(
                        is_valid
                            && rules::validate(&state, &convert::values(&complete), true)
                                .invalid
                                .is_none()
                    );
                }
                let suggestions =
                    view.suggest(&address(&request), Policy::Lenient, 3).unwrap().addresses;
                assert!(suggestions.len() <= 3);
                for suggestion in suggestions.iter().filter(|_| !is_valid).map(convert::values) {
                    assert!(
                        [false, true].iter().any(|ranges| !rules::matching(
                            &state,
                            *ranges,
                            &suggestion
                        )
                        .is_empty())
                    );
                }
            }
        }
    });
}
