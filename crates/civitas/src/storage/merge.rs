//! Gathers the rows of several segments for one.

use std::path::Path;

use rayon::prelude::*;

use crate::storage::index::{KeyWalk, SegmentReader};
use crate::storage::segment::SegmentBuilder;
use crate::types::error::{AtPath, Read, Result};
use crate::types::record::{Kind, StoredKey};

/// Rows are decoded in parallel, this many at a time.
const BATCH: usize = 8192;

/// Every row of `readers`, which must be the newest of their kind.
pub(crate) fn copy_rows(
    kind: Kind,
    readers: &[SegmentReader],
    scratch: &Path,
) -> Result<SegmentBuilder> {
    let mut builder = SegmentBuilder::new(kind, scratch);
    for reader in readers {
        for (place, target) in reader.segment.tombstone_targets().enumerate() {
            // A tombstone inside the merge becomes part of its row's periods.
            if readers.iter().all(|reader| reader.id() != target) {
                for tombstone in reader.segment.tombstones(place).among(0..u32::MAX)? {
                    let (row, at) = tombstone?;
                    builder.supersede(target, row, at);
                }
            }
        }
    }
    let mut walk = KeyWalk::starting_at(readers, &[])?;
    while walk.peek().is_some() {
        let mut batch = Vec::with_capacity(BATCH);
        while let Some(key) = walk.peek().filter(|_| batch.len() < BATCH) {
            let key = StoredKey(key.to_vec());
            batch.extend(walk.take(&key)?.into_iter().map(|row| (key.clone(), row)));
        }
        let read = batch.par_iter().map(|(key, (reader, id))| {
            let row = reader.segment.row(*id)?;
            let content = row.content()?.without_invisible_values();
            Ok((key, content, reader.periods(row)?, row.attachment()?.edits))
        });
        for (key, content, periods, edits) in read.collect::<Read<Vec<_>>>()? {
            builder.push(&key.0, &content, periods, edits).at(scratch)?;
        }
    }
    Ok(builder)
}
