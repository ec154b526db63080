//! The body of the GapOverlap event package.

use chrono::{DateTime, Utc};
use civitas::{Area, Position};
use civitas_lost::wire::{Writer, write_area};
use serde_json::json;

use super::timestamp;

/// So that a notification fits in a datagram.
const MAX_VERTICES: usize = 1500;

/// Ground that no boundary of a service covers, or that several do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GapOverlap {
    /// Whether it is a gap.
    pub is_gap: bool,
    /// The ground.
    pub area: Area,
    /// When it arises, which may be in the future.
    pub since: DateTime<Utc>,
    /// A URI for each agency whose boundary it touches.
    pub agencies: Vec<String>,
    /// The names of the layers that have it.
    pub layers: Vec<String>,
}

impl GapOverlap {
    /// One that names no agency or layer yet.
    pub fn new(is_gap: bool, area: Area, since: DateTime<Utc>) -> Self {
        Self { is_gap, area, since, agencies: Vec::new(), layers: Vec::new() }
    }

    /// A body of `emergency-GapOverlap` for each of its polygons. One of more than 1,500 vertices is
    /// given as the rectangle around it.
    pub fn to_json(&self) -> Vec<String> {
        // i3 wants at least two, and one agency may be on both sides.
        let agencies =
            Vec::from_iter(self.agencies.iter().cycle().take(self.agencies.len().max(2)));
        let body = |rings: Vec<Vec<Position>>| {
            let is_small = rings.iter().map(Vec::len).sum::<usize>() <= MAX_VERTICES;
            let rings = if is_small { rings } else { vec![rectangle(&rings[0])?] };
            let mut gml = Writer::fragment();
            write_area(&Area::new(&[rings]).ok()?, &mut gml);
            let body = json!({
                "agencies": agencies,
                "layers": self.layers,
                "gap": self.is_gap,
                "dateTime": timestamp(self.since),
                "area": gml.finish(),
            });
            Some(body.to_string())
        };
        self.area.polygons().into_iter().filter_map(body).collect()
    }
}

fn rectangle(ring: &[Position]) -> Option<Vec<Position>> {
    let extremes = |of: fn(Position) -> f64| {
        [f64::min, f64::max].map(|pick| ring.iter().copied().map(of).fold(f64::NAN, pick))
    };
    let ([south, north], [west, east]) =
        (extremes(Position::latitude), extremes(Position::longitude));
    let corners = [(south, west), (south, east), (north, east), (north, west)];
    corners
        .into_iter()
        .map(|(latitude, longitude)| Position::new(latitude, longitude).ok())
        .collect()
}

#[cfg(test)]
mod tests {
    use civitas::Shape;

    use super::*;

    #[test]
    fn each_polygon_is_a_body_and_an_intricate_one_is_its_rectangle() {
        let at = |latitude, longitude| Position::new(latitude, longitude).unwrap();
        let round = Shape::circle(at(10.0, 10.0), 100.0).unwrap().area().unwrap().polygons();
        let mut comb =
            Vec::from_iter((0..2000).map(|n| at(1.0 + f64::from(n % 2), f64::from(n) / 1e3)));
        comb.extend([at(0.0, 2.0), at(0.0, 0.0)]);
        let area = Area::new(&[round[0].clone(), vec![comb]]).unwrap();
        let mut gap = GapOverlap::new(true, area, DateTime::UNIX_EPOCH);
        gap.agencies.push("sip:a@example.org".into());
        let [round, comb] = gap.to_json().try_into().unwrap();
        assert!(
            round.contains(r#""agencies":["sip:a@example.org","sip:a@example.org"]"#),
            "{round}"
        );
        assert!(comb.contains("<gml:posList>0 0 0 2 2 2 2 0 0 0</gml:posList>"), "{comb}");
    }
}
