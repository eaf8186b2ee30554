//! The grids on which `step = continuous` is simulated, and how their error falls with the step.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Numbers, Val};
use crate::ir::{Block, Clock, Expr, Function, Needs, Operator, Statement, Trigger, Type};
use crate::limits;
use crate::numerics::whole;

/// The share of a state that may leave it in one step of the coarsest grid.
const EXITS_A_STEP: f64 = 0.25;
/// Steps of the coarsest grid in a quarter of a year.
const MOST_STEPS: usize = 16;
const MONITORED_STEPS: usize = 4;

impl Planner<'_> {
    /// The finest grid: a coarse one that has every date the contract names, with each step split.
    pub(super) fn fine_grid(&mut self, split: usize, cut: Option<f64>) -> Outcome<Vec<f64>> {
        let step = 0.25 / self.steps_a_quarter()? as f64;
        let mut landmarks = self.landmarks(4.0)?;
        if let Some(cut) = cut.filter(|cut| landmarks.iter().all(|time| (time - cut).abs() > 1e-9)) {
            landmarks.insert(landmarks.partition_point(|time| *time < cut), cut);
        }
        let mut times = vec![landmarks[0]];
        for gap in landmarks.windows(2) {
            let steps = ((gap[1] - gap[0]) / step - 1e-9).ceil().max(1.0) as usize * split;
            times.extend(
                (1..steps).map(|k| gap[0] + (gap[1] - gap[0]) * k as f64 / steps as f64).chain([gap[1]]),
            );
        }
        limits::at_most(times.len() as f64, limits::DATES, "steps, which these intensities need,")?;
        Ok(times)
    }

    /// Extrapolation needs every waiting period to be a whole number of steps on every grid.
    fn steps_a_quarter(&mut self) -> Outcome<usize> {
        let fewest = if self.is_monitored() { MONITORED_STEPS } else { 1 };
        let needed = ((0.25 * self.fastest_exit()? / EXITS_A_STEP).ceil() as usize).clamp(fewest, MOST_STEPS);
        let (formulas, mut fitting) = (&self.program.formulas, Vec::from_iter(needed..=MOST_STEPS));
        for formula in formulas
            .iter()
            .filter(|formula| formula.ty == Type::Condition && formula.needs.any(Needs::TIME_IN_STATE))
        {
            let Expr::Infix(_, a, b) = formula.expr else { continue };
            if formulas[a].ty != Type::Number {
                continue;
            }
            let period = [(a, b), (b, a)].into_iter().find(|(clock, period)| {
                matches!(formulas[*clock].expr, Expr::Clock(Clock::TimeInState))
                    && formulas[*period].needs == Needs::NOTHING
            });
            let period = period.map(|(_, period)| self.constant(period, &Frame::AT_ISSUE)).transpose()?;
            let fits =
                |steps: &usize| period.is_some_and(|period| whole(4.0 * period * *steps as f64).is_some());
            if fitting.iter().any(fits) {
                fitting.retain(fits);
            } else {
                let message = "this time in a state falls between the steps that continuous time is extrapolated from, so the value may be off by more than its standard error";
                let help = "use whole weeks (1 / 52) or months (1 / 12) throughout, or a fine `step` that divides it";
                self.warn(Problem::warning(message).at(formula.span).help(help));
            }
        }
        // Powers of two keep the market's own grid among the dates.
        Ok(if fitting.len() == MOST_STEPS + 1 - needed { needed.next_power_of_two() } else { fitting[0] })
    }

    /// Whether the policy watches the market for a barrier or a record. The error of a grid then
    /// falls only as the root of its step (Broadie, Glasserman and Kou, 1997).
    pub(super) fn is_monitored(&self) -> bool {
        let formulas = &self.program.formulas;
        let watches = |id| formulas[id].needs.any(Needs::MARKET | Needs::POLICY);
        let is_record = |statement: &Statement| match *statement {
            Statement::Assign { value, .. } if watches(value) => matches!(
                formulas[value].expr,
                Expr::If(..)
                    | Expr::Guaranteed { .. }
                    | Expr::Infix(Operator::AtLeast, ..)
                    | Expr::Function(Function::Min | Function::Max | Function::Clamp, _)
            ),
            _ => false,
        };
        let monitors = |block: &Block| {
            let acts = block.stops() || block.assigns() || block.destination().is_some();
            acts && block.condition.is_some_and(watches) || block.body.iter().any(is_record)
        };
        formulas.needs().any(Needs::MARKET)
            && self
                .program
                .blocks
                .iter()
                .filter(|block| matches!(block.trigger, Trigger::EachStep))
                .any(monitors)
    }

    /// The largest intensity, in the market as it opens. It only sets the grid, whose error is measured.
    fn fastest_exit(&mut self) -> Outcome<f64> {
        let (calendar, market, policy) = (self.calendar()?, self.market()?, self.first_cohort(Val::ZERO)?);
        let (mut fastest, mut numbers) = (0.0_f64, Numbers::default());
        for decrement in (0..self.program.decrements.len()).filter(|decrement| self.program.acts(*decrement))
        {
            for time in [calendar.start, 0.5 * (calendar.start + calendar.term)] {
                let Ok((force, _)) =
                    self.intensity(decrement, &Frame { slots: &policy.slots, ..Frame::ahead_of(time) })
                else {
                    continue;
                };
                let opening = |leaf| {
                    if let Leaf::Market(point) = leaf { market.factors[point.factor].start } else { 0.0 }
                };
                self.graph.evaluate(&self.graph.reachable([force]), &mut numbers, opening);
                fastest = fastest.max(numbers.of(force));
            }
        }
        Ok(fastest)
    }
}
