//! The short rate, discounting and bond prices.

use std::sync::{Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::{Affine, Curve, Linear, Market, Measure, RateShift, Refusal};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Moment, Point, Val};
use crate::locked;
use crate::numerics::special::decay_integral;

/// Times to maturity are rounded to so many parts of a year, so that equal ones share a bond in the cache.
const TENOR_RESOLUTION: f64 = 1e11;
/// Up to this product of speed and years, the closed forms of [`DurationIntegrals`] cancel, so their series
/// are summed.
const SERIES_UP_TO: f64 = 0.5;
/// The terms of those series that are summed.
const SERIES_TERMS: i32 = 20;

/// The short rate is a random part plus a deterministic shift. It is continuously compounded, and zero by default.
#[derive(Default)]
pub struct ShortRate {
    /// The random part as a template; `None` where the rate is the shift alone.
    pub random: Option<Val>,
    pub shift: Shift,
    /// What a stress adds on top of the shift.
    pub stress: RateShift,
    /// The factor that integrates the random part.
    pub accrual: Option<usize>,
    /// Set where the random part comes from a file, with no model behind it.
    pub is_unmodelled: bool,
    /// The affine system of the accrual, once a bond price has needed it.
    system: OnceLock<Outcome<Affine>>,
    /// The results of [`Market::model_bond`] so far.
    bonds: Mutex<FxHashMap<BondDates, Linear>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BondDates {
    time: Moment,
    maturity: Moment,
}

/// The deterministic part of the short rate.
pub enum Shift {
    /// The forward rates of a curve.
    Curve(Curve),
    /// The expected path of a rate that reverts from `start` to `mean`, with a further constant drift `tilt`.
    Reverting { start: f64, mean: f64, speed: f64, tilt: f64 },
    /// Whatever makes the model reprice the curve (Brigo and Mercurio, 2001).
    Fitted(Curve),
}

impl Default for Shift {
    fn default() -> Shift {
        Shift::Curve(Curve::Flat(0.0))
    }
}

/// Two integrals of B(s) = (1 − e^(−speed·s)) / speed, which is a bond's duration under a reverting rate.
pub(super) struct DurationIntegrals {
    /// ∫B ds.
    pub plain: f64,
    /// ∫B² ds.
    pub squared: f64,
}

impl DurationIntegrals {
    /// The integrals from 0 to `h` years.
    pub fn over(speed: f64, h: f64) -> DurationIntegrals {
        let x = speed * h;
        if x > SERIES_UP_TO {
            let duration = decay_integral(speed, h);
            return DurationIntegrals {
                plain: (h - duration) / speed,
                squared: (h - 2.0 * duration + decay_integral(2.0 * speed, h)) / (speed * speed),
            };
        }

        let mut plain = 0.0;
        let mut squared = 0.0;
        let mut term = 0.5;
        for n in 0..SERIES_TERMS {
            plain += term;
            term /= f64::from(n + 3);
            squared += term * (2_f64.powi(n + 2) - 2.0);
            term *= -x;
        }
        DurationIntegrals { plain: plain * h * h, squared: squared * h * h * h }
    }
}

impl Market {
    /// The deterministic part of the short rate at a time.
    pub fn shift(&self, time: f64) -> Outcome<f64> {
        let years = (time - self.start).max(0.0);
        let unstressed = match &self.rate.shift {
            Shift::Curve(curve) => curve.forward(years)?,
            Shift::Reverting { start, mean, speed, tilt } => {
                mean + (start - mean) * (-speed * years).exp() + tilt * decay_integral(*speed, years)
            }
            Shift::Fitted(curve) => curve.forward(years)? - self.model_forward(self.start + years)?,
        };
        Ok(self.rate.stress.forward(years) + unstressed)
    }

    /// The deterministic part of the short rate, integrated from the opening to a time.
    pub fn accrued(&self, time: f64) -> Outcome<f64> {
        let years = (time - self.start).max(0.0);
        let unstressed = match &self.rate.shift {
            Shift::Curve(curve) => -curve.log_discount(years)?,
            Shift::Reverting { start, mean, speed, tilt } => {
                mean * years
                    + (start - mean) * decay_integral(*speed, years)
                    + tilt * DurationIntegrals::over(*speed, years).plain
            }
            Shift::Fitted(curve) => self.model_bond_today(years)? - curve.log_discount(years)?,
        };
        Ok(self.rate.stress.accrued(years) + unstressed)
    }

    /// The discount factor along the path between two times.
    pub fn discount(&self, graph: &mut Graph, from: f64, to: f64) -> Outcome<Val> {
        let random_log = self.random_log_discount(graph, from, to);
        let random = graph.exp(random_log);
        let certain_log = self.certain_log_discount(graph, from, to)?;
        let certain = graph.exp(certain_log);
        Ok(graph.mul(random, certain))
    }

