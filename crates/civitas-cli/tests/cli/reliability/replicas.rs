//! `publish` and `serve --replica-of`, on a directory and on moto's S3.

use std::fs;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;

use super::copies::flip_a_bit;
use super::load::{Ending, ask_until, served_change};
use super::{contents, names_in};
use crate::support::http::{connect, free_address, get};
use crate::support::{Process, Ran, Sandbox, Served, eventually};

const POLL: &str = "/LoST/v1/PlannedChangePoll";

pub(super) struct Cluster {
    pub sandbox: Sandbox,
    pub url: &'static str,
    /// Of the S3 server, which tests always name so that nothing else is looked for.
    pub endpoint: String,
}

impl Cluster {
    pub(super) fn new(url: &'static str) -> Self {
        let sandbox = Sandbox::larch();
        sandbox.write(
            "fast.toml",
            "[replica]\ninterval_seconds = 0.05\n[limits]\noverload_lag_seconds = 10",
        );
        Self { sandbox, url, endpoint: format!("http://{}", free_address()) }
    }

    pub(super) fn command(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.command(&arguments.replace("URL", self.url));
        command.env_clear().env("AWS_ENDPOINT", &self.endpoint).env("AWS_ALLOW_HTTP", "true");
        command.env("AWS_ACCESS_KEY_ID", "test").env("AWS_SECRET_ACCESS_KEY", "test");
        command
    }

    pub(super) fn run(&self, arguments: &str) -> Ran {
        Ran::from(&mut self.command(arguments))
    }

    /// Returns how many parts were sent.
    pub(super) fn publish(&self, arguments: &str) -> u64 {
        let ran = self.run(&format!("publish {arguments} URL --json"));
        let json: serde_json::Value = serde_json::from_str(&ran.stdout).expect(&ran.stderr);
        json["parts"].as_u64().unwrap()
    }

    pub(super) fn replica(&self, name: &str) -> Served {
        let arguments =
            format!("serve {name} --replica-of URL --config fast.toml --listen 127.0.0.1:0");
        self.sandbox.start_command(self.command(&arguments))
    }

    fn commit(&self, change: u32) {
        self.sandbox.commit_numbered(change);
        self.publish("db");
    }

    /// It forgets everything when it stops.
    pub(super) fn start_s3(&self) -> Process {
        let port = self.endpoint.rsplit(':').next().unwrap();
        let mut command = self.sandbox.program("moto_server", &format!("-H 127.0.0.1 -p {port}"));
        let moto = Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        eventually("moto listened", || std::net::TcpStream::connect(&self.endpoint[7..]).is_ok());
        assert_eq!(self.s3("PUT /county").status(), 200);
        moto
    }

    fn s3(&self, start: &str) -> crate::support::http::Message {
        use std::io::Write;
        let mut stream = connect(&self.endpoint);
        let host = &self.endpoint[7..];
        write!(stream, "{start} HTTP/1.1\r\nHost: {host}\r\nContent-Length: 0\r\n\r\n").unwrap();
        crate::support::http::Message::read(&mut stream).unwrap()
    }

    /// Two replicas under load. One is killed, and the store is stopped for as long as `stop`'s
    /// result is not given to `resume`.
    fn survive<T>(&self, stop: impl FnOnce(), resume: impl FnOnce() -> T) {
        self.commit(2);
        let ([steady, killed], is_done) =
            (["a", "b"].map(|name| self.replica(name)), AtomicBool::new(false));
        std::thread::scope(|scope| {
            let _ending = Ending(&is_done);
            (0..2).for_each(|_| drop(scope.spawn(|| ask_until(&is_done, &steady.url))));
            let other_is_done = AtomicBool::new(false);
            std::thread::scope(|scope| {
                let _ending = Ending(&other_is_done);
                scope.spawn(|| ask_until(&other_is_done, &killed.url));
                (3..=6).for_each(|change| self.commit(change));
                killed.wait_for_change(6);
            });
            self.commit(7);
            drop(killed);
            steady.wait_for_change(7);

            stop();
            eventually("lag was reported", || metric(&steady, "replica_lag_seconds") > 1.0);
            let revived = self.replica("b");
            assert!((6..=7).contains(&served_change(&mut connect(&revived.url))));
            self.sandbox.commit_numbered(8);
            self.sandbox.ok("compact db");
            let _store = resume();
            self.publish("db");

            let origin = self.sandbox.serve("db", "");
            for replica in [&steady, &revived] {
                replica.wait_for_change(8);
                assert_eq!(served_change(&mut connect(&replica.url)), 8);
                assert_eq!(get(&replica.url, POLL).body, get(&origin.url, POLL).body);
                eventually("the lag ended", || metric(replica, "replica_lag_seconds") < 1.0);
                assert_eq!(metric(replica, "replica_published_change"), 8.0);
            }
        });
        let [origin, a, b] =
            ["db", "a", "b"].map(|name| contents(&self.sandbox.path(name)).unwrap());
        assert!(origin == a && origin == b);
    }

