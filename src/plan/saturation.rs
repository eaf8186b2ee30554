//! The time in a state from which on more of it changes nothing, as after a waiting period.
//!
//! All cohorts that have been in their state for longer are alike, which keeps their number small.

use super::evaluate::Frame;
use super::{Cohort, ENTERED, Planner};
use crate::graph::{Graph, Leaf, Val};
use crate::ir::{Expr, ExprId, Formulas, Function, Needs, Trigger, Type};
use crate::limits;

/// Under `step = continuous`, the spacing of the times that are tried.
const FINE_STEP: f64 = 1.0 / 48.0;
const TIME: Leaf = Leaf::Slot(0);

/// For each state, that time, if it has one.
pub(super) struct Saturation(Vec<Option<f64>>);

impl Saturation {
    pub fn cap(&self, cohort: &mut Cohort, now: f64) {
        let longest =
            self.0[cohort.states.trailing_zeros() as usize].filter(|_| cohort.states.count_ones() == 1);
        if let Some((longest, entered)) = longest.zip(cohort.slots[ENTERED].constant())
            && now - entered > longest - 1e-9
        {
            cohort.slots[ENTERED] = (now - longest).into();
        }
    }
}

/// The largest parts of a formula that depend on the time in the state and on params alone.
fn readings(formulas: &Formulas, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
    let mut found = vec![];
    let mut seen = rustc_hash::FxHashSet::default();
    let mut unread: Vec<ExprId> = roots.into_iter().collect();
    while let Some(id) = unread.pop() {
        let formula = &formulas[id];
        let is_a_value = matches!(formula.ty, Type::Number | Type::Condition)
            && !matches!(formula.expr, Expr::Function(Function::Band | Function::Linear, _));
        if !formula.needs.any(Needs::TIME_IN_STATE) || !seen.insert(id) {
            continue;
        }
        if is_a_value && formula.needs == Needs::TIME_IN_STATE {
            found.push(id);
        } else {
            unread.extend(formula.expr.operands());
        }
    }
    found
}

impl Planner<'_> {
    pub(super) fn saturation(&mut self, step: Option<f64>) -> Saturation {
        let states = 0..self.program.states.len();
        if !self.program.uses_time_in_state() {
            return Saturation(vec![None; states.len()]);
        }
        let outer = self.swap_graph(Graph::default());
        let times = states.map(|state| self.saturation_of(state, step.unwrap_or(FINE_STEP))).collect();
        self.swap_graph(outer);
        Saturation(times)
    }

    fn saturation_of(&mut self, state: usize, step: f64) -> Option<f64> {
        let program = self.program;
        let mut roots = vec![];
        for block in &program.blocks {
            let runs_here = block.states & 1 << state != 0;
            roots.extend(block.formulas().filter(|_| runs_here));
            if let Trigger::On(decrement) = block.trigger
                && (runs_here || self.known.reads_time_across_moves)
            {
                roots.push(program.decrements[decrement].value);
            }
        }
        let slots = [Val::ZERO, self.graph.leaf(TIME).affine(-1.0, 0.0)];
        let frame = Frame { slots: &slots, ..Frame::AT_ISSUE };
        let mut values = vec![];
        for id in readings(&program.formulas, roots) {
            values.push(self.number(id, &frame).ok()?);
        }
        let times: Vec<f64> = (0..limits::DATES)
            .map(|steps| steps as f64 * step)
            .take_while(|time| *time < limits::TERM)
            .collect();
        let first =
            times.partition_point(|time| !self.graph.are_steady(&values, TIME, *time, 2.0 * limits::TERM));
        times.get(first).copied()
    }
}
