//! A book's results on each path, rather than their mean.
//!
//! Every plan meets the same Brownian motions on a path, so that the policies' results can be added up there.

mod code;
mod running;
mod sums;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use self::sums::ByPath;

use self::code::{Code, PathPlan};
use self::running::{Entrant, Running};
use super::plans::{Group, Plans};
use super::request::Request;
use super::sizes::Sizes;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::{Estimate, Run};
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, Planner, PolicyLanes, Source};

/// Policies whose coefficients, and policies whose own plans, are in memory together.
const SHARING_AT_ONCE: usize = 8 * LANES;
const ALONE_AT_ONCE: usize = 32;

#[derive(Clone, Serialize, Deserialize)]
pub struct Wanted {
    /// The paths of the whole sample, unless they come from a file.
    pub paths: usize,
    /// Whether the market follows its real-world drifts, up to any horizon.
    pub is_real_world: bool,
    /// Without one, the net payments of each date are wanted, at present value.
    pub horizon: Option<Horizon>,
}

/// The present value of all payments is wanted, as it is expected on a path at a horizon.
#[derive(Clone, Serialize, Deserialize)]
pub struct Horizon {
    /// From the valuation date.
    pub years: f64,
    /// The only paths to run, each with its weight in a policy's own mean. All, if there are none.
    pub chosen: Vec<(usize, f64)>,
    /// Without a closed form, each path branches into so many replicates of so many mirrored pairs.
    pub replicates: usize,
    pub pairs: usize,
    /// Makes the branches independent of those of another round.
    pub round: u64,
}

/// Takes batch after batch, and keeps the plans from one to the next.
pub struct OnPaths<'a> {
    request: Request<'a>,
    wanted: &'a Wanted,
    plans: Plans<PathPlan>,
}

/// A problem, with the row that has it.
pub struct Fault {
    pub row: Option<usize>,
    pub problem: Problem,
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Fault {
        Fault { row: None, problem }
    }
}

/// Rows that differ only in size, each with its size against that of the first.
type Alike = Vec<(usize, f64)>;

impl<'a> OnPaths<'a> {
    pub fn new(source: Source<'a>, run: Run, wanted: &'a Wanted) -> OnPaths<'a> {
        OnPaths { request: Request::new(source, run, None), wanted, plans: Plans::default() }
    }

    /// Adds the rows, which have these `values` today, to `sums`. Returns each one's mean on the chosen paths.
    /// Both are times the rows' counts.
    pub fn add(&mut self, batch: &Batch, values: &[f64], sums: &mut ByPath) -> Result<Vec<Estimate>, Fault> {
        let OnPaths { request, wanted, plans } = self;
        let mut means = vec![None; batch.len()];
        if batch.len() == 0 {
            return Ok(vec![]);
        }
        let mut fault = None;
        let make = |planner: &mut Planner| PathPlan::new(planner, request, wanted);
        plans.sort(request, batch, &make, |groups| {
            let mut groups = groups.to_vec();
            groups.sort_by_key(|group| group.rows[0]);
            for part in groups.into_iter().flat_map(|group| group.parts(SHARING_AT_ONCE)) {
                let entrants = entrants(request, batch, values, part);
                match Running::new(&part.plan.code, wanted, &request.run)?.add(&entrants, sums) {
                    Ok(found) => {
                        for (entrant, mean) in entrants.iter().zip(found) {
                            means[entrant.row] = Some(mean);
                        }
                    }
                    Err(found) => drop(fault.get_or_insert(found)),
                }
            }
            Ok(())
        })?;
        fault.map_or(Ok(()), Err)?;
        let left: Vec<usize> = (0..batch.len()).filter(|row| means[*row].is_none()).collect();
        for shapes in self.shapes(batch, &left).chunks(ALONE_AT_ONCE) {
            let codes: Vec<_> =
                shapes.par_iter().with_max_len(1).map(|rows| self.own_code(batch, rows[0].0)).collect();
            for (rows, code) in shapes.iter().zip(codes) {
                let row = rows[0].0;
                let code = code.map_err(|problem| Fault { row: Some(row), problem })?;
                let count: f64 = rows.iter().map(|(row, size)| batch.counts[*row] * size).sum();
                let entrant = Entrant { row, count, value: values[row], coefficients: vec![] };
                let mean =
                    Running::new(&code, self.wanted, &self.request.run)?.add(&[entrant], sums)?.remove(0);
                for (row, size) in rows {
                    means[*row] =
                        Some(&mean * if count > 0.0 { batch.counts[*row] * size / count } else { 0.0 });
                }
            }
        }
        Ok(means.into_iter().flatten().collect())
    }

    fn shapes(&self, batch: &Batch, rows: &[usize]) -> Vec<Alike> {
        let source = self.request.tabulator.source;
        let sizes = Sizes::of(source.program, source.inputs, &batch.columns);
        let mut shapes: Vec<Alike> = vec![];
        let mut known = FxHashMap::default();
        for &row in rows {
            let scaled = sizes.standardised(batch.row(row));
            let (shape, first_size) = *known.entry(scaled.cells).or_insert((shapes.len(), scaled.size));
            shapes.resize_with(shapes.len().max(shape + 1), Vec::new);
            shapes[shape].push((row, scaled.size / first_size));
        }
        shapes
    }

    fn own_code(&self, batch: &Batch, row: usize) -> Outcome<Code> {
        let source = self.request.tabulator.source;
        let inputs = source.inputs.with_row(&batch.columns, batch.row(row));
        Code::of_one(&mut Planner::new(Source { inputs: &inputs, ..source })?, &self.request.run, self.wanted)
    }
}

fn entrants(
    request: &Request,
    batch: &Batch,
    values: &[f64],
    Group { plan, rows, .. }: Group<PathPlan>,
) -> Vec<Entrant> {
    let of_block = |block: &[usize]| {
        PolicyLanes::with(|lanes| {
            plan.tape.run(batch, block, &request.tabulator, lanes);
            let mut outputs: Vec<_> =
                (0..plan.tape.outputs()).map(|output| plan.tape.output(output, lanes)).collect();
            let check = outputs.pop();
            let suited = block
                .iter()
                .enumerate()
                .filter(|(lane, _)| check.is_some_and(|check| check.at(*lane).is_finite()));
            let entrant = |(lane, &row): (usize, &usize)| Entrant {
                row,
                count: batch.counts[row],
                value: values[row],
                coefficients: outputs.iter().map(|output| output.at(lane)).collect(),
            };
            suited.map(entrant).collect::<Vec<_>>()
        })
    };
    rows.par_chunks(LANES).flat_map_iter(of_block).collect()
}
