//! A fitted strategy, as formulas that can be written into any graph.

use std::sync::Arc;

use super::continuation::Continuation;
use super::coordinates::Position;
use super::effort::Effort;
use super::instruments::Instrument;
use super::layout::{Layout, StageLayout};
use crate::engine::Estimate;
use crate::graph::{Graph, Leaf, Val};
use crate::market::Market;
use crate::numerics::fitted::Fitted;
use crate::plan::{Plan, Stage};

/// How the values behind the decisions were found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Technique {
    /// Backward induction on a grid.
    Grid,
    /// Least squares on simulated points, or on the paths of a file.
    Regression,
}

/// A fitted rule for using the rights: at each decision, take the alternative that is worth most.
#[derive(Clone)]
pub struct Strategy {
    /// A file's paths have two folds: the first is used on the second half of the paths, and the
    /// second on the first. Otherwise there is one.
    folds: Vec<Fold>,
    outline: Outline,
    pub technique: Technique,
    pub effort: Effort,
    /// The runs of one stage, at each decision, that the fit was made on.
    pub training_paths: usize,
    /// The policyholder's value as the fit itself sees it.
    pub in_sample: Estimate,
}

/// One fit of all stages. A stage has `None` until the backward pass reaches it.
type Fold = Vec<Option<Continuation>>;

/// What a plan must share with the one that a strategy was fitted on, for the strategy to apply to it.
#[derive(Clone, PartialEq)]
struct Outline {
    factors: usize,
    stages: Vec<StageOutline>,
}

#[derive(Clone, PartialEq)]
struct StageOutline {
    start: f64,
    /// For each slot, whether it is the same on all paths.
    is_known: Vec<bool>,
}

impl Outline {
    fn of_layout(layout: &Layout) -> Outline {
        let outline = |stage: &StageLayout| StageOutline {
            start: stage.start,
            is_known: stage.known_slots.iter().map(Option::is_some).collect(),
        };
        Outline { factors: layout.market.factors.len(), stages: layout.stages.iter().map(outline).collect() }
    }

    fn of_plan(plan: &Plan) -> Outline {
        let outline = |stage: &Stage| StageOutline {
            start: stage.start,
            is_known: stage.slots.iter().map(|slot| slot.node().is_none()).collect(),
        };
        Outline { factors: plan.market.factors.len(), stages: plan.stages.iter().map(outline).collect() }
    }
}

impl Strategy {
    /// A strategy with no stage fitted yet.
    pub(super) fn empty(layout: &Layout, technique: Technique, effort: Effort) -> Strategy {
        Strategy {
            folds: vec![vec![None; layout.stages.len()]],
            outline: Outline::of_layout(layout),
            technique,
            effort,
            training_paths: 0,
            in_sample: Estimate::default(),
        }
    }

    /// A stage's fit in the first fold, if it has been made.
    pub(super) fn continuation(&self, stage: usize) -> Option<&Continuation> {
        self.folds[0][stage].as_ref()
    }

    /// Records a stage's fit.
    pub(super) fn set_continuation(&mut self, stage: usize, continuation: Continuation) {
        self.folds[0][stage] = Some(continuation);
    }

    /// Joins a strategy that was fitted on the first half of a file's paths with one fitted on the
    /// second, so that each serves the half that it has not seen.
    pub(super) fn cross_fitted(mut self, of_second_half: Strategy) -> Strategy {
        self.folds.extend(of_second_half.folds);
        let sum = &self.in_sample + &of_second_half.in_sample;
        self.in_sample = &sum * 0.5;
        self
    }

    /// The strategy that uses, on each half of a file's paths, the very fit that was made on it.
    pub fn with_hindsight(&self) -> Strategy {
        let mut strategy = self.clone();
        strategy.folds.reverse();
        strategy
    }

    /// The same strategy with no hedge, for paths whose motions are not known.
    pub fn unhedged(mut self) -> Strategy {
        for fold in &mut self.folds {
            for continuation in fold.iter_mut().flatten() {
                continuation.hedge = None;
            }
        }
        self
    }

