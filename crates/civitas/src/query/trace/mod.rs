//! Follows a site through its changes of address.
//!
//! An address cannot stand for a site, since numbers are used again: after `12 → 14, 14 → 16`, the
//! address 14 is valid throughout and means two houses in turn. An address at an instant can. That
//! is an [`Anchor`], and `site` finds the records that it means.

mod site;

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};

use super::View;
use crate::lookup::{Policy, Searcher};
use crate::storage::snapshot::Snapshot;
use crate::types::address::{Address, Element, ElementSet, text};
use crate::types::error::{Error, Read, Result};
use crate::types::time::Micros;
use site::{Site, State, is_called};

/// An address stays valid without these, but a site that gains one has a new address: 14 is not 14A.
const QUALIFIERS: ElementSet =
    ElementSet::of(&[Element::Prd, Element::Pod, Element::Hnp, Element::Hns]);

/// One database, as of one of its commits. Its text is opaque.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bookmark {
    database: u64,
    recorded: Micros,
}

impl fmt::Display for Bookmark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{:016x}", self.database, self.recorded.0)
    }
}

impl FromStr for Bookmark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bits = u128::from_str_radix(text, 16).ok().filter(|_| text.len() == 32);
        let bits = bits.ok_or_else(|| Error::invalid(format!("{text:?} is not a bookmark")))?;
        let recorded = Micros(bits as i64).min(Micros::LATEST);
        Ok(Self { database: (bits >> 64) as u64, recorded })
    }
}

impl Snapshot {
    /// Stands for what this snapshot knows, in an [`Anchor`].
    pub fn bookmark(&self) -> Bookmark {
        Bookmark { database: self.0.head.id, recorded: self.0.head.last_recorded }
    }
}

/// Names a site for good, as the one that had an address at an instant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Anchor {
    /// The address.
    pub address: Address,
    /// When it was the site's.
    pub at: DateTime<Utc>,
    /// What the database knew then. With it, a change that is backdated later still counts as one.
    pub bookmark: Option<Bookmark>,
}

impl Anchor {
    /// The site that had `address` at an instant, by all that is known.
    pub fn new(address: Address, at: DateTime<Utc>) -> Self {
        Self { address, at, bookmark: None }
    }
}

/// How an address stands to the site that it is meant for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SiteStatus {
    /// The anchor names no one site.
    #[default]
    Unknown,
    /// The anchor's bookmark is another database's, so it cannot be relied on.
    Foreign,
    /// The site has the address.
    Current,
    /// The site has another.
    Changed,
    /// The site is to have the address later.
    Premature,
    /// What gave the site this address has been cancelled, reverted or corrected.
    Reverted,
    /// The site is gone.
    Retired,
    /// The site is now several, none of which has the address.
    Split,
}

/// The answer of [`View::trace`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// Whether the site has the address.
    pub status: SiteStatus,
    /// What the site is called, if it has one address. That has an empty value where only that
    /// tells it from a neighbour.
    pub address: Option<Address>,
    /// Whether the address has passed to another site.
    pub is_reassigned: bool,
    /// When the site lost the address, or when the database took it back.
    pub since: Option<DateTime<Utc>>,
    /// The next instant at which the site's records change, which may leave its address as it is.
    pub next_change: Option<DateTime<Utc>>,
}

impl View<'_> {
    /// Says whether the site that `anchor` names has `address` at this view's time, and if not, what
    /// it is called. Values compare as under [`Policy::Lenient`].
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Anchor, SiteStatus};
    ///
    /// let home = house("14", "Maple");
    /// let anchor = Anchor::new(home.clone(), snapshot.now().instant());
    /// let trace = snapshot.as_of(month(4)).trace(&anchor, &home)?;
    /// assert_eq!((trace.status, trace.is_reassigned), (SiteStatus::Changed, false));
    /// assert_eq!(trace.address, Some(house("14", "Sugarbush")));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn trace(&self, anchor: &Anchor, address: &Address) -> Result<Trace> {
        let known_at = match anchor.bookmark {
            Some(bookmark) if bookmark.database != self.snapshot.0.head.id => {
                return Ok(Trace { status: SiteStatus::Foreign, ..Trace::default() });
            }
            Some(bookmark) => bookmark.recorded.min(self.known_at),
            None => self.known_at,
        };
        let searcher = self.searcher();
        Ok(match searcher.anchored(&anchor.address, anchor.at.into(), known_at)? {
            Some(site) => searcher.trace(&site, address)?,
            None => Trace::default(),
        })
    }
}

impl Searcher<'_> {
    fn trace(&self, site: &Site, address: &Address) -> Read<Trace> {
        let states = self.lineage(site)?;
        let believed = || states.iter().filter(|state| state.known.contains(self.known_at));
        let live = Vec::from_iter(believed().filter(|state| state.valid.contains(self.as_of)));
        let changes = believed().flat_map(|state| [state.valid.start, state.valid.end]);
        let mut trace = Trace {
            next_change: changes.filter(|at| *at > self.as_of).min().and_then(Micros::to_datetime),
            ..Trace::default()
        };
        let names = |state: &&State| {
            let gained = state.address.elements() - site.address.elements() - address.elements();
            is_called(&state.address, address) && (gained & QUALIFIERS).is_empty()
        };
        if let Some(one) = common_address(&live, site.named) {
            trace.address = Some(self.with_blanks(&one, Policy::Lenient)?.unwrap_or(one));
        }
        if live.iter().any(names) {
            return Ok(Trace { status: SiteStatus::Current, ..trace });
        }

        let ends = believed().filter(names).map(|state| state.valid.end);
        let lost = ends.filter(|end| *end <= self.as_of).max();
        let is_to_come = believed().filter(names).any(|state| state.valid.start > self.as_of);
        let taken_back = states.iter().filter(names).map(|state| state.known.end).max();
        (trace.status, trace.since) = match (lost, taken_back) {
            (Some(at), _) => (SiteStatus::Changed, at.to_datetime()),
            _ if is_to_come => (SiteStatus::Premature, None),
            (_, Some(at)) => (SiteStatus::Reverted, at.to_datetime()),
            _ => (SiteStatus::Changed, None),
        };
        if trace.address.is_none() && !live.is_empty() {
            trace.status = SiteStatus::Split;
        } else if live.is_empty() && trace.status == SiteStatus::Changed {
            trace.status = SiteStatus::Retired;
        }
        // With the site gone, a record that has only ever had this address is the same site anew.
        if let Some(other) = self.site_called(address)?.filter(|other| other.kind == site.kind) {
            let is_other = other.keys.iter().all(|key| states.iter().all(|own| own.key != *key));
            trace.is_reassigned =
                is_other && (!live.is_empty() || self.has_moved_in(&other, address)?);
        }
        Ok(trace)
    }
}

/// The one address of some records, or of the building that they are in. `named` are the elements
/// that the site was asked for by.
fn common_address(states: &[&State], named: ElementSet) -> Option<Address> {
    // Two sources may have the same house, one with more to say than the other.
    let fullest = &states.iter().max_by_key(|state| state.address.elements().len())?.address;
    let agree = |element: &Element| {
        states.iter().all(|state| {
            let value = state.address.value(*element);
            text::same_value(*element, value, fullest.value(*element), true)
                || value.is_empty() && ElementSet::PLACE.contains(*element)
        })
    };
    let shared: ElementSet = ElementSet::ALL.iter().filter(agree).collect();
    let needed = (ElementSet::ALL - ElementSet::OPTIONAL) | (named & ElementSet::SUB_ADDRESS);
    (needed - shared).is_empty().then(|| fullest.only(shared))
}
