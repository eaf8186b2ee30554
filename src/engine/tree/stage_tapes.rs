//! A plan's stages as tapes that read their market from a tree, with one node in each lane.
//!
//! The tapes' accounts are a node's **figures**: the seller's price, the buyer's, and then each
//! flow's part of the seller's.

use super::tree_market::{Reading, TreeMarket, ancestor};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::simulation::{Columns, Workspace};
use crate::engine::stage_code::{OpenStage, StageCode, Yield};
use crate::engine::{only_if, present_value};
use crate::ir::Direction;
use crate::numerics::lanes::Lanes;
use crate::plan::{Payment, Plan};

/// The place of the seller's price among a node's figures.
pub const SELLER: usize = 0;
/// The place of the buyer's price.
pub const BUYER: usize = 1;
/// The place of the first flow.
pub const FIRST_FLOW: usize = 2;

/// One use of a right. Uses are ordered by their fields, from the first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct UsedRight {
    /// Its index among the contract's rights.
    pub right: usize,
    /// The date, in years.
    pub time: f64,
    /// Its place among the stage's alternatives.
    pub alternative: usize,
}

/// The rights that a policy has used, in the order of time.
pub type History = Vec<UsedRight>;

/// A policy as a stage begins.
pub struct Start {
    pub node: usize,
    pub slots: Vec<f64>,
    /// Its share of the policy at the root, discounted.
    pub weight: f64,
    /// How it came here. This is kept only for holdings.
    pub history: History,
}

/// A policy at a node within a stage.
#[derive(Clone, Copy)]
pub struct Visit<'s> {
    pub start: &'s Start,
    pub node: usize,
}

/// One stage, compiled.
struct StageTape {
    code: StageCode,
    /// The readings that it needs.
    inputs: Vec<usize>,
}

/// All stages of a plan, with the market values that they read.
pub struct StageTapes<'a> {
    plan: &'a Plan,
    market: &'a TreeMarket<'a>,
    stages: Vec<StageTape>,
    readings: Vec<Reading>,
    /// The number of figures at a node.
    pub width: usize,
}

/// The share of a payment that counts in one of a node's figures.
fn share(figure: usize, payment: &Payment) -> f64 {
    match figure {
        SELLER => 1.0,
        BUYER => only_if(payment.direction != Direction::Expense),
        _ => only_if(payment.flow == figure - FIRST_FLOW),
    }
}

impl<'a> StageTapes<'a> {
    /// Compiles the plan. For holdings, a stage's extras are what it has paid by each of its dates but
    /// the last, which the portfolio there no longer has to cover.
    pub fn new(plan: &'a Plan, market: &'a TreeMarket<'a>, keeps_holdings: bool) -> Outcome<StageTapes<'a>> {
        let width = FIRST_FLOW + plan.flows;
        let mut columns = Columns::default();
        let mut stages = vec![];
        for (index, planned) in plan.stages.iter().enumerate() {
            let mut stage = OpenStage::new(plan, index, width, share)?;
            if keeps_holdings {
                let levels = market.level_at(planned.start)..market.level_at(planned.end);
                for date in &market.dates[levels] {
                    let payments = &stage.placed.ledger.payments;
                    let so_far = |payment: &Payment| only_if(payment.time <= *date);
                    let paid =
                        present_value(&mut stage.graph, &plan.market, planned.start, payments, so_far)?;
                    stage.values.extras.push(paid);
                }
            }
            let code = stage.compile(&mut columns);
            let inputs = code.tape.inputs();
            stages.push(StageTape { code, inputs });
        }

        let readings = columns.list.iter().map(|observation| market.observe(&plan.market, *observation));
        Ok(StageTapes { plan, market, stages, readings: readings.collect::<Outcome<_>>()?, width })
    }

    /// Runs a stage for up to a block of `visits`, which are at its end on this `level`.
    pub fn run(
        &self,
        stage: usize,
        level: usize,
        visits: &[Visit],
        workspace: &mut Workspace,
    ) -> Outcome<Yield<Lanes>> {
        let StageTape { code, inputs } = &self.stages[stage];
        let tree = self.market.tree;
        // Spare lanes repeat the last visit.
        let visit_in = |lane: usize| visits[lane.min(visits.len() - 1)];

        workspace.market.reserve(self.readings.len());
        for &input in inputs {
            let reading = &self.readings[input];
            let first_node = self.market.levels[reading.level].start;
            workspace.market.lanes[input] = Lanes::from_fn(|lane| {
                let node = ancestor(tree, visit_in(lane).node, reading.level..level);
                reading.values[node - first_node]
            });
        }
        let slot_lanes = |slot: usize| Lanes::from_fn(|lane| visit_in(lane).start.slots[slot]);
        let slots: Vec<_> = (0..visits[0].start.slots.len()).map(slot_lanes).collect();
        let results = code.run(&slots, workspace);

        for (lane, visit) in visits.iter().enumerate() {
            let Some(operand) = code.fault(&results, lane) else { continue };
            let blamed = code.tape.blame(&workspace.market.lanes, &mut workspace.policy, operand, lane);
            let problem = blamed.unwrap_or_else(|_| {
                let start = self.plan.stages[stage].start;
                Problem::error(format!("a var has no value at t = {}", short(start)))
            });
            return Err(problem.within(format!("on the way to node {}", tree.label(visit.node))));
        }
        Ok(results)
    }
}