    /// Publishers of different histories race for each number.
    fn race(&self) {
        self.publish("db");
        let copies = ["p", "q", "r", "s"];
        for (copy, change) in copies.into_iter().zip(2..) {
            self.sandbox.ok(&format!("backup db {copy}"));
            self.sandbox.write_numbered_plan(change).ok(&format!("plan {copy} numbered.toml"));
        }
        let publishers = copies.map(|copy| {
            let mut command = self.command(&format!("publish {copy} URL"));
            Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
        });
        let succeeded = publishers.map(|mut process| process.0.wait().unwrap().success());
        let winners = Vec::from_iter((2..).zip(succeeded).filter_map(|(n, won)| won.then_some(n)));
        assert_eq!(winners, [served_change(&mut connect(&self.replica("a").url))]);
    }
}

fn metric(server: &Served, name: &str) -> f64 {
    let (metrics, name) = (get(&server.url, "/metrics").body, format!("civitas_{name} "));
    metrics.lines().find_map(|line| line.strip_prefix(&name)).unwrap().parse().unwrap()
}

fn last_id(server: &Served) -> String {
    serde_json::from_str::<Vec<String>>(&get(&server.url, POLL).body).unwrap().pop().unwrap()
}

#[test]
fn replicas_of_a_directory_survive_a_kill_and_an_outage() {
    let cluster = Cluster::new("store");
    let [store, away] = ["store", "away"].map(|name| cluster.sandbox.path(name));
    cluster.survive(|| fs::rename(&store, &away).unwrap(), || fs::rename(&away, &store).unwrap());
}

#[test]
#[ignore = "needs moto"]
fn replicas_on_s3_survive_a_kill_and_an_outage() {
    let cluster = Cluster::new("s3://county/larch");
    let moto = cluster.start_s3();
    cluster.survive(|| drop(moto), || cluster.start_s3());
}

#[test]
fn of_racing_publishers_to_a_directory_one_wins() {
    Cluster::new("store").race();
}

#[test]
#[ignore = "needs moto"]
fn of_racing_publishers_to_s3_one_wins() {
    let cluster = Cluster::new("s3://county/larch");
    let _moto = cluster.start_s3();
    cluster.race();
}

