//! Sorting the policies of simulated plans into lots that run backwards on the same paths.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::backward::{Backward, Part, ReadyPolicy};
use super::bundle::{Bundle, RowFacts, Slope};
use super::plan::{Group, SlopePlan};
use crate::diagnostic::Outcome;
use crate::engine::book::request::Request;
use crate::engine::convergence::{bias, sample_for_the_check};
use crate::engine::simulation::Sample;
use crate::engine::{Estimate, Run};
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, PolicyLanes};

/// The most policies on one set of paths: enough to share their cost, and a bound on the adjoints to be kept.
const POLICIES_AT_ONCE: usize = LANES;
/// The paths for a policy whose value has a closed form that the plan for its derivatives lacks.
const DEFAULT_PATHS: usize = 1 << 14;
/// The size of a nudge that shows which coefficients the inputs can move from zero.
const NUDGE: f64 = 1e-13;
/// The most that such a nudge may make of a zero, for that to stand in its place.
const BARELY_MOVED: f64 = 1e-7;

/// The bundles of the `groups`, whose plans are all simulated. The error is a cancellation.
pub(super) fn bundles(
    request: &Request,
    batch: &Batch,
    groups: &[Group],
    facts: &[RowFacts],
) -> Outcome<Vec<Bundle>> {
    let lots = lots(slices(groups, facts, &request.run));
    let of_lot = |lot: &Vec<Slice>| bundles_of_lot(request, batch, lot, facts);
    let bundles = lots.par_iter().with_max_len(1).flat_map_iter(of_lot).collect();
    request.run.progress.check()?;
    Ok(bundles)
}

/// Rows of one plan that get the same number of paths, in the order of their subtotals.
struct Slice<'g> {
    plan: &'g SlopePlan,
    rows: Vec<usize>,
    paths: usize,
}

impl Slice<'_> {
    /// The same for two slices that can run on the same paths. Those that read the most columns come first.
    fn key(&self) -> impl Ord {
        let market = self.plan.on_paths.as_ref().map(|code| {
            let columns = &code.columns.list;
            (Reverse(columns.len()), columns, &code.fingerprint)
        });
        (market, self.paths)
    }
}

/// Cuts the groups into slices that each fit into a lot.
fn slices<'g>(groups: &[Group<'g>], facts: &[RowFacts], run: &Run) -> Vec<Slice<'g>> {
    let paths_of = |row: usize| facts[row].paths.or(run.paths).unwrap_or(DEFAULT_PATHS);
    let mut slices = vec![];
    for group in groups {
        let mut rows = group.rows.to_vec();
        rows.sort_by_key(|row| (paths_of(*row), facts[*row].subtotal));
        for on_equal_paths in rows.chunk_by(|a, b| paths_of(*a) == paths_of(*b)) {
            for rows in on_equal_paths.chunks(POLICIES_AT_ONCE) {
                slices.push(Slice { plan: group.plan, rows: rows.to_vec(), paths: paths_of(rows[0]) });
            }
        }
    }
    slices
}

