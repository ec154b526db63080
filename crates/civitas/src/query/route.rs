//! Routing: who serves a location?

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};

use super::View;
use crate::lookup::{Coverage, Covering, EVERY_SERVICE, Searcher, Wanted};
use crate::storage::segment::Digest;
use crate::types::address::{Address, Criteria};
use crate::types::error::{Error, Read, Result};
use crate::types::geometry::{Position, Shape};
use crate::types::record::{Geometry, Kind, Region, Service, StoredKey};

const SOS: &str = Service::SOS;
/// What NENA's data model and i3 call the answering point.
const NENA_SOS: [&str; 2] = ["urn:emergency:service:sos.psap", "urn:emergency:service:sos"];

/// Where a caller is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Location {
    /// A civic address.
    Civic(Address),
    /// A point or a shape.
    Geodetic(Shape),
}

impl From<Address> for Location {
    fn from(address: Address) -> Self {
        Self::Civic(address)
    }
}

impl From<Shape> for Location {
    fn from(shape: Shape) -> Self {
        Self::Geodetic(shape)
    }
}

impl From<Position> for Location {
    fn from(position: Position) -> Self {
        Self::Geodetic(position.into())
    }
}

/// Names a region: 128 bits that change whenever the region does, written in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BoundaryKey(Digest);

impl fmt::Display for BoundaryKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl FromStr for BoundaryKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_hex = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        let key = u128::from_str_radix(text, 16).ok().filter(|_| is_hex);
        let key = key.ok_or_else(|| Error::invalid("a boundary key is 32 hexadecimal digits"))?;
        Ok(Self(key.to_be_bytes()))
    }
}

/// The boundary that serves a location.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mapping {
    /// Who answers, and how to reach them.
    pub service: Service,
    /// The boundary's source.
    pub source: String,
    /// The boundary's key in its source.
    pub key: String,
    /// When this version of the boundary was recorded or took effect, whichever was later.
    pub last_updated: DateTime<Utc>,
    /// Fetches the region from [`View::boundary`].
    pub boundary: BoundaryKey,
    /// Whether the region is an area, as opposed to a list of civic locations.
    pub is_geodetic: bool,
}

/// The answer of [`View::route`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// `None` if neither the service nor a broader one covers the location. It may be a boundary
    /// that says there is no such service; [`implemented`](Self::implemented) allows for that.
    pub mapping: Option<Mapping>,
    /// The URN of the broader service that answered, if the one asked for does not exist there.
    pub substitute: Option<String>,
    /// Nothing known changes this answer before then. `None` if nothing known ever does.
    pub stable_until: Option<DateTime<Utc>>,
}

impl Route {
    /// The mapping, unless no boundary covers the location or the one that does is marked as not
    /// [implemented](Service::is_implemented).
    pub fn implemented(&self) -> Option<&Mapping> {
        self.mapping.as_ref().filter(|mapping| mapping.service.is_implemented())
    }

    /// The service of that mapping.
    pub fn into_service(self) -> Option<Service> {
        self.mapping.map(|mapping| mapping.service).filter(Service::is_implemented)
    }
}

/// What [`View::route_with`] is asked. By default, who takes an emergency call.
#[derive(Clone, Debug)]
pub struct RouteOptions<'a> {
    service: &'a str,
}

impl<'a> RouteOptions<'a> {
    /// Asks for a service that a user has named.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `service` is no URN. [`View::route`] would just find no boundary.
    pub fn new(service: &'a str) -> Result<Self> {
        Service::check_urn(service).map(|()| Self { service })
    }
}

impl Default for RouteOptions<'_> {
    fn default() -> Self {
        Self { service: SOS }
    }
}

/// `urn`, then ever broader services (RFC 5031), each with the URNs of boundaries that answer for it.
fn fallbacks(urn: &str) -> impl Iterator<Item = (&str, &str)> {
    let labels = urn.rfind(':').unwrap_or(0);
    let broader = move |urn: &&str| urn.rfind('.').filter(|dot| *dot > labels);
    let tree = std::iter::successors(Some(urn), move |urn| broader(urn).map(|dot| &urn[..dot]));
    tree.flat_map(|level| {
        let is_sos = NENA_SOS.iter().chain([&SOS]).any(|sos| sos.eq_ignore_ascii_case(level));
        let equivalents = NENA_SOS.into_iter().chain([SOS]).filter(move |_| is_sos);
        std::iter::once(level).chain(equivalents).map(move |urn_on_file| (level, urn_on_file))
    })
}

impl Service {
    /// If this service can answer a request for `urn`, the URN to answer under: `urn` itself, or a
    /// broader one that it is a substitute for.
    pub fn answers<'u>(&self, urn: &'u str) -> Option<&'u str> {
        fallbacks(urn)
            .find(|(_, urn_on_file)| urn_on_file.eq_ignore_ascii_case(&self.urn))
            .map(|(level, _)| level)
    }
}

