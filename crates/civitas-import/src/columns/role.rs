//! What a column can mean.

use std::fmt;

use civitas::{Element, Side};

macro_rules! fields {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum Field {
            Element(Element),
            $($(#[$doc])* $variant,)+
        }

        const NAMED: &[(Field, &str)] = &[$((Field::$variant, $name)),+];
    };
}

fields! {
    Key "key",
    /// A whole street, to be split into elements.
    Street "street",
    /// A whole house number, to be split.
    Number "number",
    /// A whole address on one line, to be split.
    Address "address",
    /// A town with its state or postal code, to be split.
    LastLine "last_line",
    LegacyPrd "legacy_prd",
    LegacyRd "legacy_rd",
    LegacySts "legacy_sts",
    LegacyPod "legacy_pod",
    Community "msag_community",
    Esn "esn",
    /// Other names for a row's street, each whole.
    Alias "alias",
    LandmarkAlias "landmark_alias",
    /// In a table of aliases, the key of the road or point that a row names.
    Target "alias_of",
    Effective "effective",
    Expire "expire",
    Latitude "latitude",
    Longitude "longitude",
    Wkt "wkt",
    From "from",
    To "to",
    Parity "parity",
    MayValidate "may_validate",
    /// For a file with a row for each side.
    Side "side",
    Service "service",
    Uri "uri",
    ServiceNumber "service_number",
    Name "name",
    /// For a file that mixes kinds of record, as an export can.
    Kind "kind",
    Source "source",
}

impl Field {
    /// The parts of a legacy street name, each with the element that it stands for.
    pub(crate) const LEGACY_STREET: [(Self, Element); 4] = [
        (Self::LegacyPrd, Element::Prd),
        (Self::LegacyRd, Element::Rd),
        (Self::LegacySts, Element::Sts),
        (Self::LegacyPod, Element::Pod),
    ];

    /// Whether it is a legacy field or an alias. These are known by their names alone, once the
    /// address's own columns are settled, and may share a column with another role.
    pub(crate) fn is_other_name(self) -> bool {
        (Self::LegacyPrd..=Self::Target).contains(&self)
    }

    /// Whether it is a street or a number, or a part of one.
    pub(crate) fn is_of_site(self) -> bool {
        match self {
            Self::Element(element) => (Element::Rd..=Element::Hns).contains(&element),
            other => [Self::Street, Self::Number].contains(&other),
        }
    }

    /// Whether it is an address, or any part of one.
    pub(crate) fn is_civic(self) -> bool {
        matches!(
            self,
            Self::Element(_) | Self::Street | Self::Number | Self::Address | Self::LastLine
        )
    }
}

/// A field, for one side of a road or for the whole row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Role {
    pub field: Field,
    /// Whether it is for the right side, if it is for one.
    right: Option<bool>,
}

impl Role {
    pub(crate) fn on(field: Field, side: Option<Side>) -> Self {
        Self { field, right: side.map(|side| side == Side::Right) }
    }

    pub(crate) fn side(self) -> Option<Side> {
        self.right.map(|right| if right { Side::Right } else { Side::Left })
    }

    /// Takes `A3`, `street`, `from_left`, `PC_right` and so on, in any case.
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let name = name.trim().to_ascii_lowercase();
        let (name, side) = match name.rsplit_once('_') {
            Some((name, "left")) => (name, Some(Side::Left)),
            Some((name, "right")) => (name, Some(Side::Right)),
            _ => (&*name, None),
        };
        let named = || NAMED.iter().find(|(_, listed)| *listed == name).map(|(field, _)| *field);
        Some(Self::on(Element::from_name(name).map(Field::Element).or_else(named)?, side))
    }

    /// For a message: `the street type (STS)`.
    pub(crate) fn describe(self) -> String {
        match self.field {
            Field::Element(element) => format!("the {} ({self})", element.meaning()),
            Field::Number => "the house number".into(),
            Field::LastLine => "the town and state".into(),
            _ => format!("the {self}"),
        }
    }

    pub(crate) fn other_names() -> String {
        NAMED.iter().map(|(_, name)| *name).collect::<Vec<_>>().join(", ")
    }
}

impl From<Field> for Role {
    fn from(field: Field) -> Self {
        Self::on(field, None)
    }
}

impl From<Element> for Role {
    fn from(element: Element) -> Self {
        Field::Element(element).into()
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.field {
            Field::Element(element) => element.name(),
            field => NAMED.iter().find(|(listed, _)| *listed == field).map_or("", |(_, name)| name),
        })?;
        f.write_str(self.right.map_or("", |right| if right { "_right" } else { "_left" }))
    }
}
