//! The time in a state from which on more of it changes nothing, as after a waiting period.
//!
//! All cohorts that have been in their state for longer are alike, which keeps their number small.

use rustc_hash::FxHashSet;

use crate::graph::{Graph, Leaf, Val};
use crate::ir::{Expr, ExprId, Formulas, Function, Needs, Type};
use crate::limits;
use crate::plan::output::{Cohort, ENTERED};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, NEARNESS};

/// Under `step = continuous`, the spacing of the times that are tried.
const FINE_STEP: f64 = 1.0 / 48.0;
/// Formulas must be steady up to this time in a state, which no policy can reach.
const LONGEST_TIME: f64 = 2.0 * limits::TERM;
/// The leaf that stands for the time in the state, in a graph of its own.
const TIME_IN_STATE: Leaf = Leaf::Slot(0);

/// For each state, the time in it from which on nothing changes, if it has one.
pub(super) struct Saturation(Vec<Option<f64>>);

impl Saturation {
    /// Finds the times among the multiples of the `step`, which is `None` if it is continuous.
    pub fn new(planner: &mut Planner, step: Option<f64>) -> Saturation {
        let mut times = vec![None; planner.program.states.len()];
        if planner.program.uses_time_in_state() {
            let outer = planner.swap_graph(Graph::default());
            for (state, time) in times.iter_mut().enumerate() {
                *time = planner.saturation_of(state, step.unwrap_or(FINE_STEP));
            }
            planner.swap_graph(outer);
        }
        Saturation(times)
    }

    /// Treats a cohort that has been in its state for longer than matters as if it had only just got so far.
    pub fn cap(&self, cohort: &mut Cohort, now: f64) {
        if let Some(state) = cohort.only_state()
            && let Some(longest) = self.0[state]
            && let Some(entered) = cohort.slots[ENTERED].constant()
            && now - entered > longest - NEARNESS
        {
            cohort.slots[ENTERED] = (now - longest).into();
        }
    }
}

/// The largest parts of some formulas that depend on the time in the state and on params alone.
fn readings(formulas: &Formulas, roots: Vec<ExprId>) -> Vec<ExprId> {
    let mut found = vec![];
    let mut seen = FxHashSet::default();
    let mut unread = roots;
    while let Some(id) = unread.pop() {
        let formula = &formulas[id];
        if !formula.needs.any(Needs::TIME_IN_STATE) || !seen.insert(id) {
            continue;
        }
        let is_a_value = matches!(formula.ty, Type::Number | Type::Condition)
            && !matches!(formula.expr, Expr::Function(Function::Band | Function::Linear, _));
        if is_a_value && formula.needs == Needs::TIME_IN_STATE {
            found.push(id);
        } else {
            unread.extend(formula.expr.operands());
        }
    }
    found
}

impl Planner<'_> {
    fn saturation_of(&mut self, state: usize, step: f64) -> Option<f64> {
        // At time 0, a policy that entered its state at minus the leaf has been in it for as long as
        // the leaf.
        let entered = self.graph.leaf(TIME_IN_STATE).affine(-1.0, 0.0);
        let frame = Frame { slots: &[Val::ZERO, entered], ..Frame::AT_ISSUE };
        let mut values = vec![];
        for id in readings(&self.program.formulas, self.formulas_read_in(state)) {
            values.push(self.number(id, &frame).ok()?);
        }

        let multiples = (0..limits::DATES).map(|steps| steps as f64 * step);
        let times: Vec<f64> = multiples.take_while(|time| *time < limits::TERM).collect();
        let is_steady_from = |time: f64| self.graph.are_steady(&values, TIME_IN_STATE, time, LONGEST_TIME);
        let first = times.partition_point(|time| !is_steady_from(*time));
        times.get(first).copied()
    }

    /// The formulas of blocks and laws that may be read with a policy's time in this state.
    fn formulas_read_in(&self, state: usize) -> Vec<ExprId> {
        let mut formulas = vec![];
        for block in &self.program.blocks {
            if block.runs_in(state) {
                formulas.extend(block.formulas());
            }
            if let Some(decrement) = block.decrement()
                && (block.runs_in(state) || self.known.reads_time_across_moves)
            {
                formulas.push(self.program.decrements[decrement].value);
            }
        }
        formulas
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::testing::Fixture;

    #[test]
    fn time_in_a_state_stops_mattering_after_a_waiting_period() {
        let fixture = Fixture::new(
            "term = 10
            step = 1 / 4
            states healthy, sick, retired
            decrement sickness = yearly(10%)
            decrement retirement = yearly(10%)
            on sickness in healthy { goto sick }
            on retirement in sick { goto retired }
            each step in sick when time_in_state > 0.6 { pay income = 1 }
            each step in retired { pay pension = time_in_state }",
        );
        let Saturation(times) = Saturation::new(&mut fixture.planner(), Some(0.25));
        assert_eq!(times, [Some(0.0), Some(0.75), None]);
    }
}
