//! Where a house number lies along a road.

use super::Position;

/// How far from the centreline a house is taken to be. Boundaries often follow the centreline, so
/// the side decides who answers.
const SETBACK_METRES: f64 = 10.0;
/// Boundaries also pass through junctions, so no house is put at the very end of a segment.
const END_CLEARANCE_METRES: f64 = 10.0;

/// The position to the left or right of `line`, at `fraction` of its length.
pub(crate) fn beside(line: &[Position], fraction: f64, is_left: bool) -> Option<Position> {
    let legs = || {
        let legs = line.array_windows().map(|[from, to]| (*from, from.offset_to(*to)));
        legs.map(|(from, [east, north])| (from, [east, north], east.hypot(north)))
    };
    let total: f64 = legs().map(|(.., length)| length).sum();
    let clearance = END_CLEARANCE_METRES.min(total / 4.0);
    let mut remaining = clearance + fraction.clamp(0.0, 1.0) * (total - 2.0 * clearance);
    let left = if is_left { SETBACK_METRES } else { -SETBACK_METRES };
    for (from, offset, length) in legs() {
        if remaining < length {
            let [east, north] = offset.map(|metres| metres / length);
            let along_and_across =
                [east * remaining - north * left, north * remaining + east * left];
            return Some(from.offset_by(along_and_across));
        }
        remaining -= length;
    }
    line.first().copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn left_of_a_road_going_north_is_west() {
        let start = Position::new(44.0, -73.0).unwrap();
        let line = [start, start, start.offset_by([0.0, 100.0]), start.offset_by([0.0, 220.0])];
        for (fraction, is_left, expected) in
            [(0.0, true, [-10.0, 10.0]), (0.5, false, [10.0, 110.0]), (1.0, false, [10.0, 210.0])]
        {
            assert!(beside(&line, fraction, is_left).unwrap().is_near(start.offset_by(expected)));
        }
    }
}
