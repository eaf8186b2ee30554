//! Targets by nested simulation: from each point, the coming stage is run on many antithetic pairs
//! of paths. The same runs show how the value moves with each motion, which gives the hedge.

use super::stage_tape::StageTape;
use super::targets::{BlockTargets, Response};
use crate::diagnostic::Outcome;
use crate::engine::rights::cloud::Points;
use crate::engine::rights::instruments::Instrument;
use crate::engine::simulation::{Draws, Workspace};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};

/// Added to the sums of squares of z, and of z², by which the slopes on them are divided. That shrinks
/// a slope which its few runs hardly show.
const SLOPE_RIDGE: f64 = 0.01;
const CURVATURE_RIDGE: f64 = 0.5;

/// Runs the stage from the `points` in the workspace. The responses are in the order of
/// [`Instrument::for_regression`].
pub fn targets(
    tape: &StageTape,
    points: &Points,
    pairs: usize,
    seed: u64,
    workspace: &mut Workspace,
) -> Outcome<BlockTargets> {
    let StageTape { layout, stage, .. } = *tape;
    let motions: Vec<usize> = layout.paths.major_motions(stage).collect();
    let mut moments = vec![Moments::default(); motions.len()];
    let mut sums = Lanes::ZERO;
    let mut squares = Lanes::ZERO;
    for point in 0..pairs as u32 {
        let draws = Draws::Nested { seed, point, spread: 1.0 };
        layout.set_noise(stage, |dimension, lanes| vectorised!(draws.normals(dimension, lanes)), workspace);
        layout.paths.evolve(stage, workspace);
        let first = tape.run(points, workspace)?;

        layout.mirror_noise(stage, workspace);
        layout.paths.evolve(stage, workspace);
        let mirrored = tape.run(points, workspace)?;

        vectorised!({
            for lane in 0..LANES {
                sums[lane] += mirrored[lane] + first[lane];
                squares[lane] += mirrored[lane] * mirrored[lane] + first[lane] * first[lane];
            }
            for (motion, moments) in motions.iter().zip(&mut moments) {
                let mirrored_moves = layout.paths.standardised_move(stage, *motion, workspace);
                moments.add(mirrored_moves, &mirrored, &first);
            }
        });
    }

    let pairs = pairs as f64;
    let mean = Lanes::from_fn(|lane| sums[lane] / (2.0 * pairs));
    let variance = Lanes::from_fn(|lane| squares[lane] / (2.0 * pairs) - mean[lane].powi(2));
    let mut responses = vec![];
    for (&motion, moments) in motions.iter().zip(&moments) {
        responses.push(moments.response_to_move(motion));
        responses.push(moments.response_to_square(motion, &mean, pairs));
    }
    Ok(BlockTargets { mean, variance, responses })
}

/// Sums over the pairs of runs for one motion, whose move is z. The odd and the even part of a
/// pair are half its difference and half its sum.
#[derive(Clone, Default)]
struct Moments {
    z_times_odd: Lanes,
    z_squared: Lanes,
    z_squared_times_even: Lanes,
    z_to_the_fourth: Lanes,
}

impl Moments {
    /// Adds a pair, with its values at the `moves` and at their opposites.
    #[inline(always)]
    fn add(&mut self, moves: View, at_move: &Lanes, at_opposite: &Lanes) {
        for lane in 0..LANES {
            let z = moves.at(lane);
            self.z_times_odd[lane] += z * 0.5 * (at_move[lane] - at_opposite[lane]);
            self.z_squared[lane] += z * z;
            self.z_squared_times_even[lane] += z * z * 0.5 * (at_move[lane] + at_opposite[lane]);
            self.z_to_the_fourth[lane] += z * z * z * z;
        }
    }

    /// The value's regression on z, whose mean over mirrored runs is exactly zero.
    fn response_to_move(&self, motion: usize) -> Response<Lanes> {
        let slopes = Lanes::from_fn(|lane| self.z_times_odd[lane] / (self.z_squared[lane] + SLOPE_RIDGE));
        Response { instrument: Instrument::Move(motion), slopes, means: Lanes::ZERO }
    }

    /// The value's regression on z² − 1, where the value has this `mean` over so many `pairs`.
    fn response_to_square(&self, motion: usize, mean: &Lanes, pairs: f64) -> Response<Lanes> {
        let slopes = Lanes::from_fn(|lane| {
            let covariance = self.z_squared_times_even[lane] - self.z_squared[lane] * mean[lane];
            let variance = self.z_to_the_fourth[lane] - self.z_squared[lane].powi(2) / pairs;
            covariance / (variance + CURVATURE_RIDGE)
        });
        let means = Lanes::from_fn(|lane| self.z_squared[lane] / pairs - 1.0);
        Response { instrument: Instrument::Square(motion), slopes, means }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_responses_of_a_parabola_are_its_coefficients_but_for_the_ridges() {
        let value = |z: f64| Lanes([7.0 + 3.0 * z + 2.0 * z * z; LANES]);
        let mut moments = Moments::default();
        for z in [1.0, -3.0] {
            moments.add(View::constant(z), &value(z), &value(-z));
        }
        // z² is 1 and 9: its sum is 10, its mean 5, and its squared deviations add up to 32.
        let mean = Lanes([7.0 + 2.0 * 5.0; LANES]);
        let slope = moments.response_to_move(0).slopes[0];
        let to_square = moments.response_to_square(0, &mean, 2.0);
        assert!((slope - 3.0 * 10.0 / (10.0 + SLOPE_RIDGE)).abs() < 1e-12);
        assert!((to_square.slopes[0] - 2.0 * 32.0 / (32.0 + CURVATURE_RIDGE)).abs() < 1e-12);
        assert_eq!(to_square.means[0], 4.0);
    }
}
