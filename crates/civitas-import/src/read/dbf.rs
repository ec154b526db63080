//! The attribute table of a shapefile.
//!
//! Its fields are text, and are wanted as text. The `dbase` crate reads `F` fields as `f32`, which
//! would silently alter long keys and coordinates.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use csv::StringRecord;

use super::{Encoding, text};
use crate::error::{At, Place, Result};

const DESCRIPTOR: usize = 32;
/// Where the header names a code page.
const LANGUAGE: usize = 29;
const END_OF_FIELDS: u8 = 0x0d;

pub(super) struct Table {
    input: BufReader<File>,
    place: Place,
    pub names: Vec<String>,
    /// Each field's type and width.
    fields: Vec<(u8, usize)>,
    pub len: u32,
    record: Vec<u8>,
    encoding: Encoding,
    pub guess: Option<String>,
}

impl Table {
    pub(super) fn open(
        path: &Path,
        place: &Place,
        declared: Option<Encoding>,
        fallback: Option<Encoding>,
    ) -> Result<Self> {
        let mut input = BufReader::new(File::open(path).at(place)?);
        let mut header = [0; DESCRIPTOR];
        input.read_exact(&mut header).at(place)?;
        let short = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let mut descriptors = vec![0; short(8).saturating_sub(DESCRIPTOR)];
        input.read_exact(&mut descriptors).at(place)?;
        let descriptors = descriptors
            .as_chunks::<DESCRIPTOR>()
            .0
            .iter()
            .take_while(|field| field[0] != END_OF_FIELDS);
        let names = descriptors.clone().map(|field| field[..11].split(|byte| *byte == 0).next());
        let names = Vec::from_iter(names.flatten());
        let mut table = Self {
            input,
            place: place.clone(),
            names: Vec::new(),
            fields: descriptors.map(|field| (field[11], usize::from(field[16]))).collect(),
            len: u32::from_le_bytes([header[4], header[5], header[6], header[7]]),
            record: vec![0; short(10)],
            encoding: declared.unwrap_or(Encoding::UTF_8),
            guess: None,
        };
        if table.fields.iter().map(|(_, width)| width).sum::<usize>() >= table.record.len() {
            return Err(place.error("its .dbf has a malformed header"));
        }
        if declared.is_none() {
            table.detect_encoding(&names, header[LANGUAGE], fallback)?;
            table.input.seek(SeekFrom::Start(short(8) as u64)).at(place)?;
        }
        // Cutting a name to ten bytes can leave half a character.
        let decode = |name| table.encoding.decode(name).0.trim_end_matches('\u{fffd}').to_owned();
        table.names = names.into_iter().map(decode).collect();
        Ok(table)
    }

    /// The language byte in the header is too often wrong to go by, unless nothing else tells.
    fn detect_encoding(
        &mut self,
        names: &[&[u8]],
        language: u8,
        fallback: Option<Encoding>,
    ) -> Result<()> {
        let mut sample = Vec::new();
        while sample.len() < 100_000 && self.input.read_exact(&mut self.record).is_ok() {
            for (_, cell) in self.cells().filter(|(kind, cell)| *kind == b'C' && !cell.is_ascii()) {
                sample.extend([cell, b"\n"].concat());
            }
        }
        let has_accents = !sample.is_empty();
        if !has_accents {
            sample = names.iter().flat_map(|name| [name, &b"\n"[..]].concat()).collect();
        }
        let detected = text::detect(&sample, fallback).or_else(|unclear| match language {
            0x01 => Ok(Encoding::Cp437),
            0x02 => Ok(Encoding::Cp850),
            _ if !has_accents => Ok(Encoding::UTF_8),
            _ => Err(unclear),
        });
        self.encoding = detected.at(&self.place)?;
        self.guess = (self.encoding != Encoding::UTF_8).then(|| text::guess_note(self.encoding));
        Ok(())
    }

    fn cells(&self) -> impl Iterator<Item = (u8, &[u8])> {
        self.fields.iter().scan(1, |start, &(kind, width)| {
            *start += width;
            Some((kind, &self.record[*start - width..*start]))
        })
    }

    /// The cells of the next record, and any fault in them. `None` if it is marked as deleted.
    pub(super) fn next(&mut self, number: u64) -> Result<Option<(StringRecord, Option<String>)>> {
        self.input
            .read_exact(&mut self.record)
            .map_err(|_| self.place.row(number).error("its .dbf ends too soon"))?;
        let (mut cells, mut fault) = (StringRecord::new(), None);
        for ((kind, cell), name) in self.cells().zip(&self.names) {
            let (text, is_malformed) = self.encoding.decode(cell);
            let text = text.trim_matches([' ', '\0']);
            match (kind, cell) {
                (b'I', &[a, b, c, d]) => {
                    cells.push_field(&i32::from_le_bytes([a, b, c, d]).to_string())
                }
                (b'N' | b'F', _) if text.starts_with('*') => cells.push_field(""),
                (b'N' | b'F', _) if text.contains(['e', 'E']) => {
                    cells.push_field(
                        &text.parse().map_or(text.to_owned(), |number: f64| number.to_string()),
                    );
                }
                (b'D', _) if text.bytes().all(|byte| b"0 /-".contains(&byte)) => {
                    cells.push_field("")
                }
                (b'C' | b'N' | b'F' | b'D' | b'L', _) => {
                    cells.push_field(text);
                    fault = fault.or(is_malformed
                        .then(|| format!("{name} is not valid {}", self.encoding.name())));
                }
                _ => cells.push_field(""),
            }
        }
        Ok((self.record[0] != b'*').then_some((cells, fault)))
    }
}
