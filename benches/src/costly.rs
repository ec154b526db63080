//! The LoST requests that cost a server most, each within its limits or just past them.

use std::collections::BTreeMap;

use civitas::Element::{self, A1, A2, Hno, Pc, Rd};
use civitas::{Address, Position};
use civitas_lost::Query;

/// A `findService` for a GML shape.
pub fn find_shape(name: &str, content: &str) -> Vec<u8> {
    format!(
        r#"<findService xmlns="urn:ietf:params:xml:ns:lost1"><location id="1" profile="geodetic-2d"><{name} xmlns="http://www.opengis.net/gml">{content}</{name}></location><service>urn:service:sos</service></findService>"#
    )
    .into_bytes()
}

/// A `findService` for a circle.
pub fn circle(centre: Position, metres: f64) -> Vec<u8> {
    let (latitude, longitude) = (centre.latitude(), centre.longitude());
    find_shape("Circle", &format!("<pos>{latitude} {longitude}</pos><radius>{metres}</radius>"))
}

/// A `findService` for an address, with no validation.
pub fn call(address: Address) -> Vec<u8> {
    let mut query = Query::validate(address);
    query.validate = false;
    query.to_xml()
}

/// `polar` gives each vertex's part of a turn, and its distance from the centre in degrees.
fn polygon(centre: Position, vertices: u32, polar: impl Fn(u32) -> (f64, f64)) -> Vec<u8> {
    let list = String::from_iter((0..vertices).map(polar).map(|(turn, radius)| {
        let (sin, cos) = (turn * std::f64::consts::TAU).sin_cos();
        format!("{:.4} {:.4} ", centre.latitude() + radius * sin, centre.longitude() + radius * cos)
    }));
    let ring = format!("<exterior><LinearRing><posList>{list}</posList></LinearRing></exterior>");
    find_shape("Polygon", &ring)
}

/// The commonest of the combinations of values that `addresses` have.
fn commonest(addresses: &[Address], elements: &[Element]) -> Address {
    let mut counts = BTreeMap::<Address, usize>::new();
    for address in addresses {
        let values = address.iter().filter(|(element, _)| elements.contains(element));
        *counts.entry(values.collect()).or_default() += 1;
    }
    counts.into_iter().max_by_key(|(_, count)| *count).unwrap_or_default().0
}

/// Each kind by name, for a database that has `addresses` and boundaries around `centre`.
pub fn all(addresses: &[Address], centre: Position) -> Vec<(&'static str, Vec<u8>)> {
    let validation = |address| {
        let mut query = Query::validate(address);
        query.suggest = true;
        query.to_xml()
    };
    let street = commonest(addresses, &[A1, Rd]);
    let mut misspelt = street.clone();
    misspelt.extend([(Rd, &*format!("{}xe", street.get(Rd).unwrap_or_default())), (Hno, "1")]);
    let padded = |padding: String| {
        let request = String::from_utf8_lossy(&call(street.clone())).into_owned();
        request.replace("</findService>", &(padding + "</findService>")).into_bytes()
    };
    let declaring = |depth: u32| {
        format!("<a {}>", String::from_iter((0..60).map(|n| format!("xmlns:p{depth}x{n}='u' "))))
    };
    let namespaces = String::from_iter((0..28).map(declaring))
        + &"<b xmlns='v'/>".repeat(40_000)
        + &"</a>".repeat(28);
    vec![
        ("a state and street, validated", validation(street.clone())),
        ("a state and street, routed", call(street.clone())),
        ("a state and misspelt street, validated", validation(misspelt)),
        ("a postal code, validated", validation(commonest(addresses, &[Pc]))),
        ("a county, routed", call(commonest(addresses, &[A1, A2]))),
        ("a circle of 1,000 km", circle(centre, 1e6)),
        (
            "a polygon that crosses itself",
            polygon(centre, 499, |n| (f64::from(n) * 249.0 / 499.0, 0.3)),
        ),
        (
            "a jagged polygon of 2,000 vertices",
            polygon(centre, 2000, |n| (f64::from(n) / 2000.0, 0.2 + 0.4 * f64::from(n % 2))),
        ),
        ("588 KB of namespaces", padded(namespaces)),
        ("190,000 elements", padded("<b/>".repeat(190_000))),
    ]
}
