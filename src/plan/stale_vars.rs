//! The vars for which a policy in force needs today's value from outside.

use super::evaluate::Frame;
use super::short_steps::OwnStep;
use super::{Planner, Target};
use crate::diagnostic::Outcome;
use crate::graph::Val;
use crate::ir::{self, Block, Dates, Edge, Expr, ExprId, Program, Statement, Trigger};

/// Follows the blocks from the valuation date on.
struct Walk<'p> {
    program: &'p Program,
    is_set: Vec<bool>,
    is_read_first: Vec<bool>,
}

impl Walk<'_> {
    fn read(&mut self, id: ExprId, is_set_here: &[usize]) {
        for part in self.program.formulas.parts(id) {
            if let Expr::Var(var) = self.program.formulas[part].expr {
                self.is_read_first[var] |= !self.is_set[var] && !is_set_here.contains(&var);
            }
        }
    }

    /// A block that may run; what it sets counts from then on only if it `is_due` for certain.
    fn block(&mut self, block: &Block, is_due: bool) {
        let mut is_set_here = vec![];
        let mut end_of_loops = 0;
        if let Some(condition) = block.condition {
            self.read(condition, &[]);
        }
        for (position, statement) in block.body.iter().enumerate() {
            for id in statement.formulas() {
                self.read(id, &is_set_here);
            }
            match *statement {
                Statement::For { statements, .. } => {
                    end_of_loops = end_of_loops.max(position + statements + 1)
                }
                Statement::Assign { place, .. } if place.index.is_none() && position >= end_of_loops => {
                    is_set_here.push(place.first)
                }
                _ => {}
            }
        }
        let is_for_all = (0..self.program.states.len()).all(|state| block.states & 1 << state != 0);
        if is_due && is_for_all && block.condition.is_none() {
            for var in is_set_here {
                self.is_set[var] = true;
            }
        }
    }
}

impl Planner<'_> {
    /// For each var, whether its value at issue could be read as if it were today's.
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
                if is_due != Val::ZERO {
                    walk.block(block, is_due == Val::ONE);
                }
            }
        }
        // A law is read as its step begins.
        for id in program.blocks.iter().flat_map(|block| program.header_of(block)) {
            walk.read(id, &[]);
        }
        for block in program.blocks.iter().filter(|block| matches!(block.trigger, Trigger::EachStep)) {
            walk.block(block, true);
        }
        let is_past = |block: &Block| block.schedule().is_some_and(|schedule| schedule.dates == Dates::Issue);
        for block in program.blocks.iter().filter(|block| !is_past(block)) {
            walk.block(block, false);
        }
        Ok((0..vars).map(|var| walk.is_read_first[var] && !self.starts_from_outside(var)).collect())
    }

    /// Whether a var starts from a column of the policy file, or is just a param that has been set.
    fn starts_from_outside(&self, var: usize) -> bool {
        let formulas = &self.program.formulas;
        let start = self.program.vars[var].value;
        let is_a_column = |param: usize| {
            let in_a_shared_plan =
                self.opening.as_ref().and_then(|opening| opening.column_of(Target::Param(param)));
            param > ir::ELAPSED
                && (in_a_shared_plan.is_some() || self.inputs.columns.contains(&Target::Param(param)))
        };
        match formulas[start].expr {
            Expr::Param(param) if self.inputs.given(Target::Param(param)).is_some() => true,
            _ => formulas
                .parts(start)
                .into_iter()
                .any(|part| matches!(formulas[part].expr, Expr::Param(param) if is_a_column(param))),
        }
    }
}
