//! Each query, beside SQLite where it can answer too.

use anyhow::Result;
use civitas::Element::{A1, A2, A3, Country, Hno, Rd};
use civitas::{Address, Kind, Policy, Snapshot};
use civitas_benches::boundaries::Boundaries;
use civitas_benches::dataset::Dataset;
use civitas_benches::peers::{Peer, Sqlite};
use civitas_benches::workload::{self, answer};
use criterion::{BatchSize, Bencher, Criterion};

fn main() -> Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    let dataset = Dataset::chosen()?;
    let (snapshot, sample) = (dataset.snapshot()?, workload::sample(&dataset)?);

    let mut sqlite = Sqlite::open(&dataset)?;
    for work in workload::all(&sample)? {
        let mut group = criterion.benchmark_group(work.name);
        group.bench_function(
            "Civitas",
            cycling(&work.asks, |ask| answer(&snapshot, work.question, ask)),
        );
        if let Some(call) = sqlite.prepare(work.question)?.filter(|_| work.has_peers) {
            group.bench_function("SQLite", cycling(&work.asks, call));
        }
    }

    let path = dataset.database()?;
    criterion.bench_function("open", |bencher| bencher.iter(|| Snapshot::open(&path).unwrap()));
    let view = snapshot.now();
    criterion.bench_function(
        "first match",
        cycling(&sample, |address| view.matches(Kind::Point, address).unwrap().next()),
    );
    criterion.bench_function(
        "history",
        cycling(&sample, |address| view.history_matching(address).unwrap()),
    );
    let misspelled = Vec::from_iter(sample.iter().take(1000).map(misspelled));
    criterion.bench_function(
        "suggest",
        cycling(&misspelled, |address| view.suggest(address, Policy::Lenient, 5).unwrap()),
    );

    // As ChangeSets have them: half name one number, and half a whole street.
    let partial = |(index, address): (usize, &Address)| {
        let elements = &[Country, A1, A2, A3, Rd, Hno][..5 + index % 2];
        address.iter().filter(|(element, _)| elements.contains(element)).collect::<Address>()
    };
    let partials = Vec::from_iter(sample.iter().enumerate().map(partial));
    let batches = Vec::from_iter(partials.chunks_exact(1000));
    criterion.bench_function(
        "match 1,000 partial locations",
        cycling(&batches, |batch| view.possible_matches(batch).unwrap()),
    );

    let boundaries = Boundaries::new(&dataset)?;
    criterion.bench_function(
        "route a point",
        cycling(&boundaries.points, |(at, _)| boundaries.route(at)),
    );
    criterion.final_summary();
    Ok(())
}

/// Carries on through the inputs from one sample to the next, so that no answer stays in the cache.
/// Each input is copied just before it is timed, as a server has just read its request.
fn cycling<T: Clone, A>(
    inputs: &[T],
    mut call: impl FnMut(&T) -> A,
) -> impl FnMut(&mut Bencher<'_>) {
    let mut inputs = inputs.iter().cycle();
    move |bencher| {
        let next = || inputs.next().unwrap().clone();
        bencher.iter_batched_ref(next, |input| call(input), BatchSize::NumIterations(32));
    }
}

fn misspelled(address: &Address) -> Address {
    let mut misspelled = address.clone();
    misspelled.set(Rd, &format!("{}x", address.get(Rd).unwrap_or_default()));
    misspelled
}
