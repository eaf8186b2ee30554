//! Numerical methods that know nothing of contracts.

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

/// Mixes two keys into one that looks unrelated to either (the finaliser of SplitMix64).
#[inline(always)]
pub fn mix(a: u64, b: u64) -> u64 {
    let mut x = a.wrapping_add(b.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// The whole number that `x` is, up to rounding.
pub fn whole(x: f64) -> Option<i64> {
    ((x - x.round()).abs() <= 1e-9 * x.abs().max(1.0) && x.abs() < 1e15).then(|| x.round() as i64)
}

/// The value below which a share `level` of the sorted sample lies.
pub fn quantile(sorted: &[f64], level: f64) -> f64 {
    let position = (level * sorted.len() as f64 - 0.5).clamp(0.0, sorted.len() as f64 - 1.0);
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    below + (above - below) * position.fract()
}
