//! Runs the checks, and gives an account of what they found.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use civitas::View;
use serde_json::{Value, json};

use super::accepted::Accepted;
use super::checks;
use super::finding::{Check, Finding, Severity};
use super::layers::{Layers, Subject};
use super::sheet::{Entry, ReportFormat, Section, Sheet, as_of};
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::geopackage::Type;
use crate::report::MAX_LISTED;
use crate::time::Zone;

/// Checks a database's layers against one another.
#[derive(Clone, Debug, Default)]
pub struct Checker {
    accepted: Accepted,
    failing: Vec<(Check, Severity)>,
    limit: Option<usize>,
    has_one_thread: bool,
}

/// What a [`Checker`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// By kind, severity and key, up to a [limit](Checker::list_at_most) for each kind.
    pub listed: Vec<Finding>,
    /// How many there are of each kind and severity, listed or not.
    pub counts: BTreeMap<(Check, Severity), u64>,
    /// How many more were [accepted](Checker::accept).
    pub accepted: u64,
    /// The kinds that were found and that [`fail_on`](Checker::fail_on) names.
    pub failures: Vec<Check>,
    /// What could not be checked, and the accepted findings that no longer occur.
    pub notes: Vec<String>,
    /// How many points, ranges and boundaries there are.
    pub records: [u64; 3],
}

impl Checker {
    /// Silences the findings in a table of any importable format. It has the columns `problem` and
    /// `key`. With a report's other columns, a finding that is elsewhere or has grown is not silenced.
    ///
    /// # Errors
    /// If it is unreadable, lacks those columns, or names no kind of finding.
    pub fn accept(&mut self, path: &Path) -> Result<()> {
        self.accepted.read(path)
    }

    /// Names the findings that are [`failures`](Findings::failures): a kind, `any`, `none`, or a
    /// severity, which includes those that are graver.
    ///
    /// # Errors
    /// If a name is none of those.
    pub fn fail_on(&mut self, names: &[String]) -> Result<()> {
        for name in names
            .iter()
            .map(|name| name.trim().replace(['-', ' '], "_"))
            .filter(|name| name != "none")
        {
            let least = Severity::ALL.into_iter().find(|severity| severity.name() == name);
            let all = Check::ALL
                .iter()
                .flat_map(|check| Severity::ALL.map(|severity| (*check, severity)));
            let named = Vec::from_iter(all.filter(|(check, own)| {
                name == "any" || name == check.name() || Some(*own) <= least
            }));
            if named.is_empty() {
                let kinds = Vec::from_iter(Check::ALL.iter().map(|check| check.name())).join(", ");
                let advice = format!("use error, warning, notice, any, none or one of {kinds}");
                return Err(Error::Setting(format!("{name:?} is no kind of finding; {advice}")));
            }
            self.failing.extend(named);
        }
        Ok(())
    }

    /// Lists this many findings of each kind, in place of 200,000.
    #[must_use]
    pub fn list_at_most(self, limit: usize) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Works on one thread, which has the caller's priority, as suits a server that has calls to take.
    #[must_use]
    pub fn on_one_thread(self) -> Self {
        Self { has_one_thread: true, ..self }
    }

    fn work<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if !self.has_one_thread {
            return work();
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        pool.map_err(|error| Error::Setting(format!("cannot start a thread: {error}")))?
            .install(work)
    }

    /// Makes every check. It holds all the view's points and roads in memory.
    ///
    /// # Errors
    /// If the database is damaged.
    pub fn run(&self, view: &View<'_>) -> Result<Findings> {
        self.work(|| {
            let (survey, layers) = rayon::join(|| Survey::read(view), || Layers::read(view));
            let (mut survey, layers) = (survey?, layers?);
            let mut listed = checks::run(view, &mut survey, &layers)?;
            let (found, mut notes) = (listed.len(), unchecked(&survey, &layers));
            if let stale @ [first, ..] = &self.accepted.silence(&mut listed)[..] {
                notes.push(format!(
                    "{} accepted finding(s) no longer occur, such as that of {first}",
                    stale.len()
                ));
            }
            let accepted = (found - listed.len()) as u64;
            listed.sort_by(|a, b| {
                (a.check, a.severity, &a.keys, &a.message)
                    .cmp(&(b.check, b.severity, &b.keys, &b.message))
            });
            let (mut counts, mut of_kind) = (BTreeMap::new(), BTreeMap::new());
            listed.retain(|finding| {
                *counts.entry((finding.check, finding.severity)).or_default() += 1;
                let seen: &mut usize = of_kind.entry(finding.check).or_default();
                *seen += 1;
                *seen <= self.limit.unwrap_or(MAX_LISTED as usize)
            });
            let mut failures = Vec::from_iter(
                counts.keys().filter(|kind| self.failing.contains(kind)).map(|(check, _)| *check),
            );
            failures.dedup();
            let records = [survey.sites.len(), survey.roads.len(), layers.boundaries().count()]
                .map(|count| count as u64);
            Ok(Findings { listed, counts, accepted, failures, notes, records })
        })
    }

