//! The book's results on each path. At a horizon, each policy's one extra is its mean loss on the chosen
//! paths.

use super::interface::{ExtraColumn, Job, RowResult, Rows, Worker, valued_rows, worths};
use crate::analysis::Case;
use crate::analysis::portfolio::pass::Sums;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::{ByPath, Fault, PathRequest, PathValuer, Valuer, Worth};
use crate::progress::Task;
use crate::report::Column;

/// The job of results by scenario, and of capital.
pub struct PathJob<'a> {
    /// For each product.
    pub cases: Vec<Case<'a>>,
    pub wanted: &'a PathRequest,
}

impl Job for PathJob<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let case = &self.cases[product];
        let on_paths = PathValuer::new(case.source(), case.run.clone(), self.wanted);
        Box::new(PathWorker { base: case.valuer(), on_paths, sums: ByPath::default() })
    }

    fn columns(&self) -> Vec<ExtraColumn> {
        if self.wanted.horizon.is_none() {
            return vec![];
        }
        vec![ExtraColumn { place: 0, column: Column::result("contribution") }]
    }
}

struct PathWorker<'j> {
    /// Gives the values today.
    base: Valuer<'j>,
    on_paths: PathValuer<'j>,
    sums: ByPath,
}

impl Worker for PathWorker<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<RowResult>> {
        let mut results = self.base.work(rows, &progress.uncounted())?;
        let valued = valued_rows(&results);
        let totals: Vec<Estimate> = worths(&results).map(Worth::total).collect();
        let values: Vec<f64> = totals.iter().map(|total| total.value).collect();

        let at_its_place = |Fault { row, problem }: Fault| match row {
            Some(row) => problem.within((rows.place)(valued[row])),
            None => problem,
        };
        let batch = rows.batch.of_rows(&valued);
        let means = self.on_paths.add(&batch, &values, &mut self.sums).map_err(at_its_place)?;

        for ((&row, mean), total) in valued.iter().zip(means).zip(totals) {
            let today = &total * rows.batch.counts[row];
            results[row].extras.push(&mean - &today);
        }
        progress.advance(results.len())?;
        Ok(results)
    }

    fn finish(&mut self, sums: &mut Sums) -> Outcome<()> {
        sums.by_path.merge(std::mem::take(&mut self.sums))
    }
}
