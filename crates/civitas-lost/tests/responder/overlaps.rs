//! Boundaries that leave slivers between them, or lie on top of one another.

use civitas::{Address, Area, Element, Position, Record, Region};
use civitas_lost::ExceptionKind::*;
use civitas_lost::{Child, Circumstances, Request};

use crate::mapping::{for_service, service, square};
use crate::*;

const SOS: &str = "urn:service:sos";
const POLICE: &str = "urn:emergency:service:responder.police";

fn civic_boundary(key: &str, urn: &str, values: &[(Element, &str)]) -> Record {
    let region = Region::Civic(vec![values.iter().copied().collect()]);
    Record::boundary(key, service(urn, &format!("sip:{key}@example.org")), region)
}

fn house(number: &str, latitude: f64, longitude: f64) -> Record {
    let address = [(Element::A3, "Quill"), (Element::Rd, "Heron"), (Element::Hno, number)];
    Record::point(number, Address::from(address))
        .with_position(Position::new(latitude, longitude).unwrap())
}

fn circle(position: &str, metres: f64) -> String {
    geodetic("gs:Circle", &format!("<gml:pos>{position}</gml:pos><gs:radius>{metres}</gs:radius>"))
}

impl Fixture {
    /// Who each mapping is for, with `+` if it has a boundary. Empty for an error.
    fn agencies(&self, location: &str, urn: &str) -> String {
        let [by_reference, by_value] = ["reference", "value"].map(|form| {
            let asked = format!("<findService serviceBoundary='{form}'");
            let request = for_service(location, urn).replace("<findService", &asked);
            let Response::Answer(answer) = Response::parse(self.xml(request).as_bytes()).unwrap()
            else {
                return String::new();
            };
            let names = answer.mappings.iter().map(|mapping| {
                let has_boundary = mapping.boundary_key.is_some() || !mapping.boundary.is_empty();
                let name = mapping.uris[0].split([':', '@']).nth(1).unwrap();
                format!("{name}{}", if has_boundary { "+" } else { "" })
            });
            Vec::from_iter(names).join(" ")
        });
        assert_eq!(by_reference, by_value);
        by_value
    }
}

/// A ten-thousandth of a degree is 11 m here.
fn parted() -> Vec<Record> {
    vec![
        square("west", SOS, [0.0, 0.0, 0.1, 0.1]),
        square("east", SOS, [0.1001, 0.0, 0.2, 0.1]),
        square("far", SOS, [0.201, 0.0, 0.3, 0.2]),
        square("north", SOS, [0.0, 0.1, 0.05, 0.2]),
        house("1", 0.05, 0.100_08),
    ]
}

#[test]
fn a_sliver_goes_to_the_nearest_and_the_ground_beyond_the_outer_edge_to_nobody() {
    let mut fixture = Fixture::of(parted());
    for (location, expected) in [
        (point("0.05 0.10002"), "west+"),
        (point("0.05 0.10008"), "east+"),
        (circle("0.05 0.10003", 2.0), "west+"),
        (civic("A3=Quill RD=Heron HNO=1"), "east"),
        // Beyond an edge, beyond where two meet, in a corner, and in a gap of 110 m.
        (point("0.05 -0.00001"), ""),
        (point("0.1 -0.00001"), ""),
        (point("0.10001 0.05001"), ""),
        (point("0.05 0.2001"), ""),
    ] {
        assert_eq!(fixture.agencies(&location, SOS), expected, "{location}");
    }
    let listing = request("listServicesByLocation", "", &point("0.05 0.2001"));
    assert_eq!(fixture.error(&listing).0, NotFound);
    fixture.settings.sliver_metres = 101.0;
    assert_eq!(fixture.agencies(&point("0.05 0.2001"), SOS), "east+");
    assert!(fixture.answer(&listing).services.contains(&SOS.into()));
}

