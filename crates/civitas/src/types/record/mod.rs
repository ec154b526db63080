//! The kinds of record: points, road ranges and service boundaries, and the aliases and territories
//! that describe them.

mod content;
mod key;
mod note;
mod other_names;
mod part;
mod service;
mod span;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use chrono::{DateTime, Utc};

pub(crate) use content::{Attributes, Content, Geometry, Patch};
pub(crate) use key::StoredKey;
pub(crate) use note::{Fact, Note, Notes};
pub use other_names::Legacy;
pub(crate) use other_names::OtherNames;
pub(crate) use part::Part;
pub use service::Service;
pub(crate) use service::{NENA_SOS, answering_level, is_same_service, serving_rank};
pub use span::{Parity, Side, Span};

use crate::types::address::{Address, Element, ElementSet, text};
use crate::types::codec::codec_enum;
use crate::types::error::{Error, Result};
use crate::types::geometry::{Area, Position};
use crate::types::time::{Micros, Period};

/// What a record describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// One address.
    Point,
    /// The numbers along one side of a road segment.
    Range,
    /// The region that a service covers.
    Boundary,
    /// Another name for a road segment or a landmark. It makes no address valid.
    Alias,
    /// The area of a state, county or town, or that which a provider's data covers. It takes no
    /// calls.
    Territory,
}

codec_enum!(Kind { 0 => Point, 1 => Range, 2 => Boundary, 3 => Alias, 4 => Territory });

impl Kind {
    pub(crate) const ALL: [Self; 5] =
        [Self::Point, Self::Range, Self::Boundary, Self::Alias, Self::Territory];

    /// Whether the answer for a stored address can depend on records of this kind.
    pub(crate) fn bears_on_answers(self) -> bool {
        self <= Self::Boundary
    }

    /// The elements that a record of this kind can have values for.
    pub const fn elements(self) -> ElementSet {
        match self {
            Self::Point => ElementSet::ALL,
            Self::Range => ElementSet::ON_RANGES.without(Element::Hno),
            Self::Boundary => ElementSet::EMPTY,
            Self::Alias => OtherNames::OF_ALIASES,
            Self::Territory => ElementSet::PLACE,
        }
    }

    /// `points`, `ranges`, `boundaries`, `aliases` or `territories`, which is also the name of the
    /// kind's default source.
    pub const fn plural(self) -> &'static str {
        match self {
            Self::Point => "points",
            Self::Range => "ranges",
            Self::Boundary => "boundaries",
            Self::Alias => "aliases",
            Self::Territory => "territories",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.plural())
    }
}

/// Reads what [`plural`](Self::plural) gives.
impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let unknown =
            || format!("kind {name:?} is not points, ranges, boundaries, aliases or territories");
        let kind = Self::ALL.into_iter().find(|kind| kind.plural() == name);
        kind.ok_or_else(|| Error::invalid(unknown()))
    }
}

/// What a boundary covers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Region {
    /// Every position in an area.
    Area(Area),
    /// Every address that agrees with one of these partial locations (RFC 5222 section 12.3).
    Civic(Vec<Address>),
}

/// A record of any [kind](Kind), with the key that identifies it in its source.
///
/// ```
/// use civitas::{Address, Element, Position, Record};
///
/// let address = Address::from([(Element::Rd, "Maple"), (Element::Hno, "12")]);
/// let record = Record::point("site-7", address).with_position(Position::new(44.1, -73.2)?);
/// # Ok::<(), civitas::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub(crate) key: String,
    pub(crate) content: Content,
    pub(crate) period: Period,
}

impl Record {
    /// The longest key, value or service attribute, in bytes.
    pub const MAX_TEXT_LEN: usize = 1000;

    fn new(key: String, address: Address, attributes: Attributes, geometry: Geometry) -> Self {
        let content = Content { address, attributes, geometry, other_names: None }.without_blanks();
        Self { key, content, period: Period::ALWAYS }
    }

    /// An address point.
    pub fn point(key: impl Into<String>, address: Address) -> Self {
        Self::new(key.into(), address, Attributes::Point, Geometry::None)
    }

    /// One side of a road segment. `street` has no house number, and `line`, which may be empty,
    /// runs from the first number of `span` to the last.
    ///
    /// Each side needs a key of its own. Give it the road's key and its
    /// [suffix](Side::key_suffix), so that plans and histories find both by the road's.
    pub fn range(key: impl Into<String>, street: Address, span: Span, line: Vec<Position>) -> Self {
        let geometry =
            if line.is_empty() { Geometry::None } else { Geometry::Line(Arc::new(line)) };
        Self::new(key.into(), street, Attributes::Range(span), geometry)
    }

