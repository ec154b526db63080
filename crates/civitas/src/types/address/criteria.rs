//! A query's values, folded once and held without allocating.

use smallvec::SmallVec;

use super::{Address, Element, ElementSet, synonyms, text};

/// Values of up to this many bytes in all need no allocation.
const INLINE: usize = 240;
const COUNTY: &[u8] = b" county";

#[derive(Clone)]
pub(crate) struct Criteria {
    submitted: ElementSet,
    /// The submitted elements that are not blank.
    filled: ElementSet,
    /// Whether the values in `folded` are in the order of their elements.
    is_in_order: bool,
    /// Whether `St` matches `Street`.
    lenient: bool,
    number: Option<u32>,
    spans: [[u16; 2]; Element::COUNT],
    /// The values that are not blank, each followed by [`text::END`].
    folded: SmallVec<[u8; INLINE]>,
}

impl Criteria {
    /// A longer value matches nothing stored, however it folds, so only this much of it is kept.
    const MAX_VALUE: usize = 1300;

    #[inline(always)]
    pub(crate) fn new<'a>(
        location: impl IntoIterator<Item = (Element, &'a str)>,
        lenient: bool,
    ) -> Self {
        let mut criteria = Self {
            submitted: ElementSet::EMPTY,
            filled: ElementSet::EMPTY,
            is_in_order: true,
            lenient,
            number: None,
            spans: [[0; 2]; Element::COUNT],
            folded: SmallVec::new(),
        };
        // Nearly all values are plain, and are quickest checked and folded together.
        let mut location = location.into_iter();
        let mut irregular = None;
        for (element, value) in location.by_ref() {
            let start = criteria.folded.len();
            if criteria.submitted.contains(element) || start + value.len() >= INLINE {
                irregular = Some((element, value));
                break;
            }
            criteria.submitted = criteria.submitted.with(element);
            if !value.is_empty() {
                criteria.folded.extend_from_slice(value.as_bytes());
                criteria.end_value(element, start, b' ');
            }
        }
        if text::is_plain(criteria.folded.split_last().map_or(&[], |(_, values)| values)) {
            let folded = criteria.folded.as_mut_slice();
            folded.make_ascii_lowercase();
            for element in criteria.filled.iter() {
                folded[usize::from(criteria.spans[element as usize][1])] = text::END;
            }
            criteria.number = text::house_number(criteria.value(Element::Hno));
        } else {
            criteria.fold_each();
        }
        irregular
            .into_iter()
            .chain(location)
            .for_each(|(element, value)| criteria.set(element, value));
        criteria
    }

    #[inline(always)]
    fn end_value(&mut self, element: Element, start: usize, end: u8) {
        self.spans[element as usize] = [start as u16, self.folded.len() as u16];
        self.folded.push(end);
        self.is_in_order &= self.filled.before(element) == self.filled;
        self.filled = self.filled.with(element);
    }

    #[cold]
    fn fold_each(&mut self) {
        let raw = self.clone();
        (self.submitted, self.filled) = (ElementSet::EMPTY, ElementSet::EMPTY);
        (self.spans, self.is_in_order) = ([[0; 2]; Element::COUNT], true);
        self.folded.clear();
        for element in raw.submitted.iter() {
            self.set(element, &String::from_utf8_lossy(raw.value(element)));
        }
    }

    pub(crate) fn set(&mut self, element: Element, value: &str) {
        if self.submitted.contains(element) {
            self.remove(element);
        }
        let start = self.folded.len();
        if text::is_plain(value.as_bytes()) {
            self.folded.extend_from_slice(value.as_bytes());
            self.folded[start..].make_ascii_lowercase();
        } else {
            for c in text::folded_chars(value).take(Self::MAX_VALUE + 1) {
                self.folded.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
            }
        }
        if self.folded.len() - start > Self::MAX_VALUE {
            // No stored value holds a NUL.
            self.folded.truncate(start);
            self.folded.push(0);
        }
        if self.folded.len() > start {
            self.end_value(element, start, text::END);
        }
        self.submitted = self.submitted.with(element);
        if element == Element::Hno {
            self.number = text::house_number(self.value(element));
        }
    }

    pub(crate) fn remove(&mut self, element: Element) {
        let [start, end] = std::mem::take(&mut self.spans[element as usize]);
        let end = end + u16::from(self.filled.contains(element));
        self.folded.drain(usize::from(start)..usize::from(end));
        for span in self.spans.iter_mut().filter(|span| span[0] >= end) {
            *span = span.map(|at| at - (end - start));
        }
        self.submitted = self.submitted.without(element);
        self.filled = self.filled.without(element);
        self.number = self.number.filter(|_| element != Element::Hno);
    }

    pub(crate) fn only(&self, kept: ElementSet) -> Self {
        let mut narrowed = self.clone();
        (self.submitted - kept).iter().for_each(|element| narrowed.remove(element));
        narrowed
    }

