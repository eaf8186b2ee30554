//! Two bounds from above, by trying every sequence of decisions on each path.
//!
//! Perfect foresight takes the best sequence outright (Chang and Schmeiser, 2017). The dual first
//! charges each step for what it revealed, using the fitted values as the martingale (Rogers, 2002;
//! Brown, Smith and Sun, 2010), and so comes down to the true value as the fit becomes exact.

use super::{Layout, Policy, nested};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Draws, Paths, Sample, Workspace, average};
use crate::engine::stage_code::{StageCode, Yield, best};
use crate::engine::{Estimate, Run};
use crate::graph::Tape;
use crate::ir::Direction;
use crate::numerics::lanes::{LANES, Lanes, vectorised};
use crate::numerics::mix;
use crate::plan::Plan;

/// Sequences of decisions so far, over all stages, beyond one for each stage.
const MOST_SEQUENCES: usize = 5_000;
/// Stages to run for each bound, which sets its paths.
const BUDGET: usize = 1 << 26;

/// Each is the amount by which the bound exceeds its base, or why there is none.
pub struct Bounds {
    /// Over the value under the policy.
    pub dual: Outcome<Estimate>,
    /// Over the value without rights.
    pub foresight: Outcome<Estimate>,
}

/// One way to have reached a stage, on the paths of a block.
struct Node {
    slots: Vec<Lanes>,
    /// The paths on which it can be reached.
    reached: [bool; LANES],
    results: Option<Yield<Lanes>>,
    /// For each offer, the node of the next stage that it leads to.
    children: Vec<Option<usize>>,
}

struct Explorer<'a> {
    plan: &'a Plan,
    layout: &'a Layout,
    whole: Paths,
    codes: Vec<StageCode>,
    run: &'a Run,
}

/// `is_idle` says that the value was taken without using any right, after all.
pub fn bounds(plan: &Plan, policy: &Policy, is_idle: bool, sample: &Sample, run: &Run) -> Outcome<Bounds> {
    let layout = &*policy.layout;
    let mut columns = layout.columns.clone();
    let whole = Paths::whole(&plan.market, &mut columns, plan.market.start, run)?;
    let codes = layout.stages.iter().map(|stage| stage.compile(&mut &layout.columns)).collect();
    let mut explorer = Explorer { plan, layout, whole, codes, run };
    let count = match Workspace::with(|workspace| explorer.explore(&sample.draws(0), workspace)) {
        Ok(nodes) => nodes.iter().map(Vec::len).sum::<usize>(),
        Err(why) => return Ok(Bounds { dual: Err(why.clone()), foresight: Err(why) }),
    };
    let foresight = match plan.has_draws {
        true => Err(Problem::error(
            "decrements move policies between states, and knowing the market's path would not tell where",
        )),
        false => explorer.foresight(&Sample::new(run, sample.paths().min((BUDGET / count).max(8_192)))),
    };
    let expense = plan.payments().find(|payment| payment.direction == Direction::Expense);
    let dual = match (plan.threshold(), expense) {
        (Some(span), _) => Err(Problem::error(
            "with a `threshold` the policyholder does not maximise the value, so it has no dual",
        )
        .at(span)),
        (_, Some(expense)) => Err(Problem::error(
            "the policyholder ignores `expense`, so the total is not what they maximise, and has no dual",
        )
        .at(expense.span)),
        _ if run.scenarios.is_some() => {
            Err(Problem::error("a dual needs to branch the market's paths, which a scenario file cannot"))
        }
        _ => explorer.dual(policy, is_idle, count),
    };
    run.progress.task(0).advance(0)?;
    Ok(Bounds { dual, foresight })
}

