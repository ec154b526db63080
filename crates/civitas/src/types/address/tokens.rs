//! Text as the matcher compares it: words with no case, accents or punctuation.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::text;
use super::words::{self, Word};

/// What folding makes of the bar in `½`.
const FRACTION_SLASH: char = '\u{2044}';

/// Words parted by single spaces. Letters and digits are separate words, so `St. O'Hara's 17W` is
/// `st oharas 17 w`. A fraction or a decimal is one word.
pub(crate) fn normalize(value: &str) -> String {
    if !value.is_ascii() {
        return split(&String::from_iter(
            text::fold(value).nfd().filter(|c| !is_combining_mark(*c)),
        ));
    }
    let mut words = split(value);
    words.make_ascii_lowercase();
    words
}

fn split(value: &str) -> String {
    let mut out = String::with_capacity(value.len() + 4);
    // Where the present word starts. It is empty if that is the end of `out`.
    let mut start = 0;
    let end_word = |out: &mut String, start: &mut usize| {
        if out.len() > *start {
            out.push(' ');
            *start = out.len();
        }
    };
    for (at, c) in value.char_indices() {
        let (word, rest) = (&out[start..], &value[at + c.len_utf8()..]);
        let in_number = word.starts_with(|c: char| c.is_ascii_digit());
        let before_digit = || rest.starts_with(|c: char| c.is_ascii_digit());
        let before_initial = || rest.chars().take_while(|c| c.is_alphabetic()).count() == 1;
        match c {
            _ if c.is_alphanumeric() => {
                if c.is_ascii_digit() != in_number || rest.starts_with(FRACTION_SLASH) {
                    end_word(&mut out, &mut start);
                }
                out.push(c);
            }
            '.' | '/' if in_number && before_digit() => out.push(c),
            FRACTION_SLASH if in_number => out.push('/'),
            // `N.W.` is one word, and `l'Orme` two.
            '.' if word.len() == 1 && !in_number && before_initial() => {}
            '\'' | '’' | '`' if !matches!(word, "l" | "L" | "d" | "D") => {}
            _ => {
                end_word(&mut out, &mut start);
                out.push_str(match c {
                    '&' => "and",
                    '#' => "#",
                    _ => "",
                });
                end_word(&mut out, &mut start);
            }
        }
    }
    out.truncate(out.trim_end().len());
    out
}

/// The same with no spaces.
pub(crate) fn squeezed(value: &str) -> String {
    let mut words = normalize(value);
    words.retain(|c| c != ' ');
    words
}

/// One word of normalized text.
#[derive(Clone, Copy)]
pub(crate) struct Token<'a> {
    pub text: &'a str,
    pub word: &'static Word,
}

pub(crate) type Tokens<'a> = smallvec::SmallVec<[Token<'a>; 8]>;

pub(crate) fn tokenize(normalized: &str) -> Tokens<'_> {
    let words = normalized.split(' ').filter(|text| !text.is_empty());
    words.map(|text| Token { text, word: words::look_up(text) }).collect()
}

/// What several words mean together.
pub(crate) fn phrase(tokens: &[Token<'_>]) -> &'static Word {
    match tokens {
        [only] => only.word,
        _ => words::look_up(&String::from_iter(tokens.iter().map(|token| token.text))),
    }
}

/// What tells a unit, floor or room from the next, without a word such as `Apt`.
pub(crate) fn identifier(value: &str) -> String {
    let normalized = normalize(value);
    let words = tokenize(&normalized);
    let kept = words.iter().filter(|w| w.word.introduces.is_none() && !w.word.is_ordinal_ending);
    let identifier = String::from_iter(kept.map(|w| if w.is_number() { w.full() } else { w.text }));
    if identifier.is_empty() { normalized.clone() } else { identifier }
}

impl<'a> Token<'a> {
    /// Unabbreviated. A number is in digits, with no leading zero.
    pub(crate) fn full(self) -> &'a str {
        match self.text.trim_start_matches('0') {
            _ if !self.word.full.is_empty() => &self.word.full,
            rest if rest.starts_with(|c: char| c.is_ascii_digit()) => rest,
            _ => self.text,
        }
    }

    pub(crate) fn is_digits(self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit())
    }

    /// In digits or spelt out.
    pub(crate) fn is_number(self) -> bool {
        self.full().starts_with(|c: char| c.is_ascii_digit())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn punctuation_case_and_accents_do_not_count() {
        for (written, expected) in [
            ("St. O'Hara's 17W", "st oharas 17 w"),
            ("N.W. Main", "nw main"),
            ("N.Main", "n main"),
            ("de l’Épervière", "de l eperviere"),
            ("40½", "40 1/2"),
            ("40-1/2", "40 1/2"),
            ("MP 12.5", "mp 12.5"),
            ("B&M #4.", "b and m # 4"),
            (" -- ", ""),
        ] {
            assert_eq!(normalize(written), expected);
            assert_eq!(normalize(&text::fold(written)), expected);
        }
    }
}
