use std::path::Path;

use anyhow::Result;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};

use super::{Answerer, Peer, skipping_indexes, skipping_keys, sql};
use crate::dataset::Dataset;
use crate::workload::{Question, key};

const LOADING: &str = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA threads = 2;
    PRAGMA cache_size = -1000000; BEGIN;";

/// SQLite in this process: a narrow clustered table, memory-mapped, read without locking.
#[derive(Debug)]
pub struct Sqlite(Connection);

impl Sqlite {
    /// Loads the records, and indexes them by address and by key.
    pub fn compile(dataset: &Dataset, path: &Path) -> Result<()> {
        let connection = Connection::open(path)?;
        connection.execute_batch(LOADING)?;
        connection.execute_batch(
            "CREATE TABLE record (key TEXT, address TEXT, valid_from INT, valid_to INT, x \
                REAL, y REAL)",
        )?;
        let mut insert = connection.prepare("INSERT INTO record VALUES (?, ?, ?, ?, ?, ?)")?;
        dataset.each_row(|row| {
            let ([from, to], [x, y]) = (row.period, row.position);
            Ok(insert.execute(params![row.key, key(row.values), from, to, x, y]).map(drop)?)
        })?;
        connection.execute_batch(
            "CREATE TABLE address (address TEXT, valid_from INT, record INT, valid_to INT,
                 PRIMARY KEY (address, valid_from, record)) WITHOUT ROWID;
             INSERT INTO address
                 SELECT address, valid_from, rowid, valid_to FROM record ORDER BY 1, 2, 3;
             CREATE INDEX by_key ON record (key);
             COMMIT;",
        )?;
        Ok(std::fs::File::open(path)?.sync_all()?)
    }

    fn compile_skipping(dataset: &Dataset, path: &Path) -> Result<()> {
        let connection = Connection::open(path)?;
        connection.execute_batch(LOADING)?;
        connection.execute_batch(
            "CREATE TABLE skipping (county_name TEXT, county_type TEXT, postcode TEXT,
                 valid_from INT, valid_to INT)",
        )?;
        let mut insert = connection.prepare("INSERT INTO skipping VALUES (?, ?, ?, ?, ?)")?;
        dataset.each_row(|row| {
            let ([name, kind, postcode], [from, to]) = (skipping_keys(row), row.period);
            Ok(insert.execute(params![name, kind, postcode, from, to]).map(drop)?)
        })?;
        Ok(connection.execute_batch(&(skipping_indexes() + "COMMIT;"))?)
    }

    /// Opens a dataset's database, compiling it if need be.
    pub fn open(dataset: &Dataset) -> Result<Self> {
        let main = dataset.kept("sqlite", |path| Self::compile(dataset, path))?;
        let skipping =
            dataset.kept("sqlite-skipping", |path| Self::compile_skipping(dataset, path))?;
        let uri = |path: &Path| format!("file:{}?immutable=1", path.display());
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
            | OpenFlags::SQLITE_OPEN_URI
            | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(uri(&main), flags)?;
        connection.execute("ATTACH ? AS other", [uri(&skipping)])?;
        // SQLite maps at most 2 GB of a file, so the cache is large enough for the rest.
        connection.execute_batch(
            "PRAGMA mmap_size = 1000000000000; PRAGMA main.cache_size = -4000000;
             PRAGMA other.cache_size = -4000000; BEGIN; SELECT count(*) FROM address;",
        )?;
        Ok(Self(connection))
    }
}

impl Peer for Sqlite {
    fn name(&self) -> &'static str {
        "SQLite"
    }

    fn prepare(&mut self, question: Question) -> Result<Option<Answerer<'_>>> {
        let mut statement = self.0.prepare(&sql(question))?;
        Ok(Some(Box::new(move |ask| {
            let row = statement.query_row((&ask.key, ask.as_of.timestamp()), |row| row.get(0));
            row.optional().expect("SQLite answers").map_or(0, |count: i64| count as u64)
        })))
    }
}
