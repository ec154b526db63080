//! Sorts the distinct values and tuples, and writes their tables.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;

use super::interner::Interner;
use super::postings::{PostingsWriter, TermId};
use crate::storage::segment::container::ContainerWriter;
use crate::storage::segment::directory;
use crate::storage::segment::layout::{DirectoryEntry, Level, place, street, term_key};
use crate::storage::segment::street_entry::StreetEntry;
use crate::storage::segment::table::{Table, TableWriter};
use crate::storage::spool::Spool;
use crate::types::address::{Element, ElementSet, text};

type Ranks<'a> = foldhash::HashMap<(Element, &'a str), u32>;

/// Every distinct published spelling, ordered by element, folded value and then spelling.
struct Spellings {
    text: Vec<u8>,
    bases: Vec<u32>,
    /// Indexed by rank. Rank 0 is the blank value.
    cells: Vec<u32>,
    elements: Vec<Element>,
    folded: Vec<String>,
}

/// The tuples of one level, in sorted order.
struct Sorted {
    /// The elements that any tuple has. Only these get a place in `spellings`.
    used: ElementSet,
    spellings: Vec<u32>,
    parents: Vec<u32>,
    /// By provisional id.
    ranks: Vec<u32>,
}

pub(super) struct Tuples {
    spellings: Spellings,
    levels: Vec<Sorted>,
    /// By street, with one more entry for the end.
    pub first_rows: Vec<u32>,
}

impl Spellings {
    /// Also returns the rank of each spelling.
    fn sort(interners: &[Interner]) -> io::Result<(Self, Ranks<'_>)> {
        let values = interners.iter().flat_map(Interner::iter).flat_map(|(_, values)| values);
        let mut ranks: foldhash::HashMap<_, _> = Default::default();
        values.for_each(|spelling| _ = ranks.insert(spelling, 0));
        let mut sorted: Vec<_> = ranks
            .par_iter()
            .map(|(&(element, value), _)| (element, text::fold(value), value))
            .collect();
        sorted.par_sort_unstable();

        let mut spellings = Self {
            text: Vec::new(),
            bases: Vec::new(),
            cells: vec![0],
            elements: vec![Element::Country],
            folded: vec![String::new()],
        };
        for (element, folded, value) in sorted {
            let offset = u32::try_from(spellings.text.len() + 1).map_err(io::Error::other)? - 1;
            spellings.bases.resize(element as usize + 1, offset);
            ranks.insert((element, value), spellings.cells.len() as u32);
            spellings.cells.push(offset - spellings.bases[element as usize] + 1);
            spellings.elements.push(element);
            spellings.folded.push(folded);
            spellings.text.extend((value.len() as u16).to_le_bytes());
            spellings.text.extend(value.as_bytes());
        }
        spellings.bases.resize(Element::COUNT, 0);
        Ok((spellings, ranks))
    }
}

impl Sorted {
    fn new(
        interner: &Interner,
        spelling_ranks: &Ranks<'_>,
        parent_rank: impl Fn(u32) -> u32,
    ) -> Self {
        let used: ElementSet =
            interner.iter().flat_map(|(_, values)| values).map(|(e, _)| e).collect();
        let width = used.len();
        let mut unsorted = vec![0; interner.len() * width];
        let mut parents = Vec::with_capacity(interner.len());
        for (id, (parent, values)) in interner.iter().enumerate() {
            parents.push(parent_rank(parent));
            for spelling in values {
                unsorted[id * width + used.before(spelling.0).len()] = spelling_ranks[&spelling];
            }
        }
        let tuple = |id: u32| &unsorted[id as usize * width..][..width];
        let mut order: Vec<u32> = (0..interner.len() as u32).collect();
        order.par_sort_unstable_by_key(|&id| (parents[id as usize], tuple(id)));

        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&id, rank)| ranks[id as usize] = rank);
        Self {
            used,
            spellings: order.iter().flat_map(|&id| tuple(id)).copied().collect(),
            parents: order.iter().map(|&id| parents[id as usize]).collect(),
            ranks,
        }
    }

    fn len(&self) -> u32 {
        self.parents.len() as u32
    }

    fn tuple(&self, rank: u32) -> &[u32] {
        &self.spellings[rank as usize * self.used.len()..][..self.used.len()]
    }
}

impl Tuples {
    pub(super) fn sort(interners: [Interner; 4], street_sizes: &[u32]) -> io::Result<Self> {
        let (spellings, ranks) = Spellings::sort(&interners)?;
        let [places, streets, premises, labels] = &interners;
        let places = Sorted::new(places, &ranks, |_| 0);
        let streets = Sorted::new(streets, &ranks, |place| places.ranks[place as usize]);
        let [premises, labels] = [premises, labels].map(|level| Sorted::new(level, &ranks, |_| 0));

        let mut first_rows = vec![0; street_sizes.len() + 1];
        for (&rank, &size) in streets.ranks.iter().zip(street_sizes) {
            first_rows[rank as usize + 1] = size;
        }
        (1..first_rows.len()).for_each(|next| first_rows[next] += first_rows[next - 1]);
        Ok(Self { spellings, levels: vec![places, streets, premises, labels], first_rows })
    }

    pub(super) fn text(&self) -> &[u8] {
        &self.spellings.text
    }

    pub(super) fn text_bases(&self) -> &[u32] {
        &self.spellings.bases
    }

    #[inline]
    pub(super) fn rank(&self, level: Level, id: u32) -> u32 {
        self.levels[level as usize].ranks[id as usize]
    }

