//! The vars for which a policy in force needs today's value from outside.
//!
//! A var is **stale** if it may be read, from the valuation date on, before anything has assigned it.

use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{self, Block, Dates, Edge, Expr, ExprId, Program, Statement, Trigger};
use crate::plan::inputs::Target;
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, OwnStep};

/// Follows the blocks from the valuation date on.
struct Walk<'p> {
    program: &'p Program,
    /// For each var, whether it has been assigned for certain.
    is_set: Vec<bool>,
    /// For each var, whether it may have been read before that.
    is_read_first: Vec<bool>,
}

impl Walk<'_> {
    /// Notes the vars that a formula reads, in a block that has itself set some `vars_set_here`.
    fn read(&mut self, id: ExprId, vars_set_here: &[usize]) {
        for part in self.program.formulas.parts(id) {
            if let Expr::Var(var) = self.program.formulas[part].expr {
                self.is_read_first[var] |= !self.is_set[var] && !vars_set_here.contains(&var);
            }
        }
    }

    /// Follows a block that may run, and returns the vars that it sets if it does.
    fn may_run(&mut self, block: &Block) -> Vec<usize> {
        if let Some(condition) = block.condition {
            self.read(condition, &[]);
        }
        let mut vars_set_here = vec![];
        let mut end_of_loops = 0;
        for (position, statement) in block.body.iter().enumerate() {
            for id in statement.formulas() {
                self.read(id, &vars_set_here);
            }
            // A loop may have no rounds, and an index may pick another var.
            if let Statement::For { statements, .. } = *statement {
                end_of_loops = end_of_loops.max(position + statements + 1);
            } else if let Statement::Assign { place, .. } = *statement
                && place.index.is_none()
                && position >= end_of_loops
            {
                vars_set_here.push(place.first);
            }
        }
        vars_set_here
    }

    /// Follows a block whose date has come. What it sets counts from then on if it runs for every policy.
    fn comes_due(&mut self, block: &Block) {
        let vars_set = self.may_run(block);
        let is_for_all_states = (0..self.program.states.len()).all(|state| block.runs_in(state));
        if is_for_all_states && block.condition.is_none() {
            for var in vars_set {
                self.is_set[var] = true;
            }
        }
    }
}

impl Planner<'_> {
    /// For each var, whether its value at issue could be read as if it were today's. `offset` is the
    /// policy's time at the plan's time 0.
    pub(super) fn stale_vars(&mut self, offset: Val) -> Outcome<Vec<bool>> {
        let program = self.program;
        let vars = program.vars.len();
        let mut walk = Walk { program, is_set: vec![false; vars], is_read_first: vec![false; vars] };
        let own_step = if self.known.short_steps.is_some() { OwnStep::Next } else { OwnStep::Exact };
        let today = Frame { offset, own_step, ..Frame::ahead_of(self.calendar()?.start) };

        for block in &program.blocks {
            if let Trigger::At(schedule) = block.trigger
                && schedule.dates.edge() == Some(Edge::Start)
            {
                let is_due = self.is_due(schedule, &today)?;
                if is_due == Val::ONE {
                    walk.comes_due(block);
                } else if is_due != Val::ZERO {
                    walk.may_run(block);
                }
            }
        }
        // A law is read as its step begins.
        for id in program.blocks.iter().flat_map(|block| program.header_of(block)) {
            walk.read(id, &[]);
        }
        for block in program.blocks.iter().filter(|block| block.is_each_step()) {
            walk.comes_due(block);
        }
        let is_past = |block: &Block| block.schedule().is_some_and(|schedule| schedule.dates == Dates::Issue);
        for block in program.blocks.iter().filter(|block| !is_past(block)) {
            walk.may_run(block);
        }
        Ok((0..vars).map(|var| walk.is_read_first[var] && !self.starts_from_outside(var)).collect())
    }

    /// Whether a var starts from a column of the policy file, or is just a param that has been set.
    fn starts_from_outside(&self, var: usize) -> bool {
        let formulas = &self.program.formulas;
        let start = self.program.vars[var].value;
        if let Expr::Param(param) = formulas[start].expr
            && self.inputs.given(Target::Param(param)).is_some()
        {
            return true;
        }
        formulas.has_part(start, |expr| {
            let Expr::Param(param) = *expr else { return false };
            let is_a_column =
                self.is_a_shared_column(param) || self.inputs.columns.contains(&Target::Param(param));
            param > ir::ELAPSED && is_a_column
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::testing::Fixture;

    #[test]
    fn a_var_is_stale_unless_it_is_assigned_before_it_is_read() {
        let fixture = Fixture::new(
            "term = 5
            step = 1 / 2
            var account = 100
            var charge = 0
            var yearly_fee = 0
            at start of each year { yearly_fee = 2 }
            each step { charge = 1% * account + yearly_fee; account = account - charge }
            at maturity { pay benefit = account - charge }",
        );
        let on_an_anniversary = fixture.with("elapsed", "2");
        assert_eq!(on_an_anniversary.planner().stale_vars(Val::ZERO).unwrap(), [true, false, false]);
        let in_mid_year = on_an_anniversary.with("elapsed", "2.5");
        assert_eq!(in_mid_year.planner().stale_vars(Val::ZERO).unwrap(), [true, false, true]);
    }
}
