//! Reads the rows of an ALI table or an MSAG.

use civitas::Element::{self, A3, Hno, Hnp, Hns, Pod, Prd, Rd, Sts, Unit};
use civitas::{Address, Kind, Parity, parse};

use super::comparison::Table;
use super::guide::Key;
use super::numbers::Run;
use crate::columns::{Field, NameList, Role, Template, normalize_name};
use crate::convert::Converter;
use crate::error::Result;
use crate::layers::Reader;
use crate::read::Row;
use crate::schema::{Mapping, Roles, Sample, Shape};
use crate::words;

const NAMES: NameList = NameList(
    "\
number HouseNumber House_Num Add_Number House_No HNO Hse_Num House Address_Number Street_Number Addr_Num HNum
HNS HouseNumberSuffix House_Suffix AddNum_Suf House_Num_Suffix Number_Suffix Hse_Suf HNum_Suf House_Suf Hse_Sfx House_Sfx Num_Suf
legacy_prd PrefixDirectional PreDir LSt_PreDir PreDirectional Prefix_Direction Prefix_Dir Dir_Prefix PRD Dir Direction Directional Prefix St_PreDir
legacy_rd StreetName Street LSt_Name St_Name Str_Name STN RD Road_Name Road
legacy_sts StreetSuffix Street_Type LSt_Typ LSt_Type St_Suffix Str_Suffix St_Type STS Suffix_Type Suffix Type St_PosTyp
legacy_pod PostDirectional PostDir LSt_PosDir Post_Direction Suffix_Direction Suffix_Dir POD St_PosDir
msag_community MSAGCommunity Community MSAGComm MSAG_Community_Name MSAG_Comm_Name Community_Name MSAG_Com MCN Comm City Town A3
esn ESN ESN_Number ESN_Num Emergency_Service_Number ESZ
UNIT Unit Apartment Apt Unit_Number Suite
address Address Street_Address Service_Address
from Low LowRange Low_Number Low_Address Range_Low LowHouseNumber Low_Num From_Address From_Number LOR Lo
to High HighRange High_Number High_Address Range_High HighHouseNumber High_Num To_Address To_Number HIR Hi
parity OddEven OEB OE Even_Odd EOB EO Odd_Even_Both OEN OE_Ind Odd_Even_Ind Odd_Even_Indicator Side",
);

/// What one row says.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Wanted {
    /// Its HNP, HNO, HNS and UNIT.
    House(Address),
    Numbers(Run),
}

pub(super) struct TableReader {
    pub table: Table,
    pub mapping: Mapping,
    converter: Converter,
}

/// Where text has what could be a telephone number: seven digits, or three and four with a mark
/// between. A space alone is no such mark, since `123 4500 S` is an address.
fn telephone_in(text: &str) -> Option<std::ops::Range<usize>> {
    const MARKS: &str = "-./\u{2010}\u{2011}\u{2013}\u{2014}";
    let is_part = |c: char| c.is_ascii_digit() || MARKS.contains(c) || "() ".contains(c);
    let mut start = 0;
    for run in text.split_inclusive(|c| !is_part(c)) {
        let groups = run.split(|c: char| !c.is_ascii_digit()).filter(|group| !group.is_empty());
        // Extracts pad numbers with zeros, with which no telephone number starts.
        let is_long = groups.clone().any(|group| group.trim_start_matches('0').len() >= 7);
        let has_mark = Vec::from_iter(run.chars()).array_windows::<8>().any(|text| {
            let fits =
                |(at, c): (_, &char)| if at == 3 { MARKS.contains(*c) } else { c.is_ascii_digit() };
            text.iter().enumerate().all(fits)
        });
        let lengths = Vec::from_iter(groups.map(str::len));
        if is_long || has_mark || lengths.array_windows().any(|three| *three == [3, 3, 4]) {
            let (first, last) = run
                .find(|c: char| c.is_ascii_digit())
                .zip(run.rfind(|c: char| c.is_ascii_digit()))?;
            return Some(start + first..start + last + 1);
        }
        start += run.len();
    }
    None
}

