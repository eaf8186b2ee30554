//! What a market model is told about the call that names it.

use super::evaluate::Frame;
use super::{Planner, Stress};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Graph, Val};
use crate::ir::{self, Call, ExprId};
use crate::market::{Curve, MODELS, Market, Model, Quantity, Setup};

/// One quantity's call, as its model sees it.
pub(super) struct Arguments<'p, 'a> {
    planner: &'p mut Planner<'a>,
    call: &'a Call,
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
    fn id(&self, label: &str) -> Option<ExprId> {
        if label.is_empty() { self.call.positional.first().copied() } else { self.call.get(label) }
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
        match self.planner.program.formulas[id].needs {
            ir::Needs::NOTHING => Ok(self.optional(label)?.map(Val::from)),
            _ => self.planner.number(id, &Frame::ALWAYS).map(Some),
        }
    }

    fn optional(&mut self, label: &str) -> Outcome<Option<f64>> {
        let Some(id) = self.id(label) else { return Ok(None) };
        let declared = self.planner.constant(id, &Frame::AT_ISSUE)?;
        let name = &self.planner.program.quantities[self.index].name;
        let observed = self.planner.inputs.observed.as_ref().filter(|_| matches!(label, "spot" | "start"));
        match observed
            .and_then(|file| Some((&file.path, file.opening.iter().find(|given| given.0 == *name)?.1)))
        {
            Some((path, opening)) if (opening - declared).abs() > 1e-9 * declared.abs() => {
                let message = format!(
                    "`{name}` starts at {} in {path}, which is used instead of {}",
                    short(opening),
                    short(declared)
                );
                self.warn(Problem::warning(message).at(self.span(label)));
                Ok(Some(opening))
            }
            _ => Ok(Some(declared)),
        }
    }

    fn curve(&mut self, label: &str) -> Outcome<Option<Curve>> {
        self.id(label).map(|id| self.planner.curve(id)).transpose()
    }

    fn span(&self, label: &str) -> Span {
        self.planner.span(self.id(label).unwrap_or(self.planner.program.quantities[self.index].value))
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
