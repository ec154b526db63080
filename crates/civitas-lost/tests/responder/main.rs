//! The responder, bytes in and bytes out.
//!
//! With `CIVITAS_REFERENCE` set, every response in these tests is also checked against the schemas.

mod client;
mod effort;
mod errors;
mod examples;
mod federation;
mod guesses;
mod mapping;
mod overlaps;
mod planned_changes;
mod schema;
mod tracing;
mod validation;

use std::path::Path;

use chrono::{DateTime, Utc};
use civitas::{Import, Record, Snapshot, Writer};
use civitas_import::Reader;
use civitas_lost::{Answer, ExceptionKind, Responder, Response, Settings};
use tempfile::TempDir;

const NAME: &str = "lost.larch.example";
const RENAMED: &str = "2131-03-01T05:00:00Z";
const ANNEXED: &str = "2131-07-01T04:00:00Z";
const ALDER: &str = "sip:sos@alder.example";
const BIRCHFIELD: &str = "sip:sos@birchfield.example";
const MAPLE: &str = "A3=Alder RD=Maple STS=St HNO=12";

fn time(text: &str) -> DateTime<Utc> {
    text.parse().unwrap()
}

struct Fixture {
    snapshot: Snapshot,
    settings: Settings,
    now: DateTime<Utc>,
    writer: Writer,
    _directory: TempDir,
}

impl Fixture {
    fn new(import: Import) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut writer = Writer::create(&directory, "UTC").unwrap();
        writer.import(import).unwrap().commit().unwrap();
        let (snapshot, now) = (writer.snapshot().unwrap(), time("2130-01-01T00:00:00Z"));
        Self { snapshot, settings: Settings::new(NAME), now, writer, _directory: directory }
    }

    fn of(records: impl IntoIterator<Item = Record>) -> Self {
        let mut import = Import::new();
        for record in records {
            let source = import.source(record.kind().plural(), record.kind()).unwrap();
            import.add(source, &record, 0).unwrap();
        }
        Self::new(import)
    }

    /// The fictional county, with its renaming and annexation planned.
    fn larch() -> Self {
        let larch = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/larch");
        let mut import = Import::new();
        Reader::default().stage(&[larch.join("data")], &mut import).unwrap();
        let mut fixture = Self::new(import);
        for name in ["changes/rename.toml", "changes/annex.toml"] {
            let (plan, _) = Reader::default().read_change(&larch.join(name)).unwrap();
            fixture.writer.plan(plan).unwrap().commit().unwrap();
        }
        fixture.snapshot.refresh().unwrap();
        fixture
    }

    fn responder(&self) -> Responder {
        Responder::new(self.settings.clone()).unwrap()
    }

    fn xml(&self, request: impl AsRef<[u8]>) -> String {
        let response = String::from_utf8(
            self.responder().respond(request.as_ref(), &self.snapshot, self.now).body,
        )
        .unwrap();
        schema::check(&response);
        response
    }

    fn answer(&self, request: impl AsRef<[u8]>) -> Answer {
        match Response::parse(self.xml(request).as_bytes()).unwrap() {
            Response::Answer(answer) => *answer,
            other => panic!("{other:?}"),
        }
    }

    fn error(&self, request: impl AsRef<[u8]>) -> (ExceptionKind, String) {
        match Response::parse(self.xml(request).as_bytes()).unwrap() {
            Response::Errors { mut errors, source, .. } if source == NAME => {
                (errors[0].kind, errors.remove(0).message)
            }
            other => panic!("{other:?}"),
        }
    }

    fn uri(&self, location: &str) -> String {
        self.answer(find("", location, "")).mappings.remove(0).uris.remove(0)
    }
}

fn warnings(answer: &Answer) -> Vec<ExceptionKind> {
    answer.warnings.iter().map(|warning| warning.kind).collect()
}

/// From `A3=Alder RD=Otter_Creek`.
fn civic(values: &str) -> String {
    let element = |pair: &str| {
        pair.split_once('=')
            .map(|(name, value)| format!("<{name}>{}</{name}>", value.replace('_', " ")))
    };
    let elements: String = values.split(' ').filter_map(element).collect();
    wrap_civic(&elements)
}

fn wrap_civic(elements: &str) -> String {
    format!(
        r#"<location id="L1" profile="civic"><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">{elements}</civicAddress></location>"#
    )
}

fn geodetic(name: &str, content: &str) -> String {
    let namespaces =
        r#"xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0""#;
    format!(
        r#"<location id="L1" profile="geodetic-2d"><{name} {namespaces} srsName="urn:ogc:def:crs:EPSG::4326">{content}</{name}></location>"#
    )
}

fn point(position: &str) -> String {
    geodetic("gml:Point", &format!("<gml:pos>{position}</gml:pos>"))
}

fn request(root: &str, attributes: &str, content: &str) -> String {
    let namespaces = r#"xmlns="urn:ietf:params:xml:ns:lost1" xmlns:pc="urn:ietf:params:xml:ns:lostPlannedChange1" xmlns:rli="urn:ietf:params:xml:ns:lost-rli1""#;
    format!("<{root} {namespaces} {attributes}>{content}</{root}>")
}

fn find(attributes: &str, location: &str, extensions: &str) -> String {
    request(
        "findService",
        attributes,
        &format!("{location}<service>urn:service:sos</service>{extensions}"),
    )
}

fn validate(values: &str, extensions: &str) -> String {
    find(r#"validateLocation="true""#, &civic(values), extensions)
}
