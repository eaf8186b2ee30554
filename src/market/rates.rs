//! The short rate, discounting and bond prices.

use std::sync::{Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::{Affine, Curve, Linear, Market, Measure, RateShift, Refusal};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Moment, Point, Val};
use crate::numerics::special::decay_integral;

/// The short rate is a random part plus a deterministic shift.
#[derive(Default)]
pub struct ShortRate {
    /// A template; `None` where the rate is the shift alone.
    pub random: Option<Val>,
    pub shift: Shift,
    /// On top of the shift.
    pub stress: RateShift,
    /// The factor that integrates the random part.
    pub accrual: Option<usize>,
    /// Set where the random part comes from a file, with no model behind it.
    pub is_unmodelled: bool,
    system: OnceLock<Outcome<Affine>>,
    bonds: Mutex<FxHashMap<(Moment, Moment), Linear>>,
}

pub enum Shift {
    Curve(Curve),
    /// The expected path of a rate that reverts to `mean`, with a further constant drift `tilt`.
    Reverting {
        start: f64,
        mean: f64,
        speed: f64,
        tilt: f64,
    },
    /// Whatever makes the model reprice the curve.
    Fitted(Curve),
}

impl Default for Shift {
    fn default() -> Shift {
        Shift::Curve(Curve::Flat(0.0))
    }
}

/// ∫B and ∫B² over `h` years, for B(s) = (1 − e^(−speed·s)) / speed.
pub fn duration_integrals(speed: f64, h: f64) -> (f64, f64) {
    let x = speed * h;
    if x > 0.5 {
        let once = decay_integral(speed, h);
        return ((h - once) / speed, (h - 2.0 * once + decay_integral(2.0 * speed, h)) / (speed * speed));
    }
    // The closed form cancels at small speeds, so sum its series.
    let (mut first, mut second, mut term) = (0.0, 0.0, 0.5);
    for n in 0..20 {
        first += term;
        term /= f64::from(n + 3);
        second += term * (2_f64.powi(n + 2) - 2.0);
        term *= -x;
    }
    (first * h * h, second * h * h * h)
}

impl Market {
    /// The deterministic part of the short rate at a policy time.
    pub fn shift(&self, time: f64) -> Outcome<f64> {
        let age = (time - self.start).max(0.0);
        Ok(self.rate.stress.forward(age)
            + match &self.rate.shift {
                Shift::Curve(curve) => curve.forward(age)?,
                Shift::Reverting { start, mean, speed, tilt } => {
                    mean + (start - mean) * (-speed * age).exp() + tilt * decay_integral(*speed, age)
                }
                Shift::Fitted(curve) => curve.forward(age)? - self.model_forward(self.start + age)?,
            })
    }

    /// That part integrated from the opening.
    pub fn accrued(&self, time: f64) -> Outcome<f64> {
        let age = (time - self.start).max(0.0);
        Ok(self.rate.stress.accrued(age)
            + match &self.rate.shift {
                Shift::Curve(curve) => -curve.log_discount(age)?,
                Shift::Reverting { start, mean, speed, tilt } => {
                    mean * age
                        + (start - mean) * decay_integral(*speed, age)
                        + tilt * duration_integrals(*speed, age).0
                }
                Shift::Fitted(curve) => {
                    self.at_opening(&self.model_bond(self.start, self.start + age)?)
                        - curve.log_discount(age)?
                }
            })
    }

    /// The discount factor along the path between two times.
    pub fn discount(&self, graph: &mut Graph, from: f64, to: f64) -> Outcome<Val> {
        let random = self.random_log_discount(graph, from, to);
        let random = graph.exp(random);
        let certain = self.certain_log_discount(graph, from, to)?;
        let certain = graph.exp(certain);
        Ok(graph.mul(random, certain))
    }

    /// Its log.
    pub fn log_discount(&self, graph: &mut Graph, from: f64, to: f64) -> Outcome<Val> {
        let random = self.random_log_discount(graph, from, to);
        let certain = self.certain_log_discount(graph, from, to)?;
        Ok(graph.add(random, certain))
    }

    pub fn certain_log_discount(&self, graph: &mut Graph, from: f64, to: f64) -> Outcome<Val> {
        self.nudged(graph, |market| Ok(market.accrued(from)? - market.accrued(to)?))
    }

    fn random_log_discount(&self, graph: &mut Graph, from: f64, to: f64) -> Val {
        let Some(accrual) = self.rate.accrual else { return Val::ZERO };
        let earlier = self.read(graph, accrual, from);
        let later = self.read(graph, accrual, to);
        graph.sub(earlier, later)
    }

