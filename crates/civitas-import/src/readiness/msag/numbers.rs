//! Sets of house numbers, as runs of odd ones and runs of even ones.

use std::fmt;

use civitas::{Parity, Span};

/// Numbers from `low` to `high`, both of which it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Run {
    pub low: u32,
    pub high: u32,
    pub parity: Parity,
}

impl From<Span> for Run {
    fn from(Span { from, to, parity, .. }: Span) -> Self {
        Self { low: from.min(to), high: from.max(to), parity }
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { low, high, parity } = self;
        match parity {
            _ if low == high => write!(f, "{low}"),
            Parity::Odd => write!(f, "{low}–{high} odd"),
            Parity::Even => write!(f, "{low}–{high} even"),
            _ => write!(f, "{low}–{high}"),
        }
    }
}

/// The even runs and the odd ones, each in order, and none touching the next.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Numbers([Vec<[u32; 2]>; 2]);

impl FromIterator<Run> for Numbers {
    fn from_iter<I: IntoIterator<Item = Run>>(runs: I) -> Self {
        let mut sides: [Vec<[u32; 2]>; 2] = Default::default();
        for Run { low, high, parity } in runs {
            for (odd, own) in [(0, Parity::Even), (1, Parity::Odd)] {
                let (first, last) =
                    (low.saturating_add((low + odd) % 2), high.checked_sub((high + odd) % 2));
                let is_wanted = parity == own || parity == Parity::Both;
                sides[odd as usize].extend(
                    last.filter(|last| is_wanted && first <= *last).map(|last| [first, last]),
                );
            }
        }
        for runs in &mut sides {
            runs.sort_unstable();
            runs.dedup_by(|next, run| {
                let touches = next[0] <= run[1].saturating_add(2);
                run[1] = if touches { run[1].max(next[1]) } else { run[1] };
                touches
            });
        }
        Self(sides)
    }
}

impl Numbers {
    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    pub(super) fn without(&self, other: &Self) -> Self {
        Self([0, 1].map(|side| {
            let (taken, mut left) = (&other.0[side], Vec::new());
            for [mut low, high] in self.0[side].iter().copied() {
                let meeting = taken[taken.partition_point(|run| run[1] < low)..]
                    .iter()
                    .take_while(|run| run[0] <= high);
                for [first, last] in meeting {
                    left.extend((low < *first).then(|| [low, first - 2]));
                    low = last + 2;
                }
                left.extend((low <= high).then_some([low, high]));
            }
            left
        }))
    }

    /// In order. An odd run and an even one that lie side by side are one.
    pub(super) fn runs(&self) -> Vec<Run> {
        let [even, odd] = &self.0;
        let (mut odd, mut runs) = (odd.clone(), Vec::new());
        for &[low, high] in even {
            let near = odd.partition_point(|run| run[0] + 1 < low);
            let is_beside = |at: &usize| {
                odd.get(*at)
                    .is_some_and(|run| run[0].abs_diff(low) == 1 && run[1].abs_diff(high) == 1)
            };
            runs.push(
                match [near, near + 1].into_iter().find(is_beside).map(|at| odd.remove(at)) {
                    Some([first, last]) => {
                        Run { low: low.min(first), high: high.max(last), parity: Parity::Both }
                    }
                    None => Run { low, high, parity: Parity::Even },
                },
            );
        }
        runs.extend(odd.into_iter().map(|[low, high]| Run { low, high, parity: Parity::Odd }));
        runs.sort_by_key(|run| run.low);
        runs
    }
}

impl fmt::Display for Numbers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.runs().iter().map(Run::to_string)).join(", "))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use civitas::Side;

    use super::*;

    fn members(runs: &[Run]) -> BTreeSet<u32> {
        let has = |run: &Run, number| {
            Span::new(Side::Left, run.low, run.high, run.parity).contains(number)
        };
        (0..50).filter(|number| runs.iter().any(|run| has(run, *number))).collect()
    }

    #[test]
    fn runs_add_and_subtract_as_sets_do() {
        let mut state = 1u32;
        let mut below = |end: u32| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (state >> 16) % end
        };
        for _ in 0..2000 {
            let [a, b] = [(); 2].map(|()| {
                let run = |_| {
                    let (low, parity) =
                        (below(30), [Parity::Both, Parity::Odd, Parity::Even, Parity::Neither]);
                    Run { low, high: low + below(12), parity: parity[below(4) as usize] }
                };
                Vec::from_iter((0..4).map(run))
            });
            let left = Numbers::from_iter(a.clone()).without(&b.iter().copied().collect());
            assert_eq!(members(&left.runs()), &members(&a) - &members(&b), "{a:?} {b:?}");
        }
    }

    #[test]
    fn both_sides_of_a_block_are_one_run() {
        let both = |low, high| Run { low, high, parity: Parity::Both };
        let (guide, roads) = (
            Numbers::from_iter([both(100, 249)]),
            Numbers::from_iter([both(100, 149), both(200, 299)]),
        );
        assert_eq!(
            [guide.without(&roads), roads.without(&guide)].map(|left| left.to_string()),
            ["150–199", "250–299"]
        );
    }
}
