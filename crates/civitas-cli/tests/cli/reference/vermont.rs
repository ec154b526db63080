//! Addison County, Vermont, as published in 2023 and in 2026.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, TimeDelta, Utc};
use civitas::{Address, Element, Kind, Location, Snapshot};
use serde_json::Value;

use super::{PROFILE, addison};
use crate::support::http::{self, post, validate};
use crate::support::{Process, Sandbox, eventually};

fn addresses(sandbox: &Sandbox, when: &str) -> BTreeMap<String, Value> {
    sandbox
        .lines(&format!("match db {when}"))
        .into_iter()
        .map(|found| (found["key"].as_str().unwrap().into(), found["address"].clone()))
        .collect()
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn three_years_of_changes_are_found_and_tightly_published() {
    let sandbox = addison(2023, "--recorded-at 2023-02-22");
    let result = sandbox.json(&format!("import db ref/data/vermont/addison-2026 {PROFILE} --effective 2024-01-18 --recorded-at 2026-01-05"));
    assert_eq!(
        ["added", "retired", "changed", "rejected"].map(|name| result[name].clone()),
        [556, 105, 662, 0]
    );
    for (when, is_valid, count) in [
        ("--as-of 2023-06-01", true, 243),
        ("--as-of 2025-01-01", false, 253),
        ("--as-of 2025-01-01 --known-at 2025-06-01", true, 243),
    ] {
        assert_eq!(
            sandbox.is_valid(&format!("A3=Waltham 'RD=VT Route 17' HNO=1246 {when}")),
            is_valid
        );
        assert_eq!(sandbox.json(&format!("match db --count A3=WALTHAM {when}")), count);
    }

    let (old, new) = (addresses(&sandbox, "--as-of 2023-06-01"), addresses(&sandbox, ""));
    let partials: Vec<_> = result["change_sets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|set| set["partial_location"].as_object().unwrap())
        .collect();
    let is_matched = |address: &Value| {
        partials
            .iter()
            .any(|partial| partial.iter().rev().all(|(name, value)| address[name] == *value))
    };
    let changed: BTreeSet<_> =
        old.keys().chain(new.keys()).filter(|key| old.get(*key) != new.get(*key)).collect();
    assert!(
        changed.iter().all(|key| old.get(*key).into_iter().chain(new.get(*key)).all(is_matched))
    );
    let matched: BTreeSet<_> = old
        .iter()
        .chain(&new)
        .filter(|(_, address)| is_matched(address))
        .map(|(key, _)| key)
        .collect();
    println!(
        "{} ChangeSets match {} records, of which {} changed",
        partials.len(),
        matched.len(),
        changed.len()
    );
    assert!(partials.len() <= 1000 && matched.len() <= 3 * changed.len());
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn a_renaming_is_announced_to_old_and_new_addresses_and_can_be_cancelled() {
    let sandbox = addison(2026, "");
    let change = "title = 'Maple'\neffective = 2131-03-01T00:00:00-05:00\n[[step]]\nwhere = { A3 = 'WALTHAM', RD = 'MAPLE', STS = 'ST' }\nset = { RD = 'SUGARBUSH', STS = 'LN' }";
    let (effective, as_of) =
        ("2131-03-01T05:00:00Z".parse::<DateTime<Utc>>().unwrap(), "--as-of 2131-03-01T05:00:00Z");
    let number =
        sandbox.lines("match db A3=WALTHAM RD=MAPLE STS=ST").pop().unwrap()["address"]["HNO"]
            .as_str()
            .unwrap()
            .to_owned();
    let [old, new] = ["RD=MAPLE STS=ST", "RD=SUGARBUSH STS=LN"]
        .map(|street| format!("A3=WALTHAM {street} HNO={number}"));
    let before = sandbox.ok(&format!("export db - {as_of}"));
    sandbox.write("c.toml", change).ok("plan db c.toml");

    let server = sandbox.serve("db", "[validation]\nrevalidate_days = 50000");
    for (values, is_valid_now) in [(&old, true), (&new, false)] {
        let response = post(&server.url, &validate(values, "")).body;
        let after: DateTime<Utc> = response
            .split("</revalidateAfter>")
            .next()
            .unwrap()
            .rsplit('>')
            .next()
            .unwrap()
            .parse()
            .unwrap();
        assert!(
            response.contains("<invalid>") != is_valid_now
                && (effective..effective + TimeDelta::hours(1)).contains(&after),
            "{response}"
        );
        assert_eq!(sandbox.is_valid(&format!("{values} {as_of}")), !is_valid_now);
    }
    let first = &sandbox.json(&format!("validate db {old} {as_of}"))["suggestions"][0];
    assert_eq!([&first["RD"], &first["STS"], &first["HNO"]], ["SUGARBUSH", "LN", &number]);

    let known = sandbox.json("changes db")[1]["recorded"].as_str().unwrap().to_owned();
    assert_eq!(sandbox.json("cancel db 2")["change_sets"].as_array().unwrap().len(), 2);
    assert_eq!(sandbox.ok(&format!("export db - {as_of}")), before);
    assert!(sandbox.is_valid(&format!("{new} {as_of} --known-at {known}")));
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE"]
fn every_point_routes_to_its_own_town_by_position_and_by_address() {
    let sandbox = addison(2026, "");
    sandbox.ok("import db ref/data/vermont/addison-psap.geojson");
    let snapshot = Snapshot::open(sandbox.path("db")).unwrap();
    let (view, mut counts) = (snapshot.now(), [0, 0]);
    for version in view.matches(Kind::Point, &Address::new()).unwrap().map(Result::unwrap) {
        let (record, address) = (version.record(), version.record().address());
        let numbered = address.get(Element::Hno).map(|_| Location::from(address.clone()));
        for (count, location) in
            counts.iter_mut().zip([record.position().map(Location::from), numbered])
        {
            let Some(location) = location else { continue };
            let uri = view
                .route(&location, "urn:service:sos")
                .unwrap()
                .mapping
                .unwrap()
                .service
                .uris
                .remove(0);
            assert_eq!(
                uri.replace(['-', '_'], ""),
                format!(
                    "sip:{}@psap.example.org",
                    address.get(Element::A3).unwrap().to_lowercase().replace(' ', "")
                )
            );
            *count += 1;
        }
    }
    assert_eq!(counts, [20_135, 20_135 - 458]);
}

#[test]
#[ignore = "needs CIVITAS_REFERENCE and dnsmasq"]
fn a_carrier_discovers_the_server_and_learns_of_exactly_the_records_that_change() {
    let sandbox = addison(2023, "");
    sandbox.write("list.csv", sandbox.ok("export db -").replacen("key", "id", 1));
    let server = sandbox.serve("db", "name = 'lost.addison.example'");
    let (resolver, url) =
        (http::free_address(), server.url.replace("127.0.0.1", "host.addison.example"));
    let records = ["LoST-Validation", "LoST-PlannedChange"]
        .map(|tag| format!("--naptr-record=lost.addison.example,100,10,u,{tag}:http,!.*!{url}!"));
    let options = "--keep-in-foreground --conf-file=/dev/null --pid-file= --no-resolv --no-hosts --local=/example/ --bind-interfaces --listen-address=127.0.0.1 --host-record=host.addison.example,127.0.0.1";
    let _dnsmasq = Process(
        sandbox
            .program(
                "dnsmasq",
                &format!("{options} --port={} {}", &resolver[10..], records.join(" ")),
            )
            .spawn()
            .unwrap(),
    );
    eventually("dnsmasq started", || std::net::TcpStream::connect(&resolver).is_ok());
    let follow = format!(
        "follow lost.addison.example --resolver {resolver} --records list.csv --state state --once"
    );
    assert_eq!(sandbox.lines(&follow).len(), 0);

    sandbox
        .ok(&format!("import db ref/data/vermont/addison-2026 {PROFILE} --effective 2131-01-01"));
    server.wait_for_change(2);
    let summary = sandbox.run(&follow).stderr;
    let revalidated: usize =
        summary.split("revalidated ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let listed: BTreeMap<_, _> = sandbox
        .lines(&follow)
        .into_iter()
        .map(|item| (item["id"].as_str().unwrap().to_owned(), item))
        .collect();

    // Which addresses stop being their sites' is worked out from the two snapshots, without the
    // engine's rules.
    let (old, new) = (addresses(&sandbox, ""), addresses(&sandbox, "--as-of 2131-01-01"));
    let [before, after] = [&old, &new].map(by_street);
    let is_reassigned = |key: &String, address: &Value| {
        let holders = Vec::from_iter(new.iter().filter(|(_, other)| *other == address));
        let has_moved = |key| old.get(key).zip(new.get(key)).is_some_and(|(was, is)| was != is);
        !holders.is_empty()
            && holders.iter().all(|(other, _)| old.get(*other) != Some(address))
            && (has_moved(key) || holders.iter().any(|(other, _)| has_moved(other)))
    };
    // A new 1 W Main makes a request for 1 Main ambiguous, but the house is still called that.
    let is_still_its_own = |key: &String, address: &Value| {
        let is_namesake = |other: &&&Value| {
            let mut names = ["A3", "HNO", "STS", "PRD", "POD", "HNS"].iter();
            names.all(|name| other[name] == address[name])
        };
        let street = after.get(&address["RD"].to_string()).into_iter().flatten();
        new.get(key) == Some(address) && street.filter(is_namesake).all(|other| *other == address)
    };
    let is_affected = |(key, address): &(&String, &Value)| match is_valid(&after, address) {
        true => new.get(*key) != Some(address) && is_reassigned(key, address),
        false => !is_still_its_own(key, address),
    };
    let were_valid = old.iter().filter(|(_, address)| is_valid(&before, address));
    let expected = BTreeSet::from_iter(were_valid.filter(is_affected).map(|(key, _)| key));
    let found = BTreeSet::from_iter(listed.keys());
    assert_eq!(&found ^ &expected, BTreeSet::new());
    assert!(listed.values().any(|item| item["reason"] == "reassigned"));
    let mut replaced = 0;
    for (key, item) in &listed {
        let mut replacement = item["replacement"].clone();
        replacement
            .as_object_mut()
            .into_iter()
            .for_each(|values| values.retain(|_, value| value != ""));
        replaced += usize::from(!replacement.is_null());
        // A site that shared its address, or whose address now fits others too, has no one successor.
        let is_shared = old.values().filter(|other| *other == &old[key]).count() > 1;
        let successor = new
            .get(key)
            .filter(|address| address.get("HNO").is_some() || is_valid(&after, address))
            .filter(|address| **address != old[key]);
        assert!(
            replacement == *successor.unwrap_or(&Value::Null) || is_shared && replacement.is_null(),
            "{item} {:?}",
            new.get(key)
        );
    }
    println!(
        "revalidated {revalidated} of {}; listed {}, {replaced} with a replacement",
        old.len(),
        listed.len()
    );
    assert!(revalidated * 5 < old.len() && replaced > 100);
}

fn by_street(addresses: &BTreeMap<String, Value>) -> BTreeMap<String, Vec<&Value>> {
    let mut streets = BTreeMap::<_, Vec<_>>::new();
    addresses
        .values()
        .for_each(|address| streets.entry(address["RD"].to_string()).or_default().push(address));
    streets
}

/// Exactly one distinct address has all its values, a postal code apart if none has any.
fn is_valid(streets: &BTreeMap<String, Vec<&Value>>, address: &Value) -> bool {
    let has = |other: &Value, name: &String| other[name] == address[name];
    let agrees = |other: &&&Value| {
        address.as_object().unwrap().keys().all(|name| name == "PC" || has(other, name))
    };
    let mut found: Vec<_> =
        streets.get(&address["RD"].to_string()).into_iter().flatten().filter(agrees).collect();
    if address.get("PC").is_some() && found.iter().any(|other| other.get("PC").is_some()) {
        found.retain(|other| other["PC"] == address["PC"]);
    }
    found.dedup();
    found.len() == 1
}
