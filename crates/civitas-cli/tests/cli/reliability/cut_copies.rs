//! Power cuts during a backup, a publication and a replica's update.

use std::path::Path;

use civitas::replication::{Checkpoint, Manifest, Replica};
use civitas::{Error, Snapshot};
use civitas_server::Store;

use super::power_cut::{CALLS, Call, cut_after_each};
use super::{contents, names_in};
use crate::support::{Sandbox, eventually};

const CIVITAS: &str = env!("CARGO_BIN_EXE_civitas");

/// A file for each thread, with the time at which each call began.
fn strace(arguments: &str) -> String {
    format!("-ff -ttt -o traces/thread -y -xx -s 4000000 -e trace={CALLS} {arguments}")
}

impl Sandbox {
    /// Keeps what `target` holds now as `before`, and makes room for a trace.
    fn prepare_trace(&self, target: &str) -> String {
        self.tool("rm", "-rf before traces");
        if self.path(target).exists() {
            self.tool("cp", &format!("-r {target} before"));
        }
        std::fs::create_dir(self.path("traces")).unwrap();
        self.path(target).to_str().unwrap().to_owned()
    }

    fn traces(&self) -> Vec<String> {
        let names = names_in(&self.path("traces"));
        names.iter().map(|name| self.read(&format!("traces/{name}"))).collect()
    }

    /// Cuts the power after each traced call on `target`. `judge` gets what is left, and whether the
    /// work had been reported done.
    fn cut_power(&self, target: &str, judge: impl Fn(&Path, bool) -> Result<(), String>) {
        let traces = self.traces();
        let mut lines =
            Vec::from_iter(traces.iter().flat_map(|t| t.lines().filter_map(|l| l.split_once(' '))));
        lines.sort_by_key(|(time, _)| *time);
        let mut calls = Vec::from_iter(lines.into_iter().filter_map(|(_, line)| Call::parse(line)));
        // A replica that has something to serve says that it is serving before it has caught up.
        calls.retain(|call| !call.is_report() || !self.path(target).join("replica").exists());
        let cut = |unsynced: &str| {
            cut_after_each(self, target, calls.iter().filter(|call| call.name != unsynced), &judge)
        };
        println!("{} outcomes of a cut in {target}", cut("").unwrap());
        assert!(cut("fsync").is_err(), "the model does not miss the syncs");
    }
}

/// What a database holds, which is nothing if it is none.
fn held(directory: &Path) -> Result<String, String> {
    match contents(directory) {
        Err(Error::NotADatabase(_)) => Ok(String::new()),
        found => found.map_err(|error| error.to_string()),
    }
}

fn is_one_of(found: &str, [before, after]: [&str; 2], is_done: bool) -> Result<(), String> {
    let is_right = found == after || found == before && !is_done;
    if is_right { Ok(()) } else { Err(format!("it holds {} wrong lines", found.lines().count())) }
}

/// What a new replica of a store would hold.
fn published(store: &Path) -> Result<String, String> {
    let manifests = names_in(&store.join("manifests")).into_iter();
    let Some(name) = manifests.filter(|name| !name.contains('#')).max() else {
        return Ok(String::new());
    };
    let (bytes, copy) =
        (std::fs::read(store.join("manifests").join(&name)).unwrap(), tempfile::tempdir().unwrap());
    let update = |manifest| {
        Replica::open(&copy)?.update(&manifest, |name, out| {
            out.write_all(&std::fs::read(store.join("parts").join(name))?)
        })
    };
    Manifest::parse(&bytes, &name).and_then(update).map_err(|error| error.to_string())?;
    held(copy.path())
}

/// A first copy, one that adds a segment, and one that replaces them all.
fn each_state(sandbox: &Sandbox, mut run: impl FnMut(Snapshot, [&str; 2])) {
    let mut before = String::new();
    for commands in
        [&[][..], &["plan db larch/changes/rename.toml"], &["cancel db 2", "compact db"]]
    {
        commands.iter().for_each(|command| _ = sandbox.ok(command));
        let after = contents(&sandbox.path("db")).unwrap();
        run(Snapshot::open(sandbox.path("db")).unwrap(), [&before, &after]);
        before = after;
    }
}

