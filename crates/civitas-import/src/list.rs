//! A carrier's list of addresses, read with the same care as an import.

use std::borrow::Cow;
use std::path::Path;

use civitas::{Address, View};
use rayon::prelude::*;

use crate::columns::{Field, normalize_name};
use crate::error::{Error, Result};
use crate::layers::Reader;
use crate::parse;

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
}

impl Reader {
    /// Gives `visit` the columns and some rows of a list, again and again until all are read, and
    /// returns notes for the user. One-line addresses are split as `view` spells them, if there is
    /// one.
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
        let notes = self.each_batch(&[path.to_owned()], |batch| {
            if batch.mapping.kind != civitas::Kind::Point {
                return Err(batch
                    .place
                    .error(format!("it holds {}, not a list of addresses", batch.mapping.kind)));
            }
            if batch.is_first && batch.mapping.schema == crate::schema::GUESSED {
                guesses.push(format!(
                    "{}: its columns were taken as\n{}",
                    batch.place,
                    batch.mapping.to_profile().trim_end()
                ));
            }
            let id = batch.columns.iter().position(|name| normalize_name(name) == "id");
            let rows = batch.rows.par_iter().map(|row| -> Result<ListRow> {
                let key = || batch.converter.value(row, Field::Key, None).ok().map(Cow::into_owned);
                let parts = row.fault.clone().map_or(Ok(()), Err).and_then(|()| {
                    Ok((
                        batch.converter.address(row, None)?,
                        batch.converter.value(row, Field::Address, None)?,
                    ))
                });
                let address = match parts {
                    Ok((columns, line)) if !line.is_empty() => {
                        parse::best_reading(&line, &columns, view)?
                            .ok_or(format!("{line:?} cannot be read as an address"))
                    }
                    Ok((columns, _)) if columns.is_empty() => Err("it has no address".into()),
                    parts => parts.map(|(columns, _)| columns),
                };
                Ok(ListRow {
                    number: row.number,
                    id: id
                        .and_then(|at| row.cells.get(at))
                        .map(|id| id.trim().to_owned())
                        .or_else(key)
                        .filter(|id| !id.is_empty()),
                    cells: (0..batch.columns.len())
                        .map(|at| row.cells.get(at).unwrap_or("").to_owned())
                        .collect(),
                    address,
                })
            });
            visit(batch.columns, rows.collect::<Result<_>>()?).map_err(|error| {
                failure = Some(error);
                Error::Setting("reading was abandoned".into())
            })
        });
        failure.map_or(Ok(()), Err)?;
        Ok([notes?, guesses].concat())
    }
}
