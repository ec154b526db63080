use std::fs;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use postgres::binary_copy::BinaryCopyInWriter;
use postgres::types::Type;
use postgres::{Client, NoTls};
use tempfile::TempDir;

use super::{Answerer, Peer, skipping_indexes, skipping_keys, sql};
use crate::dataset::Dataset;
use crate::workload::{Question, key};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;
const SETTINGS: &str = "-c listen_addresses= -c shared_buffers=4GB -c maintenance_work_mem=1GB \
    -c fsync=off -c jit=off -c random_page_cost=1 -c enable_seqscan=off -c enable_bitmapscan=off \
    -c max_parallel_workers_per_gather=0 -c plan_cache_mode=force_generic_plan -c autovacuum=off";

/// A cluster of its own, reached on a Unix socket, with covering indexes held in memory.
pub struct Postgresql {
    client: Client,
    _cluster: Cluster,
}

struct Cluster {
    programs: PathBuf,
    directory: TempDir,
}

impl Cluster {
    fn start() -> Result<Self> {
        let versions =
            fs::read_dir("/usr/lib/postgresql").context("PostgreSQL is not installed")?;
        let newest = versions.flatten().map(|version| version.path()).max();
        let programs = newest.context("PostgreSQL is not installed")?.join("bin");
        let cluster = Self { programs, directory: tempfile::tempdir()? };
        let directory = cluster.directory.path();
        if directory.metadata()?.uid() == 0 {
            chown(directory, Some(NOBODY), None)?;
        }
        cluster.run("initdb", &["-U", "bench", "-A", "trust", "-E", "UTF8", "--locale=C", "-N"])?;
        let options = format!("{SETTINGS} -k {}", directory.display());
        cluster.run("pg_ctl", &["start", "-w", "-l", "log", "-o", &options])?;
        Ok(cluster)
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Result<()> {
        let directory = self.directory.path();
        let mut command = Command::new(self.programs.join(program));
        command.args(arguments).env("PGDATA", directory.join("data")).current_dir(directory);
        let status = command.uid(directory.metadata()?.uid()).stdout(Stdio::null()).status()?;
        ensure!(status.success(), "{program} failed");
        Ok(())
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        _ = self.run("pg_ctl", &["stop", "-m", "immediate"]);
    }
}

impl Postgresql {
    /// Starts Debian's PostgreSQL and loads a dataset.
    pub fn load(dataset: &Dataset) -> Result<Self> {
        let cluster = Cluster::start()?;
        let mut config = Client::configure();
        config.host_path(cluster.directory.path()).user("bench").dbname("postgres");
        let mut client = config.connect(NoTls)?;
        client.batch_execute(
            "CREATE UNLOGGED TABLE skipping (address text, county_name text, county_type text,
                 postcode text, valid_from bigint, valid_to bigint);
             CREATE VIEW address AS SELECT * FROM skipping;",
        )?;
        let types = [Type::TEXT, Type::TEXT, Type::TEXT, Type::TEXT, Type::INT8, Type::INT8];
        let sink = client.copy_in("COPY skipping FROM STDIN BINARY")?;
        let mut copy = BinaryCopyInWriter::new(sink, &types);
        dataset.each_row(|row| {
            let ([name, kind, postcode], [from, to]) = (skipping_keys(row), row.period);
            Ok(copy.write(&[&key(row.values), &name, &kind, &postcode, &from, &to])?)
        })?;
        copy.finish()?;
        client.batch_execute("CREATE INDEX ON skipping (address, valid_from, valid_to)")?;
        client.batch_execute(&skipping_indexes())?;
        // Index-only scans need the visibility map.
        client.batch_execute("VACUUM ANALYZE")?;
        Ok(Self { client, _cluster: cluster })
    }
}

impl Peer for Postgresql {
    fn name(&self) -> &'static str {
        "PostgreSQL"
    }

    fn prepare(&mut self, question: Question) -> Result<Option<Answerer<'_>>> {
        let statement =
            self.client.prepare(&sql(question).replace("SELECT 1", "SELECT 1::bigint"))?;
        Ok(Some(Box::new(move |ask| {
            let row = self.client.query_opt(&statement, &[&ask.key, &ask.as_of.timestamp()]);
            row.expect("PostgreSQL answers").map_or(0, |row| row.get::<_, i64>(0) as u64)
        })))
    }
}
