mod list;

use std::path::PathBuf;

use anyhow::Result;
use civitas::{
    Address, Candidate, CheckOptions, Confidence, Element, ElementSet, NamedValues, Policy,
    Revalidation, Verdict,
};
use civitas_import::Reader;
use serde_json::{Value, json};

use crate::arguments::{self, Database, ReadFlags, When};
use crate::output::{Output, diagnostic};
use crate::render::{address_json, merged, pairs, time_json};

const EXAMPLES: &str = "Examples:
  civitas validate county.db A3=Alder RD=Maple STS=St HNO=12
  civitas validate county.db A3=Alder 'street=Maple St' number=12
  civitas validate county.db '12 Maple St, Alder, VT' --as-of 2131-03-01
  civitas validate county.db --file subscribers.csv > checked.csv";

/// Check an address, or a whole list
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, after_long_help = arguments::with_elements(EXAMPLES))]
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
    verdict: Verdict,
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
        let unchecked = names(self.verdict.validation.unchecked())
            .into_iter()
            .chain(unknown.iter().map(String::as_str));
        let candidates = &self.verdict.suggestions.candidates;
        json!({
            "valid": self.verdict.validation.is_valid(),
            "address": address_json(self.address),
            "elements": {
                "valid": names(self.verdict.validation.valid()),
                "invalid": Vec::from_iter(self.verdict.validation.invalid().map(Element::name)),
                "unchecked": Vec::from_iter(unchecked),
            },
            "suggestions": Vec::from_iter(self.verdict.suggestions.addresses.iter().map(address_json)),
            "successors": self.verdict.suggestions.successors,
            "matched": self.verdict.matched.as_ref().map(address_json),
            "confidence": candidates.first().map(|first| first.confidence.to_string()),
            "candidates": Vec::from_iter(candidates.iter().map(|candidate| json!({
                "address": address_json(&candidate.address),
                "confidence": candidate.confidence.to_string(),
                "changed": names(candidate.changed),
            }))),
        })
    }

    fn cause(&self) -> String {
        match self.verdict.validation.invalid().map(|element| (element, self.address.get(element)))
        {
            Some(_) if self.verdict.validation.has_several_sites() => {
                "it is the address of several sites, with different answering points".into()
            }
            Some((element, Some(""))) => format!("{element} ({}) is needed", element.meaning()),
            Some((element, Some(value))) => {
                format!("{element} ({}) {value:?} is not found", element.meaning())
            }
            Some((element, None)) => format!("{element} ({}) is needed", element.meaning()),
            None => String::new(),
        }
    }
}

impl Validate {
    fn options(&self) -> CheckOptions<'static> {
        let policy = if self.strict { Policy::Strict } else { Policy::Lenient };
        CheckOptions::new(policy)
            .suggestions(self.suggestions)
            .planned_successor(true)
            .matched(true)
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
        let NamedValues { address, unknown, .. } = arguments::address(&self.address, Some(&view))?;
        for name in &unknown {
            diagnostic(format_args!(
                "warning: {name:?} is not a civic element, and is not checked"
            ));
        }
        let mut options = self.options().complete(true).next_change(true);
        if out.is_json {
            options = options.revalidation(Revalidation::default());
        }
        let checked = Checked { address: &address, verdict: view.check(&address, &options)? };
        let Verdict { validation, suggestions, complete, next_change, revalidate_after, .. } =
            &checked.verdict;
        if out.is_json {
            out.json(&merged(
                checked.json(&unknown),
                json!({
                    "complete": complete.as_ref().map(address_json),
                    "next_change": time_json(&zone, *next_change),
                    "revalidate_after": time_json(&zone, *revalidate_after),
                }),
            ))?;
            return Ok(validation.is_valid());
        }
        match validation.is_valid() {
            true => out.line(format_args!(
                "valid: {}",
                complete.as_ref().or(checked.verdict.matched.as_ref()).unwrap_or(&address)
            ))?,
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
        if let Some(instant) = *next_change {
            out.line(format_args!("  {:<11}{}", "changes", zone.format(instant)))?;
        }
        for Candidate { address, confidence, .. } in &suggestions.candidates {
            let label = match confidence {
                Confidence::SameSite if validation.is_valid() => "becomes",
                Confidence::SameSite => "same site",
                Confidence::Likely => "likely",
                _ => "similar",
            };
            out.line(format_args!("  {label:<11}{}", with_blanks(address)))?;
        }
        Ok(validation.is_valid())
    }
}
