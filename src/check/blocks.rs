//! Blocks and their statements.

use super::formulas::Scope;
use super::{Checker, push};
use crate::diagnostic::{Problem, Span};
use crate::ir::{self, Block, Dates, Expr, ExprId, Needs, Right, Schedule, Statement, Trigger, Type};
use crate::limits;
use crate::syntax::ast::{self, Kind, Name};

fn intern(names: &mut Vec<String>, name: &Name) -> usize {
    names.iter().position(|known| *known == name.text).unwrap_or_else(|| push(names, name.text.clone()))
}

impl<'a> Checker<'a> {
    pub(super) fn block(&mut self, block: &'a ast::Block) {
        let mut scope = vec![];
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
        let mut body: Vec<_> = block.body.iter().map(|(line, _)| self.statement(line, &mut scope)).collect();
        let stop = body.iter().position(|line| matches!(line, Statement::Stop));
        if let Some(dead) = stop.map(|stop| stop + 1).filter(|dead| *dead < body.len()) {
            let problem = Problem::warning("nothing runs after `stop`").at(block.body[dead].1);
            self.report(problem.help("move `stop` to the end of the block"));
            body.truncate(dead);
        }
        let spans = block.body.iter().map(|(_, span)| *span).collect();
        self.program.blocks.push(Block { trigger, states, condition, body, spans, header: block.header });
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
            self.bind(chosen, Type::Number, scope);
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

    fn bind(&mut self, name: &'a Name, ty: Type, scope: &mut Vec<(&'a str, ExprId)>) {
        if ir::find(&self.program.vars, &name.text).is_some() {
            let help = format!("to change the var, write `{} = …` without `let`", name.text);
            self.report(Problem::error(format!("`{}` is already a var", name.text)).at(name.span).help(help));
        }
        let local = self.add(Expr::Local(scope.len()), name.span, ty, Needs::POLICY);
        scope.push((&name.text, local));
    }

    fn statement(&mut self, statement: &'a ast::Statement, scope: &mut Vec<(&'a str, ExprId)>) -> Statement {
        match statement {
            ast::Statement::Payment(direction, name, amount) => {
                self.payments += 1;
                if self.payments == limits::PAYMENTS + 1 {
                    let message = format!("the limit is {} payment statements", limits::PAYMENTS);
                    self.report(Problem::error(message).at(name.span));
                }
                let is_over = self.payments > limits::PAYMENTS;
                let flow = if is_over { 0 } else { intern(&mut self.program.flows, name) };
                Statement::Payment {
                    direction: *direction,
                    flow,
                    amount: self.typed(amount, scope, Type::Number),
                }
            }
            ast::Statement::Local(name, value) => {
                let value = self.one_of(value, scope, &[Type::Number, Type::Condition]);
                self.bind(name, self.type_of(value), scope);
                Statement::Local(value)
            }
            ast::Statement::Assign(name, value) => self.assignment(name, value, scope),
            ast::Statement::Goto(name) => Statement::Goto(self.state(name)),
            ast::Statement::Stop => Statement::Stop,
        }
    }

    fn assignment(&mut self, name: &Name, value: &'a ast::Expr, scope: &Scope<'a>) -> Statement {
        if let Some(var) = ir::find(&self.program.vars, &name.text) {
            let ty = self.type_of(self.program.vars[var].value);
            return Statement::Assign { var, value: self.typed(value, scope, ty) };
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
        Statement::Assign { var: 0, value: self.formula(value, scope) }
    }
}
