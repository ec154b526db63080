//! The example messages of RFC 5222, the similar-location draft and Kamailio.

use civitas::Element::{self, *};
use civitas::{Address, Area, Parity, Position, Record, Region, Service, Side, Span};

use crate::*;

fn example(name: &str) -> String {
    let text =
        std::fs::read_to_string(schema::reference().unwrap().join("specs/examples").join(name))
            .unwrap();
    text[text.find('<').unwrap()..].to_owned()
}

fn area([west, south, east, north]: [f64; 4]) -> Region {
    let ring = [(south, west), (south, east), (north, east), (north, west)]
        .map(|(y, x)| Position::new(y, x).unwrap());
    Region::Area(Area::new(&[vec![ring.into()]]).unwrap())
}

fn address(values: &str) -> Address {
    values
        .split(',')
        .map(|pair| pair.split_once('=').unwrap())
        .map(|(name, value)| (Element::from_name(name).unwrap(), value))
        .collect()
}

/// The world as the examples take it to be.
fn world() -> Fixture {
    let civic = |values| Region::Civic(vec![address(values)]);
    let boundaries = [
        ("nypd", "sos.police", area([-122.4264, 37.555, -122.4194, 37.775])),
        ("munich-police", "sos.police", civic("country=DE,A1=Bavaria,A3=Munich")),
        ("berkshire", "sos.police", area([-74.0, 42.0, -73.0, 43.0])),
        ("wollongong-fire", "sos.fire", area([150.0, -35.0, 151.0, -34.0])),
        ("wollongong-police", "sos.police", area([150.0, -35.0, 151.0, -34.0])),
        ("dakota-area", "sos", area([-104.0, 46.0, -103.0, 47.0])),
        ("dakota", "sos", civic("country=US,A1=ND")),
        ("leets-911", "sos", civic("country=US,A1=WA")),
        ("000", "sos", civic("country=AU")),
    ];
    let boundaries = boundaries.map(|(name, urn, region)| {
        let mut service = Service::new(format!("urn:service:{urn}"));
        service.uris.push(format!("sip:{name}@example.com"));
        Record::boundary(name, service, region)
    });
    let points = [
        "country=US,A1=WA,A2=SHOWAK COUNTY,A3=LEETS,RD=15TH,STS=AVENUE,POD=NORTHWEST,HNO=6000,PC=98106,PCN=LEETS",
        "country=AU,A1=QLD,A3=PIMPANA,RD=SHIRLEY,STS=STREET,POD=NORTH,HNO=98,PC=4209,PCN=PIMPANA",
        "country=AU,A1=QLD,A3=PIMPANA,RD=SHIRLEY,STS=STREET,POD=SOUTH,HNO=98,PC=4209,PCN=PIMPANA",
    ];
    let ring = address("country=DE,A1=Bavaria,A3=Munich,RD=Otto-Hahn-Ring,PC=81739");
    let ring = Record::range("ring", ring, Span::new(Side::Left, 2, 20, Parity::Even), Vec::new());
    Fixture::of(
        points
            .map(|values| Record::point(values, address(values)))
            .into_iter()
            .chain(boundaries)
            .chain([ring]),
    )
}

