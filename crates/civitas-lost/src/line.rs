//! Our own extension, `<line>`, by which a client has an address split the way that the data is.

use civitas::Address;
use roxmltree::Node;

use crate::civic;
use crate::exception::Exception;
use crate::exception::ExceptionKind::BadRequest;
use crate::xml::{self, SUCCESSOR, Writer};

/// An address as someone wrote it, for [`View::read_line`](civitas::View::read_line).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The line. If it is empty, the street and number that are `known` are read as one.
    pub text: String,
    /// The values that come apart from it.
    pub known: Address,
}

impl Line {
    /// The longest text, in bytes, that a server reads.
    pub const MAX_LEN: usize = 1024;

    /// A line, with the values that come apart from it.
    pub fn new(text: impl Into<String>, known: Address) -> Self {
        Self { text: text.into(), known }
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        out.open("line").attribute("xmlns", SUCCESSOR).attribute("text", &self.text);
        if !self.known.is_empty() {
            civic::write(&self.known, out);
        }
        out.close("line");
    }

    pub(crate) fn read(request: Node<'_, '_>) -> Result<Option<Self>, Exception> {
        let line = xml::elements(request).find(|child| child.has_tag_name((SUCCESSOR, "line")));
        let Some(line) = line else { return Ok(None) };
        let text = line.attribute("text").unwrap_or_default();
        if text.len() > Self::MAX_LEN {
            return Err(BadRequest.because(format!("a line is over {} bytes", Self::MAX_LEN)));
        }
        let known = xml::named(line, "civicAddress").next().map(civic::read).transpose()?;
        Ok(Some(Self::new(text, known.unwrap_or_default().address)))
    }
}
