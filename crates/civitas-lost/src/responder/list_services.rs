//! `listServices` and `listServicesByLocation` (RFC 5222 sections 10 and 11).

use std::collections::BTreeSet;

use civitas::Location;

use super::effort::{Effort, TOO_COSTLY};
use super::{Exchange, Reply, Stop};
use crate::exception::ExceptionKind::{DefaultMappingReturned, NotFound};
use crate::xml::{LOST, Writer};

/// A sub-service of `sos` has both an IETF and a NENA name, and is listed under the one asked for.
fn other_name(urn: &str) -> Option<String> {
    let (ietf, nena) = ("urn:service:sos.", "urn:emergency:service:sos.");
    match (urn.strip_prefix(ietf), urn.strip_prefix(nena)) {
        // NENA's `sos.psap` is `sos` itself.
        (Some("psap"), _) | (_, Some("psap")) | (None, None) => None,
        (Some(rest), _) => Some([nena, rest].concat()),
        (_, Some(rest)) => Some([ietf, rest].concat()),
    }
}

impl Exchange<'_> {
    pub(super) fn list_services(&self, location: Option<&Location>) -> Result<Reply, Stop> {
        let mut urns = self.view.services_with(location, &self.routing)?;
        if let Some(location) = location.filter(|_| urns.is_empty()) {
            if self.is_covered(location)?.is_none() {
                self.refer_to_parent()?;
            }
            if self.settings.default_mapping.is_none() {
                return Err(NotFound.because("no boundary covers the location").into());
            }
        }
        urns.extend(
            self.settings.default_mapping.iter().map(|service| service.urn.to_ascii_lowercase()),
        );
        urns.extend(Vec::from_iter(urns.iter().filter_map(|urn| other_name(urn))));
        // Only the next label: the top-level services, or the children of the one named.
        let prefix =
            self.parts.service.as_ref().map(|urn| format!("{}.", urn.to_ascii_lowercase()));
        let next_level = urns.iter().filter_map(|urn| {
            let start = prefix
                .as_ref()
                .map_or(urn.rfind(':'), |prefix| urn.starts_with(prefix).then_some(prefix.len()))?;
            Some(urn[start..].find('.').map_or(urn.as_str(), |dot| &urn[..start + dot]))
        });
        let listed = Vec::from_iter(next_level.collect::<BTreeSet<_>>()).join(" ");
        let root = if location.is_some() {
            "listServicesByLocationResponse"
        } else {
            "listServicesResponse"
        };
        let mut out = Writer::document();
        out.open(root).attribute("xmlns", LOST).leaf("serviceList", &listed);
        let warning = (self.effort == Effort::Approximate)
            .then(|| DefaultMappingReturned.because(TOO_COSTLY));
        self.write_path(warning.as_slice(), &mut out);
        Ok(self.finish(root, "ok", out))
    }
}
