//! From the correlations that a contract declares to each driver's mixture of independent motions.

use nalgebra::DMatrix;

use super::{Factor, Market, Quantity, Role};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::Val;
use crate::ir::Noise;

/// A driver that has no more variance than this left is a mixture of those before it.
const SMALLEST_PIVOT: f64 = 1e-12;
/// If the mixtures miss a correlation by more than this, the correlations contradict each other.
const LARGEST_MISS: f64 = 1e-6;
/// The error about that points at no more lines than this.
const MOST_LINES_SHOWN: usize = 8;

/// One `correlation(a, b) = value` line, with its value worked out.
pub struct Correlation {
    pub between: [Noise; 2],
    pub value: f64,
    pub span: Span,
}

/// One driver's part in a unit vector over the drivers.
#[derive(Clone, Copy)]
struct Component {
    driver: usize,
    share: f64,
}

impl Market {
    /// Each driver, in a row, as a mixture of the independent motions, in columns.
    pub(super) fn mixing_matrix(
        &self,
        correlations: &[Correlation],
        warnings: &mut Vec<Problem>,
    ) -> Outcome<DMatrix<f64>> {
        let matrix = self.correlation_matrix(correlations, warnings)?;
        let lower = cholesky(&matrix);
        if !self.drivers.is_empty() && (&lower * lower.transpose() - &matrix).amax() > LARGEST_MISS {
            return Err(contradiction(&matrix, correlations));
        }
        Ok(lower)
    }

    /// The correlations between the drivers.
    fn correlation_matrix(
        &self,
        correlations: &[Correlation],
        warnings: &mut Vec<Problem>,
    ) -> Outcome<DMatrix<f64>> {
        let mut matrix = DMatrix::identity(self.drivers.len(), self.drivers.len());
        let mut given = vec![];
        for &Correlation { between, value, span } in correlations {
            if value.abs() > 1.0 {
                let message = format!("a correlation lies between -1 and 1, but this is {}", short(value));
                return Err(Problem::error(message).at(span));
            }
            let first = self.direction(between[0]).map_err(|problem| problem.at(span))?;
            let second = self.direction(between[1]).map_err(|problem| problem.at(span))?;
            if first.is_empty() || second.is_empty() {
                let message = "this correlation has no effect, because one side is not random";
                warnings.push(Problem::warning(message).at(span));
            }

            for a in &first {
                for b in &second {
                    self.claim_pair(a.driver, b.driver, &mut given).map_err(|problem| problem.at(span))?;
                    let correlation = value * a.share * b.share;
                    matrix[(a.driver, b.driver)] = correlation;
                    matrix[(b.driver, a.driver)] = correlation;
                }
            }
        }
        Ok(matrix)
    }

    /// Adds two drivers to the pairs whose correlation is `given`, unless theirs is not free to choose.
    fn claim_pair(&self, first: usize, second: usize, given: &mut Vec<[usize; 2]>) -> Outcome<()> {
        let is_shared = |driver: usize| self.drivers[driver].is_some();
        if is_shared(first) && is_shared(second) {
            let problem = Problem::error("diffusions depend on each other through their loadings");
            let help = "give both a loading on the same `w`, as in `w1: s * rho, w2: s * sqrt(1 - rho^2)`";
            return Err(problem.help(help));
        }
        let pair = [first.min(second), first.max(second)];
        if first == second || given.contains(&pair) {
            let message = "this correlation is already fixed, since two of the quantities share their noise";
            return Err(Problem::error(message));
        }
        given.push(pair);
        Ok(())
    }

    /// One side of a correlation as a unit vector over the drivers. It is empty if that side is not random.
    fn direction(&self, noise: Noise) -> Outcome<Vec<Component>> {
        match noise {
            Noise::Quantity(index) => self.direction_of_quantity(&self.quantities[index]),
            Noise::Shared(number) => match self.find_shared_driver(number) {
                Some(driver) => Ok(vec![Component { driver, share: 1.0 }]),
                None => Err(Problem::error(format!("no diffusion has a loading `w{number}`"))),
            },
        }
    }

    fn direction_of_quantity(&self, quantity: &Quantity) -> Outcome<Vec<Component>> {
        let index = match quantity.factor {
            Some(index) => index,
            None => match self.factors_in([quantity.level])[..] {
                [] => return Ok(vec![]),
                [only] => only,
                _ => return Err(has_no_direction(quantity)),
            },
        };
        let loadings = own_loadings(&self.factors[index]);
        if let [(driver, loading)] = *loadings {
            let size = self.evaluate_at_start(loading)?;
            let share = if size < 0.0 { -1.0 } else { 1.0 };
            return Ok(vec![Component { driver, share }]);
        }
        fixed_direction(loadings).ok_or_else(|| has_no_direction(quantity))
    }
}

