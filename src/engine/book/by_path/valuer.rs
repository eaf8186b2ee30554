//! Finding the code for each row of a batch, and having it run on the paths.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::block::ReadyPolicy;
use super::code::{Code, PathPlan};
use super::runner::{Fault, Runner};
use super::sums::ByPath;
use super::wanted::PathRequest;
use crate::diagnostic::Outcome;
use crate::engine::book::plans::{Group, Plans};
use crate::engine::book::request::Request;
use crate::engine::{Estimate, Run};
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, Planner, PolicyLanes, Source};

/// The number of policies on a shared plan whose coefficients are in memory together.
const SHARING_AT_ONCE: usize = 8 * LANES;
/// The number of policies whose own plans are in memory together.
const ALONE_AT_ONCE: usize = 32;

/// Takes batch after batch, and keeps the plans from one to the next.
pub struct PathValuer<'a> {
    request: Request<'a>,
    wanted: &'a PathRequest,
    plans: Plans<PathPlan>,
}

/// One of some rows that differ only in size.
struct Multiple {
    row: usize,
    /// Against that of the first of those rows.
    size: f64,
}

impl<'a> PathValuer<'a> {
    /// A valuer for policies of the `source`'s contract. Every batch must have the same columns.
    pub fn new(source: Source<'a>, run: Run, wanted: &'a PathRequest) -> PathValuer<'a> {
        PathValuer { request: Request::new(source, run, None), wanted, plans: Plans::default() }
    }

    /// Adds the rows, whose policies have these `values` today, to `sums`. Returns each row's mean on the
    /// chosen paths. Both the sums and the means are times the rows' counts.
    pub fn add(&mut self, batch: &Batch, values: &[f64], sums: &mut ByPath) -> Result<Vec<Estimate>, Fault> {
        if batch.len() == 0 {
            return Ok(vec![]);
        }
        let mut means = self.add_on_shared_plans(batch, values, sums)?;
        self.add_alone(batch, values, sums, &mut means)?;
        Ok(means.into_iter().flatten().collect())
    }

    /// The mean is `None` for each row that must be planned alone.
    fn add_on_shared_plans(
        &mut self,
        batch: &Batch,
        values: &[f64],
        sums: &mut ByPath,
    ) -> Result<Vec<Option<Estimate>>, Fault> {
        let request = &self.request;
        let wanted = self.wanted;
        let mut means = vec![None; batch.len()];
        let mut first_fault = None;
        let make = |planner: &mut Planner| PathPlan::new(planner, request, wanted);
        self.plans.sort(request, batch, &make, |groups| {
            let mut groups = groups.to_vec();
            groups.sort_by_key(|group| group.rows[0]);
            for part in groups.into_iter().flat_map(|group| group.parts(SHARING_AT_ONCE)) {
                let policies = ready_policies(request, batch, values, part);
                let runner = Runner::new(&part.plan.code, wanted, &request.run)?;
                match runner.add(&policies, sums) {
                    Ok(found) => {
                        for (policy, mean) in policies.iter().zip(found) {
                            means[policy.row] = Some(mean);
                        }
                    }
                    Err(fault) => {
                        first_fault.get_or_insert(fault);
                    }
                }
            }
            Ok(())
        })?;
        match first_fault {
            Some(fault) => Err(fault),
            None => Ok(means),
        }
    }

    /// Adds the rows that have no mean yet, and gives them theirs. Rows of one shape run as one.
    fn add_alone(
        &self,
        batch: &Batch,
        values: &[f64],
        sums: &mut ByPath,
        means: &mut [Option<Estimate>],
    ) -> Result<(), Fault> {
        let left: Vec<usize> = (0..batch.len()).filter(|row| means[*row].is_none()).collect();
        for shapes in self.by_shape(batch, &left).chunks(ALONE_AT_ONCE) {
            let codes: Vec<Outcome<Code>> =
                shapes.par_iter().with_max_len(1).map(|alike| self.own_code(batch, alike[0].row)).collect();
            for (alike, code) in shapes.iter().zip(codes) {
                let first = alike[0].row;
                let code = code.map_err(|problem| Fault { row: Some(first), problem })?;

                // A row counts as so many policies of the first row's size.
                let count_of = |multiple: &Multiple| batch.counts[multiple.row] * multiple.size;
                let count: f64 = alike.iter().map(count_of).sum();
                let policy = ReadyPolicy { row: first, count, value: values[first], coefficients: vec![] };
                let runner = Runner::new(&code, self.wanted, &self.request.run)?;
                let mean = runner.add(&[policy], sums)?.remove(0);

                for multiple in alike {
                    let share = if count > 0.0 { count_of(multiple) / count } else { 0.0 };
                    means[multiple.row] = Some(&mean * share);
                }
            }
        }
        Ok(())
    }

    /// The `rows` of each shape, in the order in which the shapes first come.
    fn by_shape(&self, batch: &Batch, rows: &[usize]) -> Vec<Vec<Multiple>> {
        #[derive(Clone, Copy)]
        struct Known {
            place: usize,
            first_size: f64,
        }

        let sizes = self.request.sizes(batch);
        let mut shapes: Vec<Vec<Multiple>> = vec![];
        let mut known = FxHashMap::default();
        for &row in rows {
            let scaled = sizes.standardised(batch.row(row));
            let if_new = Known { place: shapes.len(), first_size: scaled.size };
            let Known { place, first_size } = *known.entry(scaled.shape).or_insert(if_new);
            if place == shapes.len() {
                shapes.push(vec![]);
            }
            shapes[place].push(Multiple { row, size: scaled.size / first_size });
        }
        shapes
    }

    fn own_code(&self, batch: &Batch, row: usize) -> Outcome<Code> {
        let inputs = self.request.inputs_of(batch, row);
        let mut planner = Planner::new(Source { inputs: &inputs, ..self.request.source() })?;
        Code::of_one(&mut planner, &self.request.run, self.wanted)
    }
}

/// The group's policies that its plan suits.
fn ready_policies(
    request: &Request,
    batch: &Batch,
    values: &[f64],
    group: Group<PathPlan>,
) -> Vec<ReadyPolicy> {
    let tape = &group.plan.tape;
    let of_block = |block: &[usize]| {
        PolicyLanes::with(|lanes| {
            tape.run(batch, block, &request.tabulator, lanes);
            let outputs: Vec<_> = (0..tape.outputs()).map(|output| tape.output(output, lanes)).collect();
            let Some((check, coefficients)) = outputs.split_last() else { return vec![] };

            let mut policies = Vec::with_capacity(block.len());
            for (lane, &row) in block.iter().enumerate() {
                if check.at(lane).is_finite() {
                    let coefficients = coefficients.iter().map(|coefficient| coefficient.at(lane)).collect();
                    policies.push(ReadyPolicy {
                        row,
                        count: batch.counts[row],
                        value: values[row],
                        coefficients,
                    });
                }
            }
            policies
        })
    };
    group.rows.par_chunks(LANES).flat_map_iter(of_block).collect()
}
