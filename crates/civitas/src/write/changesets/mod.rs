//! ChangeSets: telling clients which of their addresses a commit may affect.
//!
//! They must be sound: wherever a commit alters how a stored address's answer changes at an
//! instant, the address matches a partial location published for that instant. A record's own
//! changes are noted as it is rewritten. `indirect` then finds the other addresses affected, and
//! `widen` trades tightness for number.

mod indirect;
mod log;
mod widen;

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

pub(crate) use log::log;

use crate::model::Timeline;
use crate::storage::index::Index;
use crate::types::address::{Address, Element, ElementSet};
use crate::types::error::Read;
use crate::types::record::{Content, Part, Region};
use crate::types::time::{Micros, Period};

/// The elements that a partial location may have.
const PUBLISHED: ElementSet =
    ElementSet::span(Element::Country, Element::A5).with(Element::Rd).with(Element::Hno);
/// A valid address may leave these out, and a client tests every value of a partial location.
const SUBDIVISIONS: ElementSet = ElementSet::of(&[Element::A4, Element::A5]);
/// Past this many partial locations, house numbers would be widened away in any case.
const MAX_WITH_NUMBERS: usize = 100_000;

/// The ChangeSets that a commit publishes for one instant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Announcement {
    /// When the answers change.
    pub effective: DateTime<Utc>,
    /// One for each ChangeSet, at most 1,000. An address may be affected if it has all the values
    /// of any of them.
    pub partial_locations: Vec<Address>,
}

/// A set of partial locations, by their folded values.
#[derive(Default)]
struct Partials {
    spelled: foldhash::HashMap<Address, Address>,
    is_coarse: bool,
    is_unbounded: bool,
}

impl Partials {
    fn insert(&mut self, address: &Address) {
        let partial =
            address.only(if self.is_coarse { PUBLISHED.without(Element::Hno) } else { PUBLISHED });
        self.spelled.entry(partial.folded()).or_insert(partial);
        if !self.is_coarse && !self.is_unbounded && self.spelled.len() > MAX_WITH_NUMBERS {
            self.is_coarse = true;
            std::mem::take(&mut self.spelled).values().for_each(|partial| self.insert(partial));
        }
    }
}

#[derive(Default)]
pub(crate) struct AffectedLocations {
    /// Only what happens after this is announced.
    since: Option<Micros>,
    by_instant: BTreeMap<Micros, Partials>,
    /// Where points and ranges were written or superseded.
    touched: Partials,
    /// The regions of boundaries that were written or superseded.
    regions: Vec<Region>,
}

/// Whether a commit alters what happens at one instant. Each pair is the state just before that
/// instant and at it, the first without the commit and the second with it. So `A → A` beside
/// `A → B` differs, and `A → A` beside `B → B` does not, since nothing happens then in either.
fn transitions_differ<T>(
    [old_from, old_to]: [&T; 2],
    [new_from, new_to]: [&T; 2],
    same: impl Fn(&T, &T) -> bool,
) -> bool {
    let neither_changes = same(old_from, old_to) && same(new_from, new_to);
    let change_alike = same(old_from, new_from) && same(old_to, new_to);
    !neither_changes && !change_alike
}

/// The subdivisions in which some states differ, if they differ in nothing else.
fn changed_subdivisions(states: &[Option<&Content>]) -> Option<ElementSet> {
    let mut changed = ElementSet::default();
    for pair in states.windows(2) {
        for part in pair[0]?.differing(pair[1]?) {
            match part {
                Part::Element(element) if SUBDIVISIONS.contains(element) => {
                    changed = changed.with(element)
                }
                _ => return None,
            }
        }
    }
    Some(changed)
}

impl AffectedLocations {
    pub(crate) fn after(since: Option<Micros>) -> Self {
        // A first import's dates are scattered, and comparing all their streets would take long.
        let touched = Partials { is_unbounded: since.is_some(), ..Partials::default() };
        Self { since, touched, ..Self::default() }
    }

    pub(crate) fn note_record(&mut self, before: &Timeline, after: &Timeline) {
        let is_ahead = |(Period { start, end }, _): &(Period, Content)| {
            Some(*start) > self.since || *end != Micros::NEVER && Some(*end) > self.since
        };
        if self.since.is_some() && !after.0.iter().any(is_ahead) {
            return;
        }
        let instants = before.instants_with(after);
        if instants.iter().all(|at| Content::are_officially_equal(before.at(*at), after.at(*at))) {
            return;
        }
        let gone = before.0.iter().filter(|period| !after.0.contains(period));
        for (_, content) in gone.chain(after.0.iter().filter(|period| !before.0.contains(period))) {
            match content.region() {
                Some(region) => self.regions.push(region.clone()),
                None => self.touched.insert(&content.address),
            }
        }
        let same = |a: &Option<&Content>, b: &Option<&Content>| match (a, b) {
            (Some(a), Some(b)) => !a.differs_beyond_position(b),
            _ => a.is_none() && b.is_none(),
        };
        for at in instants {
            let (old, new) = ([before.before(at), before.at(at)], [after.before(at), after.at(at)]);
            if transitions_differ(old.each_ref(), new.each_ref(), same) {
                let states = [old, new].concat();
                let named =
                    (PUBLISHED - SUBDIVISIONS) | changed_subdivisions(&states).unwrap_or_default();
                for state in states.into_iter().flatten().filter(|state| state.region().is_none()) {
                    self.note_partial(at, &state.address.only(named));
                }
            }
        }
    }

    fn note(&mut self, at: Micros, address: &Address) {
        self.note_partial(at, &address.only(PUBLISHED - SUBDIVISIONS));
    }

    /// Whether the address is noted already for a change of its own subdivision.
    fn has_subdivision(&self, at: Micros, address: &Address) -> bool {
        let named = [PUBLISHED, PUBLISHED.without(Element::A4), PUBLISHED.without(Element::A5)];
        let is_noted = |noted: &Partials| {
            named.iter().any(|named| noted.spelled.contains_key(&address.only(*named).folded()))
        };
        !(address.elements() & SUBDIVISIONS).is_empty()
            && self.by_instant.get(&at).is_some_and(is_noted)
    }

    fn note_partial(&mut self, at: Micros, partial: &Address) {
        if Some(at) > self.since {
            self.by_instant.entry(at).or_default().insert(partial);
        }
    }

    /// `before` and `after` are the database without and with the commit.
    pub(crate) fn announce(
        mut self,
        before: &Index,
        after: &Index,
        recorded: Micros,
    ) -> Read<Vec<Announcement>> {
        self.note_indirect_effects(indirect::Indexes { before, after, since: self.since })?;
        // What has held since always has no date to give but the commit's own.
        for partial in self.by_instant.remove(&Micros::DAWN).unwrap_or_default().spelled.values() {
            self.note_partial(recorded, partial);
        }
        let announce = |(at, partials): (Micros, Partials)| {
            let partial_locations = widen::widen(partials, at, [before, after])?;
            Ok(Announcement { effective: at.to_finite_datetime(), partial_locations })
        };
        self.by_instant.into_iter().map(announce).collect()
    }
}
