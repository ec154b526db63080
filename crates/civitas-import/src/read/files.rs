//! Finds the data in directories and archives, and tells formats apart by their first bytes.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::text::Decoded;
use super::{Layer, Progress, Sink, delimited, geopackage, json, shapes, workbook};
use crate::error::{At, Place, Result};

const DATA: [&str; 19] = [
    "csv",
    "tsv",
    "tab",
    "geojson",
    "geojsonl",
    "geojsons",
    "json",
    "ndjson",
    "jsonl",
    "shp",
    "gpkg",
    "parquet",
    "geoparquet",
    "xlsx",
    "xlsm",
    "xls",
    "ods",
    "zip",
    "gz",
];
/// The rest of a shapefile, and our own files.
const COMPANIONS: [&str; 12] =
    ["dbf", "shx", "prj", "cpg", "sbn", "sbx", "qix", "qmd", "xml", "csvt", "toml", "vrt"];
/// An archive may grow this many times, past a first allowance. Mostly blank tables reach 100.
const MAX_EXPANSION: u64 = 500;
const EXPANSION_ALLOWANCE: u64 = 64 << 20;
const MAX_NESTING: u8 = 3;

struct Input {
    path: PathBuf,
    place: Place,
    /// How many archives it is inside.
    depth: u8,
}

pub(super) fn read_all(paths: &[PathBuf], sink: &mut Sink) -> Result<()> {
    let mut inputs = Vec::new();
    for path in paths {
        list(
            Input { path: path.clone(), place: Place::file(path.display()), depth: 0 },
            sink,
            &mut inputs,
        )?;
    }
    let size = |input: &Input| fs::metadata(&input.path).map_or(0, |metadata| metadata.len());
    let progress = Arc::clone(&sink.options.progress);
    progress.total_bytes.store(inputs.iter().map(size).sum(), Relaxed);
    let mut done = 0;
    for input in inputs {
        read_file(&input, sink)?;
        done += size(&input);
        progress.bytes.store(done, Relaxed);
    }
    Ok(())
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn list(input: Input, sink: &mut Sink, found: &mut Vec<Input>) -> Result<()> {
    if !fs::metadata(&input.path).at(&input.place)?.is_dir() || extension(&input.path) == "gdb" {
        found.push(input);
        return Ok(());
    }
    let (before, mut others) = (found.len(), Vec::new());
    list_directory(&input, found, &mut others)?;
    if found.len() == before {
        return Err(input.place.error(format!(
            "it holds no data file ({} or txt){}; unpack a table and name it directly, or convert \
                other formats with `ogr2ogr out.gpkg FILE`",
            DATA.join(", "),
            others.first().map(|other| format!(", only the likes of {other}")).unwrap_or_default(),
        )));
    }
    others
        .iter()
        .try_for_each(|other| sink.note(other, "passed over: name it directly if it is data"))
}

fn list_directory(
    directory: &Input,
    found: &mut Vec<Input>,
    others: &mut Vec<Place>,
) -> Result<()> {
    let entries = fs::read_dir(&directory.path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut paths: Vec<_> = entries.at(&directory.place)?.iter().map(fs::DirEntry::path).collect();
    paths.sort();
    // A text file beside real data is a note about it.
    let has_data = paths.iter().any(|path| DATA.contains(&&*extension(path)));
    for path in paths {
        let (name, kind) =
            (path.file_name().unwrap_or_default().to_string_lossy(), extension(&path));
        let place = Place::file(format!("{}/{name}", directory.place.file.trim_end_matches('/')));
        if name.starts_with(['.', '~']) || name == "__MACOSX" || COMPANIONS.contains(&&*kind) {
            continue;
        }
        let input = Input { path: path.clone(), place, depth: directory.depth };
        if path.is_dir() && kind != "gdb" {
            list_directory(&input, found, others)?;
        } else if DATA.contains(&&*kind) || kind == "gdb" || kind == "txt" && !has_data {
            found.push(input);
        } else {
            others.push(input.place);
        }
    }
    Ok(())
}

/// Counts the bytes of the user's own files as they are read.
struct ProgressReader(File, Option<Arc<Progress>>);

impl Read for ProgressReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        if let Some(progress) = &self.1 {
            progress.bytes.fetch_add(len as u64, Relaxed);
        }
        Ok(len)
    }
}

/// Fails once more has been read than an archive of its size can honestly hold.
struct ExpansionLimiter<R>(R, u64);

impl<R: Read> Read for ExpansionLimiter<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        let too_large = || {
            io::Error::other(format!("it expands more than {MAX_EXPANSION} times; unpack it first"))
        };
        self.1 = self.1.checked_sub(len as u64).ok_or_else(too_large)?;
        Ok(len)
    }
}

fn allowance(input: &Input) -> Result<u64> {
    if input.depth >= MAX_NESTING {
        return Err(input.place.error(format!("archives are nested more than {MAX_NESTING} deep")));
    }
    Ok(fs::metadata(&input.path).at(&input.place)?.len().saturating_mul(MAX_EXPANSION)
        + EXPANSION_ALLOWANCE)
}