/// Text from a table, fit for a message. A cell that has slipped may hold a telephone number.
pub(super) fn without_telephones(mut text: String) -> String {
    while let Some(number) = telephone_in(&text) {
        text.replace_range(number, "[withheld]");
    }
    text
}

/// The role in a legacy table that a profile means by one of an address's.
fn legacy_role(role: Role) -> Role {
    match role.field {
        Field::Element(Prd) => Field::LegacyPrd,
        Field::Element(Rd) | Field::Street => Field::LegacyRd,
        Field::Element(Sts) => Field::LegacySts,
        Field::Element(Pod) => Field::LegacyPod,
        Field::Element(A3) => Field::Community,
        Field::Element(Hno) => Field::Number,
        other => other,
    }
    .into()
}

impl TableReader {
    /// `None` if the layer is neither kind of table.
    pub(super) fn new(reader: &Reader, sample: &Sample<'_>) -> Result<Option<Self>> {
        let mut columns = NAMES.columns(sample.columns);
        // A bare `Suffix` straight after the number is the number's.
        let after_number = columns.get(&Field::Number).map(|at| at + 1);
        if let Some(at) = after_number.filter(|at| {
            sample.columns.get(*at).is_some_and(|name| normalize_name(name) == "suffix")
        }) {
            columns.retain(|_, own| *own != at);
            columns.entry(Field::Element(Hns)).or_insert(at);
        }
        let named = columns
            .into_iter()
            .map(|(field, at)| (field.into(), Template::column(&sample.columns[at])));
        let mut roles = Roles::from_iter(named.chain(
            reader.profile.roles()?.into_iter().map(|(role, own)| (legacy_role(role), own)),
        ));
        roles.retain(|_, template| !template.0.is_empty());
        let has =
            |fields: &[Field]| fields.iter().all(|field| roles.contains_key(&(*field).into()));
        let (table, unwanted) = if has(&[Field::From, Field::To, Field::LegacyRd]) {
            (
                Table::Msag,
                &[Field::Number, Field::Address, Field::Element(Hns), Field::Element(Unit)][..],
            )
        } else if has(&[Field::Number, Field::LegacyRd]) {
            (Table::Ali, &[Field::From, Field::To, Field::Parity, Field::Address][..])
        } else if has(&[Field::Address]) {
            (
                Table::Ali,
                &[Field::From, Field::To, Field::Parity, Field::Number, Field::LegacyRd][..],
            )
        } else {
            return Ok(None);
        };
        roles.retain(|role, _| !unwanted.contains(&role.field));
        let mapping = Mapping::by_names(Kind::Point, Shape::None, roles);
        // Its geometry, if it has any, is not compared.
        let converter = Converter::new(
            &mapping,
            &Sample { rows: &[], ..*sample },
            &reader.profile,
            &reader.zone,
        )?;
        Ok(Some(Self { table, mapping, converter }))
    }

    pub(super) fn refusal(sample: &Sample<'_>) -> String {
        let [number, street, low, high] = [Field::Number, Field::LegacyRd, Field::From, Field::To]
            .map(|field| NAMES.names_of(field));
        format!(
            "it is neither an ALI table, with a house number ({number}) and a street ({street}), nor an MSAG, with a \
            street, a low ({low}) and a high ({high}). Name its columns in a profile. They are {}",
            sample.columns.join(", ")
        )
    }

    pub(super) fn is_skipped(&self, row: &Row) -> bool {
        self.converter.skipped_by(row).is_some()
    }