impl<'a> Searcher<'a> {
    /// The boundary for a service or else a broader one, with the URN that it answers under.
    fn serving<'u>(
        &self,
        location: &Location,
        service: &'u str,
    ) -> Read<Option<(&'u str, Covering<'a>)>> {
        let wanted = |urn: &str| {
            fallbacks(service).any(|(_, urn_on_file)| urn_on_file.eq_ignore_ascii_case(urn))
        };
        let coverage = self.coverage(&wanted, location)?;
        Ok(fallbacks(service).find_map(|(level, urn_on_file)| {
            coverage.0.iter().find(|cover| cover.is_for(urn_on_file)).map(|cover| (level, *cover))
        }))
    }

    /// Who takes an emergency call from an address, if anyone does.
    pub(crate) fn answering_point(&self, address: &Address) -> Read<Option<Service>> {
        let found = self.serving(&address.clone().into(), SOS)?;
        let service = found.map(|(_, cover)| cover.boundary.service()).transpose()?;
        Ok(service.filter(Service::is_implemented))
    }

    fn coverage(&self, wanted: Wanted<'_>, location: &Location) -> Read<Coverage<'a>> {
        match location {
            Location::Civic(address) => self.cover_civic(wanted, &Criteria::new(address, true)),
            Location::Geodetic(shape) => {
                let mut coverage = Coverage::default();
                self.cover_shape(&mut coverage, wanted, shape).map(|()| coverage)
            }
        }
    }
}

impl View<'_> {
    /// Finds who provides `service` at a location. A shape goes to the boundary that it overlaps
    /// most, and a flawed address is routed from the part of it that is right.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn route(&self, location: &Location, service: &str) -> Result<Route> {
        self.route_with(location, &RouteOptions { service })
    }

    /// The same, with options.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn route_with(&self, location: &Location, options: &RouteOptions<'_>) -> Result<Route> {
        let service = options.service;
        let searcher = self.searcher();
        let found = searcher.serving(location, service)?;
        Ok(Route {
            mapping: found.map(|(_, cover)| self.mapping(&cover)).transpose()?,
            substitute: found.filter(|(level, _)| *level != service).map(|(level, _)| level.into()),
            stable_until: searcher.horizon().to_datetime(),
        })
    }

    fn mapping(&self, Covering { reader, boundary, .. }: &Covering<'_>) -> Read<Mapping> {
        let (periods, key) = (boundary.row.periods()?, StoredKey(boundary.row.key()?));
        Ok(Mapping {
            service: boundary.service()?,
            source: self.source_name(reader, &key)?.to_owned(),
            key: key.text().to_owned(),
            last_updated: periods.known.start.max(periods.valid.start).to_finite_datetime(),
            boundary: BoundaryKey(boundary.digest()?),
            is_geodetic: boundary.area()?.is_some(),
        })
    }

    /// The URNs of the services at a location, or anywhere, sorted and in lower case. The answering
    /// point is listed under both its IETF and its NENA names.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn services(&self, location: Option<&Location>) -> Result<Vec<String>> {
        let searcher = self.searcher();
        let mut urns = BTreeSet::new();
        if let Some(location) = location {
            let services = searcher.coverage(EVERY_SERVICE, location)?.services()?;
            let offered = services.into_iter().filter(Service::is_implemented);
            urns.extend(offered.map(|service| service.urn.to_ascii_lowercase()));
        } else {
            for reader in searcher.readers(Kind::Boundary) {
                for (urn, rows) in reader.segment.services()? {
                    for id in rows {
                        if searcher.is_live(reader, reader.segment.row(id)?)? {
                            urns.insert(urn);
                            break;
                        }
                    }
                }
            }
        }
        let answering_point = || NENA_SOS.into_iter().chain([SOS]);
        if answering_point().any(|urn| urns.contains(urn)) {
            urns.extend([SOS, NENA_SOS[1]].map(String::from));
        }
        Ok(urns.into_iter().collect())
    }

    /// Whether any boundary is valid.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn has_boundaries(&self) -> Result<bool> {
        let anything = Criteria::new([], true);
        Ok(self.searcher().exists(Kind::Boundary, &anything, anything.submitted())?)
    }

    /// The region that a key names. A key always names the same region, whatever the view's time.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn boundary(&self, key: BoundaryKey) -> Result<Option<Region>> {
        for reader in self.snapshot.0.index.readers(Kind::Boundary) {
            if let Some(id) = reader.segment.boundaries_with_digest(&key.0)?.next()
                && let Geometry::Region(region) = reader.segment.row(id)?.boundary()?.geometry()?
            {
                return Ok(Some(std::sync::Arc::unwrap_or_clone(region)));
            }
        }
        Ok(None)
    }
}
