//! Keeps apart the rows that would share a key, in a layer where nothing promises that none do.
//!
//! Two rows with one address in different places are two sites, and the later gets a key of its
//! own. Two that differ only in what is not stored are one, and the difference is reported.

use std::hash::{BuildHasher, Hash};
use std::io::{self, Read, Seek, SeekFrom, Write};

use civitas::{Position, Record};
use foldhash::HashMap;
use tempfile::SpooledTempFile;

use crate::convert::geometry::metres_between;

/// What follows the key of a row's second site, before its number.
pub(super) const MARK: &str = ";#";
/// Points that are no further apart are one point, exported twice.
const SAME_PLACE_METRES: f64 = 1.0;
const BUFFER: usize = 1 << 18;

pub(super) fn hash(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

/// What is remembered of a row: its twin number, what it says, and a short hash of each unused cell.
struct Seen {
    number: u32,
    content: u32,
    position: Option<Position>,
    cells: Vec<u8>,
}

pub(super) struct Twins {
    /// Where each row is in the scratch file: the first of a key by that key's hash, and the others
    /// by what they say as well.
    offsets: HashMap<u64, u64>,
    /// How many there are under a key that has several.
    counts: HashMap<u64, u32>,
    file: SpooledTempFile,
    written: u64,
    buffer: Vec<u8>,
}

impl Default for Twins {
    fn default() -> Self {
        let (offsets, counts) = Default::default();
        Self { offsets, counts, file: SpooledTempFile::new(BUFFER), written: 0, buffer: Vec::new() }
    }
}

impl Twins {
    /// Returns the record under the key that it is to have, and if it repeats an earlier one, the
    /// places in `cells` at which they differ.
    pub(super) fn place<'c>(
        &mut self,
        source: &str,
        record: Record,
        has_own_key: bool,
        cells: impl Iterator<Item = &'c str>,
    ) -> io::Result<(Record, Vec<usize>)> {
        let cells = cells.flat_map(|cell| (hash(cell.trim()) as u16).to_ne_bytes()).collect();
        let ends = record.span().map(|span| (span.from, span.to));
        // Otherwise its key says its address already.
        let address = has_own_key.then(|| Record::key_from_address(record.address()));
        let content = hash((address, ends)) as u32;
        let mut own = Seen { number: 1, content, position: record.position(), cells };
        let key = hash((source, record.key(), record.effective(), record.expire()));
        let mut slot = key;
        let mut earlier = self.recall(slot)?;
        if earlier.as_ref().is_some_and(|first| !first.is_same_site(&own)) {
            let at = own.position.map(|at| [at.latitude(), at.longitude()].map(f64::to_bits));
            slot = hash((key, content, at));
            earlier = self.recall(slot)?;
        }
        let mut differing = Vec::new();
        match earlier {
            Some(earlier) if earlier.cells.len() == own.cells.len() => {
                let pairs = earlier.cells.chunks(2).zip(own.cells.chunks(2)).enumerate();
                differing.extend(pairs.filter(|(_, (a, b))| a != b).map(|(at, _)| at));
                own.number = earlier.number;
            }
            Some(earlier) => own.number = earlier.number,
            None => {
                if slot != key {
                    own.number =
                        *self.counts.entry(key).and_modify(|count| *count += 1).or_insert(2);
                }
                self.remember(slot, &own)?;
            }
        }
        Ok(match own.number {
            1 => (record, differing),
            number => {
                let key = format!("{}{MARK}{number}", record.key());
                (record.with_key(key), differing)
            }
        })
    }

    fn remember(&mut self, slot: u64, seen: &Seen) -> io::Result<()> {
        if self.buffer.len() > BUFFER {
            self.file.seek(SeekFrom::Start(self.written))?;
            self.file.write_all(&self.buffer)?;
            self.written += self.buffer.len() as u64;
            self.buffer.clear();
        }
        self.offsets.insert(slot, self.written + self.buffer.len() as u64);
        let [latitude, longitude] =
            seen.position.map_or([f64::NAN; 2], |at| [at.latitude(), at.longitude()]);
        let labels = u64::from(seen.number) << 32 | u64::from(seen.content);
        let words = [labels, latitude.to_bits(), longitude.to_bits(), seen.cells.len() as u64];
        self.buffer.extend(words.map(u64::to_ne_bytes).as_flattened());
        self.buffer.extend(&seen.cells);
        Ok(())
    }

    fn recall(&mut self, slot: u64) -> io::Result<Option<Seen>> {
        let Some(&offset) = self.offsets.get(&slot) else { return Ok(None) };
        if let Some(start) = offset.checked_sub(self.written) {
            return Seen::read(&self.buffer[start as usize..]).map(Some);
        }
        self.file.seek(SeekFrom::Start(offset))?;
        Seen::read(&mut self.file).map(Some)
    }
}

impl Seen {
    fn read(mut input: impl Read) -> io::Result<Self> {
        let mut words = [[0; 8]; 4];
        input.read_exact(words.as_flattened_mut())?;
        let [labels, latitude, longitude, len] = words.map(u64::from_ne_bytes);
        let mut cells = vec![0; len as usize];
        input.read_exact(&mut cells)?;
        let position = Position::new(f64::from_bits(latitude), f64::from_bits(longitude)).ok();
        Ok(Self { number: (labels >> 32) as u32, content: labels as u32, position, cells })
    }

    fn is_same_site(&self, other: &Self) -> bool {
        let places = self.position.zip(other.position);
        self.content == other.content
            && places.is_none_or(|(a, b)| metres_between(a, b) <= SAME_PLACE_METRES)
    }
}
