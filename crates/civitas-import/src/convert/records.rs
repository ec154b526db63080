//! The record that a row describes, for each kind.

use chrono::{DateTime, Utc};
use civitas::{Address, Element, Kind, Parity, Record, Region, Service, Side, Span};

use super::{Converted, Converter, Doubts, Fault, RejectedKey, geometry};
use crate::columns::Field;
use crate::read::Row;
use crate::report::Problem;

pub(crate) fn dated(
    mut record: Record,
    effective: Option<DateTime<Utc>>,
    expire: Option<DateTime<Utc>>,
) -> Record {
    if let Some(effective) = effective {
        record = record.with_effective(effective);
    }
    if let Some(expire) = expire {
        record = record.with_expire(expire);
    }
    record
}

/// The key of a record in a file that has none.
pub(crate) fn key_of(address: &Address, span: Option<Span>) -> String {
    let key = Record::key_from_address(address);
    match span {
        Some(span) => format!("{key};{}-{}{}", span.from, span.to, span.side.key_suffix()),
        None => key,
    }
}

impl Converter {
    pub(crate) fn convert(&self, row: &Row) -> Result<Converted, Fault> {
        if let Some(fault) = &row.fault {
            return Err(fault.clone().into());
        }
        let mut doubts = Doubts::new();
        let [effective, expire] = self.period(row, &mut doubts)?;
        let records = match self.kind_of(row)? {
            Kind::Range => self.ranges(row, &mut doubts)?,
            Kind::Boundary => [Some(self.boundary(row)?), None],
            Kind::Alias => [Some(self.alias(row)?), None],
            Kind::Territory => [Some(self.territory(row)?), None],
            _ => [Some(self.point(row)?), None],
        };
        let records = records.map(|record| record.map(|record| dated(record, effective, expire)));
        records.iter().flatten().try_for_each(Record::check).map_err(|error| error.to_string())?;
        let records = records.map(|record| Some(self.with_other_names(record?, row, &mut doubts)));
        let source = self.value(row, Field::Source, None)?;
        records[0].iter().for_each(|record| self.doubt(row, record, &mut doubts));
        Ok(Converted { source: (!source.is_empty()).then(|| source.into_owned()), records, doubts })
    }

    pub(crate) fn kind_of(&self, row: &Row) -> Result<Kind, String> {
        match &*self.value(row, Field::Kind, None)? {
            "" => Ok(self.kind),
            name => name.parse().map_err(|error: civitas::Error| error.to_string()),
        }
    }

    /// The keys that a faulty row's records would have had, as far as can be told.
    pub(crate) fn keys(&self, row: &Row) -> Vec<RejectedKey> {
        let sides = [Side::Left, Side::Right];
        let key = match self.own_key(row) {
            Ok(Some(key)) => key,
            Ok(None) if self.kind == Kind::Range => {
                return sides
                    .into_iter()
                    .filter_map(|side| self.street_key(row, Some(side)))
                    .collect();
            }
            Ok(None) => {
                let whole =
                    self.site_address(row).ok().map(|found| Record::key_from_address(&found));
                return Vec::from_iter(
                    whole.map(RejectedKey::Whole).or_else(|| self.street_key(row, None)),
                );
            }
            Err(_) => return Vec::new(),
        };
        let suffixes = sides.map(Side::key_suffix).into_iter().chain([""]);
        suffixes.map(|suffix| RejectedKey::Whole(format!("{key}{suffix}"))).collect()
    }

    /// The prefix of every key that is made from an address on a row's street.
    fn street_key(&self, row: &Row, side: Option<Side>) -> Option<RejectedKey> {
        let street = self.street(row, side).ok().filter(|street| !street.is_empty())?;
        Some(RejectedKey::Prefix(Record::key_from_address(&street) + ";"))
    }

    /// `None` if the layer has no keys, or the row lacks one that was only inferred.
    fn own_key(&self, row: &Row) -> Result<Option<String>, String> {
        let Some(binding) = self.binding(Field::Key, None).filter(|b| !b.template.0.is_empty())
        else {
            return Ok(None);
        };
        match self.read(binding, row)? {
            key if key.is_empty() && !self.is_key_declared => Ok(None),
            key if key.is_empty() => Err(format!("its key, {}, is blank", binding.label)),
            key => Ok(Some(key.into_owned())),
        }
    }

    fn site_address(&self, row: &Row) -> Result<Address, String> {
        let (address, line) = (self.address(row, None)?, self.value(row, Field::Address, None)?);
        if line.is_empty() {
            return Ok(address);
        }
        let address = self.lines.read(&line, &address);
        address.ok_or_else(|| format!("{line:?} cannot be read as an address"))
    }

    fn point(&self, row: &Row) -> Result<Record, String> {
        let address = self.site_address(row)?;
        if address.elements().iter().all(|element| element <= Element::A2)
            && self.binding(Field::Key, None).is_none()
        {
            return Err("it has no address".into());
        }
        let position = self
            .geometry(row)?
            .map(|found| geometry::position(&found, &*self.crs(row)?, &address))
            .transpose()?;
        let key = self.own_key(row)?.unwrap_or_else(|| Record::key_from_address(&address));
        let point = Record::point(key, address);
        Ok(match position.flatten() {
            Some(position) => point.with_position(position),
            None => point,
        })
    }

