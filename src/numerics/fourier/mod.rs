//! A distribution from its characteristic function (Gil-Pelaez, 1951).
//!
//! A normal distribution of about the same place and spread is taken out first, which leaves a small and
//! smooth integrand. That is kept on **panels** as series of polynomials, which integrate exactly against any
//! wave (after Filon, 1928). So one set of panels serves every level, however far out it lies.
//!
//! A level's **score** is its distance from that normal's mean, in standard deviations. The panels'
//! frequencies are those of the score.

mod panel;

use std::f64::consts::PI;

use num_complex::Complex64;

use self::panel::{Panel, SLOW_WAVE};
use super::legendre::{NODES, RULE};
use super::special::normal_cdf;

/// The error that one panel may add to a chance.
const TOLERANCE: f64 = 1e-10;
/// The panels end once the function is sure to stay below this.
const NEGLIGIBLE: f64 = 0.1 * TOLERANCE;
/// The frequency beyond which the normal part is left out, and that at which its two first panels meet.
const NORMAL_END: f64 = 9.0;
const NORMAL_SPLIT: f64 = 3.5;
/// Each later panel ends at this multiple of its start, until it has to be split.
const GROWTH: f64 = 2.5;
/// The frequency at which the panels end even if the function is still not negligible.
const HIGHEST: f64 = 1e6;
/// The most panels that are tried, those that are split included.
const MOST_PANELS: usize = 400;
/// Where a function has dipped this far in its log below its bound, it may rise again within so wide a panel.
const DEEP_DIP: f64 = 5.0;
const PEAK_WIDTH: f64 = 8.0;

/// The characteristic function at one frequency.
#[derive(Clone, Copy)]
pub struct Transform {
    /// Its logarithm, on the branch that is continuous in the frequency.
    pub log: Complex64,
    /// A ceiling on the real part of that, here and at all higher frequencies.
    pub bound: f64,
}

/// A chance with a bound on its error.
#[derive(Clone, Copy)]
pub struct Chance {
    pub value: f64,
    /// An absolute error, which is never negative.
    pub error: f64,
}

/// A distribution that can give the chance of exceeding any level.
pub struct Distribution {
    /// The mean of the normal distribution that was taken out.
    pub middle: f64,
    /// The standard deviation of that normal distribution.
    pub spread: f64,
    panels: Vec<Panel>,
    /// The highest frequency.
    end: f64,
    /// The characteristic function of the score there.
    at_the_end: Complex64,
}

/// The frequencies of one panel.
#[derive(Clone, Copy)]
struct Band {
    from: f64,
    to: f64,
}

impl Band {
    fn middle(self) -> f64 {
        0.5 * (self.from + self.to)
    }

    fn half_width(self) -> f64 {
        0.5 * (self.to - self.from)
    }

    /// The panel from what was `found` at the nodes, or `None` if they do not follow the function closely
    /// enough.
    fn panel(self, found: &[Transform]) -> Option<Panel> {
        let logs: Vec<Complex64> = found.iter().map(|found| found.log).collect();
        let panel = Panel::new(self, &logs);

        let is_in_a_dip = |found: &Transform| found.bound > TOLERANCE.ln().max(found.log.re + DEEP_DIP);
        let may_hide_a_peak = self.to - self.from > PEAK_WIDTH && found.iter().any(is_in_a_dip);
        // Rounding in a phase grows with the frequency, but so does the wave that averages it away.
        let allowed = TOLERANCE * f64::max(1.0, self.half_width() / SLOW_WAVE / SLOW_WAVE);
        if panel.error > allowed || may_hide_a_peak { None } else { Some(panel) }
    }
}

/// The normal distribution that is taken out.
struct Normal {
    mean: f64,
    deviation: f64,
}

