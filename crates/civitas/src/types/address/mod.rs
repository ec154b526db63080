//! Civic addresses.

mod criteria;
mod element;
mod element_set;
mod named_values;
pub(crate) mod place_name;
pub(crate) mod street_name;
pub(crate) mod synonyms;
pub(crate) mod text;
pub(crate) mod tokens;
pub(crate) mod words;

use std::fmt;

pub(crate) use criteria::Criteria;
pub use element::{Element, Namespace};
pub use element_set::ElementSet;
pub use named_values::NamedValues;

use crate::types::codec::Codec;
use crate::types::error::{Error, Result};

const TERMINATOR: char = text::END as char;

/// A civic address or a part of one: at most one value for each element.
///
/// Values keep their spelling, with whitespace collapsed. In a query, an empty value asks for an
/// element that is blank, whereas an absent element is not tested.
///
/// ```
/// use civitas::{Address, Element};
///
/// let address = Address::from([(Element::Hno, "12"), (Element::Rd, " Otter  Creek")]);
/// assert_eq!(address.get(Element::Rd), Some("Otter Creek"));
/// assert_eq!(address.to_string(), "12 Otter Creek");
/// ```
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    elements: ElementSet,
    values: String,
}

impl Address {
    /// An address with no elements.
    pub fn new() -> Self {
        Self::default()
    }

    /// An address with no elements, and room for this many bytes of values.
    pub fn with_capacity(bytes: usize) -> Self {
        Self { elements: ElementSet::EMPTY, values: String::with_capacity(bytes.min(1 << 16)) }
    }

