//! Instants and half-open periods, as stored.

use chrono::{DateTime, Utc};

use crate::types::codec::{Codec, codec_struct};

/// Microseconds since 1970-01-01T00:00:00Z.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Micros(pub i64);

impl Micros {
    /// Before every instant: the start of what has always been valid.
    pub(crate) const DAWN: Self = Self(i64::MIN);
    /// After every instant: the end of an open period.
    pub(crate) const NEVER: Self = Self(i64::MAX);
    /// The last instant, at which everything recorded is known.
    pub(crate) const LATEST: Self = Self(i64::MAX - 1);

    pub(crate) fn now() -> Self {
        Utc::now().into()
    }

    /// `None` for the open ends.
    pub(crate) fn to_datetime(self) -> Option<DateTime<Utc>> {
        DateTime::from_timestamp_micros(self.0)
    }

    /// For instants that came from a `DateTime`, such as recorded times.
    pub(crate) fn to_finite_datetime(self) -> DateTime<Utc> {
        self.to_datetime().unwrap_or_default()
    }

    pub(crate) fn just_before(self) -> Self {
        Self(self.0.saturating_sub(1))
    }
}

impl Codec for Micros {
    fn encode(&self, out: &mut Vec<u8>) {
        self.0.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        i64::decode(input).map(Self)
    }
}

impl From<DateTime<Utc>> for Micros {
    fn from(time: DateTime<Utc>) -> Self {
        Self(time.timestamp_micros())
    }
}

/// From `start`, up to but not including `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Period {
    pub start: Micros,
    pub end: Micros,
}

codec_struct!(Period { start, end });

impl Period {
    pub(crate) const ALWAYS: Self = Self::since(Micros::DAWN);

    pub(crate) const fn since(start: Micros) -> Self {
        Self { start, end: Micros::NEVER }
    }

    pub(crate) fn contains(self, instant: Micros) -> bool {
        self.start <= instant && instant < self.end
    }

    pub(crate) fn is_empty(self) -> bool {
        self.start >= self.end
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.start.max(other.start) < self.end.min(other.end)
    }
}
