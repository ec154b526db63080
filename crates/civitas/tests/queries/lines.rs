//! One-line addresses, read against the data.

use std::collections::BTreeMap;

use civitas::Element::{self, *};
use civitas::{Address, CheckOptions, Confidence, Record, Verdict, View};

use crate::{Database, address};

fn check(view: View<'_>, line: &str, known: &str) -> Verdict {
    let read = view.read_line(line, &address(known)).unwrap().unwrap_or_else(|| panic!("{line}"));
    view.check(&read, &CheckOptions::default().matched(true).suggestions(1)).unwrap()
}

fn towns() -> Database {
    let sites = "
        A1=UT A2=Pike A3=Pike RD=Aster STS=St HNO=4 PC=84001
        A1=UT A2=Pike A3=Pike PRD=W RD=Aster STS=St HNO=4 PC=84001
        A1=UT A2=Pike A3=Pike PRD=W RD=Aster STS=St HNO=60 PC=84001
        A1=UT A2=Pike A3=Pike RD=Aster STS=St HNO=4 HNS=W PC=84001
        A1=UT A2=Pike A3=Pike RD=West_Lake STS=Dr HNO=9 PC=84001
        A1=UT A2=Pike A3=Sable_City PRD=S RD=700 POD=E HNO=215 PC=84002
        A1=UT A2=Pike A3=Sable_City PRD=E RD=700 POD=S HNO=215 PC=84002
        A1=UT A2=Pike A3=Sable_City RD=Canal STS=Ct HNO=1 UNIT=STE_200 PC=84002
        A1=UT A2=Pike A3=Sable_City RD=Canal STS=Ct HNO=1 UNIT=STE_210 PC=84002
        A1=UT A2=Pike A3=Sable_City RD=Gully STS=Rd HNO=77 PCN=Tolland PC=84003
        country=CA A1=QC A3=Sainte-Odile STP=Chemin STPS=de_l' RD=Anse HNO=18 UNIT=3 PC=G0A_1B2";
    let point = |(key, values): (usize, &str)| Record::point(key.to_string(), address(values));
    Database::of(sites.trim().lines().enumerate().map(point))
}

#[test]
fn a_line_is_valid_however_its_parts_are_laid_out() {
    let towns = towns();
    for (line, known, expected) in [
        ("4 Aster St, Pike", "", "4 Aster St"),
        ("4 W Aster St Pike UT", "", "4 W Aster St"),
        ("4W Aster Street, Pike, Utah 84001.", "", "4W Aster St"),
        ("9 west lake drive pike utah 840011234", "", "9 West Lake Dr"),
        ("Pike Marina, 9 West Lake Dr, Ste. 4, Pike, Pike County, UT", "", "9 West Lake Dr"),
        ("Pike Marina 9 West Lake Dr", "A3=Pike A1=Utah PC=84001-1234", "9 West Lake Dr"),
        ("", "PRD=West RD=Lake STS=Dr HNO=9 A3=Pike", "9 West Lake Dr"),
        ("215 South 700 East Sable City UT", "", "215 S 700 E"),
        ("1 Canal Ct #210", "", "1 Canal Ct, STE 210"),
        ("Suite 200, 1 Canal Court, Sable City", "", "1 Canal Ct, STE 200"),
        ("77 Gully Rd, Tolland, UT", "", "77 Gully Rd"),
        ("77 Gully\u{200b} Rd", "A3=Tolland", "77 Gully Rd"),
        (
            "18 chemin de l'Anse, app. 3, Sainte-Odile, Québec G0A1B2, Canada",
            "",
            "18 Chemin de l'Anse, 3",
        ),
    ] {
        let matched = check(towns.snapshot.now(), line, known).matched.unwrap_or_default();
        let site: Address =
            matched.iter().filter(|(element, _)| (Rd..Pcn).contains(element)).collect();
        assert_eq!(site.to_string(), expected, "{line}");
    }
}

#[test]
fn every_word_of_a_line_is_checked() {
    let towns = towns();
    for (line, invalid, likely) in [
        // Only West Aster has a 60, and plain Aster exists.
        ("60 Aster St, Pike", Hno, None),
        ("9 West Lake Dr N, Pike", Rd, Some("9 West Lake Dr")),
        ("1 Canal Ct Suite 999, Sable City", Unit, Some("1 Canal Ct, Sable")),
        ("77 Gully Rd Unit 2 Elsewhere, UT", A3, None),
        // Pike is the site's county, and also another town.
        ("77 Gully Rd, Pike, UT", Rd, None),
        ("215 S 700 E, Sable, UT", A3, Some("215 S 700 E")),
        ("3-18 Ch. de l'Anse, Ste-Odile, QC", A3, Some("18 Chemin de l'Anse, 3")),
    ] {
        let verdict = check(towns.snapshot.now(), line, "");
        assert_eq!(verdict.validation.invalid(), Some(invalid), "{line}");
        let first = verdict.suggestions.candidates.first();
        let found = first.filter(|first| first.confidence == Confidence::Likely);
        let found = found.map(|first| first.address.to_string());
        assert_eq!(found.is_some(), likely.is_some(), "{line}: {found:?}");
        assert!(found.unwrap_or_default().starts_with(likely.unwrap_or_default()), "{line}");
    }
}

