//! The moments of a normal variable on a band, from which Black-Scholes-like formulas are put together.

use std::f64::consts::TAU;

use super::refusals::{Exact, beyond};
use super::term::Band;
use crate::graph::{Graph, Val};

/// A variance below this is rounding, and its variable is not random.
const LEAST_VARIANCE: f64 = 1e-24;
/// If a variable that is not random lies this near to an edge, rounding would decide on which side.
const TIE: f64 = 1e-11;

/// The expectations of 1, Z and Z² on a band and zero elsewhere, where Z is the band's variable, standardised.
pub struct Truncation {
    /// The standard deviation of the band's variable, or zero if it is not random.
    pub deviation: f64,
    pub chance: Val,
    pub first_moment: Val,
    pub second_moment: Val,
}

impl Truncation {
    /// What stands in for it where a term has no band.
    pub const NONE: Truncation =
        Truncation { deviation: 0.0, chance: Val::ONE, first_moment: Val::ZERO, second_moment: Val::ZERO };

    /// The truncation to a band whose variable is normal with this mean and variance.
    pub fn new(graph: &mut Graph, band: &Band, mean: Val, variance: f64) -> Exact<Truncation> {
        let deviation = if variance > LEAST_VARIANCE { variance.sqrt() } else { 0.0 };

        // The chance is a difference of the two nearer tails, so that a small one keeps its digits.
        let is_below = mean.constant().zip(band.low.constant()).is_some_and(|(mean, low)| mean < low);
        let uses_upper_tails = band.high.offset.is_infinite() || is_below;
        let side = if uses_upper_tails { 1.0 } else { -1.0 };

        // The loop leaves out infinite edges. Only the upper tail of minus infinity adds anything.
        let mut chance = Val::from(uses_upper_tails && band.low.offset.is_infinite());
        let mut first_moment = Val::ZERO;
        let mut second_moment = Val::ZERO;
        for (edge, sign) in [(band.low, 1.0), (band.high, -1.0)] {
            if !edge.offset.is_finite() {
                continue;
            }
            let gap = graph.sub(edge, mean);
            if deviation == 0.0 {
                if gap.constant().is_some_and(|gap| gap.abs() < TIE) {
                    return Err(beyond("this is an exact tie", band.span));
                }
                let is_above = graph.less(edge, mean);
                let tail = if uses_upper_tails { is_above } else { is_above.not() };
                chance = graph.add(chance, tail.affine(sign * side, 0.0));
                continue;
            }

            let score = gap.affine(deviation.recip(), 0.0);
            let tail = graph.normal_cdf(score.affine(-side, 0.0));
            let square = graph.mul(score, score);
            let signed_density = graph.exp(square.affine(-0.5, 0.0)).affine(sign / TAU.sqrt(), 0.0);
            chance = graph.add(chance, tail.affine(sign * side, 0.0));
            first_moment = graph.add(first_moment, signed_density);
            second_moment = graph.add_product(second_moment, score, signed_density);
        }
        second_moment = graph.add(second_moment, chance);
        Ok(Truncation { deviation, chance, first_moment, second_moment })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostic::Span;

    fn truncated(low: f64, high: f64, mean: f64, variance: f64) -> Exact<Truncation> {
        let band = Band {
            form: vec![].into(),
            basket: None,
            low: low.into(),
            high: high.into(),
            span: Span::default(),
        };
        Truncation::new(&mut Graph::default(), &band, mean.into(), variance)
    }

    #[test]
    fn the_moments_on_a_band_agree_with_the_midpoint_rule() {
        // With a mean of 1 and a deviation of 2, the band from 0 to 4 is that from −0.5 to 1.5 in Z.
        let found = truncated(0.0, 4.0, 1.0, 4.0).unwrap();
        let integral = |power: i32| -> f64 {
            let midpoints = (0..2000).map(|step| -0.5 + (f64::from(step) + 0.5) / 1000.0);
            midpoints.map(|z| z.powi(power) * (-0.5 * z * z).exp() / TAU.sqrt() / 1000.0).sum()
        };
        assert!((found.chance.offset - integral(0)).abs() < 1e-7);
        assert!((found.first_moment.offset - integral(1)).abs() < 1e-7);
        assert!((found.second_moment.offset - integral(2)).abs() < 1e-7);
    }

    #[test]
    fn a_variable_without_variance_is_inside_or_outside_and_a_tie_is_refused() {
        assert_eq!(truncated(0.0, 4.0, 1.0, 0.0).unwrap().chance, Val::ONE);
        assert_eq!(truncated(0.0, 4.0, 5.0, 0.0).unwrap().chance, Val::ZERO);
        assert_eq!(truncated(0.0, 4.0, -1.0, 0.0).unwrap().chance, Val::ZERO);
        assert!(truncated(0.0, 4.0, 4.0, 0.0).is_err());
    }
}
