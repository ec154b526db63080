//! The account of a comparison.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;

use civitas::{Position, View};
use serde_json::{Value, json};

use super::guide::Key;
use crate::error::Result;
use crate::geopackage::Type;
use crate::readiness::finding::{Severity, position_json};
use crate::readiness::sheet::{Entry, ReportFormat, Section, Sheet, as_of};
use crate::time::Zone;

/// A kind of legacy table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// A row is one telephone's address.
    Ali,
    /// A row is a run of one street's numbers.
    Msag,
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Ali { "ALI table" } else { "MSAG" })
    }
}

macro_rules! causes {
    ($($variant:ident $name:literal $meaning:literal,)+) => {
        /// Why a row does not match. They are in the order in which they are tried.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Cause {
            $(#[doc = $meaning] $variant,)+
        }

        impl Cause {
            /// Its name in JSON and CSV.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }
        }
    };
}

causes! {
    Unreadable "unreadable_row" "The row makes no sense.",
    NoSuchStreet "no_such_street" "No record has the street.",
    OtherCommunity "other_community" "The street is only in other communities.",
    SpelledOtherwise "spelled_otherwise" "The street's legacy name is spelled another way.",
    OtherEsn "other_esn" "The street has only other ESNs in the community.",
    NoSuchPoint "no_such_point" "No point has the number, and no road has the street.",
    NumberInNoRange "number_in_no_range" "No range reaches the number.",
    WrongParity "wrong_parity" "The range that reaches the number has only the other side's.",
    SeveralMatches "several_matches" "Several ranges have the number, or points at several places.",
    SuffixOrUnit "suffix_or_unit_differs" "The points with the number have another suffix or unit.",
    Renumbered "renumbered" "The house that has the number today has another by then.",
    NotInMsag "not_in_msag" "Of no row: the roads have numbers that the MSAG lacks.",
}

/// The words of its name.
impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name().replace('_', " ").replace("esn", "ESN").replace("msag", "the MSAG"))
    }
}

/// How much of a table matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rate {
    /// All its rows, even unreadable ones.
    pub rows: u64,
    /// Those that match.
    pub matched: u64,
    /// The distinct addresses of an ALI table, or the distinct rows of an MSAG.
    pub addresses: u64,
    /// Those that match.
    pub matched_addresses: u64,
}

/// To two places, and never rounded up, so that 97.999 is not shown as 98.
fn percent(part: u64, whole: u64) -> f64 {
    (part * 10_000 / whole.max(1)) as f64 / 100.0
}

impl Rate {
    /// Whether at least this percentage of the rows match.
    pub fn reaches(&self, percent: f64) -> bool {
        self.matched as f64 * 100.0 >= percent * self.rows as f64 - 1e-6
    }

    fn to_json(self) -> Value {
        json!({
            "rows": self.rows,
            "matched": self.matched,
            "rate": percent(self.matched, self.rows),
            "addresses": self.addresses,
            "matched_addresses": self.matched_addresses,
            "address_rate": percent(self.matched_addresses, self.addresses),
        })
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rows, matched, addresses, matched_addresses } = *self;
        let (by_row, by_address) = (percent(matched, rows), percent(matched_addresses, addresses));
        write!(
            f,
            "{by_row:.2}% of rows ({matched} of {rows}), {by_address:.2}% of distinct ones ({matched_addresses} of {addresses})"
        )
    }
}

/// A row that does not match.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Miss {
    /// Its line or row in the file, or 0 for what [only the roads have](Comparison::only_in_roads).
    pub row: u64,
    /// Its house number and unit, or its run of numbers.
    pub number: String,
    /// The first thing that is wrong.
    pub cause: Cause,
    /// What the data has instead, if anything.
    pub detail: String,
    /// Where the nearest thing to it is.
    pub position: Option<Position>,
}

impl fmt::Display for Miss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, cause, detail, .. } = self;
        let [colon, semicolon] = [(number, ": "), (detail, "; ")]
            .map(|(text, mark)| if text.is_empty() { "" } else { mark });
        write!(f, "{number}{colon}{cause}{semicolon}{detail}")
    }
}

/// The misses of one street, in one community and ESN. All three are empty for unreadable rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StreetMisses {
    /// As the table has it.
    pub street: String,
    /// The MSAG community.
    pub community: String,
    /// The emergency service number.
    pub esn: String,
    /// How many rows the table has for it.
    pub rows: u64,
    /// Those that do not match.
    pub misses: Vec<Miss>,
}

impl StreetMisses {
    pub(super) fn new(key: &Key, rows: u64, misses: Vec<Miss>) -> Self {
        Self {
            street: key.street.to_string(),
            community: key.community.clone(),
            esn: key.esn.clone(),
            rows,
            misses,
        }
    }