    #[inline]
    pub(super) fn place_of(&self, street: u32) -> u32 {
        self.levels[Level::Street as usize].parents[street as usize]
    }

    /// The dictionary entry of each spelling, by rank. The blank value has none.
    pub(super) fn terms(&self, postings: &mut PostingsWriter) -> Vec<Option<TermId>> {
        let spellings = self.spellings.elements.iter().zip(&self.spellings.folded);
        let mut term = |element, folded: &str| postings.term(&term_key(element, folded.as_bytes()));
        spellings.map(|(e, folded)| (!folded.is_empty()).then(|| term(*e as u8, folded))).collect()
    }

    /// The spelling ranks of a tuple.
    #[inline]
    pub(super) fn spellings(&self, level: Level, rank: u32) -> &[u32] {
        self.levels[level as usize].tuple(rank)
    }

    pub(super) fn list_places_and_streets(&self, postings: &mut PostingsWriter) {
        let terms = self.terms(postings);
        for level in [Level::Place, Level::Street] {
            for rank in 0..self.levels[level as usize].len() {
                let values = self.spellings(level, rank).iter();
                values
                    .filter_map(|s| terms[*s as usize])
                    .for_each(|term| postings.push(term, rank));
            }
        }
    }

    /// The elements of a tuple that are not blank, and their folded values.
    pub(super) fn values(&self, level: Level, rank: u32) -> impl Iterator<Item = (Element, &str)> {
        let Spellings { elements, folded, .. } = &self.spellings;
        let spellings = self.spellings(level, rank).iter().map(|spelling| *spelling as usize);
        spellings.map(|at| (elements[at], folded[at].as_str())).filter(|(_, v)| !v.is_empty())
    }

    /// Each street's entry, and the directory's listings of them. `labels` is by provisional ids.
    pub(super) fn street_entries(
        &self,
        labels: &[u32],
        scratch: &Path,
    ) -> io::Result<(Spool, Vec<DirectoryEntry>)> {
        let mut usual_labels = vec![0; labels.len()];
        for (street, labels) in (0..).zip(labels) {
            usual_labels[self.rank(Level::Street, street) as usize] =
                self.rank(Level::Labels, *labels);
        }
        let (mut street_entries, mut listings) = (Spool::new(scratch), Vec::new());
        let mut values: [Vec<u8>; 3] = Default::default();
        for (street, labels) in (0..).zip(usual_labels) {
            let (place, mut elements) = (self.place_of(street), ElementSet::EMPTY);
            let tuples = [(Level::Place, place), (Level::Street, street), (Level::Labels, labels)];
            for ((level, rank), values) in tuples.into_iter().zip(&mut values) {
                values.clear();
                for (element, value) in self.values(level, rank) {
                    elements = elements.with(element);
                    values.extend(value.bytes().chain([text::END]));
                }
            }
            let street_entry = u32::try_from(street_entries.len()).map_err(io::Error::other)?;
            let values = values.each_ref().map(Vec::as_slice);
            StreetEntry { street, place, labels, elements, values }
                .write_to(&mut street_entries)?;

            let name = self.values(Level::Street, street).find(|(e, _)| *e == Element::Rd);
            let [first_row, end_row] = [street, street + 1].map(|at| self.first_rows[at as usize]);
            for (element, value) in self.values(Level::Place, place) {
                if directory::PLACES.contains(&element) {
                    let hash = directory::hash(
                        element,
                        value.as_bytes(),
                        name.map_or("", |(_, name)| name).as_bytes(),
                    );
                    listings.push(DirectoryEntry { hash, street_entry, first_row, end_row });
                }
            }
        }
        Ok((street_entries, listings))
    }

    pub(super) fn write_tables(
        &self,
        count_starts: &[u32],
        file: &mut ContainerWriter<impl Write>,
        scratch: &Path,
    ) -> io::Result<Vec<Table>> {
        let tables = Level::ALL.map(|level| {
            let has_end_marker = matches!(level, Level::Place | Level::Street);
            let ranks = 0..self.levels[level as usize].len() + u32::from(has_end_marker);
            let mut cells = vec![0; level.columns()];
            let mut maxima = cells.clone();
            for rank in ranks.clone() {
                self.fill_row(level, rank, count_starts, &mut cells);
                maxima.iter_mut().zip(&cells).for_each(|(max, cell)| *max = *cell.max(max));
            }
            let mut table = TableWriter::new(&maxima, scratch);
            for rank in ranks {
                self.fill_row(level, rank, count_starts, &mut cells);
                table.push(&cells)?;
            }
            table.finish(file)
        });
        tables.into_iter().collect()
    }

    fn fill_row(&self, level: Level, rank: u32, count_starts: &[u32], cells: &mut [u32]) {
        let sorted = &self.levels[level as usize];
        cells.fill(0);
        if rank < sorted.len() {
            for (element, &spelling) in sorted.used.iter().zip(sorted.tuple(rank)) {
                cells[level.column(element)] = self.spellings.cells[spelling as usize];
            }
        }
        let places = &self.levels[Level::Street as usize].parents;
        match level {
            Level::Place => {
                let first_street = places.partition_point(|place| *place < rank);
                cells[place::FIRST_STREET] = first_street as u32;
                cells[place::FIRST_ROW] = self.first_rows[first_street];
                cells[place::FIRST_COUNT] = count_starts[rank as usize];
            }
            Level::Street => {
                cells[street::FIRST_ROW] = self.first_rows[rank as usize];
                cells[street::PLACE] = places.get(rank as usize).copied().unwrap_or(0);
            }
            Level::Premises | Level::Labels => {}
        }
    }
}
