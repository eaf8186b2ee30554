//! The planner: a contract with its params, worked out as they are needed.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::decrements::Law;
use super::evaluate::Frame;
use super::grid::Calendar;
use super::market::Construction;
use super::{Cohort, Given, Inputs, Target};
use crate::data::{Decimal, Files, Reading};
use crate::diagnostic::{Outcome, Problem, Sources, Span, listed, short};
use crate::graph::{Graph, Moment, Val};
use crate::ir::{self, Expr, Named, Needs, Program, Type};
use crate::market::Market;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    /// With the contract file that it was written in, if it was.
    Text(Arc<str>, Option<u32>),
    Continuous,
}

/// Something worked out on first use; meeting it while it is `Open` is a cycle.
#[derive(Clone, Default)]
pub(super) enum Lazy<T> {
    #[default]
    Unknown,
    Open,
    Known(T),
}

pub struct Planner<'a> {
    pub program: &'a Program,
    pub inputs: &'a Inputs,
    pub(super) sources: &'a Sources,
    pub(super) files: &'a Files,
    /// The graph that formulas are being built in.
    pub(super) graph: Graph,
    /// The quantities that have been read in that graph, each with its time.
    pub(super) observed: Vec<(usize, f64, Val)>,
    params: Vec<Lazy<Value>>,
    issue_values: Vec<Lazy<f64>>,
    pub(super) calendar: Lazy<Calendar>,
    pub(super) laws: Vec<Lazy<Arc<Law>>>,
    pub(super) market: Lazy<Arc<Market>>,
    pub(super) construction: Construction,
    /// The chance of escaping a decrement between two times.
    pub(super) survivals: FxHashMap<(usize, Moment, Moment), f64>,
    pub(super) known_turns: FxHashMap<ir::ExprId, Vec<f64>>,
    pub(super) work: usize,
    pub(super) depth: usize,
    pub(super) draws: usize,
    pub warnings: Vec<Problem>,
}

