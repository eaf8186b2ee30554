//! The statements of a block.

use super::scope::{Binding, Scope, is_bound};
use super::{Checker, push};
use crate::diagnostic::{Problem, Span};
use crate::ir::{Expr, ExprId, Needs, Place, Statement, Type};
use crate::limits;
use crate::syntax::ast::{self, Kind, Name};

/// The index of a name that needs no declaration, as that of a payment or a right. It is added on first use.
pub fn intern(names: &mut Vec<String>, name: &Name) -> usize {
    match names.iter().position(|known| *known == name.text) {
        Some(index) => index,
        None => push(names, name.text.clone()),
    }
}

/// A block's statements in one list, in which those of a `for` follow it.
#[derive(Default)]
pub struct Body {
    pub statements: Vec<Statement>,
    /// Where each statement is written.
    pub spans: Vec<Span>,
}

impl Body {
    fn push(&mut self, statement: Statement, span: Span) {
        self.statements.push(statement);
        self.spans.push(span);
    }
}

impl<'a> Checker<'a> {
    /// Checks a block's statements, and drops any that follow `stop`.
    pub(super) fn body(
        &mut self,
        statements: &'a [(ast::Statement, Span)],
        scope: &mut Vec<Binding<'a>>,
    ) -> Body {
        let mut body = Body::default();
        self.add_statements(statements, scope, &mut body);

        if let Some(stop) = body.statements.iter().position(|line| matches!(line, Statement::Stop))
            && let Some(&first_dead) = body.spans.get(stop + 1)
        {
            let problem = Problem::warning("nothing runs after `stop`").at(first_dead);
            self.report(problem.help("move `stop` to the end of the block"));
            body.statements.truncate(stop + 1);
            body.spans.truncate(stop + 1);
        }
        body
    }

    fn add_statements(
        &mut self,
        statements: &'a [(ast::Statement, Span)],
        scope: &mut Vec<Binding<'a>>,
        body: &mut Body,
    ) {
        for (statement, span) in statements {
            match statement {
                ast::Statement::Payment(direction, name, amount) => {
                    let flow = self.flow(name);
                    let amount = self.typed(amount, scope, Type::Number);
                    body.push(Statement::Payment { direction: *direction, flow, amount }, *span);
                }
                ast::Statement::Local(name, value) => self.local(name, value, *span, scope, body),
                ast::Statement::Assign { var, index, value } => {
                    let assignment = self.assignment(var, index.as_ref(), value, scope);
                    body.push(assignment, *span);
                }
                ast::Statement::For(range, inner) => self.for_loop(range, inner, *span, scope, body),
                ast::Statement::Goto(name) => body.push(Statement::Goto(self.state(name)), *span),
                ast::Statement::Stop => body.push(Statement::Stop, *span),
            }
        }
    }

    /// Counts one more payment statement, and returns the index of its name. Beyond the limit it is 0.
    fn flow(&mut self, name: &Name) -> usize {
        self.payments += 1;
        if self.payments <= limits::PAYMENTS {
            return intern(&mut self.program.flows, name);
        }
        if self.payments == limits::PAYMENTS + 1 {
            let message = format!("the limit is {} payment statements", limits::PAYMENTS);
            self.report(Problem::error(message).at(name.span));
        }
        0
    }

    /// Checks a `let`. A list makes one local for each of its entries.
    fn local(
        &mut self,
        name: &'a Name,
        value: &'a ast::Expr,
        span: Span,
        scope: &mut Vec<Binding<'a>>,
        body: &mut Body,
    ) {
        let value = self.one_of(value, scope, &[Type::Number, Type::Condition, Type::Date, Type::List]);
        let mut locals = vec![];
        for entry in self.entries_or_copies(value, 1) {
            body.push(Statement::Local(entry), span);
            locals.push(self.add_local(entry, name.span));
        }
        let meaning = if self.type_of(value) == Type::List {
            self.add_pure(Expr::List(locals), name.span, Type::List)
        } else {
            locals[0]
        };
        self.bind(name, meaning, scope);
    }

