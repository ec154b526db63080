//! The dictionary: an fst from each folded value to the roaring bitmap of what has it.

use std::ops::Range;

use fst::{Automaton, IntoStreamer, Streamer};
use smallvec::SmallVec;

use super::Segment;
use super::bitmap::Bitmap;
use super::layout::term_key;
use super::mapping::SharedBytes;
use crate::types::address::{Criteria, Element};
use crate::types::error::Read;

/// The places, streets or rows that have a value, in any of its spellings.
#[derive(Default)]
pub(super) struct Postings<'a>(SmallVec<[Bitmap<'a>; 2]>);

impl Postings<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(super) fn next_run(&self, within: Range<u32>) -> Option<Range<u32>> {
        self.0
            .iter()
            .filter_map(|bitmap| bitmap.next_run(within.clone()))
            .min_by_key(|run| run.start)
    }

    pub(super) fn members(self) -> impl Iterator<Item = u32> {
        let mut from = 0;
        std::iter::from_fn(move || self.next_run(from..u32::MAX).inspect(|run| from = run.end))
            .flatten()
    }
}

impl Segment {
    /// An fst reads its bytes directly, so all of them are verified on first use.
    fn dictionary(&self) -> Read<&fst::Map<SharedBytes>> {
        if let Some(dictionary) = self.dictionary.get() {
            return Ok(dictionary);
        }
        let dictionary = fst::Map::new(self.file.share(self.header.terms)?)
            .and_then(|dictionary| dictionary.as_fst().verify().map(|()| dictionary))
            .map_err(|_| self.file.damage("the dictionary is malformed"))?;
        Ok(self.dictionary.get_or_init(|| dictionary))
    }

    pub(super) fn postings(&self, criteria: &Criteria, element: Element) -> Read<Postings<'_>> {
        self.postings_of(element as u8, criteria.spellings(element))
    }

    pub(super) fn postings_of<'t>(
        &self,
        class: u8,
        spellings: impl IntoIterator<Item = &'t [u8]>,
    ) -> Read<Postings<'_>> {
        let dictionary = self.dictionary()?;
        let mut postings = Postings::default();
        for spelling in spellings {
            if let Some(offset) = dictionary.get(term_key(class, spelling)) {
                postings.0.push(self.bitmap_at(offset as usize)?);
            }
        }
        Ok(postings)
    }

    /// The values whose whole keys `automaton` accepts.
    pub(super) fn search(
        &self,
        classes: Range<u8>,
        automaton: impl Automaton,
        limit: usize,
    ) -> Read<Vec<String>> {
        let mut stream = self
            .dictionary()?
            .search(automaton)
            .ge([classes.start])
            .lt([classes.end])
            .into_stream();
        let mut values = Vec::new();
        while let Some((key, _)) = stream.next().filter(|_| values.len() < limit) {
            values.push(String::from_utf8_lossy(&key[1..]).into_owned());
        }
        Ok(values)
    }

    fn bitmap_at(&self, offset: usize) -> Read<Bitmap<'_>> {
        let len = u32::from_le_bytes(self.file.array(self.header.postings, offset)?);
        let bytes = self.file.read(self.header.postings, offset + 4, len as usize)?;
        Bitmap::parse(bytes).ok_or_else(|| self.file.damage("a bitmap is malformed"))
    }
}
