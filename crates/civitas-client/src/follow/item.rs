//! An entry of the work list.

use std::fmt;

use chrono::{DateTime, Utc};
use civitas::Address;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// An address as a JSON object from element to value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct JsonAddress(pub Address);

impl Serialize for JsonAddress {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(element, value)| (element.name(), value)))
    }
}

impl<'de> Deserialize<'de> for JsonAddress {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = std::collections::BTreeMap::<String, String>::deserialize(deserializer)?;
        Address::from_names(values).map(Self).map_err(serde::de::Error::custom)
    }
}

/// Why a record has an entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The site has a new address.
    Changed,
    /// The address passes to another site. It still validates, and would send help to that one.
    Reassigned,
    /// What gave the site this address was cancelled, reverted or corrected.
    Reverted,
    /// The site does not have this address yet.
    Premature,
    /// The site is gone.
    Retired,
    /// The address fits several sites.
    Ambiguous,
    /// The server has no emergency service there.
    NoService,
    /// The server checked none of the address. It is asked again at each pass.
    Unchecked,
    /// The address is invalid, and no more is known.
    #[default]
    Invalid,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Changed => "the site has a new address",
            Self::Reassigned => "the address passes to another site",
            Self::Reverted => "the change was taken back",
            Self::Premature => "the address is not yet in effect",
            Self::Retired => "the site is retired",
            Self::Ambiguous => "the address fits several sites",
            Self::NoService => "there is no service there",
            Self::Unchecked => "the server did not check it",
            Self::Invalid => "the address is invalid",
        })
    }
}

/// Why an entry has left the work list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Withdrawal {
    /// The carrier has changed the record.
    Updated,
    /// The record has left the list.
    Removed,
    /// The change has another date, and another entry has that.
    Moved,
    /// Another entry says what to do instead.
    Replaced,
    /// The change was cancelled, reverted or undone.
    Cancelled,
}

impl fmt::Display for Withdrawal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Updated => "the record was updated",
            Self::Removed => "the record was removed",
            Self::Moved => "the change was moved to another date",
            Self::Replaced => "another entry replaces it",
            Self::Cancelled => "the change was cancelled",
        })
    }
}

/// One thing for the carrier to do: a record's address stops being its site's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WorkItem {
    pub(super) id: String,
    pub(super) address: JsonAddress,
    pub(super) replacement: Option<JsonAddress>,
    pub(super) effective: DateTime<Utc>,
    #[serde(default)]
    pub(super) reason: Reason,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) suggestions: Vec<JsonAddress>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) likely: Option<JsonAddress>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) moved_from: Option<DateTime<Utc>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) withdrawal: Option<Withdrawal>,
}

impl WorkItem {
    /// The record's id.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The address that stops being right.
    pub fn address(&self) -> &Address {
        &self.address.0
    }

    /// The same site's new address, validated as of the change. `None` means that it needs
    /// attention.
    pub fn replacement(&self) -> Option<&Address> {
        self.replacement.as_ref().map(|replacement| &replacement.0)
    }

    /// When the change takes effect.
    pub fn effective(&self) -> DateTime<Utc> {
        self.effective
    }

    /// Why the address stops being right.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// What the server suggests where there is no replacement. These may be other sites.
    pub fn suggestions(&self) -> impl Iterator<Item = &Address> {
        self.suggestions.iter().map(|suggestion| &suggestion.0)
    }

    /// The first suggestion, if it is [`Likely`](civitas::Confidence::Likely) or better.
    pub fn likely(&self) -> Option<&Address> {
        self.likely.as_ref().map(|likely| &likely.0)
    }

    /// The date that the change had before, if it has been moved.
    pub fn moved_from(&self) -> Option<DateTime<Utc>> {
        self.moved_from
    }

    /// Why it left the work list, if it is one of a pass's [`withdrawn`](crate::Pass::withdrawn).
    pub fn withdrawal(&self) -> Option<Withdrawal> {
        self.withdrawal
    }

    /// Whether both ask for the same edit, on whatever date.
    pub(super) fn has_same_edit(&self, other: &Self) -> bool {
        (&self.address, &self.replacement) == (&other.address, &other.replacement)
    }

    /// Whether both ask the same of the carrier. An entry whose reason or suggestions have changed
    /// is not announced again, lest it be applied twice.
    pub(super) fn is_same_task(&self, other: &Self) -> bool {
        self.has_same_edit(other) && self.effective == other.effective
    }
}
