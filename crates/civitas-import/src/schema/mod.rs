//! Works out what a layer's columns mean: from a profile, a known schema, or names and values.

mod infer;
mod other_names;
mod recognise;
mod resolve;
mod sample;
mod side_layers;

use std::borrow::Cow;
use std::collections::BTreeMap;

use civitas::{Element, Kind};

pub(crate) use resolve::Context;
pub(crate) use sample::{Sample, Shape};

use crate::columns::{Field, Role, Template, normalize_name};
use crate::profile::Profile;

pub(crate) type Roles = BTreeMap<Role, Template>;

/// Where each role's value comes from, by column name.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub kind: Kind,
    pub shape: Shape,
    pub roles: Roles,
    /// How it was arrived at, such as `NENA`.
    pub schema: &'static str,
    /// A profile or a standard says that the key is one, so a row that lacks its own is at fault.
    pub is_key_declared: bool,
    /// The column with the whole address, against which each row's parts are checked.
    pub answer_key: Option<String>,
    /// For polygons that nothing marks as service boundaries, what else they seem to be.
    pub outline: Option<Outline>,
    /// For a layer that was known as aliases or territories, the source that it has to itself.
    pub side_source: Option<&'static str>,
    /// What was assumed.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outline {
    Parcels,
    Other,
}

impl Mapping {
    pub(crate) fn has(&self, field: Field) -> bool {
        has(&self.roles, field)
    }

    /// The source of a row, given the one that the user has `named` and the row's `own`.
    pub(crate) fn source<'s>(
        &self,
        kind: Kind,
        named: Option<&'s str>,
        own: Option<&'s str>,
    ) -> Cow<'s, str> {
        match (self.side_source, named) {
            (Some(side), Some(named)) => format!("{named} {side}").into(),
            (side, _) => side.or(named).or(own).unwrap_or(kind.plural()).into(),
        }
    }

    /// The columns that no role reads, whether or not they have values.
    pub(crate) fn unused(&self, sample: &Sample<'_>, profile: &Profile) -> Vec<usize> {
        let named = self.roles.values().flat_map(Template::columns);
        let named = named.chain(profile.skip.keys().chain(&self.answer_key).map(String::as_str));
        let used = Vec::from_iter(named.filter_map(|name| sample.column(name).ok()?));
        let is_unused = |at: &usize| {
            let name = &sample.columns[*at];
            !used.contains(at)
                && !name.starts_with('@')
                && sample.layer.row_id.as_ref() != Some(name)
        };
        (0..sample.columns.len()).filter(is_unused).collect()
    }

    fn keep_what_applies(&mut self) {
        use Field::*;
        let is_drawn = self.has(Wkt) || self.shape != Shape::None;
        let kind = self.kind;
        self.roles.retain(|role, _| match role.field {
            _ if role.side().is_some() && kind != civitas::Kind::Range => false,
            Element(_) | Street | LastLine if kind == civitas::Kind::Boundary => !is_drawn,
            Target => kind == civitas::Kind::Alias,
            field if field.is_other_name() => kind <= civitas::Kind::Range,
            Element(element) => kind.elements().contains(element),
            Number | Address | Latitude | Longitude => kind == civitas::Kind::Point,
            From | To | Parity | MayValidate | Side => kind == civitas::Kind::Range,
            Service | Uri | ServiceNumber | Name => kind == civitas::Kind::Boundary,
            _ => true,
        });
    }

    /// As a profile, for the user to check, correct and keep. `profile` is the one that it came from.
    pub(crate) fn to_profile(&self, profile: &Profile, unused: &[String]) -> String {
        to_profile(Some(self.kind), &self.roles, profile, unused)
    }
}

