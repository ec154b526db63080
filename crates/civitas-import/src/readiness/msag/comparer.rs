//! Compares a table with the points and roads.

use std::io::Write;
use std::path::Path;

use civitas::View;

use super::comparison::{Comparison, Table};
use super::conversion::Conversion;
use super::guide::Guide;
use super::renumberings::Renumberings;
use super::table::{TableReader, without_telephones};
use super::tally::Tally;
use super::verdict::Compared;
use crate::error::{Error, Place, Result};
use crate::layers::{CUT_SHORT, Reader};
use crate::readiness::survey::Survey;

/// Compares an ALI table or an MSAG with a database's points and roads.
pub struct Comparer<'a> {
    reader: &'a Reader,
    converted: Option<(&'a mut dyn Write, &'a str)>,
}

impl std::fmt::Debug for Comparer<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Comparer").finish_non_exhaustive()
    }
}

impl<'a> Comparer<'a> {
    /// The reader's profile may name the table's columns, its encoding and its layer.
    pub fn new(reader: &'a Reader) -> Self {
        Self { reader, converted: None }
    }

    /// Also writes each matched row of an ALI table as CSV, with its official address after its own
    /// cells. `name` is what errors call `out`.
    #[must_use]
    pub fn converting(self, out: &'a mut dyn Write, name: &'a str) -> Self {
        Self { converted: Some((out, name)), ..self }
    }

    /// Nothing that it returns holds a telephone number, not even an error.
    ///
    /// # Errors
    /// If the file is unreadable or is neither kind of table, or the database is damaged.
    pub fn run(self, view: &View<'_>, path: &Path) -> Result<Comparison> {
        self.compare(view, path).map_err(|error| match error {
            Error::Input { place, cause, .. } => place.error(without_telephones(cause)),
            other => other,
        })
    }

    fn compare(self, view: &View<'_>, path: &Path) -> Result<Comparison> {
        let survey = &Survey::read(view)?;
        let guide = &Guide::new(survey);
        let conversion =
            self.converted.map(|(out, name)| (Conversion::new(out, survey), Place::file(name)));
        let mut tally = Tally::new(survey, guide, Renumberings::read(view, survey)?, conversion);
        let (mut table, mut refusal) = (None::<(Table, Place)>, None);
        let mut current = None::<(Place, usize, Option<(TableReader, Compared)>)>;
        let remarks = self.reader.each_raw_batch(path, |sample| {
            let place = &sample.layer.place;
            // In JSON, a column may first appear in any row.
            if current
                .as_ref()
                .is_none_or(|(own, width, _)| own != place || *width != sample.columns.len())
            {
                let reader = TableReader::new(self.reader, sample)?;
                match (&reader, &table) {
                    (None, _) if sample.layer.is_optional => {
                        tally.notes.push(format!(
                            "{place}: passed over, as it is neither an ALI table nor an MSAG"
                        ));
                        refusal.get_or_insert_with(|| place.error(TableReader::refusal(sample)));
                    }
                    (None, _) => return Err(place.error(TableReader::refusal(sample))),
                    (Some(own), Some((other, first))) if own.table != *other => {
                        return Err(place.error(format!(
                            "it is an {}, and {first} an {other}; choose one with --layer",
                            own.table
                        )));
                    }
                    (Some(own), _) => _ = table.get_or_insert((own.table, place.clone())),
                }
                let prepared = reader.map(|reader| {
                    tally.prepare(&reader, sample).map(|compared| (reader, compared))
                });
                current = Some((place.clone(), sample.columns.len(), prepared.transpose()?));
            }
            match &current {
                Some((.., Some((reader, compared)))) => tally.batch(reader, *compared, sample),
                _ => Ok(()),
            }
        })?;
        let file = Place::file(path.display());
        let Some((table, _)) = table.filter(|_| tally.has_rows()) else {
            return Err(refusal.unwrap_or_else(|| file.error("it has no rows")));
        };
        // A reader's note may quote a cell.
        let cut_short = remarks.cut_short.iter().map(|place| format!("{place}: {CUT_SHORT}"));
        tally.notes.extend(remarks.notes.into_iter().map(without_telephones).chain(cut_short));
        tally.finish(table)
    }
}
