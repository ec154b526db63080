//! Passing each limit is refused, by a process whose memory is capped.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::http::{Message, connect, find, post};
use crate::support::{MAPLE, Ran, Sandbox};

impl Sandbox {
    fn capped(&self, mebibytes: u32, arguments: &str) -> std::process::Command {
        let script = format!("-c 'ulimit -d {} && exec \"$0\" \"$@\"'", mebibytes * 1024);
        let binary = env!("CARGO_BIN_EXE_civitas");
        let mut command = self.program("sh", &format!("{script} {binary} {arguments}"));
        // Each thread's stack counts toward the cap.
        command.env("RAYON_NUM_THREADS", "2");
        command
    }
}

fn gzip(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    parts.into_iter().for_each(|part| gzip.write_all(part.as_ref()).unwrap());
    gzip.finish().unwrap()
}

#[test]
fn a_request_past_any_limit_is_refused_and_the_server_carries_on() {
    let sandbox = Sandbox::larch();
    let server =
        sandbox.start_command(sandbox.capped(256, "serve db --threads 1 --listen 127.0.0.1:0"));
    let many = |count, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let polygon = format!(
        r#"<findService xmlns="urn:ietf:params:xml:ns:lost1"><location id="1" profile="geodetic-2d">
        <Polygon xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><exterior>
        <LinearRing><posList>{}</posList></LinearRing></exterior></Polygon></location></findService>"#,
        many(60_000, &|n| format!("1.{n} 2.{} ", n % 7))
    );
    let vias =
        format!("<path>{}</path>", many(20_000, &|n| format!(r#"<via source="a{n}.example"/>"#)));
    for (request, cause) in [
        (
            find("", MAPLE, &["<a>", "</a>"].map(|tag| tag.repeat(140_000)).concat()),
            "more than 32 deep",
        ),
        (find("", MAPLE, &"<a/>".repeat(250_000)), "nodes"),
        (find(&many(80_000, &|n| format!("a{n}='' ")), MAPLE, ""), "more than 64 attributes"),
        (find("", &many(40_000, &|n| format!("x{n}=1 ")), ""), "100 elements"),
        (find("", MAPLE, &vias), "more than 32 vias"),
        (find("", MAPLE, "").replace("id=\"1", &format!("id=\"{}", "1".repeat(513))), "512 bytes"),
        (polygon, "2000 vertices"),
        (format!("<!DOCTYPE a [<!ENTITY b 'c'>]>{}", find("", MAPLE, "")), "DTD"),
    ] {
        let response = post(&server.url, &request).body;
        assert!(response.contains("<errors") && response.contains(cause), "{cause}: {response}");
    }
    let long =
        find(r#"validateLocation="true""#, &format!("A3=Alder RD={}", "é".repeat(500_000)), "");
    assert!(post(&server.url, &long).body.contains("<invalid>ca:RD</invalid>"));
    for (head, status) in [
        ("Content-Length: 1000000000000\r\n\r\n".to_owned(), 413),
        (format!("X: {}", "x".repeat(33 << 10)), 431),
    ] {
        let mut stream = connect(&server.url);
        stream.write_all(format!("POST / HTTP/1.1\r\nHost: t\r\n{head}").as_bytes()).unwrap();
        assert_eq!(Message::read(&mut stream).unwrap().status(), status);
    }
    assert!(post(&server.url, &find("", MAPLE, "")).body.contains("sip:sos@alder.example"));
}

#[test]
fn a_file_past_any_limit_is_refused_with_the_cause() {
    let sandbox = Sandbox::new();
    let header = "A3,RD,HNO\nAlder,Elm,1\n";
    // Gzip members can be joined, so a large expansion is cheap to make.
    let endless = |start: &str, filler: &str, mebibytes| {
        [gzip([start]), gzip([filler.repeat((1 << 20) / filler.len())]).repeat(mebibytes)].concat()
    };
    let ring =
        Vec::from_iter((0..=2_000_000).map(|n| format!("[{},{}]", f64::from(n) / 1e5, n % 2)));
    let feature = r#"{"type":"Feature","properties":{"ServiceURN":"urn:service:sos","ServiceURI":"sip:a@a.example"}"#;
    let polygon = format!(
        r#"{feature},"geometry":{{"type":"Polygon","coordinates":[[{},[0,0]]]}}}}"#,
        ring.join(",")
    );
    sandbox
        .write("bomb.csv.gz", endless(header, &(" ".repeat(1 << 18) + ",,\n"), 800))
        .write("nested.csv.gz", gzip([gzip([gzip([gzip([header])])])]))
        .write("row.csv", format!("{header}\"{}", "x".repeat(65 << 20)))
        .write("value.csv", format!("{header}Alder,{},1", "x".repeat(1001)))
        .write("deep.geojson", format!("{feature},\"geometry\":{}", "[".repeat(100_000)))
        .write("cells.csv", format!("{header}{}", ",".repeat(20 << 20)))
        .write("string.json", format!(r#"[{{"RD":"{}"#, "x".repeat(129 << 20)))
        .write("values.json", format!(r#"[{{"RD":[{}"#, "0,".repeat(7_000_000)))
        .write("keys.json", String::from_iter((0..15_000).map(|n| format!(r#"{{"k{n}":1}}"#))))
        .write("vertices.geojson", polygon);
    for (file, cause) in [
        ("bomb.csv.gz", "expands more than 500"),
        ("nested.csv.gz", "nested more than 3"),
        ("row.csv", "longer than 64 MiB"),
        ("value.csv", "1000"),
        ("deep.geojson", "recursion limit"),
        ("cells.csv", "more than 16384 cells"),
        ("string.json", "more than 128 MiB"),
        ("values.json", "6500000 values"),
        ("keys.json", "2048 different properties"),
        ("vertices.geojson", "2000000"),
    ] {
        let ran = Ran::from(&mut sandbox.capped(1024, &format!("import db {file} --dry-run")));
        let is_refused = ran.status == 2 || ran.status == 0 && ran.stdout.contains("1 rejected");
        assert!(is_refused && ran.stderr.contains(cause), "{file}: {ran:?}");
    }
}
