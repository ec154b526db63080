//! One page with a list and a map. It can be read with scripts turned off, and loads nothing.

use std::io::{self, Write};

use quick_xml::escape::escape;

use super::map::Map;
use super::{Entry, Section, Sheet};

const MAX_SECTIONS: usize = 300;
const MAX_ENTRIES: usize = 6000;
const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("report.js");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const FILLS: usize = 6;

/// The entries of a section that the page has room for, each with a name of its own.
fn shown(sheet: &Sheet, place: usize) -> impl Iterator<Item = (String, &Entry)> {
    let room = MAX_ENTRIES / sheet.sections.len().min(MAX_SECTIONS);
    let entries = sheet.sections[place].entries.iter().take(room).enumerate();
    entries.map(move |(at, entry)| (format!("{place}-{at}"), entry))
}

pub(super) fn write(sheet: &Sheet, map: &Option<Map>, out: &mut impl Write) -> io::Result<()> {
    let title = escape(&sheet.title);
    writeln!(out, "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
    writeln!(out, r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#)?;
    writeln!(out, r#"<meta http-equiv="Content-Security-Policy" content="{POLICY}">"#)?;
    writeln!(
        out,
        "<title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n<h1>{title}</h1>"
    )?;
    for (at, line) in sheet.summary.iter().enumerate() {
        writeln!(out, "<p{}>{}</p>", if at > 0 { r#" class="faint""# } else { "" }, escape(line))?;
    }
    for (place, section) in sheet.sections.iter().enumerate().take(MAX_SECTIONS) {
        write_section(section, shown(sheet, place), out)?;
    }
    if let Some(more @ 1..) = sheet.sections.len().checked_sub(MAX_SECTIONS) {
        writeln!(out, r#"<p class="faint">And {more} more, which a CSV report lists.</p>"#)?;
    }
    writeln!(out, "</main>")?;
    if let Some(map) = map {
        write_map(sheet, map, out)?;
        writeln!(out, "<script type=\"module\">\n{SCRIPT}</script>")?;
    }
    writeln!(out, "</body>\n</html>")
}

fn write_section<'s>(
    Section { heading, remark, severity, count, .. }: &Section,
    entries: impl Iterator<Item = (String, &'s Entry)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let (heading, remark) = (escape(heading), escape(remark));
    writeln!(
        out,
        r#"<details><summary><b class="{severity}" title="{severity}">{count}</b> {heading}<small>{remark}</small></summary><ul>"#
    )?;
    let mut listed = 0;
    for (id, Entry { text, detail, position, .. }) in entries {
        let (text, detail) = (escape(text), escape(detail));
        let text = if position.is_some() {
            format!(r##"<a href="#mark-{id}">{text}</a>"##).into()
        } else {
            text
        };
        writeln!(out, r#"<li id="entry-{id}">{text}<small>{detail}</small></li>"#)?;
        listed += 1;
    }
    if listed < *count {
        writeln!(
            out,
            r#"<li class="faint">And {} more, which a CSV report lists.</li>"#,
            count - listed
        )?;
    }
    writeln!(out, "</ul></details>")
}

fn write_map(
    sheet: &Sheet,
    Map { projection, polygons, roads, points }: &Map,
    out: &mut impl Write,
) -> io::Result<()> {
    let [width, height] = projection.size;
    let margin = width.max(height) / 20 + 100;
    let (width, height) = (width + 2 * margin, height + 2 * margin);
    writeln!(
        out,
        r#"<figure><svg id="map" role="img" aria-label="Map" tabindex="0" viewBox="-{margin} -{margin} {width} {height}">"#
    )?;
    let (filled, outlined): (Vec<_>, Vec<_>) =
        polygons.iter().partition(|(.., is_filled)| *is_filled);
    for (at, (name, path, _)) in filled.into_iter().enumerate() {
        writeln!(
            out,
            r#"<path class="ground fill-{}" d="{path}"><title>{}</title></path>"#,
            at % FILLS,
            escape(name)
        )?;
    }
    outlined
        .into_iter()
        .try_for_each(|(_, path, _)| writeln!(out, r#"<path class="outline" d="{path}"/>"#))?;
    writeln!(out, r#"<path class="roads" d="{roads}"/><path class="points" d="{points}"/>"#)?;
    // The gravest are drawn last, and so on top.
    for (id, entry) in
        (0..sheet.sections.len().min(MAX_SECTIONS)).rev().flat_map(|place| shown(sheet, place))
    {
        let Some([x, y]) = entry.position.map(|at| projection.of(at)) else { continue };
        write!(
            out,
            r##"<a id="mark-{id}" class="{}" href="#entry-{id}" tabindex="-1"><title>{}</title>"##,
            entry.severity,
            escape(&entry.text)
        )?;
        if let Some(rings) = entry.area.as_ref().map(|area| area.polygons().concat()) {
            write!(
                out,
                r#"<path class="patch" d="{}"/>"#,
                projection.path(rings.iter().map(Vec::as_slice))
            )?;
        }
        writeln!(out, r#"<path class="mark" d="M{x} {y}h0"/></a>"#)?;
    }
    writeln!(
        out,
        "</svg><figcaption>Drag and scroll, or use the arrow keys, + and −. Pick a mark to read it.</figcaption></figure>"
    )
}
