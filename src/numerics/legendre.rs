//! Gauss-Legendre nodes, and the series in Legendre's polynomials that values on them give.
//!
//! `gauss-quad` could give the nodes and the weights. But the series needs the polynomials as well, and with
//! those at hand the nodes take only a few lines.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The number of nodes. It is even, so that they come in opposite pairs.
pub const NODES: usize = 24;
/// Each of Newton's steps doubles the digits of a node, so these are more than enough.
const NEWTON_STEPS: usize = 8;

/// A rule that integrates polynomials below degree 2 · [`NODES`] exactly, from −1 to 1.
pub struct Rule {
    /// In rising order.
    pub nodes: [f64; NODES],
    /// They add up to 2.
    pub weights: [f64; NODES],
    /// Row n turns values on the nodes into the coefficient of the n-th polynomial.
    pub to_series: [[f64; NODES]; NODES],
}

/// The rule, which is worked out when it is first used.
pub static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let nodes: [f64; NODES] = std::array::from_fn(node);
    let weights = nodes.map(weight);
    let row = |degree: usize| {
        std::array::from_fn(|node| (degree as f64 + 0.5) * weights[node] * polynomials(nodes[node])[degree])
    };
    Rule { nodes, weights, to_series: std::array::from_fn(row) }
});

/// The polynomials up to degree [`NODES`] at `x`.
fn polynomials(x: f64) -> [f64; NODES + 1] {
    let mut values = [1.0; NODES + 1];
    values[1] = x;
    for degree in 2..=NODES {
        let n = degree as f64;
        values[degree] = ((2.0 * n - 1.0) * x * values[degree - 1] - (n - 1.0) * values[degree - 2]) / n;
    }
    values
}

/// The slope of the last polynomial at `x`, from the `values` of all of them there.
fn slope(x: f64, values: &[f64; NODES + 1]) -> f64 {
    NODES as f64 * (x * values[NODES] - values[NODES - 1]) / (x * x - 1.0)
}

/// A zero of the last polynomial, by Newton's method from a close guess.
fn node(index: usize) -> f64 {
    let mut x = -(PI * (index as f64 + 0.75) / (NODES as f64 + 0.5)).cos();
    for _ in 0..NEWTON_STEPS {
        let values = polynomials(x);
        x -= values[NODES] / slope(x, &values);
    }
    x
}

fn weight(node: f64) -> f64 {
    2.0 / ((1.0 - node * node) * slope(node, &polynomials(node)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_even_power_is_integrated_exactly() {
        let power = 2 * NODES as i32 - 2;
        let integral: f64 =
            RULE.nodes.iter().zip(RULE.weights).map(|(x, weight)| weight * x.powi(power)).sum();
        assert!((integral - 2.0 / f64::from(power + 1)).abs() < 1e-14);
    }
}