    /// A service boundary.
    pub fn boundary(key: impl Into<String>, service: Service, region: Region) -> Self {
        let attributes = Attributes::Boundary(Arc::new(service));
        Self::new(key.into(), Address::new(), attributes, Geometry::Region(Arc::new(region)))
    }

    /// Another `name` for the road or the point whose key is `target`: a street's elements, or an LMK.
    ///
    /// ```
    /// use civitas::{Address, Element, Record};
    ///
    /// let name = Address::from([(Element::Rd, "Veterans Memorial"), (Element::Sts, "Highway")]);
    /// assert_eq!(Record::alias("alias-1", name, "road-7").target(), Some("road-7"));
    /// ```
    pub fn alias(key: impl Into<String>, name: Address, target: impl Into<String>) -> Self {
        Self::new(key.into(), name, Attributes::Alias(Arc::new(target.into())), Geometry::None)
    }

    /// The area of the `place` that is named by its country and A1 to A6, as far as they apply. With
    /// no place it is a provisioning boundary: the area that a provider's data must cover.
    pub fn territory(key: impl Into<String>, place: Address, area: Area) -> Self {
        let geometry = Geometry::Region(Arc::new(Region::Area(area)));
        Self::new(key.into(), place, Attributes::Territory, geometry)
    }

    /// Gives a point or a range its legacy fields. Other kinds of record are unchanged.
    #[must_use]
    pub fn with_legacy(self, legacy: Legacy) -> Self {
        self.with_other_names(|names| names.legacy = legacy)
    }

    /// Gives a point or a range aliases that begin and end with it, each a street's elements or an
    /// LMK. Other kinds of record are unchanged.
    #[must_use]
    pub fn with_aliases(self, aliases: Vec<Address>) -> Self {
        self.with_other_names(|names| names.aliases = aliases)
    }

    fn with_other_names(mut self, set: impl FnOnce(&mut OtherNames)) -> Self {
        let mut names =
            self.content.other_names.take().map(Arc::unwrap_or_clone).unwrap_or_default();
        set(&mut names);
        if self.kind() <= Kind::Range && names != OtherNames::default() {
            self.content.other_names = Some(Arc::new(names));
        }
        self
    }

    /// The same record under another key.
    #[must_use]
    pub fn with_key(self, key: impl Into<String>) -> Self {
        Self { key: key.into(), ..self }
    }

    /// Places a point. Other kinds of record are unchanged.
    #[must_use]
    pub fn with_position(mut self, position: Position) -> Self {
        if self.kind() == Kind::Point {
            self.content.geometry = Geometry::Point(position);
        }
        self
    }

    /// Sets the instant from which the record is valid, in place of that of its import.
    #[must_use]
    pub fn with_effective(mut self, effective: DateTime<Utc>) -> Self {
        self.period.start = effective.into();
        self
    }

    /// Sets the first instant at which the record is no longer valid.
    #[must_use]
    pub fn with_expire(mut self, expire: DateTime<Utc>) -> Self {
        self.period.end = expire.into();
        self
    }

    /// The key for a record whose publisher gives it none: its address, however it is cased.
    pub fn key_from_address(address: &Address) -> String {
        // Invisible characters stay, or records that are stored under such keys would be retired.
        let folded = if address.part(ElementSet::ALL).is_ascii() {
            address.folded()
        } else {
            address
                .iter()
                .map(|(element, value)| (element, text::fold_with_invisible(value)))
                .collect()
        };
        let mut key = String::with_capacity(96);
        for (element, value) in folded.iter().filter(|(_, value)| !value.is_empty()) {
            key.extend([if key.is_empty() { "" } else { ";" }, element.name(), "="]);
            value.split_inclusive(';').for_each(|part| {
                key.extend([part, if part.ends_with(';') { ";" } else { "" }]);
            });
        }
        key
    }

    /// Which kind of record this is.
    pub fn kind(&self) -> Kind {
        self.content.kind()
    }

    /// The key, which stays the same when the address changes.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// The civic elements. A boundary has none.
    pub fn address(&self) -> &Address {
        &self.content.address
    }

    /// Where a point is, if that is known.
    pub fn position(&self) -> Option<Position> {
        self.content.position()
    }

    /// Where a call from a `number` on a range is taken to be: in proportion along its line, and 10 m
    /// to its side. A point has its own position for every number.
    pub fn position_of(&self, number: u32) -> Option<Position> {
        self.content.position_of(Some(number))
    }

    /// The legacy fields of a point or a range.
    pub fn legacy(&self) -> Option<&Legacy> {
        self.content.other_names.as_ref()?.legacy()
    }

    /// The aliases that a point or a range carries itself. Records of [`Kind::Alias`] give it more.
    pub fn aliases(&self) -> &[Address] {
        self.content.other_names.as_ref().map_or(&[], |names| &names.aliases)
    }

