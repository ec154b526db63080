//! Record keys, sorted and compressed.
//!
//! Every row has an entry, and its place among them is the row's ordinal. An entry stores only what
//! lies between the prefix and the suffix that it shares with the one before, which reduces a NENA
//! identifier to its serial number. Each block starts afresh so that it can be read alone.

use std::io::{self, Write};
use std::path::Path;

use super::Segment;
use super::column::{Column, ColumnWriter};
use super::container::{ContainerWriter, Extent};
use crate::storage::spool::Spool;
use crate::types::codec::{Codec, put_bytes, take_bytes};
use crate::types::error::Read;

const BLOCK: u32 = 32;

pub(super) struct KeyWriter {
    out: Spool,
    blocks: ColumnWriter<u64>,
    previous: Vec<u8>,
    entry: Vec<u8>,
    len: u32,
}

impl KeyWriter {
    pub(super) fn new(scratch: &Path) -> Self {
        let (out, blocks) = (Spool::new(scratch), ColumnWriter::new(scratch));
        Self { out, blocks, previous: Vec::new(), entry: Vec::new(), len: 0 }
    }

    pub(super) fn push(&mut self, key: &[u8]) -> io::Result<()> {
        assert!(*self.previous <= *key, "keys must arrive in order");
        if self.len.is_multiple_of(BLOCK) {
            self.blocks.push(&self.out.len())?;
            self.previous.clear();
        }
        let same = |(a, b): &(&u8, &u8)| a == b;
        let prefix = key.iter().zip(&self.previous).take_while(same).count();
        let tails = key[prefix..].iter().rev().zip(self.previous[prefix..].iter().rev());
        let suffix = tails.take_while(same).count();
        self.entry.clear();
        (prefix, suffix).encode(&mut self.entry);
        put_bytes(&key[prefix..key.len() - suffix], &mut self.entry);
        key.clone_into(&mut self.previous);
        self.len += 1;
        self.out.write_all(&self.entry)
    }

    pub(super) fn finish(
        mut self,
        file: &mut ContainerWriter<impl Write>,
    ) -> io::Result<(Extent, Column<u64>)> {
        self.blocks.push(&self.out.len())?;
        Ok((file.spooled(self.out)?, self.blocks.finish(file)?))
    }
}

/// Walks a segment's rows in key order.
pub(crate) struct KeyCursor<'a> {
    segment: &'a Segment,
    ordinal: u32,
    key: Vec<u8>,
    rest_of_block: &'a [u8],
}

impl<'a> KeyCursor<'a> {
    pub(super) fn at(segment: &'a Segment, ordinal: u32) -> Read<Self> {
        let mut cursor =
            Self { segment, ordinal: ordinal / BLOCK * BLOCK, key: Vec::new(), rest_of_block: &[] };
        cursor.load()?;
        (0..ordinal % BLOCK).try_for_each(|_| cursor.advance())?;
        Ok(cursor)
    }

    /// At the first entry that is not less than `key`.
    pub(crate) fn seek(segment: &'a Segment, key: &[u8]) -> Read<Self> {
        let mut blocks = 0..segment.len().div_ceil(BLOCK);
        while blocks.len() > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            if *Self::at(segment, middle * BLOCK)?.key < *key {
                blocks.start = middle;
            } else {
                blocks.end = middle;
            }
        }
        let mut cursor = Self::at(segment, blocks.start * BLOCK)?;
        while cursor.key().is_some_and(|found| found < key) {
            cursor.advance()?;
        }
        Ok(cursor)
    }

    /// One key's entries are in the order of the commits that wrote them.
    pub(crate) fn rows_newest_first(
        segment: &'a Segment,
        key: &[u8],
    ) -> Read<impl Iterator<Item = Read<u32>> + use<'a>> {
        let first = Self::seek(segment, key)?;
        let end = match first.key() == Some(key) {
            true => Self::seek(segment, &[key, &[0]].concat())?.ordinal,
            false => first.ordinal,
        };
        Ok((first.ordinal..end).rev().map(|ordinal| row_at(segment, ordinal)))
    }

    /// `None` at the end.
    pub(crate) fn key(&self) -> Option<&[u8]> {
        (self.ordinal < self.segment.len()).then_some(&self.key)
    }

    pub(super) fn into_key(self) -> Vec<u8> {
        self.key
    }

    pub(crate) fn row(&self) -> Read<u32> {
        row_at(self.segment, self.ordinal)
    }

    pub(crate) fn advance(&mut self) -> Read<()> {
        self.ordinal += 1;
        self.load()
    }

    fn load(&mut self) -> Read<()> {
        let Segment { file, header, .. } = self.segment;
        if self.ordinal >= self.segment.len() {
            return Ok(());
        }
        if self.ordinal.is_multiple_of(BLOCK) {
            let offset = |block| Ok(header.key_blocks.get(file, block)?.to_native() as usize);
            let (start, end) = (offset(self.ordinal / BLOCK)?, offset(self.ordinal / BLOCK + 1)?);
            self.rest_of_block = file.read(header.keys, start, end.wrapping_sub(start))?;
            self.key.clear();
        }
        self.splice_next().ok_or_else(|| file.damage("a key is malformed"))
    }

    fn splice_next(&mut self) -> Option<()> {
        let (prefix, suffix): (usize, usize) = Codec::decode(&mut self.rest_of_block)?;
        let middle = take_bytes(&mut self.rest_of_block)?;
        let end = self.key.len().checked_sub(suffix).filter(|end| *end >= prefix)?;
        self.key.splice(prefix..end, middle.iter().copied());
        Some(())
    }
}

fn row_at(segment: &Segment, ordinal: u32) -> Read<u32> {
    Ok(segment.header.ordinal_to_row.row(&segment.file, ordinal)?.get(0))
}
