//! Flat rkyv columns of fixed-size records, read one element at a time.
//!
//! The records hold only integers, with no pointers and no padding, so validating one is free and
//! the only rkyv features that could change them are caught below, at compile time.

use std::io::{self, Write};
use std::marker::PhantomData;
use std::ops::Range;
use std::path::Path;

use rkyv::api::low::LowValidator;
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::{BoxedError, Failure, Strategy};
use rkyv::ser::writer::IoWriter;
use rkyv::{Archive, Archived, Serialize, rend};

use super::container::{Container, ContainerWriter, Extent};
use crate::storage::spool::Spool;
use crate::types::codec::Codec;
use crate::types::error::Read;

// Fails to compile if some crate in the build turns on rkyv's `big_endian` or `unaligned`.
const _: fn(Archived<i64>) -> rend::i64_le = |archived| archived;

#[derive(Debug)]
pub(super) struct Column<T>(Extent, PhantomData<T>);

impl<T: Archive> Column<T>
where
    T::Archived: for<'v> CheckBytes<LowValidator<'v, Failure>>,
{
    const SIZE: usize = size_of::<T::Archived>();

    pub(super) fn len(&self) -> u32 {
        (self.0.len / Self::SIZE) as u32
    }

    #[inline]
    pub(super) fn get<'a>(&self, file: &'a Container, index: u32) -> Read<&'a T::Archived> {
        let bytes = file.read(self.0, index as usize * Self::SIZE, Self::SIZE)?;
        rkyv::api::low::access::<_, Failure>(bytes).map_err(|_| file.damage("a misaligned column"))
    }

    #[inline]
    pub(super) fn prefetch(&self, file: &Container, index: u32) {
        file.prefetch(self.0, index as usize * Self::SIZE);
    }

    /// The first index in `range` at which `is_before` no longer holds.
    pub(super) fn partition_point(
        &self,
        file: &Container,
        mut range: Range<u32>,
        is_before: impl Fn(&T::Archived) -> bool,
    ) -> Read<u32> {
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            if is_before(self.get(file, middle)?) {
                range.start = middle + 1;
            } else {
                range.end = middle;
            }
        }
        Ok(range.start)
    }
}

impl<T> Codec for Column<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.0.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        Some(Self(Extent::decode(input)?, PhantomData))
    }
}

pub(super) struct ColumnWriter<T> {
    out: IoWriter<Spool>,
    len: u32,
    records: PhantomData<T>,
}

impl<T: Serialize<Strategy<IoWriter<Spool>, BoxedError>>> ColumnWriter<T> {
    pub(super) fn new(scratch: &Path) -> Self {
        Self { out: IoWriter::new(Spool::new(scratch)), len: 0, records: PhantomData }
    }

    pub(super) fn len(&self) -> u32 {
        self.len
    }

    #[inline]
    pub(super) fn push(&mut self, record: &T) -> io::Result<()> {
        self.len += 1;
        rkyv::api::serialize_using(record, &mut self.out).map(drop).map_err(io::Error::other)
    }

    pub(super) fn finish(self, file: &mut ContainerWriter<impl Write>) -> io::Result<Column<T>> {
        Ok(Column(file.spooled(self.out.into_inner())?, PhantomData))
    }
}