    /// Just the gaps and overlaps in each service's boundaries, and those that changes to come will
    /// open. It reads no point or road.
    ///
    /// # Errors
    /// If the database is damaged.
    pub fn gaps_and_overlaps(&self, view: &View<'_>) -> Result<Vec<Finding>> {
        self.work(|| {
            let layers = Layers::read(view)?;
            let mut findings = checks::coverage::gaps_and_overlaps(&layers);
            findings.extend(checks::planned::check(view, &layers)?);
            self.accepted.silence(&mut findings);
            Ok(findings)
        })
    }
}

/// A check that had nothing to look at has not been passed.
fn unchecked(survey: &Survey, layers: &Layers) -> Vec<String> {
    let has_places = layers.all.iter().any(|layer| matches!(layer.subject, Subject::Place(_)));
    let lacking = [
        (survey.sites.is_empty(), "points"),
        (survey.roads.is_empty(), "roads"),
        (layers.services().next().is_none(), "polygons of services"),
        (!has_places, "polygons of states, counties or towns"),
        (layers.of(&Subject::Provisioning).is_none(), "provisioning boundary"),
    ];
    let lacking = lacking.into_iter().filter(|(lacks, _)| *lacks);
    lacking
        .map(|(_, what)| {
            format!("the database has no {what}, so the checks that need that were not made")
        })
        .collect()
}

impl Findings {
    /// Each kind that was found, with its gravest severity and its count.
    pub fn kinds(&self) -> Vec<(Check, Severity, u64)> {
        let counts = Vec::from_iter(&self.counts);
        let kinds = counts.chunk_by(|a, b| a.0.0 == b.0.0);
        let mut kinds = Vec::from_iter(
            kinds.map(|all| (all[0].0.0, all[0].0.1, all.iter().map(|(_, count)| **count).sum())),
        );
        kinds.sort_by_key(|(_, severity, _)| *severity);
        kinds
    }

    /// What was checked, and how many findings there are of each severity.
    pub fn summary(&self) -> String {
        let [points, ranges, boundaries] = self.records;
        let [errors, warnings, notices] = Severity::ALL.map(|severity| self.count(severity));
        let accepted =
            if self.accepted > 0 { format!(", {} accepted", self.accepted) } else { String::new() };
        format!(
            "{points} points, {ranges} ranges, {boundaries} boundaries: {errors} error(s), {warnings} warning(s), {notices} notice(s){accepted}"
        )
    }

    fn count(&self, severity: Severity) -> u64 {
        self.counts.iter().filter(|((_, own), _)| *own == severity).map(|(_, count)| count).sum()
    }

    /// As `civitas check --json` has it.
    pub fn to_json(&self, zone: &Zone) -> Value {
        json!({
            "points": self.records[0],
            "ranges": self.records[1],
            "boundaries": self.records[2],
            "errors": self.count(Severity::Error),
            "warnings": self.count(Severity::Warning),
            "notices": self.count(Severity::Notice),
            "accepted": self.accepted,
            "problems": Value::from_iter(self.kinds().into_iter().map(|(check, _, count)| (check.name(), count))),
            "failures": Vec::from_iter(self.failures.iter().map(|check| check.name())),
            "notes": self.notes,
            "findings": Vec::from_iter(self.listed.iter().map(|finding| finding.to_json(zone))),
        })
    }

    /// Writes a report. `view` is the one that was checked, and `name` is what errors call `out`.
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
        let section = |(check, severity, count): (Check, Severity, u64)| {
            let entry = |finding: &'_ Finding| {
                let from = finding.from.map(|from| zone.format(from)).unwrap_or_default();
                let key = |place: usize| finding.keys.get(place).cloned().unwrap_or_default();
                let text = if from.is_empty() {
                    finding.message.clone()
                } else {
                    format!("From {from}, {}", finding.message)
                };
                let area_m2 = finding.area_m2.map(|size| size.to_string()).unwrap_or_default();
                let service = finding.service.clone().unwrap_or_default();
                Entry {
                    cells: vec![
                        check.name().into(),
                        finding.severity.name().into(),
                        key(0),
                        key(1),
                        finding.message.clone(),
                        service,
                        area_m2,
                        from,
                    ],
                    severity: finding.severity,
                    text,
                    detail: finding.keys.join(", "),
                    position: finding.position,
                    area: finding.area.clone(),
                }
            };
            let entries =
                self.listed.iter().filter(|finding| finding.check == check).map(entry).collect();
            Section {
                heading: check.name().replace('_', " "),
                remark: check.meaning().into(),
                severity,
                count,
                entries,
            }
        };
        let columns =
            ["problem", "severity", "key", "other_key", "message", "service", "area_m2", "from"];
        Sheet {
            title: "Checks of the data".into(),
            layer: "findings",
            summary: [self.summary(), as_of(view, zone)]
                .into_iter()
                .chain(self.notes.clone())
                .collect(),
            columns: columns
                .map(|name| (name.into(), if name == "area_m2" { Type::Real } else { Type::Text }))
                .into(),
            sections: self.kinds().into_iter().map(section).collect(),
        }
        .write(format, view, out, name)
    }
}