    /// Whether it can make the decisions of another plan, such as the same one with a param moved.
    pub fn applies_to(&self, plan: &Plan) -> bool {
        Outline::of_plan(plan) == self.outline
    }

    /// The fitted value of beginning a stage with these slots, wherever it is `wanted`.
    pub fn value(&self, graph: &mut Graph, stage: usize, slots: &[Val], wanted: Val) -> Val {
        self.across_folds(graph, stage, slots, |graph, continuation, position| {
            in_money(graph, &continuation.value, wanted, position, &[])
        })
    }

    /// How far that value may be off. It is zero on a grid.
    pub(super) fn margin(&self, graph: &mut Graph, stage: usize, slots: &[Val]) -> Val {
        self.across_folds(graph, stage, slots, |graph, continuation, position| match &continuation.margin {
            Some(margin) => in_money(graph, margin, Val::ONE, position, &[]),
            None => Val::ZERO,
        })
    }

    /// The gain of the fitted hedge over a stage, for one policy that begins it.
    pub fn hedge(
        &self,
        graph: &mut Graph,
        market: &Market,
        stage: usize,
        slots: &[Val],
        in_force: Val,
    ) -> Val {
        self.hedge_in(graph, market, stage, slots, in_force, |_| true)
    }

    /// The gain of the part of the hedge that is held in the assets themselves.
    pub(super) fn hedge_in_returns(
        &self,
        graph: &mut Graph,
        market: &Market,
        stage: usize,
        slots: &[Val],
    ) -> Val {
        let hedge = self.continuation(stage).and_then(|continuation| continuation.hedge.as_ref());
        let has_returns =
            hedge.is_some_and(|hedge| hedge.instruments.iter().copied().any(Instrument::is_return));
        if !has_returns {
            return Val::ZERO;
        }
        self.hedge_in(graph, market, stage, slots, Val::ONE, Instrument::is_return)
    }

    /// The gain of the hedge in those instruments for which `is_held` holds.
    fn hedge_in(
        &self,
        graph: &mut Graph,
        market: &Market,
        stage: usize,
        slots: &[Val],
        in_force: Val,
        is_held: impl Fn(Instrument) -> bool,
    ) -> Val {
        self.across_folds(graph, stage, slots, |graph, continuation, position| {
            let Some(hedge) = &continuation.hedge else { return Val::ZERO };
            let mut gains = vec![Val::ZERO; hedge.instruments.len()];
            for (gain, &instrument) in gains.iter_mut().zip(&hedge.instruments) {
                if is_held(instrument) {
                    *gain = instrument.gain(graph, market, hedge.period);
                }
            }
            in_money(graph, &hedge.gain, in_force, position, &gains)
        })
    }

    /// What `read` makes of a stage's fit for a policy with these slots, taking on each path the
    /// fold that serves it. It is zero if the stage has no fit.
    fn across_folds(
        &self,
        graph: &mut Graph,
        stage: usize,
        slots: &[Val],
        read: impl Fn(&mut Graph, &Continuation, &Position) -> Val,
    ) -> Val {
        let mut values = vec![];
        for continuation in self.folds.iter().filter_map(|fold| fold[stage].as_ref()) {
            let position = continuation.coordinates.at(graph, slots);
            values.push(read(graph, continuation, &position));
        }
        match values[..] {
            [only] => only,
            [first, second] => {
                let is_second_half = graph.leaf(Leaf::Half);
                graph.select(is_second_half, first, second)
            }
            _ => Val::ZERO,
        }
    }
}

/// A fitted function at a position and at `further` arguments, times the numeraire.
fn in_money(
    graph: &mut Graph,
    fitted: &Arc<Fitted>,
    wanted: Val,
    position: &Position,
    further: &[Val],
) -> Val {
    let inputs = [&[wanted], &position.keys[..], &position.arguments, further].concat();
    let value = graph.fitted(fitted, &inputs);
    graph.mul(value, position.numeraire)
}
