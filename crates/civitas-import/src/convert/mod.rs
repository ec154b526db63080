//! Turns rows into records.

mod dates;
mod doubts;
pub(crate) mod geometry;
mod line;
mod other_names;
mod placing;
mod records;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeBounds;

use civitas::{Address, Element, Kind, Record, Side, parse};
use unicode_normalization::UnicodeNormalization;

pub(crate) use doubts::doubt_number;
pub(crate) use records::{dated, key_of};

use crate::cell;
use crate::columns::{Field, Filter, Piece, Role, Template};
use crate::error::Result;
use crate::profile::Profile;
use crate::read::Row;
use crate::report::Problem;
use crate::schema::{Mapping, Sample};
use crate::time::{DateOrder, Zone};
use crate::words;

/// Why a row gives no record.
pub(crate) enum Fault {
    Row(Problem, String),
    /// The whole layer could be misread in the same way, so the import stops.
    Layer(String),
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::Row(Problem::Unreadable, cause)
    }
}

/// The records of one row: two for a road, otherwise one.
pub(crate) struct Converted {
    pub source: Option<String>,
    pub records: [Option<Record>; 2],
    pub doubts: Doubts,
}

/// What is doubtful about a row that is kept.
pub(crate) type Doubts = Vec<(Problem, String)>;

/// What is known of the key of a row that cannot be used.
pub(crate) enum RejectedKey {
    Whole(String),
    Prefix(String),
}

struct Binding {
    role: Role,
    /// A column is `None` if no row has had it yet.
    template: Template<Option<usize>>,
    /// For messages.
    label: String,
    replacements: BTreeMap<String, String>,
    is_numeric: bool,
}

impl Binding {
    fn columns(&self) -> impl Iterator<Item = usize> {
        self.template.0.iter().filter_map(|piece| match piece {
            Piece::Cell(at, _) => *at,
            Piece::Text(_) => None,
        })
    }

    fn is_text(&self) -> bool {
        self.role.field.is_civic()
            || self.role.field == Field::Name
            || self.role.field.is_other_name()
    }
}

/// A mapping bound to one layer's columns.
pub(crate) struct Converter {
    pub kind: Kind,
    /// Sorted by role, so elements come first and in order.
    bindings: Vec<Binding>,
    systems: placing::Systems,
    calendar: dates::Calendar,
    /// Each column with the values that leave a row out.
    skips: Vec<(usize, Vec<String>)>,
    /// The columns that nothing reads.
    unused: Vec<usize>,
    /// Those, and the ones with other names: all in which two rows with one address can differ.
    incidental: Vec<usize>,
    watch: doubts::Watch,
    has_key: bool,
    has_other_names: bool,
    /// In a layer of territories, the element that names each.
    level: Option<Element>,
    is_key_declared: bool,
    lines: line::Style,
    has_decimal_commas: bool,
    is_named_zip: bool,
}

