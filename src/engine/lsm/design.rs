//! The points that a policy is fitted on: market paths, with decisions made partly at random so
//! that every state a decision can lead to is seen. No path is ever ended by a right.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Layout, Policy};
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::engine::simulation::{Draws, Workspace, in_parallel};
use crate::engine::stage_code::{OpenStage, StageCode, Yield, by_party};
use crate::graph::{Graph, Val};
use crate::numerics::lanes::{LANES, Lanes};
use crate::numerics::mix;
use crate::plan::Plan;

/// The design's market moves this much more than the real one, so that the tails are fitted too.
const SPREAD: f64 = 1.1;
/// How often a path that follows the earlier fit strays from it, at a decision or over all of them.
const STRAYING: f64 = 0.15;

/// One block of points at the start of one stage.
pub struct Points {
    /// The layout's carried columns.
    pub market: Vec<Lanes>,
    pub slots: Vec<Lanes>,
    /// Whether the point is in force, and so to be fitted.
    pub counts: [bool; LANES],
    /// For a point that its path went on from: the alternative that led to it.
    pub reached_by: [Option<u16>; LANES],
}

impl Points {
    pub fn restore(&self, layout: &Layout, stage: usize, workspace: &mut Workspace) {
        workspace.market.reserve(layout.columns.list.len());
        layout.carried[stage]
            .iter()
            .zip(&self.market)
            .for_each(|(column, lanes)| workspace.market.lanes[*column] = *lanes);
        workspace.set_slots(&self.slots);
    }
}

/// Where a design's market paths come from.
#[derive(Clone)]
pub enum Origin {
    Simulated { seed: u64, blocks: usize },
    File { seed: u64, paths: Range<usize> },
}

impl Origin {
    pub fn blocks(&self) -> usize {
        match self {
            Origin::Simulated { blocks, .. } => *blocks,
            Origin::File { paths, .. } => paths.len().div_ceil(LANES),
        }
    }

    pub fn seed(&self, block: usize, stage: usize) -> u64 {
        let (Origin::Simulated { seed, .. } | Origin::File { seed, .. }) = self;
        mix(mix(*seed, block as u64), stage as u64)
    }

    pub fn draws(&self, block: usize, stage: usize) -> Draws {
        match self {
            Origin::Simulated { .. } => {
                Draws::Nested { seed: self.seed(block, stage), point: 0, spread: SPREAD }
            }
            Origin::File { paths, .. } => {
                Draws::File { seed: self.seed(block, stage), first: paths.start + block * LANES }
            }
        }
    }
}

/// Pushes a uniform draw towards 0 and 1, so that rare moves between states are seen often.
fn towards_the_ends(graph: &mut Graph, draw: Val) -> Val {
    (0..2).fold(draw, |draw, _| {
        let square = graph.mul(draw, draw);
        graph.mul(square, draw.affine(-2.0, 3.0))
    })
}

fn compile(
    plan: &Plan,
    layout: &Layout,
    index: usize,
    guide: Option<&Policy>,
    is_simulated: bool,
) -> Outcome<StageCode> {
    let mut stage = layout.stages[index].clone();
    if plan.has_draws && is_simulated {
        stage = OpenStage::with_draws(plan, index, 2, by_party, towards_the_ends)?;
        stage.keep_only(|slot| layout.live_slots[index + 1].contains(&slot));
    }
    // Only where the policy goes matters here.
    stage.values.payments.clear();
    stage.values.offers.iter_mut().for_each(|offer| offer.payments.clear());
    stage.values.extras =
        guide.map_or(vec![], |guide| guide.decide(&mut stage.graph, index, &stage.placed.alternatives).taken);
    Ok(stage.compile(&mut &layout.columns))
}

