//! Profiles: how one publisher's files map to records. `docs/profiles.md` gives the format.

use std::collections::BTreeMap;
use std::ops::Not;
use std::path::Path;

use civitas::Kind;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::columns::{Field, Role, Template};
use crate::error::{At, Error, Place, Result};
use crate::read;
use crate::report::Problem;
use crate::time::DateOrder;

fn kind<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Kind>, D::Error> {
    String::deserialize(deserializer)?.parse().map(Some).map_err(serde::de::Error::custom)
}

fn kind_name<S: Serializer>(kind: &Option<Kind>, serializer: S) -> Result<S::Ok, S::Error> {
    kind.map(Kind::plural).serialize(serializer)
}

/// One value or a list, in which a number or a boolean stands for its text.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "toml::Value")]
pub(crate) struct Texts(pub Vec<String>);

impl From<toml::Value> for Texts {
    fn from(value: toml::Value) -> Self {
        let text =
            |value: &toml::Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        Self(
            value
                .as_array()
                .map_or_else(|| vec![text(&value)], |all| all.iter().map(text).collect()),
        )
    }
}

/// The kinds of finding that some names stand for.
pub(crate) fn problems_named(names: &[String]) -> Result<Vec<Problem>> {
    let mut problems = Vec::new();
    for name in names.iter().map(|name| name.trim().replace(['-', ' '], "_")) {
        let is_named = |problem: &&Problem| {
            name == "any" || name == problem.name() || name == "rejected" && problem.rejects()
        };
        let before = problems.len();
        problems.extend(Problem::ALL.iter().filter(is_named));
        if problems.len() == before && name != "none" {
            let all = Vec::from_iter(Problem::ALL.iter().map(|problem| problem.name())).join(", ");
            return Err(Error::Setting(format!(
                "{name:?} is no kind of finding; use any, none, rejected or one of {all}"
            )));
        }
    }
    Ok(problems)
}

/// How to read one publisher's files. Whatever it leaves unsaid is recognised from the files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Profile {
    /// The source that the records belong to, in place of the default for their kind.
    pub source: Option<String>,
    /// The only sheet or table to read.
    pub layer: Option<String>,
    /// The coordinate system, as an EPSG code or WKT, whatever the files say.
    pub crs: Option<String>,
    /// The text encoding, for files that do not mark theirs.
    pub encoding: Option<String>,
    /// How to read a date such as `01/02/2031`.
    pub date_order: Option<DateOrder>,
    #[serde(default, deserialize_with = "kind", serialize_with = "kind_name")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) kind: Option<Kind>,
    key: Option<String>,
    /// Expire is the last day on which a record holds, and not the first on which it does not.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) inclusive_expire: bool,
    /// A time of midnight in UTC stands for that day, in the database's zone.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) utc_midnight_is_date: bool,
    pub(crate) fail_on: Option<Texts>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    columns: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    set: BTreeMap<String, String>,
    /// By column, the values that leave a row out.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) skip: BTreeMap<String, Texts>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    values: BTreeMap<String, BTreeMap<String, String>>,
    /// It was written out, and so takes the place of a kept one. Mere options only amend that.
    #[serde(skip)]
    pub(crate) is_whole: bool,
    /// What stops this import alone, whatever `fail_on` says.
    #[serde(skip)]
    pub(crate) failing_now: Option<Vec<Problem>>,
}

fn role(name: &str) -> Result<Role> {
    Role::parse(name).ok_or_else(|| {
        Error::Setting(format!(
            "{name:?} is neither a civic element (A3, RD, HNO, ...) nor one of {}",
            Role::other_names()
        ))
    })
}

