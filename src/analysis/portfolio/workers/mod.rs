//! What a pass does with each batch. A **job** is prepared once for the book, and gives each product a
//! **worker**, which keeps that product's plans from one batch to the next.

mod changes;
mod interface;
mod on_paths;
mod pricing;
mod secant;
mod values;

pub use changes::EXTRAS_AN_INPUT;
pub use interface::{BATCH, ExtraColumn, Job, RowResult, Rows, Worker};

use self::changes::ChangeJob;
use self::on_paths::PathJob;
use self::pricing::PricingJob;
use self::values::ValueJob;
use super::catalogue::Catalogue;
use super::pass::Work;
use crate::diagnostic::Outcome;

/// Prepares the job that does some `work`.
pub fn job<'j>(catalogue: &'j Catalogue, work: &'j Work) -> Outcome<Box<dyn Job + 'j>> {
    let cases = catalogue.cases_to_value()?;
    Ok(match work {
        Work::Nothing => Box::new(ValueJob::new(cases, None)),
        Work::Projection => Box::new(ValueJob::new(cases, Some(&catalogue.headings))),
        Work::Sensitivities { stresses, only, is_for_each } => {
            Box::new(ChangeJob::of_sensitivities(cases, stresses, only.as_deref(), *is_for_each)?)
        }
        Work::StandardFormula(names) => Box::new(ChangeJob::of_the_standard_formula(cases, names)?),
        Work::Pricing(goal) => Box::new(PricingJob::new(cases, goal)?),
        Work::OnPaths(wanted) => Box::new(PathJob { cases, wanted }),
    })
}