    /// The log of the discount factor along the path between two times.
    pub fn log_discount(&self, graph: &mut Graph, from: f64, to: f64) -> Outcome<Val> {
        let random = self.random_log_discount(graph, from, to);
        let certain = self.certain_log_discount(graph, from, to)?;
        Ok(graph.add(random, certain))
    }

    /// The part of that log which comes from the shift, and so is the same on all paths.
    pub fn certain_log_discount(&self, graph: &mut Graph, from: f64, to: f64) -> Outcome<Val> {
        self.nudged(graph, |market| Ok(market.accrued(from)? - market.accrued(to)?))
    }

    fn random_log_discount(&self, graph: &mut Graph, from: f64, to: f64) -> Val {
        let Some(accrual) = self.rate.accrual else { return Val::ZERO };
        let earlier = self.read(graph, accrual, from);
        let later = self.read(graph, accrual, to);
        graph.sub(earlier, later)
    }

    /// The log of the price at `time` of 1 due at `maturity`. Both are in years since issue.
    pub fn log_bond(&self, graph: &mut Graph, time: f64, maturity: f64) -> Outcome<Val> {
        // Issue lies before the opening for a policy in force; today's curve stands in for that day's.
        let maturity = maturity + (self.start - time).max(0.0);
        let time = time.max(self.start);
        let form = self.bond_form(time, maturity)?;

        if self.nudges.is_empty() {
            let mut log = Val::from(form.constant);
            for (point, weight) in form.terms {
                let factor = self.read(graph, point.factor, time);
                log = graph.add(log, factor.affine(weight, 0.0));
            }
            return Ok(log);
        }

        // For derivatives, the constant and each weight need their slopes too.
        let mut log = self.nudged(graph, |market| Ok(market.bond_form(time, maturity)?.constant))?;
        for (point, _) in form.terms {
            let weight = self.nudged(graph, |market| {
                let terms = market.model_bond(time, maturity)?.terms;
                let term = terms.iter().find(|(own, _)| own.factor == point.factor);
                Ok(term.map_or(0.0, |(_, weight)| *weight))
            })?;
            let factor = self.read(graph, point.factor, time);
            log = graph.add_product(log, weight, factor);
        }
        Ok(log)
    }

    /// The log of the price at `time` of 1 due at `maturity`, as a form in the factors at `time`.
    pub fn bond_form(&self, time: f64, maturity: f64) -> Outcome<Linear> {
        let mut form = self.model_bond(time, maturity)?;
        form.constant = form.constant + self.accrued(time)? - self.accrued(maturity)?;
        Ok(form)
    }

    /// The log of today's price of 1 due in `years`.
    pub fn log_bond_today(&self, years: f64) -> Outcome<f64> {
        Ok(self.model_bond_today(years)? - self.accrued(self.start + years)?)
    }

    /// The value of a form with the factors as they are at the opening.
    pub fn at_opening(&self, form: &Linear) -> f64 {
        let terms = form.terms.iter().map(|(point, weight)| weight * self.factors[point.factor].opening());
        form.constant + terms.sum::<f64>()
    }

    /// The factor that integrates the short rate's random part, if the rate has such a part.
    fn random_accrual(&self) -> Option<usize> {
        self.rate.random.and(self.rate.accrual)
    }

    fn rate_system(&self, accrual: usize) -> Outcome<&Affine> {
        let system = self.rate.system.get_or_init(|| self.prove_rate_affine(accrual));
        system.as_ref().map_err(Problem::clone)
    }

    fn prove_rate_affine(&self, accrual: usize) -> Outcome<Affine> {
        let system = Affine::covering(self, &[accrual], Measure::Pricing)
            .map_err(|why| why.within("bond prices and `fit:` need an affine short rate"))?;
        if matches!(self.rate.shift, Shift::Fitted(_)) && system.reads_shift() {
            let message = "a short rate that is fitted to a curve cannot depend on `interest` itself";
            return Err(Problem::error(message));
        }
        Ok(system)
    }

