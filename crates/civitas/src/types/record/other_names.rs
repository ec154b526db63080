//! What else a point or a road is called. None of it makes an address valid.

use super::{check_address, check_text};
use crate::types::address::Element::{A3, AddCode, Lmk, Rd};
use crate::types::address::{Address, ElementSet, text};
use crate::types::codec::{Codec, codec_struct};
use crate::types::error::{Error, Result};

/// A point's or a road's entry in the telephone companies' Master Street Address Guide (MSAG), which
/// routed 9-1-1 calls before LoST did.
///
/// ```
/// use civitas::{Address, Element, Legacy};
///
/// let street = Address::from([(Element::Prd, "N"), (Element::Rd, "1ST"), (Element::Sts, "ST")]);
/// let legacy = Legacy::new(&street, "QUILL VLG", "012");
/// assert_eq!((legacy.street().to_string(), legacy.esn()), ("N 1ST ST".into(), Some("012")));
/// ```
// The community is held as A3 and the ESN as ADDCODE, so that all six values are one allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Legacy(Address);

impl Legacy {
    const STREET: ElementSet = {
        use crate::types::address::Element::{Pod, Prd, Sts};
        ElementSet::of(&[Rd, Prd, Sts, Pod])
    };

    /// Takes the PRD, RD, STS and POD of `street`. Any of the values may be empty.
    pub fn new(street: &Address, community: &str, esn: &str) -> Self {
        let street = street.iter().filter(|(element, _)| Self::STREET.contains(*element));
        let values = [(A3, community)].into_iter().chain(street).chain([(AddCode, esn)]);
        Self(values.filter(|(_, value)| !text::is_blank(value)).collect())
    }

    /// The street's PRD, RD, STS and POD.
    pub fn street(&self) -> Address {
        self.0.only(Self::STREET)
    }

    /// The MSAG community, which need not be the town.
    pub fn community(&self) -> Option<&str> {
        self.0.get(A3)
    }

    /// The emergency service number, which names a zone with one set of responders.
    pub fn esn(&self) -> Option<&str> {
        self.0.get(AddCode)
    }
}

impl Codec for Legacy {
    fn encode(&self, out: &mut Vec<u8>) {
        self.0.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        Address::decode(input).map(Self)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct OtherNames {
    pub legacy: Legacy,
    /// Each is a street or a landmark.
    pub aliases: Vec<Address>,
}

codec_struct!(OtherNames { legacy, aliases });

impl OtherNames {
    /// The elements that an alias can have.
    pub(crate) const OF_ALIASES: ElementSet = ElementSet::STREET.with(Lmk);

    pub(crate) fn legacy(&self) -> Option<&Legacy> {
        Some(&self.legacy).filter(|legacy| !legacy.0.is_empty())
    }

    /// Addresses whose street elements, if they have any, are another name for the street.
    pub(crate) fn streets(&self) -> impl Iterator<Item = &Address> {
        self.aliases.iter().chain([&self.legacy.0]).filter(|name| name.elements().contains(Rd))
    }

    pub(crate) fn landmarks(&self) -> impl Iterator<Item = &str> {
        self.aliases.iter().filter_map(|alias| alias.get(Lmk))
    }

    pub(super) fn check(&self) -> Result<()> {
        self.legacy.0.iter().try_for_each(|(_, value)| check_text("a legacy field", value))?;
        self.aliases.iter().try_for_each(check_alias)
    }
}

pub(super) fn check_alias(name: &Address) -> Result<()> {
    let has = |element| !text::is_blank(name.value(element));
    if has(Rd) == has(Lmk) || !(name.elements() - OtherNames::OF_ALIASES).is_empty() {
        return Err(Error::invalid("an alias is one street's name, or one landmark's"));
    }
    check_address(name)
}
