//! A record's identity across sources.

use super::{Kind, Side};

/// A source's number and a key in it, as segments sort them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StoredKey(pub Vec<u8>);

impl StoredKey {
    pub(crate) fn new(source: u16, key: &str) -> Self {
        Self([&source.to_be_bytes(), key.as_bytes()].concat())
    }

    /// The keys that a user's `key` stands for: itself, and for a road its two sides.
    pub(crate) fn named_by(source: u16, kind: Kind, key: &str) -> impl Iterator<Item = Self> {
        let sides = [Side::Left, Side::Right].into_iter().filter(move |_| kind == Kind::Range);
        let suffixes = std::iter::once("").chain(sides.map(Side::key_suffix));
        suffixes.map(move |suffix| Self::new(source, &format!("{key}{suffix}")))
    }

    pub(crate) fn source(&self) -> u16 {
        self.0.first_chunk().copied().map_or(0, u16::from_be_bytes)
    }

    pub(crate) fn text(&self) -> &str {
        self.0.get(2..).and_then(|text| str::from_utf8(text).ok()).unwrap_or_default()
    }
}
