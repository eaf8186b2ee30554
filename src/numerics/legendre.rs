//! Gauss-Legendre nodes, and the series in Legendre's polynomials that values on them give.

use std::sync::LazyLock;

pub const NODES: usize = 24;

pub struct Rule {
    /// Rising, between −1 and 1.
    pub nodes: [f64; NODES],
    pub weights: [f64; NODES],
    /// Row n turns values on the nodes into the coefficient of the n-th polynomial.
    pub to_series: [[f64; NODES]; NODES],
}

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

pub static RULE: LazyLock<Rule> = LazyLock::new(|| {
    const NEWTON_STEPS: usize = 8;
    let count = NODES as f64;
    let slope = |x: f64, values: &[f64]| count * (x * values[NODES] - values[NODES - 1]) / (x * x - 1.0);
    let nodes: [f64; NODES] = std::array::from_fn(|node| {
        let mut x = -(std::f64::consts::PI * (node as f64 + 0.75) / (count + 0.5)).cos();
        for _ in 0..NEWTON_STEPS {
            let values = polynomials(x);
            x -= values[NODES] / slope(x, &values);
        }
        x
    });
    let weights = nodes.map(|x| 2.0 / ((1.0 - x * x) * slope(x, &polynomials(x)).powi(2)));
    let to_series = std::array::from_fn(|degree| {
        std::array::from_fn(|node| (degree as f64 + 0.5) * weights[node] * polynomials(nodes[node])[degree])
    });
    Rule { nodes, weights, to_series }
});
