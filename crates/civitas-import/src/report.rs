//! What became of each row, and what is doubtful about the data.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use crate::error::Place;
use crate::formula;

/// Findings of one kind beyond this many are counted and not listed.
pub(crate) const MAX_LISTED: u64 = 200_000;
/// The schema of a layer whose mapping rests on customary names or on values.
pub(crate) const GUESSED: &str = "guessed";

macro_rules! problems {
    ($($variant:ident $name:literal $doc:literal,)+) => {
        /// A kind of [`Finding`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
        #[non_exhaustive]
        pub enum Problem {
            $(#[doc = $doc] #[serde(rename = $name)] $variant,)+
        }

        impl Problem {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its name in JSON and CSV.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }
        }
    };
}

problems! {
    Unreadable "unreadable_row" "Rejected: a cell makes no sense.",
    ExpireBeforeEffective "expire_before_effective" "Rejected: it ends before it begins.",
    DuplicateKey "duplicate_key" "Rejected: an earlier row has its key, and other values.",
    Expired "expired" "Not stored: it ended before the import takes effect.",
    Repeated "repeated_row" "Not stored: it repeats an earlier row.",
    DuplicateAddress "duplicate_address" "Kept: another key has the same address.",
    OutsideBoundaries "outside_boundaries" "Kept: the point is in no boundary.",
    InvalidPolygon "invalid_polygon" "Kept: the polygon crosses itself, or the like.",
    BoundaryOverlap "boundary_overlap" "Kept: two boundaries of one service overlap.",
    BoundaryGap "boundary_gap" "Kept: boundaries of one service surround an area that none covers.",
    NoUri "no_uri" "Kept: the boundary has nowhere to send a call.",
    RangeOverlap "range_overlap" "Kept: two ranges of one street share numbers.",
    ParityConflict "parity_conflict" "Kept: an end of the range does not have its parity.",
    Spelling "spelled_two_ways" "Kept: a place is spelled another way elsewhere.",
    MarkedRetired "marked_retired" "Kept: a column that is not used says that it is retired or demolished.",
    NoStreet "no_street" "Kept: the point has no street.",
    OddNumber "odd_number" "Kept: its house number is no number, or a range's has lost leading zeros.",
    PlaceholderNumber "placeholder_number" "Kept: its house number is one that stands for none.",
    DiffersFromWhole "differs_from_whole_address" "Kept: its whole address has words that its parts lack.",
    EncodedTwice "encoded_twice" "Kept: its text had been encoded twice, and was repaired.",
    ZeroDate "zero_date" "Kept: its Expire stands for no date, and was read as none.",
    InclusiveExpire "inclusive_expire" "Kept: it ends a day or less before its successor begins.",
    MidnightUtc "midnight_utc" "Kept: a date is at midnight in UTC, which here is another time.",
    BrokenLine "broken_line" "Kept: the parts of its line do not meet end to start.",
    MissingTown "missing_town" "Of no row: the source has records in a town that the files lack.",
    CutShort "cut_short" "Of no row: a file says that it is only a part of the data.",
    UnreadableOtherName "unreadable_other_name" "Kept: a legacy field or an alias makes no sense, and is left out.",
}

impl Problem {
    /// Whether the row was refused for it.
    pub fn rejects(self) -> bool {
        self <= Self::DuplicateKey
    }
}

/// Something wrong with one row.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub problem: Problem,
    /// The row.
    #[serde(flatten)]
    pub place: Place,
    /// The key of the row's record, if it has one. A road's is that of one of its sides.
    pub key: Option<String>,
    /// The particulars.
    pub message: String,
    /// The size of a gap or overlap, in square metres.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub area_m2: Option<f64>,
    #[serde(skip)]
    pub(crate) tag: Option<u64>,
}

