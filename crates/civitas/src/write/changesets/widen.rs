//! Chooses the partial locations to publish: as tight as can be, and no more than the limit.
//!
//! Dropping a partial location's last element gives its parent, so they form a tree. Publishing a
//! parent in place of its children saves ChangeSets and matches more addresses that did not change.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::Partials;
use crate::lookup::Searcher;
use crate::storage::index::Index;
use crate::types::address::{Address, Criteria, Element};
use crate::types::error::Read;
use crate::types::record::Kind;
use crate::types::time::Micros;

const LIMIT: usize = 1000;
/// A place is published whole, without need, only in place of at least this many streets.
const MANY_STREETS: usize = 10;

struct Node {
    partial: Address,
    parent: Option<usize>,
    /// The records that match it, just before the change and after it. `None` if it is not worth
    /// counting, and so is never chosen in place of others.
    matched: Option<[u64; 2]>,
    is_chosen: bool,
    /// The chosen nodes that it could replace, and the records that they match.
    replaces: usize,
    covered: u64,
}

impl Node {
    fn size(&self) -> u64 {
        self.matched.iter().flatten().sum()
    }

    fn is_worth_widening(&self) -> bool {
        if self.partial.elements().last() == Some(Element::Rd) {
            // One house that changes its number is two numbers, and still not a street.
            let has_houses = self.matched.iter().flatten().any(|matched| *matched >= 2);
            self.replaces >= 2 && has_houses && self.covered * 4 >= self.size() * 3
        } else {
            self.matched.is_some()
                && self.replaces >= MANY_STREETS
                && self.covered * 10 >= self.size() * 9
        }
    }

    /// Unchanged records matched for each ChangeSet saved, in thousandths.
    fn price(&self, excess: usize) -> Option<u64> {
        let saved = self.replaces.saturating_sub(1).min(excess) as u64;
        (self.size().saturating_sub(self.covered) * 1000)
            .checked_div(saved)
            .filter(|_| self.matched.is_some() && !self.is_chosen)
    }
}

/// Parents come before their children, so the root is first.
#[derive(Default)]
struct Tree {
    nodes: Vec<Node>,
    by_folded: foldhash::HashMap<Address, usize>,
}

impl Tree {
    fn insert(&mut self, partial: Address) -> usize {
        let folded = partial.folded();
        if let Some(&node) = self.by_folded.get(&folded) {
            return node;
        }
        let elements = partial.elements();
        let parent = elements.last().map(|last| self.insert(partial.only(elements.without(last))));
        self.nodes.push(Node {
            partial,
            parent,
            matched: None,
            is_chosen: false,
            replaces: 0,
            covered: 0,
        });
        self.by_folded.insert(folded, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    fn is_replaced(&self, node: usize) -> bool {
        let mut ancestors =
            std::iter::successors(self.nodes[node].parent, |at| self.nodes[*at].parent);
        ancestors.any(|ancestor| self.nodes[ancestor].is_chosen)
    }

    fn choose(&mut self, node: usize) {
        if self.nodes[node].is_chosen || self.is_replaced(node) {
            return;
        }
        let Node { replaces, covered, .. } = self.nodes[node];
        let size = self.nodes[node].size();
        self.nodes[node].is_chosen = true;
        let mut next = Some(node);
        while let Some(ancestor) = next.map(|at| &mut self.nodes[at]) {
            ancestor.replaces = ancestor.replaces + 1 - replaces;
            ancestor.covered = ancestor.covered + size - covered;
            next = ancestor.parent;
        }
    }

    fn excess(&self) -> usize {
        self.nodes.first().map_or(0, |root| root.replaces.saturating_sub(LIMIT))
    }

    fn widen_to_limit(&mut self) {
        let offer = |tree: &Self, node: usize| {
            Some(Reverse((tree.nodes[node].price(tree.excess())?, Reverse(node))))
        };
        let mut offers: BinaryHeap<_> =
            (0..self.nodes.len()).filter_map(|node| offer(self, node)).collect();
        while let Some(stale @ Reverse((_, Reverse(node)))) = offers.pop() {
            // Prices move as other nodes are chosen.
            match offer(self, node) {
                Some(fresh) if fresh < stale => offers.push(fresh),
                Some(_) => self.choose(node),
                None => {}
            }
        }
    }
}

pub(super) fn widen(
    partials: Partials,
    at: Micros,
    [before, after]: [&Index; 2],
) -> Read<Vec<Address>> {
    let mut sorted: Vec<_> = partials.spelled.into_iter().collect();
    sorted.sort_unstable();
    let mut tree = Tree::default();
    let needed: Vec<_> = sorted.into_iter().map(|(_, partial)| tree.insert(partial)).collect();

    // Counting a whole state is slow, and a handful of streets is never widened so far.
    let is_under_place = |node: &&Node| {
        let elements = node.partial.elements();
        elements.last() == Some(Element::Rd)
            || !elements.contains(Element::Rd) && elements.contains(Element::Hno)
    };
    let whole_places =
        needed.iter().filter(|at| tree.nodes[**at].partial.elements().last() < Some(Element::Rd));
    let few =
        tree.nodes.iter().filter(is_under_place).count() + whole_places.count() < MANY_STREETS;
    tree.nodes.par_iter_mut().try_for_each(|node| -> Read<()> {
        if few && node.partial.elements().last() < Some(Element::Rd) {
            return Ok(());
        }
        let criteria = Criteria::new(&node.partial, true);
        let count = |index, at| -> Read<u64> {
            let searcher = Searcher::new(index, at, Micros::LATEST);
            Ok(searcher.count(Kind::Point, &criteria)? + searcher.count(Kind::Range, &criteria)?)
        };
        // A cancelled address exists only in the old index, and only from the instant on.
        node.matched =
            Some([count(before, at.just_before())?.max(count(before, at)?), count(after, at)?]);
        Ok(())
    })?;

    needed.into_iter().for_each(|node| tree.choose(node));
    for node in (0..tree.nodes.len()).rev() {
        if tree.nodes[node].is_worth_widening() && !tree.nodes[node].partial.is_empty() {
            tree.choose(node);
        }
    }
    tree.widen_to_limit();
    let chosen =
        (0..tree.nodes.len()).filter(|&node| tree.nodes[node].is_chosen && !tree.is_replaced(node));
    Ok(chosen.map(|node| tree.nodes[node].partial.clone()).collect())
}
