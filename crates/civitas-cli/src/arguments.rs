//! Arguments that several commands share.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use chrono::{DateTime, Utc};
use civitas::{Address, Element, Kind, Position, Snapshot, View, Writer};
use civitas_import::{DateOrder, Profile, Zone};
use clap::{Args, ValueEnum};

use crate::output::tell;

/// How long a writing command waits for another.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Args)]
pub(crate) struct Database {
    /// The database directory
    #[arg(value_name = "DB")]
    pub path: PathBuf,
}

impl Database {
    pub(crate) fn read(&self) -> Result<(Snapshot, Zone)> {
        let snapshot = Snapshot::open(&self.path)?;
        let zone = Zone::named(snapshot.time_zone())?;
        Ok((snapshot, zone))
    }

    pub(crate) fn write(&self) -> Result<Writer> {
        let started = Instant::now();
        for attempt in 0.. {
            match Writer::open(&self.path) {
                Err(civitas::Error::Busy(_)) if started.elapsed() < PATIENCE => {
                    std::thread::sleep(Duration::from_millis(50))
                }
                opened => return Ok(opened?),
            }
            if attempt == 10 {
                tell(format_args!(
                    "waiting for another process to finish writing to {}",
                    self.path.display()
                ));
            }
        }
        unreachable!("patience runs out first")
    }
}

/// Reads the value of a flag that is a time.
pub(crate) fn time(flag: &str, text: Option<&str>, zone: &Zone) -> Result<Option<DateTime<Utc>>> {
    let parse = |text: &str| if text == "now" { Ok(Utc::now()) } else { zone.parse(text) };
    text.map(parse).transpose().with_context(|| format!("--{flag}"))
}

#[derive(Args)]
pub(crate) struct When {
    /// The time to ask about, such as 2031-03-01, if not now
    #[arg(long, value_name = "T")]
    pub as_of: Option<String>,
    /// Answer from what the database knew at this time [default: everything]
    #[arg(long, value_name = "T")]
    known_at: Option<String>,
}

impl When {
    pub(crate) fn view<'s>(&self, snapshot: &'s Snapshot, zone: &Zone) -> Result<View<'s>> {
        self.view_or(Utc::now(), snapshot, zone)
    }

    pub(crate) fn view_or<'s>(
        &self,
        default: DateTime<Utc>,
        snapshot: &'s Snapshot,
        zone: &Zone,
    ) -> Result<View<'s>> {
        let view = snapshot.as_of(time("as-of", self.as_of.as_deref(), zone)?.unwrap_or(default));
        let known_at = time("known-at", self.known_at.as_deref(), zone)?;
        Ok(known_at.map_or(view, |instant| view.known_at(instant)))
    }
}

/// The same for a server, whose zone is not known here.
pub(crate) fn remote_time(text: Option<&str>) -> Result<Option<DateTime<Utc>>> {
    let instant = time("as-of", text, &Zone::default())?;
    let elsewhere = text.and_then(|text| Zone::named("Etc/GMT+5").ok()?.parse(text).ok());
    if elsewhere.is_some() && elsewhere != instant {
        tell(
            "note: --as-of has no offset, so it is taken as UTC, which may not be the \
                server's zone",
        );
    }
    Ok(instant)
}

/// An address to listen on.
pub(crate) fn socket(text: &str) -> Result<SocketAddr> {
    text.parse().ok().context("write IP:PORT, such as 127.0.0.1:8080")
}

/// An address as typed, with any names that are not civic elements.
#[derive(Default)]
pub(crate) struct Typed {
    pub address: Address,
    pub unknown: Vec<String>,
}

impl Typed {
    /// Takes `EL=VALUE` pairs.
    pub(crate) fn pairs(words: &[String]) -> Result<Self> {
        let mut typed = Self::default();
        for word in words {
            let (name, value) = word
                .split_once('=')
                .ok_or_else(|| anyhow!("{word:?} is not EL=VALUE, such as RD=Maple"))?;
            match Element::from_name(name.trim()) {
                Some(element) if typed.address.get(element).is_some() => {
                    bail!("{element} is given twice")
                }
                Some(element) => typed.address.set(element, value),
                None if typed.unknown.iter().any(|earlier| earlier == name) => {}
                None => typed.unknown.push(name.to_owned()),
            }
        }
        Ok(typed)
    }

    /// Takes pairs, or the words of a one-line address.
    pub(crate) fn pairs_or_line(words: &[String], view: &View<'_>) -> Result<Self> {
        if words.is_empty() || words.iter().any(|word| word.contains('=')) {
            return Self::pairs(words);
        }
        let line = words.join(" ");
        let address = civitas_import::parse_address(&line, view)?;
        Ok(Self {
            address: address.ok_or_else(|| {
                anyhow!("{line:?} cannot be read as an address; give it as EL=VALUE pairs")
            })?,
            unknown: Vec::new(),
        })
    }

    /// For commands in which ignoring a name would widen the answer.
    pub(crate) fn known(self) -> Result<Address> {
        let Some(name) = self.unknown.first() else { return Ok(self.address) };
        bail!(
            "{name:?} is not a civic element; they are {}",
            Vec::from_iter(Element::ALL.iter().map(|e| e.name())).join(", ")
        )
    }
}

pub(crate) fn position(text: &str) -> Result<Position> {
    let numbers: Vec<f64> = text
        .split(',')
        .map(|number| number.trim().parse())
        .collect::<Result<_, _>>()
        .unwrap_or_default();
    let [latitude, longitude] = numbers[..] else {
        bail!("expected LAT,LON, such as 44.01,-72.52")
    };
    Ok(Position::new(latitude, longitude)?)
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum KindName {
    Points,
    Ranges,
    Boundaries,
}

impl From<KindName> for Kind {
    fn from(name: KindName) -> Self {
        match name {
            KindName::Points => Self::Point,
            KindName::Ranges => Self::Range,
            KindName::Boundaries => Self::Boundary,
        }
    }
}

/// How to read a table of addresses.
#[derive(Args)]
pub(crate) struct Reading {
    /// Say what the columns mean, for a schema that is not recognised
    #[arg(long, value_name = "P.toml")]
    profile: Option<PathBuf>,
    /// Give every row a value, such as A1=VT; {COLUMN} in it stands for a cell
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
    #[arg(long, value_parser = ["mdy", "dmy"])]
    date_order: Option<String>,
}

impl Reading {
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

pub(crate) fn seconds(text: &str) -> Result<Duration> {
    let seconds: f64 = text.parse()?;
    Some(seconds)
        .filter(|seconds| (0.001..=1e9).contains(seconds))
        .map(Duration::from_secs_f64)
        .context("expected a positive number")
}
