//! The configuration file. `docs/serving.md` describes each setting.

pub(crate) mod coverage;
mod errors;
mod limits;
mod values;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use civitas::{Policy, RouteOptions, Service};
use civitas_lost::{Child, Role, Settings};
use serde::Deserialize;

use crate::error::{Context, Error, Result, missing_feature};
pub(crate) use limits::{Limits, Rate, Rates};
use values::{Resolver, RoleName, Seconds, seconds, table};

#[cfg(feature = "i3")]
use civitas_i3::server::{I3Settings, SyncSettings};
// Without the feature they are read only to be refused.
#[cfg(not(feature = "i3"))]
use toml::{Table as I3Settings, Table as SyncSettings};

const DAY: u64 = 86_400;

table! {
    /// Everything about how a server runs. The default listens on `127.0.0.1:8080`.
    pub struct Config {
        /// The server's name, as it appears in responses.
        pub name: String = "lost.example.org".into(),
        /// The address to listen on. Port 0 takes any that is free.
        pub listen: SocketAddr = (Ipv4Addr::LOCALHOST, 8080).into(),
        /// The threads that answer requests. By default, one for each core.
        pub threads: Option<NonZeroUsize> = None,
        /// The address of the web console, which can list addresses. By default there is none.
        pub console: Option<SocketAddr> = None,
        pub(crate) console_hosts: Vec<String> = Vec::new(),
        #[serde(with = "RoleName")]
        role: Role = Role::Both,
        counterpart: Option<String> = None,
        validation: Validation = Validation::default(),
        mapping: Mapping = Mapping::default(),
        poll: Poll = Poll::default(),
        pub(crate) tls: Option<Tls> = None,
        pub(crate) limits: Limits = Limits::default(),
        pub(crate) rate: Rates = Rates::default(),
        pub(crate) federation: Federation = Federation::default(),
        outgoing: Outgoing = Outgoing::default(),
        pub(crate) push: Option<Push> = None,
        pub(crate) i3: Option<I3Settings> = None,
        pub(crate) sync: Option<SyncSettings> = None,
        pub(crate) replica: Replica = Replica::default(),
        pub(crate) log: Log = Log::default(),
        /// What the paths in it are relative to.
        #[serde(skip)]
        directory: PathBuf = PathBuf::new(),
    }
}

table! {
    struct Validation {
        strict: bool = false,
        revalidate_days: u32 = 90,
        jitter_seconds: u32 = 3600,
        max_suggestions: u8 = 5,
    }
}

table! {
    struct Mapping {
        lifetime_seconds: u32 = 3600,
        language: String = "en".into(),
        default: Option<DefaultMapping> = None,
        stacked: Vec<String> = Vec::new(),
        sliver_metres: f64 = RouteOptions::SLIVER_METRES,
    }
}

table! {
    struct DefaultMapping {
        service: String = Service::SOS.into(),
        uris: Vec<String> = Vec::new(),
        number: Option<String> = None,
        name: Option<String> = None,
    }
}

