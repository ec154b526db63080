//! Bad input gets the proper error, and text stays text.

use civitas::{Address, Element, Record, Region, Service};
use civitas_lost::ExceptionKind::*;

use crate::*;

#[test]
fn each_fault_gets_its_error_and_its_cause() {
    let larch = Fixture::larch();
    let circle =
        |radius: &str| geodetic("gs:Circle", &format!("<gml:pos>44 -72</gml:pos>{radius}"));
    let ring = |list: &str| {
        geodetic(
            "gml:Polygon",
            &format!(
                "<gml:exterior><gml:LinearRing><gml:posList>{list}</gml:posList></gml:LinearRing></gml:exterior>"
            ),
        )
    };
    let many = |count: usize, each: fn(usize) -> String| (0..count).map(each).collect::<String>();
    let here = point("44.01 -72.52");
    for (request, kind, cause) in [
        (String::new(), BadRequest, "malformed"),
        (find("", &here, "<open>"), BadRequest, "malformed"),
        (format!(r#"<!DOCTYPE a [<!ENTITY b "c">]>{}"#, find("", &here, "")), BadRequest, "DTD"),
        ("<findService/>".into(), BadRequest, "namespace"),
        (find("", "", ""), BadRequest, "no location"),
        (find(r#"recursive="maybe""#, &here, ""), BadRequest, "recursive"),
        (find(r#"serviceBoundary="both""#, &here, ""), BadRequest, "serviceBoundary"),
        (find("", &here, r#"<path><via source="localhost"/></path>"#), BadRequest, "server name"),
        (find("", &here, "").replace("urn:service:sos", "help"), BadRequest, "URN"),
        (request("getServiceBoundary", "", ""), BadRequest, "no key"),
        (
            find("", &here, &("<a>".repeat(40) + &"</a>".repeat(40))),
            BadRequest,
            "nested more than 32",
        ),
        (find("", &here, &"<a/>".repeat(200_001)), BadRequest, "200000 nodes"),
        (find(&many(900, |n| format!("a{n}='' ")), &here, ""), BadRequest, "64 attributes"),
        (
            find(
                "",
                &here,
                &format!(
                    "<path>{}</path>",
                    many(33, |n| format!(r#"<via source="s{n}.example"/>"#))
                ),
            ),
            BadRequest,
            "32 vias",
        ),
        (
            find("", r#"<location id="a" profile="prism"/>"#, ""),
            LocationProfileUnrecognized,
            "prism",
        ),
        (find("", &here.replace("4326", "3857"), ""), SrsInvalid, "3857"),
        (find("", &point("-122.4 37.7"), ""), LocationInvalid, "latitude -122.4"),
        (find("", &point("NaN 1"), ""), LocationInvalid, "latitude"),
        (find("", &point("north"), ""), LocationInvalid, "not a number"),
        (find("", &circle(""), ""), LocationInvalid, "no radius"),
        (find("", &circle("<gs:radius>-1</gs:radius>"), ""), LocationInvalid, "length -1"),
        (
            find("", &circle(r#"<gs:radius uom="urn:ogc:def:uom:EPSG::9102">1</gs:radius>"#), ""),
            LocationInvalid,
            "unit 9102",
        ),
        (find("", &ring("1 1 2 2 1 1"), ""), LocationInvalid, "three distinct"),
        (
            find("", &ring(&many(2001, |n| format!("1.{n} 2.{} ", n % 7))), ""),
            LocationInvalid,
            "2000 vertices",
        ),
        (find("", &geodetic("gs:Cube", ""), ""), LocationInvalid, "Cube is not one of"),
        (find("", &geodetic("gs:Prism", ""), ""), LocationInvalid, "Prism has no base"),
        (find("", &civic("RD=Elm RD=Oak"), ""), LocationInvalid, "RD has two"),
        (
            find("", &wrap_civic(&many(101, |n| format!("<x{n}/>"))), ""),
            LocationInvalid,
            "100 elements",
        ),
    ] {
        let found = larch.error(&request);
        assert!(found.0 == kind && found.1.contains(cause), "{found:?}, not {cause}");
    }
    assert_eq!(
        larch.error(b"<a>\xff</a>"),
        (BadRequest, "the message is neither UTF-8 nor UTF-16".into())
    );
}

#[test]
fn text_from_data_and_requests_stays_text() {
    let nasty = r#"</uri><b a="1">&amp;]]>'"#;
    let mut service = Service::new("urn:service:sos");
    (service.display_name, service.uris) =
        (Some(nasty.into()), vec!["sip:a@example.org?x=1&y='2'".into()]);
    let address = Address::from([(Element::Rd, nasty), (Element::Hno, "1")]);
    let region = Region::Civic(vec![address.clone()]);
    let fixture = Fixture::of([
        Record::point("k", address.clone()),
        Record::boundary(nasty, service.clone(), region.clone()),
    ]);

    let attributes =
        r#"validateLocation="true" serviceBoundary="value" rli:returnAdditionalLocation="any""#;
    let answer =
        fixture.answer(find(attributes, &civic("HNO=1").replace("L1", "&lt;&quot;&amp;"), ""));
    let mapping = &answer.mappings[0];
    assert_eq!(
        (&mapping.display_name, &mapping.uris, &mapping.boundary),
        (&service.display_name, &service.uris, &vec![region])
    );
    assert_eq!(
        (answer.validation.unwrap().complete, answer.location_used),
        (Some(address), Some("<\"&".into()))
    );
}

#[test]
fn mangled_requests_always_get_a_well_formed_response() {
    let (larch, mut rng) = (Fixture::larch(), fastrand::Rng::with_seed(9));
    let circle = geodetic(
        "gs:ArcBand",
        "<gml:pos>44.01 -72.5</gml:pos><gs:innerRadius>10</gs:innerRadius><gs:outerRadius>900</gs:outerRadius><gs:startAngle>10</gs:startAngle><gs:openingAngle>300</gs:openingAngle>",
    );
    let seeds = [
        validate(MAPLE, &format!("<pc:asOf>{RENAMED}</pc:asOf>")),
        find("", &circle, r#"<path><via source="a.example"/></path>"#),
    ];
    let responder = larch.responder();
    for _ in 0..20_000 {
        let mut bytes = rng.choice(&seeds).unwrap().clone().into_bytes();
        for _ in 0..rng.u8(1..4) {
            let at = rng.usize(..bytes.len());
            let insert = *rng
                .choice(&[
                    "", "0", "9999999", "-", "e308", "é", " ", "\u{1}", "<", "&#0;", "<!---->",
                ])
                .unwrap();
            bytes.splice(at..bytes.len().min(at + rng.usize(..3)), insert.bytes());
        }
        let reply = responder.respond(&bytes, &larch.snapshot, larch.now);
        assert!(
            Response::parse(&reply.body).is_ok() && reply.failure.is_none(),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}
