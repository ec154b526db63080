//! Change files: plans written in TOML. `docs/planning.md` gives the format.

mod attachments;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use civitas::{Address, Element, Plan, Selector, Step, parse};
use geo::Validation;
use serde::Deserialize;

use crate::convert::geometry::to_geo;
use crate::error::{Error, Place, Result};
use crate::layers::Reader;
use crate::profile::Profile;
use crate::read;

/// What the parser says of `PC = 05401`, and what we say.
const LEADING_ZERO: [&str; 2] =
    ["unexpected leading zero, expected nothing", "a value with a leading zero needs quotes"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangeFile {
    title: String,
    effective: toml::Value,
    #[serde(default)]
    hold: bool,
    #[serde(default)]
    step: Vec<StepTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StepTable {
    #[serde(rename = "where")]
    values: Option<BTreeMap<String, Scalar>>,
    numbers: Option<[u32; 2]>,
    within: Option<PathBuf>,
    keys: Option<Vec<Scalar>>,
    set: Option<BTreeMap<String, Scalar>>,
    renumber: Option<PathBuf>,
    #[serde(default)]
    retire: bool,
    add: Option<PathBuf>,
    /// For `add` or `within`.
    profile: Option<PathBuf>,
    /// For `add`.
    source: Option<String>,
}

/// House numbers and keys are naturally written without quotes.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected text or a whole number")]
enum Scalar {
    Text(String),
    Number(u64),
}

impl From<Scalar> for String {
    fn from(scalar: Scalar) -> Self {
        match scalar {
            Scalar::Text(text) => text,
            Scalar::Number(number) => number.to_string(),
        }
    }
}

fn address(values: BTreeMap<String, Scalar>, notes: &mut Vec<String>) -> Result<Address> {
    let has_lost_zeros = |(name, value): (&String, &Scalar)| {
        Element::from_name(name) == Some(Element::Pc) && matches!(value, Scalar::Number(..10_000))
    };
    if values.iter().any(has_lost_zeros) {
        return Err(Error::Setting("write PC in quotes, with any leading zeros".into()));
    }
    let address =
        Address::from_names(values.into_iter().map(|(name, value)| (name, String::from(value))))?;
    if let (Some(whole), None) = (address.get(Element::Rd), address.get(Element::Sts))
        && let Some(kind) =
            parse::street(whole).get(Element::Sts).filter(|t| parse::is_common_type(t))
    {
        notes
            .push(format!("RD is a street's name alone, and {kind:?} in {whole:?} looks like STS"));
    }
    Ok(address)
}

/// Rewords a reader's error, whose advice names flags that a change file does not have.
fn in_a_change_file(error: Error) -> String {
    let text = error.to_string();
    let advice = ". In a change file, such options go in a file that the step names as its profile";
    if text.contains(" --") { text + advice } else { text }
}

impl Reader {
    /// Reads a change file, and the files that it names relative to itself. Returns the plan, and
    /// notes for the user.
    ///
    /// # Errors
    /// If any of them is unreadable, or has a single bad row: a plan is taken whole or not at all.
    pub fn read_change(&self, path: &Path) -> Result<(Plan, Vec<String>)> {
        let place = Place::file(path.display());
        let file: ChangeFile = toml::from_str(&read::read_to_string(path)?).map_err(|error| {
            place.error(error.to_string().trim_end().replace(LEADING_ZERO[0], LEADING_ZERO[1]))
        })?;
        let effective = match &file.effective {
            toml::Value::Datetime(time) => self.zone.parse(&time.to_string()),
            toml::Value::String(text) => self.zone.parse(text),
            _ => Err(Error::Setting("is not a date, such as 2031-03-01".into())),
        };
        let mut plan = Plan::new(
            file.title,
            effective.map_err(|error| place.error(format!("effective {error}")))?,
        )
        .hold(file.hold);
        let mut notes = Vec::new();
        for (table, number) in file.step.into_iter().zip(1..) {
            let step = self.step(table, path.parent().unwrap_or(Path::new("")), &mut notes);
            let failed = |error| place.error(format!("step {number}: {}", in_a_change_file(error)));
            plan = plan.step(step.map_err(failed)?);
        }
        Ok((plan, notes))
    }

    fn step(&self, table: StepTable, directory: &Path, notes: &mut Vec<String>) -> Result<Step> {
        let refuse = |cause: &str| Err(Error::Setting(cause.into()));
        if table.add.is_none() && table.source.is_some() {
            return refuse("source goes only with add");
        }
        if table.add.is_none() && table.within.is_none() && table.profile.is_some() {
            return refuse("profile goes only with add or within");
        }
        let profile = table.profile.map(|path| Profile::read(directory.join(path))).transpose()?;
        let mut reader = Self::new(profile.unwrap_or_default(), self.zone.clone());
        let values = address(table.values.unwrap_or_default(), notes)?;
        let mut selector = Selector::new().values(values);
        if let Some([low, high]) = table.numbers {
            selector = selector.numbers(low..=high);
        }
        if let Some(polygons) = table.within {
            let area = reader.read_area(&directory.join(&polygons))?;
            let fault = to_geo(&area).iter().find_map(|part| part.check_validation().err());
            notes.extend(fault.map(|fault| {
                format!("{}: {fault}, so it may not select what is meant", polygons.display())
            }));
            selector = selector.within(area);
        }
        match table.keys {
            Some(keys) if keys.is_empty() => return refuse("keys is empty"),
            Some(keys) => selector = selector.keys(keys),
            None => {}
        }
        Ok(match (table.set, table.renumber, table.retire, table.add) {
            (Some(values), None, false, None) => Step::set(selector, address(values, notes)?),
            (None, Some(numbers), false, None) => {
                Step::renumber(selector, self.read_numbers(&directory.join(numbers))?)
            }
            (None, None, true, None) => Step::retire(selector),
            (_, None, false, Some(_)) if selector != Selector::new() => {
                return refuse(
                    "add selects nothing, so it takes no where, numbers, within or keys",
                );
            }
            (values, None, false, Some(data)) => {
                let values = address(values.unwrap_or_default(), notes)?;
                for (element, value) in &values {
                    reader.profile.set(element.name(), value)?;
                }
                let records = reader.read_records(&directory.join(data), notes)?;
                let mut addressed = records.iter().filter(|record| record.service().is_none());
                if let Some(other) = addressed.find(|record| !record.address().is_within(&values)) {
                    let address = other.address();
                    return refuse(&format!("the file's own columns override set, in {address}"));
                }
                Step::add(table.source.or(reader.profile.source).as_deref(), records)
            }
            _ => return refuse("it needs exactly one of set, renumber, retire = true and add"),
        })
    }
}
