//! What imports have learnt about a record, beside its states.
//!
//! A note has no effective time. The latest on each subject counts.

use std::collections::BTreeMap;

use super::{Content, StoredKey};
use crate::types::codec::{codec_enum, codec_struct};

/// The subject of the note on a record's key. Any other subject is a plan's commit.
const KEY: u32 = 0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fact {
    /// Takes back what was noted.
    Nothing,
    /// The source now has the record under this key.
    Key(String),
    /// The source shows a held plan's result before its time.
    Early,
    /// The source still shows what a held plan has replaced.
    Late,
    /// The source has shown something else since a held plan took effect.
    CaughtUp,
    /// An import took the record from the first state to the second ahead of a plan, which
    /// therefore leaves alone the parts in which they differ. With no first state, that is all.
    Anticipated(Option<Content>, Content),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Note {
    /// The commit that wrote it.
    pub commit: u32,
    /// The import that learnt it. When a later import is withdrawn, the note is written again.
    pub origin: u32,
    pub subject: u32,
    pub fact: Fact,
}

codec_enum!(Fact {
    0 => Nothing, 1 => Key(key), 2 => Early, 3 => Late, 4 => CaughtUp, 5 => Anticipated(from, to),
});
codec_struct!(Note { commit, origin, subject, fact });

/// The latest note on each subject.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes(BTreeMap<u32, Note>);

impl FromIterator<Note> for Notes {
    fn from_iter<I: IntoIterator<Item = Note>>(notes: I) -> Self {
        let mut latest = BTreeMap::<u32, Note>::new();
        for note in notes {
            if latest.get(&note.subject).is_none_or(|other| other.commit < note.commit) {
                latest.insert(note.subject, note);
            }
        }
        Self(latest)
    }
}

impl Notes {
    pub(crate) fn on(&self, subject: u32) -> &Fact {
        self.0.get(&subject).map_or(&Fact::Nothing, |note| &note.fact)
    }

    /// Each plan that has a note.
    pub(crate) fn plans(&self) -> impl Iterator<Item = (u32, &Fact)> {
        self.0.range(KEY + 1..).map(|(plan, note)| (*plan, &note.fact))
    }

    pub(crate) fn is_about_key(&self) -> bool {
        self.0.contains_key(&KEY)
    }

    /// The source's key for the record, if that is not the one that it is stored under.
    pub(crate) fn later_key(&self) -> Option<&str> {
        if let Fact::Key(key) = self.on(KEY) { Some(key) } else { None }
    }

    /// The key that users know the record by.
    pub(crate) fn key<'a>(&'a self, stored: &'a StoredKey) -> &'a str {
        self.later_key().unwrap_or(stored.text())
    }

    pub(crate) fn set(&mut self, subject: u32, fact: Fact, commit: u32) {
        self.0.insert(subject, Note { commit, origin: commit, subject, fact });
    }

    pub(crate) fn set_key(&mut self, stored: &StoredKey, key: &str, commit: u32) {
        let fact = if key == stored.text() { Fact::Nothing } else { Fact::Key(key.to_owned()) };
        self.set(KEY, fact, commit);
    }

    /// The notes that `commit` must write to turn these into `target`.
    pub(crate) fn changes_to(&self, target: &Self, commit: u32) -> Vec<Note> {
        let dropped = self.0.keys().filter(|subject| !target.0.contains_key(subject));
        let dropped =
            dropped.map(|&subject| Note { commit, origin: 0, subject, fact: Fact::Nothing });
        let notes = target.0.values().map(|note| Note { commit, ..note.clone() }).chain(dropped);
        notes.filter(|note| *self.on(note.subject) != note.fact).collect()
    }
}
