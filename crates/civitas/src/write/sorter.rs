//! Sorts more entries by key than memory holds. Entries with one key keep their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::storage::spool::{Spool, SpoolReader};

const RUN_BYTES: usize = if cfg!(test) { 300 } else { 64 << 20 };
/// Each entry starts with the lengths of its key and its value.
const LENGTHS: usize = 8;

pub(super) struct Sorter {
    scratch: PathBuf,
    pending: Vec<u8>,
    starts: Vec<usize>,
    runs: Vec<Spool>,
}

fn lengths(entry: &[u8]) -> [usize; 2] {
    let words = entry.as_chunks().0;
    [words[0], words[1]].map(|word| u32::from_ne_bytes(word) as usize)
}

fn key_of(entry: &[u8]) -> &[u8] {
    &entry[LENGTHS..][..lengths(entry)[0]]
}

impl Sorter {
    pub(super) fn new(scratch: &Path) -> Self {
        Self {
            scratch: scratch.to_owned(),
            pending: Vec::new(),
            starts: Vec::new(),
            runs: Vec::new(),
        }
    }

    pub(super) fn push(
        &mut self,
        key: &[u8],
        write_value: impl FnOnce(&mut Vec<u8>),
    ) -> io::Result<()> {
        let start = self.pending.len();
        self.pending.extend([0; LENGTHS]);
        self.pending.extend_from_slice(key);
        write_value(&mut self.pending);
        let value_len = self.pending.len() - start - LENGTHS - key.len();
        let lengths = [key.len(), value_len].map(|len| (len as u32).to_ne_bytes());
        self.pending[start..][..LENGTHS].copy_from_slice(lengths.as_flattened());
        self.starts.push(start);
        if self.pending.len() >= RUN_BYTES { self.end_run() } else { Ok(()) }
    }

    fn end_run(&mut self) -> io::Result<()> {
        let key = |start: usize| key_of(&self.pending[start..]);
        let Some(&first) = self.starts.first() else { return Ok(()) };
        // Keys share long prefixes, so the sixteen bytes after that settle most comparisons.
        let shared = self.starts.iter().fold(key(first), |shared, &start| match key(start) {
            key if key.starts_with(shared) => shared,
            key => &shared[..shared.iter().zip(key).take_while(|(a, b)| a == b).count()],
        });
        let abbreviate = |&start: &usize| {
            let (rest, mut head) = (&key(start)[shared.len()..], [0; 16]);
            head[..rest.len().min(16)].copy_from_slice(&rest[..rest.len().min(16)]);
            (u128::from_be_bytes(head), start)
        };
        let mut order: Vec<_> = self.starts.iter().map(abbreviate).collect();
        order.par_sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then_with(|| (key(a.1), a.1).cmp(&(key(b.1), b.1)))
        });

        let mut run = Spool::new(&self.scratch);
        for (_, start) in order {
            let [key_len, value_len] = lengths(&self.pending[start..]);
            run.write_all(&self.pending[start..][..LENGTHS + key_len + value_len])?;
        }
        self.runs.push(run);
        self.pending.clear();
        self.starts.clear();
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<Sorted> {
        self.end_run()?;
        let mut sorted = Sorted { heads: BinaryHeap::new(), runs: Vec::new() };
        for (run, spool) in self.runs.into_iter().enumerate() {
            let mut head = Head { key: Vec::new(), run, value: Vec::new() };
            let mut input = spool.into_reader()?;
            head.read_from(&mut input)?;
            sorted.heads.push(Reverse(head));
            sorted.runs.push(input);
        }
        Ok(sorted)
    }
}

/// The next entry of a run.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    key: Vec<u8>,
    run: usize,
    value: Vec<u8>,
}

impl Head {
    fn read_from(&mut self, input: &mut SpoolReader) -> io::Result<()> {
        let mut header = [0; LENGTHS];
        input.read_exact(&mut header)?;
        for (buffer, len) in [&mut self.key, &mut self.value].into_iter().zip(lengths(&header)) {
            buffer.resize(len, 0);
            input.read_exact(buffer)?;
        }
        Ok(())
    }
}

pub(super) struct Sorted {
    heads: BinaryHeap<Reverse<Head>>,
    runs: Vec<SpoolReader>,
}

impl Sorted {
    /// The least key and its value.
    pub(super) fn peek(&self) -> Option<(&[u8], &[u8])> {
        self.heads.peek().map(|Reverse(head)| (head.key.as_slice(), head.value.as_slice()))
    }

    pub(super) fn advance(&mut self) -> io::Result<()> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(()) };
        let input = &mut self.runs[head.0.run];
        if input.fill_buf()?.is_empty() {
            PeekMut::pop(head);
            return Ok(());
        }
        head.0.read_from(input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_stably_across_runs() {
        let mut rng = fastrand::Rng::with_seed(5);
        let key = |n: u8| format!("urn:{}{n}", "0".repeat(usize::from(n % 3) * 10)).into_bytes();
        let mut entries: Vec<_> =
            (0..500u32).map(|n| (key(rng.u8(..40)), n.to_be_bytes().to_vec())).collect();
        let mut sorter = Sorter::new(&std::env::temp_dir());
        for (key, value) in &entries {
            sorter.push(key, |out| out.extend(value)).unwrap();
        }
        assert!(sorter.runs.len() > 10);

        let (mut sorted, mut found) = (sorter.finish().unwrap(), Vec::new());
        while let Some((key, value)) = sorted.peek() {
            found.push((key.to_vec(), value.to_vec()));
            sorted.advance().unwrap();
        }
        entries.sort();
        assert_eq!(found, entries);
    }
}
