//! `validate --file`: each row of a list, written again with its verdict.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use civitas::View;
use civitas_import::{ListRow, Reader};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::{Checked, Validate, names, with_blanks};
use crate::output::{Output, diagnostic};
use crate::progress::with_progress;
use crate::render::{csv_row, merged};

const ADDED_COLUMNS: [&str; 7] = [
    "verdict",
    "cause",
    "suggestion",
    "suggestion_is_same_site",
    "matched",
    "confidence",
    "changed",
];

/// A row's verdict, or why its address cannot be read.
type Outcome<'r> = Result<Checked<'r>, &'r str>;

fn row_json(row: &ListRow, outcome: &Outcome<'_>) -> Value {
    let found = match outcome {
        Ok(checked) => checked.json(&[]),
        Err(cause) => json!({ "valid": false, "error": cause }),
    };
    merged(json!({ "row": row.number, "id": row.id }), found)
}

fn added_cells(outcome: &Outcome<'_>) -> [String; 7] {
    let checked = match outcome {
        Ok(checked) => checked,
        Err(cause) => return ["unreadable", cause, "", "", "", "", ""].map(String::from),
    };
    let verdict = if checked.verdict.validation.is_valid() { "valid" } else { "invalid" };
    let suggestions = &checked.verdict.suggestions;
    let (suggestion, is_same_site) = match suggestions.addresses.first() {
        Some(first) if suggestions.successors > 0 => (with_blanks(first), "yes"),
        Some(first) => (with_blanks(first), "no"),
        None => (String::new(), ""),
    };
    let matched = checked.verdict.matched.as_ref().map(ToString::to_string).unwrap_or_default();
    let first = suggestions.candidates.first();
    let confidence = first.map(|first| first.confidence.to_string()).unwrap_or_default();
    let changed = first.map(|first| names(first.changed).join(" ")).unwrap_or_default();
    [verdict.into(), checked.cause(), suggestion, is_same_site.into(), matched, confidence, changed]
}

impl Validate {
    fn outcome<'r>(&self, view: &View<'_>, row: &'r ListRow) -> civitas::Result<Outcome<'r>> {
        match &row.address {
            Ok(address) => {
                Ok(Ok(Checked { address, verdict: view.check(address, &self.options())? }))
            }
            Err(cause) => Ok(Err(cause)),
        }
    }

    pub(super) fn check_list(
        &self,
        path: &Path,
        reader: &Reader,
        view: &View<'_>,
        out: &mut Output,
    ) -> Result<bool> {
        let (mut valid, mut invalid, mut unreadable) = (0u64, 0u64, 0u64);
        // Properties that first appear late in a JSON list cannot join a header already written.
        let mut header_width = None;
        let write = |columns: &[String], rows: Vec<ListRow>| -> Result<()> {
            let outcomes = rows.par_iter().map(|row| self.outcome(view, row));
            let outcomes = outcomes.collect::<civitas::Result<Vec<_>>>()?;
            let mut csv = csv::Writer::from_writer(Vec::new());
            if header_width.is_none() && !out.is_json {
                csv.write_record(csv_row(columns.iter().map(String::as_str).chain(ADDED_COLUMNS)))?;
            }
            let width = *header_width.get_or_insert(columns.len());
            for (row, outcome) in rows.iter().zip(&outcomes) {
                match outcome {
                    Ok(checked) if checked.verdict.validation.is_valid() => valid += 1,
                    Ok(_) => invalid += 1,
                    Err(_) => unreadable += 1,
                }
                if out.is_json {
                    out.json(&row_json(row, outcome))?;
                } else {
                    let added = added_cells(outcome);
                    let cells = row.cells[..width].iter().chain(&added);
                    csv.write_record(csv_row(cells.map(String::as_str)))?;
                }
            }
            Ok(out.write_all(&csv.into_inner()?)?)
        };
        let read = || reader.read_list(path, Some(view), write);
        for note in with_progress("Checking", Some(&reader.progress()), read)? {
            diagnostic(format_args!("note: {note}"));
        }
        diagnostic(format_args!("{valid} valid, {invalid} invalid, {unreadable} unreadable"));
        Ok(invalid + unreadable == 0)
    }
}
