//! Names that are over the wrong columns, and values that could be either of two things.

use crate::support::Sandbox;

/// A file of 24 houses on three streets. In `row`, `{n}` is the number, `{street}` the street's name,
/// and a cell such as `Y|N` takes each of its values in turn.
fn file(header: &str, row: &str) -> Sandbox {
    let line = |at: usize| {
        let cells = row.split(';').map(|cell| cell.split('|').cycle().nth(at).unwrap());
        let line = Vec::from_iter(cells.map(|cell| format!("\"{cell}\""))).join(",");
        let street = ["Heron", "Teal", "Plover"][at / 8];
        line.replace("{n}", &(31 + 7 * at).to_string()).replace("{street}", street) + "\n"
    };
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", format!("{header}\n{}", String::from_iter((0..24).map(line))));
    sandbox
}

/// How many of the file's houses are stored with some values.
fn count(header: &str, row: &str, values: &str) -> usize {
    let sandbox = file(header, row);
    sandbox.ok("import db a.csv");
    sandbox.json(&format!("match db --count {values}")).as_u64().unwrap() as usize
}

fn refused(header: &str, row: &str, causes: &[&str]) {
    file(header, row).fails("import db a.csv", causes);
}

/// People's names, of which the first `repeats` are the same as the next.
fn owners(repeats: u8) -> String {
    let owner = |at: u8| format!("Ada {}ames", char::from(b'A' + at.saturating_sub(repeats)));
    Vec::from_iter((0..24).map(owner)).join("|")
}

#[test]
fn a_part_under_another_columns_name_is_not_lost_in_silence() {
    let header = "SITE_ADDR,SITUS_ZIP,BEDROOMS";
    refused(header, "{n} {street} St;Commercial;05907", &["SITUS_ZIP", "BEDROOMS"]);
    refused(
        header,
        &format!("{{n}} {{street}} St;{};05907", owners(0)),
        &["SITUS_ZIP", "BEDROOMS"],
    );
    refused("SITE_ADDR,SITECITY,OWNER", "{n} {street} St;3|1|2;Alder", &["SITECITY", "OWNER"]);
}

#[test]
fn a_name_that_fits_is_refused_if_the_values_plainly_give_its_role_to_another_column() {
    let row = "{n} {street} St;2|1|3|4;|||Apt 1||||Apt 2";
    refused("SITE_ADDR,APT,STORIES", row, &["APT", "STORIES", "(UNIT)"]);
}

#[test]
fn once_a_name_misleads_another_does_not_make_a_code_a_unit() {
    let row = "{n} {street} St, Alder, VT 05901;108;195100";
    refused("ASSESSED_VAL,UNIT,ESN", row, &["ASSESSED_VAL", "(UNIT)"]);
}

#[test]
fn a_unit_that_every_house_has_and_none_needs_is_doubted_unless_it_is_called_unit() {
    let row = "{n} {street} St;2|1|3";
    refused("SITE_ADDR,APT", row, &["APT", "(UNIT)"]);
    assert_eq!(count("SITE_ADDR,UNIT", row, "UNIT=3"), 8);
}

#[test]
fn once_a_name_misleads_others_do_not_say_which_is_the_street() {
    let row = format!("4|2|1;{{n}};{{street}} St;Alder;{}", owners(0));
    refused("CIVIC,STORIES,HSE_SFX,STRNAME,TOWN", &row, &["STRNAME", "TOWN"]);
}

#[test]
fn one_odd_column_is_no_cause_to_refuse_a_file() {
    for (odd, values) in
        [("BLOCK", "A|B"), ("LOT", "A||"), ("STATE", "50"), ("CITY", "7|9"), ("ZIP", "none")]
    {
        let header = format!("HOUSENUM,STREET,APT,COUNTY,FIPS,{odd}");
        let row = format!("{{n}};{{street}} St;||B||||;Quill;50001;{values}");
        assert_eq!(count(&header, &row, "A2=Quill UNIT=B PC="), 4, "{odd}");
    }
}

#[test]
fn a_whole_street_is_no_rival_to_its_own_name() {
    let row = "{n};{street};St;{street} St SE|{street} St";
    assert_eq!(count("HOUSENUM,STR_NAME,STR_TYPE,ROAD_LABEL", row, "RD=Teal STS=St"), 8);
}

#[test]
fn a_road_with_one_odd_column_is_read_by_its_names() {
    let header = "l_f_add,l_t_add,r_f_add,r_t_add,name,type,road_type";
    let sandbox = file(header, "{n}1;{n}9;{n}0;{n}8;{street};St;SECONDARY");
    sandbox.ok("import db a.csv");
    assert_eq!(sandbox.json("match db RD=Teal HNO=873")["range"]["side"], "left");
}

#[test]
fn small_numbers_are_no_position_beside_columns_of_degrees() {
    let header = "GlobalID,CITY,LON,LAT,EDITED,CHECKED,P,Q,R";
    let row = "{n} {street} St;Alder;1|2;4|2;-72.5{n};44.1{n};x;y;z";
    refused(header, row, &["LAT", "CHECKED"]);
}

