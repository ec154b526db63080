//! Positions that stand for a street or a place. The choice depends on values alone, so compaction
//! does not alter it.

use std::collections::BTreeMap;

use crate::lookup::{NEXT, STOP, Searcher};
use crate::storage::index::SegmentReader;
use crate::storage::segment::{Block, Row};
use crate::types::address::{Address, Criteria, Element, ElementSet, text};
use crate::types::error::Read;
use crate::types::geometry::Position;
use crate::types::record::Kind;

/// With more houses or places than this, a location is too vague to route by position.
pub(super) const MAX_HOUSES: usize = 10_000;
const MAX_PLACES: usize = 100;
/// So many of a place's streets are sampled, or fewer of each if there are many places.
const STREETS_SAMPLED: usize = 400;
const LEAST_STREETS_SAMPLED: usize = 32;

pub(super) fn position_of(kind: Kind, row: Row<'_>, number: Option<u32>) -> Read<Option<Position>> {
    if kind == Kind::Point { row.position() } else { Ok(row.content()?.position_of(number)) }
}

/// A street's lowest and highest houses, each with its number.
type Ends = [(u32, Position); 2];

fn widen(ends: &mut Ends, [low, high]: Ends) {
    *ends = [ends[0].min(low), ends[1].max(high)];
}

impl<'a> Searcher<'a> {
    /// The nearest house number, on the same side if there is one. Without a number, every house.
    pub(super) fn along_street(
        &self,
        kind: Kind,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<Vec<Position>> {
        let mut houses = Vec::new();
        let visited = self.each_row(kind, criteria, tested, |row| {
            let distance = criteria.number().map(|wanted| {
                let span = row.span();
                let nearest = row.number().unwrap_or(wanted.clamp(span.low(), span.high()));
                let is_across = span.low() % 2 != wanted % 2;
                (kind == Kind::Point && row.number().is_none(), is_across, nearest.abs_diff(wanted))
            });
            houses.extend(position_of(kind, row, criteria.number())?.map(|at| (distance, at)));
            if houses.len() > MAX_HOUSES { STOP } else { NEXT }
        })?;
        if visited.is_break() {
            return Ok(Vec::new());
        }
        let nearest = houses.iter().map(|(distance, _)| *distance).min();
        Ok(houses.into_iter().filter(|(d, _)| Some(*d) == nearest).map(|(_, at)| at).collect())
    }

    /// The first and last house on each street of each place, and whether some streets were left
    /// out.
    pub(super) fn across_place(
        &self,
        kind: Kind,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<(Vec<Position>, bool)> {
        let is_county = tested.last() == Some(Element::A2);
        let most = if is_county { LEAST_STREETS_SAMPLED } else { STREETS_SAMPLED };
        let mut places = BTreeMap::<Address, BTreeMap<String, Ends>>::new();
        let visited = self.each_block(kind, criteria, tested, |reader, place| {
            // A postal code is in few of a state's places, and its bitmap says which.
            if self.each_row_in(reader, &place, criteria, tested, |_| STOP)?.is_continue() {
                return NEXT;
            }
            let (mut names, mut place_name) = (BTreeMap::new(), None);
            for street in reader.segment.streets_of(&place)? {
                let Some((ends, row)) = self.ends(reader, &street?, criteria, tested)? else {
                    continue;
                };
                let name = text::fold(&row.value(Element::Rd)?.text());
                // One more than is wanted shows that there are more.
                if names.len() > most && !names.contains_key(&name) {
                    break;
                }
                names.entry(name).and_modify(|kept| widen(kept, ends)).or_insert(ends);
                place_name.get_or_insert(row);
            }
            let Some(row) = place_name else { return NEXT };
            let streets = places.entry(row.values(ElementSet::PLACE)?.folded()).or_default();
            for (name, ends) in names {
                streets.entry(name).and_modify(|kept| widen(kept, ends)).or_insert(ends);
            }
            if places.len() > MAX_PLACES { STOP } else { NEXT }
        })?;
        if visited.is_break() {
            return Ok((Vec::new(), true));
        }
        let is_partial = places.values().any(|streets| streets.len() > most);
        let streets = places.into_values().flat_map(|streets| streets.into_values().take(most));
        Ok((streets.flatten().map(|(_, position)| position).collect(), is_partial))
    }

    fn ends(
        &self,
        reader: &'a SegmentReader,
        street: &Block,
        criteria: &Criteria,
        tested: ElementSet,
    ) -> Read<Option<(Ends, Row<'a>)>> {
        let mut found: Option<(Ends, Row<'a>)> = None;
        _ = self.each_row_in(reader, street, criteria, tested, |row| {
            if let Some(position) = position_of(reader.segment.kind(), row, None)? {
                let house = (row.span().low(), position);
                widen(&mut found.get_or_insert(([house; 2], row)).0, [house; 2]);
            }
            NEXT
        })?;
        Ok(found)
    }
}
