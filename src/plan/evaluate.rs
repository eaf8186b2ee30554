//! A checked formula at one date, as a value in the plan's graph.

use super::short_steps::OwnStep;
use super::{FIRST_VAR, Planner, Value};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Binary, Origin, Val};
use crate::ir::{Call, Expr, ExprId, Function, Operator, Type};

#[derive(Clone, Copy, Debug)]
pub enum When {
    At(f64),
    /// In a model's dynamics, which hold at any time: this long before it.
    Always {
        lag: f64,
    },
}

/// Where in the contract's life a formula is read.
#[derive(Clone, Copy)]
pub struct Frame<'f> {
    pub when: When,
    /// The policy's time at the plan's time 0. It is zero unless the time in force is open.
    pub offset: Val,
    pub own_step: OwnStep,
    /// Whether `year` is the one that begins now, rather than the one that ends.
    pub looks_ahead: bool,
    /// The step of a grid that stands in for continuous time.
    pub dt: Option<f64>,
    /// The date before this one on a grid that stands in for continuous time.
    pub previous: Option<f64>,
    /// Empty at issue, when vars have their declared values.
    pub slots: &'f [Val],
    pub locals: &'f [Val],
}

impl Frame<'_> {
    pub const AT_ISSUE: Frame<'static> = Frame::ahead_of(0.0);
    pub const ALWAYS: Frame<'static> = Frame { when: When::Always { lag: 0.0 }, ..Frame::AT_ISSUE };

    pub const fn ahead_of(time: f64) -> Frame<'static> {
        Frame {
            when: When::At(time),
            offset: Val::ZERO,
            own_step: OwnStep::Exact,
            looks_ahead: true,
            dt: None,
            previous: None,
            slots: &[],
            locals: &[],
        }
    }

    pub fn time(&self) -> f64 {
        if let When::At(time) = self.when { time } else { f64::NAN }
    }

    /// The date, for a function that cannot be a formula in time.
    pub fn date(&self, function: &str) -> Outcome<f64> {
        match self.when {
            When::At(time) => Ok(time),
            When::Always { .. } => Err(Problem::error(format!(
                "`{function}` cannot be used in a market model or in a `force` that depends on the market"
            ))),
        }
    }
}

impl<'a> Planner<'a> {
    /// A formula that must come out as a number now.
    pub(super) fn constant(&mut self, id: ExprId, frame: &Frame) -> Outcome<f64> {
        let value = self.number(id, frame)?;
        let value = self.pinned(value)?;
        self.known_number(id, value)
    }

    pub(super) fn known_number(&self, id: ExprId, value: Val) -> Outcome<f64> {
        let unknown = || Problem::error("this must be known in advance, whatever the market does");
        value
            .constant()
            .ok_or_else(|| self.graph.failure_in(&[value]).unwrap_or_else(unknown).or_at(self.span(id)))
    }

    pub(super) fn span(&self, id: ExprId) -> Span {
        self.program.formulas[id].span
    }

    /// Counts work towards the limit on planning.
    pub(super) fn spend(&mut self, work: usize) -> Outcome<()> {
        self.meter.spend(work, self.graph.len())?;
        match &mut self.opening {
            Some(opening) if opening.retreat.is_some() => Err(opening.retreat_to(opening.openness.clone())),
            _ => Ok(()),
        }
    }

    /// A number, or a condition as 1 or 0.
    pub(super) fn number(&mut self, id: ExprId, frame: &Frame) -> Outcome<Val> {
        let formula = &self.program.formulas[id];
        match formula.expr {
            Expr::Number(number) => return Ok(number.into()),
            Expr::Var(var) if !frame.slots.is_empty() => return Ok(frame.slots[FIRST_VAR + var]),
            _ => {}
        }
        let outer =
            std::mem::replace(&mut self.graph.origin, Origin { span: formula.span, time: frame.time() });
        self.meter.depth += 1;
        let mut value =
            self.spend(1).and_then(|()| self.compound(id, frame).or_else(|why| self.void(why, frame)));
        if self.opening.is_some() && self.splits_the_book(id) {
            value = value.and_then(|condition| self.pinned(condition));
        }
        self.meter.depth -= 1;
        self.graph.origin = outer;
        value.map_err(|problem| problem.or_at(formula.span))
    }

    /// In a shared plan a formula that fails may be one that only some policies reach. Those are
    /// planned alone, and so get the error.
    fn void(&mut self, why: Problem, frame: &Frame) -> Outcome<Val> {
        if self.opening.is_some() && !frame.slots.is_empty() { Ok(self.graph.void()) } else { Err(why) }
    }