    fn ranges(&self, row: &Row, doubts: &mut Doubts) -> Result<[Option<Record>; 2], String> {
        let line = self.geometry(row)?.map(|found| geometry::line(&found, &*self.crs(row)?));
        let (line, flaw) = line.transpose()?.unwrap_or_default();
        doubts.extend(flaw.map(|flaw| (Problem::BrokenLine, flaw)));
        let range = |side: Side, suffix: &str| -> Result<Option<Record>, String> {
            let (street, span) = (self.address(row, Some(side))?, self.span(row, side)?);
            let key =
                self.own_key(row)?.map_or_else(|| key_of(&street, Some(span)), |key| key + suffix);
            Ok(Some(Record::range(key, street, span, line.clone())))
        };
        if self.binding(Field::From, None).is_some() {
            let side = match &*self.value(row, Field::Side, None)?.to_ascii_uppercase() {
                "" | "L" | "LEFT" => Side::Left,
                "R" | "RIGHT" => Side::Right,
                other => return Err(format!("side {other:?} is not L or R")),
            };
            return Ok([range(side, "")?, None]);
        }
        Ok([
            range(Side::Left, Side::Left.key_suffix())?,
            range(Side::Right, Side::Right.key_suffix())?,
        ])
    }

    fn span(&self, row: &Row, side: Side) -> Result<Span, String> {
        let end = |field| match &*self.value(row, field, Some(side))? {
            none if none.is_empty() || none.parse::<i32>().is_ok_and(|number| number < 0) => {
                Ok(None)
            }
            text => text
                .parse::<u32>()
                .map(Some)
                .map_err(|_| format!("the end of a range, {text:?}, is not a whole number")),
        };
        let (from, to) = match (end(Field::From)?, end(Field::To)?) {
            (Some(from), Some(to)) => (from, to),
            (None, None) => (0, 0),
            _ => return Err("a range has only one end".into()),
        };
        let word =
            |field| self.value(row, field, Some(side)).map(|value| value.to_ascii_uppercase());
        let parity = match &*word(Field::Parity)? {
            "O" | "ODD" => Parity::Odd,
            "E" | "EVEN" => Parity::Even,
            "B" | "BOTH" => Parity::Both,
            "Z" | "ZERO" => Parity::Neither,
            "" if from % 2 != to % 2 => Parity::Both,
            "" => [Parity::Even, Parity::Odd][from as usize % 2],
            other => return Err(format!("parity {other:?} is not O, E, B or Z")),
        };
        let mut span =
            Span::new(side, from, to, if (from, to) == (0, 0) { Parity::Neither } else { parity });
        span.may_validate = match &*word(Field::MayValidate)? {
            "" | "Y" | "YES" | "T" | "TRUE" | "1" => true,
            "N" | "NO" | "F" | "FALSE" | "0" => false,
            other => return Err(format!("the validation flag {other:?} is not Y or N")),
        };
        Ok(span)
    }

    fn alias(&self, row: &Row) -> Result<Record, String> {
        let (name, target) = (self.address(row, None)?, self.value(row, Field::Target, None)?);
        let key = self.own_key(row)?.unwrap_or_else(|| format!("{target} {name}"));
        Ok(Record::alias(key, name, target))
    }

    fn territory(&self, row: &Row) -> Result<Record, String> {
        let area =
            geometry::area(&*self.geometry(row)?.ok_or("it has no polygon")?, &*self.crs(row)?)?;
        let place = self.address(row, None)?;
        // Without its own name it would pass for the county around it, or the provisioning boundary.
        if let Some(level) = self.level.filter(|level| place.get(*level).is_none()) {
            return Err(format!("it has no {level}"));
        }
        let named =
            if place.is_empty() { "provisioning boundary".into() } else { place.to_string() };
        Ok(Record::territory(self.own_key(row)?.unwrap_or(named), place, area))
    }

    fn boundary(&self, row: &Row) -> Result<Record, String> {
        let text = |field| {
            self.value(row, field, None)
                .map(|value| (!value.is_empty()).then(|| value.into_owned()))
        };
        let mut service = Service::new(text(Field::Service)?.unwrap_or(Service::SOS.into()));
        let uris = text(Field::Uri)?.unwrap_or_default();
        service.uris = uris.split_whitespace().map(str::to_owned).collect();
        service.number = text(Field::ServiceNumber)?.map(|number| number.replace('-', ""));
        service.display_name =
            text(Field::Name)?.map(|name| Vec::from_iter(name.split_whitespace()).join(" "));

        let region = match (self.geometry(row)?, self.address(row, None)?) {
            (Some(found), _) => Region::Area(geometry::area(&found, &*self.crs(row)?)?),
            (None, location) if location.is_empty() => {
                return Err("it has no polygon and no civic element".into());
            }
            (None, location) => Region::Civic(vec![location]),
        };
        let key = self.own_key(row)?.unwrap_or_else(|| {
            let name = service.display_name.clone().or(service.uris.first().cloned());
            format!("{} {}", service.urn, name.unwrap_or_else(|| format!("row {}", row.number)))
        });
        Ok(Record::boundary(key, service, region))
    }
}
