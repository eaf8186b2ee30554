//! The working memory of the backward pass on paths.

use std::cell::RefCell;

use crate::graph::Registers;
use crate::numerics::lanes::Lanes;

/// All the memory that one thread needs. It is kept between passes, since fresh pages would cost as much as a
/// pass.
#[derive(Default)]
pub struct Memory {
    pub tapes: TapeMemory,
    /// For each part.
    pub adjoints: Vec<PartAdjoints>,
    /// The adjoints with which a plan's own tape is run backwards.
    pub seeds: Vec<Lanes>,
}

thread_local!(static SPARE: RefCell<Memory> = RefCell::default());

impl Memory {
    /// This thread's memory, or new memory if that is in use.
    pub fn take() -> Memory {
        SPARE.take()
    }

    /// Keeps the memory for this thread's next pass.
    pub fn put_back(self) {
        SPARE.set(self);
    }
}

/// What the tapes need while they run on one block.
#[derive(Default)]
pub struct TapeMemory {
    /// For each of the policies that take turns.
    pub own: Vec<Recording>,
    /// For the work that the policies have in common.
    pub common: Recording,
    /// How the paths change with the moves.
    pub tangents: Registers,
}

/// What one tape leaves for the way back, and the adjoints of its registers.
#[derive(Default)]
pub struct Recording {
    pub checkpoints: Vec<Lanes>,
    pub adjoints: Vec<Lanes>,
}

/// The adjoints of one part, added up over some blocks that have the same replicates in the same runs of
/// lanes.
#[derive(Default)]
pub struct PartAdjoints {
    /// Policy after policy, those of each coefficient in each run.
    pub of_coefficients: Vec<f64>,
    /// For each bundle and move, the slope through the paths, with a lane for each run.
    pub through_paths: Vec<Vec<Lanes>>,
}
