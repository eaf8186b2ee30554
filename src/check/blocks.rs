//! Blocks and their statements.

use super::formulas::Scope;
use super::{Checker, push};
use crate::diagnostic::{Problem, Span};
use crate::ir::{self, Block, Dates, Expr, ExprId, Needs, Place, Right, Schedule, Statement, Trigger, Type};
use crate::limits;
use crate::syntax::ast::{self, Kind, Name};

fn intern(names: &mut Vec<String>, name: &Name) -> usize {
    names.iter().position(|known| *known == name.text).unwrap_or_else(|| push(names, name.text.clone()))
}

/// A block's statements in one list, in which those of a `for` follow it.
#[derive(Default)]
struct Body {
    statements: Vec<Statement>,
    spans: Vec<Span>,
}

impl Body {
    fn push(&mut self, statement: Statement, span: Span) {
        self.statements.push(statement);
        self.spans.push(span);
    }
}

impl<'a> Checker<'a> {
    pub(super) fn block(&mut self, block: &'a ast::Block) {
        let mut scope = vec![];
        self.locals.clear();
        let trigger = match &block.trigger {
            ast::Trigger::EachStep => Trigger::EachStep,
            ast::Trigger::On(name) => Trigger::On(self.decrement(name)),
            ast::Trigger::At(dates, span) => Trigger::At(self.schedule(dates, *span)),
            ast::Trigger::Right(name, dates, span) => {
                let schedule = self.schedule(dates, *span);
                Trigger::Right(self.right(name, schedule, block, &mut scope))
            }
        };
        let states = match block.states.is_empty() {
            true => u64::MAX,
            false => block.states.iter().fold(0, |states, name| states | 1 << self.state(name)),
        };
        let condition =
            block.condition.as_ref().map(|condition| self.typed(condition, &scope, Type::Condition));
        let mut body = Body::default();
        self.statements(&block.body, &mut scope, &mut body);
        let Body { statements: mut body, mut spans } = body;
        let stop = body.iter().position(|line| matches!(line, Statement::Stop));
        if let Some(dead) = stop.map(|stop| stop + 1).filter(|dead| *dead < body.len()) {
            let problem = Problem::warning("nothing runs after `stop`").at(spans[dead]);
            self.report(problem.help("move `stop` to the end of the block"));
            body.truncate(dead);
            spans.truncate(dead);
        }
        let ast::Block { is_from, timing, header, .. } = *block;
        self.program.blocks.push(Block { trigger, states, is_from, timing, condition, body, spans, header });
    }

    fn right(
        &mut self,
        name: &Name,
        schedule: Schedule,
        block: &'a ast::Block,
        scope: &mut Vec<(&'a str, ExprId)>,
    ) -> Right {
        if schedule.dates == Dates::Maturity {
            let problem =
                Problem::error("maturity ends the policy, so no right is offered then").at(schedule.span);
            self.report(problem.help("pay the better of the two amounts with `max` in `at maturity`"));
        }
        if self.program.guarantees.contains(&name.text) {
            let message = format!("`{}` names both a right and a guarantee", name.text);
            self.report(Problem::error(message).at(name.span).help("`--without` could not tell them apart"));
        }
        let choice = block.choice.as_ref().map(|(chosen, range)| {
            let range = range.each_ref().map(|end| {
                let id = self.typed(end, &[], Type::Number);
                self.restrict(
                    id,
                    Needs::TIME | Needs::DT,
                    "narrow the alternatives with `when`: the range of `choose`",
                );
                id
            });
            // A chosen amount is no more known in advance than a var is.
            let amount = self.add(Expr::Invalid, chosen.span, Type::Number, Needs::POLICY);
            let local = self.new_local(amount, chosen.span);
            self.bind(chosen, local, scope);
            range
        });
        let threshold = block.threshold.as_ref().map(|threshold| self.typed(threshold, scope, Type::Number));
        Right { index: intern(&mut self.program.rights, name), schedule, choice, threshold }
    }

    fn schedule(&mut self, dates: &'a Dates<ast::Expr>, span: Span) -> Schedule {
        let dates = match dates {
            Dates::Issue => Dates::Issue,
            Dates::Maturity => Dates::Maturity,
            Dates::Each(edge, unit) => Dates::Each(*edge, *unit),
            Dates::Every(edge, count, unit) => {
                let count = self.typed(count, &[], Type::Number);
                self.restrict(count, Needs::NOTHING, "the number after `every`");
                Dates::Every(*edge, count, *unit)
            }
            Dates::Year(edge, year) => {
                let year = self.typed(year, &[], Type::Number);
                self.restrict(year, Needs::NOTHING, "the number of the year");
                Dates::Year(*edge, year)
            }
        };
        Schedule { dates, span }
    }

    fn decrement(&mut self, name: &Name) -> usize {
        self.symbol(&name.text);
        ir::find(&self.program.decrements, &name.text).unwrap_or_else(|| {
            let problem = Problem::error(format!("there is no decrement `{}`", name.text))
                .at(name.span)
                .help(format!("declare it: `decrement {} = …`", name.text));
            self.report(problem.suggest(&name.text, self.program.decrements.iter().map(|known| &known.name)));
            0
        })
    }

    fn state(&mut self, name: &Name) -> usize {
        self.states.iter().position(|state| state.text == name.text).unwrap_or_else(|| {
            let problem = Problem::error(format!("there is no state `{}`", name.text))
                .at(name.span)
                .help(format!("declare the states: `states active, {}`", name.text));
            self.report(problem.suggest(&name.text, self.states.iter().map(|state| &state.text)));
            0
        })
    }

    /// Gives `name` its meaning for the rest of the scope.
    fn bind(&mut self, name: &'a Name, meaning: ExprId, scope: &mut Vec<(&'a str, ExprId)>) {
        if self.var_named(&name.text).is_some() {
            let help = format!("to change the var, write `{} = …` without `let`", name.text);
            self.report(Problem::error(format!("`{}` is already a var", name.text)).at(name.span).help(help));
        }
        scope.push((&name.text, meaning));
    }

