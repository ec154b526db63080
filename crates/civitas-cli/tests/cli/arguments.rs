//! Arguments as people type them.

use crate::support::Sandbox;

#[test]
fn a_whole_street_and_a_whole_number_are_split() {
    let sandbox = Sandbox::larch();
    assert!(sandbox.is_valid("A3=Alder 'street=Maple St' number=12"));
    assert!(!sandbox.is_valid("A3=Alder 'Street=Maple Ave' number=12"));
    assert!(!sandbox.is_valid("A3=Alder 'street=Maple St' number=9912"));
    sandbox.fails("validate db RD=Elm 'street=Maple St'", &["RD"]);
}

#[test]
fn help_lists_the_elements_and_says_what_force_overrides() {
    let sandbox = Sandbox::new();
    let help = sandbox.ok("validate --help");
    assert!(
        ["\n  HNO ", "house number", "\n  street "].iter().all(|text| help.contains(text)),
        "{help}"
    );
    assert!(sandbox.ok("import --help").contains("a fifth"));
    assert!(!sandbox.ok("plan --help").contains("a fifth"));
}

#[test]
fn a_point_may_be_pasted_with_a_space() {
    let sandbox = Sandbox::larch();
    for point in ["44.01 -72.52", "44.01, -72.52", "44.01,-72.52"] {
        let said = sandbox.ok(&format!("route db --point {point} --radius 5"));
        assert!(said.contains("sip:sos@alder.example"), "{said}");
    }
}

#[test]
fn a_time_before_the_first_commit_is_explained() {
    let sandbox = Sandbox::larch();
    let said = |at| sandbox.run(&format!("validate db A3=Alder --known-at {at}")).stderr;
    assert!(said("2001-01-01").contains("nothing was known at that time"));
    assert_eq!(said("now"), "");
}

#[test]
fn a_date_for_a_server_is_in_the_zone_that_is_named() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    let server = sandbox.serve("db", "");
    let ask = |zone| {
        sandbox.run(&format!(
            "query {} A3=Alder RD=Maple HNO=12 --as-of 2131-03-01 {zone}",
            server.url
        ))
    };
    let (in_utc, local) = (ask(""), ask("--time-zone America/New_York"));
    assert!(in_utc.status == 0 && in_utc.stderr.contains("taken as UTC"), "{in_utc:?}");
    assert!(local.status == 1 && local.stdout.contains("T00:00:00-05:00"), "{local:?}");
    assert!(!local.stderr.contains("UTC"));
}
