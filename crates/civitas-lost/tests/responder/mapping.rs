//! RFC 5222 sections 5 and 8 to 12: mappings, shapes, boundaries and lists.

use civitas::{Address, Area, Element, Position, Record, Region, Service};
use civitas_lost::ExceptionKind::*;

use crate::*;

pub(crate) fn service(urn: &str, uri: &str) -> Service {
    let mut service = Service::new(urn);
    service.uris.push(uri.into());
    service
}

pub(crate) fn square(key: &str, urn: &str, [west, south, east, north]: [f64; 4]) -> Record {
    let ring = [(south, west), (south, east), (north, east), (north, west)]
        .map(|(y, x)| Position::new(y, x).unwrap());
    Record::boundary(
        key,
        service(urn, &format!("sip:{key}@example.org")),
        Region::Area(Area::new(&[vec![ring.into()]]).unwrap()),
    )
}

pub(crate) fn for_service(location: &str, urn: &str) -> String {
    find("", location, "").replace("urn:service:sos", urn)
}

#[test]
fn a_mapping_has_all_that_is_required() {
    let larch = Fixture::larch();
    let answer = larch.answer(find("", &point("44.01 -72.52"), ""));
    let [mapping] = &answer.mappings[..] else { panic!() };
    assert_eq!((&*mapping.source, &*mapping.service), (NAME, "urn:service:sos"));
    assert_eq!(mapping.source_id, "boundaries/urn:emergency:uid:gis:Psap:alder:larch.example");
    assert_eq!(
        (mapping.display_name.as_deref(), mapping.number.as_deref()),
        (Some("Alder Dispatch"), Some("911"))
    );
    assert_eq!(
        (&*mapping.expires, &mapping.uris[..]),
        ("2130-01-01T01:00:00Z", &[ALDER.to_owned()][..])
    );
    assert!(
        mapping.last_updated.is_some()
            && !mapping.has_expired(larch.now)
            && mapping.has_expired(time(RENAMED))
    );
    assert_eq!(
        (&answer.path[..], answer.location_used.as_deref()),
        (&[NAME.to_owned()][..], Some("L1"))
    );
    assert_eq!(warnings(&answer), []);
    assert_ne!(
        larch.answer(find("", &point("44.01 -72.48"), "")).mappings[0].source_id,
        mapping.source_id
    );
}

#[test]
fn a_service_needs_absolute_uris_and_one_for_each_scheme() {
    let with = |uris: &[&str]| {
        let mut service = Service::new("urn:service:sos");
        service.uris = uris.iter().map(|uri| uri.to_string()).collect();
        service.check().is_ok()
    };
    assert!(with(&["sip:a@example.org", "sips:a@example.org"]));
    assert!(
        !with(&["sip:a@example.org", "SIP:b@example.org"])
            && !with(&["a@example.org"])
            && !with(&["sip:a b"])
    );
}

