//! Compiling a dataset, and committing a small plan to it.

use anyhow::{Result, ensure};
use civitas::Writer;
use civitas_benches::dataset::{Dataset, renaming, streets};
use civitas_benches::peers::Sqlite;
use civitas_benches::workload;
use criterion::{Criterion, SamplingMode};

fn main() -> Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    let dataset = Dataset::chosen()?;

    let scratch = dataset.scratch()?;
    let path = scratch.path().join("planned");
    dataset.snapshot()?.backup(&path)?;
    let files =
        path.read_dir()?.map(|file| Ok((file.as_ref().unwrap().metadata()?.len(), file?.path())));
    let (_, largest) = files.collect::<Result<Vec<_>>>()?.into_iter().max().unwrap();
    let written = largest.metadata()?.modified()?;

    let mut writer = Writer::open(&path)?;
    let streets = streets(&workload::sample(&dataset)?);
    let mut streets = streets.iter().cycle().enumerate();
    criterion.bench_function("plan a renaming", |bencher| {
        bencher.iter(|| {
            let (serial, street) = streets.next().unwrap();
            writer.plan(renaming(street, serial).unwrap()).unwrap().force().unwrap()
        });
    });
    ensure!(largest.metadata()?.modified()? == written, "a plan rewrote the large segment");

    let mut group = criterion.benchmark_group("compile");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.bench_function("Civitas", |bencher| {
        bencher.iter(|| dataset.compile(&dataset.scratch().unwrap().path().join("db")).unwrap());
    });
    group.bench_function("SQLite", |bencher| {
        bencher.iter(|| {
            Sqlite::compile(&dataset, &dataset.scratch().unwrap().path().join("db")).unwrap()
        });
    });
    group.finish();
    criterion.final_summary();
    Ok(())
}
