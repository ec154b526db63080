//! The name index: an fst from the keys that the matcher looks up to the streets that have them.
//!
//! Its keys depend on the word lists. A segment that was written without it, or with other lists,
//! gets one in memory on first use.

use std::ops::Range;

use fst::raw::{Fst, Node, Output};
use fst::{Automaton, IntoStreamer, Streamer};
use smallvec::SmallVec;

use super::Segment;
use super::bitmap::Bitmap;
use super::build::NameIndexBuilder;
use super::container::Extent;
use super::layout::{Level, row, term_key};
use super::mapping::SharedBytes;
use super::sections::Section;
use crate::types::address::{ElementSet, words};
use crate::types::codec::codec_struct;
use crate::types::error::Read;

/// The first byte of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NameClass {
    Street,
    /// A town, a part of one, a postal community or an MSAG community.
    Town,
    /// The `barre` of East Barre.
    TownStem,
    County,
    /// A state or province, even a blank one.
    Region,
    Postcode,
    Landmark,
    /// A legacy name or an alias that some of the street's rows have.
    OtherStreet,
}

/// Where the index is, and the version of the word lists that its keys were made with.
pub(super) struct NameSection {
    pub keys: Extent,
    pub postings: Extent,
    pub word_lists: u32,
}

codec_struct!(NameSection { keys, postings, word_lists });

impl Section for NameSection {
    const TAG: &'static str = "names";
}

enum Bytes {
    Mapped(SharedBytes),
    Built(Vec<u8>),
}

impl AsRef<[u8]> for Bytes {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Mapped(bytes) => bytes.as_ref(),
            Self::Built(bytes) => bytes,
        }
    }
}

pub(super) struct NameIndex {
    keys: Fst<Bytes>,
    postings: Bytes,
}

/// A segment's name index.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    segment: &'a Segment,
    index: &'a NameIndex,
}

#[derive(Clone, Copy)]
enum Posting<'a> {
    One(u32),
    Many(Bitmap<'a>),
}

/// The streets that have any of some keys.
#[derive(Clone, Default)]
pub(crate) struct StreetSet<'a>(Vec<Posting<'a>>);

impl StreetSet<'_> {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend(&other.0);
    }

    /// The first street from `from` on, with some or all of those that directly follow it.
    pub(crate) fn next_run(&self, from: u32) -> Option<Range<u32>> {
        let runs = self.0.iter().filter_map(|posting| match posting {
            Posting::One(street) => (*street >= from).then(|| *street..street.saturating_add(1)),
            Posting::Many(bitmap) => bitmap.next_run(from..u32::MAX),
        });
        runs.filter(|run| !run.is_empty()).min_by_key(|run| run.start)
    }

    /// The first street from `from` on that is also in `scope`, if there is one.
    pub(crate) fn next_within(&self, scope: Option<&Self>, mut from: u32) -> Option<u32> {
        let Some(scope) = scope else { return self.next_run(from).map(|run| run.start) };
        loop {
            let allowed = scope.next_run(from)?;
            from = self.next_run(allowed.start)?.start;
            if from < allowed.end {
                return Some(from);
            }
        }
    }

    /// Its streets among some consecutive ones, in order.
    pub(crate) fn among(&self, streets: Range<u32>) -> impl Iterator<Item = u32> {
        let next = |street: &u32| self.next_within(None, street + 1);
        let later = std::iter::successors(self.next_within(None, streets.start), next);
        later.take_while(move |street| *street < streets.end)
    }

    /// Its streets that are in `scope`, in order.
    pub(crate) fn within<'s>(&'s self, scope: Option<&'s Self>) -> impl Iterator<Item = u32> {
        let next = move |street: &u32| self.next_within(scope, street + 1);
        std::iter::successors(self.next_within(scope, 0), next)
    }
}

impl Segment {
    pub(crate) fn names(&self) -> Read<Names<'_>> {
        let index = match self.names.get() {
            Some(index) => index,
            None => {
                let index = self.stored_names()?.map_or_else(|| self.build_names(), Ok)?;
                self.names.get_or_init(|| index)
            }
        };
        Ok(Names { segment: self, index })
    }

    /// `None` if it has no index whose keys this release would look up.
    pub(super) fn name_section(&self) -> Read<Option<NameSection>> {
        Ok(self.section::<NameSection>()?.filter(|names| names.word_lists == words::version()))
    }

    /// An fst reads its bytes directly, so all of them are verified on first use.
    fn stored_names(&self) -> Read<Option<NameIndex>> {
        let Some(NameSection { keys, postings, .. }) = self.name_section()? else {
            return Ok(None);
        };
        let keys = Fst::new(Bytes::Mapped(self.file.share(keys)?))
            .and_then(|keys| keys.verify().map(|()| keys))
            .map_err(|_| self.damage("the name index is malformed"))?;
        Ok(Some(NameIndex { keys, postings: Bytes::Mapped(self.file.share(postings)?) }))
    }

    #[cold]
    fn build_names(&self) -> Read<NameIndex> {
        let mut builder = NameIndexBuilder::default();
        for id in 0..self.table(Level::Street).len().saturating_sub(1) {
            let (street, mut seen) = (self.street(id)?, SmallVec::<[u32; 4]>::new());
            let mut last_names = 0;
            for row in street.rows.clone() {
                let row = self.row_in(&street, row)?;
                if seen.is_empty() {
                    builder.add_street(id, &row.values(ElementSet::PLACE | ElementSet::STREET)?);
                }
                if !seen.iter().rev().take(4).any(|labels| *labels == row.cells.get(row::LABELS)) {
                    seen.push(row.cells.get(row::LABELS));
                    builder.add_labels(id, &row.values(ElementSet::LABELS)?);
                }
                let names = row.other_names_number()?;
                if names != std::mem::replace(&mut last_names, names) {
                    row.other_names()?.iter().for_each(|names| builder.add_other_names(id, names));
                }
            }
        }
        let malformed = || self.damage("its names cannot be indexed");
        let (keys, postings) = builder.finish().map_err(|_| malformed())?;
        let keys = Fst::new(Bytes::Built(keys)).map_err(|_| malformed())?;
        Ok(NameIndex { keys, postings: Bytes::Built(postings) })
    }
}

