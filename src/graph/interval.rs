//! Whether a value stays the same while one leaf moves, by interval arithmetic.

use super::{Binary, Graph, Leaf, Op, Unary, Val};

#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    /// Finite, since every operation turns infinity into NaN.
    const ANY: Interval = Interval { low: -1e150, high: 1e150 };
    const TRUTH: Interval = Interval { low: 0.0, high: 1.0 };

    fn around(numbers: &[f64]) -> Interval {
        let within = |number: &f64| (Interval::ANY.low..=Interval::ANY.high).contains(number);
        if !numbers.iter().all(within) {
            return Interval::ANY;
        }
        let low = numbers.iter().copied().fold(f64::INFINITY, f64::min);
        Interval { low, high: numbers.iter().copied().fold(low, f64::max) }
    }

    fn point(self) -> Option<f64> {
        (self.low == self.high).then_some(self.low)
    }

    fn unary(self, op: Unary) -> Interval {
        let is_monotonic = matches!(op, Unary::Exp | Unary::Floor | Unary::Settled);
        if is_monotonic || self.point().is_some() {
            return Interval::around(&[op.exact(self.low), op.exact(self.high)]);
        }
        Interval::ANY
    }

    fn binary(self, op: Binary, other: Interval) -> Interval {
        let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| op.exact(a, b)));
        let corners = Interval::around(corners.as_flattened());
        let is_apart = |a: Interval, b: Interval| Binary::Less.exact(a.high, b.low) == 1.0;
        match op {
            _ if self.point().is_some() && other.point().is_some() => corners,
            Binary::Add | Binary::Multiply | Binary::Weigh | Binary::Min | Binary::Max | Binary::Less => {
                corners
            }
            Binary::Divide if other.low > 0.0 || other.high < 0.0 => corners,
            Binary::Equal if is_apart(self, other) || is_apart(other, self) => corners,
            Binary::Equal => Interval::TRUTH,
            Binary::Divide | Binary::Power | Binary::YearsBetween | Binary::MonthsBetween => Interval::ANY,
        }
    }
}

impl Graph {
    /// Whether each of `values` is sure to be one number while `leaf` goes from `low` to `high`.
    pub fn are_steady(&self, values: &[Val], leaf: Leaf, low: f64, high: f64) -> bool {
        let mut intervals = vec![Interval::ANY; self.len()];
        let of = |intervals: &[Interval], val: Val| {
            let Interval { low, high } = val.node().map_or(Interval::TRUTH, |node| intervals[node]);
            Interval::around(&[low, high].map(|end| end * val.scale + val.offset))
        };
        for node in self.reachable(values.iter().copied()) {
            let of = |val: Val| of(&intervals, val);
            intervals[node] = match self.op(node) {
                Op::Leaf(own) if own == leaf => Interval { low, high },
                Op::Unary(op, a) => of(a).unary(op),
                Op::Binary(op, a, b) => of(a).binary(op, of(b)),
                Op::Select(condition, yes, no) => match of(condition).point() {
                    Some(0.0) => of(no),
                    Some(_) => of(yes),
                    None => Interval::around(&[of(yes).low, of(yes).high, of(no).low, of(no).high]),
                },
                Op::Leaf(_) | Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) | Op::Fault(_) => Interval::ANY,
            };
        }
        values.iter().all(|value| of(&intervals, *value).point().is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capped_count_of_years_is_steady_from_its_cap_on() {
        let mut graph = Graph::default();
        let time = graph.leaf(Leaf::Slot(0));
        let years = graph.floor(time);
        let capped = graph.min(years.affine(1.0, 1.0), 5.0.into());
        assert!(graph.are_steady(&[capped], Leaf::Slot(0), 4.0, 200.0));
        assert!(!graph.are_steady(&[capped], Leaf::Slot(0), 3.9, 200.0));
        let is_seven = graph.equal(time, 7.3.into());
        assert!(!graph.are_steady(&[is_seven], Leaf::Slot(0), 4.0, 200.0));
    }
}
