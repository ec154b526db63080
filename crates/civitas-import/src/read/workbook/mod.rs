//! Excel and OpenDocument workbooks. Each sheet is a layer.

mod ods;
mod shown;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::{
    Data, DataRef, Dimensions, Ods, Range, Reader, Sheet, SheetType, SheetVisible, Xls, Xlsx,
};

use super::{Layer, MAX_CELLS, Row, Sink, check_size, header};
use crate::cell::UNCOMPUTED;
use crate::error::{At, Place, Result};

/// A cell's row and column, from 0.
type Position = (u32, u32);

/// The sheets that hold cells, which those with only a chart or a dialog do not.
fn layers(sheets: &[Sheet], file: &Place) -> Vec<(String, Layer)> {
    let sheets = Vec::from_iter(sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet));
    let is_hidden = |sheet: &Sheet| sheet.visible != SheetVisible::Visible;
    let layer = |sheet: &Sheet| Layer {
        place: Place { layer: Some(sheet.name.clone()), ..file.clone() },
        is_sparse: true,
        is_optional: is_hidden(sheet) || sheets.iter().filter(|s| !is_hidden(s)).count() > 1,
        is_hidden: is_hidden(sheet),
        siblings: sheets.iter().map(|sheet| sheet.name.clone()).collect(),
        ..Layer::default()
    };
    sheets.iter().map(|sheet| (sheet.name.clone(), layer(sheet))).collect()
}

/// It is streamed, and so can be larger than memory.
pub(super) fn read_xlsx(path: &Path, file: &Place, sink: &mut Sink) -> Result<()> {
    let mut workbook: Xlsx<_> = calamine::open_workbook(path).at(file)?;
    for (sheet, layer) in layers(workbook.sheets_metadata(), file) {
        let place = layer.place.clone();
        let merges = workbook.merge_cells_by_sheet_name(&sheet).at(&place)?;
        let uncomputed = uncomputed_formulas(&mut workbook, &sheet).at(&place)?;
        if let Some((row, _)) = uncomputed.first().filter(|_| !layer.is_hidden) {
            let count = uncomputed.len();
            let note = format!("{count} formula(s) have no stored value, the first of them here");
            sink.note(&place.row(u64::from(*row) + 1), note)?;
        }
        let mut reader = workbook.worksheet_cells_reader(&sheet).at(&place)?;
        let cells = std::iter::from_fn(|| {
            let found = reader.next_cell_with_style_id().at(&place).transpose()?;
            Some(found.map(|(cell, style)| {
                let format = reader.styles().get(style).and_then(|s| s.number_format.as_ref());
                let text = match (cell.get_value(), format) {
                    _ if uncomputed.contains(&cell.get_position()) => Some(UNCOMPUTED.into()),
                    (DataRef::Float(number), Some(format)) => shown::number(*number, format),
                    (DataRef::Int(number), Some(format)) => shown::number(*number as f64, format),
                    _ => None,
                };
                (
                    cell.get_position(),
                    text.unwrap_or_else(|| plain(&cell.get_value().clone().into())),
                )
            }))
        });
        read_sheet(layer, cells, merges, sink)?;
    }
    Ok(())
}

/// A program that writes a formula and does not work it out leaves a cell that looks blank.
fn uncomputed_formulas(
    workbook: &mut Xlsx<BufReader<File>>,
    sheet: &str,
) -> Result<BTreeSet<Position>, calamine::XlsxError> {
    let (mut reader, mut found) = (workbook.worksheet_cells_reader(sheet)?, BTreeSet::new());
    while let Some(cell) = reader.next_cell_with_formula_metadata()? {
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            found.insert(cell.pos);
        }
    }
    Ok(found)
}