impl<'a> Names<'a> {
    /// Adds the streets that have a key within `edits` of this one, or just this one if that is 0.
    /// An edit adds, drops or changes a byte, or swaps two.
    pub(crate) fn find(
        self,
        class: NameClass,
        key: &str,
        edits: u8,
        streets: &mut StreetSet<'a>,
    ) -> Read<()> {
        let mut walk = Walk { keys: &self.index.keys, values: SmallVec::new() };
        let root = (walk.keys.root(), Output::zero());
        if let Some(state) = walk.step(root, class as u8) {
            walk.near(state, key.as_bytes(), edits);
        }
        walk.values.sort_unstable();
        walk.values.dedup();
        walk.values.into_iter().try_for_each(|value| self.add(value, streets))
    }

    /// Adds the streets of the first `limit` keys that start with `prefix`.
    pub(crate) fn find_starting(
        self,
        class: NameClass,
        prefix: &str,
        limit: usize,
        streets: &mut StreetSet<'a>,
    ) -> Read<()> {
        let prefix = term_key(class as u8, prefix.as_bytes());
        let prefix = String::from_utf8_lossy(&prefix);
        let automaton = fst::automaton::Str::new(&prefix).starts_with();
        let mut stream = self.index.keys.search(automaton).into_stream();
        for _ in 0..limit {
            let Some((_, value)) = stream.next() else { break };
            self.add(value.value(), streets)?;
        }
        Ok(())
    }

    /// An odd value is twice a key's only street plus one, and an even one twice an offset.
    fn add(self, value: u64, streets: &mut StreetSet<'a>) -> Read<()> {
        let posting = match (value % 2, value / 2) {
            (1, street) => u32::try_from(street).ok().map(Posting::One),
            (_, offset) => {
                let bytes = self.index.postings.as_ref().get(offset as usize..);
                bytes.and_then(Bitmap::parse).map(Posting::Many)
            }
        };
        streets.0.push(posting.ok_or_else(|| self.segment.damage("a bitmap is malformed"))?);
        Ok(())
    }
}

/// A Levenshtein automaton, run over the fst without being built. Once its edits are spent it
/// follows one transition at each node, where the fst's own search would try them all.
struct Walk<'f> {
    keys: &'f Fst<Bytes>,
    values: SmallVec<[u64; 8]>,
}

type State<'f> = (Node<'f>, Output);

impl<'f> Walk<'f> {
    #[inline]
    fn step(&self, (node, output): State<'f>, byte: u8) -> Option<State<'f>> {
        let transition = node.transition(node.find_input(byte)?);
        Some((self.keys.node(transition.addr), output.cat(transition.out)))
    }

    fn near(&mut self, mut state: State<'f>, mut rest: &[u8], edits: u8) {
        loop {
            if let Some(edits) = edits.checked_sub(1) {
                self.edit(state, rest, edits);
            }
            let Some(byte) = rest.split_off_first() else { break };
            let Some(next) = self.step(state, *byte) else { return };
            state = next;
        }
        let (node, output) = state;
        if node.is_final() {
            self.values.push(output.cat(node.final_output()).value());
        }
    }

    /// Spends one edit at the start of `rest`.
    fn edit(&mut self, state @ (node, output): State<'f>, rest: &[u8], edits: u8) {
        // An edit before the byte that is wanted is the same as one after it.
        for transition in node.transitions().filter(|other| Some(&other.inp) != rest.first()) {
            let next = (self.keys.node(transition.addr), output.cat(transition.out));
            self.near(next, rest, edits);
            if let [_, after @ ..] = rest {
                self.near(next, after, edits);
            }
        }
        if let [_, after @ ..] = rest {
            self.near(state, after, edits);
        }
        if let [first, second, after @ ..] = rest
            && let Some(next) = self.step(state, *second).and_then(|next| self.step(next, *first))
        {
            self.near(next, after, edits);
        }
    }
}
