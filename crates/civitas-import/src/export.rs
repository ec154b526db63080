//! Writes records as CSV, GeoJSON or GeoPackage, in a form that imports again with no profile.

use std::collections::BTreeSet;
use std::io::{self, Write};

use civitas::{Element, Kind, Record, Region, Side, Version, View};
use geo::Geometry;
use wkt::ToWkt;

use crate::columns::{Field, Role};
use crate::convert::geometry::{to_geo, to_line};
use crate::error::{At, Place, Result};
use crate::formula;
use crate::geopackage::{GeoPackage, Type};
use crate::time::Zone;

/// The format of an export.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// CSV, with lines and polygons as WKT.
    Csv,
    /// A GeoJSON feature collection.
    GeoJson,
    /// A GeoPackage, with a layer for each kind of record.
    GeoPackage,
}

/// What to export.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The format.
    pub format: Format,
    /// Only this kind of record.
    pub kind: Option<Kind>,
    /// Only this source.
    pub source: Option<String>,
    /// Planned versions too, with Effective and Expire in this zone.
    pub planned: Option<Zone>,
}

type Cells = Vec<(Field, String)>;

/// Each kind of record, with its type of geometry in a GeoPackage.
const LAYERS: [(Kind, Option<&str>); 5] = [
    (Kind::Point, Some("POINT")),
    (Kind::Range, Some("LINESTRING")),
    (Kind::Boundary, Some("MULTIPOLYGON")),
    (Kind::Alias, None),
    (Kind::Territory, Some("MULTIPOLYGON")),
];

impl Export {
    /// Every record that is valid in the view.
    pub fn new(format: Format) -> Self {
        Self { format, kind: None, source: None, planned: None }
    }

