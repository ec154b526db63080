//! Imports one source.
//!
//! A first pass settles the records that have not changed, and sets aside those whose key does not
//! say which site they are. When those have been linked, a second pass writes what differs.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::identity::{self, Loose};
use super::join::{self, Join};
use super::losses::Losses;
use super::reconcile::{Bearing, Reconciled, Reconciler};
use super::rows::Rows;
use super::{StagedSource, has_prefix_in};
use crate::types::error::{AtPath, Result};
use crate::types::record::{Kind, StoredKey};
use crate::types::time::Period;
use crate::write::commit_builder::CommitBuilder;
use crate::write::record_history::RecordHistory;
use crate::write::sorter::Sorter;
use crate::write::{Objection, RowIssue, Warning, Writer};

#[derive(Default)]
pub(super) struct Findings {
    pub objections: Vec<Objection>,
    pub warnings: Vec<Warning>,
    pub row_issues: Vec<RowIssue>,
    /// For each plan, the keys of the records by which the import bears on it.
    pub bearings: BTreeMap<(u32, Bearing), Vec<String>>,
}

pub(super) struct SourceImport<'a> {
    pub writer: &'a Writer,
    pub number: u16,
    pub trusts_keys: bool,
    pub reconciler: Reconciler<'a>,
    pub findings: &'a mut Findings,
    pub losses: Losses,
}

/// What the first pass makes of one key.
#[expect(clippy::large_enum_variant, reason = "the large variant is by far the commonest")]
enum Sorted {
    Unchanged(Reconciled),
    Changed(StoredKey, Rows, Vec<(u32, bool)>),
    Loose(Option<Box<identity::Site>>, StoredKey, Rows),
}

