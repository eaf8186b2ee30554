//! The characteristic function of a linear form in an affine market (Duffie, Pan and Singleton, 2000).
//!
//! It solves the Riccati equations of `transform` for complex weights. Mostly they fall apart: into a Gaussian
//! part, which is a quadratic in the frequency; jumps; and one equation for each square-root factor, which has
//! constant coefficients between dates and so a closed form. Any other system is integrated step by step.

use num_complex::Complex64;
use smallvec::{SmallVec, smallvec};

use super::affine::{CONSTANT, Entry, JumpEntry};
use super::linear::Form;
use super::riccati::Riccati;
use super::{Affine, Market, Refusal};
use crate::graph::{Numbers, Point};
use crate::numerics::fourier::Transform;

/// A weight for each place of the system. Those of a small system stay off the heap.
type Weights = SmallVec<[Complex64; 8]>;

/// A factor's weights on one date.
#[derive(Clone, Copy)]
struct Event {
    time: f64,
    /// The factor's place in the system.
    place: usize,
    in_exponent: f64,
    in_form: f64,
}

/// The mean and the variance that the Gaussian factors give a form.
struct GaussianPart {
    mean: f64,
    variance: f64,
}

/// How the Riccati equations are solved.
enum Method {
    /// In closed form, with one equation for the square-root factor at each of the places in `roots`.
    Separated { roots: Vec<usize>, gaussian: GaussianPart },
    /// Numerically, all together.
    StepByStep,
}

/// The characteristic function of a form, under the measure that the exponential of an exponent tilts to.
pub struct Characteristic<'c> {
    system: &'c Affine,
    market: &'c Market,
    /// The latest comes first.
    events: Vec<Event>,
    method: Method,
    /// The log of the transform at a frequency of zero, by which it is normalised.
    log_at_zero: Complex64,
}

impl Affine {
    /// Whether nothing depends on a factor's level, so that its weight is constant between dates.
    fn has_constant_weight(&self, place: usize) -> bool {
        self.entries().all(|entry| entry.on != place)
    }

    /// The places of the square-root factors, if each has an equation of its own with constant coefficients.
    fn separate_roots(&self) -> Option<Vec<usize>> {
        let mut roots: Vec<usize> =
            self.covariance.iter().map(|entry| entry.on).filter(|on| *on != CONSTANT).collect();
        roots.sort_unstable();
        roots.dedup();

        let are_separate = self.entries().all(|entry| self.keeps_roots_separate(entry, &roots));
        are_separate.then_some(roots)
    }

    /// Whether an entry leaves each of the `roots` an equation of its own with constant coefficients.
    fn keeps_roots_separate(&self, entry: &Entry, roots: &[usize]) -> bool {
        if !entry.touches(roots) {
            return true;
        }
        if entry.coefficient.constant().is_none() {
            return false;
        }
        if roots.contains(&entry.on) {
            let is_known =
                |place: &usize| [CONSTANT, entry.on].contains(place) || self.has_constant_weight(*place);
            return entry.of.iter().all(is_known);
        }
        // All that is left to allow is the constant in a root's own drift.
        let is_a_drift = entry.of[1] == CONSTANT;
        is_a_drift && entry.on == CONSTANT
    }

    /// The moments of a form in what is left of the system without the `roots` and the jumps.
    fn gaussian_part(
        &self,
        market: &Market,
        roots: &[usize],
        exponent: Form,
        form: Form,
    ) -> Result<GaussianPart, Refusal> {
        let mut rest = self.clone();
        rest.jumps.clear();
        rest.drift.retain(|entry| !entry.touches(roots));
        rest.covariance.retain(|entry| !entry.touches(roots));

        let is_gaussian =
            |(point, _): &(Point, f64)| roots.iter().all(|root| self.factor_at(*root) != point.factor);
        let exponent: Vec<_> = exponent.iter().copied().filter(is_gaussian).collect();
        let form: Vec<_> = form.iter().copied().filter(is_gaussian).collect();
        let moments = rest.transform(market, &exponent, &[&form], market.start)?;
        Ok(GaussianPart {
            mean: market.at_opening(&moments.means[0]),
            variance: moments.covariance(0, 0).constant,
        })
    }

