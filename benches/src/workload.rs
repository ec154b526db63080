//! The questions, drawn at random from the whole of a dataset.

use anyhow::Result;
use chrono::{DateTime, Utc};
use civitas::Element::{self, *};
use civitas::{Address, Kind, Policy, Snapshot};

use crate::dataset::{Dataset, ELEMENTS};

/// More than a processor's cache can hold the answers to.
const SAMPLE: usize = 200_000;
const TOWN: usize = 4;
const STREET: usize = 9;

/// A kind of query, for which each peer has its own index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    /// Is this address valid? The answer is 1 or 0.
    Valid,
    /// How many addresses have these first elements?
    CountPrefix,
    /// How many in this county have this street name?
    CountCountyName,
    /// How many in this county have this street type?
    CountCountyType,
    /// How many have this postal code?
    CountPostcode,
}

/// One query, in the form that each engine takes.
#[derive(Clone, Debug)]
pub struct Ask {
    /// For Civitas: the text as published, which it has to normalize.
    pub address: Address,
    /// For the peers: their key, already normalized.
    pub key: String,
    /// The time asked about.
    pub as_of: DateTime<Utc>,
}

/// Many queries of one kind.
#[derive(Debug)]
pub struct Work {
    /// For the report.
    pub name: &'static str,
    /// Their kind.
    pub question: Question,
    /// Whether the peers can answer it from their key.
    pub has_peers: bool,
    /// The queries.
    pub asks: Vec<Ask>,
}

/// The peers' key for some values: in lower case, each followed by a bar.
pub fn key<'a>(values: impl IntoIterator<Item = &'a str>) -> String {
    let mut key = String::with_capacity(96);
    values.into_iter().for_each(|value| key.extend([value, "|"]));
    key.to_lowercase()
}

/// Civitas's answer.
#[inline]
pub fn answer(snapshot: &Snapshot, question: Question, ask: &Ask) -> u64 {
    let view = snapshot.as_of(ask.as_of);
    let answer = match question {
        Question::Valid => {
            view.validate(&ask.address, Policy::Lenient).map(|v| v.is_valid().into())
        }
        _ => view.count(Kind::Point, &ask.address),
    };
    answer.expect("the database is undamaged")
}

/// A uniform sample of a dataset's numbered addresses, shuffled.
pub fn sample(dataset: &Dataset) -> Result<Vec<Address>> {
    let (mut rng, mut sample, mut seen) = (fastrand::Rng::with_seed(1), Vec::new(), 0);
    dataset.each_row(|row| {
        if [A2, A3, Rd, Hno].iter().any(|element| row.get(*element).is_empty()) {
            return Ok(());
        }
        // A peer's key has every element, so where that matters Civitas is given the blanks too.
        let values = ELEMENTS.into_iter().zip(row.values);
        let address = || values.filter(|(_, v)| dataset.is_real || !v.is_empty()).collect();
        seen += 1;
        if sample.len() < SAMPLE {
            sample.push(address());
        } else if let Some(slot) = sample.get_mut(rng.usize(..seen)) {
            *slot = address();
        }
        Ok(())
    })?;
    rng.shuffle(&mut sample);
    Ok(sample)
}

/// Every kind of work, on a [`sample`].
pub fn all(sample: &[Address]) -> Result<Vec<Work>> {
    use Question::*;
    let year = |year| format!("{year}-06-01T00:00:00Z").parse::<DateTime<Utc>>();
    let (past, now, future) = (year(2018)?, year(2030)?, year(2044)?);
    let work = |name, question, as_of, elements: &[Element], number: Option<&str>| {
        let ask = |whole: &Address| {
            let value = |element| number.filter(|_| element == Hno).or(whole.get(element));
            let given = |element| value(element).or((question != Valid).then_some(""));
            Ask {
                address: elements.iter().filter_map(|&e| Some((e, given(e)?))).collect(),
                key: key(elements.iter().map(|&element| value(element).unwrap_or_default())),
                as_of,
            }
        };
        let has_peers = question != Valid || elements == ELEMENTS;
        Work { name, question, has_peers, asks: sample.iter().map(ask).collect() }
    };
    let without_town = Vec::from_iter(ELEMENTS.into_iter().filter(|element| *element != A3));
    Ok(vec![
        work("validate", Valid, now, &ELEMENTS, None),
        work("validate, A3 omitted", Valid, now, &without_town, None),
        work("validate, invalid number", Valid, now, &ELEMENTS, Some("88888")),
        work("validate, past", Valid, past, &ELEMENTS, None),
        work("validate, future", Valid, future, &ELEMENTS, None),
        work("count a street", CountPrefix, now, &ELEMENTS[..STREET], None),
        work("count a town", CountPrefix, now, &ELEMENTS[..TOWN], None),
        work("count county + RD", CountCountyName, now, &[A2, Rd], None),
        work("count county + STS", CountCountyType, now, &[A2, Sts], None),
        work("count PC", CountPostcode, now, &[Pc], None),
    ])
}
