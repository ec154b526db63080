//! Feeds arbitrary bytes to each of Civitas's own parsers, and uses what they accept. Any panic is
//! a fault.

mod segment;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use chrono::{DateTime, Utc};
use civitas::{Import, Policy, Snapshot, Writer};
use civitas_i3::{Report, SyncMessage};
use civitas_import::{Profile, Reader, Zone, parse_address};
use civitas_lost::{Responder, Response, Settings};
use tempfile::TempDir;

/// Tries one input.
pub type Parser = fn(&Fixture, &[u8]);

/// Each has a directory of its name in `cases`.
pub const PARSERS: [(&str, Parser); 8] = [
    ("request", request),
    ("response", response),
    ("change", change),
    ("profile", profile),
    ("address", address),
    ("report", report),
    ("sync", sync),
    ("segment", segment::edit_and_query),
];

/// Copies of the golden database and the fictional county's files.
#[derive(Debug)]
pub struct Fixture {
    directory: TempDir,
    snapshot: Snapshot,
    writer: Mutex<Writer>,
    responder: Responder,
    now: DateTime<Utc>,
}

fn testdata(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(name)
}

impl Fixture {
    /// # Panics
    /// If the copies cannot be made.
    pub fn larch() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let golden = format!("golden/{}", civitas::FORMAT_VERSION);
        for (from, to) in [(&*golden, "db"), (&golden, "edited"), ("larch/changes", "changes")] {
            fs::create_dir(directory.path().join(to)).unwrap();
            for file in fs::read_dir(testdata(from)).unwrap().map(Result::unwrap) {
                fs::copy(file.path(), directory.path().join(to).join(file.file_name())).unwrap();
            }
        }
        let writer = Writer::open(directory.path().join("db")).unwrap();
        Self {
            snapshot: writer.snapshot().unwrap(),
            writer: Mutex::new(writer),
            responder: Responder::new(Settings::new("lost.example.org")).unwrap(),
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
            directory,
        }
    }
}

fn request(fixture: &Fixture, input: &[u8]) {
    let reply = fixture.responder.respond(input, &fixture.snapshot, fixture.now);
    assert_eq!(reply.failure, None);
    Response::parse_for(input, &reply.body).expect("every reply answers its request");
}

fn response(_: &Fixture, input: &[u8]) {
    _ = Response::parse_for(include_bytes!("../cases/request/civic"), input);
}

fn report(_: &Fixture, input: &[u8]) {
    if let Ok(report) = Report::parse(input) {
        assert_eq!(Report::parse(report.to_json().as_bytes()).unwrap().id(), report.id());
    }
}

fn sync(_: &Fixture, input: &[u8]) {
    if let Ok(SyncMessage::Push(mappings)) = SyncMessage::parse(input) {
        mappings.iter().for_each(|mapping| _ = mapping.content());
        let relayed = SyncMessage::parse(&SyncMessage::Pulled(mappings.clone()).to_xml());
        assert!(matches!(relayed, Ok(SyncMessage::Pulled(again)) if again.len() == mappings.len()));
    }
}

fn change(fixture: &Fixture, input: &[u8]) {
    // A change file names other files, and must not be let out of the scratch directory.
    if input.iter().any(|byte| b"/\\\0".contains(byte)) || input.windows(2).any(|two| two == b"..")
    {
        return;
    }
    let path = fixture.directory.path().join("changes/fuzzed.toml");
    fs::write(&path, input).unwrap();
    if let Ok((plan, _)) = Reader::default().read_change(&path) {
        let mut writer = fixture.writer.lock().unwrap();
        let draft = writer.plan(plan);
        assert!(matches!(draft, Ok(_) | Err(civitas::Error::Invalid(_))), "{draft:?}");
    }
}

fn profile(_: &Fixture, input: &[u8]) {
    if let Ok(profile) = Profile::parse(&String::from_utf8_lossy(input)) {
        let files = [testdata("larch/data/addresses.csv")];
        _ = Reader::new(profile, Zone::default()).stage(&files, &mut Import::new());
    }
}

fn address(fixture: &Fixture, input: &[u8]) {
    let (view, line) = (fixture.snapshot.as_of(fixture.now), String::from_utf8_lossy(input));
    parse_address(&line, None).unwrap();
    view.completions(&line, 5).unwrap();
    if let Some(address) = parse_address(&line, Some(&view)).unwrap() {
        view.suggest(&address, Policy::Lenient, 5).unwrap();
        view.route(&address.into(), "urn:service:sos").unwrap();
    }
}
