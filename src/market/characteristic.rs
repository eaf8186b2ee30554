//! The characteristic function of a linear form in an affine market (Duffie, Pan and Singleton, 2000).
//!
//! It solves the Riccati equations of `transform` for complex weights. Mostly they fall apart: into a Gaussian
//! part, which is a quadratic in the frequency; jumps; and one equation for each square-root factor, which has
//! constant coefficients between dates and so a closed form. Any other system is integrated step by step.

use num_complex::Complex64;

use super::affine::Entry;
use super::{Affine, Market, Refusal};
use crate::graph::{Numbers, Point};
use crate::numerics::fourier::Transform;

type Form<'f> = &'f [(Point, f64)];

/// A factor's weights on one date.
#[derive(Clone, Copy)]
struct Event {
    time: f64,
    /// Within the system, from 1.
    factor: usize,
    in_exponent: f64,
    in_form: f64,
}

enum Way {
    /// With the square-root factors, and the mean and the variance that all the Gaussian ones give the form.
    Apart {
        roots: Vec<usize>,
        mean: f64,
        variance: f64,
    },
    StepByStep,
}

/// Of a form, under the measure that the exponential of an exponent tilts to.
pub struct Characteristic<'c> {
    system: &'c Affine,
    market: &'c Market,
    /// The latest first.
    events: Vec<Event>,
    way: Way,
    at_zero: Complex64,
}

/// The principal square root. The library's goes through polar form, which would be most of the work here.
fn root(z: Complex64) -> Complex64 {
    let larger = (0.5 * (z.norm_sqr().sqrt() + z.re.abs())).sqrt();
    let smaller = if larger == 0.0 { 0.0 } else { 0.5 * z.im.abs() / larger };
    if z.re >= 0.0 {
        Complex64::new(larger, smaller.copysign(z.im))
    } else {
        Complex64::new(smaller, larger.copysign(z.im))
    }
}

/// The principal logarithm of a number that is neither huge nor tiny.
fn log(z: Complex64) -> Complex64 {
    Complex64::new(0.5 * z.norm_sqr().ln(), z.arg())
}

/// Carries `b` through `years` of b′ = constant + linear·b + square·b², and returns its integral.
fn riccati([constant, linear, square]: [Complex64; 3], b: &mut Complex64, years: f64) -> Option<Complex64> {
    /// The turn, in radians, within which a logarithm cannot change its branch unseen.
    const TURN: f64 = 0.5;
    const MOST_TURNS: usize = 1_000;
    /// Below this a series does better than the closed form.
    const SMALL: f64 = 1e-4;
    let speed = root(linear * linear - 4.0 * constant * square);
    if speed == Complex64::ZERO && square == Complex64::ZERO {
        let integral = (*b + 0.5 * constant * years) * years;
        *b += constant * years;
        return Some(integral);
    }
    // The level that it tends to, in the form that does not cancel. Where it flees from zero, the level that it
    // flees is needed too, since a start just beside that one leaves nothing of `1 − y` below.
    let flees = (speed - linear).norm_sqr() <= (speed + linear).norm_sqr();
    let level = if flees { -(speed + linear) / (2.0 * square) } else { 2.0 * constant / (speed - linear) };
    let mut to_the_fled =
        (flees && (speed * years).re > 1.0).then(|| -2.0 * constant / (speed + linear) - *b);
    let mut gap = *b - level;
    let mut integral = level * years;
    let mut left = years;
    for _ in 0..MOST_TURNS {
        let may_wind = (square * gap * speed.conj()).re > 0.5 * speed.norm_sqr();
        let step = if may_wind { left.min(TURN / speed.im.abs()) } else { left };
        let x = speed * step;
        let decay = (-x).exp();
        let duration =
            if x.l1_norm() < SMALL { step * (1.0 - x * (0.5 - x / 6.0)) } else { (1.0 - decay) / speed };
        let y = square * gap * duration;
        let rest = to_the_fled.map_or(1.0 - y, |to_the_fled| square / speed * (to_the_fled + gap * decay));
        integral += if y.l1_norm() < SMALL {
            gap * duration * (1.0 + y * (0.5 + y * (1.0 / 3.0 + y / 4.0)))
        } else {
            -log(rest) / square
        };
        gap *= decay / rest;
        to_the_fled = to_the_fled.map(|to_the_fled| to_the_fled / rest);
        left -= step;
        if left <= 0.0 {
            *b = level + gap;
            return Some(integral);
        }
    }
    None
}

