//! Power cuts, failing calls, kills and full disks, all suffered by the real binary.

use std::collections::HashMap;
use std::path::Path;
use std::process::Stdio;
use std::time::Instant;

use civitas::{FORMAT_VERSION, Snapshot, Writer};

use super::power_cut::{CALLS, Call, cut_after_each};
use super::{contents, names_in};
use crate::support::{Process, Ran, Sandbox};

const CIVITAS: &str = env!("CARGO_BIN_EXE_civitas");
/// Each runs on what the one before left. The cancellation's commit also merges segments.
const COMMANDS: [&str; 10] = [
    "import DB larch/data --time-zone America/New_York",
    "plan DB larch/changes/rename.toml",
    "plan DB larch/changes/annex.toml",
    "cancel DB 2",
    "import DB later.csv --effective 2130-01-01",
    "plan DB held.toml",
    "import DB early.csv",
    "reschedule DB 6 2132-01-01",
    "revert DB 5",
    "compact DB",
];

/// Each runs on a database in format version 1, and upgrades it.
const UPGRADES: [&str; 2] = ["upgrade DB", "cancel DB 2"];

/// One command, with the database before it in `before`.
struct Trial<'s> {
    sandbox: &'s Sandbox,
    command: String,
    before: String,
    after: String,
    is_upgrade: bool,
}

fn each_trial(mut run: impl FnMut(&Trial<'_>)) {
    let sandbox = &Sandbox::new();
    sandbox
        .write("later.csv", sandbox.read("larch/data/addresses.csv").replace(",05901,", ",05909,"));
    let renaming = sandbox.read("larch/changes/rename.toml").replace("STS = \"Lane\"", "");
    sandbox.write("held.toml", format!("hold = true\n{}", renaming.replace(",  }", " }")));
    sandbox
        .write("early.csv", sandbox.read("larch/data/addresses.csv").replace("Maple", "Sugarbush"));
    for (place, command) in COMMANDS.into_iter().chain(UPGRADES).enumerate() {
        let is_upgrade = place >= COMMANDS.len();
        if is_upgrade {
            sandbox.copy_version_1("before");
        }
        let before = contents(&sandbox.path("before")).unwrap_or_default();
        sandbox.copy("before", "after");
        sandbox.ok(&command.replace("DB", "after"));
        let command = command.replace("DB", sandbox.path("db").to_str().unwrap());
        let after = contents(&sandbox.path("after")).unwrap();
        run(&Trial { sandbox, command, before, after, is_upgrade });
        sandbox.copy("after", "before");
    }
}

impl Trial<'_> {
    fn trace(&self, options: &str) -> (Ran, Vec<Call>) {
        self.sandbox.copy("before", "db");
        let options = format!("-o trace -y -xx -s 4000000 -e trace={CALLS} {options}");
        let arguments = format!("{options} {CIVITAS} {}", self.command);
        let ran = Ran::from(&mut self.sandbox.program("strace", &arguments));
        (ran, self.sandbox.read("trace").lines().filter_map(Call::parse).collect())
    }

    /// Opens what was left as a reader would, and then as a writer.
    fn judge(&self, directory: &Path, was_reported: bool) -> Result<(), String> {
        let found = match contents(directory) {
            Err(civitas::Error::NotADatabase(_)) => {
                Writer::create(directory, "UTC").map(|_| String::new())
            }
            found => found,
        };
        let found = found.map_err(|error| error.to_string())?;
        if found != self.after && (was_reported || found != self.before) {
            return Err(format!(
                "it holds {} lines that are not the right ones",
                found.lines().count()
            ));
        }
        // An upgrade and the commit that brings it about are one step.
        let is_upgraded = Snapshot::open(directory).unwrap().format_version() == FORMAT_VERSION;
        let is_committed = was_reported || found != self.before;
        if self.is_upgrade && is_upgraded != is_committed && (is_committed || found != self.after) {
            return Err("it has the wrong format version".into());
        }
        Writer::open(directory)
            .and_then(|mut writer| writer.compact())
            .map_err(|e| e.to_string())?;
        assert_eq!(contents(directory).unwrap(), found);
        let segments = Snapshot::open(directory).unwrap().storage().segments;
        assert_eq!(names_in(directory).len(), segments + 1, "{:?}", names_in(directory));
        Ok(())
    }

    /// Cuts the power after each call. Returns how many outcomes were tried.
    fn cut_power<'c>(&self, calls: impl Iterator<Item = &'c Call>) -> Result<u32, String> {
        cut_after_each(self.sandbox, "db", calls, |left, was_reported| {
            self.judge(left, was_reported)
        })
        .map_err(|fault| format!("{}, {fault}", self.command))
    }
}

#[test]
#[ignore = "needs strace"]
fn a_power_cut_after_any_call_loses_no_reported_commit() {
    each_trial(|trial| {
        let (ran, calls) = trial.trace("");
        assert!(ran.status == 0 && calls.iter().any(Call::is_report), "{ran:?}");
        println!("{} outcomes of a cut: {}", trial.cut_power(calls.iter()).unwrap(), trial.command);

        // The model is strict enough to miss either kind of sync.
        for unsynced in ["fsync", "fdatasync"] {
            assert!(trial.cut_power(calls.iter().filter(|call| call.name != unsynced)).is_err());
        }
    });
}

