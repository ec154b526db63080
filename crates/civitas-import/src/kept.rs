//! The profiles that a database keeps, so that a source's next import needs no options.

use std::collections::BTreeMap;

use civitas::{Kind, Snapshot};
use serde::{Deserialize, Serialize};

use crate::columns::{Field, Role, Template, meaning};
use crate::error::{Error, Result};
use crate::profile::Profile;
use crate::schema::{Mapping, Roles, Sample, Shape};

/// How many ways of reading a source are remembered, besides those of its last import.
const EARLIER_READINGS: usize = 4;

/// What is kept with one source, as TOML.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Kept {
    pub fail_on: Vec<String>,
    /// Some of its records are keyed by an address that has since been corrected.
    pub has_corrected_keys: bool,
    /// The latest first.
    pub readings: Vec<Reading>,
}

/// How the layers with some columns are read.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Reading {
    shape: Shape,
    columns: Vec<String>,
    /// What the file itself declared. `--crs` corrects that, and no other.
    declared_crs: Option<String>,
    /// What the user said.
    given: Profile,
    /// The rest of the mapping: columns by role.
    found: BTreeMap<String, String>,
}

impl Reading {
    pub(crate) fn new(sample: &Sample<'_>, profile: &Profile, mapping: &Mapping) -> Result<Self> {
        let given = profile.roles()?;
        let found = mapping
            .roles
            .iter()
            .filter(|(role, _)| !given.contains_key(role) && !role.field.is_other_name());
        let found =
            found.filter_map(|(role, own)| Some((role.to_string(), own.as_column()?.to_owned())));
        Ok(Self {
            shape: mapping.shape,
            columns: sample.columns.to_vec(),
            declared_crs: sample.layer.crs.clone().filter(|_| profile.crs.is_some()),
            given: profile.for_keeping(),
            found: found.collect(),
        })
    }

    pub(crate) fn is_like(&self, other: &Self) -> bool {
        (&self.given, &self.found) == (&other.given, &other.found)
    }

    fn is_keyed(&self) -> bool {
        let key = Role::from(Field::Key);
        self.found().contains_key(&key)
            || self.given.roles().is_ok_and(|roles| roles.contains_key(&key))
    }

    pub(crate) fn found(&self) -> Roles {
        let found = self.found.iter();
        found
            .filter_map(|(role, name)| Some((Role::parse(role)?, Template::column(name))))
            .collect()
    }

    /// The profile for a layer that it fits, as some options amend it.
    pub(crate) fn profile(&self, sample: &Sample<'_>, options: &Profile) -> Result<Profile> {
        let mut given = self.given.clone();
        given.crs = given.crs.filter(|_| sample.layer.crs == self.declared_crs);
        given.layer = given.layer.filter(|name| is_in(name, &sample.layer.siblings));
        given.amended(options)
    }

    fn fits(&self, sample: &Sample<'_>) -> bool {
        let Ok(given) = self.given.roles() else { return false };
        let has = |name: &str| sample.column(name).is_ok_and(|found| found.is_some());
        let told = given
            .values()
            .flat_map(Template::columns)
            .chain(self.given.skip.keys().map(String::as_str));
        let named = Vec::from_iter(told.chain(self.found.values().map(String::as_str)));
        let has_columns = match named.iter().all(|name| has(name)) {
            // Fixed text alone would suit any file at all.
            true if named.is_empty() => self.columns == sample.columns,
            has_all => has_all,
        };
        // A value that was set for want of a column must not override one.
        let overrides = |name: &String| {
            !self.columns.contains(name)
                && meaning(name).is_some_and(|own| {
                    given.get(&own.role).is_some_and(|set| set.as_column().is_none())
                })
        };
        let wkt = sample
            .columns
            .iter()
            .position(|name| meaning(name).is_some_and(|own| own.role.field == Field::Wkt));
        let is_alike = |shape: Shape| {
            shape == self.shape
                || shape == Shape::None
                || self.shape == Shape::None && shape == Shape::Point
        };
        has_columns
            && !sample.columns.iter().any(overrides)
            && is_alike(sample.shape(wkt))
            && !self.prefers_another_layer(sample)
    }

    fn prefers_another_layer(&self, sample: &Sample<'_>) -> bool {
        self.given.layer.as_ref().is_some_and(|wanted| {
            is_in(wanted, &sample.layer.siblings)
                && !is_in(wanted, sample.layer.place.layer.as_slice())
        })
    }
}

fn is_in(name: &str, names: &[String]) -> bool {
    names.iter().any(|other| other.eq_ignore_ascii_case(name))
}