    /// Writes the records in order of kind, source and key, and returns how many there were.
    /// `name` is what errors call the output.
    ///
    /// # Errors
    /// If the database is damaged or `out` fails.
    pub fn write(&self, view: &View<'_>, out: impl Write, name: &str) -> Result<u64> {
        let (place, mut out) = (Place::file(name), io::BufWriter::new(out));
        let (fields, count) = self.survey(view)?;
        match self.format {
            Format::GeoPackage => self.write_geopackage(view, &mut out, &place)?,
            Format::Csv => {
                let mut csv = csv::Writer::from_writer(&mut out);
                let header = fields.iter().map(|field| Role::from(*field).to_string());
                csv.write_record(header).at(&place)?;
                self.each_row(view, &fields, |_, cells| {
                    csv.write_record(cells.into_iter().map(csv_cell)).at(&place)
                })?;
                csv.flush().at(&place)?;
            }
            Format::GeoJson => {
                let mut separator = "\n";
                out.write_all(br#"{"type":"FeatureCollection","features":["#).at(&place)?;
                self.each_row(view, &fields, |record, cells| {
                    let separator = std::mem::replace(&mut separator, ",\n");
                    write!(out, "{separator}{}", feature(record, cells)).at(&place)
                })?;
                out.write_all(b"\n]}\n").at(&place)?;
            }
        }
        out.flush().at(&place).map(|()| count)
    }

    fn write_geopackage(&self, view: &View<'_>, out: &mut impl Write, place: &Place) -> Result<()> {
        let (package, mut layers) = (GeoPackage::new(place)?, Vec::new());
        for (kind, shape) in
            LAYERS.into_iter().filter(|(kind, _)| self.kind.is_none_or(|only| only == *kind))
        {
            let export = Self { kind: Some(kind), ..self.clone() };
            layers.push((export.survey(view)?, export, (kind.plural(), shape)));
        }
        // GIS programs do not open a GeoPackage that has no layer at all.
        let is_empty = layers.iter().all(|((_, count), ..)| *count == 0);
        for ((fields, _), export, layer) in
            layers.into_iter().filter(|((_, count), ..)| *count > 0 || is_empty)
        {
            let column = |field: &Field| {
                let is_integer = [Field::From, Field::To].contains(field);
                (
                    Role::from(*field).to_string(),
                    if is_integer { Type::Integer } else { Type::Text },
                )
            };
            package.add_layer(layer, &Vec::from_iter(fields.iter().map(column)), |add| {
                export.each_row(view, &fields, |record, cells| {
                    add(
                        geometry(record),
                        cells.into_iter().map(|(_, text)| gis_text(text)).collect(),
                    )
                })
            })?;
        }
        package.finish(out)
    }

    /// The columns that the records need, and how many records there are.
    fn survey(&self, view: &View<'_>) -> Result<(Vec<Field>, u64)> {
        let (mut fields, mut count) = (BTreeSet::from([Field::Key]), 0);
        self.each(view, |version| {
            count += 1;
            fields.extend(self.rows(version).iter().flatten().map(|(field, _)| *field));
            let kind = version.record().kind();
            if version.source() != kind.plural() {
                fields.extend([Field::Kind, Field::Source]);
            } else if kind != Kind::Point {
                fields.insert(Field::Kind);
            }
            Ok(())
        })?;
        let mut fields = Vec::from_iter(fields);
        fields.sort_by_key(|field| ![Field::Kind, Field::Source, Field::Key].contains(field));
        Ok((fields, count))
    }

    /// Visits each row, with one cell for each of `fields`.
    fn each_row(
        &self,
        view: &View<'_>,
        fields: &[Field],
        mut visit: impl FnMut(&Record, Cells) -> Result<()>,
    ) -> Result<()> {
        self.each(view, |version| {
            for mut cells in self.rows(version) {
                cells.push((Field::Kind, version.record().kind().plural().into()));
                cells.push((Field::Source, version.source().into()));
                let cell = |field: &Field| {
                    let found = cells.iter().find(|(own, _)| own == field);
                    found.cloned().unwrap_or((*field, String::new()))
                };
                visit(version.record(), fields.iter().map(cell).collect())?;
            }
            Ok(())
        })
    }

    fn each(&self, view: &View<'_>, mut visit: impl FnMut(&Version) -> Result<()>) -> Result<()> {
        let kinds = LAYERS.into_iter().map(|(kind, _)| kind);
        for version in kinds
            .filter(|kind| self.kind.is_none_or(|only| only == *kind))
            .flat_map(|kind| view.timelines(kind))
        {
            let version = version?;
            if (version.record().is_valid_at(view.instant()) || self.planned.is_some())
                && self.source.as_ref().is_none_or(|only| only == version.source())
            {
                visit(&version)?;
            }
        }
        Ok(())
    }

    /// One row, or one for each location of a civic boundary.
    fn rows(&self, version: &Version) -> Vec<Cells> {
        let record = version.record();
        let elements =
            |(element, value): (Element, &str)| (Field::Element(element), value.to_owned());
        let mut cells: Cells = [(Field::Key, record.key().into())]
            .into_iter()
            .chain(record.address().iter().map(elements))
            .collect();
        cells.extend(other_names(record));
        if let Some(zone) = &self.planned {
            let dates = [(Field::Effective, record.effective()), (Field::Expire, record.expire())];
            cells.extend(
                dates.map(|(field, at)| (field, at.map(|at| zone.format(at)).unwrap_or_default())),
            );
        }
        if let Some(span) = record.span() {
            cells.extend([(Field::From, span.from.to_string()), (Field::To, span.to.to_string())]);
            cells.push((Field::Parity, span.parity.letter().into()));
            cells.push((Field::Side, if span.side == Side::Left { "L" } else { "R" }.into()));
            cells.push((Field::MayValidate, if span.may_validate { "Y" } else { "N" }.into()));
        }
        if let Some(service) = record.service() {
            cells.extend([
                (Field::Service, service.urn.clone()),
                (Field::Uri, service.uris.join(" ")),
            ]);
            cells.extend(service.number.clone().map(|number| (Field::ServiceNumber, number)));
            cells.extend(service.display_name.clone().map(|name| (Field::Name, name)));
        }
        match geometry(record).filter(|_| self.format == Format::Csv) {
            Some(Geometry::Point(at)) => cells.extend([
                (Field::Latitude, at.y().to_string()),
                (Field::Longitude, at.x().to_string()),
            ]),
            Some(shape) => cells.push((Field::Wkt, shape.wkt_string())),
            None => {}
        }
        match record.region() {
            Some(Region::Civic(locations)) => locations
                .iter()
                .map(|l| cells.iter().cloned().chain(l.iter().map(elements)).collect())
                .collect(),
            _ => vec![cells],
        }
    }
}

fn other_names(record: &Record) -> Cells {
    let mut cells = Cells::from_iter(record.target().map(|key| (Field::Target, key.to_owned())));
    if let Some(legacy) = record.legacy() {
        let street = legacy.street();
        let parts = Field::LEGACY_STREET.map(|(field, element)| (field, street.get(element)));
        let values = parts
            .into_iter()
            .chain([(Field::Community, legacy.community()), (Field::Esn, legacy.esn())]);
        cells.extend(values.filter_map(|(field, value)| Some((field, value?.to_owned()))));
    }
    for (field, element) in [(Field::Alias, Element::Rd), (Field::LandmarkAlias, Element::Lmk)] {
        let names = record.aliases().iter().filter(|alias| alias.get(element).is_some());
        let names = Vec::from_iter(names.map(ToString::to_string));
        cells.extend((!names.is_empty()).then(|| (field, names.join("; "))));
    }
    cells
}

fn csv_cell((field, value): (Field, String)) -> String {
    if [Field::Latitude, Field::Longitude].contains(&field) {
        value
    } else {
        formula::escape(&value).into_owned()
    }
}

fn geometry(record: &Record) -> Option<Geometry> {
    match (record.position(), record.line(), record.region()) {
        (Some(at), ..) => Some(geo::Point::new(at.longitude(), at.latitude()).into()),
        (_, Some(line), _) => Some(to_line(line).into()),
        (.., Some(Region::Area(area))) => Some(to_geo(area).into()),
        _ => None,
    }
}

/// A leading apostrophe would be taken for the mark of text, unless it has one.
fn gis_text(value: String) -> String {
    if value.starts_with('\'') { formula::escape(&value).into_owned() } else { value }
}

fn feature(record: &Record, cells: Cells) -> serde_json::Value {
    let property = |(field, value): (Field, String)| {
        (Role::from(field).to_string(), (!value.is_empty()).then(|| gis_text(value)).into())
    };
    serde_json::json!({
        "type": "Feature",
        "properties": serde_json::Map::from_iter(cells.into_iter().map(property)),
        "geometry": geometry(record).as_ref().map(geojson::Geometry::from),
    })
}
