//! The parts of a formula: literals, operators and choices, within the limits on its size.

use super::Checker;
use super::scope::{Scope, is_bound};
use crate::diagnostic::{Problem, Span};
use crate::ir::{Expr, ExprId, Needs, Operator, Type};
use crate::limits;
use crate::syntax::ast::{self, Form, Kind};

/// The types of an operator.
struct OperatorTypes {
    /// Those that it takes. Both sides must have the same one.
    operands: &'static [Type],
    result: Type,
}

fn types_of(operator: Operator) -> OperatorTypes {
    use Operator::*;
    match operator {
        Add | Subtract | Multiply | Divide | Power | AtLeast => {
            OperatorTypes { operands: &[Type::Number], result: Type::Number }
        }
        Less | LessOrEqual | Greater | GreaterOrEqual => {
            OperatorTypes { operands: &[Type::Number, Type::Date], result: Type::Condition }
        }
        Equal | Unequal => OperatorTypes {
            operands: &[Type::Number, Type::Text, Type::Condition, Type::Date],
            result: Type::Condition,
        },
        And | Or => OperatorTypes { operands: &[Type::Condition], result: Type::Condition },
    }
}

impl<'a> Checker<'a> {
    /// Adds an operation to the program, unless that passes a limit. `needs` are its own, beyond its operands'.
    pub(super) fn add(&mut self, expr: Expr, span: Span, ty: Type, needs: Needs) -> ExprId {
        let id = self.program.formulas.add(expr, span, ty, needs);
        let formula = &self.program.formulas[id];
        if formula.size > limits::FORMULA_SIZE || self.program.formulas.len() > limits::CONTRACT_SIZE {
            return self.give_up(span, limits::FORMULA_SIZE, "operations");
        }
        if formula.depth > limits::FORMULA_DEPTH {
            return self.give_up(span, limits::FORMULA_DEPTH, "levels");
        }
        id
    }

    /// Adds an operation that needs no more than its operands do.
    pub(super) fn add_pure(&mut self, expr: Expr, span: Span, ty: Type) -> ExprId {
        self.add(expr, span, ty, Needs::NOTHING)
    }

    /// Stops expanding formulas. Only the first limit that is passed is reported.
    fn give_up(&mut self, span: Span, limit: usize, things: &str) -> ExprId {
        if !self.has_given_up {
            self.has_given_up = true;
            let message = format!("written out in full, this formula passes the limit of {limit} {things}");
            let help = "keep an intermediate result in a param or a var";
            self.report(Problem::error(message).at(span).help(help));
        }
        self.placeholder()
    }

    /// Checks a formula of any type.
    pub(super) fn formula(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>) -> ExprId {
        let span = expr.span;
        if self.has_given_up || self.depth >= limits::FORMULA_DEPTH {
            return self.give_up(span, limits::FORMULA_DEPTH, "levels");
        }

        self.depth += 1;
        let id = match &expr.form {
            Form::Number(number) => self.add_pure(Expr::Number(*number), span, Type::Number),
            Form::Date(day) => self.add_pure(Expr::Number(*day), span, Type::Date),
            Form::Text(text) => self.add_pure(Expr::Text(text.clone()), span, Type::Text),
            Form::List(entries) => self.list(entries, span, scope),
            Form::Entry(parts) => self.entry(parts, span, scope),
            Form::Range(_) => {
                let message = "only `sum` and `root` take a range, as their first argument";
                self.reject(Problem::error(message).at(span))
            }
            Form::Name(name) => self.name(name, span, scope),
            Form::Call(name, arguments) => self.call(name, arguments, span, scope),
            Form::Negate(operand) => {
                let operand = self.typed(operand, scope, Type::Number);
                self.add_pure(Expr::Negate(operand), span, Type::Number)
            }
            Form::Not(operand) => {
                let operand = self.typed(operand, scope, Type::Condition);
                self.add_pure(Expr::Not(operand), span, Type::Condition)
            }
            Form::Infix(operator, sides) => {
                self.warn_if_like_a_date(expr);
                self.infix(*operator, sides, span, scope)
            }
            Form::If(parts) => self.conditional(parts, span, scope),
        };
        self.depth -= 1;
        id
    }

    fn conditional(
        &mut self,
        [condition, yes, no]: &'a [ast::Expr; 3],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let condition = self.typed(condition, scope, Type::Condition);
        let yes = self.formula(yes, scope);
        let [yes, no] = self.of_one_type(yes, no, scope);
        if let Some(entries) = self.choice_of_lists(condition, yes, no) {
            return self.add_pure(Expr::List(entries), span, Type::List);
        }

        let ty = if self.type_of(yes) == Type::Unknown { self.type_of(no) } else { self.type_of(yes) };
        // Only what is a number at run time can be chosen there. The planner must choose anything else.
        if !matches!(ty, Type::Number | Type::Condition | Type::Date | Type::Unknown) {
            self.restrict(condition, Needs::NOTHING, &format!("the choice of {}", ty.noun()));
        }
        self.add_pure(Expr::If(condition, yes, no), span, ty)
    }

    /// Checks a `second` formula that must have the type of the `first`, and returns both. If either is a
    /// lookup, it takes the type of the other.
    fn of_one_type(&mut self, mut first: ExprId, second: &'a ast::Expr, scope: &Scope<'a>) -> [ExprId; 2] {
        let id = self.formula(second, scope);
        let ty = self.type_of(id);
        if ty != self.type_of(first)
            && let Some(lookup) = self.lookup_as(first, ty)
        {
            first = lookup;
        }
        [first, self.expect(id, second.span, &[self.type_of(first)])]
    }

    fn infix(
        &mut self,
        operator: Operator,
        [left, right]: &'a [ast::Expr; 2],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let types = types_of(operator);
        let left = self.one_of(left, scope, types.operands);
        if operator == Operator::AtLeast
            && let Some(symbol) = self.guarantee_named_by(right, scope)
        {
            let floor = self.resolve(symbol, right.span);
            let guarantee = self.symbols[symbol].index;
            return self.add_pure(Expr::Guaranteed { amount: left, floor, guarantee }, span, types.result);
        }

        let [left, right] = if matches!(operator, Operator::Equal | Operator::Unequal) {
            self.of_one_type(left, right, scope)
        } else {
            [left, self.typed(right, scope, self.type_of(left))]
        };
        self.add_pure(Expr::Infix(operator, left, right), span, types.result)
    }

    /// The symbol of a guarantee, if a formula is just its name.
    fn guarantee_named_by(&mut self, expr: &ast::Expr, scope: &Scope<'a>) -> Option<usize> {
        let Form::Name(name) = &expr.form else { return None };
        if is_bound(scope, name) {
            return None;
        }
        let symbol = self.use_symbol(name)?;
        (self.symbols[symbol].definition.kind == Kind::Guarantee).then_some(symbol)
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::check_lines;

    #[test]
    fn a_formula_that_doubles_at_every_let_is_refused_once() {
        let mut lines = "let a0 = 1\n".to_owned();
        for level in 1..40 {
            lines += &format!("let a{level} = a{0} + a{0}\n", level - 1);
        }
        // Written out, a16 is the first to have more than 100,000 operations: 2¹⁷ − 1.
        check_lines(&lines).assert_one_problem("a15 + a15", "passes the limit of 100000 operations");
    }
}