impl Profile {
    /// Reads a profile from a TOML file.
    ///
    /// # Errors
    /// If the file is unreadable or says something that a profile cannot.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&read::read_to_string(path.as_ref())?).at(&Place::file(path.as_ref().display()))
    }

    /// Reads a profile from TOML text.
    ///
    /// # Errors
    /// If it says something that a profile cannot.
    pub fn parse(text: &str) -> Result<Self> {
        let profile: Self = toml::from_str(text)
            .map_err(|error| Error::Setting(error.to_string().trim_end().into()))?;
        profile.roles()?;
        profile.replacements()?;
        profile.fail_on.as_ref().map(|names| problems_named(&names.0)).transpose()?;
        Ok(Self { is_whole: true, ..profile })
    }

    /// Gives every row a value for an element or other role. `{COLUMN}` in it stands for a cell.
    ///
    /// # Errors
    /// If there is no such role, or the braces do not match.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let wanted = role(name)?;
        Template::parse(value).map_err(Error::Setting)?;
        self.set.retain(|other, _| Role::parse(other) != Some(wanted));
        self.set.insert(name.to_owned(), value.to_owned());
        Ok(())
    }

    /// Names the kinds of finding that are this import's [`failures`](crate::Report::failures), in
    /// place of those in any profile. `any`, `rejected` and `none` are names too.
    ///
    /// # Errors
    /// If there is no such kind.
    pub fn fail_on(&mut self, kinds: &[String]) -> Result<()> {
        self.failing_now = Some(problems_named(kinds)?);
        Ok(())
    }

    /// This one, as some options amend it.
    pub(crate) fn amended(&self, options: &Self) -> Result<Self> {
        let options = options.clone();
        let mut amended = Self {
            source: options.source,
            layer: options.layer.or(self.layer.clone()),
            crs: options.crs.or(self.crs.clone()),
            encoding: options.encoding.or(self.encoding.clone()),
            date_order: options.date_order.or(self.date_order),
            ..self.clone()
        };
        options.set.iter().try_for_each(|(name, value)| amended.set(name, value))?;
        Ok(amended)
    }

    /// What it says about reading a layer, without what belongs to a source or to one import.
    pub(crate) fn for_keeping(&self) -> Self {
        Self { source: None, fail_on: None, is_whole: false, failing_now: None, ..self.clone() }
    }

    /// What holds for any layer of its publisher's, whatever its columns.
    pub(crate) fn for_side_layers(&self) -> Self {
        let Self { crs, date_order, inclusive_expire, utc_midnight_is_date, .. } = self.clone();
        Self { crs, date_order, inclusive_expire, utc_midnight_is_date, ..Self::default() }
    }

    /// Whether it says that polygons are service boundaries.
    pub(crate) fn makes_boundaries(&self) -> bool {
        let has = |field: Field| self.roles().is_ok_and(|roles| roles.contains_key(&field.into()));
        self.kind == Some(Kind::Boundary) || has(Field::Uri) || has(Field::Service)
    }

    /// As TOML, without the roles: its plain keys, and then its tables.
    pub(crate) fn other_settings(&self) -> (String, String) {
        let (columns, set) = Default::default();
        let others = Self { kind: None, key: None, columns, set, ..self.clone() };
        let mut keys = toml::to_string(&others).unwrap_or_default();
        let tables =
            if keys.starts_with('[') { Some(0) } else { keys.find("\n\n[").map(|at| at + 1) };
        let tables = keys.split_off(tables.unwrap_or(keys.len()));
        (keys, tables)
    }

    pub(crate) fn lists_columns(&self) -> bool {
        !self.columns.is_empty()
    }

    pub(crate) fn roles(&self) -> Result<BTreeMap<Role, Template>> {
        let mut roles = BTreeMap::new();
        roles.extend(self.key.iter().map(|column| (Field::Key.into(), Template::column(column))));
        for (name, column) in &self.columns {
            // An empty name turns off a column that would be recognised.
            roles.insert(
                role(name)?,
                if column.is_empty() { Template(Vec::new()) } else { Template::column(column) },
            );
        }
        for (name, value) in &self.set {
            roles.insert(role(name)?, Template::parse(value).map_err(Error::Setting)?);
        }
        Ok(roles)
    }

    pub(crate) fn replacements(&self) -> Result<BTreeMap<Field, &BTreeMap<String, String>>> {
        self.values.iter().map(|(name, table)| Ok((role(name)?.field, table))).collect()
    }
}
