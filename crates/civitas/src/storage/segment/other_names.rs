//! Rows' legacy fields and aliases. They lie apart from the rows, so that no lookup fetches them.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use super::Row;
use super::column::{Column, ColumnWriter};
use super::container::{ContainerWriter, Extent};
use super::sections::Section;
use super::table::{Table, TableWriter};
use crate::storage::spool::Spool;
use crate::types::codec::{Codec, codec_struct};
use crate::types::error::Read;
use crate::types::record::OtherNames;

pub(super) struct OtherNamesSection {
    /// By ordinal, 0 or the number of a value.
    numbers: Table,
    /// A zero, and then where each value ends.
    ends: Column<u64>,
    values: Extent,
}

codec_struct!(OtherNamesSection { numbers, ends, values });

impl Section for OtherNamesSection {
    const TAG: &'static str = "other names";
}

impl OtherNamesSection {
    pub(super) fn is_well_formed(&self) -> bool {
        self.numbers.columns() == 1
    }
}

impl Row<'_> {
    /// Equal for the rows of one segment that have the same other names, and 0 for none.
    pub(super) fn other_names_number(self) -> Read<u32> {
        let Some(section) = &self.segment.other_names else { return Ok(0) };
        Ok(section.numbers.row(&self.segment.file, self.ordinal()?)?.get(0))
    }

    pub(crate) fn other_names(self) -> Read<Option<Arc<OtherNames>>> {
        let (number, file) = (self.other_names_number()?, &self.segment.file);
        let Some(section) = self.segment.other_names.as_ref().filter(|_| number > 0) else {
            return Ok(None);
        };
        let end = |number| Ok(section.ends.get(file, number)?.to_native() as usize);
        let (start, end) = (end(number - 1)?, end(number)?);
        self.segment.decode(file.read(section.values, start, end.wrapping_sub(start))?).map(Some)
    }
}

/// Most rows of a street have the same other names, which are stored once.
#[derive(Default)]
pub(super) struct OtherNamesWriter {
    values: Vec<Arc<OtherNames>>,
    known: foldhash::HashMap<Arc<OtherNames>, u32>,
    /// By ordinal, as far as the last row that has any.
    numbers: Vec<u32>,
}

impl OtherNamesWriter {
    pub(super) fn push(&mut self, ordinal: u32, names: &Arc<OtherNames>) {
        let number = *self.known.entry(Arc::clone(names)).or_insert_with(|| {
            self.values.push(Arc::clone(names));
            self.values.len() as u32
        });
        self.numbers.resize(ordinal as usize, 0);
        self.numbers.push(number);
    }

    /// The distinct other names of some rows.
    pub(super) fn of(
        &self,
        ordinals: impl Iterator<Item = u32>,
    ) -> impl Iterator<Item = &OtherNames> {
        let numbers =
            ordinals.filter_map(|ordinal| self.numbers.get(ordinal as usize)?.checked_sub(1));
        let mut places = Vec::from_iter(numbers);
        places.sort_unstable();
        places.dedup();
        places.into_iter().map(|place| &*self.values[place as usize])
    }

    /// `None` if none of the `rows` has any.
    pub(super) fn finish(
        mut self,
        rows: u32,
        file: &mut ContainerWriter<impl Write>,
        scratch: &Path,
    ) -> io::Result<Option<OtherNamesSection>> {
        if self.values.is_empty() {
            return Ok(None);
        }
        let mut numbers = TableWriter::new(&[self.values.len() as u32], scratch);
        self.numbers.resize(rows as usize, 0);
        self.numbers.into_iter().try_for_each(|number| numbers.push(&[number]))?;
        let (mut ends, mut values) = (ColumnWriter::new(scratch), Spool::new(scratch));
        ends.push(&0)?;
        for names in self.values {
            values.write_all(&names.to_bytes())?;
            ends.push(&values.len())?;
        }
        let (numbers, ends) = (numbers.finish(file)?, ends.finish(file)?);
        Ok(Some(OtherNamesSection { numbers, ends, values: file.spooled(values)? }))
    }
}
