//! The grids on which `step = continuous` is simulated, and how their error falls with the step.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Numbers, Val};
use crate::ir::{Block, Clock, Expr, ExprId, Function, Needs, Operator, Statement, Type};
use crate::limits;
use crate::numerics::whole;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, NEARNESS};

/// Every grid has the ends of all quarters.
const QUARTERS_A_YEAR: f64 = 4.0;
const QUARTER: f64 = 1.0 / QUARTERS_A_YEAR;
/// The share of a state that may leave it in one step of the coarsest grid.
const EXITS_A_STEP: f64 = 0.25;
/// The most steps that the coarsest grid has in a quarter.
const MOST_STEPS: usize = 16;
/// The fewest steps that it has in a quarter where the policy watches the market.
const MONITORED_STEPS: usize = 4;
/// A gap that exceeds a whole number of steps by no more than this share of one takes no further step.
const ROUNDING: f64 = 1e-9;

impl Planner<'_> {
    /// The finest grid: a coarse one that has every date the contract names and any `cut`, with each
    /// step split into so many `parts`.
    pub(in crate::plan) fn fine_grid(&mut self, parts: usize, cut: Option<f64>) -> Outcome<Vec<f64>> {
        let coarse_step = QUARTER / self.steps_a_quarter()? as f64;
        let mut landmarks = self.landmarks(QUARTERS_A_YEAR)?;
        if let Some(cut) = cut
            && landmarks.iter().all(|time| (time - cut).abs() > NEARNESS)
        {
            landmarks.insert(landmarks.partition_point(|time| *time < cut), cut);
        }

        let mut times = vec![landmarks[0]];
        for gap in landmarks.windows(2) {
            let length = gap[1] - gap[0];
            let coarse_steps = (length / coarse_step - ROUNDING).ceil().max(1.0) as usize;
            let steps = coarse_steps * parts;
            for step in 1..steps {
                times.push(gap[0] + length * step as f64 / steps as f64);
            }
            times.push(gap[1]);
        }
        limits::at_most(times.len() as f64, limits::DATES, "steps, which these intensities need,")?;
        Ok(times)
    }

    /// The steps of the coarsest grid in a quarter. Extrapolation needs every waiting period to be a
    /// whole number of steps on every grid.
    fn steps_a_quarter(&mut self) -> Outcome<usize> {
        let fewest = if self.is_monitored() { MONITORED_STEPS } else { 1 };
        let for_exits = (QUARTER * self.fastest_exit()? / EXITS_A_STEP).ceil() as usize;
        let needed = for_exits.clamp(fewest, MOST_STEPS);

        let formulas = &self.program.formulas;
        let mut fitting = Vec::from_iter(needed..=MOST_STEPS);
        let candidates = fitting.len();
        for formula in formulas.iter() {
            let Expr::Infix(_, left, right) = formula.expr else { continue };
            let compares_numbers = formula.ty == Type::Condition && formulas[left].ty == Type::Number;
            if !compares_numbers || !formula.needs.any(Needs::TIME_IN_STATE) {
                continue;
            }
            let period = self.waiting_period(left, right)?;
            let fits = |steps: &usize| {
                period.is_some_and(|period| whole(QUARTERS_A_YEAR * period * *steps as f64).is_some())
            };
            if fitting.iter().any(fits) {
                fitting.retain(fits);
            } else {
                let message = "this time in a state falls between the steps that continuous time is extrapolated from, so the value may be off by more than its standard error";
                let help = "use whole weeks (1 / 52) or months (1 / 12) throughout, or a fine `step` that divides it";
                self.warn(Problem::warning(message).at(formula.span).help(help));
            }
        }
        // Powers of two keep the market's own grid among the dates.
        Ok(if fitting.len() == candidates { needed.next_power_of_two() } else { fitting[0] })
    }

    /// The constant that one side of a comparison is, if the other is plain `time_in_state`.
    fn waiting_period(&mut self, left: ExprId, right: ExprId) -> Outcome<Option<f64>> {
        let formulas = &self.program.formulas;
        for (clock, period) in [(left, right), (right, left)] {
            if matches!(formulas[clock].expr, Expr::Clock(Clock::TimeInState))
                && formulas[period].needs == Needs::NOTHING
            {
                return self.constant(period, &Frame::AT_ISSUE).map(Some);
            }
        }
        Ok(None)
    }

    /// Whether the policy watches the market for a barrier or a record. The error of a grid then
    /// falls only as the root of its step (Broadie, Glasserman and Kou, 1997).
    pub(in crate::plan) fn is_monitored(&self) -> bool {
        let formulas = &self.program.formulas;
        let watches = |id| formulas[id].needs.any(Needs::MARKET | Needs::POLICY);
        let keeps_a_record = |statement: &Statement| {
            let Statement::Assign { value, .. } = *statement else { return false };
            let chooses = matches!(
                formulas[value].expr,
                Expr::If(..)
                    | Expr::Guaranteed { .. }
                    | Expr::Infix(Operator::AtLeast, ..)
                    | Expr::Function(Function::Min | Function::Max | Function::Clamp, _)
            );
            chooses && watches(value)
        };
        let monitors = |block: &Block| {
            let acts = block.stops() || block.assigns() || block.destination().is_some();
            let has_a_barrier = acts && block.condition.is_some_and(watches);
            block.is_each_step() && (has_a_barrier || block.body.iter().any(keeps_a_record))
        };
        formulas.needs().any(Needs::MARKET) && self.program.blocks.iter().any(monitors)
    }

    /// The largest intensity at the start or halfway to maturity, in the market as it opens. It only sets
    /// the grid, whose error is measured.
    fn fastest_exit(&mut self) -> Outcome<f64> {
        let calendar = self.calendar()?;
        let market = self.market()?;
        let policy = self.first_cohort(Val::ZERO)?;
        let at_opening =
            |leaf| if let Leaf::Market(point) = leaf { market.factors[point.factor].start } else { 0.0 };

        let mut fastest = 0.0_f64;
        let mut numbers = Numbers::default();
        for decrement in 0..self.program.decrements.len() {
            if !self.program.acts(decrement) {
                continue;
            }
            for time in [calendar.start, 0.5 * (calendar.start + calendar.term)] {
                let frame = Frame { slots: &policy.slots, ..Frame::ahead_of(time) };
                let Ok(intensity) = self.intensity(decrement, &frame) else { continue };
                let nodes = self.graph.reachable([intensity.force]);
                self.graph.evaluate(&nodes, &mut numbers, at_opening);
                fastest = fastest.max(numbers.of(intensity.force));
            }
        }
        Ok(fastest)
    }
}
