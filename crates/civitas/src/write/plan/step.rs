//! The steps of a plan, and the checks that turn one into a rule.

use crate::lookup::Searcher;
use crate::model::{Effect, Rule, Selector};
use crate::storage::journal::Head;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::{Error, Result};
use crate::types::record::{Kind, Record, check_address};
use crate::types::time::Micros;

/// One part of a [`Plan`](super::Plan).
#[derive(Clone, Debug)]
pub struct Step(Inner);

#[derive(Clone, Debug)]
enum Inner {
    Select(Rule),
    Add(Option<String>, Vec<Record>),
}

impl Step {
    /// Gives the selected records these values, where an empty one clears the element. This is how
    /// a street is renamed or an area annexed.
    pub fn set(selector: Selector, values: Address) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Set(values) }))
    }

    /// Gives each selected point that has the first values of a pair the second, all at once, so
    /// that numbers can swap. The first values include HNO.
    pub fn renumber(selector: Selector, table: Vec<(Address, Address)>) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Renumber(table) }))
    }

    /// Ends the selected records.
    pub fn retire(selector: Selector) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Retire }))
    }

    /// Adds records to a source, replacing any with the same keys. With no `source`,
    /// each goes to the only source of its kind, or else the default one.
    pub fn add(source: Option<&str>, records: Vec<Record>) -> Self {
        Self(Inner::Add(source.map(str::to_owned), records))
    }

    /// `lens` looks at the plan's effective time. A new source is entered in `head`.
    pub(super) fn into_rules(self, head: &mut Head, searcher: &Searcher<'_>) -> Result<Vec<Rule>> {
        match self.0 {
            Inner::Select(mut rule) => {
                check_selector(&rule.selector)?;
                check_effect(&rule.effect)?;
                respell_county(&mut rule.selector.values, searcher)?;
                Ok(vec![rule])
            }
            Inner::Add(_, records) if records.is_empty() => {
                Err(Error::invalid("it adds no record"))
            }
            Inner::Add(source, mut records) => {
                records.sort_by(|a, b| (a.kind(), &a.key).cmp(&(b.kind(), &b.key)));
                records.dedup();
                let rule = |records| {
                    let effect = addition(source.clone(), records, head, searcher.as_of)?;
                    Ok(Rule { selector: Selector::new(), effect })
                };
                records.chunk_by(|a, b| a.kind() == b.kind()).map(rule).collect()
            }
        }
    }
}

fn check_selector(selector: &Selector) -> Result<()> {
    if *selector == Selector::new() {
        return Err(Error::invalid("it does not say which records it selects"));
    }
    match selector.numbers {
        Some((low, high)) if low > high => {
            Err(Error::invalid(format!("numbers {low} to {high} descend")))
        }
        _ => check_address(&selector.values),
    }
}

fn check_effect(effect: &Effect) -> Result<()> {
    match effect {
        Effect::Set(values) if values.is_empty() => Err(Error::invalid("it sets no element")),
        Effect::Set(values) => check_address(values),
        Effect::Renumber(table) => {
            let mut seen = std::collections::BTreeSet::new();
            table.iter().try_for_each(|(old, new)| {
                if old.value(Element::Hno).is_empty() || new.is_empty() {
                    return Err(Error::invalid("a renumbering needs an old number and a new one"));
                }
                if !seen.insert(old.folded()) {
                    return Err(Error::invalid(format!("{old} is renumbered twice")));
                }
                check_address(old).and_then(|()| check_address(new))
            })
        }
        Effect::Retire | Effect::Add(..) => Ok(()),
    }
}

/// A rule sees one record at a time, so whether `County` matters is settled when it is planned.
fn respell_county(values: &mut Address, searcher: &Searcher<'_>) -> Result<()> {
    let criteria = Criteria::new(&*values, true);
    let tested = criteria.submitted() & ElementSet::COUNTY;
    let is_known = |criteria: &Criteria| -> Result<bool> {
        Ok(searcher.exists(Kind::Point, criteria, tested)?
            || searcher.exists(Kind::Range, criteria, tested)?)
    };
    if let Some(other) = criteria.with_other_county()
        && !is_known(&criteria)?
        && is_known(&other)?
    {
        values.set(Element::A2, &String::from_utf8_lossy(other.value(Element::A2)));
    }
    Ok(())
}

/// Takes some records of one kind, in order of key.
fn addition(
    source: Option<String>,
    records: &[Record],
    head: &mut Head,
    effective: Micros,
) -> Result<Effect> {
    let kind = records[0].kind();
    for (place, record) in records.iter().enumerate() {
        let problem = match record.check() {
            Err(error) => error.to_string(),
            _ if place > 0 && records[place - 1].key == record.key => "its key occurs twice".into(),
            _ if record.period.start > effective || record.period.end != Micros::NEVER => {
                "it has dates of its own that differ from the plan's; import it instead".into()
            }
            _ => continue,
        };
        return Err(Error::invalid(format!("record {:?}: {problem}", record.key)));
    }
    let name = source.unwrap_or_else(|| {
        match Vec::from_iter(head.sources.iter().filter(|source| source.kind == kind))[..] {
            [only] => only.name.clone(),
            _ => kind.plural().to_owned(),
        }
    });
    let records =
        records.iter().map(|record| (record.key.clone(), record.content.clone())).collect();
    Ok(Effect::Add(head.enter_source(&name, kind)?, records))
}
