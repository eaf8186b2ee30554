//! How the columns of a block move with the inputs that move the market's paths.
//!
//! Each nudged market is run through its scheme on the same motions. All share one graph, so what a nudge
//! does not reach cancels there, and costs nothing. The results join the backward pass of the adjoint
//! method (Giles and Glasserman, 2006).

use super::columns::Columns;
use super::paths::Paths;
use super::workspace::Workspace;
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, NodeId, Op, Registers, Tape, Val};
use crate::market::Market;
use crate::numerics::lanes::{Lanes, Runs, vectorised};

/// The slope of each column in each input, path by path.
pub struct Tangents {
    /// Its outputs are the slopes that are not zero.
    tape: Tape,
    /// What each of those is the slope of.
    outputs: Vec<Slope>,
    /// The inputs that would bring in motions which the paths do not have.
    pub unfollowed: Vec<usize>,
}

/// Names the slope of one column in one input.
#[derive(Clone, Copy)]
struct Slope {
    input: usize,
    column: usize,
}

impl Tangents {
    /// Compiles the slopes, for `paths` of one segment under the pricing measure.
    pub fn new(market: &Market, columns: &Columns, paths: &Paths) -> Outcome<Tangents> {
        let segment = &paths.segments[0];
        let is_missing = |leaf: &Leaf| {
            let Leaf::Motion { motion, time } = *leaf else { return false };
            segment.address_of(motion, time).is_none()
        };
        let mut graph = Graph::default();
        let base = segment.observe(market, &mut graph, &columns.list, market.start)?;

        let mut values = vec![];
        let mut outputs = vec![];
        let mut unfollowed = vec![];
        for nudge in market.nudges.iter().filter(|nudge| nudge.moves_paths) {
            let (step, nudged_market) = &nudge.sides[0];
            let nudged = segment.observe(nudged_market, &mut graph, &columns.list, market.start)?;
            if graph.leaves(nudged.iter().copied()).iter().any(is_missing) {
                unfollowed.push(nudge.input);
                continue;
            }
            for (column, (nudged, base)) in nudged.into_iter().zip(&base).enumerate() {
                let change = graph.sub(nudged, *base);
                if change != Val::ZERO {
                    values.push(change.affine(step.recip(), 0.0));
                    outputs.push(Slope { input: nudge.input, column });
                }
            }
        }

        let address = |node: NodeId| {
            let Op::Leaf(Leaf::Motion { motion, time }) = graph.op(node) else { return None };
            segment.address_of(motion, time)
        };
        let tape = Tape::compile(&graph, &values, &[], 0, address);
        Ok(Tangents { tape: tape.without_origins(), outputs, unfollowed })
    }

    /// Works the slopes out in `registers`, on the motions of the block in the workspace.
    pub fn run(&self, workspace: &Workspace, registers: &mut Registers) {
        self.tape.run(&workspace.motions, registers);
    }

    /// From the columns' `adjoints`, adds each input's slope, summed over each of the `runs` of lanes.
    pub fn add_slopes(
        &self,
        workspace: &Workspace,
        registers: &Registers,
        adjoints: &[Lanes],
        runs: Runs,
        slopes: &mut [Lanes],
    ) {
        vectorised!(for (operand, &Slope { input, column }) in self.tape.outputs.iter().zip(&self.outputs) {
            let tangent = operand.view(&workspace.motions, &registers.lanes);
            let adjoint = &adjoints[column];
            runs.add(
                1.0,
                #[inline(always)]
                |lane| adjoint[lane] * tangent.at(lane),
                &mut *slopes[input],
            );
        });
    }
}
