//! Change files: plans written in TOML. `docs/planning.md` gives the format.

mod attachments;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use civitas::{Address, Plan, Selector, Step};
use serde::Deserialize;

use crate::error::{Error, Place, Result};
use crate::layers::Reader;

use crate::profile::Profile;
use crate::read;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangeFile {
    title: String,
    effective: toml::Value,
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
    /// For `add`.
    profile: Option<PathBuf>,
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

fn address(values: BTreeMap<String, Scalar>) -> Result<Address> {
    Ok(Address::from_names(values.into_iter().map(|(name, value)| (name, String::from(value))))?)
}

impl Reader {
    /// Reads a change file, and the files that it names relative to itself. Returns the plan, and
    /// notes for the user.
    ///
    /// # Errors
    /// If any of them is unreadable, or has a single bad row: a plan is taken whole or not at all.
    pub fn read_change(&self, path: &Path) -> Result<(Plan, Vec<String>)> {
        let place = Place::file(path.display());
        let file: ChangeFile = toml::from_str(&read::read_to_string(path)?)
            .map_err(|e| place.error(e.to_string().trim_end()))?;
        let effective = match &file.effective {
            toml::Value::Datetime(time) => self.zone.parse(&time.to_string()),
            toml::Value::String(text) => self.zone.parse(text),
            _ => Err(Error::Setting("is not a date".into())),
        };
        let mut plan = Plan::new(
            file.title,
            effective.map_err(|error| place.error(format!("effective {error}")))?,
        );
        let mut notes = Vec::new();
        for (table, number) in file.step.into_iter().zip(1..) {
            let step = self.step(table, path.parent().unwrap_or(Path::new("")), &mut notes);
            plan = plan.step(step.map_err(|error| place.error(format!("step {number}: {error}")))?);
        }
        Ok((plan, notes))
    }

    fn step(&self, table: StepTable, directory: &Path, notes: &mut Vec<String>) -> Result<Step> {
        let refuse = |cause: &str| Err(Error::Setting(cause.into()));
        let mut selector =
            Selector::new().values(table.values.map(address).transpose()?.unwrap_or_default());
        if let Some([low, high]) = table.numbers {
            selector = selector.numbers(low..=high);
        }
        if let Some(polygons) = table.within {
            selector = selector.within(self.read_area(&directory.join(polygons))?);
        }
        match table.keys {
            Some(keys) if keys.is_empty() => return refuse("keys is empty"),
            keys => selector = selector.keys(keys.into_iter().flatten()),
        }
        if table.add.is_none() && (table.profile.is_some() || table.source.is_some()) {
            return refuse("profile and source go only with add");
        }
        Ok(match (table.set, table.renumber, table.retire, table.add) {
            (Some(values), None, false, None) => Step::set(selector, address(values)?),
            (None, Some(numbers), false, None) => {
                Step::renumber(selector, self.read_numbers(&directory.join(numbers))?)
            }
            (None, None, true, None) => Step::retire(selector),
            (None, None, false, Some(_)) if selector != Selector::new() => {
                return refuse(
                    "add selects nothing, so it takes no where, numbers, within or keys",
                );
            }
            (None, None, false, Some(data)) => {
                let profile = table
                    .profile
                    .map(|path| Profile::read(directory.join(path)))
                    .transpose()?
                    .unwrap_or_default();
                let source = table.source.or(profile.source.clone());
                let records = Self::new(profile, self.zone.clone())
                    .read_records(&directory.join(data), notes)?;
                Step::add(source.as_deref(), records)
            }
            _ => return refuse("it needs exactly one of set, renumber, retire = true and add"),
        })
    }
}
