//! Probabilities, annuities and insurances at the attained age, and bond prices.

use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::Val;
use crate::ir::{Call, ExprId};
use crate::limits;
use crate::numerics::whole;
use crate::plan::planner::Planner;
use crate::plan::types::{Basis, Frame, NEARNESS};

/// Daily payments, in a leap year.
const MOST_PAYMENTS_A_YEAR: i64 = 366;
/// The most years that a bond may have to run.
const LONGEST_BOND: f64 = 2.0 * limits::TERM;

/// The functions of a decrement.
#[derive(Clone, Copy)]
pub(super) enum Actuarial {
    /// The chance that it strikes.
    Q,
    /// The chance that it does not.
    Survival,
    /// The expected present value of a benefit of 1.
    Value(Benefit),
}

/// When a benefit is paid.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Benefit {
    /// In equal parts at the start of each period, until the decrement strikes.
    AnnuityDue,
    /// At the end of the period in which the decrement strikes.
    TermInsurance,
    /// At the end of the last period, if the decrement has not struck.
    PureEndowment,
    /// As for both of the last two.
    Endowment,
}

/// The terms of a benefit.
struct Cover {
    benefit: Benefit,
    /// The years until the first period begins.
    deferred: f64,
    periods: i64,
    /// The number of periods in a year.
    per_year: f64,
    /// `None` to discount on the market's curve.
    force_of_interest: Option<Val>,
}

impl Cover {
    /// The years until so many periods have passed.
    fn years_to(&self, period: i64) -> f64 {
        self.deferred + period as f64 / self.per_year
    }

    /// The expected payment once so many periods have passed, from the chances of being `alive` then
    /// and of having been so a period `before`.
    fn expected_payment(&self, period: i64, before: f64, alive: f64) -> f64 {
        let at_end = if period == self.periods { alive } else { 0.0 };
        match self.benefit {
            Benefit::AnnuityDue => alive / self.per_year,
            Benefit::TermInsurance => before - alive,
            Benefit::PureEndowment => at_end,
            Benefit::Endowment => before - alive + at_end,
        }
    }
}

