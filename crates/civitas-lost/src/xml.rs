//! Reading and writing XML.

use std::borrow::Cow;
use std::fmt::Write;

use chrono::{DateTime, Datelike, FixedOffset, SecondsFormat, TimeDelta, Utc};
use roxmltree::{Document, Node, ParsingOptions};

use crate::exception::{Exception, ExceptionKind::BadRequest};

pub(crate) const LOST: &str = "urn:ietf:params:xml:ns:lost1";
pub(crate) const PLANNED_CHANGE: &str = "urn:ietf:params:xml:ns:lostPlannedChange1";
/// As the first drafts spelled it.
pub(crate) const OLD_PLANNED_CHANGE: &str = "urn:ietf:params:xml:ns:lost-plannedChange1";
pub(crate) const SIMILAR_LOCATION: &str = "urn:ietf:params:xml:ns:lost-rli1";
/// Ours. The similar-location draft has no way to say that a suggestion is more than a guess.
pub(crate) const SUCCESSOR: &str = "urn:civitas:lost:successor1";

const MAX_NODES: u32 = 200_000;
const MAX_DEPTH: usize = 32;
/// Checking attributes for duplicates takes time in the square of their number.
const MAX_ATTRIBUTES: usize = 64;

/// RFC 5222 section 16: UTF-8 or UTF-16, which here need not have its byte-order mark.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Exception> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, []) = bytes.as_chunks() else { return None };
        let text = char::decode_utf16(pairs.iter().copied().map(unit))
            .collect::<Result<String, _>>()
            .ok()?;
        Some(Cow::Owned(text.trim_start_matches('\u{feff}').trim_start().to_owned()))
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .ok()
            .map(|text| text.trim_start_matches('\u{feff}').trim_start().into()),
    };
    text.ok_or_else(|| BadRequest.because("the message is neither UTF-8 nor UTF-16"))
}

pub(crate) fn parse(text: &str) -> Result<Document<'_>, Exception> {
    let has_crowded_tag = || {
        text.split('<').any(|tag| tag.bytes().filter(|byte| *byte == b'=').count() > MAX_ATTRIBUTES)
    };
    if text.len() > 4096 && has_crowded_tag() {
        return Err(
            BadRequest.because(format!("an element has more than {MAX_ATTRIBUTES} attributes"))
        );
    }
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| match error {
        roxmltree::Error::DtdDetected => BadRequest.because("a DTD is not allowed"),
        roxmltree::Error::NodesLimitReached => {
            BadRequest.because(format!("the message has more than {MAX_NODES} nodes"))
        }
        error => BadRequest.because(format!("the XML is malformed: {error}")),
    })?;
    let is_too_deep =
        |node: Node<'_, '_>| !node.has_children() && node.ancestors().nth(MAX_DEPTH + 1).is_some();
    if document.descendants().len() > MAX_DEPTH && document.descendants().any(is_too_deep) {
        return Err(BadRequest.because(format!("elements are nested more than {MAX_DEPTH} deep")));
    }
    Ok(document)
}

