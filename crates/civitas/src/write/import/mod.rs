//! Imports: full snapshots of sources, stored as their differences from what is known.

mod claims;
mod identity;
mod join;
mod losses;
mod reconcile;
mod recovery;
mod rows;
mod source;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Bound;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use chrono::{DateTime, Utc};

use super::commit_builder::CommitBuilder;
use super::sorter::Sorter;
use super::{Draft, Warning, Writer};
use crate::model::RuleIndex;
use crate::storage::journal::Cause;
use crate::types::codec::Codec;
use crate::types::error::{AtPath, Error, Result};
use crate::types::record::{Kind, Record, check_text};
use crate::types::time::Micros;
use losses::Losses;
use reconcile::{Bearing, Reconciler};
use source::{Findings, SourceImport};

/// A source in an [`Import`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SourceId(u64);

/// Ids are never reused, so that one import refuses another's.
static NEXT_SOURCE: AtomicU64 = AtomicU64::new(0);

struct StagedSource {
    id: SourceId,
    name: String,
    kind: Kind,
    rows: Sorter,
    /// No prefix here starts with another one: of `urn:a` and `urn:a:b`, only the first is kept.
    kept_prefixes: BTreeSet<String>,
    /// Some row with no key of its own ends, so another may carry on from it.
    may_link_rows: bool,
}

fn has_prefix_in(prefixes: &BTreeSet<String>, key: &str) -> bool {
    let nearest = prefixes.range::<str, _>((Bound::Unbounded, Bound::Included(key))).next_back();
    nearest.is_some_and(|prefix| key.starts_with(prefix))
}

/// The whole of one or more sources, gathered in any order. What a source had and no longer has
/// will be retired.
///
/// Records wait in nameless scratch files, so an import can be far larger than memory.
pub struct Import {
    scratch: PathBuf,
    title: String,
    effective: Option<DateTime<Utc>>,
    recorded_at: Option<DateTime<Utc>>,
    trusts_keys: bool,
    sources: Vec<StagedSource>,
    /// By the source's name.
    profiles: Vec<(String, String)>,
}

impl Default for Import {
    fn default() -> Self {
        Self::new()
    }
}

impl Import {
    /// An import whose scratch files go in the system's temporary directory.
    pub fn new() -> Self {
        Self::new_in(std::env::temp_dir())
    }

    /// An import whose scratch files go in `directory`. They take about as much as the data in CSV.
    pub fn new_in(directory: impl Into<PathBuf>) -> Self {
        let scratch = directory.into();
        Self {
            scratch,
            title: "Import".into(),
            effective: None,
            recorded_at: None,
            trusts_keys: false,
            sources: Vec::new(),
            profiles: Vec::new(),
        }
    }

    /// Names the commit.
    #[must_use]
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// When the snapshot holds from. Without this, a source's first import has held since always,
    /// and a later one holds from when it is recorded. A record's own dates come before either.
    #[must_use]
    pub fn effective(self, instant: DateTime<Utc>) -> Self {
        Self { effective: Some(instant), ..self }
    }

    /// Records the import as having been made earlier, for loading an archive in order.
    #[must_use]
    pub fn recorded_at(self, instant: DateTime<Utc>) -> Self {
        Self { recorded_at: Some(instant), ..self }
    }

    /// Takes every key at its word: one that is missing is retired, and a new one is a new record.
    /// Otherwise a site whose key is [made from its address](Record::key_from_address), or is new in
    /// this export, is recognised by its address, a plan or its position, and keeps its history.
    #[must_use]
    pub fn trust_keys(self, trusts_keys: bool) -> Self {
        Self { trusts_keys, ..self }
    }

    /// Includes a source, or finds one already included.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it was included with another kind.
    pub fn source(&mut self, name: &str, kind: Kind) -> Result<SourceId> {
        let place =
            self.sources.iter().position(|source| source.name == name).unwrap_or_else(|| {
                self.sources.push(StagedSource {
                    id: SourceId(NEXT_SOURCE.fetch_add(1, Relaxed)),
                    name: name.to_owned(),
                    kind,
                    rows: Sorter::new(&self.scratch),
                    kept_prefixes: BTreeSet::new(),
                    may_link_rows: false,
                });
                self.sources.len() - 1
            });
        match self.sources[place].kind {
            held if held == kind => Ok(self.sources[place].id),
            held => {
                Err(Error::invalid(format!("source {name:?} cannot hold both {held} and {kind}")))
            }
        }
    }

    /// Adds a record. One key may have several, for periods that do not overlap. `tag` is the
    /// caller's name for the row, such as its line number, and comes back in any
    /// [`RowIssue`](super::RowIssue).
    ///
    /// # Errors
    /// [`Error::Invalid`] if the record fails its [`check`](Record::check) or is of the wrong kind.
    /// The import can go on after that, but not after [`Error::Io`].
    pub fn add(&mut self, source: SourceId, record: &Record, tag: u64) -> Result<()> {
        record.check()?;
        let source = staged(&mut self.sources, source)?;
        if source.kind != record.kind() {
            let (name, held) = (&source.name, source.kind);
            return Err(Error::invalid(format!(
                "source {name:?} holds {held}, not {}",
                record.kind()
            )));
        }
        source.may_link_rows |=
            record.period.end != Micros::NEVER && record.content.is_keyed_by_address(&record.key);
        let pushed = source.rows.push(record.key.as_bytes(), |out| {
            (tag, record.period).encode(out);
            record.content.encode(out);
        });
        pushed.at(&self.scratch)
    }

