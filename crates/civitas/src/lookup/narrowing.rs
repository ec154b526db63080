//! Tries a request against one kind of record.
//!
//! The rule narrows the candidates one element at a time. Since most requests are right, this tries
//! all the elements at once, and only on failure backs off to find the first that leaves nothing.

use smallvec::SmallVec;

use super::searcher::{Flow, NEXT, STOP, Searcher};
use crate::storage::index::SegmentReader;
use crate::storage::segment::{Block, Found, PointLookup, Row};
use crate::types::address::{Criteria, Element, ElementSet, tokens};
use crate::types::error::Read;
use crate::types::record::Kind;

#[derive(Clone, Copy)]
pub(crate) enum Outcome<'a> {
    /// The candidates are all this one address.
    Unique(Row<'a>),
    /// This omitted element is the first that tells the candidates apart.
    Ambiguous(Element),
    /// This submitted element is the first that leaves no candidate.
    Failed(Element),
}

#[derive(Clone, Copy)]
pub(crate) struct Narrowing<'a> {
    pub kind: Kind,
    pub outcome: Outcome<'a>,
    /// The submitted elements that the kind can hold, less those excused for want of data.
    pub tested: ElementSet,
    /// A2 matched only with `County` added or taken off.
    pub other_county: bool,
    /// More than one record has the tested values.
    pub is_repeated: bool,
}

/// The streets or places that have the submitted values down to the street.
struct Candidates<'c, 'a> {
    searcher: &'c Searcher<'a>,
    kind: Kind,
    criteria: &'c Criteria,
    blocks: SmallVec<[(&'a SegmentReader, Block); 8]>,
}

pub(crate) fn held_by(kind: Kind) -> ElementSet {
    if kind == Kind::Range { ElementSet::ON_RANGES } else { ElementSet::ALL }
}

/// A range that may not validate has no numbers, as far as validation goes.
fn counts(kind: Kind, tested: ElementSet, row: Row<'_>) -> bool {
    kind != Kind::Range || !tested.contains(Element::Hno) || row.span().may_validate
}

impl<'a> Searcher<'a> {
    #[inline]
    pub(crate) fn narrow(&self, kind: Kind, criteria: &Criteria) -> Read<Narrowing<'a>> {
        if kind == Kind::Point
            && let Some(outcome) = self.quick_outcome(criteria)?
        {
            return Ok(Narrowing {
                kind,
                outcome,
                tested: criteria.submitted(),
                other_county: false,
                is_repeated: false,
            });
        }
        let narrowing = self.narrow_as_spelled(kind, criteria)?;
        if let Outcome::Failed(Element::A2) = narrowing.outcome
            && let Some(other) = criteria.with_other_county()
        {
            return Ok(Narrowing { other_county: true, ..self.narrow_as_spelled(kind, &other)? });
        }
        Ok(narrowing)
    }

    /// A short cut for the usual answers: just one live point has the values, or the street is live
    /// and the number is not.
    #[inline]
    fn quick_outcome(&self, criteria: &Criteria) -> Read<Option<Outcome<'a>>> {
        let Some(numbered) = PointLookup::new(criteria) else { return Ok(None) };
        let readers = self.index.readers(Kind::Point);
        readers.iter().for_each(|reader| numbered.hash.prefetch(&reader.segment));
        let (mut point, mut points, mut street, mut has_neighbour) = (None, 0, None, false);
        for reader in self.readers(Kind::Point) {
            numbered.search(&reader.segment, |found| {
                match found {
                    Found::Street(block) => street = Some((reader, block)),
                    Found::Point(row) if self.is_live(reader, row)? => {
                        (point, points) = (Some(row), points + 1);
                    }
                    Found::Point(_) => {}
                    Found::Neighbour => has_neighbour = true,
                }
                Ok(())
            })?;
        }
        Ok(match (point, street) {
            (Some(row), _) if points == 1 => Some(Outcome::Unique(row)),
            (None, Some((reader, block))) if !has_neighbour => {
                self.has_live_row(reader, &block)?.then_some(Outcome::Failed(Element::Hno))
            }
            _ => None,
        })
    }

    fn narrow_as_spelled(&self, kind: Kind, criteria: &Criteria) -> Read<Narrowing<'a>> {
        let mut tested = criteria.submitted() & held_by(kind);
        let mut candidates = Candidates { searcher: self, kind, criteria, blocks: SmallVec::new() };
        _ = self.each_block(kind, criteria, tested, |reader, block| {
            candidates.blocks.push((reader, block));
            NEXT
        })?;
        let (outcome, is_repeated) = loop {
            if let Some(compared) = candidates.compare(tested)? {
                break compared;
            }
            let failed = candidates.first_failure(tested)?;
            if !(criteria.is_lenient() && candidates.all_lack(failed, tested.before(failed))?) {
                break (Outcome::Failed(failed), false);
            }
            tested = tested.without(failed);
        };
        Ok(Narrowing { kind, outcome, tested, other_county: false, is_repeated })
    }
}

