//! A distribution from its characteristic function (Gil-Pelaez, 1951).
//!
//! A normal distribution of about the same place and spread is taken out first, which leaves a small and smooth
//! integrand. That is kept on panels as series of polynomials, which integrate exactly against any wave (after
//! Filon, 1928). So one set of panels serves every level, however far out it lies.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::lanes::vectorised;
use super::legendre::{NODES, RULE};
use super::special::normal_cdf;

/// Of one panel's share in a chance.
const TOLERANCE: f64 = 1e-10;
/// In the frequency of the standardised variable: the panels under the normal part, how the later ones grow, and
/// where they end if the function is still not negligible.
const NORMAL_EDGES: [f64; 3] = [0.0, 3.5, 9.0];
const GROWTH: f64 = 2.5;
const HIGHEST: f64 = 1e6;
const MOST_PANELS: usize = 400;
/// Up to this many radians in half a panel, its own nodes can follow a wave.
const SLOW_WAVE: f64 = 20.0;
/// Where a function has dipped this far in its log below its bound, it may rise again within so wide a panel.
const DEEP_DIP: f64 = 5.0;
const PEAK_WIDTH: f64 = 8.0;

/// The characteristic function at one frequency.
#[derive(Clone, Copy)]
pub struct Transform {
    /// Continuous in the frequency.
    pub log: Complex64,
    /// A ceiling on the real part of that, here and at all higher frequencies.
    pub bound: f64,
}

struct Panel {
    middle: f64,
    half: f64,
    /// The integrand is a wave of this frequency times what is kept here.
    carrier: f64,
    /// For each pair of opposite nodes, what multiplies the cosine and the sine of a wave there.
    with_cosine: [Complex64; PAIRS],
    with_sine: [Complex64; PAIRS],
    series: [Complex64; NODES],
    error: f64,
}

const PAIRS: usize = NODES / 2;

/// The cosines and sines of up to [`SLOW_WAVE`] `radians` times the nodes below zero. Each is a power series in a
/// small part of its angle, which is then doubled. That runs on all nodes at once, unlike the library's functions.
#[inline(always)]
fn waves(radians: f64) -> [[f64; PAIRS]; 2] {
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
    [cosines, sines]
}

/// A chance with a bound on its error.
#[derive(Clone, Copy)]
pub struct Chance {
    pub value: f64,
    pub error: f64,
}

pub struct Distribution {
    pub middle: f64,
    pub spread: f64,
    panels: Vec<Panel>,
    /// The highest frequency, and the function there.
    end: f64,
    at_the_end: Complex64,
}

impl Panel {
    /// From the standardised function at its nodes.
    fn new(from: f64, to: f64, logs: &[Complex64]) -> Panel {
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        let has_normal = from < NORMAL_EDGES[NORMAL_EDGES.len() - 1];
        let carrier = if has_normal {
            0.0
        } else {
            (logs[NODES - 1].im - logs[0].im) / (2.0 * half * RULE.nodes[NODES - 1])
        };
        let values: [Complex64; NODES] = std::array::from_fn(|node| {
            let frequency = middle + half * RULE.nodes[node];
            let normal = if has_normal { (-0.5 * frequency * frequency).exp() } else { 0.0 };
            let own = (logs[node] - Complex64::I * carrier * half * RULE.nodes[node]).exp();
            (own - normal) * Complex64::new(0.0, -frequency.recip())
        });
        let series: [Complex64; NODES] = RULE
            .to_series
            .each_ref()
            .map(|row| row.iter().zip(&values).map(|(weight, value)| value * weight).sum());
        Panel {
            middle,
            half,
            carrier,
            with_cosine: std::array::from_fn(|pair| {
                (values[pair] + values[NODES - 1 - pair]) * RULE.weights[pair]
            }),
            with_sine: std::array::from_fn(|pair| {
                Complex64::I * (values[pair] - values[NODES - 1 - pair]) * RULE.weights[pair]
            }),
            series,
            error: half * (series[NODES - 1].l1_norm() + series[NODES - 2].l1_norm()),
        }
    }

    /// Its integral against `exp(−i·frequency·score)`.
    fn integral(&self, score: f64) -> Chance {
        let radians = (self.carrier - score) * self.half;
        let mut sum = Complex64::ZERO;
        if radians.abs() <= SLOW_WAVE {
            let [cosines, sines] = vectorised!(waves(radians));
            for pair in 0..PAIRS {
                sum += self.with_cosine[pair] * cosines[pair] + self.with_sine[pair] * sines[pair];
            }
        } else {
            // The n-th polynomial gives 2·iⁿ times the n-th spherical Bessel function.
            let (sine, cosine) = radians.sin_cos();
            let mut before = cosine / radians;
            let mut bessel = sine / radians;
            let mut factor = Complex64::from(2.0);
            for (degree, coefficient) in self.series.iter().enumerate() {
                sum += coefficient * factor * bessel;
                let next = (2 * degree + 1) as f64 / radians * bessel - before;
                before = std::mem::replace(&mut bessel, next);
                factor *= Complex64::I;
            }
        }
        let value = (sum * Complex64::cis(-score * self.middle)).re * self.half;
        Chance { value, error: self.error * f64::min(1.0, SLOW_WAVE / radians.abs()) }
    }
}

