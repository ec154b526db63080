//! Flawed addresses beside valid ones: matched in the engine, and answered over LoST.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use civitas::Element::{A3, Hno, Pc, Rd};
use civitas::{Address, CheckOptions, Policy};
use civitas_benches::dataset::{Dataset, NOW};
use civitas_benches::timing::{is_measuring, timed};
use civitas_benches::{flaws, workload};
use civitas_lost::{Query, Responder, Settings};

const ROUNDS: usize = 5;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Microseconds for each call. A round takes its own share of the inputs, so none is in the cache.
fn times<T>(inputs: &[T], round: usize, call: impl Fn(&T) -> bool) -> Vec<f64> {
    inputs.iter().skip(round).step_by(ROUNDS).map(|input| timed(|| call(input)).1 * 1e6).collect()
}

fn main() -> Result<()> {
    let (dataset, now) = (Dataset::chosen()?, NOW.parse()?);
    let sample = workload::sample(&dataset)?;
    let snapshot = dataset.snapshot_with_boundaries(&sample)?;
    let view = snapshot.as_of(now);
    let is_valid = |address: &Address| view.validate(address, Policy::Lenient).unwrap().is_valid();
    let valid = Vec::from_iter(sample.into_iter().filter(is_valid));

    let mut postal_towns = BTreeMap::new();
    valid.iter().for_each(|address| _ = postal_towns.insert(address.get(Pc), address.get(A3)));
    let (mut rng, mut flawed) = (fastrand::Rng::with_seed(1), BTreeMap::<_, Vec<_>>::new());
    // From the far end of the sample, and each site once, so that no call warms the cache for another.
    let count = if is_measuring() { 90_000 } else { 900 };
    for site in valid.iter().rev().take(count) {
        let postal_town = postal_towns[&site.get(Pc)].filter(|town| Some(*town) != site.get(A3));
        let all = flaws::flawed(site, postal_town, &mut rng);
        let (flaw, address) = rng.choice(all).expect("any address can have some flaw");
        if !is_valid(&address) {
            flawed.entry(flaw).or_default().push((address, site));
        }
    }
    flawed.retain(|_, cases| cases.len() >= ROUNDS);
    let valid = &valid[..valid.len().min(count)];

    let options = CheckOptions::default().suggestions(5);
    let finds = |(address, site): &(Address, &Address)| {
        let found = view.check(address, &options).unwrap().suggestions.addresses;
        found
            .first()
            .is_some_and(|first| [A3, Rd, Hno].iter().all(|e| first.get(*e) == site.get(*e)))
    };
    let responder = Responder::new(Settings::new("lost.example"))?;
    let request = |address: &Address| {
        let mut query = Query::validate(address.clone());
        query.suggest = true;
        query.to_xml()
    };
    let misspelt = flawed["misspelt street"].iter().map(|(address, _)| address);
    let requests = [Vec::from_iter(valid.iter().map(request)), misspelt.map(request).collect()];
    let is_routed = |request: &Vec<u8>| {
        responder.respond(request, &snapshot, now).body.windows(5).any(|tag| tag == b"<uri>")
    };
    let responds = |request: &Vec<u8>| !responder.respond(request, &snapshot, now).body.is_empty();

    let (mut exact, mut matched, mut over_lost) =
        (Vec::new(), BTreeMap::<_, Vec<_>>::new(), [vec![], vec![]]);
    for round in 0..ROUNDS {
        // Back to back, since reading the clock would be a good part of one call.
        let calls = || valid.iter().skip(round).step_by(ROUNDS).filter(|a| is_valid(a)).count();
        let (calls, seconds) = timed(calls);
        exact.push(seconds * 1e6 / calls as f64);
        for (all, requests) in over_lost.iter_mut().zip(&requests) {
            all.extend(times(requests, round, responds));
        }
        for (flaw, cases) in &flawed {
            matched.entry(*flaw).or_default().extend(times(cases, round, finds));
        }
    }

    let exact = median(exact);
    println!("{}: a valid address takes {exact:.2} µs", dataset.name);
    println!("| Flaw | Site found | Median, µs | 99th percentile | Median in validations |");
    let row = |name: &str, cases: &[&(Address, &Address)], mut times: Vec<f64>| {
        let found = cases.iter().filter(|case| finds(case)).count() as f64 / cases.len() as f64;
        times.sort_by(f64::total_cmp);
        let (middle, p99) = (times[times.len() / 2], times[times.len() * 99 / 100]);
        println!(
            "| {name} | {:.1}% | {middle:.1} | {p99:.0} | {:.1} |",
            found * 100.0,
            middle / exact
        );
        found
    };
    for (flaw, cases) in &flawed {
        row(flaw, &Vec::from_iter(cases), matched[flaw].clone());
    }
    let found = row(
        "all",
        &Vec::from_iter(flawed.values().flatten()),
        matched.into_values().flatten().collect(),
    );
    ensure!(found > 0.98, "too few sites were found for the times to mean anything");
    ensure!(requests.iter().all(|all| all.iter().take(20).any(is_routed)), "calls are not routed");
    let [valid, misspelt] = over_lost.map(median);
    println!(
        "Over LoST: valid {valid:.1} µs, misspelt street {misspelt:.1} µs ({:.1} times)",
        misspelt / valid
    );
    Ok(())
}