impl Converter {
    pub(crate) fn new(
        mapping: &Mapping,
        sample: &Sample<'_>,
        profile: &Profile,
        zone: &Zone,
    ) -> Result<Self> {
        let (layer, replacements) = (sample.layer, profile.replacements()?);
        let lacks = |name: &str, purpose: &dyn std::fmt::Display| {
            let all = sample.columns.join(", ");
            layer.place.error(format!("it has no column {name:?} for {purpose}; it has {all}"))
        };
        let bind = |(role, template): (&Role, &Template)| -> Result<Binding> {
            let find = |name: &str| match sample.column(name)? {
                None if !layer.is_sparse => Err(lacks(name, role)),
                column => Ok(column),
            };
            // A whole number takes the replacements written for its main element.
            let alias = (role.field == Field::Number).then_some(Field::Element(Element::Hno));
            let table = replacements.get(&role.field).or_else(|| replacements.get(&alias?));
            Ok(Binding {
                role: *role,
                template: template.bind(find)?,
                label: template.as_column().map_or_else(|| role.to_string(), str::to_owned),
                replacements: table
                    .into_iter()
                    .copied()
                    .flatten()
                    .flat_map(in_both_forms)
                    .collect(),
                is_numeric: cell::is_numeric(role.field),
            })
        };
        let bindings = mapping.roles.iter().map(bind).collect::<Result<Vec<_>>>()?;
        let is_named_zip = |b: &Binding| {
            b.role.field == Field::Element(Element::Pc) && b.label.to_lowercase().contains("zip")
        };
        let mut skips = Vec::new();
        for (name, values) in &profile.skip {
            match sample.column(name)? {
                Some(at) => skips
                    .push((at, values.0.iter().map(|value| value.trim().to_lowercase()).collect())),
                None if layer.is_sparse => {}
                None => return Err(lacks(name, &"[skip]")),
            }
        }
        let unused = mapping.unused(sample, profile);
        let other_names = || bindings.iter().filter(|binding| binding.role.field.is_other_name());
        let mut converter = Self {
            level: mapping.level(),
            has_other_names: other_names().next().is_some(),
            incidental: unused
                .iter()
                .copied()
                .chain(other_names().flat_map(Binding::columns))
                .collect(),
            kind: mapping.kind,
            is_named_zip: bindings.iter().any(is_named_zip),
            systems: placing::Systems::default(),
            calendar: dates::Calendar::new(sample, &bindings, profile, zone)?,
            bindings,
            skips,
            watch: doubts::Watch::new(mapping, sample, &unused),
            unused,
            has_key: mapping.has(Field::Key),
            is_key_declared: mapping.is_key_declared,
            lines: line::Style::default(),
            has_decimal_commas: layer.has_decimal_commas,
        };
        if mapping.has(Field::Address) {
            let lines = sample
                .rows
                .iter()
                .filter_map(|row| converter.value(row, Field::Address, None).ok());
            let has_town = mapping.has(Field::Element(Element::A3));
            converter.lines = line::Style::of(&Vec::from_iter(lines), has_town);
        }
        converter.settle_system(mapping, sample, profile).map(|()| converter)
    }

    pub(crate) fn has_key(&self) -> bool {
        self.has_key
    }

    pub(crate) fn unused(&self) -> &[usize] {
        &self.unused
    }

    pub(crate) fn incidental(&self) -> &[usize] {
        &self.incidental
    }

    pub(crate) fn date_order(&self) -> Option<DateOrder> {
        self.calendar.order
    }

    /// The column whose value leaves a row out, if one does.
    pub(crate) fn skipped_by(&self, row: &Row) -> Option<usize> {
        let is_listed = |(at, values): &&(usize, Vec<String>)| {
            let cell = cell::plain(row.cell(*at), Field::Name);
            let number = cell::whole_number(cell, Field::Key, self.has_decimal_commas);
            values.contains(&cell.to_lowercase())
                || number.is_ok_and(|n| values.iter().any(|value| *value == n))
        };
        self.skips.iter().find(is_listed).map(|(at, _)| *at)
    }

    /// The binding for one side, or else for the whole row.
    fn binding(&self, field: Field, side: Option<Side>) -> Option<&Binding> {
        let find =
            |role: Role| self.bindings.binary_search_by_key(&role, |binding| binding.role).ok();
        find(Role::on(field, side))
            .or_else(|| side.and_then(|_| find(field.into())))
            .map(|at| &self.bindings[at])
    }