    /// The entries of the drifts and those of the covariances, each with their multiple in the Riccati equations.
    fn entries_with_shares(&self) -> [(&[Entry], f64); 2] {
        [(&self.drift, 1.0), (&self.covariance, 0.5)]
    }
}

/// The terms of an exponent and of a form, the latest first, if the system covers them all.
fn events(system: &Affine, exponent: Form, form: Form) -> Option<Vec<Event>> {
    let blank = |point: Point| {
        let place = system.place_of(point.factor)?;
        Some(Event { time: point.time.years(), place, in_exponent: 0.0, in_form: 0.0 })
    };
    let mut events = vec![];
    for &(point, weight) in exponent {
        events.push(Event { in_exponent: weight, ..blank(point)? });
    }
    for &(point, weight) in form {
        events.push(Event { in_form: weight, ..blank(point)? });
    }
    events.sort_by(|a, b| b.time.total_cmp(&a.time));
    Some(events)
}

impl<'c> Characteristic<'c> {
    /// The characteristic function of `form`, or `None` if it cannot be worked out. The expectation of the
    /// exponent's exponential must exist.
    pub fn new(
        system: &'c Affine,
        market: &'c Market,
        exponent: Form,
        form: Form,
        budget: &mut usize,
    ) -> Option<Characteristic<'c>> {
        let events = events(system, exponent, form)?;
        if !system.jumps.iter().all(|entry| system.has_constant_weight(entry.of)) {
            return None;
        }
        let method = match system.separate_roots() {
            Some(roots) => {
                let gaussian = system.gaussian_part(market, &roots, exponent, form).ok()?;
                Method::Separated { roots, gaussian }
            }
            None => Method::StepByStep,
        };