#[test]
fn every_shape_goes_to_the_boundary_that_it_overlaps_most() {
    let larch = Fixture::larch();
    // The towns meet at longitude -72.5, about 80 m east of this centre.
    let centre = "<gml:pos>44.01 -72.501</gml:pos>";
    let measures = |pairs: &[(&str, f64)]| -> String {
        let unit =
            |name: &str| if name.ends_with("Angle") || name == "orientation" { 9102 } else { 9001 };
        let each = pairs.iter().map(|(name, value)| {
            format!(r#"<gs:{name} uom="urn:ogc:def:uom:EPSG::{}">{value}</gs:{name}>"#, unit(name))
        });
        centre.to_owned() + &each.collect::<String>()
    };
    let arc = |start| {
        geodetic(
            "gs:ArcBand",
            &measures(&[
                ("innerRadius", 200.0),
                ("outerRadius", 600.0),
                ("startAngle", start),
                ("openingAngle", 90.0),
            ]),
        )
    };
    let polygon = |list: &str| {
        geodetic(
            "gml:Polygon",
            &format!(
                "<gml:exterior><gml:LinearRing><gml:posList>{list}</gml:posList></gml:LinearRing></gml:exterior>"
            ),
        )
    };
    for (location, expected) in [
        (geodetic("gs:Circle", &measures(&[("radius", 500.0)])), ALDER),
        (
            geodetic(
                "gs:Ellipse",
                &measures(&[
                    ("semiMajorAxis", 900.0),
                    ("semiMinorAxis", 50.0),
                    ("orientation", 90.0),
                ]),
            ),
            ALDER,
        ),
        (arc(45.0), BIRCHFIELD),
        (arc(225.0), ALDER),
        // Its first vertex is in Alder.
        (
            polygon("44.01 -72.501 44.01 -72.49 44.02 -72.49 44.02 -72.501 44.01 -72.501"),
            BIRCHFIELD,
        ),
        // Its centre is in no boundary at all.
        (
            geodetic("gs:Circle", &measures(&[("radius", 300.0)]))
                .replace("44.01 -72.501", "43.999 -72.48"),
            BIRCHFIELD,
        ),
        (point("44.01 -72.48 350").replace("4326", "4979"), BIRCHFIELD),
    ] {
        assert_eq!(larch.uri(&location), expected, "{location}");
    }
}

#[test]
fn an_ellipse_lies_along_its_bearing() {
    let sos = "urn:service:sos";
    let fixture = Fixture::of([
        square("north-east", sos, [0.01, 0.01, 1.0, 1.0]),
        square("north-west", sos, [-1.0, 0.01, -0.01, 1.0]),
    ]);
    for (bearing, expected) in
        [(45, "sip:north-east@example.org"), (135, "sip:north-west@example.org")]
    {
        let axes = format!(
            "<gs:semiMajorAxis>5000</gs:semiMajorAxis><gs:semiMinorAxis>100</gs:semiMinorAxis><gs:orientation>{bearing}</gs:orientation>"
        );
        assert_eq!(
            fixture.uri(&geodetic("gs:Ellipse", &format!("<gml:pos>0 0</gml:pos>{axes}"))),
            expected
        );
    }
}

#[test]
fn a_point_on_a_shared_edge_has_one_answer_however_the_rows_are_stored() {
    let sos = "urn:service:sos";
    let (west, east) =
        (square("a", sos, [0.0, 0.0, 1.0, 1.0]), square("b", sos, [1.0, 0.0, 2.0, 1.0]));
    let mut fixture = Fixture::of([east]);
    let plan = civitas::Plan::new("Add", time("2100-01-01T00:00:00Z"))
        .step(civitas::Step::add(None, vec![west]));
    fixture.writer.plan(plan).unwrap().commit().unwrap();
    for _ in 0..2 {
        fixture.snapshot.refresh().unwrap();
        assert_eq!(fixture.uri(&point("0.5 1")), "sip:a@example.org");
        assert_eq!(fixture.uri(&point("1 2")), "sip:b@example.org");
        fixture.writer.compact().unwrap();
    }
}

#[test]
fn boundaries_and_shapes_may_cross_the_antimeridian() {
    let fixture =
        Fixture::of([square("aleutians", "urn:service:sos", [172.0, 51.0, -170.0, 55.0])]);
    let circle = geodetic("gs:Circle", "<gml:pos>50.99 180</gml:pos><gs:radius>5000</gs:radius>");
    for location in [point("52 173"), point("52 -171"), point("52 180"), circle] {
        assert_eq!(fixture.uri(&location), "sip:aleutians@example.org");
    }
    assert_eq!(fixture.error(find("", &point("52 0"), "")).0, NotFound);
}

#[test]
fn a_flawed_address_is_routed_from_what_is_right() {
    let larch = Fixture::larch();
    for (values, expected) in [
        ("A3=Alder RD=Maple HNO=999", ALDER),
        ("A3=Birchfield RD=Nonesuch HNO=1", BIRCHFIELD),
        ("A2=Larch A3=Brichfield RD=Otter_Creek HNO=300", BIRCHFIELD),
        ("A3=Alder RD=Maple STS=Blvd HNO=12 PC=99999", ALDER),
        ("A3=Birchfield", BIRCHFIELD),
        // The two sides of one road, by their ranges.
        ("RD=Town_Line HNO=51", ALDER),
        ("RD=Town_Line HNO=52", BIRCHFIELD),
        // By a range that may not validate.
        ("A3=Alder RD=Maple HNO=47", ALDER),
    ] {
        assert_eq!(larch.uri(&civic(values)), expected, "{values}");
    }
    for elsewhere in
        ["A1=NH A3=Alder RD=Maple HNO=12", "A3=Cedarburg RD=Otter_Creek HNO=300", "A2=Larch"]
    {
        assert_eq!(larch.error(find("", &civic(elsewhere), "")).0, NotFound, "{elsewhere}");
    }
}

#[test]
fn the_default_mapping_answers_when_the_location_does_not() {
    let mut larch = Fixture::larch();
    larch.settings.default_mapping = Some(service("urn:service:sos", "sip:state@example.org"));
    for location in [civic("A2=Larch"), point("10 10")] {
        let answer = larch.answer(find("", &location, ""));
        assert_eq!(
            (&*answer.mappings[0].uris[0], warnings(&answer)),
            ("sip:state@example.org", vec![DefaultMappingReturned])
        );
    }
    assert_eq!(
        larch.error(for_service(&point("10 10"), "urn:service:counseling")).0,
        ServiceNotImplemented
    );
}

#[test]
fn a_missing_service_is_substituted_under_the_broader_urn() {
    let (larch, here) = (Fixture::larch(), point("44.01 -72.52"));
    for (asked, given, uri) in [
        ("urn:service:sos.fire", "urn:service:sos.fire", "sip:fire@larch.example"),
        ("URN:Service:SOS", "URN:Service:SOS", ALDER),
        ("urn:emergency:service:sos.psap", "urn:emergency:service:sos.psap", ALDER),
        ("urn:service:sos.police", "urn:service:sos", ALDER),
        ("urn:service:sos.fire.forest", "urn:service:sos.fire", "sip:fire@larch.example"),
    ] {
        let answer = larch.answer(for_service(&here, asked));
        assert_eq!((&*answer.mappings[0].service, &*answer.mappings[0].uris[0]), (given, uri));
        assert_eq!(
            warnings(&answer),
            Vec::from_iter((asked != given).then_some(ServiceSubstitution))
        );
    }
    assert_eq!(larch.error(for_service(&here, "urn:service:counseling")).0, ServiceNotImplemented);
}

#[test]
fn a_boundary_can_say_that_a_service_is_absent() {
    let marker = service("urn:service:sos", "urn:emergency:servicenotimplemented");
    let fixture = Fixture::of([Record::boundary(
        "k",
        marker,
        Region::Civic(vec![Address::from([(Element::A1, "VT")])]),
    )]);
    assert_eq!(fixture.error(find("", &civic("A1=VT"), "")).0, ServiceNotImplemented);
    let listing = request("listServicesByLocation", "", &civic("A1=VT"));
    assert_eq!(fixture.error(listing).0, NotFound);
}

#[test]
fn the_longest_civic_boundary_wins_and_comes_only_in_the_profile_of_the_request() {
    let located = |key: &str, values: &[(Element, &str)]| {
        let region = Region::Civic(vec![
            values.iter().copied().collect(),
            Address::from([(Element::A1, key)]),
        ]);
        Record::boundary(key, service("urn:service:sos", &format!("sip:{key}@example.org")), region)
    };
    let fixture = Fixture::of([
        located("state", &[(Element::A1, "VT")]),
        located("county", &[(Element::A1, "VT"), (Element::A2, "Larch County")]),
    ]);
    assert_eq!(fixture.uri(&civic("A1=vt A2=Larch RD=Any")), "sip:county@example.org");
    assert_eq!(fixture.uri(&civic("A1=VT A2=Other")), "sip:state@example.org");
    let by_value = |fixture: &Fixture, location: &str| {
        fixture.answer(find(r#"serviceBoundary="value""#, location, "")).mappings.remove(0)
    };
    assert!(matches!(
        by_value(&fixture, &civic("A1=VT A2=Larch")).boundary[..],
        [Region::Civic(_), Region::Civic(_)]
    ));
    // The state's holds the county, whose calls go elsewhere.
    assert_eq!(by_value(&fixture, &civic("A1=VT")).boundary, []);

    let larch = Fixture::larch();
    assert!(matches!(by_value(&larch, &point("44.01 -72.52")).boundary[..], [Region::Area(_)]));
    let mapping = by_value(&larch, &civic(MAPLE));
    assert_eq!((mapping.boundary, mapping.boundary_key), (vec![], None));
}

#[test]
fn a_boundary_key_fetches_the_boundary_and_changes_with_it() {
    let (larch, here) = (Fixture::larch(), point("44.01 -72.52"));
    let key = |extension: &str| {
        larch.answer(find("", &here, extension)).mappings.remove(0).boundary_key.unwrap()
    };
    let (now, annexed) = (key(""), key(&format!("<pc:asOf>{ANNEXED}</pc:asOf>")));
    assert!(now.len() == 32 && now != annexed);
    let fetched =
        larch.answer(request("getServiceBoundary", &format!(r#"key="{now}""#), "")).boundary;
    assert_eq!(
        fetched,
        larch.answer(find(r#"serviceBoundary="value""#, &here, "")).mappings[0].boundary
    );
    assert_eq!(larch.error(request("getServiceBoundary", r#"key="unknown""#, "")).0, NotFound);
}

#[test]
fn lists_give_the_next_level_of_services() {
    let larch = Fixture::larch();
    let sos = "<service>urn:service:sos</service>";
    assert_eq!(
        larch.answer(request("listServices", "", "")).services,
        ["urn:emergency:service:sos", "urn:service:sos"]
    );
    assert_eq!(larch.answer(request("listServices", "", sos)).services, ["urn:service:sos.fire"]);
    let here = larch.answer(request("listServicesByLocation", "", &(civic(MAPLE) + sos)));
    assert_eq!(
        (here.services, here.location_used),
        (vec!["urn:service:sos.fire".into()], Some("L1".into()))
    );
    let childless = larch.xml(request(
        "listServicesByLocation",
        "",
        &(civic(MAPLE) + "<service>urn:service:sos.fire</service>"),
    ));
    assert!(childless.contains("<serviceList></serviceList>"));
    assert_eq!(larch.error(request("listServicesByLocation", "", &point("10 10"))).0, NotFound);
}

#[test]
fn sloppy_requests_whose_meaning_is_clear_are_answered() {
    let larch = Fixture::larch();
    let ring = ["44.01,-72.49", "44.01, -72.48", "44.02 -72.48"]
        .map(|pos| format!("<gml:pos>{pos}</gml:pos>"))
        .concat();
    for location in [
        geodetic(
            "gml:Polygon",
            &format!("<gml:exterior><gml:LinearRing>{ring}</gml:LinearRing></gml:exterior>"),
        ),
        geodetic("gml:Circle", "<gml:pos>44.01 -72.48</gml:pos><gml:radius>30</gml:radius>"),
        point("44.01 -72.48").replace("urn:ogc:def:crs:EPSG::4326", "urn:ogc:def::crs:EPSG::4326"),
        point("44.01 -72.48").replace(r#" profile="geodetic-2d""#, ""),
        format!(
            r#"<location id="L0" profile="prism"><x xmlns="urn:x"/></location>{}"#,
            point("44.01 -72.48")
        ),
        civic("A3=Birchfield A6=Otter_Creek HNO=300"),
    ] {
        let answer = larch.answer(find("", &location, ""));
        assert_eq!(
            (&*answer.mappings[0].uris[0], answer.location_used.as_deref()),
            (BIRCHFIELD, Some("L1")),
            "{location}"
        );
    }
}

#[test]
fn utf_16_is_read_and_utf_8_is_written() {
    let (larch, request) = (Fixture::larch(), validate("A3=Alder RD=CÔTÉ HNO=3", ""));
    let expected = larch.xml(&request);
    assert!(
        expected.starts_with(r#"<?xml version="1.0" encoding="UTF-8"?>"#)
            && !expected.contains("<invalid>")
    );
    for mark in ["", "\u{feff}"] {
        let text = format!(r#"{mark}<?xml version="1.0" encoding="UTF-16"?>{request}"#);
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(larch.xml(Vec::from_iter(text.encode_utf16().flat_map(bytes))), expected);
        }
    }
}

#[test]
fn a_boundary_names_its_profile() {
    let region = Region::Civic(vec![Address::from([(Element::A1, "VT")])]);
    let by_state = Fixture::of([Record::boundary("k", service("urn:service:sos", ALDER), region)]);
    for (fixture, location, profile) in [
        (by_state, civic("A1=VT"), "civic"),
        (Fixture::larch(), point("44.01 -72.52"), "geodetic-2d"),
    ] {
        let key = fixture.answer(find("", &location, "")).mappings.remove(0).boundary_key.unwrap();
        let fetch = request("getServiceBoundary", &format!(r#"key="{key}""#), "");
        for asked in [find(r#"serviceBoundary="value""#, &location, ""), fetch] {
            assert!(
                fixture.xml(asked).contains(&format!(r#"<serviceBoundary profile="{profile}">"#))
            );
        }
    }
}

#[test]
fn a_shape_goes_to_someone_who_answers_if_it_reaches_anyone() {
    let square = |key, uri, west: f64| {
        let corners = [(0.0, 0.0), (0.0, 1.0), (1.0, 1.0), (1.0, 0.0)];
        let ring = corners.map(|(y, x)| civitas::Position::new(44.0 + y, west + x).unwrap());
        let area = civitas::Area::new(&[vec![ring.into()]]).unwrap();
        Record::boundary(key, service("urn:service:sos", uri), Region::Area(area))
    };
    let fixture = Fixture::of([
        square("a", "urn:emergency:servicenotimplemented", -74.0),
        square("b", ALDER, -73.0),
    ]);
    let circle = |radius| {
        geodetic(
            "gs:Circle",
            &format!("<gml:pos>44.5 -73.005</gml:pos><gs:radius>{radius}</gs:radius>"),
        )
    };
    assert_eq!(fixture.uri(&circle(600)), ALDER);
    assert_eq!(fixture.error(find("", &circle(100), "")).0, ServiceNotImplemented);
}

#[test]
fn a_mapping_lacks_a_uri_only_when_it_carries_a_verdict() {
    let mut larch = Fixture::larch();
    assert!(larch.answer(validate("A1=NH", "")).mappings[0].uris.is_empty());
    for (urn, error) in [("counseling", ServiceNotImplemented), ("%zz#a#b[", BadRequest)] {
        let asked = validate(MAPLE, "").replace("service:sos", &format!("service:{urn}"));
        assert_eq!(larch.error(asked).0, error);
    }
    larch.settings.role = civitas_lost::Role::Mapping;
    assert_eq!(larch.error(validate("A1=NH", "")).0, NotFound);
}

#[test]
fn a_call_with_the_address_from_before_an_annexation_reaches_the_new_town() {
    let (mut larch, old) = (Fixture::larch(), civic("A2=Larch A3=Alder RD=Orchard HNO=140"));
    let new = old.replace("Alder", "Birchfield");
    assert_eq!([larch.uri(&old), larch.uri(&new)], [ALDER; 2]);
    larch.now = time(ANNEXED);
    assert_eq!([larch.uri(&old), larch.uri(&new)], [BIRCHFIELD; 2]);
}