#[test]
#[ignore = "needs strace"]
fn a_failure_of_any_call_is_reported_and_does_no_harm() {
    each_trial(|trial| {
        let (directory, mut counts, mut tried) = (trial.sandbox.path("db"), HashMap::new(), 0);
        for call in trial.trace("").1 {
            let count = counts.entry(call.name.clone()).and_modify(|n| *n += 1).or_insert(1);
            if call.name_in(&directory, 0).is_none() {
                continue;
            }
            // Once, as a glitch; then for good, as a disk that is full or gone.
            for fault in [format!("EIO:when={count}"), format!("ENOSPC:when={count}+")] {
                let (ran, _) = trial.trace(&format!("-e inject={}:error={fault}", call.name));
                let context = format!("{}, {} {fault}: {ran:?}", trial.command, call.name);
                let is_silenced = call.name == "write" && fault.ends_with('+');
                let is_explained =
                    ran.stderr.contains("os error") && !ran.stderr.contains("damaged");
                assert!(
                    ran.status == 0 || ran.status == 2 && (is_explained || is_silenced),
                    "{context}"
                );
                trial.judge(&directory, ran.status == 0).expect(&context);
                tried += 1;
            }
        }
        println!("{tried} failures: {}", trial.command);
    });
}

#[test]
fn a_process_killed_at_random_leaves_all_of_its_commit_or_none() {
    let mut rng = fastrand::Rng::with_seed(2);
    each_trial(|trial| {
        let start = || {
            trial.sandbox.copy("before", "db");
            let mut command = trial.sandbox.command(&trial.command);
            (
                Instant::now(),
                Process(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()),
            )
        };
        let (started, mut process) = start();
        let duration = process.0.wait().map(|_| started.elapsed()).unwrap();
        for _ in 0..20 {
            let (_, mut process) = start();
            std::thread::sleep(duration.mul_f64(rng.f64()));
            let output = process.0.stdout.take().unwrap();
            drop(process);
            let was_reported = !std::io::read_to_string(output).unwrap().is_empty();
            trial.judge(&trial.sandbox.path("db"), was_reported).expect(&trial.command);
        }
    });
}

#[test]
#[ignore = "needs unshare, to mount a small disk"]
fn a_full_disk_is_reported_and_does_no_harm() {
    each_trial(|trial| {
        // The disk lives as long as the shell, so the database is copied on and off.
        let script = format!(
            "mkdir -p small; mount -t tmpfs -o size=16m disk small || exit 9
             [ -d before ] && cp -r before small/db
             head -c $1 /dev/zero > small/room; cat /dev/zero > small/filler 2> /dev/null; rm small/room
             {CIVITAS} {}; status=$?
             rm -rf db; [ -d small/db ] && cp -r small/db db; exit $status",
            trial.command.replace(trial.sandbox.path("db").to_str().unwrap(), "small/db")
        );
        trial.sandbox.write("full.sh", script);
        let statuses = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 2048].map(|pages| {
            let arguments = format!("--map-root-user --mount sh full.sh {}", pages * 4096);
            let ran = Ran::from(&mut trial.sandbox.program("unshare", &arguments));
            assert!(ran.status == 0 || ran.stderr.contains("No space left"), "{ran:?}");
            trial.judge(&trial.sandbox.path("db"), ran.status == 0).expect(&arguments);
            ran.status
        });
        assert!(matches!(statuses, [2, .., 0]), "{}: {statuses:?}", trial.command);
    });
}

#[test]
fn a_second_writer_waits_its_turn_and_readers_do_not() {
    let sandbox = Sandbox::larch();
    let first = Writer::open(sandbox.path("db")).unwrap();
    assert!(matches!(Writer::open(sandbox.path("db")), Err(civitas::Error::Busy(_))));
    let log = std::fs::File::create(sandbox.path("log")).unwrap();
    let mut command = sandbox.command("plan db larch/changes/rename.toml");
    let mut second = Process(command.stdout(Stdio::null()).stderr(log).spawn().unwrap());
    crate::support::eventually("it said why", || {
        sandbox.read("log").contains("waiting for another")
    });
    assert_eq!(sandbox.json("info db")["commits"], 1);
    drop(first);
    assert!(second.0.wait().unwrap().success());
    assert_eq!(sandbox.json("info db")["commits"], 2);
}

#[test]
fn removing_old_and_orphan_files_does_not_disturb_a_reader() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    let (reader, old) =
        (Snapshot::open(sandbox.path("db")).unwrap(), names_in(&sandbox.path("db")));
    sandbox.write("db/00000000000000ff.segment", "left by a crash").ok("compact db");
    let new = names_in(&sandbox.path("db"));
    assert!(old.iter().any(|name| !new.contains(name)) && !new.concat().contains("ff.segment"));
    reader.backup(sandbox.path("seen")).unwrap();
    assert_eq!(contents(&sandbox.path("seen")).unwrap(), contents(&sandbox.path("db")).unwrap());
}

#[test]
#[ignore = "needs faketime"]
fn a_clock_that_steps_back_does_not_reorder_commits() {
    let sandbox = Sandbox::larch();
    let mut ahead =
        sandbox.program("faketime", &format!("-m '+1 day' {CIVITAS} plan db numbered.toml"));
    sandbox.write_numbered_plan(2);
    assert_eq!(Ran::from(ahead.env("FAKETIME_DONT_FAKE_MONOTONIC", "1")).status, 0);
    sandbox.commit_numbered(3);
    let changes = Snapshot::open(sandbox.path("db")).unwrap().changes().unwrap();
    assert!(
        changes[1].recorded() > chrono::Utc::now() && changes[2].recorded() > changes[1].recorded()
    );
    assert!(sandbox.is_valid("RD=Maple HNO=12 A3=Alder PC=c3"));
}
