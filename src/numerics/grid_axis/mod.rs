//! One axis of a grid: where its nodes lie, and how to find a number among them without a search.
//!
//! - An **extent** says where a sample lies, and gives the **shift** that is added to all its values.
//! - Nodes lie on the **marks** of a **ruler**, which are evenly spaced in the bits of `x + shift`. Those
//!   bits grow like the logarithm, so a price gets a log axis for the cost of an integer subtraction.
//!   A large shift makes the axis linear.
//! - A **pile** is a share of the sample that sits exactly on its lowest value.

mod extent;
mod ruler;

pub use extent::{Extent, Support};

use self::ruler::{Marks, Ruler};

/// Marks in the narrowest interval, so that moving the nodes onto marks changes little.
const MARKS_AN_INTERVAL: f64 = 3.0;
/// A ruler has fewer than twice this many marks, so that their numbers fit 16 bits.
const MOST_MARKS: u64 = 1 << 14;
/// What doubling a float adds to its bits.
const BITS_A_DOUBLING: f64 = (1_u64 << 52) as f64;
/// The node beside a pile lies this share of an interval above it.
const JUST_ABOVE: f64 = 1e-4;

/// The nodes of one axis, with their ruler.
#[derive(Clone, Debug)]
pub struct GridAxis {
    /// In rising order, and in the quantity's own units.
    pub nodes: Vec<f64>,
    pub ruler: Ruler,
    /// Whether the first interval holds only the lowest value, at which a function may jump: a
    /// refund for no claims is lost at the first cent.
    pub has_pile: bool,
}

impl GridAxis {
    /// Cubic interpolation needs this many nodes.
    pub const FEWEST_NODES: usize = 4;

    /// Spreads `count` nodes over an extent, but at least [`GridAxis::FEWEST_NODES`]. A pile gets one more.
    pub fn new(extent: &Extent, count: usize) -> GridAxis {
        let layout = Layout::new(extent, count.max(GridAxis::FEWEST_NODES));
        let marks = layout.marks();
        let starts = layout.starts(marks);

        // The outer nodes are the ends of the extent, and need not be on marks.
        let level = |mark: u64| marks.level(mark) - extent.shift;
        let mut nodes = vec![extent.low];
        nodes.extend(starts[1..].iter().copied().map(level));
        nodes.push(extent.high.max(level(starts[starts.len() - 1] + 1)));
        if extent.has_pile {
            nodes.insert(1, nodes[0] + JUST_ABOVE * (nodes[1] - nodes[0]));
        }

        let ruler = Ruler::new(extent.shift, marks, &starts, extent.has_pile);
        GridAxis { nodes, ruler, has_pile: extent.has_pile }
    }
}

/// Nodes that are evenly spaced in their scores, before they are moved onto marks.
struct Layout<'e> {
    extent: &'e Extent,
    count: usize,
    first_score: f64,
    /// The distance between nodes, in scores.
    step: f64,
    /// The shifted level of the first node.
    first: f64,
    /// The distance from the first node to the last, in bits.
    span: u64,
}

impl Layout<'_> {
    fn new(extent: &Extent, count: usize) -> Layout<'_> {
        let first_score = extent.score(extent.low);
        let step = (extent.score(extent.high) - first_score) / (count - 1) as f64;
        let first = (extent.low + extent.shift).max(f64::MIN_POSITIVE);
        let last = extent.high + extent.shift;
        let span = last.to_bits().saturating_sub(first.to_bits()).max(count as u64);
        Layout { extent, count, first_score, step, first, span }
    }

    /// Marks that are fine enough for the narrowest interval, unless there would be too many.
    fn marks(&self) -> Marks {
        let narrowest = self.extent.core() * self.step * BITS_A_DOUBLING / std::f64::consts::LN_2;
        let fine_enough = ((narrowest / MARKS_AN_INTERVAL) as u64).min(self.span / self.count as u64);
        let spacing = fine_enough.max(self.span / MOST_MARKS).max(1);
        Marks { first: self.first, pitch: spacing.ilog2() }
    }

    /// The mark at which each interval begins, which are those of all nodes but the last. No two are the
    /// same.
    fn starts(&self, marks: Marks) -> Vec<u64> {
        let last_mark = self.span >> marks.pitch;
        let mut starts = vec![0];
        for node in 1..self.count - 1 {
            let wanted = marks.below(self.extent.shifted_level(self.first_score + node as f64 * self.step));
            let nodes_above = (self.count - 1 - node) as u64;
            let highest = last_mark.saturating_sub(nodes_above);
            let lowest = starts[node - 1] + 1;
            starts.push(wanted.min(highest).max(lowest));
        }
        starts
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::special::normal_quantile;

    fn sample(of: impl Fn(f64) -> f64) -> Vec<f64> {
        (0..200).map(|index| of(normal_quantile((f64::from(index) + 0.5) / 200.0))).collect()
    }

    #[test]
    fn the_ruler_finds_every_interval() {
        let samples = [
            (sample(|z| (5.0 * z).exp()), Support::Positive),
            (sample(|z| 0.01 * z), Support::Unknown),
            (sample(|z| (100.0 * (0.5 * z).exp() - 90.0).max(0.0)), Support::Unknown),
        ];
        for (sample, support) in samples {
            let axis = GridAxis::new(&Extent::of(&sample, &sample, support).unwrap(), 40);
            assert!(axis.nodes[0] <= sample[0] && axis.nodes[axis.nodes.len() - 1] >= sample[199]);
            for (interval, ends) in axis.nodes.windows(2).enumerate().skip(usize::from(axis.has_pile)) {
                assert!(ends[0] < ends[1]);
                assert_eq!(axis.ruler.interval(0.5 * (ends[0] + ends[1])), interval);
            }
            assert_eq!(axis.ruler.interval(f64::MIN), 0);
            assert_eq!(axis.ruler.interval(f64::MAX), axis.nodes.len() - 2);
        }
    }

    #[test]
    fn an_account_that_runs_empty_has_a_node_at_zero() {
        let sample = sample(|z| (100.0 * (0.5 * z).exp() - 90.0).max(0.0));
        let axis = GridAxis::new(&Extent::of(&sample, &sample, Support::Unknown).unwrap(), 20);
        assert_eq!(axis.nodes[0], 0.0);
        assert_eq!([0.0, 1e-6].map(|x| axis.ruler.interval(x)), [0, 1]);
    }
}
