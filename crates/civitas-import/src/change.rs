//! Change files: plans written in TOML. `docs/planning.md` gives the format.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use civitas::{Address, Area, Element, Kind, Plan, Record, Selector, Step};
use serde::Deserialize;

use crate::convert::{Converter, LostKey, geometry};
use crate::error::{At, Error, Place, Result};
use crate::layers::Reader;
use crate::parse;
use crate::profile::Profile;
use crate::read::{self, Event, Layer, Row};
use crate::schema::{Mapping, Sample, squeeze};
use crate::stage::Destination;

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
    let element = |name: &str| {
        Element::from_name(name).ok_or(Error::Setting(format!("{name:?} is not a civic element")))
    };
    values.into_iter().map(|(name, value)| Ok((element(&name)?, String::from(value)))).collect()
}

impl Destination for Vec<Record> {
    fn include(&mut self, _: &str, _: Kind) -> Result<()> {
        Ok(())
    }

    fn add(&mut self, _: &str, record: &Record, _: u64) -> Result<()> {
        self.push(record.clone());
        Ok(())
    }

    fn keep(&mut self, _: &str, _: Kind, _: &LostKey) -> Result<()> {
        Ok(())
    }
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

    fn read_records(&self, path: &Path, notes: &mut Vec<String>) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        let report = self.stage_to(&[path.to_owned()], &mut records)?.finish(&[], None)?;
        if let Some(finding) = report.findings.iter().find(|finding| finding.problem.rejects()) {
            return Err(finding.place.error(&finding.message));
        }
        let guessed = report.layers.iter().filter(|layer| layer.is_guessed());
        notes.extend(guessed.map(|layer| {
            format!("{}: its columns were taken as\n{}", layer.place, layer.profile.trim_end())
        }));
        notes.extend(report.notes);
        notes.extend(
            report
                .findings
                .iter()
                .take(10)
                .map(|finding| format!("{}: {}", finding.place, finding.message)),
        );
        if records.is_empty() {
            Err(Place::file(path.display()).error("it has no rows"))
        } else {
            Ok(records)
        }
    }

    /// Shows `visit` each batch of a file as it is, with no mapping.
    fn each_raw_batch(
        &self,
        path: &Path,
        mut visit: impl FnMut(&Sample<'_>) -> Result<()>,
    ) -> Result<()> {
        read::read(&[path.to_owned()], &self.read_options()?, |events| {
            let mut layer = Layer::default();
            events.into_iter().try_for_each(|event| match event? {
                Event::Layer(next) => {
                    layer = next;
                    Ok(())
                }
                Event::Rows(columns, rows) => {
                    let faulty =
                        rows.iter().find_map(|row| Some((row.number, row.fault.as_ref()?)));
                    faulty.map_or(Ok(()), |(number, fault)| {
                        Err(layer.place.row(number).error(fault))
                    })?;
                    visit(&Sample { layer: &layer, columns: &columns, rows: &rows })
                }
                Event::Note(..) => Ok(()),
            })
        })
    }

    /// All the polygons in a file.
    fn read_area(&self, path: &Path) -> Result<Area> {
        let (profile, mut polygons) =
            (Profile::parse("kind = 'boundaries'\n[columns]\nname = ''")?, Vec::new());
        self.each_raw_batch(path, |sample| {
            let Some(mapping) = Mapping::resolve(sample, &profile)? else { return Ok(()) };
            let converter = Converter::new(&mapping, sample, &profile, &self.zone)?;
            let of = |row: &Row| {
                geometry::polygons(
                    &*converter.geometry(row)?.ok_or("it has no polygon")?,
                    converter.crs(),
                )
            };
            sample.rows.iter().try_for_each(|row| {
                of(row).map(|more| polygons.extend(more)).at(&sample.layer.place.row(row.number))
            })
        })?;
        Area::new(&polygons).at(&Place::file(path.display()))
    }

    /// The columns `old` and `new` hold whole numbers, such as `12` or `12A`.
    fn read_numbers(&self, path: &Path) -> Result<Vec<(Address, Address)>> {
        let mut table = Vec::new();
        self.each_raw_batch(path, |sample| {
            let find = |words: [&str; 2]| {
                sample
                    .columns
                    .iter()
                    .position(|name| words.iter().any(|word| squeeze(name).starts_with(word)))
            };
            let (Some(old), Some(new), 2) = (
                find(["old", "from"]),
                find(["new", "to"]),
                sample.columns.iter().filter(|name| !name.is_empty()).count(),
            ) else {
                return Err(sample
                    .layer
                    .place
                    .error("it needs a header and two columns, old and new"));
            };
            for row in sample.rows {
                let number = |column| {
                    let cell = crate::convert::house_number(
                        row.cells.get(column).unwrap_or(""),
                        sample.layer.has_decimal_commas,
                    )?;
                    Ok::<Address, String>(parse::number(&cell).into())
                };
                let [mut old, mut new] = [
                    number(old).at(&sample.layer.place.row(row.number))?,
                    number(new).at(&sample.layer.place.row(row.number))?,
                ];
                // `12` to `14` takes `12A` along, as `14A`. `12A` to `16` drops the letter.
                for affix in [Element::Hnp, Element::Hns]
                    .into_iter()
                    .filter(|affix| old.get(*affix) == Some(""))
                    .collect::<Vec<_>>()
                {
                    old.remove(affix);
                    if new.get(affix) == Some("") {
                        new.remove(affix);
                    }
                }
                table.push((old, new));
            }
            Ok(())
        })?;
        Ok(table)
    }
}
