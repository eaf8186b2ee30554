//! Tables whose rows can be made as they are written.

use std::io;
use std::sync::Arc;

use super::source::{Flattened, Generated, Joined, Source};
use super::{Cell, Column};

/// Which renderings show a table unasked.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reach {
    /// Only as the main table of a CSV file or a workbook.
    Files,
    /// In JSON and workbooks too.
    Data,
    /// In text and on a page only: another table has the data.
    Reading,
    Everywhere,
}

/// Rows of cells under named columns.
#[derive(Clone)]
pub struct Table {
    /// Its key in JSON, and the name of its sheet in a workbook.
    pub(crate) key: String,
    /// What stands above it in text and on a page. It may be empty.
    pub(crate) heading: String,
    pub(crate) columns: Vec<Column>,
    reach: Reach,
    /// Whether this is the table that its report writes as CSV.
    pub(crate) is_main: bool,
    pub(super) source: Arc<dyn Source>,
    /// How many threads may write it, which is as many as the run that made it was allowed. `None` sets no limit.
    pub(crate) threads: Option<usize>,
}

impl std::fmt::Debug for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Table")
            .field("key", &self.key)
            .field("columns", &self.columns())
            .finish_non_exhaustive()
    }
}

impl Table {
    /// A table of rows that are held in memory. Every format shows it.
    pub(crate) fn new(key: &str, heading: &str, columns: Vec<Column>, rows: Vec<Vec<Cell>>) -> Table {
        Table::generated(key, heading, columns, rows.len(), move |row| rows[row].clone())
    }

    /// A table of so many `rows`, each made from its number when it is read.
    pub(crate) fn generated(
        key: &str,
        heading: &str,
        columns: Vec<Column>,
        rows: usize,
        make_row: impl Fn(usize) -> Vec<Cell> + Send + Sync + 'static,
    ) -> Table {
        Table::streamed(key, heading, columns, Generated { rows, make_row })
    }

    /// A table whose rows stay in their `source` until they are read.
    pub(crate) fn streamed(
        key: &str,
        heading: &str,
        columns: Vec<Column>,
        source: impl Source + 'static,
    ) -> Table {
        Table {
            key: key.to_owned(),
            heading: heading.to_owned(),
            columns,
            reach: Reach::Everywhere,
            is_main: false,
            source: Arc::new(source),
            threads: None,
        }
    }

    /// The same table, as the one that its report writes as CSV.
    pub(crate) fn main(self) -> Table {
        Table { is_main: true, ..self }
    }

    /// The same with some `columns` in front, which have the same `cells` in every row.
    pub(crate) fn after(self, columns: Vec<Column>, cells: Vec<Cell>) -> Table {
        let all_columns = [&columns[..], &self.columns].concat();
        let rows = self.rows().flatten().map(|row| [&cells[..], &row].concat()).collect();
        Table::new(&self.key, &self.heading, all_columns, rows)
    }

    /// The rows of several tables that have the same columns. `None` if there are no tables.
    pub(crate) fn joined(tables: Vec<Table>) -> Option<Table> {
        let first = tables.first()?.clone();
        let sources = tables.into_iter().map(|table| table.source).collect();
        Some(Table { source: Arc::new(Joined(sources)), ..first })
    }

    /// The same table under another heading.
    pub(crate) fn headed(self, heading: String) -> Table {
        Table { heading, ..self }
    }

    /// The same table, left out of text and pages. A page may still draw a chart from it.
    pub(crate) fn data_only(self) -> Table {
        Table { reach: Reach::Data, ..self }
    }

    /// The same table, written only if it is the main table of a CSV file or a workbook.
    pub(crate) fn files_only(self) -> Table {
        Table { reach: Reach::Files, ..self }
    }

    /// The same table, shown only in text and on a page.
    pub(crate) fn text_only(self) -> Table {
        Table { reach: Reach::Reading, ..self }
    }

