//! `findService`: the mapping (RFC 5222 sections 5 and 8).

use std::borrow::Cow;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use civitas::{Element, Kind, Location, Mapping, Route, Service};

use super::validation::Checked;
use super::{Exchange, Reply, Stop, write_region};
use crate::exception::Exception;
use crate::exception::ExceptionKind::*;
use crate::settings::Role;
use crate::xml::{self, LOST, Writer};

/// What the `<mapping>` says.
enum Found<'a> {
    Boundary(&'a Mapping),
    Default(&'a Service),
    /// A validation needs a mapping to travel with, even where there is none to give.
    Nothing,
}

impl Exchange<'_> {
    pub(super) fn find_service(&self, submitted: &Location) -> Result<Reply, Stop> {
        let mut warnings = Vec::new();
        let (location, street_in_a6) = self.with_street_in_rd(submitted)?;
        let checked = match (&*location, self.will_validate(&mut warnings)?) {
            (Location::Civic(address), true) => Some(self.check(address, street_in_a6)?),
            _ => None,
        };
        let asked = self.parts.service.as_deref().unwrap_or(crate::SOS);
        let route = self.view.route(&location, asked)?;
        let (found, urn) =
            self.choose(&route, asked, &location, checked.as_ref(), &mut warnings)?;
        if !urn.eq_ignore_ascii_case(asked) {
            warnings.push(
                ServiceSubstitution
                    .because(format!("{asked} does not exist here, and {urn} answers for it")),
            );
        }
        if self.request.notification_uri().is_some() {
            let stored = self
                .circumstances
                .uri_stored
                .clone()
                .unwrap_or(Err("this server does not store URIs".into()));
            warnings.extend(stored.err().map(|cause| UriNotStored.because(cause)));
        }

        let mut out = Writer::document();
        out.open("findServiceResponse").attribute("xmlns", LOST);
        self.write_mapping(&found, urn, route.stable_until, &location, &mut out)?;
        checked.iter().for_each(|checked| self.write_validation(checked, &mut out));
        self.write_path(&warnings, &mut out);
        if let Some((dialect, checked)) = self.parts.older_dialect.as_ref().zip(checked.as_ref()) {
            out.open("ttl")
                .attribute("xmlns", dialect.namespace)
                .text(&checked.revalidate_after)
                .close("ttl");
        }
        let result =
            checked.map_or(
                "ok",
                |checked| if checked.validation.is_valid() { "valid" } else { "invalid" },
            );
        Ok(self.finish("findServiceResponse", result, out))
    }

    /// Old clients put the street in A6. It is taken as RD, unless the data has it as an A6.
    fn with_street_in_rd<'l>(
        &self,
        location: &'l Location,
    ) -> Result<(Cow<'l, Location>, bool), Stop> {
        if let Location::Civic(address) = location
            && let (Some(street), None) =
                (address.get(Element::A6).filter(|a6| !a6.is_empty()), address.get(Element::Rd))
            && self.view.count(Kind::Point, [(Element::A6, street)])? == 0
        {
            let mut moved = address.clone();
            moved.remove(Element::A6);
            moved.set(Element::Rd, street);
            return Ok((Cow::Owned(moved.into()), true));
        }
        Ok((Cow::Borrowed(location), false))
    }

    /// Applies the roles of RFC 8917.
    fn will_validate(&self, warnings: &mut Vec<Exception>) -> Result<bool, Stop> {
        let is_asked = self.request.address_to_validate().is_some();
        let excuse = match (self.settings.role, is_asked, &self.settings.counterpart) {
            (Role::Mapping, true, Some(other)) | (Role::Validation, false, Some(other)) => {
                return Err(Stop::Refer(other.clone()));
            }
            (Role::Validation, false, None) => {
                return Err(Forbidden.because("this server only validates civic addresses").into());
            }
            (_, false, _) => return Ok(false),
            (Role::Mapping, ..) => "this server only routes",
            _ if self.circumstances.sheds_validation => {
                "this server is overloaded; try again later"
            }
            _ if self.snapshot.sources().iter().all(|source| source.kind == Kind::Boundary) => {
                "this server has no addresses"
            }
            _ => return Ok(true),
        };
        warnings.push(LocationValidationUnavailable.because(excuse));
        Ok(false)
    }

    /// Returns the mapping and the URN to give it under.
    fn choose<'r>(
        &'r self,
        route: &'r Route,
        asked: &'r str,
        location: &Location,
        checked: Option<&Checked>,
        warnings: &mut Vec<Exception>,
    ) -> Result<(Found<'r>, &'r str), Stop> {
        let not_implemented =
            || Err(ServiceNotImplemented.because(format!("{asked} does not exist here")).into());
        if let Some(mapping) = &route.mapping {
            if !mapping.service.is_implemented() {
                return not_implemented();
            }
            return Ok((Found::Boundary(mapping), route.substitute.as_deref().unwrap_or(asked)));
        }
        let has_boundaries = self.view.has_boundaries()?;
        let has_other_services = has_boundaries && !self.view.services(Some(location))?.is_empty();
        if self.settings.parent.is_some()
            && self.is_covered(location).is_none()
            && !has_other_services
            && !self.knows_place(location)?
        {
            self.refer_to_parent()?;
        }
        let default = self.settings.default_mapping.as_ref();
        if let Some((service, urn)) =
            default.and_then(|service| Some((service, service.answers(asked)?)))
        {
            warnings.push(DefaultMappingReturned.because("no boundary covers the location"));
            return Ok((Found::Default(service), urn));
        }
        let is_unknown = || -> Result<bool, Stop> {
            Ok(has_boundaries
                && !self
                    .view
                    .services(None)?
                    .into_iter()
                    .any(|urn| Service::new(urn).answers(asked).is_some()))
        };
        // A county can be too vague for one service and not for another.
        let is_vague = match location {
            Location::Civic(address) => address.iter().all(|(element, _)| element < Element::Rd),
            _ => false,
        };
        let is_emergency = Service::new(crate::SOS).answers(asked).is_some();
        match checked {
            Some(_) if !is_emergency && is_unknown()? => not_implemented(),
            Some(_) => {
                let cause = "no boundary covers the location, so the mapping has no URI";
                warnings.extend(has_boundaries.then(|| DefaultMappingReturned.because(cause)));
                Ok((Found::Nothing, asked))
            }
            None if is_unknown()? || has_other_services && !is_vague => not_implemented(),
            None => Err(NotFound.because("no boundary covers the location").into()),
        }
    }

    /// Whether the data agrees with an address down to its county or further.
    pub(super) fn knows_place(&self, location: &Location) -> Result<bool, Stop> {
        let Location::Civic(address) = location else { return Ok(false) };
        let validation = self.view.validate(address, civitas::Policy::Lenient)?;
        let is_elsewhere = validation
            .invalid()
            .is_some_and(|element| element <= Element::A3 && address.get(element).is_some());
        Ok(!is_elsewhere && validation.valid().iter().any(|element| element > Element::A1))
    }

    fn write_mapping(
        &self,
        found: &Found<'_>,
        urn: &str,
        stable_until: Option<DateTime<Utc>>,
        location: &Location,
        out: &mut Writer,
    ) -> Result<(), Stop> {
        let Self { settings, .. } = self;
        let since = self.snapshot.last_recorded().unwrap_or_default();
        let (service, updated, id) = match found {
            Found::Boundary(mapping) => (
                Some(&mapping.service),
                mapping.last_updated,
                format!("{}/{}", mapping.source, mapping.key),
            ),
            // A default has no time of its own, so a new one needs a new id.
            Found::Default(service) => {
                (Some(*service), since, format!("default/{}", service.uris.join("/")))
            }
            Found::Nothing => (None, since, "none".into()),
        };
        let lifetime = TimeDelta::from_std(settings.mapping_lifetime)
            .ok()
            .and_then(|life| self.now.checked_add_signed(life));
        let expires =
            match lifetime.map(|end| end.trunc_subsecs(0)).into_iter().chain(stable_until).min() {
                _ if self.as_of.is_some() || settings.mapping_lifetime.is_zero() => {
                    "NO-CACHE".into()
                }
                Some(end) => xml::write_time(end),
                None => "NO-EXPIRATION".into(),
            };
        out.open("mapping")
            .attribute("expires", &expires)
            .attribute("lastUpdated", &xml::write_time(updated));
        out.attribute("source", &settings.name).attribute("sourceId", &id);
        // Kamailio crashes on a mapping with no name.
        let name =
            service.and_then(|service| service.display_name.as_deref()).unwrap_or(&settings.name);
        out.open("displayName")
            .attribute("xml:lang", &settings.language)
            .text(name)
            .close("displayName");
        out.leaf("service", urn);

        // A boundary can be given only in the request's profile.
        if let Found::Boundary(mapping) = found
            && mapping.is_geodetic == matches!(location, Location::Geodetic(_))
        {
            if self.parts.boundary_by_value {
                self.view
                    .boundary(mapping.boundary)?
                    .iter()
                    .for_each(|region| write_region(region, out));
            } else {
                out.open("serviceBoundaryReference").attribute("source", &settings.name);
                out.attribute("key", &mapping.boundary.to_string())
                    .close("serviceBoundaryReference");
            }
        }
        service.iter().flat_map(|service| &service.uris).for_each(|uri| _ = out.leaf("uri", uri));
        service
            .iter()
            .flat_map(|service| &service.number)
            .for_each(|number| _ = out.leaf("serviceNumber", number));
        out.close("mapping");
        Ok(())
    }
}
