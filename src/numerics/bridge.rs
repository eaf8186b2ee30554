//! The Brownian bridge: the last time first, then ever finer midpoints.
//!
//! The first few random numbers then carry most of a path's variance, and those are the ones that Sobol
//! points spread most evenly.

use std::collections::VecDeque;

/// One step of a bridge, which fills in the motion W at one time from two that are known:
/// W(`at`) = `weights[0]`·W(`left`) + `weights[1]`·W(`right`) + `spread`·Z, for a standard normal Z.
#[derive(Clone, Copy, Debug)]
pub struct BridgeStep {
    /// The index of the time that is filled in.
    pub at: usize,
    /// The index of the known time before it.
    pub left: usize,
    /// The index of the known time after it. If there is none, it is `left` again, with a weight of zero.
    pub right: usize,
    pub weights: [f64; 2],
    /// The standard deviation of the motion at this time, given the two others.
    pub spread: f64,
}

/// The steps by which to fill `times`, in order, given that the motion is zero at the first.
pub fn steps(times: &[f64]) -> Vec<BridgeStep> {
    let last = times.len() - 1;
    if last == 0 {
        return vec![];
    }
    let spread = (times[last] - times[0]).sqrt();
    let mut steps = vec![BridgeStep { at: last, left: 0, right: 0, weights: [0.0; 2], spread }];

    // A queue halves all the wide gaps before any narrow one.
    let mut gaps = VecDeque::from([(0, last)]);
    while let Some((left, right)) = gaps.pop_front() {
        if right - left <= 1 {
            continue;
        }
        let at = (left + right) / 2;
        let share = (times[at] - times[left]) / (times[right] - times[left]);
        let spread = (share * (times[right] - times[at])).sqrt();
        steps.push(BridgeStep { at, left, right, weights: [1.0 - share, share], spread });
        gaps.push_back((left, at));
        gaps.push_back((at, right));
    }
    steps
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_covariance_is_the_earlier_time() {
        let times = [0.0, 0.3, 1.0, 1.1, 2.5, 4.0, 7.0];
        let mut loadings = [[0.0; 6]; 7];
        for (dimension, step) in super::steps(&times).into_iter().enumerate() {
            loadings[step.at] = std::array::from_fn(|d| {
                step.weights[0] * loadings[step.left][d] + step.weights[1] * loadings[step.right][d]
            });
            loadings[step.at][dimension] = step.spread;
        }
        for (i, j) in (0..7).flat_map(|i| (0..7).map(move |j| (i, j))) {
            let covariance: f64 = loadings[i].iter().zip(loadings[j]).map(|(a, b)| a * b).sum();
            assert!((covariance - times[i.min(j)]).abs() < 1e-14);
        }
    }
}
