//! Builds the roaring bitmap of each value, and the fst that finds them.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;
use roaring::RoaringBitmap;

use crate::storage::segment::container::{ContainerWriter, Extent};
use crate::storage::spool::Spool;

#[derive(Clone, Copy)]
pub(super) struct TermId(u32);

#[derive(Default)]
struct Term {
    recent: RoaringBitmap,
    /// Earlier members as serialized bitmaps, which are far smaller than sparse live ones.
    settled: Vec<u8>,
}

#[derive(Default)]
pub(super) struct PostingsWriter {
    ids: foldhash::HashMap<Box<[u8]>, TermId>,
    terms: Vec<Term>,
}

impl PostingsWriter {
    pub(super) fn term(&mut self, key: &[u8]) -> TermId {
        if let Some(id) = self.ids.get(key) {
            return *id;
        }
        let id = TermId(self.terms.len() as u32);
        self.terms.push(Term::default());
        self.ids.insert(key.into(), id);
        id
    }

    #[inline]
    pub(super) fn push(&mut self, term: TermId, member: u32) {
        let bitmap = &mut self.terms[term.0 as usize].recent;
        if bitmap.try_push(member).is_err() {
            bitmap.insert(member);
        }
    }

    /// Shrinks what has been pushed so far.
    pub(super) fn settle(&mut self) -> io::Result<()> {
        self.terms.par_iter_mut().filter(|term| !term.recent.is_empty()).try_for_each(|term| {
            let mut bitmap = std::mem::take(&mut term.recent);
            bitmap.optimize();
            term.settled.reserve_exact(bitmap.serialized_size());
            bitmap.serialize_into(&mut term.settled)
        })
    }

    /// Writes the fst and the bitmaps, and returns where they are.
    pub(super) fn finish(
        mut self,
        file: &mut ContainerWriter<impl Write>,
        scratch: &Path,
    ) -> io::Result<(Extent, Extent)> {
        let mut keys: Vec<_> = self.ids.into_iter().collect();
        keys.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let mut dictionary = fst::MapBuilder::memory();
        let mut postings = Spool::new(scratch);
        for (key, id) in keys {
            let Term { recent: mut bitmap, settled } =
                std::mem::take(&mut self.terms[id.0 as usize]);
            let mut parts = settled.as_slice();
            while !parts.is_empty() {
                bitmap |= RoaringBitmap::deserialize_from(&mut parts)?;
            }
            bitmap.optimize();
            dictionary.insert(key, postings.len()).map_err(io::Error::other)?;
            postings.write_all(&(bitmap.serialized_size() as u32).to_le_bytes())?;
            bitmap.serialize_into(&mut postings)?;
        }
        let dictionary = dictionary.into_inner().map_err(io::Error::other)?;
        Ok((file.section(dictionary.as_slice())?, file.spooled(postings)?))
    }
}