    /// An address from elements' [names](Element::from_name) and their values.
    ///
    /// ```
    /// # use civitas::Address;
    /// assert_eq!(Address::from_names([("hno", "12"), ("RD", "Maple")])?.to_string(), "12 Maple");
    /// assert!(Address::from_names([("RD", "Maple"), ("rd", "Elm")]).is_err());
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`] if a name is no civic element, or an element is named twice.
    pub fn from_names(
        pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<Self> {
        let mut address = Self::new();
        for (name, value) in pairs {
            address.add(name.as_ref().parse()?, value.as_ref())?;
        }
        Ok(address)
    }

    /// The elements that have a value, empty or not.
    pub fn elements(&self) -> ElementSet {
        self.elements
    }

    /// Whether there are no elements.
    pub fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    /// The value of `element`.
    pub fn get(&self, element: Element) -> Option<&str> {
        let present = self.elements.contains(element);
        present.then(|| self.part(ElementSet::EMPTY.with(element)).trim_end_matches(TERMINATOR))
    }

    /// Gives `element` a value, replacing any that it had.
    pub fn set(&mut self, element: Element, value: &str) {
        let later = if self.elements.before(element) == self.elements {
            String::new()
        } else {
            self.remove(element);
            self.values.split_off(offset(&self.values, self.elements.before(element).len()))
        };
        text::push_collapsed(value, &mut self.values);
        self.values.push(TERMINATOR);
        self.values.push_str(&later);
        self.elements = self.elements.with(element);
    }

    /// Gives `element` a value that a user has written, which must be its only one. The parts of
    /// a landmark's name are joined.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it has one already.
    pub fn add(&mut self, element: Element, value: &str) -> Result<()> {
        match self.get(element) {
            None => self.set(element, value),
            Some(start) if element == Element::Lmkp => {
                self.set(element, &format!("{start} {value}"))
            }
            Some(_) => return Err(Error::invalid(format!("{element} is given twice"))),
        }
        Ok(())
    }

    /// Removes `element`, if it is there.
    pub fn remove(&mut self, element: Element) {
        if self.elements.contains(element) {
            let index = self.elements.before(element).len();
            let value = offset(&self.values, index)..offset(&self.values, index + 1);
            self.values.replace_range(value, "");
            self.elements = self.elements.without(element);
        }
    }

    /// Elements and their values, in validation order.
    pub fn iter(&self) -> AddressIter<'_> {
        AddressIter::new(self.elements, &self.values)
    }

    /// The value of `element` in a stored address, where absent means blank.
    pub(crate) fn value(&self, element: Element) -> &str {
        self.get(element).unwrap_or_default()
    }

    pub(crate) fn house_number(&self) -> Option<u32> {
        let value = self.get(Element::Hno)?;
        if value.is_ascii() {
            text::house_number(value.as_bytes())
        } else {
            text::house_number(text::fold(value).as_bytes())
        }
    }

    /// The terminated values of a run of consecutive elements.
    pub(crate) fn part(&self, run: ElementSet) -> &str {
        let skipped = run.first().map_or(0, |first| self.elements.before(first).len());
        let rest = &self.values[offset(&self.values, skipped)..];
        &rest[..offset(rest, (self.elements & run).len())]
    }

    pub(crate) fn only(&self, kept: ElementSet) -> Self {
        self.iter().filter(|(element, _)| kept.contains(*element)).collect()
    }

    /// Takes each value of `changes`, where an empty one removes the element.
    pub(crate) fn apply(&mut self, changes: &Self) {
        for (element, value) in changes {
            if text::is_blank(value) { self.remove(element) } else { self.set(element, value) }
        }
    }

    /// What [`apply`](Self::apply) needs to turn this address into `target`.
    pub(crate) fn changes_to(&self, target: &Self) -> Self {
        if self == target {
            return Self::new();
        }
        let either = (self.elements | target.elements).iter();
        either.map(|e| (e, target.value(e))).filter(|(e, value)| self.value(*e) != *value).collect()
    }

    /// Whether it has every value of `partial`, ignoring case and counting abbreviations. An
    /// element that it lacks is blank.
    pub fn is_within(&self, partial: &Self) -> bool {
        partial.iter().all(|(e, value)| text::same_value(e, self.value(e), value, true))
    }

    /// Whether none of its values differs from a partial location's, with or without `County`. Unlike
    /// [`is_within`](Self::is_within), it allows for elements that this address leaves out.
    pub fn could_be_in(&self, partial: &Self) -> bool {
        self.could_be_among([partial]).next().is_some()
    }

    /// Those of many partial locations that it [could be in](Self::could_be_in). It folds its own
    /// values only once.
    pub fn could_be_among<'p>(
        &self,
        partials: impl IntoIterator<Item = &'p Self>,
    ) -> impl Iterator<Item = &'p Self> {
        let criteria = Criteria::new(self, true);
        let other = criteria.with_other_county();
        partials.into_iter().filter(move |partial| {
            let agrees = |criteria: &Criteria| {
                let mut shared =
                    partial.iter().filter(|(element, _)| self.elements.contains(*element));
                shared.all(|(element, value)| criteria.accepts(element, value.as_bytes()))
            };
            agrees(&criteria) || other.as_ref().is_some_and(agrees)
        })
    }

    /// The elements that say where within a site, or who is there: a floor, a unit, an occupant.
    #[must_use]
    pub fn details(&self) -> Self {
        self.only(ElementSet::WITHIN_A_BUILDING)
    }

    /// A form that is equal for the spellings that lenient validation takes for one another: with
    /// no case, no blank values, and street types and directions in full.
    ///
    /// ```
    /// # use civitas::{Address, Element::{Rd, Sts}};
    /// let [short, long] = ["ST", "Street"].map(|kind| Address::from([(Rd, "Elm"), (Sts, kind)]));
    /// assert_eq!(short.normalized(), long.normalized());
    /// ```
    #[must_use]
    pub fn normalized(&self) -> Self {
        let folded = self.folded();
        let values =
            folded.iter().filter(|(_, value)| !value.is_empty()).map(|(element, value)| {
                let usual = synonyms::of(element, value.as_bytes()).next();
                (element, usual.and_then(|usual| str::from_utf8(usual).ok()).unwrap_or(value))
            });
        values.collect()
    }

    /// The same elements with folded values.
    pub(crate) fn folded(&self) -> Self {
        if self.values.is_ascii() {
            return Self { elements: self.elements, values: self.values.to_ascii_lowercase() };
        }
        self.iter().map(|(element, value)| (element, text::fold(value))).collect()
    }
}

/// Where the value after the first `count` starts. It reads eight bytes at a time.
#[inline]
fn offset(values: &str, mut count: usize) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    if count == 0 {
        return 0;
    }
    let (words, tail) = values.as_bytes().as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let zeroed = u64::from_le_bytes(*word) ^ (ONES * TERMINATOR as u64);
        let mut ends = !(((zeroed & (ONES * 0x7f)) + ONES * 0x7f) | zeroed) & (ONES * 0x80);
        while ends != 0 {
            count -= 1;
            if count == 0 {
                return index * 8 + ends.trailing_zeros() as usize / 8 + 1;
            }
            ends &= ends - 1;
        }
    }
    let mut ends =
        tail.iter().zip(words.len() * 8 + 1..).filter(|(byte, _)| **byte == TERMINATOR as u8);
    ends.nth(count - 1).map_or(values.len(), |(_, next)| next)
}

