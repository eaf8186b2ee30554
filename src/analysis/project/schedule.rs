//! A projection's expected figures by date, and the table that they make.

use super::headings::Headings;
use crate::engine::Estimate;
use crate::report::{Cell, Table};

/// Below this many policies in force, there is no reserve for each.
const NOBODY: f64 = 1e-12;
/// The last columns of the table, which are worked out from the figures: the present value and the reserve.
const DERIVED_COLUMNS: usize = 2;

/// Each date, with the means of its [`figures`](super::figures()).
pub struct Schedule(pub Vec<(f64, Vec<Estimate>)>);

impl Schedule {
    /// Drops the reserve of every date but the first. Where the policies' dates differ, a later date has only
    /// some of them to share it.
    pub fn keep_first_reserve_only(&mut self) {
        for (_, figures) in self.0.iter_mut().skip(1) {
            if let Some(discounted_in_force) = figures.last_mut() {
                *discounted_in_force = Estimate::default();
            }
        }
    }

    /// A row for each date, and one for the middle of each step in which anything is paid.
    pub fn table(&self, headings: &Headings) -> Table {
        let layout = headings.layout();
        let columns = headings.columns();
        let row = |time: f64, figures: &[Estimate], present_value: &Estimate, reserve: Cell| {
            let mut row = vec![Cell::from(time)];
            row.extend(figures.iter().map(Cell::from));
            row.resize(columns.len() - DERIVED_COLUMNS, Cell::Empty);
            row.extend([Cell::from(present_value), reserve]);
            row
        };

        // The rows are made from the last one back, since a reserve is the value of all that follows.
        let mut later = Estimate::default();
        let mut rows = vec![];
        for (index, (date, figures)) in self.0.iter().enumerate().rev() {
            let (in_the_middle, on_the_date) = figures.split_at(layout.end.paid.start);
            let Some((in_force, shown)) = on_the_date.split_last() else { continue };
            let reserve =
                if in_force.value > NOBODY { Cell::from(&later.over(in_force)) } else { Cell::Empty };
            let present_value: Estimate = figures[layout.end.discounted.clone()].iter().sum();
            rows.push(row(*date, shown, &present_value, reserve));
            later = &later + &present_value;

            if index > 0 && in_the_middle.iter().any(|figure| figure.value != 0.0) {
                let (date_before, _) = self.0[index - 1];
                let present_value: Estimate = figures[layout.middle.discounted.clone()].iter().sum();
                rows.push(row(0.5 * (date_before + date), in_the_middle, &present_value, Cell::Empty));
                later = &later + &present_value;
            }
        }
        rows.reverse();
        let heading = "Expected by date; the reserve is for each policy in force after that date's payments";
        Table::new("projection", heading, columns, rows).main()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reserve_is_the_later_value_over_the_discounted_policies_in_force() {
        let mut headings = Headings::default();
        headings.flows.push("annuity".to_owned());
        // Each date has the payment, its present value, and the discounted policies in force.
        let date = |time: f64, figures: [f64; 3]| (time, figures.map(Estimate::from).to_vec());
        let dates = [date(0.0, [0.0, 0.0, 1.0]), date(1.0, [10.0, 8.0, 0.5]), date(2.0, [5.0, 3.0, 0.0])];

        let reserves = Schedule(dates.into()).table(&headings).numbers("reserve");
        assert_eq!(reserves[..2], [8.0 + 3.0, 3.0 / 0.5]);
        assert!(reserves[2].is_nan());
    }
}
