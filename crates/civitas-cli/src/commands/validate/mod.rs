mod list;

use std::path::PathBuf;

use anyhow::Result;
use chrono::{DateTime, Utc};
use civitas::{Address, Element, ElementSet, Policy, Revalidation, Suggestions, Validation, View};
use civitas_import::Reader;
use serde_json::{Value, json};

use crate::arguments::{Database, ReadFlags, Typed, When};
use crate::output::{Output, diagnostic};
use crate::render::{address_json, merged, pairs, time_json};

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
    read_flags: ReadFlags,
}

struct Checked<'a> {
    address: &'a Address,
    validation: Validation,
    suggestions: Suggestions,
}

fn names(elements: ElementSet) -> Vec<&'static str> {
    elements.iter().map(Element::name).collect()
}

/// An address with its blank elements named. Without them, a suggestion can look just like the
/// address that was refused.
fn with_blanks(address: &Address) -> String {
    let blanks = address.iter().filter(|(_, value)| value.is_empty());
    blanks.fold(address.to_string(), |text, (element, _)| format!("{text} (with {element}=)"))
}

impl Checked<'_> {
    fn json(&self, unknown: &[String]) -> Value {
        let unchecked = names(self.validation.unchecked())
            .into_iter()
            .chain(unknown.iter().map(String::as_str));
        json!({
            "valid": self.validation.is_valid(),
            "address": address_json(self.address),
            "elements": {
                "valid": names(self.validation.valid()),
                "invalid": Vec::from_iter(self.validation.invalid().map(Element::name)),
                "unchecked": Vec::from_iter(unchecked),
            },
            "suggestions": Vec::from_iter(self.suggestions.addresses.iter().map(address_json)),
            "successors": self.suggestions.successors,
        })
    }

    fn cause(&self) -> String {
        match self.validation.invalid().map(|element| (element, self.address.get(element))) {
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

    fn check<'a>(&self, view: &View<'_>, address: &'a Address) -> civitas::Result<Checked<'a>> {
        let validation = view.validate(address, self.policy())?;
        Ok(Checked {
            address,
            validation,
            suggestions: view.suggest(address, self.policy(), self.suggestions)?,
        })
    }

    pub(crate) fn run(self, out: &mut Output) -> Result<bool> {
        let (snapshot, zone) = self.database.read()?;
        let view = self.when.view(&snapshot, &zone)?;
        if let Some(path) = &self.file {
            return self.check_list(
                path,
                &Reader::new(self.read_flags.profile()?, zone),
                &view,
                out,
            );
        }
        let Typed { address, unknown } = Typed::pairs_or_line(&self.address, Some(&view))?;
        for name in &unknown {
            diagnostic(format_args!(
                "warning: {name:?} is not a civic element, and is not checked"
            ));
        }
        let checked = self.check(&view, &address)?;
        let Checked { validation, suggestions, .. } = &checked;
        let complete = view.complete_address(&address, self.policy())?;
        let next_change = view.next_change(&address, self.policy(), DateTime::<Utc>::MAX_UTC)?;
        if out.is_json {
            let revalidate_after =
                view.revalidate_after(&address, self.policy(), Revalidation::default())?;
            out.json(&merged(
                checked.json(&unknown),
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
            false => out.line(format_args!("invalid: {}", checked.cause()))?,
        }
        for (label, elements) in
            [("agrees", validation.valid()), ("unchecked", validation.unchecked())]
        {
            let listed: Address =
                address.iter().filter(|(element, _)| elements.contains(*element)).collect();
            if !listed.is_empty() {
                out.line(format_args!("  {label:<11}{}", pairs(&listed)))?;
            }
        }
        if let Some(instant) = next_change {
            out.line(format_args!("  {:<11}{}", "changes", zone.format(instant)))?;
        }
        for (place, suggestion) in suggestions.addresses.iter().enumerate() {
            let successor = if validation.is_valid() { "becomes" } else { "same site" };
            let suggestion = with_blanks(suggestion);
            out.line(format_args!(
                "  {:<11}{suggestion}",
                if place < suggestions.successors { successor } else { "similar" }
            ))?;
        }
        Ok(validation.is_valid())
    }
}
