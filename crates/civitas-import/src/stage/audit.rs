//! Completes an import's report once the engine has drafted it.

use std::collections::BTreeMap;

use civitas::{RowIssue, RowProblem, View};

use crate::error::Result;
use crate::quality::Quality;
use crate::report::{Finding, Problem, Report};

/// What reading found, to be completed once the engine has drafted the import.
pub struct Audit {
    pub(super) report: Report,
    pub(super) quality: Quality,
    /// By its tag, what a row that repeats another's address has of its own.
    pub(super) differences: BTreeMap<u64, String>,
    /// The kinds of finding that are to stop the import.
    pub(super) failing: Vec<Problem>,
}

impl Audit {
    /// Completes the report with the engine's [`row_issues`](civitas::Draft::row_issues), and with
    /// the checks that need all the rows. `stored` is the database without the import, whose
    /// boundaries or points stand in for whichever the files lack.
    ///
    /// # Errors
    /// If a scratch file or the database cannot be read.
    pub fn finish(self, issues: &[RowIssue], stored: Option<&View<'_>>) -> Result<Report> {
        let Self { mut report, quality, differences, failing } = self;
        // A road's sides share a row, which is rejected if either is, and else kept if either is.
        fn row_issue(sides: &[RowIssue]) -> Option<&RowIssue> {
            let conflict =
                sides.iter().find(|issue| matches!(issue.problem, RowProblem::Conflicts(_)));
            // The tag's lowest bit is set for a row with two sides, which needs an issue on both.
            conflict.or(sides.get(sides[0].tag as usize & 1))
        }
        let issues: Vec<_> = issues.chunk_by(|a, b| a.tag == b.tag).filter_map(row_issue).collect();
        for &&RowIssue { tag, problem, .. } in &issues {
            let (count, problem, other) = match problem {
                RowProblem::Repeats(other) => {
                    (&mut report.duplicates, Problem::Repeated, Some(other))
                }
                RowProblem::Conflicts(other) => {
                    (&mut report.rejected, Problem::DuplicateKey, Some(other))
                }
                _ => (&mut report.expired, Problem::Expired, None),
            };
            *count += 1;
            report.find(problem, tag, |report| {
                match (problem, other.map(|other| report.refer(tag, other))) {
                    (Problem::Repeated, Some(other)) => match differences.get(&tag) {
                        Some(difference) => format!("it was merged with {other}, which has the same address, though {difference}"),
                        None => format!("it repeats {other} in all that is stored but position"),
                    },
                    (_, Some(other)) => {
                        format!("{other} has the same key for the same time, and other values")
                    }
                    _ => "it has expired, and has no Effective from which it held".into(),
                }
            });
        }
        report.kept = report
            .rows
            .saturating_sub(report.rejected + report.duplicates + report.expired + report.skipped);
        let is_stored = |tag: u64| issues.binary_search_by_key(&tag, |issue| issue.tag).is_err();
        quality.finish(&mut report, &is_stored, stored)?;
        let order = |finding: &Finding| {
            (
                finding.problem,
                finding.place.file.clone(),
                finding.place.layer.clone(),
                finding.place.row,
            )
        };
        report.findings.sort_by_cached_key(order);
        report.failures =
            report.problems.keys().copied().filter(|found| failing.contains(found)).collect();
        Ok(report)
    }
}

impl std::fmt::Debug for Audit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Audit").field("report", &self.report).finish_non_exhaustive()
    }
}
