//! Reads roaring bitmaps in place.
//!
//! The `roaring` crate builds and writes them, but can only read by copying to the heap, which
//! costs more than a whole lookup. This follows the portable format of RoaringFormatSpec.

use std::ops::Range;

const COOKIE_WITHOUT_RUNS: u16 = 12346;
const COOKIE_WITH_RUNS: u16 = 12347;
const MAX_ARRAY: usize = 4096;
const BITSET_BYTES: usize = 8192;
/// With run containers, a bitmap of fewer containers than this has no table of offsets.
const OFFSETS_FROM: usize = 4;

type Short = [u8; 2];

fn short(bytes: Short) -> u32 {
    u16::from_le_bytes(bytes).into()
}

#[derive(Clone, Copy)]
pub(super) struct Bitmap<'a> {
    bytes: &'a [u8],
    run_flags: &'a [u8],
    /// For each container, the high half of its values and its cardinality less one.
    directory: &'a [[Short; 2]],
    offsets: &'a [[u8; 4]],
    containers: &'a [u8],
}

enum Container<'a> {
    Array(&'a [Short]),
    Bitset(&'a [[u8; 8]]),
    /// Each a start and a length less one.
    Runs(&'a [[Short; 2]]),
}

impl<'a> Bitmap<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[c0, c1, n0, n1], mut rest) = bytes.split_first_chunk()?;
        let (count, flag_bytes, offset_count) = match u16::from_le_bytes([c0, c1]) {
            COOKIE_WITHOUT_RUNS => {
                let count = u32::from_le_bytes(*rest.split_off(..4)?.first_chunk()?) as usize;
                (count.min(1 << 16), 0, count.min(1 << 16))
            }
            COOKIE_WITH_RUNS => {
                let count = short([n0, n1]) as usize + 1;
                (count, count.div_ceil(8), if count < OFFSETS_FROM { 0 } else { count })
            }
            _ => return None,
        };
        Some(Self {
            bytes,
            run_flags: rest.split_off(..flag_bytes)?,
            directory: rest.split_off(..count * 4)?.as_chunks().0.as_chunks().0,
            offsets: rest.split_off(..offset_count * 4)?.as_chunks().0,
            containers: rest,
        })
    }

    /// The first member in `within`, with some or all of the members that directly follow it.
    pub(super) fn next_run(&self, within: Range<u32>) -> Option<Range<u32>> {
        let first = self.directory.partition_point(|[high, _]| short(*high) < within.start >> 16);
        for (index, [high, _]) in self.directory.iter().enumerate().skip(first) {
            let base = short(*high) << 16;
            if base >= within.end {
                break;
            }
            if let Some(run) = self.container(index)?.next_run(within.start.saturating_sub(base)) {
                let [start, end] = [run.start, run.end].map(|low| base.saturating_add(low));
                let run = start.max(within.start)..end.min(within.end);
                return (!run.is_empty()).then_some(run);
            }
        }
        None
    }

    fn container(&self, index: usize) -> Option<Container<'a>> {
        if let Some(offset) = self.offsets.get(index) {
            return self.take(index, &mut self.bytes.get(u32::from_le_bytes(*offset) as usize..)?);
        }
        let mut rest = self.containers;
        (0..=index).map(|earlier| self.take(earlier, &mut rest)).last()?
    }

    fn take(&self, index: usize, bytes: &mut &'a [u8]) -> Option<Container<'a>> {
        let cardinality = short(self.directory[index][1]) as usize + 1;
        Some(if self.run_flags.get(index / 8).is_some_and(|flags| flags >> (index % 8) & 1 == 1) {
            let runs = short(*bytes.split_off(..2)?.first_chunk()?) as usize;
            Container::Runs(bytes.split_off(..runs * 4)?.as_chunks().0.as_chunks().0)
        } else if cardinality <= MAX_ARRAY {
            Container::Array(bytes.split_off(..cardinality * 2)?.as_chunks().0)
        } else {
            Container::Bitset(bytes.split_off(..BITSET_BYTES)?.as_chunks().0)
        })
    }
}

impl Container<'_> {
    fn next_run(&self, from: u32) -> Option<Range<u32>> {
        match *self {
            Self::Array(values) => {
                let value = short(*values.get(values.partition_point(|v| short(*v) < from))?);
                Some(value..value + 1)
            }
            Self::Bitset(words) => {
                words.iter().zip(0..).skip(from as usize / 64).find_map(|(word, i)| {
                    let word = u64::from_le_bytes(*word) & u64::MAX << from.saturating_sub(i * 64);
                    let skipped = (word != 0).then(|| word.trailing_zeros())?;
                    Some(i * 64 + skipped..i * 64 + skipped + (word >> skipped).trailing_ones())
                })
            }
            Self::Runs(runs) => {
                let end = |[start, extra]: &[Short; 2]| short(*start) + short(*extra) + 1;
                let run = runs.get(runs.partition_point(|run| end(run) <= from))?;
                Some(short(run[0]).max(from)..end(run))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use roaring::RoaringBitmap;

    use super::*;

    #[test]
    fn agrees_with_the_roaring_crate() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..60 {
            let mut expected = RoaringBitmap::new();
            for _ in 0..rng.usize(0..7) {
                let base = rng.u32(0..12) << 16;
                match rng.u8(0..3) {
                    0 => expected.extend((0..50).map(|_| base + rng.u32(..65536))),
                    1 => expected.extend((0..20_000).map(|_| base + rng.u32(..65536))),
                    _ => _ = expected.insert_range(base + rng.u32(..900)..base + rng.u32(..70_000)),
                }
            }
            expected.optimize();
            let mut bytes = Vec::new();
            expected.serialize_into(&mut bytes).unwrap();
            let bitmap = Bitmap::parse(&bytes).unwrap();

            for _ in 0..10 {
                let start = rng.u32(..13 << 16);
                let within = start..start + rng.u32(..200_000);
                let (mut rest, mut found) = (within.clone(), Vec::new());
                while let Some(run) = bitmap.next_run(rest.clone()) {
                    rest.start = run.end;
                    found.extend(run);
                }
                assert!(expected.range(within).eq(found));
            }
        }
    }
}
