//! The Brownian bridge: the last time first, then ever finer midpoints.

use std::collections::VecDeque;

/// W(`at`) = `weights[0]`·W(`left`) + `weights[1]`·W(`right`) + `spread`·Z.
#[derive(Clone, Copy, Debug)]
pub struct Pier {
    pub at: usize,
    pub left: usize,
    pub right: usize,
    pub weights: [f64; 2],
    pub spread: f64,
}

/// The order in which to fill `times`, given that the motion is zero at the first.
pub fn piers(times: &[f64]) -> Vec<Pier> {
    let last = times.len() - 1;
    if last == 0 {
        return vec![];
    }
    let spread = (times[last] - times[0]).sqrt();
    let mut piers = vec![Pier { at: last, left: 0, right: 0, weights: [0.0; 2], spread }];
    let mut gaps = VecDeque::from([(0, last)]);
    while let Some((left, right)) = gaps.pop_front() {
        if right - left > 1 {
            let at = (left + right) / 2;
            let share = (times[at] - times[left]) / (times[right] - times[left]);
            let spread = (share * (times[right] - times[at])).sqrt();
            piers.push(Pier { at, left, right, weights: [1.0 - share, share], spread });
            gaps.extend([(left, at), (at, right)]);
        }
    }
    piers
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_covariance_is_the_earlier_time() {
        let times = [0.0, 0.3, 1.0, 1.1, 2.5, 4.0, 7.0];
        let mut loadings = [[0.0; 6]; 7];
        for (dimension, pier) in super::piers(&times).into_iter().enumerate() {
            loadings[pier.at] = std::array::from_fn(|d| {
                pier.weights[0] * loadings[pier.left][d] + pier.weights[1] * loadings[pier.right][d]
            });
            loadings[pier.at][dimension] = pier.spread;
        }
        for (i, j) in (0..7).flat_map(|i| (0..7).map(move |j| (i, j))) {
            let covariance: f64 = loadings[i].iter().zip(loadings[j]).map(|(a, b)| a * b).sum();
            assert!((covariance - times[i.min(j)]).abs() < 1e-14);
        }
    }
}
