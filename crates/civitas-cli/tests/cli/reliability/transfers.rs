//! Publishing and following through a faulty relay to moto's S3, or to something that is no store.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::contents;
use super::replicas::Cluster;
use crate::faults::relay::{self, Chunk};
use crate::support::Ran;
use crate::support::http::{self, Message};

const URL: &str = "s3://county/larch";

impl Cluster {
    /// Sends all later commands through a relay.
    fn relay(&mut self, fault: impl Fn(&mut Chunk) -> bool + Send + Sync + 'static) {
        self.endpoint = format!("http://{}", relay::tcp(&self.endpoint, fault));
    }

    /// Replaces the database with one whose segment, of over 9 MB, takes two pieces.
    fn grow(&self) {
        let mut rng = fastrand::Rng::with_seed(1);
        let rows = (0..10_000).map(|number| {
            let noise = String::from_iter((0..950).map(|_| rng.alphanumeric()));
            format!("{noise},Alder,Long,{number}\n")
        });
        self.sandbox.write("long.csv", format!("key,A3,RD,HNO\n{}", String::from_iter(rows)));
        std::fs::remove_dir_all(self.sandbox.path("db")).unwrap();
        self.sandbox.ok("import db long.csv");
    }

    fn publish_with_patience(&self, patience: &str) -> Ran {
        Ran::from(self.command("publish db URL").env("AWS_READ_TIMEOUT", patience))
    }
}

fn starts(chunk: &Chunk, start: &str) -> bool {
    chunk.is_request && chunk.bytes.starts_with(start.as_bytes())
}

#[test]
#[ignore = "needs moto"]
fn a_slow_multipart_upload_and_a_download_that_is_cut_again_and_again_both_finish() {
    let mut cluster = Cluster::new(URL);
    let _moto = cluster.start_s3();
    cluster.grow();
    let counts = Arc::new([0, 0, 0].map(AtomicUsize::new));
    let counted = Arc::clone(&counts);
    cluster.relay(move |chunk| {
        let [pieces, cuts, downloaded] = &*counted;
        let head = String::from_utf8_lossy(&chunk.bytes[..chunk.bytes.len().min(300)]);
        pieces
            .fetch_add(usize::from(starts(chunk, "PUT") && head.contains("partNumber=")), Relaxed);
        if chunk.is_request {
            // A megabyte a second, so the first piece takes well over twice the patience.
            std::thread::sleep(Duration::from_micros(chunk.bytes.len() as u64));
            return true;
        }
        downloaded.fetch_add(chunk.bytes.len(), Relaxed);
        let is_cut = chunk.offset > 1_000_000;
        cuts.fetch_add(usize::from(is_cut), Relaxed);
        !is_cut
    });
    let ran = cluster.publish_with_patience("3s");
    assert_eq!(ran.status, 0, "{ran:?}");
    cluster.replica("a").wait_for_change(1);
    let [origin, copy] = ["db", "a"].map(|name| contents(&cluster.sandbox.path(name)).unwrap());
    assert!(origin == copy);
    // No piece was sent twice, and no download started over.
    let [pieces, cuts, downloaded] = counts.each_ref().map(|count| count.load(Relaxed));
    let size = cluster.sandbox.json("publish db local")["bytes"].as_u64().unwrap() as usize;
    assert!(pieces == size.div_ceil(8 << 20) && pieces > 1 && cuts > 6, "{pieces} {cuts} {size}");
    assert!(downloaded < size + 500_000, "{downloaded} of {size}");
}

#[test]
#[ignore = "needs moto"]
fn an_upload_that_stops_moving_fails_and_publishes_nothing() {
    let mut cluster = Cluster::new(URL);
    let (_moto, direct) = (cluster.start_s3(), cluster.endpoint.clone());
    cluster.publish("db");
    let rows =
        String::from_iter((0..3000).map(|number| format!("k{number},Alder,Road {number},1\n")));
    cluster.sandbox.write("long.csv", format!("key,A3,RD,HNO\n{rows}"));
    cluster.sandbox.ok("import db long.csv --source long --force");
    cluster.relay(|chunk| {
        chunk.bytes.truncate(if chunk.is_request {
            10_000_usize.saturating_sub(chunk.offset)
        } else {
            usize::MAX
        });
        true
    });
    let ran = cluster.publish_with_patience("2s");
    assert!(ran.status == 2 && ran.stderr.contains("stopped moving"), "{ran:?}");
    cluster.endpoint = direct;
    cluster.replica("a").wait_for_change(1);
}

#[test]
#[ignore = "needs moto"]
fn a_manifest_whose_answer_is_lost_is_still_our_own() {
    for answer in ["HTTP/1.1 500 Lost\r\nConnection: close\r\nContent-Length: 0\r\n\r\n", ""] {
        let mut cluster = Cluster::new(URL);
        let (_moto, writes) = (cluster.start_s3(), Arc::new(Mutex::new(Vec::new())));
        let seen = Arc::clone(&writes);
        cluster.relay(move |chunk| {
            let mut writes = seen.lock().unwrap();
            if starts(chunk, "PUT /county/larch/manifests/") {
                writes.push(chunk.connection);
            }
            let is_lost = !chunk.is_request && writes.first() == Some(&chunk.connection);
            if is_lost {
                chunk.bytes = answer.into();
            }
            !is_lost
        });
        assert!(cluster.run("publish db URL").stdout.starts_with("published up to change 1"));
        assert_eq!(writes.lock().unwrap().len(), 2);
    }
}

#[test]
fn an_endpoint_that_answers_everything_with_200_is_not_a_store() {
    let mut cluster = Cluster::new(URL);
    cluster.endpoint = http::mock(|mut stream| {
        Message::read(&mut stream);
        http::respond(&mut stream, "200 OK\r\nETag: \"1\"", "<ListBucketResult/>");
    });
    let ran = cluster.run("publish db URL");
    assert!(ran.status == 2 && ran.stderr.contains("does not have it"), "{ran:?}");
}

#[test]
#[ignore = "needs moto"]
fn nor_is_one_that_loses_only_the_manifest() {
    let mut cluster = Cluster::new(URL);
    let _moto = cluster.start_s3();
    cluster.relay(|chunk| {
        let start = "PUT /county/larch/manifests/";
        if starts(chunk, start) {
            chunk.bytes[start.len() - 2] = b'z';
        }
        true
    });
    let ran = cluster.run("publish db URL");
    assert!(ran.status == 2 && ran.stderr.contains("cannot be read back"), "{ran:?}");
}

#[test]
fn an_unusable_setting_stops_a_publisher_or_a_replica_at_the_start() {
    let mut cluster = Cluster::new("store");
    cluster.publish("db");
    drop(cluster.replica("a"));
    (cluster.url, cluster.endpoint) = (URL, http::mock(drop));
    let no_scheme = cluster.endpoint.replace("http://", "");
    for (name, value) in [("AWS_ENDPOINT", &*no_scheme), ("AWS_ACCESS_KEY_ID", "test\n")] {
        for command in ["publish db URL", "serve a --replica-of URL --listen 127.0.0.1:0"] {
            let ran = Ran::from(cluster.command(command).env(name, value));
            assert!(ran.status == 2 && ran.stderr.contains(name), "{ran:?}");
        }
    }
}