table! {
    struct Poll {
        retention_days: u32 = 366,
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
    pub client_ca: Option<PathBuf>,
    #[serde(default)]
    pub client_certificate_optional: bool,
    pub client_crl: Option<PathBuf>,
    #[serde(default)]
    pub only_256_bit: bool,
}

table! {
    pub(crate) struct Federation {
        parent: Option<String> = None,
        civic: Vec<BTreeMap<String, String>> = Vec::new(),
        area: Option<PathBuf> = None,
        child: Vec<ChildTable> = Vec::new(),
        pub urls: BTreeMap<String, String> = BTreeMap::new(),
        pub recurse: bool = true,
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct ChildTable {
    name: String,
    #[serde(default)]
    civic: Vec<BTreeMap<String, String>>,
    area: Option<PathBuf>,
}

table! {
    struct Outgoing {
        timeout_seconds: Seconds = seconds(3),
        ca: Option<PathBuf> = None,
        certificate: Option<PathBuf> = None,
        key: Option<PathBuf> = None,
        resolver: Option<Resolver> = None,
        dnssec: bool = false,
        trust_anchor: Option<PathBuf> = None,
    }
}

table! {
    pub(crate) struct Push {
        pub state: PathBuf = PathBuf::new(),
        pub hosts: Vec<String> = Vec::new(),
        pub private_networks: Vec<ipnet::IpNet> = Vec::new(),
        pub per_client: u64 = 100_000,
        pub per_location: u64 = 16,
        pub total: u64 = 1_000_000,
        pub retry_seconds: Seconds = seconds(30),
    }
}

table! {
    pub(crate) struct Replica {
        pub interval_seconds: Seconds = seconds(1),
    }
}

table! {
    pub(crate) struct Log {
        pub requests: bool = false,
        pub addresses: bool = false,
    }
}

impl Config {
    /// Reads a TOML file. Paths in it are relative to the file.
    ///
    /// # Errors
    /// [`Error::Config`], with the line of any mistake.
    pub fn read(path: &Path) -> Result<Self> {
        let text = std::fs::read_to_string(path).context(path.display())?;
        let config = Self::parse(text.trim_start_matches('\u{feff}')).context(path.display())?;
        Ok(Self { directory: path.parent().unwrap_or(Path::new("")).to_owned(), ..config })
    }

    /// Reads TOML text.
    ///
    /// # Errors
    /// [`Error::Config`], with the line of any mistake.
    pub fn parse(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| Error::Config(errors::explain(&error)))
    }

    /// Refuses a setting that this build could only ignore.
    pub(crate) fn check_features(&self) -> Result<()> {
        if self.console.is_some() && !cfg!(feature = "console") {
            return Err(missing_feature("console", "console"));
        }
        if self.push.is_some() && !cfg!(feature = "push") {
            return Err(missing_feature("push", "push"));
        }
        if self.has_duties() && !cfg!(feature = "i3") {
            return Err(missing_feature(if self.i3.is_some() { "i3" } else { "sync" }, "i3"));
        }
        Ok(())
    }

    /// Whether it has a table that `civitas-i3` carries out.
    pub(crate) fn has_duties(&self) -> bool {
        self.i3.is_some() || self.sync.is_some()
    }

    /// Takes from the running configuration what only a restart can change, and names what of that
    /// differed.
    pub(crate) fn keep_fixed(&mut self, running: &Self) -> Result<Vec<&'static str>> {
        // Carrying on without it would leave the operator believing that clients are checked.
        // The same goes for believing that calls are logged, or that they no longer are.
        let tables = |config: &Self| {
            [
                ("tls", config.tls.is_some()),
                ("i3", config.i3.is_some()),
                ("sync", config.sync.is_some()),
            ]
        };
        if let Some((table, _)) =
            tables(self).into_iter().find(|own| !tables(running).contains(own))
        {
            return Err("turning it on or off needs a restart").context(table);
        }
        let mut differing = Vec::new();
        macro_rules! keep {
            ($($field:ident)+) => {$(
                if std::mem::replace(&mut self.$field, running.$field.clone()) != running.$field {
                    differing.push(stringify!($field));
                }
            )+};
        }
        keep!(listen console threads replica push);
        #[cfg(feature = "i3")]
        {
            let (i3, sync) =
                (self.i3.iter_mut().zip(&running.i3), self.sync.iter_mut().zip(&running.sync));
            differing.extend(i3.flat_map(|(new, running)| new.keep_fixed(running)));
            differing.extend(sync.flat_map(|(new, running)| new.keep_fixed(running)));
        }
        Ok(differing)
    }

    pub(crate) fn path(&self, relative: &Path) -> PathBuf {
        self.directory.join(relative)
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        let Self { validation, mapping, federation, .. } = self;
        let span = |count: u32, unit: u64| Duration::from_secs(u64::from(count) * unit);
        let regions = |civic, area: &Option<PathBuf>| {
            coverage::read(civic, area.as_ref().map(|path| self.path(path)))
        };
        let others =
            [("counterpart", &self.counterpart), ("federation.parent", &federation.parent)];
        for (key, name) in others {
            if name.as_ref().is_some_and(|name| name.contains("://")) {
                return Err("give the server's name here, and its URL in federation.urls")
                    .context(key);
            }
        }
        let mut settings = Settings::new(&self.name);
        (settings.role, settings.counterpart) = (self.role, self.counterpart.clone());
        settings.policy = if validation.strict { Policy::Strict } else { Policy::Lenient };
        settings.revalidation.interval =
            Some(span(validation.revalidate_days, DAY)).filter(|interval| !interval.is_zero());
        settings.revalidation.jitter = span(validation.jitter_seconds, 1);
        settings.max_suggestions = validation.max_suggestions.into();
        (settings.mapping_lifetime, settings.language) =
            (span(mapping.lifetime_seconds, 1), mapping.language.clone());
        (settings.stacked, settings.sliver_metres) =
            (mapping.stacked.clone(), mapping.sliver_metres);
        settings.work = self.limits.work_steps.get();
        settings.retention = span(self.poll.retention_days, DAY);
        if let Some(DefaultMapping { service, uris, number, name }) = mapping.default.clone() {
            if uris.is_empty() {
                return Err("it needs at least one URI in uris").context("mapping.default");
            }
            let default = settings.default_mapping.insert(Service::new(service));
            (default.uris, default.number, default.display_name) = (uris, number, name);
        }
        (settings.parent, settings.coverage) =
            (federation.parent.clone(), regions(&federation.civic, &federation.area)?);
        for ChildTable { name, civic, area } in &federation.child {
            settings
                .children
                .push(Child::new(name, regions(civic, area).context(format!("child {name}"))?));
        }
        Ok(settings)
    }

    pub(crate) fn client_options(&self) -> Result<civitas_client::Options> {
        let (outgoing, mut options) = (&self.outgoing, civitas_client::Options::default());
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| self.path(path));
        if outgoing.certificate.is_some() != outgoing.key.is_some() {
            return Err("certificate and key go together").context("outgoing");
        }
        (options.ca, options.identity) =
            (path(&outgoing.ca), path(&outgoing.certificate).zip(path(&outgoing.key)));
        (options.resolver, options.dnssec, options.trust_anchor) = (
            outgoing.resolver.map(|resolver| resolver.0),
            outgoing.dnssec,
            path(&outgoing.trust_anchor),
        );
        options.timeout = outgoing.timeout_seconds.0;
        options.only_256_bit = self.tls.as_ref().is_some_and(|tls| tls.only_256_bit);
        Ok(options)
    }
}
