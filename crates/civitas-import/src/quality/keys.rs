//! Remembers each row's key and dates in a scratch file, for what can be said only at the end: the
//! keys of findings, and periods that stop just short of the next.

use std::hash::BuildHasher;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use civitas::Record;
use foldhash::HashMap;
use tempfile::SpooledTempFile;

use crate::report::{Problem, Report};

/// A day in microseconds, on the day that the clocks go back.
const LONGEST_DAY: i64 = 25 * 3_600_000_000;

pub(super) struct Keys {
    file: BufWriter<SpooledTempFile>,
    /// The rows that end, with when, by each of their subjects.
    ends: HashMap<u64, Vec<(i64, u64)>>,
}

impl Default for Keys {
    fn default() -> Self {
        let file = BufWriter::with_capacity(1 << 16, SpooledTempFile::new(1 << 20));
        Self { file, ends: HashMap::default() }
    }
}

fn hash(text: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one(text)
}

impl Keys {
    /// A row's successor has its key, or else its address, or for a boundary its service.
    pub(super) fn add(&mut self, record: &Record, tag: u64, address: u64) -> io::Result<()> {
        let subject = record.service().map_or(address, |service| hash(service.urn.as_bytes()));
        let ([start, end], key) = (super::period(record), record.key().as_bytes());
        if record.expire().is_some() {
            for subject in [subject, hash(key)] {
                self.ends.entry(subject).or_default().push((end, tag));
            }
        }
        let words = [tag, subject, start as u64, key.len() as u64];
        self.file.write_all(words.map(u64::to_ne_bytes).as_flattened())?;
        self.file.write_all(key)
    }

    pub(super) fn finish(self, report: &mut Report) -> io::Result<()> {
        let Self { file, ends } = self;
        let mut file = file.into_inner().map_err(io::IntoInnerError::into_error)?;
        if !ends.is_empty() {
            // For each row that ends, the least time until a successor starts.
            let mut gaps = std::collections::BTreeMap::<u64, i64>::new();
            each(&mut file, |_, subject, start, key| {
                let ended =
                    [subject, hash(key)].into_iter().filter_map(|subject| ends.get(&subject));
                for (end, tag) in ended.flatten() {
                    if let gap @ 0..=LONGEST_DAY = start.saturating_sub(*end) {
                        gaps.entry(*tag)
                            .and_modify(|least| *least = gap.min(*least))
                            .or_insert(gap);
                    }
                }
            })?;
            for (tag, gap) in gaps.into_iter().filter(|(_, gap)| *gap > 0) {
                let gap = if gap < 3_600_000_000 {
                    format!("{} s", gap / 1_000_000)
                } else {
                    format!("{} h", gap / 3_600_000_000)
                };
                report.find(Problem::InclusiveExpire, tag, |_| {
                    format!("it ends {gap} before its successor begins; if Expire means its last day, put inclusive_expire = true in a profile")
                });
            }
        }
        let unkeyed = report.findings.iter().filter(|finding| finding.key.is_none());
        let mut keys = HashMap::from_iter(unkeyed.filter_map(|finding| Some((finding.tag?, None))));
        if !keys.is_empty() {
            each(&mut file, |tag, _, _, key| {
                if let Some(wanted @ None) = keys.get_mut(&tag) {
                    *wanted = Some(String::from_utf8_lossy(key).into_owned());
                }
            })?;
        }
        for finding in report.findings.iter_mut().filter(|finding| finding.key.is_none()) {
            finding.key = finding.tag.and_then(|tag| keys[&tag].clone());
        }
        Ok(())
    }
}

/// Shows `visit` each row's tag, subject, start and key.
fn each(file: &mut SpooledTempFile, mut visit: impl FnMut(u64, u64, i64, &[u8])) -> io::Result<()> {
    file.rewind()?;
    let (mut input, mut key) = (BufReader::with_capacity(1 << 16, file), Vec::new());
    while !input.fill_buf()?.is_empty() {
        let mut words = [[0; 8]; 4];
        input.read_exact(words.as_flattened_mut())?;
        let [tag, subject, start, len] = words.map(u64::from_ne_bytes);
        key.resize(len as usize, 0);
        input.read_exact(&mut key)?;
        visit(tag, subject, start as i64, &key);
    }
    Ok(())
}