/// Block by block, the points of every stage. With a `guide`, most paths follow that earlier fit.
pub fn spread(
    plan: &Plan,
    layout: &Layout,
    origin: &Origin,
    guide: Option<&Policy>,
    run: &Run,
) -> Outcome<Vec<Vec<Points>>> {
    let decisions = plan.stages.len() - 1;
    let is_simulated = matches!(origin, Origin::Simulated { .. });
    let codes = (0..decisions)
        .map(|index| compile(plan, layout, index, guide, is_simulated))
        .collect::<Outcome<Vec<_>>>()?;
    let progress = run.progress.task(0);
    in_parallel(origin.blocks(), |block, workspace| {
        let mut walker = Walker::new(origin.seed(block, usize::MAX), decisions, guide.is_some());
        let lanes = if let Origin::File { paths, .. } = origin { paths.len() - block * LANES } else { LANES };
        let mut slots: Vec<_> = plan.stages[0].slots.iter().map(|slot| Lanes([slot.offset; LANES])).collect();
        let mut in_force: [bool; LANES] = std::array::from_fn(|lane| lane < lanes);
        let mut points = vec![Points {
            market: vec![],
            slots: slots.clone(),
            counts: in_force,
            reached_by: [Some(0); LANES],
        }];
        for (index, code) in codes.iter().enumerate() {
            layout.paths.generate(index, &origin.draws(block, index), workspace);
            let results = code.run(&slots, workspace);
            let market =
                layout.carried[index + 1].iter().map(|column| workspace.market.lanes[*column]).collect();
            let mut next =
                Points { market, slots: slots.clone(), counts: in_force, reached_by: [None; LANES] };
            for lane in 0..LANES {
                in_force[lane] &= results.carry[lane] > 0.0;
                let (taken, shown) = walker.choose(&results, lane);
                for (slots, alternative) in [(&mut slots, taken), (&mut next.slots, shown)] {
                    slots
                        .iter_mut()
                        .zip(results.offers[alternative].next.iter().flatten())
                        .for_each(|(slot, value)| slot[lane] = value[lane]);
                }
                next.counts[lane] = in_force[lane] && next.slots.iter().all(|slot| slot[lane].is_finite());
                next.reached_by[lane] = (taken == shown).then_some(taken as u16);
            }
            points.push(next);
            progress.advance(0)?;
        }
        Ok(points)
    })
}

/// The random decisions of one block's paths.
struct Walker {
    random: Xoshiro256PlusPlus,
    /// Each path's chance of acting at random at a decision.
    restlessness: [f64; LANES],
    is_guided: [bool; LANES],
    /// Where among the open alternatives a path with a habit always chooses, from 0 to 1. Only such
    /// paths reach the far ends of what a policyholder can save up or draw down.
    habit: [Option<f64>; LANES],
    open: Vec<usize>,
}

impl Walker {
    fn new(seed: u64, decisions: usize, has_guide: bool) -> Walker {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let is_guided: [bool; LANES] = std::array::from_fn(|lane| has_guide && lane % 4 != 0);
        // Half of the habits are for the last alternative, since the others favour the first.
        let habit: [_; LANES] = std::array::from_fn(|lane| {
            (!is_guided[lane] && lane % 3 == 0).then(|| (2.0 * random.random::<f64>()).min(1.0 - 1e-9))
        });
        // From hardly once in the term to every time, evenly on a log scale; a habit the other way round.
        let rarest = 0.3 / decisions.max(1) as f64;
        let restlessness = std::array::from_fn(|lane| match (is_guided[lane], habit[lane]) {
            (true, _) => STRAYING.min(5.0 * rarest),
            (_, None) => rarest.powf(random.random()),
            _ => 1.0 - rarest.powf(random.random()),
        });
        Walker { random, restlessness, is_guided, habit, open: vec![] }
    }

    /// The alternative that the path goes on with, and the one whose slots become its point.
    fn choose(&mut self, results: &Yield<Lanes>, lane: usize) -> (usize, usize) {
        self.open.clear();
        let is_open = |index: &usize| {
            results.offers[*index].next.is_some() && results.offers[*index].available[lane] == 1.0
        };
        self.open.extend((1..results.offers.len()).filter(is_open));
        if self.open.is_empty() {
            return (0, 0);
        }
        let taken = match self.random.random_bool(self.restlessness[lane]) {
            // Mostly the first few, which in a `choose` leave room for further uses.
            true => {
                let place = self.habit[lane].unwrap_or_else(|| self.random.random::<f64>().powi(2));
                self.open[(place * self.open.len() as f64) as usize]
            }
            false if self.is_guided[lane] => {
                self.open.iter().copied().find(|index| results.extras[*index][lane] == 1.0).unwrap_or(0)
            }
            false => 0,
        };
        self.open.push(0);
        (
            taken,
            if self.random.random_bool(0.5) {
                self.open[self.random.random_range(0..self.open.len())]
            } else {
                taken
            },
        )
    }
}
