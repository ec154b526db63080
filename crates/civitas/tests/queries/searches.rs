//! A long search for a live row is remembered, and must not be recalled for another time.

use civitas::Element::{A3, Hno, Rd};
use civitas::chrono::{DateTime, Utc};
use civitas::{Import, Kind, Policy, Record, Writer};

fn year(year: u32) -> DateTime<Utc> {
    format!("{year}-01-01T00:00:00Z").parse().unwrap()
}

#[test]
fn a_street_whose_houses_come_and_go_one_by_one_exists_just_while_one_does() {
    let mut import = Import::new();
    let points = import.source("points", Kind::Point).unwrap();
    // House `n` stands for the one year 2000 + 2n.
    for number in 1..=30 {
        let text = number.to_string();
        let house = Record::point(&text, [(A3, "Alder"), (Rd, "Maple"), (Hno, &*text)].into());
        let [start, end] = [2000, 2001].map(|first| year(first + 2 * number));
        import.add(points, &house.with_effective(start).with_expire(end), 0).unwrap();
    }
    let directory = tempfile::tempdir().unwrap();
    let mut writer = Writer::create(&directory, "UTC").unwrap();
    writer.import(import).unwrap().commit().unwrap();

    let (snapshot, absent) = (writer.snapshot().unwrap(), [(A3, "Alder"), (Rd, "Elm")]);
    let years = Vec::from_iter(2002..=2062);
    let shuffled = years.iter().map(|asked| 2002 + asked * 17 % 61);
    for asked in years.iter().chain(years.iter().rev()).copied().chain(shuffled) {
        let (view, has_house) = (snapshot.as_of(year(asked)), asked % 2 == 0 && asked <= 2060);
        for _ in 0..2 {
            let blamed = view.validate(absent, Policy::Lenient).unwrap().invalid();
            assert_eq!(blamed, Some(if has_house { Rd } else { A3 }), "{asked}");
            let next = view.next_change(absent, Policy::Lenient, year(3000)).unwrap();
            assert_eq!(next, (asked <= 2060).then(|| year(asked + 1)), "{asked}");
        }
    }
}
