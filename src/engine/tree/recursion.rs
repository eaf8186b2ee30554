//! The backward recursion over nodes and the policy's possible slots.
//!
//! All values are discounted to the root, where cash is constant. A stage's tape runs with one
//! lane for each node at the stage's end, and each alternative's future is solved in turn.

use std::cmp::Ordering;
use std::sync::atomic::{self, AtomicUsize};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::stage_tapes::{BUYER, FIRST_FLOW, History, SELLER, StageTapes, Start, UsedRight, Visit};
use super::tree_market::TreeMarket;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::simulation::Workspace;
use crate::engine::stage_code::Yield;
use crate::limits;
use crate::numerics::lanes::{LANES, Lanes};
use crate::numerics::simplex::Simplex;
use crate::plan::{Plan, Stage};

/// The most visits at the end of a stage that are worked on together.
const BATCH_AT_THE_END: usize = 8 * LANES;
/// The most on an earlier level, where each visit has several children.
const BATCH_WITHIN: usize = LANES;
/// A batch that is too large is cut into so many parts, which run in parallel.
const PARTS: usize = 4;
/// The most visits to the ends of stages. With rights, a node is visited once for each way of using them.
const MOST_VISITS: usize = 10 * limits::TREE_NODES;

/// The prices at the root.
pub struct Prices {
    pub seller: f64,
    pub buyer: f64,
    /// Each flow's part of the seller's price.
    pub flows: Vec<f64>,
    /// The seller's portfolios in order of their nodes, if they were asked for.
    pub holdings: Vec<Holding>,
}

/// The seller's portfolio as it leaves a node, after that date's payments, for one policy that was
/// in force at the root.
pub struct Holding {
    pub node: usize,
    /// The rights used on the way.
    pub history: History,
    /// In the money of the node's date. It is negative for a loan.
    pub cash: f64,
    /// The units held of each tradable asset.
    pub units: Vec<f64>,
}

/// Finds both prices of a plan on a tree that is free of arbitrage.
pub fn solve(plan: &Plan, market: &TreeMarket, keeps_holdings: bool, run: &Run) -> Outcome<Prices> {
    let recursion = Recursion {
        plan,
        market,
        tapes: StageTapes::new(plan, market, keeps_holdings)?,
        keeps_holdings,
        holdings: Mutex::default(),
        visits: AtomicUsize::new(0),
        run,
    };
    let slots = plan.stages[0].slots.iter().map(|slot| slot.offset).collect();
    let root = Start { node: 0, slots, weight: 1.0, history: vec![] };
    let figures = recursion.stage(0, &[root])?;

    // The threads have added the holdings in any order.
    let mut holdings = recursion.holdings.into_inner().unwrap_or_default();
    holdings.sort_by(|a, b| {
        let by_history = || a.history.partial_cmp(&b.history).unwrap_or(Ordering::Equal);
        a.node.cmp(&b.node).then_with(by_history)
    });
    Ok(Prices {
        seller: figures[SELLER],
        buyer: figures[BUYER],
        flows: figures[FIRST_FLOW..].to_vec(),
        holdings,
    })
}

/// What is found for some visits to one level, weighted by their starts.
#[derive(Default)]
struct Solved {
    /// The figures of each visit, end to end. They include all payments since the stage began.
    figures: Vec<f64>,
    /// For holdings: for each visit, what the stage had paid by each of its dates before this level.
    paid: Vec<Vec<f64>>,
}

/// An alternative that is open to a visit at the end of a stage.
struct Choice {
    /// The visit's place in its batch.
    visit: usize,
    /// The place of the start that it leads to, unless it ends the policy.
    next: Option<usize>,
}

/// All alternatives that are open to a batch of visits, in the order of the visits.
#[derive(Default)]
struct Choices {
    list: Vec<Choice>,
    /// The weighted figures of each choice, end to end.
    worths: Vec<f64>,
    /// The starts of the next stage.
    following: Vec<Start>,
}

impl Choices {
    /// Adds to each choice the figures of the start that it leads to.
    fn add_futures(&mut self, futures: &[f64], width: usize) {
        for (choice, worth) in self.list.iter().zip(self.worths.chunks_mut(width)) {
            let Some(next) = choice.next else { continue };
            for (figure, later) in worth.iter_mut().zip(&futures[next * width..]) {
                *figure += later;
            }
        }
    }

