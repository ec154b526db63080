//! Finds the header of a table that people have written above, and passes on the rows below it.

use super::{Layer, MAX_ROW_BYTES, Row, Sink};
use crate::columns::is_column_name;
use crate::error::Result;

/// The header is among this many rows.
const SEARCHED: usize = 30;

fn filled(row: &Row) -> usize {
    row.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

pub(super) fn read_table(
    layer: Layer,
    mut rows: impl Iterator<Item = Result<Row>>,
    sink: &mut Sink,
) -> Result<()> {
    let is_blank =
        |row: &Row| row.cells.iter().all(|cell| cell.trim().is_empty() || cell == "\u{1a}");
    let mut rows = rows.by_ref().filter(|row| !row.as_ref().is_ok_and(is_blank));
    let mut top = Vec::<Row>::new();
    while top.len() < SEARCHED
        && top.iter().map(Row::bytes).sum::<usize>() < MAX_ROW_BYTES
        && let Some(row) = rows.next()
    {
        top.push(row?);
    }
    // A title fills a cell or two. The header is the first row that is nearly as full as any, or
    // before that the first with several known names.
    let fullest = top.iter().map(filled).max().unwrap_or(0);
    let has_names = |row: &Row| row.cells.iter().filter(|cell| is_column_name(cell)).count() >= 2;
    let is_full = |row: &Row| filled(row) * 4 > fullest * 3;
    // A row of known names that comes after two full rows is data, not a header.
    let named = top
        .iter()
        .position(has_names)
        .filter(|at| top[..*at].iter().filter(|row| is_full(row)).count() < 2);
    let Some(start) = named.or_else(|| top.iter().position(is_full)) else {
        return if layer.is_optional { Ok(()) } else { Err(layer.place.error("it has no rows")) };
    };
    let header = top.drain(..=start).next_back().unwrap_or_default();
    if start > 0 {
        sink.note(
            &layer.place.row(header.number),
            format!("taken as the header, passing over {start} row(s) of text above it"),
        )?;
    }
    let columns = header.cells.iter().map(|name| name.trim().to_owned()).collect();
    let (width, named_width) = (header.cells.len(), filled(&header));
    let is_exact = !layer.is_sparse;
    sink.begin(Layer { is_sparse: false, ..layer }, columns)?;

    for row in top.into_iter().map(Ok).chain(rows) {
        let mut row = row?;
        let has_extra = row.cells.iter().skip(width).any(|cell| !cell.trim().is_empty());
        // A row that is too long or too short has its cells under the wrong columns.
        if has_extra || is_exact && row.cells.len() < named_width {
            row.fault.get_or_insert(format!(
                "it has {} cells, and the header has {width}",
                row.cells.len()
            ));
        }
        if row.cells != header.cells {
            sink.push(row)?;
        }
    }
    Ok(())
}
