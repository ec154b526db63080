//! Walks the layers of some files, with each one's mapping worked out.

mod bind;
mod relational;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use bind::Bound;

use crate::error::{Error, Place, Result};
use crate::kept::Memory;
use crate::profile::Profile;
use crate::read::{self, Encoding, Event, Layer, Progress, Row};
use crate::schema::{Mapping, Outline, Sample};
use crate::time::Zone;
use crate::words::excerpt;
use bind::Outcome;
use relational::Relational;

/// Reads users' files: for an [import](Self::stage), a [list to check](Self::read_list) or a
/// [change](Self::read_change).
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) profile: Profile,
    pub(crate) zone: Zone,
    /// It reads a list to check, whose headers are looser than a GIS file's.
    pub(crate) is_list: bool,
    progress: Arc<Progress>,
}

pub(crate) struct Batch<'a> {
    pub sample: Sample<'a>,
    pub bound: &'a Bound,
    /// The columns with no role that have had a value so far, each with the first.
    pub unused: Vec<(String, String)>,
    /// Whether it is its layer's first.
    pub is_first: bool,
}

impl Batch<'_> {
    pub(crate) fn to_profile(&self) -> String {
        let unused = Vec::from_iter(self.unused.iter().map(|(name, _)| name.clone()));
        self.bound.mapping.to_profile(&self.bound.profile, &unused)
    }
}

pub(crate) const CUT_SHORT: &str =
    "the server that it came from marked it as only part of the data; download the rest";

/// What there is to say of the files besides their rows.
#[derive(Default)]
pub(crate) struct Remarks {
    pub notes: Vec<String>,
    /// The files that say that they are only a part of the data.
    pub cut_short: Vec<Place>,
}

/// What has been worked out about one layer.
#[derive(Default)]
struct Current {
    layer: Layer,
    /// `None` before the first batch.
    outcome: Option<Outcome>,
    /// For each column so far, its first value.
    examples: Vec<Option<String>>,
    has_been_visited: bool,
    /// The batches of a layer that is read only if there is nothing else.
    waiting: Vec<(Vec<String>, Vec<Row>)>,
}

impl Current {
    /// Returns whether there are more columns, or values in more of them, than before.
    fn see(&mut self, sample: &Sample<'_>) -> bool {
        let mut has_grown = sample.columns.len() > self.examples.len();
        self.examples.resize(sample.columns.len(), None);
        for (at, example) in self.examples.iter_mut().enumerate().filter(|(_, e)| e.is_none()) {
            *example = sample.values(at).next().map(|value| excerpt(value).to_owned());
            has_grown |= example.is_some();
        }
        has_grown
    }

    fn batch<'a>(&'a mut self, columns: &'a [String], rows: &'a [Row]) -> Option<Batch<'a>> {
        let Some(Outcome::Read(bound)) = &self.outcome else { return None };
        let example = |at: &usize| Some((columns.get(*at)?.clone(), self.examples[*at].clone()?));
        Some(Batch {
            sample: Sample { layer: &self.layer, columns, rows },
            bound,
            unused: bound.converter.unused().iter().filter_map(example).collect(),
            is_first: !std::mem::replace(&mut self.has_been_visited, true),
        })
    }

    /// Returns whether its name and columns are those of towns, counties or states.
    fn become_territories(&mut self, reader: &Reader) -> bool {
        let Some((columns, rows)) = self.waiting.first() else { return false };
        let sample = Sample { layer: &self.layer, columns, rows };
        let mapping = Mapping::of_territories(&sample, true);
        self.outcome = mapping
            .and_then(|mapping| reader.bind_side_layer(&sample, mapping, &reader.profile).ok());
        matches!(self.outcome, Some(Outcome::Read(_)))
    }

    fn is_outline(&self) -> bool {
        matches!(&self.outcome, Some(Outcome::Read(bound)) if bound.mapping.outline == Some(Outline::Other))
    }
}

struct Walk<'a, V> {
    reader: &'a Reader,
    memory: Option<&'a Memory>,
    visit: V,
    remarks: Remarks,
    current: Current,
    /// Polygons that may be no service's, such as towns.
    outlines: Vec<Current>,
    relational: Relational,
    /// Each with the reason.
    passed_over: Vec<String>,
    /// A column that the profile names may be missing from some features, but not from all.
    unseen: BTreeMap<String, Option<Place>>,
    has_read: bool,
}

