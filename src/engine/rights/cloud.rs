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

pub struct Cloud {
    pub stage: usize,
    /// The slots that pick the cell.
    pub keys: Vec<usize>,
    pub cells: Arc<Cells>,
    /// Cell by cell.
    pub points: Vec<Vec<Points>>,
    /// Block by block, the market that the stage carries.
    pub market: Vec<Vec<Lanes>>,
    /// For each cell.
    pub traffic: Vec<Traffic>,
}

/// The ways into and out of one cell, which set the work that it takes.
#[derive(Clone, Copy)]
pub struct Traffic {
    /// The sequences of decisions that lead to it.
    pub sequences: usize,
    /// The alternatives that lead on from it.
    pub ways_on: usize,
}

impl Cloud {
    /// The points of one block, each with its cell.
    pub fn in_block(&self, block: usize) -> impl Iterator<Item = (usize, &Points)> {
        self.points.iter().enumerate().filter_map(move |(cell, points)| {
            let place = points.binary_search_by_key(&block, |points| points.block).ok()?;
            Some((cell, &points[place]))
        })
    }

    /// The var among the keys that takes the most values, but one with an exact target last.
    pub fn finest_key(&self, layout: &Layout) -> Option<usize> {
        let values =
            |key: &usize| self.cells.list.iter().map(|cell| cell[*key].to_bits()).collect::<BTreeSet<_>>();
        (1..self.keys.len())
            .max_by_key(|key| (layout.exact_targets[self.keys[*key]].is_none(), values(key).len()))
            .map(|key| self.keys[key])
    }

    /// The stage's coordinates. A slot that is positive throughout may be a pivot, the steadiest first.
    pub fn coordinates(&self, layout: &Layout) -> Coordinates {
        let mut positive = vec![];
        for &slot in layout.stages[self.stage].live_slots.iter().filter(|slot| !self.keys.contains(slot)) {
            let values =
                || self.points.iter().flatten().flat_map(|points| points.slots[slot].iter().copied());
            let least = values().fold(f64::INFINITY, f64::min);
            if least > 0.0 {
                positive.push((values().fold(0.0, f64::max) / least, slot));
            }
        }
        positive.sort_by(|a, b| a.0.total_cmp(&b.0));
        let positive: Vec<usize> = positive.into_iter().map(|(_, slot)| slot).collect();
        Coordinates::new(layout, self.stage, &self.keys, &positive)
    }

    /// Each output of a tape at the points of one cell that are present.
    pub fn read(&self, layout: &Layout, tape: &Tape, cell: usize) -> Vec<Vec<f64>> {
        let mut outputs = vec![vec![]; tape.outputs.len()];
        Workspace::with(|workspace| {
            for points in &self.points[cell] {
                layout.restore_market(self.stage, &self.market[points.block], workspace);
                workspace.set_slots(&points.slots);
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
