//! What every analysis starts from: a contract with its params and the settings of a run.

use std::sync::Mutex;

use crate::data::Files;
use crate::diagnostic::{Outcome, Problem, Sources, Span};
use crate::engine::book::Valuer;
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{self, Behaviour, Decisions, Engine, Estimate, Method, Run, Valuation};
use crate::graph::{Graph, Val};
use crate::ir::Program;
use crate::market::{Market, Refusal};
use crate::plan::{Given, Inputs, Planner, Source, Target};

/// A contract with its params and the settings of a run.
#[derive(Clone)]
pub struct Case<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub files: &'a Files,
    /// What was set, switched off or stressed from outside the contract.
    pub inputs: Inputs,
    pub run: Run,
    /// How the rights of this one policy are decided. The policies of a book always get a fit of their own.
    pub decisions: Decisions,
    /// Where warnings go, and errors that spoil only part of a result. A quiet case has no such place.
    pub problems: Option<&'a Mutex<Vec<Problem>>>,
}

/// The most problems that are listed. It is more than anyone will read; a count of the rest is given instead.
pub const MOST_PROBLEMS: usize = 1_000;

impl<'a> Case<'a> {
    /// Keeps a problem for the report, unless the case is quiet. A warning is kept only once.
    pub fn report(&self, problem: Problem) {
        let Some(Ok(mut problems)) = self.problems.map(Mutex::lock) else { return };
        if problem.is_warning() && (problems.len() >= MOST_PROBLEMS || problems.contains(&problem)) {
            return;
        }
        problems.push(problem);
    }

    /// Reports the warnings of a valuation, and returns it without them.
    pub fn with_warnings_reported(&self, mut valuation: Valuation) -> Valuation {
        for warning in valuation.warnings.drain(..) {
            self.report(warning);
        }
        valuation
    }

    /// The parts of the case that a planner reads.
    pub fn source(&self) -> Source<'_> {
        Source { program: self.program, sources: self.sources, files: self.files, inputs: &self.inputs }
    }

    /// A piece of the contract's text, on one line.
    pub fn quoted(&self, span: Span) -> String {
        let words: Vec<&str> = self.sources.quote(span).split_whitespace().collect();
        words.join(" ")
    }

    /// A valuer of policies that differ from this one in some columns.
    pub fn valuer(&self) -> Valuer<'_> {
        Valuer::new(self.source(), self.run.clone(), None)
    }

    /// Does some work with a fresh planner, and reports the planner's warnings even if the work fails.
    pub fn plan<T>(&self, work: impl FnOnce(&mut Planner) -> Outcome<T>) -> Outcome<T> {
        let mut planner = Planner::new(self.source())?;
        planner.cancel_with(&self.run.progress);
        let result = work(&mut planner);
        for warning in planner.warnings {
            self.report(warning);
        }
        result
    }

    /// Plans the contract, and values it with the engine that the run asks for.
    pub fn value(&self) -> Outcome<Valuation> {
        self.plan(|planner| engine::value(planner, &self.run, &self.decisions))
    }

    /// The mean of each of a graph's `outputs` over a sample of paths, under the pricing measure.
    pub fn simulate_means(
        &self,
        market: &Market,
        graph: &Graph,
        outputs: &[Val],
        sample: &Sample,
    ) -> Outcome<Vec<Estimate>> {
        Simulation::new(market, graph, outputs, market.start, &self.run)?.means(sample, &self.run)
    }

    /// Each of a graph's `outputs` on every path of a sample, under the pricing measure.
    pub fn simulate_paths(
        &self,
        market: &Market,
        graph: &Graph,
        outputs: &[Val],
        sample: &Sample,
    ) -> Outcome<Vec<Vec<f64>>> {
        Simulation::new(market, graph, outputs, market.start, &self.run)?.values(sample, &self.run)
    }

    /// The same case, reporting nothing.
    pub fn quiet(&self) -> Case<'a> {
        Case { problems: None, ..self.clone() }
    }

    /// The case as a base for variations: quiet, and on the random numbers that `valuation` used.
    pub fn like(&self, valuation: &Valuation) -> Case<'a> {
        let mut run = valuation.same_paths(&self.run);
        if let Method::Tree(facts) = &valuation.method {
            run.branches = facts.fit.as_ref().map(|fit| fit.branches);
        }
        Case { run, ..self.quiet() }
    }

    /// As [`Case::like`], with the strategy of `valuation` held as it is.
    pub fn holding(&self, valuation: &Valuation) -> Case<'a> {
        let mut case = self.like(valuation);
        if let Behaviour::Fitted(strategy) = &valuation.behaviour {
            case.decisions = Decisions::Held(strategy.clone());
        }
        case
    }

    /// As [`Case::like`], with the rights fitted as finely as for `valuation`, but not checked.
    pub fn refitting(&self, valuation: &Valuation) -> Case<'a> {
        let mut case = self.like(valuation);
        if let Behaviour::Fitted(strategy) = &valuation.behaviour {
            case.decisions = Decisions::Refitted(strategy.effort);
        }
        case
    }

    /// The same case with one more value set from outside.
    pub fn with(&self, target: Target, given: Given) -> Case<'a> {
        let mut case = self.clone();
        case.inputs.set(target, given);
        case
    }

    /// Whether the contract has a right that is not switched off.
    pub fn has_rights(&self) -> bool {
        self.program.rights.iter().any(|right| !self.inputs.is_off(right))
    }

    /// Whether the run has paths of this market quantity. A file of scenarios may leave some out.
    pub fn has_paths_of(&self, quantity: &str) -> bool {
        self.run.scenarios.as_ref().is_none_or(|file| file.column(quantity).is_some())
    }

    /// Whether the settings allow a closed form.
    pub fn may_be_exact(&self) -> bool {
        self.run.may_be_exact()
    }

    /// Refuses a closed form if the plan has a right, whose span is given, or if the settings rule one out.
    pub fn allow_closed_form(&self, first_right: Option<Span>) -> Result<(), Refusal> {
        let why = match first_right {
            Some(span) => Problem::error("the best use of this right must be simulated").at(span),
            None if self.may_be_exact() => return Ok(()),
            None => Problem::error("simulation was asked for"),
        };
        Err(Refusal::Beyond(why))
    }

    /// The same case, simulated, once a closed form has been refused for the reason given.
    pub fn simulated(&self, why: Problem) -> Outcome<Case<'a>> {
        let mut case = self.clone();
        match self.run.engine {
            Engine::ClosedForm => {
                let problem = why.within("there is no closed form");
                return Err(problem.help("use `--engine qmc`, or leave the choice to `--engine auto`"));
            }
            Engine::Auto => case.run.engine = Engine::Qmc,
            Engine::Qmc | Engine::Mc | Engine::Tree => {}
        }
        Ok(case)
    }

    /// Fails if the tree engine was asked for, naming the `analysis` that cannot use it.
    pub fn refuse_tree(&self, analysis: &str) -> Outcome<()> {
        if self.run.engine == Engine::Tree {
            let message = format!("`{analysis}` needs expectations, which the tree engine does not give");
            return Err(Problem::error(message));
        }
        Ok(())
    }

    /// Fails, with this reason, if the run takes its paths from a file.
    pub fn refuse_scenarios(&self, why: &str) -> Outcome<()> {
        if self.run.scenarios.is_some() {
            return Err(Problem::error(format!("a scenario file cannot be used here: {why}")));
        }
        Ok(())
    }
}
