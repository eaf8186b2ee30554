//! Simulation: the market's paths a block at a time, tapes run on them, and their sums by replicate.
//!
//! | Word | Meaning |
//! |---|---|
//! | block, lane | The paths that are worked on together, and one path among them. |
//! | sample, replicate | All the paths of a run, and one of its independent parts. The spread between the replicates gives the standard error. |
//! | motion | One of the market's independent Brownian motions. |
//! | column | One value of the market at one time, on every lane. The market's tape writes the columns, and the contract's tapes read them. |
//! | segment | A stretch of time through which the market is moved in one go. |
//! | pass | One policy's tape, run on a block. |
//! | figure | One of the numbers whose mean is wanted. |
//!
//! A block's random numbers depend on its number alone, and sums are added in the order of the
//! blocks, so the number of threads changes no digit. Nothing is kept per path.

mod bridge;
mod columns;
mod cubature;
mod draws;
mod file_column;
mod passes;
mod paths;
mod sampling;
mod segment;
mod shared_code;
mod tally;
mod tangents;
mod translation;
mod workspace;

pub use columns::{Columns, MarketColumns, Observation};
pub use cubature::Cubature;
pub use draws::Draws;
pub use passes::{Pass, expectations};
pub use paths::{Paths, Period};
pub use sampling::Sample;
pub use shared_code::SharedCode;
pub use tally::{Tally, average};
pub use tangents::Tangents;
pub use translation::Translation;
pub use workspace::{Workspace, in_parallel};

use super::{Estimate, Run};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Tape, Val};
use crate::market::Market;

/// A graph's outputs, ready to be run on the market's paths.
pub struct Simulation {
    /// Works out the outputs from the columns.
    pub tape: Tape,
    /// Fills those columns, in one segment.
    pub paths: Paths,
}

impl Simulation {
    /// Compiles the `outputs`. The real world's drifts apply before the time `real_until`.
    pub fn new(
        market: &Market,
        graph: &Graph,
        outputs: &[Val],
        real_until: f64,
        run: &Run,
    ) -> Outcome<Simulation> {
        let mut columns = Columns::default();
        let tape = columns.compile(graph, outputs, 0);
        let paths = Paths::whole(market, &mut columns, real_until, run)?;
        Ok(Simulation { tape, paths })
    }

    /// The mean of each output over the sample.
    pub fn means(&self, sample: &Sample, run: &Run) -> Outcome<Vec<Estimate>> {
        let pass = Pass { tape: &self.tape, common: None, coefficients: &[] };
        let mut by_pass = expectations(&self.paths, &[pass], sample, run)?;
        by_pass.remove(0)
    }

    /// For each output, its value on every path, in the order of the paths.
    pub fn values(&self, sample: &Sample, run: &Run) -> Outcome<Vec<Vec<f64>>> {
        let progress = run.progress.task(sample.blocks());
        let blocks = in_parallel(sample.blocks(), |block, workspace| {
            self.paths.generate(0, &sample.draws(block), workspace);
            workspace.run(&self.tape);
            progress.advance(1)?;
            self.paths.outputs(0, &self.tape, workspace)
        })?;

        let on_every_path = |output: usize| {
            let lanes = blocks.iter().flat_map(|block| block[output].iter().copied());
            lanes.take(sample.paths()).collect()
        };
        Ok((0..self.tape.outputs.len()).map(on_every_path).collect())
    }
}
