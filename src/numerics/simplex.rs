//! A dense simplex for tiny programmes: maximise c·x over x ≥ 0 with A·x = (1, 0, …, 0).
//!
//! The feasible basis is found once and then serves any number of objectives.

const TINY: f64 = 1e-10;

#[derive(Clone, Debug, Default)]
pub struct Simplex {
    rows: usize,
    columns: usize,
    /// Row by row: B⁻¹·A, then B⁻¹, then B⁻¹·b.
    tableau: Vec<f64>,
    basis: Vec<usize>,
    costs: Vec<f64>,
}

impl Simplex {
    /// Starts on a new `a(row, column)`, of sizes near one, and says whether any x is feasible.
    /// If not, the duals y prove it: yᵀA ≥ 0 and y₀ < 0.
    pub fn load(&mut self, columns: usize, rows: usize, a: impl Fn(usize, usize) -> f64) -> bool {
        (self.rows, self.columns) = (rows, columns);
        self.tableau.clear();
        for row in 0..rows {
            self.tableau.extend((0..columns).map(|column| a(row, column)));
            self.tableau.extend((0..self.rows).map(|unit| f64::from(u8::from(unit == row))));
            self.tableau.push(f64::from(u8::from(row == 0)));
        }
        self.basis.clear();
        self.basis.extend(columns..columns + self.rows);
        self.costs.clear();
        self.costs.extend((0..columns + self.rows).map(|column| if column < columns { 0.0 } else { -1.0 }));
        if self.improve(1.0) < -1e-9 {
            return false;
        }
        // An artificial variable may stay, at zero, only in a row that repeats the others.
        for row in 0..self.rows {
            let size = |column: &usize| self.at(row, *column).abs();
            if self.basis[row] >= columns
                && let Some(column) =
                    (0..columns).max_by(|a, b| size(a).total_cmp(&size(b))).filter(|c| size(c) > 1e-8)
            {
                self.pivot(row, column);
            }
        }
        true
    }

    pub fn maximise(&mut self, objective: impl Iterator<Item = f64>) -> f64 {
        self.costs.clear();
        self.costs.extend(objective.chain(std::iter::repeat_n(0.0, self.rows)));
        self.improve(self.costs.iter().fold(0.0, |most, cost| cost.abs().max(most)))
    }

    /// The variables that may be above zero, with their values.
    pub fn solution(&self) -> impl Iterator<Item = (usize, f64)> {
        let values =
            self.basis.iter().enumerate().map(|(row, column)| (*column, self.at(row, self.width() - 1)));
        values.filter(|(column, _)| *column < self.columns)
    }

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

    fn priced(&self, column: usize) -> f64 {
        self.basis.iter().enumerate().map(|(row, basic)| self.costs[*basic] * self.at(row, column)).sum()
    }

    fn improve(&mut self, scale: f64) -> f64 {
        let last = self.width() - 1;
        for round in 0..200 * self.width() {
            let gains = (0..self.columns).map(|column| (column, self.costs[column] - self.priced(column)));
            let mut gains = gains.filter(|(_, gain)| *gain > 1e-12 * scale);
            // The steepest column is quicker; Bland's first one cannot cycle.
            let entering =
                if round < self.width() { gains.max_by(|a, b| a.1.total_cmp(&b.1)) } else { gains.next() };
            let Some((column, _)) = entering else { break };
            let room = |row: usize| self.at(row, last).max(0.0) / self.at(row, column);
            let rows = (0..self.rows).filter(|row| self.at(*row, column) > TINY);
            let leaving =
                rows.min_by(|a, b| room(*a).total_cmp(&room(*b)).then(self.basis[*a].cmp(&self.basis[*b])));
            let Some(row) = leaving else { break };
            self.pivot(row, column);
        }
        self.priced(last)
    }

    fn pivot(&mut self, row: usize, column: usize) {
        let width = self.width();
        let (above, rest) = self.tableau.split_at_mut(row * width);
        let (pivot, below) = rest.split_at_mut(width);
        let scale = pivot[column].recip();
        pivot.iter_mut().for_each(|entry| *entry *= scale);
        for other in above.chunks_exact_mut(width).chain(below.chunks_exact_mut(width)) {
            let multiple = other[column];
            other.iter_mut().zip(&*pivot).for_each(|(entry, pivot)| *entry -= multiple * pivot);
        }
        self.basis[row] = column;
    }
}
