//! Differences for many policies at once, each on the shared plans of a shifted contract.

use super::differences::{Bump, Found, proves_counted};
use crate::analysis::Case;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Valuer;
use crate::plan::{Batch, Move};

const BUMPS: [Bump; 3] = [Bump::Exact, Bump::Simulated, Bump::Whole];
const SIDES: [f64; 2] = [1.0, -1.0];

/// The contract with one input moved by each of the bumps, to each side.
pub struct ShiftedCases<'a> {
    moved: Move,
    cases: Vec<(Bump, f64, Case<'a>)>,
}

impl<'a> ShiftedCases<'a> {
    pub fn new(case: &Case<'a>, moved: Move) -> ShiftedCases<'a> {
        let to_each_side = |bump: Bump| SIDES.map(|side| (bump, side, bump.applied(case, moved, side)));
        ShiftedCases { moved, cases: BUMPS.into_iter().flat_map(to_each_side).collect() }
    }
}

/// A row whose derivative is wanted.
pub struct Row {
    pub row: usize,
    /// Of the input.
    pub value: f64,
    pub total: Estimate,
    pub bump: Bump,
}

pub struct Shifted<'b> {
    cases: &'b ShiftedCases<'b>,
    valuers: Vec<Valuer<'b>>,
}

impl<'b> Shifted<'b> {
    pub fn new(cases: &'b ShiftedCases<'b>) -> Shifted<'b> {
        let valuers = cases.cases.iter().map(|(_, _, case)| case.valuer());
        Shifted { cases, valuers: valuers.collect() }
    }

    /// Each row's change in its total, for a unit of the input, over a bump to one side.
    fn quotients(
        &mut self,
        batch: &Batch,
        rows: &[&Row],
        bump: Bump,
        side: f64,
    ) -> Outcome<Vec<Outcome<Estimate>>> {
        let place = self.cases.cases.iter().take_while(|own| (own.0, own.1) != (bump, side)).count();
        let own_rows = batch.of_rows(&Vec::from_iter(rows.iter().map(|row| row.row)));
        let valued = self.valuers[place].value(&own_rows, &self.cases.cases[place].2.run.progress.task(0))?;
        let quotient = |row: &Row, total: Estimate| {
            &(&total - &row.total) * (side / bump.size(self.cases.moved, row.value))
        };
        Ok(rows.iter().zip(valued).map(|(row, valued)| Ok(quotient(row, valued.worth?.total()))).collect())
    }

    fn whole_steps(&mut self, batch: &Batch, rows: &[&Row]) -> Outcome<Vec<Outcome<Found>>> {
        let ups = self.quotients(batch, rows, Bump::Whole, 1.0)?;
        let at_the_edge: Vec<&Row> =
            rows.iter().zip(&ups).filter(|(_, up)| up.is_err()).map(|(row, _)| *row).collect();
        let mut downs = self.quotients(batch, &at_the_edge, Bump::Whole, -1.0)?.into_iter();
        Ok(ups
            .into_iter()
            .map(|up| Found::whole_step(up, || downs.next().expect("each row at the edge was moved down")))
            .collect())
    }

    /// For each of the `rows`. The outer error is a cancellation.
    pub fn derivatives(
        &mut self,
        batch: &Batch,
        rows: &[Row],
        is_counted: bool,
    ) -> Outcome<Vec<Outcome<Found>>> {
        if is_counted {
            return self.whole_steps(batch, &Vec::from_iter(rows));
        }
        let moved = self.cases.moved;
        let rows_at = |places: &[usize]| Vec::from_iter(places.iter().map(|place| &rows[*place]));
        let mut found = vec![Ok(Found::default()); rows.len()];
        for bump in [Bump::Exact, Bump::Simulated] {
            let places: Vec<usize> = (0..rows.len()).filter(|place| rows[*place].bump == bump).collect();
            let ups = self.quotients(batch, &rows_at(&places), bump, 1.0)?;
            let downs = self.quotients(batch, &rows_at(&places), bump, -1.0)?;
            for (place, (up, down)) in places.into_iter().zip(ups.into_iter().zip(downs)) {
                let Row { value, total, .. } = &rows[place];
                found[place] = bump.central(bump.size(moved, *value), total.value, up, down);
            }
        }
        let counted: Vec<usize> = (0..rows.len())
            .filter(|place| proves_counted(moved, rows[*place].value, &found[*place]))
            .collect();
        for (place, whole) in counted.iter().zip(self.whole_steps(batch, &rows_at(&counted))?) {
            found[*place] = whole;
        }
        Ok(found)
    }
}
