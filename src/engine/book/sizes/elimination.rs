//! Linear equations, solved by Gauss-Jordan elimination. There may be more or fewer of them than unknowns.

/// The weights are small fractions, so anything below this is rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// An equation that has the weight 1 on its `unknown`, which the other pivots lack.
struct Pivot {
    unknown: usize,
    row: Vec<f64>,
}

impl Pivot {
    /// Takes the pivot's unknown out of another equation.
    fn eliminate_from(&self, row: &mut [f64]) {
        let multiple = row[self.unknown];
        for (weight, part) in row.iter_mut().zip(&self.row) {
            *weight -= multiple * part;
        }
    }
}

/// Solves `rows` that each hold a weight for every unknown, and last what those must add up to.
///
/// An unknown that the equations leave free is zero. `None` if they contradict each other.
pub fn solve(rows: Vec<Vec<f64>>, unknowns: usize) -> Option<Vec<f64>> {
    let mut pivots: Vec<Pivot> = vec![];
    for mut row in rows {
        for pivot in &pivots {
            pivot.eliminate_from(&mut row);
        }
        let Some(unknown) = row.iter().position(|weight| weight.abs() > NEGLIGIBLE) else { continue };
        if unknown == unknowns {
            // Only the right-hand side is left, and it is not zero.
            return None;
        }

        let lead = row[unknown];
        let pivot = Pivot { unknown, row: row.iter().map(|weight| weight / lead).collect() };
        for earlier in &mut pivots {
            pivot.eliminate_from(&mut earlier.row);
        }
        pivots.push(pivot);
    }

    let mut solution = vec![0.0; unknowns];
    for pivot in pivots {
        solution[pivot.unknown] = pivot.row[unknowns];
    }
    Some(solution)
}

#[cfg(test)]
mod tests {
    use super::solve;

    #[test]
    fn repeated_equations_are_harmless_and_free_unknowns_are_zero() {
        // x + y = 3, twice, and x − y = 1. Nothing is said of z.
        let rows = vec![vec![1.0, 1.0, 0.0, 3.0], vec![2.0, 2.0, 0.0, 6.0], vec![1.0, -1.0, 0.0, 1.0]];
        assert_eq!(solve(rows, 3), Some(vec![2.0, 1.0, 0.0]));
    }

    #[test]
    fn a_contradiction_has_no_solution() {
        assert_eq!(solve(vec![vec![1.0, 1.0], vec![1.0, 0.0]], 1), None);
    }
}