/// The same answer must come for UTF-16.
fn answer(world: &Fixture, request: &str) -> Answer {
    let utf16 = format!("\u{feff}{}", request.replace("UTF-8", "UTF-16"));
    assert_eq!(
        world.xml(Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes))),
        world.xml(request)
    );
    world.answer(request)
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn every_example_request_gets_the_answer_called_for() {
    let world = world();
    let mut asked = Vec::new();
    let mut ask = |name: &'static str| {
        asked.push(name);
        answer(&world, &example(name))
    };
    for (name, expected) in [
        ("rfc5222-fig01-findService.xml", "nypd"),
        ("rfc5222-fig03-findService.xml", "munich-police"),
        ("rfc5222-fig15-findService.xml", "berkshire"),
        ("kamailio-civic.http", "dakota"),
        ("kamailio-civic-ext.http", "dakota"),
        ("kamailio-point.http", "dakota-area"),
        ("kamailio-point3d.http", "dakota-area"),
        ("kamailio-circle.http", "dakota-area"),
    ] {
        let found = ask(name);
        assert_eq!(found.mappings[0].uris, [format!("sip:{expected}@example.com")], "{name}");
        assert_eq!(
            found.mappings[0].boundary.len(),
            usize::from(name.starts_with("rfc")),
            "{name}"
        );
        assert_eq!(found.location_used.as_deref() == Some("DEF 345"), name.contains("fig15"));
    }
    let verdict = ask("rfc5222-fig05-findService.xml").validation.unwrap();
    assert_eq!(
        [verdict.valid, verdict.invalid, verdict.unchecked].map(|list| list.join(" ")),
        ["country A1 A3 A6", "PC", "HNO"]
    );

    let key = ask("rfc5222-fig07-findService.xml").mappings.remove(0).boundary_key.unwrap();
    let children = ["urn:service:sos.fire", "urn:service:sos.police"];
    assert_eq!(ask("rfc5222-fig11-listServices.xml").services, children);
    assert_eq!(ask("rfc5222-fig13-listServicesByLocation.xml").services, children);
    let complete = ask("similar19-complete-request.xml").validation.unwrap().complete.unwrap();
    assert_eq!((complete.get(A2), complete.get(Pc)), (Some("SHOWAK COUNTY"), Some("98106")));
    let similar = ask("similar19-similar-request.xml").validation.unwrap();
    assert_eq!(
        [&similar.invalid, &similar.unchecked].map(|list| list.join(" ")),
        ["POD", "HNO PCN PC"]
    );
    assert_eq!(
        Vec::from_iter(similar.similar.iter().map(|address| address.get(Pod))),
        [Some("NORTH"), Some("SOUTH")]
    );

    // A key is the server's own choice, so ours takes the place of the figure's.
    let fetch = example("rfc5222-fig09-getServiceBoundary.xml");
    let theirs = fetch.split("key=\"").nth(1).unwrap().split('"').next().unwrap();
    assert_eq!(
        answer(&world, &fetch.replace(theirs, &key)).boundary,
        [area([-122.4264, 37.555, -122.4194, 37.775])]
    );
    assert_eq!(asked.len() + 1, names().iter().filter(|name| !is_response(name)).count());
}

fn names() -> Vec<String> {
    let files = std::fs::read_dir(schema::reference().unwrap().join("specs/examples")).unwrap();
    files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect()
}

fn is_response(name: &str) -> bool {
    ["esponse", "errors", "redirect"].iter().any(|word| name.contains(word))
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn the_client_reads_every_example_response() {
    // Figure 10 uses a prefix that it never binds, so it is not XML as it stands.
    let mend = |xml: String| {
        if xml.contains("xmlns:p2") {
            xml
        } else {
            xml.replacen(" xmlns=", r#" xmlns:p2="urn:x" xmlns="#, 1)
        }
    };
    let read = |name: &str| {
        Response::parse(mend(example(name)).as_bytes())
            .unwrap_or_else(|error| panic!("{name}: {error}"))
    };
    let answer =
        |name| if let Response::Answer(answer) = read(name) { *answer } else { panic!("{name}") };
    let responses =
        Vec::from_iter(names().iter().filter(|name| is_response(name)).map(|name| read(name)));
    assert_eq!(responses.len(), 13);

    let mapping = answer("rfc5222-fig02-findServiceResponse.xml").mappings.remove(0);
    assert_eq!(
        (mapping.uris.len(), mapping.display_name.as_deref()),
        (2, Some("New York City Police Department"))
    );
    assert_eq!(mapping.boundary, answer("rfc5222-fig10-getServiceBoundaryResponse.xml").boundary);
    assert_eq!(answer("rfc5222-fig06-findServiceResponse.xml").validation.unwrap().invalid, ["PC"]);
    assert_eq!(answer("rfc5222-fig12-listServicesResponse.xml").services.len(), 9);
    assert_eq!(
        warnings(&answer("rfc5222-fig18-findServiceResponse.xml")),
        [ExceptionKind::DefaultMappingReturned]
    );
    assert_eq!(answer("similar19-similar-response.xml").validation.unwrap().similar.len(), 2);
    assert!(
        matches!(read("rfc5222-fig17-errors.xml"), Response::Errors { errors, .. } if errors[0].kind == ExceptionKind::InternalError)
    );
    assert!(
        matches!(read("rfc5222-fig19-redirect.xml"), Response::Redirect { target, .. } if target == "eastpsap.example")
    );
}
