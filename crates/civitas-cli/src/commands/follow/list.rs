//! The carrier's list: reading it, and writing it as it should stand.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use chrono::{DateTime, Utc};
use civitas::{Address, Element, ElementSet};
use civitas_client::{Follower, Standing};
use civitas_import::Reader;
use civitas_lost::Line;
use serde_json::{Value, json};

use crate::output::{Output, diagnostic};
use crate::render::{address_json, csv_row};

/// A record with none of these is never valid, so no change makes it invalid.
const SITES: [Element; 4] = [Element::Rd, Element::A6, Element::Lmk, Element::Lmkp];
const NEEDS_ATTENTION: &str = "needs_attention";

#[derive(Default)]
pub(super) struct List {
    pub records: BTreeMap<String, Address>,
    pub lines: BTreeMap<String, Line>,
    pub others: OtherColumns,
}

/// What a list has besides its ids and addresses.
#[derive(Default)]
pub(super) struct OtherColumns {
    names: Vec<String>,
    /// By id, each different row that has it.
    rows: BTreeMap<String, Vec<Vec<String>>>,
}

impl List {
    pub(super) fn read(path: &Path, reader: &Reader, keeps_others: bool) -> Result<Self> {
        let (mut list, name) = (Self::default(), path.display());
        let notes = reader.read_list(path, None, |columns, rows| {
            for row in rows {
                let place = || format!("{name}, row {}", row.number);
                let Some(id) = row.id else {
                    bail!("{}: it has no id; the list needs a column named id", place())
                };
                let address = match row.address {
                    Ok(address) => address,
                    Err(cause) => {
                        let place = place();
                        diagnostic(format_args!(
                            "warning: {place}: {cause}, so it is not followed"
                        ));
                        continue;
                    }
                };
                if list.records.get(&id).is_some_and(|earlier| *earlier != address) {
                    bail!("{}: an earlier row has id {id:?} and another address", place())
                }
                if keeps_others {
                    let cells = row.other_columns.iter().map(|at| (&columns[*at], &row.cells[*at]));
                    list.others.add(&id, cells);
                }
                let line = row.unsplit.map(|(text, known)| Line::new(text, known));
                list.lines.extend(line.map(|line| (id.clone(), line)));
                list.records.insert(id, address);
            }
            Ok(())
        })?;
        notes.iter().for_each(|note| diagnostic(format_args!("note: {note}")));
        // A failed export would otherwise withdraw every entry.
        ensure!(!list.records.is_empty(), "{name} has no addresses to follow");
        let names_site = |address: &Address| SITES.iter().any(|e| address.get(*e).is_some());
        let vague = list.records.values().filter(|address| !names_site(address)).count();
        if vague > 0 {
            diagnostic(format_args!(
                "warning: {vague} record(s) name no street or landmark; --profile says which \
                 column has it"
            ));
        }
        Ok(list)
    }
}

impl OtherColumns {
    fn add<'a>(&mut self, id: &str, cells: impl Iterator<Item = (&'a String, &'a String)>) {
        let mut row: Vec<Option<String>> = Vec::new();
        // A list that was itself written with --as-of has a stale column of ours.
        for (name, cell) in cells.filter(|(name, _)| *name != NEEDS_ATTENTION) {
            // Sheets may differ in their columns, and two columns may have one name.
            let is_free = |at: &usize| row.get(*at).is_none_or(Option::is_none);
            let at = (0..self.names.len()).filter(is_free).find(|at| self.names[*at] == *name);
            let at = at.unwrap_or_else(|| {
                self.names.push(name.clone());
                self.names.len() - 1
            });
            row.resize(self.names.len(), None);
            row[at] = Some(cell.clone());
        }
        let row = Vec::from_iter(row.into_iter().map(Option::unwrap_or_default));
        let rows = self.rows.entry(id.into()).or_default();
        if !rows.contains(&row) {
            rows.push(row);
        }
    }

    /// Each record as it should stand at an instant, with its other cells.
    pub(super) fn print(
        &self,
        follower: &Follower,
        instant: DateTime<Utc>,
        out: &mut Output,
    ) -> Result<()> {
        let rows = follower.records_as_of(instant).flat_map(|record| {
            self.rows.get(record.id).into_iter().flatten().map(move |row| {
                let cells = (0..self.names.len()).map(|at| row.get(at).map_or("", String::as_str));
                (record, cells)
            })
        });
        if out.is_json {
            for (Standing { id, address, needs_attention, item, .. }, cells) in rows {
                out.json(&json!({
                    "id": id,
                    "address": address_json(address),
                    "needs_attention": needs_attention,
                    "reason": item.map(|item| item.reason()),
                    "columns": Value::from_iter(self.names.iter().cloned().zip(cells)),
                }))?;
            }
            return Ok(());
        }
        let used = follower
            .records_as_of(instant)
            .fold(ElementSet::default(), |used, record| used | record.address.elements());
        let elements = used.iter().map(|element| element.name());
        let header = ["id"].into_iter().chain(elements).chain([NEEDS_ATTENTION]);
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record(csv_row(header).chain(csv_row(self.names.iter().map(String::as_str))))?;
        for (Standing { id, address, needs_attention, .. }, cells) in rows {
            let values = used.iter().map(|element| address.get(element).unwrap_or(""));
            let attention = if needs_attention { "yes" } else { "" };
            let own = [id].into_iter().chain(values).chain([attention]);
            csv.write_record(csv_row(own.chain(cells)))?;
        }
        Ok(csv.flush()?)
    }
}