pub(crate) struct Source {
    pub name: String,
    pub kind: Kind,
    /// `None` if it was last imported before profiles were kept, or by a program of its own.
    pub kept: Option<Kept>,
}

/// What a database knows of its sources, for one import.
pub(crate) struct Memory {
    sources: Vec<Source>,
    /// The source that the user has named.
    named: Option<String>,
}

impl Memory {
    pub(crate) fn new(stored: Option<&Snapshot>, named: Option<&str>) -> Result<Self> {
        let mut sources = Vec::new();
        for (snapshot, source) in
            stored.iter().flat_map(|s| s.sources().iter().map(move |own| (s, own)))
        {
            let (name, kind) = (source.name.clone(), source.kind);
            let kept = snapshot.profile(&name)?.map(|text| toml::from_str(&text)).transpose();
            // What another program has kept is nothing to go by.
            sources.push(Source { name, kind, kept: kept.unwrap_or_default() });
        }
        Ok(Self { sources, named: named.map(Into::into) })
    }

    pub(crate) fn source(&self, name: &str) -> Option<&Source> {
        self.sources.iter().find(|source| source.name == name)
    }

    fn is_target(&self, source: &Source) -> bool {
        source.name == self.named.as_deref().unwrap_or(source.kind.plural())
    }

    fn readings(&self, are_targets: bool) -> impl Iterator<Item = (&Source, &Reading)> {
        let sources =
            self.sources.iter().filter(move |source| self.is_target(source) == are_targets);
        sources.flat_map(|source| {
            source.kept.iter().flat_map(|kept| &kept.readings).map(move |r| (source, r))
        })
    }

    /// The latest reading that fits a layer, with its source.
    pub(crate) fn recall(&self, sample: &Sample<'_>) -> Option<(&Source, &Reading)> {
        self.readings(true).find(|(_, reading)| reading.fits(sample))
    }

    /// The layer that was asked for when this one's file was last imported.
    pub(crate) fn other_layer(&self, sample: &Sample<'_>) -> Option<&str> {
        let found = self.readings(true).find(|(_, reading)| reading.prefers_another_layer(sample));
        found.and_then(|(_, reading)| reading.given.layer.as_deref())
    }

    /// Why a layer of some kind, which no reading fits, is not read as its source's others were.
    pub(crate) fn explain(&self, sample: &Sample<'_>, kind: Kind) -> Option<String> {
        if let Some((source, _)) = self.readings(true).find(|(source, _)| source.kind == kind) {
            let name = &source.name;
            return Some(format!(
                "the profile kept for source {name:?} is for other columns, so it was read afresh"
            ));
        }
        let (Source { name, .. }, _) = self
            .readings(false)
            .find(|(_, reading)| self.named.is_none() && reading.fits(sample))?;
        Some(format!(
            "it has the columns of source {name:?}; if it is that source's, add --source {name}"
        ))
    }

    pub(crate) fn encoding(&self) -> Option<&str> {
        self.readings(true).find_map(|(_, reading)| reading.given.encoding.as_deref())
    }

    /// The kinds whose sources have no records under other keys than an id would give.
    pub(crate) fn unkeyed(&self) -> Vec<Kind> {
        let is_free = |source: &Source| {
            source.kept.iter().flat_map(|kept| &kept.readings).any(Reading::is_keyed)
        };
        let is_open = |kind: &Kind| {
            self.source(self.named.as_deref().unwrap_or(kind.plural())).is_none_or(is_free)
        };
        [Kind::Point, Kind::Range, Kind::Boundary].into_iter().filter(is_open).collect()
    }

    /// What to keep with a source after an import that read it in some ways.
    pub(crate) fn updated(&self, name: &str, options: &Profile, readings: Vec<Reading>) -> Kept {
        let mut kept = self.source(name).and_then(|source| source.kept.clone()).unwrap_or_default();
        let mut earlier = std::mem::take(&mut kept.readings);
        if options.is_whole {
            kept.fail_on = options.fail_on.clone().unwrap_or_default().0;
            earlier.clear();
        }
        earlier.retain(|old| {
            !readings.iter().any(|new| new.is_like(old) || new.columns == old.columns)
        });
        for reading in readings.into_iter().chain(earlier.into_iter().take(EARLIER_READINGS)) {
            if !kept.readings.iter().any(|other| other.is_like(&reading)) {
                kept.readings.push(reading);
            }
        }
        kept
    }
}

impl Kept {
    pub(crate) fn to_text(&self) -> Result<String> {
        toml::to_string(self)
            .map_err(|error| Error::Setting(format!("the profile cannot be kept: {error}")))
    }
}