impl Planner<'_> {
    /// The value of the formula `id`, which is this `call` of an actuarial `function`.
    pub(super) fn actuarial(
        &mut self,
        id: ExprId,
        function: Actuarial,
        call: &Call,
        frame: &Frame,
    ) -> Outcome<Val> {
        if let Some(entry) = self.tabulated_formula(id, frame)? {
            return Ok(entry);
        }
        self.require_known_clock(frame)?;

        let time = frame.date(call.name)?;
        let years = self.years_argument(call, "years", frame)?.unwrap_or(1.0);
        let mut basis = self.basis(call.positional[0])?;
        match function {
            Actuarial::Q => Ok(Val::from(self.follow_basis(&mut basis, time, time + years)?).not()),
            Actuarial::Survival => Ok(self.follow_basis(&mut basis, time, time + years)?.into()),
            Actuarial::Value(benefit) => {
                let cover = self.cover(benefit, years, call, frame)?;
                self.present_value(&cover, basis, frame)
            }
        }
    }

    /// An argument that is a length of time.
    fn years_argument(&mut self, call: &Call, label: &str, frame: &Frame) -> Outcome<Option<f64>> {
        let Some(id) = call.get(label) else { return Ok(None) };
        let years = self.constant(id, frame)?;
        if !(-NEARNESS..=limits::TERM).contains(&years) {
            let message = format!(
                "`{label}` lies between 0 and {}, but at t = {} it is {}",
                limits::TERM,
                short(frame.time()),
                short(years)
            );
            return Err(Problem::error(message).at(self.span(id)));
        }
        Ok(Some(years.max(0.0)))
    }

    /// The terms of a benefit that runs for so many `years`, from the other arguments of its call.
    fn cover(&mut self, benefit: Benefit, years: f64, call: &Call, frame: &Frame) -> Outcome<Cover> {
        let is_frequency =
            |count: f64| whole(count).is_some_and(|count| (1..=MOST_PAYMENTS_A_YEAR).contains(&count));
        let per_year = self
            .argument_that(call, "per_year", "is a whole number from 1 to 366", is_frequency)?
            .unwrap_or(1.0);
        let Some(periods) = whole(years * per_year) else {
            let message = format!(
                "`{}` needs a whole number of payments, but at t = {} it has {}",
                call.name,
                short(frame.time()),
                short(years * per_year)
            );
            return Err(Problem::error(message).help("use it on anniversaries only, or add `per_year:`"));
        };
        let force_of_interest =
            call.get("interest").map(|id| self.force_of_interest(id, frame)).transpose()?;
        let deferred = self.years_argument(call, "deferred", frame)?.unwrap_or(0.0);
        Ok(Cover { benefit, deferred, periods, per_year, force_of_interest })
    }

    fn present_value(&mut self, cover: &Cover, mut basis: Basis, frame: &Frame) -> Outcome<Val> {
        let time = frame.time();
        let mut alive = 1.0;
        if cover.deferred > 0.0 {
            alive = self.follow_basis(&mut basis, time, time + cover.deferred)?;
        }

        let mut value = Val::ZERO;
        for period in 0..=cover.periods {
            // An annuity's last payment does not need the period that follows it.
            if alive == 0.0 || (period == cover.periods && cover.benefit == Benefit::AnnuityDue) {
                break;
            }
            let ahead = cover.years_to(period);
            let before = alive;
            if period > 0 {
                alive = self.follow_basis(&mut basis, time + cover.years_to(period - 1), time + ahead)?;
            }

            let amount = cover.expected_payment(period, before, alive);
            if amount != 0.0 {
                let log_discount = match cover.force_of_interest {
                    Some(force) => force.affine(-ahead, 0.0),
                    None => self.log_bond(self.market_date(frame), ahead)?,
                };
                let discount = self.graph.exp(log_discount);
                value = self.graph.add_product(value, discount, amount.into());
            }
        }
        Ok(value)
    }

    /// The continuous rate that is equal to a formula's annual one.
    fn force_of_interest(&mut self, id: ExprId, frame: &Frame) -> Outcome<Val> {
        let rate = self.number(id, frame)?;
        let rate = self.pinned(rate)?;
        if let Some(rate) = rate.constant() {
            if rate <= -1.0 {
                let message = format!("`interest` must be above -100%, but it is {}", short(rate));
                return Err(Problem::error(message).at(self.span(id)));
            }
            self.warn_of_a_large_rate("interest", rate, id);
        }
        Ok(self.graph.ln(rate.affine(1.0, 1.0)))
    }

    /// `bond(T)`: the price of 1 that is due at the policy's time `T`.
    pub(super) fn bond(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        self.require_known_clock(frame)?;
        let time = frame.date(call.name)?;
        let years = self.constant(call.positional[0], frame)? - time;
        let log_price = self.checked_log_bond(years, -NEARNESS, frame)?;
        Ok(self.graph.exp(log_price))
    }

    /// `zero_rate(n)`: the annual yield of a bond that is due in `n` years.
    pub(super) fn zero_rate(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        frame.date(call.name)?;
        let years = self.constant(call.positional[0], frame)?;
        let log_price = self.checked_log_bond(years, NEARNESS, frame)?;
        let growth = self.graph.exp(log_price.affine(-1.0 / years, 0.0));
        Ok(growth.affine(1.0, -1.0))
    }

    /// The log of the price of a bond with so many `years` to run, which must be at least `fewest`.
    fn checked_log_bond(&mut self, years: f64, fewest: f64, frame: &Frame) -> Outcome<Val> {
        if !(fewest..=LONGEST_BOND).contains(&years) {
            let message =
                format!("at t = {} this bond has {} years to run", short(frame.time()), short(years));
            return Err(Problem::error(message)
                .help("`bond(T)` takes the time at which it is due, and `zero_rate(n)` the years from now"));
        }
        self.log_bond(self.market_date(frame), years.max(0.0))
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::{Fixture, assert_near};

    #[test]
    fn annuities_and_endowments_are_geometric_sums_at_a_level_rate() {
        let fixture = Fixture::new(
            "term = 1
            decrement death = yearly(10%)
            param annuity = annuity_due(death, years: 5, interest: 4%)
            param insurance = endowment(death, years: 5, interest: 4%)
            at maturity { pay claim = annuity + insurance }",
        );
        let ratio: f64 = 0.9 / 1.04;
        let annuity = (1.0 - ratio.powi(5)) / (1.0 - ratio);
        assert_near(fixture.param("annuity"), annuity);
        // A = 1 − d ä
        assert_near(fixture.param("insurance"), 1.0 - 0.04 / 1.04 * annuity);
    }
}
