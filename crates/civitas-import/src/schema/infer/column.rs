//! A column of the sample, as its distinct values, and how columns relate to one another.

use civitas::Element;
use foldhash::{HashMap, HashSet};

use super::cues::{Cue, Cues};
use super::form::{self, Form};
use crate::cell;
use crate::columns::{Field, Meaning, meaning};
use crate::schema::Sample;
use crate::words::split_last_line;

/// Only the first distinct values are looked into, which bounds the work on a wide file.
const JUDGED: usize = 256;
/// The share of a column's values that makes it a column of such values. Real data has slips.
const MOST: f64 = 0.8;

#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    /// Its name in lower case, for as long as names are heeded.
    pub hint: String,
    pub meaning: Option<Meaning>,
    pub cues: Cues,
    /// Its name says nothing, so that its values must say everything.
    pub is_opaque: bool,
    /// For each row, a place in `values`, which start with the blank.
    pub cells: Vec<u32>,
    pub values: Vec<String>,
    pub filled: usize,
    /// Of the rows whose values were looked into, how many there are, and how many have each form.
    judged: u32,
    forms: [u32; form::COUNT],
}

/// `ADDRESS` for `TaxData.dbo.Parcels.ADDRESS`, as a join names it.
fn unqualified(name: &str) -> &str {
    let own = name.rsplit_once('.').map(|(_, own)| own);
    own.filter(|own| own.len() > 1 && !name.contains(' ')).unwrap_or(name)
}

impl Column {
    pub(super) fn new(sample: &Sample<'_>, at: usize) -> Self {
        let (mut places, mut values) = (HashMap::default(), vec![String::new()]);
        let mut place = |raw: &str| {
            let text = cell::plain(raw, Field::Number);
            if text.is_empty() || cell::error_value(text).is_some() {
                return 0;
            }
            let number = cell::whole_number(text, Field::Key, sample.layer.has_decimal_commas);
            values.push(number.unwrap_or(text.into()).into_owned());
            values.len() as u32 - 1
        };
        // A faulty row may have its cells under the wrong columns.
        let has_sound = sample.rows.iter().any(|row| row.fault.is_none());
        let rows = sample.rows.iter().filter(|row| row.fault.is_none() || !has_sound);
        let raw = rows.map(|row| row.cell(at).trim());
        let cells = Vec::from_iter(raw.map(|raw| *places.entry(raw).or_insert_with(|| place(raw))));

        let mut counts = vec![0; values.len()];
        cells.iter().for_each(|cell| counts[*cell as usize] += 1);
        let (mut judged, mut forms) = (0, [0; form::COUNT]);
        for (value, count) in values.iter().zip(&counts).skip(1).take(JUDGED) {
            judged += count;
            form::each(value, |form| forms[form as usize] += count);
        }
        let name = sample.columns[at].clone();
        let (meaning, cues, filled) =
            (meaning(&name), Cues::of(unqualified(&name)), cells.len() - counts[0] as usize);
        let hint = name.to_lowercase();
        Self { name, hint, meaning, cues, is_opaque: false, cells, values, filled, judged, forms }
    }

    /// Of the values that are not blank.
    pub(super) fn share(&self, form: Form) -> f64 {
        f64::from(self.forms[form as usize]) / f64::from(self.judged.max(1))
    }

    pub(super) fn is(&self, form: Form) -> bool {
        self.share(form) >= MOST
    }

    /// Whether most values have one of some forms that exclude one another.
    pub(super) fn is_among(&self, forms: &[Form]) -> bool {
        forms.iter().map(|form| self.share(*form)).sum::<f64>() >= MOST
    }

    pub(super) fn has(&self, cue: Cue) -> bool {
        self.cues.has(cue)
    }

    pub(super) fn distinct(&self) -> usize {
        self.values.len() - 1
    }

    /// Whether most rows have a value.
    pub(super) fn is_full(&self) -> bool {
        self.filled as f64 >= self.cells.len() as f64 * MOST
    }

    /// Whether at least half of the rows have none.
    pub(super) fn is_sparse(&self) -> bool {
        self.filled * 2 <= self.cells.len()
    }

    /// Whether nearly every row has `Y` or `N`, which then is neither a letter nor north.
    pub(super) fn is_yes_or_no(&self) -> bool {
        let is = |value: &String, letter| value.eq_ignore_ascii_case(letter);
        self.is_full()
            && self.values.iter().any(|value| is(value, "Y"))
            && self.values[1..].iter().all(|value| is(value, "Y") || is(value, "N"))
    }

    /// `Elm Ct` looks like a town and its state too, so it takes a postal code.
    pub(super) fn holds_last_lines(&self) -> bool {
        let has_code = |line: &String| split_last_line(line).get(Element::Pc).is_some();
        self.is(Form::LastLine)
            && self.is(Form::HasDigit)
            && (self.share(Form::Street) < 0.5 || self.values.get(1).is_some_and(has_code))
    }

    /// Whether its values could be the names of towns.
    pub(super) fn holds_names(&self) -> bool {
        let others = [Form::Category, Form::CommonStreet, Form::CommonType, Form::Direction];
        self.is(Form::Words) && !others.iter().any(|form| self.is(*form))
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(|cell| &*self.values[*cell as usize])
    }

    /// Whether it says the same as another, but for case, in nearly every row.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        let differing = self.rows().zip(other.rows()).filter(|(a, b)| !a.eq_ignore_ascii_case(b));
        differing.count() * 50 <= self.filled.max(other.filled)
    }

    /// Its values in the order of the rows, if all are integers.
    pub(super) fn integers(&self) -> Option<Vec<i64>> {
        self.rows().map(|value| value.parse().ok()).collect()
    }

    /// Prices are round, and house numbers end in any digit.
    pub(super) fn is_round(&self) -> bool {
        self.distinct() >= 5 && self.values[1..].iter().all(|value| value.ends_with("00"))
    }

    /// Whether it holds 1 to n, or 0 to n − 1, in any order.
    pub(super) fn counts_rows(&self) -> bool {
        let len = self.cells.len();
        let is_small = |numbers: Vec<i64>| numbers.iter().all(|n| (0..=len as i64).contains(n));
        self.distinct() == len && self.integers().is_some_and(is_small)
    }

    /// How well rows that agree in this column agree in `other`: 0 for no better than chance, and
    /// 1 for always. `None` if too few rows agree in it to tell.
    pub(super) fn determines(&self, other: &Self) -> Option<f64> {
        let (mut last, mut counts) = (vec![None; self.values.len()], vec![0.0; other.values.len()]);
        let (mut pairs, mut agreeing) = (0.0, 0.0);
        for (own, theirs) in self.cells.iter().zip(&other.cells).filter(|(own, _)| **own > 0) {
            counts[*theirs as usize] += 1.0;
            if let Some(earlier) = last[*own as usize].replace(theirs) {
                pairs += 1.0;
                agreeing += f64::from(earlier == theirs);
            }
        }
        let chance: f64 = counts.iter().map(|count| (count / self.filled as f64).powi(2)).sum();
        (pairs >= 3.0).then(|| match agreeing == pairs {
            true => 1.0,
            false => (agreeing / pairs - chance) / (1.0 - chance),
        })
    }
}

/// How many different rows some columns make together.
pub(super) fn combinations<'c>(columns: impl Iterator<Item = &'c Column> + Clone) -> usize {
    let rows = columns.clone().next().map_or(0, |column| column.cells.len());
    let row = |at: usize| Vec::from_iter(columns.clone().map(|column| column.cells[at]));
    HashSet::from_iter((0..rows).map(row)).len()
}
