//! The `geodetic-2d` location profile (RFC 5222 section 12.2 and RFC 5491).

use civitas::{Area, Position, Shape};
use roxmltree::Node;

use crate::exception::Exception;
use crate::exception::ExceptionKind::{LocationInvalid, SrsInvalid};
use crate::xml::{self, Writer};

const GML: &str = "http://www.opengis.net/gml";
const PIDFLO: &str = "http://www.opengis.net/pidflo/1.0";
const WGS_84: &str = "urn:ogc:def:crs:EPSG::4326";
const WGS_84_3D: &str = "urn:ogc:def:crs:EPSG::4979";
const METRES: &str = "urn:ogc:def:uom:EPSG::9001";
/// In a caller's polygon. RFC 5491 suggests 16, and RFC 5222 lifts that limit.
const MAX_VERTICES: usize = 2000;

pub(crate) const SHAPES: [&str; 8] =
    ["Point", "Polygon", "Circle", "Ellipse", "ArcBand", "Sphere", "Ellipsoid", "Prism"];

fn invalid(cause: impl ToString) -> Exception {
    LocationInvalid.because(cause.to_string())
}

fn child<'a, 'i>(parent: Node<'a, 'i>, name: &'static str) -> Result<Node<'a, 'i>, Exception> {
    xml::named(parent, name)
        .next()
        .ok_or_else(|| invalid(format!("{} has no {name}", parent.tag_name().name())))
}

fn numbers(node: Node<'_, '_>) -> Result<Vec<f64>, Exception> {
    let text = xml::text(node);
    let words = text.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
    words
        .map(|word| word.parse().map_err(|_| invalid(format!("{word:?} is not a number"))))
        .collect()
}

/// The altitude of a 3-D position is ignored.
fn position(node: Node<'_, '_>) -> Result<Position, Exception> {
    match numbers(node)?[..] {
        [latitude, longitude] | [latitude, longitude, _] => {
            Position::new(latitude, longitude).map_err(invalid)
        }
        _ => Err(invalid("a position needs a latitude and a longitude")),
    }
}

/// How many numbers each position has.
fn dimensions(shape: Node<'_, '_>) -> Result<usize, Exception> {
    // A prism's base takes the prism's system, which has heights unless it says otherwise.
    let prism = shape.ancestors().find(|outer| outer.tag_name().name() == "Prism");
    let inherited = prism.map(|prism| prism.attribute("srsName").unwrap_or(WGS_84_3D));
    let name = shape.attribute("srsName").or(inherited).unwrap_or(WGS_84).trim();
    match name.rsplit([':', '/', '#']).next() {
        Some("4326") => Ok(2),
        Some("4979") => Ok(3),
        _ => Err(SrsInvalid.because(format!("{name:?} is not EPSG 4326 or 4979"))),
    }
}

/// A length in metres or an angle in degrees.
fn measure(shape: Node<'_, '_>, name: &'static str, is_angle: bool) -> Result<f64, Exception> {
    let node = child(shape, name)?;
    let [value] = numbers(node)?[..] else {
        return Err(invalid(format!("{name} needs one number")));
    };
    match (node.attribute("uom").and_then(|uom| uom.trim().rsplit([':', '/']).next()), is_angle) {
        // 9002 is feet, and a well-known test suite writes it for degrees.
        (None | Some("9001" | "m"), false) | (None | Some("9102" | "9002"), true) => Ok(value),
        (Some("9002"), false) => Ok(value * 0.3048),
        (Some("9101"), true) => Ok(value.to_degrees()),
        (unit, _) => Err(invalid(format!("{name} cannot be in unit {}", unit.unwrap_or_default()))),
    }
}

pub(crate) fn read_polygon(polygon: Node<'_, '_>) -> Result<Vec<Vec<Position>>, Exception> {
    let usual = dimensions(polygon)?;
    let ring = |side: Node<'_, '_>| {
        let ring = child(side, "LinearRing")?;
        let Ok(list) = child(ring, "posList") else {
            return xml::named(ring, "pos").map(position).collect();
        };
        let size = list
            .attribute("srsDimension")
            .map_or(usual, |size| if size.trim() == "3" { 3 } else { 2 });
        let numbers = numbers(list)?;
        if !numbers.len().is_multiple_of(size) {
            return Err(invalid(format!("posList does not hold {size} numbers for each position")));
        }
        numbers
            .chunks(size)
            .map(|position| Position::new(position[0], position[1]).map_err(invalid))
            .collect()
    };
    std::iter::once(child(polygon, "exterior")?)
        .chain(xml::named(polygon, "interior"))
        .map(ring)
        .collect()
}

/// A solid is read as its footprint.
pub(crate) fn read(shape: Node<'_, '_>) -> Result<Shape, Exception> {
    dimensions(shape)?;
    let centre = || position(child(shape, "pos")?);
    let (length, angle) = (|name| measure(shape, name, false), |name| measure(shape, name, true));
    let built = match shape.tag_name().name() {
        "Point" => Ok(centre()?.into()),
        "Prism" => return read(child(child(shape, "base")?, "Polygon")?),
        "Circle" | "Sphere" => Shape::circle(centre()?, length("radius")?),
        "Ellipse" | "Ellipsoid" => Shape::ellipse(
            centre()?,
            length("semiMajorAxis")?,
            length("semiMinorAxis")?,
            angle("orientation")?,
        ),
        "ArcBand" => Shape::arc_band(
            centre()?,
            length("innerRadius")?,
            length("outerRadius")?,
            angle("startAngle")?,
            angle("openingAngle")?,
        ),
        "Polygon" => match read_polygon(shape)? {
            rings if rings.iter().map(Vec::len).sum::<usize>() > MAX_VERTICES => {
                return Err(invalid(format!("the polygon has more than {MAX_VERTICES} vertices")));
            }
            rings => Area::new(&[rings]).map(Shape::from),
        },
        other => return Err(invalid(format!("{other} is not one of {}", SHAPES.join(", ")))),
    };
    built.map_err(invalid)
}

fn degrees(position: &Position) -> [f64; 2] {
    [position.latitude(), position.longitude()]
}

/// A `gml:Polygon` for each of its polygons.
pub fn write_area(area: &Area, out: &mut Writer) {
    for polygon in area.polygons() {
        out.open("gml:Polygon").attribute("xmlns:gml", GML).attribute("srsName", WGS_84);
        for (place, ring) in polygon.iter().enumerate() {
            let side = if place == 0 { "gml:exterior" } else { "gml:interior" };
            out.open(side)
                .open("gml:LinearRing")
                .open("gml:posList")
                .numbers(ring.iter().flat_map(degrees));
            out.close("gml:posList").close("gml:LinearRing").close(side);
        }
        out.close("gml:Polygon");
    }
}

/// A point, or with a radius in metres, a circle.
pub(crate) fn write_point(centre: Position, radius: Option<f64>, out: &mut Writer) {
    let name = if radius.is_some() { "gs:Circle" } else { "gml:Point" };
    out.open(name)
        .attribute("xmlns:gml", GML)
        .attribute("xmlns:gs", PIDFLO)
        .attribute("srsName", WGS_84);
    out.open("gml:pos").numbers(degrees(&centre)).close("gml:pos");
    if let Some(radius) = radius {
        out.open("gs:radius").attribute("uom", METRES).numbers([radius]).close("gs:radius");
    }
    out.close(name);
}
