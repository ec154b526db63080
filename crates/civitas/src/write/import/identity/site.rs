//! The two things to be linked: a stored site, and a sighting of one in the snapshot.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::model::{Timeline, Transition};
use crate::types::address::{Address, Element, ElementSet, synonyms};
use crate::types::codec::Codec;
use crate::types::record::{Content, Fact, Kind, StoredKey};
use crate::types::time::{Micros, Period};
use crate::write::import::reconcile::Reconciler;
use crate::write::import::rows::{Rows, SnapshotRow};
use crate::write::record_history::RecordHistory;

/// A point that nobody has moved is within this of where it was, however its file was projected.
pub(super) const SAME_SPOT_METRES: f64 = 1.0;
/// About a house's width.
pub(super) const NEAR_METRES: f64 = 12.0;
/// A site that comes back to its spot within this time was left out by mistake. It is a month.
const MAX_ABSENCE_MICROS: i64 = 31 * 86_400 * 1_000_000;
/// Each plan doubles the ways in which a file may show a site.
const MAX_OPEN_PLANS: usize = 6;

/// Two hashes of a state. A point's are of its whole address, and of that without postal codes and
/// names. A boundary's are of its service, and of its region.
pub(super) type Fingerprints = [u64; 2];

pub(super) fn fingerprints(content: &Content) -> Fingerprints {
    let mut hashers = [DefaultHasher::new(), DefaultHasher::new()];
    if content.kind() == Kind::Boundary {
        content.service().hash(&mut hashers[0]);
        content.geometry.to_bytes().hash(&mut hashers[1]);
    }
    for (element, value) in &content.address.folded() {
        let value = if element == Element::A2 { value.trim_end_matches(" county") } else { value };
        let usual = synonyms::of(element, value.as_bytes()).next().unwrap_or(value.as_bytes());
        let counted = 1 + usize::from(ElementSet::IDENTITY.contains(element));
        hashers[..counted].iter_mut().for_each(|hasher| (element, usual).hash(hasher));
    }
    let numbers = content.span().map(|span| (span.side, span.from, span.to));
    hashers.map(|mut hasher| {
        numbers.hash(&mut hasher);
        hasher.finish()
    })
}

pub(super) fn metres_between(a: &Content, b: &Content) -> Option<f64> {
    Some(a.position_of(None)?.metres_to(b.position_of(None)?))
}

pub(super) fn is_same_spot(a: &Content, b: &Content) -> bool {
    metres_between(a, b).is_some_and(|metres| metres <= SAME_SPOT_METRES)
}

pub(super) fn is_elsewhere(a: &Content, b: &Content) -> bool {
    metres_between(a, b).is_some_and(|metres| metres > NEAR_METRES)
}

/// The units of a building share its position, and are different sites.
pub(super) fn unit(content: &Content) -> Address {
    content.address.only(ElementSet::SUB_ADDRESS).folded()
}

/// The plans on either side of which a file may show a record: those pending, those that wait for
/// its source, and the last thing that happened to it.
pub(super) fn open_transitions(
    import: &Reconciler<'_>,
    history: &RecordHistory,
) -> Vec<Transition> {
    let mut all = history.operations(import.rule_index).transitions();
    let last_edit = history.edits.iter().map(|edit| edit.effective).rfind(|at| *at <= import.as_of);
    all.retain(|transition| match history.notes.on(transition.plan) {
        _ if transition.effective > import.as_of => true,
        Fact::CaughtUp | Fact::Anticipated(..) => false,
        _ => history.awaits(transition) || Some(transition.effective) > last_edit,
    });
    all
}

/// The last state of a record that has ended, but may yet come back.
pub(super) fn lately_ended(timeline: &Timeline, as_of: Micros) -> Option<&Content> {
    let (period, content) = timeline.0.last()?;
    (as_of.0.saturating_sub(MAX_ABSENCE_MICROS)..=as_of.0)
        .contains(&period.end.0)
        .then_some(content)
}

