//! Finding the faults of a contract that show only once its params are known.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;
use crate::ir::{Expr, ExprId, Type};
use crate::numerics::days;
use crate::plan::inputs::{Inputs, Source};
use crate::plan::planner::Planner;
use crate::plan::types::Value;

/// Fails with all the problems, if there are any.
fn fail_with(problems: Vec<Problem>) -> Outcome<()> {
    match problems.into_iter().reduce(Problem::and) {
        Some(all) => Err(all),
        None => Ok(()),
    }
}

impl<'a> Planner<'a> {
    /// A planner whose contract has passed [`Planner::check`].
    pub fn new(source: Source<'a>) -> Outcome<Planner<'a>> {
        let mut planner = Planner::unchecked(source);
        planner.check()?;
        Ok(planner)
    }

    /// A checked planner for the same contract under other inputs.
    pub fn with_inputs<'b>(&self, inputs: &'b Inputs) -> Outcome<Planner<'b>>
    where
        'a: 'b,
    {
        Planner::new(Source { program: self.program, sources: self.sources, files: self.files, inputs })
    }

    /// Works out the params, the laws and the market, and checks the contract's requirements and dates.
    pub fn check(&mut self) -> Outcome<()> {
        // A requirement that fails explains whatever else would go wrong.
        self.check_requirements()?;
        self.calendar()?;

        let program = self.program;
        let mut problems = vec![];
        for param in 0..program.params.len() {
            problems.extend(self.check_param(param).err());
        }
        for decrement in 0..program.decrements.len() {
            problems.extend(self.check_law(decrement).err());
        }
        problems.extend(self.market().err());
        for block in &program.blocks {
            problems.extend(self.check_block(block).err());
        }
        fail_with(problems)
    }

    /// Checks every `require`, unless the inputs say not to.
    pub fn check_requirements(&mut self) -> Outcome<()> {
        if self.inputs.skips_requirements {
            return Ok(());
        }
        let mut problems = vec![];
        for requirement in &self.program.requirements {
            problems.extend(self.require(requirement.condition, &requirement.message).err());
        }
        fail_with(problems)
    }

    fn check_param(&mut self, param: usize) -> Outcome<()> {
        // A cell cannot fail, and to read it here would pin it even if nothing else does.
        if self.is_a_shared_column(param) {
            return Ok(());
        }
        if let Value::Open(value) = self.param(param)?
            && self.graph.is_open(value)
            && let Some(opening) = &mut self.opening
        {
            opening.check(&self.graph, value);
        }
        Ok(())
    }

    fn require(&mut self, condition: ExprId, message: &str) -> Outcome<()> {
        let span = self.span(condition);
        let holds = self.at_issue(condition)?;
        if self.is_random(holds) {
            let message = "`require` cannot be checked against the market at an issue that is yet to come";
            return Err(Problem::error(message).at(span));
        }
        if holds != Val::ZERO {
            self.expect(holds);
            return Ok(());
        }

        let params = self.describe_params_in(condition)?;
        let mut problem = Problem::error(message).label(span, "this does not hold");
        if !params.is_empty() {
            problem = problem.help(format!("here {}", params.join(", ")));
        }
        Err(problem)
    }

    /// `name = value` for the params that a formula names.
    fn describe_params_in(&mut self, id: ExprId) -> Outcome<Vec<String>> {
        let formulas = &self.program.formulas;
        let mut descriptions = vec![];
        for part in formulas.parts(id) {
            let Expr::Param(param) = formulas[part].expr else { continue };
            let value = match (self.param(param)?, formulas[part].ty) {
                (Value::Number(day), Type::Date) => days::text(day),
                (value, _) => value.to_string(),
            };
            descriptions.push(format!("{} = {value}", self.program.params[param].name));
        }
        descriptions.dedup();
        Ok(descriptions)
    }
}
