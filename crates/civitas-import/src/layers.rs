//! Walks the layers of some files, with each one's mapping worked out.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use crate::columns::Field;
use crate::convert::Converter;
use crate::error::{Error, Place, Result};
use crate::profile::Profile;
use crate::read::{self, Event, Layer, Progress, Row};
use crate::schema::{Mapping, Sample};
use crate::time::Zone;

/// Reads users' files: for an [import](Self::stage), a [list to check](Self::read_list) or a
/// [change](Self::read_change).
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) profile: Profile,
    pub(crate) zone: Zone,
    /// It reads a list to check, whose headers are looser than a GIS file's.
    pub(crate) is_list: bool,
    progress: Arc<Progress>,
}

pub(crate) struct Batch<'a> {
    pub place: &'a Place,
    pub columns: &'a [String],
    pub rows: Vec<Row>,
    pub mapping: &'a Mapping,
    pub converter: &'a Converter,
    /// Whether it is its layer's first.
    pub is_first: bool,
}

/// What has been worked out about the current layer.
#[derive(Default)]
struct Current {
    layer: Layer,
    bound: Option<(Mapping, Converter)>,
    /// How many columns it was bound with. `None` before the first batch.
    width: Option<usize>,
}

impl Reader {
    /// `zone` is where times without one are read.
    pub fn new(profile: Profile, zone: Zone) -> Self {
        Self { profile, zone, is_list: false, progress: Arc::default() }
    }

    /// Follows this reader's work from another thread.
    pub fn progress(&self) -> Arc<Progress> {
        Arc::clone(&self.progress)
    }

    pub(crate) fn read_options(&self) -> Result<read::Options> {
        let encoding = self.profile.encoding.as_deref().map(read::encoding_named).transpose()?;
        Ok(read::Options { encoding, progress: self.progress() })
    }

    /// Returns notes for the user.
    pub(crate) fn each_batch(
        &self,
        paths: &[PathBuf],
        mut visit: impl FnMut(Batch<'_>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let (mut notes, mut current, mut passed_over) =
            (Vec::new(), Current::default(), Vec::new());
        // A column that the profile names may be missing from some features, but not from all.
        let mut unseen: BTreeMap<String, Option<Place>> = BTreeMap::new();
        let mut has_read = false;
        read::read(paths, &self.read_options()?, |events| {
            for event in events {
                let (columns, rows) = match event? {
                    Event::Note(place, note) => {
                        notes.push(format!("{place}: {note}"));
                        continue;
                    }
                    Event::Layer(layer) => {
                        current = Current { layer, ..Current::default() };
                        continue;
                    }
                    Event::Rows(columns, rows) => (columns, rows),
                };
                let (place, is_first) = (&current.layer.place, current.width.is_none());
                if current.width.replace(columns.len()) != Some(columns.len()) {
                    let sample = Sample { layer: &current.layer, columns: &columns, rows: &rows };
                    current.bound =
                        self.bind(&sample, current.bound.take().map(|(mapping, _)| mapping))?;
                    let named =
                        current.bound.iter().flat_map(|(mapping, _)| mapping.roles.values());
                    for name in
                        named.flat_map(|template| template.columns()).filter(|_| !rows.is_empty())
                    {
                        let missing = unseen.entry(name.to_owned()).or_insert(Some(place.clone()));
                        *missing =
                            missing.take().filter(|_| matches!(sample.column(name), Ok(None)));
                    }
                    if current.bound.is_none() && !rows.is_empty() {
                        passed_over.push(place.to_string());
                    }
                }
                if let Some((mapping, converter)) = &current.bound {
                    has_read = true;
                    visit(Batch { place, columns: &columns, rows, mapping, converter, is_first })?;
                }
            }
            Ok(())
        })?;
        if let Some((name, place)) =
            unseen.into_iter().find_map(|(name, place)| Some((name, place?)))
        {
            return Err(place.error(format!("no feature has the property {name:?}")));
        }
        if !has_read {
            let passed_over = if passed_over.is_empty() {
                String::new()
            } else {
                format!(" (passed over {})", passed_over.join("; "))
            };
            return Err(Error::Setting(format!(
                "found no addresses, road ranges or boundaries to read{passed_over}"
            )));
        }
        notes.extend(
            passed_over
                .iter()
                .map(|place| format!("{place}: passed over, as it holds nothing to import")),
        );
        Ok(notes)
    }

    /// Whether the profile asks for another layer.
    pub(crate) fn skips(&self, layer: &Layer) -> bool {
        let names = self.profile.layer.as_ref().zip(layer.place.layer.as_ref());
        names.is_some_and(|(wanted, name)| !wanted.eq_ignore_ascii_case(name))
    }

    /// `None` for a layer to pass over.
    fn bind(
        &self,
        sample: &Sample<'_>,
        earlier: Option<Mapping>,
    ) -> Result<Option<(Mapping, Converter)>> {
        let Sample { layer, columns, rows } = sample;
        let is_named = self.profile.layer.is_some() && layer.place.layer.is_some();
        if self.skips(layer) || rows.is_empty() && layer.is_optional {
            return Ok(None);
        }
        let layer = &Layer { is_optional: layer.is_optional && !is_named, ..(*layer).clone() };
        let sample = &Sample { layer, columns, rows };
        let mut mapping = match (Mapping::resolve(sample, &self.profile, self.is_list)?, &earlier) {
            (Some(mapping), _) => mapping,
            (None, Some(earlier)) => earlier.clone(),
            _ if layer.is_optional || rows.is_empty() && layer.is_sparse => return Ok(None),
            _ => {
                return Err(layer.place.error(format!(
                    "no column looks like a street, a house number or a boundary; map them \
                        with --profile. The columns are {}",
                    columns.join(", ")
                )));
            }
        };
        // Columns that appear late can add roles, and cannot change those settled.
        if let Some(earlier) = earlier {
            mapping.kind = earlier.kind;
            mapping.roles.retain(|role, _| role.field != Field::Key);
            mapping.roles.extend(earlier.roles);
        }
        match Converter::new(&mapping, sample, &self.profile, &self.zone) {
            // In a file of many layers, a profile is for those that have its columns.
            Err(_) if layer.is_optional && !has_columns(sample, &mapping) => Ok(None),
            converter => Ok(Some((mapping, converter?))),
        }
    }
}

fn has_columns(sample: &Sample<'_>, mapping: &Mapping) -> bool {
    mapping
        .roles
        .values()
        .flat_map(|template| template.columns())
        .all(|name| !matches!(sample.column(name), Ok(None)))
}
