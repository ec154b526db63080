//! The rows by which a layer is judged.

use geo::Geometry;
use serde::{Deserialize, Serialize};

use crate::columns::normalize_name;
use crate::error::Result;
use crate::read::{Layer, Row};

/// What a layer's rows are drawn as.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Shape {
    None,
    Point,
    Line,
    Area,
}

/// A layer's first rows, or the first in which another column has values.
#[derive(Clone, Copy)]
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

    /// By its first geometry, which may be text in the column `wkt`.
    pub(crate) fn shape(&self, wkt: Option<usize>) -> Shape {
        let text =
            wkt.and_then(|column| self.values(column).next()).and_then(|t| t.split('(').next());
        let says = |word| text.is_some_and(|text| text.to_ascii_uppercase().contains(word));
        match self.rows.iter().find_map(|row| row.geometry.as_deref()) {
            Some(Geometry::Polygon(_) | Geometry::MultiPolygon(_)) => Shape::Area,
            Some(Geometry::LineString(_) | Geometry::MultiLineString(_)) => Shape::Line,
            Some(_) => Shape::Point,
            None if says("POLYGON") || says("SURFACE") => Shape::Area,
            None if says("LINE") || says("CURVE") || says("CIRCULAR") => Shape::Line,
            None if says("POINT") => Shape::Point,
            None => Shape::None,
        }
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
