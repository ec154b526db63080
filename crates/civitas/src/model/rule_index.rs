//! The rules of every plan that stands, in order, indexed so that a record meets few of them.

use std::ops::Range;
use std::sync::Arc;

use super::rule::{Effect, Rule, names_of};
use crate::types::address::{Element, text};
use crate::types::codec::Codec;
use crate::types::record::{Content, Kind, StoredKey};
use crate::types::time::Micros;

#[derive(Clone, Debug)]
pub(crate) struct StoredPlan {
    pub commit: u32,
    pub effective: Micros,
    pub rules: Vec<Arc<Rule>>,
    pub holds: bool,
}

/// The fields that version 1 lacks come last.
impl Codec for StoredPlan {
    fn encode(&self, out: &mut Vec<u8>) {
        ((self.commit, self.effective), self.rules.clone()).encode(out);
        let counties = self.rules.iter().map(|rule| rule.selector.takes_either_county);
        (self.holds, Vec::from_iter(counties)).encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let ((commit, effective), mut rules): (_, Vec<Arc<Rule>>) = Codec::decode(input)?;
        let (holds, counties) =
            if input.is_empty() { (false, Vec::new()) } else { Codec::decode(input)? };
        for (rule, county) in rules.iter_mut().zip(counties) {
            Arc::make_mut(rule).selector.takes_either_county = county;
        }
        Some(Self { commit, effective, rules, holds })
    }
}

impl StoredPlan {
    /// Makes it select as it did in format version 1, where invisible characters counted.
    pub(crate) fn heed_invisible(&mut self) {
        self.rules.iter_mut().for_each(|rule| Arc::make_mut(rule).selector.heeds_invisible = true);
    }
}

pub(crate) struct Scheduled {
    pub effective: Micros,
    pub commit: u32,
    pub holds: bool,
    pub step: usize,
    pub rule: Arc<Rule>,
}

/// Each list holds ascending places in `rules`.
#[derive(Default)]
pub(crate) struct RuleIndex {
    pub rules: Vec<Scheduled>,
    by_key: foldhash::HashMap<String, Vec<usize>>,
    by_street: foldhash::HashMap<String, Vec<usize>>,
    general: Vec<usize>,
    by_plan: foldhash::HashMap<u32, Range<usize>>,
}

impl Scheduled {
    pub(crate) fn order(&self) -> (Micros, u32) {
        (self.effective, self.commit)
    }
}

impl RuleIndex {
    pub(crate) fn new<'p>(plans: impl Iterator<Item = &'p StoredPlan>) -> Self {
        let mut rule_index = Self::default();
        for &StoredPlan { commit, effective, ref rules, holds } in plans {
            let steps = rules.iter().cloned().enumerate();
            rule_index.rules.extend(steps.map(|(step, rule)| Scheduled {
                effective,
                commit,
                holds,
                step,
                rule,
            }));
        }
        rule_index.rules.sort_by_key(Scheduled::order);
        for (place, Scheduled { rule, commit, .. }) in rule_index.rules.iter().enumerate() {
            rule_index.by_plan.entry(*commit).or_insert(place..place).end = place + 1;
            let mut file_under =
                |key: &String| rule_index.by_key.entry(key.clone()).or_default().push(place);
            match (&rule.effect, rule.selector.values.get(Element::Rd)) {
                (Effect::Add(_, records), _) => {
                    records.iter().for_each(|added| file_under(&added.key))
                }
                _ if !rule.selector.keys.is_empty() => {
                    rule.selector.keys.iter().for_each(file_under)
                }
                (_, Some(street)) => {
                    rule_index.by_street.entry(text::fold(street)).or_default().push(place)
                }
                (_, None) => rule_index.general.push(place),
            }
        }
        rule_index
    }

    /// Where a plan's rules are, if it stands.
    pub(crate) fn places_of(&self, plan: u32) -> Option<Range<usize>> {
        self.by_plan.get(&plan).cloned()
    }

    /// The rules that take effect from `first` to `last`.
    pub(crate) fn between(&self, first: Micros, last: Micros) -> &[Scheduled] {
        let later = &self.rules[self.rules.partition_point(|rule| rule.effective < first)..];
        &later[..later.partition_point(|rule| rule.effective <= last)]
    }

    /// The first rule among `places` that applies to a record, and the state that it gives.
    pub(crate) fn next(
        &self,
        places: Range<usize>,
        key: &StoredKey,
        state: Option<&Content>,
    ) -> Option<(usize, Option<Content>)> {
        if places.is_empty() {
            return None;
        }
        let by_key = names_of(key.text(), Kind::Range).filter_map(|name| self.by_key.get(name));
        let by_street =
            state.and_then(|c| self.by_street.get(&text::fold(c.address.value(Element::Rd))));
        let first_of = |list: &Vec<usize>| {
            let later = &list[list.partition_point(|place| *place < places.start)..];
            later
                .iter()
                .take_while(|place| **place < places.end)
                .find_map(|&place| Some((place, self.rules[place].rule.apply(key, state)?)))
        };
        by_key
            .chain(by_street)
            .chain([&self.general])
            .filter_map(first_of)
            .min_by_key(|found| found.0)
    }
}