pub(in crate::write::import) struct Site {
    pub(super) key: StoredKey,
    /// The key that its source last had for it. Empty if it is new.
    pub(super) shown_key: String,
    pub(super) timeline: Timeline,
    /// As it is, or else will be or lately was. `None` if it has ended for good.
    pub(super) content: Option<Content>,
    /// Every way in which the snapshot may show it.
    pub(super) forms: Vec<Fingerprints>,
    pub(super) transitions: Vec<Transition>,
}

impl Site {
    pub(in crate::write::import) fn new(import: &Reconciler<'_>, history: RecordHistory) -> Self {
        let transitions = open_transitions(import, &history);
        let mut states = history.timeline.0.iter().filter(|(period, _)| period.end > import.as_of);
        let retired = || transitions.last().and_then(|transition| transition.before.as_ref());
        let content = states.next().map(|(_, content)| content).or_else(retired).cloned();

        let mut forms = Vec::from_iter(content.clone());
        let altered = transitions.iter().filter_map(|t| Some((t.effective, t.states()?)));
        let (past, pending): (Vec<_>, Vec<_>) = altered.partition(|(at, _)| *at <= import.as_of);
        let past = past.into_iter().rev().map(|(_, (before, after))| (after, before));
        for (from, to) in
            past.chain(pending.into_iter().map(|(_, states)| states)).take(MAX_OPEN_PLANS)
        {
            let (parts, mut others) = (from.differing(to), forms.clone());
            others.iter_mut().for_each(|form| form.take(to, &parts));
            forms.extend(others);
        }
        let forms = forms.iter().chain(states.map(|(_, later)| later)).map(fingerprints).collect();
        let shown_key = history.notes.key(&history.key).to_owned();
        Self {
            key: history.key,
            shown_key,
            timeline: history.timeline,
            content,
            forms,
            transitions,
        }
    }

    pub(super) fn unstored(key: StoredKey) -> Self {
        let (shown_key, timeline, forms, transitions) = Default::default();
        Self { key, shown_key, timeline, content: None, forms, transitions }
    }

    /// Whether the snapshot may be expected to have it.
    pub(super) fn is_open(&self) -> bool {
        self.content.is_some()
    }

    pub(super) fn is_keyed_by_address(&self) -> bool {
        self.content.as_ref().is_some_and(|content| content.is_keyed_by_address(&self.shown_key))
    }

    /// Whether a site that has ended could be the one that is seen.
    pub(super) fn was_at(&self, sighting: &Sighting) -> bool {
        let last = self.timeline.0.last().map(|(_, content)| content);
        last.zip(sighting.content()).is_none_or(|(last, seen)| {
            !is_elsewhere(last, seen) && fingerprints(last)[1] == fingerprints(seen)[1]
        })
    }
}

/// All the rows of a publisher's key. A key made from an address may have rows of different sites,
/// when a number passes to a neighbour, so there each row is a sighting of its own.
pub(super) struct Sighting {
    pub key: String,
    pub rows: Rows,
    pub period: Period,
    pub is_keyed_by_address: bool,
    as_of: Micros,
}

impl Sighting {
    pub(super) fn of(key: String, rows: Rows, as_of: Micros, trusts_keys: bool) -> Vec<Self> {
        let is_keyed_by_address = !trusts_keys
            && !rows.is_kept
            && rows.rows.iter().all(|row| row.content.is_keyed_by_address(&key));
        if !is_keyed_by_address {
            return vec![Self { key, rows, period: Period::ALWAYS, is_keyed_by_address, as_of }];
        }
        let one = |row: SnapshotRow| Self {
            key: key.clone(),
            period: row.period,
            rows: Rows { rows: vec![row], ..Rows::default() },
            is_keyed_by_address,
            as_of,
        };
        rows.rows.into_iter().map(one).collect()
    }

    /// `None` if its only row was unreadable.
    pub(super) fn content(&self) -> Option<&Content> {
        self.rows.nearest(self.as_of).map(|row| &row.content)
    }
}
