//! The files that a step names: records to add, an area, or a table of numbers.

use std::path::Path;

use civitas::{Address, Area, Element, Kind, Record, parse};

use crate::columns::normalize_name;
use crate::convert::{Converter, RejectedKey, geometry};
use crate::error::{At, Place, Result};
use crate::layers::Reader;
use crate::profile::Profile;
use crate::read::Row;
use crate::schema::{Context, Mapping, Sample};
use crate::stage::Destination;

impl Destination for Vec<Record> {
    fn include(&mut self, _: &str, _: Kind) -> Result<()> {
        Ok(())
    }

    fn add(&mut self, _: &str, record: &Record, _: u64) -> Result<()> {
        self.push(record.clone());
        Ok(())
    }

    fn keep_profile(&mut self, _: &str, _: Kind, _: String) -> Result<()> {
        Ok(())
    }

    fn keep(&mut self, _: &str, _: Kind, _: &RejectedKey) -> Result<()> {
        Ok(())
    }
}

impl Reader {
    pub(super) fn read_records(&self, path: &Path, notes: &mut Vec<String>) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        let report = self.stage_to(&[path.to_owned()], None, &mut records)?.finish(&[], None)?;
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

    /// Shows `visit` each batch of a file as it is. A row with a fault stops it.
    pub(crate) fn each_sound_batch(
        &self,
        path: &Path,
        mut visit: impl FnMut(&Sample<'_>) -> Result<()>,
    ) -> Result<()> {
        let visit = |sample: &Sample<'_>| match sample
            .rows
            .iter()
            .find_map(|row| Some((row.number, row.fault.as_ref()?)))
        {
            Some((number, fault)) => Err(sample.layer.place.row(number).error(fault)),
            None => visit(sample),
        };
        self.each_raw_batch(path, visit).map(drop)
    }

    /// All the polygons in a file, as one area, such as a server's coverage.
    ///
    /// # Errors
    /// If the file is unreadable, or has a row that is not a usable polygon.
    pub fn read_area(&self, path: &Path) -> Result<Area> {
        let (mut profile, mut polygons) =
            (Profile::parse("kind = 'boundaries'\n[columns]\nname = ''")?, Vec::new());
        profile.crs.clone_from(&self.profile.crs);
        self.each_sound_batch(path, |sample| {
            let Some(mapping) = Mapping::resolve(sample, &profile, &Context::default())? else {
                return Ok(());
            };
            let converter = Converter::new(&mapping, sample, &profile, &self.zone)?;
            let of = |row: &Row| {
                geometry::polygons(
                    &*converter.geometry(row)?.ok_or("it has no polygon")?,
                    &*converter.crs(row)?,
                )
            };
            sample.rows.iter().try_for_each(|row| {
                of(row).map(|more| polygons.extend(more)).at(&sample.layer.place.row(row.number))
            })
        })?;
        Area::new(&polygons).at(&Place::file(path.display()))
    }

    /// The columns `old` and `new` hold whole numbers, such as `12` or `12A`.
    pub(super) fn read_numbers(&self, path: &Path) -> Result<Vec<(Address, Address)>> {
        let mut table = Vec::new();
        self.each_sound_batch(path, |sample| {
            let find = |words: [&str; 2]| {
                sample.columns.iter().position(|name| {
                    words.iter().any(|word| normalize_name(name).starts_with(word))
                })
            };
            let (Some(old), Some(new), 2) = (
                find(["old", "from"]),
                find(["new", "to"]),
                sample.columns.iter().filter(|name| !name.is_empty()).count(),
            ) else {
                return Err(sample.layer.place.error(
                    "it needs a header and just two columns, old and new; any other, such as a \
                        street, would be ignored, so take it out and select with where",
                ));
            };
            for row in sample.rows {
                let number = |column| {
                    let cell = crate::cell::house_number(
                        row.cells.get(column).unwrap_or(""),
                        sample.layer.has_decimal_commas,
                    )?;
                    let parts @ [(_, number), ..] = parse::number(&cell);
                    let is_word =
                        |part: &str| part.len() > 4 && part.chars().all(char::is_alphabetic);
                    let is_text = !number.contains(|c: char| c.is_ascii_digit())
                        || number.split(' ').any(is_word);
                    if column == new && is_text {
                        return Err(format!("{cell:?} is not a house number"));
                    }
                    Ok(Address::from(parts))
                };
                let [mut old, mut new] = [
                    number(old).at(&sample.layer.place.row(row.number))?,
                    number(new).at(&sample.layer.place.row(row.number))?,
                ];
                // `12` to `14` takes `12A` along, as `14A`. `12A` to `16` drops the letter.
                for affix in [Element::Hnp, Element::Hns] {
                    if old.get(affix) == Some("") {
                        old.remove(affix);
                        if new.get(affix) == Some("") {
                            new.remove(affix);
                        }
                    }
                }
                table.push((old, new));
            }
            Ok(())
        })?;
        Ok(table)
    }
}
