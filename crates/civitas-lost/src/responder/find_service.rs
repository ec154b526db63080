//! `findService` (RFC 5222 section 8).

use std::borrow::Cow;

use civitas::{Element, Error, Kind, Location, Service};

use super::effort::{Effort, TOO_COSTLY};
use super::mapping::Found;
use super::{Exchange, Reply, Stop};
use crate::exception::Exception;
use crate::exception::ExceptionKind::*;
use crate::request::RequestKind;
use crate::settings::Role;
use crate::xml::{LOST, Writer};

impl Exchange<'_> {
    pub(super) fn find_service(&self, submitted: &Location) -> Result<Reply, Stop> {
        let mut warnings = Vec::new();
        let (location, street_in_a6) = self.with_street_in_rd(submitted)?;
        let asked = self.parts.service.as_deref().unwrap_or(Service::SOS);
        let has_boundary = self.effort == Effort::Full && !self.circumstances.omits_boundaries;
        let routing = self.routing.clone().exclusive(has_boundary);
        let mut checked = match (&*location, self.will_validate(&mut warnings)?) {
            (Location::Civic(address), true) => {
                Some(self.check(address, routing.clone(), street_in_a6)?)
            }
            _ => None,
        };
        let route = match checked.as_mut().and_then(|checked| checked.verdict.route.take()) {
            Some(route) => route,
            None => self.view.route_with(&location, &routing)?,
        };
        let (found, urn) =
            self.choose(&route, asked, &location, checked.as_ref(), &mut warnings)?;
        self.warn_of_service(asked, urn, &mut warnings);

        let mut out = Writer::document();
        out.open("findServiceResponse").attribute("xmlns", LOST);
        self.write_mapping(&found, urn, route.stable_until, &location, &mut out)?;
        for mapping in &route.stacked {
            self.write_mapping(
                &Found::Boundary(mapping),
                urn,
                route.stable_until,
                &location,
                &mut out,
            )?;
        }
        if let Some(checked) = &checked {
            self.write_validation(checked, &mut out);
        }
        self.write_path(&warnings, &mut out);
        if let Some((dialect, checked)) = self.parts.older_dialect.as_ref().zip(checked.as_ref()) {
            out.open("ttl")
                .attribute("xmlns", dialect.namespace)
                .text(&checked.revalidate_after)
                .close("ttl");
        }
        let result = match checked {
            None => "ok",
            Some(checked) if checked.verdict.validation.is_valid() => "valid",
            Some(_) => "invalid",
        };
        Ok(self.finish("findServiceResponse", result, out))
    }

    /// The last resort, which looks nothing up.
    pub(super) fn give_default(&self) -> Result<Reply, Stop> {
        let asked = self.parts.service.as_deref().unwrap_or(Service::SOS);
        let default = self.settings.default_mapping.as_ref();
        let found = default.and_then(|service| Some((service, service.answers(asked)?)));
        let (RequestKind::FindService, Some(location), Some((service, urn))) =
            (self.parts.kind, self.request.location(), found)
        else {
            return Err(Error::OverBudget.into());
        };
        let mut warnings = vec![DefaultMappingReturned.because(TOO_COSTLY)];
        self.will_validate(&mut warnings)?;
        self.warn_of_service(asked, urn, &mut warnings);
        let mut out = Writer::document();
        out.open("findServiceResponse").attribute("xmlns", LOST);
        self.write_mapping(&Found::Default(service), urn, None, location, &mut out)?;
        self.write_path(&warnings, &mut out);
        Ok(self.finish("findServiceResponse", "ok", out))
    }

    /// Of what is asked and not done: the very service, and storing a URI.
    fn warn_of_service(&self, asked: &str, urn: &str, warnings: &mut Vec<Exception>) {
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
        let reason = match (self.settings.role, is_asked, &self.settings.counterpart) {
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
            _ if self.effort != Effort::Full => TOO_COSTLY,
            _ if self
                .snapshot
                .sources()
                .iter()
                .all(|source| !matches!(source.kind, Kind::Point | Kind::Range)) =>
            {
                "this server has no addresses"
            }
            _ => return Ok(true),
        };
        warnings.push(LocationValidationUnavailable.because(reason));
        Ok(false)
    }
}
