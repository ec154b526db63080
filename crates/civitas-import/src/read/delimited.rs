//! CSV and its relatives.

use std::cell::Cell;
use std::io::{self, Read};

use csv::StringRecord;

use super::{Layer, MAX_ROW_BYTES, Row, Sink, check_size, header};
use crate::error::{Place, Result};

const SEPARATORS: [u8; 4] = *b",;\t|";

fn reader<R: Read>(input: R, separator: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(input)
}

/// The separator that splits the most rows alike, into the most cells.
fn separator(start: &[u8]) -> u8 {
    if let [b's', b'e', b'p', b'=', declared, ..] = start {
        return *declared;
    }
    let score = |separator: &u8| {
        let rows = reader(start, *separator).into_byte_records().flatten().take(50);
        let widths: Vec<_> = rows.map(|row| row.len()).filter(|width| *width > 1).collect();
        widths
            .iter()
            .map(|width| (widths.iter().filter(|other| *other == width).count(), *width))
            .max()
    };
    SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

/// Stops a row that never ends from filling memory.
struct RowLimit<'a, R>(R, &'a Cell<usize>);

impl<R: Read> Read for RowLimit<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.set(self.1.get() + len);
        if self.1.get() > MAX_ROW_BYTES {
            return Err(io::Error::other(format!(
                "a row is longer than {} MiB; is a quote left open?",
                MAX_ROW_BYTES >> 20
            )));
        }
        Ok(len)
    }
}

/// `start` is a copy of the beginning of `input`.
pub(super) fn read(start: &[u8], input: impl Read, place: &Place, sink: &mut Sink) -> Result<()> {
    if start.contains(&0) {
        return Err(place.error("it is not text, nor any other format that Civitas reads"));
    }
    let separator = separator(start);
    let has_returns = start.contains(&b'\r');
    let row_bytes = Cell::new(0);
    let mut reader = reader(RowLimit(input, &row_bytes), separator);
    let (mut cells, mut count) = (StringRecord::new(), 0);
    let rows = std::iter::from_fn(|| {
        row_bytes.set(0);
        count += 1;
        let line = reader.position().line();
        match reader.read_record(&mut cells) {
            Ok(false) => None,
            Ok(true) => {
                let inner = cells.as_slice().bytes().filter(|byte| *byte == b'\n').count() as u64;
                // The reader has passed the row's line feed, unless a carriage return ended it
                // first.
                let passed = reader.position().line() - inner;
                let number = (passed - u64::from(!has_returns)).max(line).max(count);
                if let Err(cause) = check_size(&cells) {
                    return Some(Err(place.row(number).error(cause)));
                }
                if swallows_rows(&cells, inner, separator) {
                    return Some(Err(place
                        .row(number)
                        .error("a quote is left open, and swallows the rows after it")));
                }
                Some(Ok(Row { number, cells: cells.clone(), ..Row::default() }))
            }
            Err(error) => Some(Err(place.row(line).error(error))),
        }
    });
    let layer =
        Layer { place: place.clone(), has_decimal_commas: separator == b';', ..Layer::default() };
    header::read_table(layer, rows, sink)
}

/// A cell may hold a line break, but not whole rows.
fn swallows_rows(cells: &StringRecord, line_breaks: u64, separator: u8) -> bool {
    let is_row = |line: &str| {
        line.bytes().filter(|byte| *byte == separator).count() + 1 >= cells.len().max(3)
    };
    let is_geometry = |cell: &str| cell.trim_end().ends_with(')');
    line_breaks > 0
        && cells.iter().any(|cell| !is_geometry(cell) && cell.lines().skip(1).any(is_row))
}
