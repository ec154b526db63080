//! Who a message is from.

use serde_json::json;

/// The names that an element goes by. Each is a fully qualified domain name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The agency that runs it.
    pub agency: String,
    /// This one server.
    pub element: String,
    /// All the servers that answer alike. By default, that is this one.
    pub service: String,
    /// An e-mail address for questions about discrepancy reports.
    pub contact: Option<String>,
}

impl Identity {
    /// An element that is a whole service.
    pub fn new(agency: impl Into<String>, element: impl Into<String>) -> Self {
        let element = element.into();
        Self { agency: agency.into(), service: element.clone(), element, contact: None }
    }

    /// RFC 7095, as the string that NENA's OpenAPI asks for.
    pub(super) fn jcard(&self) -> String {
        let mut card =
            vec![json!(["version", {}, "text", "4.0"]), json!(["fn", {}, "text", self.agency])];
        card.extend(self.contact.iter().map(|address| json!(["email", {}, "text", address])));
        json!(["vcard", card]).to_string()
    }
}
