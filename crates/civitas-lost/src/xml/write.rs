//! Writes a message.

use std::fmt::Write;

/// Builds a document. Names are the caller's own; values and text are always escaped.
#[derive(Debug)]
pub struct Writer {
    out: String,
    is_in_tag: bool,
}

impl Writer {
    pub fn document() -> Self {
        let mut out = String::with_capacity(1280);
        out.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        Self { out, is_in_tag: false }
    }

    pub fn fragment() -> Self {
        Self { out: String::new(), is_in_tag: false }
    }

    fn end_tag(&mut self) {
        if std::mem::take(&mut self.is_in_tag) {
            self.out.push('>');
        }
    }

    pub fn open(&mut self, name: &str) -> &mut Self {
        self.end_tag();
        self.out.extend(["<", name]);
        self.is_in_tag = true;
        self
    }

    pub fn attribute(&mut self, name: &str, value: &str) -> &mut Self {
        self.out.extend([" ", name, "=\""]);
        self.escape(value);
        self.out.push('"');
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.end_tag();
        self.escape(text);
        self
    }

    /// For numbers, which need no escaping.
    pub fn numbers(&mut self, numbers: impl IntoIterator<Item = f64>) -> &mut Self {
        self.end_tag();
        for (place, number) in numbers.into_iter().enumerate() {
            _ = write!(self.out, "{}{number}", if place == 0 { "" } else { " " });
        }
        self
    }

    /// For XML that is well-formed already, and must not be altered.
    pub fn verbatim(&mut self, xml: &str) -> &mut Self {
        self.end_tag();
        self.out.push_str(xml);
        self
    }

    pub fn close(&mut self, name: &str) -> &mut Self {
        if std::mem::take(&mut self.is_in_tag) {
            self.out.push_str("/>")
        } else {
            self.out.extend(["</", name, ">"])
        }
        self
    }

    pub fn leaf(&mut self, name: &str, text: &str) -> &mut Self {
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

    pub fn finish(self) -> String {
        self.out
    }

    pub fn finish_document(mut self) -> Vec<u8> {
        self.out.push('\n');
        self.out.into_bytes()
    }
}
