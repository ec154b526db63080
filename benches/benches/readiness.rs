//! Checking a county and comparing its ALI table, beside importing it, at two sizes.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use civitas::Snapshot;
use civitas_benches::county::{self, County, POINTS_OF_A_TOWN};
use civitas_benches::timing::{Theft, is_measuring, timed};
use civitas_import::Reader;
use civitas_import::readiness::{Checker, Comparer};

/// The seconds that importing, checking and comparing take. Each opens the database anew.
fn round(directory: &Path, points: u32) -> Result<[f64; 3]> {
    let (database, importing) = timed(|| county::import(directory));
    let database = database?;
    let (findings, checking) =
        timed(|| anyhow::Ok(Checker::default().run(&Snapshot::open(&database)?.now())?));
    let findings = findings?;
    ensure!(
        findings.records[0] == u64::from(points) && findings.listed.is_empty(),
        findings.summary()
    );
    let (reader, table) = (Reader::default(), directory.join(county::ALI));
    let (comparison, comparing) = timed(|| {
        anyhow::Ok(Comparer::new(&reader).run(&Snapshot::open(&database)?.now(), &table)?)
    });
    let rate = comparison?.overall;
    ensure!([rate.rows, rate.matched] == [u64::from(points); 2], "only {rate} match");
    fs::remove_dir_all(database)?;
    Ok([importing, checking, comparing])
}

fn main() -> Result<()> {
    let asked = std::env::var("CIVITAS_DATASET").unwrap_or("1000000".into());
    let asked: u32 = asked.parse().context("CIVITAS_DATASET must be a number here")?;
    let rows = asked.div_ceil(10 * POINTS_OF_A_TOWN);
    let (counties, mut prepared) = ([County(1, rows), County(10, rows)], Vec::new());
    for county in counties {
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        county.write(directory.path())?;
        prepared.push((directory, county.0 * county.1 * POINTS_OF_A_TOWN, Vec::new()));
    }
    let theft = Theft::watch();
    for _ in 0..if is_measuring() { 5 } else { 1 } {
        for (directory, points, rounds) in &mut prepared {
            rounds.push(round(directory.path(), *points)?);
        }
    }
    let median = |size: usize, work: usize| {
        let mut times = Vec::from_iter(prepared[size].2.iter().map(|round| round[work]));
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    };
    let [small, large] = [0, 1].map(|size| prepared[size].1);
    println!("| Work | {small} points | {large} points | Growth | Beside importing |");
    println!("|---|---|---|---|---|");
    for (work, name) in ["Import", "Check", "Compare an ALI table"].into_iter().enumerate() {
        let [small, large] = [0, 1].map(|size| median(size, work));
        let (growth, ratio) = (large / small, large / median(1, 0));
        println!("| {name} | {small:.2} s | {large:.2} s | {growth:.1} | {ratio:.2} |");
    }
    println!("\n{theft}");
    Ok(())
}
