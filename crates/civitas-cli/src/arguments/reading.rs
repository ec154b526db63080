//! The options for reading users' files.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use civitas_import::{DateOrder, Profile};
use clap::Args;

/// How to read a table of addresses.
#[derive(Args)]
pub(crate) struct ReadFlags {
    /// Say what the columns mean, for a schema that is not recognised
    #[arg(long, value_name = "P.toml")]
    profile: Option<PathBuf>,
    /// Give every row a value for an element or other role, such as A1=VT; {COLUMN} is a cell
    #[arg(long, value_name = "EL=VALUE")]
    set: Vec<String>,
    /// The text encoding, for files that do not mark theirs
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The only sheet or table to read
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// The coordinate system, such as EPSG:3419, whatever the files say
    #[arg(long, value_name = "CODE")]
    crs: Option<String>,
    /// How to read a date such as 01/02/2031
    #[arg(long, value_name = "ORDER", value_parser = ["mdy", "dmy"])]
    date_order: Option<String>,
}

impl ReadFlags {
    pub(crate) fn profile(&self) -> Result<Profile> {
        let mut profile = self.profile.as_ref().map(Profile::read).transpose()?.unwrap_or_default();
        for pair in &self.set {
            let (name, value) =
                pair.split_once('=').ok_or_else(|| anyhow!("--set {pair:?} is not EL=VALUE"))?;
            profile.set(name, value).context("--set")?;
        }
        let order = self
            .date_order
            .as_deref()
            .map(|order| if order == "dmy" { DateOrder::DayFirst } else { DateOrder::MonthFirst });
        profile.date_order = order.or(profile.date_order);
        profile.encoding = self.encoding.clone().or(profile.encoding);
        profile.layer = self.layer.clone().or(profile.layer);
        profile.crs = self.crs.clone().or(profile.crs);
        Ok(profile)
    }
}
