//! The word lists, which are the data files beside this one.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::{Element, tokens};

const FILES: [&str; 2] = [include_str!("us.txt"), include_str!("ca.txt")];
/// Raise it whenever the code that makes keys from these lists changes.
const KEY_RULES: u32 = 1;

/// Changes with the lists. A segment records it, so that keys made from other lists are not used.
pub(crate) fn version() -> u32 {
    static VERSION: LazyLock<u32> = LazyLock::new(|| {
        let mut hasher = crc32fast::Hasher::new_with_initial(KEY_RULES);
        entries().for_each(|(section, line)| hasher.update([section, line].concat().as_bytes()));
        hasher.finalize()
    });
    *VERSION
}

/// Each line with its section.
fn entries() -> impl Iterator<Item = (&'static str, &'static str)> {
    let lines = FILES.into_iter().flat_map(str::lines);
    let mut section = "";
    lines.filter(|line| !line.is_empty() && !line.starts_with("# ") && *line != "#").filter_map(
        move |line| match line.strip_prefix('[') {
            Some(name) => {
                section = name.trim_end_matches(']');
                None
            }
            None => Some((section, line)),
        },
    )
}

pub(super) fn lines(section: &'static str) -> impl Iterator<Item = &'static str> {
    entries().filter(move |(own, _)| *own == section).map(|(_, line)| line)
}

/// What a word, or several run together, can mean. A meaning that it lacks is empty.
#[derive(Default)]
pub(crate) struct Word {
    /// How it is written inside a name: `mount` for `mt`, and `1` for `first`.
    pub full: String,
    pub direction: String,
    pub french_direction: String,
    pub street_type: String,
    pub leading_type: String,
    pub modifier: String,
    /// Who numbers a route: `county` for `cr`.
    pub authority: String,
    /// The code of a state or province, and of a country.
    pub region: String,
    pub country: String,
    pub legal: String,
    /// The element that it introduces, as `Apt` does UNIT.
    pub introduces: Option<Element>,
    pub is_route: bool,
    pub is_minor: bool,
    pub is_village: bool,
    pub is_ordinal_ending: bool,
    pub is_french_ordinal_ending: bool,
}

impl Word {
    fn learn(&mut self, section: &str, usual: &str) {
        let fill = |meaning: &mut String| {
            if meaning.is_empty() {
                *meaning = usual.to_owned();
            }
        };
        match section {
            "directions" | "other directions" => fill(&mut self.direction),
            "french directions" => fill(&mut self.french_direction),
            "street types" | "other street types" => fill(&mut self.street_type),
            "leading street types" => fill(&mut self.leading_type),
            "modifiers" => fill(&mut self.modifier),
            "route authorities" => fill(&mut self.authority),
            "regions" => fill(&mut self.region),
            "countries" => fill(&mut self.country),
            "legal words" => fill(&mut self.legal),
            "unit types" => self.introduces = Some(Element::Unit),
            "floors" => self.introduces = Some(Element::Flr),
            "buildings" => self.introduces = Some(Element::Bld),
            "rooms" => self.introduces = Some(Element::Room),
            "post office boxes" => self.introduces = Some(Element::PoBox),
            "mileposts" => self.introduces = Some(Element::Mp),
            "route words" => self.is_route = true,
            "minor words" => self.is_minor = true,
            "village words" => self.is_village = true,
            "ordinal endings" => self.is_ordinal_ending = true,
            "french ordinal endings" => self.is_french_ordinal_ending = true,
            "abbreviations" | "numbers" => {}
            _ => unreachable!("the word lists have no section {section:?}"),
        }
        let is_in_names = ["directions", "abbreviations", "numbers", "minor words"]
            .contains(&section)
            || section.ends_with("street types");
        if is_in_names {
            fill(&mut self.full);
        }
    }
}

struct Dictionary {
    /// The first eight bytes of each word, which settle most steps of a search. A hash table would
    /// do too, but valgrind takes a static one for a leak.
    heads: Vec<u64>,
    words: Vec<(String, Word)>,
    unlisted: Word,
}

fn head(word: &str) -> u64 {
    word.bytes().chain([0; 8]).take(8).fold(0, |head, byte| head << 8 | u64::from(byte))
}

static DICTIONARY: LazyLock<Dictionary> = LazyLock::new(|| {
    let mut words = BTreeMap::<String, Word>::new();
    for (section, line) in entries() {
        let spellings = Vec::from_iter(line.split(',').map(tokens::squeezed));
        for spelling in &spellings {
            words.entry(spelling.clone()).or_default().learn(section, &spellings[0]);
        }
    }
    // What is said of `avenue` or `center` holds for their abbreviations.
    let of_full =
        |word: &Word| words.get(&word.full).map(|w| (w.leading_type.clone(), w.is_village));
    let inherited = Vec::from_iter(words.values().map(of_full));
    for (word, inherited) in words.values_mut().zip(inherited) {
        if let Some((leading_type, is_village)) = inherited {
            (word.leading_type, word.is_village) = (leading_type, is_village);
        }
    }
    let heads = words.keys().map(|word| head(word)).collect();
    Dictionary { heads, words: words.into_iter().collect(), unlisted: Word::default() }
});

/// Takes [normalized](tokens::normalize) text with no spaces.
pub(crate) fn look_up(text: &str) -> &'static Word {
    let (Dictionary { heads, words, unlisted }, head) = (&*DICTIONARY, head(text));
    let first = heads.partition_point(|other| *other < head);
    let mut alike = (first..heads.len()).take_while(|at| heads[*at] == head);
    alike.find(|at| words[*at].0 == text).map_or(unlisted, |at| &words[at].1)
}

/// The same for text as people write it.
pub(crate) fn meaning(text: &str) -> &'static Word {
    look_up(&tokens::squeezed(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_has_each_of_its_meanings() {
        assert_eq!(meaning("Vermont").region, "vt");
        assert_eq!(meaning("Nouvelle-Écosse").region, "ns");
        assert_eq!((&*meaning("CA").region, &*meaning("CA").country), ("ca", "ca"));
        assert_eq!((&*meaning("Est").full, &*meaning("Est").french_direction), ("estate", "east"));
        assert_eq!(meaning("Boul.").leading_type, "boulevard");
        assert_eq!(meaning("#").introduces, Some(Element::Unit));
        assert_eq!(meaning("northeastern").direction, "");
    }
}
