//! One stage as a tape, with the decision at its end made by the stages that are already fitted.

use super::size::Target;
use crate::diagnostic::Outcome;
use crate::engine::rights::cloud::Points;
use crate::engine::rights::decision::Decided;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::strategy::Strategy;
use crate::engine::simulation::Workspace;
use crate::graph::Tape;
use crate::numerics::lanes::{Lanes, View, sum, vectorised};

/// The places of the tape's outputs. Only a tape for [`Target::OwnFuture`] has more than the value.
const VALUE: usize = 0;
const CARRY_ON: usize = 1;
const FIRST_NEXT_SLOT: usize = 2;

/// Works out what one run of a stage is worth.
pub struct StageTape<'a> {
    pub layout: &'a Layout,
    pub stage: usize,
    tape: Tape,
}

impl<'a> StageTape<'a> {
    /// Compiles a stage. The `strategy` must have the next one fitted.
    pub fn new(layout: &'a Layout, strategy: &Strategy, stage: usize, target: Target) -> StageTape<'a> {
        let Decided { mut open, decision, value } = strategy.decided(layout, stage);
        let mut outputs = vec![value];
        if target == Target::OwnFuture {
            let next = decision.next_state(&mut open.graph, &open.placed.alternatives);
            outputs.push(open.graph.weigh(open.values.carry, next.goes_on));
            outputs.extend(next.slots);
        }
        StageTape { layout, stage, tape: layout.tape(&open, &outputs) }
    }

    /// Runs the stage from the `points` in the workspace, once its market has moved. Returns its
    /// value, which must be finite on the lanes that are present.
    pub fn run(&self, points: &Points, workspace: &mut Workspace) -> Outcome<Lanes> {
        workspace.run(&self.tape);
        let operand = self.tape.outputs[VALUE];
        let value = workspace.copy(operand);
        // A finite sum clears all lanes at once.
        if !vectorised!(sum(&value[..])).is_finite()
            && let Some(lane) = points.lanes().find(|lane| !value[*lane].is_finite())
        {
            return Err(self.layout.paths.blame(self.stage, &self.tape, operand, lane, workspace));
        }
        Ok(value)
    }

    /// In the last run, the discounted share of the policy that went on after the decision.
    pub fn carry_on<'w>(&self, workspace: &'w Workspace) -> View<'w> {
        workspace.view(self.tape.outputs[CARRY_ON])
    }

    /// In the last run, a slot as the decision left it.
    pub fn next_slot<'w>(&self, slot: usize, workspace: &'w Workspace) -> View<'w> {
        workspace.view(self.tape.outputs[FIRST_NEXT_SLOT + slot])
    }
}
