//! A guess carries a warning, and a sure route none (RFC 5222 section 13.2).

use civitas_lost::ExceptionKind::{DefaultMappingReturned, NotFound};

use crate::*;

#[test]
fn a_repaired_address_is_routed_without_a_warning() {
    let larch = Fixture::larch();
    for values in [
        "A1=Vermont A3=Alder RD=Maple STS=St HNO=12",
        "A3=Alder RD=Mapel STS=St HNO=12",
        "A3=Aldre RD=Maple_St HNO=12 PC=05901",
    ] {
        let answer = larch.answer(find("", &civic(values), ""));
        assert_eq!((&*answer.mappings[0].uris[0], warnings(&answer)), (ALDER, vec![]), "{values}");
    }
}

#[test]
fn an_address_that_also_fits_a_site_of_another_answering_point_is_a_guess() {
    // Birchfield has a 12 Maple Avenue, and Alder has the postal code.
    let location = civic("A3=Birchfield RD=Maple STS=St HNO=12 PC=05901");
    assert_eq!(
        warnings(&Fixture::larch().answer(find("", &location, ""))),
        [DefaultMappingReturned]
    );
}

#[test]
fn a_guess_about_an_unknown_town_has_a_warning_or_goes_to_the_parent() {
    let mut larch = Fixture::larch();
    let request = find("", &civic("A1=VT A3=Zenith RD=Maple STS=St HNO=12"), "");
    let answer = larch.answer(&request);
    assert_eq!(answer.mappings[0].uris, [ALDER]);
    assert_eq!(warnings(&answer), [DefaultMappingReturned]);

    larch.settings.parent = Some("parent.example".into());
    let response = Response::parse(larch.xml(&request).as_bytes()).unwrap();
    assert!(matches!(response, Response::Redirect { .. }), "{response:?}");
}

#[test]
fn with_no_majority_there_is_no_route_and_the_message_says_why() {
    let larch = Fixture::larch();
    let (kind, message) = larch.error(find("", &civic("A2=Larch"), ""));
    assert!(kind == NotFound && message.contains("split"), "{kind:?}: {message}");
}