/// Values that look like other elements' values. An element is blank as often as it has `_`.
const AWKWARD: [(Element, &str); 17] = [
    (Country, "_|_|US|CA"),
    (A1, "_|VT|NE|ON|Vermont"),
    (A2, "_|_|Orlo|Pike County"),
    (A3, "_|Orlo|Pike|North Orlo|St. Clair|Washington|Sable City"),
    (A5, "_|_|_|_|_|_|_|Old Town"),
    (Prd, "_|_|_|N|East"),
    (Stp, "_|_|_|_|_|_|_|Rue|County Road|Avenue"),
    (
        Rd,
        "Aster|North|E|12|5th|Route 9|VT Route 9A|Park|Côté|O'Hara|St. Paul|Box Canyon|Mile|Suite",
    ),
    (Sts, "_|St|Street|Ct|Park"),
    (Pod, "_|_|_|_|NE|W"),
    (Pom, "_|_|_|_|_|_|_|Ext|Bypass"),
    (Hnp, "_|_|_|_|_|_|_|_|_|W20N|75-|Lot"),
    (Hno, "_|1|1|2|2|12|12|012|12-14|5401"),
    (Hns, "_|_|_|_|_|A|E|1/2|Rear"),
    (Unit, "_|_|_|_|4|Apt 4|B|Upper, Left"),
    (Pc, "_|05901|05902|K0Z 1Z0"),
    (Lmk, "_|_|_|_|_|_|_|Orlo Town Hall|Pier 9"),
];

/// `CIVITAS_SEEDS=0..1000` runs other seeds.
#[test]
fn every_stored_address_is_valid_as_its_own_line_and_leads_back_to_itself() {
    let seeds = std::env::var("CIVITAS_SEEDS").unwrap_or_else(|_| "0..20".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let mut failures = Vec::new();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pick =
            |values: &'static str| rng.choice(Vec::from_iter(values.split('|'))).unwrap();
        let mut site =
            || AWKWARD.iter().map(|(e, all)| (*e, pick(all))).filter(|(_, v)| *v != "_").collect();
        let mut sites: Vec<Address> = Vec::from_iter((0..100).map(|_| site()));
        // Neighbours that differ in one element are the likeliest to be taken for one another.
        for index in 0..200 {
            let (mut neighbour, (element, values)) =
                (sites[index].clone(), AWKWARD[rng.usize(..AWKWARD.len())]);
            match rng.choice(Vec::from_iter(values.split('|'))).unwrap() {
                "_" => neighbour.remove(element),
                value => neighbour.set(element, value),
            }
            sites.push(neighbour);
        }
        // Two sites whose lines have the same words cannot be told apart by them.
        let words = |site: &Address| {
            site.to_string()
                .replace("Street", "St")
                .replace("Vermont", "VT")
                .replace("Apt ", "")
                .replace(" County,", ",")
                .replace(',', "")
        };
        let mut by_words = BTreeMap::<String, Vec<&Address>>::new();
        sites.iter().for_each(|site| by_words.entry(words(site)).or_default().push(site));
        let point = |(key, site): (usize, &Address)| Record::point(key.to_string(), site.clone());
        let database = Database::of(sites.iter().enumerate().map(point));
        for alike in by_words.values() {
            for site in std::collections::BTreeSet::from_iter(alike) {
                let (view, line) = (database.snapshot.now(), site.to_string());
                let matched = check(view, &line, "").matched;
                if !matched.as_ref().is_some_and(|matched| alike.contains(&matched)) {
                    let read = view.read_line(&line, &Address::new()).unwrap();
                    failures.push(format!(
                        "seed {seed}: {line}\n  is {site:?}\n  read {read:?}\n  matched {matched:?}"
                    ));
                }
            }
        }
    }
    assert!(
        failures.is_empty(),
        "{} failed:\n{}",
        failures.len(),
        failures[..failures.len().min(12)].join("\n")
    );
}

#[test]
fn a_floor_and_a_unit_are_not_run_together_into_another_unit() {
    let units =
        ["FLR=1 UNIT=3", "UNIT=13"].map(|unit| address(&format!("RD=Pier HNO=2 BLD=5 {unit}")));
    let database =
        Database::of(units.iter().map(|unit| Record::point(unit.to_string(), unit.clone())));
    for unit in units {
        assert_eq!(check(database.snapshot.now(), &unit.to_string(), "").matched, Some(unit));
    }
}

#[test]
fn a_number_or_a_part_of_the_street_is_never_taken_for_something_less() {
    let sites = [
        "A3=Troy RD=5th STS=Ave HNO=350",
        "A3=Troy STP=Rue RD=Principale HNO=125",
        "A3=Troy PRD=E RD=3300 POD=S HNO=1250",
        "A3=Troy PRD=W RD=3300 POD=S HNO=1240",
        "A3=Troy RD=60th STS=Rd HNO=11",
        "A3=Troy RD=60th STS=Dr HNO=12",
    ];
    let database = Database::of(sites.map(|values| Record::point(values, address(values))));
    let view = database.snapshot.now();
    for line in ["350, 5th Ave, Troy", "125, rue Principale, Troy", "12, 60th Dr"] {
        assert!(check(view, line, "").matched.is_some(), "{line}");
    }
    for (line, known) in [
        ("777 5th Ave, Troy", ""),
        ("999, rue Principale, Troy", ""),
        ("1250 W 3300 S", ""),
        ("11 60th Dr", "A3=Troy"),
    ] {
        let verdict = check(view, line, known);
        assert_eq!(verdict.validation.invalid(), Some(Hno), "{line}");
        assert_eq!(verdict.suggestions.candidates[0].confidence, Confidence::Possible, "{line}");
    }
}
