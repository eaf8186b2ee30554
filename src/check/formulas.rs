//! Names and types within a formula.

use super::Checker;
use crate::diagnostic::{Problem, Span};
use crate::ir::{self, Clock, Expr, ExprId, Needs, Operator, Type};
use crate::limits;
use crate::syntax::ast::{self, Form, Kind};

/// The locals of a block or the parameters of a formula; later ones hide earlier ones.
pub type Scope<'a> = [(&'a str, ExprId)];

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
        self.expect(id, expr.span, wanted)
    }

    /// Holds a formula that was written at `span` to the `wanted` types.
    pub(super) fn expect(&mut self, id: ExprId, span: Span, wanted: &[Type]) -> ExprId {
        let found = self.type_of(id);
        if found == Type::Unknown || wanted.contains(&Type::Unknown) || wanted.contains(&found) {
            return id;
        }
        if let Some(lookup) = self.lookup_as(id, wanted[0]) {
            return lookup;
        }
        let problem = Problem::error(format!("expected {}, but this is {}", wanted[0].noun(), found.noun()));
        let help = match (wanted[0], found) {
            (Type::Number, Type::Condition) => {
                "write `if CONDITION then 1 else 0`; join two comparisons with `and`"
            }
            (Type::Number, Type::Date) => {
                "a date can only be compared; `years_between(a, b)` and `year_of(a)` make numbers of dates"
            }
            (Type::Date, _) => "a date is written like 2025-12-31, without quotes",
            (Type::Number, Type::List) => {
                "take one entry, as in `fund[1]`, or `sum(fund)`; declare a list with its length: `var fund[10]`"
            }
            (Type::List, _) => "a list is written `[a, b, c]`, or declared like `var fund[10] = 0`",
            (Type::Number, Type::Decrement) => "its probability within the coming year is `q(NAME)`",
            (Type::Number, Type::Model | Type::Curve) => "name it in `market { … }` and use that name",
            (Type::Condition, Type::Number) => "compare it with something, as in `x > 0`",
            (Type::Law, _) => "use `yearly(p)`, `force(mu)`, `makeham(…)` or `table(…)`",
            (Type::Model, Type::Curve) => "a curve can only be the market's `interest`",
            (Type::Model, _) => "use a model such as `flat(annual: 3%)` or `equity(…)`; a formula is a `let`",
            (Type::Decrement, _) => "declare one with `decrement NAME = …`",
            _ => return self.reject(problem.at(span)),
        };
        self.reject(problem.at(span).help(help))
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
            (Needs::COUNTER, "a counter"),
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
            Form::Date(day) => plain(self, (Expr::Number(*day), Type::Date)),
            Form::List(entries) => self.list(entries, span, scope),
            Form::Entry(parts) => self.entry(parts, span, scope),
            Form::Range(_) => self.reject(
                Problem::error("only `sum` and `root` take a range, as their first argument").at(span),
            ),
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
                self.warn_if_like_a_date(expr);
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
        let (yes, no) = self.alike(yes, no, scope);
        if let Some(entries) = self.choice_of_lists(condition, yes, no) {
            return (Expr::List(entries), Type::List);
        }
        let ty = if self.type_of(yes) == Type::Unknown { self.type_of(no) } else { self.type_of(yes) };
        if !matches!(ty, Type::Number | Type::Condition | Type::Date | Type::Unknown) {
            self.restrict(condition, Needs::NOTHING, &format!("the choice of {}", ty.noun()));
        }
        (Expr::If(condition, yes, no), ty)
    }

    /// Checks a second formula that must have the type of the `first`. A lookup yields to the other.
    fn alike(&mut self, first: ExprId, second: &'a ast::Expr, scope: &Scope<'a>) -> (ExprId, ExprId) {
        let id = self.formula(second, scope);
        let ty = self.type_of(id);
        let first =
            if ty == self.type_of(first) { first } else { self.lookup_as(first, ty).unwrap_or(first) };
        (first, self.expect(id, second.span, &[self.type_of(first)]))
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
            Less | LessOrEqual | Greater | GreaterOrEqual => (&[Type::Number, Type::Date], Type::Condition),
            Equal | Unequal => (&[Type::Number, Type::Text, Type::Condition, Type::Date], Type::Condition),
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
        let (left, right) = match operator {
            Equal | Unequal => self.alike(left, right, scope),
            _ => (left, self.typed(right, scope, self.type_of(left))),
        };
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
                if let Some(length) = self.symbols[symbol].length {
                    return self.declared_list(kind, index..index + length, span);
                }
                match kind {
                    Kind::Grid if index == ir::STEP => {
                        self.add(Expr::Clock(Clock::Step), span, Type::Number, Needs::DT)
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
            "month" => (Expr::Clock(Clock::Month), Needs::TIME),
            "dt" => (Expr::Clock(Clock::Dt), Needs::DT),
            "step" => (Expr::Clock(Clock::Step), Needs::DT),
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
