//! The head: the one entry of the journal that each commit replaces.

use std::path::Path;

use super::{Entry, Source, Table};
use crate::storage::FORMAT_VERSION;
use crate::storage::segment::SegmentRef;
use crate::types::codec::{Codec, codec_struct};
use crate::types::error::{Error, Result};
use crate::types::record::{Kind, check_text};
use crate::types::time::Micros;

/// The names of the features that this release understands.
const KNOWN_FEATURES: &[&str] = &[REKEYINGS];
/// Some record is stored under another key than its source has for it.
const REKEYINGS: &str = "rekeyed";

/// Something stored that a release must understand before it writes to the database.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Feature {
    pub name: String,
    /// Whether a reader that passed over it would give wrong answers.
    pub binds_readers: bool,
}

codec_struct!(Feature { name, binds_readers });

/// The state of the database after a commit or a compaction.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Head {
    /// The format version, which is stored beside the head and decides its encoding.
    pub version: u32,
    pub features: Vec<Feature>,
    /// Random, and the same in every copy of the database.
    pub id: u64,
    pub time_zone: String,
    pub last_recorded: Micros,
    pub next_segment: u64,
    pub segments: Vec<SegmentRef>,
    /// A source's place in this list is its number.
    pub sources: Vec<Source>,
    // The lengths of the other tables. An entry that is missing is therefore noticed.
    pub commits: u32,
    pub plans: u32,
    pub cancellations: u32,
    pub batches: u32,
    /// How many of the plans were recorded in format version 1.
    pub version_1_plans: u32,
    /// The tag and length of each list in [`Table::Tagged`]. Copies carry them all, known or not.
    pub tagged: Vec<(u32, u32)>,
}

impl Head {
    /// Of a database with no commits.
    pub(crate) fn new(id: u64, time_zone: &str) -> Self {
        Self {
            version: FORMAT_VERSION,
            features: Vec::new(),
            id,
            time_zone: time_zone.to_owned(),
            last_recorded: Micros::DAWN,
            next_segment: 1,
            segments: Vec::new(),
            sources: Vec::new(),
            commits: 0,
            plans: 0,
            cancellations: 0,
            batches: 0,
            version_1_plans: 0,
            tagged: Vec::new(),
        }
    }

    pub(crate) fn to_entry(&self) -> Entry {
        let mut value = Vec::new();
        self.encode(&mut value);
        Entry { table: Table::Head, key: 0, value }
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        if self.version > 1 {
            self.features.encode(out);
        }
        self.id.encode(out);
        self.time_zone.encode(out);
        self.last_recorded.encode(out);
        self.next_segment.encode(out);
        self.segments.encode(out);
        self.sources.encode(out);
        for len in [self.commits, self.plans, self.cancellations, self.batches] {
            len.encode(out);
        }
        if self.version > 1 {
            self.version_1_plans.encode(out);
            self.tagged.encode(out);
        }
    }

    /// Consumes a head from the front of `input`, which is from `path`. `None` if it is malformed.
    pub(crate) fn decode(input: &mut &[u8], version: u32, path: &Path) -> Result<Option<Self>> {
        // They come first, since a feature may change how the rest is encoded.
        let features = if version > 1 { Vec::<Feature>::decode(input) } else { Some(Vec::new()) };
        let Some(features) = features else { return Ok(None) };
        refuse_unknown(features.iter().filter(|feature| feature.binds_readers), path)?;
        Ok(Self::decode_rest(input, version, features))
    }

    fn decode_rest(input: &mut &[u8], version: u32, features: Vec<Feature>) -> Option<Self> {
        let ((id, time_zone), (last_recorded, next_segment)) = Codec::decode(input)?;
        let (segments, sources) = Codec::decode(input)?;
        let ((commits, plans), (cancellations, batches)) = Codec::decode(input)?;
        let (version_1_plans, tagged) =
            if version > 1 { Codec::decode(input)? } else { (plans, Vec::new()) };
        Some(Self {
            version,
            features,
            id,
            time_zone,
            last_recorded,
            next_segment,
            segments,
            sources,
            commits,
            plans,
            cancellations,
            batches,
            version_1_plans,
            tagged,
        })
    }

    pub(crate) fn check_writable(&self, directory: &Path) -> Result<()> {
        refuse_unknown(self.features.iter(), &directory.join(super::FILE))
    }

    pub(crate) fn has_rekeyings(&self) -> bool {
        self.features.iter().any(|feature| feature.name == REKEYINGS)
    }

    pub(crate) fn note_rekeyings(&mut self) {
        if !self.has_rekeyings() {
            self.features.push(Feature { name: REKEYINGS.into(), binds_readers: false });
        }
    }

    pub(crate) fn source_number(&self, name: &str) -> Option<u16> {
        self.sources.iter().position(|source| source.name == name).map(|number| number as u16)
    }

    /// The number of a source, which is added if it is new.
    pub(crate) fn enter_source(&mut self, name: &str, kind: Kind) -> Result<u16> {
        if let Some(number) = self.source_number(name) {
            return match self.sources[usize::from(number)].kind {
                held if held == kind => Ok(number),
                held => Err(Error::invalid(format!("source {name:?} holds {held}, not {kind}"))),
            };
        }
        check_text("the source's name", name)?;
        let number = u16::try_from(self.sources.len()).ok().filter(|_| !name.is_empty());
        let number = number
            .ok_or_else(|| Error::invalid("a source needs a name, and there can be 65,536"))?;
        self.sources.push(Source { name: name.to_owned(), kind });
        Ok(number)
    }

    pub(crate) fn numbered_sources(&self) -> impl Iterator<Item = (u16, &Source)> {
        (0..=u16::MAX).zip(&self.sources)
    }
}

fn refuse_unknown<'a>(mut features: impl Iterator<Item = &'a Feature>, path: &Path) -> Result<()> {
    match features.find(|feature| !KNOWN_FEATURES.contains(&feature.name.as_str())) {
        Some(unknown) => {
            Err(Error::NewerFeature { path: path.to_owned(), feature: unknown.name.clone() })
        }
        None => Ok(()),
    }
}