/// The iterator of [`Address::iter`].
#[derive(Clone, Debug)]
pub struct AddressIter<'a> {
    elements: ElementSet,
    values: &'a str,
}

impl<'a> AddressIter<'a> {
    /// Iterates what [`Address::part`] returned.
    pub(crate) fn new(elements: ElementSet, values: &'a str) -> Self {
        Self { elements, values }
    }
}

impl<'a> Iterator for AddressIter<'a> {
    type Item = (Element, &'a str);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let element = self.elements.first()?;
        let end = offset(self.values, 1).checked_sub(1)?;
        let value = &self.values[..end];
        *self = Self::new(self.elements.without(element), &self.values[end + 1..]);
        Some((element, value))
    }
}

impl<'a> IntoIterator for &'a Address {
    type Item = (Element, &'a str);
    type IntoIter = AddressIter<'a>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<S: AsRef<str>> FromIterator<(Element, S)> for Address {
    fn from_iter<I: IntoIterator<Item = (Element, S)>>(values: I) -> Self {
        let mut address = Self::with_capacity(64);
        address.extend(values);
        address
    }
}

impl<S: AsRef<str>> Extend<(Element, S)> for Address {
    fn extend<I: IntoIterator<Item = (Element, S)>>(&mut self, values: I) {
        values.into_iter().for_each(|(element, value)| self.set(element, value.as_ref()));
    }
}

impl<const N: usize> From<[(Element, &str); N]> for Address {
    fn from(values: [(Element, &str); N]) -> Self {
        values.into_iter().collect()
    }
}

impl Codec for Address {
    fn encode(&self, out: &mut Vec<u8>) {
        self.elements.bits().encode(out);
        self.values.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let elements = ElementSet::from_bits(u64::decode(input)?)?;
        let values = String::decode(input)?;
        let count = values.bytes().filter(|byte| *byte == TERMINATOR as u8).count();
        let complete = values.is_empty() || values.ends_with(TERMINATOR);
        (complete && count == elements.len()).then_some(Self { elements, values })
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

/// One line, in North American order.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Element::*;
        const PHRASES: &[&[Element]] = &[
            &[Nam, Lmk, Lmkp],
            &[Hnp, Hno, Hns, Mp, Pn, Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom, Dt],
            &[RdSec, RdBr, RdSubBr],
            &[Site, Subsite, Bld, Wing, Flr, Unit, UnitPretype, UnitValue],
            &[Room, Section, Row, Seat, Loc, PoBox],
            &[A6],
            &[A5],
            &[A4],
            &[A3],
            &[A2],
            &[A1, Pc],
            &[Country],
        ];
        let phrases = PHRASES.iter().map(|phrase| {
            let mut text = String::new();
            for (element, value) in phrase.iter().map(|e| (*e, self.value(*e))) {
                // `64 E Main St` would be read as East Main, and `de l'` runs on into the name.
                let is_joined = match element {
                    Hns => {
                        self.elements.contains(Hno) && !words::meaning(value).direction.is_empty()
                    }
                    Hno => self.value(Hnp).ends_with('-'),
                    Rd => self.value(Stps).ends_with(['\'', '’']),
                    _ => false,
                };
                let is_parted = !(text.is_empty() || value.is_empty() || is_joined);
                text.extend([if is_parted { " " } else { "" }, value]);
            }
            text
        });
        f.pad(&phrases.filter(|phrase| !phrase.is_empty()).collect::<Vec<_>>().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn behaves_like_a_map() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut address, mut map) = (Address::new(), BTreeMap::new());
        for _ in 0..2000 {
            let element = *rng.choice(Element::ALL).unwrap();
            let (given, stored) = rng.choice([("", ""), ("a\n b", "a b"), (" é", "é")]).unwrap();
            if rng.bool() {
                address.set(element, given);
                map.insert(element, stored);
            } else {
                address.remove(element);
                map.remove(&element);
            }
            assert!(address.iter().eq(map.iter().map(|(e, v)| (*e, *v))));
            assert_eq!(address.get(element), map.get(&element).copied());
            assert_eq!(Address::from_bytes(&address.to_bytes()).as_ref(), Some(&address));
        }
    }
}
