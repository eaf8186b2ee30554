//! What `step = continuous` asks of a contract, and what can be told of one that has it.

use crate::diagnostic::{Outcome, Problem};
use crate::ir::{
    Block, Clock, Dates, Expr, ExprId, Formulas, Function, Needs, Operator, Statement, Trigger, Type,
};
use crate::plan::planner::Planner;

/// The power of `dt` that a formula is proportional to.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Power {
    /// The formula is zero, which fits any power.
    Any,
    Of(i32),
    /// The formula is proportional to no power.
    Mixed,
}

impl Power {
    fn fits(self, power: i32) -> bool {
        self == Power::Any || self == Power::Of(power)
    }

    /// The power of a product or a quotient, whose exponents `combine`.
    fn with_factor(self, other: Power, combine: fn(i32, i32) -> i32) -> Power {
        match (self, other) {
            (Power::Mixed, _) | (_, Power::Mixed) => Power::Mixed,
            (Power::Any, _) | (_, Power::Any) => Power::Any,
            (Power::Of(a), Power::Of(b)) => Power::Of(combine(a, b)),
        }
    }

    /// The power of a sum, or of a choice between two formulas.
    fn with_term(self, other: Power) -> Power {
        match (self, other) {
            (Power::Any, power) | (power, Power::Any) => power,
            (Power::Of(a), Power::Of(b)) if a == b => self,
            (Power::Of(_) | Power::Mixed, Power::Of(_) | Power::Mixed) => Power::Mixed,
        }
    }
}

fn power_of_dt(formulas: &Formulas, id: ExprId, locals: &[Power]) -> Power {
    use Function::{Abs, ByYear, Clamp, Max, Min, Total};
    let power = |id: ExprId| power_of_dt(formulas, id, locals);
    let common = |ids: &[ExprId]| ids.iter().map(|id| power(*id)).fold(Power::Any, Power::with_term);
    match &formulas[id].expr {
        Expr::Number(0.0) => Power::Any,
        Expr::Clock(Clock::Dt | Clock::Step) => Power::Of(1),
        Expr::Local(index) => locals[*index],
        Expr::Negate(operand) | Expr::Sum(_, operand) => power(*operand),
        Expr::Infix(Operator::Multiply, a, b) => power(*a).with_factor(power(*b), |a, b| a + b),
        Expr::Infix(Operator::Divide, a, b) => power(*a).with_factor(power(*b), |a, b| a - b),
        Expr::Infix(Operator::Add | Operator::Subtract | Operator::AtLeast, a, b)
        | Expr::Guaranteed { amount: a, floor: b, .. }
        | Expr::If(_, a, b) => common(&[*a, *b]),
        Expr::Function(Min | Max | Clamp | Abs | ByYear | Total, call) => common(&call.positional),
        Expr::Entry { entries, .. } => common(entries),
        // Any other operation has a power only if there is no `dt` in its operands.
        other => {
            let is_free_of_dt = other.operands().into_iter().all(|operand| power(operand).fits(0));
            if is_free_of_dt { Power::Of(0) } else { Power::Mixed }
        }
    }
}

impl Planner<'_> {
    /// Checks that what a block pays in `each step` is a rate times `dt`, so that it has a limit.
    pub(super) fn check_continuous(&self, block: &Block) -> Outcome<()> {
        if !block.is_each_step() {
            return Ok(());
        }
        let formulas = &self.program.formulas;
        let mut locals = vec![];
        for statement in &block.body {
            if let Statement::Local(id) = *statement {
                locals.push(power_of_dt(formulas, id, &locals));
            } else if let Statement::Payment { amount, .. } = *statement
                && !power_of_dt(formulas, amount, &locals).fits(1)
            {
                let message =
                    "under `step = continuous`, a payment in `each step` must be proportional to `dt`";
                return Err(Problem::error(message)
                    .at(self.span(amount))
                    .help("write a yearly rate times `dt`"));
            }
        }
        Ok(())
    }

    /// Whether the state alone tells a policy's future, as Kolmogorov's equations need.
    pub fn is_markov(&self) -> bool {
        let is_memoryless = |block: &Block| match block.trigger {
            Trigger::At(schedule) => schedule.dates == Dates::Issue || !block.assigns(),
            Trigger::EachStep => !block.assigns() && !block.stops() && block.destination().is_none(),
            Trigger::On(_) => !block.assigns(),
            Trigger::Right(_) => true,
        };
        self.program.blocks.iter().all(is_memoryless)
            && !self.inputs.stress.needs_steps()
            && !self.program.formulas.needs().any(Needs::TIME_IN_STATE | Needs::PAST)
    }

    /// Whether every rate and payment is a smooth function of time.
    pub fn is_smooth(&self) -> bool {
        use Function::{ByYear, Ceil, Floor, Lookup, Mod, Round};
        let formulas = &self.program.formulas;
        formulas.iter().all(|formula| match &formula.expr {
            Expr::Clock(Clock::Year | Clock::Month) | Expr::Entry { .. } => false,
            Expr::Function(ByYear | Floor | Ceil | Round | Mod | Lookup, _) => false,
            Expr::Sum(range, _) => range.formulas().all(|bound| !formulas[bound].needs.any(Needs::TIME)),
            Expr::Model(call) => !matches!(call.name, "table" | "curve"),
            // Anything else can jump only by being a condition on the time.
            _ => formula.ty != Type::Condition || !formula.needs.any(Needs::TIME),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::testing::Fixture;

    fn power_of(amount: &str) -> Power {
        let program = Fixture::new(&format!("term = 1\neach step {{ pay rent = {amount} }}")).program;
        power_of_dt(&program.formulas, program.blocks[0].body[0].value().unwrap(), &[])
    }

    #[test]
    fn powers_of_dt_follow_the_rules_of_units() {
        assert_eq!(power_of("exp(t) * dt"), Power::Of(1));
        assert_eq!(power_of("max(3 * dt, 0) - dt * dt / dt"), Power::Of(1));
        assert_eq!(power_of("dt * dt"), Power::Of(2));
        assert_eq!(power_of("1 + dt"), Power::Mixed);
        assert_eq!(power_of("exp(dt)"), Power::Mixed);
    }
}
