//! Differences for many policies at once, each on the shared plans of a shifted contract.

use super::differences::{Bump, DOWN, Derivative, UP, proves_counted};
use crate::analysis::Case;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Valuer;
use crate::plan::{Batch, Move};

/// The bumps that a row on a shared plan may need. Such a row has no fitted decisions.
const BUMPS: [Bump; 3] = [Bump::Exact, Bump::Simulated, Bump::Whole];

/// The contract with one input moved by each of the bumps, to each side.
pub struct ShiftedCases<'a> {
    moved: Move,
    cases: Vec<ShiftedCase<'a>>,
}

struct ShiftedCase<'a> {
    bump: Bump,
    /// [`UP`] or [`DOWN`].
    side: f64,
    case: Case<'a>,
}

impl<'a> ShiftedCases<'a> {
    /// The variations of a `case` for one move.
    pub fn new(case: &Case<'a>, moved: Move) -> ShiftedCases<'a> {
        let mut cases = vec![];
        for bump in BUMPS {
            for side in [UP, DOWN] {
                cases.push(ShiftedCase { bump, side, case: bump.applied(case, moved, side) });
            }
        }
        ShiftedCases { moved, cases }
    }

    fn place_of(&self, bump: Bump, side: f64) -> usize {
        let place = self.cases.iter().position(|own| own.bump == bump && own.side == side);
        place.expect("a row on a shared plan needs one of `BUMPS`")
    }
}

/// A row whose derivative is wanted.
pub struct Row {
    /// Its place in the batch.
    pub row: usize,
    /// The value of the input in this row.
    pub value: f64,
    /// The total of one policy before the input is moved.
    pub total: Estimate,
    pub bump: Bump,
}

/// Takes the differences in one input, and keeps the plans from one batch to the next.
pub struct Shifted<'b> {
    cases: &'b ShiftedCases<'b>,
    /// For each of the cases.
    valuers: Vec<Valuer<'b>>,
}

impl<'b> Shifted<'b> {
    /// Nothing is planned until differences are asked for.
    pub fn new(cases: &'b ShiftedCases<'b>) -> Shifted<'b> {
        let valuers = cases.cases.iter().map(|shifted| shifted.case.valuer()).collect();
        Shifted { cases, valuers }
    }

    /// Each row's central difference, or its whole step if that shows the input to be counted. The outer
    /// error is a cancellation.
    pub fn differences(&mut self, batch: &Batch, rows: &[Row]) -> Outcome<Vec<Outcome<Derivative>>> {
        let moved = self.cases.moved;
        let rows_at = |places: &[usize]| Vec::from_iter(places.iter().map(|place| &rows[*place]));
        let mut derivatives = vec![Ok(Derivative::default()); rows.len()];
        for bump in [Bump::Exact, Bump::Simulated] {
            let places: Vec<usize> = (0..rows.len()).filter(|place| rows[*place].bump == bump).collect();
            let own_rows = rows_at(&places);
            let ups = self.quotients(batch, &own_rows, bump, UP)?;
            let downs = self.quotients(batch, &own_rows, bump, DOWN)?;
            for ((place, up), down) in places.into_iter().zip(ups).zip(downs) {
                let row = &rows[place];
                derivatives[place] = bump.central(bump.size(moved, row.value), row.total.value, up, down);
            }
        }

        let is_counted = |place: &usize| proves_counted(moved, rows[*place].value, &derivatives[*place]);
        let counted: Vec<usize> = (0..rows.len()).filter(is_counted).collect();
        let whole_steps = self.whole_steps(batch, &rows_at(&counted))?;
        for (place, whole_step) in counted.into_iter().zip(whole_steps) {
            derivatives[place] = whole_step;
        }
        Ok(derivatives)
    }

    /// Each row's change for one more of a counted input. The outer error is a cancellation.
    pub fn whole_steps(&mut self, batch: &Batch, rows: &[&Row]) -> Outcome<Vec<Outcome<Derivative>>> {
        let ups = self.quotients(batch, rows, Bump::Whole, UP)?;
        let at_the_edge: Vec<&Row> =
            rows.iter().zip(&ups).filter(|(_, up)| up.is_err()).map(|(row, _)| *row).collect();
        let mut downs = self.quotients(batch, &at_the_edge, Bump::Whole, DOWN)?.into_iter();

        let mut derivatives = Vec::with_capacity(rows.len());
        for up in ups {
            let down = || downs.next().expect("each row at the edge was moved down");
            derivatives.push(Derivative::whole_step(up, down));
        }
        Ok(derivatives)
    }

    /// Each row's change in its total, for a unit of the input, over a bump to one side.
    fn quotients(
        &mut self,
        batch: &Batch,
        rows: &[&Row],
        bump: Bump,
        side: f64,
    ) -> Outcome<Vec<Outcome<Estimate>>> {
        let place = self.cases.place_of(bump, side);
        let row_numbers: Vec<usize> = rows.iter().map(|row| row.row).collect();
        let progress = self.cases.cases[place].case.run.progress.task(0);
        let valued = self.valuers[place].value(&batch.of_rows(&row_numbers), &progress)?;

        let mut quotients = Vec::with_capacity(rows.len());
        for (row, valued) in rows.iter().zip(valued) {
            let change = valued.worth.map(|worth| &worth.total() - &row.total);
            let per_unit = side / bump.size(self.cases.moved, row.value);
            quotients.push(change.map(|change| &change * per_unit));
        }
        Ok(quotients)
    }
}
