//! The planner: a contract with its params, worked out as they are needed.
//!
//! This file has the type, and the bookkeeping that all its other methods rely on.

use crate::data::Files;
use crate::diagnostic::{Outcome, Problem, Sources, Span};
use crate::graph::{Dependence, Graph, Val};
use crate::ir::{ExprId, Program};
use crate::plan::inputs::{Inputs, Source};
use crate::plan::opening::Opening;
use crate::plan::types::{Calendar, Construction, Known, Lazy, Merging, Meter, Value};
use crate::progress::Progress;

/// Makes the plans of one contract under one set of inputs.
///
/// Params, laws and the market may refer to each other in any order, so each is worked out when it is
/// first needed, and then kept.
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
    /// The value that each counter has now.
    pub(super) counters: Vec<Val>,
    /// Set where the plan is to serve many policies.
    pub opening: Option<Opening<'a>>,
    /// Each warning once, in the order in which they arose.
    pub warnings: Vec<Problem>,
}

impl<'a> Planner<'a> {
    /// A planner that has worked nothing out yet. [`Planner::new`] checks the contract too.
    pub fn unchecked(Source { program, sources, files, inputs }: Source<'a>) -> Planner<'a> {
        Planner {
            program,
            inputs,
            sources,
            files,
            graph: Graph::default(),
            known: Known::nothing_of(program),
            construction: Construction::default(),
            meter: Meter::default(),
            merging: Merging::default(),
            counters: vec![Val::ZERO; program.formulas.counters()],
            opening: None,
            warnings: vec![],
        }
    }

    /// An unchecked planner for a plan that is to be shared.
    pub fn open(opening: Opening<'a>) -> Planner<'a> {
        let planner = Planner::unchecked(opening.source());
        Planner { opening: Some(opening), ..planner }
    }

    /// An unchecked planner that is told its `calendar` and some of its `params`.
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

    /// Makes planning end early if `progress` is cancelled.
    pub fn cancel_with(&mut self, progress: &Progress) {
        self.meter.progress = progress.clone();
    }

    /// Notes a warning, unless it has been given already.
    pub fn warn(&mut self, warning: Problem) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The value in the cell that `cell` picks, computing it first if need be. If the computation needs
    /// its own result, the error blames `name` at `span`.
    pub(super) fn lazily<T: Clone>(
        &mut self,
        name: &str,
        span: Span,
        cell: impl Fn(&mut Self) -> &mut Lazy<T>,
        compute: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        match cell(self) {
            Lazy::Known(value) => return Ok(value.clone()),
            Lazy::Pending => {
                let message = format!("`{name}` is needed to work itself out: this is a cycle");
                return Err(Problem::error(message).at(span));
            }
            unknown @ Lazy::Unknown => *unknown = Lazy::Pending,
        }

        let origin = self.graph.origin;
        let result = compute(self);
        self.graph.origin = origin;
        *cell(self) = match &result {
            Ok(value) => Lazy::Known(value.clone()),
            Err(_) => Lazy::Unknown,
        };
        result
    }

    /// Goes on in another graph, and returns the one so far.
    pub(super) fn swap_graph(&mut self, graph: Graph) -> Graph {
        self.known.leave_graph();
        std::mem::replace(&mut self.graph, graph)
    }

    /// Counts work towards the limit on planning. It also fails once a shared plan has been given up.
    pub(super) fn spend(&mut self, work: usize) -> Outcome<()> {
        self.meter.spend(work, self.graph.len())?;
        if let Some(opening) = &mut self.opening
            && opening.retreat.is_some()
        {
            return Err(opening.retreat_to(opening.openness.clone()));
        }
        Ok(())
    }

    /// Where a formula stands in the contract.
    pub(super) fn span(&self, id: ExprId) -> Span {
        self.program.formulas[id].span
    }

    /// Whether a value of the present graph differs from one path to another.
    pub(super) fn is_random(&self, value: Val) -> bool {
        self.graph.dependence(value).has(Dependence::PATH)
    }
}