    pub(crate) fn to_lenient(&self) -> Self {
        Self { lenient: true, ..self.clone() }
    }

    /// The folded values.
    pub(crate) fn to_address(&self) -> Address {
        self.submitted.iter().map(|e| (e, String::from_utf8_lossy(self.value(e)))).collect()
    }

    pub(crate) fn submitted(&self) -> ElementSet {
        self.submitted
    }

    pub(crate) fn is_lenient(&self) -> bool {
        self.lenient
    }

    /// The house number, if it is a plain integer.
    pub(crate) fn number(&self) -> Option<u32> {
        self.number
    }

    #[inline]
    pub(crate) fn value(&self, element: Element) -> &[u8] {
        let [start, end] = self.spans[element as usize];
        &self.folded[start.into()..end.into()]
    }

    /// A quick test, which may miss, that the values in a run of elements are just `values`: those
    /// of `held`, folded and terminated.
    #[inline(always)]
    pub(crate) fn is_exactly(&self, run: ElementSet, held: ElementSet, values: &[u8]) -> bool {
        let start = held.first().map_or(0, |first| usize::from(self.spans[first as usize][0]));
        self.is_in_order && self.filled & run == held && self.folded[start..].starts_with(values)
    }

    #[inline]
    pub(crate) fn accepts(&self, element: Element, stored: &[u8]) -> bool {
        text::folds_to(stored, self.value(element))
            || !stored.is_empty()
                && ElementSet::ABBREVIATED.contains(element)
                && self.is_synonym(element, stored)
    }

    #[inline(never)]
    fn is_synonym(&self, element: Element, stored: &[u8]) -> bool {
        self.synonyms(element).any(|word| text::folds_to(stored, word))
    }

    /// Every folded value that [`accepts`](Self::accepts) takes.
    pub(crate) fn spellings(&self, element: Element) -> impl Iterator<Item = &[u8]> {
        let value = self.value(element);
        let others = self.synonyms(element).filter(move |word| *word != value);
        std::iter::once(value).chain(others.map(|word| -> &[u8] { word }))
    }

    fn synonyms(&self, element: Element) -> impl Iterator<Item = &'static [u8]> + use<> {
        synonyms::of(element, if self.lenient { self.value(element) } else { b"" })
    }

    /// The same, with `County` added to A2 or taken off it.
    pub(crate) fn with_other_county(&self) -> Option<Self> {
        let county = self.value(Element::A2);
        if !self.lenient || county.is_empty() {
            return None;
        }
        let mut spelling = SmallVec::<[u8; 64]>::from_slice(county);
        match county.strip_suffix(COUNTY) {
            Some(bare) => spelling.truncate(bare.len()),
            None => spelling.extend_from_slice(COUNTY),
        }
        let mut other = self.clone();
        other.set(Element::A2, str::from_utf8(&spelling).ok()?);
        Some(other)
    }
}

#[cfg(test)]
mod tests {
    use super::Element::*;
    use super::*;

    #[test]
    fn a_repeated_element_keeps_its_last_value() {
        let location = [(A3, ""), (A2, "Addison"), (A1, ""), (Rd, "ÉLM"), (A2, " Orange  County")];
        let criteria = Criteria::new(location, true).with_other_county().unwrap();
        let values = [A1, A2, A3, Rd].map(|e| str::from_utf8(criteria.value(e)).unwrap());
        assert_eq!(values, ["", "orange", "", "élm"]);
    }

    #[test]
    fn values_are_not_confused_across_elements() {
        let (run, held) = (ElementSet::PLACE, ElementSet::of(&[A2, A3]));
        let is_exactly = |location: [_; 2]| {
            Criteria::new(location, true).is_exactly(run, held, b"grand isle\nnorth hero\n")
        };
        assert!(is_exactly([(A2, "Grand Isle"), (A3, "NORTH HERO")]));
        assert!(is_exactly([(A2, "Grand\nIsle"), (A3, "North Hero ")]));
        assert!(!is_exactly([(A2, "Grand"), (A3, "Isle North Hero")]));
        assert!(!is_exactly([(A2, "Grand Isle"), (A3, "North Heron")]));
        assert!(!is_exactly([(A3, "Grand Isle"), (A2, "North Hero")]));
        assert!(!is_exactly([(A2, "Grand Isle"), (A4, "North Hero")]));
    }

    #[test]
    fn enormous_values_match_nothing() {
        let (ascii, accented) = ("a".repeat(70_000), "é".repeat(70_000));
        let values = Element::ALL.iter().zip([&*ascii, &*accented].into_iter().cycle());
        let criteria = Criteria::new(values.map(|(element, value)| (*element, value)), true);
        assert!(!criteria.accepts(Country, &ascii.as_bytes()[..1000]));
        assert!(!criteria.accepts(Nam, b""));
    }
}