#[test]
fn a_sliver_within_a_coverage_area_is_part_of_it() {
    let mut fixture = Fixture::of(parted());
    let ring = |west, east| {
        let corners = [(0.0, west), (0.0, east), (0.1, east), (0.1, west)];
        vec![corners.map(|(y, x)| Position::new(y, x).unwrap()).into()]
    };
    let area = vec![Region::Area(Area::new(&[ring(0.0, 0.1), ring(0.1001, 0.2)]).unwrap())];
    (fixture.settings.coverage, fixture.settings.parent) =
        (area.clone(), Some("up.example".into()));
    assert_eq!(fixture.agencies(&point("0.05 0.10002"), SOS), "west+");
    fixture.settings.children.push(Child::new("down.example", area));
    assert!(fixture.xml(find("", &point("0.05 0.10002"), "")).contains(r#"target="down.example""#));
}

#[test]
fn a_stack_is_given_smallest_first_with_each_agency_once() {
    let mut records = vec![
        square("a-state", POLICE, [0.0, 0.0, 4.0, 4.0]),
        square("b-city", POLICE, [0.0, 0.0, 2.0, 2.0]),
        square("c-campus", POLICE, [0.5, 0.5, 1.0, 1.0]),
        square("d-town", POLICE, [2.0, 0.0, 3.0, 2.0]),
        square("psap", SOS, [0.0, 0.0, 9.0, 9.0]),
        square("second", SOS, [0.0, 0.0, 1.0, 1.0]),
        civic_boundary("e-mall", POLICE, &[(Element::Rd, "Heron"), (Element::Hno, "2")]),
        house("1", 0.7, 0.7),
        house("2", 1.5, 1.5),
        house("3", 1.6, 1.5),
    ];
    let corners = [(0.0, 0.0), (0.0, 2.0), (1.9, 0.0)].map(|(y, x)| Position::new(y, x).unwrap());
    let again = Region::Area(Area::new(&[vec![corners.into()]]).unwrap());
    records.push(Record::boundary("f", service(POLICE, "sip:b-city@example.org"), again));
    let mut fixture = Fixture::of(records);
    assert_eq!(fixture.agencies(&point("0.7 0.7"), POLICE), "a-state+");

    fixture.settings.stacked =
        vec!["urn:emergency:service:responder".into(), format!("{SOS}.fire")];
    for (location, expected) in [
        (point("0.7 0.7"), "c-campus+ b-city+ a-state"),
        (point("3.5 3.5"), "a-state"),
        (circle("0.7 0.7", 100.0), "c-campus+ b-city+ a-state"),
        // Across the edge of two, only the state holds the most of it.
        (circle("1 1.9999", 1000.0), "a-state"),
        (civic("RD=Heron HNO=1"), "c-campus b-city a-state"),
        (civic("RD=Heron HNO=2"), "e-mall b-city a-state"),
        (civic("A3=Quill RD=Heron"), "b-city a-state"),
    ] {
        assert_eq!(fixture.agencies(&location, POLICE), expected, "{location}");
    }
    // The service that stands in for one that stacks does not.
    assert_eq!(fixture.agencies(&point("0.7 0.7"), &format!("{SOS}.fire")), "psap+");
}

#[test]
fn a_polygon_is_not_sent_if_another_takes_calls_from_inside_it() {
    let fixture = Fixture::of([
        square("a-campus", SOS, [0.2, 0.2, 0.4, 0.4]),
        square("b-county", SOS, [0.0, 0.0, 1.0, 1.0]),
        square("c-beside", SOS, [1.0, 0.0, 2.0, 1.0]),
        square("d-unused", SOS, [1.2, 0.2, 1.4, 0.4]),
        square("e-fire", "urn:service:sos.fire", [1.5, 0.5, 1.6, 0.6]),
    ]);
    for (position, urn, expected) in [
        ("0.3 0.3", SOS, "a-campus+"),
        ("0.8 0.8", SOS, "b-county"),
        ("0.3 1.3", SOS, "c-beside+"),
        ("0.3 1.3", "urn:service:sos.police", "c-beside+"),
        ("0.3 1.3", "urn:service:sos.fire", "c-beside"),
    ] {
        assert_eq!(fixture.agencies(&point(position), urn), expected, "{position} {urn}");
    }
}

#[test]
fn nor_if_another_is_planned_to() {
    let planned = square("a-campus", SOS, [0.2, 0.2, 0.4, 0.4]).with_effective(time(RENAMED));
    let fixture = Fixture::of([planned, square("b-county", SOS, [0.0, 0.0, 1.0, 1.0])]);
    assert_eq!(fixture.agencies(&point("0.8 0.8"), SOS), "b-county");
}

#[test]
fn nor_is_a_civic_boundary() {
    use Element::{A3, Rd};
    let towns = || {
        vec![
            civic_boundary("quill", SOS, &[(A3, "Quill")]),
            civic_boundary("campus", SOS, &[(A3, "Quill"), (Rd, "College")]),
            civic_boundary("reed", SOS, &[(A3, "Reed")]),
        ]
    };
    let asked = ["A3=Quill RD=Heron", "A3=Quill RD=College", "A3=Reed RD=College"].map(civic);
    let answers =
        |fixture: Fixture| asked.each_ref().map(|location| fixture.agencies(location, SOS));
    assert_eq!(answers(Fixture::of(towns())), ["quill", "campus+", "reed+"]);
    // A polygon takes an address that lies in it from a town, though not from a street.
    for (latitude, expected) in [(0.5, "reed"), (1.5, "reed+")] {
        let houses = ["Quill", "Reed"].map(|town| {
            let address = Address::from([(A3, town), (Rd, "College"), (Element::Hno, "1")]);
            Record::point(town, address).with_position(Position::new(latitude, 0.5).unwrap())
        });
        let polygon = square("polygon", SOS, [0.0, 0.0, 1.0, 1.0]);
        let fixture = Fixture::of(towns().into_iter().chain(houses).chain([polygon]));
        let asked = ["A3=Quill RD=College HNO=1", "A3=Reed RD=Elm HNO=1"].map(civic);
        assert_eq!(asked.map(|location| fixture.agencies(&location, SOS)), ["campus+", expected]);
    }
}

#[test]
fn nor_one_that_takes_too_long_to_compare_which_is_then_not_tried_again() {
    let streets = |key: &str| {
        let street = |n| Address::from([(Element::Rd, &*format!("{key} {n}"))]);
        let region = Region::Civic((0..400).map(street).collect());
        Record::boundary(key, service(SOS, &format!("sip:{key}@example.org")), region)
    };
    let fixture = Fixture::of(["east", "west"].map(streets));
    let location = wrap_civic("<RD>east 7</RD>");
    let request = find("", &location, "");
    let (request, mut hurried) =
        (Request::parse(request.as_bytes()).unwrap(), Circumstances::default());
    hurried.work = Some(100_000);
    let is_quick = || {
        fixture.responder().try_answer(&request, &fixture.snapshot, fixture.now, &hurried).is_some()
    };
    assert!(!is_quick());
    assert_eq!(fixture.agencies(&location, SOS), "east");
    assert!(is_quick());
}

#[test]
fn a_sub_service_answers_and_is_listed_under_both_its_names() {
    let fixture = Fixture::of([
        square("psap", "urn:emergency:service:sos.psap", [0.0, 0.0, 1.0, 1.0]),
        square("police", "urn:service:sos.police", [0.0, 0.0, 1.0, 1.0]),
        square("fire", "urn:emergency:service:SOS.fire", [0.0, 0.0, 1.0, 1.0]),
    ]);
    for root in [SOS, "urn:emergency:service:sos"] {
        for (below, key, level) in [
            (".police", "police", ".police"),
            (".fire", "fire", ".fire"),
            (".fire.forest", "fire", ".fire"),
            (".fireworks", "psap", ""),
        ] {
            let answer = fixture.answer(for_service(&point("0.5 0.5"), &format!("{root}{below}")));
            assert_eq!(answer.mappings[0].uris, [format!("sip:{key}@example.org")]);
            assert_eq!(answer.mappings[0].service, format!("{root}{level}"));
            assert_eq!(warnings(&answer).contains(&ServiceSubstitution), below != level);
        }
        let listing = request("listServices", "", &format!("<service>{root}</service>"));
        assert_eq!(
            fixture.answer(listing).services[..2],
            ["fire", "police"].map(|s| format!("{root}.{s}"))
        );
    }
}

#[test]
fn a_solid_is_routed_by_its_footprint() {
    let fixture = Fixture::of([
        square("centre", SOS, [0.0, 0.0, 0.001, 0.001]),
        square("east", SOS, [0.001, -1.0, 1.0, 1.0]),
    ]);
    let centre = "<gml:pos>0.0005 0.0005 30</gml:pos>";
    let axes = |bearing: u32| {
        format!(
            "{centre}<gs:semiMajorAxis>900</gs:semiMajorAxis><gs:semiMinorAxis>9</gs:semiMinorAxis>\
             <gs:verticalAxis>5000</gs:verticalAxis><gs:orientation>{bearing}</gs:orientation>"
        )
    };
    // Its 12 numbers would also pass for six positions with no height.
    let base = "<gs:base><gml:Polygon><gml:exterior><gml:LinearRing><gml:posList>0 0 9 0.0001 0.0009 9 \
        0.0009 0.0009 9 0 0 9</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></gs:base>\
        <gs:height>3</gs:height>";
    for (name, content, expected) in [
        ("gs:Sphere", format!("{centre}<gs:radius>20</gs:radius>"), "centre+"),
        ("gs:Sphere", format!("{centre}<gs:radius>900</gs:radius>"), "east+"),
        ("gs:Ellipsoid", axes(0), "centre+"),
        ("gs:Ellipsoid", axes(90), "east+"),
        ("gs:Prism", base.into(), "centre+"),
    ] {
        let location = geodetic(name, &content).replace("4326", "4979");
        assert_eq!(fixture.agencies(&location, SOS), expected, "{location}");
    }
}
