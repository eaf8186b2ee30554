//! The integrand on one range of frequencies, in a form that integrates against any wave.

use num_complex::Complex64;

use super::{Band, Chance, NORMAL_END};
use crate::numerics::lanes::vectorised;
use crate::numerics::legendre::{NODES, RULE};

/// Up to this many radians in half a panel, its own nodes can follow a wave.
pub(super) const SLOW_WAVE: f64 = 20.0;
/// The nodes come in pairs, at the same distance below and above the middle.
const PAIRS: usize = NODES / 2;

/// The integrand on one range of frequencies.
pub(super) struct Panel {
    middle: f64,
    half_width: f64,
    /// The integrand is a wave of this frequency times what is kept here.
    pub carrier: f64,
    /// For each pair of opposite nodes, what multiplies the cosine and the sine of a wave there.
    with_cosine: [Complex64; PAIRS],
    with_sine: [Complex64; PAIRS],
    /// The coefficients of Legendre's polynomials.
    series: [Complex64; NODES],
    /// An estimate of the error of its integral, from the last two coefficients.
    pub error: f64,
}

impl Panel {
    /// Makes a panel from the `logs` of the standardised characteristic function at its nodes.
    pub fn new(band: Band, logs: &[Complex64]) -> Panel {
        let middle = band.middle();
        let half_width = band.half_width();
        // Beyond the normal part, the mean slope of the phase is taken out, which leaves a slower function.
        let has_normal = band.from < NORMAL_END;
        let carrier = if has_normal {
            0.0
        } else {
            (logs[NODES - 1].im - logs[0].im) / (2.0 * half_width * RULE.nodes[NODES - 1])
        };

        let values: [Complex64; NODES] = std::array::from_fn(|node| {
            let frequency = middle + half_width * RULE.nodes[node];
            let normal = if has_normal { (-0.5 * frequency * frequency).exp() } else { 0.0 };
            let own = (logs[node] - Complex64::I * carrier * half_width * RULE.nodes[node]).exp();
            (own - normal) * Complex64::new(0.0, -frequency.recip())
        });
        let coefficient =
            |row: &[f64; NODES]| row.iter().zip(&values).map(|(weight, value)| value * weight).sum();
        let series: [Complex64; NODES] = RULE.to_series.each_ref().map(coefficient);
        let error = half_width * (series[NODES - 1].l1_norm() + series[NODES - 2].l1_norm());

        let opposite = |pair: usize| values[NODES - 1 - pair];
        let with_cosine = std::array::from_fn(|pair| (values[pair] + opposite(pair)) * RULE.weights[pair]);
        let with_sine =
            std::array::from_fn(|pair| Complex64::I * (values[pair] - opposite(pair)) * RULE.weights[pair]);
        Panel { middle, half_width, carrier, with_cosine, with_sine, series, error }
    }

    /// The real part of its integral against `exp(−i·frequency·score)`.
    #[inline]
    pub fn integral(&self, score: f64) -> Chance {
        let radians = (self.carrier - score) * self.half_width;
        let sum = if radians.abs() <= SLOW_WAVE { self.on_nodes(radians) } else { self.by_series(radians) };
        let value = (sum * Complex64::cis(-score * self.middle)).re * self.half_width;
        // A fast wave averages the error away too.
        let error = self.error * f64::min(1.0, SLOW_WAVE / radians.abs());
        Chance { value, error }
    }

    /// The integral against a slow wave of so many `radians` in half the panel, by Gauss's rule.
    #[inline]
    fn on_nodes(&self, radians: f64) -> Complex64 {
        let Wave { cosines, sines } = vectorised!(Wave::at_the_nodes(radians));
        let mut sum = Complex64::ZERO;
        for pair in 0..PAIRS {
            sum += self.with_cosine[pair] * cosines[pair] + self.with_sine[pair] * sines[pair];
        }
        sum
    }

    /// The integral against a fast wave. The n-th polynomial gives 2·iⁿ times the n-th spherical Bessel
    /// function.
    #[inline]
    fn by_series(&self, radians: f64) -> Complex64 {
        let (sine, cosine) = radians.sin_cos();
        let mut before = cosine / radians;
        let mut bessel = sine / radians;
        let mut factor = Complex64::from(2.0);
        let mut sum = Complex64::ZERO;
        for (degree, coefficient) in self.series.iter().enumerate() {
            sum += coefficient * factor * bessel;
            let next = (2 * degree + 1) as f64 / radians * bessel - before;
            before = bessel;
            bessel = next;
            factor *= Complex64::I;
        }
        sum
    }
}

/// A wave at the nodes below zero.
struct Wave {
    cosines: [f64; PAIRS],
    sines: [f64; PAIRS],
}

impl Wave {
    /// The wave of up to [`SLOW_WAVE`] `radians` times each node. It is a power series in a small part of the
    /// angle, which is then doubled. That runs on all nodes at once, unlike the library's functions.
    #[inline(always)]
    fn at_the_nodes(radians: f64) -> Wave {
        /// These bring an angle below 2/3, where so many terms of each series reach the last digits.
        const DOUBLINGS: i32 = 5;
        const TERMS: usize = 8;

        let part = radians / 2_f64.powi(DOUBLINGS);
        let angles: [f64; PAIRS] = std::array::from_fn(|pair| part * RULE.nodes[pair]);
        let mut cosines = [1.0; PAIRS];
        let mut sines = [1.0; PAIRS];
        for term in (1..TERMS).rev() {
            let in_cosine = 1.0 / ((2 * term - 1) * 2 * term) as f64;
            let in_sine = 1.0 / (2 * term * (2 * term + 1)) as f64;
            for pair in 0..PAIRS {
                let square = angles[pair] * angles[pair];
                cosines[pair] = 1.0 - square * in_cosine * cosines[pair];
                sines[pair] = 1.0 - square * in_sine * sines[pair];
            }
        }
        for pair in 0..PAIRS {
            sines[pair] *= angles[pair];
        }

        for _ in 0..DOUBLINGS {
            for pair in 0..PAIRS {
                let cosine = cosines[pair];
                cosines[pair] = cosine * cosine - sines[pair] * sines[pair];
                sines[pair] *= 2.0 * cosine;
            }
        }
        Wave { cosines, sines }
    }
}
