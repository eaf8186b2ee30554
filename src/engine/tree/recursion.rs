//! The backward recursion over nodes and the policy's possible slots.
//!
//! All values are discounted to the root, where cash is constant. A stage's tape runs with one
//! lane for each node at the stage's end, and each alternative's future is solved in turn.

use rayon::prelude::*;

use super::Setting;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::simulation::{Columns, Workspace};
use crate::engine::stage_code::{OpenStage, StageCode};
use crate::engine::{Run, only_if, present_value};
use crate::ir::Direction;
use crate::limits;
use crate::numerics::lanes::{LANES, Lanes};
use crate::numerics::simplex::Simplex;
use crate::plan::Plan;

/// Nodes at the end of a stage that are worked on together.
const BATCH: usize = 8 * LANES;
/// A node's figures: the seller's price, the buyer's, then each cash flow's part of the seller's.
const SELLER: usize = 0;
const BUYER: usize = 1;
const FLOWS: usize = 2;

pub struct Prices {
    pub seller: f64,
    pub buyer: f64,
    pub flows: Vec<f64>,
    pub holdings: Vec<Holding>,
}

/// The seller's portfolio as it leaves a node, after that date's payments, for one policy that was
/// in force at the root.
pub struct Holding {
    pub node: usize,
    /// The rights used on the way, each with its date and its number among the alternatives.
    pub history: Vec<(usize, f64, usize)>,
    pub cash: f64,
    pub units: Vec<f64>,
}

/// A policy at a node as a stage begins.
#[derive(Clone)]
struct Start {
    node: usize,
    slots: Vec<f64>,
    /// Its share of the first policy, discounted, and how it came here.
    weight: f64,
    history: Vec<(usize, f64, usize)>,
}

struct Recursion<'a> {
    plan: &'a Plan,
    setting: &'a Setting<'a>,
    codes: Vec<StageCode>,
    /// For each stage, the table's columns that it reads.
    reads: Vec<Vec<usize>>,
    /// Each column's level, and its values there.
    observed: Vec<(usize, Vec<f64>)>,
    width: usize,
    holdings: Option<std::sync::Mutex<Vec<Holding>>>,
    visits: std::sync::atomic::AtomicUsize,
    run: &'a Run,
}

pub fn solve(plan: &Plan, setting: &Setting, keeps_holdings: bool, run: &Run) -> Outcome<Prices> {
    let (mut columns, mut codes, mut reads) = (Columns::default(), vec![], vec![]);
    let width = FLOWS + plan.flows;
    for (index, planned) in plan.stages.iter().enumerate() {
        let mut stage = OpenStage::new(plan, index, width, |account, payment| match account {
            SELLER => 1.0,
            BUYER => only_if(payment.direction != Direction::Expense),
            _ => only_if(payment.flow == account - FLOWS),
        })?;
        // What has been paid by each date, which the portfolio there no longer has to cover.
        for date in setting.dates[setting.level_at(planned.start)..setting.level_at(planned.end)]
            .iter()
            .filter(|_| keeps_holdings)
        {
            let paid = present_value(
                &mut stage.graph,
                &plan.market,
                planned.start,
                &stage.placed.ledger.payments,
                |payment| only_if(payment.time <= *date),
            )?;
            stage.values.extras.push(paid);
        }
        codes.push(stage.compile(&mut columns));
        reads.push(codes[index].tape.inputs());
    }
    let observed = columns
        .list
        .iter()
        .map(|observation| setting.observe(&plan.market, *observation))
        .collect::<Outcome<_>>()?;
    let recursion = Recursion {
        plan,
        setting,
        codes,
        reads,
        observed,
        width,
        holdings: keeps_holdings.then(Default::default),
        visits: 0.into(),
        run,
    };
    let root = Start {
        node: 0,
        slots: plan.stages[0].slots.iter().map(|slot| slot.offset).collect(),
        weight: 1.0,
        history: vec![],
    };
    let figures = recursion.stage(0, &[root])?;
    let mut holdings = recursion.holdings.and_then(|holdings| holdings.into_inner().ok()).unwrap_or_default();
    holdings.sort_by(|a, b| {
        a.node
            .cmp(&b.node)
            .then_with(|| a.history.partial_cmp(&b.history).unwrap_or(std::cmp::Ordering::Equal))
    });
    Ok(Prices { seller: figures[SELLER], buyer: figures[BUYER], flows: figures[FLOWS..].to_vec(), holdings })
}

