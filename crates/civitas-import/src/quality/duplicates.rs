//! Finds rows that have the same address: duplicate points and overlapping ranges.
//!
//! Each row leaves a small fixed record in one of several scratch files, chosen by the hash of its
//! address, so that only one partition is ever in memory.

use std::hash::{BuildHasher, Hash};
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use civitas::{Address, Element, Parity, Position, Record};
use tempfile::SpooledTempFile;

use crate::cell::is_digits;
use crate::report::{Problem, Report};

const PARTITIONS: u64 = 64;
const WORDS: usize = 7;
/// As the bits of a float, it is NaN.
const NO_POSITION: u64 = u64::MAX;
/// In `numbers`: a point, or the parities that a range has.
const POINT: u64 = 0;
const ODD: u64 = 1;
const EVEN: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    /// A hash of the address, or zero for a point that can have no duplicate.
    address: u64,
    /// From the high bits down: the lowest house number, the highest, and two bits of parity.
    numbers: u64,
    tag: u64,
    period: [i64; 2],
    position: [u64; 2],
}

impl Entry {
    fn position(self) -> Option<Position> {
        let [latitude, longitude] = self.position.map(f64::from_bits);
        Position::new(latitude, longitude).ok()
    }

    fn ends(self) -> (u64, u64) {
        (self.numbers >> 33, self.numbers >> 2 & 0x7fff_ffff)
    }

    /// A number that both have at the same time.
    fn shared_number(self, other: Self) -> Option<u64> {
        let (low, high) = (self.ends().0.max(other.ends().0), self.ends().1.min(other.ends().1));
        let has = |n: &u64| {
            self.numbers == POINT
                || self.numbers & other.numbers & if n % 2 == 1 { ODD } else { EVEN } != 0
        };
        let is_concurrent =
            self.period[0].max(other.period[0]) < self.period[1].min(other.period[1]);
        (low..=high)
            .take(2)
            .find(has)
            .filter(|_| is_concurrent && (self.numbers == POINT) == (other.numbers == POINT))
    }
}

/// Hashes addresses so that those which a request cannot tell apart are equal. Normalizing is slow,
/// so each street is normalized once.
#[derive(Default)]
pub(super) struct AddressHasher {
    /// The hash of each place and street in normal form, by its hash as written.
    streets: foldhash::HashMap<u64, u64>,
}

fn hash_of(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

impl AddressHasher {
    /// A hash that is never zero, and whether the source has had no such place and street before.
    pub(super) fn hash(&mut self, source: &str, address: &Address) -> (u64, bool) {
        let (mut street, mut site) = (hash_of(source), 0);
        for (element, value) in address.iter().take_while(|(element, _)| *element < Element::Pcn) {
            if element < Element::Hno {
                street = hash_of((street, element, value));
            } else if is_digits(value) {
                site = hash_of((site, element, value));
            } else if let Some(value) = Address::from([(element, value)]).normalized().get(element)
            {
                site = hash_of((site, element, value));
            }
        }
        let known = self.streets.len();
        let street = *self.streets.entry(street).or_insert_with(|| {
            let values = address.iter().take_while(|(element, _)| *element < Element::Hno);
            hash_of(Address::from_iter(values).normalized())
        });
        (hash_of((street, site)) | 1, self.streets.len() > known)
    }
}

#[derive(Default)]
pub(super) struct DuplicateFinder {
    partitions: Vec<(BufWriter<SpooledTempFile>, usize)>,
}

impl DuplicateFinder {
    /// `address` is from an [`AddressHasher`].
    pub(super) fn add(&mut self, record: &Record, tag: u64, address: u64) -> io::Result<()> {
        let numbers = match record.span() {
            Some(span) if span.parity == Parity::Neither => return Ok(()),
            Some(span) => {
                let parities = u64::from(span.parity != Parity::Even) * ODD
                    + u64::from(span.parity != Parity::Odd) * EVEN;
                u64::from(span.from.min(span.to)) << 33
                    | u64::from(span.from.max(span.to)) << 2
                    | parities
            }
            None => POINT,
        };
        // Points with no house number, such as hydrants, may well share an address.
        let can_conflict = numbers != POINT || record.address().elements().contains(Element::Hno);
        let address = if can_conflict { address } else { 0 };
        let position = record
            .position()
            .map_or([NO_POSITION; 2], |p| [p.latitude(), p.longitude()].map(f64::to_bits));
        let [start, end] = super::period(record).map(|at| at as u64);

        self.partitions.resize_with(PARTITIONS as usize, || {
            (BufWriter::with_capacity(32 << 10, SpooledTempFile::new(256 << 10)), 0)
        });
        let (partition, len) = &mut self.partitions
            [(if can_conflict { address >> 8 } else { tag } % PARTITIONS) as usize];
        *len += 1;
        partition.write_all(
            [address, numbers, tag, start, end, position[0], position[1]]
                .map(u64::to_ne_bytes)
                .as_flattened(),
        )
    }

    /// Also shows `visit_position` each stored point.
    pub(super) fn check(
        self,
        report: &mut Report,
        is_stored: &dyn Fn(u64) -> bool,
        mut visit_position: impl FnMut(&mut Report, u64, Position),
    ) -> io::Result<()> {
        for (partition, len) in self.partitions {
            let mut file = partition.into_inner().map_err(io::IntoInnerError::into_error)?;
            file.rewind()?;
            let (mut input, mut entries) =
                (BufReader::with_capacity(1 << 16, file), Vec::with_capacity(len));
            for _ in 0..len {
                let mut words = [[0; 8]; WORDS];
                input.read_exact(words.as_flattened_mut())?;
                let [address, numbers, tag, start, end, position @ ..] =
                    words.map(u64::from_ne_bytes);
                entries.push(Entry {
                    address,
                    numbers,
                    tag,
                    period: [start as i64, end as i64],
                    position,
                });
            }
            entries.retain(|entry| is_stored(entry.tag));
            for entry in entries.iter().filter(|entry| entry.position[0] != NO_POSITION) {
                if let Some(position) = entry.position() {
                    visit_position(report, entry.tag, position);
                }
            }
            entries.retain(|entry| entry.address != 0);
            rayon::slice::ParallelSliceMut::par_sort_unstable(&mut entries[..]);
            entries
                .chunk_by(|a, b| a.address == b.address)
                .for_each(|entries| report_conflicts(entries, report));
        }
        Ok(())
    }
}

fn report_conflicts(entries: &[Entry], report: &mut Report) {
    for (place, entry) in entries.iter().enumerate().skip(1) {
        let conflict = entries[..place]
            .iter()
            .find_map(|earlier| Some((earlier.tag, entry.shared_number(*earlier)?)));
        let Some((other, number)) = conflict else { continue };
        let problem =
            if entry.numbers == POINT { Problem::DuplicateAddress } else { Problem::RangeOverlap };
        report.find(problem, entry.tag, |report| match report.refer(entry.tag, other) {
            other if entry.numbers == POINT => {
                let at = entry
                    .position()
                    .map(|at| format!(" as this one at {}, {}", at.latitude(), at.longitude()));
                format!("{other} has the same address{}", at.unwrap_or_default())
            }
            _ if other == entry.tag => format!("both sides have number {number}"),
            other => format!("{other} also has number {number} of this street"),
        });
    }
}
