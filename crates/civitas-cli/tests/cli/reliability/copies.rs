//! Backups, read-only directories, and damage that a server meets.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;

use super::load::served_change;
use super::{contents, names_in};
use crate::support::http::{connect, get};
use crate::support::{Sandbox, eventually};

const POLL: &str = "/LoST/v1/PlannedChangePoll";

fn newest_segment(sandbox: &Sandbox, database: &str) -> String {
    let names = names_in(&sandbox.path(database)).into_iter();
    names.filter(|name| name.ends_with(".segment")).max().unwrap()
}

pub(super) fn flip_a_bit(path: &std::path::Path) {
    let mut bytes = fs::read(path).unwrap();
    bytes[70] ^= 4;
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_backup_is_one_commit_whole_while_others_go_on() {
    let sandbox = Sandbox::larch();
    let copies = std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for change in 2..=25 {
                sandbox.commit_numbered(change);
                sandbox.ok("compact db");
            }
        });
        let copies = (0..).map(|n| format!("copy{n}")).take_while(|_| !writer.is_finished());
        Vec::from_iter(
            copies.map(|copy| (sandbox.json(&format!("backup db {copy}"))["change"].clone(), copy)),
        )
    });
    assert!(copies.first().unwrap().0 != copies.last().unwrap().0);
    for (change, copy) in copies {
        let found = contents(&sandbox.path(&copy)).unwrap();
        assert!(change == 1 || found.contains(&format!("Pc: \"c{change}\"")), "{change}: {found}");
    }
}

#[test]
fn after_a_restore_no_change_set_id_is_used_again() {
    let sandbox = Sandbox::larch();
    sandbox.commit_numbered(2);
    sandbox.ok("backup db restored");
    let kept = sandbox.json("changes db --change-sets")[1]["change_sets"].as_array().unwrap().len();
    sandbox.ok("plan db larch/changes/rename.toml");
    sandbox.ok("plan restored larch/changes/annex.toml");
    let servers = ["db", "restored"].map(|database| sandbox.serve(database, ""));
    let [lost, new]: [Vec<String>; 2] = servers
        .each_ref()
        .map(|server| serde_json::from_str(&get(&server.url, POLL).body).unwrap());
    assert!(lost[..kept] == new[..kept] && lost.len() > kept && new.len() > kept);
    for id in &lost[kept..] {
        assert!(!new.contains(id));
        assert_eq!(get(&servers[1].url, &format!("{POLL}?changeSetId={id}")).status(), 404);
    }
}

#[test]
fn a_database_serves_from_a_directory_that_it_cannot_write() {
    let sandbox = Sandbox::larch();
    sandbox.commit_numbered(2);
    let allow = |name: &str, mode| {
        fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(mode)).unwrap();
    };
    names_in(&sandbox.path("db")).iter().for_each(|name| allow(&format!("db/{name}"), 0o444));
    allow("db", 0o555);
    allow("", 0o755);
    // Root may write anywhere, and nobody else may be able to reach the binary.
    sandbox.tool("cp", &format!("{} civitas", env!("CARGO_BIN_EXE_civitas")));
    let unprivileged = |arguments| {
        let mut command = sandbox.program(sandbox.path("civitas").to_str().unwrap(), arguments);
        if sandbox.path("db").metadata().unwrap().uid() == 0 {
            command.uid(65534).gid(65534);
        }
        command
    };
    let refused = crate::support::Ran::from(&mut unprivileged("compact db"));
    assert!(refused.stderr.contains("Permission denied"), "{refused:?}");
    let server = sandbox.start_command(unprivileged("serve db --listen 127.0.0.1:0"));
    assert_eq!(served_change(&mut connect(&server.url)), 2);
    assert!(get(&server.url, POLL).body.len() > 32);
    allow("db", 0o755);
}

#[test]
fn a_damaged_file_is_named_and_never_served() {
    let sandbox = Sandbox::larch();
    let damaged = newest_segment(&sandbox, "db");
    flip_a_bit(&sandbox.path("db").join(&damaged));
    for command in
        ["verify db", "serve db --listen 127.0.0.1:0", "backup db copy", "publish db store"]
    {
        sandbox.fails(command, &[&damaged, "damaged"]);
    }
}

#[test]
fn a_server_keeps_the_last_good_commit_while_a_new_one_is_bad() {
    let sandbox = Sandbox::larch();
    sandbox.commit_numbered(2);
    let server = sandbox.serve("db", "");
    let signal = |name| sandbox.tool("sh", &format!("-c 'kill -{name} {}'", server.process.0.id()));
    signal("STOP");
    sandbox.commit_numbered(3);
    let newest = sandbox.path("db").join(newest_segment(&sandbox, "db"));
    flip_a_bit(&newest);
    signal("CONT");

    eventually("it noticed", || get(&server.url, "/metrics").body.contains("civitas_stale 1"));
    assert_eq!(served_change(&mut connect(&server.url)), 2);
    assert_eq!(get(&server.url, "/readyz").status(), 200);
    flip_a_bit(&newest);
    server.wait_for_change(3);
    assert_eq!(served_change(&mut connect(&server.url)), 3);
}
