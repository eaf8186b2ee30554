//! One step of the backward induction on a block of paths: from the excesses of the next stage's
//! nodes to those of this one's.

use super::forward::{Level, NO_CHILDREN, Node};
use super::stage_tapes::StageTapes;
use crate::engine::rights::layout::Layout;
use crate::engine::simulation::{Cubature, Workspace};
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// A node's excess on each path, in money of the stage's start.
#[derive(Clone, Copy, Default)]
pub struct Excess {
    /// Under the decisions that are best with hindsight.
    pub best: Lanes,
    /// Under the strategy's own decisions.
    pub own: Lanes,
}

/// The excess of each of a level's nodes, from the `later` ones. The workspace must hold the market's
/// path up to the end of the stage. The cubature overwrites only the columns that this stage fills,
/// so the path is left ready for the stage before.
pub fn excesses(
    layout: &Layout,
    tapes: &StageTapes,
    level: &Level,
    later: &[Excess],
    cubature: &Cubature,
    workspace: &mut Workspace,
) -> Vec<Excess> {
    layout.restore_draws(tapes.stage, &level.draws, workspace);
    let mut excesses = vec![];
    for node in &level.nodes {
        tapes.run_step(&node.slots, workspace);
        excesses.push(excess_of_decision(tapes, node, later, workspace));
    }
    add_residuals(layout, tapes, level, cubature, &mut excesses, workspace);
    excesses
}

/// A node's excess but for its residual, once the step has run from it.
fn excess_of_decision(tapes: &StageTapes, node: &Node, later: &[Excess], workspace: &Workspace) -> Excess {
    let mut best = Lanes([f64::NEG_INFINITY; LANES]);
    let mut own = Lanes::ZERO;
    for (alternative, offer) in tapes.step.places.offers.iter().enumerate() {
        let available = tapes.output(offer.available, workspace);
        let regret = tapes.regret(alternative, workspace);
        let taken = tapes.taken(alternative, workspace);
        let children = node.children[alternative].as_deref().unwrap_or(&NO_CHILDREN);
        for lane in (0..LANES).filter(|lane| available[*lane] == 1.0) {
            // Where the policy ends there is no child, and no excess.
            let nearest = later.get(usize::from(children[lane].nearest));
            let second = later.get(usize::from(children[lane].second));
            let best_of = |child: Option<&Excess>| child.map_or(0.0, |child| child.best[lane]);
            let best_after = best_of(nearest).max(best_of(second));
            best[lane] = best[lane].max(best_after - regret[lane]);
            if taken[lane] == 1.0 {
                own[lane] = nearest.map_or(0.0, |child| child.own[lane]);
            }
        }
    }

    let carry = tapes.carry(workspace);
    let has_a_decision = |lane: usize| node.reached[lane] && best[lane].is_finite();
    let carried = |values: &Lanes| {
        Lanes::from_fn(|lane| if has_a_decision(lane) { carry[lane] * values[lane] } else { 0.0 })
    };
    Excess { best: carried(&best), own: carried(&own) }
}

/// Adds to each node's excess the stage's expected value from it, less the fitted one.
fn add_residuals(
    layout: &Layout,
    tapes: &StageTapes,
    level: &Level,
    cubature: &Cubature,
    excesses: &mut [Excess],
    workspace: &mut Workspace,
) {
    for (point, weight) in cubature.weights.iter().enumerate() {
        let normals =
            |dimension: usize, lanes: &mut [f32; LANES]| lanes.fill(cubature.normals(dimension)[point]);
        layout.set_noise(tapes.stage, normals, workspace);
        layout.paths.evolve(tapes.stage, workspace);
        for (node, excess) in level.nodes.iter().zip(&mut *excesses) {
            workspace.set_slots(&node.slots);
            workspace.run(&tapes.hedged_value);
            let value = workspace.view(tapes.hedged_value.outputs[0]);
            vectorised!(for lane in 0..LANES {
                let residual = weight * (value.at(lane) - node.fitted[lane]);
                // Far out in a tail, where no path goes, a formula may have no value.
                let residual = if residual.is_finite() { residual } else { 0.0 };
                excess.best[lane] += residual;
                excess.own[lane] += residual;
            });
        }
    }
}
