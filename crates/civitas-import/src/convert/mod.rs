//! Turns rows into records.

mod cell;
pub(crate) mod geometry;
mod records;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;

use civitas::{Address, Element, Kind, Record, Side, parse};
use geo::{CoordsIter, Geometry};
use unicode_normalization::UnicodeNormalization;
use wkt::TryFromWkt;

pub(crate) use cell::house_number;
pub(crate) use records::dated;

use crate::columns::{Field, Filter, Piece, Role, Template, normalize_name};
use crate::crs::Crs;
use crate::error::{At, Result};
use crate::profile::Profile;
use crate::read::Row;
use crate::report::Problem;
use crate::schema::{Mapping, Sample};
use crate::time::{DateOrder, Zone};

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
}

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

/// A mapping bound to one layer's columns.
pub(crate) struct Converter {
    pub kind: Kind,
    /// Sorted by role, so elements come first and in order.
    bindings: Vec<Binding>,
    crs: Crs,
    zone: Zone,
    date_order: Option<DateOrder>,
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
        let bind = |(role, template): (&Role, &Template)| -> Result<Binding> {
            let find = |name: &str| match sample.column(name)? {
                None if !layer.is_sparse => Err(layer.place.error(format!(
                    "it has no column {name:?} for {role}; it has {}",
                    sample.columns.join(", ")
                ))),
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
        let has_coordinates = mapping.has(Field::Latitude)
            || mapping.has(Field::Wkt)
            || sample.rows.iter().any(|row| row.geometry.is_some());
        let crs = profile
            .crs
            .as_ref()
            .or(layer.crs.as_ref())
            .filter(|_| has_coordinates || layer.is_sparse);
        let date_order = profile
            .date_order
            .map_or_else(|| proved_order(sample, &bindings), |order| Ok(Some(order)))?;
        let converter = Self {
            kind: mapping.kind,
            is_named_zip: bindings.iter().any(is_named_zip),
            bindings,
            crs: crs.map(|crs| Crs::parse(crs)).transpose().at(&layer.place)?.unwrap_or_default(),
            zone: zone.clone(),
            date_order,
            has_decimal_commas: layer.has_decimal_commas,
        };
        converter.check_coordinates(sample).map(|()| converter)
    }

    /// One odd position is a bad row. Mostly odd ones are a misunderstanding of the file.
    fn check_coordinates(&self, sample: &Sample<'_>) -> Result<()> {
        let (mut odd, mut total) = (Vec::new(), 0);
        for row in sample.rows.iter().take(200) {
            let Ok(Some(geometry)) = self.geometry(row) else { continue };
            let Some(coord) =
                geometry.coords_iter().next().filter(|coord| coord.x_y() != (0.0, 0.0))
            else {
                continue;
            };
            total += 1;
            let oddity = geometry::oddity(
                coord,
                &self.crs,
                &self.address(row, Some(Side::Left)).unwrap_or_default(),
            );
            odd.extend(oddity.map(|oddity| (row.number, coord, oddity)));
        }
        match odd.first().filter(|_| odd.len() * 2 > total) {
            Some((row, coord, oddity)) => Err(sample
                .layer
                .place
                .row(*row)
                .error(format!("coordinates such as x={}, y={} {oddity}", coord.x, coord.y))),
            None => Ok(()),
        }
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
            cell::plain(column.and_then(|at| row.cells.get(at)).unwrap_or(""), field)
        };
        let mut value: Cow<'r, str> = match &binding.template.0[..] {
            [Piece::Cell(column, Filter::None)] => cell(column).into(),
            [Piece::Text(text)] => text.as_str().into(),
            pieces => {
                Cow::Owned(pieces.iter().try_fold(String::new(), |text, piece| match piece {
                    Piece::Text(fixed) => Ok(text + fixed),
                    Piece::Cell(column, _) if field == Field::Uri && cell(column).is_empty() => {
                        Err("a cell that its URI is made from is blank".to_owned())
                    }
                    Piece::Cell(column, filter) => {
                        let cell = cell::whole_number(cell(column), Field::Key, false)
                            .unwrap_or(cell(column).into());
                        let cell = filter.apply(&cell);
                        Ok(text + &if field == Field::Uri { percent_encode(&cell) } else { cell })
                    }
                })?)
            }
        };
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
            fill(&mut address, &parse::street(&street), (Element::Rd, &street));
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
        cell::repair_zip(&mut address, self.is_named_zip);
        Ok(address)
    }

    pub(crate) fn geometry<'r>(&self, row: &'r Row) -> Result<Option<Cow<'r, Geometry>>, String> {
        if let Some(geometry) = &row.geometry {
            return Ok(Some(Cow::Borrowed(geometry)));
        }
        let text = self.value(row, Field::Wkt, None)?;
        if !text.is_empty() {
            let geometry = Geometry::try_from_wkt_str(text.rsplit(';').next().unwrap_or(&text));
            let geometry = geometry.map_err(|error| format!("its WKT is malformed: {error}"))?;
            return Ok((geometry.coords_count() > 0).then_some(Cow::Owned(geometry)));
        }
        let [x, y] =
            [self.value(row, Field::Longitude, None)?, self.value(row, Field::Latitude, None)?];
        match (cell::coordinate(&x), cell::coordinate(&y)) {
            (Some(x), Some(y)) => Ok(Some(Cow::Owned(geo::Point::new(x, y).into()))),
            _ if x.is_empty() && y.is_empty() => Ok(None),
            _ => Err(format!("x={x:?}, y={y:?} is not a pair of numbers")),
        }
    }

    pub(crate) fn crs(&self) -> &Crs {
        &self.crs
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

/// One exporter writes all of a file's dates the same way, so another column of dates can settle
/// it.
fn proved_order(sample: &Sample<'_>, bindings: &[Binding]) -> Result<Option<DateOrder>> {
    let proved_in = |is_wanted: &dyn Fn(&String) -> bool| -> BTreeSet<_> {
        let columns = (0..sample.columns.len()).filter(|at| is_wanted(&sample.columns[*at]));
        columns.flat_map(|at| sample.values(at)).filter_map(DateOrder::proved_by).collect()
    };
    let is_period = |b: &&Binding| [Field::Effective, Field::Expire].contains(&b.role.field);
    let mut proved = proved_in(&|name| {
        bindings.iter().filter(is_period).any(|b| normalize_name(&b.label) == normalize_name(name))
    });
    if proved.len() > 1 {
        let cause = "some of its dates have the day first and some the month; write them \
            one way, or say which is right with --date-order dmy or mdy";
        return Err(sample.layer.place.error(cause));
    }
    if proved.is_empty() {
        proved = proved_in(&|name| normalize_name(name).contains("date"));
    }
    Ok(proved.first().copied().filter(|_| proved.len() == 1))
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
