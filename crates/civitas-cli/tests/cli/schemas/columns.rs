//! Columns are judged by their values and by one another.

use civitas::Kind;

use crate::support::Sandbox;

const PSAP: &str = "key,uri,wkt\n\
    w,sip:west@example.org,\"POLYGON((-72.6 44,-72.5 44,-72.5 44.1,-72.6 44.1,-72.6 44))\"";

/// Each address as its elements, sorted.
fn elements(sandbox: &Sandbox) -> Vec<String> {
    let spelled = |point: &civitas::Record| {
        let values = point.address().iter().map(|(element, value)| format!("{element}={value}"));
        Vec::from_iter(values).join("|")
    };
    let mut all = Vec::from_iter(sandbox.records(Kind::Point).iter().map(spelled));
    all.sort();
    all
}

#[test]
fn the_whole_address_shows_what_each_column_is() {
    let rows = "E,141,Market,St,,141 E Market St\nW,141,Market,St,,141 W Market St\n\
        ,775,Niles,Rd,SE,775 Niles Rd SE";
    let expected = [
        "RD=Market|PRD=E|STS=St|HNO=141",
        "RD=Market|PRD=W|STS=St|HNO=141",
        "RD=Niles|STS=Rd|POD=SE|HNO=775",
    ];
    for header in [
        "c0,c1,c2,c3,c4,c5\n",
        "P,HOUSENUM,ST_NAME,ST_TYPE,Q,LSN\n",
        "ZIP,CITY,STATE,HNO,UNIT,STREET\n",
        "",
    ] {
        let (sandbox, _) = Sandbox::with("a.csv", format!("{header}{rows}"));
        assert_eq!(elements(&sandbox), expected, "{header}");
    }
}

#[test]
fn a_header_that_has_slipped_is_not_followed() {
    let rows = "3318 Park Ave,Alder,OH,44001\n12 Elm St,Alder,OH,44001\n9 Oak Rd,Brill,OH,44002";
    let (sandbox, imported) = Sandbox::with("a.csv", format!("CITY,STATE,ZIP,ADDRESS\n{rows}"));
    imported.says(&["only the values were heeded"]);
    assert_eq!(sandbox.count("A1=OH A3=Alder PC=44001 RD=Elm HNO=12"), 1);
}

#[test]
fn two_readings_that_are_close_are_both_named() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "c0,c1,c2\n12,340,Elm St\n17,98,Elm St\n4,215,Oak Rd");
    sandbox.fails("import db a.csv", &["\"c0\"", "\"c1\"", "the house number"]);
    sandbox.write("a.csv", "number,street,TOWN_A,TOWN_B\n1,Elm St,Alder,Brill");
    sandbox.import("a.csv").says(&["TOWN_A", "TOWN_B", "(A3)"]);
}

#[test]
fn an_owners_address_is_not_the_sites() {
    let rows = "OWNER,OWN_ADDR,OWN_CITY,OWN_ZIP,SITUS_NO,SITUS_ST,SITUS_CITY\n\
        Ada Ames,9 Ocean Ave,Miami,33101,12,Elm St,Alder\n\
        Ben Moss,14 Elm St,Alder,05901,14,Elm St,Alder";
    assert_eq!(Sandbox::with("a.csv", rows).0.sites(), ["12 Elm St, Alder", "14 Elm St, Alder"]);
}

#[test]
fn what_follows_a_street_is_neither_the_street_nor_the_town() {
    for (line, expected) in [
        ("555 Heron St 122", "RD=Heron|STS=St|HNO=555|UNIT=122"),
        ("555 Heron St Bsmt", "RD=Heron|STS=St|HNO=555|UNIT=Bsmt"),
        ("555 Heron St Fl 2", "RD=Heron|STS=St|HNO=555|FLR=2"),
        ("5 St Johns Ct", "RD=St Johns|STS=Ct|HNO=5"),
        ("555 County Road 12", "RD=12|STP=County Road|HNO=555"),
        ("11 Teal St Wren VT 05902", "A1=VT|A3=Wren|RD=Teal|STS=St|HNO=11|PC=05902"),
    ] {
        assert_eq!(elements(&Sandbox::with("a.csv", format!("address\n{line}")).0), [expected]);
    }
}

#[test]
fn a_number_after_a_highway_is_a_unit_only_if_other_rows_show_it() {
    let lines =
        "address\n3 Otter Hwy 1\n3 Otter Hwy 2\n5 Coast Hwy 101\n5 State Hwy 7\n5 State Hwy 9";
    let (sandbox, _) = Sandbox::with("a.csv", lines);
    assert_eq!(["RD=Otter STS=Hwy HNO=3", "UNIT="].map(|values| sandbox.count(values)), [2, 3]);
}

#[test]
fn a_town_or_a_unit_under_an_odd_name_is_known_by_its_values() {
    let rows = "1,Elm St,,Alder,05901\n2,Elm St,1,Alder,05901\n2,Elm St,2,Alder,05901\n\
        2,Elm St,3,Alder,05901\n1,Elm St,,Brill,05902\n3,Oak St,,Brill,05902\n5,Oak St,,Brill,05902";
    for (town, element) in
        [("MSAGComm", "A3"), ("PlaceName", "A3"), ("POSTAL_COM", "PCN"), ("QQ", "A3")]
    {
        let (sandbox, _) = Sandbox::with("a.csv", format!("HOUSENUM,ROAD,MISC,{town},ZIP\n{rows}"));
        assert_eq!(sandbox.count(&format!("{element}=Alder HNO=2 UNIT=3")), 1, "{town}");
    }
}

