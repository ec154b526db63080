//! What calamine does not tell of an OpenDocument sheet: its merged cells, and how cells are shown.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

use super::Position;
use crate::cell::{UNCOMPUTED, error_value};

/// A row or cell may say that it repeats a million times, and then it is blank.
const MAX_REPEATS: u32 = 1024;
const MAX_SHOWN: usize = 1 << 24;

#[derive(Default)]
pub(super) struct Look {
    pub merges: Vec<Dimensions>,
    /// The cells whose text says more than their value.
    pub shown: BTreeMap<Position, String>,
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    let found = element.try_get_attribute(name).ok()??;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
}

fn count(element: &BytesStart<'_>, name: &str) -> u32 {
    attribute(element, name).and_then(|count| count.parse().ok()).unwrap_or(1)
}

fn shown(cell: &BytesStart<'_>, text: &str) -> Option<String> {
    let kind = attribute(cell, "office:value-type");
    if kind.is_none() && text.is_empty() {
        return attribute(cell, "table:formula").map(|_| UNCOMPUTED.into());
    }
    let is_padded = text.starts_with('0') && text.bytes().all(|b| b.is_ascii_digit() || b == b'-');
    let is_telling = is_padded && text.len() > 1 || text.contains('/');
    (kind.as_deref() == Some("float") && is_telling || error_value(text).is_some())
        .then(|| text.to_owned())
}

/// By the sheet's name.
pub(super) fn looks(path: &Path) -> Result<BTreeMap<String, Look>, Box<dyn Error>> {
    let mut archive = zip::ZipArchive::new(BufReader::new(File::open(path)?))?;
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    xml.config_mut().expand_empty_elements = true;
    let (mut looks, mut buffer) = (BTreeMap::<String, Look>::new(), Vec::new());
    let (mut sheet, mut text, mut cell) = (String::new(), String::new(), None);
    let (mut row, mut rows, mut column) = (0u32, 0, 0u32);
    let is_cell = |name: &str| ["table:table-cell", "table:covered-table-cell"].contains(&name);
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer)? {
            Event::Start(element) => match element.name().as_ref() {
                "table:table" => {
                    (sheet, row, rows) =
                        (attribute(&element, "table:name").unwrap_or_default(), 0, 0);
                }
                "table:table-row" => {
                    (row, column) = (row.saturating_add(rows), 0);
                    rows = count(&element, "table:number-rows-repeated");
                }
                name if is_cell(name) => (cell, text) = (Some(element.into_owned()), String::new()),
                _ => {}
            },
            Event::Text(more) => text.push_str(&more),
            Event::End(element) if is_cell(element.name().as_ref()) => {
                let Some(cell) = cell.take() else { continue };
                let look = looks.entry(sheet.clone()).or_default();
                let columns = count(&cell, "table:number-columns-repeated");
                let spanned = count(&cell, "table:number-rows-spanned");
                if spanned > 1 {
                    let last = row.saturating_add(spanned - 1);
                    look.merges.push(Dimensions::new((row, column), (last, column)));
                }
                if let Some(shown) = shown(&cell, text.trim()) {
                    let run =
                        |start: u32, len: u32| start..start.saturating_add(len.min(MAX_REPEATS));
                    let all =
                        run(row, rows).flat_map(|r| run(column, columns).map(move |c| (r, c)));
                    look.shown.extend(all.map(|at| (at, shown.clone())));
                }
                if look.shown.len() > MAX_SHOWN {
                    return Err("it has too many cells; save it as CSV".into());
                }
                column = column.saturating_add(columns);
            }
            Event::Eof => return Ok(looks),
            _ => {}
        }
    }
}
