//! What an import does to one record.

use crate::types::codec::{codec_enum, codec_struct};
use crate::types::record::{Content, Patch};
use crate::types::time::Micros;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Edit {
    pub effective: Micros,
    pub commit: u32,
    /// The time is the row's own Effective or Expire, which a later snapshot may move or drop.
    pub is_dated: bool,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Put(Content),
    Patch(Patch),
    Retire,
    /// Takes back the edit that this earlier commit made for the same instant.
    Withdraw(u32),
}

codec_struct!(Edit { effective, commit, is_dated, action });
codec_enum!(Action { 0 => Put(content), 1 => Patch(patch), 2 => Retire, 3 => Withdraw(commit) });

impl Edit {
    pub(crate) fn order(&self) -> (Micros, u32) {
        (self.effective, self.commit)
    }
}

impl Action {
    /// What turns one state into another, if they differ.
    pub(crate) fn between(from: Option<&Content>, to: Option<&Content>) -> Option<Self> {
        match (from, to) {
            (None, None) => None,
            (None, Some(to)) => Some(Self::Put(to.clone())),
            (Some(_), None) => Some(Self::Retire),
            (Some(from), Some(to)) => from.patch_to(to).map(Self::Patch),
        }
    }

    pub(crate) fn apply(&self, state: Option<&Content>) -> Option<Content> {
        match self {
            Self::Put(content) => Some(content.clone()),
            Self::Patch(patch) => state.cloned().map(|mut content| {
                content.apply(patch);
                content
            }),
            Self::Retire => None,
            Self::Withdraw(_) => state.cloned(),
        }
    }
}