/// Joins the slices that can run on the same paths, as far as there is room.
fn lots(mut slices: Vec<Slice<'_>>) -> Vec<Vec<Slice<'_>>> {
    slices.sort_by(|a, b| a.key().cmp(&b.key()).then(a.rows[0].cmp(&b.rows[0])));
    let rows_in = |lot: &[Slice]| lot.iter().map(|slice| slice.rows.len()).sum::<usize>();
    let mut lots: Vec<Vec<Slice>> = vec![];
    for slice in slices {
        if let Some(lot) = lots.last_mut()
            && lot[0].key() == slice.key()
            && rows_in(lot) + slice.rows.len() <= POLICIES_AT_ONCE
        {
            lot.push(slice);
        } else {
            lots.push(vec![slice]);
        }
    }
    lots
}

fn bundles_of_lot(request: &Request, batch: &Batch, lot: &[Slice], facts: &[RowFacts]) -> Vec<Bundle> {
    let mut parts = vec![];
    for slice in lot {
        let policies = ready_policies(request, batch, slice, facts);
        if let Some(code) = &slice.plan.on_paths
            && !policies.is_empty()
        {
            parts.push(Part { plan: slice.plan, code, policies });
        }
    }
    if parts.is_empty() {
        return vec![];
    }
    // Rows whose paths cannot be had are left to the differences, which say why.
    let Ok(slopes) = slopes(request, batch, &parts, lot[0].paths) else { return vec![] };

    let bundle = |(policies, slopes): (&[ReadyPolicy], _)| Bundle {
        rows: policies.iter().map(|policy| policy.row).collect(),
        slopes,
        values: policies.iter().map(|policy| policy.values.clone()).collect(),
        is_simulated: true,
    };
    parts.iter().flat_map(Part::bundles).zip(slopes).map(bundle).collect()
}

/// The slice's policies that its plan suits.
///
/// Work that a zero switches off has no adjoint, so a coefficient of zero that an input can move is made
/// barely different from it.
fn ready_policies(request: &Request, batch: &Batch, slice: &Slice, facts: &[RowFacts]) -> Vec<ReadyPolicy> {
    let plan = slice.plan;
    let mut nudged_batch = batch.of_rows(&slice.rows);
    nudged_batch.nudge = NUDGE;
    let all_rows = Vec::from_iter(0..nudged_batch.len());
    let mut nudged_lanes = PolicyLanes::default();
    plan.tape.run(&nudged_batch, &all_rows, &request.tabulator, &mut nudged_lanes);
    let nudged: Vec<_> = plan.figures().map(|figure| plan.tape.output(figure, &nudged_lanes)).collect();

    PolicyLanes::with(|lanes| {
        plan.tape.run(batch, &slice.rows, &request.tabulator, lanes);
        let at_rest: Vec<_> = plan.figures().map(|figure| plan.tape.output(figure, lanes)).collect();

        let mut policies = vec![];
        for (lane, &row) in slice.rows.iter().enumerate() {
            let Some(values) = plan.values(lanes, lane) else { continue };
            let mut coefficients = Vec::with_capacity(at_rest.len());
            for (at_rest, nudged) in at_rest.iter().zip(&nudged) {
                let takes_the_nudge = at_rest.at(lane) == 0.0 && nudged.at(lane).abs() <= BARELY_MOVED;
                coefficients.push(if takes_the_nudge { nudged.at(lane) } else { at_rest.at(lane) });
            }
            policies.push(ReadyPolicy { row, subtotal: facts[row].subtotal, coefficients, values });
        }
        policies
    })
}

/// The slope for each bundle and each move, with the bias of the market's steps in its error.
fn slopes(
    request: &Request,
    batch: &Batch,
    parts: &[Part],
    paths: usize,
) -> Outcome<Vec<Vec<Option<Slope>>>> {
    if parts[0].plan.moves.is_empty() {
        let bundles = parts.iter().flat_map(Part::bundles).count();
        return Ok(vec![vec![]; bundles]);
    }
    let run = &request.run;
    let sample = Sample::new(run, paths);
    let backward = Backward::new(request, batch, parts, run)?;
    let mut slopes = backward.slopes(&sample)?;
    if parts[0].code.market.longest_step.is_none() {
        return Ok(slopes);
    }

    // The bias shows in what halving the step does, on fewer paths.
    let fewer = sample_for_the_check(&sample, run);
    let coarse = if fewer == sample { slopes.clone() } else { backward.slopes(&fewer)? };
    let finer_run = Run { halvings: run.halvings + 1, ..run.clone() };
    let fine = Backward::new(request, batch, parts, &finer_run)?.slopes(&fewer)?;

    let checks = coarse.iter().flatten().zip(fine.iter().flatten());
    for (slope, (coarse, fine)) in slopes.iter_mut().flatten().zip(checks) {
        *slope = with_bias(slope.as_ref(), coarse.as_ref(), fine.as_ref());
    }
    Ok(slopes)
}

/// The `slope` with the bias that a `coarse` and a `fine` step show. `None` if any of the three is missing.
fn with_bias(slope: Option<&Slope>, coarse: Option<&Slope>, fine: Option<&Slope>) -> Option<Slope> {
    let biased = |figure: fn(&Slope) -> &Estimate| {
        let own = figure(slope?).clone();
        Some(Estimate { grid_error: bias(figure(coarse?), figure(fine?)), ..own })
    };
    Some(Slope {
        derivative: biased(|slope| &slope.derivative)?,
        in_proportion: biased(|slope| &slope.in_proportion)?,
    })
}
