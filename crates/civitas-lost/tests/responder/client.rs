//! The messages as a client writes and reads them.

use civitas::{Address, Element, Position, Region};
use civitas_lost::{Query, RequestKind, Whereabouts};

use crate::*;

#[test]
fn a_request_is_in_utf8_with_one_location_that_has_an_id_and_its_profile() {
    let centre = Position::new(44.01, -72.52).unwrap();
    for kind in [RequestKind::FindService, RequestKind::ListServicesByLocation] {
        for (location, profile, content) in [
            (Whereabouts::Civic(Address::from([(Element::Rd, "Côté")])), "civic", "<RD>Côté</RD>"),
            (Whereabouts::Point(centre), "geodetic-2d", "Point "),
            (Whereabouts::Circle(centre, 50.0), "geodetic-2d", "Circle "),
        ] {
            let mut query = Query::find_service(location);
            query.kind = kind;
            let xml = String::from_utf8(query.to_xml()).unwrap();
            schema::check(&xml);
            assert!(xml.starts_with(r#"<?xml version="1.0" encoding="UTF-8"?>"#), "{xml}");
            assert_eq!(xml.matches("<location ").count(), 1, "{xml}");
            assert!(xml.contains(&format!(r#"<location id="1" profile="{profile}">"#)), "{xml}");
            assert!(xml.contains(content), "{xml}");
        }
    }
}

#[test]
fn a_response_reads_alike_in_utf8_and_utf16() {
    let attributes = r#"validateLocation="true" rli:returnAdditionalLocation="any""#;
    let xml = Fixture::larch().xml(find(attributes, &civic("RD=Côté HNO=3"), ""));
    assert!(!xml.is_ascii());
    let marked = format!("\u{feff}{}", xml.replace("UTF-8", "UTF-16"));
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let utf16 = Vec::from_iter(marked.encode_utf16().flat_map(bytes));
        assert_eq!(Response::parse(&utf16).unwrap(), Response::parse(xml.as_bytes()).unwrap());
    }
}

#[test]
fn a_mapping_for_the_future_is_never_fit_for_a_cache() {
    let larch = Fixture::larch();
    let has_expired = |extension: &str| {
        larch.answer(find("", &civic(MAPLE), extension)).mappings[0].has_expired(larch.now)
    };
    assert!(has_expired("<pc:asOf>2130-06-01T00:00:00Z</pc:asOf>") && !has_expired(""));
}

#[test]
fn a_boundary_may_be_any_shape_and_an_unreadable_one_does_not_lose_the_mapping() {
    let mapping = |shape: &str| {
        let content = format!(
            "<mapping><serviceBoundary>{shape}</serviceBoundary><uri>{ALDER}</uri></mapping>"
        );
        match Response::parse(request("findServiceResponse", "", &content).as_bytes()).unwrap() {
            Response::Answer(mut answer) => answer.mappings.remove(0),
            other => panic!("{other:?}"),
        }
    };
    let unreadable = mapping(r#"<Polygon srsName="urn:ogc:def:crs:EPSG::4269"/>"#);
    assert!(unreadable.uris == [ALDER] && unreadable.boundary.is_empty());
    let circle = mapping("<Circle><pos>44 -72</pos><radius>500</radius></Circle>");
    let [Region::Area(area)] = &circle.boundary[..] else { panic!("{circle:?}") };
    let holds = |latitude| area.contains(Position::new(latitude, -72.0).unwrap());
    assert!(holds(44.004) && !holds(44.005));
}
