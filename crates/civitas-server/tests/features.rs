//! What a build does about the features that it lacks. CI runs this with all of them and with none.

use std::path::Path;

use civitas::{Address, Element, Import, Kind, Record, Snapshot, Writer};
use civitas_server::{Config, Server, Store};

fn database(path: &Path) -> Snapshot {
    let (mut writer, mut import) = (Writer::create(path, "UTC").unwrap(), Import::new());
    let source = import.source("points", Kind::Point).unwrap();
    let address = Address::from([(Element::Rd, "Maple"), (Element::Hno, "12")]);
    import.add(source, &Record::point("1", address), 0).unwrap();
    writer.import(import).unwrap().commit().unwrap();
    writer.snapshot().unwrap()
}

fn config(settings: &str) -> Config {
    Config::parse(&format!("listen = '127.0.0.1:0'\n{settings}")).unwrap()
}

#[test]
fn a_setting_names_the_feature_that_it_lacks() {
    let directory = tempfile::tempdir().unwrap();
    let snapshot = database(&directory.path().join("db"));
    let area = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/larch/data/boundaries.geojson");
    let push = format!("push = {{ state = {:?}, hosts = ['localhost'] }}", directory.path());
    let i3 = format!("i3 = {{ state = {:?}, agency = 'example.org' }}", directory.path());
    let sync = format!("sync.state = {:?}", directory.path());
    for (feature, is_on, settings) in [
        ("console", cfg!(feature = "console"), "console = '127.0.0.1:0'"),
        ("gis", cfg!(feature = "gis"), &format!("federation.area = {area:?}")),
        ("i3", cfg!(feature = "i3"), &i3),
        ("i3", cfg!(feature = "i3"), &sync),
        ("push", cfg!(feature = "push"), &push),
    ] {
        match Server::start(snapshot.clone(), config(settings)) {
            Ok(_) => assert!(is_on, "{feature}"),
            Err(error) => {
                let is_named = error.to_string().contains(&format!("--features {feature}"));
                assert!(is_named && !is_on, "{error}");
            }
        }
    }
    if !cfg!(feature = "s3") {
        assert!(Store::new("s3://bucket").unwrap_err().to_string().contains("--features s3"));
    }
}

#[test]
fn a_store_in_a_directory_needs_no_feature() {
    let directory = tempfile::tempdir().unwrap();
    let [db, store, replica] = ["db", "store", "replica"].map(|name| directory.path().join(name));
    let store = Store::new(store.to_str().unwrap()).unwrap();
    assert!(store.publish(&database(&db)).unwrap().is_new);
    let _server = Server::start_replica(&replica, store, config("")).unwrap();
    assert_eq!(Snapshot::open(&replica).unwrap().last_change(), 1);
}