impl Recursion<'_> {
    /// The figures of each start, end to end, already weighted.
    fn stage(&self, index: usize, starts: &[Start]) -> Outcome<Vec<f64>> {
        let level = self.setting.level_at(self.plan.stages[index].start);
        let nodes: Vec<_> = starts.iter().map(|start| (start, start.node)).collect();
        Ok(self.level(index, level, &nodes)?.0)
    }

    /// The figures at nodes of one level within a stage, and what had been paid by each date on the
    /// way to them. Going down a batch at a time keeps the memory to the depth of the tree.
    fn level(
        &self,
        index: usize,
        level: usize,
        nodes: &[(&Start, usize)],
    ) -> Outcome<(Vec<f64>, Vec<Vec<f64>>)> {
        if nodes.len() > BATCH / 8 && level < self.setting.level_at(self.plan.stages[index].end)
            || nodes.len() > BATCH
        {
            let parts: Vec<_> = nodes
                .par_chunks(nodes.len().div_ceil(4))
                .map(|part| self.level(index, level, part))
                .collect();
            return parts.into_iter().try_fold((vec![], vec![]), |mut all: (Vec<_>, Vec<_>), part| {
                part.map(|(figures, paid)| (all.0.extend(figures), all.1.extend(paid))).map(|_| all)
            });
        }
        if level == self.setting.level_at(self.plan.stages[index].end) {
            return self.stage_end(index, level, nodes);
        }
        let tree = self.setting.tree;
        let children: Vec<_> = nodes
            .iter()
            .flat_map(|(start, node)| tree.children(*node).map(move |child| (*start, child)))
            .collect();
        let (below, mut paid_below) = self.level(index, level + 1, &children)?;
        let (mut simplex, mut figures, mut paid, mut first) =
            (Simplex::default(), vec![0.0; nodes.len() * self.width], vec![], 0);
        for ((start, node), figures) in nodes.iter().zip(figures.chunks_mut(self.width)) {
            let children =
                below[first * self.width..][..tree.children(*node).len() * self.width].chunks(self.width);
            self.setting.load(&mut simplex, *node);
            figures[BUYER] = -simplex.maximise(children.clone().map(|child| -child[BUYER]));
            figures[SELLER] = simplex.maximise(children.clone().map(|child| child[SELLER]));
            for (branch, probability) in simplex.solution() {
                let child = &below[(first + branch) * self.width..];
                (FLOWS..self.width).for_each(|flow| figures[flow] += probability * child[flow]);
            }
            if let Some(holdings) = &self.holdings {
                let mut so_far = std::mem::take(&mut paid_below[first]);
                let holding = self.holding(start, *node, &simplex, so_far.pop().unwrap_or(0.0));
                holdings.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).push(holding);
                paid.push(so_far);
            }
            first += children.len();
        }
        Ok((figures, paid))
    }

    fn holding(&self, start: &Start, node: usize, simplex: &Simplex, paid: f64) -> Holding {
        let duals: Vec<_> = simplex.duals().map(|dual| dual / self.setting.discounts[node]).collect();
        let units = self
            .setting
            .assets
            .iter()
            .zip(&duals[1..])
            .map(|((column, _), money)| money / self.setting.tree.value(node, *column));
        let cash = duals[0] - paid / self.setting.discounts[node] - duals[1..].iter().sum::<f64>();
        Holding { node, history: start.history.clone(), cash, units: units.collect() }
    }

    fn stage_end(
        &self,
        index: usize,
        level: usize,
        nodes: &[(&Start, usize)],
    ) -> Outcome<(Vec<f64>, Vec<Vec<f64>>)> {
        let visits = self.visits.fetch_add(nodes.len(), std::sync::atomic::Ordering::Relaxed);
        limits::at_most(
            visits as f64,
            10 * limits::TREE_NODES,
            "combinations of a node and a use of the rights",
        )?;
        self.run.progress.task(0).advance(0)?;
        let (stage, width) = (&self.plan.stages[index], self.width);
        let (mut figures, mut paid) = (Vec::with_capacity(nodes.len() * width), vec![]);
        // Each offer's node, its figures so far, and the start that it leads to.
        let mut offers: Vec<(usize, Option<usize>)> = vec![];
        let (mut worths, mut following): (Vec<f64>, Vec<Start>) = (vec![], vec![]);
        for (block, part) in nodes.chunks(LANES).enumerate() {
            let results = Workspace::with(|workspace| self.run_block(index, level, part, workspace))?;
            for (lane, (start, node)) in part.iter().enumerate() {
                figures.extend(results.payments.iter().map(|payments| start.weight * payments[lane]));
                paid.extend(
                    self.holdings
                        .as_ref()
                        .map(|_| results.extras.iter().map(|paid| start.weight * paid[lane]).collect()),
                );
                let weight = start.weight * results.carry[lane];
                for (number, offer) in results
                    .offers
                    .iter()
                    .enumerate()
                    .filter(|(_, offer)| weight != 0.0 && offer.available[lane] == 1.0)
                {
                    worths.extend(offer.payments.iter().map(|payments| weight * payments[lane]));
                    offers.push((block * LANES + lane, offer.next.as_ref().map(|_| following.len())));
                    following.extend(offer.next.as_ref().map(|slots| {
                        let used = stage.alternatives[number]
                            .right
                            .filter(|_| self.holdings.is_some())
                            .map(|right| (right, stage.end, number));
                        Start {
                            node: *node,
                            slots: slots.iter().map(|slot| slot[lane]).collect(),
                            weight,
                            history: start.history.iter().copied().chain(used).collect(),
                        }
                    }));
                }
            }
        }
        let later = if following.is_empty() { vec![] } else { self.stage(index + 1, &following)? };
        for ((_, next), worth) in offers.iter().zip(worths.chunks_mut(width)) {
            next.iter().for_each(|next| {
                worth.iter_mut().zip(&later[next * width..]).for_each(|(worth, later)| *worth += later)
            });
        }
        let mut worths = worths.chunks(width);
        for group in offers.chunk_by(|a, b| a.0 == b.0) {
            let (own, figures): (Vec<_>, _) =
                (worths.by_ref().take(group.len()).collect(), &mut figures[group[0].0 * width..][..width]);
            let dearest = own
                .iter()
                .fold(own[0], |dearest, worth| if worth[SELLER] > dearest[SELLER] { worth } else { dearest });
            let best = own.iter().map(|worth| worth[BUYER]).fold(f64::NEG_INFINITY, f64::max);
            (0..width)
                .for_each(|figure| figures[figure] += if figure == BUYER { best } else { dearest[figure] });
        }
        Ok((figures, paid))
    }

    fn run_block(
        &self,
        index: usize,
        level: usize,
        nodes: &[(&Start, usize)],
        workspace: &mut Workspace,
    ) -> Outcome<crate::engine::stage_code::Yield<Lanes>> {
        let (code, tree, lane_of) =
            (&self.codes[index], self.setting.tree, |lane: usize| nodes[lane.min(nodes.len() - 1)]);
        workspace.market.reserve(self.observed.len());
        for column in &self.reads[index] {
            let (own_level, values) = &self.observed[*column];
            let ancestor =
                |node: usize| (*own_level..level).fold(node, |node, _| tree.parents[node] as usize);
            workspace.market.lanes[*column] = Lanes::from_fn(|lane| {
                values[ancestor(lane_of(lane).1) - self.setting.levels[*own_level].start]
            });
        }
        let slots: Vec<_> = (0..nodes[0].0.slots.len())
            .map(|slot| Lanes::from_fn(|lane| lane_of(lane).0.slots[slot]))
            .collect();
        let results = code.run(&slots, workspace);
        match (0..nodes.len()).find_map(|lane| Some((lane, code.fault(&results, lane)?))) {
            Some((lane, operand)) => {
                let problem = code.tape.blame(&workspace.market.lanes, &mut workspace.policy, operand, lane);
                let unnamed = |_| {
                    Problem::error(format!(
                        "a var has no value at t = {}",
                        short(self.plan.stages[index].start)
                    ))
                };
                Err(problem
                    .unwrap_or_else(unnamed)
                    .within(format!("on the way to node {}", tree.label(nodes[lane].1))))
            }
            None => Ok(results),
        }
    }
}
