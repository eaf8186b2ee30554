//! The range that an axis must cover and the scale that suits it, from a sample.

use crate::numerics::quantile;

/// The share of a normal sample that lies more than one standard deviation below its mean.
const ONE_DEVIATION: f64 = 0.16;
/// An axis reaches at least this many standard deviations to either side.
const REACH: f64 = 4.0;
/// It reaches at most this many, whatever outliers there are.
const FARTHEST: f64 = 32.0;
/// The usual values span at most this many standard deviations. Most of them may sit on one value, and the
/// rest must still be resolved.
const WIDEST_RANGE: f64 = 24.0;
/// Values within this share of each other are the same but for rounding.
const ROUNDING: f64 = 1e-9;
/// Nodes are evenly spaced within about this many standard deviations, and thin out beyond.
const CORE: f64 = 2.0;

/// The shift makes the quantiles at these levels symmetric about the median.
const LOW_LEVEL: f64 = 0.05;
const HIGH_LEVEL: f64 = 0.95;
/// A shift of this many times the range leaves an axis practically linear.
const LINEAR: f64 = 64.0;
/// The least distance of the lowest value from the logarithm's pole, as a share of the typical one.
const POLE: f64 = 0.1;
/// Where the sample piles up on its lowest value, the typical distance is at least this share of the range.
const LEAST_TYPICAL: f64 = 1e-3;
/// The lowest value stays at least this share of its own size from the pole, so that rounding cannot reach
/// it.
const LEAST_CLEARANCE: f64 = 1e-12;

/// What is known of the values that a quantity can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    /// Any positive number, as a price.
    Positive,
    /// Between a lower and an upper bound, which may be infinite.
    Between(f64, f64),
    /// Whatever the sample suggests: a sign that it keeps, or a level at which it piles up.
    Unknown,
}

/// The values that an axis need not go beyond. Either may be infinite.
struct Bounds {
    floor: f64,
    cap: f64,
}

impl Support {
    fn bounds(self, sorted: &[f64]) -> Bounds {
        match self {
            Support::Positive => Bounds { floor: f64::NEG_INFINITY, cap: f64::INFINITY },
            Support::Between(floor, cap) => Bounds { floor, cap },
            Support::Unknown => apparent_bounds(sorted),
        }
    }
}

/// Where a quantity `x` lies. Its distribution is taken to be about normal in ln(x + shift).
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub(super) shift: f64,
    /// The ends of the axis, in the quantity's own units.
    pub(super) low: f64,
    pub(super) high: f64,
    /// The median and the standard deviation of ln(x + shift).
    centre: f64,
    deviation: f64,
    /// Whether a share of the values sits exactly on the lowest, as accounts that are empty do.
    pub(super) has_pile: bool,
}

impl Extent {
    /// The `usual` values set where the nodes are dense, and `all` how far they reach. Both are
    /// sorted, and the first are among the second. `None` if they are one number throughout.
    pub fn of(usual: &[f64], all: &[f64], support: Support) -> Option<Extent> {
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
        let deviation = (0.5 * bulk).max(range / WIDEST_RANGE);

        let bounds = support.bounds(all);
        let level = |deviations: f64| (centre + deviations * deviation).exp() - shift;
        let low = level(-REACH).max(bounds.floor).min(least).max(level(-FARTHEST));
        let high = level(REACH).min(bounds.cap).max(most).min(level(FARTHEST));
        let has_pile = support == Support::Unknown && low == least && is_pile(least, all[1]);
        Some(Extent { shift, low, high, centre, deviation, has_pile })
    }

    /// The distance from the centre, in ln(x + shift), within which the nodes are about evenly spaced.
    pub(super) fn core(&self) -> f64 {
        CORE * self.deviation
    }

    /// A value on the scale on which the nodes are evenly spaced.
    pub(super) fn score(&self, x: f64) -> f64 {
        let from_the_centre = (x + self.shift).ln() - self.centre;
        (from_the_centre / self.core()).asinh()
    }

    /// The value that has a `score`, plus the shift.
    pub(super) fn shifted_level(&self, score: f64) -> f64 {
        (self.centre + self.core() * score.sinh()).exp()
    }
}

/// Whether a sample's ends differ by more than rounding.
fn varies(sorted: &[f64]) -> bool {
    let [least, .., most] = sorted else { return false };
    most - least > ROUNDING * least.abs().max(most.abs())
}

/// The shift after which the logarithm of the sample is about symmetric (Johnson, 1949). It also
/// makes the `least` value of all positive.
fn symmetrising_shift(sorted: &[f64], least: f64) -> f64 {
    // All of these are measured from the least value.
    let range = sorted[sorted.len() - 1] - least;
    let low = quantile(sorted, LOW_LEVEL) - least;
    let middle = quantile(sorted, 0.5) - least;
    let high = quantile(sorted, HIGH_LEVEL) - least;

    let skew = high + low - 2.0 * middle;
    let symmetric = if skew > 0.0 { (middle * middle - high * low) / skew } else { f64::INFINITY };
    let typical = if low > 0.0 { low } else { middle.max(POLE * high).max(LEAST_TYPICAL * range) };
    let clearance = symmetric.min(LINEAR * range).max(POLE * typical).max(LEAST_CLEARANCE * least.abs());
    clearance - least
}

/// Whether the value at one `end` of a sample is also the `next` one.
fn is_pile(end: f64, next: f64) -> bool {
    (end - next).abs() <= ROUNDING * end.abs()
}

/// A sample is taken to be bounded where it piles up, and by zero if it is never negative.
fn apparent_bounds(sorted: &[f64]) -> Bounds {
    let last = sorted.len() - 1;
    let floor = if is_pile(sorted[0], sorted[1]) {
        sorted[0]
    } else if sorted[0] >= 0.0 {
        0.0
    } else {
        f64::NEG_INFINITY
    };
    let cap = if is_pile(sorted[last], sorted[last - 1]) { sorted[last] } else { f64::INFINITY };
    Bounds { floor, cap }
}