    /// The log of the price at `time` of 1 due at `maturity`.
    pub fn log_bond(&self, graph: &mut Graph, time: f64, maturity: f64) -> Outcome<Val> {
        // Issue lies before the opening for a policy in force; today's curve stands in for that day's.
        let (time, maturity) = (time.max(self.start), maturity + (self.start - time).max(0.0));
        let form = self.bond_form(time, maturity)?;
        if self.nudges.is_empty() {
            let mut log = Val::from(form.constant);
            for (point, weight) in form.terms {
                let factor = self.read(graph, point.factor, time);
                log = graph.add(log, factor.affine(weight, 0.0));
            }
            return Ok(log);
        }
        let mut log = self.nudged(graph, |market| Ok(market.bond_form(time, maturity)?.constant))?;
        for (point, _) in form.terms {
            let weight = self.nudged(graph, |market| {
                let terms = market.model_bond(time, maturity)?.terms;
                Ok(terms.iter().find(|term| term.0.factor == point.factor).map_or(0.0, |term| term.1))
            })?;
            let factor = self.read(graph, point.factor, time);
            log = graph.add_product(log, weight, factor);
        }
        Ok(log)
    }

    /// The same as a form in the factors at `time`.
    pub fn bond_form(&self, time: f64, maturity: f64) -> Outcome<Linear> {
        let mut form = self.model_bond(time, maturity)?;
        form.constant = form.constant + self.accrued(time)? - self.accrued(maturity)?;
        Ok(form)
    }

    /// The log of today's price of 1 due in `years`.
    pub fn log_bond_today(&self, years: f64) -> Outcome<f64> {
        let maturity = self.start + years;
        Ok(self.at_opening(&self.model_bond(self.start, maturity)?) - self.accrued(maturity)?)
    }

    /// A linear form in the factors as they are at the opening.
    pub fn at_opening(&self, form: &Linear) -> f64 {
        form.constant
            + form
                .terms
                .iter()
                .map(|(point, weight)| weight * self.factors[point.factor].opening())
                .sum::<f64>()
    }

    fn rate_system(&self, accrual: usize) -> Outcome<&Affine> {
        let prove = || {
            let system = Affine::covering(self, &[accrual], Measure::Pricing);
            let system =
                system.map_err(|why| why.within("bond prices and `fit:` need an affine short rate"))?;
            if matches!(self.rate.shift, Shift::Fitted(_)) && system.reads_shift() {
                return Err(Problem::error(
                    "a short rate that is fitted to a curve cannot depend on `interest` itself",
                ));
            }
            Ok(system)
        };
        self.rate.system.get_or_init(prove).as_ref().map_err(Problem::clone)
    }

    /// The log bond price under the random part alone, as a form in the factors at `time`.
    fn model_bond(&self, time: f64, maturity: f64) -> Outcome<Linear> {
        let (Some(accrual), Some(_), true) = (self.rate.accrual, self.rate.random, maturity > time) else {
            return Ok(Linear::default());
        };
        if self.rate.is_unmodelled {
            return Err(Problem::error(
                "the file's interest rates vary, but the contract's `interest` has no model for bond prices",
            )
            .help("declare the model that made the file, such as `hull_white(…)`"));
        }
        let system = self.rate_system(accrual)?;
        // With constant coefficients only the time to maturity matters.
        let tenor = ((maturity - time) * 1e11).round() / 1e11;
        let (from, to) = if system.is_stationary() { (0.0, tenor) } else { (time, maturity) };
        let key = (Moment::at(from), Moment::at(to));
        let cache = || self.rate.bonds.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(known) = cache().get(&key) {
            return Ok(known.clone());
        }
        let exponent = [(Point { time: key.1, factor: accrual }, -1.0)];
        let mut log = system.transform(self, &exponent, &[], from).map_err(Refusal::into_problem)?.log;
        log.terms.retain(|(point, _)| point.factor != accrual);
        cache().insert(key, log.clone());
        Ok(log)
    }

    fn model_forward(&self, time: f64) -> Outcome<f64> {
        let (Some(accrual), Some(_)) = (self.rate.accrual, self.rate.random) else { return Ok(0.0) };
        let system = self.rate_system(accrual)?;
        let exponent = [(Point { time: Moment::at(time), factor: accrual }, -1.0)];
        let rate = system.drift_of(self, accrual, time);
        let moments =
            system.transform(self, &exponent, &[&rate.terms], self.start).map_err(Refusal::into_problem)?;
        Ok(rate.constant + self.at_opening(&moments.means[0]))
    }
}
