//! CSV and its relatives.

use std::io::{self, Read};

use csv::StringRecord;

use super::{Layer, MAX_ROW_BYTES, Row, Sink, check_size, header};
use crate::error::Result;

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

/// Stops a row that never ends from filling memory, and remembers how the last one ended.
struct RowLimiter<R> {
    input: R,
    row_bytes: usize,
    /// The bytes read last, and where in the input they start.
    chunk: Vec<u8>,
    chunk_start: u64,
}

impl<R> RowLimiter<R> {
    fn has_line_feed_before(&self, offset: u64) -> bool {
        let place = offset.checked_sub(self.chunk_start + 1);
        place.and_then(|place| self.chunk.get(place as usize)) == Some(&b'\n')
    }
}

impl<R: Read> Read for RowLimiter<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer)?;
        self.row_bytes += len;
        if self.row_bytes > MAX_ROW_BYTES {
            return Err(io::Error::other(format!(
                "a row is longer than {} MiB; is a quote left open?",
                MAX_ROW_BYTES >> 20
            )));
        }
        self.chunk_start += self.chunk.len() as u64;
        buffer[..len].clone_into(&mut self.chunk);
        Ok(len)
    }
}

/// `start` is a copy of the beginning of `input`.
pub(super) fn read(start: &[u8], input: impl Read, layer: Layer, sink: &mut Sink) -> Result<()> {
    let place = &layer.place.clone();
    if start.contains(&0) {
        return Err(place.error("it is not text, nor any other format that Civitas reads"));
    }
    let separator = separator(start);
    let input = RowLimiter { input, row_bytes: 0, chunk: Vec::new(), chunk_start: 0 };
    let mut reader = reader(input, separator);
    let (mut cells, mut count) = (StringRecord::new(), 0);
    let rows = std::iter::from_fn(|| {
        reader.get_mut().row_bytes = 0;
        count += 1;
        let line = reader.position().line();
        match reader.read_record(&mut cells) {
            Ok(false) => None,
            Ok(true) => {
                let inner = cells.as_slice().bytes().filter(|byte| *byte == b'\n').count() as u64;
                // The reader stops at a carriage return, short of any line feed after it.
                let end = reader.position();
                let is_past_line = reader.get_ref().has_line_feed_before(end.byte());
                let number = (end.line() - inner - u64::from(is_past_line)).max(line).max(count);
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
    header::read_table(Layer { has_decimal_commas: separator == b';', ..layer }, rows, sink)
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