    /// Makes `value` the block's next local, and returns the formula that reads it.
    pub(super) fn add_local(&mut self, value: ExprId, span: Span) -> ExprId {
        let index = push(&mut self.locals, value);
        self.add(Expr::Local(index), span, self.type_of(value), Needs::POLICY)
    }

    /// Makes `name` stand for `value` in the rest of the scope.
    pub(super) fn bind(&mut self, name: &'a Name, value: ExprId, scope: &mut Vec<Binding<'a>>) {
        if self.var_named(&name.text).is_some() {
            let help = format!("to change the var, write `{} = …` without `let`", name.text);
            self.report(Problem::error(format!("`{}` is already a var", name.text)).at(name.span).help(help));
        }
        scope.push(Binding { name: &name.text, value });
    }

    /// The symbol of a var. Looking it up does not count as a use.
    fn var_named(&self, name: &str) -> Option<usize> {
        self.names.get(name).copied().filter(|symbol| self.symbols[*symbol].definition.kind == Kind::Var)
    }

    fn for_loop(
        &mut self,
        range: &'a ast::Range,
        statements: &'a [(ast::Statement, Span)],
        span: Span,
        scope: &Scope<'a>,
        body: &mut Body,
    ) {
        for (statement, span) in statements {
            if matches!(statement, ast::Statement::Goto(_) | ast::Statement::Stop) {
                let problem = Problem::error("`goto` and `stop` cannot be repeated").at(*span);
                self.report(problem.help("move it out of the `for`"));
            }
        }

        // The head says how many statements it repeats, which is known only once they are added.
        let mut inside = self.counted_range(range, scope);
        let head = body.statements.len();
        body.push(Statement::For { range: inside.range, statements: 0 }, span);
        self.add_statements(statements, &mut inside.scope, body);
        let repeated = body.statements.len() - head - 1;
        body.statements[head] = Statement::For { range: inside.range, statements: repeated };
    }

    fn assignment(
        &mut self,
        name: &Name,
        index: Option<&'a ast::Expr>,
        value: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> Statement {
        let Some(symbol) = self.var_named(&name.text) else {
            self.report(self.not_a_var(&name.text, scope).at(name.span));
            return Statement::Assign { place: Place::var(0), value: self.formula(value, scope) };
        };
        let place = self.place(symbol, name, index, scope);
        let ty = self.type_of(self.program.vars[place.first].value);
        Statement::Assign { place, value: self.typed(value, scope, ty) }
    }

    /// The error for an assignment to something else.
    fn not_a_var(&self, name: &str, scope: &Scope<'a>) -> Problem {
        let declare = format!("declare it with its value at issue: `var {name} = …`");
        let kind = match self.definition_of(name) {
            Some(definition) => definition.kind,
            None if is_bound(scope, name) => Kind::Formula,
            None => {
                let vars = self.program.vars.iter().map(|var| &var.name);
                return Problem::error(format!("there is no var `{name}`")).help(declare).suggest(name, vars);
            }
        };
        Problem::error(format!("`{name}` is a {}, and only a var can change", kind.noun())).help(declare)
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn only_a_var_changes_and_a_loop_neither_moves_nor_stops() {
        assert_error("param a = 1\neach step { a = 2 }", "a", "is a param, and only a var can change");
        assert_error("each step { let a = 1; a = 2 }", "a", "is a formula, and only a var can change");
        assert_error("var account = 1\neach step { acount = 2 }", "acount", "did you mean `account`?");
        assert_error("var a = 1\neach step { let a = 2 }", "a", "is already a var");
        assert_error("var a = true\neach step { a = 2 }", "2", "expected a condition");
        assert_error("each step { for k from 1 to 2 { stop } }", "stop", "cannot be repeated");
    }
}
