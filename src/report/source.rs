//! Where a table's rows come from. They are asked for only as they are written, so a table need not fit in memory.

use std::io;
use std::sync::Arc;

use super::{Cell, Column};

/// The size of a part of [`Generated`] rows, which is the least work that a thread is given.
const ROWS_A_PART: usize = 512;

/// Rows in parts, which threads can read side by side.
pub(crate) trait Source: Send + Sync {
    /// The number of parts.
    fn parts(&self) -> usize;

    /// The cells of some whole rows, row after row.
    fn part(&self, part: usize) -> io::Result<Vec<Cell>>;
}

/// Rows that a function makes from their numbers.
pub struct Generated<F> {
    pub rows: usize,
    pub make_row: F,
}

impl<F: Fn(usize) -> Vec<Cell> + Send + Sync> Source for Generated<F> {
    fn parts(&self) -> usize {
        self.rows.div_ceil(ROWS_A_PART)
    }

    fn part(&self, part: usize) -> io::Result<Vec<Cell>> {
        let rows = (part * ROWS_A_PART..self.rows).take(ROWS_A_PART);
        Ok(rows.flat_map(&self.make_row).collect())
    }
}

/// The rows of several sources, one source after another.
pub struct Joined(pub Vec<Arc<dyn Source>>);

impl Source for Joined {
    fn parts(&self) -> usize {
        self.0.iter().map(|source| source.parts()).sum()
    }

    fn part(&self, mut part: usize) -> io::Result<Vec<Cell>> {
        for source in &self.0 {
            if part < source.parts() {
                return source.part(part);
            }
            part -= source.parts();
        }
        Ok(vec![])
    }
}

/// The rows of another source, with each figure split into its value and its standard error.
pub struct Flattened {
    pub source: Arc<dyn Source>,
    /// The columns before the split.
    pub columns: Vec<Column>,
}

impl Source for Flattened {
    fn parts(&self) -> usize {
        self.source.parts()
    }

    fn part(&self, part: usize) -> io::Result<Vec<Cell>> {
        let mut cells = vec![];
        for (column, cell) in self.columns.iter().cycle().zip(self.source.part(part)?) {
            if !column.is_figure {
                cells.push(cell);
            } else if let Some(figure) = cell.figure() {
                cells.extend([figure.value.into(), figure.std_error.into()]);
            } else {
                cells.extend([cell, Cell::Empty]);
            }
        }
        Ok(cells)
    }
}
