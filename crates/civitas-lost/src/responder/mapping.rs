//! `findService`: which `<mapping>` to give, and what it says (RFC 5222 section 5).

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use civitas::{Element, Location, Mapping, NoRoute, Route, Service};

use super::effort::{Effort, TOO_COSTLY};
use super::validation::Checked;
use super::{Exchange, Stop, write_region};
use crate::exception::Exception;
use crate::exception::ExceptionKind::*;
use crate::xml::{self, Writer};

const GUESS: &str = "this is a guess; the address may be one that another service answers";

/// What the `<mapping>` says.
pub(super) enum Found<'a> {
    Boundary(&'a Mapping),
    Default(&'a Service),
    /// A validation needs a mapping to travel with, even where there is none to give.
    Nothing,
}

impl Exchange<'_> {
    /// Returns the mapping and the URN to give it under.
    pub(super) fn choose<'r>(
        &'r self,
        route: &'r Route,
        asked: &'r str,
        location: &Location,
        checked: Option<&Checked>,
        warnings: &mut Vec<Exception>,
    ) -> Result<(Found<'r>, &'r str), Stop> {
        let not_implemented =
            || Err(ServiceNotImplemented.because(format!("{asked} does not exist here")).into());
        if let Some(mapping) = route.implemented() {
            if self.effort == Effort::Approximate {
                let part = match location {
                    Location::Civic(_) => "its town and postal code",
                    _ => "a sample of its points",
                };
                let cause = format!("{TOO_COSTLY}, so the location was routed by {part}");
                warnings.push(DefaultMappingReturned.because(cause));
            } else if route.is_guess {
                // A guess about a place that is not ours is worse than asking whose it is.
                self.refer_if_unknown(location)?;
                warnings.push(DefaultMappingReturned.because(GUESS));
            }
            return Ok((Found::Boundary(mapping), route.substitute.as_deref().unwrap_or(asked)));
        }
        if route.mapping.is_some() {
            return not_implemented();
        }
        let has_boundaries = self.view.has_boundaries()?;
        let has_other_services =
            has_boundaries && !self.view.services_with(Some(location), &self.routing)?.is_empty();
        // A guess may find other services for an address in a town that is not ours.
        if !has_other_services || matches!(location, Location::Civic(_)) {
            self.refer_if_unknown(location)?;
        }
        let cause = route.failure.unwrap_or(NoRoute::Uncovered);
        let reason = || match self.effort {
            Effort::Approximate => TOO_COSTLY.into(),
            _ => cause.to_string(),
        };
        let default = self.settings.default_mapping.as_ref();
        if let Some((service, urn)) =
            default.and_then(|service| Some((service, service.answers(asked)?)))
        {
            warnings.push(DefaultMappingReturned.because(reason()));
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
        // An address with no street, such as a county alone, may be too vague to route for this
        // service though not for others. That is `notFound`, not a missing service.
        let is_vague = match location {
            Location::Civic(address) => address.iter().all(|(element, _)| element < Element::Rd),
            _ => false,
        };
        let is_emergency = Service::new(Service::SOS).answers(asked).is_some();
        match checked {
            Some(_) if !is_emergency && is_unknown()? => not_implemented(),
            Some(_) => {
                let cause = format!("{cause}, so the mapping has no URI");
                warnings.extend(has_boundaries.then(|| DefaultMappingReturned.because(cause)));
                Ok((Found::Nothing, asked))
            }
            None if is_unknown()? || has_other_services && !is_vague && cause != NoRoute::Split => {
                not_implemented()
            }
            None => Err(NotFound.because(reason()).into()),
        }
    }

    pub(super) fn write_mapping(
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

        // A boundary can be given only in the request's profile. A client caches the mapping for
        // every place in it.
        if let Found::Boundary(mapping) = found
            && mapping.is_exclusive
            && mapping.is_geodetic == matches!(location, Location::Geodetic(_))
        {
            if self.parts.boundary_by_value {
                if let Some(region) = self.region(mapping.boundary)? {
                    write_region(&region, out);
                }
            } else {
                out.open("serviceBoundaryReference").attribute("source", &settings.name);
                out.attribute("key", &mapping.boundary.to_string())
                    .close("serviceBoundaryReference");
            }
        }
        if let Some(Service { uris, number, .. }) = service {
            for uri in uris {
                out.leaf("uri", uri);
            }
            if let Some(number) = number {
                out.leaf("serviceNumber", number);
            }
        }
        out.close("mapping");
        Ok(())
    }
}
