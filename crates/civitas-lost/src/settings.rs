//! How a responder behaves.

use std::time::Duration;

use civitas::{Policy, Region, Revalidation, RouteOptions, Service};

use crate::request::is_server_name;

/// Which of the functions of RFC 8917 a server performs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It routes calls and validates addresses.
    #[default]
    Both,
    /// It only routes, as an ECRF.
    Mapping,
    /// It only validates, as an LVF.
    Validation,
}

/// A server below this one in a tree, and what it answers for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Child {
    /// Its name.
    pub name: String,
    /// Its coverage. Give both an area and civic locations to pass it both kinds of request.
    pub coverage: Vec<Region>,
}

impl Child {
    /// A child with its name and coverage.
    pub fn new(name: impl Into<String>, coverage: Vec<Region>) -> Self {
        Self { name: name.into(), coverage }
    }
}

/// The settings of a [`Responder`](crate::Responder).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The server's name (its application unique string), such as `lost.example.org`.
    pub name: String,
    /// What it does.
    pub role: Role,
    /// The server that does the other function. Without one, a request for validation gets only a
    /// mapping and a warning, and a request for a mapping alone is forbidden.
    pub counterpart: Option<String>,
    /// How strictly addresses are validated.
    pub policy: Policy,
    /// When clients should validate again.
    pub revalidation: Revalidation,
    /// The most similar addresses to give. They let a client explore the data, so keep it low.
    pub max_suggestions: usize,
    /// The longest that a mapping may be cached.
    pub mapping_lifetime: Duration,
    /// The language of the boundaries' names.
    pub language: String,
    /// Who answers when the location does not say.
    pub default_mapping: Option<Service>,
    /// The services, each with those below it, that get a mapping for every boundary over the
    /// location.
    pub stacked: Vec<String>,
    /// See [`RouteOptions::sliver_metres`].
    pub sliver_metres: f64,
    /// The steps of a [`Budget`](civitas::Budget) that one attempt at an answer may take.
    pub work: u64,
    /// How long a ChangeSet is offered once it has been published and taken effect.
    pub retention: Duration,
    /// The database may be behind another copy, so a cursor from further on is told to retry.
    pub is_replica: bool,
    /// The server to which requests for elsewhere go.
    pub parent: Option<String>,
    /// What this server answers for. If empty, that is whatever its data covers.
    pub coverage: Vec<Region>,
    /// The servers to which parts of that are delegated.
    pub children: Vec<Child>,
}

/// Why settings cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

impl Settings {
    /// The default for [`work`](Self::work).
    pub const WORK: u64 = 4_000_000;

    /// The defaults, for a server with this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            role: Role::default(),
            counterpart: None,
            policy: Policy::default(),
            revalidation: Revalidation::default(),
            max_suggestions: 5,
            mapping_lifetime: Duration::from_secs(3600),
            language: "en".into(),
            default_mapping: None,
            stacked: Vec::new(),
            sliver_metres: RouteOptions::SLIVER_METRES,
            work: Self::WORK,
            retention: Duration::from_secs(366 * 86_400),
            is_replica: false,
            parent: None,
            coverage: Vec::new(),
            children: Vec::new(),
        }
    }

    pub(crate) fn route_options<'a>(
        &'a self,
        service: Option<&'a str>,
    ) -> civitas::Result<RouteOptions<'a>> {
        let options = service.map_or(Ok(RouteOptions::default()), RouteOptions::new)?;
        options.stacked(&self.stacked).sliver_metres(self.sliver_metres)
    }

    pub(crate) fn check(&self) -> Result<(), SettingsError> {
        let others = self.counterpart.iter().map(|name| ("counterpart", name));
        let others = others
            .chain(self.parent.iter().map(|name| ("parent", name)))
            .chain(self.children.iter().map(|child| ("child", &child.name)));
        let is_tag = |part: &str| {
            (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric())
        };
        let problem = if let Some((what, name)) =
            others.clone().chain([("name", &self.name)]).find(|(_, name)| !is_server_name(name))
        {
            format!(
                "{what} {name:?} is not a server name: it needs a dot and no scheme or port, as in \
                 lost.example.org"
            )
        } else if let Some((what, name)) =
            others.clone().find(|(_, name)| name.eq_ignore_ascii_case(&self.name))
        {
            format!("{what} {name} is this server itself")
        } else if self.role == Role::Both && self.counterpart.is_some() {
            "a counterpart needs the role mapping or validation".into()
        } else if let Some(child) = self.children.iter().find(|child| child.coverage.is_empty()) {
            format!("child {} has no coverage", child.name)
        } else if !self.language.split('-').all(is_tag) {
            format!("{:?} is not a language tag, such as en or fr-CA", self.language)
        } else if let Some(Err(error)) = self.default_mapping.as_ref().map(Service::check) {
            format!("in the default mapping, {error}")
        } else if let Some(error) = self.stacked.iter().find_map(|urn| RouteOptions::new(urn).err())
        {
            format!("in stacked, {error}")
        } else if let Err(error) = self.route_options(None) {
            format!("in sliver_metres, {error}")
        } else {
            return Ok(());
        };
        Err(SettingsError(problem))
    }
}