#[test]
#[ignore = "needs strace"]
fn a_backup_is_whole_or_no_database() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    let (copy, whole) = (sandbox.prepare_trace("copy"), contents(&sandbox.path("db")).unwrap());
    sandbox.tool("strace", &strace(&format!("{CIVITAS} backup db {copy}")));
    sandbox.cut_power("copy", |left, is_done| is_one_of(&held(left)?, ["", &whole], is_done));
}

#[test]
#[ignore = "needs strace"]
fn a_store_gives_the_old_commit_or_the_new_and_can_be_published_to_again() {
    let sandbox = Sandbox::larch();
    each_state(&sandbox, |snapshot, states| {
        let store = sandbox.prepare_trace("store");
        sandbox.tool("strace", &strace(&format!("{CIVITAS} publish db {store}")));
        sandbox.cut_power("store", |left, is_done| {
            is_one_of(&published(left)?, states, is_done)?;
            let again =
                Store::new(left.to_str().unwrap()).and_then(|store| store.publish(&snapshot));
            again.map_err(|error| error.to_string())?;
            is_one_of(&published(left)?, states, true)
        });
    });
}

#[test]
#[ignore = "needs strace"]
fn a_replica_holds_the_old_commit_or_the_new_and_then_catches_up() {
    let sandbox = Sandbox::larch();
    let trial = |snapshot: Snapshot, states: [&str; 2], publish: &str| {
        sandbox.ok(publish);
        let copy = sandbox.prepare_trace("copy");
        // With -D the server is our own child, and strace ends when it does.
        let serve = format!("-D {CIVITAS} serve {copy} --replica-of store --listen 127.0.0.1:0");
        let server = sandbox.start_command(sandbox.program("strace", &strace(&serve)));
        eventually("it caught up", || {
            let metrics = crate::support::http::get(&server.url, "/metrics").body;
            let lag =
                metrics.lines().find_map(|line| line.strip_prefix("civitas_replica_lag_seconds "));
            lag.unwrap().parse::<f64>().unwrap() < 0.2
                && held(Path::new(&copy)).as_deref() == Ok(states[1])
        });
        drop(server);
        eventually("strace ended", || {
            sandbox.traces().iter().all(|trace| trace.ends_with("+++\n"))
        });
        let mut checkpoint = Checkpoint::new(&snapshot, None).unwrap();
        checkpoint.force();
        sandbox.cut_power("copy", |left, is_done| {
            // As a server that restarts does, whether or not it can reach the store.
            let replica = Replica::open(left).map_err(|error| error.to_string())?;
            is_one_of(&held(left)?, states, is_done)?;
            let update = |mut replica: Replica| {
                replica.update(checkpoint.manifest(), |name, out| {
                    out.write_all(checkpoint.parts().find(|part| part.0 == name).unwrap().1)
                })
            };
            update(replica).map_err(|error| error.to_string())?;
            is_one_of(&held(left)?, states, true)
        });
    };
    each_state(&sandbox, |snapshot, states| trial(snapshot, states, "publish db store"));

    // After a restore, the same segment ids have other contents.
    sandbox.ok("backup db restored");
    sandbox.ok("plan db larch/changes/rename.toml");
    sandbox.ok("plan restored larch/changes/annex.toml");
    let [old, lost, new] =
        ["copy", "db", "restored"].map(|name| contents(&sandbox.path(name)).unwrap());
    trial(Snapshot::open(sandbox.path("db")).unwrap(), [&old, &lost], "publish db store");
    trial(
        Snapshot::open(sandbox.path("restored")).unwrap(),
        [&lost, &new],
        "publish restored store --force",
    );
}