    fn read<'r>(&'r self, binding: &'r Binding, row: &'r Row) -> Result<Cow<'r, str>, String> {
        let field = binding.role.field;
        let cell = |column: &Option<usize>| {
            let cell = cell::plain(column.and_then(|at| row.cells.get(at)).unwrap_or(""), field);
            match cell::error_value(cell) {
                Some(fault) if !binding.replacements.contains_key(cell) => Err(match cell {
                    cell::UNCOMPUTED => format!("{} {fault}", binding.label),
                    _ => format!("{} {cell:?} {fault}", binding.label),
                }),
                _ => Ok(cell),
            }
        };
        let mut value: Cow<'r, str> = match &binding.template.0[..] {
            [Piece::Cell(column, Filter::None)] => cell(column)?.into(),
            [Piece::Text(text)] => text.as_str().into(),
            pieces => {
                Cow::Owned(pieces.iter().try_fold(String::new(), |text, piece| match piece {
                    Piece::Text(fixed) => Ok(text + fixed),
                    Piece::Cell(column, filter) => {
                        let cell = cell(column)?;
                        if field == Field::Uri && cell.is_empty() {
                            return Err("a cell that its URI is made from is blank".to_owned());
                        }
                        let cell =
                            cell::whole_number(cell, Field::Key, false).unwrap_or(cell.into());
                        let cell = filter.apply(&cell);
                        Ok(text + &if field == Field::Uri { percent_encode(&cell) } else { cell })
                    }
                })?)
            }
        };
        if !value.is_ascii()
            && binding.is_text()
            && !binding.replacements.contains_key(&*value)
            && let Some(repaired) = cell::decoded_again(&value)
        {
            value = Cow::Owned(repaired);
        }
        if binding.is_numeric && !binding.replacements.contains_key(&*value) {
            let refuse = |why| {
                format!(
                    "{} {value:?} {why}; export the column as text, or replace the value in \
                        a profile",
                    binding.label
                )
            };
            let number =
                cell::whole_number(&value, field, self.has_decimal_commas).map_err(refuse)?;
            if number != value {
                value = Cow::Owned(number.into_owned());
            }
        }
        Ok(binding
            .replacements
            .get(&*value)
            .map_or(value, |replacement| replacement.as_str().into()))
    }

    /// Blank if nothing has the role.
    pub(crate) fn value<'r>(
        &'r self,
        row: &'r Row,
        field: Field,
        side: Option<Side>,
    ) -> Result<Cow<'r, str>, String> {
        self.binding(field, side).map_or(Ok("".into()), |binding| self.read(binding, row))
    }

    /// Adds the values of the columns for some elements.
    fn add_elements(
        &self,
        row: &Row,
        side: Option<Side>,
        wanted: impl RangeBounds<Element>,
        address: &mut Address,
    ) -> Result<(), String> {
        for binding in &self.bindings {
            let Field::Element(element) = binding.role.field else { break };
            if wanted.contains(&element) && binding.role.side().is_none_or(|own| Some(own) == side)
            {
                let value = self.read(binding, row)?;
                if !value.is_empty() {
                    address.set(element, &value);
                }
            }
        }
        Ok(())
    }

    /// The place and the street.
    fn street(&self, row: &Row, side: Option<Side>) -> Result<Address, String> {
        let mut address = Address::with_capacity(96);
        self.add_elements(row, side, ..Element::Hno, &mut address)?;
        let street = self.value(row, Field::Street, side)?;
        if !street.is_empty() {
            line::add_street(&mut address, &street);
        }
        let last_line = self.value(row, Field::LastLine, side)?;
        if !last_line.is_empty() {
            let places = words::split_last_line(&last_line);
            address = places.iter().chain(&address).collect();
        }
        Ok(address)
    }

    /// From the columns for elements, and for the whole street and number.
    pub(crate) fn address(&self, row: &Row, side: Option<Side>) -> Result<Address, String> {
        let mut address = self.street(row, side)?;
        self.add_elements(row, side, Element::Hno.., &mut address)?;
        let number = self.value(row, Field::Number, side)?;
        if !number.is_empty() {
            fill(&mut address, parse::number(&number), (Element::Hno, &number));
        }
        // A column of plain numbers can hold `12.5`, which was read as `12 1/2`.
        if let Some(own) = address.get(Element::Hno).filter(|own| own.contains('/'))
            && let [(_, whole), (_, ""), (_, fraction)] = parse::number(own)
            && fraction.contains('/')
            && address.get(Element::Hns).is_none_or(|suffix| suffix == fraction)
        {
            address.extend([(Element::Hno, whole.to_owned()), (Element::Hns, fraction.to_owned())]);
        }
        cell::repair_zip(&mut address, self.is_named_zip);
        Ok(address)
    }
}

/// Adds the parts of a whole value. If the row has one of those parts in a column of its own
/// already, the value is not split, so that neither is lost.
fn fill<'a>(
    address: &mut Address,
    parts: impl IntoIterator<Item = (Element, &'a str)> + Clone,
    whole: (Element, &str),
) {
    let parts = || parts.clone().into_iter().filter(|(_, value)| !value.is_empty());
    let clashes = |(element, value): (Element, &str)| {
        address.get(element).is_some_and(|own| !own.eq_ignore_ascii_case(value))
    };
    if parts().any(clashes) {
        address.set(whole.0, whole.1);
    } else {
        parts().for_each(|(element, value)| address.set(element, value));
    }
}

/// Accents may be composed in the profile and not in the data, or the other way round.
fn in_both_forms((old, new): (&String, &String)) -> [(String, String); 2] {
    [old.nfc().collect(), old.nfd().collect()].map(|old| (old, new.clone()))
}

fn percent_encode(text: &str) -> String {
    let encode = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(encode).collect()
}
