//! One axis of a grid: where its nodes lie, and how to find a number among them without a search.
//!
//! Nodes lie on the marks of a **ruler**, which are evenly spaced in the bits of `x + shift`. Those
//! bits grow like the logarithm, so a price gets a log axis for the cost of an integer subtraction.
//! A large shift makes the axis linear.

use super::lanes::{LANES, View};
use super::quantile;

/// The share of a normal sample that lies more than one standard deviation below its mean.
const ONE_DEVIATION: f64 = 0.16;
/// An axis reaches at least this many standard deviations to either side.
const REACH: f64 = 4.0;
/// And at most this many, whatever outliers there are.
const FARTHEST: f64 = 32.0;
/// Values within this share of each other are the same but for rounding.
const ROUNDING: f64 = 1e-9;
/// Nodes are evenly spaced within about this many standard deviations, and thin out beyond.
const CORE: f64 = 2.0;
/// A shift of this many times the range leaves an axis practically linear.
const LINEAR: f64 = 64.0;
/// The least distance of the lowest value from the logarithm's pole, as a share of the typical one.
const POLE: f64 = 0.1;
/// Marks in the narrowest interval, so that moving the nodes onto marks changes little.
const MARKS_AN_INTERVAL: f64 = 3.0;
const MOST_MARKS: u64 = 1 << 14;
/// A number this few bits above a mark is on it.
const ROUNDING_BITS: u64 = 64;
/// The node beside a pile lies this share of an interval above it.
const JUST_ABOVE: f64 = 1e-4;

/// What is known of the values that a quantity can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    /// Any positive number, as a price.
    Positive,
    /// Between two bounds, which may be infinite.
    Between(f64, f64),
    /// Whatever the sample suggests: a sign that it keeps, or a level at which it piles up.
    Unknown,
}

/// Where a quantity lies, in terms of ln(x + shift).
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    shift: f64,
    low: f64,
    high: f64,
    centre: f64,
    deviation: f64,
    /// Whether a share of the values sits exactly on the lowest, as accounts that are empty do.
    has_pile: bool,
}

impl Extent {
    /// The `usual` values set where the nodes are dense, and `all` how far they reach. Both are
    /// sorted, and the first are among the second. `None` if they are one number throughout.
    pub fn of(usual: &[f64], all: &[f64], support: Support) -> Option<Extent> {
        let varies = |sorted: &[f64]| {
            let ends = sorted.first().zip(sorted.last());
            ends.is_some_and(|(least, most)| most - least > ROUNDING * least.abs().max(most.abs()))
        };
        let usual = [usual, all].into_iter().find(|sorted| varies(sorted))?;
        let least = all[0];
        let most = all[all.len() - 1];
        let shift = match support {
            Support::Positive if least > 0.0 => 0.0,
            Support::Positive | Support::Between(..) | Support::Unknown => symmetrising_shift(usual, least),
        };
        let warped = |x: f64| (x + shift).ln();
        let centre = warped(quantile(usual, 0.5));
        let bulk = warped(quantile(usual, 1.0 - ONE_DEVIATION)) - warped(quantile(usual, ONE_DEVIATION));
        let range = warped(usual[usual.len() - 1]) - warped(usual[0]);
        // Most of the sample may sit on one value, and the rest must still be resolved.
        let deviation = (0.5 * bulk).max(range / 24.0);
        let (floor, cap) = match support {
            Support::Positive => (f64::NEG_INFINITY, f64::INFINITY),
            Support::Between(floor, cap) => (floor, cap),
            Support::Unknown => apparent_bounds(all),
        };
        let level = |deviations: f64| (centre + deviations * deviation).exp() - shift;
        let low = level(-REACH).max(floor).min(least).max(level(-FARTHEST));
        let high = level(REACH).min(cap).max(most).min(level(FARTHEST));
        let has_pile = support == Support::Unknown && low == least && is_pile(least, all[1]);
        Some(Extent { shift, low, high, centre, deviation, has_pile })
    }

    /// The scale on which the nodes are evenly spaced.
    fn score(&self, x: f64) -> f64 {
        (((x + self.shift).ln() - self.centre) / (CORE * self.deviation)).asinh()
    }

    /// The inverse of `score`, plus the shift.
    fn shifted_level(&self, score: f64) -> f64 {
        (self.centre + CORE * self.deviation * score.sinh()).exp()
    }
}

/// The shift after which the logarithm of the sample is about symmetric (Johnson, 1949). It also
/// makes the `least` value of all positive.
fn symmetrising_shift(sorted: &[f64], least: f64) -> f64 {
    let range = sorted[sorted.len() - 1] - least;
    let [low, middle, high] = [0.05, 0.5, 0.95].map(|level| quantile(sorted, level) - least);
    let skew = high + low - 2.0 * middle;
    let fitted = if skew > 0.0 { (middle * middle - high * low) / skew } else { f64::INFINITY };
    let typical = if low > 0.0 { low } else { middle.max(POLE * high).max(1e-3 * range) };
    fitted.min(LINEAR * range).max(POLE * typical).max(1e-12 * least.abs()) - least
}

