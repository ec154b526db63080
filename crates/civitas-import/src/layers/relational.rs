//! Joins the alias tables of NENA's version 3 into the one table of version 2.
//!
//! A segment has an `AliasSet`, whose `Alias` rows each have a `CompleteStNam`, whose types are in
//! two more tables. They may come in any order, so they are held until all are read.

use std::collections::BTreeMap;

use crate::cell;
use crate::columns::Field;
use crate::read::{Layer, Row};
use crate::schema::Sample;

const NAME_PARTS: [&str; 8] = [
    "St_PreMod",
    "St_PreDir",
    "St_PreTyp_ID",
    "St_PreSep_ID",
    "St_Nam",
    "St_PosTyp_ID",
    "St_PosDir",
    "St_PosMod",
];
const JOINED: &str = "NGUID RCL_NGUID ASt_PreMod ASt_PreDir ASt_PreTyp ASt_PreSep ASt_Name ASt_PosTyp \
    ASt_PosDir ASt_PosMod";

/// A row's number, and its cells in some columns.
type Cells<const N: usize> = (u64, [String; N]);

#[derive(Default)]
pub(super) struct Relational {
    /// The layer of `Alias`, and for each row its number, its id, its set and its name.
    aliases: Option<(Layer, Vec<Cells<3>>)>,
    /// These are by id.
    segments: BTreeMap<String, Vec<String>>,
    names: BTreeMap<String, [String; 8]>,
    types: BTreeMap<String, String>,
    separators: BTreeMap<String, String>,
    /// The layers that are of no use but in the join.
    taken: Vec<String>,
}

/// Each row's number and its cells in some columns, if the layer has the first `needed` of them.
fn cells<const N: usize>(
    sample: &Sample<'_>,
    names: [&str; N],
    needed: usize,
) -> Option<Vec<Cells<N>>> {
    let columns = names.map(|name| sample.column(name).ok().flatten());
    columns[..needed].iter().all(Option::is_some).then(|| {
        let cell = |row: &Row, at: Option<usize>| {
            let text = cell::plain(at.map_or("", |at| row.cell(at)), Field::Name);
            cell::whole_number(text, Field::Key, false).map_or(text.to_owned(), Into::into)
        };
        sample.rows.iter().map(|row| (row.number, columns.map(|at| cell(row, at)))).collect()
    })
}

impl Relational {
    /// Returns whether the rows are of no other use.
    pub(super) fn take(&mut self, sample: &Sample<'_>) -> bool {
        let has = |name: &str| sample.column(name).is_ok_and(|found| found.is_some());
        let pairs = |name| {
            Some(cells(sample, ["ID", name], 2)?.into_iter().map(|(_, [id, text])| (id, text)))
        };
        if let Some(rows) = cells(sample, ["AliasSet_ID", "NGUID"], 2) {
            rows.into_iter()
                .for_each(|(_, [set, key])| self.segments.entry(set).or_default().push(key));
            // Flat roads may have a set too.
            if !has("CompleteStNam_ID") {
                return false;
            }
        } else if let Some(rows) = cells(sample, ["ID", "AliasSet_ID", "CompleteStNam_ID"], 3) {
            self.aliases.get_or_insert_with(|| (sample.layer.clone(), Vec::new())).1.extend(rows);
        } else if let Some(ids) = pairs("St_Nam").filter(|_| has("St_PosTyp_ID")) {
            let parts = cells(sample, NAME_PARTS, 0).into_iter().flatten().map(|(_, parts)| parts);
            self.names.extend(ids.map(|(id, _)| id).zip(parts));
        } else if let Some(separators) = pairs("StNameTypSep") {
            self.separators.extend(separators);
        } else if let Some(types) = pairs("StNameTyp") {
            self.types.extend(types);
        } else if !(sample.columns.len() == 1
            && has("ID")
            && sample.layer.name().contains("AliasSet"))
        {
            return false;
        }
        self.taken.push(sample.layer.place.to_string());
        true
    }

    /// The parts of a name, with its types written out.
    fn name(&self, id: &str) -> Result<[String; 8], String> {
        let lacks = |table: &str, id: &str| format!("no row of {table} has the ID {id:?}");
        let mut parts = self.names.get(id).ok_or_else(|| lacks("CompleteStNam", id))?.clone();
        for (at, table, values) in [
            (2, "StNamTyp", &self.types),
            (3, "StNamTypSep", &self.separators),
            (5, "StNamTyp", &self.types),
        ] {
            if !parts[at].is_empty() {
                parts[at] = values.get(&parts[at]).ok_or_else(|| lacks(table, &parts[at]))?.clone();
            }
        }
        Ok(parts)
    }

    /// A row for each alias of each segment.
    pub(super) fn join(
        mut self,
        passed_over: &mut Vec<String>,
    ) -> Option<(Layer, Vec<String>, Vec<Row>)> {
        let Some((layer, aliases)) = self.aliases.take() else {
            self.taken.dedup();
            let note = |place| {
                format!(
                    "{place}: passed over, as NENA's relational tables give only aliases, and there is no Alias table"
                )
            };
            passed_over.extend(self.taken.iter().map(note));
            return None;
        };
        let mut rows = Vec::new();
        for (number, [id, set, name]) in aliases {
            let (name, segments) = (self.name(&name), self.segments.get(&set));
            let unused = || format!("no segment has the AliasSet_ID {set:?}");
            let fault = name.clone().err().or_else(|| segments.is_none().then(unused));
            for segment in segments.map_or(&[String::new()][..], Vec::as_slice) {
                let keys = [format!("{id} {segment}"), segment.clone()];
                let cells = keys.iter().chain(name.iter().flatten()).collect();
                rows.push(Row { number, cells, fault: fault.clone(), ..Row::default() });
            }
        }
        Some((layer, JOINED.split_whitespace().map(String::from).collect(), rows))
    }
}