    /// Keeps a text with a source, in place of any that it has, for its next import to find in
    /// [`Snapshot::profile`](crate::Snapshot::profile). It is meant to say how the source's files
    /// are read. It is stored when the draft is committed, even if no record differs, unless the
    /// database would have to be upgraded for it alone.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the source is another import's.
    pub fn set_profile(&mut self, source: SourceId, text: impl Into<String>) -> Result<()> {
        let name = staged(&mut self.sources, source)?.name.clone();
        self.profiles.retain(|(other, _)| *other != name);
        self.profiles.push((name, text.into()));
        Ok(())
    }

    /// Leaves the record with this key just as it is. Use it when a row is unreadable, so that a
    /// slip in the file does not retire an address.
    ///
    /// # Errors
    /// [`Error::Io`] if a scratch file cannot be written.
    pub fn keep(&mut self, source: SourceId, key: &str) -> Result<()> {
        staged(&mut self.sources, source)?.rows.push(key.as_bytes(), |_| {}).at(&self.scratch)
    }

    /// Retires no record whose key starts with `prefix`. Use it when only the start of an
    /// unreadable row's key is known.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the source is another import's.
    pub fn keep_prefix(&mut self, source: SourceId, prefix: &str) -> Result<()> {
        let prefixes = &mut staged(&mut self.sources, source)?.kept_prefixes;
        if !has_prefix_in(prefixes, prefix) {
            let longer = prefix.to_owned()..format!("{prefix}{}", char::MAX);
            prefixes.extract_if(longer, |_| true).for_each(drop);
            prefixes.insert(prefix.to_owned());
        }
        Ok(())
    }
}

fn staged(sources: &mut [StagedSource], id: SourceId) -> Result<&mut StagedSource> {
    let found = sources.iter_mut().find(|source| source.id == id);
    found.ok_or_else(|| Error::invalid("the source belongs to another import"))
}

impl fmt::Debug for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Import").field("title", &self.title).finish_non_exhaustive()
    }
}

impl Writer {
    /// Drafts an import.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::house;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// use civitas::{Import, Kind, Record};
    ///
    /// // An import is the whole of its source, so this one would retire the other two houses.
    /// let mut import = Import::new();
    /// let points = import.source("points", Kind::Point)?;
    /// import.add(points, &Record::point("c", house("7", "Mill")), 1)?;
    /// let draft = writer.import(import)?;
    /// assert_eq!(draft.counts().retired, 2);
    /// assert!(!draft.objections().is_empty());
    /// // Dropping a draft is a dry run.
    /// drop(draft);
    /// assert_eq!(writer.snapshot()?.last_change(), 2);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::RecordedOutOfOrder`], [`Error::Invalid`] if a source holds another kind, or
    /// [`Error::Io`].
    pub fn import(&mut self, import: Import) -> Result<Draft<'_>> {
        check_text("the title", &import.title)?;
        let mut pending = CommitBuilder::new(self, self.recorded_time(import.recorded_at)?);
        let number = |source: StagedSource| {
            Ok((pending.head.enter_source(&source.name, source.kind)?, source))
        };
        let mut sources = import.sources.into_iter().map(number).collect::<Result<Vec<_>>>()?;
        sources.sort_by_key(|(number, _)| *number);

        let rule_index = RuleIndex::new(self.standing_plans());
        let mut findings = Findings::default();
        let (now, given) = (pending.recorded(), import.effective.map(Micros::from));
        for (number, source) in sources {
            let is_new = usize::from(number) >= self.head.sources.len();
            let reconciler = Reconciler {
                rule_index: &rule_index,
                commit: pending.commit(),
                now,
                effective: given.unwrap_or(if is_new { Micros::DAWN } else { now }),
                as_of: given.unwrap_or(now),
                lagging: BTreeSet::new(),
                leading: BTreeSet::new(),
            };
            let (trusts_keys, losses) =
                (import.trusts_keys || source.kind == Kind::Alias, Losses::new());
            SourceImport {
                writer: self,
                number,
                trusts_keys,
                reconciler,
                findings: &mut findings,
                losses,
            }
            .run(source, &mut pending)?;
        }
        let Findings { objections, mut warnings, mut row_issues, bearings } = findings;
        let mut held = BTreeSet::new();
        for ((change, bearing), keys) in bearings {
            let (title, records) = (self.change(change)?.title, keys.len() as u64);
            warnings.push(match bearing {
                Bearing::HeldEarly | Bearing::HeldLate => {
                    held.extend(keys.iter().cloned());
                    Warning::Held { change, title, is_early: bearing == Bearing::HeldEarly, keys }
                }
                Bearing::Anticipated => Warning::AnticipatesChange { change, title, records },
                Bearing::Undone => Warning::UndoesChange { change, title, records },
                Bearing::Bypassed => Warning::BypassesChange { change, title, records },
            });
        }
        row_issues.sort_unstable_by_key(|issue| issue.tag);
        if pending.first_effective == Micros::NEVER {
            // It has only notes, which have no time to wait for.
            pending.first_effective = now;
        }

        let mut draft = Draft::new(self, pending, Cause::Import, import.title)?;
        (draft.objections, draft.row_issues) = (objections, row_issues);
        draft.warnings.extend(warnings);
        draft.profiles = draft.writer.changed_profiles(&draft.head, import.profiles)?;
        draft.change.held = held.len() as u64;
        Ok(draft)
    }
}
