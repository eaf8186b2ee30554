//! The planner: a contract with its params, worked out as they are needed.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::calendar::Calendar;
use super::cohorts::Merging;
use super::evaluate::Frame;
use super::laws::Law;
use super::lookup::Lookup;
use super::market::Construction;
use super::meter::Meter;
use super::opening::{Opening, Setting};
use super::own_market::{MarketDate, OwnFactors};
use super::short_steps::ShortSteps;
use super::{Given, Inputs, Target};
use crate::data::{Decimal, Files, Reading};
use crate::diagnostic::{Outcome, Problem, Sources, Span, short};
use crate::graph::{Dependence, Graph, Moment, Val};
use crate::ir::{self, Expr, Named, Needs, Program, Type};
use crate::market::Market;
use crate::numerics::days;
use crate::progress::Progress;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    /// With the contract file that it was written in, if it was.
    Text(Arc<str>, Option<u32>),
    Continuous,
    /// A value of the planner's present graph: a number that differs among the policies of a shared
    /// plan, or one that depends on the market at an issue that is yet to come.
    Open(Val),
}

/// Something worked out on first use; meeting it while it is `Open` is a cycle.
#[derive(Clone, Default)]
pub(super) enum Lazy<T> {
    #[default]
    Unknown,
    Open,
    Known(T),
}

/// A checked contract, with all that is needed to plan it.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub files: &'a Files,
    pub inputs: &'a Inputs,
}

/// What a planner has worked out so far.
#[derive(Default)]
pub(super) struct Known {
    params: Vec<Lazy<Value>>,
    issue_values: Vec<Lazy<Val>>,
    pub calendar: Lazy<Calendar>,
    pub laws: Vec<Lazy<Arc<Law>>>,
    pub market: Lazy<Arc<Market>>,
    pub lookups: FxHashMap<ir::ExprId, Arc<Lookup>>,
    /// The chance of escaping a decrement between two times.
    pub survivals: FxHashMap<(usize, Moment, Moment), f64>,
    pub breakpoints: FxHashMap<ir::ExprId, Vec<f64>>,
    /// Set once a law has been read, for a policy that has just moved, with the time in its old state.
    pub reads_time_across_moves: bool,
    /// The quantities that have been read in the present graph, each with its time.
    pub observed: Vec<(usize, MarketDate, Val)>,
    pub short_steps: Option<ShortSteps>,
    pub own_factors: Option<OwnFactors>,
}

impl Known {
    /// Forgets the values of a graph that has been put aside.
    fn leave_graph(&mut self) {
        self.observed.clear();
        self.short_steps = None;
        self.own_factors = None;
        for param in self.params.iter_mut().filter(|param| matches!(param, Lazy::Known(Value::Open(_)))) {
            *param = Lazy::Unknown;
        }
        for value in &mut self.issue_values {
            if matches!(value, Lazy::Known(known) if known.node().is_some()) {
                *value = Lazy::Unknown;
            }
        }
    }
}

pub struct Planner<'a> {
    pub program: &'a Program,
    pub inputs: &'a Inputs,
    pub(super) sources: &'a Sources,
    pub(super) files: &'a Files,
    /// The graph that formulas are being built in.
    pub(super) graph: Graph,
    pub(super) known: Known,
    pub(super) construction: Construction,
    pub(super) meter: Meter,
    pub(super) merging: Merging,
    /// The present value of each counter.
    pub(super) counters: Vec<Val>,
    /// Set where the plan is to serve many policies.
    pub opening: Option<Opening<'a>>,
    pub warnings: Vec<Problem>,
}

impl<'a> Planner<'a> {
    /// Makes planning end early if `progress` is cancelled.
    pub fn obey(&mut self, progress: &Progress) {
        self.meter.progress = progress.clone();
    }

