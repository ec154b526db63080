//! NENA i3's extension that says which call a request is for (NENA-STA-010.3 section 3.4.10.4).

use roxmltree::Node;

use crate::xml::{self, Writer};

const NAMESPACE: &str = "urn:emergency:xml:ns:lostExt:Ids";
const ELEMENT: &str = "emergencyCallIncidentId";
const MAX_LEN: usize = 512;

/// The identifiers that tie a request to a call in every log of an emergency network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallIds {
    /// Such as `urn:emergency:uid:callid:a56e556d871:bcf.example.org`.
    pub call: String,
    /// Such as `urn:emergency:uid:incidentid:a56e556d871:bcf.example.org`.
    pub incident: String,
}

impl CallIds {
    /// A call's id, and its incident's.
    pub fn new(call: impl Into<String>, incident: impl Into<String>) -> Self {
        Self { call: call.into(), incident: incident.into() }
    }

    /// A faulty id is no reason to refuse a call, so one that is missing or too long is left empty.
    pub(crate) fn read(root: Node<'_, '_>) -> Option<Self> {
        let node = xml::named(root, ELEMENT).next()?;
        let id = |name| node.attribute(name).filter(|id| id.len() <= MAX_LEN).unwrap_or("").trim();
        Some(Self::new(id("callId"), id("incidentTrackingId")))
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        out.open(ELEMENT).attribute("xmlns", NAMESPACE).attribute("callId", &self.call);
        out.attribute("incidentTrackingId", &self.incident).close(ELEMENT);
    }
}
