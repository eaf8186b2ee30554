//! Tables whose rows can be made as they are written.

use std::io;
use std::sync::Arc;

use super::Figure;
use crate::engine::Estimate;

/// One cell of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No value.
    Empty,
    /// A name or a remark.
    Text(String),
    /// A number that has no error of its own, such as a date or a param.
    Number(f64),
    /// A result.
    Figure(Figure),
    /// Whether something holds.
    Truth(bool),
}

impl Cell {
    /// The figure for `count` policies that each have this one.
    #[inline]
    pub(crate) fn times(estimate: &Estimate, count: f64) -> Cell {
        let figure = Figure { value: estimate.value * count + 0.0, std_error: estimate.std_error() * count };
        if (figure.value + figure.std_error).is_finite() { Cell::Figure(figure) } else { Cell::Empty }
    }

    /// The cell as a figure, if it holds a number of either kind.
    #[inline]
    pub fn figure(&self) -> Option<Figure> {
        match self {
            Cell::Number(value) => Some(Figure { value: *value, std_error: 0.0 }),
            Cell::Figure(figure) => Some(*figure),
            Cell::Empty | Cell::Text(_) | Cell::Truth(_) => None,
        }
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Cell {
        Cell::Text(text.to_owned())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Cell {
        Cell::Text(text)
    }
}

/// What is not finite, such as a reserve with nobody in force, is no value.
impl From<f64> for Cell {
    fn from(number: f64) -> Cell {
        if number.is_finite() { Cell::Number(number + 0.0) } else { Cell::Empty }
    }
}

impl From<&Estimate> for Cell {
    fn from(estimate: &Estimate) -> Cell {
        Cell::times(estimate, 1.0)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    /// Its dotted key in JSON.
    pub key: String,
    pub label: String,
    pub is_figure: bool,
    /// Read as a percentage.
    pub is_share: bool,
    /// Read to two digits, since it is itself the size of an error.
    pub is_rough: bool,
    /// Read with thousands separators, as every figure is.
    pub is_amount: bool,
    /// Left out of text and pages, to keep them narrow.
    pub is_detail: bool,
}

impl Column {
    pub fn new(key: impl Into<String>, label: impl Into<String>) -> Column {
        Column {
            key: key.into(),
            label: label.into(),
            is_figure: false,
            is_share: false,
            is_rough: false,
            is_amount: false,
            is_detail: false,
        }
    }

    pub fn named(key: &str) -> Column {
        Column::new(key, key)
    }

    pub fn figure(key: impl Into<String>, label: impl Into<String>) -> Column {
        Column { is_figure: true, ..Column::new(key, label) }
    }

    pub fn result(key: &str) -> Column {
        Column { is_figure: true, ..Column::named(key) }
    }

    pub fn share(self) -> Column {
        Column { is_share: true, ..self }
    }

    pub fn amount(self) -> Column {
        Column { is_amount: true, ..self }
    }

    pub fn rough(self) -> Column {
        Column { is_rough: true, ..self }
    }

    pub fn detail(self) -> Column {
        Column { is_detail: true, ..self }
    }
}

/// Rows in parts, which threads can read side by side.
pub(crate) trait Source: Send + Sync {
    fn parts(&self) -> usize;

    /// The cells of some whole rows, row after row.
    fn part(&self, part: usize) -> io::Result<Vec<Cell>>;
}

const ROWS_A_PART: usize = 512;

/// So many rows, and how to make each.
impl<F: Fn(usize) -> Vec<Cell> + Send + Sync> Source for (usize, F) {
    fn parts(&self) -> usize {
        self.0.div_ceil(ROWS_A_PART)
    }

    fn part(&self, part: usize) -> io::Result<Vec<Cell>> {
        Ok((part * ROWS_A_PART..self.0).take(ROWS_A_PART).flat_map(&self.1).collect())
    }
}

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
    pub(crate) key: String,
    pub(crate) heading: String,
    pub(crate) columns: Vec<Column>,
    reach: Reach,
    /// Whether it is what CSV means for its report.
    pub(crate) is_main: bool,
    pub(super) source: Arc<dyn Source>,
    /// Those of the run that made it, which also write it.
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
    pub(crate) fn new(key: &str, heading: &str, columns: Vec<Column>, rows: Vec<Vec<Cell>>) -> Table {
        Table::streamed(key, heading, columns, (rows.len(), move |row: usize| rows[row].clone()))
    }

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

    pub(crate) fn main(self) -> Table {
        Table { is_main: true, ..self }
    }

    /// The same with some `columns` in front, which have the same `cells` in every row.
    pub(crate) fn after(self, columns: Vec<Column>, cells: Vec<Cell>) -> Table {
        let rows = self.rows().flatten().map(|row| [&cells[..], &row].concat()).collect();
        Table::new(&self.key, &self.heading, [&columns[..], &self.columns].concat(), rows)
    }

    /// The rows of several tables that have the same columns.
    pub(crate) fn joined(tables: Vec<Table>) -> Option<Table> {
        let first = tables.first()?.clone();
        Some(Table { source: Arc::new(Joined(tables)), ..first })
    }

    pub(crate) fn headed(self, heading: String) -> Table {
        Table { heading, ..self }
    }

    pub(crate) fn data_only(self) -> Table {
        Table { reach: Reach::Data, ..self }
    }

    pub(crate) fn files_only(self) -> Table {
        Table { reach: Reach::Files, ..self }
    }

    pub(crate) fn text_only(self) -> Table {
        Table { reach: Reach::Reading, ..self }
    }

    pub(crate) fn is_for_reading(&self) -> bool {
        matches!(self.reach, Reach::Reading | Reach::Everywhere)
    }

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

    /// The rows. A long table is read back from a temporary file, which can fail.
    pub fn rows(&self) -> impl Iterator<Item = io::Result<Vec<Cell>>> {
        let rows_of = |part: usize| match self.source.part(part) {
            Ok(cells) => {
                let width = self.columns.len();
                let rows = cells.len() / width;
                let mut cells = cells.into_iter();
                (0..rows).map(|_| Ok(cells.by_ref().take(width).collect())).collect()
            }
            Err(error) => vec![Err(error)],
        };
        (0..self.source.parts()).flat_map(rows_of)
    }

    /// The same table as CSV has it: with plain headers, and each standard error in a column of its own.
    #[must_use]
    pub fn flattened(&self) -> Table {
        let is_shared =
            |column: &Column| self.columns.iter().filter(|other| other.label == column.label).count() > 1;
        let split = |column: &Column| {
            let name = if is_shared(column) { &column.key } else { &column.label };
            [Column::named(name)]
                .into_iter()
                .chain(column.is_figure.then(|| Column::named(&format!("{name}_std_error"))))
        };
        Table {
            columns: self.columns.iter().flat_map(split).collect(),
            source: Arc::new(Flattened(self.clone())),
            ..self.clone()
        }
    }

    /// The values in one column; NaN where a cell holds no number.
    pub(crate) fn numbers(&self, key: &str) -> Vec<f64> {
        self.cells(key).iter().map(|cell| cell.figure().map_or(f64::NAN, |figure| figure.value)).collect()
    }

    pub(crate) fn cells(&self, key: &str) -> Vec<Cell> {
        let column = self.columns.iter().position(|column| column.key == key);
        column.map_or(vec![], |column| self.rows().flatten().map(|mut row| row.swap_remove(column)).collect())
    }
}

struct Joined(Vec<Table>);

impl Source for Joined {
    fn parts(&self) -> usize {
        self.0.iter().map(|table| table.source.parts()).sum()
    }

    fn part(&self, mut part: usize) -> io::Result<Vec<Cell>> {
        for Table { source, .. } in &self.0 {
            if part < source.parts() {
                return source.part(part);
            }
            part -= source.parts();
        }
        Ok(vec![])
    }
}

struct Flattened(Table);

impl Source for Flattened {
    fn parts(&self) -> usize {
        self.0.source.parts()
    }

    fn part(&self, part: usize) -> io::Result<Vec<Cell>> {
        let mut cells = vec![];
        for (column, cell) in self.0.columns.iter().cycle().zip(self.0.source.part(part)?) {
            match cell.figure().filter(|_| column.is_figure) {
                Some(figure) => cells.extend([figure.value.into(), figure.std_error.into()]),
                None if column.is_figure => cells.extend([cell, Cell::Empty]),
                None => cells.push(cell),
            }
        }
        Ok(cells)
    }
}
