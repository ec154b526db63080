//! Profiles: how one publisher's files map to records. `docs/importing.md` gives the format.

use std::collections::BTreeMap;
use std::path::Path;

use civitas::Kind;
use serde::{Deserialize, Deserializer};

use crate::columns::{Field, Role, Template};
use crate::error::{At, Error, Place, Result};
use crate::read;
use crate::time::DateOrder;

fn kind<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Kind>, D::Error> {
    String::deserialize(deserializer)?.parse().map(Some).map_err(serde::de::Error::custom)
}

/// How to read one publisher's files. Whatever it leaves unsaid is recognised from the files.
#[derive(Clone, Debug, Default, Deserialize)]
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
    #[serde(default, deserialize_with = "kind")]
    pub(crate) kind: Option<Kind>,
    key: Option<String>,
    #[serde(default)]
    columns: BTreeMap<String, String>,
    #[serde(default)]
    set: BTreeMap<String, String>,
    #[serde(default)]
    values: BTreeMap<String, BTreeMap<String, String>>,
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
        Ok(profile)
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
