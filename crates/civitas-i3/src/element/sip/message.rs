//! SIP messages (RFC 3261 section 7), as far as a notifier needs them.

use std::fmt::Write;
use std::net::SocketAddr;

use bytes::Bytes;
use ezk_sip_types::header::typed::{CSeq, FromTo, Via};
use ezk_sip_types::msg::{Line, PullParser};
use ezk_sip_types::{Headers, Name};

pub(super) const MAX_BYTES: usize = 16 << 10;
pub(super) const DEFAULT_PORT: u16 = 5060;

/// A final status other than 200, with its cause and any header that it calls for.
#[derive(Debug)]
pub(super) struct Refusal {
    pub status: u16,
    pub why: &'static str,
    pub header: Option<(&'static str, String)>,
}

impl Refusal {
    pub(super) fn new(status: u16, why: &'static str) -> Self {
        Self { status, why, header: None }
    }

    pub(super) fn with(self, name: &'static str, value: impl ToString) -> Self {
        Self { header: Some((name, value.to_string())), ..self }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Start {
    Request { method: String, uri: String },
    Response(u16),
}

/// A message's head. No body is of any use here.
#[derive(Debug)]
pub(super) struct Message {
    pub start: Start,
    pub headers: Headers,
    /// The first thing that is wrong with its form.
    pub fault: Option<Refusal>,
    /// With its body. `None` if that cannot be told, or is too much.
    pub len: Option<usize>,
}

/// The length of the head at the start of `bytes`, if all of it is there.
pub(super) fn head_len(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).find_map(|at| {
        let end =
            [&b"\r\n\r\n"[..], b"\n\n"].into_iter().find(|end| bytes[at..].starts_with(end))?;
        Some(at + end.len())
    })
}

impl Message {
    /// `None` if it does not even start like SIP, and so is owed no answer.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let whole = head_len(bytes).filter(|len| *len <= MAX_BYTES);
        let head = Bytes::copy_from_slice(&bytes[..whole.unwrap_or(bytes.len().min(MAX_BYTES))]);
        let mut lines = PullParser::new(&head, 0);
        let first = str::from_utf8(lines.next()?.ok()?).ok()?;
        let mut fault = None;
        let start = match Vec::from_iter(first.split_ascii_whitespace())[..] {
            ["SIP/2.0", status, ..] => Start::Response(status.parse().ok()?),
            [method, ref uri @ .., version] if version.get(..4)?.eq_ignore_ascii_case("SIP/") => {
                if &version[4..] != "2.0" {
                    fault = Some(Refusal::new(505, "only SIP/2.0 is spoken here"));
                } else if uri.len() != 1 {
                    fault = Some(Refusal::new(400, "the request line is malformed"));
                }
                Start::Request { method: method.into(), uri: uri.concat() }
            }
            _ => return None,
        };
        let (mut headers, mut is_sound) = (Headers::new(), whole.is_some());
        for line in lines {
            let Ok(line) = line else {
                is_sound = false;
                break;
            };
            match str::from_utf8(line).ok().and_then(|line| Line::parse(&head, line).ok()) {
                // Folded lines are joined, so that a value can be copied to another message.
                Some((_, Line { name, value })) => {
                    headers.insert(name, value.replace(['\r', '\n'], "").trim())
                }
                None => is_sound = false,
            }
        }
        let mut message = Self { start, headers, fault, len: None };
        let body =
            message.header(Name::CONTENT_LENGTH).map_or(Some(0), |len| len.parse::<usize>().ok());
        let len = whole.zip(body).map(|(head, body)| head.saturating_add(body));
        if len.unwrap_or(bytes.len()) > MAX_BYTES {
            message.fault = Some(Refusal::new(513, "a message may have at most 16 KiB"));
        } else if !is_sound || len.is_none() {
            message.fault.get_or_insert(Refusal::new(400, "a header is malformed"));
        }
        message.len = len.filter(|len| *len <= MAX_BYTES);
        Some(message)
    }

    /// The first, as it came.
    pub(super) fn header(&self, name: Name) -> Option<&str> {
        self.headers.get_raw(&name).next().map(|value| value.as_str())
    }

