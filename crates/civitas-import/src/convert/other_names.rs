//! A row's legacy fields and aliases.

use civitas::{Address, Element, Legacy, Record, Side, parse};

use super::{Converter, Doubts};
use crate::columns::Field;
use crate::read::Row;
use crate::report::Problem;

impl Converter {
    pub(crate) fn legacy(&self, row: &Row, side: Option<Side>) -> Result<Legacy, String> {
        let mut street = Address::with_capacity(32);
        for (field, element) in Field::LEGACY_STREET {
            street.set(element, &self.value(row, field, side)?);
        }
        let [community, esn] =
            [Field::Community, Field::Esn].map(|field| self.value(row, field, side));
        Ok(Legacy::new(&street, &community?, &esn?))
    }

    fn aliases(&self, row: &Row) -> Result<Vec<Address>, String> {
        let (streets, landmarks) =
            (self.value(row, Field::Alias, None)?, self.value(row, Field::LandmarkAlias, None)?);
        let is_name = |name: &&str| name.contains(char::is_alphanumeric);
        let streets = streets.split([';', ',', '|']).filter(is_name).map(parse::street);
        let landmarks =
            landmarks.split(';').filter(is_name).map(|name| [(Element::Lmk, name)].into());
        Ok(streets.chain(landmarks).collect())
    }

    /// The address is worth more than its other names, so a fault in those only leaves them out.
    pub(super) fn with_other_names(
        &self,
        record: Record,
        row: &Row,
        doubts: &mut Doubts,
    ) -> Record {
        if !self.has_other_names {
            return record;
        }
        let side = record.span().map(|span| span.side);
        let (record, fault) =
            match self.legacy(row, side).and_then(|legacy| Ok((legacy, self.aliases(row)?))) {
                Ok((legacy, aliases)) => {
                    let record = record.with_legacy(legacy).with_aliases(aliases);
                    let fault = record.check().err().map(|error| error.to_string());
                    (record, fault)
                }
                Err(fault) => (record, Some(fault)),
            };
        let Some(fault) = fault else { return record };
        let doubt = (
            Problem::UnreadableOtherName,
            format!("{fault}; its legacy fields and aliases are left out"),
        );
        if !doubts.contains(&doubt) {
            doubts.push(doubt);
        }
        record.with_legacy(Legacy::default()).with_aliases(Vec::new())
    }
}
