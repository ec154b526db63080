//! Whether a response answers a request. A proxy or a broken server can send one that does not.

use roxmltree::Node;

use crate::exception::Exception;
use crate::exception::ExceptionKind::ServerError;
use crate::response::Response;
use crate::xml;

/// What is wrong with `response` as the answer to `request`.
fn fault(request: Node<'_, '_>, response: Node<'_, '_>) -> Option<String> {
    let (asked, name) = (request.tag_name().name(), response.tag_name().name());
    let has = |child| xml::named(response, child).next().is_some();
    let lacking = match name {
        "errors" => xml::elements(response).next().is_none().then_some("error"),
        "redirect" => (!response.has_attribute("target")).then_some("target"),
        _ if name.strip_suffix("Response") != Some(asked) => {
            return Some(format!("a {name} is no answer to a {asked}"));
        }
        "findServiceResponse" => {
            // A call needs a mapping. Some servers leave it out beside a verdict.
            let mut mappings = xml::named(response, "mapping");
            let is_mapped = mappings.any(|mapping| xml::elements(mapping).next().is_some());
            let validates = matches!(request.attribute("validateLocation"), Some("true" | "1"));
            (!(is_mapped || validates && has("locationValidation"))).then_some("mapping")
        }
        "getServiceBoundaryResponse" => (!has("serviceBoundary")).then_some("serviceBoundary"),
        _ => (!has("serviceList")).then_some("serviceList"),
    };
    if let Some(lacking) = lacking {
        return Some(format!("its {name} has no {lacking}"));
    }
    let used = xml::named(response, "locationUsed").next()?.attribute("id")?.trim();
    let mut ids = xml::named(request, "location").map(|location| location.attribute("id"));
    let is_ours = ids.any(|id| id.is_none_or(|id| id.trim() == used));
    (!is_ours).then(|| format!("it is for another request's location, {used:?}"))
}

impl Response {
    /// Reads a response as [`parse`](Self::parse) does, and checks that it answers `request`: that
    /// it is of that kind, is about that location, and is not empty.
    ///
    /// # Errors
    /// A `serverError` that says what is wrong with it.
    pub fn parse_for(request: &[u8], bytes: &[u8]) -> Result<Self, Exception> {
        Self::parse_with(bytes, |response| {
            // A request that cannot be read can get only an error, and there is nothing to compare.
            let text = xml::decode(request).ok();
            let request = text.as_deref().and_then(|text| xml::parse(text).ok());
            let fault = request.and_then(|request| fault(request.root_element(), response));
            fault.map_or(Ok(()), |fault| Err(ServerError.because(fault)))
        })
    }
}