impl<'a> Planner<'a> {
    /// A planner that has worked nothing out yet.
    pub fn unchecked(
        program: &'a Program,
        sources: &'a Sources,
        files: &'a Files,
        inputs: &'a Inputs,
    ) -> Planner<'a> {
        Planner {
            program,
            inputs,
            sources,
            files,
            graph: Graph::default(),
            observed: vec![],
            params: vec![Lazy::Unknown; program.params.len()],
            issue_values: vec![Lazy::Unknown; program.vars.len()],
            calendar: Lazy::Unknown,
            laws: vec![Lazy::Unknown; program.decrements.len()],
            market: Lazy::Unknown,
            construction: Construction::default(),
            survivals: FxHashMap::default(),
            known_turns: FxHashMap::default(),
            work: 0,
            depth: 0,
            draws: 0,
            warnings: vec![],
        }
    }

    /// Works out the params, the laws and the market, and checks the contract's requirements.
    pub fn new(
        program: &'a Program,
        sources: &'a Sources,
        files: &'a Files,
        inputs: &'a Inputs,
    ) -> Outcome<Planner<'a>> {
        let mut planner = Planner::unchecked(program, sources, files, inputs);
        // A requirement that fails explains whatever else would go wrong.
        let mut problems: Vec<_> =
            (0..program.requirements.len()).filter_map(|index| planner.require(index).err()).collect();
        if problems.is_empty() {
            problems.extend(planner.calendar().err());
        }
        if problems.is_empty() {
            problems.extend((0..program.params.len()).filter_map(|index| planner.param(index).err()));
            problems.extend((0..program.decrements.len()).filter_map(|index| planner.law(index).err()));
            problems.extend(planner.market().err());
            problems.extend(program.blocks.iter().filter_map(|block| planner.check_block(block).err()));
        }
        problems.into_iter().reduce(Problem::and).map_or(Ok(planner), Err)
    }

    /// The same contract under other inputs.
    pub fn with_inputs<'b>(&self, inputs: &'b Inputs) -> Outcome<Planner<'b>>
    where
        'a: 'b,
    {
        Planner::new(self.program, self.sources, self.files, inputs)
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
        self.observed.clear();
        std::mem::replace(&mut self.graph, graph)
    }

    pub fn warn(&mut self, warning: Problem) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn param(&mut self, index: usize) -> Outcome<Value> {
        let Named { name, span, value } = &self.program.params[index];
        self.lazily(|planner| &mut planner.params[index], (name, *span), |planner| {
            let formula = &planner.program.formulas[*value];
            match (planner.inputs.given(Target::Param(index)), &formula.expr) {
                (Some(Given::Number(number)), _) => Ok(Value::Number(*number)),
                (Some(Given::Text(text)), _) => Ok(Value::Text(text.as_str().into(), None)),
                (Some(Given::Continuous), _) | (None, Expr::Continuous) => Ok(Value::Continuous),
                _ if formula.ty == Type::Text => planner.text(*value),
                _ => {
                    if formula.needs.any(Needs::MARKET) && planner.calendar()?.start > 0.0 {
                        let message = format!("`{name}` depends on the market at issue, but only today's is known, and stands in for it");
                        planner.warn(Problem::warning(message).at(*span).help(format!("set `{name}` from outside")));
                    }
                    planner.constant(*value, &Frame::AT_ISSUE).map(Value::Number)
                }
            }
        })
    }

    pub(super) fn issue_value(&mut self, var: usize) -> Outcome<f64> {
        let Named { name, span, value } = &self.program.vars[var];
        self.lazily(
            |planner| &mut planner.issue_values[var],
            (name, *span),
            |planner| planner.constant(*value, &Frame::AT_ISSUE),
        )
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
            rows: self.word(call, "rows")?,
            decimal,
            ..Reading::default()
        })
    }

    fn require(&mut self, index: usize) -> Outcome<()> {
        let (condition, message) = &self.program.requirements[index];
        if self.constant(*condition, &Frame::AT_ISSUE)? != 0.0 {
            return Ok(());
        }
        let formulas = &self.program.formulas;
        let mut values = vec![];
        for part in formulas.parts(*condition) {
            if let Expr::Param(param) = formulas[part].expr {
                values.push(format!("{} = {}", self.program.params[param].name, self.param(param)?));
            }
        }
        values.dedup();
        let problem = Problem::error(message.clone()).label(formulas[*condition].span, "this does not hold");
        Err(if values.is_empty() { problem } else { problem.help(format!("here {}", values.join(", "))) })
    }

    /// The policy as the valuation begins.
    pub(super) fn opening_cohort(&mut self) -> Outcome<Cohort> {
        let (program, start) = (self.program, self.calendar()?.start);
        let mut left_at_issue = vec![];
        let mut opening = |planner: &Self, target: Target, at_issue: f64| {
            let name = target.name(program);
            match planner.inputs.given(target) {
                Some(Given::Number(given))
                    if start > 0.0 || (given - at_issue).abs() <= 1e-9 * at_issue.abs() =>
                {
                    Ok(*given)
                }
                Some(_) => Err(Problem::error(format!(
                    "`{name}` can be set from outside only for a policy in force"
                ))
                .help("set `elapsed` above 0 too; at issue the contract itself says how a policy starts")),
                None => {
                    left_at_issue.extend(Some(target).filter(|_| start > 0.0 && !name.is_empty()));
                    Ok(at_issue)
                }
            }
        };
        let state = opening(self, Target::State, 0.0)? as usize;
        let time_in_state = opening(self, Target::TimeInState, start)?;
        if !(0.0..=start + 1e-9).contains(&time_in_state) {
            return Err(Problem::error(format!(
                "`time_in_state` lies between 0 and `elapsed`, but it is {}",
                short(time_in_state)
            )));
        }
        let mut slots: Vec<Val> = vec![(state as f64).into(), (start - time_in_state).into()];
        for var in 0..program.vars.len() {
            let is_given = start > 0.0 && self.inputs.given(Target::Var(var)).is_some();
            let at_issue = if is_given { 0.0 } else { self.issue_value(var)? };
            slots.push(opening(self, Target::Var(var), at_issue)?.into());
        }
        // The first state, since issue, is what a policy in force is usually in.
        left_at_issue
            .retain(|target| matches!(target, Target::Var(_)) || *target == Target::TimeInState && state > 0);
        if let Some(first) = left_at_issue.first() {
            let names: Vec<_> = left_at_issue.iter().map(|target| target.name(program)).collect();
            let span = if let Target::Var(var) = first { program.vars[*var].span } else { Span::default() };
            let warning = Problem::warning(format!(
                "the policy is in force, but {} is left at its value at issue",
                listed(&names)
            ));
            self.warn(
                warning.at(span).help(format!(
                    "give today's value, as in `--set {}=…` or a column of that name",
                    names[0]
                )),
            );
        }
        Ok(Cohort { slots, states: 1 << state, weight: Val::ONE })
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Value::Number(number) => f.write_str(&short(*number)),
            Value::Text(text, _) => f.write_str(text),
            Value::Continuous => f.write_str("continuous"),
        }
    }
}
