//! A dense simplex for tiny programmes: maximise c·x over x ≥ 0 with A·x = (1, 0, …, 0).
//!
//! The feasible basis is found once and then serves any number of objectives. To find it, each row gets an
//! **artificial** variable, and their sum is driven to zero.
//!
//! This is our own because hedges and arbitrages are read from the duals, also where nothing is feasible.
//! `microlp`, which the tests of trees compare with, gives no duals and cannot change its objective.

/// An entry must be above this to be a pivot.
const LEAST_PIVOT: f64 = 1e-10;
/// A programme is feasible if its artificial variables can be brought down to this sum.
const FEASIBLE: f64 = 1e-9;
/// A row whose entries all fall to this size repeats the others.
const REDUNDANT: f64 = 1e-8;
/// A column enters the basis only if it gains more than this share of the largest cost.
const LEAST_GAIN: f64 = 1e-12;
/// A search stops after this many pivots for each column of the tableau.
const MOST_PIVOTS_A_COLUMN: usize = 200;

/// A programme with its current basis. Its memory serves one programme after another.
#[derive(Clone, Debug, Default)]
pub struct Simplex {
    rows: usize,
    /// The number of variables, without the artificial ones that follow them.
    columns: usize,
    /// Row by row: B⁻¹·A, then B⁻¹, then B⁻¹·b.
    tableau: Vec<f64>,
    /// For each row, the column of its basic variable.
    basis: Vec<usize>,
    /// The objective's coefficient for each variable.
    costs: Vec<f64>,
}

impl Simplex {
    /// Starts on a new `a(row, column)`, of sizes near one, and says whether any x is feasible.
    /// If not, the duals y prove it: yᵀA ≥ 0 and y₀ < 0.
    pub fn load(&mut self, columns: usize, rows: usize, a: impl Fn(usize, usize) -> f64) -> bool {
        self.rows = rows;
        self.columns = columns;
        self.tableau.clear();
        for row in 0..rows {
            self.tableau.extend((0..columns).map(|column| a(row, column)));
            self.tableau.extend((0..rows).map(|unit| f64::from(unit == row)));
            self.tableau.push(f64::from(row == 0));
        }
        self.basis.clear();
        self.basis.extend(columns..columns + rows);

        self.costs.clear();
        self.costs.resize(columns, 0.0);
        self.costs.resize(columns + rows, -1.0);
        if self.improve(1.0) < -FEASIBLE {
            return false;
        }
        self.drive_out_artificials();
        true
    }

    /// The largest c·x of a feasible programme, where `objective` gives c column by column.
    pub fn maximise(&mut self, objective: impl Iterator<Item = f64>) -> f64 {
        self.costs.clear();
        self.costs.extend(objective);
        self.costs.extend(std::iter::repeat_n(0.0, self.rows));
        let largest_cost = self.costs.iter().fold(0.0, |most, cost| cost.abs().max(most));
        self.improve(largest_cost)
    }

    /// The variables that may be above zero: the column of each, with its value.
    pub fn solution(&self) -> impl Iterator<Item = (usize, f64)> {
        let basic = self.basis.iter().enumerate().map(|(row, column)| (*column, self.value(row)));
        basic.filter(|(column, _)| *column < self.columns)
    }

    /// For each row, how much the objective gains by a unit more on its right-hand side.
    pub fn duals(&self) -> impl Iterator<Item = f64> {
        (0..self.rows).map(|row| self.priced(self.columns + row))
    }

    /// The number of independent constraints.
    pub fn rank(&self) -> usize {
        self.solution().count()
    }

    fn width(&self) -> usize {
        self.columns + self.rows + 1
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.tableau[row * self.width() + column]
    }

    /// The value of a row's basic variable.
    fn value(&self, row: usize) -> f64 {
        self.at(row, self.width() - 1)
    }

    /// A column of the tableau, weighted by the costs of the basic variables.
    fn priced(&self, column: usize) -> f64 {
        self.basis.iter().enumerate().map(|(row, basic)| self.costs[*basic] * self.at(row, column)).sum()
    }

