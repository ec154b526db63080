//! Addison County's sites with their ids withheld from Civitas, and used only to judge it.

use std::collections::BTreeMap;

use civitas::Element::{A3, Hno, Hnp, Hns, Pod, Prd, Rd, Stp, Sts};
use civitas::{Address, Element, Kind, Policy, Snapshot};
use serde_json::Value;

use super::{PROFILE, addison};
use crate::support::Sandbox;

const STREET_AND_NUMBER: [Element; 8] = [Prd, Stp, Rd, Sts, Pod, Hnp, Hno, Hns];

/// With its blanks, so that 14 is not taken for 14A.
fn house(address: &Address) -> Address {
    let value = |element| (element, address.get(element).unwrap_or_default());
    STREET_AND_NUMBER.into_iter().chain([A3]).map(value).collect()
}

fn houses(snapshot: &Snapshot, year: u32) -> BTreeMap<String, Address> {
    let view = snapshot.as_of(format!("{year}-06-01T00:00:00Z").parse().unwrap());
    let versions = view.matches(Kind::Point, []).unwrap().map(Result::unwrap);
    versions.map(|v| (v.record().key().to_owned(), house(v.record().address()))).collect()
}

/// Copies a year's files with no property but those that the profile maps to elements.
fn strip(sandbox: &Sandbox, year: u32, profile: &str) {
    std::fs::create_dir(sandbox.path(&year.to_string())).unwrap();
    for file in sandbox.path(&format!("ref/data/vermont/addison-{year}")).read_dir().unwrap() {
        let file = file.unwrap();
        let mut town: Value = serde_json::from_slice(&std::fs::read(file.path()).unwrap()).unwrap();
        for feature in town["features"].as_array_mut().unwrap() {
            feature.as_object_mut().unwrap().remove("id");
            let properties = feature["properties"].as_object_mut().unwrap();
            properties.retain(|name, _| profile.contains(&format!("= \"{name}\"")));
        }
        sandbox.write(&format!("{year}/{}", file.file_name().display()), town.to_string());
    }
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn readdressed_sites_get_their_successors_without_keys() {
    let (sandbox, later) = (addison(2023, "--recorded-at 2023-02-22"), "--recorded-at 2026-01-05");
    sandbox.ok(&format!("import db ref/data/vermont/addison-2026 {PROFILE} {later}"));
    let profile = sandbox.read("ref/data/vermont/profile.toml").replace("key = \"ESITEID\"", "");
    sandbox.write("keyless.toml", &profile);
    for (year, when) in [(2023, "--recorded-at 2023-02-22"), (2026, later)] {
        strip(&sandbox, year, &profile);
        sandbox.ok(&format!("import keyless {year} --profile keyless.toml {when}"));
    }

    let [keyed, keyless] = ["db", "keyless"].map(|db| Snapshot::open(sandbox.path(db)).unwrap());
    let (old, new) = (houses(&keyed, 2023), houses(&keyed, 2026));
    let (mut changed, mut right, mut wrong, mut unfounded) = (0, 0, Vec::new(), Vec::new());
    for (key, before) in old.iter().filter(|(_, before)| before.get(Hno) != Some("")) {
        let after = new.get(key);
        let differs =
            |after: &Address| STREET_AND_NUMBER.iter().any(|e| after.get(*e) != before.get(*e));
        let is_readdressed = after.is_some_and(differs);
        if after.is_some() && !is_readdressed {
            continue;
        }
        let suggestions = keyless.now().suggest(before, Policy::Lenient, 5).unwrap();
        let successor = suggestions.addresses[..suggestions.successors].first().map(house);
        changed += usize::from(is_readdressed);
        match (successor, after) {
            (Some(successor), Some(after)) if successor == *after => right += 1,
            (Some(successor), Some(after)) => {
                wrong.push(format!("{before}: {successor}, not {after}"))
            }
            (Some(successor), None) => unfounded.push(format!("{before}: {successor}")),
            (None, _) => {}
        }
    }
    println!("{changed} readdressed, {right} right, wrong: {wrong:#?}, retired: {unfounded:#?}");
    assert!(changed > 80 && right * 4 >= changed * 3 && wrong.len() <= 2);
}
