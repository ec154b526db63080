//! What Esri's JSON has that GeoJSON does not.

use geo::{Coord, Geometry, LineString, MultiLineString, MultiPoint, Point};
use serde_json::Value;

use super::rings;

fn line(member: &Value) -> Option<LineString> {
    let coord = |pair: &Value| Some(Coord { x: pair.get(0)?.as_f64()?, y: pair.get(1)?.as_f64()? });
    member.as_array()?.iter().map(coord).collect()
}

fn lines(member: &Value) -> Option<Vec<LineString>> {
    member.as_array()?.iter().map(line).collect()
}

pub(super) fn geometry(value: &Value) -> Result<Option<Geometry>, String> {
    if let Some(x) = value.get("x") {
        return Ok(x.as_f64().zip(value["y"].as_f64()).map(|(x, y)| Point::new(x, y).into()));
    }
    if let Some(points) = line(&value["points"]) {
        return Ok(Some(MultiPoint(points.into_points()).into()));
    }
    if let Some(paths) = lines(&value["paths"]) {
        return Ok(Some(MultiLineString(paths).into()));
    }
    if value.get("curveRings").or(value.get("curvePaths")).is_some() {
        return Err("it has curves; download it with returnTrueCurves=false".into());
    }
    let all = lines(&value["rings"]).ok_or("it has no type, and no x, points, paths or rings")?;
    Ok(Some(rings::nest(all).into()))
}

/// Mends what JSON does not allow and scripts write. The bare `NaN` and `Infinity` that stand for a
/// missing number become empty strings, and a comma after an array's last item a space.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Mender {
    #[default]
    Outside,
    InString,
    Escaped,
    /// This many bytes of such a word have gone by.
    InWord(u8),
}

impl Mender {
    /// Takes the next bytes of the text, and keeps their number. `ahead` are some that follow.
    pub(super) fn mend(&mut self, bytes: &mut [u8], ahead: &[u8]) {
        for at in 0..bytes.len() {
            let mut rest = bytes[at + 1..].iter().chain(ahead);
            *self = match (*self, bytes[at]) {
                (Self::InString, b'"') => Self::Outside,
                (Self::InString, b'\\') => Self::Escaped,
                (Self::InString | Self::Escaped, _) | (_, b'"') => Self::InString,
                (Self::Outside, b'N' | b'I') => Self::InWord(1),
                (Self::Outside, b'-') if rest.next() == Some(&b'I') => Self::InWord(1),
                (Self::InWord(len), byte) if b"NaInfity".contains(&byte) => {
                    Self::InWord(len.saturating_add(1))
                }
                _ => Self::Outside,
            };
            if let Self::InWord(len) = *self {
                bytes[at] = if len <= 2 { b'"' } else { b' ' };
            } else if (*self, bytes[at]) == (Self::Outside, b',')
                && rest.find(|byte| !byte.is_ascii_whitespace()) == Some(&b']')
            {
                bytes[at] = b' ';
            }
        }
    }
}
