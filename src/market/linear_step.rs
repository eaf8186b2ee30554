//! One step of a market whose factors move linearly in themselves and in normal noise.

use nalgebra::{DMatrix, DVector};

use super::step::Step;
use super::{Factor, Law, Market};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Val};

/// The factors at a step's end as a matrix times the step's inputs.
pub struct LinearStep {
    /// The motions that the step reads, in order.
    pub motions: Vec<usize>,
    /// A row for each factor at the step's end. The columns are the factors at its start, a standard
    /// normal for each motion, and 1.
    pub matrix: DMatrix<f64>,
}

/// Where each input lies among the columns of [`LinearStep::matrix`]. The factors come first.
struct Columns {
    first_motion: usize,
    constant: usize,
}

impl Columns {
    fn count(&self) -> usize {
        self.constant + 1
    }

    fn zeros(&self) -> DVector<f64> {
        DVector::zeros(self.count())
    }

    /// The weights of `size` times one input.
    fn only(&self, column: usize, size: f64) -> DVector<f64> {
        let mut weights = self.zeros();
        weights[column] = size;
        weights
    }

    /// The weights of a value, given those of the graph's nodes.
    fn of_value(&self, value: Val, of_nodes: &[DVector<f64>]) -> DVector<f64> {
        let scaled = match value.node() {
            Some(node) => &of_nodes[node] * value.scale,
            None => self.zeros(),
        };
        scaled + self.only(self.constant, value.offset)
    }
}

impl Market {
    /// The step of so many years. It is `None` unless that is exact, linear, and the same whenever it begins.
    pub fn linear_step(&self, length: f64) -> Option<LinearStep> {
        if self.longest_step.is_some() || !self.factors.iter().all(|factor| self.may_step_linearly(factor)) {
            return None;
        }

        // Take the step from unknown factors, and read the matrix off its formulas.
        let mut graph = Graph::default();
        let before: Vec<Val> = (0..self.factors.len()).map(|factor| graph.leaf(Leaf::Slot(factor))).collect();
        let mut step = Step::new(self, &mut graph, self.start, self.start + length, &before);
        step.advance().ok()?;
        let after = step.after;

        let motions = self.motions_without_jumps();
        let columns = Columns { first_motion: before.len(), constant: before.len() + motions.len() };
        let mut of_nodes = vec![columns.zeros(); graph.len()];
        for node in graph.reachable(after.iter().copied()) {
            of_nodes[node] = match graph.op(node) {
                Op::Leaf(Leaf::Slot(factor)) => columns.only(factor, 1.0),
                // Only increments matter, so a motion may as well start from zero.
                Op::Leaf(Leaf::Motion { time, .. }) if time == Moment::at(self.start) => columns.zeros(),
                Op::Leaf(Leaf::Motion { motion, .. }) => {
                    let place = motions.binary_search(&motion).ok()?;
                    columns.only(columns.first_motion + place, length.sqrt())
                }
                Op::Binary(Binary::Add, a, b) => {
                    columns.of_value(a, &of_nodes) + columns.of_value(b, &of_nodes)
                }
                _ => return None,
            };
        }

        let rows: Vec<_> = after.iter().map(|value| columns.of_value(*value, &of_nodes)).collect();
        let matrix = DMatrix::from_fn(rows.len(), columns.count(), |row, column| rows[row][column]);
        Some(LinearStep { motions, matrix })
    }

    /// Whether a factor has normal noise only, and coefficients that read nothing but the present factors.
    fn may_step_linearly(&self, factor: &Factor) -> bool {
        let has_normal_noise = match factor.law {
            Law::Ito | Law::GaussianRate { .. } => factor.jumps.is_none(),
            Law::SquareRoot { .. } | Law::Series { .. } => false,
        };
        let is_a_present_factor = |leaf: &Leaf| matches!(leaf, Leaf::Factor { lag: Moment::ZERO, .. });
        let coefficients = factor.loadings_after(factor.drift);
        has_normal_noise && self.templates.leaves(coefficients).iter().all(is_a_present_factor)
    }

    /// The motions of the loadings and of the Gaussian rate's integral, in order.
    fn motions_without_jumps(&self) -> Vec<usize> {
        let mut motions = vec![];
        for factor in &self.factors {
            motions.extend(factor.motions());
            if let Law::GaussianRate { residual, .. } = factor.law {
                motions.push(residual);
            }
        }
        motions.sort_unstable();
        motions.dedup();
        motions
    }
}

#[cfg(test)]
mod tests {
    use crate::market::testing::{Draft, assert_close};

    #[test]
    fn the_gaussian_rate_and_its_integral_have_their_exact_joint_law() {
        let speed = 0.3;
        let volatility = 0.02;
        let years = 2.0;
        let arguments = [("start", 0.03), ("mean", 0.03), ("speed", speed), ("volatility", volatility)];
        let market = Draft::default().with("interest", "vasicek", &arguments).finish();
        let matrix = market.linear_step(years).unwrap().matrix;

        let duration = |speed: f64| (1.0 - f64::exp(-speed * years)) / speed;
        assert_close(matrix[(0, 0)], f64::exp(-speed * years), 1e-15);
        assert_close(matrix[(1, 0)], duration(speed), 1e-15);

        let noise = matrix.columns(2, 2) / volatility;
        let covariance = &noise * noise.transpose();
        let of_integral = (years - 2.0 * duration(speed) + duration(2.0 * speed)) / (speed * speed);
        assert_close(covariance[(0, 0)], duration(2.0 * speed), 1e-12);
        assert_close(covariance[(0, 1)], duration(speed).powi(2) / 2.0, 1e-12);
        assert_close(covariance[(1, 1)], of_integral, 1e-12);
    }
}
