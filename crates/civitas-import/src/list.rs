//! A carrier's list of addresses, read with the same care as an import.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use civitas::Element::{A3, Pcn, Unit};
use civitas::{Address, Policy, View, parse};
use rayon::prelude::*;

use crate::columns::{Field, list_names, normalize_name};
use crate::error::{Error, Result};
use crate::layers::{Batch, CUT_SHORT, Reader, Remarks};
use crate::read::Row;

/// One row of a list.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ListRow {
    /// Its line or row in the file.
    pub number: u64,
    /// Its `id` column, or else its key.
    pub id: Option<String>,
    /// Its cells, one for each column.
    pub cells: Vec<String>,
    /// Its address, or why that cannot be read.
    pub address: Result<Address, String>,
    /// Its line and its other columns, if the address had to be split and there was no view to split
    /// it by. The line is empty where only the street is in one column.
    pub unsplit: Option<(String, Address)>,
    /// The places of the columns that hold neither its id nor its address.
    pub other_columns: Arc<[usize]>,
}

/// Splits a one-line address into elements, the way that the database spells it: `VT Route 17` is
/// one name in some data, and a type and a name in others.
///
/// Returns `None` if the line is no address at all. With no view, it is the likeliest reading.
///
/// # Errors
/// If the database is damaged.
pub fn parse_address(line: &str, view: Option<&View<'_>>) -> civitas::Result<Option<Address>> {
    read_line(line, &Address::new(), view)
}

fn read_line(
    line: &str,
    known: &Address,
    view: Option<&View<'_>>,
) -> civitas::Result<Option<Address>> {
    view.map_or_else(|| Ok(parse::line(line, known)), |view| view.read_line(line, known))
}

/// A row's address, as it is written.
struct Written {
    columns: Address,
    line: String,
    /// Its street is in one column, and so says all of itself, as a line's does.
    has_whole_street: bool,
}

impl Written {
    /// `later_lines` are the columns of a second and third address line.
    fn of(batch: &Batch<'_>, row: &Row, later_lines: &[Option<usize>; 2]) -> Result<Self, String> {
        row.fault.clone().map_or(Ok(()), Err)?;
        let mut columns = batch.bound.converter.address(row, None)?;
        let mut line = batch.bound.converter.value(row, Field::Address, None)?.into_owned();
        let [second, third] =
            later_lines.map(|at| at.and_then(|at| row.cells.get(at)).unwrap_or("").trim());
        // After a street, and before a town in its own column, a second line is a unit.
        let is_unit = line.starts_with(|c: char| c.is_ascii_digit())
            && [A3, Pcn].iter().any(|town| columns.get(*town).is_some())
            && columns.get(Unit) == Some(second)
            && !second.contains(char::is_numeric);
        if !is_unit && !second.is_empty() {
            if columns.get(Unit).is_some_and(|unit| unit.split(' ').eq(second.split_whitespace())) {
                columns.remove(Unit);
            }
            line.extend([", ", second]);
        }
        if !third.is_empty() {
            line.extend([", ", third]);
        }
        Ok(Self { columns, line, has_whole_street: batch.bound.mapping.has(Field::Street) })
    }

    /// The address, or why there is none.
    fn read(self, view: Option<&View<'_>>) -> civitas::Result<Result<Address, String>> {
        let Self { columns, line, has_whole_street } = self;
        if !line.is_empty() {
            let address = read_line(&line, &columns, view)?;
            return Ok(address.ok_or(format!("{line:?} cannot be read as an address")));
        }
        Ok(match view {
            _ if columns.is_empty() => Err("it has no address".into()),
            Some(view)
                if has_whole_street || !view.validate(&columns, Policy::Lenient)?.is_valid() =>
            {
                Ok(view.read_line("", &columns)?.unwrap_or(columns))
            }
            _ => Ok(columns),
        })
    }
}

fn is_in_address(batch: &Batch<'_>, column: usize) -> bool {
    let roles = batch.bound.mapping.roles.iter().filter(|(role, _)| {
        matches!(role.field, Field::Element(_) | Field::Street | Field::Number | Field::Address)
    });
    let mut used = roles.flat_map(|(_, template)| template.columns());
    used.any(|name| normalize_name(name) == normalize_name(&batch.sample.columns[column]))
}

impl Reader {
    /// Gives `visit` the columns and some rows of a list, again and again until all are read, and
    /// returns notes for the user. Lines and columns are [read against](View::read_line) `view`, if
    /// there is one.
    ///
    /// # Errors
    /// If the file is unreadable or has no addresses, or `visit` fails.
    pub fn read_list<E: From<Error>>(
        &self,
        path: &Path,
        view: Option<&View<'_>>,
        mut visit: impl FnMut(&[String], Vec<ListRow>) -> Result<(), E>,
    ) -> Result<Vec<String>, E> {
        let (mut guesses, mut failure) = (Vec::new(), None);
        let mut reader = self.clone();
        reader.is_list = true;
        let remarks = reader.each_batch(&[path.to_owned()], None, |batch| {
            if batch.bound.mapping.kind != civitas::Kind::Point {
                return Err(batch.sample.layer.place.error(format!(
                    "it holds {}, not a list of addresses",
                    batch.bound.mapping.kind
                )));
            }
            if batch.is_first && batch.bound.mapping.schema == crate::report::GUESSED {
                guesses.push(format!(
                    "{}: its columns were taken as\n{}",
                    batch.sample.layer.place,
                    batch.to_profile().trim_end()
                ));
            }
            let id = batch.sample.columns.iter().position(|name| normalize_name(name) == "id");
            let names = list_names(batch.sample.columns);
            let is_lined = batch.bound.mapping.has(Field::Address) && !self.profile.lists_columns();
            let later_lines = ["address2", "address3"]
                .map(|line| names.iter().position(|name| is_lined && name == line));
            let is_other = |at: &usize| {
                id != Some(*at) && !later_lines.contains(&Some(*at)) && !is_in_address(&batch, *at)
            };
            let others: Arc<[usize]> = (0..batch.sample.columns.len()).filter(is_other).collect();
            let rows = batch.sample.rows.par_iter().map(|row| -> Result<ListRow> {
                let key =
                    || batch.bound.converter.value(row, Field::Key, None).ok().map(Cow::into_owned);
                let written = Written::of(&batch, row, &later_lines);
                let unsplit = (written.iter())
                    .find(|row| view.is_none() && (row.has_whole_street || !row.line.is_empty()))
                    .map(|row| (row.line.clone(), row.columns.clone()));
                let address = match written {
                    Ok(written) => written.read(view)?,
                    Err(cause) => Err(cause),
                };
                Ok(ListRow {
                    number: row.number,
                    id: id
                        .and_then(|at| row.cells.get(at))
                        .map(|id| id.trim().to_owned())
                        .or_else(key)
                        .filter(|id| !id.is_empty()),
                    cells: (0..batch.sample.columns.len())
                        .map(|at| row.cells.get(at).unwrap_or("").to_owned())
                        .collect(),
                    address,
                    unsplit,
                    other_columns: Arc::clone(&others),
                })
            });
            visit(batch.sample.columns, rows.collect::<Result<_>>()?).map_err(|error| {
                failure = Some(error);
                Error::Setting("reading was abandoned".into())
            })
        });
        failure.map_or(Ok(()), Err)?;
        let Remarks { notes, cut_short } = remarks?;
        let cut_short = cut_short.iter().map(|place| format!("{place}: {CUT_SHORT}"));
        Ok(notes.into_iter().chain(cut_short).chain(guesses).collect())
    }
}
