//! Partial locations: which records have these values?

use std::collections::BTreeSet;
use std::fmt;

use super::lens::{Lens, NEXT, STOP, Step};
use super::{Version, View};
use crate::address::{Address, Criteria, Element, ElementSet};
use crate::error::{Read, Result};
use crate::index::{Layer, StoredKey};
use crate::record::Kind;
use crate::segment::{Block, Blocks, Cursor, Row, RowFilter};

/// The rows of one segment that have the submitted values, at any time.
struct Selection<'a> {
    layer: &'a Layer,
    /// `None` if no place or street is named: the whole segment is then the only block.
    blocks: Option<Blocks<'a>>,
    whole: Option<Block>,
    filter: RowFilter<'a>,
    cursor: Cursor,
}

impl<'a> Selection<'a> {
    fn new(layer: &'a Layer, criteria: &Criteria) -> Read<Self> {
        let (segment, tested) = (&*layer.segment, criteria.submitted());
        let filter = RowFilter::new(segment, tested);
        let by_block = filter.accepts_all() || !tested.before(Element::Hno).is_empty();
        Ok(Self {
            layer,
            blocks: by_block.then(|| Blocks::new(segment, criteria, tested)).transpose()?,
            whole: (!by_block).then(|| segment.whole()),
            filter,
            cursor: Cursor::default(),
        })
    }

    fn next_block(&mut self, criteria: &Criteria) -> Read<Option<Block>> {
        self.blocks.as_mut().map_or(Ok(self.whole.take()), |blocks| blocks.next(criteria))
    }

    fn next(&mut self, criteria: &Criteria) -> Read<Option<Row<'a>>> {
        loop {
            if let Some(row) = self.filter.next(criteria, &mut self.cursor)? {
                return Ok(Some(row));
            }
            let Some(block) = self.next_block(criteria)? else { return Ok(None) };
            self.cursor = self.filter.enter(criteria, &block)?;
        }
    }
}

impl<'a> Lens<'a> {
    /// Adds or takes off `County` if A2 matches nothing as it stands.
    pub(crate) fn respell_county(&self, kind: Kind, criteria: Criteria) -> Read<Criteria> {
        let through_county = criteria.submitted() & ElementSet::COUNTY;
        if through_county.contains(Element::A2) && !self.exists(kind, &criteria, through_county)? {
            return Ok(criteria.with_other_county().unwrap_or(criteria));
        }
        Ok(criteria)
    }

    /// The same, for a search through all valid time.
    pub(crate) fn respell_county_ever(&self, kind: Kind, criteria: Criteria) -> Read<Criteria> {
        let Some(other) = criteria.with_other_county() else { return Ok(criteria) };
        let county = criteria.only(ElementSet::COUNTY);
        let found = self.each_row_ever(kind, &county, |_, row| {
            if row.stamp()?.known.start <= self.known_at { STOP } else { NEXT }
        })?;
        Ok(if found.is_break() { criteria } else { other })
    }

    pub(crate) fn count(&self, kind: Kind, criteria: &Criteria) -> Read<u64> {
        let mut count = 0;
        for layer in self.layers(kind) {
            let mut selection = Selection::new(layer, criteria)?;
            while let Some(block) = selection.next_block(criteria)? {
                if selection.filter.accepts_all() {
                    count += layer.count_live(&block, self.as_of, self.known_at)?;
                    continue;
                }
                let mut cursor = selection.filter.enter(criteria, &block)?;
                while let Some(run) = selection.filter.next_run(&mut cursor) {
                    count += layer.count_live(&run, self.as_of, self.known_at)?;
                }
                while let Some(row) = selection.filter.next(criteria, &mut cursor)? {
                    count += u64::from(self.is_live(layer, row)?);
                }
            }
        }
        Ok(count)
    }

    /// Visits the rows that have the submitted values, whatever their stamps.
    pub(crate) fn each_row_ever(
        &self,
        kind: Kind,
        criteria: &Criteria,
        mut visit: impl FnMut(&'a Layer, Row<'a>) -> Step,
    ) -> Step {
        for layer in self.index.layers(kind) {
            let mut selection = Selection::new(layer, criteria)?;
            while let Some(row) = selection.next(criteria)? {
                if visit(layer, row)?.is_break() {
                    return STOP;
                }
            }
        }
        NEXT
    }
}

