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

/// The sub-services that follow the first dot of `urn:service:sos`, under either of its names.
/// Empty for the answering point itself, and `None` outside that tree.
fn below_sos(urn: &str) -> Option<&str> {
    if urn.eq_ignore_ascii_case(NENA_SOS[0]) {
        return Some("");
    }
    [Service::SOS, NENA_SOS[1]].into_iter().find_map(|root| {
        let (start, rest) = urn.split_at_checked(root.len())?;
        let is_label = rest.is_empty() || rest.starts_with('.');
        (is_label && start.eq_ignore_ascii_case(root)).then_some(rest)
    })
}

/// NENA's `urn:emergency:service:sos.police` is the IETF's `urn:service:sos.police`.
pub(crate) fn is_same_service(one: &str, other: &str) -> bool {
    one.eq_ignore_ascii_case(other)
        || below_sos(one).zip(below_sos(other)).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b))
}

/// The service that a boundary for `on_file` answers a request for `asked` as: `asked` itself, or
/// the broader one (RFC 5031) that it starts with.
pub(crate) fn answering_level<'u>(asked: &'u str, on_file: &str) -> Option<&'u str> {
    if is_same_service(asked, on_file) {
        return Some(asked);
    }
    // No name for a service is longer than another by more than this.
    let longest = on_file.len() + NENA_SOS[0].len() - Service::SOS.len();
    let labels = asked.rfind(':').unwrap_or(0);
    let dots =
        (labels + 1..asked.len().min(longest + 1)).filter(|at| asked.as_bytes()[*at] == b'.');
    dots.rev().map(|dot| &asked[..dot]).find(|level| is_same_service(level, on_file))
}

/// Of the boundaries that can answer for `asked`, the least goes first: the narrowest service, under
/// the name that was asked for, or else under NENA's.
pub(crate) fn serving_rank(asked: &str, on_file: &str) -> Option<(usize, usize)> {
    let level = answering_level(asked, on_file)?;
    let mut names = [level].into_iter().chain(NENA_SOS);
    let name = names.position(|name| name.eq_ignore_ascii_case(on_file));
    Some((asked.len() - level.len(), name.unwrap_or(usize::MAX)))
}

impl Service {
    /// If this service can answer a request for `urn`, the URN to answer under: `urn` itself, or a
    /// broader one that it is a substitute for.
    pub fn answers<'u>(&self, urn: &'u str) -> Option<&'u str> {
        answering_level(urn, &self.urn)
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
