//! Numerical methods that know nothing of contracts.
//!
//! - A **block** is [`lanes::LANES`] paths or policies that are worked out together, each in its **lane**.
//! - A **fitted function** stands in for a value that is dear to work out. Its **keys** take few values, as a
//!   state does, and each combination of them is a **cell**. In each cell it has one **piece**, which is a
//!   function of its other **arguments**: an interpolant on a grid, or a surface from a regression.
//! - A **cost** is a rough count of additions for one path. It serves only to budget work.
//!
//! | Job | Modules |
//! |---|---|
//! | Arithmetic on blocks | `lanes`, `special` |
//! | Random paths | `sobol`, `bridge`, `common_bridge` |
//! | Fitted functions | `fitted`, `cells` |
//! | Their pieces on grids | `grid_axis`, `interpolant`, `boxed_sum` |
//! | Their pieces by regression | `splines`, `regression`, `surface` |
//! | Integrals | `quadrature`, `ode`, `fourier`, `legendre` |
//! | Zeros and optima | `bracket`, `implied`, `least_squares`, `simplex` |
//! | Calendar dates | `days` |

pub mod boxed_sum;
pub mod bracket;
pub mod bridge;
pub mod cells;
pub mod common_bridge;
pub mod days;
pub mod fitted;
pub mod fourier;
pub mod grid_axis;
pub mod implied;
pub mod interpolant;
pub mod lanes;
pub mod least_squares;
mod legendre;
pub mod ode;
pub mod quadrature;
pub mod regression;
pub mod simplex;
pub mod sobol;
pub mod special;
mod splines;
pub mod surface;

/// A number this near a whole one counts as that one. Above 1 the distance is relative to its size.
const NEARLY_WHOLE: f64 = 1e-9;
/// From about this size on, floats are too coarse to tell whether a number is whole.
const LARGEST_WHOLE: f64 = 1e15;

/// Mixes two keys into one that looks unrelated to either (the finaliser of SplitMix64).
#[inline(always)]
pub fn mix(a: u64, b: u64) -> u64 {
    let mut x = a.wrapping_add(b.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// The whole number that `x` is up to rounding, if there is one.
pub fn whole(x: f64) -> Option<i64> {
    let nearest = x.round();
    let is_near = (x - nearest).abs() <= NEARLY_WHOLE * x.abs().max(1.0);
    (is_near && x.abs() < LARGEST_WHOLE).then_some(nearest as i64)
}

/// The value below which a share `level` of a sorted sample lies. Each point stands for the middle of its own
/// share, and between points the value is interpolated. The sample must not be empty.
pub fn quantile(sorted: &[f64], level: f64) -> f64 {
    let count = sorted.len() as f64;
    let position = (level * count - 0.5).clamp(0.0, count - 1.0);
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    below + (above - below) * position.fract()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_run_between_the_middles_of_the_points() {
        let sample = [10.0, 20.0, 40.0, 80.0];
        let found = [0.0, 0.125, 0.25, 0.5, 1.0].map(|level| quantile(&sample, level));
        assert_eq!(found, [10.0, 10.0, 15.0, 30.0, 80.0]);
    }
}