impl Normal {
    /// The one whose characteristic function turns and falls as fast at first as `transform` does.
    fn like(transform: &mut impl FnMut(f64) -> Option<Transform>) -> Option<Normal> {
        /// The frequencies that are tried before giving up.
        const TRIALS: usize = 24;
        /// How far the function's log is to have fallen at the frequency where the two are matched.
        const FALL: std::ops::Range<f64> = 0.01..0.1;
        /// The largest factor by which one trial changes the frequency.
        const MOST_CHANGE: f64 = 16.0;

        let mut frequency = 1.0;
        for _ in 0..TRIALS {
            let log = transform(frequency)?.log;
            if FALL.contains(&-log.re) {
                let mean = log.im / frequency;
                let deviation = (-2.0 * log.re).sqrt() / frequency;
                return Some(Normal { mean, deviation });
            }
            // A normal's log falls with the square of the frequency.
            let change = (0.5 * FALL.end / log.re.abs()).sqrt();
            frequency *= change.clamp(MOST_CHANGE.recip(), MOST_CHANGE);
        }
        None
    }
}

impl Distribution {
    /// Lays out the panels for a characteristic function. Returns `None` if the `transform` fails, or cannot
    /// be followed closely enough.
    pub fn new(mut transform: impl FnMut(f64) -> Option<Transform>) -> Option<Distribution> {
        let Normal { mean: middle, deviation: spread } = Normal::like(&mut transform)?;
        let mut standardised = |frequency: f64| {
            let found = transform(frequency / spread).filter(|found| found.log.is_finite())?;
            Some(Transform { log: found.log - Complex64::I * frequency * middle / spread, ..found })
        };

        // The lowest band is on top, so the panels come in rising order.
        let mut waiting =
            vec![Band { from: NORMAL_SPLIT, to: NORMAL_END }, Band { from: 0.0, to: NORMAL_SPLIT }];
        let mut panels = vec![];
        for _ in 0..MOST_PANELS {
            let band = waiting.pop()?;
            let at_node = |node: &f64| standardised(band.middle() + band.half_width() * node);
            let found: Vec<Transform> = RULE.nodes.iter().map(at_node).collect::<Option<_>>()?;
            let Some(panel) = band.panel(&found) else {
                waiting.push(Band { from: band.middle(), ..band });
                waiting.push(Band { to: band.middle(), ..band });
                continue;
            };
            panels.push(panel);
            if !waiting.is_empty() {
                continue;
            }

            let end = band.to;
            if end >= HIGHEST || found[NODES - 1].bound < NEGLIGIBLE.ln() {
                let at_the_end = standardised(end)?.log.exp();
                return Some(Distribution { middle, spread, panels, end, at_the_end });
            }
            waiting.push(Band { from: end, to: GROWTH * end });
        }
        None
    }

    /// The chance of a value above `level`.
    pub fn above(&self, level: f64) -> Chance {
        let score = (level - self.middle) / self.spread;
        let mut value = normal_cdf(-score);
        let mut error = 0.0;
        let of_panels = self.panels.iter().map(|panel| panel.integral(score));
        for part in of_panels.chain([self.rest(score)]) {
            value += part.value / PI;
            error += part.error / PI;
        }
        Chance { value: value.clamp(0.0, 1.0), error }
    }

    /// The integral beyond the last panel, taken as that of a wave that goes on.
    fn rest(&self, score: f64) -> Chance {
        /// Without a wave to cancel it, the rest may be this many times the function at the end.
        const AT_WORST: f64 = 10.0;
        let size = self.at_the_end.norm();
        let radians = self.panels.last().map_or(0.0, |last| (score - last.carrier) * self.end);
        if radians.abs() < 1.0 {
            return Chance { value: 0.0, error: AT_WORST * size };
        }
        let value = -(self.at_the_end * Complex64::cis(-score * self.end)).re / radians;
        let order = if self.end < HIGHEST { 1 } else { 2 };
        Chance { value, error: AT_WORST * size / radians.abs().powi(order) }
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
