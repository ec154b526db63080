//! Works out what a layer's columns mean: from a profile, a known schema, or names and values.

mod recognise;

use std::collections::BTreeMap;

use civitas::{Element, Kind};

use crate::columns::{Field, Piece, Role, Template, list_names, normalize_name};
use crate::error::Result;
use crate::profile::Profile;
use crate::read::{Layer, Row};

/// A layer's first rows, by which it is judged.
pub(crate) struct Sample<'a> {
    pub layer: &'a Layer,
    pub columns: &'a [String],
    pub rows: &'a [Row],
}

impl Sample<'_> {
    /// The cells of a column that are not blank.
    pub(crate) fn values(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        let cells = self.rows.iter().filter_map(move |row| row.cells.get(column));
        cells.map(str::trim).filter(|cell| !cell.is_empty() && !cell.eq_ignore_ascii_case("<null>"))
    }

    /// The column of that name: exactly, or else but for case and punctuation, or else as a
    /// shapefile would have cut it.
    pub(crate) fn column(&self, name: &str) -> Result<Option<usize>> {
        let cut: String = name.chars().take(10).collect();
        let tests: [&dyn Fn(&str) -> bool; 3] = [
            &|column| column == name,
            &|column| normalize_name(column) == normalize_name(name),
            &|column| column.eq_ignore_ascii_case(&cut),
        ];
        for test in tests {
            match Vec::from_iter((0..self.columns.len()).filter(|at| test(&self.columns[*at])))[..]
            {
                [] => {}
                [column] => return Ok(Some(column)),
                _ => {
                    return Err(self
                        .layer
                        .place
                        .error(format!("it has two columns named {name:?}")));
                }
            }
        }
        Ok(None)
    }
}

/// Where each role's value comes from, by column name.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub kind: Kind,
    pub roles: BTreeMap<Role, Template>,
    /// How it was arrived at, such as `NENA`.
    pub schema: &'static str,
    /// The columns that have values and no role.
    unused: Vec<String>,
}

pub(crate) const GUESSED: &str = "guessed";

impl Mapping {
    /// `None` if the layer holds nothing that could be a record.
    pub(crate) fn resolve(
        sample: &Sample<'_>,
        profile: &Profile,
        is_list: bool,
    ) -> Result<Option<Self>> {
        let mut roles = profile.roles()?;
        let is_listed = profile.lists_columns();
        let names = is_list.then(|| list_names(sample.columns));
        let named = Sample { columns: names.as_deref().unwrap_or(sample.columns), ..*sample };
        let recognised = recognise::columns(&named, &roles, is_listed)?;
        let schema = if is_listed { "profile" } else { recognised.schema };
        for (role, column) in recognised.roles {
            roles.entry(role).or_insert_with(|| Template::column(&sample.columns[column]));
        }
        if schema == "NAD" {
            // It covers one country, and so has no column for it.
            let country = Role::from(Element::Country);
            roles.entry(country).or_insert(Template(vec![Piece::Text("US".into())]));
        }
        let Some(kind) = profile.kind.or_else(|| kind_of(sample, &roles)) else {
            return Ok(None);
        };
        let mut mapping = Self { kind, roles, schema, unused: Vec::new() };
        if !mapping.has(Field::Kind) {
            mapping.keep_what_applies(sample);
        }
        let used =
            Vec::from_iter(mapping.roles.values().flat_map(Template::columns).map(normalize_name));
        let columns = sample.columns.iter().enumerate();
        let unused = columns.filter(|(at, name)| {
            !name.starts_with('@')
                && !used.contains(&normalize_name(name))
                && sample.values(*at).next().is_some()
        });
        mapping.unused = unused.map(|(_, name)| name.clone()).collect();
        if schema == recognise::ELEMENT_NAMES && !mapping.unused.is_empty() {
            mapping.schema = GUESSED;
        }
        if mapping.schema == GUESSED && profile.kind.is_none() {
            mapping.check_numbers(sample)?;
        }
        Ok(Some(mapping))
    }

    /// Refuses points with no house number, since all those of a street would be taken for one.
    fn check_numbers(&self, sample: &Sample<'_>) -> Result<()> {
        let [hno, lmk, mp] = [Element::Hno, Element::Lmk, Element::Mp].map(Field::Element);
        let sites = [hno, lmk, mp, Field::Number, Field::Address, Field::Kind];
        if self.kind != Kind::Point || sites.iter().any(|field| self.has(*field)) {
            return Ok(());
        }
        Err(sample.layer.place.error(format!(
            "no column looks like a house number or the ends of a range; map them with \
                --profile. The columns are {}",
            sample.columns.join(", ")
        )))
    }

