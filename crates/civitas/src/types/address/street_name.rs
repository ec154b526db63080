//! A street's whole name, read the same way however it was split into elements.

use std::ops::Range;

use super::Element::{self, *};
use super::tokens::{self, Token};

/// The elements of a street's name, in the order in which they are said.
pub(crate) const SPOKEN_ORDER: [Element; 8] = [Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom];

/// Every part is in full, and empty if the street has none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct StreetName {
    /// The leading direction, the name and the type, with no spaces: `northmountivyroad`.
    text: String,
    name: Range<usize>,
    /// The name and the type as they were written: `mtivyrd`. A slip in `Mt` shows only here.
    written: String,
    written_name: usize,
    pub trailing: &'static str,
    pub modifier: &'static str,
    /// Who numbers a route. Its name is the number, and its type `route`.
    pub authority: &'static str,
    /// The numbers in the name and the letters after them, which no slip excuses.
    pub numbers: String,
    /// How many words such as `de` or `Memorial` the name leaves out.
    pub minor_words: u8,
}

/// One way to part the name from what is around it. `Bean Hill` may be a hill called Bean, or a
/// road whose type was left off.
#[derive(Clone, Copy)]
pub(crate) struct Split<'a> {
    pub leading: &'a str,
    pub name: &'a str,
    pub kind: &'a str,
}

/// A street's words in their spoken order, normalized.
pub(crate) fn words<'v>(value: impl Fn(Element) -> &'v str) -> String {
    let mut whole = String::with_capacity(48);
    for value in SPOKEN_ORDER.map(value).into_iter().filter(|value| !value.is_empty()) {
        whole.extend([value, " "]);
    }
    tokens::normalize(&whole)
}