impl SourceImport<'_> {
    pub(super) fn run(mut self, source: StagedSource, pending: &mut CommitBuilder) -> Result<()> {
        let StagedSource { name, kind, rows, kept_prefixes, may_link_rows, .. } = source;
        let (writer, readers) = (self.writer, self.writer.index.readers(kind));
        let join = Join::new(writer, self.number, readers, rows)?.with_stored()?;
        let is_new = usize::from(self.number) >= writer.head.sources.len();
        let is_direct = is_new && (self.trusts_keys || !may_link_rows);
        let join = match is_direct {
            true => join,
            false => {
                let changed = self.find_changes(join, kind, &name, &kept_prefixes)?;
                Join::new(writer, self.number, readers, changed)?
            }
        };

        let (reconciler, retired_before) = (self.reconciler.clone(), pending.counts.retired);
        let reconcile = |mut history: RecordHistory, values: &[u8]| {
            let (shown_key, rows) =
                if is_direct { (None, Rows::decode(values)?) } else { join::restaged(values)? };
            if let Some(key) = shown_key {
                history.notes.set_key(&history.key, key, reconciler.commit);
            }
            Some(reconciler.reconcile(history, rows))
        };
        join.run(reconcile, |mut reconciled| {
            if let Some(rewrite) = reconciled.rewrite.take() {
                pending.absorb(writer, kind, &rewrite)?;
            }
            self.absorb(reconciled);
            Ok(())
        })?;
        let retired = pending.counts.retired - retired_before;
        if kind.bears_on_answers() {
            self.findings.objections.extend(self.losses.objections(&name, retired));
        }
        Ok(())
    }

    fn absorb(&mut self, Reconciled { row_issues, bearings, presence, .. }: Reconciled) {
        self.findings.row_issues.extend(row_issues);
        for (bearing, plan, key) in bearings {
            self.findings.bearings.entry((plan, bearing)).or_default().push(key);
        }
        self.losses.see(presence);
    }

    /// The rows of the records that may change, by the keys that those are stored under.
    fn find_changes(
        &mut self,
        join: Join<'_>,
        kind: Kind,
        name: &str,
        kept_prefixes: &BTreeSet<String>,
    ) -> Result<Sorter> {
        let (scratch, reconciler) = (self.writer.directory(), self.reconciler.clone());
        let trusts_keys = self.trusts_keys;
        let sort = |history: RecordHistory, values: &[u8]| {
            let mut rows = Rows::decode(values)?;
            let key = history.key.clone();
            if identity::is_loose(&reconciler, &history, &rows, trusts_keys) {
                let site =
                    (!history.is_new).then(|| identity::Site::new(&reconciler, history).into());
                return Some(Sorted::Loose(site, key, rows));
            }
            rows.is_kept |= rows.is_empty() && has_prefix_in(kept_prefixes, key.text());
            let reconciled = reconciler.reconcile(history, rows);
            Some(match reconciled.rewrite {
                None => Sorted::Unchanged(reconciled),
                Some(_) => Sorted::Changed(key, Rows::decode(values)?, reconciled.shows),
            })
        };
        let (mut changed, mut loose) = (Sorter::new(scratch), Loose::default());
        // New keys wait on disk, since they need linking only if some record has gone missing.
        let mut added = Sorter::new(scratch);
        let (mut tally, mut settled) = (Tally::default(), 0);
        join.run(sort, |sorted| {
            match sorted {
                Sorted::Unchanged(reconciled) => {
                    settled += u64::from(reconciled.presence.held.is_some());
                    tally.extend(&reconciled.shows);
                    self.absorb(reconciled);
                }
                Sorted::Changed(key, rows, shows) => {
                    settled += 1;
                    tally.extend(&shows);
                    join::restage(&mut changed, &key, None, &rows).at(scratch)?;
                    self.findings.row_issues.extend(rows.issues);
                }
                Sorted::Loose(site, key, mut rows) => {
                    self.findings.row_issues.append(&mut rows.issues);
                    if site.is_none() && rows.rows.iter().all(|row| row.period == Period::ALWAYS) {
                        join::restage(&mut added, &key, None, &rows).at(scratch)?;
                    } else {
                        loose.add(site.map(|site| *site), key.text().to_owned(), rows);
                    }
                }
            }
            Ok(())
        })?;

        let may_be_known = loose.has_sites();
        Join::new(self.writer, self.number, &[], added)?.run(
            |history, values| Some((history.key, join::restaged(values)?.1)),
            |(key, rows)| {
                if !may_be_known {
                    return join::restage(&mut changed, &key, None, &rows).at(scratch);
                }
                loose.add(None, key.text().to_owned(), rows);
                Ok(())
            },
        )?;
        let (mut links, rekeyed) =
            loose.link(&reconciler, (self.number, kind), settled, trusts_keys);
        let shows =
            links.par_iter().map(|link| reconciler.shows(&link.transitions, &link.rows.rows));
        shows.collect::<Vec<_>>().iter().for_each(|shows| tally.extend(shows));
        for link in &mut links {
            link.rows.is_kept |=
                link.rows.is_empty() && has_prefix_in(kept_prefixes, &link.shown_key);
            join::restage(&mut changed, &link.key, Some(&link.shown_key), &link.rows)
                .at(scratch)?;
        }
        if rekeyed > 0 {
            self.findings.warnings.push(Warning::Rekeyed { source: name.into(), records: rekeyed });
        }
        tally.conclude(&mut self.reconciler);
        Ok(changed)
    }
}

/// For each plan, how many more of its records the snapshot shows after it than before it.
#[derive(Default)]
struct Tally(BTreeMap<u32, i64>);

impl Tally {
    fn extend(&mut self, shows: &[(u32, bool)]) {
        for &(plan, is_after) in shows {
            *self.0.entry(plan).or_default() += if is_after { 1 } else { -1 };
        }
    }

    fn conclude(self, reconciler: &mut Reconciler<'_>) {
        for rule in &reconciler.rule_index.rules {
            let lead = self.0.get(&rule.commit).copied().unwrap_or(0);
            if rule.effective > reconciler.as_of && lead > 0 {
                reconciler.leading.insert(rule.commit);
            } else if rule.effective <= reconciler.as_of && rule.holds && lead < 0 {
                reconciler.lagging.insert(rule.commit);
            }
        }
    }
}