impl<V: FnMut(Batch<'_>) -> Result<()>> Walk<'_, V> {
    fn event(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Note(place, note) => self.remarks.notes.push(format!("{place}: {note}")),
            Event::CutShort(place) => self.remarks.cut_short.push(place),
            Event::Layer(layer) => self.begin(layer),
            Event::Rows(columns, rows) => return self.rows(columns, rows),
        }
        Ok(())
    }

    fn begin(&mut self, layer: Layer) {
        let ended = std::mem::replace(&mut self.current, Current { layer, ..Current::default() });
        if ended.is_outline() {
            self.outlines.push(ended);
        }
    }

    fn rows(&mut self, columns: Vec<String>, rows: Vec<Row>) -> Result<()> {
        let layer = self.current.layer.clone();
        let sample = Sample { layer: &layer, columns: &columns, rows: &rows };
        if !self.reader.is_list && !self.reader.skips(&layer) && self.relational.take(&sample) {
            return Ok(());
        }
        let width = self.current.examples.len();
        let has_grown = self.current.see(&sample);
        match self.current.outcome.take() {
            Some(Outcome::Read(earlier)) => {
                let bound = if has_grown {
                    self.reader.rebind(&sample, *earlier, width)?
                } else {
                    *earlier
                };
                self.settle(&sample, Outcome::Read(Box::new(bound)));
            }
            Some(passed) => self.current.outcome = Some(passed),
            None => {
                let outcome = self.reader.bind(&sample, self.memory)?;
                if let Outcome::PassedOver(reason) = &outcome
                    && !rows.is_empty()
                {
                    self.passed_over.push(format!("{}: passed over, as {reason}", layer.place));
                }
                self.settle(&sample, outcome);
            }
        }
        if self.current.is_outline() {
            self.current.waiting.push((columns, rows));
        } else if let Some(batch) = self.current.batch(&columns, &rows) {
            self.has_read = true;
            (self.visit)(batch)?;
        }
        Ok(())
    }

    fn settle(&mut self, sample: &Sample<'_>, mut outcome: Outcome) {
        if let Outcome::Read(bound) = &mut outcome {
            let place = &sample.layer.place;
            self.remarks
                .notes
                .extend(bound.mapping.notes.drain(..).map(|note| format!("{place}: {note}")));
            let named = bound.mapping.roles.values().flat_map(|template| template.columns());
            let named = named.chain(bound.profile.skip.keys().map(String::as_str));
            for name in named.filter(|_| !sample.rows.is_empty() && sample.layer.is_sparse) {
                let missing = self.unseen.entry(name.to_owned()).or_insert(Some(place.clone()));
                *missing = missing.take().filter(|_| matches!(sample.column(name), Ok(None)));
            }
        }
        self.current.outcome = Some(outcome);
    }

    fn finish(mut self) -> Result<Remarks> {
        if let Some((layer, columns, rows)) =
            std::mem::take(&mut self.relational).join(&mut self.passed_over)
        {
            self.begin(layer);
            self.rows(columns, rows)?;
        }
        self.begin(Layer::default());
        let is_alone = !self.has_read;
        for mut outline in self.outlines {
            if !is_alone && !outline.become_territories(self.reader) {
                self.passed_over.push(format!(
                    "{}: passed over, as {}",
                    outline.layer.place,
                    bind::NO_SERVICE
                ));
                continue;
            }
            for (columns, rows) in std::mem::take(&mut outline.waiting) {
                outline.batch(&columns, &rows).map(&mut self.visit).transpose()?;
                self.has_read = true;
            }
        }
        if let Some((name, place)) =
            self.unseen.into_iter().find_map(|(name, place)| Some((name, place?)))
        {
            return Err(place.error(format!("no feature has the property {name:?}")));
        }
        if !self.has_read {
            let reasons =
                String::from_iter(self.passed_over.iter().map(|reason| format!("; {reason}")));
            return Err(Error::Setting(format!(
                "found no addresses, road ranges or boundaries to read{reasons}"
            )));
        }
        self.remarks.notes.append(&mut self.passed_over);
        Ok(self.remarks)
    }
}

impl Reader {
    /// `zone` is where times without one are read.
    pub fn new(profile: Profile, zone: Zone) -> Self {
        Self { profile, zone, is_list: false, progress: Arc::default() }
    }

    /// Follows this reader's work from another thread.
    pub fn progress(&self) -> Arc<Progress> {
        Arc::clone(&self.progress)
    }

    pub(crate) fn read_options(&self, memory: Option<&Memory>) -> Result<read::Options> {
        let kept = memory.filter(|_| !self.profile.is_whole).and_then(Memory::encoding);
        Ok(read::Options {
            encoding: self.profile.encoding.as_deref().map(Encoding::named).transpose()?,
            fallback_encoding: kept.map(Encoding::named).transpose()?,
            progress: self.progress(),
        })
    }

    /// Shows `visit` each batch of a file as it is, with no mapping.
    pub(crate) fn each_raw_batch(
        &self,
        path: &Path,
        mut visit: impl FnMut(&Sample<'_>) -> Result<()>,
    ) -> Result<Remarks> {
        let (mut layer, mut remarks) = (Layer::default(), Remarks::default());
        read::read(&[path.to_owned()], &self.read_options(None)?, |events| {
            for event in events {
                match event? {
                    Event::Layer(next) => layer = next,
                    Event::Rows(..) if self.skips(&layer) => {}
                    Event::Rows(columns, rows) => {
                        visit(&Sample { layer: &layer, columns: &columns, rows: &rows })?
                    }
                    Event::Note(place, note) => remarks.notes.push(format!("{place}: {note}")),
                    Event::CutShort(place) => remarks.cut_short.push(place),
                }
            }
            Ok(remarks)
        })
    }

    pub(crate) fn each_batch(
        &self,
        paths: &[PathBuf],
        memory: Option<&Memory>,
        visit: impl FnMut(Batch<'_>) -> Result<()>,
    ) -> Result<Remarks> {
        let mut walk = Walk {
            reader: self,
            memory,
            visit,
            remarks: Remarks::default(),
            current: Current::default(),
            outlines: Vec::new(),
            relational: Relational::default(),
            passed_over: Vec::new(),
            unseen: BTreeMap::new(),
            has_read: false,
        };
        let options = self.read_options(memory)?;
        read::read(paths, &options, |events| {
            events.into_iter().try_for_each(|event| walk.event(event?))
        })?;
        walk.finish()
    }
}
