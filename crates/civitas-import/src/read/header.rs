//! Finds the header of a table that people have written above, and passes on the rows below it.

use super::{Layer, MAX_ROW_BYTES, Row, Sink};
use crate::columns::is_column_name;
use crate::error::Result;

/// The header is among this many rows.
const SEARCHED: usize = 30;

fn filled(row: &Row) -> usize {
    row.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// Whether what would be the header is like the rows below it. A column's name may be a number
/// only if they all are, as in `0,1,2`.
fn is_data(first: &Row, below: &[Row]) -> bool {
    let is_numbered = |cell: &str| {
        let word = cell.trim().split(' ').next().unwrap_or_default().trim_start_matches('-');
        word.starts_with(|c: char| c.is_ascii_digit())
            && word.matches(char::is_alphabetic).count() < 2
    };
    let is_count = |cell: &str| cell.trim().parse::<usize>().is_ok_and(|n| n <= first.cells.len());
    let is_alike = |(column, cell): (usize, &str)| {
        is_numbered(cell)
            && below.iter().filter(|row| is_numbered(row.cell(column))).count() * 2 >= below.len()
    };
    !first.cells.iter().all(is_count) && first.cells.iter().enumerate().any(is_alike)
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
    // Values such as `Road` and `Y` are known names too. Such a row is data if it comes after two
    // full rows, or after one and is like those below it.
    let named = top.iter().position(has_names).filter(|at| {
        match top[..*at].iter().filter(|row| is_full(row)).count() {
            0 => true,
            1 => !is_data(&top[*at], &top[at + 1..]),
            _ => false,
        }
    });
    let Some(start) = named.or_else(|| top.iter().position(is_full)) else {
        return if layer.is_optional { Ok(()) } else { Err(layer.place.error("it has no rows")) };
    };
    let is_headless = named.is_none() && is_data(&top[start], &top[start + 1..]);
    let header = if is_headless {
        let width = top.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        sink.note(&layer.place, "it has no header, so its columns are called c1, c2 and so on")?;
        Row { cells: (1..=width).map(|at| format!("c{at}")).collect(), ..Row::default() }
    } else {
        top.drain(..=start).next_back().unwrap_or_default()
    };
    if start > 0 && !is_headless {
        sink.note(
            &layer.place.row(header.number),
            format!("taken as the header, passing over {start} row(s) of text above it"),
        )?;
    }
    let columns = header.cells.iter().map(|name| name.trim().to_owned()).collect();
    let (width, named_width) = (header.cells.len(), filled(&header));
    let (place, mut is_noted) = (layer.place.clone(), layer.is_hidden);
    let is_exact = !layer.is_sparse;
    sink.begin(Layer { is_sparse: false, ..layer }, columns)?;

    for row in top.into_iter().map(Ok).chain(rows) {
        let mut row = row?;
        let extra = row.cells.iter().skip(width).find(|cell| !cell.trim().is_empty());
        if let Some(extra) = extra.filter(|_| !is_exact) {
            // A sheet's cells cannot slip sideways, so this is a remark beside the table.
            if !std::mem::replace(&mut is_noted, true) {
                let note = format!("text beside the table is passed over, such as {extra:?}");
                sink.note(&place.row(row.number), note)?;
            }
            row.cells.truncate(width);
            if filled(&row) == 0 {
                continue;
            }
        } else if extra.is_some() || is_exact && row.cells.len() < named_width {
            // A row that is too long or too short has its cells under the wrong columns.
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
