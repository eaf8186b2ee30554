//! From the cells of some rows to a batch for each product.

use rayon::prelude::*;

use super::layout::{Layout, Setting};
use crate::analysis::portfolio::catalogue::Catalogue;
use crate::data::{Row, check_for_error, plain, read_date};
use crate::diagnostic::{ErrorKind, Outcome, Problem};
use crate::ir::{self, Program, Type};
use crate::plan::{Batch, Given, Target};

/// The number of rows that one thread parses at a time.
const ROWS_A_TASK: usize = 1 << 10;
/// A count must be below this, or it is not taken for a number of policies.
const COUNT_LIMIT: f64 = 1e15;
/// Ids that mark a spreadsheet's row of totals, as [`plain`] spells them.
const IDS_OF_TOTALS: [&str; 4] = ["total", "totals", "sum", "grandtotal"];

/// Some rows of a book, ready to be valued.
#[derive(Default)]
pub struct Parsed {
    /// For each product, its rows that can be read.
    pub batches: Vec<Batch>,
    /// For each row, in the order of the file.
    pub rows: Vec<ParsedRow>,
}

/// What became of one row.
pub enum ParsedRow {
    /// It is the next row of this product's batch.
    Read { product: usize, count: f64 },
    /// It is in no batch. It still has its count, if that can be read.
    Bad { count: Option<f64>, problem: Problem },
}

impl ParsedRow {
    /// The product in whose batch the row is.
    pub fn product(&self) -> Option<usize> {
        match self {
            ParsedRow::Read { product, .. } => Some(*product),
            ParsedRow::Bad { .. } => None,
        }
    }
}

impl Parsed {
    /// The number of rows that cannot be read.
    pub fn bad_rows(&self) -> usize {
        self.rows.iter().filter(|row| row.product().is_none()).count()
    }

    fn append(&mut self, mut later: Parsed) {
        for (batch, more) in self.batches.iter_mut().zip(&mut later.batches) {
            batch.cells.append(&mut more.cells);
            batch.counts.append(&mut more.counts);
        }
        self.rows.append(&mut later.rows);
    }
}

impl Layout {
    /// Parses the `rows` on all threads.
    pub fn parse(&self, catalogue: &Catalogue, rows: &[Row]) -> Parsed {
        let parts: Vec<Parsed> =
            rows.par_chunks(ROWS_A_TASK).map(|rows| self.parse_part(catalogue, rows)).collect();
        let mut all = self.room_for(rows.len());
        for part in parts {
            all.append(part);
        }
        all
    }

    /// Empty batches, with room for so many `rows` if they divide evenly among the products.
    fn room_for(&self, rows: usize) -> Parsed {
        let products = self.settings.len();
        let batch = |product: usize| {
            let columns = self.targets(product);
            let cells = Vec::with_capacity(rows * columns.len() / products);
            Batch::new(columns, cells, vec![])
        };
        Parsed { batches: (0..products).map(batch).collect(), rows: Vec::with_capacity(rows) }
    }

    fn parse_part(&self, catalogue: &Catalogue, rows: &[Row]) -> Parsed {
        let mut parsed = self.room_for(rows.len());
        for row in rows {
            let outcome = match self.add_row(catalogue, row, &mut parsed.batches) {
                Ok(read) => read,
                Err(problem) => ParsedRow::Bad {
                    count: self.count_of(row).ok(),
                    problem: problem.or_of_kind(ErrorKind::File),
                },
            };
            parsed.rows.push(outcome);
        }
        parsed
    }

    /// Adds a row to the batch of its product. After an error the batches are as they were.
    fn add_row(&self, catalogue: &Catalogue, row: &Row, batches: &mut [Batch]) -> Outcome<ParsedRow> {
        self.check_shape(row)?;
        let count = self.count_of(row)?;
        let product = self.product_of(catalogue, row)?;

        let program = catalogue.products[product].case.program;
        let batch = &mut batches[product];
        let cells_before = batch.cells.len();
        for setting in &self.settings[product] {
            match self.parse_cell(program, setting, row) {
                Ok(given) => batch.cells.push(given),
                Err(problem) => {
                    batch.cells.truncate(cells_before);
                    return Err(self.in_column(setting.column, problem));
                }
            }
        }
        batch.counts.push(count);
        Ok(ParsedRow::Read { product, count })
    }

    /// Refuses a row of totals, a spreadsheet's error in place of a name, and a row of the wrong width.
    fn check_shape(&self, row: &Row) -> Outcome<()> {
        if self.policy(row).id().is_some_and(is_id_of_totals) {
            return Err(Problem::error("this looks like a row of totals, not a policy"));
        }
        for &column in self.groups.iter().chain(&self.product) {
            check_for_error(row.cell(column)).map_err(|problem| self.in_column(column, problem))?;
        }
        row.check_width(&self.points.header)
    }

    fn count_of(&self, row: &Row) -> Outcome<f64> {
        let Some(column) = self.count else { return Ok(1.0) };
        let count = self.notation.parse(row, column).map_err(|problem| self.in_column(column, problem))?;
        if !(0.0..COUNT_LIMIT).contains(&count.value) {
            let problem = Problem::error(format!("`{}` is not a number of policies", row.cell(column)));
            return Err(self.in_column(column, problem));
        }
        Ok(count.value)
    }

    fn product_of(&self, catalogue: &Catalogue, row: &Row) -> Outcome<usize> {
        let Some(column) = self.product else { return Ok(0) };
        catalogue.find(row.cell(column)).map_err(|problem| self.in_column(column, problem))
    }

    /// `None` for an empty cell that leaves a var or the state as the contract has it.
    #[inline]
    fn parse_cell(&self, program: &Program, setting: &Setting, row: &Row) -> Outcome<Option<Given>> {
        let &Setting { column, target, ty, date_order, divisor } = setting;
        let cell = row.cell(column);
        check_for_error(cell)?;
        if cell.is_empty() {
            return match target {
                Target::Param(_) => Err(Problem::error("the cell is empty")),
                // A new policy has no state or vars of its own yet.
                Target::Var(_) | Target::State | Target::TimeInState => Ok(None),
            };
        }

        let number = || self.notation.parse(row, column).map(|number| Given::Number(number.under(divisor)));
        let given = if target == Target::Param(ir::STEP) {
            // A step may also be a word, such as `continuous`.
            number().or_else(|_| target.read(program, cell, None))?
        } else if ty == Type::Number {
            number()?
        } else if ty == Type::Date {
            Given::Number(read_date(cell, date_order)?)
        } else {
            target.read(program, cell, None)?
        };
        Ok(Some(given))
    }

    /// Names the column in front of a problem's message.
    fn in_column(&self, column: usize, problem: Problem) -> Problem {
        problem.within(format!("column `{}`", self.points.header.cell(column)))
    }
}

fn is_id_of_totals(id: &str) -> bool {
    // Most ids end in a digit, and are spared the allocation of their plain form.
    let may_be_a_word = !id.ends_with(|last: char| last.is_ascii_digit());
    may_be_a_word && IDS_OF_TOTALS.contains(&plain(id).as_str())
}

#[cfg(test)]
mod tests {
    use super::is_id_of_totals;

    #[test]
    fn a_row_of_totals_is_known_by_its_id() {
        assert!(is_id_of_totals("Grand Total"));
        assert!(is_id_of_totals("SUM"));
        assert!(!is_id_of_totals("total 7"));
        assert!(!is_id_of_totals("Summers"));
    }
}