/// Takes a word off one end if it has a meaning and is not the last one left.
fn take(
    tokens: &mut &[Token<'_>],
    from_front: bool,
    meaning: impl Fn(Token<'_>) -> &'static str,
) -> &'static str {
    let parted = if from_front { tokens.split_first() } else { tokens.split_last() };
    match parted.map(|(token, rest)| (meaning(*token), rest)) {
        Some((found, rest)) if !found.is_empty() && !rest.is_empty() => {
            *tokens = rest;
            found
        }
        _ => "",
    }
}

/// Where `State Route` or `CR` is in a numbered road's name, and who numbers it.
fn designator(tokens: &[Token<'_>]) -> Option<(Range<usize>, &'static str)> {
    let is_road = |token: Token<'_>| token.word.is_route || token.word.street_type == "road";
    (1..tokens.len()).find_map(|number| {
        let (token, has_road) = (tokens[number], is_road(tokens[number - 1]));
        let is_ordinal = tokens.get(number + 1).is_some_and(|next| next.word.is_ordinal_ending);
        let is_lettered = has_road && token.text.len() <= 2 && number + 1 == tokens.len();
        if !(token.is_number() && (has_road || !is_ordinal) || is_lettered) {
            return None;
        }
        let end = number - usize::from(has_road);
        let authority = (end.saturating_sub(3)..end).find_map(|start| {
            let word = tokens::phrase(&tokens[start..end]);
            // Alone, `NE` is a direction, and `St` or `Ct` ends another street's name.
            let is_plain =
                has_road || word.direction.is_empty() && (start == 0 || word.full.is_empty());
            let state = if word.region.is_empty() { "" } else { "state" };
            let authority = if word.authority.is_empty() { state } else { &word.authority };
            let fits = token.is_number() || matches!(authority, "county" | "state");
            (is_plain && fits && !authority.is_empty()).then_some((start..number, authority))
        });
        let is_bare = tokens[number - 1].word.is_route && (token.is_number() || end == 0);
        authority.or(is_bare.then_some((end..number, "")))
    })
}

impl StreetName {
    pub(crate) fn of<'v>(value: impl Fn(Element) -> &'v str) -> Self {
        Self::parse(&tokens::tokenize(&words(value)))
    }

    pub(crate) fn parse(mut tokens: &[Token<'_>]) -> Self {
        let mut street = Self::default();
        let has_leading_type = tokens.iter().take(3).any(|t| !t.word.leading_type.is_empty());
        let is_french = tokens.first().is_some_and(|first| !first.word.leading_type.is_empty());
        let direction =
            |token: Token<'_>| match (&*token.word.direction, &*token.word.french_direction) {
                ("", french) if has_leading_type => french,
                (_, french) if is_french && !french.is_empty() => french,
                (english, _) => english,
            };
        street.modifier = take(&mut tokens, false, |token| &token.word.modifier);
        // `Avenue N` and `County Road W` are named by their letters.
        let is_lettered = matches!(tokens, [.., kind, letter] if letter.text.len() == 1
            && (tokens.len() == 2 && !kind.word.leading_type.is_empty()
                || designator(tokens).is_some_and(|(at, _)| at.end + 1 == tokens.len())));
        if !is_lettered {
            street.trailing = take(&mut tokens, false, direction);
        }
        if street.modifier.is_empty() {
            street.modifier = take(&mut tokens, false, |token| &token.word.modifier);
        }
        let route = designator(tokens);
        let is_ordinal = matches!(tokens, [.., number, end] if number.is_digits()
            && end.word.is_ordinal_ending && route.is_none() && is_ending_of(number.text, end.text));
        let last = tokens.last().map_or("", |token| token.text);
        let mut kind = match is_ordinal {
            true => "",
            false => take(&mut tokens, false, |token| match &*token.word.street_type {
                "" if token.word.leading_type == "rang" => "rang",
                kind => kind,
            }),
        };
        let written_type = if kind.is_empty() { "" } else { last };
        let starts_route = route.as_ref().is_some_and(|(at, _)| at.start == 0);
        let leading = match starts_route {
            true => "",
            false => take(&mut tokens, true, |token| &token.word.direction),
        };
        street.written.extend(tokens.iter().map(|token| token.text));
        street.written_name = street.written.len();
        street.written.push_str(written_type);

        street.text.reserve(street.written.len() + 16);
        street.text.push_str(leading);
        if let Some((at, authority)) = designator(tokens) {
            let mut before = &tokens[..at.start];
            if let [first, rest @ ..] = before
                && !first.word.modifier.is_empty()
            {
                (street.modifier, before) = (&first.word.modifier, rest);
            }
            street.push_name(before);
            street.push_name(&tokens[at.end..]);
            (street.authority, kind) = (authority, "route");
        } else {
            if kind.is_empty() {
                kind = take(&mut tokens, true, |token| &token.word.leading_type);
            }
            street.push_name(tokens);
        }
        street.name = leading.len()..street.text.len();
        street.text.push_str(kind);
        street
    }

    fn push_name(&mut self, tokens: &[Token<'_>]) {
        // A doctor is written like a drive, and comes first.
        let is_minor = |at: usize| {
            tokens[at].word.is_minor && !(at > 0 && tokens[at - 1].is_number())
                || at == 0 && tokens[at].text == "dr"
        };
        let has_more = (0..tokens.len()).any(|at| !is_minor(at));
        for (at, token) in tokens.iter().enumerate() {
            let (previous, next) = (at.checked_sub(1).map(|at| tokens[at]), tokens.get(at + 1));
            let after_number = previous.is_some_and(Token::is_number);
            let is_french_ending = token.word.is_french_ordinal_ending && token.text != "e"
                || token.text == "e" && previous.is_some_and(Token::is_digits);
            if after_number && (token.word.is_ordinal_ending || is_french_ending) {
                continue;
            }
            if has_more && is_minor(at) {
                self.minor_words = self.minor_words.saturating_add(1);
                continue;
            }
            let is_saint = next.is_some_and(|next| !next.is_number());
            let full = match token.full() {
                "street" | "saint" if is_saint => "saint",
                "street" | "saint" => "street",
                _ if token.text.len() <= 2 && after_number => token.text,
                full => full,
            };
            // `Twenty First` is 21.
            if previous.is_some_and(|p| !p.is_digits() && p.full().len() == 2 && after_number)
                && token.is_number()
                && full.len() == 1
                && self.text.ends_with('0')
            {
                self.text.pop();
                self.numbers.pop();
            }
            if token.is_number() || after_number && token.text.len() <= 2 {
                self.numbers.push_str(full);
            }
            self.text.push_str(full);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub(crate) fn name(&self) -> &str {
        &self.text[self.name.clone()]
    }

    pub(crate) fn written_name(&self) -> &str {
        &self.written[..self.written_name]
    }

    pub(crate) fn kind(&self) -> &str {
        &self.text[self.name.end..]
    }

    /// Equal for two spellings of one street, and for no others.
    pub(crate) fn identity(&self) -> String {
        [&self.text, self.trailing, self.modifier, self.authority].join("|")
    }

    /// The name in full: alone, then with its type or its direction or both taken into it.
    pub(crate) fn splits(&self) -> impl Iterator<Item = Split<'_>> + Clone {
        let (text, Range { start, end }) = (&self.text, self.name.clone());
        let starts = [start].into_iter().chain((start > 0).then_some(0));
        let ends = [end].into_iter().chain((end < text.len()).then_some(text.len()));
        starts.flat_map(move |start| {
            ends.clone().map(move |end| Split {
                leading: &text[..start],
                name: &text[start..end],
                kind: &text[end..],
            })
        })
    }

    /// The name as it was written: alone, then with its type.
    pub(crate) fn written_splits(&self) -> impl Iterator<Item = Split<'_>> + Clone {
        let alone = Split {
            leading: &self.text[..self.name.start],
            name: self.written_name(),
            kind: self.kind(),
        };
        let typed = Split { name: &self.written, kind: "", ..alone };
        [alone].into_iter().chain((self.written_name < self.written.len()).then_some(typed))
    }

    /// What the street is indexed under, and looked up by. The first is its bare name.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        let written = Some(self.written_name()).filter(|written| *written != self.name());
        self.splits().take(3).map(|split| split.name).chain(written)
    }
}

/// Whether `ending` makes an ordinal of `number`. In `12 St` it is a street's type instead.
fn is_ending_of(number: &str, ending: &str) -> bool {
    ending
        == match number.as_bytes() {
            [.., b'1', _] => "th",
            [.., b'1'] => "st",
            [.., b'2'] => "nd",
            [.., b'3'] => "rd",
            _ => "th",
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identity(name: &str) -> String {
        StreetName::parse(&tokens::tokenize(&tokens::normalize(name))).identity()
    }

    #[test]
    fn each_street_has_one_identity_however_it_is_written() {
        let streets: &[&[&str]] = &[
            &["N Mt Ivy Rd", "North Mount Ivy Road", "n. mt. ivy rd."],
            &["Water Tower Rd", "Watertower Road"],
            &["St Paul St", "Saint Paul Street"],
            &["Heron St Ext", "Heron Street Extension"],
            &["Heron St", "Heron Street"],
            &["21st Ave", "Twenty-First Avenue", "21 Av", "021ST AVE"],
            &["21st St", "Twenty First Street"],
            &["VT Route 17 W", "Vermont Rt. 17W", "VT-17 West", "SR 17 W", "State Hwy 17 W"],
            &["US Route 7", "U.S. Highway 7", "US-7"],
            &["Route 7A", "Rte 7 A"],
            &["Route 7B"],
            &["Route 7", "Highway Seven"],
            &["County Road 9", "CR 9", "Co Rd 9", "County Route 9"],
            &["County Road KK", "Co Hwy KK"],
            &["County Road W"],
            &["County Road N"],
            &["Business Route 4", "Route 4 Bus"],
            &["Avenue N", "Ave N"],
            &["Avenue S"],
            &["E 300 N", "East 300 North"],
            &["N 300 E"],
            &["NE 2nd Ave", "Northeast Second Avenue"],
            &["Rue de l'Épervière Ouest", "rue Eperviere O"],
            &["Chemin Ste-Foy", "Ch. Sainte Foy"],
            &["2e Avenue", "Deuxième Avenue", "2ième Av"],
            &["Dr Martin Luther King Jr Blvd", "MLK Boulevard"],
        ];
        let mut seen = std::collections::BTreeSet::new();
        for spellings in streets {
            for spelling in *spellings {
                assert_eq!(identity(spelling), identity(spellings[0]), "{spelling}");
            }
            assert!(seen.insert(identity(spellings[0])), "{spellings:?}");
        }
    }
}
