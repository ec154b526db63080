//! Writes each matched row of an ALI table with its official address.

use std::collections::BTreeSet;
use std::io::Write;

use civitas::Element::{self, Hno, Hns, Unit};
use civitas::{Address, Kind};

use super::verdict::{Found, Layer};
use crate::formula::spreadsheet_safe;
use crate::read::Row;
use crate::readiness::survey::Survey;

pub(super) struct Conversion<'w> {
    csv: csv::Writer<&'w mut dyn Write>,
    /// Those that any record has.
    elements: Vec<Element>,
    /// How many of the table's own columns are kept, once the header is written.
    width: Option<usize>,
}

/// A range has no suffix or unit, and a building need not have its units, so the row's own stay.
fn official(survey: &Survey, found: &Found<'_>, house: &Address) -> Address {
    let mut address = survey.address(found.own, found.number);
    if found.is_building {
        address.details().elements().iter().for_each(|element| address.remove(element));
    }
    let is_kept = |(element, _): &(Element, &str)| match element {
        Hns => found.layer == Layer::Roads,
        Unit => found.layer == Layer::Roads || found.is_building,
        _ => false,
    };
    address.extend(house.iter().filter(is_kept));
    address
}

impl<'w> Conversion<'w> {
    pub(super) fn new(out: &'w mut dyn Write, survey: &Survey) -> Self {
        let addresses =
            survey.streets.iter().map(|street| &street.address).chain(&survey.rests.all);
        let elements = BTreeSet::from_iter(
            addresses.flat_map(|address| address.elements().iter()).chain([Hno, Hns, Unit]),
        );
        Self {
            csv: csv::Writer::from_writer(out),
            elements: elements.into_iter().collect(),
            width: None,
        }
    }

    pub(super) fn begin(&mut self, columns: &[String]) -> csv::Result<()> {
        if self.width.is_some() {
            return Ok(());
        }
        self.width = Some(columns.len());
        let added = Vec::from_iter(self.elements.iter().map(|element| element.name()).chain([
            "official_address",
            "matched_by",
            "matched_key",
        ]));
        let own = columns.iter().map(|name| {
            match added.iter().any(|added| added.eq_ignore_ascii_case(name)) {
                true => format!("ali_{name}"),
                false => spreadsheet_safe(name).into_owned(),
            }
        });
        self.csv.write_record(own.chain(added.iter().map(|name| name.to_string())))
    }

    pub(super) fn write(
        &mut self,
        survey: &Survey,
        row: &Row,
        found: &Found<'_>,
        house: &Address,
    ) -> csv::Result<()> {
        let address = official(survey, found, house);
        let (line, kind) = (
            address.to_string(),
            if found.layer == Layer::Points { Kind::Point } else { Kind::Range },
        );
        let own = (0..self.width.unwrap_or(0)).map(|at| row.cell(at));
        let values = self.elements.iter().map(|element| address.get(*element).unwrap_or_default());
        let cells = own.chain(values).chain([&*line, kind.plural(), &found.own.key]);
        self.csv.write_record(cells.map(|cell| spreadsheet_safe(cell).into_owned()))
    }

    pub(super) fn finish(mut self) -> std::io::Result<()> {
        self.csv.flush()
    }
}
