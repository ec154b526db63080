//! Finds the columns that, one after another, spell out another column.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::column::Column;
use crate::words;

/// The rows that are compared: some from all over, and for each column some in which it is filled.
const SPREAD_ROWS: usize = 200;
const ROWS_OF_EACH: usize = 12;
/// How many partial sequences are followed at a time, and how long one can be.
const BEAM: usize = 16;
const MAX_PARTS: usize = 10;

/// Each value of some rows, as numbered words.
pub(super) struct Words {
    /// By column, then by row.
    cells: Vec<Vec<Vec<u32>>>,
    /// `Apt` and the like, which a whole address may have and its parts not.
    labels: HashSet<u32>,
}

/// Some columns, and how far they spell out the whole.
#[derive(Clone)]
pub(super) struct Sequence {
    pub parts: Vec<usize>,
    /// For each row, how many words they give. `None` if they stray from the whole, or it is blank.
    ends: Vec<Option<u8>>,
}

impl Sequence {
    fn rows(&self) -> usize {
        self.ends.iter().flatten().count()
    }

    pub(super) fn words(&self) -> usize {
        self.ends.iter().flatten().map(|end| usize::from(*end)).sum()
    }
}

fn position(whole: &[u32], part: &[u32]) -> Option<usize> {
    whole.windows(part.len()).rposition(|words| words == part)
}

fn is_most(some: usize, all: usize) -> bool {
    all > 0 && some * 4 >= all * 3
}

impl Words {
    pub(super) fn new(columns: &[Column]) -> Self {
        let len = columns.first().map_or(0, |column| column.cells.len());
        let mut rows = BTreeSet::from_iter((0..len).step_by(len.div_ceil(SPREAD_ROWS).max(1)));
        for column in columns.iter().filter(|column| !column.is_full()) {
            let filled = (0..len).filter(|row| column.cells[*row] > 0);
            rows.extend(filled.step_by(column.filled.div_ceil(ROWS_OF_EACH).max(1)));
        }
        let (mut numbers, mut labels) = (HashMap::default(), HashSet::default());
        let mut usual_numbers = HashMap::default();
        let mut number = |word: String| {
            *numbers.entry(word).or_insert_with_key(|word| {
                let next = usual_numbers.len() as u32;
                let number = *usual_numbers.entry(words::usual(word).to_owned()).or_insert(next);
                labels.extend(words::is_label(word).then_some(number));
                number
            })
        };
        let cells = columns.iter().map(|column| {
            let values = rows.iter().map(|row| &column.values[column.cells[*row] as usize]);
            values.map(|value| words::split(value).take(40).map(&mut number).collect()).collect()
        });
        Self { cells: cells.collect(), labels }
    }

    /// The words of two columns, in the rows where both have some.
    fn pairs(&self, whole: usize, part: usize) -> impl Iterator<Item = (&[u32], &[u32])> + Clone {
        let pairs = self.cells[whole].iter().zip(&self.cells[part]);
        pairs.map(|(a, b)| (&a[..], &b[..])).filter(|(a, b)| !a.is_empty() && !b.is_empty())
    }

    /// Whether a column's value is mostly in the whole, after at least `skipped` words.
    pub(super) fn contains(
        &self,
        whole: usize,
        part: usize,
        skipped: impl Fn(usize) -> usize,
    ) -> bool {
        let rows = self.cells[whole].iter().zip(&self.cells[part]).enumerate();
        let rows = rows.filter(|(_, (whole, part))| !whole.is_empty() && !part.is_empty());
        let found = rows.clone().filter(|(row, (whole, part))| {
            position(whole, part).is_some_and(|at| at >= skipped(*row))
        });
        whole != part && is_most(found.count(), rows.count())
    }

    /// Whether it comes after the words that `street` gives, or else after a number and a name.
    pub(super) fn follows(&self, whole: usize, part: usize, street: Option<&Sequence>) -> bool {
        self.contains(whole, part, |row| street.and_then(|s| s.ends[row]).map_or(2, usize::from))
    }

