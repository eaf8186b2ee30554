//! Names and types within a formula.

use super::{Checker, calls};
use crate::diagnostic::{Problem, Span, closest};
use crate::ir::{self, Clock, Expr, ExprId, Needs, Operator, Type};
use crate::limits;
use crate::syntax::ast::{self, Form, Kind};

/// The locals of a block or the parameters of a formula; later ones hide earlier ones.
pub type Scope<'a> = [(&'a str, ExprId)];

const BUILT_IN: [&str; 5] = ["t", "dt", "term", "year", "time_in_state"];

impl<'a> Checker<'a> {
    pub(super) fn add(&mut self, expr: Expr, span: Span, ty: Type, needs: Needs) -> ExprId {
        let id = self.program.formulas.add(expr, span, ty, needs);
        let formula = &self.program.formulas[id];
        if formula.size > limits::FORMULA_SIZE || self.program.formulas.len() > limits::CONTRACT_SIZE {
            return self.give_up(span, format!("{} operations", limits::FORMULA_SIZE));
        }
        if formula.depth > limits::FORMULA_DEPTH {
            return self.give_up(span, format!("{} levels", limits::FORMULA_DEPTH));
        }
        id
    }

    fn give_up(&mut self, span: Span, limit: String) -> ExprId {
        if !std::mem::replace(&mut self.exhausted, true) {
            let message = format!("written out in full, this formula passes the limit of {limit}");
            self.report(
                Problem::error(message).at(span).help("keep an intermediate result in a param or a var"),
            );
        }
        self.anything()
    }

    pub(super) fn type_of(&self, id: ExprId) -> Type {
        self.program.formulas[id].ty
    }

    pub(super) fn typed(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>, wanted: Type) -> ExprId {
        self.one_of(expr, scope, &[wanted])
    }

    pub(super) fn one_of(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>, wanted: &[Type]) -> ExprId {
        let id = self.formula(expr, scope);
        let found = self.type_of(id);
        if found == Type::Unknown || wanted.contains(&Type::Unknown) || wanted.contains(&found) {
            return id;
        }
        let problem = Problem::error(format!("expected {}, but this is {}", wanted[0].noun(), found.noun()));
        let help = match (wanted[0], found) {
            (Type::Number, Type::Condition) => {
                "write `if CONDITION then 1 else 0`; join two comparisons with `and`"
            }
            (Type::Number, Type::Decrement) => "its probability within the coming year is `q(NAME)`",
            (Type::Number, Type::Model | Type::Curve) => "name it in `market { … }` and use that name",
            (Type::Condition, Type::Number) => "compare it with something, as in `x > 0`",
            (Type::Law, _) => "use `yearly(p)`, `force(mu)`, `makeham(…)` or `table(…)`",
            (Type::Model, Type::Curve) => "a curve can only be the market's `interest`",
            (Type::Model, _) => "use a model such as `flat(annual: 3%)` or `equity(…)`; a formula is a `let`",
            (Type::Decrement, _) => "declare one with `decrement NAME = …`",
            _ => return self.reject(problem.at(expr.span)),
        };
        self.reject(problem.at(expr.span).help(help))
    }

    /// Reports the part of a formula that needs more than is `allowed` where it stands.
    pub(super) fn restrict(&mut self, id: ExprId, allowed: Needs, subject: &str) {
        let formulas = &self.program.formulas;
        let excess = formulas[id].needs.beyond(allowed);
        let nouns = [
            (Needs::POLICY, "a var"),
            (Needs::TIME_IN_STATE, "`time_in_state`"),
            (Needs::PAST, "an earlier market value"),
            (Needs::MARKET, "the market"),
            (Needs::TIME, "time"),
            (Needs::DT, "`dt`"),
        ];
        if let Some((need, noun)) = nouns.into_iter().find(|(need, _)| excess.any(*need)) {
            let source = formulas[formulas.source_of(id, need)].span;
            self.report(Problem::error(format!("{subject} cannot depend on {noun}")).at(source));
        }
    }

