//! Every format, read as layers of rows of text cells.
//!
//! Reading runs on its own thread and hands over batches, so memory stays bounded and parsing
//! overlaps the work on the rows.

mod dbf;
mod delimited;
mod encoding;
mod esri;
mod files;
mod geopackage;
mod header;
mod json;
mod overture;
#[cfg(feature = "parquet")]
mod parquet;
mod rings;
mod shapes;
mod text;
mod wkb;
mod workbook;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use csv::StringRecord;
use geo::CoordsIter;

pub(crate) use encoding::Encoding;
pub(crate) use text::read_to_string;

use crate::error::{Error, Place, Result};

/// The rows in a batch. A layer's first batch is the sample from which its schema is recognised.
const BATCH: usize = 4096;
/// A polygon in WKT can take megabytes. A batch ends at half this size.
const MAX_ROW_BYTES: usize = 64 << 20;
/// The most columns that an Excel sheet can have.
const MAX_CELLS: usize = 16_384;

/// How far reading has got. Another thread may look at it.
#[derive(Debug, Default)]
pub struct Progress {
    rows: AtomicU64,
    bytes: AtomicU64,
    total_bytes: AtomicU64,
}

impl Progress {
    /// The rows read so far.
    pub fn rows(&self) -> u64 {
        self.rows.load(Ordering::Relaxed)
    }

    /// The bytes of the files read so far, and in all.
    pub fn bytes(&self) -> (u64, u64) {
        (self.bytes.load(Ordering::Relaxed), self.total_bytes.load(Ordering::Relaxed))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Options {
    pub encoding: Option<Encoding>,
    /// What an earlier import was told, for text that turns out not to be UTF-8.
    pub fallback_encoding: Option<Encoding>,
    pub progress: Arc<Progress>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Layer {
    pub place: Place,
    /// WKT or an EPSG code, if the file declares one.
    pub crs: Option<String>,
    /// The system is from a `.prj` beside a table, which may be a shapefile's of the same name.
    pub is_crs_beside: bool,
    /// A row may leave out a column, so one that has not appeared may yet do so.
    pub is_sparse: bool,
    /// The separator suggests that a comma in a number is its decimal point.
    pub has_decimal_commas: bool,
    /// It is one of several in its file, and can be passed over if it holds nothing of ours.
    pub is_optional: bool,
    /// It is a sheet that its author has hidden.
    pub is_hidden: bool,
    /// The names of all the layers in its file.
    pub siblings: Vec<String>,
    /// The column in which the format itself numbers the rows.
    pub row_id: Option<String>,
}

impl Layer {
    /// What it is called: its own name among several, or else its file's.
    pub(crate) fn name(&self) -> &str {
        let file = self.place.file.rsplit(['/', '\\']).next().unwrap_or_default();
        self.place.layer.as_deref().filter(|_| self.siblings.len() > 1).unwrap_or(file)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    pub number: u64,
    pub cells: StringRecord,
    pub geometry: Option<Box<geo::Geometry>>,
    /// The coordinate system that its geometry declares for itself.
    pub crs: Option<Box<str>>,
    /// Why the row cannot be trusted, if it cannot.
    pub fault: Option<String>,
}

impl Row {
    /// Blank if the row is too short to have it.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or("")
    }

    fn bytes(&self) -> usize {
        let vertices = self.geometry.as_ref().map_or(0, |geometry| geometry.coords_count());
        self.cells.as_slice().len() + self.cells.len() * size_of::<usize>() + vertices * 16
    }
}

fn check_size(cells: &StringRecord) -> Result<(), String> {
    if cells.len() > MAX_CELLS {
        return Err(format!("a row has more than {MAX_CELLS} cells"));
    }
    if cells.as_slice().len() > MAX_ROW_BYTES {
        return Err(format!("a row is longer than {} MiB", MAX_ROW_BYTES >> 20));
    }
    Ok(())
}

pub(crate) enum Event {
    Note(Place, String),
    /// The file says that it is only a part of the data.
    CutShort(Place),
    Layer(Layer),
    /// With all the columns seen so far.
    Rows(Vec<String>, Vec<Row>),
}

/// Where a format's reader puts what it finds.
struct Sink {
    events: SyncSender<Result<Event>>,
    options: Options,
    columns: Vec<String>,
    rows: Vec<Row>,
    bytes: usize,
    /// The current layer has had no batch yet.
    is_fresh: bool,
}

impl Sink {
    fn send(&mut self, event: Event) -> Result<()> {
        self.events.send(Ok(event)).map_err(|_| Error::Setting("reading was abandoned".into()))
    }

    fn note(&mut self, place: &Place, note: impl Into<String>) -> Result<()> {
        self.send(Event::Note(place.clone(), note.into()))
    }

    fn begin(&mut self, layer: Layer, columns: Vec<String>) -> Result<()> {
        self.flush()?;
        (self.columns, self.is_fresh) = (columns, true);
        self.send(Event::Layer(layer))
    }

    fn push(&mut self, row: Row) -> Result<()> {
        self.bytes += row.bytes();
        self.rows.push(row);
        if self.rows.len() == BATCH || self.bytes > MAX_ROW_BYTES / 2 {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.is_fresh) && self.rows.is_empty() {
            return Ok(());
        }
        self.bytes = 0;
        let rows = std::mem::replace(&mut self.rows, Vec::with_capacity(BATCH));
        self.options.progress.rows.fetch_add(rows.len() as u64, Ordering::Relaxed);
        self.send(Event::Rows(self.columns.clone(), rows))
    }
}

/// Reads files and directories in order, giving `consume` what they hold.
pub(crate) fn read<T>(
    paths: &[PathBuf],
    options: &Options,
    consume: impl FnOnce(Receiver<Result<Event>>) -> Result<T>,
) -> Result<T> {
    let (events, received) = mpsc::sync_channel(4);
    let mut sink = Sink {
        events,
        options: options.clone(),
        columns: Vec::new(),
        rows: Vec::new(),
        bytes: 0,
        is_fresh: false,
    };
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if let Err(error) = files::read_all(paths, &mut sink).and_then(|()| sink.flush()) {
                // Nobody is listening if the consumer has failed first.
                _ = sink.events.send(Err(error));
            }
        });
        consume(received)
    })
}
