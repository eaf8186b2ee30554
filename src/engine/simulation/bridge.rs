//! Laying a segment's Brownian motions along a bridge.
//!
//! A motion is known at its **knots**, and is zero at the first. Each **step** of the bridge sets one
//! more knot from two that are known and one normal. The first steps settle most of the path, which
//! suits Sobol points, whose first dimensions are their best.

use crate::market::MINOR;
use crate::numerics::bridge::{self, BridgeStep};
use crate::numerics::common_bridge::CommonBridge;
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// Minor motions matter less: their nth step waits until the major ones have had about this many times n.
const MINOR_DELAY: usize = 4;

/// How the motions of one segment are built from normals. In memory they lie one after another,
/// each with all of its knots.
#[derive(Clone, Default)]
pub(super) struct Bridge {
    /// The motions that anything depends on, in rising order.
    pub motions: Vec<usize>,
    /// How many knots each motion has.
    knots: usize,
    /// For each of the segment's times, which knot is its own.
    knot_of_time: Vec<usize>,
    /// In the order in which they are built.
    steps: Vec<MotionStep>,
}

/// A step of one motion.
#[derive(Clone, Copy)]
struct MotionStep {
    /// The motion's place among the bridge's.
    place: usize,
    step: BridgeStep,
    /// The dimension of the normal that it takes.
    dimension: usize,
}

impl Bridge {
    /// The bridge that suits these times best. Minor motions get later Sobol dimensions.
    pub fn tailored(times: &[f64], motions: Vec<usize>) -> Bridge {
        let mut ranked = vec![];
        for (number, step) in bridge::steps(times).into_iter().enumerate() {
            for (place, motion) in motions.iter().enumerate() {
                let rank = if *motion < MINOR { number } else { MINOR_DELAY * (number + 1) };
                ranked.push((rank, place, step));
            }
        }
        ranked.sort_by_key(|(rank, ..)| *rank);

        let mut steps = vec![];
        for (dimension, (_, place, step)) in ranked.into_iter().enumerate() {
            steps.push(MotionStep { place, step, dimension });
        }
        Bridge { motions, knots: times.len(), knot_of_time: (0..times.len()).collect(), steps }
    }

    /// A bridge that gives a motion the same path whatever the times.
    pub fn common(times: &[f64], motions: Vec<usize>) -> Bridge {
        let years: Vec<f64> = times.iter().map(|time| time - times[0]).collect();
        let common = CommonBridge::through(&years);
        let mut steps = vec![];
        for (step, name) in &common.steps {
            for (place, motion) in motions.iter().enumerate() {
                steps.push(MotionStep { place, step: *step, dimension: name.dimension(*motion) });
            }
        }
        Bridge { motions, knots: common.steps.len() + 1, knot_of_time: common.knot_of_time, steps }
    }

    /// The normals that one path takes.
    pub fn dimensions(&self) -> usize {
        self.steps.len()
    }

    /// Where a motion lies in memory at the segment's time number `time`, if the bridge has that motion.
    pub fn index_of(&self, motion: usize, time: usize) -> Option<usize> {
        let place = self.motions.binary_search(&motion).ok()?;
        Some(place * self.knots + self.knot_of_time[time])
    }

    /// Builds the motions in `levels`, from `draw(dimension, normals)` times `spread`.
    pub fn lay(&self, draw: impl Fn(usize, &mut [f32; LANES]), spread: f64, levels: &mut Vec<Lanes>) {
        let knots = self.knots;
        if levels.len() < self.motions.len() * knots {
            levels.resize(self.motions.len() * knots, Lanes::ZERO);
        }
        for place in 0..self.motions.len() {
            levels[place * knots] = Lanes::ZERO;
        }

        let mut normals = [0.0; LANES];
        vectorised!(for MotionStep { place, step, dimension } in &self.steps {
            draw(*dimension, &mut normals);
            let (before, rest) = levels[place * knots..].split_at_mut(step.at);
            let Some((level, after)) = rest.split_first_mut() else { continue };
            let left = &before[step.left];
            let right =
                if step.right > step.at { &after[step.right - step.at - 1] } else { &before[step.right] };
            let [left_weight, right_weight] = step.weights;
            let deviation = step.spread * spread;
            for lane in 0..LANES {
                let noise = deviation * f64::from(normals[lane]);
                level[lane] = left[lane].mul_add(left_weight, right[lane].mul_add(right_weight, noise));
            }
        });
    }

    /// Turns the motions in `levels` into their mirror images.
    pub fn negate(&self, levels: &mut [Lanes]) {
        vectorised!(for lanes in &mut levels[..self.motions.len() * self.knots] {
            *lanes = Lanes::from_fn(|lane| -lanes[lane]);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_motions_are_independent_and_their_covariance_is_the_earlier_time() {
        let times = [0.0, 0.5, 2.0, 3.0];
        let bridge = Bridge::tailored(&times, vec![0, MINOR]);
        // With a normal of one on the lane of its own number, the lanes hold a knot's loadings.
        let unit_vector = |dimension: usize, normals: &mut [f32; LANES]| {
            normals.fill(0.0);
            normals[dimension] = 1.0;
        };
        let mut levels = vec![];
        bridge.lay(unit_vector, 1.0, &mut levels);

        let loadings = |motion: usize, time: usize| levels[bridge.index_of(motion, time).unwrap()];
        let covariance = |a: Lanes, b: Lanes| (0..LANES).map(|lane| a[lane] * b[lane]).sum::<f64>();
        assert!((covariance(loadings(0, 1), loadings(0, 3)) - 0.5).abs() < 1e-12);
        assert!((covariance(loadings(MINOR, 2), loadings(MINOR, 3)) - 2.0).abs() < 1e-12);
        assert_eq!(covariance(loadings(0, 3), loadings(MINOR, 3)), 0.0);
    }
}
