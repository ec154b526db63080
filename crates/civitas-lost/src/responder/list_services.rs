//! `listServices` and `listServicesByLocation` (RFC 5222 sections 10 and 11).

use std::collections::BTreeSet;

use civitas::Location;

use super::{Exchange, Reply, Stop};
use crate::exception::ExceptionKind::NotFound;
use crate::xml::{LOST, Writer};

impl Exchange<'_> {
    pub(super) fn list_services(&self, location: Option<&Location>) -> Result<Reply, Stop> {
        let mut urns = self.view.services(location)?;
        if let Some(location) = location.filter(|_| urns.is_empty()) {
            if self.is_covered(location).is_none() {
                self.refer_to_parent()?;
            }
            if self.settings.default_mapping.is_none() {
                return Err(NotFound.because("no boundary covers the location").into());
            }
        }
        urns.extend(
            self.settings.default_mapping.iter().map(|service| service.urn.to_ascii_lowercase()),
        );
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
        self.write_path(&[], &mut out);
        Ok(self.finish(root, "ok", out))
    }
}