#[test]
fn a_new_source_takes_a_stable_id_as_its_key_and_never_a_row_number() {
    for (name, ids, is_key) in [
        ("ADDR_ID", ["901", "417"], true),
        (
            "GlobalID",
            ["{0e4f6a52-11aa-4c0b-9d11-7e5c1f2a3b4c}", "{1e4f6a52-11aa-4c0b-9d11-7e5c1f2a3b4c}"],
            true,
        ),
        ("OBJECTID", ["901", "417"], false),
        ("OBJECTID_1", ["901", "417"], false),
        ("FID", ["901", "417"], false),
        ("POINT_ID", ["0", "1"], false),
        ("ADDR_ID", ["901", "901"], false),
        ("STREET_ID", ["901", "417"], false),
    ] {
        let rows = format!("{name},HOUSENUM,ROAD\n{},12,Elm St\n{},14,Oak St", ids[0], ids[1]);
        let found = Sandbox::with("a.csv", rows).0.json("match db HNO=12");
        assert_eq!(found["key"] == ids[0], is_key, "{name}: {found}");
    }
}

#[test]
fn rows_with_one_address_are_two_sites_if_apart_and_else_are_merged_aloud() {
    let rows = [
        "5,Calle Garza,Flores,18.40,-66.10",
        "5,Calle Garza,Pinos,18.41,-66.12",
        "5,Calle Garza,Robles,18.41,-66.12",
    ];
    let file = |rows: &[&str]| format!("number,street,URB,latitude,longitude\n{}", rows.join("\n"));
    let (sandbox, imported) = Sandbox::with("a.csv", file(&rows));
    assert_eq!(imported.findings(), ["repeated_row 4", "duplicate_address 3"]);
    imported
        .says(&["merged with row 3", "URB (\"Robles\")"])
        .says(&["not used", "URB (\"Flores\")"]);
    sandbox.write("a.csv", file(&[rows[1], rows[0]]));
    assert_eq!(sandbox.counts("import db a.csv"), [0; 5]);
}

#[test]
fn doubtful_rows_are_reported_with_their_keys_in_a_known_schema_too() {
    let rows = "NGUID,Add_Number,St_Name,St_PosTyp,Lifecycle,Notes\n\
        a,1,Elm,Street,ACTIVE,\nb,2,Elm,Street,RETIRED,\nc,3,Elm,Street,,torn down in May\n\
        d,4,,,,\ne,1,ELM,St,,";
    let (_, imported) = Sandbox::with("a.csv", rows);
    let expected = ["duplicate_address 6", "marked_retired 3", "marked_retired 4", "no_street 5"];
    assert_eq!(imported.says(&["not used", "Lifecycle", "Notes"]).findings(), expected);
    let keys = [0, 1, 2, 3].map(|at| &imported.0["findings"][at]["key"]);
    assert_eq!(keys, ["e", "b", "c", "d"]);
}

#[test]
fn polygons_take_calls_only_if_they_are_plainly_service_boundaries() {
    let lot =
        "\"POLYGON((-72.551 44.049,-72.55 44.049,-72.55 44.05,-72.551 44.05,-72.551 44.049))\"";
    let county = "\"POLYGON((-73 43,-72 43,-72 45,-73 45,-73 43))\"";
    let sandbox = Sandbox::new();
    sandbox
        .write("psap.csv", PSAP)
        .write("sited.csv", format!("APN,StreetNum,StreetName,wkt\n1-2,40,Heron St,{lot}"))
        .write("bare.csv", format!("BOOK,wkt\n3,{lot}"))
        .write(
            "county.csv",
            format!("NAME,Main_Road,Plan_Number,wkt\nQuill County,Paved,4,{county}"),
        );
    sandbox.fails("import db bare.csv", &["bare.csv", "parcels"]);
    let imported = sandbox.import("county.csv sited.csv bare.csv psap.csv");
    imported.says(&["county.csv", "passed over"]).says(&["bare.csv", "passed over"]);
    assert_eq!(sandbox.records(Kind::Boundary).len(), 1);
    assert_eq!(sandbox.uri("RD=Heron HNO=40"), "sip:west@example.org");
}

#[test]
fn a_roads_columns_are_known_by_their_values() {
    let rows = "ROAD,LO_ADD_L,HI_ADD_L,LO_ADD_R,HI_ADD_R,OE_L,OE_R\n\
        Elm St,1,99,2,98,O,E\nOak St,1,99,0,0,B,Z";
    let (sandbox, _) = Sandbox::with("a.csv", rows);
    let side = |values: &str| sandbox.json(&format!("match db {values}"))["range"]["side"].clone();
    assert_eq!(
        ["RD=Elm HNO=3", "RD=Elm HNO=4", "RD=Oak HNO=4"].map(side),
        ["left", "right", "left"]
    );
}

#[test]
fn units_are_known_though_only_some_have_a_label() {
    let house = |n: u32| format!("{},Yew Street,,Norton\n", 7 + 3 * n);
    let units =
        ["1", "2", "3", "4", "Apt 5", "Apt 6"].map(|unit| format!("2,Ash Road,{unit},Norton\n"));
    let rows = String::from_iter((0..40).map(house).chain(units));
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", format!("c0,c1,c2,c3\n{rows}")).ok("import db a.csv");
    assert_eq!(sandbox.json("match db --count RD=Ash"), 6);
}