#[test]
fn a_town_may_have_its_accents_as_marks_of_their_own() {
    assert_eq!(count("c0,c1", "{n} {street} St;Be\u{301}langer", "A3=Bélanger"), 24);
}

#[test]
fn the_units_of_a_file_that_has_nothing_else_are_not_merged() {
    refused("c0,c1", "40 {street} St;1|2|3|4|5|6|7|8", &["\"c1\"", "(UNIT)"]);
}

#[test]
fn one_odd_name_does_not_make_an_editor_the_town() {
    let row = "{n} {street} St;jsmith|adoe";
    assert_eq!(count("APADDR,EDITOR", row, "A3="), 24);
    assert_eq!(count("MAP_LABEL,EDITOR", row, "A3="), 24);
}

#[test]
fn a_column_that_is_named_after_a_role_gives_way_to_one_that_has_it() {
    let row = "4.96|8.72;{n} {street} St;Alder, VT 05901";
    assert_eq!(count("LAST_LINE,Address,EDITED", row, "A3=Alder PC=05901"), 24);
    assert_eq!(count("Address,YRBLT", "Vacant;{n} {street} St", "RD=Teal"), 8);
    let row = "{n} {street} St;;|||Apt 1";
    assert_eq!(count("address,UNIT,EXTRA", row, "'UNIT=Apt 1'"), 6);
}

#[test]
fn a_house_does_not_get_a_second_number_from_a_column_called_address() {
    assert_eq!(count("Address,YRBLT", "1994|1950;{n} {street} St", "RD=Teal HNO=87"), 1);
}

#[test]
fn a_county_is_not_the_town_unless_it_stands_for_one() {
    let header = "SITE_ADDR,CITY,CNTY_NAME";
    assert_eq!(count(header, "{n} {street} St;Quill County;Alder", "A3=Alder"), 24);
    assert_eq!(count(header, "{n} {street} St;Quill County;Quill", "'A3=Quill County'"), 24);
}

#[test]
fn yes_and_no_are_neither_a_suffix_nor_a_direction_whatever_they_are_called() {
    for name in ["HSE_SFX", "FRACTION", "PREDIR"] {
        let header = format!("HOUSENUM,STREET,{name}");
        assert_eq!(count(&header, "{n};{street} St;N|N|Y", "HNS= PRD="), 24, "{name}");
    }
}

#[test]
fn ne_is_nebraska_only_where_the_other_columns_agree() {
    let header = "c0,c1,c2,c3,c4";
    assert_eq!(count(header, "{n};{street} St;NE;Alder;68001", "A1=NE POD="), 24);
    assert_eq!(count(header, "{n};{street} St;NE;Alder;20002", "A1= POD=NE"), 24);
    assert_eq!(count(header, "{n};{street} St;NE;Alder;OH", "A1=OH POD=NE"), 24);
    assert_eq!(count("c0,c1,c2,c3", "{n};{street} St;Alder;NE", "A1=NE POD="), 24);
    refused("c0,c1,c2,c3", "{n};{street} St;NE;Alder", &["\"c2\"", "(A1)", "direction"]);
}

#[test]
fn a_nameless_direction_needs_more_than_its_place_to_stand_at_the_unusual_end() {
    assert_eq!(count("c0,c1,c2", "{n};W|;{street} St", "PRD=W"), 12);
    assert_eq!(count("c0,c1,c2", "{n};{street} St;NW|", "POD=NW"), 12);
    refused("c0,c1,c2", "{n};NW|;{street} St", &["\"c1\"", "(PRD)", "(POD)"]);
    refused("c0,c1,c2", "{n};{street} St;W|", &["\"c2\"", "(PRD)", "(POD)"]);
    assert_eq!(count("c0,c1,c2,c3,c4", "{n};NW|;{street} St;Alder;OR", "PRD=NW"), 12);
}

#[test]
fn owners_who_share_a_street_type_by_chance_are_not_the_street() {
    let owners = owners(3);
    let types = ["St|"; 8].concat() + &["Rd"; 16].join("|");
    refused("c0,c1,c2,c3", &format!("{owners};{{n}};{{street}};{types}"), &["\"c0\"", "\"c2\""]);
}

#[test]
fn a_number_after_a_street_that_mostly_has_none_is_a_unit() {
    let row = "{n} {street} Farm Rd|{n} {street} Farm Rd|{n} {street} Farm Rd 1";
    assert_eq!(count("ADDRESS", row, "UNIT=1"), 8);
    assert_eq!(count("ADDRESS", "{n} {street} County Rd 1", "UNIT=1"), 0);
}

#[test]
fn a_count_under_a_coordinates_name_is_not_taken_for_degrees() {
    let sandbox =
        file("POINT_Y,ADDNUMB,STREET,X,BEDROOMS", "1|2|3;{n};{street} St;-109.99{n};30.01{n}");
    sandbox.ok("import db a.csv");
    let latitude = sandbox.lines("match db")[0]["position"]["latitude"].as_f64();
    assert!(latitude.is_some_and(|degrees| degrees > 30.0), "{latitude:?}");
}
