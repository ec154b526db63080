//! Excel workbooks, streamed cell by cell. Each sheet is a layer.

use std::path::Path;

use calamine::{DataRef, Reader, Xlsx};

use super::{Layer, MAX_CELLS, Row, Sink, check_size, header};
use crate::error::{At, Place, Result};

pub(super) fn read(path: &Path, file: &Place, sink: &mut Sink) -> Result<()> {
    let mut workbook: Xlsx<_> = calamine::open_workbook(path).at(file)?;
    let sheets = workbook.sheet_names();
    for sheet in &sheets {
        let place = Place { layer: Some(sheet.clone()), ..file.clone() };
        let mut cells = workbook.worksheet_cells_reader(sheet).at(&place)?;
        let (mut row, mut is_open) = (Row::default(), true);
        let mut next_row = || -> Result<Option<Row>> {
            // The reader fails if it is asked again after the last cell.
            while is_open && let Some(cell) = cells.next_cell().at(&place)? {
                let (number, column) = cell.get_position();
                let next = Row { number: u64::from(number) + 1, ..Row::default() };
                let finished =
                    (next.number != row.number).then(|| std::mem::replace(&mut row, next));
                (row.cells.len()..MAX_CELLS.min(column as usize))
                    .for_each(|_| row.cells.push_field(""));
                row.cells.push_field(&text(cell.get_value()));
                check_size(&row.cells).at(&place.row(row.number))?;
                if finished.is_some() {
                    return Ok(finished);
                }
            }
            is_open = false;
            Ok(Some(std::mem::take(&mut row)).filter(|last| last.number > 0))
        };
        let layer = Layer {
            place: place.clone(),
            is_sparse: true,
            is_optional: sheets.len() > 1,
            ..Layer::default()
        };
        header::read_table(layer, std::iter::from_fn(|| next_row().transpose()).fuse(), sink)?;
    }
    Ok(())
}

fn text(cell: &DataRef<'_>) -> String {
    match cell {
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
        other => calamine::Data::from(other.clone()).to_string(),
    }
}
