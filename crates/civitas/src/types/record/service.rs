//! Who answers inside a boundary.

use super::check_text;
use crate::types::codec::codec_struct;
use crate::types::error::{Error, Result};

/// A service and how to reach it: the content of a LoST `<mapping>` (RFC 5222 section 5).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Service {
    /// The service URN, such as `urn:service:sos`. Compared without regard to case.
    pub urn: String,
    /// Absolute URIs, at most one for each scheme.
    pub uris: Vec<String>,
    /// The number to dial, such as `911`.
    pub number: Option<String>,
    /// A name to show.
    pub display_name: Option<String>,
}

codec_struct!(Service { urn, uris, number, display_name });

impl Service {
    /// The URN of the general emergency service (RFC 5031).
    pub const SOS: &str = "urn:service:sos";

    /// A service with no URI, number or name yet.
    pub fn new(urn: impl Into<String>) -> Self {
        Self { urn: urn.into(), uris: Vec::new(), number: None, display_name: None }
    }

    /// False if its URI is the marker with which NENA i3 says that an area has no such service.
    pub fn is_implemented(&self) -> bool {
        !self.uris.iter().any(|uri| uri.eq_ignore_ascii_case("urn:emergency:servicenotimplemented"))
    }

    pub(crate) fn check_urn(urn: &str) -> Result<()> {
        if !scheme(urn)?.eq_ignore_ascii_case("urn") || urn.contains(['[', ']']) {
            return Err(Error::invalid(format!("service {urn:?} is not a URN")));
        }
        Ok(())
    }

    /// Checks what RFC 5222 requires of a mapping.
    ///
    /// # Errors
    /// [`Error::Invalid`] with the reason.
    pub fn check(&self) -> Result<()> {
        Self::check_urn(&self.urn)?;
        let mut schemes = Vec::new();
        for uri in &self.uris {
            let scheme = scheme(uri)?.to_ascii_lowercase();
            if schemes.contains(&scheme) {
                return Err(Error::invalid(format!("a service has two {scheme} URIs")));
            }
            schemes.push(scheme);
        }
        if let Some(number) = &self.number
            && (number.is_empty()
                || !number.bytes().all(|b| matches!(b, b'0'..=b'9' | b'*' | b'#')))
        {
            let message = format!("service number {number:?} may hold only digits, * and #");
            return Err(Error::invalid(message));
        }
        self.display_name.iter().try_for_each(|name| check_text("the display name", name))
    }
}

/// What NENA's data model and i3 call the answering point.
pub(crate) const NENA_SOS: [&str; 2] =
    ["urn:emergency:service:sos.psap", "urn:emergency:service:sos"];

/// `urn`, then ever broader services (RFC 5031), each with the URNs of boundaries that answer for it.
pub(crate) fn fallbacks(urn: &str) -> impl Iterator<Item = (&str, &str)> {
    let labels = urn.rfind(':').unwrap_or(0);
    let broader = move |urn: &&str| urn.rfind('.').filter(|dot| *dot > labels);
    let tree = std::iter::successors(Some(urn), move |urn| broader(urn).map(|dot| &urn[..dot]));
    tree.flat_map(|level| {
        let is_sos =
            NENA_SOS.iter().chain([&Service::SOS]).any(|sos| sos.eq_ignore_ascii_case(level));
        let equivalents = NENA_SOS.into_iter().chain([Service::SOS]).filter(move |_| is_sos);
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

fn scheme(uri: &str) -> Result<&str> {
    check_text("a URI", uri)?;
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let is_foreign = |c: char| c.is_whitespace() || "<>\"{}|\\^`".contains(c);
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let is_well_formed = uri.split('%').skip(1).all(is_escape) && uri.matches('#').count() < 2;
    match uri.split_once(':').filter(|_| is_well_formed) {
        Some((scheme, rest))
            if is_scheme(scheme) && !rest.is_empty() && !rest.contains(is_foreign) =>
        {
            Ok(scheme)
        }
        _ => Err(Error::invalid(format!("{uri:?} is not an absolute URI"))),
    }
}
