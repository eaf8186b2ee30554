//! What a regression is fitted to: block by block as it is found, and gathered for a whole cell.

use crate::engine::rights::cloud::Points;
use crate::engine::rights::instruments::Instrument;
use crate::numerics::lanes::Lanes;

/// What the runs from one block of points have shown, in money.
#[derive(Default)]
pub struct BlockTargets {
    /// The mean of the runs' values.
    pub mean: Lanes,
    /// Their variance; zero where there is only one run.
    pub variance: Lanes,
    /// For each instrument of the hedge.
    pub responses: Vec<Response<Lanes>>,
}

/// How the value moved with one instrument, over the runs from each of some points.
pub struct Response<T> {
    pub instrument: Instrument,
    /// The value's slope on the instrument.
    pub slopes: T,
    /// The instrument's mean over the runs, which would be zero but for chance.
    pub means: T,
}

/// What the runs from each point of a cell have shown, in units of the point's numeraire.
pub struct Targets {
    /// The mean of the runs' values.
    pub values: Vec<f64>,
    /// Their variance; zero where there is only one run.
    pub variances: Vec<f64>,
    /// For each instrument of the hedge.
    pub responses: Vec<Response<Vec<f64>>>,
}

impl Targets {
    /// Gathers the points that are present in a cell's blocks. `numeraires` has one for each of them.
    pub fn gather(points: &[Points], blocks: &[BlockTargets], numeraires: &[f64]) -> Targets {
        // `money_power` says how a figure grows with the unit of money.
        let gather = |figure: &dyn Fn(&BlockTargets) -> &Lanes, money_power: i32| -> Vec<f64> {
            let present = points.iter().zip(blocks).flat_map(|(points, block)| {
                let lanes = figure(block);
                points.lanes().map(move |lane| lanes[lane])
            });
            present.zip(numeraires).map(|(value, numeraire)| value / numeraire.powi(money_power)).collect()
        };

        let mut responses = vec![];
        if let Some(first) = blocks.first() {
            for (place, response) in first.responses.iter().enumerate() {
                responses.push(Response {
                    instrument: response.instrument,
                    slopes: gather(&|block| &block.responses[place].slopes, 1),
                    means: gather(&|block| &block.responses[place].means, 0),
                });
            }
        }
        Targets {
            values: gather(&|block| &block.mean, 1),
            variances: gather(&|block| &block.variance, 2),
            responses,
        }
    }
}
