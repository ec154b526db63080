//! Queries on small databases whose right answers are known.

mod completion;
mod finding;
mod lines;
mod searches;
mod selecting;

use civitas::{Address, Area, Import, Kind, Position, Record, Region, Service, Snapshot, Writer};
use tempfile::TempDir;

/// From `A3=Fenwick RD=Mount_Arlo`.
fn address(values: &str) -> Address {
    let pairs = values.split_whitespace().map(|pair| pair.split_once('=').unwrap());
    Address::from_names(pairs.map(|(name, value)| (name, value.replace('_', " ")))).unwrap()
}

fn at(longitude: f64) -> Position {
    Position::new(0.5, longitude).unwrap()
}

/// The answering point `name` has one degree of longitude, from `west`.
fn strip(name: &str, west: f64) -> Record {
    let corners = [(0.0, 0.0), (0.0, 1.0), (1.0, 1.0), (1.0, 0.0)];
    let ring = corners.map(|(y, x)| Position::new(y, west + x).unwrap());
    let mut service = Service::new(Service::SOS);
    service.uris.push(format!("sip:{name}"));
    Record::boundary(name, service, Region::Area(Area::new(&[vec![ring.into()]]).unwrap()))
}

struct Database {
    writer: Writer,
    snapshot: Snapshot,
    _directory: TempDir,
}

impl Database {
    fn of(records: impl IntoIterator<Item = Record>) -> Self {
        let (directory, mut import) = (tempfile::tempdir().unwrap(), Import::new());
        let kinds = [Kind::Point, Kind::Range, Kind::Boundary];
        let sources = kinds.map(|kind| (kind, import.source(kind.plural(), kind).unwrap()));
        for record in records {
            let (_, source) = sources.iter().find(|(kind, _)| *kind == record.kind()).unwrap();
            import.add(*source, &record, 0).unwrap();
        }
        let mut writer = Writer::create(&directory, "UTC").unwrap();
        writer.import(import).unwrap().commit().unwrap();
        Self { snapshot: writer.snapshot().unwrap(), writer, _directory: directory }
    }
}