pub(super) fn read_xls(path: &Path, file: &Place, sink: &mut Sink) -> Result<()> {
    let mut workbook: Xls<_> = calamine::open_workbook(path).map_err(|error| {
        file.error(format!(
            "it is an Office file, but encrypted or no workbook ({error}); save it as .xlsx or \
                CSV with no password"
        ))
    })?;
    for (sheet, layer) in layers(workbook.sheets_metadata(), file) {
        let merges = workbook.merge_cells_by_sheet_name(&sheet).at(&layer.place)?;
        let range = workbook.worksheet_range(&sheet).at(&layer.place)?;
        read_sheet(layer, cells_of(&range).map(Ok), merges, sink)?;
    }
    Ok(())
}

pub(super) fn read_ods(path: &Path, file: &Place, sink: &mut Sink) -> Result<()> {
    let mut workbook: Ods<_> = calamine::open_workbook(path).at(file)?;
    let mut looks = ods::looks(path).at(file)?;
    for (sheet, layer) in layers(workbook.sheets_metadata(), file) {
        let ods::Look { merges, shown } = looks.remove(&sheet).unwrap_or_default();
        let range = workbook.worksheet_range(&sheet).at(&layer.place)?;
        let mut cells = BTreeMap::from_iter(cells_of(&range));
        cells.extend(shown);
        read_sheet(layer, cells.into_iter().map(Ok), merges, sink)?;
    }
    Ok(())
}

fn cells_of(range: &Range<Data>) -> impl Iterator<Item = (Position, String)> {
    let (top, left) = range.start().unwrap_or_default();
    let placed = move |(row, column, cell)| ((top + row as u32, left + column as u32), plain(cell));
    range.used_cells().map(placed)
}

fn plain(cell: &Data) -> String {
    match cell {
        Data::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
        other => other.to_string(),
    }
}

/// `cells` come row by row.
fn read_sheet(
    layer: Layer,
    cells: impl Iterator<Item = Result<(Position, String)>>,
    merges: Vec<Dimensions>,
    sink: &mut Sink,
) -> Result<()> {
    let (place, mut cells) = (layer.place.clone(), cells.peekable());
    let mut merges = Merges::new(merges);
    let rows = std::iter::from_fn(|| {
        let row = match cells.peek()? {
            Ok(((row, _), _)) => *row,
            Err(_) => return cells.next()?.err().map(Err),
        };
        let (mut texts, number) = (Vec::new(), u64::from(row) + 1);
        let is_in_row = |cell: &Result<(Position, _)>| cell.as_ref().is_ok_and(|c| c.0.0 == row);
        while let Some(Ok(((_, column), text))) = cells.next_if(is_in_row) {
            put(&mut texts, column, text);
        }
        merges.fill(row, &mut texts);
        let row = Row { number, cells: texts.into(), ..Row::default() };
        Some(check_size(&row.cells).at(&place.row(number)).map(|()| row))
    });
    // The xlsx reader fails if it is asked again after the last cell.
    header::read_table(layer, rows.fuse(), sink)
}

fn put(texts: &mut Vec<String>, column: u32, text: String) {
    let column = MAX_CELLS.min(column as usize);
    texts.resize(texts.len().max(column + 1), String::new());
    texts[column] = text;
}

/// Gives a merged cell's value to each of its rows. Its other columns stay blank, so that a title
/// across a table is not taken for the header.
struct Merges {
    /// The last row of each, by its first cell.
    waiting: BTreeMap<Position, u32>,
    /// The last row and the value, by column.
    open: BTreeMap<u32, (u32, String)>,
}

impl Merges {
    fn new(merges: Vec<Dimensions>) -> Self {
        Self { waiting: merges.iter().map(|m| (m.start, m.end.0)).collect(), open: BTreeMap::new() }
    }

    fn fill(&mut self, row: u32, texts: &mut Vec<String>) {
        // A blank row that a merged cell reaches into is still blank.
        if texts.iter().all(String::is_empty) {
            return;
        }
        for (&(_, column), &last) in self.waiting.range((row, 0)..=(row, u32::MAX)) {
            let text = texts.get(column as usize).cloned().unwrap_or_default();
            self.open.insert(column, (last, text));
        }
        self.open.retain(|_, (last, _)| *last >= row);
        self.open.iter().for_each(|(column, (_, text))| put(texts, *column, text.clone()));
    }
}
