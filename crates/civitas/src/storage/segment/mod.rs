//! Segments: immutable, memory-mapped files of rows.
//!
//! A row is one version of one record. Rows are sorted by place, street and house number, so a
//! town or a street is a range of row numbers.

mod bitmap;
mod boundaries;
mod build;
mod column;
mod container;
mod count;
mod directory;
mod keys;
mod layout;
mod mapping;
mod names;
mod other_names;
mod point_lookup;
mod rows;
mod sections;
mod select;
mod stand_in;
mod street_entry;
mod table;
mod terms;
mod tombstones;

use std::path::Path;
use std::sync::OnceLock;

pub(crate) use boundaries::{BoundaryRow, Digest};
pub(crate) use build::SegmentBuilder;
pub(crate) use container::FileChecksum;
pub(crate) use keys::KeyCursor;
pub(crate) use layout::RowPeriods;
pub(crate) use names::{NameClass, Names, StreetSet};
pub(crate) use point_lookup::{Found, PointLookup};
pub(crate) use rows::Row;
pub(crate) use select::{Block, Blocks, Cursor, RowFilter};

use crate::storage::FORMAT_VERSION;
use crate::storage::region_cache::{Overlaps, RegionCache};
use crate::types::codec::codec_struct;
use crate::types::error::{Damage, Read, Result};
use crate::types::geometry::Bounds;
use crate::types::record::Kind;
use crate::types::time::Micros;
use container::Container;
use layout::Header;

/// A segment as the journal lists it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SegmentRef {
    pub id: u64,
    pub file_checksum: FileChecksum,
}

codec_struct!(SegmentRef { id, file_checksum });

impl SegmentRef {
    pub(crate) const EXTENSION: &str = "segment";

    pub(crate) fn file_name(id: u64) -> String {
        format!("{id:016x}.{}", Self::EXTENSION)
    }
}

pub(crate) struct Segment {
    reference: SegmentRef,
    file: Container,
    header: Header,
    dictionary: OnceLock<fst::Map<mapping::SharedBytes>>,
    names: OnceLock<names::NameIndex>,
    other_names: Option<other_names::OtherNamesSection>,
    /// For each segment with rows superseded here.
    tombstone_filters: Vec<OnceLock<tombstones::TombstoneFilter>>,
    /// Of boundaries: those that share ground with a region.
    pub overlaps: RegionCache<Overlaps>,
    /// Of points or ranges: the box around those that a civic region may hold, if any has a position.
    pub extents: RegionCache<Option<Bounds>>,
}

impl Segment {
    pub(crate) fn open(directory: &Path, reference: SegmentRef) -> Result<Self> {
        Self::open_file(&directory.join(SegmentRef::file_name(reference.id)), reference)
    }

    pub(crate) fn open_file(path: &Path, reference: SegmentRef) -> Result<Self> {
        Self::new(Container::open(path, reference.file_checksum)?, reference)
    }

    fn new(file: Container, reference: SegmentRef) -> Result<Self> {
        let header = Header::parse(file.header(), file.version)
            .ok_or_else(|| file.damage("the header is malformed"))?;
        let tombstone_filters = header.tombstone_targets.iter().map(|_| OnceLock::new()).collect();
        let mut segment = Self {
            reference,
            file,
            header,
            dictionary: OnceLock::new(),
            names: OnceLock::new(),
            other_names: None,
            tombstone_filters,
            overlaps: RegionCache::default(),
            extents: RegionCache::default(),
        };
        segment.other_names = segment.section()?;
        if segment.other_names.as_ref().is_some_and(|section| !section.is_well_formed()) {
            return Err(segment.damage("its other names are malformed").into());
        }
        Ok(segment)
    }

    pub(crate) fn reference(&self) -> SegmentRef {
        self.reference
    }

    /// Whether this release would write it otherwise, so that an upgrade should rewrite it.
    pub(crate) fn is_outdated(&self) -> bool {
        self.file.version < FORMAT_VERSION || matches!(self.name_section(), Ok(None))
    }

    pub(crate) fn kind(&self) -> Kind {
        self.header.kind
    }

    pub(crate) fn has_other_names(&self) -> bool {
        self.other_names.is_some()
    }

    pub(crate) fn len(&self) -> u32 {
        self.header.rows.len()
    }

    /// The earliest valid time and the earliest recorded time of any row.
    pub(crate) fn beginnings(&self) -> (Micros, Micros) {
        (self.header.first_valid, self.header.first_recorded)
    }

    /// Rows and tombstones: what merging this segment would cost.
    pub(crate) fn weight(&self) -> u64 {
        u64::from(self.len()) + u64::from(self.header.tombstones.len())
    }

    pub(crate) fn verify(&self) -> Read<()> {
        self.file.verify()
    }

    /// The whole file, which the caller should have verified.
    pub(crate) fn bytes(&self) -> &[u8] {
        self.file.bytes()
    }

    pub(crate) fn damage(&self, detail: &str) -> Damage {
        self.file.damage(detail)
    }
}