/// How one layer was read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LayerReport {
    /// The file and layer.
    #[serde(flatten)]
    pub place: Place,
    /// `points`, `ranges`, `boundaries`, `aliases` or `territories`.
    pub kind: &'static str,
    /// `NENA`, `NAD`, `OpenAddresses`, `TIGER`, `Overture`, `element names`, `profile` or
    /// `guessed`.
    pub schema: &'static str,
    /// The rows in it.
    pub rows: u64,
    /// The columns that have values and no role.
    pub unused: Vec<String>,
    /// The mapping that was used, as a profile.
    #[serde(skip)]
    pub profile: String,
    /// Whether an earlier import read its source's files with the same mapping.
    #[serde(skip)]
    pub is_as_before: bool,
}

impl LayerReport {
    /// Whether the mapping is a proposal, which the user should check.
    pub fn is_guessed(&self) -> bool {
        self.schema == GUESSED
    }
}

/// The account of an import. Every row is kept, a duplicate, expired, rejected or skipped.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The rows read.
    pub rows: u64,
    /// Those that are in the snapshot.
    pub kept: u64,
    /// Those that repeat another.
    pub duplicates: u64,
    /// Those that had ended already.
    pub expired: u64,
    /// Those that could not be used.
    pub rejected: u64,
    /// Those that a profile's `[skip]` leaves out.
    pub skipped: u64,
    /// The layers read.
    pub layers: Vec<LayerReport>,
    /// What was assumed or passed over.
    pub notes: Vec<String>,
    /// How many findings there are of each kind.
    pub problems: BTreeMap<Problem, u64>,
    /// The findings, by kind and row: at most 200,000 of each kind.
    pub findings: Vec<Finding>,
    /// The kinds that were found and that `fail_on` names. If there are any, do not commit.
    pub failures: Vec<Problem>,
}

impl Report {
    /// A finding about the row with a tag. The message is made only if it will be listed.
    pub(crate) fn find(
        &mut self,
        problem: Problem,
        tag: u64,
        message: impl FnOnce(&Self) -> String,
    ) -> Option<&mut Finding> {
        let found = self.find_at(problem, |report| (report.place(tag), message(report)))?;
        found.tag = Some(tag);
        Some(found)
    }

    pub(crate) fn find_at(
        &mut self,
        problem: Problem,
        describe: impl FnOnce(&Self) -> (Place, String),
    ) -> Option<&mut Finding> {
        let count = self.problems.entry(problem).or_default();
        *count += 1;
        if *count > MAX_LISTED {
            return None;
        }
        let (place, message) = describe(self);
        self.findings.push(Finding {
            problem,
            place,
            key: None,
            message,
            area_m2: None,
            tag: None,
        });
        self.findings.last_mut()
    }

    /// The tag of a row in the last layer. Its lowest bit is set if the row gives two records.
    pub(crate) fn tag(&self, row: u64, is_pair: bool) -> u64 {
        (self.layers.len() as u64 - 1) << 40 | row << 1 | u64::from(is_pair)
    }

    pub(crate) fn place(&self, tag: u64) -> Place {
        match self.layers.get((tag >> 40) as usize) {
            Some(layer) => layer.place.row((tag & ((1 << 40) - 1)) >> 1),
            None => Place::file("a record added from elsewhere"),
        }
    }

    /// How a finding about one row refers to another.
    pub(crate) fn refer(&self, from: u64, to: u64) -> String {
        let other = self.place(to);
        if from >> 40 == to >> 40 {
            format!("row {}", other.row.unwrap_or(0))
        } else {
            other.to_string()
        }
    }

    /// Writes the findings as CSV.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record(["problem", "file", "layer", "row", "area_m2", "message", "key"])?;
        for Finding { problem, place, key, message, area_m2, .. } in &self.findings {
            let numbers =
                [place.row.map(|row| row.to_string()), area_m2.map(|area| area.to_string())];
            let [row, area] = numbers.map(Option::unwrap_or_default);
            let cells = [
                problem.name(),
                &place.file,
                place.layer.as_deref().unwrap_or(""),
                &row,
                &area,
                message,
                key.as_deref().unwrap_or(""),
            ];
            csv.write_record(cells.map(|cell| formula::escape(cell).into_owned()))?;
        }
        csv.flush()
    }
}