enum Format {
    Gzip,
    Zip,
    GeoPackage,
    Parquet,
    Shapefile,
    Xls,
    Text,
    Unsupported(&'static str),
}

fn format_of(start: &[u8]) -> Format {
    match start {
        [0x1f, 0x8b, ..] => Format::Gzip,
        [b'P', b'K', 3 | 5, 4 | 6, ..] => Format::Zip,
        [0, 0, 0x27, 0x0a, ..] => Format::Shapefile,
        _ if start.starts_with(b"SQLite format 3\0") => Format::GeoPackage,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Format::Xls,
        [b'P', b'A', b'R', b'1', 0..32, ..] => Format::Parquet,
        [b'f', b'g', b'b', 3, ..] => Format::Unsupported(
            "its format is not supported; convert it with `ogr2ogr out.gpkg FILE`",
        ),
        _ => Format::Text,
    }
}

fn read_file(input: &Input, sink: &mut Sink) -> Result<()> {
    let Input { path, place, depth } = input;
    if path.is_dir() {
        return read_geodatabase(input, sink);
    }
    if extension(path) == "dbf" {
        return shapes::read(path, place, sink);
    }
    let progress = (*depth == 0).then(|| Arc::clone(&sink.options.progress));
    let mut file =
        BufReader::with_capacity(1 << 16, ProgressReader(File::open(path).at(place)?, progress));
    match format_of(file.fill_buf().at(place)?) {
        Format::Text => read_text(file, input, sink),
        Format::Xls => workbook::read_xls(path, place, sink),
        #[cfg(feature = "parquet")]
        Format::Parquet => super::parquet::read(path, place, sink),
        #[cfg(not(feature = "parquet"))]
        Format::Parquet => {
            Err(place.error("it is Parquet, and this build lacks the parquet feature"))
        }
        Format::Shapefile => shapes::read(path, place, sink),
        Format::GeoPackage => geopackage::read(path, place, sink),
        Format::Unsupported(advice) => Err(place.error(advice)),
        Format::Zip => read_zip(input, sink),
        Format::Gzip => {
            let mut inner = BufReader::new(ExpansionLimiter(
                flate2::bufread::MultiGzDecoder::new(file),
                allowance(input)?,
            ));
            if matches!(format_of(inner.fill_buf().at(place)?), Format::Text) {
                return read_text(inner, input, sink);
            }
            let mut unpacked = tempfile::NamedTempFile::new().at(place)?;
            io::copy(&mut inner, &mut unpacked).at(place)?;
            read_file(
                &Input { path: unpacked.path().into(), place: place.clone(), depth: depth + 1 },
                sink,
            )
        }
    }
}

fn read_text(
    bytes: impl BufRead,
    Input { path, place, .. }: &Input,
    sink: &mut Sink,
) -> Result<()> {
    let mut decoded = Decoded::new(bytes, &sink.options).at(place)?;
    let mut start = Vec::new();
    decoded.by_ref().take(1 << 16).read_to_end(&mut start).at(place)?;
    let text = BufReader::with_capacity(1 << 16, start.as_slice().chain(&mut decoded));
    match start.trim_ascii_start() {
        [] => return Err(place.error("it is empty")),
        [b'{' | b'[' | 0x1e, ..] => json::read(text, place, sink)?,
        [b'<', b'?' | b'!', ..] => {
            return Err(place.error("it is XML or HTML; convert it with `ogr2ogr out.gpkg FILE`"));
        }
        _ => {
            let plain = if extension(path) == "gz" { &path.with_extension("") } else { path };
            let crs = shapes::companion_text(plain, "prj")?;
            let layer =
                Layer { place: place.clone(), crs, is_crs_beside: true, ..Layer::default() };
            delimited::read(&start, text, layer, sink)?;
        }
    }
    decoded.guess().map_or(Ok(()), |guess| sink.note(place, guess))
}

fn read_zip(input: &Input, sink: &mut Sink) -> Result<()> {
    let place = &input.place;
    let mut archive =
        zip::ZipArchive::new(BufReader::new(File::open(&input.path).at(place)?)).at(place)?;
    let mut left = allowance(input)?;
    let has = |name| archive.index_for_name(name).is_some();
    let is_xlsx = has("xl/workbook.xml");
    if is_xlsx || has("content.xml") && has("mimetype") {
        if archive.decompressed_size().is_some_and(|size| size > left.into()) {
            return Err(place.error(format!("it expands more than {MAX_EXPANSION} times")));
        }
        let read = if is_xlsx { workbook::read_xlsx } else { workbook::read_ods };
        return read(&input.path, place, sink);
    }
    let unpacked = tempfile::tempdir().at(place)?;
    for index in 0..archive.len() {
        let member = archive.by_index(index).at(place)?;
        let name = member
            .enclosed_name()
            .ok_or_else(|| place.error("a member's path leads outside the archive"))?;
        if member.is_file() {
            let path = unpacked.path().join(name);
            path.parent().map(fs::create_dir_all).transpose().at(place)?;
            left -=
                io::copy(&mut ExpansionLimiter(member, left), &mut File::create(path).at(place)?)
                    .at(place)?;
        }
    }
    let mut members = Vec::new();
    list(
        Input { path: unpacked.path().into(), place: place.clone(), depth: input.depth + 1 },
        sink,
        &mut members,
    )?;
    members.iter().try_for_each(|member| read_file(member, sink))
}

/// No maintained Rust library reads all of this format, so GDAL converts it.
fn read_geodatabase(Input { path, place, .. }: &Input, sink: &mut Sink) -> Result<()> {
    let scratch = tempfile::tempdir().at(place)?;
    let converted = scratch.path().join("converted.gpkg");
    let mut command = Command::new("ogr2ogr");
    command.args(["-f", "GPKG", "-nlt", "CONVERT_TO_LINEAR"]).arg(&converted);
    match command.arg(std::path::absolute(path).at(place)?).output() {
        Ok(output) if output.status.success() => geopackage::read(&converted, place, sink),
        Ok(output) => Err(place
            .error(format!("ogr2ogr failed: {}", String::from_utf8_lossy(&output.stderr).trim()))),
        Err(_) => Err(place.error(format!(
            "a File Geodatabase needs GDAL's ogr2ogr, which is not installed; where it is, run \
             `ogr2ogr -f GPKG -nlt CONVERT_TO_LINEAR out.gpkg {}` and import out.gpkg",
            place.file
        ))),
    }
}
