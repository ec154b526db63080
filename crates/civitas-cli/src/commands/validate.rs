use std::path::{Path, PathBuf};

use anyhow::Result;
use civitas::{Address, Element, ElementSet, Policy, Revalidation, Suggestions, Validation, View};
use civitas_import::{ListRow, Reader, Zone, spreadsheet_safe};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::arguments::{Database, Reading, Typed, When};
use crate::output::{Output, address_json, merged, pairs, tell, time_json};
use crate::progress::showing;

/// Check an address, or a whole list
#[derive(clap::Args)]
#[command(after_help = "Examples:
  civitas validate county.db A3=Alder RD=Maple STS=St HNO=12
  civitas validate county.db '12 Maple St, Alder, VT' --as-of 2131-03-01
  civitas validate county.db --file subscribers.csv > checked.csv")]
pub(crate) struct Validate {
    #[command(flatten)]
    database: Database,
    /// The address, as elements or on one line
    #[arg(value_name = "EL=VALUE", required_unless_present = "file")]
    address: Vec<String>,
    /// Check each row of a list, and write it again with its verdict
    #[arg(long, value_name = "LIST", conflicts_with = "address")]
    file: Option<PathBuf>,
    /// Follow NENA-INF-027 to the letter: no abbreviations, and country, A1 and A2 required
    #[arg(long)]
    strict: bool,
    /// The most suggestions to give
    #[arg(long, value_name = "N", default_value = "5")]
    suggestions: usize,
    #[command(flatten)]
    when: When,
    #[command(flatten, next_help_heading = "Reading a list")]
    reading: Reading,
}

struct Checked {
    validation: Validation,
    suggestions: Suggestions,
}

fn names(elements: ElementSet) -> Vec<&'static str> {
    elements.iter().map(Element::name).collect()
}

impl Checked {
    fn json(&self, address: &Address, unknown: &[String]) -> Value {
        let unchecked = names(self.validation.unchecked())
            .into_iter()
            .chain(unknown.iter().map(String::as_str));
        json!({
            "valid": self.validation.is_valid(),
            "address": address_json(address),
            "elements": {
                "valid": names(self.validation.valid()),
                "invalid": Vec::from_iter(self.validation.invalid().map(Element::name)),
                "unchecked": Vec::from_iter(unchecked),
            },
            "suggestions": Vec::from_iter(self.suggestions.addresses.iter().map(address_json)),
            "successors": self.suggestions.successors,
        })
    }

    fn cause(&self, address: &Address) -> String {
        match self.validation.invalid().map(|element| (element, address.get(element))) {
            Some((element, Some(value))) => {
                format!("{element} ({}) {value:?} is not found", element.meaning())
            }
            Some((element, None)) => format!("{element} ({}) is needed", element.meaning()),
            None => String::new(),
        }
    }
}

impl Validate {
    fn policy(&self) -> Policy {
        if self.strict { Policy::Strict } else { Policy::Lenient }
    }

