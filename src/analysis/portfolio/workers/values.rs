//! Each policy's value, and perhaps its projection.

use super::interface::{Job, RowResult, Rows, Worker};
use crate::analysis::Case;
use crate::analysis::portfolio::pass::Sums;
use crate::analysis::project::{self, Headings};
use crate::diagnostic::Outcome;
use crate::engine::Projection;
use crate::engine::book::Valuer;
use crate::graph::Val;
use crate::ir::Program;
use crate::progress::Task;

/// Makes the figures of each date, which a [`Valuer`] then adds up.
type Projector<'a> = Box<dyn Fn(&[f64], &mut Projection) -> Outcome<Vec<Val>> + Sync + 'a>;

/// The job of a valuation, and of a projection.
pub struct ValueJob<'a> {
    /// For each product.
    cases: Vec<Case<'a>>,
    /// For each product, if there is to be a projection.
    projectors: Option<Vec<Projector<'a>>>,
}

impl<'a> ValueJob<'a> {
    /// With `headings`, the figures under them are projected.
    pub fn new(cases: Vec<Case<'a>>, headings: Option<&'a Headings>) -> ValueJob<'a> {
        let projectors =
            headings.map(|headings| cases.iter().map(|case| projector(case.program, headings)).collect());
        ValueJob { cases, projectors }
    }
}

fn projector<'a>(program: &'a Program, headings: &'a Headings) -> Projector<'a> {
    Box::new(move |dates, projection| project::figures(program, headings, dates, projection))
}

impl Job for ValueJob<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let case = &self.cases[product];
        let projector = self.projectors.as_ref().map(|projectors| &*projectors[product] as _);
        Box::new(Valuer::new(case.source(), case.run.clone(), projector))
    }
}

impl Worker for Valuer<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<RowResult>> {
        let valued = self.value(rows.batch, progress)?;
        Ok(valued.into_iter().map(RowResult::from).collect())
    }

    fn finish(&mut self, sums: &mut Sums) -> Outcome<()> {
        sums.by_date.merge(&self.by_date);
        Ok(())
    }
}