    fn new_local(&mut self, value: ExprId, span: Span) -> ExprId {
        let local = Expr::Local(push(&mut self.locals, value));
        self.add(local, span, self.type_of(value), Needs::POLICY)
    }

    /// The symbol of a var.
    fn var_named(&self, name: &str) -> Option<usize> {
        self.names.get(name).copied().filter(|symbol| self.symbols[*symbol].definition.kind == Kind::Var)
    }

    fn statements(
        &mut self,
        statements: &'a [(ast::Statement, Span)],
        scope: &mut Vec<(&'a str, ExprId)>,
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
                    body.push(self.assignment(var, index.as_ref(), value, scope), *span)
                }
                ast::Statement::For(range, inner) => self.for_loop(range, inner, *span, scope, body),
                ast::Statement::Goto(name) => body.push(Statement::Goto(self.state(name)), *span),
                ast::Statement::Stop => body.push(Statement::Stop, *span),
            }
        }
    }

    fn flow(&mut self, name: &Name) -> usize {
        self.payments += 1;
        if self.payments == limits::PAYMENTS + 1 {
            let message = format!("the limit is {} payment statements", limits::PAYMENTS);
            self.report(Problem::error(message).at(name.span));
        }
        if self.payments > limits::PAYMENTS { 0 } else { intern(&mut self.program.flows, name) }
    }

    fn local(
        &mut self,
        name: &'a Name,
        value: &'a ast::Expr,
        span: Span,
        scope: &mut Vec<(&'a str, ExprId)>,
        body: &mut Body,
    ) {
        let value = self.one_of(value, scope, &[Type::Number, Type::Condition, Type::Date, Type::List]);
        let mut locals = vec![];
        for entry in self.entries_or_copies(value, 1) {
            body.push(Statement::Local(entry), span);
            locals.push(self.new_local(entry, name.span));
        }
        let meaning = match self.type_of(value) {
            Type::List => self.add(Expr::List(locals), name.span, Type::List, Needs::NOTHING),
            _ => locals[0],
        };
        self.bind(name, meaning, scope);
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
        let (range, mut scope) = self.counting(range, scope);
        let head = body.statements.len();
        body.push(Statement::For { range, statements: 0 }, span);
        self.statements(statements, &mut scope, body);
        body.statements[head] = Statement::For { range, statements: body.statements.len() - head - 1 };
    }

    fn assignment(
        &mut self,
        name: &Name,
        index: Option<&'a ast::Expr>,
        value: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> Statement {
        if let Some(symbol) = self.var_named(&name.text) {
            let place = self.place(symbol, name, index, scope);
            let ty = self.type_of(self.program.vars[place.first].value);
            return Statement::Assign { place, value: self.typed(value, scope, ty) };
        }
        let text = &name.text;
        let declare = format!("declare it with its value at issue: `var {text} = …`");
        let kind = self.names.get(text.as_str()).map(|symbol| self.symbols[*symbol].definition.kind);
        let problem = match kind.or(scope.iter().any(|local| local.0 == text).then_some(Kind::Formula)) {
            Some(kind) => Problem::error(format!("`{text}` is a {}, and only a var can change", kind.noun()))
                .help(declare),
            None => Problem::error(format!("there is no var `{text}`"))
                .help(declare)
                .suggest(text, self.program.vars.iter().map(|var| &var.name)),
        };
        self.report(problem.at(name.span));
        Statement::Assign { place: Place::var(0), value: self.formula(value, scope) }
    }
}
