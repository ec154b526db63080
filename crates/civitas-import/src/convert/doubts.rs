//! What is doubtful about a row that is kept, judging by that row alone.

use civitas::Element::{Hno, Lmk, Mp, Rd};
use civitas::{Address, Kind, Record, Side};

use super::{Converter, Doubts};
use crate::cell::{self, is_digits};
use crate::columns::{Field, normalize_name};
use crate::read::Row;
use crate::report::Problem;
use crate::schema::{Mapping, Sample};
use crate::words;

const RETIRED: [&str; 12] = [
    "retired",
    "demolished",
    "inactive",
    "deleted",
    "obsolete",
    "removed",
    "razed",
    "expired",
    "void",
    "voided",
    "destroyed",
    "superseded",
];
/// What a remark says of a site that is gone.
const GONE: [&str; 6] = ["retired", "demolished", "demo", "razed", "torn down", "no longer"];

/// How a column can say that a row is retired.
#[derive(Clone, Copy)]
enum Status {
    /// By a word, as any column may.
    Word,
    /// By a no, under a name such as `ACTIVE`, or a yes, under one such as `RETIRED`.
    Flag(bool),
    Remark,
}

/// The columns with no role that are looked at all the same.
pub(super) struct Watch {
    statuses: Vec<(usize, String, Status)>,
    answer_key: Option<(usize, String)>,
}

impl Watch {
    pub(super) fn new(mapping: &Mapping, sample: &Sample<'_>, unused: &[usize]) -> Self {
        let status = |at: &usize| {
            let name = normalize_name(&sample.columns[*at]);
            let status = match name.strip_prefix("is").unwrap_or(&name) {
                "active" | "exist" | "exists" | "current" | "inuse" => Status::Flag(false),
                name if RETIRED.contains(&name) => Status::Flag(true),
                name if ["note", "comment", "remark", "status"]
                    .iter()
                    .any(|w| name.contains(w)) =>
                {
                    Status::Remark
                }
                _ => Status::Word,
            };
            (*at, sample.columns[*at].clone(), status)
        };
        let key = mapping.answer_key.as_ref().filter(|_| mapping.kind == Kind::Point);
        let answer_key = key.and_then(|name| Some((sample.column(name).ok()??, name.clone())));
        Self { statuses: unused.iter().map(status).collect(), answer_key }
    }

    fn retirement(&self, row: &Row) -> Option<String> {
        let is_among =
            |list: &[&str], cell: &str| list.iter().any(|word| word.eq_ignore_ascii_case(cell));
        self.statuses.iter().find_map(|(at, name, status)| {
            let cell = row.cell(*at).trim();
            let is_retired = is_among(&RETIRED, cell)
                || match status {
                    Status::Word => false,
                    Status::Flag(true) => is_among(&["y", "yes", "t", "true", "1"], cell),
                    Status::Flag(false) => is_among(&["n", "no", "f", "false", "0"], cell),
                    Status::Remark if cell.len() < 4 => false,
                    Status::Remark => {
                        let text = format!(" {} ", Vec::from_iter(words::split(cell)).join(" "));
                        GONE.iter().any(|words| text.contains(&format!(" {words} ")))
                    }
                };
            is_retired
                .then(|| format!("{name} is {cell:?}; [skip] in a profile leaves such rows out"))
        })
    }

    fn difference(&self, row: &Row, address: &Address) -> Option<String> {
        let (at, name) = self.answer_key.as_ref()?;
        let whole = cell::plain(row.cell(*at), Field::Address);
        let own = Vec::from_iter(address.iter().flat_map(|(_, value)| words::split(value)));
        let is_lacking = |word: &String| {
            !own.contains(word)
                && !words::is_label(word)
                && !own.iter().any(|own| words::usual(own) == words::usual(word))
        };
        // Zero is how a blank number is often written out.
        words::split(whole).filter(|word| word != "0").find(is_lacking)?;
        Some(format!("{name} is {whole:?}, and its parts give {:?}", address.to_string()))
    }
}

pub(crate) fn doubt_number(number: &str) -> Option<(Problem, String)> {
    let is_placeholder = number.bytes().all(|byte| byte == b'0')
        || number.len() >= 4 && number.bytes().all(|byte| byte == b'9')
        || number.strip_prefix('-').is_some_and(is_digits);
    if is_placeholder {
        let advice = format!("if so, put \"{number}\" = \"\" under [values.HNO] in a profile");
        return Some((
            Problem::PlaceholderNumber,
            format!("house number {number} may stand for none; {advice}"),
        ));
    }
    if is_digits(number) {
        return None;
    }
    let is_misread = |three: &[u8; 3]| {
        three[0].is_ascii_digit() && b"OoIl".contains(&three[1]) && three[2].is_ascii_digit()
    };
    let why = if number.contains([',', ';', '&']) {
        "is more than one number; give each a row"
    } else if !number.contains(|c: char| c.is_numeric())
        || number.contains(['.', '?', '*'])
        || number.as_bytes().array_windows().any(is_misread)
        || number.split(|c: char| !c.is_alphabetic()).any(|word| word.len() > 4)
    {
        "is no number"
    } else {
        return None;
    };
    Some((Problem::OddNumber, format!("house number {number:?} {why}")))
}

impl Converter {
    pub(super) fn doubt(&self, row: &Row, record: &Record, doubts: &mut Doubts) {
        let address = record.address();
        doubts.extend(self.watch.retirement(row).map(|message| (Problem::MarkedRetired, message)));
        if !row.cells.as_slice().is_ascii() {
            let mut cells = self
                .bindings
                .iter()
                .filter(|b| b.is_text())
                .flat_map(|b| b.columns().map(move |at| (b, row.cell(at))));
            doubts.extend(cells.find_map(|(binding, cell)| {
                let repaired = cell::decoded_again(cell)?;
                Some((
                    Problem::EncodedTwice,
                    format!("{} {cell:?} was read as {repaired:?}", binding.label),
                ))
            }));
        }
        match record.kind() {
            Kind::Point => {
                if ![Rd, Lmk, Mp].iter().any(|element| address.elements().contains(*element)) {
                    doubts.push((
                        Problem::NoStreet,
                        format!("it has no street, only {:?}", address.to_string()),
                    ));
                }
                doubts.extend(address.get(Hno).and_then(doubt_number));
                doubts.extend(
                    self.watch
                        .difference(row, address)
                        .map(|message| (Problem::DiffersFromWhole, message)),
                );
            }
            Kind::Range => {
                let ends = [Side::Left, Side::Right]
                    .into_iter()
                    .flat_map(|side| [(Field::From, side), (Field::To, side)]);
                let mut ends =
                    ends.filter_map(|(field, side)| self.value(row, field, Some(side)).ok());
                doubts.extend(
                    ends.find(|end| end.starts_with('0') && !end.trim_matches('0').is_empty()).map(
                        |end| {
                            let message = format!(
                                "a range holds plain numbers, so {end} was read as {}",
                                end.trim_start_matches('0')
                            );
                            (Problem::OddNumber, message)
                        },
                    ),
                );
            }
            _ => {}
        }
    }
}