impl Affine {
    /// Whether nothing depends on a factor's level, so that its weight is constant between dates.
    fn is_steady(&self, factor: usize) -> bool {
        self.drift.iter().chain(&self.covariance).all(|entry| entry.on != factor)
    }

    /// The square-root factors, if each has an equation of its own with constant coefficients.
    fn separate_roots(&self) -> Option<Vec<usize>> {
        let mut roots: Vec<usize> =
            self.covariance.iter().map(|entry| entry.on).filter(|on| *on != 0).collect();
        roots.sort_unstable();
        roots.dedup();
        let is_apart = |entry: &Entry, is_a_drift: bool| {
            let is_own_or_steady = |factor: &usize| [0, entry.on].contains(factor) || self.is_steady(*factor);
            let fits = if roots.contains(&entry.on) {
                entry.of.iter().all(is_own_or_steady)
            } else {
                is_a_drift && entry.on == 0
            };
            !entry.touches(&roots) || fits && entry.coefficient.constant().is_some()
        };
        let are_apart = self.drift.iter().all(|entry| is_apart(entry, true))
            && self.covariance.iter().all(|entry| is_apart(entry, false));
        are_apart.then_some(roots)
    }

    /// Without the `roots` and the jumps, the mean and the variance of a form.
    fn gaussian_part(
        &self,
        market: &Market,
        roots: &[usize],
        exponent: Form,
        form: Form,
    ) -> Result<(f64, f64), Refusal> {
        let mut rest = self.clone();
        rest.jumps.clear();
        rest.drift.retain(|entry| !entry.touches(roots));
        rest.covariance.retain(|entry| !entry.touches(roots));
        let is_gaussian =
            |term: &(Point, f64)| roots.iter().all(|root| self.factors[root - 1] != term.0.factor);
        let [exponent, form] =
            [exponent, form].map(|terms| terms.iter().copied().filter(is_gaussian).collect::<Vec<_>>());
        let moments = rest.transform(market, &exponent, &[&form], market.start)?;
        Ok((market.at_opening(&moments.means[0]), moments.covariance(0, 0).constant))
    }
}

impl Entry {
    fn touches(&self, factors: &[usize]) -> bool {
        [self.of[0], self.of[1], self.on].iter().any(|own| factors.contains(own))
    }
}