    pub(super) fn formula(&mut self, expr: &'a ast::Expr, scope: &Scope<'a>) -> ExprId {
        if self.exhausted || self.depth >= limits::FORMULA_DEPTH {
            return self.give_up(expr.span, format!("{} levels", limits::FORMULA_DEPTH));
        }
        self.depth += 1;
        let span = expr.span;
        let plain = |checker: &mut Self, (expr, ty)| checker.add(expr, span, ty, Needs::NOTHING);
        let id = match &expr.form {
            Form::Number(x) => plain(self, (Expr::Number(*x), Type::Number)),
            Form::Text(text) => plain(self, (Expr::Text(text.clone()), Type::Text)),
            Form::Name(name) => self.name(name, span, scope),
            Form::Call(name, arguments) => self.call(name, arguments, span, scope),
            Form::Negate(operand) => {
                let operand = self.typed(operand, scope, Type::Number);
                plain(self, (Expr::Negate(operand), Type::Number))
            }
            Form::Not(operand) => {
                let operand = self.typed(operand, scope, Type::Condition);
                plain(self, (Expr::Not(operand), Type::Condition))
            }
            Form::Infix(operator, sides) => {
                let checked = self.infix(*operator, sides, scope);
                plain(self, checked)
            }
            Form::If(parts) => {
                let checked = self.conditional(parts, scope);
                plain(self, checked)
            }
        };
        self.depth -= 1;
        id
    }

    fn conditional(&mut self, [condition, yes, no]: &'a [ast::Expr; 3], scope: &Scope<'a>) -> (Expr, Type) {
        let condition = self.typed(condition, scope, Type::Condition);
        let yes = self.formula(yes, scope);
        let no = self.typed(no, scope, self.type_of(yes));
        let ty = if self.type_of(yes) == Type::Unknown { self.type_of(no) } else { self.type_of(yes) };
        if !matches!(ty, Type::Number | Type::Condition | Type::Unknown) {
            self.restrict(condition, Needs::NOTHING, &format!("the choice of {}", ty.noun()));
        }
        (Expr::If(condition, yes, no), ty)
    }

    fn infix(
        &mut self,
        operator: Operator,
        [left, right]: &'a [ast::Expr; 2],
        scope: &Scope<'a>,
    ) -> (Expr, Type) {
        use Operator::*;
        let (operands, result): (&[Type], _) = match operator {
            Add | Subtract | Multiply | Divide | Power | AtLeast => (&[Type::Number], Type::Number),
            Less | LessOrEqual | Greater | GreaterOrEqual => (&[Type::Number], Type::Condition),
            Equal | Unequal => (&[Type::Number, Type::Text, Type::Condition], Type::Condition),
            And | Or => (&[Type::Condition], Type::Condition),
        };
        let left = self.one_of(left, scope, operands);
        if let (AtLeast, Form::Name(name)) = (operator, &right.form)
            && scope.iter().all(|(local, _)| local != name)
            && let Some(symbol) =
                self.symbol(name).filter(|s| self.symbols[*s].definition.kind == Kind::Guarantee)
        {
            let floor = self.resolve(symbol, right.span);
            return (Expr::Guaranteed { amount: left, floor, guarantee: self.symbols[symbol].index }, result);
        }
        let right = self.typed(right, scope, self.type_of(left));
        (Expr::Infix(operator, left, right), result)
    }

    /// Looks a name up, which counts as using it.
    pub(super) fn symbol(&mut self, name: &str) -> Option<usize> {
        let symbol = *self.names.get(name)?;
        self.symbols[symbol].used = true;
        Some(symbol)
    }

