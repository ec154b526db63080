//! Optional sections, listed by tag at the end of a segment's header.
//!
//! A reader skips the tags that it does not know, and a merge drops them. A new section that holds
//! more than an index must therefore come with a feature in the journal's head.

use super::Segment;
use crate::types::codec::{Codec, put_bytes, take_bytes};
use crate::types::error::Read;

/// A section's part of the header: its extents, and whatever else is needed to read them.
pub(super) trait Section: Codec {
    /// Part of the format. Another layout needs another tag.
    const TAG: &'static str;
}

#[derive(Debug, Default)]
pub(super) struct Sections(Vec<(String, Vec<u8>)>);

impl Sections {
    pub(super) fn with<S: Section>(mut self, section: Option<&S>) -> Self {
        self.0.extend(section.map(|section| (S::TAG.to_owned(), section.to_bytes())));
        self
    }
}

impl Segment {
    /// `None` if the segment was written without it. It is decoded at each call.
    pub(super) fn section<S: Section>(&self) -> Read<Option<S>> {
        let found = self.header.sections.0.iter().find(|(tag, _)| tag == S::TAG);
        let malformed = || self.damage(&format!("its section {:?} is malformed", S::TAG));
        found.map(|(_, bytes)| S::from_bytes(bytes).ok_or_else(malformed)).transpose()
    }
}

impl Codec for Sections {
    fn encode(&self, out: &mut Vec<u8>) {
        self.0.len().encode(out);
        for (tag, bytes) in &self.0 {
            tag.encode(out);
            put_bytes(bytes, out);
        }
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let len = usize::decode(input)?;
        let section = |_| Some((String::decode(input)?, take_bytes(input)?.to_vec()));
        (0..len).map(section).collect::<Option<_>>().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::segment::layout::Header;
    use crate::storage::segment::{SegmentBuilder, SegmentRef};
    use crate::types::record::Kind;

    impl Section for u64 {
        const TAG: &'static str = "number";
    }

    impl Section for String {
        const TAG: &'static str = "text";
    }

    impl Section for bool {
        const TAG: &'static str = "number";
    }

    #[test]
    fn a_section_is_found_by_its_tag_among_others() {
        let directory = tempfile::tempdir().unwrap();
        let file = std::fs::File::create(directory.path().join(SegmentRef::file_name(1))).unwrap();
        let file_checksum =
            SegmentBuilder::new(Kind::Point, directory.path()).finish(file).unwrap();
        let reference = SegmentRef { id: 1, file_checksum };
        let mut segment = Segment::open(directory.path(), reference).unwrap();
        assert_eq!(segment.section::<u64>().unwrap(), None);

        segment.header.sections =
            Sections::default().with(Some(&"é".to_owned())).with(Some(&300u64));
        segment.header = Header::parse(&segment.header.to_bytes(), 2).unwrap();
        assert_eq!(segment.section::<u64>().unwrap(), Some(300));
        assert_eq!(segment.section::<String>().unwrap().unwrap(), "é");
        assert!(segment.section::<bool>().is_err());
    }
}
