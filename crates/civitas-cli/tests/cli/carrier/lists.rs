//! `follow`: what it reads in a list, and what it prints.

use crate::support::{Sandbox, Served};

const SITES: &str = "key,A3,STP,RD,STS,HNO,PCN\na,Ashby,,Oak,Street,2,Fenwick\nb,Ashby,,Oak,Street,4,Fenwick\n\
    c,Ashby,,Mount Arlo,Road,7,Fenwick\nd,Ashby,,Sorrel Lane,,5,Fenwick\n";

fn served(list: &str) -> (Sandbox, Served, String) {
    let sandbox = Sandbox::new();
    sandbox.write("sites.csv", SITES).write("list.csv", list).ok("import db sites.csv");
    let server = sandbox.serve("db", "");
    let follow = format!("follow {} --records list.csv --state state --once", server.url);
    (sandbox, server, follow)
}

fn plan(sandbox: &Sandbox, server: &Served, effective: &str, step: &str) {
    sandbox.write("numbers.csv", "old,new\n2,4\n4,6\n");
    sandbox.write("c.toml", format!("title = 't'\neffective = {effective}\n[[step]]\n{step}"));
    server.wait_for_change(sandbox.json("plan db c.toml")["change"].as_u64().unwrap() as u32);
}

const RENUMBER: &str = "where = { RD = 'Oak' }\nrenumber = 'numbers.csv'";

#[test]
fn an_entry_gives_its_reason_and_a_withdrawn_one_is_reported() {
    let (sandbox, server, follow) = served("id,A3,RD,HNO\ns2,Ashby,Oak,4\n");
    plan(&sandbox, &server, "2131-03-01", RENUMBER);
    let entry = sandbox.json(&follow);
    assert!(entry["reason"] == "reassigned" && entry["replacement"]["HNO"] == "6", "{entry}");
    assert!(sandbox.ok(&follow).ends_with("(the address passes to another site)\n"));
    let asked =
        sandbox.ok(&format!("query {} A3=Ashby RD=Oak HNO=4 --as-of 2131-03-02", server.url));
    assert!(asked.contains("another site") && asked.contains("6 Oak"), "{asked}");

    sandbox.ok("cancel db 2");
    server.wait_for_change(3);
    let ran = sandbox.run(&follow);
    assert!(ran.stdout.is_empty() && ran.stderr.contains("(the change was cancelled)"), "{ran:?}");
}

#[test]
fn a_list_that_is_older_than_a_renumbering_can_say_so() {
    let (sandbox, server, follow) = served("id,A3,RD,HNO\ns2,Ashby,Oak,4\n");
    plan(&sandbox, &server, "2021-03-01", RENUMBER);
    assert_eq!(sandbox.ok(&follow), "");
    let dated = format!("{follow} --listed-at 2021-01-01");
    assert!(sandbox.run(&dated).stderr.contains("--listed-at is ignored"));
    let entry = sandbox.json(&dated.replace("--state state", "--state anew"));
    assert!(entry["effective"] == "2021-03-01T00:00:00Z" && entry["replacement"]["HNO"] == "6");
}

#[test]
fn the_list_as_it_should_stand_keeps_its_other_columns() {
    let list = "phone,id,A3,RD,HNO,plan\n555-0101,s1,Ashby,Oak,2,=gold\n555-0102,s1,Ashby,Oak,2,\n\
        555-0103,s3,Ashby,Mount Arlo,7,\"a, b\"\n";
    let (sandbox, server, follow) = served(list);
    plan(&sandbox, &server, "2131-03-01", RENUMBER);
    let later = format!("{follow} --as-of 2131-03-02");
    let expected = "id,A3,RD,STS,HNO,PCN,needs_attention,phone,plan\n\
        s1,Ashby,Oak,Street,4,Fenwick,,555-0101,'=gold\ns1,Ashby,Oak,Street,4,Fenwick,,555-0102,\n\
        s3,Ashby,Mount Arlo,,7,,,555-0103,\"a, b\"\n";
    assert_eq!(sandbox.ok(&later), expected);
    assert_eq!(sandbox.lines(&later)[2]["columns"]["plan"], "a, b");

    // What it printed is the next list, and nothing is applied to that again.
    sandbox.write("list.csv", expected.replace("'=", ""));
    assert_eq!(sandbox.ok(&later), expected.replace("'=", ""));
    assert_eq!(sandbox.ok(&follow), "");
}

#[test]
fn lines_are_split_as_the_servers_data_is() {
    let list = "id,address\narlo,\"7 Mount Arlo Rd, Ashby\"\nsorrel,\"5 Sorrel Lane, Fenwick\"\n";
    let (sandbox, server, follow) = served(list);
    assert_eq!(sandbox.ok(&format!("{follow} --check-all")), "");
    plan(&sandbox, &server, "2131-03-01", "keys = ['c', 'd']\nset = { RD = 'Heron' }");
    let entries = sandbox.lines(&follow);
    let new = Vec::from_iter(entries.iter().map(|entry| &entry["replacement"]["HNO"]));
    assert_eq!(new, ["7", "5"]);
}

#[test]
fn a_record_that_joins_late_is_checked_and_gets_its_likely_match() {
    let list = "id,A3,RD,STS,HNO\nfirst,Ashby,Oak,St,999\n";
    let (sandbox, _server, follow) = served(list);
    assert_eq!(sandbox.ok(&follow), "");
    sandbox.write(
        "list.csv",
        format!(
            "{list}slip,Ashby,Mount Arol,Rd,7\nsplit,Ashby,Sorrel,Lane,5\nwrong,Ashby,Oak,St,998\n"
        ),
    );
    let entries = sandbox.lines(&follow);
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| &entry["id"])), ["slip", "wrong"]);
    let slip = &entries[0];
    assert!(slip["replacement"].is_null() && slip["likely"]["RD"] == "Mount Arlo", "{slip}");
    assert!(slip["suggestions"][0] == slip["likely"] && entries[1]["likely"].is_null());
    assert!(sandbox.ok(&follow).contains("needs attention; likely 7 Mount Arlo Road"));
}