    /// Adds to each visit's figures those of its decision. The seller must cover the dearest choice,
    /// and the buyer takes the best, which may be another.
    fn add_decisions_to(&self, figures: &mut [f64], width: usize) {
        let mut rest = &self.worths[..];
        for of_one_visit in self.list.chunk_by(|a, b| a.visit == b.visit) {
            let (worths, others) = rest.split_at(of_one_visit.len() * width);
            rest = others;

            let mut dearest = &worths[..width];
            let mut best = f64::NEG_INFINITY;
            for worth in worths.chunks(width) {
                if worth[SELLER] > dearest[SELLER] {
                    dearest = worth;
                }
                best = best.max(worth[BUYER]);
            }

            let own = &mut figures[of_one_visit[0].visit * width..][..width];
            for (place, figure) in own.iter_mut().enumerate() {
                *figure += if place == BUYER { best } else { dearest[place] };
            }
        }
    }
}

struct Recursion<'a> {
    plan: &'a Plan,
    market: &'a TreeMarket<'a>,
    tapes: StageTapes<'a>,
    keeps_holdings: bool,
    holdings: Mutex<Vec<Holding>>,
    /// The visits to the ends of stages so far.
    visits: AtomicUsize,
    run: &'a Run,
}

impl Recursion<'_> {
    /// The weighted figures of each start of the stage at `index`, end to end.
    fn stage(&self, index: usize, starts: &[Start]) -> Outcome<Vec<f64>> {
        let level = self.market.level_at(self.plan.stages[index].start);
        let visits: Vec<_> = starts.iter().map(|start| Visit { start, node: start.node }).collect();
        Ok(self.level(index, level, &visits)?.figures)
    }

    /// Solves visits to one level within a stage. Going down a batch at a time keeps the memory to
    /// the depth of the tree.
    fn level(&self, index: usize, level: usize, visits: &[Visit]) -> Outcome<Solved> {
        let last_level = self.market.level_at(self.plan.stages[index].end);
        let batch = if level < last_level { BATCH_WITHIN } else { BATCH_AT_THE_END };
        if visits.len() > batch {
            return self.in_parts(index, level, visits);
        }
        if level == last_level {
            return self.stage_end(index, level, visits);
        }

        let mut children = vec![];
        for &Visit { start, node } in visits {
            children.extend(self.market.tree.children(node).map(|node| Visit { start, node }));
        }
        let below = self.level(index, level + 1, &children)?;
        Ok(self.step_back(visits, below))
    }

    /// Solves the parts of a batch in parallel. The first part that fails gives the error.
    fn in_parts(&self, index: usize, level: usize, visits: &[Visit]) -> Outcome<Solved> {
        let parts = visits.par_chunks(visits.len().div_ceil(PARTS));
        let solved: Vec<_> = parts.map(|part| self.level(index, level, part)).collect();
        let mut all = Solved::default();
        for part in solved {
            let part = part?;
            all.figures.extend(part.figures);
            all.paid.extend(part.paid);
        }
        Ok(all)
    }

    /// Solves each visit's linear programmes, given the figures of all their children.
    fn step_back(&self, visits: &[Visit], mut below: Solved) -> Solved {
        let width = self.tapes.width;
        let mut simplex = Simplex::default();
        let mut solved = Solved { figures: vec![0.0; visits.len() * width], paid: vec![] };
        let mut first_child = 0;
        for (visit, figures) in visits.iter().zip(solved.figures.chunks_mut(width)) {
            let branches = self.market.tree.children(visit.node).len();
            let children = &below.figures[first_child * width..][..branches * width];

            // The seller's programme comes last, since its solution and its duals are read.
            self.market.load(&mut simplex, visit.node);
            figures[BUYER] = -simplex.maximise(children.chunks(width).map(|child| -child[BUYER]));
            figures[SELLER] = simplex.maximise(children.chunks(width).map(|child| child[SELLER]));
            for (branch, probability) in simplex.solution() {
                let child = &children[branch * width..];
                for flow in FIRST_FLOW..width {
                    figures[flow] += probability * child[flow];
                }
            }

            if self.keeps_holdings {
                // All children have the same past, so the first one's will do.
                let mut paid = std::mem::take(&mut below.paid[first_child]);
                let paid_by_now = paid.pop().unwrap_or(0.0);
                let holding = self.holding(visit, &simplex, paid_by_now);
                self.holdings.lock().unwrap_or_else(PoisonError::into_inner).push(holding);
                solved.paid.push(paid);
            }
            first_child += branches;
        }
        solved
    }

    /// The portfolio that the duals of the seller's programme give, less what has been `paid`.
    fn holding(&self, visit: &Visit, simplex: &Simplex, paid: f64) -> Holding {
        let Visit { start, node } = *visit;
        let discount = self.market.discounts[node];
        // The first dual is the portfolio's whole value, and the others are the money in each asset.
        let duals: Vec<_> = simplex.duals().map(|dual| dual / discount).collect();
        let value = duals[0] - paid / discount;
        let in_assets = &duals[1..];

        let prices = self.market.assets.iter().map(|asset| self.market.tree.value(node, asset.place));
        let units = in_assets.iter().zip(prices).map(|(money, price)| money / price).collect();
        let cash = value - in_assets.iter().sum::<f64>();
        Holding { node, history: start.history.clone(), cash, units }
    }

    /// Solves visits to the end of a stage: its payments on the way to each, and the decision there.
    fn stage_end(&self, index: usize, level: usize, visits: &[Visit]) -> Outcome<Solved> {
        let so_far = self.visits.fetch_add(visits.len(), atomic::Ordering::Relaxed);
        limits::at_most(so_far as f64, MOST_VISITS, "combinations of a node and a use of the rights")?;
        // This counts nothing, but fails if the run has been cancelled.
        self.run.progress.check()?;

        let stage = &self.plan.stages[index];
        let width = self.tapes.width;
        let mut solved = Solved { figures: Vec::with_capacity(visits.len() * width), paid: vec![] };
        let mut choices = Choices::default();
        for (block, part) in visits.chunks(LANES).enumerate() {
            let results = Workspace::with(|workspace| self.tapes.run(index, level, part, workspace))?;
            for (lane, visit) in part.iter().enumerate() {
                let weighted = |lanes: &Lanes| visit.start.weight * lanes[lane];
                solved.figures.extend(results.payments.iter().map(weighted));
                if self.keeps_holdings {
                    solved.paid.push(results.extras.iter().map(weighted).collect());
                }
                self.add_choices(&mut choices, stage, &results, block * LANES + lane, visit);
            }
        }

        if !choices.following.is_empty() {
            let futures = self.stage(index + 1, &choices.following)?;
            choices.add_futures(&futures, width);
        }
        choices.add_decisions_to(&mut solved.figures, width);
        Ok(solved)
    }

    /// Lists the alternatives that are open to the visit at `place` in its batch, from the `results`
    /// of its block.
    fn add_choices(
        &self,
        choices: &mut Choices,
        stage: &Stage,
        results: &Yield<Lanes>,
        place: usize,
        visit: &Visit,
    ) {
        let lane = place % LANES;
        let weight = visit.start.weight * results.carry[lane];
        if weight == 0.0 {
            return;
        }
        for (alternative, offer) in results.offers.iter().enumerate() {
            if offer.available[lane] != 1.0 {
                continue;
            }
            choices.worths.extend(offer.payments.iter().map(|payments| weight * payments[lane]));
            let Some(slots) = &offer.next else {
                choices.list.push(Choice { visit: place, next: None });
                continue;
            };

            let mut history = visit.start.history.clone();
            if self.keeps_holdings
                && let Some(right) = stage.alternatives[alternative].right
            {
                history.push(UsedRight { right, time: stage.end, alternative });
            }
            let slots = slots.iter().map(|slot| slot[lane]).collect();
            choices.list.push(Choice { visit: place, next: Some(choices.following.len()) });
            choices.following.push(Start { node: visit.node, slots, weight, history });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seller_covers_the_dearest_choice_and_the_buyer_takes_the_best() {
        // The figures are the seller's price, the buyer's, and one flow. The first visit has no choice.
        // The second can carry on, which pays 1 now, or stop for 7.
        let mut choices = Choices {
            list: vec![Choice { visit: 1, next: Some(0) }, Choice { visit: 1, next: None }],
            worths: vec![1.0, 1.0, 1.0, 7.0, 7.0, 7.0],
            following: vec![],
        };
        choices.add_futures(&[9.0, 4.0, 9.0], 3);

        let mut figures = [100.0; 6];
        choices.add_decisions_to(&mut figures, 3);
        assert_eq!(figures, [100.0, 100.0, 100.0, 110.0, 107.0, 110.0]);
    }
}
