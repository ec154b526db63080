//! Notices a snapshot that lacks much of what its source holds, as a faulty export would.

use crate::types::address::{Element, ElementSet};
use crate::write::Objection;

/// The elements that one key has on each side of an import.
pub(super) struct Presence {
    /// In its stored record, if that is valid or pending.
    pub held: Option<ElementSet>,
    /// In its rows, if the snapshot has any.
    pub given: Option<ElementSet>,
}

pub(super) struct Losses {
    held: u64,
    /// The elements that any row has.
    given: ElementSet,
    /// For each element, how many records have it where their rows do not.
    cleared: [u64; Element::COUNT],
}

impl Losses {
    pub(super) fn new() -> Self {
        Self { held: 0, given: ElementSet::EMPTY, cleared: [0; Element::COUNT] }
    }

    pub(super) fn see(&mut self, Presence { held, given }: Presence) {
        self.held += u64::from(held.is_some());
        self.given = self.given | given.unwrap_or_default();
        if let Some((held, given)) = held.zip(given) {
            (held - given).iter().for_each(|element| self.cleared[element as usize] += 1);
        }
    }

    pub(super) fn objections(&self, source: &str, retired: u64) -> Vec<Objection> {
        let mut objections = Vec::new();
        if retired * 5 > self.held {
            let source = source.to_owned();
            objections.push(Objection::MassRetirement { source, retired, of: self.held });
        }
        // Losing an optional element leaves it unchecked, where another makes requests invalid.
        for element in (ElementSet::ALL - ElementSet::OPTIONAL - self.given).iter() {
            let records = self.cleared[element as usize];
            if records * 2 > self.held {
                let source = source.to_owned();
                objections.push(Objection::LostElement { source, element, records });
            }
        }
        objections
    }
}
