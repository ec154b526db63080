//! Text encodings by name.

use std::borrow::Cow;

use encoding_rs::{BIG5, EUC_KR, GBK, MACINTOSH, SHIFT_JIS, UTF_8};
use yore::code_pages::{CP437, CP850};

use crate::error::{Error, Result};

/// The web's encodings, and the two DOS code pages that old dBase files are in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Encoding {
    Web(&'static encoding_rs::Encoding),
    Cp437,
    Cp850,
}

impl Encoding {
    pub(super) const UTF_8: Self = Self::Web(UTF_8);

    /// Takes a WHATWG label, or a code page in any of the ways that a `.cpg` file gives it.
    pub(crate) fn named(name: &str) -> Result<Self> {
        let name = name.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '"');
        let labelled = |label: &str| {
            encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self::Web)
        };
        let squeezed = name.replace(|c: char| !c.is_ascii_alphanumeric(), "").to_lowercase();
        let by_number = || match squeezed.trim_start_matches(|c: char| c.is_ascii_alphabetic()) {
            "437" => Some(Self::Cp437),
            "850" => Some(Self::Cp850),
            "65001" => Some(Self::UTF_8),
            "932" => Some(Self::Web(SHIFT_JIS)),
            "936" => Some(Self::Web(GBK)),
            "949" => Some(Self::Web(EUC_KR)),
            "950" => Some(Self::Web(BIG5)),
            "10000" => Some(Self::Web(MACINTOSH)),
            page => match page.strip_prefix("8859").or(page.strip_prefix("2859")) {
                Some(part) => labelled(&format!("iso-8859-{part}")),
                None => labelled(&format!("windows-{page}")).or(labelled(&format!("cp{page}"))),
            },
        };
        labelled(name).or_else(|| labelled(&squeezed)).or_else(by_number).ok_or_else(|| {
            Error::Setting(format!(
                "unknown encoding {name:?}; try utf-8, utf-16, windows-1252, macintosh, cp850 or \
                    shift_jis"
            ))
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Web(encoding) => encoding.name(),
            Self::Cp437 => "code page 437",
            Self::Cp850 => "code page 850",
        }
    }

    /// The text, and whether any of it was malformed.
    pub(super) fn decode(self, bytes: &[u8]) -> (Cow<'_, str>, bool) {
        match self {
            Self::Web(encoding) => encoding.decode_without_bom_handling(bytes),
            Self::Cp437 => (CP437.decode(bytes), false),
            Self::Cp850 => (CP850.decode(bytes), false),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_page_is_known_however_it_is_named() {
        for (names, expected) in [
            ("UTF-8|utf8|UTF 8|65001|\"UTF-8\"\0", "UTF-8"),
            ("1252|ANSI 1252|CP1252|Windows 1252|88591|8859-1|ISO 88591|Latin 1", "windows-1252"),
            ("ISO-8859-2|88592|28592", "ISO-8859-2"),
            ("437|OEM 437|IBM437", "code page 437"),
            ("cp850|OEM 850", "code page 850"),
            ("866|OEM 866", "IBM866"),
            ("SJIS|932", "Shift_JIS"),
        ] {
            for name in names.split('|') {
                assert_eq!(Encoding::named(name).unwrap().name(), expected, "{name}");
            }
        }
        assert!(Encoding::named("System").is_err());
    }
}
