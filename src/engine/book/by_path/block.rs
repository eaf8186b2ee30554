//! Running the policies of one plan on one block of paths.

use super::code::Code;
use crate::engine::simulation::Workspace;
use crate::graph::Registers;
use crate::numerics::lanes::{LANES, Lanes, dot, vectorised};

/// A policy whose coefficients have been worked out.
pub struct ReadyPolicy {
    pub row: usize,
    /// The number of policies that it stands for.
    pub count: f64,
    /// The value of one of them today.
    pub value: f64,
    pub coefficients: Vec<f64>,
}

/// The work on one block.
pub struct Block<'b> {
    pub code: &'b Code,
    pub policies: &'b [ReadyPolicy],
    /// The places of the code's outputs that differ among the paths.
    pub outputs: &'b [usize],
    /// The weight of each lane's path in a policy's own mean.
    pub weights: Lanes,
}

/// What the policies come to on one block, times their counts.
pub struct BlockSums {
    /// For each of the block's outputs, the sum over the policies.
    pub outputs: Vec<Lanes>,
    /// For each policy, the block's part of its mean over the chosen paths.
    pub means: Vec<f64>,
    /// The place of the first policy that has no value on some path.
    pub faulty: Option<usize>,
}

impl Block<'_> {
    /// Sums to which nothing has been added yet.
    pub fn empty_sums(&self) -> BlockSums {
        BlockSums {
            outputs: vec![Lanes::ZERO; self.outputs.len()],
            means: vec![0.0; self.policies.len()],
            faulty: None,
        }
    }

    /// Adds a `share` of what the policies come to on the market in the workspace.
    pub fn run(&self, share: f64, workspace: &mut Workspace, sums: &mut BlockSums) {
        let Code { common, tape, .. } = self.code;
        let outputs = self.outputs;
        let weights = &self.weights;
        let Workspace { market, policies: registers, .. } = workspace;
        common.run(&[], market);

        let in_turn = tape.policies_in_turn();
        if registers.len() < in_turn {
            registers.resize_with(in_turn, Registers::default);
        }
        for (turn, policies) in self.policies.chunks(in_turn).enumerate() {
            let coefficients: Vec<&[f64]> = policies.iter().map(|policy| &policy.coefficients[..]).collect();
            tape.run_for_each(&coefficients, &market.lanes, registers);
            vectorised!(
                for ((policy, own), place) in policies.iter().zip(&*registers).zip(turn * in_turn..) {
                    let mut total = Lanes::ZERO;
                    for (sum, output) in sums.outputs.iter_mut().zip(outputs) {
                        let view = tape.outputs[*output].view(&market.lanes, &own.lanes);
                        for lane in 0..LANES {
                            let value = view.at(lane) * share * policy.count;
                            sum[lane] += value;
                            total[lane] += value;
                        }
                    }
                    // A lane that is not finite shows here even if it has no weight.
                    sums.means[place] += dot(&*total, &**weights);
                    if !sums.means[place].is_finite() {
                        sums.faulty.get_or_insert(place);
                    }
                }
            );
        }
    }
}
