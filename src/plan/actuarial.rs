//! Probabilities, annuities and insurances at the attained age, and bond prices.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::Val;
use crate::ir::{Call, Function};
use crate::limits;
use crate::numerics::whole;

impl Planner<'_> {
    /// An argument that is a length of time.
    fn years(&mut self, call: &Call, label: &str, frame: &Frame) -> Outcome<Option<f64>> {
        let Some(id) = call.get(label) else { return Ok(None) };
        match self.constant(id, frame)? {
            years if (-1e-9..=limits::TERM).contains(&years) => Ok(Some(years.max(0.0))),
            years => {
                let message = format!(
                    "`{label}` lies between 0 and {}, but at t = {} it is {}",
                    limits::TERM,
                    short(frame.time()),
                    short(years)
                );
                Err(Problem::error(message).at(self.span(id)))
            }
        }
    }

    pub(super) fn actuarial(&mut self, function: Function, call: &Call, frame: &Frame) -> Outcome<Val> {
        let time = frame.date(call.name)?;
        let years = self.years(call, "years", frame)?.unwrap_or(1.0);
        let mut basis = self.basis(call.positional[0])?;
        if matches!(function, Function::Q | Function::Survival) {
            let survival = Val::from(self.follow(&mut basis, time, time + years)?);
            return Ok(if function == Function::Q { survival.not() } else { survival });
        }
        let is_frequency = |count: f64| whole(count).is_some_and(|count| (1..=366).contains(&count));
        let per_year = self
            .argument_that(call, "per_year", "is a whole number from 1 to 366", is_frequency)?
            .unwrap_or(1.0);
        let payments = whole(years * per_year).ok_or_else(|| {
            Problem::error(format!(
                "`{}` needs a whole number of payments, but at t = {} it has {}",
                call.name,
                short(time),
                short(years * per_year)
            ))
            .help("use it on anniversaries only, or add `per_year:`")
        })?;
        let force = call.get("interest").map(|id| self.force_of_interest(id, frame)).transpose()?;
        let deferred = self.years(call, "deferred", frame)?.unwrap_or(0.0);
        let mut value = Val::ZERO;
        let mut alive = if deferred > 0.0 { self.follow(&mut basis, time, time + deferred)? } else { 1.0 };
        for period in 0..=payments {
            let ahead = deferred + period as f64 / per_year;
            // An annuity's last payment does not need the year that follows it.
            if alive == 0.0 || period == payments && function == Function::AnnuityDue {
                break;
            }
            let before = alive;
            if period > 0 {
                let began = time + (deferred + (period - 1) as f64 / per_year);
                alive = self.follow(&mut basis, began, time + ahead)?;
            }
            let at_end = if period == payments { alive } else { 0.0 };
            let amount = match function {
                Function::AnnuityDue => alive / per_year,
                Function::TermInsurance => before - alive,
                Function::PureEndowment => at_end,
                _ => before - alive + at_end,
            };
            if amount != 0.0 {
                let log_discount = match force {
                    Some(force) => force.affine(-ahead, 0.0),
                    None => self.log_bond(self.market_date(frame), ahead)?,
                };
                let discount = self.graph.exp(log_discount);
                value = self.graph.add_product(value, discount, amount.into());
            }
        }
        Ok(value)
    }

    fn force_of_interest(&mut self, id: crate::ir::ExprId, frame: &Frame) -> Outcome<Val> {
        let rate = self.number(id, frame)?;
        let rate = self.pinned(rate)?;
        if let Some(rate) = rate.constant() {
            if rate <= -1.0 {
                return Err(Problem::error(format!(
                    "`interest` must be above -100%, but it is {}",
                    short(rate)
                ))
                .at(self.span(id)));
            }
            crate::market::warn_if_not_a_rate("interest", rate, 1.0, self.span(id))
                .into_iter()
                .for_each(|warning| self.warn(warning));
        }
        Ok(self.graph.ln(rate.affine(1.0, 1.0)))
    }

    pub(super) fn bond_function(&mut self, function: Function, call: &Call, frame: &Frame) -> Outcome<Val> {
        if function == Function::Bond {
            self.require_known_clock(frame)?;
        }
        let (time, given) = (frame.date(call.name)?, self.constant(call.positional[0], frame)?);
        let years = if function == Function::Bond { given - time } else { given };
        if !(if function == Function::Bond { -1e-9 } else { 1e-9 }..=2.0 * limits::TERM).contains(&years) {
            let message = format!("at t = {} this bond has {} years to run", short(time), short(years));
            return Err(Problem::error(message)
                .help("`bond(T)` takes the time at which it is due, and `zero_rate(n)` the years from now"));
        }
        let log = self.log_bond(self.market_date(frame), years.max(0.0))?;
        Ok(match function {
            Function::Bond => self.graph.exp(log),
            _ => self.graph.exp(log.affine(-1.0 / years, 0.0)).affine(1.0, -1.0),
        })
    }
}
