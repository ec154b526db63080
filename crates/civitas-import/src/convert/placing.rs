//! A row's geometry, and the coordinate system that it is in.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use civitas::Side;
use geo::{CoordsIter, Geometry};
use wkt::TryFromWkt;

use super::{Converter, geometry};
use crate::cell;
use crate::columns::Field;
use crate::crs::Crs;
use crate::error::{At, Result};
use crate::profile::Profile;
use crate::read::Row;
use crate::schema::{Mapping, Sample, Shape};

/// A file whose rows declare more systems than this is damaged.
const MAX_SYSTEMS: usize = 256;

#[derive(Default)]
pub(super) struct Systems {
    of_layer: Arc<Crs>,
    /// The user has named it, whatever the file says.
    is_forced: bool,
    /// Those that rows declare for themselves, by name.
    of_rows: Mutex<BTreeMap<String, Result<Arc<Crs>, String>>>,
}

/// The system that EWKT such as `SRID=4269;POINT(...)` declares, and its geometry.
fn split_ewkt(text: &str) -> (Option<&str>, &str) {
    let Some((declared, shape)) = text.split_once(';') else { return (None, text) };
    // PostGIS writes 0 or -1 for none.
    let code =
        declared.rsplit('=').next().map(str::trim).filter(|code| !["0", "-1"].contains(code));
    (code, shape)
}

impl Converter {
    pub(super) fn settle_system(
        &mut self,
        mapping: &Mapping,
        sample: &Sample<'_>,
        profile: &Profile,
    ) -> Result<()> {
        let layer = sample.layer;
        let has_coordinates =
            mapping.has(Field::Latitude) || mapping.has(Field::Wkt) || mapping.shape != Shape::None;
        let named = profile
            .crs
            .as_ref()
            .or(layer.crs.as_ref())
            .filter(|_| has_coordinates || layer.is_sparse);
        let parsed = named.map(|crs| Crs::parse(crs)).transpose().at(&layer.place);
        self.systems.is_forced = profile.crs.is_some();
        // A projected `.prj` beside a table in degrees belongs to something else.
        let is_projected = named.is_some_and(|text| text.contains("PROJC"));
        if layer.is_crs_beside
            && profile.crs.is_none()
            && is_projected
            && self.check_coordinates(sample).is_ok()
        {
            return Ok(());
        }
        self.systems.of_layer = Arc::new(parsed?.unwrap_or_default());
        self.check_coordinates(sample)
    }

    /// One odd position is a bad row. Mostly odd ones are a misunderstanding of the file.
    fn check_coordinates(&self, sample: &Sample<'_>) -> Result<()> {
        let (mut odd, mut total) = (Vec::new(), 0);
        for row in sample.rows.iter().take(200) {
            let (Ok(Some(geometry)), Ok(crs)) = (self.geometry(row), self.crs(row)) else {
                continue;
            };
            let Some(coord) =
                geometry.coords_iter().next().filter(|coord| coord.x_y() != (0.0, 0.0))
            else {
                continue;
            };
            total += 1;
            let address = self.address(row, Some(Side::Left)).unwrap_or_default();
            odd.extend(
                geometry::oddity(coord, &crs, &address).map(|oddity| (row.number, coord, oddity)),
            );
        }
        match odd.first().filter(|_| odd.len() * 2 > total) {
            Some((row, coord, oddity)) => {
                let cause = format!("coordinates such as x={}, y={} {oddity}", coord.x, coord.y);
                Err(sample.layer.place.row(*row).error(cause))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn crs(&self, row: &Row) -> Result<Cow<'_, Arc<Crs>>, String> {
        let text =
            if row.geometry.is_some() { "".into() } else { self.value(row, Field::Wkt, None)? };
        let Some(name) =
            row.crs.as_deref().or(split_ewkt(&text).0).filter(|_| !self.systems.is_forced)
        else {
            return Ok(Cow::Borrowed(&self.systems.of_layer));
        };
        let mut known = self.systems.of_rows.lock().unwrap_or_else(PoisonError::into_inner);
        if !known.contains_key(name) {
            if known.len() == MAX_SYSTEMS {
                return Err(format!("the rows declare more than {MAX_SYSTEMS} coordinate systems"));
            }
            known.insert(name.to_owned(), Crs::parse(name).map(Arc::new));
        }
        known[name].clone().map(Cow::Owned)
    }

    pub(crate) fn geometry<'r>(&self, row: &'r Row) -> Result<Option<Cow<'r, Geometry>>, String> {
        if let Some(geometry) = &row.geometry {
            return Ok(Some(Cow::Borrowed(geometry)));
        }
        let text = self.value(row, Field::Wkt, None)?;
        if !text.is_empty() {
            let geometry = Geometry::try_from_wkt_str(split_ewkt(&text).1).map_err(|error| {
                let upper = text.to_ascii_uppercase();
                match ["CURVE", "CIRCULAR", "SURFACE"].iter().any(|word| upper.contains(word)) {
                    true => {
                        "its WKT has curves; convert the file with `ogr2ogr out.gpkg FILE`".into()
                    }
                    false => format!("its WKT is malformed: {error}"),
                }
            })?;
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
}
