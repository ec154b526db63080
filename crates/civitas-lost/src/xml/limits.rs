//! Checks a message's shape before a tree is built from it.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::exception::{Exception, ExceptionKind::BadRequest};

pub(super) const MAX_DEPTH: usize = 32;
/// Checking attributes for duplicates takes time in the square of their number.
const MAX_ATTRIBUTES: usize = 64;
/// Each name's prefix is sought among all that are in scope.
const MAX_PREFIXES: usize = 128;
/// An element that declares a prefix is given a copy of all the others that are in scope.
const MAX_COPIED_PREFIXES: usize = 1_000_000;

pub(super) fn too_deep() -> Exception {
    BadRequest.because(format!("elements are nested more than {MAX_DEPTH} deep"))
}

pub(super) fn malformed(cause: impl std::fmt::Display) -> Exception {
    BadRequest.because(format!("the XML is malformed: {cause}"))
}

/// Takes time in proportion to the text, and no memory to speak of.
pub(super) fn check(text: &str) -> Result<(), Exception> {
    let mut reader = Reader::from_str(text);
    // For each open element, the prefixes in scope.
    let (mut scopes, mut copied) = (Vec::new(), 0);
    loop {
        let event = reader.read_event();
        let at = reader.error_position();
        let (tag, is_open) = match event.map_err(|e| malformed(format!("{e} at byte {at}")))? {
            Event::Start(tag) => (tag, true),
            Event::Empty(tag) => (tag, false),
            Event::End(_) => {
                scopes.pop();
                continue;
            }
            // The parser stops at a DTD too, and says why.
            Event::DocType(_) | Event::Eof => return Ok(()),
            _ => continue,
        };
        let declared = declarations(&tag)?;
        let in_scope = declared + scopes.last().unwrap_or(&0);
        copied += if declared > 0 { in_scope } else { 0 };
        if in_scope > MAX_PREFIXES {
            let problem = format!("more than {MAX_PREFIXES} namespace declarations are in scope");
            return Err(BadRequest.because(problem));
        }
        if copied > MAX_COPIED_PREFIXES {
            return Err(BadRequest.because(format!(
                "the elements that declare namespaces have more than {MAX_COPIED_PREFIXES} in \
                 scope between them"
            )));
        }
        if scopes.len() > MAX_DEPTH {
            return Err(too_deep());
        }
        scopes.extend(is_open.then_some(in_scope));
    }
}

fn declarations(tag: &BytesStart<'_>) -> Result<usize, Exception> {
    let (mut declarations, mut others) = (0, 0);
    for attribute in tag.attributes().with_checks(false) {
        let name = attribute.map_err(malformed)?.key;
        let is_declaration = name.as_namespace_binding().is_some();
        *if is_declaration { &mut declarations } else { &mut others } += 1;
    }
    if others > MAX_ATTRIBUTES {
        let problem = format!("an element has more than {MAX_ATTRIBUTES} attributes");
        return Err(BadRequest.because(problem));
    }
    Ok(declarations)
}