    /// The values of a header that is a list, however they are spread over lines.
    pub(super) fn list(&self, name: Name) -> impl Iterator<Item = &str> {
        self.headers
            .get_raw(&name)
            .flat_map(|values| values.split(','))
            .map(str::trim)
            .filter(|value| !value.is_empty())
    }

    /// The `branch` of the top Via, which names a transaction. Old clients give none.
    pub(super) fn branch(&self) -> Option<String> {
        Some(self.headers.get_named::<Via>().ok()?.params.get_val("branch")?.to_string())
    }

    /// The tag of From or To, or nothing.
    pub(super) fn tag(&self, name: Name) -> Result<String, Refusal> {
        let header = self.headers.get::<FromTo>(name);
        let header =
            header.map_err(|_| Refusal::new(400, "From and To must each have a SIP URI"))?;
        Ok(header.tag.map(|tag| tag.to_string()).unwrap_or_default())
    }

    /// Checks that a request has what every one must, and returns its sequence number.
    pub(super) fn sequence(&self, method: &str) -> Result<u32, Refusal> {
        if self.headers.get_named::<Via>().is_err()
            || self.header(Name::CALL_ID).is_none_or(str::is_empty)
        {
            return Err(Refusal::new(400, "it needs a Via and a Call-ID"));
        }
        let sequence =
            self.headers.get_named::<CSeq>().ok().filter(|own| own.method == method.into());
        sequence.map(|own| own.cseq).ok_or(Refusal::new(400, "it needs a CSeq with its own method"))
    }

    /// The package that Event names, and its parameters with their names in lower case.
    pub(super) fn event(&self) -> Option<(&str, Vec<(String, String)>)> {
        let mut parts = self.header(Name::EVENT)?.split(';');
        let parameter = |part: &str| {
            let (name, value) = part.split_once('=').unwrap_or((part, ""));
            (name.trim().to_ascii_lowercase(), value.trim().to_owned())
        };
        Some((parts.next()?.trim(), parts.map(parameter).collect()))
    }

    /// Where the response to a datagram goes (RFC 3261 section 18.2.2, RFC 3581).
    pub(super) fn reply_address(&self, source: SocketAddr) -> SocketAddr {
        let via =
            self.headers.get_named::<Via>().ok().filter(|via| via.params.get("rport").is_none());
        SocketAddr::new(
            source.ip(),
            via.map_or(source.port(), |via| via.sent_by.port.unwrap_or(DEFAULT_PORT)),
        )
    }

    /// A response to this request. `tag` is for a To that has none.
    pub(super) fn response(&self, status: u16, source: SocketAddr, tag: &str) -> Draft {
        let mut response = Draft::new(format_args!("SIP/2.0 {status} {}", phrase(status)));
        for (place, via) in self.headers.get_raw(&Name::VIA).enumerate() {
            response.header(
                "Via",
                if place == 0 { self.stamped(via, source) } else { via.to_string() },
            );
        }
        for name in [Name::FROM, Name::TO, Name::CALL_ID, Name::CSEQ] {
            let Some(value) = self.header(name.clone()) else { continue };
            let needs_tag = name == Name::TO && self.tag(Name::TO).is_ok_and(|own| own.is_empty());
            response.header(
                name.as_print_str(),
                if needs_tag { format!("{value};tag={tag}") } else { value.into() },
            );
        }
        response
    }

    /// The top Via, with where the request really came from.
    fn stamped(&self, line: &str, source: SocketAddr) -> String {
        let Ok(via) = self.headers.get_named::<Via>() else { return line.into() };
        let (own, others) = line.split_at(line.find(',').unwrap_or(line.len()));
        let (address, port) = (source.ip().to_canonical(), format!("rport={}", source.port()));
        let parts = own.split(';').map(|part| if part.trim() == "rport" { &port } else { part });
        let mut own = Vec::from_iter(parts).join(";");
        if via.sent_by.ip() != Some(address) || via.params.get("rport").is_some() {
            _ = write!(own, ";received={address}");
        }
        own + others
    }
}

fn phrase(status: u16) -> &'static str {
    match status {
        200 => "OK",
        403 => "Forbidden",
        405 => "Method Not Allowed",
        406 => "Not Acceptable",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        423 => "Interval Too Brief",
        481 => "Call/Transaction Does Not Exist",
        489 => "Bad Event",
        500 => "Server Internal Error",
        503 => "Service Unavailable",
        505 => "Version Not Supported",
        513 => "Message Too Large",
        _ => "Bad Request",
    }
}