impl<'a> Candidates<'_, 'a> {
    fn each_row(&self, tested: ElementSet, mut visit: impl FnMut(Row<'a>) -> Flow) -> Flow {
        for (reader, block) in &self.blocks {
            let visit = |row| if counts(self.kind, tested, row) { visit(row) } else { NEXT };
            if self.searcher.each_row_in(reader, block, self.criteria, tested, visit)?.is_break() {
                return STOP;
            }
        }
        NEXT
    }

    /// Also says whether several rows have all the tested values. `None` if none has.
    #[inline]
    fn compare(&self, tested: ElementSet) -> Read<Option<(Outcome<'a>, bool)>> {
        // The omitted elements that could still turn out to be the first difference.
        let mut open = held_by(self.kind) - self.criteria.submitted();
        let mut difference = None;
        if self.kind == Kind::Range && open.contains(Element::Hno) {
            (open, difference) = (open.before(Element::Hno), Some(Element::Hno));
        }
        let (mut first, mut is_repeated): (Option<Row<'a>>, _) = (None, false);
        for (reader, block) in &self.blocks {
            _ = self.searcher.each_row_in(reader, block, self.criteria, tested, |row| {
                if !counts(self.kind, tested, row) {
                    return NEXT;
                }
                let Some(first) = first else {
                    first = Some(row.located()?);
                    return NEXT;
                };
                is_repeated = true;
                let lenient = self.criteria.is_lenient();
                if let Some(element) = first.first_difference(row.located()?, open, lenient)? {
                    (open, difference) = (open.before(element), Some(element));
                }
                if (open - block.shared()).is_empty() { STOP } else { NEXT }
            })?;
            if open.is_empty() && is_repeated {
                break;
            }
        }
        let outcome = |first| difference.map_or(Outcome::Unique(first), Outcome::Ambiguous);
        Ok(first.map(|first| (outcome(first), is_repeated)))
    }

    /// Given that nothing has all the tested values.
    fn first_failure(&self, mut tested: ElementSet) -> Read<Element> {
        let mut failed = Element::Country;
        while let Some(last) = tested.last() {
            (failed, tested) = (last, tested.without(last));
            let any_left = if tested.last() >= Some(Element::Hno) {
                self.each_row(tested, |_| STOP)?.is_break()
            } else if last >= Element::Hno {
                self.blocks.iter().try_fold(false, |any, (reader, block)| {
                    Ok(any || self.searcher.has_live_row(reader, block)?)
                })?
            } else {
                tested.is_empty() || self.searcher.exists(self.kind, self.criteria, tested)?
            };
            if any_left {
                break;
            }
        }
        Ok(failed)
    }

    /// Whether `element` is optional, and there are candidates, and none has a value for it.
    fn all_lack(&self, element: Element, tested: ElementSet) -> Read<bool> {
        if !ElementSet::OPTIONAL.contains(element) {
            return Ok(false);
        }
        let is_used = self.blocks.iter().any(|(reader, _)| reader.segment.has_values(element));
        let mut all_blank = false;
        _ = self.each_row(tested, |row| {
            all_blank = row.value(element)?.is_blank();
            if all_blank && is_used { NEXT } else { STOP }
        })?;
        Ok(all_blank && !self.lacks_unit(element, tested)?)
    }

    /// Whether the candidates have units in the other of the two elements for them, and not the one
    /// that `element` names. Some data has `UNIT=Apt 4`, and some `UNIT_VALUE=4`.
    fn lacks_unit(&self, element: Element, tested: ElementSet) -> Read<bool> {
        let other = match element {
            Element::Unit => Element::UnitValue,
            Element::UnitValue => Element::Unit,
            _ => return Ok(false),
        };
        let asked = tokens::identifier(&String::from_utf8_lossy(self.criteria.value(element)));
        let mut has_units = false;
        let found = self.each_row(tested, |row| {
            let own = row.value(other)?;
            has_units |= !own.is_blank();
            if !own.is_blank() && tokens::identifier(&own.text()) == asked { STOP } else { NEXT }
        })?;
        Ok(has_units && found.is_continue() && !self.criteria.submitted().contains(other))
    }
}
