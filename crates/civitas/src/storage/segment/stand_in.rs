//! Stand-ins for version 1 segments that hold invisible characters.
//!
//! Version 1 kept those in folded values, so its dictionary, directory and number cells hide the
//! rows that have them. Such a database is not written to, and answers from a nameless segment that
//! is just what an upgrade would write.

use std::path::Path;

use fst::automaton::AlwaysMatch;
use tempfile::SpooledTempFile;

use super::container::Container;
use super::layout::class;
use super::{Segment, SegmentBuilder, SegmentRef, mapping};
use crate::types::address::text;
use crate::types::error::{AtPath, Read, Result};

/// Up to this size, a stand-in needs no directory that can be written to.
const IN_MEMORY: usize = 16 << 20;

impl Segment {
    pub(crate) fn is_version_1(&self) -> bool {
        self.file.version == 1
    }

    /// Whether any value that it indexes holds an invisible character. It reads every distinct one.
    pub(crate) fn has_invisible_characters(&self) -> Read<bool> {
        let holds = |value: &[u8]| {
            !value.is_ascii() && String::from_utf8_lossy(value).contains(text::is_invisible)
        };
        let mut rest = self.file.read(self.header.text, 0, self.header.text.len)?;
        while let Some((len, after)) = rest.split_first_chunk() {
            let split = after.split_at_checked(u16::from_le_bytes(*len).into());
            let (value, after) = split.ok_or_else(|| self.damage("the text is malformed"))?;
            if holds(value) {
                return Ok(true);
            }
            rest = after;
        }
        // The values of civic boundaries are not in the text.
        let civic = class::CIVIC_BOUNDARY..class::SERVICE;
        Ok(self.header.has_civic_boundaries
            && self.search(civic, AlwaysMatch, usize::MAX)?.iter().any(|v| holds(v.as_bytes())))
    }

    /// Builds a segment that has no name, and goes when it is dropped.
    pub(crate) fn stand_in(id: u64, builder: SegmentBuilder, scratch: &Path) -> Result<Self> {
        let mut file = SpooledTempFile::new_in(IN_MEMORY, scratch);
        let file_checksum = builder.finish(&mut file).at(scratch)?;
        let map = mapping::map_scratch(file).at(scratch)?;
        Self::new(Container::new(scratch, map, file_checksum)?, SegmentRef { id, file_checksum })
    }
}
