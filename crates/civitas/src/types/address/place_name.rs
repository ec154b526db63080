//! The names and codes of places, as the matcher compares them.

use super::tokens::{self, Token};
use super::words;

/// A town's or county's name, in full and with no spaces.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PlaceName {
    /// `eastbarretown`.
    pub whole: String,
    /// Without its legal word: `eastbarre`.
    pub core: String,
    /// Without what makes it a village, too: `barre`.
    pub stem: String,
    /// `town`.
    pub legal: &'static str,
}

fn joined(tokens: &[Token<'_>]) -> String {
    let full = tokens.iter().map(|token| match token.full() {
        "street" => "saint",
        _ if !token.word.direction.is_empty() => &token.word.direction,
        full => full,
    });
    full.collect()
}

impl PlaceName {
    pub(crate) fn new(name: &str) -> Self {
        let words = tokens::normalize(name);
        let all = tokens::tokenize(&words);
        let (mut core, mut legal) = (&all[..], "");
        if let [rest @ .., last] = core
            && matches!(last.text, "of")
        {
            core = rest;
        }
        match core {
            [first, of, rest @ ..]
                if !first.word.legal.is_empty() && of.word.is_minor && !rest.is_empty() =>
            {
                (core, legal) = (rest, &first.word.legal);
            }
            [rest @ .., last] if !last.word.legal.is_empty() && !rest.is_empty() => {
                (core, legal) = (rest, &last.word.legal);
            }
            _ => {}
        }
        let is_affix =
            |token: &Token<'_>| token.word.is_village || !token.word.direction.is_empty();
        let stem = match core {
            [first, rest @ ..] if is_affix(first) && !rest.is_empty() => rest,
            [rest @ .., last] if is_affix(last) && !rest.is_empty() => rest,
            _ => core,
        };
        let core = joined(core);
        Self { whole: core.clone() + legal, core, stem: joined(stem), legal }
    }
}

/// A state's or province's code in lower case, or else its name.
pub(crate) fn region(name: &str) -> String {
    let name = tokens::squeezed(name);
    let bare = ["stateof", "provinceof", "commonwealthof"].map(|title| name.strip_prefix(title));
    let code = &words::look_up(bare.into_iter().flatten().next().unwrap_or(&name)).region;
    if code.is_empty() { name } else { code.clone() }
}

/// The same for a country.
pub(crate) fn country(name: &str) -> String {
    let name = tokens::squeezed(name);
    let code = &words::look_up(&name).country;
    if code.is_empty() { name } else { code.clone() }
}

/// A postal code with no extension, and with the zeros that a spreadsheet takes off a ZIP code.
pub(crate) fn postcode(written: &str) -> String {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let code = match written.split_once(['-', ' ']) {
        Some((code, extension)) if is_digits(code) && extension.trim().len() == 4 => code,
        _ => written,
    };
    match tokens::squeezed(code) {
        code if !is_digits(&code) => code,
        code if matches!(code.len(), 8 | 9) => format!("{:0>5}", &code[..code.len() - 4]),
        code if matches!(code.len(), 3 | 4) => format!("{code:0>5}"),
        code => code,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legal_words_and_villages_come_off() {
        for (name, expected) in [
            ("Town of Marlby", ["marlby", "marlby", "town"]),
            ("MARLBY TWP", ["marlby", "marlby", "township"]),
            ("Marlby, City of", ["marlby", "marlby", "city"]),
            ("Ville de St-Aubrin", ["saintaubrin", "saintaubrin", "city"]),
            ("W. Marlby", ["westmarlby", "marlby", ""]),
            ("Marlby Ctr", ["marlbycenter", "marlby", ""]),
            ("Center", ["center", "center", ""]),
        ] {
            let PlaceName { core, stem, legal, .. } = PlaceName::new(name);
            assert_eq!([&*core, &*stem, legal], expected);
        }
    }

    #[test]
    fn postal_codes_lose_their_extensions() {
        for written in ["05901", "5901", "05901-1234", "059011234", "59011234", "05901 1234"] {
            assert_eq!(postcode(written), "05901");
        }
        assert_eq!(postcode("K0Z 1Z0"), postcode("k0z1z0"));
    }
}
