//! Whether a column of dates has the day or the month first.

use super::Sheet;
use crate::data::Row;
use crate::data::bytes::file_error;
use crate::data::dates::{DateOrder, Evidence, evidence, in_doubt};
use crate::diagnostic::{Outcome, Problem};

/// The rows that are always looked at.
const FEW_ROWS: usize = 200;
/// The rows that may be held in memory while the order is still open.
const MOST_ROWS: usize = 500_000;

impl Sheet {
    /// The order of day and month in a column: that which is `given`, or else that which its cells
    /// show. Where the sheet is part of a longer one, `examples` are cells from the rest.
    pub fn date_order(
        &mut self,
        header: &Row,
        column: usize,
        given: Option<DateOrder>,
        examples: &[&str],
    ) -> Outcome<Option<DateOrder>> {
        if given.is_some() {
            return Ok(given);
        }

        let mut survey = Survey::of(format!("{}: the column `{}`", self.name, header.cell(column)));
        for cell in examples {
            survey.add(cell)?;
        }
        let mut place = 0;
        while place < FEW_ROWS || (survey.is_open() && place < MOST_ROWS) {
            let Some(row) = self.peek(place)? else { break };
            survey.add(row.cell(column))?;
            place += 1;
        }

        if survey.is_open() {
            return Err(file_error(in_doubt(&survey.subject)));
        }
        Ok(survey.witness.map(|witness| witness.order))
    }
}

/// What the cells of a column have said so far.
struct Survey {
    /// The column, as messages name it.
    subject: String,
    /// Whether any cell can be read in both orders.
    is_needed: bool,
    witness: Option<Witness>,
}

/// The first cell that can be read in one order only.
struct Witness {
    order: DateOrder,
    cell: String,
}

impl Survey {
    fn of(subject: String) -> Survey {
        Survey { subject, is_needed: false, witness: None }
    }

    fn is_open(&self) -> bool {
        self.is_needed && self.witness.is_none()
    }

    fn add(&mut self, cell: &str) -> Outcome<()> {
        match (evidence(cell), &self.witness) {
            (Evidence::Needed, _) => self.is_needed = true,
            (Evidence::Shows(order), None) => self.witness = Some(Witness { order, cell: cell.to_owned() }),
            (Evidence::Shows(order), Some(first)) if order != first.order => {
                let subject = &self.subject;
                let message =
                    format!("{subject} has day and month in both orders: `{}` and `{cell}`", first.cell);
                let problem = Problem::error(message).help("write its dates one way, best like 2025-12-31");
                return Err(file_error(problem));
            }
            (Evidence::Shows(_) | Evidence::None, _) => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order_of(dates: &str) -> Outcome<Option<DateOrder>> {
        let mut sheet = Sheet::of_text(&format!("born\n{dates}"));
        let header = sheet.header(|_| true).unwrap();
        sheet.date_order(&header, 0, None, &[])
    }

    #[test]
    fn one_day_above_twelve_settles_a_column() {
        assert_eq!(order_of("05/06/1980\n13/06/1980"), Ok(Some(DateOrder::DayFirst)));
        assert_eq!(order_of("05/06/1980\n06/13/1980"), Ok(Some(DateOrder::MonthFirst)));
        assert_eq!(order_of("05/05/1980\n1980-06-13"), Ok(None));
        assert!(order_of("05/06/1980").is_err());
        assert!(order_of("13/06/1980\n06/13/1980").is_err());
    }
}