    /// Whether text and pages show it.
    pub(crate) fn is_for_reading(&self) -> bool {
        matches!(self.reach, Reach::Reading | Reach::Everywhere)
    }

    /// Whether JSON and workbooks hold it.
    pub(crate) fn is_data(&self) -> bool {
        matches!(self.reach, Reach::Data | Reach::Everywhere)
    }

    /// The table's key in JSON.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// The columns' dotted keys in JSON.
    pub fn columns(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.key.as_str()).collect()
    }

    /// The columns that text and pages show, each with its index in a row.
    pub(super) fn columns_for_reading(&self) -> impl Iterator<Item = (usize, &Column)> {
        self.columns.iter().enumerate().filter(|(_, column)| !column.is_detail)
    }

    /// The rows. A long table is read back from a temporary file, which can fail.
    pub fn rows(&self) -> impl Iterator<Item = io::Result<Vec<Cell>>> {
        (0..self.source.parts()).flat_map(|part| self.rows_of_part(part))
    }

    fn rows_of_part(&self, part: usize) -> Vec<io::Result<Vec<Cell>>> {
        let cells = match self.source.part(part) {
            Ok(cells) => cells,
            Err(error) => return vec![Err(error)],
        };
        let width = self.columns.len();
        let rows = cells.len() / width;
        let mut cells = cells.into_iter();
        (0..rows).map(|_| Ok(cells.by_ref().take(width).collect())).collect()
    }

    /// The same table as CSV has it: with plain headers, and each standard error in a column of its own.
    #[must_use]
    pub fn flattened(&self) -> Table {
        let mut columns = vec![];
        for column in &self.columns {
            // Keys are unique, but labels need not be.
            let with_this_label = self.columns.iter().filter(|other| other.label == column.label).count();
            let name = if with_this_label > 1 { &column.key } else { &column.label };
            columns.push(Column::named(name));
            if column.is_figure {
                columns.push(Column::named(&format!("{name}_std_error")));
            }
        }
        let source = Flattened { source: self.source.clone(), columns: self.columns.clone() };
        Table { columns, source: Arc::new(source), ..self.clone() }
    }

    /// The values in one column; NaN where a cell holds no number.
    pub(crate) fn numbers(&self, key: &str) -> Vec<f64> {
        let number = |cell: &Cell| cell.figure().map_or(f64::NAN, |figure| figure.value);
        self.cells(key).iter().map(number).collect()
    }

    /// The cells in one column; none if there is no such column.
    pub(crate) fn cells(&self, key: &str) -> Vec<Cell> {
        let Some(index) = self.columns.iter().position(|column| column.key == key) else {
            return vec![];
        };
        self.rows().flatten().map(|mut row| row.swap_remove(index)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Figure;

    #[test]
    fn joined_tables_keep_their_rows_in_order_across_parts() {
        let counting = |first: usize, rows: usize| {
            let row = move |row: usize| vec![Cell::from((first + row) as f64)];
            Table::generated("counts", "", vec![Column::named("n")], rows, row)
        };
        let joined = Table::joined(vec![counting(0, 700), counting(700, 0), counting(700, 600)]).unwrap();
        let expected: Vec<f64> = (0..1300).map(f64::from).collect();
        assert_eq!(joined.numbers("n"), expected);
    }

    #[test]
    fn flattening_splits_figures_and_tells_equal_labels_apart() {
        let columns = vec![Column::new("params.fee", "fee"), Column::figure("cash_flows.fee", "fee")];
        let row = vec![Cell::Number(0.01), Cell::Figure(Figure::new(-3.0, 0.5))];
        let flat = Table::new("sweep", "", columns, vec![row]).flattened();
        assert_eq!(flat.columns(), ["params.fee", "cash_flows.fee", "cash_flows.fee_std_error"]);
        assert_eq!(flat.rows().next().unwrap().unwrap(), [0.01, -3.0, 0.5].map(Cell::Number));
    }
}