    /// The log bond price under the random part alone, as a form in the factors at `time`.
    fn model_bond(&self, time: f64, maturity: f64) -> Outcome<Linear> {
        let accrual = match self.random_accrual() {
            Some(accrual) if maturity > time => accrual,
            _ => return Ok(Linear::default()),
        };
        if self.rate.is_unmodelled {
            let message =
                "the file's interest rates vary, but the contract's `interest` has no model for bond prices";
            let help = "declare the model that made the file, such as `hull_white(…)`";
            return Err(Problem::error(message).help(help));
        }

        let system = self.rate_system(accrual)?;
        let mut from = time;
        let mut to = maturity;
        if system.is_stationary() {
            // With constant coefficients only the time to maturity matters.
            from = 0.0;
            to = ((maturity - time) * TENOR_RESOLUTION).round() / TENOR_RESOLUTION;
        }
        let dates = BondDates { time: Moment::at(from), maturity: Moment::at(to) };
        if let Some(known) = locked(&self.rate.bonds).get(&dates) {
            return Ok(known.clone());
        }

        let exponent = [(Point { time: dates.maturity, factor: accrual }, -1.0)];
        let mut log = system.transform(self, &exponent, &[], from).map_err(Refusal::into_problem)?.log;
        // What has accrued before `time` is no part of the price.
        log.terms.retain(|(point, _)| point.factor != accrual);
        locked(&self.rate.bonds).insert(dates, log.clone());
        Ok(log)
    }

    /// The log of today's price of 1 due in `years`, under the random part alone.
    fn model_bond_today(&self, years: f64) -> Outcome<f64> {
        let form = self.model_bond(self.start, self.start + years)?;
        Ok(self.at_opening(&form))
    }

    /// Today's forward rate for `time` under the random part alone: its mean under the forward measure.
    fn model_forward(&self, time: f64) -> Outcome<f64> {
        let Some(accrual) = self.random_accrual() else { return Ok(0.0) };
        let system = self.rate_system(accrual)?;
        let exponent = [(Point { time: Moment::at(time), factor: accrual }, -1.0)];
        let rate = system.drift_of(self, accrual, time);
        let moments =
            system.transform(self, &exponent, &[&rate.terms], self.start).map_err(Refusal::into_problem)?;
        Ok(rate.constant + self.at_opening(&moments.means[0]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::testing::{Draft, assert_close};

    const START: f64 = 0.02;
    const MEAN: f64 = 0.05;
    const SPEED: f64 = 0.2;

    fn reverting_rate(model: &str, volatility: f64) -> Market {
        let arguments = [("start", START), ("mean", MEAN), ("speed", SPEED), ("volatility", volatility)];
        Draft::default().with("interest", model, &arguments).finish()
    }

    #[test]
    fn bond_prices_follow_vasiceks_formula() {
        let volatility = 0.015;
        let market = reverting_rate("vasicek", volatility);
        for years in [0.5, 10.0] {
            let duration = (1.0 - f64::exp(-SPEED * years)) / SPEED;
            let long_rate = MEAN - 0.5 * (volatility / SPEED).powi(2);
            let convexity = (volatility * duration).powi(2) / (4.0 * SPEED);
            let expected = long_rate * (duration - years) - convexity - duration * START;
            assert_close(market.log_bond_today(years).unwrap(), expected, 1e-10);
        }
    }

    #[test]
    fn bond_prices_follow_the_formula_of_cox_ingersoll_and_ross() {
        let volatility = 0.1;
        let years = 10.0;
        let gamma = f64::sqrt(SPEED * SPEED + 2.0 * volatility * volatility);
        let growth = (gamma * years).exp_m1();
        let divisor = (gamma + SPEED) * growth + 2.0 * gamma;
        let base = 2.0 * gamma * (0.5 * (gamma + SPEED) * years).exp() / divisor;
        let expected =
            2.0 * SPEED * MEAN / (volatility * volatility) * base.ln() - 2.0 * growth / divisor * START;
        assert_close(reverting_rate("cir", volatility).log_bond_today(years).unwrap(), expected, 1e-10);
    }

    #[test]
    fn the_shift_of_hull_and_white_is_the_forward_rate_plus_a_convexity_term() {
        let draft = Draft::default().fitted_to(Curve::Flat(0.03));
        let market = draft.with("interest", "hull_white", &[("speed", SPEED), ("volatility", 0.01)]).finish();
        let duration = (1.0 - f64::exp(-SPEED * 7.0)) / SPEED;
        assert_close(market.shift(7.0).unwrap(), 0.03 + 0.5 * (0.01 * duration).powi(2), 1e-10);
        assert_close(market.log_bond_today(7.0).unwrap(), -0.03 * 7.0, 1e-14);
    }

    #[test]
    fn the_series_of_the_duration_integrals_meet_their_closed_forms() {
        let series = DurationIntegrals::over(SERIES_UP_TO, 1.0);
        let closed = DurationIntegrals::over(SERIES_UP_TO.next_up(), 1.0);
        assert_close(series.plain, closed.plain, 1e-14);
        assert_close(series.squared, closed.squared, 1e-14);
    }
}
