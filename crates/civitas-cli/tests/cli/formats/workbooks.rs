//! Excel and OpenDocument workbooks.

use crate::saved_files::zipped;
use crate::support::Sandbox;

const MAIN: &str = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// Style 1 is the built-in fraction, 2 is three digits, and 3 has two decimals.
const STYLES: &str = r#"<numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts><cellXfs>
    <xf numFmtId="0"/><xf numFmtId="12"/><xf numFmtId="164"/><xf numFmtId="2"/></cellXfs>"#;

/// A line for each row. A cell is text, `#ERROR`, `=FORMULA` or `NUMBER@STYLE`.
fn worksheet(rows: &str, merged: &[&str]) -> String {
    let cell = |place: String, text: &str| match text.split_once('@') {
        _ if text.is_empty() => String::new(),
        _ if text.starts_with('#') => format!(r#"<c r="{place}" t="e"><v>{text}</v></c>"#),
        _ if text.starts_with('=') => format!(r#"<c r="{place}"><f>{}</f></c>"#, &text[1..]),
        Some((number, style)) => format!(r#"<c r="{place}" s="{style}"><v>{number}</v></c>"#),
        None => format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row = |(row, line): (u32, &str)| {
        let cells = ('A'..).zip(line.split(',')).map(|(at, text)| cell(format!("{at}{row}"), text));
        format!(r#"<row r="{row}">{}</row>"#, String::from_iter(cells))
    };
    let rows = String::from_iter((1..).zip(rows.lines()).map(row));
    let merged = String::from_iter(merged.iter().map(|at| format!(r#"<mergeCell ref="{at}"/>"#)));
    format!(
        r#"<worksheet xmlns="{MAIN}"><sheetData>{rows}</sheetData><mergeCells>{merged}</mergeCells></worksheet>"#
    )
}

/// Each sheet is its name, its state and its XML.
fn xlsx(sheets: &[(&str, &str, String)]) -> Vec<u8> {
    let relation = |id: &str, kind: &str, to: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{to}"/>"#)
    };
    let relations = |all: String| format!("<Relationships>{all}</Relationships>");
    let (mut listed, mut related, mut members) = (String::new(), String::new(), Vec::new());
    for (id, (name, state, xml)) in (1..).zip(sheets) {
        let kind = if xml.starts_with("<chartsheet") { "chartsheet" } else { "worksheet" };
        listed +=
            &format!(r#"<sheet name="{name}" sheetId="{id}" state="{state}" r:id="{name}"/>"#);
        related += &relation(name, kind, &format!("{kind}s/{id}.xml"));
        members.push((format!("xl/{kind}s/{id}.xml"), xml.clone()));
    }
    let workbook = format!(
        r#"<workbook xmlns="{MAIN}" xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>"#
    );
    members.extend([
        ("_rels/.rels".into(), relations(relation("r", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml".into(), workbook),
        ("xl/_rels/workbook.xml.rels".into(), relations(related)),
        ("xl/styles.xml".into(), format!(r#"<styleSheet xmlns="{MAIN}">{STYLES}</styleSheet>"#)),
    ]);
    zipped(&Vec::from_iter(members.iter().map(|(name, xml)| (&**name, xml.as_bytes()))))
}

fn one_sheet(rows: &str, merged: &[&str]) -> Vec<u8> {
    xlsx(&[("Sites", "visible", worksheet(rows, merged))])
}

#[test]
fn an_error_or_an_uncomputed_formula_rejects_its_row() {
    let rows = "A3,RD,HNO,Remark\nAlder,Elm,1,#DIV/0!\n#REF!,Elm,2\nAlder,=B2,3\nAlder,Elm,#VALUE!";
    let (sandbox, imported) = Sandbox::with("a.xlsx", one_sheet(rows, &[]));
    assert_eq!(imported.findings(), ["unreadable_row 3", "unreadable_row 4", "unreadable_row 5"]);
    imported.says(&["A3 \"#REF!\" is a spreadsheet's error"]).says(&["RD is a formula with no"]);
    assert_eq!(sandbox.sites(), ["1 Elm, Alder"]);
}

#[test]
fn hidden_sheets_and_charts_are_passed_over() {
    let book = xlsx(&[
        ("Old", "hidden", worksheet("RD,HNO\nGone,9", &[])),
        ("Chart", "visible", format!(r#"<chartsheet xmlns="{MAIN}"/>"#)),
        ("Sites", "visible", worksheet("RD,HNO\nElm,1", &[])),
        ("Macros", "veryHidden", worksheet("RD,HNO\nSecret,7", &[])),
    ]);
    let (sandbox, imported) = Sandbox::with("a.xlsx", book);
    imported.says(&["layer Old", "hidden", "--layer"]);
    assert_eq!(sandbox.sites(), ["1 Elm"]);
    sandbox.import("a.xlsx --layer Old --source old");
    assert_eq!(sandbox.sites(), ["1 Elm", "9 Gone"]);
}

#[test]
fn a_merged_cell_gives_its_value_to_each_of_its_rows() {
    let rows = "Sites of the county\nA3,RD,HNO\nAlder,Elm,1\n,,3\n,Oak,5\nBrill,Oak,2\n,Oak,4";
    let (sandbox, _) = Sandbox::with("a.xlsx", one_sheet(rows, &["A1:C1", "A3:A5", "B3:B4"]));
    let expected = ["1 Elm, Alder", "2 Oak, Brill", "3 Elm, Alder", "4 Oak", "5 Oak, Alder"];
    assert_eq!(sandbox.sites(), expected);
}

#[test]
fn a_number_is_read_as_it_is_shown_but_never_rounded() {
    let rows = "RD,HNO,UNIT,latitude,longitude\nElm,12.25@1,7@2,44.123456@3,-72.5@3";
    let (sandbox, _) = Sandbox::with("a.xlsx", one_sheet(rows, &[]));
    let found = sandbox.json("match db RD=Elm HNO=12 HNS=1/4 UNIT=007");
    assert_eq!(found["position"]["latitude"], 44.123456);
}

#[test]
fn a_note_beside_the_table_costs_no_row() {
    let rows = "RD,HNO\nElm,1\nElm,2,,check this\n,,,and this\nElm,3";
    let (sandbox, imported) = Sandbox::with("a.xlsx", one_sheet(rows, &[]));
    assert!(imported.says(&["row 3", "check this"]).findings().is_empty());
    assert_eq!(sandbox.sites(), ["1 Elm", "2 Elm", "3 Elm"]);
}

#[test]
fn an_opendocument_sheet_has_its_merges_and_formats_too() {
    let cell = |attributes: &str, text: &str| {
        format!("<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>")
    };
    let text = |text: &str| cell(r#"office:value-type="string""#, text);
    let number = |value: &str, shown| {
        cell(&format!(r#"office:value-type="float" office:value="{value}""#), shown)
    };
    let town = cell(r#"office:value-type="string" table:number-rows-spanned="2""#, "Alder");
    let rows = [
        ["A3", "RD", "HNO", "UNIT"].map(text),
        [town, text("Elm"), number("12.5", "12 1/2"), number("7", "007")],
        ["<table:covered-table-cell/>".into(), text("Elm"), number("14", "14"), text("B")],
    ];
    let rows = rows.map(|cells| format!("<table:table-row>{}</table:table-row>", cells.concat()));
    let content = format!(
        r#"<office:document-content><office:body><office:spreadsheet><table:table table:name="Sites">{}</table:table></office:spreadsheet></office:body></office:document-content>"#,
        rows.concat()
    );
    let book = zipped(&[
        ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", b"<manifest:manifest/>"),
        ("content.xml", content.as_bytes()),
    ]);
    let (sandbox, _) = Sandbox::with("a.ods", book);
    let wanted = ["A3=Alder HNO=12 HNS=1/2 UNIT=007", "A3=Alder HNO=14 UNIT=B", ""];
    assert_eq!(wanted.map(|values| sandbox.count(values)), [1, 1, 2]);
}

#[test]
#[ignore = "needs Python's xlwt"]
fn an_xls_workbook_is_read() {
    let sandbox = Sandbox::new();
    let script = r#"
import xlwt
book = xlwt.Workbook()
sites, old = book.add_sheet("Sites"), book.add_sheet("Old")
old.visibility = 1
for sheet, rows in [(sites, [("Côté", 1, 5901), ("Elm", 2.5, 5901)]), (old, [("Gone", 9, 5901)])]:
    for row, cells in enumerate([("RD", "HNO", "ZIP"), *rows]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
sites.write(0, 3, "A3")
sites.write_merge(1, 2, 3, 3, "Alder")
book.save("a.xls")"#;
    sandbox.write("make.py", script).tool("python3", "make.py");
    sandbox.import("a.xls").says(&["layer Old", "hidden"]);
    assert_eq!(sandbox.sites(), ["1 Côté, Alder, 05901", "2 1/2 Elm, Alder, 05901"]);
}