impl<'c> Characteristic<'c> {
    /// `None` if it cannot be had. The expectation of the exponent's exponential must exist.
    pub fn new(
        system: &'c Affine,
        market: &'c Market,
        exponent: Form,
        form: Form,
        budget: &mut usize,
    ) -> Option<Characteristic<'c>> {
        let event = |(point, weight): &(Point, f64), is_in_form: bool| {
            let factor = 1 + system.factors.iter().position(|factor| *factor == point.factor)?;
            let (in_exponent, in_form) = if is_in_form { (0.0, *weight) } else { (*weight, 0.0) };
            Some(Event { time: point.time.years(), factor, in_exponent, in_form })
        };
        let events =
            exponent.iter().map(|term| event(term, false)).chain(form.iter().map(|term| event(term, true)));
        let mut events: Vec<Event> = events.collect::<Option<_>>()?;
        events.sort_by(|a, b| b.time.total_cmp(&a.time));
        if !system.jumps.iter().all(|(factor, _)| system.is_steady(*factor)) {
            return None;
        }
        let way = match system.separate_roots() {
            Some(roots) => {
                let (mean, variance) = system.gaussian_part(market, &roots, exponent, form).ok()?;
                Way::Apart { roots, mean, variance }
            }
            None => Way::StepByStep,
        };
        let mut characteristic = Characteristic { system, market, events, way, at_zero: Complex64::ZERO };
        characteristic.at_zero = characteristic.at(0.0, budget)?.log;
        Some(characteristic)
    }

    /// A step-by-step integration takes its work out of the `budget`, and fails when that is spent.
    pub fn at(&self, frequency: f64, budget: &mut usize) -> Option<Transform> {
        // The first is the constant.
        let mut weights: smallvec::SmallVec<[Complex64; 8]> =
            smallvec::smallvec![Complex64::ZERO; 1 + self.system.factors.len()];
        let mut dip = 0.0;
        for (place, event) in self.events.iter().enumerate() {
            weights[event.factor] += Complex64::new(event.in_exponent, frequency * event.in_form);
            let earlier = self.events.get(place + 1).map_or(self.market.start, |next| next.time);
            if earlier >= event.time {
                continue;
            }
            let years = event.time - earlier;
            for (factor, jumps) in &self.system.jumps {
                let b = weights[*factor];
                let growth = (b * (jumps.mean + 0.5 * jumps.volatility.powi(2) * b)).exp();
                weights[0] += jumps.rate * years * (growth - 1.0);
                dip += jumps.rate * years * (growth.norm() - growth.re);
            }
            match &self.way {
                Way::Apart { roots, .. } => {
                    roots.iter().try_for_each(|root| self.roll_root(*root, years, &mut weights))?
                }
                Way::StepByStep => self.roll_all(event.time, earlier, &mut weights, budget)?,
            }
        }
        let opening =
            |factor: usize| weights[factor] * self.market.factors[self.system.factors[factor - 1]].opening();
        let rest: Complex64 = match &self.way {
            Way::Apart { roots, mean, variance } => {
                roots.iter().copied().map(opening).sum::<Complex64>()
                    + Complex64::new(-0.5 * variance * frequency * frequency, mean * frequency)
            }
            Way::StepByStep => (1..weights.len()).map(opening).sum(),
        };
        let log = weights[0] + rest - self.at_zero;
        Some(Transform { log, bound: log.re + dip })
    }

    fn roll_root(&self, root: usize, years: f64, weights: &mut [Complex64]) -> Option<()> {
        let mut by_power = [Complex64::ZERO; 3];
        let mut inflow = 0.0;
        for (entries, share) in [(&self.system.drift, 1.0), (&self.system.covariance, 0.5)] {
            for entry in entries.iter().filter(|entry| entry.on == root) {
                let others = entry
                    .of
                    .iter()
                    .filter(|factor| ![0, root].contains(factor))
                    .map(|factor| weights[*factor]);
                by_power[entry.of.iter().filter(|factor| **factor == root).count()] +=
                    others.product::<Complex64>() * share * entry.coefficient.offset;
            }
        }
        for entry in self.system.drift.iter().filter(|entry| entry.on == 0 && entry.of[0] == root) {
            inflow += entry.coefficient.offset;
        }
        let integral = riccati(by_power, &mut weights[root], years)?;
        weights[0] += inflow * integral;
        Some(())
    }

    fn roll_all(&self, from: f64, to: f64, weights: &mut [Complex64], budget: &mut usize) -> Option<()> {
        let mut solution: Vec<f64> = weights.iter().flat_map(|weight| [weight.re, weight.im]).collect();
        let slope = |numbers: &Numbers, solution: &[f64], slope: &mut [f64]| {
            *budget = budget.saturating_sub(1);
            slope.fill(if *budget == 0 { f64::NAN } else { 0.0 });
            let at = |factor: usize| {
                if factor == 0 {
                    Complex64::ONE
                } else {
                    Complex64::new(solution[2 * factor], solution[2 * factor + 1])
                }
            };
            for (entries, share) in [(&self.system.drift, 1.0), (&self.system.covariance, 0.5)] {
                for entry in entries {
                    let term = at(entry.of[0]) * at(entry.of[1]) * share * numbers.of(entry.coefficient);
                    slope[2 * entry.on] -= term.re;
                    slope[2 * entry.on + 1] -= term.im;
                }
            }
        };
        self.system.solve_backwards(self.market, from, to, &mut solution, slope).ok()?;
        for (weight, parts) in weights.iter_mut().zip(solution.chunks(2)) {
            *weight = Complex64::new(parts[0], parts[1]);
        }
        Some(())
    }
}
