//! Flaws sown in real addresses. The right answer is the site that they were sown in, and the route
//! of its own position. `--nocapture` shows the scores.

use std::collections::BTreeMap;
use std::path::PathBuf;

use civitas::Element::{self, *};
use civitas::{Address, CheckOptions, Confidence, Import, Kind, Position, Record, Service, Writer};
use civitas_benches::{flaws, squares};
use civitas_import::Reader;

/// About 200 m, so that in a city too a neighbouring street has another route.
const SIDE: f64 = 0.002;
const BUILDING: [Element; 8] = [A3, Prd, Stp, Rd, Sts, Pod, Hno, Hns];

/// Each file, and what a caller there would add that the file lacks.
const FILES: [(&str, [(Element, &str); 2]); 3] = [
    ("cambridge-ma/addresses_2020-06-01.csv", [(A1, "MA"), (A3, "Cambridge")]),
    ("ca-san-francisco", [(A1, "CA"), (A3, "San Francisco")]),
    ("nm-911", [(A1, "NM"), (Country, "US")]),
];

/// A file's points. One with no position is put in a square that it shares only with its building.
fn points(file: &str) -> Vec<Record> {
    let reference = PathBuf::from(std::env::var("CIVITAS_REFERENCE").unwrap());
    let (directory, mut import) = (tempfile::tempdir().unwrap(), Import::new());
    Reader::default().stage(&[reference.join("data").join(file)], &mut import).unwrap();
    let mut writer = Writer::create(&directory, "UTC").unwrap();
    writer.import(import).unwrap().commit().unwrap();
    let (snapshot, mut buildings) = (writer.snapshot().unwrap(), BTreeMap::new());
    let placed = |record: Record| {
        let (next, building) =
            (buildings.len(), [Rd, Sts, Hno].map(|e| record.address().get(e).map(String::from)));
        let place = *buildings.entry(building).or_insert(next);
        let [y, x] = [place / 200, place % 200].map(|cell| (cell as f64 + 0.5) * SIDE);
        let position = record.position().unwrap_or(Position::new(y, x).unwrap());
        record.with_position(position)
    };
    let versions = snapshot.now().matches(Kind::Point, []).unwrap();
    versions.map(|version| version.unwrap().record().clone()).map(placed).collect()
}

#[derive(Default)]
struct Score {
    calls: u32,
    found: u32,
    sure_but_wrong: u32,
    routed: u32,
    silent: u32,
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn flawed_addresses_of_other_places_are_found_and_routed() {
    let mut short = Vec::new();
    for (file, added) in FILES {
        let (points, mut import) = (points(file), Import::new());
        let source = import.source("points", Kind::Point).unwrap();
        points.iter().for_each(|point| import.add(source, point, 0).unwrap());
        let positions = points.iter().filter_map(Record::position);
        squares::add(&mut import, SIDE, positions.map(|at| [at.longitude(), at.latitude()]))
            .unwrap();
        let directory = tempfile::tempdir().unwrap();
        let mut writer = Writer::create(&directory, "UTC").unwrap();
        writer.import(import).unwrap().commit().unwrap();
        let snapshot = writer.snapshot().unwrap();
        let view = snapshot.now();

        let (mut rng, mut scores) = (fastrand::Rng::with_seed(1), BTreeMap::<_, Score>::new());
        let is_usable =
            |point: &&Record| [Rd, Hno].iter().all(|e| point.address().get(*e).is_some());
        for point in rng.choose_multiple(points.iter().filter(is_usable), 1000) {
            let (site, position) = (point.address(), point.position().unwrap());
            let truth = view.route(&position.into(), Service::SOS).unwrap().mapping;
            // A site with no postal code has no postal town.
            let shares_code =
                |other: &&Address| site.get(Pc).is_some() && other.get(Pc) == site.get(Pc);
            let mut others = points.iter().map(Record::address).filter(shares_code);
            let postal_town =
                others.find_map(|other| other.get(A3).filter(|town| Some(*town) != site.get(A3)));
            let written = Address::from_iter(added.into_iter().chain(site));
            let mut all = flaws::flawed(&written, postal_town, &mut rng);
            let line =
                view.read_line(&written.to_string().replace(',', ""), &Address::new()).unwrap();
            all.extend([("no flaw", site.clone()), ("one line, no commas", line.unwrap())]);
            for (flaw, address) in all {
                let options =
                    CheckOptions::default().matched(true).suggestions(1).route(Default::default());
                let verdict = view.check(&address, &options).unwrap();
                let (first, route) =
                    (verdict.suggestions.candidates.first(), verdict.route.unwrap());
                let is_sure = verdict.matched.is_some()
                    || first.is_some_and(|c| c.confidence <= Confidence::Likely);
                let found = verdict.matched.as_ref().or(first.map(|first| &first.address));
                // An added suffix can make a neighbour's address, and then that is the right answer.
                let own = |e: Element| {
                    if e == Hns && flaw == "suffix in the number" {
                        None
                    } else {
                        Some(site.get(e).unwrap_or(""))
                    }
                };
                let is_right = found.is_some_and(|found| {
                    BUILDING
                        .into_iter()
                        .all(|e| own(e).is_none_or(|own| found.get(e).unwrap_or("") == own))
                });
                let score = scores.entry(flaw).or_default();
                score.calls += 1;
                score.found += u32::from(is_right);
                score.sure_but_wrong += u32::from(is_sure && !is_right);
                score.routed += u32::from(route.mapping == truth);
                score.silent +=
                    u32::from(route.mapping.is_some() && route.mapping != truth && !route.is_guess);
            }
        }
        println!(
            "{file}: calls, site found, sure but wrong, routed to the site, silently misrouted"
        );
        for (flaw, Score { calls, found, sure_but_wrong, routed, silent }) in scores {
            println!("  {flaw:22} {calls:5} {found:5} {sure_but_wrong:3} {routed:5} {silent:3}");
            let is_short = found.min(routed) * 100 < calls * 98
                || sure_but_wrong.max(silent) > (calls / 200).max(2);
            short.extend(is_short.then_some((file, flaw)));
        }
    }
    assert_eq!(short, []);
}
