//! Parses a message, within limits.

use std::borrow::Cow;

use roxmltree::{Document, Node, ParsingOptions};

use super::limits::{self, MAX_DEPTH};
use crate::exception::{Exception, ExceptionKind::BadRequest};

const MAX_NODES: u32 = 200_000;
/// A message of no more bytes is cheap to parse, whatever it holds.
const SMALL: usize = 4096;

/// RFC 5222 section 16: UTF-8 or UTF-16, which here need not have its byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Exception> {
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

pub fn parse(text: &str) -> Result<Document<'_>, Exception> {
    if text.len() > SMALL {
        limits::check(text)?;
    }
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| match error {
        roxmltree::Error::DtdDetected => BadRequest.because("a DTD is not allowed"),
        roxmltree::Error::NodesLimitReached => {
            BadRequest.because(format!("the message has more than {MAX_NODES} nodes"))
        }
        error => limits::malformed(error),
    })?;
    let is_too_deep =
        |node: Node<'_, '_>| !node.has_children() && node.ancestors().nth(MAX_DEPTH + 1).is_some();
    if document.descendants().any(is_too_deep) {
        return Err(limits::too_deep());
    }
    Ok(document)
}

pub fn elements<'a, 'i>(parent: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> + Clone {
    parent.children().filter(Node::is_element)
}

/// By local name alone, since real messages bind the wrong namespaces.
pub fn named<'a, 'i>(
    parent: Node<'a, 'i>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'i>> + Clone {
    elements(parent).filter(move |child| child.tag_name().name() == name)
}

/// All of an element's own text, which comments may interrupt, trimmed.
pub fn text<'a>(node: Node<'a, '_>) -> Cow<'a, str> {
    let mut pieces = node.children().filter(Node::is_text).filter_map(|piece| piece.text());
    match (pieces.next().unwrap_or_default(), pieces.next()) {
        (only, None) => only.trim().into(),
        (first, Some(second)) => {
            [first, second].into_iter().chain(pieces).collect::<String>().trim().to_owned().into()
        }
    }
}
