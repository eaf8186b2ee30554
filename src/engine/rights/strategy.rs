//! A fitted policy, as formulas that can be written into any graph.

use std::sync::Arc;

use super::cloud::Traffic;
use super::coordinates::{Coordinates, Position};
use super::effort::Effort;
use super::instruments::Instrument;
use super::layout::Layout;
use crate::engine::stage_code::{HOLDER, OpenStage};
use crate::engine::{Estimate, only_if};
use crate::graph::{Graph, Leaf, Val};
use crate::ir::Direction;
use crate::market::Market;
use crate::numerics::cells::Cells;
use crate::numerics::fitted::Fitted;
use crate::plan::{Alternative, Plan};

/// How the values behind the decisions were found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Technique {
    /// Backward induction on a grid.
    Grid,
    Regression,
}

#[derive(Clone)]
pub struct Strategy {
    /// For each stage, the value of beginning it. A file's paths have two such fits: the first is
    /// used on the second half of the paths, and the second on the first.
    pub(super) folds: Vec<Vec<Option<Continuation>>>,
    pub(super) outline: Outline,
    pub technique: Technique,
    pub effort: Effort,
    /// The runs of one stage, at each decision, that the fit was made on.
    pub training_paths: usize,
    /// The policyholder's value as the fit itself sees it.
    pub in_sample: Estimate,
}

/// What a plan must share with the one that a policy was fitted on, for the policy to apply to it.
#[derive(Clone, PartialEq)]
pub(super) struct Outline {
    factors: usize,
    /// For each stage, when it starts and which of its slots are the same on all paths.
    stages: Vec<(f64, Vec<bool>)>,
}

impl Outline {
    pub fn of(layout: &Layout) -> Outline {
        let stages = layout.stages.iter();
        let stages =
            stages.map(|stage| (stage.start, stage.known_slots.iter().map(Option::is_some).collect()));
        Outline { factors: layout.market.factors.len(), stages: stages.collect() }
    }
}

/// The policyholder's value of beginning a stage, in units of its numeraire.
#[derive(Clone)]
pub(super) struct Continuation {
    pub coordinates: Arc<Coordinates>,
    pub cells: Arc<Cells>,
    pub traffic: Vec<Traffic>,
    pub value: Arc<Fitted>,
    /// How far a regression may be off. A smaller gain counts as a tie.
    pub margin: Option<Arc<Fitted>>,
    pub hedge: Option<Hedge>,
}

/// The part of the value's change over a stage that the market's motions explain.
#[derive(Clone)]
pub(super) struct Hedge {
    /// When the motions begin and end.
    pub extent: (f64, f64),
    pub instruments: Vec<Instrument>,
    /// It takes the instruments as further arguments.
    pub gain: Arc<Fitted>,
}

pub struct Decision {
    /// The fitted worth of each alternative.
    pub worths: Vec<Val>,
    /// For each alternative, whether it is taken.
    pub taken: Vec<Val>,
    /// The worth of the one that is taken.
    pub worth: Val,
}

/// A fitted function at a position, in money.
fn call(graph: &mut Graph, fitted: &Arc<Fitted>, wanted: Val, position: &Position, more: &[Val]) -> Val {
    let inputs = [&[wanted], &position.keys[..], &position.arguments, more].concat();
    let value = graph.fitted(fitted, &inputs);
    graph.mul(value, position.numeraire)
}

impl Strategy {
    /// A policy with no stage fitted yet.
    pub(super) fn empty(layout: &Layout, technique: Technique, effort: Effort) -> Strategy {
        Strategy {
            folds: vec![vec![None; layout.stages.len()]],
            outline: Outline::of(layout),
            technique,
            effort,
            training_paths: 0,
            in_sample: Estimate::default(),
        }
    }

    /// Whether it can make the decisions of another plan, such as the same one with a param moved.
    pub fn applies_to(&self, plan: &Plan) -> bool {
        let is_alike = |(stage, (start, known)): (&crate::plan::Stage, &(f64, Vec<bool>))| {
            stage.start == *start
                && stage.slots.iter().map(|slot| slot.node().is_none()).eq(known.iter().copied())
        };
        plan.market.factors.len() == self.outline.factors
            && plan.stages.len() == self.outline.stages.len()
            && plan.stages.iter().zip(&self.outline.stages).all(is_alike)
    }