/// A message being written.
pub(super) struct Draft(String);

impl Draft {
    pub(super) fn new(start: std::fmt::Arguments<'_>) -> Self {
        Self(format!("{start}\r\n"))
    }

    pub(super) fn header(&mut self, name: &str, value: impl std::fmt::Display) -> &mut Self {
        _ = write!(self.0, "{name}: {value}\r\n");
        self
    }

    pub(super) fn finish(&self, body: &str) -> Vec<u8> {
        format!("{}Content-Length: {}\r\n\r\n{body}", self.0, body.len()).into_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::sip::request::Subscribe;

    const REQUEST: &str = "SUBSCRIBE sip:ecrf@example.org SIP/2.0\r\n\
        v: SIP/2.0/UDP a.example:5070;rport;branch=z9hG4bK1, SIP/2.0/TCP b.example\r\n\
        f: \"Ré, \\\"x\\\"\" <sip:a@a.example>\r\n ;tag=7\r\nt: sip:ecrf@example.org\r\ni: 1@a\r\n\
        CSeq: 4 SUBSCRIBE\r\no: emergency-ElementState; min-rate=0.5\r\nm: <sip:%41@[::1]:5;transport=tcp>\r\n\
        Record-Route: <sip:p.example;lr>\r\nExpires: 60\r\nl: 2\r\n\r\n{}";

    #[test]
    fn a_response_repeats_compact_and_folded_headers_and_says_where_the_request_came_from() {
        let (request, source) =
            (Message::parse(REQUEST.as_bytes()).unwrap(), "192.0.2.1:9".parse().unwrap());
        assert_eq!((request.len, request.reply_address(source)), (Some(REQUEST.len()), source));
        assert_eq!(
            String::from_utf8(request.response(200, source, "ours").finish("")).unwrap(),
            "SIP/2.0 200 OK\r\n\
            Via: SIP/2.0/UDP a.example:5070;rport=9;branch=z9hG4bK1;received=192.0.2.1, SIP/2.0/TCP b.example\r\n\
            From: \"Ré, \\\"x\\\"\" <sip:a@a.example> ;tag=7\r\nTo: sip:ecrf@example.org;tag=ours\r\n\
            Call-ID: 1@a\r\nCSeq: 4 SUBSCRIBE\r\nContent-Length: 0\r\n\r\n"
        );
    }

    #[test]
    fn no_cut_or_changed_byte_panics_or_gets_a_line_of_its_own_in_the_response() {
        let (source, mut answered) = ("192.0.2.1:9".parse().unwrap(), 0);
        for at in 0..REQUEST.len() {
            let changed = b"\0\r\n \"%,:;<>@\\\xff".map(|byte| {
                let mut bytes = REQUEST.as_bytes().to_vec();
                bytes[at] = byte;
                bytes
            });
            for bytes in changed.iter().map(Vec::as_slice).chain([&REQUEST.as_bytes()[..at]]) {
                let Some(message) = Message::parse(bytes) else { continue };
                _ = (
                    Subscribe::read(&message),
                    message.sequence("SUBSCRIBE"),
                    message.reply_address(source),
                );
                let response =
                    String::from_utf8(message.response(400, source, "t").finish("")).unwrap();
                let is_ours = |line: &str| {
                    ["SIP/", "Via:", "From:", "To:", "Call-ID:", "CSeq:", "Content-"]
                        .iter()
                        .any(|start| line.starts_with(start))
                };
                assert!(
                    response.split(['\r', '\n']).all(|line| line.is_empty() || is_ours(line)),
                    "{response}"
                );
                answered += 1;
            }
        }
        assert!(answered > 4000, "{answered}");
    }
}