fn to_profile(kind: Option<Kind>, roles: &Roles, profile: &Profile, unused: &[String]) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let mut top = kind.map(|kind| format!("kind = \"{kind}\"\n")).unwrap_or_default();
    let (mut columns, mut set) = (String::new(), String::new());
    for (role, template) in roles {
        match template.as_column() {
            Some(column) if role.field == Field::Key => {
                top += &format!("key = {}\n", quoted(column))
            }
            Some(column) => columns += &format!("{role} = {}\n", quoted(column)),
            None => set += &format!("{role} = {}\n", quoted(&template.to_string())),
        }
    }
    let (keys, tables) = profile.other_settings();
    top += &keys;
    if !unused.is_empty() {
        let names = Vec::from_iter(unused.iter().map(|name| format!("{name:?}")));
        top += &format!("# Columns not used: {}\n", names.join(", "));
    }
    if kind.is_none() {
        let lacks = |(whole, part, _): &(Field, Element, &str)| {
            !has(roles, *whole) && !has(roles, Field::Element(*part))
        };
        let wanted = [
            (Field::Number, Element::Hno, "12 or 12A"),
            (Field::Street, Element::Rd, "N Main St; or else PRD, RD, STS and POD"),
            (Field::Address, Element::Rd, "12 N Main St, in place of number and street"),
        ];
        for (field, _, example) in wanted.iter().filter(|wanted| lacks(wanted)) {
            columns += &format!("# {} = \"COLUMN\"    # {example}\n", Role::from(*field));
        }
    }
    let sections = [("columns", columns), ("set", set)];
    let sections = sections.into_iter().filter(|(_, lines)| !lines.is_empty());
    let text = sections.fold(top, |text, (name, lines)| format!("{text}\n[{name}]\n{lines}"));
    if tables.is_empty() { text } else { format!("{text}\n{}", tables.trim_start()) }
}

fn has<T>(roles: &BTreeMap<Role, T>, field: Field) -> bool {
    roles.keys().any(|role| role.field == field)
}

/// Adds to `settled` the roles of `others` that neither repeat nor contradict it.
fn amend(settled: &mut Roles, others: Roles) {
    use Element::{A3, Hno, Rd, Unit, UnitValue};
    let [rd, hno, a3, unit, unit_value] = [Rd, Hno, A3, Unit, UnitValue].map(Field::Element);
    let pairs =
        [(rd, Field::Street), (hno, Field::Number), (a3, Field::LastLine), (unit, unit_value)];
    let used = Vec::from_iter(settled.values().flat_map(Template::columns).map(normalize_name));
    let is_new = |(role, template): &(Role, Template)| {
        let both_ways = pairs.iter().flat_map(|(a, b)| [(a, b), (b, a)]);
        !settled.contains_key(role)
            && !both_ways.into_iter().any(|(own, other)| *own == role.field && has(settled, *other))
            && !template.columns().any(|name| used.contains(&normalize_name(name)))
    };
    let new = Vec::from_iter(others.into_iter().filter(is_new));
    settled.extend(new);
}

/// Whether something tells one site on a street from the next.
fn has_site<T>(roles: &BTreeMap<Role, T>) -> bool {
    [Field::Element(Element::Hno), Field::Number, Field::Address].iter().any(|f| has(roles, *f))
}

fn has_street<T>(roles: &BTreeMap<Role, T>) -> bool {
    [Field::Element(Element::Rd), Field::Street].iter().any(|field| has(roles, *field))
}

fn kind_of(sample: &Sample<'_>, roles: &Roles, shape: Shape) -> Option<Kind> {
    let is_area = shape == Shape::Area;
    // NENA's hydrology and markers are no concern of ours, nor are a
    // geodatabase's side tables.
    let is_aside = sample.layer.is_optional && (is_nena(sample) || !is_area);
    let is_named = has_street(roles) || has(roles, Field::Element(Element::Lmk));

    if has(roles, Field::Kind) {
        Some(Kind::Point)
    } else if has(roles, Field::From) && has(roles, Field::To) && has_street(roles) {
        Some(Kind::Range)
    } else if (has(roles, Field::Uri) || has(roles, Field::Service))
        && (!has_site(roles) || is_area)
    {
        Some(Kind::Boundary)
    } else if has_site(roles) || is_named && !is_area && shape != Shape::Line && !is_aside {
        Some(Kind::Point)
    } else {
        (is_area && !is_aside).then_some(Kind::Boundary)
    }
}

fn is_nena(sample: &Sample<'_>) -> bool {
    sample.columns.iter().any(|name| name.eq_ignore_ascii_case("DiscrpAgID"))
}