        let mut characteristic =
            Characteristic { system, market, events, method, log_at_zero: Complex64::ZERO };
        characteristic.log_at_zero = characteristic.at(0.0, budget)?.log;
        Some(characteristic)
    }

    /// Its log at a frequency. A step-by-step integration takes its work out of the `budget`, and fails when
    /// that is spent.
    pub fn at(&self, frequency: f64, budget: &mut usize) -> Option<Transform> {
        let mut weights: Weights = smallvec![Complex64::ZERO; 1 + self.system.factors.len()];
        // Jumps make the modulus oscillate with the frequency. This is how far it lies below its envelope.
        let mut dip = 0.0;
        for (index, event) in self.events.iter().enumerate() {
            weights[event.place] += Complex64::new(event.in_exponent, frequency * event.in_form);
            let earlier = self.events.get(index + 1).map_or(self.market.start, |next| next.time);
            if earlier >= event.time {
                continue;
            }

            let years = event.time - earlier;
            for JumpEntry { of, jumps } in &self.system.jumps {
                let weight = weights[*of];
                let growth = (weight * (jumps.mean + 0.5 * jumps.volatility.powi(2) * weight)).exp();
                weights[CONSTANT] += jumps.rate * years * (growth - 1.0);
                dip += jumps.rate * years * (growth.norm() - growth.re);
            }
            match &self.method {
                Method::Separated { roots, .. } => {
                    for root in roots {
                        self.roll_back_root(*root, years, &mut weights)?;
                    }
                }
                Method::StepByStep => self.roll_back_all(event.time, earlier, &mut weights, budget)?,
            }
        }

        let log = weights[CONSTANT] + self.part_of_the_factors(&weights, frequency) - self.log_at_zero;
        Some(Transform { log, bound: log.re + dip })
    }

    /// What the factors add to the log, once their `weights` have been carried back to the opening.
    fn part_of_the_factors(&self, weights: &[Complex64], frequency: f64) -> Complex64 {
        let at_opening =
            |place: usize| weights[place] * self.market.factors[self.system.factor_at(place)].opening();
        match &self.method {
            Method::Separated { roots, gaussian } => {
                let of_roots: Complex64 = roots.iter().copied().map(at_opening).sum();
                let damping = -0.5 * gaussian.variance * frequency * frequency;
                of_roots + Complex64::new(damping, gaussian.mean * frequency)
            }
            Method::StepByStep => (1..weights.len()).map(at_opening).sum(),
        }
    }

    /// Carries the weight of one square-root factor back so many `years`, in closed form.
    fn roll_back_root(&self, root: usize, years: f64, weights: &mut [Complex64]) -> Option<()> {
        // The equation's coefficients, by the power of the root's own weight that they multiply.
        let mut by_power = [Complex64::ZERO; 3];
        for (entries, share) in self.system.entries_with_shares() {
            for entry in entries.iter().filter(|entry| entry.on == root) {
                let power = entry.of.iter().filter(|place| **place == root).count();
                let others = entry.of.iter().filter(|place| ![CONSTANT, root].contains(place));
                let their_weights: Complex64 = others.map(|place| weights[*place]).product();
                by_power[power] += their_weights * share * entry.coefficient.offset;
            }
        }
        let mut inflow = 0.0;
        for entry in self.system.drift.iter().filter(|entry| entry.on == CONSTANT && entry.of[0] == root) {
            inflow += entry.coefficient.offset;
        }

        let equation = Riccati { constant: by_power[0], linear: by_power[1], square: by_power[2] };
        let integral = equation.advance(&mut weights[root], years)?;
        weights[CONSTANT] += inflow * integral;
        Some(())
    }

    /// Carries all weights back from one time to an earlier one, numerically.
    fn roll_back_all(&self, from: f64, to: f64, weights: &mut [Complex64], budget: &mut usize) -> Option<()> {
        // The solver works on real numbers, so each weight takes two.
        let mut solution: Vec<f64> = weights.iter().flat_map(|weight| [weight.re, weight.im]).collect();
        let slope = |numbers: &Numbers, solution: &[f64], slope: &mut [f64]| {
            // A slope that is no number makes the solver give up.
            *budget = budget.saturating_sub(1);
            slope.fill(if *budget == 0 { f64::NAN } else { 0.0 });

            let weight = |place: usize| {
                if place == CONSTANT {
                    Complex64::ONE
                } else {
                    Complex64::new(solution[2 * place], solution[2 * place + 1])
                }
            };
            for (entries, share) in self.system.entries_with_shares() {
                for entry in entries {
                    let term =
                        weight(entry.of[0]) * weight(entry.of[1]) * share * numbers.of(entry.coefficient);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Moment;
    use crate::market::Measure;
    use crate::market::testing::Draft;

    #[test]
    fn both_methods_give_hestons_characteristic_function() {
        let start = 0.05;
        let mean = 0.04;
        let speed = 1.5;
        let volatility = 0.6;
        let correlation = -0.7;
        let arguments = [
            ("spot", 1.0),
            ("variance", start),
            ("mean", mean),
            ("speed", speed),
            ("volatility", volatility),
            ("correlation", correlation),
        ];
        let market = Draft::default().with("fund", "heston", &arguments).finish();
        let system = Affine::covering(&market, &[0], Measure::Pricing).unwrap();

        let years = 2.0;
        let frequency = 3.0;
        let iu = Complex64::new(0.0, frequency);
        let beta = speed - correlation * volatility * iu;
        let d = (beta * beta + volatility * volatility * (iu - iu * iu)).sqrt();
        let g = (beta - d) / (beta + d);
        let decay = (-d * years).exp();
        let of_mean = speed * mean * ((beta - d) * years - 2.0 * ((1.0 - g * decay) / (1.0 - g)).ln());
        let of_start = start * (beta - d) * (1.0 - decay) / (1.0 - g * decay);
        let expected = (of_mean + of_start) / (volatility * volatility);

        let log_price = [(Point { time: Moment::at(years), factor: 0 }, 1.0)];
        let mut budget = usize::MAX;
        let mut function = Characteristic::new(&system, &market, &[], &log_price, &mut budget).unwrap();
        assert!(matches!(function.method, Method::Separated { .. }));
        assert!((function.at(frequency, &mut budget).unwrap().log - expected).norm() < 1e-12);
        function.method = Method::StepByStep;
        assert!((function.at(frequency, &mut budget).unwrap().log - expected).norm() < 1e-9);
    }
}
