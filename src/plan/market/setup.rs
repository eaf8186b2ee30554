//! What a market model is told about the call that names it.

use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Graph, Val};
use crate::ir::{Call, ExprId, Needs};
use crate::market::{Curve, MODELS, Market, Model, Quantity, Setup};
use crate::plan::inputs::Stress;
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

/// A file's opening value that differs from the contract's by no more than this share agrees with it.
const AGREEMENT: f64 = 1e-9;

/// One quantity's call, as its model sees it.
pub(super) struct Arguments<'p, 'a> {
    planner: &'p mut Planner<'a>,
    call: &'a Call,
    /// The quantity's place in the program.
    index: usize,
}

impl<'a> Planner<'a> {
    /// A quantity's model with its arguments, unless it is a plain curve.
    pub(super) fn arguments_of(
        &mut self,
        index: usize,
    ) -> Outcome<Option<(&'static Model, Arguments<'_, 'a>)>> {
        let (call, span) = self.model(self.program.quantities[index].value)?;
        self.graph.origin.span = span;
        let model = MODELS.iter().find(|model| model.signature.name == call.name);
        Ok(model.map(|model| (model, Arguments { planner: self, call, index })))
    }
}

impl Arguments<'_, '_> {
    /// The argument with a label. The empty label stands for the first positional one.
    fn id(&self, label: &str) -> Option<ExprId> {
        if label.is_empty() { self.call.positional.first().copied() } else { self.call.get(label) }
    }

    /// The quantity's value at the opening: the `declared` one, unless a file of scenarios has another.
    fn opening_value(&mut self, label: &str, declared: f64) -> f64 {
        let name = &self.planner.program.quantities[self.index].name;
        if let Some(file) = &self.planner.inputs.observed
            && let Some(opening) = file.opening_of(name)
            && (opening - declared).abs() > AGREEMENT * declared.abs()
        {
            let message = format!(
                "`{name}` starts at {} in {}, which is used instead of {}",
                short(opening),
                file.path,
                short(declared)
            );
            self.warn(Problem::warning(message).at(self.span(label)));
            return opening;
        }
        declared
    }
}

impl Setup for Arguments<'_, '_> {
    fn market(&mut self) -> &mut Market {
        &mut self.planner.construction.market
    }

    fn templates(&mut self) -> &mut Graph {
        &mut self.planner.graph
    }

    fn quantity(&mut self) -> &mut Quantity {
        &mut self.planner.construction.market.quantities[self.index]
    }

    fn labels(&self) -> Vec<String> {
        self.call.named.iter().map(|(label, _)| label.clone()).collect()
    }

    fn formula(&mut self, label: &str) -> Outcome<Option<Val>> {
        let Some(id) = self.id(label) else { return Ok(None) };
        if self.planner.program.formulas[id].needs == Needs::NOTHING {
            return Ok(self.optional(label)?.map(Val::from));
        }
        self.planner.number(id, &Frame::ALWAYS).map(Some)
    }

    fn optional(&mut self, label: &str) -> Outcome<Option<f64>> {
        let Some(id) = self.id(label) else { return Ok(None) };
        let declared = self.planner.constant(id, &Frame::AT_ISSUE)?;
        let is_the_opening = matches!(label, "spot" | "start");
        Ok(Some(if is_the_opening { self.opening_value(label, declared) } else { declared }))
    }

    fn curve(&mut self, label: &str) -> Outcome<Option<Curve>> {
        self.id(label).map(|id| self.planner.curve(id)).transpose()
    }

    fn span(&self, label: &str) -> Span {
        let whole_call = self.planner.program.quantities[self.index].value;
        self.planner.span(self.id(label).unwrap_or(whole_call))
    }

    fn warn(&mut self, warning: Problem) {
        self.planner.warn(warning);
    }

    fn is_deterministic(&self) -> bool {
        self.planner.construction.deterministic.is_some()
    }

    fn extra_volatility(&self) -> f64 {
        Stress::of(&self.planner.inputs.stress.volatilities, self.index).unwrap_or(0.0)
    }
}
