//! Faults, and what survives them. `docs/reliability.md` states the promises.

mod copies;
mod crashes;
mod cut_copies;
mod limits;
mod load;
mod power_cut;
mod replicas;
mod soak;
mod transfers;
mod upgrades;

use std::fmt::Write;
use std::path::Path;

use civitas::{Kind, Snapshot};

use crate::support::{ANNEXED, Sandbox};

/// What a database says, once verified, less the times and ids that differ from run to run.
fn contents(directory: &Path) -> civitas::Result<String> {
    let (snapshot, mut text) = (Snapshot::open(directory)?, String::new());
    snapshot.verify()?;
    for change in snapshot.changes()? {
        let partials = snapshot.change_sets_of(&change)?.into_iter().map(|s| s.partial_location);
        _ = writeln!(text, "{} {:?}", change.title(), Vec::from_iter(partials));
    }
    for view in [snapshot.now(), snapshot.as_of(ANNEXED.parse().unwrap())] {
        let mut records = Vec::new();
        for kind in [Kind::Point, Kind::Range, Kind::Boundary] {
            for version in view.matches(kind, [])? {
                let record = version?.record().clone();
                records.push(format!("{} {:?}\n", record.key(), record.address()));
            }
        }
        records.sort();
        text.extend(records);
    }
    Ok(text)
}

fn names_in(directory: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(directory).into_iter().flatten();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

impl Sandbox {
    /// Replaces one directory with a copy of another, if there is one.
    fn copy(&self, from: &str, to: &str) {
        _ = std::fs::remove_dir_all(self.path(to));
        for name in names_in(&self.path(from)) {
            std::fs::create_dir_all(self.path(to)).unwrap();
            std::fs::copy(self.path(from).join(&name), self.path(to).join(&name)).unwrap();
        }
    }

    /// Replaces a directory with the fictional county in format version 1, which has 8 commits.
    fn copy_version_1(&self, to: &str) {
        self.copy(concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/golden/1"), to);
    }

    /// Writes a plan that gives 12 Maple a postal code that tells which commit is being served.
    fn write_numbered_plan(&self, change: u32) -> &Self {
        let step = format!("where = {{ RD = 'Maple', HNO = '12' }}\nset = {{ PC = 'c{change}' }}");
        let header = format!("title = '{change}'\neffective = 2020-01-01T00:00:00Z");
        self.write("numbered.toml", format!("{header}\n[[step]]\n{step}"))
    }

    fn commit_numbered(&self, change: u32) {
        assert_eq!(
            self.write_numbered_plan(change).json("plan db numbered.toml")["change"],
            change
        );
    }
}
