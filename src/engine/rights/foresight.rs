//! The value under perfect foresight: the best of all sequences of decisions on each path, with no
//! charge for hindsight (Chang and Schmeiser, 2017).
//!
//! For a block of paths, a forward pass lists every state that decisions can reach, and a backward
//! pass picks the best alternative in each.

use super::layout::ACCOUNTS;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Columns, Draws, Paths, Sample, Workspace, average};
use crate::engine::stage_code::{EXPENSES, HOLDER, OpenStage, StageCode, Yield, best, by_party};
use crate::engine::{Estimate, Run};
use crate::graph::Leaf;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::Plan;

/// The most sequences of decisions that are tried, over all stages, beyond one for each stage.
const MOST_SEQUENCES: usize = 5_000;
/// The most runs of a stage on one path, over all paths. This sets the number of paths.
const MOST_RUNS: usize = 1 << 26;
/// That limit never cuts the paths to fewer than this.
const FEWEST_PATHS: usize = 8_192;

/// What foresight adds to the value without rights, on at most so many paths. The inner error
/// says why there is no such figure.
pub fn foresight(plan: &Plan, paths: usize, run: &Run) -> Outcome<Outcome<Estimate>> {
    if plan.has_draws {
        let why =
            "decrements move policies between states, and knowing the market's path would not tell where";
        return Ok(Err(Problem::error(why)));
    }
    let enumeration = Enumeration::new(plan, run)?;

    // The first block shows how much work a path takes.
    let first_block = Sample::new(run, paths).draws(0);
    let nodes: usize = match Workspace::with(|workspace| enumeration.nodes(&first_block, workspace)) {
        Ok(by_stage) => by_stage.iter().map(Vec::len).sum(),
        Err(why) => return Ok(Err(why)),
    };
    let affordable_paths = (MOST_RUNS / nodes).max(FEWEST_PATHS);
    let sample = Sample::new(run, paths.min(affordable_paths));

    let means = average(&sample, run, 1, |block, workspace, tally| {
        let by_stage = enumeration.nodes(&sample.draws(block), workspace)?;
        tally.add(0, &gain_from_foresight(&by_stage), 1.0, 0.0);
        Ok(())
    });
    // A cancelled run is an error of the whole valuation, and no reason for a missing figure.
    run.progress.check()?;
    Ok(means.map(|mut means| means.remove(0)))
}

/// The backward pass: on each path, the total under the best decisions less that without rights.
fn gain_from_foresight(by_stage: &[Vec<Node>]) -> Lanes {
    let mut futures = vec![];
    for nodes in by_stage.iter().rev() {
        futures = nodes.iter().map(|node| node.future(&futures)).collect();
    }
    let Future { foreseen, without_rights } = &futures[0];
    Lanes::from_fn(|lane| foreseen[HOLDER][lane] + foreseen[EXPENSES][lane] - without_rights[lane])
}

/// One state in which a stage can begin, on the paths of a block.
struct Start {
    slots: Vec<Lanes>,
    /// The paths on which it can be reached.
    reached: [bool; LANES],
}

/// A stage as it ran from one start.
struct Node {
    results: Yield<Lanes>,
    /// For each offer, the node of the next stage that it leads to.
    children: Vec<Option<usize>>,
}

/// The value of a node and all that follows it, as its stage begins.
#[derive(Clone, Copy)]
struct Future {
    /// By account, under the decisions that are best for the policyholder.
    foreseen: [Lanes; ACCOUNTS],
    /// For both accounts together, if no right is used.
    without_rights: Lanes,
}

/// Runs a plan's stages under every sequence of decisions.
struct Enumeration<'a> {
    plan: &'a Plan,
    paths: Paths,
    /// For each stage.
    codes: Vec<StageCode>,
}

