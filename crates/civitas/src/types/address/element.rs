//! The civic elements of RFC 5139, RFC 6848 and NENA CLDXF.

use std::fmt;
use std::str::FromStr;

use crate::types::error::Error;

/// The XML namespace that an element belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Namespace {
    /// RFC 5139.
    Ca,
    /// RFC 6848.
    Cae,
    /// NENA CLDXF, first version.
    Cdx1,
    /// NENA CLDXF, second version.
    Cdx2,
}

impl Namespace {
    /// Every namespace.
    pub const ALL: &[Self] = &[Self::Ca, Self::Cae, Self::Cdx1, Self::Cdx2];

    /// The namespace name.
    pub const fn uri(self) -> &'static str {
        match self {
            Self::Ca => "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr",
            Self::Cae => "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext",
            Self::Cdx1 => "urn:nena:xml:ns:pidf:nenaCivicAddr",
            Self::Cdx2 => "urn:nena:xml:ns:pidf:nenaCivicAddr2",
        }
    }

    /// The prefix that its specification uses.
    pub const fn prefix(self) -> &'static str {
        match self {
            Self::Ca => "ca",
            Self::Cae => "cae",
            Self::Cdx1 => "cdx1",
            Self::Cdx2 => "cdx2",
        }
    }
}

macro_rules! elements {
    ($($variant:ident $namespace:ident $name:literal $meaning:literal,)+) => {
        /// One part of a civic address (a CAtype). Elements sort in the order in which they are
        /// validated. For these, that is the order of NENA-INF-027 section 2.5.3.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Element {
            $(#[doc = concat!("`", $name, "`: ", $meaning, ".")] $variant,)+
        }

        impl Element {
            /// Every element, in order.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The XML name, which is unique across namespaces.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            /// The XML namespace.
            pub const fn namespace(self) -> Namespace {
                match self { $(Self::$variant => Namespace::$namespace,)+ }
            }

            /// What the element holds, in a few words.
            pub const fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)+ }
            }

            /// The element with exactly this namespace and name.
            pub fn from_xml(namespace: &str, name: &str) -> Option<Self> {
                let element = match name { $($name => Self::$variant,)+ _ => return None };
                (element.namespace().uri() == namespace).then_some(element)
            }
        }
    };
}

// An element's place in this list is its code on disk, so a new one goes last.
elements! {
    Country Ca "country" "country code",
    A1 Ca "A1" "state",
    A2 Ca "A2" "county",
    A3 Ca "A3" "city or town",
    A4 Ca "A4" "city division",
    A5 Ca "A5" "neighbourhood",
    A6 Ca "A6" "group of streets",
    Rd Ca "RD" "street name",
    Prm Ca "PRM" "street pre-modifier",
    Prd Ca "PRD" "leading direction",
    Stp Cae "STP" "leading street type",
    Stps Cdx1 "STPS" "separator after the leading type",
    Sts Ca "STS" "street type",
    Pod Ca "POD" "trailing direction",
    Pom Ca "POM" "street post-modifier",
    Dt Cdx2 "DT" "direction of travel",
    RdSec Ca "RDSEC" "road section",
    RdBr Ca "RDBR" "road branch",
    RdSubBr Ca "RDSUBBR" "road sub-branch",
    Hno Ca "HNO" "house number",
    Hnp Cae "HNP" "number prefix",
    Hns Ca "HNS" "number suffix",
    Mp Cae "MP" "milepost",
    Pn Cae "PN" "pole or marker number",
    Hnc Cdx2 "HNC" "complete number",
    Site Cdx2 "SITE" "site",
    Subsite Cdx2 "SUBSITE" "subsite",
    Bld Ca "BLD" "building",
    Wing Cdx2 "WING" "wing",
    Loc Ca "LOC" "additional location",
    Flr Ca "FLR" "floor",
    Unit Ca "UNIT" "unit",
    UnitPretype Cdx2 "UNIT_PRETYPE" "unit type",
    UnitValue Cdx2 "UNIT_VALUE" "unit value",
    Room Ca "ROOM" "room",
    Section Cdx2 "SECTION" "section",
    Row Cdx2 "ROW" "row",
    Seat Ca "SEAT" "seat",
    Pcn Ca "PCN" "postal community",
    Pc Ca "PC" "postal code",
    Pce Cdx2 "PCE" "postal code extension",
    PoBox Ca "POBOX" "post office box",
    AddCode Ca "ADDCODE" "additional code",
    Lmk Ca "LMK" "landmark",
    Lmkp Cdx1 "LMKP" "landmark part",
    Plc Ca "PLC" "place type",
    Nam Ca "NAM" "occupant",
}

impl Element {
    pub(crate) const COUNT: usize = Self::ALL.len();

    /// The element that a person means by `name`, in any case and with or without its usual prefix.
    ///
    /// ```
    /// # use civitas::Element;
    /// assert_eq!(Element::from_name("hno"), Some(Element::Hno));
    /// assert_eq!(Element::from_name("cae:STP"), Some(Element::Stp));
    /// ```
    pub fn from_name(name: &str) -> Option<Self> {
        let (prefix, name) = name.split_once(':').map_or((None, name), |(p, n)| (Some(p), n));
        Self::ALL.iter().copied().find(|element| {
            element.name().eq_ignore_ascii_case(name)
                && prefix.is_none_or(|p| p.eq_ignore_ascii_case(element.namespace().prefix()))
        })
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// As [`from_name`](Self::from_name).
impl FromStr for Element {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::from_name(name).ok_or_else(|| {
            use Element::*;
            let usual = [A1, A2, A3, Prd, Rd, Sts, Pod, Hno, Hns, Unit, Pc];
            let others = Self::ALL.iter().filter(|element| !usual.contains(element));
            let usual = usual.map(|e| format!("{e} ({})", e.meaning())).join(", ");
            let others = Vec::from_iter(others.map(|element| element.name())).join(", ");
            Error::invalid(format!(
                "{name:?} is not a civic element; the usual ones are {usual}; the rest are {others}"
            ))
        })
    }
}
