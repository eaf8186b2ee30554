//! How far a true total may lie from ours on account of fitted decisions.

use std::ops::{Add, Mul};

/// What fitted decisions may have lost against the best ones. It is no part of the standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shortfall {
    /// In money, beyond the standard error; never negative.
    pub size: f64,
    /// True for a dual bound or for exact decisions, and false for an estimate.
    pub is_proven: bool,
    /// Whether the true total may also be lower, since the policyholder does not maximise it.
    pub is_two_sided: bool,
}

impl Shortfall {
    /// The shortfall of exact decisions.
    pub const NONE: Shortfall = Shortfall { size: 0.0, is_proven: true, is_two_sided: false };

    /// What two fits leave uncertain in the difference of their totals, as a standard error. Two totals that
    /// can only be too low differ by at most the larger shortfall, which counts as two standard errors.
    pub fn doubt_of_a_change(self, other: Shortfall) -> f64 {
        if self.is_two_sided || other.is_two_sided {
            self.size.hypot(other.size)
        } else {
            0.5 * self.size.max(other.size)
        }
    }

    /// Where the true total may lie from ours, in words.
    pub fn direction(self) -> &'static str {
        if self.is_two_sided { "higher or lower" } else { "higher" }
    }
}

impl Add for Shortfall {
    type Output = Shortfall;

    fn add(self, other: Shortfall) -> Shortfall {
        Shortfall {
            size: self.size + other.size,
            is_proven: self.is_proven && other.is_proven,
            is_two_sided: self.is_two_sided || other.is_two_sided,
        }
    }
}

impl Mul<f64> for Shortfall {
    type Output = Shortfall;

    fn mul(self, count: f64) -> Shortfall {
        Shortfall { size: self.size * count, ..self }
    }
}
