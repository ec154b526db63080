//! Runs one workload against Civitas and its peers, checks that they agree, and prints the ratios.
//!
//! `--no-postgresql`, `--no-peers` and `--no-compile` leave out the slow parts.

use anyhow::{Result, bail, ensure};
use civitas::Snapshot;
use civitas_benches::boundaries::Boundaries;
use civitas_benches::dataset::Dataset;
use civitas_benches::peers::{HashMap, Peer, Postgresql, Sqlite};
use civitas_benches::timing::{Timing, time, timed};
use civitas_benches::workload::{self, Work, answer};

fn main() -> Result<()> {
    let is_wanted = |part| std::env::args().all(|argument| argument != format!("--no-{part}"));
    let dataset = Dataset::chosen()?;
    println!("Dataset: {}\n", dataset.name);
    if is_wanted("compile") {
        compile(&dataset)?;
    }
    let (snapshot, sample) = (dataset.snapshot()?, workload::sample(&dataset)?);
    let after_commits = dataset.snapshot_after_commits(&sample)?;
    let mut peers: Vec<Box<dyn Peer>> = Vec::new();
    if is_wanted("peers") {
        peers = vec![Box::new(HashMap::load(&dataset)?), Box::new(Sqlite::open(&dataset)?)];
    }
    if is_wanted("peers") && is_wanted("postgresql") {
        peers.push(Box::new(Postgresql::load(&dataset)?));
    }

    let names = Vec::from_iter(peers.iter().map(|peer| peer.name())).join(" | ");
    println!("Microseconds a query, and in brackets the ratio to Civitas's mean:\n");
    println!("| Work | Mean | Median | p99 | After 1,000 commits | {names} |");
    println!("{}|", "|---".repeat(5 + peers.len()));
    let works = workload::all(&sample)?;
    for work in &works {
        let run = |snapshot| time(&work.asks, |ask| answer(snapshot, work.question, ask));
        let ours = run(&snapshot);
        print!("| {} | {:.2} | {:.2} | {:.1} |", work.name, ours.mean, ours.median, ours.p99);
        beside(&ours, Some(run(&after_commits)), "the later database", work)?;
        for peer in &mut peers {
            let name = peer.name();
            let prepared = peer.prepare(work.question)?.filter(|_| work.has_peers);
            beside(&ours, prepared.map(|call| time(&work.asks, call)), name, work)?;
        }
        println!();
    }
    drop(peers);
    two_threads(&snapshot, &works[0]);
    route(&dataset)
}

fn beside(ours: &Timing, theirs: Option<Timing>, name: &str, work: &Work) -> Result<()> {
    let Some(theirs) = theirs else {
        print!(" |");
        return Ok(());
    };
    let mut answers = ours.answers.iter().zip(&theirs.answers).zip(&work.asks);
    if let Some(((ours, theirs), ask)) = answers.find(|((ours, theirs), _)| ours != theirs) {
        bail!("Civitas answers {ours} and {name} {theirs} to {ask:?}");
    }
    print!(" {:.2} ({:.2}×) |", theirs.mean, theirs.mean / ours.mean);
    Ok(())
}

fn compile(dataset: &Dataset) -> Result<()> {
    ["civitas", "civitas-after-commits", "sqlite"]
        .into_iter()
        .for_each(|name| dataset.forget(name));
    let (database, ours) = timed(|| dataset.database());
    let (sqlite, theirs) = timed(|| dataset.kept("sqlite", |path| Sqlite::compile(dataset, path)));
    println!("Compile: {ours:.1} s; SQLite {theirs:.1} s ({:.2}×)", theirs / ours);

    let mut keys = std::collections::HashSet::new();
    dataset.each_row(|row| {
        keys.insert(Box::<str>::from(row.key));
        Ok(())
    })?;
    let sizes = database?.read_dir()?.map(|file| Ok(file?.metadata()?.len()));
    let [ours, theirs] = [sizes.sum::<Result<u64>>()?, sqlite?.metadata()?.len()]
        .map(|bytes| bytes as f64 / keys.len() as f64);
    println!("Size: {ours:.1} bytes an address; SQLite {theirs:.1}\n");
    Ok(())
}

fn two_threads(snapshot: &Snapshot, work: &Work) {
    let run = |asks: &[_]| asks.iter().map(|ask| answer(snapshot, work.question, ask)).sum::<u64>();
    let best = |pass: &dyn Fn() -> u64| (0..5).map(|_| timed(pass).1).fold(f64::MAX, f64::min);
    let (first, second) = work.asks.split_at(work.asks.len() / 2);
    let one = best(&|| run(&work.asks));
    let two = best(&|| {
        std::thread::scope(|scope| {
            scope.spawn(|| std::hint::black_box(run(first)));
            run(second)
        })
    });
    println!("\nTwo threads validate {:.2} times as fast as one", one / two);
}

fn route(dataset: &Dataset) -> Result<()> {
    let boundaries = Boundaries::new(dataset)?;
    let Timing { mean, median, p99, answers } =
        time(&boundaries.points, |(point, _)| boundaries.route(point));
    let agree = answers.iter().zip(&boundaries.points).all(|(ours, (_, theirs))| ours == theirs);
    ensure!(agree, "Civitas and the geo crate put a point in different polygons");
    println!("Route a point: mean {mean:.2}, median {median:.2}, p99 {p99:.1} µs");
    Ok(())
}
