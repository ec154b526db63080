//! Tables of small integers. Each column takes just the bits that its largest value needs, so an
//! element that a dataset never uses costs nothing.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use super::container::{Container, ContainerWriter, Extent};
use crate::storage::spool::Spool;
use crate::types::codec::Codec;
use crate::types::error::Read;

/// A cell is read with one eight-byte load, which may run this far past its row.
const PADDING: usize = 8;

/// How many parts a search divides its range into.
const WAYS: usize = 8;

#[derive(Clone, Copy, Debug)]
struct Field {
    byte: u16,
    shift: u8,
    mask: u32,
}

impl Field {
    #[inline]
    fn of(self, word: &[u8; 8]) -> u32 {
        (u64::from_le_bytes(*word) >> self.shift) as u32 & self.mask
    }
}

#[derive(Clone, Debug)]
pub(super) struct Table {
    extent: Extent,
    len: u32,
    stride: usize,
    fields: Vec<Field>,
}

impl Table {
    fn new(extent: Extent, len: u32, widths: &[u8]) -> Self {
        let mut bits = 0;
        let fields = widths.iter().map(|&width| {
            let mask = ((1u64 << width) - 1) as u32;
            let field = Field { byte: bits / 8, shift: (bits % 8) as u8, mask };
            bits += u16::from(width);
            field
        });
        Self { extent, len, fields: fields.collect(), stride: bits.div_ceil(8).into() }
    }

    pub(super) fn len(&self) -> u32 {
        self.len
    }

    pub(super) fn columns(&self) -> usize {
        self.fields.len()
    }

    pub(super) fn is_used(&self, column: usize) -> bool {
        self.fields[column].mask != 0
    }

    #[inline(always)]
    pub(super) fn row<'a>(&'a self, file: &'a Container, row: u32) -> Read<Cells<'a>> {
        Ok(self.rows(file, row..row.saturating_add(1))?.at(0))
    }

    #[inline(always)]
    pub(super) fn rows<'a>(&'a self, file: &'a Container, rows: Range<u32>) -> Read<Rows<'a>> {
        if rows.end > self.len {
            return Err(file.damage("a reference points outside its table"));
        }
        let (start, len) = (rows.start as usize * self.stride, rows.len() * self.stride);
        Ok(Rows { table: self, bytes: file.read(self.extent, start, len + PADDING)? })
    }

    /// Starts loading the rows that a search of `rows` looks at first, which in a short range is
    /// all.
    #[inline]
    pub(super) fn prefetch(&self, file: &Container, rows: Range<u32>) {
        let step = rows.len().div_ceil(WAYS);
        for way in 0..=WAYS {
            let row = rows.start as usize + (way * step).saturating_sub(1);
            file.prefetch(self.extent, row * self.stride);
        }
    }

    /// The first of `rows` whose `column` is at least `value`. The column must ascend there.
    pub(super) fn lower_bound(
        &self,
        file: &Container,
        mut rows: Range<u32>,
        column: usize,
        value: u32,
    ) -> Read<u32> {
        // Narrow the range first, so that one search does not verify a whole section.
        while rows.len() > 4096 {
            let middle = rows.start.midpoint(rows.end);
            if self.row(file, middle)?.get(column) < value {
                rows.start = middle + 1;
            } else {
                rows.end = middle;
            }
        }
        let verified = self.rows(file, rows.clone())?;
        let is_below = |index: usize| verified.at(index).get(column) < value;
        // Each round's loads are independent, so their cache misses overlap. Halving has them in
        // turn.
        let (mut base, mut len) = (0, rows.len());
        while len > WAYS {
            let step = len.div_ceil(WAYS);
            let last = base + len - 1;
            let passed =
                (1..WAYS).filter(|way| is_below((base + way * step - 1).min(last))).count();
            let skipped = (passed * step).min(len);
            (base, len) = (base + skipped, step.min(len - skipped));
        }
        base += (base..base + len).filter(|index| is_below(*index)).count();
        Ok(rows.start + base as u32)
    }
}

impl Codec for Table {
    fn encode(&self, out: &mut Vec<u8>) {
        let widths: Vec<u8> = self.fields.iter().map(|f| f.mask.count_ones() as u8).collect();
        (self.extent, (self.len, widths)).encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let (extent, (len, widths)): (Extent, (u32, Vec<u8>)) = Codec::decode(input)?;
        (widths.len() <= 64 && widths.iter().all(|&width| width <= 32))
            .then(|| Self::new(extent, len, &widths))
    }
}

/// Consecutive rows whose bytes have been verified.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    table: &'a Table,
    bytes: &'a [u8],
}

impl<'a> Rows<'a> {
    #[inline]
    pub(super) fn at(self, index: usize) -> Cells<'a> {
        Cells { fields: &self.table.fields, bytes: &self.bytes[index * self.table.stride..] }
    }

    /// One cell of each row. It may run on into the padding.
    #[inline]
    pub(super) fn column(self, column: usize) -> impl Iterator<Item = u32> {
        let (field, stride) = (self.table.fields[column], self.table.stride);
        let offsets = (0..).map(move |index| index * stride + usize::from(field.byte));
        offsets.map_while(move |at| Some(field.of(self.bytes.get(at..)?.first_chunk()?)))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    fields: &'a [Field],
    bytes: &'a [u8],
}

impl Cells<'_> {
    #[inline]
    pub(super) fn get(self, column: usize) -> u32 {
        let field = self.fields[column];
        let word = self.bytes[field.byte.into()..].first_chunk().expect("rows are padded");
        field.of(word)
    }
}

pub(super) struct TableWriter {
    table: Table,
    row: Vec<u8>,
    out: Spool,
}

impl TableWriter {
    /// Takes the largest value of each column.
    pub(super) fn new(maxima: &[u32], scratch: &Path) -> Self {
        let widths: Vec<u8> = maxima.iter().map(|max| 32 - max.leading_zeros() as u8).collect();
        let table = Table::new(Extent::default(), 0, &widths);
        Self { row: vec![0; table.stride + PADDING], table, out: Spool::new(scratch) }
    }

    #[inline]
    pub(super) fn push(&mut self, cells: &[u32]) -> io::Result<()> {
        self.row.fill(0);
        for (field, &cell) in self.table.fields.iter().zip(cells) {
            assert!(cell <= field.mask, "a cell exceeds its column's maximum");
            let word = self.row[field.byte.into()..].first_chunk_mut().expect("the row is padded");
            *word = (u64::from_le_bytes(*word) | u64::from(cell) << field.shift).to_le_bytes();
        }
        self.table.len += 1;
        self.out.write_all(&self.row[..self.table.stride])
    }

    pub(super) fn finish(mut self, file: &mut ContainerWriter<impl Write>) -> io::Result<Table> {
        self.out.write_all(&[0; PADDING])?;
        Ok(Table { extent: file.spooled(self.out)?, ..self.table })
    }
}
