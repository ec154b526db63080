//! Writes findings or misses as a table, as a GIS layer, or as a page with a map.

mod html;
mod map;

use std::io::{BufWriter, Write};

use chrono::SubsecRound;
use civitas::{Area, Position, View};
use geo::Geometry;
use serde_json::{Map, Value, json};

use super::finding::Severity;
use crate::convert::geometry::to_geo;
use crate::error::{At, Place, Result};
use crate::formula;
use crate::geopackage::{GeoPackage, Type};
use crate::time::Zone;

/// The format of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReportFormat {
    /// CSV, with a latitude and a longitude.
    Csv,
    /// A GeoJSON feature collection. A gap or an overlap is a polygon, and anything else a point.
    GeoJson,
    /// A GeoPackage, with a layer of points, and one of polygons if there are gaps or overlaps.
    GeoPackage,
    /// One page with a map, which loads nothing from elsewhere.
    Html,
}

pub(super) struct Entry {
    /// One for each column.
    pub cells: Vec<String>,
    /// These are what the page shows.
    pub severity: Severity,
    pub text: String,
    pub detail: String,
    pub position: Option<Position>,
    pub area: Option<Area>,
}

pub(super) struct Section {
    pub heading: String,
    pub remark: String,
    pub severity: Severity,
    /// It may be more than are listed.
    pub count: u64,
    pub entries: Vec<Entry>,
}

pub(super) struct Sheet {
    pub title: String,
    /// Its name in a GeoPackage.
    pub layer: &'static str,
    pub summary: Vec<String>,
    pub columns: Vec<(String, Type)>,
    pub sections: Vec<Section>,
}

impl Entry {
    fn point(&self) -> Option<Geometry> {
        self.position.map(|at| geo::Point::new(at.longitude(), at.latitude()).into())
    }

    fn polygon(&self) -> Option<Geometry> {
        self.area.as_ref().map(|area| to_geo(area).into())
    }

    /// With its latitude and longitude.
    fn placed_cells(&self) -> Vec<String> {
        let degrees = self
            .position
            .map(|at| [at.latitude(), at.longitude()].map(|degrees| degrees.to_string()));
        self.cells.iter().cloned().chain(degrees.unwrap_or_default()).collect()
    }
}

/// A report's line that says what time it is for.
pub(super) fn as_of(view: &View<'_>, zone: &Zone) -> String {
    format!("As of {}.", zone.format(view.instant().trunc_subsecs(0)))
}

impl Sheet {
    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.sections.iter().flat_map(|section| &section.entries)
    }

    pub(super) fn write(
        &self,
        format: ReportFormat,
        view: &View<'_>,
        out: impl Write,
        name: &str,
    ) -> Result<()> {
        let (place, mut out) = (&Place::file(name), BufWriter::new(out));
        let position = ["latitude", "longitude"].map(|name| (name.to_owned(), Type::Real));
        let columns = [&self.columns[..], &position].concat();
        match format {
            ReportFormat::Csv => {
                let mut csv = csv::Writer::from_writer(&mut out);
                csv.write_record(columns.iter().map(|(name, _)| name)).at(place)?;
                for entry in self.entries() {
                    let cells = columns.iter().zip(entry.placed_cells());
                    let cells = cells.map(|((_, own), cell)| {
                        if *own == Type::Text { formula::escape(&cell).into_owned() } else { cell }
                    });
                    csv.write_record(cells).at(place)?;
                }
                csv.flush().at(place)?;
            }
            ReportFormat::GeoJson => {
                out.write_all(br#"{"type":"FeatureCollection","features":["#).at(place)?;
                for (at, entry) in self.entries().enumerate() {
                    write!(out, "{}\n{}", if at > 0 { "," } else { "" }, feature(entry, &columns))
                        .at(place)?;
                }
                out.write_all(b"\n]}\n").at(place)?;
            }
            ReportFormat::GeoPackage => {
                let package = GeoPackage::new(place)?;
                package.add_layer((self.layer, Some("POINT")), &columns, |add| {
                    self.entries().try_for_each(|entry| add(entry.point(), entry.placed_cells()))
                })?;
                let mut areas = self.entries().filter(|entry| entry.area.is_some()).peekable();
                if areas.peek().is_some() {
                    package.add_layer(("areas", Some("MULTIPOLYGON")), &columns, |add| {
                        areas.try_for_each(|entry| add(entry.polygon(), entry.placed_cells()))
                    })?;
                }
                package.finish(&mut out)?;
            }
            ReportFormat::Html => {
                html::write(self, &map::Map::new(self, view)?, &mut out).at(place)?
            }
        }
        out.flush().at(place)
    }
}

fn feature(entry: &Entry, columns: &[(String, Type)]) -> Value {
    let property = |((name, own), cell): (&(String, Type), String)| {
        let number = cell.parse::<serde_json::Number>().ok().filter(|_| *own != Type::Text);
        (
            name.clone(),
            number.map_or_else(|| (!cell.is_empty()).then_some(cell).into(), Value::Number),
        )
    };
    json!({
        "type": "Feature",
        "properties": Map::from_iter(columns.iter().zip(entry.placed_cells()).map(property)),
        "geometry": entry.polygon().or(entry.point()).as_ref().map(geojson::Geometry::from),
    })
}
