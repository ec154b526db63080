//! Routing: who serves a location?

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};

use super::inquiry::Inquiry;
use super::vote::Tally;
use super::{Basis, NoRoute, RouteOptions, View};
use crate::lookup::{Coverage, Covering, EVERY_SERVICE, Precedence, Searcher};
use crate::storage::segment::Digest;
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::{Error, Read, Result};
use crate::types::geometry::{Position, Shape};
use crate::types::record::{
    Geometry, Kind, NENA_SOS, Region, Service, StoredKey, answering_level, serving_rank,
};

const SOS: &str = Service::SOS;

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
    /// Whether no place in the region routes elsewhere, so that a client may cache the mapping for
    /// all of it. False unless [asked for](RouteOptions::exclusive).
    pub is_exclusive: bool,
}

/// The answer of [`View::route`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// `None` if neither the service nor a broader one covers the location. It may be a boundary
    /// that says there is no such service; [`implemented`](Self::implemented) allows for that.
    pub mapping: Option<Mapping>,
    /// If the service is [stacked](RouteOptions::stacked), the larger boundaries that also cover the
    /// location, in order of size.
    pub stacked: Vec<Mapping>,
    /// The URN of the broader service that answered, if the one asked for does not exist there.
    pub substitute: Option<String>,
    /// Nothing known changes this answer before then. `None` if nothing known ever does.
    pub stable_until: Option<DateTime<Utc>>,
    /// What the mapping rests on, if there is one.
    pub basis: Option<Basis>,
    /// Whether the address also fits somewhere that has another answering point.
    pub is_guess: bool,
    /// Why there is no mapping, if there is none.
    pub failure: Option<NoRoute>,
}

impl Route {
    /// The mapping, unless no boundary covers the location or the one that does is marked as not
    /// [implemented](Service::is_implemented).
    pub fn implemented(&self) -> Option<&Mapping> {
        self.mapping.as_ref().filter(|mapping| mapping.service.is_implemented())
    }

    /// That mapping, and those that are stacked with it.
    pub fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.implemented().into_iter().chain(&self.stacked)
    }

    /// The service of the first mapping.
    pub fn into_service(self) -> Option<Service> {
        self.mapping.map(|mapping| mapping.service).filter(Service::is_implemented)
    }
}

/// Whether a boundary's service can answer for `service`.
pub(super) fn answers_for(service: &str) -> impl Fn(&str) -> bool {
    move |urn| answering_level(service, urn).is_some()
}

/// The boundary for a service or else a broader one, with the URN that it answers under.
pub(super) fn serving<'u, 'a>(
    coverage: &Coverage<'a>,
    service: &'u str,
) -> Option<(&'u str, Covering<'a>)> {
    let ranked =
        coverage.0.iter().filter_map(|c| Some((serving_rank(service, c.boundary.urn)?, c)));
    let (_, found) = ranked.min_by_key(|(rank, _)| *rank)?;
    Some((answering_level(service, found.boundary.urn)?, *found))
}

impl Searcher<'_> {
    /// Who takes most emergency calls from an address, if anyone does.
    pub(crate) fn answering_point(&self, address: &Address) -> Read<Option<Service>> {
        let criteria = Criteria::new(address, true);
        let inquiry = Inquiry::new(self, &criteria);
        let Tally { coverage, split } = inquiry.tally(&answers_for(SOS))?;
        let is_numbered = address.elements().last() >= Some(Element::Rd);
        let found =
            serving(&coverage, SOS).or_else(|| serving(&split, SOS).filter(|_| is_numbered));
        let service = found.map(|(_, covering)| covering.boundary.service()).transpose()?;
        Ok(service.filter(Service::is_implemented))
    }

    fn has_boundaries(&self) -> Read<bool> {
        let anything = Criteria::new([], true);
        self.exists(Kind::Boundary, &anything, anything.submitted())
    }
}