impl<'a> Enumeration<'a> {
    fn new(plan: &'a Plan, run: &Run) -> Outcome<Enumeration<'a>> {
        let mut columns = Columns::default();
        let mut codes = vec![];
        // Slots that nothing reads would only tell equal sequences apart.
        let mut read_later = vec![];
        for index in (0..plan.stages.len()).rev() {
            let mut stage = OpenStage::new(plan, index, ACCOUNTS, by_party)?;
            stage.keep_only(|slot| read_later.contains(&Leaf::Slot(slot)));
            read_later = stage.graph.leaves(stage.roots());
            codes.push(stage.compile(&mut columns));
        }
        codes.reverse();

        let paths = Paths::whole(&plan.market, &mut columns, plan.market.start, run)?;
        Ok(Enumeration { plan, paths, codes })
    }

    /// The forward pass: stage by stage, every node that a block's paths can reach.
    fn nodes(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Vec<Node>>> {
        self.paths.generate(0, draws, workspace);
        let slots = self.plan.stages[0].slots.iter().map(|slot| Lanes([slot.offset; LANES])).collect();
        let mut starts = vec![Start { slots, reached: [true; LANES] }];
        let mut by_stage = vec![];
        let mut sequences = 0;
        for code in &self.codes {
            let mut nodes = vec![];
            let mut next_starts = vec![];
            for start in &starts {
                nodes.push(self.run(code, start, &mut next_starts, workspace)?);
                if sequences + next_starts.len() > MOST_SEQUENCES + self.codes.len() {
                    return Err(Problem::error(format!(
                        "the rights can be used in more than {MOST_SEQUENCES} different sequences, too many to try them all"
                    )));
                }
            }
            sequences += next_starts.len();
            starts = next_starts;
            by_stage.push(nodes);
        }
        Ok(by_stage)
    }

    /// Runs a stage from one start, and adds the states that its offers lead to to `next_starts`.
    fn run(
        &self,
        code: &StageCode,
        start: &Start,
        next_starts: &mut Vec<Start>,
        workspace: &mut Workspace,
    ) -> Outcome<Node> {
        let mut results = code.run(&start.slots, workspace);
        for lane in (0..LANES).filter(|lane| start.reached[*lane]) {
            if let Some(operand) = code.fault(&results, lane) {
                return Err(self.paths.blame(0, &code.tape, operand, lane, workspace));
            }
        }

        let mut children = vec![None; results.offers.len()];
        for (child, offer) in children.iter_mut().zip(&mut results.offers) {
            let Some(slots) = offer.next.take() else { continue };
            let reached: [bool; LANES] = std::array::from_fn(|lane| {
                start.reached[lane] && results.carry[lane] != 0.0 && offer.available[lane] == 1.0
            });
            if reached.contains(&true) {
                *child = Some(merge(next_starts, Start { slots, reached }));
            }
        }
        Ok(Node { results, children })
    }
}

/// Adds a start to the `starts`, and returns its place. Sequences that end in the same slots share
/// one start, and so their future.
fn merge(starts: &mut Vec<Start>, start: Start) -> usize {
    let is_same = |known: &Start| known.slots.iter().zip(&start.slots).all(|(a, b)| a.0 == b.0);
    let Some(place) = starts.iter().position(is_same) else {
        starts.push(start);
        return starts.len() - 1;
    };
    for (known, also) in starts[place].reached.iter_mut().zip(start.reached) {
        *known |= also;
    }
    place
}

impl Node {
    /// Its future, from those of the next stage's nodes.
    fn future(&self, later: &[Future]) -> Future {
        let Yield { payments, carry, offers, .. } = &self.results;
        let mut future = Future {
            foreseen: [payments[HOLDER], payments[EXPENSES]],
            without_rights: Lanes::from_fn(|lane| payments[HOLDER][lane] + payments[EXPENSES][lane]),
        };
        let after = |offer: usize| self.children[offer].map(|child| &later[child]);
        for lane in (0..LANES).filter(|lane| carry[*lane] != 0.0) {
            let worth = |offer: usize, account: usize| {
                let afterwards = after(offer).map_or(0.0, |next| next.foreseen[account][lane]);
                offers[offer].payments[account][lane] + afterwards
            };
            let on_offer = offers.iter().enumerate().map(|(index, offer)| {
                let is_available = offer.available[lane] == 1.0;
                is_available.then(|| (worth(index, HOLDER), offer.threshold[lane]))
            });
            let choice = best(on_offer);
            for account in [HOLDER, EXPENSES] {
                future.foreseen[account][lane] += carry[lane] * worth(choice, account);
            }

            let carrying_on = after(0).map_or(0.0, |next| next.without_rights[lane]);
            future.without_rights[lane] += carry[lane] * carrying_on;
        }
        future
    }
}
