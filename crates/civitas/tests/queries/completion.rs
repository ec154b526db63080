//! Completing what is being typed, and offering only addresses that validate.

use civitas::Element::{A3, Hno, Hns, Pc, Prd, Rd, Sts};
use civitas::{Address, Import, Kind, Policy, Record, Snapshot, Writer};

fn town(directory: &tempfile::TempDir) -> Snapshot {
    let mut import = Import::new();
    let points = import.source("points", Kind::Point).unwrap();
    let houses = [
        ["23", "", "", "Main", "Street"],
        ["23", "B", "", "Main", "Street"],
        ["30", "", "North", "Pleasant", "Street"],
        ["7", "", "", "East", "Street"],
        ["8013", "", "", "VT Route 17", ""],
        ["1", "", "", "1st", "Avenue"],
        ["5", "", "", "Maiden", "Lane"],
    ];
    for house in houses {
        let values = [Hno, Hns, Prd, Rd, Sts].into_iter().zip(house).filter(|(_, v)| !v.is_empty());
        let address = values.chain([(A3, "Alder"), (Pc, "05901")]).collect();
        import.add(points, &Record::point(house.concat(), address), 0).unwrap();
    }
    let mut writer = Writer::create(directory, "UTC").unwrap();
    writer.import(import).unwrap().commit().unwrap();
    writer.snapshot().unwrap()
}

#[test]
fn what_people_type_is_completed() {
    let directory = tempfile::tempdir().unwrap();
    let snapshot = town(&directory);
    for (typed, expected) in [
        ("mai", "Main Street; Maiden Lane"),
        ("23 mai", "23 Main Street"),
        ("99 mai", "99 Main Street; 99 Maiden Lane"),
        ("23b main st.", "23 B Main Street"),
        ("23 b main", "23 B Main Street"),
        ("23 main st, alder 05901", "23 Main Street"),
        ("30 n. pleas", "30 North Pleasant Street"),
        ("7 east st", "7 East Street"),
        ("8013 route 17", "8013 VT Route 17"),
        ("8013 vt rte 17", "8013 VT Route 17"),
        ("1st av", "1st Avenue"),
        ("23 main st, birch", ""),
        ("", ""),
    ] {
        let found = snapshot.now().completions(typed, 5).unwrap();
        let streets = Vec::from_iter(found.iter().map(|a| a.to_string().replace(", Alder", "")));
        assert_eq!(streets.join("; "), expected, "{typed}");
    }
}

#[test]
fn a_suggestion_has_the_blank_that_tells_it_from_its_neighbour() {
    let directory = tempfile::tempdir().unwrap();
    let (snapshot, asked) = (town(&directory), Address::from([(Rd, "Main"), (Hno, "23")]));
    let view = snapshot.now();
    let suggested = view.suggest(&asked, Policy::Lenient, 5).unwrap().addresses;
    assert_eq!(
        Vec::from_iter(suggested.iter().map(|address| address.get(Hns))),
        [Some(""), Some("B")]
    );
    assert!(
        suggested.iter().all(|address| view.validate(address, Policy::Lenient).unwrap().is_valid())
    );
}
