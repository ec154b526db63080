//! Checks a plan's steps, and turns them into rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::step::{Inner, Step};
use crate::lookup::Searcher;
use crate::model::{Addition, Effect, Rule, Selector};
use crate::storage::index::{Index, KeyWalk};
use crate::storage::journal::Head;
use crate::storage::notes::Rekeyings;
use crate::types::address::{Address, Criteria, Element, ElementSet};
use crate::types::error::{Error, Read, Result};
use crate::types::record::{Kind, Record, StoredKey, check_address};
use crate::types::time::Micros;

/// Turns a plan's steps into rules, against the database at the plan's time.
pub(super) struct Compiler<'a> {
    searcher: Searcher<'a>,
    /// A new source is entered here.
    head: &'a mut Head,
    commit: u32,
    rekeyings: Rekeyings,
    pub rules: Vec<Arc<Rule>>,
}

impl<'a> Compiler<'a> {
    pub(super) fn new(index: &'a Index, head: &'a mut Head, at: Micros, commit: u32) -> Read<Self> {
        let rekeyings = if head.has_rekeyings() {
            index.rekeyings(Micros::LATEST)?
        } else {
            Rekeyings::default()
        };
        let searcher = Searcher::new(index, at, Micros::LATEST);
        Ok(Self { searcher, head, commit, rekeyings, rules: Vec::new() })
    }

    pub(super) fn push(&mut self, step: Step) -> Result<()> {
        match step.0 {
            Inner::Select(Rule { mut selector, effect }) => {
                check_selector(&selector)?;
                check_effect(&effect)?;
                selector.takes_either_county = (
                    self.lacks_county(Kind::Point, &selector.values)?,
                    self.lacks_county(Kind::Range, &selector.values)?,
                );
                selector.keys = self.stored_keys(selector.keys)?;
                self.rules.push(Arc::new(Rule { selector, effect }));
            }
            Inner::Add(_, records) if records.is_empty() => {
                return Err(Error::invalid("it adds no record"));
            }
            Inner::Add(source, mut records) => {
                records.sort_by(|a, b| (a.kind(), &a.key).cmp(&(b.kind(), &b.key)));
                records.dedup();
                for records in records.chunk_by(|a, b| a.kind() == b.kind()) {
                    check_additions(records, self.searcher.as_of)?;
                    let effect = self.add(source.as_deref(), records)?;
                    self.rules.push(Arc::new(Rule { selector: Selector::new(), effect }));
                }
            }
        }
        Ok(())
    }

    /// Whether some values name a county that no record of a kind spells that way.
    fn lacks_county(&self, kind: Kind, values: &Address) -> Read<bool> {
        let (criteria, tested) =
            (Criteria::new(values, true), values.elements() & ElementSet::COUNTY);
        Ok(!values.value(Element::A2).is_empty()
            && !self.searcher.exists(kind, &criteria, tested)?)
    }

    /// A rule names records as they are stored, so that it finds them whatever keys they get later.
    fn stored_keys(&self, keys: Vec<String>) -> Read<Vec<String>> {
        if !self.head.has_rekeyings() {
            return Ok(keys);
        }
        let mut stored = BTreeSet::new();
        for key in keys {
            let mut found = Vec::new();
            for (number, source) in self.head.numbered_sources() {
                let named = StoredKey::named_by(number, source.kind, &key);
                for key in named.flat_map(|key| self.rekeyings.resolve(key)) {
                    if !KeyWalk::rows_of(self.searcher.index.readers(source.kind), &key)?.is_empty()
                    {
                        found.push(key.text().to_owned());
                    }
                }
            }
            stored.extend(if found.is_empty() { vec![key] } else { found });
        }
        Ok(stored.into_iter().collect())
    }

    /// Takes some records of one kind.
    fn add(&mut self, source: Option<&str>, records: &[Record]) -> Result<Effect> {
        let kind = records[0].kind();
        let of_kind = Vec::from_iter(self.head.sources.iter().filter(|source| source.kind == kind));
        let name = match (source, &of_kind[..]) {
            (Some(name), _) => name.to_owned(),
            (None, [only]) => only.name.clone(),
            (None, _) => kind.plural().to_owned(),
        };
        let source = self.head.enter_source(&name, kind)?;
        let additions = records.iter().map(|record| self.addition(source, record));
        let mut additions = additions.collect::<Read<Vec<_>>>()?;
        additions.sort_by(|a, b| a.key.cmp(&b.key));
        Ok(Effect::Add(source, additions))
    }

    fn addition(&self, source: u16, Record { key, content, .. }: &Record) -> Read<Addition> {
        let mut unused = key.clone();
        for stored in self.rekeyings.resolve(StoredKey::new(source, key)) {
            let row = self.searcher.live_row(content.kind(), &stored)?;
            let mut replaced = row.map(|row| row.content()).transpose()?;
            for rule in &self.rules {
                replaced = rule.apply(&stored, replaced.as_ref()).unwrap_or(replaced);
            }
            let Some(state) = &replaced else { continue };
            // An address that another site has given up is not that site.
            if content.is_keyed_by_address(key) && !state.is_keyed_by_address(key) {
                unused = format!("{key}#{}", self.commit);
                continue;
            }
            return Ok(Addition {
                key: stored.text().to_owned(),
                content: content.clone(),
                replaced,
            });
        }
        Ok(Addition { key: unused, content: content.clone(), replaced: None })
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
            let mut seen = BTreeSet::new();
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

/// Takes some records in order of key.
fn check_additions(records: &[Record], effective: Micros) -> Result<()> {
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
    Ok(())
}
