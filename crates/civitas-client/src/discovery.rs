//! U-NAPTR (RFC 4848 and RFC 3958), with the service tags of RFC 5222, RFC 8917 and the
//! planned-changes draft.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::future::{BoxFuture, join_all};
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

/// The search for one tag and protocol. Its branches are looked up side by side.
struct Walk<'a> {
    dns: &'a Dns,
    tag: &'static str,
    protocol: &'static str,
    lookups: AtomicUsize,
    /// Whether to leave out the branches whose lookups have failed lately.
    skips_failed: bool,
}

/// Where each branch ended: at a URL, or with a lookup that failed.
type Ends = Vec<Result<Endpoint>>;

/// Every URL for a purpose, best first. A client tries them in order, which is the backtracking
/// that RFC 3958 asks for.
pub(crate) async fn discover(dns: &Dns, name: &str, purpose: Purpose) -> Result<Vec<Endpoint>> {
    let root = name.trim_end_matches('.').to_lowercase();
    let answers = dns.records(&root, RecordType::NAPTR).await?;
    let mut failure = None;
    for skips_failed in [true, false] {
        let mut walks = Vec::new();
        for tag in purpose.tags() {
            let lookups = AtomicUsize::default;
            let walk = |protocol| Walk { dns, tag, protocol, lookups: lookups(), skips_failed };
            walks.extend(["https", "http"].map(walk));
        }
        let trail = [root.clone()];
        let mut branches = Vec::new();
        for walk in &walks {
            branches.push(walk.follow_all(&answers, &trail));
        }
        let mut found = Vec::<Endpoint>::new();
        for end in join_all(branches).await.into_iter().flatten() {
            match end {
                Ok(endpoint) if found.iter().any(|known| known.url == endpoint.url) => {}
                Ok(endpoint) => found.push(endpoint),
                // A dead end is left for the next record. A forgery is not.
                Err(bogus @ Error::Bogus(_)) => return Err(bogus),
                Err(error) => failure = Some(error),
            }
        }
        if !found.is_empty() {
            return Ok(found);
        }
        if failure.is_some() {
            break;
        }
    }
    // Records that could not be looked up are not records that do not exist.
    Err(failure.unwrap_or_else(|| Error::NoRecords {
        name: name.to_owned(),
        tags: purpose.tags().join(" or "),
    }))
}

impl Walk<'_> {
    fn offers(&self, record: &NAPTR) -> bool {
        let mut tags = record.services.split(|byte| *byte == b':');
        tags.next().is_some_and(|tag| tag.eq_ignore_ascii_case(self.tag.as_bytes()))
            && tags.any(|protocol| protocol.eq_ignore_ascii_case(self.protocol.as_bytes()))
    }

    /// `trail` is the names that led here, ending with the one that has these `answers`.
    fn follow_all<'a>(&'a self, answers: &'a [RData], trail: &'a [String]) -> BoxFuture<'a, Ends> {
        let records = answers
            .iter()
            .filter_map(|data| if let RData::NAPTR(record) = data { Some(record) } else { None });
        let mut records: Vec<_> = records.filter(|record| self.offers(record)).collect();
        records.sort_by_key(|record| (record.order, record.preference));
        let branches = join_all(records.into_iter().map(|record| self.follow(record, trail)));
        Box::pin(async { branches.await.into_iter().flatten().collect() })
    }

    async fn follow(&self, record: &NAPTR, trail: &[String]) -> Ends {
        let next = record.replacement.to_ascii().trim_end_matches('.').to_lowercase();
        let may_go_on = !next.is_empty() && trail.len() < MAX_DEPTH;
        let kind = match &record.flags.to_ascii_lowercase()[..] {
            b"u" => return self.ends_at(url_of(record)),
            b"a" if may_go_on => return self.ends_at([format!("{}://{next}/", self.protocol)]),
            b"s" if may_go_on => RecordType::SRV,
            b"" if may_go_on && !trail.contains(&next) => RecordType::NAPTR,
            _ => return Vec::new(),
        };
        if self.skips_failed && self.dns.failures.contains(&next)
            || self.lookups.fetch_add(1, Relaxed) >= MAX_LOOKUPS
        {
            return Vec::new();
        }
        let answers = self.dns.records(&next, kind).await;
        self.dns.failures.note(&next, matches!(answers, Err(Error::Discovery { .. })));
        match answers {
            Err(error) => vec![Err(error)],
            Ok(answers) if kind == RecordType::SRV => self.ends_at(self.service_urls(&answers)),
            Ok(answers) => self.follow_all(&answers, &[trail, &[next]].concat()).await,
        }
    }

    fn service_urls(&self, answers: &[RData]) -> Vec<String> {
        let mut services: Vec<_> = answers
            .iter()
            .filter_map(|data| if let RData::SRV(srv) = data { Some(srv) } else { None })
            .filter(|service| !service.target.is_root())
            .collect();
        services.sort_by_key(|service| (service.priority, std::cmp::Reverse(service.weight)));
        let urls = services.into_iter().map(|service| {
            let host = service.target.to_ascii();
            format!("{}://{}:{}/", self.protocol, host.trim_end_matches('.'), service.port)
        });
        urls.collect()
    }

    /// A record that promises https cannot hand out http.
    fn ends_at(&self, urls: impl IntoIterator<Item = String>) -> Ends {
        let has_protocol = |url: &String| {
            url.split_once("://")
                .is_some_and(|(scheme, _)| scheme.eq_ignore_ascii_case(self.protocol))
        };
        urls.into_iter()
            .filter(has_protocol)
            .map(|url| Ok(Endpoint { url, tag: self.tag }))
            .collect()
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
