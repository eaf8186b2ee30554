//! Questions about a contract. Each calls the planner and the engines, often many times, and
//! fills a report.

pub mod book;
mod boundary;
mod breakdown;
pub mod calibration;
pub mod capital;
mod derivatives;
pub mod explain;
pub mod forwards;
pub mod hedge;
mod inputs;
pub mod loss;
pub mod overview;
pub mod portfolio;
pub mod project;
mod proxy;
mod record;
pub mod scenarios;
pub mod sensitivities;
mod shortfall;
pub mod solve;
pub mod standard_formula;
pub mod stresses;
pub mod sweep;
pub mod table;
mod tails;
pub mod trace;
pub mod tree;
pub mod value;
mod variations;

use std::sync::Mutex;

use crate::data::Files;
use crate::diagnostic::{Outcome, Problem, Sources};
use crate::engine::book::Valuer;
use crate::engine::{self, Behaviour, Decisions, Engine, Method, Run, Valuation};
use crate::ir::Program;
use crate::plan::{Given, Inputs, Planner, Source, Target};

/// A contract with its params and the settings of a run.
#[derive(Clone)]
pub struct Case<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub files: &'a Files,
    pub inputs: Inputs,
    pub run: Run,
    /// For the one policy of this case. The policies of a book always get a fit of their own.
    pub decisions: Decisions,
    /// Where warnings go, and errors that spoil only part of a result. A variation has none.
    pub problems: Option<&'a Mutex<Vec<Problem>>>,
}

/// More than anyone will read; a count of the rest is given instead.
pub const MOST_PROBLEMS: usize = 1_000;

impl<'a> Case<'a> {
    pub fn report(&self, problem: Problem) {
        if let Some(mut problems) = self.problems.and_then(|problems| problems.lock().ok())
            && (!problem.is_warning() || problems.len() < MOST_PROBLEMS && !problems.contains(&problem))
        {
            problems.push(problem);
        }
    }

    pub fn source(&self) -> Source<'_> {
        Source { program: self.program, sources: self.sources, files: self.files, inputs: &self.inputs }
    }

    /// For policies that differ from this one in some columns.
    pub fn valuer(&self) -> Valuer<'_> {
        Valuer::new(self.source(), self.run.clone(), None)
    }

    pub fn plan<T>(&self, work: impl FnOnce(&mut Planner) -> Outcome<T>) -> Outcome<T> {
        let mut planner = Planner::new(self.source())?;
        planner.obey(&self.run.progress);
        let result = work(&mut planner);
        planner.warnings.into_iter().for_each(|warning| self.report(warning));
        result
    }

    pub fn value(&self) -> Outcome<Valuation> {
        self.plan(|planner| engine::value(planner, &self.run, &self.decisions))
    }

    /// The case as a base for variations: quiet, and on the random numbers that `valuation` used.
    pub fn like(&self, valuation: &Valuation) -> Case<'a> {
        let mut run = valuation.same_paths(&self.run);
        if let Method::Tree(facts) = &valuation.method {
            run.branches = facts.fit.as_ref().map(|fit| fit.branches);
        }
        Case { run, problems: None, ..self.clone() }
    }

    /// The same, with the decisions of `valuation` held as they are.
    pub fn holding(&self, valuation: &Valuation) -> Case<'a> {
        let mut case = self.like(valuation);
        if let Behaviour::Fitted(policy) = &valuation.behaviour {
            case.decisions = Decisions::Held(policy.clone());
        }
        case
    }

    /// The same, with the rights fitted as finely as for `valuation`, but not checked.
    pub fn refitting(&self, valuation: &Valuation) -> Case<'a> {
        let mut case = self.like(valuation);
        if let Behaviour::Fitted(policy) = &valuation.behaviour {
            case.decisions = Decisions::Refitted(policy.effort);
        }
        case
    }

    pub fn has_rights(&self) -> bool {
        self.program.rights.iter().any(|right| !self.inputs.is_off(right))
    }

    pub fn with(&self, target: Target, given: Given) -> Case<'a> {
        let mut case = self.clone();
        case.inputs.set(target, given);
        case
    }

    pub fn may_be_exact(&self) -> bool {
        self.run.may_be_exact()
    }

    /// The same case, simulated, once a closed form has been refused for the reason given.
    pub fn simulated(&self, why: Problem) -> Outcome<Case<'a>> {
        match self.run.engine {
            Engine::ClosedForm => Err(why
                .within("there is no closed form")
                .help("use `--engine qmc`, or leave the choice to `--engine auto`")),
            Engine::Auto => Ok(Case { run: Run { engine: Engine::Qmc, ..self.run.clone() }, ..self.clone() }),
            _ => Ok(self.clone()),
        }
    }

    pub fn refuse_tree(&self, analysis: &str) -> Outcome<()> {
        match self.run.engine {
            Engine::Tree => Err(Problem::error(format!(
                "`{analysis}` needs expectations, which the tree engine does not give"
            ))),
            _ => Ok(()),
        }
    }

    pub fn refuse_scenarios(&self, why: &str) -> Outcome<()> {
        self.run
            .scenarios
            .as_ref()
            .map_or(Ok(()), |_| Err(Problem::error(format!("a scenario file cannot be used here: {why}"))))
    }
}