/// The loadings that a correlation refers to. A price's first loading is its own, whatever else its model adds.
fn own_loadings(factor: &Factor) -> &[(usize, Val)] {
    match factor.role {
        Role::Price => &factor.loadings[..1],
        Role::State | Role::Integral => &factor.loadings,
    }
}

/// The unit vector along several loadings, if they are all multiples of one formula.
fn fixed_direction(loadings: &[(usize, Val)]) -> Option<Vec<Component>> {
    let nonzero = || loadings.iter().copied().filter(|(_, loading)| *loading != Val::ZERO);
    let formula = |loading: Val| loading.node().map(|node| (node, loading.offset / loading.scale));
    let mut neighbours = nonzero().zip(nonzero().skip(1));
    if neighbours.any(|((_, a), (_, b))| formula(a) != formula(b)) {
        return None;
    }

    let multiple = |loading: Val| loading.constant().unwrap_or(loading.scale);
    let squared_length: f64 = nonzero().map(|(_, loading)| multiple(loading).powi(2)).sum();
    let length = squared_length.sqrt();
    Some(nonzero().map(|(driver, loading)| Component { driver, share: multiple(loading) / length }).collect())
}

fn has_no_direction(quantity: &Quantity) -> Problem {
    let message = format!("`{}` has several sources of noise in changing proportions", quantity.name);
    Problem::error(message).help("correlate with one of them, as in `correlation(fund, w1)`")
}

/// The lower Cholesky factor. A column with no pivot stays zero, which allows correlations of ±1.
fn cholesky(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    let size = matrix.nrows();
    let mut lower = DMatrix::zeros(size, size);
    for column in 0..size {
        let unexplained = |row: usize, lower: &DMatrix<f64>| {
            let explained: f64 = (0..column).map(|k| lower[(row, k)] * lower[(column, k)]).sum();
            matrix[(row, column)] - explained
        };
        let pivot = unexplained(column, &lower);
        if pivot > SMALLEST_PIVOT {
            for row in column..size {
                lower[(row, column)] = unexplained(row, &lower) / pivot.sqrt();
            }
        }
    }
    lower
}

/// The error for a matrix that is not positive semi-definite.
fn contradiction(matrix: &DMatrix<f64>, correlations: &[Correlation]) -> Problem {
    let least = short(matrix.symmetric_eigenvalues().min());
    let message =
        format!("these correlations cannot all hold at once: their matrix has the eigenvalue {least}");
    let mut problem = Problem::error(message);
    for correlation in correlations.iter().take(MOST_LINES_SHOWN) {
        problem = problem.at(correlation.span);
    }
    problem.help("a pair that is not listed has a correlation of 0, which may be what cannot hold")
}

#[cfg(test)]
mod tests {
    use crate::market::testing::{Draft, assert_close};

    fn three_funds() -> Draft {
        let fund = [("spot", 1.0), ("volatility", 0.2)];
        Draft::default().with("a", "equity", &fund).with("b", "equity", &fund).with("c", "equity", &fund)
    }

    #[test]
    fn loadings_on_the_motions_give_the_declared_covariances() {
        let market = three_funds().correlated(&[(0, 1, -1.0), (0, 2, 0.6), (1, 2, -0.6)]).unwrap();
        let covariance = |a: usize, b: usize| {
            let mut sum = 0.0;
            for (motion, left) in &market.factors[a].loadings {
                for (_, right) in market.factors[b].loadings.iter().filter(|(own, _)| own == motion) {
                    sum += left.offset * right.offset;
                }
            }
            sum
        };
        assert_close(covariance(0, 1), -0.04, 1e-15);
        assert_close(covariance(1, 2), -0.024, 1e-15);
        assert_close(covariance(2, 2), 0.04, 1e-15);
    }

    #[test]
    fn correlations_that_contradict_each_other_are_refused() {
        // With ρ for every pair of three, the least eigenvalue is 1 + 2ρ.
        let outcome = three_funds().correlated(&[(0, 1, -0.9), (0, 2, -0.9), (1, 2, -0.9)]);
        assert!(outcome.err().unwrap().message().ends_with("the eigenvalue -0.8"));
    }
}
