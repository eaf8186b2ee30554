//! How the columns of a block move with the inputs that move the market's paths.
//!
//! Each nudged market is run through its scheme on the same motions. All share one graph, so what a nudge
//! does not reach cancels there, and costs nothing.

use super::{Columns, Paths, Workspace};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Op, Registers, Tape, Val};
use crate::market::Market;
use crate::numerics::lanes::{Lanes, Runs, vectorised};

pub struct Tangents {
    tape: Tape,
    /// For each output, the input and the column that it is the slope of.
    outputs: Vec<(usize, usize)>,
    /// The inputs that would bring in motions which the paths do not have.
    pub unfollowed: Vec<usize>,
}

impl Tangents {
    /// For `paths` of one segment under the pricing measure.
    pub fn new(market: &Market, columns: &Columns, paths: &Paths) -> Outcome<Tangents> {
        let segment = &paths.segments[0];
        let mut graph = Graph::default();
        let at_rest = segment.observe(market, &mut graph, &columns.list, market.start)?;
        let mut values = vec![];
        let mut outputs = vec![];
        let mut unfollowed = vec![];
        for nudge in market.nudges.iter().filter(|nudge| nudge.moves_paths) {
            let (step, side) = &nudge.sides[0];
            let moved = segment.observe(side, &mut graph, &columns.list, market.start)?;
            let is_missing = |leaf: &Leaf| matches!(*leaf, Leaf::Motion { motion, time } if segment.address_of(motion, time).is_none());
            if graph.leaves(moved.iter().copied()).iter().any(is_missing) {
                unfollowed.push(nudge.input);
                continue;
            }
            for (column, (moved, at_rest)) in moved.into_iter().zip(&at_rest).enumerate() {
                let change = graph.sub(moved, *at_rest);
                if change != Val::ZERO {
                    values.push(change.affine(step.recip(), 0.0));
                    outputs.push((nudge.input, column));
                }
            }
        }
        let tape = Tape::compile(&graph, &values, &[], 0, |node| match graph.op(node) {
            Op::Leaf(Leaf::Motion { motion, time }) => segment.address_of(motion, time),
            _ => None,
        });
        Ok(Tangents { tape: tape.without_origins(), outputs, unfollowed })
    }

    /// Runs on the motions of the block in the workspace.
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
        vectorised!(for (operand, &(input, column)) in self.tape.outputs.iter().zip(&self.outputs) {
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