    /// The key of the road or the point that an alias names.
    pub fn target(&self) -> Option<&str> {
        self.content.target()
    }

    /// The numbers of a range.
    pub fn span(&self) -> Option<Span> {
        self.content.span()
    }

    /// The line of a range, if it has one.
    pub fn line(&self) -> Option<&[Position]> {
        self.content.line()
    }

    /// The service of a boundary.
    pub fn service(&self) -> Option<&Service> {
        self.content.service()
    }

    /// The region of a boundary or a territory.
    pub fn region(&self) -> Option<&Region> {
        self.content.region()
    }

    /// When the record becomes valid, unless it always was.
    pub fn effective(&self) -> Option<DateTime<Utc>> {
        self.period.start.to_datetime()
    }

    /// When the record stops being valid, if it does.
    pub fn expire(&self) -> Option<DateTime<Utc>> {
        self.period.end.to_datetime()
    }

    /// Whether `instant` lies between those two.
    pub fn is_valid_at(&self, instant: DateTime<Utc>) -> bool {
        self.period.contains(instant.into())
    }

    /// Checks that the record can be stored.
    ///
    /// # Errors
    /// [`Error::Invalid`] with the reason.
    pub fn check(&self) -> Result<()> {
        if self.key.is_empty() {
            return Err(Error::invalid("the key is empty"));
        }
        check_text("the key", &self.key)?;
        check_address(self.address())?;
        if self.period.is_empty() {
            let [start, end] = [self.period.start, self.period.end].map(Micros::to_finite_datetime);
            return Err(Error::invalid(format!("Expire ({end}) is not after Effective ({start})")));
        }
        if let Some(Region::Civic(locations)) = self.region() {
            if locations.is_empty()
                || locations.iter().any(|l| l.iter().all(|(_, v)| text::is_blank(v)))
            {
                return Err(Error::invalid("a civic boundary names no element"));
            }
            locations.iter().try_for_each(check_address)?;
        }
        self.content.other_names.iter().try_for_each(|names| names.check())?;
        match &self.content.attributes {
            Attributes::Boundary(service) => service.check(),
            Attributes::Alias(target) if target.is_empty() => {
                Err(Error::invalid("an alias needs the key of its road or point"))
            }
            Attributes::Alias(target) => {
                check_text("the key of its road or point", target)?;
                other_names::check_alias(self.address())
            }
            Attributes::Territory => {
                match (self.address().elements() - ElementSet::PLACE).first() {
                    Some(element) => {
                        Err(Error::invalid(format!("a territory cannot hold {element}")))
                    }
                    None => Ok(()),
                }
            }
            _ if self.address().is_empty() => Err(Error::invalid("the address is empty")),
            Attributes::Point => Ok(()),
            Attributes::Range(span) => {
                match (self.address().elements() - Kind::Range.elements()).first() {
                    Some(element) => Err(Error::invalid(format!("a range cannot hold {element}"))),
                    None => span.check(),
                }
            }
        }
    }
}

impl Content {
    /// Whether `key` is [made from](Record::key_from_address) this address, and so says nothing of
    /// which site this is. A range's has its numbers after that, and the second site at one address
    /// has `;#2`.
    pub(crate) fn is_keyed_by_address(&self, key: &str) -> bool {
        let rest = || key.strip_prefix(&Record::key_from_address(&self.address));
        key.contains('=')
            && match self.kind() {
                Kind::Point => rest().is_some_and(|rest| rest.is_empty() || rest.starts_with(";#")),
                Kind::Range => rest().is_some_and(|rest| rest.starts_with(';')),
                _ => false,
            }
    }
}

pub(crate) fn check_address(address: &Address) -> Result<()> {
    let all = address.part(ElementSet::ALL);
    let is_ordinary = |byte: u8| (b' '..=b'~').contains(&byte) | (byte == b'\n');
    if all.len() <= Record::MAX_TEXT_LEN
        && all.bytes().fold(true, |all, byte| all & is_ordinary(byte))
    {
        return Ok(());
    }
    address.iter().try_for_each(|(element, value)| check_text(element.name(), value))
}

/// Stored text has to survive XML 1.0 and a terminal.
pub(crate) fn check_text(what: &str, text: &str) -> Result<()> {
    if text.len() > Record::MAX_TEXT_LEN {
        let (len, limit) = (text.len(), Record::MAX_TEXT_LEN);
        return Err(Error::invalid(format!("{what} has {len} bytes; the limit is {limit}")));
    }
    if text.bytes().fold(true, |printable, byte| printable & (b' '..=b'~').contains(&byte)) {
        return Ok(());
    }
    match text.chars().find(|c| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')) {
        Some(c) => {
            Err(Error::invalid(format!("{what} holds the control character U+{:04X}", c as u32)))
        }
        None => Ok(()),
    }
}
