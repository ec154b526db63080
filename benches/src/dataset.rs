//! A CSV file of addresses, and the databases compiled from it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use chrono::{DateTime, Utc};
use civitas::Element::{self, *};
use civitas::{Address, Import, Kind, Plan, Selector, Snapshot, Step, Writer};
use civitas_generator::Generator;
use civitas_import::{Profile, Reader, Zone};

/// The elements that the datasets use, from the widest to the narrowest.
pub const ELEMENTS: [Element; 14] =
    [Country, A1, A2, A3, Rd, Prd, Stp, Sts, Pod, Hno, Hnp, Hns, Unit, Pc];

/// The time that is asked about: after the generated past, and before the generated future.
pub const NOW: &str = "2030-06-01T00:00:00Z";

/// Each dataset's names for its key, [`ELEMENTS`], position and period. `-` is for none.
const GENERATED_COLUMNS: &str = "NGUID Country A1 A2 A3 St_Name St_PreDir - St_PosTyp - \
    Add_Number - AddNum_Suf Unit Post_Code Longitude Latitude Effective Expire";
const VERMONT_COLUMNS: &str = "ESITEID COUNTRY STATE COUNTY TOWNNAME SN PD PT ST SD \
    HOUSE_NUMBER HOUSE_NUMBERPREFIX HOUSE_NUMBERSUFFIX - ZIP X Y - -";

/// A row as the peers get it, read without any of Civitas's code.
#[derive(Debug)]
pub struct Row<'a> {
    /// The record's key.
    pub key: &'a str,
    /// One for each of [`ELEMENTS`].
    pub values: [&'a str; ELEMENTS.len()],
    /// Longitude and latitude.
    pub position: [f64; 2],
    /// The start and end of its validity, in seconds.
    pub period: [i64; 2],
}

impl Row<'_> {
    /// The value of one of [`ELEMENTS`].
    pub fn get(&self, element: Element) -> &str {
        ELEMENTS.iter().position(|e| *e == element).map_or("", |index| self.values[index])
    }
}

/// What is built from it is kept under `target/bench-data`.
#[derive(Debug)]
pub struct Dataset {
    /// For the report.
    pub name: String,
    /// The same address can be in it with and without some element.
    pub is_real: bool,
    csv: PathBuf,
    profile: Option<PathBuf>,
    directory: PathBuf,
}

impl Dataset {
    /// `CIVITAS_DATASET` is a number of generated addresses, by default 100,000, or a directory
    /// with Vermont's `statewide-2026.csv.gz` and `profile.toml`.
    pub fn chosen() -> Result<Self> {
        let choice = std::env::var("CIVITAS_DATASET").unwrap_or("100000".into());
        let addresses = choice.parse::<u64>().ok();
        let name = addresses.map_or("vermont".into(), |count| format!("generated-{count}"));
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/bench-data");
        let directory = directory.join(&name);
        fs::create_dir_all(&directory)?;
        let Some(addresses) = addresses else {
            let [csv, profile] =
                ["statewide-2026.csv.gz", "profile.toml"].map(|f| Path::new(&choice).join(f));
            return Ok(Self { name, is_real: true, csv, profile: Some(profile), directory });
        };
        let csv = directory.join("addresses.csv");
        let dataset = Self { name, is_real: false, csv, profile: None, directory };
        dataset.kept("addresses.csv", |path| {
            Ok(Generator::new(addresses, 1).write_csv(File::create(path)?).map(drop)?)
        })?;
        Ok(dataset)
    }

    /// The path of a file or directory that `build` has made, now or in an earlier run.
    pub fn kept(&self, name: &str, build: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let path = self.directory.join(name);
        if !path.exists() {
            eprintln!("building {}/{name}", self.name);
            let scratch = self.scratch()?;
            build(&scratch.path().join(name))?;
            fs::rename(scratch.path().join(name), &path)?;
        }
        Ok(path)
    }

    /// Has the next [`kept`](Self::kept) build it again.
    pub fn forget(&self, name: &str) {
        let path = self.directory.join(name);
        _ = fs::remove_dir_all(&path).or_else(|_| fs::remove_file(&path));
    }

    /// A temporary directory on the same disk.
    pub fn scratch(&self) -> Result<tempfile::TempDir> {
        Ok(tempfile::tempdir_in(&self.directory)?)
    }