pub(crate) fn elements<'a, 'i>(parent: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> + Clone {
    parent.children().filter(Node::is_element)
}

/// By local name alone, since real messages bind the wrong namespaces.
pub(crate) fn named<'a, 'i>(
    parent: Node<'a, 'i>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'i>> + Clone {
    elements(parent).filter(move |child| child.tag_name().name() == name)
}

/// All of an element's own text, which comments may interrupt, trimmed.
pub(crate) fn text<'a>(node: Node<'a, '_>) -> Cow<'a, str> {
    let mut pieces = node.children().filter(Node::is_text).filter_map(|piece| piece.text());
    match (pieces.next().unwrap_or_default(), pieces.next()) {
        (only, None) => only.trim().into(),
        (first, Some(second)) => {
            [first, second].into_iter().chain(pieces).collect::<String>().trim().to_owned().into()
        }
    }
}

/// An `xs:dateTime` that has its zone.
pub(crate) fn read_time(text: &str) -> Option<DateTime<Utc>> {
    if !text.is_ascii() || text.contains([' ', 't', 'z']) || text.get(17..19) == Some("60") {
        return None;
    }
    let is_zone = |time: &DateTime<FixedOffset>| time.offset().local_minus_utc().abs() <= 14 * 3600;
    let parse =
        |text: &str| Some(DateTime::parse_from_rfc3339(text).ok().filter(is_zone)?.to_utc());
    match text.split_once("T24:00:00") {
        Some((day, zone)) => {
            let midnight = parse(&format!("{day}T00:00:00{zone}"))?;
            (midnight.timestamp_subsec_nanos() == 0).then(|| midnight + TimeDelta::days(1))
        }
        None => parse(text),
    }
}

/// The canonical form: UTC, with no trailing zeros.
pub(crate) fn write_time(time: DateTime<Utc>) -> String {
    if !(1..=9999).contains(&time.year()) {
        return if time.year() < 1 { "0001-01-01T00:00:00Z" } else { "9999-12-31T23:59:59Z" }
            .into();
    }
    let mut text = time.to_rfc3339_opts(SecondsFormat::Micros, true);
    text.truncate(text.trim_end_matches(['Z', '0']).trim_end_matches('.').len().max(19));
    text + "Z"
}

/// Builds a document. Names are the caller's own; values and text are always escaped.
pub(crate) struct Writer {
    out: String,
    is_in_tag: bool,
}

impl Writer {
    pub(crate) fn document() -> Self {
        let mut out = String::with_capacity(1280);
        out.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        Self { out, is_in_tag: false }
    }

    pub(crate) fn fragment() -> Self {
        Self { out: String::new(), is_in_tag: false }
    }

    fn end_tag(&mut self) {
        if std::mem::take(&mut self.is_in_tag) {
            self.out.push('>');
        }
    }

    pub(crate) fn open(&mut self, name: &str) -> &mut Self {
        self.end_tag();
        self.out.extend(["<", name]);
        self.is_in_tag = true;
        self
    }

    pub(crate) fn attribute(&mut self, name: &str, value: &str) -> &mut Self {
        self.out.extend([" ", name, "=\""]);
        self.escape(value);
        self.out.push('"');
        self
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.end_tag();
        self.escape(text);
        self
    }

    /// For numbers, which need no escaping.
    pub(crate) fn numbers(&mut self, numbers: impl IntoIterator<Item = f64>) -> &mut Self {
        self.end_tag();
        for (place, number) in numbers.into_iter().enumerate() {
            _ = write!(self.out, "{}{number}", if place == 0 { "" } else { " " });
        }
        self
    }

    pub(crate) fn close(&mut self, name: &str) -> &mut Self {
        if std::mem::take(&mut self.is_in_tag) {
            self.out.push_str("/>")
        } else {
            self.out.extend(["</", name, ">"])
        }
        self
    }

    pub(crate) fn leaf(&mut self, name: &str, text: &str) -> &mut Self {
        self.open(name).text(text).close(name)
    }

    fn escape(&mut self, text: &str) {
        if text.bytes().fold(true, |plain, b| {
            plain & (b' '..=b'~').contains(&b) & !matches!(b, b'<' | b'>' | b'&' | b'"')
        }) {
            return self.out.push_str(text);
        }
        // XML 1.0 has no way at all to write most control characters.
        let is_forbidden = |c: char| c < ' ' || matches!(c, '\u{fffe}' | '\u{ffff}');
        self.out.push_str(&quick_xml::escape::escape(text.replace(is_forbidden, " ")));
    }

    pub(crate) fn finish(self) -> String {
        self.out
    }

    pub(crate) fn finish_document(mut self) -> Vec<u8> {
        self.out.push('\n');
        self.out.into_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_need_a_zone_and_are_written_canonically() {
        for (text, expected) in [
            ("2031-03-01T00:00:00-05:00", Some("2031-03-01T05:00:00Z")),
            ("2031-03-01T00:00:10.010Z", Some("2031-03-01T00:00:10.01Z")),
            ("2031-02-28T24:00:00Z", Some("2031-03-01T00:00:00Z")),
            ("2031-03-01T00:00:00", None),
            ("2031-03-01 00:00:00Z", None),
            ("2031-03-01T32:00:00Z", None),
            ("2031-03-01T24:00:00.5Z", None),
            ("2031-03-01T00:00:00+23:00", None),
            ("2031-03-01T00:00:00\u{2212}05:00", None),
        ] {
            assert_eq!(read_time(text).map(write_time).as_deref(), expected, "{text}");
        }
    }
}
