//! A database in format version 1, its servers and its replicas, before and after an upgrade.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use civitas::FORMAT_VERSION;
use serde_json::json;

use super::load::{Ending, served_change};
use super::{contents, names_in};
use crate::support::http::{connect, get};
use crate::support::{MAPLE, Sandbox, eventually};

const POLL: &str = "/LoST/v1/PlannedChangePoll";

fn files_in(sandbox: &Sandbox, name: &str) -> BTreeMap<String, Vec<u8>> {
    let directory = sandbox.path(name);
    let with_bytes = |name: String| (name.clone(), std::fs::read(directory.join(name)).unwrap());
    names_in(&directory).into_iter().map(with_bytes).collect()
}

#[test]
fn no_command_but_a_write_changes_version_1() {
    let sandbox = Sandbox::new();
    sandbox.copy_version_1("db");
    let files = files_in(&sandbox, "db");
    assert!(sandbox.is_valid(MAPLE));
    for command in ["verify db", "backup db copy", "publish db store", "cancel db 2 --dry-run"] {
        sandbox.ok(command);
    }
    assert_eq!(sandbox.counts("import db larch/data/roads.geojson"), [0; 5]);
    sandbox
        .write("few.csv", "key,A3,RD,HNO\na,Alder,Elm,1\n")
        .fails("import db few.csv", &["--force"]);
    sandbox.fails("cancel db 1", &["already taken effect"]);
    assert!(get(&sandbox.serve("db", "").url, POLL).body.len() > 32);
    assert!(files_in(&sandbox, "db") == files);
    assert_eq!([&sandbox.json("info db")["format"], &sandbox.json("info copy")["format"]], [1, 1]);

    for (upgraded, before) in [(true, 1), (false, FORMAT_VERSION)] {
        let report =
            json!({ "upgraded": upgraded, "format_before": before, "format": FORMAT_VERSION });
        assert_eq!(sandbox.json("upgrade db"), report);
    }
    assert_eq!(sandbox.json("info db")["format"], FORMAT_VERSION);
    assert_eq!(contents(&sandbox.path("db")).unwrap(), contents(&sandbox.path("copy")).unwrap());
}

#[test]
fn a_server_and_a_replica_follow_an_upgrade_under_load() {
    let sandbox = Sandbox::new();
    sandbox.copy_version_1("db");
    sandbox.write("fast.toml", "[replica]\ninterval_seconds = 0.05").ok("publish db store");
    let replica =
        sandbox.start("serve a --replica-of store --config fast.toml --listen 127.0.0.1:0");
    let servers = [sandbox.serve("db", ""), replica];
    let ids = get(&servers[0].url, POLL).body;
    assert_eq!(sandbox.json("info a")["format"], 1);

    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _ending = Ending(&is_done);
        for server in &servers {
            scope.spawn(|| {
                let mut stream = connect(&server.url);
                while !is_done.load(Relaxed) {
                    assert!([1, 9].contains(&served_change(&mut stream)));
                }
            });
        }
        sandbox.ok("upgrade db");
        sandbox.ok("publish db store");
        eventually("it was followed", || sandbox.json("info a")["format"] == FORMAT_VERSION);
        assert!(servers.iter().all(|server| get(&server.url, POLL).body == ids));

        sandbox.commit_numbered(9);
        sandbox.ok("publish db store");
        for server in &servers {
            server.wait_for_change(9);
            assert_eq!(served_change(&mut connect(&server.url)), 9);
            assert!(get(&server.url, POLL).body.starts_with(ids.trim_end_matches(']')));
        }
    });
    sandbox.fails("upgrade a", &["is a replica"]);
}