    /// Visits every row of the file.
    pub fn each_row(&self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let file = File::open(&self.csv).with_context(|| self.csv.display().to_string())?;
        let (file, names): (Box<dyn Read>, _) = match self.is_real {
            true => (Box::new(flate2::read::MultiGzDecoder::new(file)), VERMONT_COLUMNS),
            false => (Box::new(file), GENERATED_COLUMNS),
        };
        let mut reader = csv::ReaderBuilder::new().buffer_capacity(1 << 16).from_reader(file);
        let header = reader.headers()?.clone();
        let column = |name| header.iter().position(|found| found == name);
        let columns: Vec<_> = names.split_whitespace().map(column).collect();
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record)? {
            let cell = |index: usize| columns[index].map_or("", |column| record[column].trim());
            // What Vermont's profile replaces.
            let values = std::array::from_fn(|index| match (ELEMENTS[index], cell(1 + index)) {
                (Hno, "0") => "",
                (A2, "Addison County") if self.is_real => "ADDISON",
                (_, value) => value,
            });
            let rest = |index| cell(1 + ELEMENTS.len() + index);
            let time = |index, unset| {
                rest(index).parse().map_or(unset, |instant: DateTime<Utc>| instant.timestamp())
            };
            visit(&Row {
                key: cell(0),
                values,
                position: [0, 1].map(|index| rest(index).parse().unwrap_or_default()),
                period: [time(2, 0), time(3, u32::MAX.into())],
            })?;
        }
        Ok(())
    }

    /// Does all that `civitas import` does, the quality checks included.
    pub fn compile(&self, path: &Path) -> Result<()> {
        self.compile_with(path, Import::new_in(&self.directory))
    }

    fn compile_with(&self, path: &Path, mut import: Import) -> Result<()> {
        let profile = self.profile.as_ref().map(Profile::read).transpose()?.unwrap_or_default();
        let files = std::slice::from_ref(&self.csv);
        let audit = Reader::new(profile, Zone::default()).stage(files, &mut import)?;
        let mut writer = Writer::create(path, "UTC")?;
        let draft = writer.import(import)?;
        audit.finish(draft.row_issues(), None)?;
        draft.commit()?;
        Ok(())
    }

    /// The directory of the compiled database.
    pub fn database(&self) -> Result<PathBuf> {
        self.kept("civitas", |path| self.compile(path))
    }

    /// The compiled database, with every checksum already verified, as a server has it.
    pub fn snapshot(&self) -> Result<Snapshot> {
        verified(&self.database()?)
    }

    /// The same with boundaries, which are squares of about 10 km around `addresses`.
    pub fn snapshot_with_boundaries(&self, addresses: &[Address]) -> Result<Snapshot> {
        verified(&self.kept("civitas-with-boundaries", |path| {
            let (snapshot, mut positions) = (self.snapshot()?, Vec::new());
            for address in addresses {
                for version in snapshot.as_of(NOW.parse()?).matches(Kind::Point, address)? {
                    positions.extend(
                        version?.record().position().map(|at| [at.longitude(), at.latitude()]),
                    );
                }
            }
            let mut import = Import::new_in(&self.directory);
            crate::squares::add(&mut import, 0.1, positions)?;
            self.compile_with(path, import)
        })?)
    }

    /// The compiled database after 1,000 commits, each of which renames a street in 2050.
    pub fn snapshot_after_commits(&self, addresses: &[Address]) -> Result<Snapshot> {
        verified(&self.kept("civitas-after-commits", |path| {
            self.snapshot()?.backup(path)?;
            let mut writer = Writer::open(path)?;
            for (serial, street) in streets(addresses).iter().cycle().take(1000).enumerate() {
                writer.plan(renaming(street, serial)?)?.force()?;
            }
            Ok(())
        })?)
    }
}

fn verified(path: &Path) -> Result<Snapshot> {
    let snapshot = Snapshot::open(path)?;
    snapshot.verify_index()?;
    Ok(snapshot)
}

/// The different streets that some addresses are on, in the order met.
pub fn streets(addresses: &[Address]) -> Vec<Address> {
    let mut seen = BTreeSet::new();
    let street = |address: &Address| address.iter().filter(|(e, _)| *e < Hno).collect::<Address>();
    addresses.iter().map(street).filter(|street| seen.insert(street.to_string())).collect()
}

/// A plan that gives a street a name of its own, each `serial` a second earlier than the last.
pub fn renaming(street: &Address, serial: usize) -> Result<Plan> {
    let effective = "2050-01-01T00:00:00Z".parse::<DateTime<Utc>>()?;
    let effective = effective - chrono::Duration::seconds(serial as i64);
    let name = Address::from([(Rd, &*format!("Renamed {serial}"))]);
    Ok(Plan::new("Renaming", effective)
        .step(Step::set(Selector::new().values(street.clone()), name)))
}