    /// The policy that uses each half of a file's paths for the very fit that was made on it.
    pub fn with_hindsight(&self) -> Strategy {
        Strategy { folds: self.folds.iter().rev().cloned().collect(), ..self.clone() }
    }

    pub(super) fn continuation(&self, stage: usize) -> Option<&Continuation> {
        self.folds[0][stage].as_ref()
    }

    /// What `of` makes of a stage's fit, for a policy with these slots.
    fn read(
        &self,
        graph: &mut Graph,
        stage: usize,
        slots: &[Val],
        of: impl Fn(&mut Graph, &Continuation, &Position) -> Val,
    ) -> Val {
        let mut values = vec![];
        for fit in self.folds.iter().filter_map(|fold| fold[stage].as_ref()) {
            let position = fit.coordinates.at(graph, slots);
            values.push(of(graph, fit, &position));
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

    /// The fitted value of beginning a stage with these slots, wherever it is `wanted`.
    pub fn value(&self, graph: &mut Graph, stage: usize, slots: &[Val], wanted: Val) -> Val {
        self.read(graph, stage, slots, |graph, fit, position| call(graph, &fit.value, wanted, position, &[]))
    }

    fn margin(&self, graph: &mut Graph, stage: usize, slots: &[Val]) -> Val {
        self.read(graph, stage, slots, |graph, fit, position| {
            fit.margin.as_ref().map_or(Val::ZERO, |margin| call(graph, margin, Val::ONE, position, &[]))
        })
    }

    /// The decision at the end of a stage. Carrying on is the first of the alternatives. Where
    /// no policy is `in_force` the decision is arbitrary.
    pub fn decide(
        &self,
        graph: &mut Graph,
        stage: usize,
        alternatives: &[Alternative],
        in_force: Val,
    ) -> Decision {
        let Some(slots) = alternatives.first().and_then(|first| first.next.as_deref()) else {
            return Decision { worths: vec![], taken: vec![], worth: Val::ZERO };
        };
        let carrying_on = self.value(graph, stage + 1, slots, in_force);
        let margin = self.margin(graph, stage + 1, slots);
        let is_rational = alternatives.iter().all(|alternative| alternative.threshold == Val::ONE);
        // For the rational, the bid to beat starts at carrying on, which saves a comparison.
        let mut best_bid =
            if is_rational { graph.add(carrying_on, margin) } else { (-f64::MAX.sqrt()).into() };
        let mut worth = carrying_on;
        let mut worths = vec![carrying_on];
        let mut takes_lead = vec![Val::ONE];
        for alternative in &alternatives[1..] {
            let paid = paid_to_holder(graph, alternative);
            let later = match &alternative.next {
                Some(slots) => {
                    let wanted = graph.weigh(in_force, alternative.available);
                    self.value(graph, stage + 1, slots, wanted)
                }
                None => Val::ZERO,
            };
            let own = graph.add(paid, later);
            let moved = graph.abs(paid);
            let bid = graph.add(own, moved.affine(-self.effort.tie(), 0.0));
            let mut leads = graph.less(best_bid, bid);
            if !is_rational {
                let hurdle = hurdle(graph, carrying_on, alternative.threshold, margin);
                let clears = graph.less(hurdle, bid);
                leads = graph.weigh(clears, leads);
            }
            let leads = graph.weigh(alternative.available, leads);
            best_bid = graph.select(leads, bid, best_bid);
            worth = graph.select(leads, own, worth);
            worths.push(own);
            takes_lead.push(leads);
        }
        Decision { worths, taken: last_to_lead(graph, &takes_lead), worth }
    }

    /// A copy of a stage, and in it the stage's value with the fitted decision at its end.
    pub(super) fn decided(&self, layout: &Layout, stage: usize) -> Decided {
        let mut open = layout.stages[stage].open.clone();
        let decision = self.decide(&mut open.graph, stage, &open.placed.alternatives, Val::ONE);
        let value = open.graph.add_weighed(open.values.payments[HOLDER], open.values.carry, decision.worth);
        Decided { open, decision, value }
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
        self.hedge_in(graph, stage, slots, in_force, |graph, instrument, extent| {
            instrument.gain(graph, market, extent)
        })
    }

    /// The part of it that is held in the assets themselves.
    pub(super) fn hedge_in_returns(
        &self,
        graph: &mut Graph,
        market: &Market,
        stage: usize,
        slots: &[Val],
    ) -> Val {
        let hedge = self.continuation(stage).and_then(|fit| fit.hedge.as_ref());
        if !hedge.is_some_and(|hedge| hedge.instruments.iter().any(|instrument| instrument.is_return())) {
            return Val::ZERO;
        }
        self.hedge_in(graph, stage, slots, Val::ONE, |graph, instrument, extent| {
            if instrument.is_return() { instrument.gain(graph, market, extent) } else { Val::ZERO }
        })
    }

    fn hedge_in(
        &self,
        graph: &mut Graph,
        stage: usize,
        slots: &[Val],
        in_force: Val,
        gain: impl Fn(&mut Graph, Instrument, (f64, f64)) -> Val,
    ) -> Val {
        self.read(graph, stage, slots, |graph, fit, position| {
            let Some(hedge) = &fit.hedge else { return Val::ZERO };
            let gains: Vec<Val> =
                hedge.instruments.iter().map(|instrument| gain(graph, *instrument, hedge.extent)).collect();
            call(graph, &hedge.gain, in_force, position, &gains)
        })
    }

    /// The same policy with no hedge, for paths whose motions are not known.
    pub fn unhedged(mut self) -> Strategy {
        for fit in self.folds.iter_mut().flatten().flatten() {
            fit.hedge = None;
        }
        self
    }
}

pub(super) struct Decided {
    pub open: OpenStage,
    pub decision: Decision,
    pub value: Val,
}

fn paid_to_holder(graph: &mut Graph, alternative: &Alternative) -> Val {
    let payments = alternative.payments.iter();
    graph.sum(
        payments.map(|payment| payment.amount.affine(only_if(payment.direction != Direction::Expense), 0.0)),
    )
}

/// What a right with a threshold must be worth to be used.
fn hurdle(graph: &mut Graph, carrying_on: Val, threshold: Val, margin: Val) -> Val {
    let size = graph.abs(carrying_on);
    let asked = graph.mul(threshold.affine(1.0, -1.0), size);
    // A threshold of its own leaves no tie to allow for.
    let is_plain = graph.equal(threshold, Val::ONE);
    let gain = graph.select(is_plain, margin, asked);
    graph.add(carrying_on, gain)
}

/// For each alternative, whether it took the lead and no later one did.
fn last_to_lead(graph: &mut Graph, takes_lead: &[Val]) -> Vec<Val> {
    let mut taken = vec![Val::ZERO; takes_lead.len()];
    let mut none_later = Val::ONE;
    for (index, leads) in takes_lead.iter().enumerate().rev() {
        taken[index] = graph.weigh(none_later, *leads);
        none_later = graph.weigh(none_later, leads.not());
    }
    taken
}

impl Decision {
    /// The slots that follow it, and whether the policy goes on at all.
    pub fn outcome(&self, graph: &mut Graph, alternatives: &[Alternative]) -> (Vec<Val>, Val) {
        let mut slots = alternatives.first().and_then(|first| first.next.clone()).unwrap_or_default();
        let mut stops = Val::ZERO;
        for (alternative, taken) in alternatives.iter().zip(&self.taken).skip(1) {
            let Some(next) = &alternative.next else {
                stops = graph.add(stops, *taken);
                continue;
            };
            for (slot, next) in slots.iter_mut().zip(next) {
                *slot = graph.select(*taken, *next, *slot);
            }
        }
        (slots, stops.not())
    }
}
