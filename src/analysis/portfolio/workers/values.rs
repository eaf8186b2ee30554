//! Each policy's value, and perhaps its projection.

use super::{Found, Job, Rows, Worker};
use crate::analysis::Case;
use crate::analysis::portfolio::pass::Sums;
use crate::analysis::project::{self, Headings};
use crate::diagnostic::Outcome;
use crate::engine::Projection;
use crate::engine::book::Valuer;
use crate::graph::Val;
use crate::progress::Task;

type Projector<'a> = Box<dyn Fn(&[f64], &mut Projection) -> Outcome<Vec<Val>> + Sync + 'a>;

pub struct Values<'a> {
    products: Vec<(Case<'a>, Option<Projector<'a>>)>,
}

impl<'a> Values<'a> {
    /// With `headings`, the figures under them are projected.
    pub fn new(cases: Vec<Case<'a>>, headings: Option<&'a Headings>) -> Values<'a> {
        let product = |case: Case<'a>| {
            let program = case.program;
            let projector = |headings| -> Projector {
                Box::new(move |dates, projection| project::figures(program, headings, dates, projection))
            };
            (case, headings.map(projector))
        };
        Values { products: cases.into_iter().map(product).collect() }
    }
}

impl Job for Values<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let (case, projector) = &self.products[product];
        Box::new(Valuer::new(
            case.source(),
            case.run.clone(),
            projector.as_deref().map(|projector| projector as _),
        ))
    }
}

impl Worker for Valuer<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<Found>> {
        Ok(self.value(rows.batch, progress)?.into_iter().map(Found::from).collect())
    }

    fn finish(&mut self, sums: &mut Sums) -> Outcome<()> {
        sums.by_date.merge(&self.by_date);
        Ok(())
    }
}
