//! The two tapes with which the dual bound runs a stage.

use crate::engine::placement::open_slots_like;
use crate::engine::rights::decision::Decided;
use crate::engine::rights::layout::Layout;
use crate::engine::rights::strategy::Strategy;
use crate::engine::simulation::Workspace;
use crate::engine::stage_code::StageCode;
use crate::graph::{Operand, Tape, Val};
use crate::numerics::lanes::Lanes;

/// The extras of a step: the stage's fitted value, its value on the path, then for each
/// alternative its regret and whether it is taken.
const FITTED: usize = 0;
const VALUE: usize = 1;
const FIRST_REGRET: usize = 2;
const FIRST_TAKEN: usize = 3;
const EXTRAS_AN_ALTERNATIVE: usize = 2;

/// One stage under a strategy. Its methods read the results of the step that was last run.
pub struct StageTapes {
    pub stage: usize,
    /// For the cubature. Its one output is the stage's value, less the gain of its hedge.
    pub hedged_value: Tape,
    /// For the path itself, with the results of every alternative.
    pub step: StageCode,
}

impl StageTapes {
    /// Compiles both tapes.
    pub fn new(layout: &Layout, strategy: &Strategy, stage: usize) -> StageTapes {
        let Decided { mut open, decision, value } = strategy.decided(layout, stage);
        let graph = &mut open.graph;
        let slots = open_slots_like(graph, &layout.stages[stage].known_slots);
        // In one dimension the cubature is exact for a return, so the hedge would gain nothing.
        let gain = if layout.dimensions(stage) > 1 {
            strategy.hedge_in_returns(graph, &layout.market, stage, &slots)
        } else {
            Val::ZERO
        };
        let hedged = graph.sub(value, gain);

        let fitted = strategy.value(graph, stage, &slots, Val::ONE);
        let mut extras = vec![fitted, value];
        for (worth, taken) in decision.worths.iter().zip(&decision.taken) {
            let regret = graph.sub(decision.worth, *worth);
            extras.extend([regret, *taken]);
        }
        open.values.extras = extras;
        StageTapes {
            stage,
            hedged_value: layout.tape(&open, &[hedged]),
            step: open.compile(&mut &layout.columns),
        }
    }

    /// Runs the step from these slots, on the market in the workspace.
    pub fn run_step(&self, slots: &[Lanes], workspace: &mut Workspace) {
        workspace.set_slots(slots);
        workspace.run(&self.step.tape);
    }

    /// The output at one of the step's places.
    pub fn output(&self, place: usize, workspace: &Workspace) -> Lanes {
        workspace.copy(self.step.tape.outputs[place])
    }

    /// The discounted share of the policy that reaches the decision.
    pub fn carry(&self, workspace: &Workspace) -> Lanes {
        self.output(self.step.places.carry, workspace)
    }

    /// The fitted value of beginning the stage.
    pub fn fitted(&self, workspace: &Workspace) -> Lanes {
        workspace.copy(self.extra(FITTED))
    }

    /// Where the step leaves the stage's value on the path.
    pub fn value(&self) -> Operand {
        self.extra(VALUE)
    }

    /// By how much the fit thinks that an alternative is worth less than the one that is taken.
    pub fn regret(&self, alternative: usize, workspace: &Workspace) -> Lanes {
        workspace.copy(self.extra(FIRST_REGRET + EXTRAS_AN_ALTERNATIVE * alternative))
    }

    /// 1 where the strategy takes an alternative, and 0 elsewhere.
    pub fn taken(&self, alternative: usize, workspace: &Workspace) -> Lanes {
        workspace.copy(self.extra(FIRST_TAKEN + EXTRAS_AN_ALTERNATIVE * alternative))
    }

    fn extra(&self, extra: usize) -> Operand {
        self.step.tape.outputs[self.step.places.extras[extra]]
    }
}
