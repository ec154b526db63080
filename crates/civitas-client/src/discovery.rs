//! U-NAPTR (RFC 4848 and RFC 3958), with the service tags of RFC 5222, RFC 8917 and the
//! planned-changes draft.

use hickory_resolver::proto::rr::rdata::NAPTR;
use hickory_resolver::proto::rr::{RData, RecordType};

use crate::dns::Dns;
use crate::error::{Error, Result};

/// Bounds on what one zone can make a client do.
const MAX_DEPTH: usize = 8;
const MAX_LOOKUPS: usize = 64;

/// What a server is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Routing a call.
    Mapping,
    /// Validating an address.
    Validation,
    /// Polling for planned changes.
    PlannedChange,
}

impl Purpose {
    /// Its service tags, in the order in which they are tried.
    pub const fn tags(self) -> &'static [&'static str] {
        match self {
            Self::Mapping => &["LoST"],
            Self::Validation => &["LoST-Validation", "LoST"],
            // The draft registers the first, and uses the second in its text.
            Self::PlannedChange => &["LoST-PlannedChange", "lost+plannedChange"],
        }
    }
}

/// A URL that discovery found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Endpoint {
    /// The URL.
    pub url: String,
    /// The service tag that led to it.
    pub tag: &'static str,
}

/// The NAPTR records that publish a server's URL for a purpose, in the syntax of a zone file.
///
/// # Errors
/// [`Error::Setting`] if the URL is not http or https, or cannot go in a record.
pub fn zone_records(name: &str, url: &str, purpose: Purpose) -> Result<Vec<String>> {
    let protocol =
        ["https", "http"].into_iter().find(|protocol| url.starts_with(&format!("{protocol}://")));
    let is_plain = url.len() <= 250
        && url.bytes().all(|byte| byte.is_ascii_graphic() && !b"!\"\\".contains(&byte));
    let protocol = protocol
        .filter(|_| is_plain)
        .ok_or_else(|| Error::Setting(format!("{url:?} is not a plain http or https URL")))?;
    // The poll interface has two tags of its own, and hangs off the root whatever path LoST has.
    let (tags, url) = match purpose {
        Purpose::PlannedChange => (purpose.tags(), origin(url)),
        _ => (&purpose.tags()[..1], url),
    };
    let name = name.trim_end_matches('.');
    Ok(tags
        .iter()
        .map(|tag| format!("{name}. IN NAPTR 100 10 \"u\" \"{tag}:{protocol}\" \"!.*!{url}!\" ."))
        .collect())
}

/// A URL without its path.
pub(crate) fn origin(url: &str) -> &str {
    url.match_indices('/').nth(2).map_or(url, |(end, _)| &url[..end])
}

struct Walk<'a> {
    dns: &'a Dns,
    tag: &'static str,
    protocol: &'static str,
    lookups: usize,
    found: &'a mut Vec<Endpoint>,
}

/// Every URL for a purpose, best first. A client tries them in order, which is the backtracking
/// that RFC 3958 asks for.
pub(crate) async fn discover(dns: &Dns, name: &str, purpose: Purpose) -> Result<Vec<Endpoint>> {
    let mut found = Vec::new();
    for tag in purpose.tags() {
        for protocol in ["https", "http"] {
            Walk { dns, tag, protocol, lookups: 0, found: &mut found }
                .visit(&mut vec![name.trim_end_matches('.').to_lowercase()])
                .await?;
        }
    }
    if found.is_empty() {
        return Err(Error::NoRecords { name: name.to_owned(), tags: purpose.tags().join(" or ") });
    }
    Ok(found)
}

impl Walk<'_> {
    fn offers(&self, record: &NAPTR) -> bool {
        let mut tags = record.services.split(|byte| *byte == b':');
        tags.next().is_some_and(|tag| tag.eq_ignore_ascii_case(self.tag.as_bytes()))
            && tags.any(|protocol| protocol.eq_ignore_ascii_case(self.protocol.as_bytes()))
    }

    /// `trail` is the names that led here, ending with the one to look up.
    async fn visit(&mut self, trail: &mut Vec<String>) -> Result<()> {
        self.lookups += 1;
        let answers = self.dns.records(&trail[trail.len() - 1], RecordType::NAPTR).await?;
        let records = answers
            .iter()
            .filter_map(|data| if let RData::NAPTR(record) = data { Some(record) } else { None });
        let mut records: Vec<_> = records.filter(|record| self.offers(record)).collect();
        records.sort_by_key(|record| (record.order, record.preference));
        for record in records {
            let next = record.replacement.to_ascii().trim_end_matches('.').to_lowercase();
            let may_go_on =
                !next.is_empty() && trail.len() < MAX_DEPTH && self.lookups < MAX_LOOKUPS;
            let outcome = match &record.flags.to_ascii_lowercase()[..] {
                b"u" => {
                    if let Some(url) = url_of(record) {
                        self.add(url);
                    }
                    Ok(())
                }
                b"a" if may_go_on => {
                    self.add(format!("{}://{next}/", self.protocol));
                    Ok(())
                }
                b"s" if may_go_on => self.visit_services(&next).await,
                b"" if may_go_on && !trail.contains(&next) => {
                    trail.push(next);
                    let outcome = Box::pin(self.visit(trail)).await;
                    trail.pop();
                    outcome
                }
                _ => Ok(()),
            };
            // A dead end is left for the next record. A forgery is not.
            if let Err(bogus @ Error::Bogus(_)) = outcome {
                return Err(bogus);
            }
        }
        Ok(())
    }

    async fn visit_services(&mut self, name: &str) -> Result<()> {
        self.lookups += 1;
        let answers = self.dns.records(name, RecordType::SRV).await?;
        let mut services: Vec<_> = answers
            .iter()
            .filter_map(|data| if let RData::SRV(srv) = data { Some(srv) } else { None })
            .collect();
        services.sort_by_key(|service| (service.priority, std::cmp::Reverse(service.weight)));
        for service in services.into_iter().filter(|service| !service.target.is_root()) {
            self.add(format!(
                "{}://{}:{}/",
                self.protocol,
                service.target.to_ascii().trim_end_matches('.'),
                service.port
            ));
        }
        Ok(())
    }

    /// A record that promises https cannot hand out http.
    fn add(&mut self, url: String) {
        let has_protocol = url
            .split_once("://")
            .is_some_and(|(scheme, _)| scheme.eq_ignore_ascii_case(self.protocol));
        if has_protocol && self.found.iter().all(|known| known.url != url) {
            self.found.push(Endpoint { url, tag: self.tag });
        }
    }
}

/// The only expression allowed replaces everything: `!.*!URL!`.
fn url_of(record: &NAPTR) -> Option<String> {
    let expression = str::from_utf8(&record.regexp).ok()?;
    let delimiter = expression.chars().next()?;
    let [_, ".*" | "^.*$", url, ""] = Vec::from_iter(expression.split(delimiter))[..] else {
        return None;
    };
    url.bytes().all(|byte| byte.is_ascii_graphic()).then(|| url.to_owned())
}