impl Explorer<'_> {
    /// Stage by stage, every node that a block's paths can reach.
    fn explore(&self, draws: &Draws, workspace: &mut Workspace) -> Outcome<Vec<Vec<Node>>> {
        self.whole.generate(0, draws, workspace);
        let slots = self.plan.stages[0].slots.iter().map(|slot| Lanes([slot.offset; LANES])).collect();
        let (mut levels, mut count) =
            (vec![vec![Node { slots, reached: [true; LANES], results: None, children: vec![] }]], 0);
        for (index, code) in self.codes.iter().enumerate() {
            let mut next: Vec<Node> = vec![];
            for node in &mut levels[index] {
                let mut results = code.run(&node.slots, workspace);
                if let Some((lane, operand)) = (0..LANES)
                    .filter(|lane| node.reached[*lane])
                    .find_map(|lane| Some((lane, code.fault(&results, lane)?)))
                {
                    return Err(self.whole.blame(0, &code.tape, operand, lane, workspace));
                }
                for offer in &mut results.offers {
                    let reached: [bool; LANES] = std::array::from_fn(|lane| {
                        node.reached[lane] && results.carry[lane] != 0.0 && offer.available[lane] == 1.0
                    });
                    node.children.push(offer.next.take().filter(|_| reached.contains(&true)).map(|slots| {
                        // Sequences that end in the same slots share their future.
                        let known = next
                            .iter()
                            .position(|known| known.slots.iter().zip(&slots).all(|(a, b)| a.0 == b.0));
                        known.into_iter().for_each(|known| {
                            next[known]
                                .reached
                                .iter_mut()
                                .zip(reached)
                                .for_each(|(known, also)| *known |= also)
                        });
                        known.unwrap_or_else(|| {
                            next.push(Node { slots, reached, results: None, children: vec![] });
                            next.len() - 1
                        })
                    }));
                }
                node.results = Some(results);
                if count + next.len() > MOST_SEQUENCES + self.codes.len() {
                    return Err(Problem::error(format!(
                        "the rights can be used in more than {MOST_SEQUENCES} different sequences, too many to try them all"
                    )));
                }
            }
            count += next.len();
            levels.push(next);
        }
        Ok(levels)
    }

    /// Rolls `N` figures back through the nodes; `step` gets a node's results and each offer's figures.
    fn roll_back<const N: usize>(
        levels: &[Vec<Node>],
        mut step: impl FnMut(usize, usize, &Yield<Lanes>, &[Option<&[Lanes; N]>]) -> [Lanes; N],
    ) -> [Lanes; N] {
        let mut later: Vec<[Lanes; N]> = vec![];
        for (index, nodes) in levels.iter().enumerate().rev() {
            let rolled = nodes.iter().enumerate().filter_map(|(place, node)| {
                let children: Vec<_> =
                    node.children.iter().map(|child| child.map(|child| &later[child])).collect();
                Some(step(index, place, node.results.as_ref()?, &children))
            });
            later = rolled.collect();
        }
        later[0]
    }

    fn foresight(&self, sample: &Sample) -> Outcome<Estimate> {
        let gain = average(sample, self.run, 1, |block, workspace, tally| {
            let levels = self.explore(&sample.draws(block), workspace)?;
            // The policyholder's value and the expenses with foresight, and the total without rights.
            let [own, expenses, bare] = Explorer::roll_back(&levels, |_, _, results, children| {
                let mut figures = [
                    results.payments[0],
                    results.payments[1],
                    Lanes::from_fn(|lane| results.payments[0][lane] + results.payments[1][lane]),
                ];
                for lane in (0..LANES).filter(|lane| results.carry[*lane] != 0.0) {
                    let later = |offer: usize, figure: usize| {
                        children[offer].map_or(0.0, |child: &[Lanes; 3]| child[figure][lane])
                    };
                    let worth = |offer: usize, account: usize| {
                        results.offers[offer].payments[account][lane] + later(offer, account)
                    };
                    let offers = results.offers.iter().enumerate();
                    let choice = best(offers.map(|(index, offer)| {
                        (offer.available[lane] == 1.0).then(|| (worth(index, 0), offer.threshold[lane]))
                    }));
                    for (figure, value) in
                        figures.iter_mut().zip([worth(choice, 0), worth(choice, 1), later(0, 2)])
                    {
                        figure[lane] += results.carry[lane] * value;
                    }
                }
                figures
            });
            tally.add(0, &Lanes::from_fn(|lane| own[lane] + expenses[lane] - bare[lane]), 1.0, 0.0);
            Ok(())
        })?;
        Ok(gain[0].clone())
    }

    fn dual(&mut self, policy: &Policy, is_idle: bool, nodes: usize) -> Outcome<Estimate> {
        let mut values: Vec<Tape> = vec![];
        for (index, stage) in self.layout.stages.iter().enumerate() {
            let mut stage = stage.clone();
            let decision = policy.decide(&mut stage.graph, index, &stage.placed.alternatives);
            let value = stage.graph.add_weighed(stage.values.payments[0], stage.values.carry, decision.worth);
            values.push(stage.tape(&[value], &mut &self.layout.columns));
            stage.values.extras =
                [value].into_iter().chain(decision.taken.into_iter().filter(|_| !is_idle)).collect();
            self.codes[index] = stage.compile(&mut &self.layout.columns);
        }
        // Noise in the branches raises the bound, so they come before paths.
        let pairs = 1 << (BUDGET / (2 * 1_024 * nodes)).clamp(32, 512).ilog2();
        let sample = Sample::new(self.run, (BUDGET / (2 * pairs * nodes)).clamp(512, 4_096)).fresh(3);
        let gap = average(&sample, self.run, 1, |block, workspace, tally| {
            let levels = self.explore(&sample.draws(block), workspace)?;
            let mut expected: Vec<Vec<Lanes>> =
                levels.iter().map(|nodes| vec![Lanes::ZERO; nodes.len()]).collect();
            // Backwards, so that branching a stage spoils only columns that are no longer needed.
            for (index, tape) in values.iter().enumerate().rev() {
                let seed = mix(mix(mix(self.run.seed, 4), block as u64), index as u64);
                nested(&self.layout.paths, index, seed, pairs, workspace, |_, workspace| {
                    for (node, expected) in levels[index].iter().zip(&mut expected[index]) {
                        workspace.set_slots(&node.slots);
                        workspace.run(tape);
                        let value = workspace.view(tape.outputs[0]);
                        vectorised!(for lane in 0..LANES {
                            expected[lane] += value.at(lane) * (0.5 / pairs as f64);
                        });
                    }
                    Ok(())
                })?;
            }
            // The charged value of the best sequence, and of the policy's own.
            let [best, own] = Explorer::roll_back(&levels, |index, place, results, children| {
                let mut figures = [Lanes::from_fn(|lane| {
                    results.payments[0][lane] - results.extras[0][lane] + expected[index][place][lane]
                }); 2];
                for lane in (0..LANES).filter(|lane| results.carry[*lane] != 0.0) {
                    let worth = |offer: usize, figure: usize| {
                        results.offers[offer].payments[0][lane]
                            + children[offer].map_or(0.0, |child: &[Lanes; 2]| child[figure][lane])
                    };
                    let open = (0..results.offers.len())
                        .filter(|offer| results.offers[*offer].available[lane] == 1.0);
                    let taken = results.extras[1..].iter().position(|taken| taken[lane] == 1.0).unwrap_or(0);
                    figures[0][lane] += results.carry[lane]
                        * open.map(|offer| worth(offer, 0)).fold(f64::NEG_INFINITY, f64::max);
                    figures[1][lane] += results.carry[lane] * worth(taken, 1);
                }
                figures
            });
            match tally.add(0, &Lanes::from_fn(|lane| best[lane] - own[lane]), 1.0, 0.0) {
                true => Ok(()),
                false => Err(Problem::error("a formula has no value on a branch of some path")),
            }
        })?;
        Ok(gap[0].clone())
    }
}
