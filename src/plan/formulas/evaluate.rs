//! A checked formula at one date, as a value in the plan's graph.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Binary, Origin, Val};
use crate::ir::{Expr, ExprId, Operator, Type};
use crate::plan::output::FIRST_VAR;
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

impl Planner<'_> {
    /// A formula that is a number, or a condition as 1 or 0.
    pub(in crate::plan) fn number(&mut self, id: ExprId, frame: &Frame) -> Outcome<Val> {
        let formula = &self.program.formulas[id];
        // The commonest leaves cannot fail, and count as no work.
        if let Expr::Number(number) = formula.expr {
            return Ok(number.into());
        }
        if let Expr::Var(var) = formula.expr
            && !frame.slots.is_empty()
        {
            return Ok(frame.slots[FIRST_VAR + var]);
        }

        let outer_origin = self.graph.origin;
        self.graph.origin = Origin { span: formula.span, time: frame.time() };
        self.meter.depth += 1;
        let value = self.evaluate(id, frame);
        self.meter.depth -= 1;
        self.graph.origin = outer_origin;
        value.map_err(|problem| problem.or_at(formula.span))
    }

    /// A formula that must come out as a number now.
    pub(in crate::plan) fn constant(&mut self, id: ExprId, frame: &Frame) -> Outcome<f64> {
        let value = self.number(id, frame)?;
        let value = self.pinned(value)?;
        self.known_number(id, value)
    }

    /// The number that the `value` of a formula is, or else an error that says why it is none.
    pub(super) fn known_number(&self, id: ExprId, value: Val) -> Outcome<f64> {
        if let Some(number) = value.constant() {
            return Ok(number);
        }
        let unknown = || Problem::error("this must be known in advance, whatever the market does");
        let problem = self.graph.failure_in(&[value]).unwrap_or_else(unknown);
        Err(problem.or_at(self.span(id)))
    }

    /// Counts and does a formula's outermost operation, under the rules of a shared plan if this is one.
    fn evaluate(&mut self, id: ExprId, frame: &Frame) -> Outcome<Val> {
        self.spend(1)?;
        let value = match self.operation(id, frame) {
            Ok(value) => value,
            // In a shared plan a formula that fails may be one that only some policies reach. Those are
            // planned alone, and so get the error.
            Err(_) if self.opening.is_some() && !frame.slots.is_empty() => self.graph.void(),
            Err(problem) => return Err(problem),
        };
        if self.opening.is_some() && self.splits_the_book(id) { self.pinned(value) } else { Ok(value) }
    }

    fn operation(&mut self, id: ExprId, frame: &Frame) -> Outcome<Val> {
        Ok(match self.program.formulas[id].expr {
            Expr::Number(number) => number.into(),
            Expr::Truth(truth) => truth.into(),
            Expr::Param(index) => {
                let value = self.param_value(index)?;
                // All of a plan's policies share one market.
                if frame.is_always() { self.pinned(value)? } else { value }
            }
            Expr::Var(var) => self.issue_value(var)?,
            Expr::Local(index) => frame.locals[index],
            Expr::Quantity(index) => self.quantity(index, frame)?,
            Expr::Clock(clock) => self.clock(clock, frame)?,
            Expr::Negate(operand) => self.number(operand, frame)?.affine(-1.0, 0.0),
            Expr::Not(operand) => self.number(operand, frame)?.not(),
            Expr::Infix(operator, left, right) => self.infix(operator, left, right, frame)?,
            Expr::If(condition, yes, no) => self.conditional(condition, yes, no, frame)?,
            Expr::Guaranteed { amount, floor, guarantee } => {
                if self.inputs.is_off(&self.program.guarantees[guarantee]) {
                    self.number(amount, frame)?
                } else {
                    self.infix(Operator::AtLeast, amount, floor, frame)?
                }
            }
            Expr::Function(function, ref call) => self.function(id, function, call, frame)?,
            Expr::Counter(counter) => self.counters[counter],
            Expr::Entry { ref entries, index } => self.entry_of(entries, index, frame)?,
            Expr::Sum(range, term) => self.sum_over(id, range, term, frame)?,
            Expr::Root(range, value) => self.root_within(range, value, frame)?,
            Expr::Text(_)
            | Expr::Continuous
            | Expr::Decrement(_)
            | Expr::List(_)
            | Expr::Model(_)
            | Expr::Invalid => unreachable!("the checker lets only numbers and conditions through"),
        })
    }

    fn conditional(&mut self, condition: ExprId, yes: ExprId, no: ExprId, frame: &Frame) -> Outcome<Val> {
        match self.number(condition, frame)? {
            // The other branch may have no meaning now, as `previous` has none at issue.
            Val::ZERO => self.number(no, frame),
            Val::ONE => self.number(yes, frame),
            condition => {
                let yes = self.number(yes, frame)?;
                let no = self.number(no, frame)?;
                Ok(self.graph.select(condition, yes, no))
            }
        }
    }

    fn infix(&mut self, operator: Operator, left: ExprId, right: ExprId, frame: &Frame) -> Outcome<Val> {
        use Operator::*;
        if self.program.formulas[left].ty == Type::Text {
            let left = self.text(left)?.to_string();
            let right = self.text(right)?.to_string();
            let holds = if operator == Equal { left == right } else { left != right };
            return Ok(holds.into());
        }

        let a = self.number(left, frame)?;
        if matches!((operator, a), (And, Val::ZERO) | (Or, Val::ONE)) {
            return Ok(a);
        }
        let b = self.number(right, frame)?;
        let graph = &mut self.graph;
        Ok(match operator {
            Add => graph.as_written(Binary::Add, a, b),
            Subtract => graph.as_written(Binary::Add, a, b.affine(-1.0, 0.0)),
            Multiply => graph.as_written(Binary::Multiply, a, b),
            Divide => graph.as_written(Binary::Divide, a, b),
            // A scheme may step a little past zero where the model itself cannot.
            Power if b == 0.5.into() && frame.is_always() => graph.root(a),
            Power => graph.pow(a, b),
            AtLeast => graph.max(a, b),
            And => graph.weigh(a, b),
            Or => graph.or(a, b),
            Equal => graph.equal(a, b),
            Unequal => graph.equal(a, b).not(),
            Less => graph.less(a, b),
            Greater => graph.less(b, a),
            LessOrEqual => graph.less(b, a).not(),
            GreaterOrEqual => graph.less(a, b).not(),
        })
    }
}
