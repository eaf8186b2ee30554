//! What every job and every worker takes and gives.

use crate::analysis::portfolio::pass::Sums;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::{Valued, Worth};
use crate::plan::Batch;
use crate::progress::Task;
use crate::report::Column;

/// The rows in a batch: enough to fill the lanes of its plans, and few enough to bound the memory.
pub const BATCH: usize = 1 << 13;

/// The work of one pass, prepared for all the products.
pub trait Job: Sync {
    /// A new worker for the product at this place in the catalogue.
    fn worker(&self, product: usize) -> Box<dyn Worker + '_>;

    /// The extras that each policy's row shows.
    fn columns(&self) -> Vec<ExtraColumn> {
        vec![]
    }

    /// The most rows that are read into one batch.
    fn rows_at_once(&self) -> usize {
        BATCH
    }
}

/// Does a job for one product, batch after batch.
pub trait Worker: Send {
    /// A result for each row. An error ends the whole pass.
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<RowResult>>;

    /// Adds what it has kept for the whole book.
    fn finish(&mut self, _sums: &mut Sums) -> Outcome<()> {
        Ok(())
    }
}

/// The column that shows one of a row's extras.
pub struct ExtraColumn {
    /// Among the extras.
    pub place: usize,
    pub column: Column,
}

/// One product's rows of a batch.
pub struct Rows<'r> {
    pub batch: &'r Batch,
    /// A number for each row's group, which is worked out only if it is asked for.
    pub groups: &'r (dyn Fn() -> Vec<usize> + Sync),
    /// Where a row is, for a message.
    pub place: &'r (dyn Fn(usize) -> String + Sync),
}

/// What a worker made of one row.
pub struct RowResult {
    pub valued: Valued,
    /// Figures that are added up by group, already times the count. One that is NaN is missing.
    pub extras: Vec<Estimate>,
}

impl From<Valued> for RowResult {
    fn from(valued: Valued) -> RowResult {
        RowResult { valued, extras: vec![] }
    }
}

/// The places of the rows that have a value.
pub(super) fn valued_rows(results: &[RowResult]) -> Vec<usize> {
    (0..results.len()).filter(|row| results[*row].valued.worth.is_ok()).collect()
}

/// The value of a policy in each of the [`valued_rows`].
pub(super) fn worths(results: &[RowResult]) -> impl Iterator<Item = &Worth> {
    results.iter().filter_map(|result| result.valued.worth.as_ref().ok())
}
