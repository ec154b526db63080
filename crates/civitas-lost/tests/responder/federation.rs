//! Who a request is passed to, and how (RFC 5222 sections 6, 8.3.3 and 13.3).

use civitas::{Address, Element, Plan, Region, Selector, Step};
use civitas_lost::{Child, Circumstances, Outcome, Request};

use crate::*;

fn tree() -> Fixture {
    let mut larch = Fixture::larch();
    let covering = |values: &[(Element, &str)]| {
        vec![Region::Civic(vec![Address::from_iter(values.iter().copied())])]
    };
    larch.settings.parent = Some("parent.example".into());
    larch.settings.children = vec![
        Child::new("nh.example", covering(&[(Element::A1, "NH")])),
        Child::new("coos.example", covering(&[(Element::A1, "NH"), (Element::A2, "Coos")])),
    ];
    larch
}

fn outcome(fixture: &Fixture, request: &str) -> Outcome {
    let mut circumstances = Circumstances::default();
    circumstances.can_recurse = true;
    fixture.responder().answer(
        &Request::parse(request.as_bytes()).unwrap(),
        &fixture.snapshot,
        fixture.now,
        &circumstances,
    )
}

#[test]
fn a_request_goes_to_the_closest_child_or_else_the_parent_and_never_recurses_unasked() {
    let tree = tree();
    for (location, target) in [
        (civic("A1=nh A2=COOS"), "coos"),
        (civic("A1=NH A2=Other"), "nh"),
        (civic("A1=ME"), "parent"),
        (point("10 10"), "parent"),
    ] {
        let Outcome::Reply(reply) = outcome(&tree, &find("", &location, "")) else {
            panic!("it recursed")
        };
        assert_eq!(reply.body, tree.xml(find("", &location, "")).as_bytes());
        assert!(
            matches!(Response::parse(&reply.body), Ok(Response::Redirect { target: found, .. }) if found == format!("{target}.example"))
        );
    }
    // What is wrong with an address here, the parent cannot mend.
    assert!(
        !tree.answer(validate("A2=Larch A3=Alder RD=Nonesuch", "")).validation.unwrap().is_valid()
    );
    for local in [
        request("listServices", r#"recursive="true""#, ""),
        request("getServiceBoundary", r#"key="k" recursive="true""#, ""),
    ] {
        assert!(
            matches!(outcome(&tree, &local), Outcome::Reply(reply) if reply.result != "redirect")
        );
    }
    assert!(matches!(
        outcome(&tree, &request("listServicesByLocation", "", &civic("A1=NH"))),
        Outcome::Forward { .. }
    ));
}

#[test]
fn forwarding_adds_a_via_and_keeps_everything_else() {
    let extensions =
        r#"<pc:asOf>2131-03-01T00:00:00-05:00</pc:asOf><i:id xmlns:i="urn:x" callId="7"/>"#;
    let via = format!(r#"source="{NAME}"/>"#);
    for (path, expected) in [
        ("", format!(r#"</service><path xmlns="urn:ietf:params:xml:ns:lost1"><via {via}</path>"#)),
        (
            "<path/>",
            format!(r#"</service><path xmlns="urn:ietf:params:xml:ns:lost1"><via {via}</path>"#),
        ),
        (
            r#"<path><via source="a.example"/></path>"#,
            format!(
                r#"<via source="a.example"/><via xmlns="urn:ietf:params:xml:ns:lost1" {via}</path>"#
            ),
        ),
    ] {
        let sent = find(r#"recursive="true""#, &civic("A1=NH"), &format!("{path}{extensions}"));
        let Outcome::Forward { server, request, .. } = outcome(&tree(), &sent) else { panic!() };
        let request = String::from_utf8(request).unwrap();
        schema::check(
            &request
                .replace("<pc:asOf>", "<pc:asOf\n>")
                .replace("<civicAddress ", "<civicAddress\n"),
        );
        assert!(
            server == "nh.example"
                && request.ends_with(&format!("{expected}{extensions}</findService>")),
            "{request}"
        );
    }
}

#[test]
fn a_server_already_in_the_path_is_a_loop_and_others_are_copied() {
    let tree = tree();
    let via = |server: &str| format!(r#"<path><via source="{server}"/></path>"#);
    assert_eq!(tree.error(find("", &civic("A1=NH"), &via("NH.example"))).0, ExceptionKind::Loop);
    assert_eq!(tree.error(find("", &civic(MAPLE), &via(NAME))).0, ExceptionKind::Loop);
    assert_eq!(
        tree.answer(find("", &civic(MAPLE), &via("first.example"))).path,
        ["first.example", NAME]
    );
}

#[test]
fn a_request_that_forbids_recursion_is_redirected() {
    let tree = tree();
    for root in ["findService", "listServicesByLocation"] {
        let content = civic("A1=NH") + "<service>urn:service:sos</service>";
        let asked = |recursive| {
            outcome(&tree, &request(root, &format!(r#"recursive="{recursive}""#), &content))
        };
        assert!(matches!(asked(true), Outcome::Forward { .. }));
        assert!(matches!(asked(false), Outcome::Reply(reply) if reply.result == "redirect"));
    }
}

#[test]
fn coverage_does_not_turn_away_an_address_for_what_it_leaves_out() {
    let mut larch = Fixture::larch();
    let county = [(Element::Country, "US"), (Element::A1, "VT"), (Element::A2, "Larch County")];
    larch.settings.coverage = vec![Region::Civic(vec![county.into()])];
    for place in ["", "country=US A1=VT", "A2=LARCH"] {
        assert_eq!(larch.uri(&civic(&format!("{place} {MAPLE}"))), ALDER, "{place}");
    }
    for elsewhere in ["A2=Ash A3=Alder", "A1=VT A3=Cedarburg", "A1=NH A2=Larch"] {
        assert!(larch.error(find("", &civic(elsewhere), "")).1.contains("coverage"), "{elsewhere}");
    }
}

#[test]
fn a_child_keeps_the_addresses_of_a_town_that_has_been_renamed() {
    let mut larch = tree();
    let county = [(Element::A1, "VT"), (Element::A2, "Larch County")];
    let town = |name| Address::from([(Element::A3, name)]);
    let rename = Step::set(Selector::new().values(town("Alder")), town("Alderton"));
    let plan = Plan::new("Rename", time("2129-01-01T00:00:00Z")).step(rename);
    larch.writer.plan(plan).unwrap().commit().unwrap();
    larch.snapshot.refresh().unwrap();
    for coverage in [vec![], vec![Region::Civic(vec![county.into()])]] {
        larch.settings.coverage = coverage;
        assert_eq!(larch.uri(&civic(&format!("A1=VT {MAPLE}"))), ALDER);
        let elsewhere = find("", &civic("A1=VT A3=Cedarburg RD=Maple HNO=12"), "");
        assert!(larch.xml(elsewhere).contains("<redirect"));
    }
}
