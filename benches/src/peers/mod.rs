//! The alternatives, each with its best index for each question.

mod hash_map;
mod postgresql;
mod sqlite;

pub use hash_map::HashMap;
pub use postgresql::Postgresql;
pub use sqlite::Sqlite;

use anyhow::Result;
use civitas::Element::{A2, Pc, Rd, Sts};

use crate::dataset::Row;
use crate::workload::{Ask, Question, key};

/// A prepared query.
pub type Answerer<'a> = Box<dyn FnMut(&Ask) -> u64 + 'a>;

/// Another way of storing the addresses.
pub trait Peer {
    /// For the report.
    fn name(&self) -> &'static str;

    /// `None` if it has no way to answer but a scan.
    fn prepare(&mut self, question: Question) -> Result<Option<Answerer<'_>>>;
}

/// The indexed columns of the SQL peers, other than `address`.
const SKIPPING_COLUMNS: [&str; 3] = ["county_name", "county_type", "postcode"];

fn skipping_keys(row: &Row<'_>) -> [String; 3] {
    [&[A2, Rd][..], &[A2, Sts], &[Pc]].map(|elements| key(elements.iter().map(|e| row.get(*e))))
}

/// Takes the key and then the time.
fn sql(question: Question) -> String {
    let count =
        |column| format!("SELECT count(*) FROM skipping WHERE {column} = $1 AND {IS_VALID}");
    match question {
        Question::Valid => {
            format!("SELECT 1 FROM address WHERE address = $1 AND {IS_VALID} LIMIT 1")
        }
        // A key ends in a bar, and the character after that is the closing brace.
        Question::CountPrefix => format!(
            "SELECT count(*) FROM address WHERE address >= $1 \
             AND address < substr($1, 1, length($1) - 1) || '}}' AND {IS_VALID}"
        ),
        Question::CountCountyName => count(SKIPPING_COLUMNS[0]),
        Question::CountCountyType => count(SKIPPING_COLUMNS[1]),
        Question::CountPostcode => count(SKIPPING_COLUMNS[2]),
    }
}

const IS_VALID: &str = "valid_from <= $2 AND $2 < valid_to";

/// Covering indexes, so that no count reads the table.
fn skipping_indexes() -> String {
    let index =
        |column| format!("CREATE INDEX {column} ON skipping ({column}, valid_from, valid_to);");
    SKIPPING_COLUMNS.map(index).concat()
}