impl View<'_> {
    /// Finds who provides `service` at a location. A shape goes to the boundary that it overlaps
    /// most, and a flawed address to that of the site that it most likely means.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Basis, Service};
    ///
    /// // A call is routed although its street is misspelt.
    /// let route = snapshot.now().route(&house("12", "Mapel").into(), Service::SOS)?;
    /// assert_eq!((route.basis, route.is_guess), (Some(Basis::MatchedSite), false));
    /// assert_eq!(route.into_service().unwrap().uris, ["sip:sos@alder.example"]);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn route(&self, location: &Location, service: &str) -> Result<Route> {
        self.route_with(location, &RouteOptions::unchecked(service))
    }

    /// The same, with options.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Position, RouteOptions, Service, Shape};
    ///
    /// let circle = Shape::circle(Position::new(44.01, -72.52)?, 300.0)?;
    /// let fire = RouteOptions::new("urn:service:sos.fire")?;
    /// let route = snapshot.now().route_with(&circle.into(), &fire)?;
    /// // Alder has no boundary for fires alone.
    /// assert_eq!(route.substitute.as_deref(), Some(Service::SOS));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn route_with(&self, location: &Location, options: &RouteOptions<'_>) -> Result<Route> {
        let (searcher, service) = (self.searcher_for(options), options.service);
        match location {
            Location::Civic(address) => {
                let criteria = Criteria::new(address, true);
                Ok(self.route_civic(&Inquiry::new(&searcher, &criteria), options)?)
            }
            Location::Geodetic(shape) => {
                let mut coverage = Coverage::default();
                searcher.cover_shape(&mut coverage, &answers_for(service), shape)?;
                let found = serving(&coverage, service).map(|found| (found, Basis::Position));
                let stack = |winner: &_| searcher.stacked_over(shape, winner);
                Ok(self.conclude(&searcher, found.ok_or(NoRoute::Uncovered), options, stack)?)
            }
        }
    }

    /// Who would provide `service` to a site with this address and position, whatever is stored
    /// there. Nothing is looked up but boundaries.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn route_site(
        &self,
        address: &Address,
        position: Option<Position>,
        service: &str,
    ) -> Result<Route> {
        let (searcher, wanted, mut coverage) =
            (self.searcher(), answers_for(service), Coverage::default());
        if let Some(position) = position {
            searcher.cover_position(&mut coverage, &wanted, position)?;
        }
        if searcher.has_civic_boundaries() {
            searcher.cover_address(&mut coverage, &wanted, &Criteria::new(address, true))?;
        }
        let found =
            serving(&coverage, service).map(|found| (found, Basis::Site)).ok_or(NoRoute::Uncovered);
        Ok(self.conclude(
            &searcher,
            found,
            &RouteOptions::unchecked(service),
            |_| Ok(Vec::new()),
        )?)
    }

    pub(super) fn route_civic(
        &self,
        inquiry: &Inquiry<'_, '_>,
        options: &RouteOptions<'_>,
    ) -> Read<Route> {
        let (service, stack) = (options.service, |winner: &_| inquiry.stacked_over(winner));
        if inquiry.searcher.index.readers(Kind::Boundary).is_empty() {
            return self.conclude(inquiry.searcher, Err(NoRoute::NoBoundaries), options, stack);
        }
        let (tally, evidence) = (inquiry.tally(&answers_for(service))?, inquiry.evidence()?);
        let found = serving(&tally.coverage, service).map(|found @ (_, covering)| {
            match (evidence.basis, covering.precedence) {
                (None | Some(Basis::Place), Precedence::Street(..)) => (found, Basis::Street),
                (basis, _) => (found, basis.unwrap_or(Basis::Place)),
            }
        });
        let cause = match evidence.basis {
            _ if !tally.split.0.is_empty() => NoRoute::Split,
            Some(_) => NoRoute::Uncovered,
            None if evidence.is_held => NoRoute::TooVague,
            None => NoRoute::UnknownPlace,
        };
        self.conclude(inquiry.searcher, found.ok_or(cause), options, stack)
    }

    fn conclude<'a>(
        &self,
        searcher: &Searcher<'a>,
        found: Result<((&str, Covering<'a>), Basis), NoRoute>,
        options: &RouteOptions<'_>,
        stacked_over: impl FnOnce(&Covering<'a>) -> Read<Vec<Covering<'a>>>,
    ) -> Read<Route> {
        let mut route = Route {
            mapping: None,
            stacked: Vec::new(),
            substitute: None,
            stable_until: searcher.horizon().to_datetime(),
            basis: None,
            is_guess: false,
            failure: None,
        };
        let ((level, winner), basis) = match found {
            Ok(found) => found,
            Err(cause) => {
                let cause = if searcher.has_boundaries()? { cause } else { NoRoute::NoBoundaries };
                return Ok(Route { failure: Some(cause), ..route });
            }
        };
        let mapping = |covering: &Covering<'a>, stack: Option<&[Service]>| -> Read<Mapping> {
            let is_exclusive = options.finds_exclusive
                && searcher.is_exclusive(covering, options.service, stack)?;
            Ok(Mapping { is_exclusive, ..self.mapping(covering)? })
        };
        if options.stacks(level) {
            let stack = searcher.in_order_of_size(stacked_over(&winner)?)?;
            let services = stack.iter().map(|c| c.boundary.service()).collect::<Read<Vec<_>>>()?;
            let mut mappings = stack.iter().map(|covering| mapping(covering, Some(&services)));
            route.mapping = mappings.next().transpose()?;
            route.stacked = mappings.collect::<Read<_>>()?;
        } else {
            route.mapping = Some(mapping(&winner, None)?);
        }
        route.basis = Some(match (basis, winner.precedence) {
            (Basis::Site | Basis::Position, Precedence::Nearest(..)) => Basis::NearestBoundary,
            _ => basis,
        });
        route.substitute = (level != options.service).then(|| level.into());
        Ok(Route { is_guess: winner.is_guess, ..route })
    }

    fn mapping(&self, Covering { reader, boundary, .. }: &Covering<'_>) -> Read<Mapping> {
        let (periods, key) = (boundary.row.periods()?, StoredKey(boundary.row.key()?));
        Ok(Mapping {
            service: boundary.service()?,
            source: self.source_name(reader, &key)?.to_owned(),
            key: self.key(Kind::Boundary, &key)?,
            last_updated: periods.known.start.max(periods.valid.start).to_finite_datetime(),
            boundary: BoundaryKey(boundary.digest()?),
            is_geodetic: boundary.area()?.is_some(),
            is_exclusive: false,
        })
    }

    /// The URNs of the services at a location, or anywhere, sorted and in lower case. The answering
    /// point is listed under both its IETF and its NENA names.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// let services = snapshot.now().services(Some(&house("7", "Mill").into()))?;
    /// // The one boundary answers to NENA's name for the service too.
    /// assert_eq!(services, ["urn:emergency:service:sos", "urn:service:sos"]);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn services(&self, location: Option<&Location>) -> Result<Vec<String>> {
        self.services_with(location, &RouteOptions::default())
    }

    /// The same, with the slivers that `options` allows.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn services_with(
        &self,
        location: Option<&Location>,
        options: &RouteOptions<'_>,
    ) -> Result<Vec<String>> {
        let searcher = self.searcher_for(options);
        let mut urns = BTreeSet::new();
        if let Some(location) = location {
            let services = match location {
                Location::Civic(address) => {
                    Inquiry::new(&searcher, &Criteria::new(address, true)).services()?
                }
                Location::Geodetic(shape) => {
                    let mut coverage = Coverage::default();
                    searcher.cover_shape(&mut coverage, EVERY_SERVICE, shape)?;
                    coverage.services()?
                }
            };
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
        Ok(self.searcher().has_boundaries()?)
    }

    /// The region that a key names. A key always names the same region, whatever the view's time.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Position, Region, Service};
    ///
    /// let view = snapshot.now();
    /// let mapping = view.route(&house("7", "Mill").into(), Service::SOS)?.mapping.unwrap();
    /// let Some(Region::Area(area)) = view.boundary(mapping.boundary)? else { unreachable!() };
    /// assert!(area.contains(Position::new(44.02, -72.53)?));
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn boundary(&self, key: BoundaryKey) -> Result<Option<Region>> {
        for reader in self.snapshot.0.index.readers(Kind::Boundary) {
            let Some(id) = reader.segment.boundaries_with_digest(&key.0)?.next() else { continue };
            let boundary = reader.segment.row(id)?.boundary()?;
            // As much as it costs to write out, which is what a region is fetched for.
            self.meter.charge(boundary.region_bytes() / 2)?;
            if let Geometry::Region(region) = boundary.geometry()? {
                return Ok(Some(std::sync::Arc::unwrap_or_clone(region)));
            }
        }
        Ok(None)
    }
}
