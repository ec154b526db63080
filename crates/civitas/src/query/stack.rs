//! Several boundaries of one service over one place: campus, city and county police.

use std::cmp::{Ordering, Reverse};

use super::Basis;
use super::inquiry::Inquiry;
use crate::lookup::{Coverage, Covering, Precedence, Searcher};
use crate::storage::segment::BoundaryRow;
use crate::types::error::Read;
use crate::types::geometry::Shape;
use crate::types::record::{Service, is_same_service, serving_rank};

impl<'a> Searcher<'a> {
    /// The boundaries that hold a point, or that overlap a shape as much as `winner` does.
    pub(super) fn stacked_over(
        &self,
        shape: &Shape,
        winner: &Covering<'a>,
    ) -> Read<Vec<Covering<'a>>> {
        let mut all = Coverage::of_every_boundary();
        self.cover_shape(&mut all, &|urn| is_same_service(urn, winner.boundary.urn), shape)?;
        let is_tied = |other: &Covering<'_>| match (other.precedence, winner.precedence) {
            (Precedence::Position(_), Precedence::Position(_)) => true,
            (other, winner) => other == winner,
        };
        Ok(all.0.into_iter().filter(is_tied).collect())
    }

    /// One boundary for each agency, the smallest first. A civic boundary has no size: one that
    /// names a street counts as smaller than any polygon, and one that names a place as larger.
    pub(super) fn in_order_of_size(&self, stack: Vec<Covering<'a>>) -> Read<Vec<Covering<'a>>> {
        let mut sized = Vec::new();
        for covering in stack {
            let size = match (covering.precedence, covering.boundary.area()?) {
                (_, Some(area)) => (1, Reverse(0), area.size(self.meter)? as u64),
                (Precedence::Street(elements, _), None) => (0, Reverse(elements), 0),
                (Precedence::Place(elements, _), None) => (2, Reverse(elements), 0),
                (_, None) => (2, Reverse(0), 0),
            };
            let order = (size, covering.boundary.row.key()?);
            sized.push((order, covering.boundary.service()?, covering));
        }
        sized.sort_by(|a, b| a.0.cmp(&b.0));
        if sized.iter().any(|(_, service, _)| service.is_implemented()) {
            sized.retain(|(_, service, _)| service.is_implemented());
        }
        let is_repeated =
            |at: usize| sized[..at].iter().any(|seen| seen.1.uris == sized[at].1.uris);
        Ok((0..sized.len()).filter(|at| !is_repeated(*at)).map(|at| sized[at].2).collect())
    }

    /// Whether every place in `own`'s region gets its mapping, if asked about `service`. `stack` is
    /// all that the answer gives, if the service stacks: a client that cached those would miss any
    /// other.
    pub(super) fn is_exclusive(
        &self,
        own: &Covering<'a>,
        service: &str,
        stack: Option<&[Service]>,
    ) -> Read<bool> {
        let own_rank = serving_rank(service, own.boundary.urn);
        let is_rival = |other: &BoundaryRow<'a>, claim: Ordering| {
            let Some(rank) = serving_rank(service, other.urn) else { return Ok(false) };
            let answers_otherwise = |given: &[Service]| -> Read<bool> {
                let uris = other.service()?.uris;
                Ok(given.iter().all(|service| service.uris != uris))
            };
            if let Some(stack) = stack {
                return answers_otherwise(stack);
            }
            let by_key = own.boundary.row.key()?.cmp(&other.row.key()?);
            let wins = own_rank.cmp(&Some(rank)).then(claim).then(by_key).is_gt();
            Ok(wins && answers_otherwise(&[own.boundary.service()?])?)
        };
        Ok(!self.has_rival(own, is_rival)?)
    }
}

impl<'a> Inquiry<'_, 'a> {
    /// `winner`, and the other boundaries that hold most of what the address may mean.
    pub(super) fn stacked_over(&self, winner: &Covering<'a>) -> Read<Vec<Covering<'a>>> {
        let wanted = &|urn: &str| is_same_service(urn, winner.boundary.urn);
        let evidence = self.evidence()?;
        let is_own = !matches!(evidence.basis, Some(Basis::Street | Basis::Place));
        let mut votes = Vec::<(Vec<String>, Covering<'a>, f32)>::new();
        for sample in &evidence.samples {
            let all = self.cover(Coverage::of_every_boundary(), wanted, sample, is_own)?;
            for covering in self.searcher.in_order_of_size(all.0.into_vec())? {
                let uris = covering.boundary.service()?.uris;
                match votes.iter_mut().find(|(own, ..)| *own == uris) {
                    Some((.., weight)) => *weight += sample.weight,
                    None => votes.push((uris, covering, sample.weight)),
                }
            }
        }
        let total: f32 = evidence.samples.iter().map(|sample| sample.weight).sum();
        votes.retain(|(.., weight)| *weight > total / 2.0);
        let mut stack = Vec::from_iter(votes.into_iter().map(|(_, covering, _)| covering));
        stack.extend(self.named(Coverage::of_every_boundary(), wanted)?.0);
        stack.push(*winner);
        Ok(stack)
    }
}
