//! The design at the start of one stage: its points, cell by cell.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::coordinates::Coordinates;
use super::layout::Layout;
use crate::engine::simulation::Workspace;
use crate::graph::Tape;
use crate::numerics::cells::Cells;
use crate::numerics::lanes::{LANES, Lanes};

/// One block of paths in one cell.
pub struct Points {
    pub block: usize,
    /// The policy's slots on each path.
    pub slots: Vec<Lanes>,
    /// The paths that can reach the cell. The others repeat one of those.
    pub present: [bool; LANES],
}

impl Points {
    /// The lanes that are present.
    pub fn lanes(&self) -> impl Iterator<Item = usize> {
        (0..LANES).filter(|lane| self.present[*lane])
    }
}

/// The ways into and out of one cell, which set the work that it takes.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    /// The sequences of decisions that lead to it.
    pub sequences: usize,
    /// The alternatives that lead on from it.
    pub ways_on: usize,
}

/// All the points of a design as one stage begins.
pub struct Cloud {
    pub stage: usize,
    /// The slots that pick the cell. The first is the state.
    pub keys: Vec<usize>,
    pub cells: Arc<Cells>,
    /// For each cell, the blocks that reach it, in order.
    pub points: Vec<Vec<Points>>,
    /// For each block, the market's values that are carried into the stage.
    pub market: Vec<Vec<Lanes>>,
    /// For each cell.
    pub traffic: Vec<Traffic>,
}

impl Cloud {
    /// The place of a block among a cell's points, if any of its paths reaches the cell.
    pub fn place_of_block(&self, cell: usize, block: usize) -> Option<usize> {
        self.points[cell].binary_search_by_key(&block, |points| points.block).ok()
    }

    /// The points of one block, each with its cell.
    pub fn in_block(&self, block: usize) -> impl Iterator<Item = (usize, &Points)> {
        (0..self.points.len()).filter_map(move |cell| {
            let place = self.place_of_block(cell, block)?;
            Some((cell, &self.points[cell][place]))
        })
    }

    /// The slot of the key to give up if there are too many cells: the var that takes the most
    /// values, but one with an exact target last.
    pub fn finest_key(&self, layout: &Layout) -> Option<usize> {
        let fineness = |key: &usize| {
            let has_no_target = layout.exact_targets[self.keys[*key]].is_none();
            let values: BTreeSet<u64> = self.cells.list.iter().map(|cell| cell[*key].to_bits()).collect();
            (has_no_target, values.len())
        };
        let finest = (1..self.keys.len()).max_by_key(fineness)?;
        Some(self.keys[finest])
    }

    /// The stage's coordinates. A slot that is positive throughout may be a pivot, and the one that
    /// spans the smallest ratio is preferred.
    pub fn coordinates(&self, layout: &Layout) -> Coordinates {
        let mut by_ratio = vec![];
        for slot in layout.stages[self.stage].continuous_slots(&self.keys) {
            let least = self.values_of(slot).fold(f64::INFINITY, f64::min);
            if least > 0.0 {
                let most = self.values_of(slot).fold(0.0, f64::max);
                by_ratio.push((most / least, slot));
            }
        }
        by_ratio.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let positive_slots: Vec<usize> = by_ratio.into_iter().map(|(_, slot)| slot).collect();
        Coordinates::new(layout, self.stage, &self.keys, &positive_slots)
    }

    /// A slot's values on all lanes of all cells.
    fn values_of(&self, slot: usize) -> impl Iterator<Item = f64> {
        self.points.iter().flatten().flat_map(move |points| points.slots[slot].iter().copied())
    }

    /// Puts some of its points into the workspace, with the market that they are in.
    pub fn load(&self, layout: &Layout, points: &Points, workspace: &mut Workspace) {
        layout.restore_market(self.stage, &self.market[points.block], workspace);
        workspace.set_slots(&points.slots);
    }

    /// Each output of a tape at the points of one cell that are present.
    pub fn read(&self, layout: &Layout, tape: &Tape, cell: usize) -> Vec<Vec<f64>> {
        let mut outputs = vec![vec![]; tape.outputs.len()];
        Workspace::with(|workspace| {
            for points in &self.points[cell] {
                self.load(layout, points, workspace);
                workspace.run(tape);
                for (values, operand) in outputs.iter_mut().zip(&tape.outputs) {
                    let lanes = workspace.copy(*operand);
                    values.extend(points.lanes().map(|lane| lanes[lane]));
                }
            }
        });
        outputs
    }
}
