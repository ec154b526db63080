//! What the command says of a flawed address, and how sure it is.

use serde_json::json;

use crate::support::Sandbox;

#[test]
fn a_verdict_has_the_match_or_the_confidence_and_what_was_changed() {
    let sandbox = Sandbox::larch();
    let valid = sandbox.json("validate db '12 maple st alder vermont'");
    assert_eq!([&valid["matched"]["STS"], &valid["confidence"]], [&json!("Street"), &json!(null)]);
    let flawed = sandbox.json("validate db A3=Alder RD=Mapel STS=St HNO=12 PC=05901");
    assert_eq!([&flawed["matched"], &flawed["confidence"]], [&json!(null), &json!("likely")]);
    assert_eq!(flawed["candidates"][0]["changed"], json!(["RD"]));
    assert_eq!(sandbox.json("validate db foo=bar")["suggestions"], json!([]));
}

#[test]
fn a_route_has_its_basis_and_no_route_has_its_cause() {
    let sandbox = Sandbox::larch();
    for (location, basis, failure) in [
        ("A3=Alder RD=Maple HNO=12", json!("site"), json!(null)),
        ("A1=Vermont A3=Alder RD=Mapel HNO=12", json!("matched_site"), json!(null)),
        ("--point 44.01,-72.52", json!("position"), json!(null)),
        ("A1=OH A3=Akron RD=Maple HNO=12 PC=44301", json!(null), json!("unknown_place")),
    ] {
        let route = sandbox.json(&format!("route db {location}"));
        let found = [&route["basis"], &route["failure"], &route["is_guess"]];
        assert_eq!(found, [&basis, &failure, &json!(false)], "{location}");
    }
    sandbox.ok("import bare larch/data/addresses.csv");
    assert!(sandbox.run("route bare '12 Maple St, Alder'").stdout.contains("has no boundaries"));
}

#[test]
fn a_list_is_read_as_people_keep_it() {
    let sandbox = Sandbox::larch();
    for list in [
        "Street Address,City,State,Zip\n12 Maple St.,Alder,Vermont,05901-1234",
        "Address 1,Address 2,Town,ZIP Code\nThe Old Mill,12 Maple Street,Alder,059011234",
        "Addr1,Addr2\n12 Maple St,\"Alder, VT 05901\"",
        "Location\n\"Alder Library, 12 Maple St, Alder, Vermont.\"",
    ] {
        let row = sandbox.write("list.csv", list).json("validate db --file list.csv");
        let site = if row["valid"] == true { &row["matched"] } else { &row["suggestions"][0] };
        assert!(site["RD"] == "Maple" && site["HNO"] == "12", "{list}: {row}");
        assert!(row["valid"] == true || row["confidence"] == "likely", "{list}: {row}");
    }
}