    pub(super) fn read(&self, row: &Row) -> Result<(Key, Wanted), String> {
        row.fault.clone().map_or(Ok(()), Err)?;
        let value = |field: Field| match self.converter.value(row, field, None)? {
            // All nines stand for a range with no end.
            value if field == Field::To && value.len() > 6 && value.bytes().all(|b| b == b'9') => {
                Ok("999999".into())
            }
            value if value.len() >= 7 && telephone_in(&value).is_some() => Err(format!(
                "{} is what looks like a telephone number",
                Role::from(field).describe()
            )),
            value => Ok(value),
        };
        let mut street = Address::with_capacity(32);
        for (field, element) in Field::LEGACY_STREET {
            street.extend(
                Some(value(field)?).filter(|value| !value.is_empty()).map(|value| (element, value)),
            );
        }
        let (mut number, mut unit) =
            (value(Field::Number)?.into_owned(), value(Field::Element(Unit))?);
        if let Some((first, rest)) = value(Field::Address)?.split_once(' ') {
            let (fraction, name) = rest
                .split_once(' ')
                .filter(|(next, _)| next.contains(['/', '½']))
                .unwrap_or(("", rest));
            number = format!("{first} {fraction}").trim_end().to_owned();
            let (name, rest) = name.split_at(unit_start(name).unwrap_or(name.len()));
            street.set(Rd, name.trim_end_matches([' ', ',']));
            if unit.is_empty() {
                unit = rest.trim_start_matches([' ', '#']).to_owned().into();
            }
        }
        if street.get(Rd).is_none() {
            return Err("it has no street".into());
        }
        let community = Vec::from_iter(value(Field::Community)?.split_whitespace()).join(" ");
        let key = Key { street, community, esn: value(Field::Esn)?.into_owned() };
        if self.table == Table::Msag {
            return Ok((
                key,
                Wanted::Numbers(run(
                    &value(Field::From)?,
                    &value(Field::To)?,
                    &value(Field::Parity)?,
                )?),
            ));
        }
        if number.is_empty() {
            return Err("it has no house number".into());
        }
        let suffix = value(Field::Element(Hns))?;
        let parts = parse::number(&number).into_iter().chain([(Hns, &*suffix), (Unit, &*unit)]);
        Ok((
            key,
            Wanted::House(parts.filter(|(_, value): &(Element, &str)| !value.is_empty()).collect()),
        ))
    }
}

/// In `MAIN ST APT 2`, where the space before `APT` is.
fn unit_start(street: &str) -> Option<usize> {
    street.match_indices(' ').map(|(at, _)| at).find(|at| {
        match street[*at..].split_whitespace().collect::<Vec<_>>()[..] {
            [first, ..] if first.starts_with('#') => true,
            [label, value] => words::is_label(label) && words::is_identifier(value),
            _ => false,
        }
    })
}

fn run(low: &str, high: &str, parity: &str) -> Result<Run, String> {
    let end = |text: &str| {
        text.parse::<u32>()
            .ok()
            .filter(|number| *number < 1_000_000_000u32)
            .ok_or(format!("the end of a range, {text:?}, is not a whole number"))
    };
    let (low, high) = (end(low)?, end(high)?);
    let parity = match &*parity.to_ascii_uppercase() {
        "O" | "ODD" => Parity::Odd,
        "E" | "EVEN" => Parity::Even,
        "B" | "BOTH" | "" => Parity::Both,
        other => return Err(format!("parity {other:?} is not O, E or B")),
    };
    Ok(Run { low: low.min(high), high: low.max(high), parity })
}

impl std::fmt::Display for Wanted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Numbers(run) => run.fmt(f),
            Self::House(house) => {
                let number = Address::from_iter(
                    house.iter().filter(|(element, _)| [Hnp, Hno, Hns].contains(element)),
                );
                write!(
                    f,
                    "{number}{}",
                    house.get(Unit).map(|unit| format!(" #{unit}")).unwrap_or_default()
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_telephone_number_is_withheld_however_it_is_written() {
        for number in [
            "8025550101",
            "802-555-0101",
            "802) 555-0101",
            "802 555 0101",
            "555.0101",
            "802/555/0101",
            "555–0101",
            "18025550101",
        ] {
            assert_eq!(
                without_telephones(format!("row 3: é {number}, or so")),
                "row 3: é [withheld], or so"
            );
        }
        let address = "123456 1234 567TH ST, ESN 00012, 75-15, 0000000012, 123 4500 S";
        assert_eq!(without_telephones(address.into()), address);
    }
}
