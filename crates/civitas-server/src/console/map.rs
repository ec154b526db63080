//! What the map draws: only what is in view, and no finer than its pixels.

use std::collections::HashMap;

use civitas::{Element, Kind, Position, Record, Region, Version};
use serde_json::{Value, json};

use super::render;
use super::request::{ApiError, ApiRequest};

/// With more points than this in view, they are counted in cells.
const MAX_POINTS: usize = 2500;
const MAX_ROADS: usize = 6000;
const MAX_BOUNDARIES: usize = 20_000;
const CELL_PIXELS: f64 = 7.0;

fn world() -> Result<[Position; 2], ApiError> {
    Ok([Position::new(-90.0, -180.0)?, Position::new(90.0, 180.0)?])
}

fn rings(record: &Record) -> Vec<Vec<Position>> {
    match record.region() {
        Some(Region::Area(area)) => area.polygons().concat(),
        _ => record.line().into_iter().map(Vec::from).collect(),
    }
}

/// What does not depend on the time: the zone, the services, and where the data is.
pub(super) fn overview(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let (view, mut longitudes, mut latitudes) = (request.view, Vec::new(), Vec::new());
    let points = view.count(Kind::Point, [])?;
    let (mut seen, stride) = (0, points / 20_000 + 1);
    let mut sample = |position: Position| {
        if seen % stride == 0 {
            longitudes.push(position.longitude());
            latitudes.push(position.latitude());
        }
        seen += 1;
    };
    view.each_position_in(world()?, &mut sample)?;
    for kind in [Kind::Boundary, Kind::Range].into_iter().filter(|_| points < 1000) {
        let versions = view.records_in(world()?, kind, MAX_ROADS)?;
        versions.iter().flat_map(|version| rings(version.record())).flatten().for_each(&mut sample);
    }
    // One stray point must not shrink all the others to a speck.
    let [x, y] = [longitudes, latitudes].map(|mut degrees| {
        degrees.sort_by(f64::total_cmp);
        let outliers = degrees.len() / 1000;
        Some([*degrees.get(outliers)?, degrees[degrees.len() - 1 - outliers]])
    });
    Ok(json!({
        "name": request.responder.settings().name,
        "time_zone": request.zone.name(),
        "services": view.services(None)?,
        "extent": x.zip(y).map(|([west, east], [south, north])| [[west, south], [east, north]]),
    }))
}

/// Degrees to a pixel, across and up.
#[derive(Clone, Copy)]
struct Resolution([f64; 2]);

impl Resolution {
    /// Cells are fixed to the globe, so that panning does not shuffle them.
    fn cell(self, position: Position, pixels: f64) -> [i64; 2] {
        let degrees = render::position(position);
        [0, 1].map(|axis| (degrees[axis] / (self.0[axis] * pixels)).floor() as i64)
    }

    fn lines(self, version: &Version) -> Vec<Vec<[f64; 2]>> {
        let thin = |mut line: Vec<Position>| {
            let last = line.pop();
            line.dedup_by_key(|position| self.cell(*position, 1.5));
            line.into_iter().chain(last).map(render::position).collect()
        };
        rings(version.record()).into_iter().map(thin).collect()
    }
}

pub(super) fn window(request: &ApiRequest<'_>) -> Result<Value, ApiError> {
    let degrees = |name, limit: f64| request.number(name).map(|n: f64| n.clamp(-limit, limit));
    let (west, east) = (degrees("west", 180.0)?, degrees("east", 180.0)?);
    let (south, north) = (degrees("south", 90.0)?, degrees("north", 90.0)?);
    let (view, corners) =
        (request.view, [Position::new(south, west)?, Position::new(north, east)?]);
    let pixels = |name| request.number(name).map(|n: u32| f64::from(n.clamp(1, 4096)));
    let resolution = [(east - west) / pixels("width")?, (north - south) / pixels("height")?];
    let resolution = Resolution(resolution.map(|degrees| degrees.abs().max(1e-9)));

    let (mut cells, mut total) = (HashMap::<_, ([f64; 2], u32)>::new(), 0);
    view.each_position_in(corners, |position| {
        let (sum, count) = cells.entry(resolution.cell(position, CELL_PIXELS)).or_default();
        *sum = [sum[0] + position.longitude(), sum[1] + position.latitude()];
        (*count, total) = (*count + 1, total + 1);
    })?;
    let mut points = Vec::new();
    if total <= MAX_POINTS {
        cells.clear();
        points = view.records_in(corners, Kind::Point, MAX_POINTS)?;
    }
    let cells = cells.values().map(|(sum, count)| {
        let [x, y] = sum.map(|sum| (sum / f64::from(*count) * 1e6).round() / 1e6);
        json!([x, y, count])
    });
    let points = points.iter().map(Version::record).map(|record| {
        let value = |element| record.address().get(element);
        json!({
            "position": record.position().map(render::position),
            "address": render::address(record.address()),
            "number": value(Element::Hno),
            "town": value(Element::A3),
        })
    });

    let mut roads = view.records_in(corners, Kind::Range, MAX_ROADS + 1)?;
    let has_hidden_roads = roads.len() > MAX_ROADS;
    roads.truncate(if has_hidden_roads { 0 } else { MAX_ROADS });
    let roads = roads.iter().map(|road| {
        let street =
            road.record().address().iter().filter(|(e, _)| (Element::Rd..Element::Hno).contains(e));
        json!({
            "key": road.record().key(),
            "text": render::text(road.record()),
            "name": street.collect::<civitas::Address>().to_string(),
            "town": road.record().address().get(Element::A3),
            "lines": resolution.lines(road),
        })
    });

    let boundaries = view.records_in(corners, Kind::Boundary, MAX_BOUNDARIES)?;
    let boundaries = boundaries.iter().filter_map(|boundary| {
        let service = boundary.record().service()?;
        let is_shown = service.answers(request.service()) == Some(request.service());
        is_shown.then(
            || json!({ "name": render::service_name(service), "lines": resolution.lines(boundary) }),
        )
    });
    Ok(json!({
        "total": total,
        "cells": Vec::from_iter(cells),
        "points": Vec::from_iter(points),
        "roads": Vec::from_iter(roads),
        "has_hidden_roads": has_hidden_roads,
        "boundaries": Vec::from_iter(boundaries),
    }))
}
