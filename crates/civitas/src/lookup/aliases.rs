//! From a record of an alias table to the road or the point that it names.

use super::Searcher;
use crate::storage::index::{KeyWalk, SegmentReader};
use crate::storage::segment::Row;
use crate::types::error::Read;
use crate::types::record::{Kind, StoredKey};

/// Finds aliases' targets among the records of one kind, whichever source has them.
pub(crate) struct Targets<'s, 'a> {
    searcher: &'s Searcher<'a>,
    kind: Kind,
    sources: Vec<u16>,
}

impl<'s, 'a> Targets<'s, 'a> {
    pub(crate) fn new(searcher: &'s Searcher<'a>, kind: Kind) -> Read<Self> {
        searcher.meter.charge(80)?;
        Ok(Self { searcher, kind, sources: searcher.index.sources(kind)? })
    }

    /// The live rows that an alias names: a point, or the sides of a road.
    pub(crate) fn of(&self, alias: Row<'_>) -> Read<Vec<(&'a SegmentReader, Row<'a>)>> {
        let (searcher, kind, alias) = (self.searcher, self.kind, alias.content()?);
        let (target, rekeyings) =
            (alias.target().unwrap_or_default(), searcher.index.latest_rekeyings()?);
        let named =
            self.sources.iter().flat_map(|source| StoredKey::named_by(*source, kind, target));
        let mut found = Vec::new();
        for key in named.flat_map(|key| rekeyings.resolve(key)) {
            searcher.meter.charge(40)?;
            for (reader, id) in KeyWalk::rows_of(searcher.index.readers(kind), &key)? {
                let row = reader.segment.row(id)?;
                found.extend(searcher.is_live(reader, row)?.then_some((reader, row)));
            }
        }
        Ok(found)
    }
}
