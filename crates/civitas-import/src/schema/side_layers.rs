//! Knows the layers that describe the others: tables of aliases, and the polygons of states,
//! counties, towns and the provisioning boundary.

use civitas::Element::{self, A1, A2, A3, A4, A5};
use civitas::Kind;

use super::{Mapping, Roles, Sample, Shape};
use crate::columns::{Field, NameList, Template, meaning, normalize_name};
use crate::words;

/// NENA's tables of versions 1 and 2.
const STREET_ALIASES: NameList = NameList(
    "\
key NGUID ASt_NGUID
alias_of RCL_NGUID
PRM ASt_PreMod
PRD ASt_PreDir
STP ASt_PreTyp
STPS ASt_PreSep
RD ASt_Name
STS ASt_PosTyp
POD ASt_PosDir
POM ASt_PosMod
effective
expire",
);
const LANDMARK_ALIASES: NameList = NameList(
    "\
key NGUID ACLMNNGUID
alias_of SSAP_NGUID Site_NGUID
LMK CLNAlias ACLandmark
effective
expire",
);

/// A level of territory: the element that names it, its source, how NENA's three versions begin the
/// name of its layer, and the words by which others do.
type Level = (Option<Element>, &'static str, &'static str, &'static str);

const LEVELS: [Level; 6] = [
    (None, "provisioning territories", "provisioningpolygon provisioningboundar provboundary", ""),
    (Some(A5), "A5 territories", "a5polygon a5boundary neighborhoodcommunityboundar", ""),
    (Some(A4), "A4 territories", "a4polygon a4boundary unincorporatedcommunityboundar", ""),
    (
        Some(A3),
        "A3 territories",
        "a3polygon a3boundary incorporatedmunicipalityboundar",
        "town munic city cities",
    ),
    (Some(A2), "A2 territories", "a2polygon a2boundary countiesorequivalent", "county counties"),
    (Some(A1), "A1 territories", "a1polygon a1boundary statesorequivalent", "state provinc"),
];

impl Mapping {
    fn of_side_layer(kind: Kind, shape: Shape, roles: Roles, source: &'static str) -> Self {
        Self { side_source: Some(source), ..Self::by_names(kind, shape, roles) }
    }

    /// For a layer whose columns are known by their names alone.
    pub(crate) fn by_names(kind: Kind, shape: Shape, roles: Roles) -> Self {
        let is_key_declared = roles.contains_key(&Field::Key.into());
        let (answer_key, outline, side_source, notes) = Default::default();
        Self {
            kind,
            shape,
            roles,
            schema: "NENA",
            is_key_declared,
            answer_key,
            outline,
            side_source,
            notes,
        }
    }

    /// The narrowest place that a layer of territories names.
    pub(crate) fn level(&self) -> Option<Element> {
        let mut places = LEVELS.into_iter().filter_map(|(level, ..)| level);
        places.find(|level| self.kind == Kind::Territory && self.has(Field::Element(*level)))
    }

    pub(crate) fn of_aliases(sample: &Sample<'_>) -> Option<Self> {
        let tables = [
            (STREET_ALIASES, ["RCL_NGUID", "ASt_Name"], "street aliases"),
            (LANDMARK_ALIASES, ["SSAP_NGUID", "CLNAlias"], "landmark aliases"),
            (LANDMARK_ALIASES, ["Site_NGUID", "ACLandmark"], "landmark aliases"),
        ];
        let has = |name: &&str| sample.column(name).is_ok_and(|found| found.is_some());
        let (names, _, source) =
            tables.into_iter().find(|(_, needed, _)| needed.iter().all(has))?;
        let columns = names.columns(sample.columns).into_iter();
        let roles =
            columns.map(|(field, at)| (field.into(), Template::column(&sample.columns[at])));
        Some(Self::of_side_layer(Kind::Alias, Shape::None, roles.collect(), source))
    }

    /// For polygons whose layer has one of NENA's names. `is_loose` also takes `towns` and the like.
    pub(crate) fn of_territories(sample: &Sample<'_>, is_loose: bool) -> Option<Self> {
        let mut named =
            Vec::from_iter(sample.columns.iter().filter_map(|name| Some((meaning(name)?, name))));
        named.sort_by_key(|(meaning, _)| std::cmp::Reverse(meaning.rank));
        let column = |field: Field| {
            named.iter().rfind(|(own, _)| own.role == field.into()).map(|(_, name)| *name)
        };
        let wkt = column(Field::Wkt).and_then(|name| sample.column(name).ok()?);
        if sample.shape(wkt) != Shape::Area
            || column(Field::Uri).or(column(Field::Service)).is_some()
        {
            return None;
        }
        let layer = normalize_name(sample.layer.name());
        let (level, source, ..) = LEVELS.into_iter().find(|(level, _, nena, others)| {
            nena.split(' ').any(|name| layer.contains(name))
                || is_loose
                    && level.and_then(|level| column(Field::Element(level))).is_some()
                    && words::split(sample.layer.name())
                        .any(|word| others.split_whitespace().any(|start| word.starts_with(start)))
        })?;
        if let Some(level) = level {
            column(Field::Element(level))?;
        }
        let applies = |field: Field| match field {
            Field::Element(element) => Some(element) <= level,
            Field::Key => !is_loose,
            _ => {
                [Field::Effective, Field::Expire].contains(&field)
                    || field == Field::Wkt && sample.shape(None) == Shape::None
            }
        };
        let named =
            named.iter().filter(|(own, _)| own.role.side().is_none() && applies(own.role.field));
        let roles = named.map(|(own, name)| (own.role, Template::column(name))).collect();
        let mapping = Self::of_side_layer(Kind::Territory, Shape::Area, roles, source);
        Some(Self {
            schema: if is_loose { crate::report::GUESSED } else { mapping.schema },
            ..mapping
        })
    }
}
