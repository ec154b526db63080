//! Without `hold`, what you import is what you get, and a change still happens once.

use super::*;

fn dated(rows: &str, effective: &str) -> String {
    Vec::from_iter(rows.split(' ').map(|row| format!("{row},{effective}"))).join(" ")
}

#[test]
fn an_early_file_takes_effect_and_the_plan_does_not_repeat_it() {
    let office = Office::planning(RENUMBER, false);
    assert!(office.send("05-01", NEW, "").contains("show change 2 (\"Works\") early for 2"));
    assert_eq!([office.state("04-30"), office.state("05-02")], [OLD, NEW]);
    assert_eq!(office.states(), [NEW, NEW]);

    // The office takes it back, and so the plan has its work to do after all.
    office.send("05-03", OLD, "");
    assert_eq!(office.states(), [OLD, NEW]);
}

#[test]
fn whatever_the_rows_dates_the_state_after_an_import_is_the_file() {
    for effective in ["2001-01-01", "2025-05-20", "2025-06-01", "2025-06-02"] {
        for rows in [NEW, OLD] {
            let office = Office::new(&dated(OLD, "2001-01-01"));
            office.plan("01-02", RENUMBER, false);
            office.send("06-03", &dated(rows, effective), "");
            assert_eq!(office.state("06-04"), rows, "{effective}");
        }
    }
}

#[test]
fn rows_dated_to_a_pending_plan_are_that_plan() {
    let office = Office::planning(RENUMBER, false);
    let rows = "a,Ash,1,,2025-06-01 a,Ash,3,2025-06-01 b,Ash,5,2025-06-01 c,Fir,9";
    assert!(office.send("05-01", rows, "").contains("nothing was committed"));
    office.on("05-02", "cancel db 2");
    assert_eq!(office.states(), [OLD, OLD]);
}

#[test]
fn a_site_whose_effective_moves_ahead_stays_until_then() {
    let office = Office::new(OLD);
    office.send("05-01", &dated(NEW, "2025-06-01"), "");
    assert_eq!(office.states(), [OLD, NEW]);
}

#[test]
fn an_addition_over_a_key_keeps_later_corrections_to_the_rest() {
    let office = Office::new(OLD);
    office.0.write("yew.csv", "key,A3,RD,HNO\na,Norton,Yew,1\n");
    office.plan("01-02", "add = 'yew.csv'", false);
    office.send("05-01", "a,Ash,11 b,Ash,3 c,Fir,9", "");
    assert_eq!(office.state("06-01"), "a,Yew,11 b,Ash,3 c,Fir,9");
}

#[test]
fn a_selector_takes_a_county_as_validation_does() {
    for county in ["Essex", "Essex County"] {
        let sandbox = Sandbox::new();
        sandbox.write("p.csv", "key,A2,RD,HNO\na,Essex County,Ash,1\nb,Orleans,Ash,1\n");
        sandbox.write("r.csv", "key,A2,RD,from,to\nr,Essex,Ash,1,99\n").ok("import db p.csv r.csv");
        let step = RENAME.replace("RD = 'Ash'", &format!("A2 = '{county}', RD = 'Ash'"));
        sandbox.write("c.toml", format!("title = 'T'\neffective = 2131-01-01\n[[step]]\n{step}"));
        assert_eq!(sandbox.counts("plan db c.toml"), [0, 0, 2, 0, 0], "{county}");
    }
}

#[test]
fn a_first_import_announces_its_future_dates_and_nothing_else() {
    let office = Office::new("a,Ash,1,,2025-06-01 a,Yew,1,2025-06-01 c,Fir,9,2001-01-01");
    let changes = office.0.json("changes db --change-sets");
    let sets = changes[0]["change_sets"].as_array().unwrap();
    assert!(sets.iter().all(|set| set["effective"].as_str().unwrap().starts_with("2025-06-01")));
    assert_eq!(
        Vec::from_iter(sets.iter().map(|set| &set["partial_location"]["RD"])),
        ["Ash", "Yew"]
    );
}

#[test]
fn a_change_set_names_a_part_of_town_only_where_that_changes() {
    for (set, is_named) in [("RD = 'Yew'", false), ("A4 = 'Upper Norton'", true)] {
        let office = Office(Sandbox::new());
        office.0.write("p.csv", "key,A3,A4,A5,RD,HNO\na,Norton,Mills,Pond,Ash,1\n");
        office.on("01-01", "import db p.csv");
        office.plan("01-02", &format!("where = {{ RD = 'Ash' }}\nset = {{ {set} }}"), false);
        let sets = office.0.ok("changes db --change-sets");
        assert_eq!([sets.contains("A4=Mills"), sets.contains("A5=")], [is_named, false], "{sets}");
    }
}
