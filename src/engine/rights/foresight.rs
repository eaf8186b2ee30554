//! The value under perfect foresight: the best of all sequences of decisions on each path, with no
//! charge for hindsight (Chang and Schmeiser, 2017).

use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Columns, Draws, Paths, Sample, Workspace, average};
use crate::engine::stage_code::{EXPENSES, HOLDER, OpenStage, StageCode, Yield, best, by_party};
use crate::engine::{Estimate, Run};
use crate::graph::Leaf;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::Plan;

/// Sequences of decisions so far, over all stages, beyond one for each stage.
const MOST_SEQUENCES: usize = 5_000;
/// The stages that may be run, which sets the paths, and the fewest of those.
const BUDGET: usize = 1 << 26;
const FEWEST_PATHS: usize = 8_192;

/// One way to have reached a stage, on the paths of a block.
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

/// What follows a node: by account with foresight, and in all if no right is used.
#[derive(Clone, Copy)]
struct Future {
    foreseen: [Lanes; 2],
    without_rights: Lanes,
}

struct Explorer<'a> {
    plan: &'a Plan,
    paths: Paths,
    codes: Vec<StageCode>,
}

/// What foresight adds to the value without rights, on at most so many paths. The inner error
/// says why there is no such figure.
pub fn foresight(plan: &Plan, paths: usize, run: &Run) -> Outcome<Outcome<Estimate>> {
    if plan.has_draws {
        let why =
            "decrements move policies between states, and knowing the market's path would not tell where";
        return Ok(Err(Problem::error(why)));
    }
    let explorer = Explorer::new(plan, run)?;
    let first_block = Sample::new(run, paths).draws(0);
    let nodes: usize = match Workspace::with(|workspace| explorer.explore(&first_block, workspace)) {
        Ok(levels) => levels.iter().map(Vec::len).sum(),
        Err(why) => return Ok(Err(why)),
    };
    let sample = Sample::new(run, paths.min((BUDGET / nodes).max(FEWEST_PATHS)));
    let gain = average(&sample, run, 1, |block, workspace, tally| {
        let mut futures = vec![];
        for nodes in explorer.explore(&sample.draws(block), workspace)?.iter().rev() {
            futures = nodes.iter().map(|node| node.future(&futures)).collect();
        }
        let Future { foreseen: [own, expenses], without_rights } = futures[0];
        tally.add(0, &Lanes::from_fn(|lane| own[lane] + expenses[lane] - without_rights[lane]), 1.0, 0.0);
        Ok(())
    });
    run.progress.task(0).advance(0)?;
    Ok(gain.map(|mut gain| gain.remove(0)))
}

impl<'a> Explorer<'a> {
    fn new(plan: &'a Plan, run: &Run) -> Outcome<Explorer<'a>> {
        let mut columns = Columns::default();
        let mut codes = vec![];
        // Slots that nothing reads would only tell equal sequences apart.
        let mut read_later = vec![];
        for index in (0..plan.stages.len()).rev() {
            let mut stage = OpenStage::new(plan, index, 2, by_party)?;
            stage.keep_only(|slot| read_later.contains(&Leaf::Slot(slot)));
            read_later = stage.graph.leaves(stage.roots());
            codes.push(stage.compile(&mut columns));
        }
        codes.reverse();
        Ok(Explorer { plan, paths: Paths::whole(&plan.market, &mut columns, plan.market.start, run)?, codes })
    }

    /// Stage by stage, every node that a block's paths can reach.
    fn explore(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Vec<Node>>> {
        self.paths.generate(0, draws, workspace);
        let slots = self.plan.stages[0].slots.iter().map(|slot| Lanes([slot.offset; LANES])).collect();
        let mut starts = vec![Start { slots, reached: [true; LANES] }];
        let mut levels = vec![];
        let mut sequences = 0;
        for code in &self.codes {
            let mut nodes = vec![];
            let mut following = vec![];
            for start in &starts {
                nodes.push(self.run(code, start, &mut following, workspace)?);
                if sequences + following.len() > MOST_SEQUENCES + self.codes.len() {
                    return Err(Problem::error(format!(
                        "the rights can be used in more than {MOST_SEQUENCES} different sequences, too many to try them all"
                    )));
                }
            }
            sequences += following.len();
            starts = following;
            levels.push(nodes);
        }
        Ok(levels)
    }

    fn run(
        &self,
        code: &StageCode,
        start: &Start,
        following: &mut Vec<Start>,
        workspace: &mut Workspace,
    ) -> Outcome<Node> {
        let mut results = code.run(&start.slots, workspace);
        for lane in (0..LANES).filter(|lane| start.reached[*lane]) {
            if let Some(operand) = code.fault(&results, lane) {
                return Err(self.paths.blame(0, &code.tape, operand, lane, workspace));
            }
        }
        let mut children = vec![];
        for offer in &mut results.offers {
            let reached: [bool; LANES] = std::array::from_fn(|lane| {
                start.reached[lane] && results.carry[lane] != 0.0 && offer.available[lane] == 1.0
            });
            let slots = offer.next.take().filter(|_| reached.contains(&true));
            children.push(slots.map(|slots| join(following, Start { slots, reached })));
        }
        Ok(Node { results, children })
    }
}

/// Sequences that end in the same slots share their future. Returns its place among the `starts`.
fn join(starts: &mut Vec<Start>, start: Start) -> usize {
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
    fn future(&self, later: &[Future]) -> Future {
        let Yield { payments, carry, offers, .. } = &self.results;
        let mut future = Future {
            foreseen: [payments[HOLDER], payments[EXPENSES]],
            without_rights: Lanes::from_fn(|lane| payments[HOLDER][lane] + payments[EXPENSES][lane]),
        };
        let after = |offer: usize| self.children[offer].map(|child| &later[child]);
        for lane in (0..LANES).filter(|lane| carry[*lane] != 0.0) {
            let worth = |offer: usize, account: usize| {
                offers[offer].payments[account][lane]
                    + after(offer).map_or(0.0, |next| next.foreseen[account][lane])
            };
            let choice = best(offers.iter().enumerate().map(|(index, offer)| {
                (offer.available[lane] == 1.0).then(|| (worth(index, HOLDER), offer.threshold[lane]))
            }));
            for account in [HOLDER, EXPENSES] {
                future.foreseen[account][lane] += carry[lane] * worth(choice, account);
            }
            future.without_rights[lane] +=
                carry[lane] * after(0).map_or(0.0, |next| next.without_rights[lane]);
        }
        future
    }
}