#[test]
fn only_new_parts_are_sent_and_old_ones_are_removed() {
    let cluster = Cluster::new("store");
    assert_eq!([cluster.publish("db"), cluster.publish("db")], [4, 0]);
    cluster.sandbox.commit_numbered(2);
    assert_eq!(cluster.publish("db"), 2);
    (3..=14).for_each(|change| cluster.commit(change));
    let [parts, manifests] =
        ["store/parts", "store/manifests"].map(|name| cluster.sandbox.path(name));
    assert!(names_in(&parts).len() > 20 && names_in(&manifests).len() == 10);

    cluster.sandbox.write("store/parts/notes.txt", "not ours");
    for name in names_in(&parts) {
        fs::File::open(parts.join(name)).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    cluster.commit(15);
    assert!(names_in(&parts).len() < 12 && parts.join("notes.txt").exists());
    assert_eq!(served_change(&mut connect(&cluster.replica("a").url)), 15);
}

#[test]
fn a_cursor_ahead_of_a_replica_is_told_to_retry_unless_its_history_was_abandoned() {
    let cluster = Cluster::new("store");
    let Cluster { sandbox, .. } = &cluster;
    cluster.commit(2);
    sandbox.ok("backup db restored");
    (3..=5).for_each(|change| sandbox.commit_numbered(change));
    let (ahead, replica) = (last_id(&sandbox.serve("db", "")), cluster.replica("a"));
    let poll = |id: &str| get(&replica.url, &format!("{POLL}?changeSetId={id}"));
    assert_eq!((poll(&ahead).status(), poll(&ahead).header("retry-after")), (503, Some("2")));
    assert_eq!(poll(&"f".repeat(32)).status(), 404);
    cluster.publish("db");
    replica.wait_for_change(5);
    assert_eq!(poll(&ahead).body, "[]");

    sandbox.fails("publish restored store", &["up to change 5", "--force"]);
    cluster.publish("--force restored");
    replica.wait_for_change(2);
    // Ids tell the time to a second. The restored history gives the same segment ids other contents.
    std::thread::sleep(std::time::Duration::from_secs(1));
    sandbox.ok("plan restored larch/changes/rename.toml");
    assert_eq!(poll(&last_id(&sandbox.serve("restored", ""))).status(), 503);
    cluster.publish("restored");
    replica.wait_for_change(3);
    assert_eq!(poll(&ahead).status(), 404);
    assert_eq!(contents(&sandbox.path("a")).unwrap(), contents(&sandbox.path("restored")).unwrap());
}

#[test]
fn a_store_that_is_made_anew_is_followed_and_one_that_goes_back_is_not() {
    let cluster = Cluster::new("store");
    let Cluster { sandbox, .. } = &cluster;
    let set_aside = |name| fs::rename(sandbox.path("store"), sandbox.path(name)).unwrap();
    cluster.commit(2);
    let replica = cluster.replica("a");
    sandbox.commit_numbered(3);
    sandbox.ok("publish db anew");
    set_aside("older");
    fs::rename(sandbox.path("anew"), sandbox.path("store")).unwrap();
    replica.wait_for_change(3);
    drop(replica);

    sandbox.ok("import other larch/data");
    sandbox.fails("publish other store", &["another database"]);
    sandbox.ok("publish other foreign");
    for store in ["older", "foreign"] {
        let replica = sandbox.start(&format!("serve a --replica-of {store} --listen 127.0.0.1:0"));
        assert_eq!(served_change(&mut connect(&replica.url)), 3);
    }
    eventually("it said why", || sandbox.read("server.log").contains("published database lacks"));
}

#[test]
fn a_forced_edition_that_cannot_be_fetched_leaves_the_replica_whole() {
    let cluster = Cluster::new("store");
    let Cluster { sandbox, .. } = &cluster;
    sandbox.ok("backup db restored");
    cluster.commit(2);
    drop(cluster.replica("a"));
    sandbox.ok("plan restored larch/changes/annex.toml");
    cluster.publish("--force restored");
    let parts = names_in(&sandbox.path("store/parts"));
    let last = parts.iter().filter(|name| name.ends_with(".segment")).max().unwrap();
    fs::remove_file(sandbox.path("store/parts").join(last)).unwrap();
    assert_eq!(served_change(&mut connect(&cluster.replica("a").url)), 2);
    assert_eq!(contents(&sandbox.path("a")).unwrap(), contents(&sandbox.path("db")).unwrap());
}

#[test]
fn damage_in_the_store_is_never_served_and_damage_in_a_replica_is_mended() {
    let cluster = Cluster::new("store");
    let Cluster { sandbox, .. } = &cluster;
    cluster.commit(2);
    drop(cluster.replica("a"));
    for (change, kind) in [(3, ".segment"), (4, ".journal")] {
        let old = names_in(&sandbox.path("store/parts"));
        cluster.commit(change);
        let mut new = names_in(&sandbox.path("store/parts")).into_iter();
        let part = new.find(|name| !old.contains(name) && name.ends_with(kind)).unwrap();
        flip_a_bit(&sandbox.path("store/parts").join(&part));
        let replica = cluster.replica("a");
        assert_eq!(served_change(&mut connect(&replica.url)), change - 1);
        eventually("it said why", || {
            sandbox.read("server.log").contains(&format!("{part} is damaged"))
        });
        cluster.publish("--force db");
        replica.wait_for_change(change);
    }
    flip_a_bit(&sandbox.path("a/0000000000000001.segment"));
    sandbox.write("a/journal.redb", "junk");
    assert_eq!(served_change(&mut connect(&cluster.replica("a").url)), 4);
}

#[test]
fn a_database_is_never_overwritten_as_a_replica_nor_a_replica_written_to() {
    let cluster = Cluster::new("store");
    let Cluster { sandbox, .. } = &cluster;
    let serve = |name| format!("serve {name} --replica-of store --listen 127.0.0.1:0");
    sandbox.fails(&serve("a"), &["nothing is published"]);
    cluster.publish("db");
    sandbox.fails(&serve("db"), &["not an empty directory"]);
    let _running = cluster.replica("a");
    sandbox.fails(&serve("a"), &["another writer"]);
    sandbox.fails("plan a larch/changes/rename.toml", &["is a replica"]);
    sandbox.ok("backup a promoted");
    sandbox.ok("plan promoted larch/changes/rename.toml");
    assert_eq!(cluster.publish("promoted"), 3);
    sandbox.fails("publish db unmounted/store", &["above it does not exist"]);
    sandbox.fails("publish db db", &["is a database"]);
    sandbox.fails("publish db ftp://127.0.0.1/x", &["s3://"]);
}
