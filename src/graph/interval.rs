//! Whether a value stays the same while one leaf moves, by interval arithmetic.

use super::{Binary, Graph, Leaf, Op, Unary, Val};

/// Bounds on a value, both included.
#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    /// Nothing is known. The bounds and their products are finite, since every operation turns infinity
    /// into NaN.
    const ANY: Interval = Interval { low: -1e150, high: 1e150 };
    /// A condition that may or may not hold.
    const TRUTH: Interval = Interval { low: 0.0, high: 1.0 };

    /// The narrowest interval that holds all the `numbers`.
    fn around(numbers: &[f64]) -> Interval {
        let is_within = |number: &f64| (Interval::ANY.low..=Interval::ANY.high).contains(number);
        if !numbers.iter().all(is_within) {
            return Interval::ANY;
        }
        let low = numbers.iter().copied().fold(f64::INFINITY, f64::min);
        let high = numbers.iter().copied().fold(low, f64::max);
        Interval { low, high }
    }

    /// The interval of a value, given those of the nodes.
    fn of(val: Val, nodes: &[Interval]) -> Interval {
        // A constant has a scale of zero, so any finite interval serves in place of its node.
        let Interval { low, high } = val.node().map_or(Interval::TRUTH, |node| nodes[node]);
        Interval::around(&[low * val.scale + val.offset, high * val.scale + val.offset])
    }

    /// The only number in the interval, if it has no width.
    fn point(self) -> Option<f64> {
        (self.low == self.high).then_some(self.low)
    }

    /// Whether all of it compares as less than all of `other`.
    fn is_below(self, other: Interval) -> bool {
        Binary::Less.exact(self.high, other.low) == 1.0
    }

    fn unary(self, op: Unary) -> Interval {
        let is_monotonic = matches!(op, Unary::Exp | Unary::Floor | Unary::Settled);
        if is_monotonic || self.point().is_some() {
            return Interval::around(&[op.exact(self.low), op.exact(self.high)]);
        }
        Interval::ANY
    }

    fn binary(self, op: Binary, other: Interval) -> Interval {
        // These bound the result wherever it is monotonic in each operand.
        let corners = Interval::around(&[
            op.exact(self.low, other.low),
            op.exact(self.low, other.high),
            op.exact(self.high, other.low),
            op.exact(self.high, other.high),
        ]);
        if self.point().is_some() && other.point().is_some() {
            return corners;
        }
        match op {
            Binary::Add | Binary::Multiply | Binary::Weigh | Binary::Min | Binary::Max | Binary::Less => {
                corners
            }
            Binary::Divide if other.low > 0.0 || other.high < 0.0 => corners,
            Binary::Equal if self.is_below(other) || other.is_below(self) => corners,
            Binary::Equal => Interval::TRUTH,
            Binary::Divide | Binary::Power | Binary::YearsBetween | Binary::MonthsBetween => Interval::ANY,
        }
    }

    /// The interval of a selection whose condition lies in this one.
    fn select(self, yes: Interval, no: Interval) -> Interval {
        match self.point() {
            Some(0.0) => no,
            Some(_) => yes,
            None => Interval::around(&[yes.low, yes.high, no.low, no.high]),
        }
    }
}

impl Graph {
    /// Whether each of `values` is sure to be one number while `leaf` goes from `low` to `high`.
    pub fn are_steady(&self, values: &[Val], leaf: Leaf, low: f64, high: f64) -> bool {
        let mut intervals = vec![Interval::ANY; self.len()];
        for node in self.reachable(values.iter().copied()) {
            let of = |val: Val| Interval::of(val, &intervals);
            intervals[node] = match self.op(node) {
                Op::Leaf(own) if own == leaf => Interval { low, high },
                Op::Unary(op, a) => of(a).unary(op),
                Op::Binary(op, a, b) => of(a).binary(op, of(b)),
                Op::Select(condition, yes, no) => of(condition).select(of(yes), of(no)),
                Op::Leaf(_) | Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) | Op::Fault(_) => Interval::ANY,
            };
        }
        values.iter().all(|value| Interval::of(*value, &intervals).point().is_some())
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
