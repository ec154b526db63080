//! Tries a request against one kind of record.
//!
//! The rule narrows the candidates one element at a time. Since most requests are right, this tries
//! all the elements at once, and only on failure backs off to find the first that leaves nothing.

use smallvec::SmallVec;

use super::lens::{Lens, NEXT, STOP, Step};
use crate::address::{Criteria, Element, ElementSet};
use crate::error::Read;
use crate::index::Layer;
use crate::record::Kind;
use crate::segment::{Block, Found, Numbered, Row};

#[derive(Clone, Copy)]
pub(super) enum Outcome<'a> {
    /// The candidates are all this one address.
    Unique(Row<'a>),
    /// This omitted element is the first that tells the candidates apart.
    Ambiguous(Element),
    /// This submitted element is the first that leaves no candidate.
    Failed(Element),
}

pub(super) struct Trial<'a> {
    pub kind: Kind,
    pub outcome: Outcome<'a>,
    /// The submitted elements that the kind can hold, less those excused for want of data.
    pub tested: ElementSet,
    /// A2 matched only with `County` added or taken off.
    pub other_county: bool,
}

/// The streets or places that have the submitted values down to the street.
struct Candidates<'c, 'a> {
    lens: &'c Lens<'a>,
    kind: Kind,
    criteria: &'c Criteria,
    blocks: SmallVec<[(&'a Layer, Block); 8]>,
}

pub(super) fn held_by(kind: Kind) -> ElementSet {
    if kind == Kind::Range { ElementSet::ON_RANGES } else { ElementSet::ALL }
}

/// A range that may not validate has no numbers, as far as validation goes.
pub(super) fn counts(kind: Kind, tested: ElementSet, row: Row<'_>) -> bool {
    kind != Kind::Range || !tested.contains(Element::Hno) || row.span().may_validate
}

impl<'a> Lens<'a> {
    #[inline]
    pub(super) fn trial(&self, kind: Kind, criteria: &Criteria) -> Read<Trial<'a>> {
        if kind == Kind::Point
            && let Some(outcome) = self.quick_outcome(criteria)?
        {
            return Ok(Trial { kind, outcome, tested: criteria.submitted(), other_county: false });
        }
        let trial = self.trial_as_spelled(kind, criteria)?;
        if let Outcome::Failed(Element::A2) = trial.outcome
            && let Some(other) = criteria.with_other_county()
        {
            return Ok(Trial { other_county: true, ..self.trial_as_spelled(kind, &other)? });
        }
        Ok(trial)
    }

    /// A short cut for the usual answers: just one live point has the values, or the street is live
    /// and the number is not.
    #[inline]
    fn quick_outcome(&self, criteria: &Criteria) -> Read<Option<Outcome<'a>>> {
        let Some(numbered) = Numbered::new(criteria) else { return Ok(None) };
        let layers = self.index.layers(Kind::Point);
        layers.iter().for_each(|layer| numbered.hash.prefetch(&layer.segment));
        let (mut point, mut points, mut street, mut has_neighbour) = (None, 0, None, false);
        for layer in self.layers(Kind::Point) {
            numbered.search(&layer.segment, |found| {
                match found {
                    Found::Street(block) => street = Some((layer, block)),
                    Found::Point(row) if self.is_live(layer, row)? => {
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
            (None, Some((layer, block))) if !has_neighbour => {
                self.has_live_row(layer, &block)?.then_some(Outcome::Failed(Element::Hno))
            }
            _ => None,
        })
    }

    fn trial_as_spelled(&self, kind: Kind, criteria: &Criteria) -> Read<Trial<'a>> {
        let mut tested = criteria.submitted() & held_by(kind);
        let mut candidates = Candidates { lens: self, kind, criteria, blocks: SmallVec::new() };
        _ = self.each_block(kind, criteria, tested, |layer, block| {
            candidates.blocks.push((layer, block));
            NEXT
        })?;
        let outcome = loop {
            if let Some(outcome) = candidates.survey(tested)? {
                break outcome;
            }
            let failed = candidates.first_failure(tested)?;
            if !(criteria.is_lenient() && candidates.all_lack(failed, tested.before(failed))?) {
                break Outcome::Failed(failed);
            }
            tested = tested.without(failed);
        };
        Ok(Trial { kind, outcome, tested, other_county: false })
    }
}

impl<'a> Candidates<'_, 'a> {
    fn each_row(&self, tested: ElementSet, mut visit: impl FnMut(Row<'a>) -> Step) -> Step {
        for (layer, block) in &self.blocks {
            let visit = |row| if counts(self.kind, tested, row) { visit(row) } else { NEXT };
            if self.lens.each_row_in(layer, block, self.criteria, tested, visit)?.is_break() {
                return STOP;
            }
        }
        NEXT
    }

    /// `None` if nothing has all the tested values.
    #[inline]
    fn survey(&self, tested: ElementSet) -> Read<Option<Outcome<'a>>> {
        // The omitted elements that could still turn out to be the first difference.
        let mut open = held_by(self.kind) - self.criteria.submitted();
        let mut difference = None;
        if self.kind == Kind::Range && open.contains(Element::Hno) {
            (open, difference) = (open.before(Element::Hno), Some(Element::Hno));
        }
        let mut first: Option<Row<'a>> = None;
        for (layer, block) in &self.blocks {
            _ = self.lens.each_row_in(layer, block, self.criteria, tested, |row| {
                if !counts(self.kind, tested, row) {
                    return NEXT;
                }
                let Some(first) = first else {
                    first = Some(row.located()?);
                    return NEXT;
                };
                let lenient = self.criteria.is_lenient();
                if let Some(element) = first.first_difference(row.located()?, open, lenient)? {
                    (open, difference) = (open.before(element), Some(element));
                }
                if (open - block.shared()).is_empty() { STOP } else { NEXT }
            })?;
            if open.is_empty() && first.is_some() {
                break;
            }
        }
        Ok(first.map(|first| difference.map_or(Outcome::Unique(first), Outcome::Ambiguous)))
    }

    /// Given that nothing has all the tested values.
    fn first_failure(&self, mut tested: ElementSet) -> Read<Element> {
        let mut failed = Element::Country;
        while let Some(last) = tested.last() {
            (failed, tested) = (last, tested.without(last));
            let any_left = if tested.last() >= Some(Element::Hno) {
                self.each_row(tested, |_| STOP)?.is_break()
            } else if last >= Element::Hno {
                self.blocks.iter().try_fold(false, |any, (layer, block)| {
                    Ok(any || self.lens.has_live_row(layer, block)?)
                })?
            } else {
                tested.is_empty() || self.lens.exists(self.kind, self.criteria, tested)?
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
        let is_used = self.blocks.iter().any(|(layer, _)| layer.segment.has_values(element));
        let mut all_blank = false;
        _ = self.each_row(tested, |row| {
            all_blank = row.value(element)?.is_blank();
            if all_blank && is_used { NEXT } else { STOP }
        })?;
        Ok(all_blank)
    }
}