fn is_pile(end: f64, next: f64) -> bool {
    (end - next).abs() <= ROUNDING * end.abs()
}

fn apparent_bounds(sorted: &[f64]) -> (f64, f64) {
    let last = sorted.len() - 1;
    let floor = if is_pile(sorted[0], sorted[1]) {
        sorted[0]
    } else if sorted[0] >= 0.0 {
        0.0
    } else {
        f64::NEG_INFINITY
    };
    let cap = if is_pile(sorted[last], sorted[last - 1]) { sorted[last] } else { f64::INFINITY };
    (floor, cap)
}

/// Finds the interval that a number lies in.
#[derive(Clone, Debug)]
pub struct Ruler {
    shift: f64,
    /// The first and the last mark, shifted.
    first: f64,
    last: f64,
    /// Marks lie 2 to this power apart, in bits.
    pitch: u32,
    /// What is added to round up to a mark.
    upwards: u64,
    /// For each mark, the interval that ends at or above it.
    intervals: Vec<u16>,
}

impl Ruler {
    /// The mark at or above `x`, but for rounding, or the nearest one beyond the ends. It vectorises.
    #[inline(always)]
    fn mark(&self, x: f64) -> u64 {
        let shifted = x + self.shift;
        let above = if shifted > self.first { shifted } else { self.first };
        let within = if above < self.last { above } else { self.last };
        (within.to_bits() - self.first.to_bits() + self.upwards) >> self.pitch
    }

    /// Where each lane of a block lies.
    #[inline(always)]
    pub fn locate(&self, x: View) -> Located<'_> {
        let mut marks = [0; LANES];
        for (lane, mark) in marks.iter_mut().enumerate() {
            *mark = self.mark(x.at(lane)) as u16;
        }
        Located { intervals: &self.intervals, marks }
    }

    #[inline(always)]
    pub fn interval(&self, x: f64) -> usize {
        usize::from(self.intervals[self.mark(x) as usize])
    }
}

pub struct Located<'a> {
    intervals: &'a [u16],
    marks: [u16; LANES],
}

impl Located<'_> {
    #[inline(always)]
    pub fn interval(&self, lane: usize) -> usize {
        usize::from(self.intervals[usize::from(self.marks[lane])])
    }
}

/// Nodes in rising order, with their ruler.
#[derive(Clone, Debug)]
pub struct GridAxis {
    pub nodes: Vec<f64>,
    pub ruler: Ruler,
    /// If so, the first interval holds only the lowest value, at which a function may jump: a
    /// refund for no claims is lost at the first cent.
    pub has_pile: bool,
}

impl GridAxis {
    /// Cubic interpolation needs this many nodes.
    pub const FEWEST_NODES: usize = 4;

    pub fn new(extent: &Extent, count: usize) -> GridAxis {
        let count = count.max(GridAxis::FEWEST_NODES);
        let from = extent.score(extent.low);
        let step = (extent.score(extent.high) - from) / (count - 1) as f64;
        let first = (extent.low + extent.shift).max(f64::MIN_POSITIVE);
        let span = (extent.high + extent.shift).to_bits().saturating_sub(first.to_bits()).max(count as u64);
        // A doubling adds 2⁵² to the bits.
        let narrowest = CORE * extent.deviation * step * 2.0_f64.powi(52) / std::f64::consts::LN_2;
        let fine_enough = ((narrowest / MARKS_AN_INTERVAL) as u64).min(span / count as u64);
        let pitch = fine_enough.max(span / MOST_MARKS).max(1).ilog2();
        let last_mark = span >> pitch;

        let mut marks = vec![0];
        for node in 1..count - 1 {
            let level = extent.shifted_level(from + node as f64 * step);
            let wanted = level.to_bits().saturating_sub(first.to_bits()) >> pitch;
            let room_above = last_mark.saturating_sub((count - 1 - node) as u64);
            marks.push(wanted.min(room_above).max(marks[node - 1] + 1));
        }
        let at_mark = |mark: u64| f64::from_bits(first.to_bits() + (mark << pitch));
        let mut nodes: Vec<f64> = marks.iter().map(|mark| at_mark(*mark) - extent.shift).collect();
        nodes[0] = extent.low;
        nodes.push(extent.high.max(at_mark(marks[count - 2] + 1) - extent.shift));

        if extent.has_pile {
            nodes.insert(1, nodes[0] + JUST_ABOVE * (nodes[1] - nodes[0]));
        }

        let skipped = usize::from(extent.has_pile);
        let mut intervals = vec![0];
        for (interval, end) in marks[1..].iter().enumerate() {
            intervals.resize(*end as usize + 1, (skipped + interval) as u16);
        }
        // The last interval needs one mark only, since all beyond it are taken for that one.
        intervals.push((nodes.len() - 2) as u16);
        let last = at_mark(marks[count - 2] + 1);
        let upwards = ((1_u64 << pitch) - 1).saturating_sub(ROUNDING_BITS);
        let ruler = Ruler { shift: extent.shift, first, last, pitch, upwards, intervals };
        GridAxis { nodes, ruler, has_pile: extent.has_pile }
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
