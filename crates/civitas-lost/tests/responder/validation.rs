//! `<locationValidation>`, similar locations, and the roles of RFC 8917.

use civitas::{Address, Element::*, Policy, Record};
use civitas_lost::ExceptionKind::*;
use civitas_lost::{Role, Verdict};

use crate::*;

fn lists(verdict: &Verdict) -> String {
    [&verdict.valid, &verdict.invalid, &verdict.unchecked].map(|list| list.join(" ")).join(" | ")
}

fn verdict(fixture: &Fixture, values: &str, additional: &str) -> Verdict {
    let attributes =
        format!(r#"validateLocation="true" rli:returnAdditionalLocation="{additional}""#);
    fixture.answer(find(&attributes, &civic(values), "")).validation.unwrap()
}

#[test]
fn each_element_is_in_one_list_under_either_policy() {
    let mut larch = Fixture::larch();
    let county = "country=US A1=VT A2=Larch_County";
    let cases = [
        ("A3=alder RD=MAPLE STS=Street HNO=12", "A3 RD STS HNO |  | ", "A3 RD STS HNO |  | "),
        ("A3=Alder RD=Maple STS=St HNO=12", "A3 RD STS HNO |  | ", "A3 RD | STS | HNO"),
        ("A3=Alder RD=Mapel HNO=12 PC=05901", "A3 | RD | HNO PC", "A3 | RD | HNO PC"),
        ("A3=Alder RD=Main HNO=3", "A3 RD | PRD | HNO", "A3 RD | PRD | HNO"),
        ("A3=Alder RD=Main PRD= HNO=3", "A3 RD | PRD | HNO", "A3 RD | PRD | HNO"),
        ("A3=Birchfield RD=Main HNO=7", "A3 RD HNO |  | ", "A3 RD HNO | UNIT | "),
        ("A3=Alder RD=Maple HNO=12 FLR=2", "A3 RD HNO |  | FLR", "A3 RD HNO | FLR | "),
        ("RD=Quarry HNO=150 UNIT=1", "RD |  | HNO UNIT", "RD |  | HNO UNIT"),
        ("RD=Quarry HNO=200", "RD | HNO | ", "RD | HNO | "),
        ("A3=Alder RD=Maple HNO=47", "A3 RD | HNO | ", "A3 RD | HNO | "),
        ("LMK=Alder_Town_Hall", "LMK |  | ", "LMK |  | "),
    ];
    for (values, lenient, strict) in cases {
        for (policy, expected) in [(Policy::Lenient, lenient), (Policy::Strict, strict)] {
            larch.settings.policy = policy;
            assert_eq!(
                lists(&verdict(&larch, &format!("{county} {values}"), "none")),
                format!("country A1 A2 {expected}"),
                "{policy:?} {values}"
            );
        }
    }
    assert_eq!(
        lists(&verdict(&larch, "country=US A3=Alder RD=Maple HNO=12", "none")),
        "country | A1 | A3 RD HNO"
    );
}

#[test]
fn names_are_qualified_and_unknown_elements_are_unchecked() {
    let elements = r#"<A3>Alder</A3><A6>Maple</A6><HNO>12</HNO><e:STP xmlns:e="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext"/><q:COLOR xmlns:q="urn:a&amp;b">red</q:COLOR>"#;
    let xml = Fixture::larch().xml(find(r#"validateLocation="1""#, &wrap_civic(elements), ""));
    assert!(
        xml.contains("<valid>ca:A3 ca:A6 cae:STP ca:HNO</valid><unchecked>x1:COLOR</unchecked>"),
        "{xml}"
    );
    assert!(xml.contains(r#"xmlns:x1="urn:a&amp;b""#));
}

#[test]
fn an_invalid_address_still_gets_a_mapping() {
    let larch = Fixture::larch();
    assert_eq!(larch.answer(validate("A3=Alder RD=Nonesuch", "")).mappings[0].uris, [ALDER]);
    let elsewhere = larch.answer(validate("A1=NH", ""));
    assert_eq!(
        (elsewhere.mappings[0].uris.len(), warnings(&elsewhere)),
        (0, vec![DefaultMappingReturned])
    );

    let without_boundaries =
        Fixture::of([Record::point("k", Address::from([(Rd, "Elm"), (Hno, "1")]))]);
    let answer = without_boundaries.answer(validate("RD=Elm HNO=1", ""));
    assert!(
        answer.mappings[0].uris.is_empty()
            && answer.mappings[0].display_name.is_some()
            && answer.warnings.is_empty()
    );
    assert!(answer.validation.unwrap().is_valid());
}

#[test]
fn validation_is_only_for_civic_locations_that_ask() {
    let larch = Fixture::larch();
    assert_eq!(larch.answer(find("", &civic(MAPLE), "")).validation, None);
    assert_eq!(
        larch.answer(find(r#"validateLocation="true""#, &point("44.01 -72.52"), "")).validation,
        None
    );
}

#[test]
fn additional_locations_come_only_as_asked() {
    let larch = Fixture::larch();
    for (additional, complete, similar) in [
        ("none", false, false),
        ("complete", true, false),
        ("similar", false, true),
        ("any", true, true),
    ] {
        let (valid, invalid) = (
            verdict(&larch, MAPLE, additional),
            verdict(&larch, "A3=Alder RD=Mpale HNO=12", additional),
        );
        assert_eq!((valid.complete.is_some(), !invalid.similar.is_empty()), (complete, similar));
        assert!(valid.similar.is_empty() && invalid.complete.is_none());
    }
    assert_eq!(
        verdict(&larch, MAPLE, "any").complete.unwrap().to_string(),
        "12 Maple Street, Alder, Larch County, VT 05901, US"
    );
    // A building is valid, and is not one address.
    assert_eq!(verdict(&larch, "A3=Birchfield RD=Main HNO=7", "any").complete, None);
}

#[test]
fn similar_locations_mend_the_usual_slips_and_are_capped() {
    let mut larch = Fixture::larch();
    for (values, expected) in [
        ("A3=Alder RD=Cote HNO=3", "3 Côté Lane, Alder"),
        ("A3=Alder RD=Côtè HNO=3", "3 Côté Lane, Alder"),
        ("A3=Aldre RD=Mapel STS=Ave HNO=12", "12 Maple Street, Alder"),
        ("A3=Alder RD=Maple_St HNO=12", "12 Maple Street, Alder"),
        ("A3=Alder RD=Orchard HNO=121", "120 Orchard Road, Alder"),
        ("A3=Alder RD=Main HNO=3", "3 North Main Street, Alder"),
        ("RD=Quary HNO=150", "150 Quarry Road, Birchfield"),
    ] {
        let verdict = verdict(&larch, values, "similar");
        assert!(!verdict.is_valid() && verdict.successors == 0, "{values}");
        assert!(
            verdict.similar.first().is_some_and(|first| first.to_string().starts_with(expected)),
            "{values}: {:?}",
            verdict.similar
        );
    }
    larch.settings.max_suggestions = 2;
    let xml = larch.xml(find(
        r#"validateLocation="true" rli:returnAdditionalLocation="any""#,
        &civic("A3=Alder RD=Orchard"),
        "",
    ));
    assert!(
        xml.matches("<similarLocation ").count() == 2
            && xml.contains(r#"similarLocationsOmitted="6""#),
        "{xml}"
    );
}

#[test]
fn a_server_with_one_role_warns_or_redirects_for_the_other() {
    let mut larch = Fixture::larch();
    let (validation, routing) = (validate(MAPLE, ""), find("", &civic(MAPLE), ""));
    larch.settings.role = Role::Mapping;
    let answer = larch.answer(&validation);
    assert_eq!(
        (warnings(&answer), answer.validation, &*answer.mappings[0].uris[0]),
        (vec![LocationValidationUnavailable], None, ALDER)
    );
    larch.settings.role = Role::Validation;
    assert_eq!(larch.error(&routing).0, Forbidden);

    larch.settings.counterpart = Some("other.example".into());
    for (role, own, other) in
        [(Role::Mapping, &routing, &validation), (Role::Validation, &validation, &routing)]
    {
        larch.settings.role = role;
        assert_eq!(warnings(&larch.answer(own)), []);
        assert!(larch.xml(other).contains(r#"target="other.example""#));
    }
}

#[test]
fn nothing_is_called_a_successor_where_nothing_has_changed() {
    let larch = Fixture::larch();
    for values in ["A3=Alder RD=Maple HNO=13", "A3=Birchfield RD=Main HNO=7 UNIT=9"] {
        let verdict = verdict(&larch, values, "similar");
        assert!(!verdict.is_valid() && verdict.successors == 0, "{values}");
    }
}