    fn compound(&mut self, id: ExprId, frame: &Frame) -> Outcome<Val> {
        Ok(match self.program.formulas[id].expr {
            Expr::Truth(truth) => truth.into(),
            Expr::Param(index) => {
                let value = self.param_value(index)?;
                // All of a plan's policies share one market.
                if let When::Always { .. } = frame.when { self.pinned(value)? } else { value }
            }
            Expr::Var(var) => self.issue_value(var)?,
            Expr::Local(index) => frame.locals[index],
            Expr::Quantity(index) => self.quantity(index, frame)?,
            Expr::Clock(clock) => self.clock(clock, frame)?,
            Expr::Negate(operand) => self.number(operand, frame)?.affine(-1.0, 0.0),
            Expr::Not(operand) => self.number(operand, frame)?.not(),
            Expr::Infix(operator, left, right) => self.infix(operator, left, right, frame)?,
            Expr::If(condition, yes, no) => match self.number(condition, frame)? {
                // The other branch may have no meaning now, as `previous` has none at issue.
                Val::ZERO => self.number(no, frame)?,
                Val::ONE => self.number(yes, frame)?,
                condition => {
                    let (yes, no) = (self.number(yes, frame)?, self.number(no, frame)?);
                    self.graph.select(condition, yes, no)
                }
            },
            Expr::Guaranteed { amount, guarantee, .. }
                if self.inputs.is_off(&self.program.guarantees[guarantee]) =>
            {
                self.number(amount, frame)?
            }
            Expr::Guaranteed { amount, floor, .. } => self.infix(Operator::AtLeast, amount, floor, frame)?,
            Expr::Function(function, ref call) => self.function(id, function, call, frame)?,
            Expr::Counter(counter) => self.counters[counter],
            Expr::Entry { ref entries, index } => self.entry_of(entries, index, frame)?,
            Expr::Sum(range, term) => self.sum(id, range, term, frame)?,
            Expr::Root(range, value) => self.root(range, value, frame)?,
            _ => unreachable!("the checker lets only numbers and conditions through"),
        })
    }

    /// Follows `if` to the text, law, curve or model that it chooses.
    pub(super) fn chosen(&mut self, mut id: ExprId) -> Outcome<ExprId> {
        while let Expr::If(condition, yes, no) = self.program.formulas[id].expr {
            id = if self.constant(condition, &Frame::AT_ISSUE)? != 0.0 { yes } else { no };
        }
        Ok(id)
    }

    pub(super) fn model(&mut self, id: ExprId) -> Outcome<(&'a Call, Span)> {
        let formula = &self.program.formulas[self.chosen(id)?];
        match &formula.expr {
            Expr::Model(call) => Ok((call, formula.span)),
            _ => unreachable!("the checker lets only a law, a curve or a model through"),
        }
    }

    /// Text, or a constant number where an argument may be either.
    pub(super) fn text(&mut self, id: ExprId) -> Outcome<Value> {
        let id = self.chosen(id)?;
        match &self.program.formulas[id].expr {
            Expr::Text(text) => Ok(Value::Text(text.as_str().into(), Some(self.span(id).file))),
            Expr::Function(Function::Lookup, call) if self.program.formulas[id].ty == Type::Text => {
                self.lookup_text(id, call)
            }
            Expr::Param(index) if !matches!(self.param(*index)?, Value::Open(_)) => self.param(*index),
            _ => self.constant(id, &Frame::AT_ISSUE).map(Value::Number),
        }
    }

    pub(super) fn word(&mut self, call: &Call, label: &str) -> Outcome<Option<String>> {
        call.get(label).map(|id| Ok(self.text(id)?.to_string())).transpose()
    }

    /// A text argument that must be one of `choices`; the first is the default.
    pub(super) fn choice<T: Copy>(&mut self, call: &Call, label: &str, choices: &[(&str, T)]) -> Outcome<T> {
        let (Some(word), Some(id)) = (self.word(call, label)?, call.get(label)) else {
            return Ok(choices[0].1);
        };
        let found = choices.iter().find(|choice| choice.0 == word.to_lowercase().replace([' ', '-'], "_"));
        let unknown = || Problem::error(format!("`{label}` cannot be \"{word}\"")).at(self.span(id));
        found
            .map(|choice| choice.1)
            .ok_or_else(|| unknown().suggest(&word, choices.iter().map(|choice| choice.0)))
    }

    pub(super) fn argument(&mut self, call: &Call, label: &str) -> Outcome<Option<f64>> {
        call.get(label).map(|id| self.constant(id, &Frame::AT_ISSUE)).transpose()
    }

    /// A constant argument that must satisfy `holds`, as `rule` says in words.
    pub(super) fn argument_that(
        &mut self,
        call: &Call,
        label: &str,
        rule: &str,
        holds: impl Fn(f64) -> bool,
    ) -> Outcome<Option<f64>> {
        match self.argument(call, label)?.zip(call.get(label)) {
            Some((value, id)) if !holds(value) => {
                Err(Problem::error(format!("`{label}` {rule}, but it is {}", short(value))).at(self.span(id)))
            }
            found => Ok(found.map(|found| found.0)),
        }
    }

    fn infix(&mut self, operator: Operator, left: ExprId, right: ExprId, frame: &Frame) -> Outcome<Val> {
        use Operator::*;
        if self.program.formulas[left].ty == Type::Text {
            return Ok(((self.text(left)?.to_string() == self.text(right)?.to_string())
                == (operator == Equal))
                .into());
        }
        let a = self.number(left, frame)?;
        if matches!((operator, a), (And, Val::ZERO) | (Or, Val::ONE)) {
            return Ok(a);
        }
        let (b, graph) = (self.number(right, frame)?, &mut self.graph);
        Ok(match operator {
            Add => graph.as_written(Binary::Add, a, b),
            Subtract => graph.as_written(Binary::Add, a, b.affine(-1.0, 0.0)),
            Multiply => graph.as_written(Binary::Multiply, a, b),
            Divide => graph.as_written(Binary::Divide, a, b),
            Power if b == 0.5.into() && frame.time().is_nan() => graph.root(a),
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
