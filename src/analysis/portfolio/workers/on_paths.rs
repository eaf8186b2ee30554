//! The book's results on each path. At a horizon, each policy's one extra is its mean loss on the chosen paths.

use super::{Found, Job, Rows, Worker, valued_rows};
use crate::analysis::Case;
use crate::analysis::portfolio::pass::Sums;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::{ByPath, Fault, OnPaths, Valuer, Wanted, Worth};
use crate::progress::Task;
use crate::report::Column;

pub struct PathJob<'a> {
    pub cases: Vec<Case<'a>>,
    pub wanted: &'a Wanted,
}

impl Job for PathJob<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let case = &self.cases[product];
        let on_paths = OnPaths::new(case.source(), case.run.clone(), self.wanted);
        Box::new(PathWorker { base: case.valuer(), on_paths, sums: ByPath::default() })
    }

    fn columns(&self) -> Vec<(usize, Column)> {
        self.wanted.horizon.iter().map(|_| (0, Column::result("contribution"))).collect()
    }
}

struct PathWorker<'j> {
    base: Valuer<'j>,
    on_paths: OnPaths<'j>,
    sums: ByPath,
}

impl Worker for PathWorker<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<Found>> {
        let mut found = self.base.work(rows, &progress.uncounted())?;
        let valued = valued_rows(&found);
        let totals: Vec<Estimate> =
            found.iter().filter_map(|found| found.valued.worth.as_ref().ok()).map(Worth::total).collect();
        let values: Vec<f64> = totals.iter().map(|total| total.value).collect();
        let at_its_place = |Fault { row, problem }: Fault| match row {
            Some(row) => problem.within((rows.place)(valued[row])),
            None => problem,
        };
        let means =
            self.on_paths.add(&rows.batch.of_rows(&valued), &values, &mut self.sums).map_err(at_its_place)?;
        for ((row, mean), total) in valued.iter().zip(means).zip(totals) {
            found[*row].extras.push(&mean - &(&total * rows.batch.counts[*row]));
        }
        progress.advance(found.len())?;
        Ok(found)
    }

    fn finish(&mut self, sums: &mut Sums) -> Outcome<()> {
        sums.by_path.merge(std::mem::take(&mut self.sums))
    }
}
