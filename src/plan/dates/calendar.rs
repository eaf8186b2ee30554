//! The calendar that `term`, `step` and `elapsed` make.

use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::ir;
use crate::limits;
use crate::plan::planner::Planner;
use crate::plan::types::{Calendar, NEARNESS, SHORTEST_TERM, Value};

impl Planner<'_> {
    /// The dates of the policy, or for a plan with open dates those up to its horizon.
    pub fn calendar(&mut self) -> Outcome<Calendar> {
        let span = self.program.params[ir::TERM].span;
        self.lazily("term", span, |planner| &mut planner.known.calendar, Planner::read_calendar)
    }

    fn read_calendar(&mut self) -> Outcome<Calendar> {
        let is_continuous = self.param(ir::STEP)? == Value::Continuous;
        let step = if is_continuous { None } else { Some(self.pinned_param(ir::STEP)?) };
        if let Some(calendar) = self.open_calendar(step)? {
            return Ok(calendar);
        }

        let term = self.pinned_param(ir::TERM)?;
        let elapsed = self.pinned_param(ir::ELAPSED)?;
        self.check_times(term, elapsed)?;
        Calendar::for_policy(step, term, elapsed).map_err(|problem| problem.at(self.span_of_param(ir::STEP)))
    }

    fn pinned_param(&mut self, index: usize) -> Outcome<f64> {
        let value = self.param_value(index)?;
        self.pin(value)
    }

    fn check_times(&self, term: f64, elapsed: f64) -> Outcome<()> {
        let blame =
            |param: usize, message: String| Err(Problem::error(message).at(self.span_of_param(param)));
        if !(SHORTEST_TERM..=limits::TERM).contains(&term) {
            let message = format!(
                "`term` must be above 0 and at most {} years, but it is {}",
                limits::TERM,
                short(term)
            );
            return blame(ir::TERM, message);
        }
        if elapsed > term + NEARNESS {
            let message = format!(
                "the policy has matured: `elapsed` is {}, and the term is {}",
                short(elapsed),
                short(term)
            );
            return blame(ir::ELAPSED, message);
        }
        if term - elapsed > limits::TERM {
            let message = format!(
                "`elapsed` is {}, which puts maturity more than {} years away",
                short(elapsed),
                limits::TERM
            );
            return blame(ir::ELAPSED, message);
        }
        Ok(())
    }

    fn span_of_param(&self, index: usize) -> Span {
        self.span(self.program.params[index].value)
    }
}
