//! What a pass does with each batch. A **job** is prepared once for the book, and gives each product a **worker**,
//! which keeps that product's plans from one batch to the next.

mod changes;
mod on_paths;
mod pricing;
mod values;

pub use changes::EXTRAS_AN_INPUT;

use self::changes::Changes;
use self::on_paths::PathJob;
use self::pricing::Pricing;
use self::values::Values;
use super::catalogue::Catalogue;
use super::pass::{Sums, Work};
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Valued;
use crate::plan::Batch;
use crate::progress::Task;
use crate::report::Column;

/// Rows in a batch: enough to fill the lanes of its plans, and few enough to bound the memory.
pub const BATCH: usize = 1 << 13;

/// One product's rows of a batch.
pub struct Rows<'r> {
    pub batch: &'r Batch,
    /// A number for each row's group, which is worked out only if it is asked for.
    pub groups: &'r (dyn Fn() -> Vec<usize> + Sync),
    /// Where a row is, for a message.
    pub place: &'r (dyn Fn(usize) -> String + Sync),
}

/// What one row came to.
pub struct Found {
    pub valued: Valued,
    /// Figures that are added up by group, already times the count. One that is NaN is missing.
    pub extras: Vec<Estimate>,
}

impl From<Valued> for Found {
    fn from(valued: Valued) -> Found {
        Found { valued, extras: vec![] }
    }
}

pub trait Job: Sync {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_>;

    /// The extras that each policy's row shows, each with its place among them.
    fn columns(&self) -> Vec<(usize, Column)> {
        vec![]
    }

    fn rows_at_once(&self) -> usize {
        BATCH
    }
}

pub trait Worker: Send {
    /// One for each row.
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<Found>>;

    /// Adds what it has kept for the whole book.
    fn finish(&mut self, _sums: &mut Sums) -> Outcome<()> {
        Ok(())
    }
}

pub fn job<'j>(catalogue: &'j Catalogue, work: &'j Work) -> Outcome<Box<dyn Job + 'j>> {
    let cases = catalogue.cases_to_value()?;
    Ok(match work {
        Work::Nothing => Box::new(Values::new(cases, None)),
        Work::Projection => Box::new(Values::new(cases, Some(&catalogue.headings))),
        Work::Sensitivities { stresses, only, is_for_each } => {
            Box::new(Changes::of_sensitivities(cases, stresses, only.as_deref(), *is_for_each)?)
        }
        Work::StandardFormula(names) => Box::new(Changes::of_the_standard_formula(cases, names)?),
        Work::Pricing(goal) => Box::new(Pricing::new(cases, goal)?),
        Work::OnPaths(wanted) => Box::new(PathJob { cases, wanted }),
    })
}

/// The places of the rows that have a value.
fn valued_rows(found: &[Found]) -> Vec<usize> {
    (0..found.len()).filter(|row| found[*row].valued.worth.is_ok()).collect()
}