/// Every way in which a record could have some of a partial location's values and lack the rest.
/// `places` are the combinations of place elements that records have.
fn partial_agreements(partial: &Address, places: &BTreeSet<ElementSet>) -> Vec<Criteria> {
    // Each doubles the work, and leaving one untested only widens the match.
    const MAX_BELOW_PLACE: usize = 6;
    let named: ElementSet =
        partial.iter().filter(|(_, value)| !value.is_empty()).map(|(e, _)| e).collect();
    let below: ElementSet = (named - ElementSet::PLACE).iter().take(MAX_BELOW_PLACE).collect();
    let mut kept =
        Vec::from_iter(places.iter().map(|place| *place & named).collect::<BTreeSet<_>>());
    for element in below.iter() {
        kept = kept.into_iter().flat_map(|others| [others, others.with(element)]).collect();
    }
    let tested = named & ElementSet::PLACE | below;
    let spelled = kept.into_iter().map(|kept| {
        Criteria::new(
            tested.iter().map(|e| (e, if kept.contains(e) { partial.value(e) } else { "" })),
            true,
        )
    });
    spelled
        .flat_map(|criteria| criteria.with_other_county().into_iter().chain([criteria]))
        .collect()
}

/// The iterator of [`View::matches`]. It does the work as it goes, and ends after an error.
pub struct Matches<'a> {
    view: View<'a>,
    criteria: Criteria,
    layers: std::slice::Iter<'a, Layer>,
    selection: Option<Selection<'a>>,
}

impl Matches<'_> {
    fn advance(&mut self, mut skipped: usize) -> Read<Option<Version>> {
        let lens = self.view.lens();
        loop {
            if let Some(selection) = &mut self.selection {
                while let Some(row) = selection.next(&self.criteria)? {
                    if lens.is_live(selection.layer, row)? {
                        match skipped.checked_sub(1) {
                            Some(left) => skipped = left,
                            None => return self.view.version(selection.layer, row).map(Some),
                        }
                    }
                }
            }
            let Some(layer) = self.layers.next() else { return Ok(None) };
            self.selection = Some(Selection::new(layer, &self.criteria)?);
        }
    }
}

impl Iterator for Matches<'_> {
    type Item = Result<Version>;

    fn next(&mut self) -> Option<Self::Item> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        let next = self
            .advance(skipped)
            .inspect_err(|_| (self.layers, self.selection) = ([].iter(), None));
        next.map_err(Into::into).transpose()
    }
}

impl fmt::Debug for Matches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("view", &self.view).finish_non_exhaustive()
    }
}

impl<'a> View<'a> {
    /// The records of one kind that have every value of a partial location, in no set order.
    ///
    /// Values compare as under [`Policy::Lenient`](super::Policy::Lenient). A range has each of its
    /// house numbers. An empty location matches every record.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn matches<'v>(
        &self,
        kind: Kind,
        partial: impl IntoIterator<Item = (Element, &'v str)>,
    ) -> Result<Matches<'a>> {
        let criteria = self.lens().respell_county(kind, Criteria::new(partial, true))?;
        let layers = self.snapshot.0.index.layers(kind).iter();
        Ok(Matches { view: *self, criteria, layers, selection: None })
    }

    /// For each partial location, the keys of the points that could be in it: those whose every
    /// value agrees with it or is missing. This is how a client finds what a ChangeSet may affect.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    #[doc(hidden)]
    pub fn possible_matches(&self, partials: &[Address]) -> Result<Vec<Vec<String>>> {
        let lens = self.lens();
        let mut places = BTreeSet::new();
        for layer in lens.layers(Kind::Point) {
            places.extend(layer.segment.place_patterns()?);
        }
        let keys_in = |partial: &Address| -> Result<Vec<String>> {
            let mut keys = Vec::new();
            for criteria in partial_agreements(partial, &places) {
                _ = lens.each_row(Kind::Point, &criteria, criteria.submitted(), |row| {
                    keys.push(StoredKey(row.key()?).text().to_owned());
                    NEXT
                })?;
            }
            Ok(keys)
        };
        partials.iter().map(keys_in).collect()
    }

    /// How many records [`matches`](Self::matches) would give. A town is counted without reading
    /// its rows.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn count<'v>(
        &self,
        kind: Kind,
        partial: impl IntoIterator<Item = (Element, &'v str)>,
    ) -> Result<u64> {
        let (lens, criteria) = (self.lens(), Criteria::new(partial, true));
        Ok(match lens.count(kind, &criteria)? {
            0 if criteria.submitted().contains(Element::A2) => {
                lens.count(kind, &lens.respell_county(kind, criteria)?)?
            }
            count => count,
        })
    }
}