    fn name(&mut self, name: &str, span: Span, scope: &Scope<'a>) -> ExprId {
        if let Some((_, id)) = scope.iter().rev().find(|(local, _)| *local == name) {
            return *id;
        }
        let Some(symbol) = self.symbol(name) else { return self.built_in(name, span, scope) };
        let (definition, index) = (self.symbols[symbol].definition, self.symbols[symbol].index);
        if let Some(parameters) = &definition.parameters {
            let list: Vec<_> = parameters.iter().map(|parameter| parameter.text.as_str()).collect();
            let help = format!("write `{name}({})`", list.join(", "));
            return self.reject(Problem::error(format!("`{name}` needs its arguments")).at(span).help(help));
        }
        match definition.kind {
            // Not resolved here: a model's dynamics may name its own quantity.
            Kind::Quantity => self.add(Expr::Quantity(index), span, Type::Number, Needs::MARKET),
            Kind::Guarantee => self.reject(
                Problem::error(format!("the guarantee `{name}` can only follow `at least`")).at(span).help(
                    format!("write `AMOUNT at least {name}`, so that it can be switched off and priced"),
                ),
            ),
            kind => {
                let value = self.resolve(symbol, span);
                match kind {
                    Kind::Grid if index == ir::STEP => {
                        self.add(Expr::Clock(Clock::Dt), span, Type::Number, Needs::DT)
                    }
                    Kind::Grid | Kind::Param => {
                        self.add(Expr::Param(index), span, self.type_of(value), Needs::NOTHING)
                    }
                    Kind::Var => self.add(Expr::Var(index), span, self.type_of(value), Needs::POLICY),
                    Kind::Decrement => {
                        self.add(Expr::Decrement(index), span, Type::Decrement, Needs::NOTHING)
                    }
                    _ => value,
                }
            }
        }
    }

    fn built_in(&mut self, name: &str, span: Span, scope: &Scope<'a>) -> ExprId {
        let (expr, needs) = match name {
            "true" | "false" => {
                return self.add(Expr::Truth(name == "true"), span, Type::Condition, Needs::NOTHING);
            }
            "t" => (Expr::Clock(Clock::Time), Needs::TIME),
            "year" => (Expr::Clock(Clock::Year), Needs::TIME),
            "dt" | "step" => (Expr::Clock(Clock::Dt), Needs::DT),
            "time_in_state" => (Expr::Clock(Clock::TimeInState), Needs::TIME_IN_STATE),
            "term" => (Expr::Param(ir::TERM), Needs::NOTHING),
            "elapsed" => (Expr::Param(ir::ELAPSED), Needs::NOTHING),
            _ => {
                let problem = self.unknown_name(name, scope).at(span);
                return self.reject(problem);
            }
        };
        self.add(expr, span, Type::Number, needs)
    }

    fn unknown_name(&self, name: &str, scope: &Scope<'a>) -> Problem {
        let problem = Problem::error(format!("unknown name `{name}`"));
        if self.problems.len() >= super::MOST_PROBLEMS {
            return problem;
        }
        let known: Vec<_> =
            self.names.keys().copied().chain(scope.iter().map(|local| local.0)).chain(BUILT_IN).collect();
        problem.help(match (closest(name, &known), calls::signature(name)) {
            _ if self.states.iter().any(|state| state.text == name) => {
                format!("`{name}` is a state: put `in {name}` in the block's header")
            }
            (_, Some((signature, _))) => format!("`{name}` is a function: write `{}`", signature.usage()),
            (Some(meant), _) => format!("did you mean `{meant}`?"),
            _ => format!("declare it, as in `param {name} = …`"),
        })
    }

    /// Writes out a formula with parameters for one call.
    pub(super) fn expand(&mut self, symbol: usize, arguments: Vec<ExprId>, used_at: Span) -> ExprId {
        if let Some(cycle) = self.cycle(symbol, used_at) {
            return self.reject(cycle);
        }
        let definition = self.symbols[symbol].definition;
        let parameters = definition.parameters.as_deref().unwrap_or_default();
        for (position, parameter) in parameters.iter().enumerate() {
            if let Some(first) = parameters[..position].iter().find(|first| first.text == parameter.text) {
                self.report(super::declared_twice(parameter, first.span));
            }
        }
        let scope: Vec<_> = parameters.iter().map(|name| name.text.as_str()).zip(arguments).collect();
        // A call that only passes its argument on adds no operation, yet must count towards the limit.
        self.add(Expr::Invalid, used_at, Type::Unknown, Needs::NOTHING);
        self.open.push(symbol);
        let id = self.formula(&definition.value, &scope);
        self.open.pop();
        id
    }
}