    /// An artificial variable may stay in the basis, at zero, only in a row that repeats the others.
    fn drive_out_artificials(&mut self) {
        for row in 0..self.rows {
            if self.basis[row] < self.columns {
                continue;
            }
            let size = |column: usize| self.at(row, column).abs();
            let largest = (0..self.columns).max_by(|a, b| size(*a).total_cmp(&size(*b)));
            if let Some(column) = largest
                && size(column) > REDUNDANT
            {
                self.pivot(row, column);
            }
        }
    }

    /// Pivots until no column gains, and returns the objective.
    fn improve(&mut self, largest_cost: f64) -> f64 {
        for round in 0..MOST_PIVOTS_A_COLUMN * self.width() {
            let Some(column) = self.entering(round, LEAST_GAIN * largest_cost) else { break };
            let Some(row) = self.leaving(column) else { break };
            self.pivot(row, column);
        }
        self.priced(self.width() - 1)
    }

    /// The column to bring into the basis. The steepest is quicker, and so is taken in the early rounds.
    /// After those it is the first that gains, which is Bland's rule and cannot cycle.
    fn entering(&self, round: usize, least_gain: f64) -> Option<usize> {
        let gains = (0..self.columns).map(|column| (column, self.costs[column] - self.priced(column)));
        let mut gains = gains.filter(|(_, gain)| *gain > least_gain);
        let (column, _) = if round < self.width() {
            gains.max_by(|(_, a), (_, b)| a.total_cmp(b))?
        } else {
            gains.next()?
        };
        Some(column)
    }

    /// The row whose variable first falls to zero as that of `column` rises. A tie goes to the first
    /// variable.
    fn leaving(&self, column: usize) -> Option<usize> {
        let ratio = |row: usize| self.value(row).max(0.0) / self.at(row, column);
        let falling = (0..self.rows).filter(|row| self.at(*row, column) > LEAST_PIVOT);
        falling.min_by(|a, b| ratio(*a).total_cmp(&ratio(*b)).then(self.basis[*a].cmp(&self.basis[*b])))
    }

    /// Makes the variable of `column` the basic one of `row`.
    fn pivot(&mut self, row: usize, column: usize) {
        let width = self.width();
        let (above, rest) = self.tableau.split_at_mut(row * width);
        let (pivot_row, below) = rest.split_at_mut(width);

        let scale = pivot_row[column].recip();
        for entry in pivot_row.iter_mut() {
            *entry *= scale;
        }
        for other in above.chunks_exact_mut(width).chain(below.chunks_exact_mut(width)) {
            let multiple = other[column];
            for (entry, pivot) in other.iter_mut().zip(&*pivot_row) {
                *entry -= multiple * pivot;
            }
        }
        self.basis[row] = column;
    }
}

#[cfg(test)]
mod tests {
    use super::Simplex;

    /// Loads the chances that add up to 1 and give an asset with these `gains` a mean gain of zero.
    fn load(simplex: &mut Simplex, gains: &[f64]) -> bool {
        simplex.load(gains.len(), 2, |row, column| if row == 0 { 1.0 } else { gains[column] })
    }

    #[test]
    fn a_call_on_three_branches_has_its_dearest_price_and_its_hedge() {
        // The dearest price puts 1/3 on the gain of 2 and 2/3 on the loss of 1, and the hedge holds 2/3.
        let mut simplex = Simplex::default();
        assert!(load(&mut simplex, &[-1.0, 0.0, 2.0]));
        let price = simplex.maximise([0.0, 0.0, 2.0].into_iter());
        assert!((price - 2.0 / 3.0).abs() < 1e-14);
        assert!(simplex.duals().all(|dual| (dual - 2.0 / 3.0).abs() < 1e-14));
    }

    #[test]
    fn the_duals_prove_that_a_sure_gain_has_no_price() {
        let gains = [0.5, 1.0];
        let mut simplex = Simplex::default();
        assert!(!load(&mut simplex, &gains));
        let duals: Vec<f64> = simplex.duals().collect();
        assert!(duals[0] < 0.0 && gains.iter().all(|gain| duals[0] + duals[1] * gain >= 0.0));
    }
}
