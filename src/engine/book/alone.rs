//! Policies that need plans of their own. Those that differ only in size are valued once.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::own_plan::{OwnValuation, value_together};
use super::request::Request;
use super::results::{Estimates, Results, Valued, Worth};
use super::sizes::{Scaled, Shape, Sizes};
use crate::diagnostic::{Outcome, Problem};
use crate::plan::{Batch, Inputs, Planner, Source};
use crate::progress::Task;

/// The number of policies whose plans are in memory together.
const POLICIES_AT_ONCE: usize = 64;
/// Beyond so many shapes the results are forgotten, so that memory does not grow with the rows.
const MOST_KEPT: usize = 1 << 13;

/// Values policies one by one, and keeps their results for later policies of the same shape.
#[derive(Default)]
pub(super) struct Alone {
    sizes: OnceLock<Sizes>,
    /// `None` for a shape whose result cannot be scaled.
    kept: FxHashMap<Shape, Option<Standard>>,
}

/// The result of a policy of standard size.
struct Standard {
    estimates: Estimates,
    warnings: Vec<Problem>,
}

impl Standard {
    /// `None` after an error or a warning of the engines. It may name an amount, which must be the policy's
    /// own.
    fn of(own: OwnValuation) -> Option<Standard> {
        let valuation = own.result.ok()?.valuation;
        if !valuation.warnings.is_empty() {
            return None;
        }
        Some(Standard { estimates: valuation.into(), warnings: own.warnings })
    }

    /// The result of a policy that is `size` times as large.
    fn times(&self, size: f64) -> Valued {
        let worth = Worth::Estimated(Box::new(self.estimates.times(size)));
        Valued { worth: Ok(worth), warnings: self.warnings.clone() }
    }
}

impl Alone {
    /// Gives each of the `rows` a result. The error is a cancellation.
    pub fn value(
        &mut self,
        request: &Request,
        batch: &Batch,
        rows: &[usize],
        progress: &Task,
    ) -> Outcome<Results> {
        let mut done = Results::default();
        // The numbers in force do not grow with the amounts, so a projection cannot be scaled.
        let unscaled = if request.projector.is_none() && !rows.is_empty() {
            self.value_by_scaling(request, batch, rows, progress, &mut done)?
        } else {
            rows.to_vec()
        };

        for rows in unscaled.chunks(POLICIES_AT_ONCE) {
            let policies: Vec<Inputs> = rows.iter().map(|row| request.inputs_of(batch, *row)).collect();
            let valuations = value_together(request, &policies);
            progress.advance(rows.len())?;
            for (&row, own) in rows.iter().zip(valuations) {
                let valued = own.into_valued(batch.counts[row], &mut done.by_date);
                done.push(row, valued);
            }
        }
        Ok(done)
    }

    /// Adds to `done` the rows that are multiples of a policy of standard size, and returns the others.
    fn value_by_scaling(
        &mut self,
        request: &Request,
        batch: &Batch,
        rows: &[usize],
        progress: &Task,
        done: &mut Results,
    ) -> Outcome<Vec<usize>> {
        let sizes = self.sizes.get_or_init(|| request.sizes(batch));
        let scaled: Vec<Scaled> = rows.iter().map(|row| sizes.standardised(batch.row(*row))).collect();

        let mut unscaled = vec![];
        let mut start = 0;
        while start < rows.len() {
            let end = start + self.value_next_shapes(request, batch, &scaled[start..]);
            for (&row, Scaled { shape, size }) in rows[start..end].iter().zip(&scaled[start..end]) {
                if let Some(standard) = &self.kept[shape]
                    && standard.estimates.are_finite_at(*size)
                    && meets_requirements(request, batch, row)
                {
                    done.push(row, standard.times(*size));
                    progress.advance(1)?;
                } else {
                    unscaled.push(row);
                }
            }
            progress.advance(0)?;
            start = end;
        }
        Ok(unscaled)
    }

    /// Values some shapes that are not yet known, and returns how many of `scaled`, from the first, are known
    /// then.
    fn value_next_shapes(&mut self, request: &Request, batch: &Batch, scaled: &[Scaled]) -> usize {
        if self.kept.len() > MOST_KEPT {
            self.kept.clear();
        }
        let mut new_shapes = vec![];
        let mut seen = FxHashSet::default();
        let mut covered = 0;
        for Scaled { shape, .. } in scaled {
            if new_shapes.len() == POLICIES_AT_ONCE {
                break;
            }
            if !self.kept.contains_key(shape) && seen.insert(shape) {
                new_shapes.push(shape);
            }
            covered += 1;
        }

        let mut policies = vec![];
        for shape in &new_shapes {
            let mut inputs = request.source().inputs.with_row(&batch.columns, shape);
            // The requirements are for the policies' own amounts, and each row is held to them later.
            inputs.skips_requirements = true;
            policies.push(inputs);
        }
        for (shape, own) in new_shapes.into_iter().zip(value_together(request, &policies)) {
            self.kept.insert(shape.clone(), Standard::of(own));
        }
        covered
    }
}

/// Whether a row passes the contract's `require` lines.
fn meets_requirements(request: &Request, batch: &Batch, row: usize) -> bool {
    let source = request.source();
    if source.program.requirements.is_empty() {
        return true;
    }
    let inputs = request.inputs_of(batch, row);
    Planner::unchecked(Source { inputs: &inputs, ..source }).check_requirements().is_ok()
}
