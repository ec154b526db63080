//! Appends ChangeSets to the journal.

use super::Announcement;
use crate::storage::journal::{Batch, Entry, Head, Journal, Table};
use crate::types::error::Result;
use crate::types::time::Micros;

/// The journal entries for a commit's ChangeSets, which `head` is made to count.
pub(crate) fn log(
    journal: &Journal,
    head: &mut Head,
    announcements: &[Announcement],
    random: u64,
) -> Result<Vec<Entry>> {
    let nonce = Batch::nonce(head.last_recorded, random);
    let (transaction, first) = (journal.read()?, head.batches);
    let (mut batches, mut entries) = (Vec::<Batch>::new(), Vec::new());
    for Announcement { effective, partial_locations } in announcements {
        let effective = Micros::from(*effective);
        let kept_from = effective.max(head.last_recorded);
        let mut outlasted_by = head.batches.checked_sub(1);
        while let Some(number) = outlasted_by {
            let earlier = match number.checked_sub(first) {
                Some(place) => batches[place as usize],
                None => transaction.get(Table::Batches, number)?,
            };
            if earlier.kept_from > kept_from {
                break;
            }
            outlasted_by = earlier.outlasted_by;
        }
        let batch = Batch {
            nonce,
            len: partial_locations.len() as u16,
            effective,
            kept_from,
            outlasted_by,
        };
        entries.push(Entry::new(Table::Batches, head.batches, &batch));
        for (id, partial) in batch.ids(head, head.batches).zip(partial_locations) {
            entries.push(Entry::new(Table::ChangeSets, id.key(), partial));
        }
        batches.push(batch);
        head.batches += 1;
    }
    Ok(entries)
}