    /// Whether two whole addresses start differently in many rows.
    pub(super) fn disagree(&self, a: usize, b: usize) -> bool {
        let pairs = self.pairs(a, b);
        let differing =
            pairs.clone().filter(|(a, b)| a.iter().zip(*b).take(2).any(|(a, b)| a != b));
        differing.count() * 10 > pairs.count()
    }

    pub(super) fn start(&self, whole: usize) -> Sequence {
        let ends = self.cells[whole].iter().map(|words| (!words.is_empty()).then_some(0));
        Sequence { parts: Vec::new(), ends: ends.collect() }
    }

    /// `None` unless the column gives the next words in most rows where it has any.
    pub(super) fn extend(
        &self,
        whole: usize,
        sequence: &Sequence,
        part: usize,
    ) -> Option<Sequence> {
        let (mut ends, mut tried, mut matched) = (sequence.ends.clone(), 0, 0);
        for ((end, whole), part) in ends.iter_mut().zip(&self.cells[whole]).zip(&self.cells[part]) {
            let Some(start) = end.map(usize::from).filter(|_| !part.is_empty()) else { continue };
            let is_label = whole.get(start).is_some_and(|word| self.labels.contains(word));
            let mut starts = start..=start + usize::from(is_label);
            *end =
                starts.find(|at| whole[*at..].starts_with(part)).map(|at| (at + part.len()) as u8);
            tried += 1;
            matched += usize::from(end.is_some());
        }
        // A part that no column has, such as a direction, can stand in the way in many rows.
        (matched > 0 && matched * 3 >= tried)
            .then(|| Sequence { parts: [&sequence.parts[..], &[part]].concat(), ends })
    }

    /// The sequence that gives the most of the whole, from `candidates` in order of preference.
    /// Of two that give as much, the one in more parts wins.
    pub(super) fn rebuild(&self, whole: usize, candidates: &[usize]) -> Sequence {
        let parts = candidates.iter().filter(|part| self.contains(whole, **part, |_| 0));
        let parts = Vec::from_iter(parts.copied());
        let (mut best, mut beam) = (self.start(whole), vec![self.start(whole)]);
        for _ in 0..MAX_PARTS {
            let longer = beam.iter().flat_map(|sequence| {
                let unused = parts.iter().filter(|part| !sequence.parts.contains(part));
                unused.filter_map(|part| self.extend(whole, sequence, *part))
            });
            let mut seen = HashSet::default();
            let mut next = Vec::from_iter(longer.filter(|longer| seen.insert(longer.ends.clone())));
            next.sort_by_cached_key(|sequence| Reverse((sequence.rows(), sequence.words())));
            next.truncate(BEAM);
            let fullest = next.iter().min_by_key(|sequence| Reverse(sequence.words()));
            if let Some(fullest) = fullest.filter(|fullest| fullest.words() >= best.words()) {
                best = fullest.clone();
            }
            beam = next;
        }
        best
    }

    /// The share of rows in which the whole has every word of some columns, and others besides.
    pub(super) fn says_more(&self, whole: usize, parts: &[usize], others: &[usize]) -> f64 {
        let has = |columns: &[usize], row: usize, word| {
            columns.iter().any(|at| self.cells[*at][row].contains(word))
        };
        let rows = self.cells[whole].iter().enumerate().filter(|(_, words)| !words.is_empty());
        let fuller = rows.clone().filter(|(row, words)| {
            parts.iter().flat_map(|at| &self.cells[*at][*row]).all(|word| words.contains(word))
                && words.iter().any(|word| {
                    !has(parts, *row, word)
                        && !has(others, *row, word)
                        && !self.labels.contains(word)
                })
        });
        fuller.count() as f64 / rows.count().max(1) as f64
    }
}