    fn check(&self, view: &View<'_>, address: &Address) -> civitas::Result<Checked> {
        let validation = view.validate(address, self.policy())?;
        Ok(Checked {
            validation,
            suggestions: view.suggest(address, self.policy(), self.suggestions)?,
        })
    }

    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let view = self.when.view(&snapshot, &zone)?;
        if let Some(path) = &self.file {
            return self.check_list(path, &view, zone, out);
        }
        let Typed { address, unknown } = Typed::pairs_or_line(&self.address, &view)?;
        unknown.iter().for_each(|name| {
            tell(format_args!("warning: {name:?} is not a civic element, and is not checked"))
        });
        let checked = self.check(&view, &address)?;
        let Checked { validation, suggestions } = &checked;
        let complete = view.complete_address(&address, self.policy())?;
        let next_change =
            view.next_change(&address, self.policy(), chrono::DateTime::<chrono::Utc>::MAX_UTC)?;
        if out.is_json {
            let revalidate_after =
                view.revalidate_after(&address, self.policy(), Revalidation::default())?;
            out.json(&merged(
                checked.json(&address, &unknown),
                json!({
                    "complete": complete.as_ref().map(address_json),
                    "next_change": time_json(&zone, next_change),
                    "revalidate_after": time_json(&zone, revalidate_after),
                }),
            ))?;
            return Ok(validation.is_valid());
        }
        match validation.is_valid() {
            true => out.line(format_args!("valid: {}", complete.as_ref().unwrap_or(&address)))?,
            false => out.line(format_args!("invalid: {}", checked.cause(&address)))?,
        }
        for (label, elements) in
            [("agrees", validation.valid()), ("unchecked", validation.unchecked())]
        {
            let listed: Address =
                address.iter().filter(|(element, _)| elements.contains(*element)).collect();
            (!listed.is_empty())
                .then(|| out.line(format_args!("  {label:<11}{}", pairs(&listed))))
                .transpose()?;
        }
        next_change
            .map(|instant| out.line(format_args!("  {:<11}{}", "changes", zone.format(instant))))
            .transpose()?;
        for (place, suggestion) in suggestions.addresses.iter().enumerate() {
            let successor = if validation.is_valid() { "becomes" } else { "same site" };
            let blanks = suggestion.iter().filter(|(_, value)| value.is_empty());
            let blanks =
                String::from_iter(blanks.map(|(element, _)| format!(" (with {element}=)")));
            out.line(format_args!(
                "  {:<11}{suggestion}{blanks}",
                if place < suggestions.successors { successor } else { "similar" }
            ))?;
        }
        Ok(validation.is_valid())
    }

    fn check_list(
        &self,
        path: &Path,
        view: &View<'_>,
        zone: Zone,
        out: &mut Output,
    ) -> Result<bool> {
        let reader = Reader::new(self.reading.profile()?, zone);
        let (mut counts, mut header, is_json) = ([0u64; 3], None, out.is_json);
        let mut write = |columns: &[String], rows: Vec<ListRow>| -> Result<()> {
            let check = |row: &ListRow| {
                row.address.as_ref().ok().map(|address| self.check(view, address)).transpose()
            };
            let checked = rows.par_iter().map(check).collect::<civitas::Result<Vec<_>>>()?;
            // Properties that first appear late in a JSON list cannot join a header already
            // written.
            let width = header.unwrap_or(columns.len());
            let mut csv = csv::Writer::from_writer(Vec::new());
            if header.replace(width).is_none() && !is_json {
                csv.write_record(safe(columns.iter().map(String::as_str).chain([
                    "verdict",
                    "cause",
                    "suggestion",
                    "suggestion_is_same_site",
                ])))?;
            }
            for (row, checked) in rows.iter().zip(checked) {
                let (verdict, cause) = match (&checked, &row.address) {
                    (Some(checked), Ok(address)) => {
                        (usize::from(!checked.validation.is_valid()), checked.cause(address))
                    }
                    (_, unreadable) => (2, unreadable.clone().err().unwrap_or_default()),
                };
                counts[verdict] += 1;
                if is_json {
                    let found = checked
                        .zip(row.address.as_ref().ok())
                        .map(|(checked, address)| checked.json(address, &[]));
                    out.json(&merged(
                        json!({ "row": row.number, "id": row.id }),
                        found.unwrap_or(json!({ "valid": false, "error": cause })),
                    ))?;
                    continue;
                }
                let first = checked.as_ref().and_then(|c| {
                    Some((
                        c.suggestions.addresses.first()?.to_string(),
                        c.suggestions.successors > 0,
                    ))
                });
                let (suggestion, is_same) = first.map_or((String::new(), ""), |(text, is_same)| {
                    (text, if is_same { "yes" } else { "no" })
                });
                let added =
                    [["valid", "invalid", "unreadable"][verdict], &cause, &suggestion, is_same];
                csv.write_record(safe(row.cells[..width].iter().map(String::as_str).chain(added)))?;
            }
            Ok(std::io::Write::write_all(out, &csv.into_inner()?)?)
        };
        let notes = showing("Checking", Some(&reader.progress()), || {
            reader.read_list(path, Some(view), &mut write)
        })?;
        notes.iter().for_each(|note| tell(format_args!("note: {note}")));
        let [valid, invalid, unreadable] = counts;
        tell(format_args!("{valid} valid, {invalid} invalid, {unreadable} unreadable"));
        Ok(invalid + unreadable == 0)
    }
}

pub(crate) fn safe<'a>(cells: impl Iterator<Item = &'a str>) -> impl Iterator<Item = String> {
    cells.map(|cell| spreadsheet_safe(cell).into_owned())
}