    /// A planner that has worked nothing out yet.
    pub fn unchecked(Source { program, sources, files, inputs }: Source<'a>) -> Planner<'a> {
        let known = Known {
            params: vec![Lazy::Unknown; program.params.len()],
            issue_values: vec![Lazy::Unknown; program.vars.len()],
            laws: vec![Lazy::Unknown; program.decrements.len()],
            ..Known::default()
        };
        Planner {
            program,
            inputs,
            sources,
            files,
            graph: Graph::default(),
            known,
            construction: Construction::default(),
            meter: Meter::default(),
            merging: Merging::default(),
            counters: vec![Val::ZERO; program.formulas.counters()],
            opening: None,
            warnings: vec![],
        }
    }

    /// The same, for a plan that is to be shared.
    pub fn open(opening: Opening<'a>) -> Planner<'a> {
        let planner = Planner::unchecked(opening.source());
        Planner { opening: Some(opening), ..planner }
    }

    /// The same, for formulas in these `params` alone, on the dates of a given `calendar`.
    pub(super) fn on_calendar(
        source: Source<'a>,
        calendar: Calendar,
        params: impl IntoIterator<Item = (usize, Value)>,
    ) -> Planner<'a> {
        let mut planner = Planner::unchecked(source);
        planner.known.calendar = Lazy::Known(calendar);
        for (param, value) in params {
            planner.known.params[param] = Lazy::Known(value);
        }
        planner
    }

    /// A planner whose contract has passed [`Planner::check`].
    pub fn new(source: Source<'a>) -> Outcome<Planner<'a>> {
        let mut planner = Planner::unchecked(source);
        planner.check()?;
        Ok(planner)
    }

    /// Works out the params, the laws and the market, and checks the contract's requirements.
    pub fn check(&mut self) -> Outcome<()> {
        let program = self.program;
        // A requirement that fails explains whatever else would go wrong.
        let mut problems: Vec<_> = self.check_requirements().err().into_iter().collect();
        if problems.is_empty() {
            problems.extend(self.calendar().err());
        }
        if problems.is_empty() {
            problems.extend((0..program.params.len()).filter_map(|index| self.check_param(index).err()));
            problems.extend((0..program.decrements.len()).filter_map(|index| self.check_law(index).err()));
            problems.extend(self.market().err());
            problems.extend(program.blocks.iter().filter_map(|block| self.check_block(block).err()));
        }
        problems.into_iter().reduce(Problem::and).map_or(Ok(()), Err)
    }

    pub fn check_requirements(&mut self) -> Outcome<()> {
        if self.inputs.skips_requirements {
            return Ok(());
        }
        let failures = (0..self.program.requirements.len()).filter_map(|index| self.require(index).err());
        failures.reduce(Problem::and).map_or(Ok(()), Err)
    }

    fn check_param(&mut self, index: usize) -> Outcome<()> {
        // A cell cannot fail, and to read it here would pin it even if nothing else does.
        let is_a_cell = |opening: &Opening| opening.column_of(Target::Param(index)).is_some();
        if !self.opening.as_ref().is_some_and(is_a_cell)
            && let Value::Open(value) = self.param(index)?
            && self.graph.is_open(value)
            && let Some(opening) = &mut self.opening
        {
            opening.check(&self.graph, value);
        }
        Ok(())
    }

    /// The same contract under other inputs.
    pub fn with_inputs<'b>(&self, inputs: &'b Inputs) -> Outcome<Planner<'b>>
    where
        'a: 'b,
    {
        Planner::new(Source { program: self.program, sources: self.sources, files: self.files, inputs })
    }

    /// The value in the cell that `cell` picks, computing it first if need be.
    pub(super) fn lazily<T: Clone>(
        &mut self,
        cell: impl Fn(&mut Self) -> &mut Lazy<T>,
        (name, span): (&str, Span),
        compute: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        match cell(self) {
            Lazy::Known(value) => return Ok(value.clone()),
            Lazy::Open => {
                return Err(Problem::error(format!(
                    "`{name}` is needed to work itself out: this is a cycle"
                ))
                .at(span));
            }
            unknown => *unknown = Lazy::Open,
        }
        let origin = self.graph.origin;
        let value = compute(self);
        self.graph.origin = origin;
        *cell(self) = value.clone().map_or(Lazy::Unknown, Lazy::Known);
        value
    }

    /// Goes on in another graph, and returns the one so far.
    pub(super) fn swap_graph(&mut self, graph: Graph) -> Graph {
        self.known.leave_graph();
        std::mem::replace(&mut self.graph, graph)
    }

    pub fn warn(&mut self, warning: Problem) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn param(&mut self, index: usize) -> Outcome<Value> {
        let Named { name, span, .. } = &self.program.params[index];
        self.lazily(
            |planner| &mut planner.known.params[index],
            (name, *span),
            |planner| {
                // What a param pins on its way is kept, and may serve more than the market.
                let was_for_the_market = planner.pin_for_the_market(false);
                let value = planner.read_param(index);
                planner.pin_for_the_market(was_for_the_market);
                value
            },
        )
    }

    /// Says whether what is pinned from now on is for the market, and returns what held before.
    pub(super) fn pin_for_the_market(&mut self, is_for_it: bool) -> bool {
        self.opening
            .as_mut()
            .is_some_and(|opening| std::mem::replace(&mut opening.is_for_the_market, is_for_it))
    }

    fn read_param(&mut self, index: usize) -> Outcome<Value> {
        let Named { name, span, value } = &self.program.params[index];
        let formula = &self.program.formulas[*value];
        let value = match (self.setting(Target::Param(index)), &formula.expr) {
            (Some(Setting::Open(value)), _) => value,
            (Some(Setting::Known(Given::Number(number))), _) => number.into(),
            (Some(Setting::Known(Given::Text(text))), _) => return Ok(Value::Text(text.into(), None)),
            (Some(Setting::Known(Given::Continuous)), _) | (None, Expr::Continuous) => {
                return Ok(Value::Continuous);
            }
            (None, _) if formula.ty == Type::Text => return self.text(*value),
            (None, _) => {
                if formula.needs.any(Needs::MARKET) && self.is_in_force()? {
                    let message = format!(
                        "`{name}` depends on the market at issue, but only today's is known, and stands in for it"
                    );
                    self.warn(Problem::warning(message).at(*span).help(format!("set `{name}` from outside")));
                }
                self.at_issue(*value)?
            }
        };
        let value = self.moved_param(index, value);
        Ok(value.constant().map_or(Value::Open(value), Value::Number))
    }

    /// A param as a number, a condition or an open value.
    pub(super) fn param_value(&mut self, index: usize) -> Outcome<Val> {
        Ok(match self.param(index)? {
            Value::Number(number) => number.into(),
            Value::Open(value) => value,
            Value::Text(..) | Value::Continuous => Val::ZERO,
        })
    }

    pub(super) fn issue_value(&mut self, var: usize) -> Outcome<Val> {
        let Named { name, span, value } = &self.program.vars[var];
        self.lazily(
            |planner| &mut planner.known.issue_values[var],
            (name, *span),
            |planner| planner.at_issue(*value),
        )
    }

    /// A formula at issue. It depends on the path only if issue is yet to come.
    fn at_issue(&mut self, id: ir::ExprId) -> Outcome<Val> {
        let value = self.number(id, &Frame::AT_ISSUE)?;
        let is_fixed = self.graph.dependence(value) == Dependence::default();
        if is_fixed { self.known_number(id, value).map(Val::from) } else { Ok(value) }
    }

    pub(super) fn path(&mut self, id: ir::ExprId) -> Outcome<PathBuf> {
        Ok(match self.text(id)? {
            Value::Text(text, Some(file)) => self.sources.resolve(file, &text),
            other => other.to_string().into(),
        })
    }

    /// The arguments of a call that say how to read its file.
    pub(super) fn reading(&mut self, call: &ir::Call) -> Outcome<Reading> {
        let decimal = self.choice(
            call,
            "decimal",
            &[("auto", None), ("point", Some(Decimal::Point)), ("comma", Some(Decimal::Comma))],
        )?;
        Ok(Reading {
            sheet: self.word(call, "sheet")?,
            unit: self.word(call, "unit")?,
            cells: self.word(call, "cells")?,
            decimal,
            ..Reading::default()
        })
    }

    fn require(&mut self, index: usize) -> Outcome<()> {
        let (condition, message) = &self.program.requirements[index];
        let holds = self.at_issue(*condition)?;
        if self.graph.dependence(holds).has(Dependence::PATH) {
            let message = "`require` cannot be checked against the market at an issue that is yet to come";
            return Err(Problem::error(message).at(self.span(*condition)));
        }
        if holds != Val::ZERO {
            self.expect(holds);
            return Ok(());
        }
        let formulas = &self.program.formulas;
        let mut values = vec![];
        for part in formulas.parts(*condition) {
            if let Expr::Param(param) = formulas[part].expr {
                let value = match (self.param(param)?, formulas[part].ty) {
                    (Value::Number(day), Type::Date) => days::text(day),
                    (value, _) => value.to_string(),
                };
                values.push(format!("{} = {value}", self.program.params[param].name));
            }
        }
        values.dedup();
        let problem = Problem::error(message.clone()).label(formulas[*condition].span, "this does not hold");
        Err(if values.is_empty() { problem } else { problem.help(format!("here {}", values.join(", "))) })
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Value::Number(number) => f.write_str(&short(*number)),
            Value::Text(text, _) => f.write_str(text),
            Value::Continuous => f.write_str("continuous"),
            Value::Open(_) => f.write_str("each policy's own"),
        }
    }
}