    fn to_json(&self) -> Value {
        let miss = |Miss { row, number, cause, detail, position }: &Miss| {
            let (row, position) = (Some(row).filter(|row| **row > 0), position.map(position_json));
            json!({ "row": row, "number": number, "cause": cause.name(), "detail": detail, "position": position })
        };
        json!({
            "street": self.street,
            "community": self.community,
            "esn": self.esn,
            "listed": self.rows,
            "missed": self.misses.len(),
            "misses": Vec::from_iter(self.misses.iter().map(miss)),
        })
    }

    fn to_section(&self) -> Section {
        let severity = if self.rows == 0 { Severity::Warning } else { Severity::Error };
        let entry = |miss: &Miss| {
            let row = if miss.row > 0 { miss.row.to_string() } else { String::new() };
            let cells = [
                &row,
                &miss.number,
                &self.street,
                &self.community,
                &self.esn,
                miss.cause.name(),
                &miss.detail,
            ];
            let detail = if miss.row > 0 { format!("row {row}") } else { String::new() };
            Entry {
                cells: cells.map(String::from).into(),
                severity,
                text: miss.to_string(),
                detail,
                position: miss.position,
                area: None,
            }
        };
        let count = self.misses.len() as u64;
        let remark = if self.rows == 0 {
            "Only the roads have these.".into()
        } else {
            format!("{count} of its {} row(s)", self.rows)
        };
        Section {
            heading: self.to_string(),
            remark,
            severity,
            count,
            entries: self.misses.iter().map(entry).collect(),
        }
    }
}

/// `N 1ST ST, QUILL VLG, ESN 12`.
impl fmt::Display for StreetMisses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.street.is_empty() { "Unreadable rows" } else { &self.street })?;
        let parts = [(", ", &self.community), (", ESN ", &self.esn)];
        parts
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .try_for_each(|(mark, value)| write!(f, "{mark}{value}"))
    }
}

/// What a [`Comparer`](super::Comparer) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// What the file was.
    pub table: Table,
    /// The rows that a point or a road matches.
    pub overall: Rate,
    /// Those that a point matches, for an ALI table and a database that has points.
    pub points: Option<Rate>,
    /// Those that a road matches, if the database has roads.
    pub roads: Option<Rate>,
    /// The rows that neither matches, with the street that has the most first.
    pub streets: Vec<StreetMisses>,
    /// For an MSAG, the numbers that only the roads have.
    pub only_in_roads: Vec<StreetMisses>,
    /// How the table was read, and what could not be compared.
    pub notes: Vec<String>,
}

impl Comparison {
    /// How many misses have each cause.
    pub fn causes(&self) -> BTreeMap<Cause, u64> {
        let mut causes = BTreeMap::new();
        self.streets
            .iter()
            .flat_map(|street| &street.misses)
            .for_each(|miss| *causes.entry(miss.cause).or_default() += 1);
        causes
    }

    /// The rates, and the causes of the misses, in a line each.
    pub fn summary(&self) -> Vec<String> {
        let mut lines = vec![format!("The {} matches in {}", self.table, self.overall)];
        if let Some((points, roads)) = self.points.zip(self.roads) {
            lines
                .extend([format!("By points alone, {points}"), format!("By roads alone, {roads}")]);
        }
        let causes = Vec::from_iter(
            self.causes().into_iter().map(|(cause, count)| format!("{count} {cause}")),
        );
        lines.extend((!causes.is_empty()).then(|| format!("Misses: {}", causes.join(", "))));
        lines
    }

    /// As `civitas compare --json` has it.
    pub fn to_json(&self) -> Value {
        let mut object = self.overall.to_json();
        object["table"] = if self.table == Table::Ali { "ali" } else { "msag" }.into();
        object["points"] = self.points.map(Rate::to_json).into();
        object["roads"] = self.roads.map(Rate::to_json).into();
        object["causes"] =
            self.causes().into_iter().map(|(cause, count)| (cause.name(), count)).collect();
        object["notes"] = self.notes.clone().into();
        object["streets"] = self.streets.iter().map(StreetMisses::to_json).collect();
        object["only_in_roads"] = self.only_in_roads.iter().map(StreetMisses::to_json).collect();
        object
    }

    /// Writes a report of the misses. `view` is the one that was compared, and `name` is what errors
    /// call `out`.
    ///
    /// # Errors
    /// If the database is damaged or `out` fails.
    pub fn write(
        &self,
        format: ReportFormat,
        view: &View<'_>,
        zone: &Zone,
        out: impl Write,
        name: &str,
    ) -> Result<()> {
        let columns = ["row", "number", "street", "community", "esn", "cause", "detail"];
        let as_of = as_of(view, zone);
        Sheet {
            title: format!("The {} beside the data", self.table),
            layer: "misses",
            summary: self.summary().into_iter().chain([as_of]).chain(self.notes.clone()).collect(),
            columns: columns
                .map(|name| (name.into(), if name == "row" { Type::Integer } else { Type::Text }))
                .into(),
            sections: self
                .streets
                .iter()
                .chain(&self.only_in_roads)
                .map(StreetMisses::to_section)
                .collect(),
        }
        .write(format, view, out, name)
    }
}