    pub(crate) fn has(&self, field: Field) -> bool {
        has(&self.roles, field)
    }

    fn keep_what_applies(&mut self, sample: &Sample<'_>) {
        use Field::*;
        let is_drawn = self.has(Wkt) || sample.rows.iter().any(|row| row.geometry.is_some());
        let kind = self.kind;
        self.roles.retain(|role, _| match role.field {
            _ if role.side().is_some() && kind != civitas::Kind::Range => false,
            Element(_) | Street if kind == civitas::Kind::Boundary => !is_drawn,
            Element(element) => kind.elements().contains(element),
            Number | Address | Latitude | Longitude => kind == civitas::Kind::Point,
            From | To | Parity | MayValidate | Side => kind == civitas::Kind::Range,
            Service | Uri | ServiceNumber | Name => kind == civitas::Kind::Boundary,
            _ => true,
        });
    }

    /// As a profile, for the user to check, correct and keep.
    pub(crate) fn to_profile(&self) -> String {
        let quoted = |text: &str| toml::Value::from(text).to_string();
        let (mut top, mut columns, mut set) =
            (format!("kind = \"{}\"\n", self.kind), String::new(), String::new());
        for (role, template) in &self.roles {
            match template.as_column() {
                Some(column) if role.field == Field::Key => {
                    top += &format!("key = {}\n", quoted(column))
                }
                Some(column) => columns += &format!("{role} = {}\n", quoted(column)),
                None => set += &format!("{role} = {}\n", quoted(&template.to_string())),
            }
        }
        if !self.unused.is_empty() {
            let names = Vec::from_iter(self.unused.iter().map(|name| format!("{name:?}")));
            top += &format!("# Columns not used: {}\n", names.join(", "));
        }
        let sections =
            [("columns", columns), ("set", set)].into_iter().filter(|(_, lines)| !lines.is_empty());
        sections.fold(top, |profile, (name, lines)| format!("{profile}\n[{name}]\n{lines}"))
    }
}

fn has(roles: &BTreeMap<Role, Template>, field: Field) -> bool {
    roles.keys().any(|role| role.field == field)
}

fn kind_of(sample: &Sample<'_>, roles: &BTreeMap<Role, Template>) -> Option<Kind> {
    let any = |fields: &[Field]| fields.iter().any(|field| has(roles, *field));
    let [rd, hno, lmk] = [Element::Rd, Element::Hno, Element::Lmk].map(Field::Element);
    let wkt = roles.get(&Field::Wkt.into()).and_then(Template::as_column);
    let wkt = wkt
        .and_then(|name| sample.column(name).ok()?)
        .and_then(|column| sample.values(column).next());
    let drawn = sample.rows.iter().find_map(|row| row.geometry.as_deref());
    let is_drawn = |word: &str, test: fn(&geo::Geometry) -> bool| {
        drawn.is_some_and(test) || wkt.is_some_and(|wkt| wkt.to_ascii_uppercase().contains(word))
    };
    let is_area = is_drawn("POLYGON", |g| {
        matches!(g, geo::Geometry::Polygon(_) | geo::Geometry::MultiPolygon(_))
    });
    let is_line = is_drawn("LINE", |g| {
        matches!(g, geo::Geometry::LineString(_) | geo::Geometry::MultiLineString(_))
    });
    let has_site = any(&[hno, Field::Number, Field::Address]);
    // NENA's administrative polygons, hydrology and markers are no concern of ours, nor are a
    // geodatabase's side tables.
    let is_other_nena = sample.columns.iter().any(|name| name.eq_ignore_ascii_case("DiscrpAgID"));
    let is_aside = sample.layer.is_optional && (is_other_nena || !is_area);

    if has(roles, Field::Kind) {
        Some(Kind::Point)
    } else if has(roles, Field::From) && has(roles, Field::To) && any(&[rd, Field::Street]) {
        Some(Kind::Range)
    } else if any(&[Field::Uri, Field::Service]) && (!has_site || is_area) {
        Some(Kind::Boundary)
    } else if has_site || any(&[rd, lmk, Field::Street]) && !is_area && !is_line && !is_aside {
        Some(Kind::Point)
    } else {
        (is_area && !is_aside).then_some(Kind::Boundary)
    }
}