/// The place and the spread of a normal distribution whose function falls as fast at first.
fn normal_likeness(transform: &mut impl FnMut(f64) -> Option<Transform>) -> Option<(f64, f64)> {
    const TRIALS: usize = 24;
    /// How far the function's log is to have fallen, and the most that a trial changes the frequency by.
    const FALL: std::ops::Range<f64> = 0.01..0.1;
    const MOST_CHANGE: f64 = 16.0;
    let mut frequency = 1.0;
    for _ in 0..TRIALS {
        let log = transform(frequency)?.log;
        if FALL.contains(&-log.re) {
            return Some((log.im / frequency, (-2.0 * log.re).sqrt() / frequency));
        }
        frequency *= (0.5 * FALL.end / log.re.abs()).sqrt().clamp(MOST_CHANGE.recip(), MOST_CHANGE);
    }
    None
}

impl Distribution {
    /// `None` if the `transform` fails, or cannot be followed closely enough.
    pub fn new(mut transform: impl FnMut(f64) -> Option<Transform>) -> Option<Distribution> {
        let (middle, spread) = normal_likeness(&mut transform)?;
        let mut standardised = |frequency: f64| {
            let Transform { log, bound } =
                transform(frequency / spread).filter(|found| found.log.is_finite())?;
            Some(Transform { log: log - Complex64::I * frequency * middle / spread, bound })
        };
        let mut waiting: Vec<(f64, f64)> =
            NORMAL_EDGES.windows(2).rev().map(|pair| (pair[0], pair[1])).collect();
        let mut panels = vec![];
        for _ in 0..MOST_PANELS {
            let (from, to) = waiting.pop()?;
            let at_node = |node: &f64| standardised(0.5 * (from + to) + 0.5 * (to - from) * node);
            let found: Vec<Transform> = RULE.nodes.iter().map(at_node).collect::<Option<_>>()?;
            let panel = Panel::new(from, to, &Vec::from_iter(found.iter().map(|found| found.log)));
            let may_hide_a_peak = to - from > PEAK_WIDTH
                && found.iter().any(|found| found.bound > TOLERANCE.ln().max(found.log.re + DEEP_DIP));
            // Rounding in a phase grows with the frequency, but so does the wave that averages it away.
            if panel.error > TOLERANCE * f64::max(1.0, panel.half / SLOW_WAVE / SLOW_WAVE) || may_hide_a_peak
            {
                waiting.extend([(panel.middle, to), (from, panel.middle)]);
                continue;
            }
            panels.push(panel);
            if waiting.is_empty() && (to >= HIGHEST || found[NODES - 1].bound < (0.1 * TOLERANCE).ln()) {
                return Some(Distribution {
                    middle,
                    spread,
                    panels,
                    end: to,
                    at_the_end: standardised(to)?.log.exp(),
                });
            }
            if waiting.is_empty() {
                waiting.push((to, GROWTH * to));
            }
        }
        None
    }

    /// What lies beyond the last panel, as a wave that goes on.
    fn rest(&self, score: f64) -> Chance {
        /// Without a wave to cancel it, the rest may be this many times the function at the end.
        const AT_WORST: f64 = 10.0;
        let size = self.at_the_end.norm();
        let radians = self.panels.last().map_or(0.0, |last| (score - last.carrier) * self.end);
        if radians.abs() < 1.0 {
            return Chance { value: 0.0, error: AT_WORST * size };
        }
        let value = -(self.at_the_end * Complex64::cis(-score * self.end)).re / radians;
        Chance { value, error: AT_WORST * size / radians.abs().powi(if self.end < HIGHEST { 1 } else { 2 }) }
    }

    /// Of a value above `level`.
    pub fn above(&self, level: f64) -> Chance {
        let score = (level - self.middle) / self.spread;
        let mut chance = Chance { value: normal_cdf(-score), error: 0.0 };
        for part in self.panels.iter().map(|panel| panel.integral(score)).chain([self.rest(score)]) {
            chance.value += part.value / PI;
            chance.error += part.error / PI;
        }
        Chance { value: chance.value.clamp(0.0, 1.0), ..chance }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_that_falls_slowly_still_gives_its_distribution() {
        // The square of a standard normal variable, whose density has a pole at zero.
        let transform = |frequency: f64| {
            let log = -0.5 * Complex64::new(1.0, -2.0 * frequency).ln();
            Some(Transform { log, bound: log.re })
        };
        let distribution = Distribution::new(transform).unwrap();
        for level in [-3.0, 0.01, 0.5, 4.0, 30.0, 500.0_f64] {
            let Chance { value, error } = distribution.above(level);
            let expected = 2.0 * normal_cdf(-level.max(0.0).sqrt());
            assert!(
                (value - expected).abs() <= error + 1e-14 && error < 1e-8,
                "{level}: {value} ± {error}, not {expected}"
            );
        }
    }
}
