//! Sorting the policies of simulated plans into lots that run backwards on the same paths.

use rayon::prelude::*;

use super::backward::{Backward, Entrant, Part};
use super::plan::Group;
use super::{Bundle, Slope, Standing};
use crate::diagnostic::Outcome;
use crate::engine::book::request::Request;
use crate::engine::convergence::{bias, sample_for_the_check};
use crate::engine::simulation::Sample;
use crate::engine::{Estimate, Run};
use crate::numerics::lanes::LANES;
use crate::plan::{Batch, PolicyLanes};

/// On one set of paths: enough policies to share their cost, and a bound on the adjoints to be kept.
const POLICIES_AT_ONCE: usize = LANES;
/// For a policy whose value has a closed form that the plan for its derivatives lacks.
const PATHS: usize = 1 << 14;
/// A nudge that shows which coefficients it can move from zero, and the most that it may make of one.
const NUDGE: f64 = 1e-13;
const BARELY_MOVED: f64 = 1e-7;

/// Rows of one plan that get so many paths, in the order of their groups.
struct Share<'g> {
    group: Group<'g>,
    rows: Vec<usize>,
    paths: usize,
}

impl Share<'_> {
    fn key(&self) -> impl Ord {
        let code = self.group.plan.on_paths.as_ref();
        (
            code.map(|code| {
                (std::cmp::Reverse(code.columns.list.len()), &code.columns.list, &code.fingerprint)
            }),
            self.paths,
        )
    }
}

fn lots<'g>(groups: &[Group<'g>], standings: &[Standing], run: &Run) -> Vec<Vec<Share<'g>>> {
    let paths_of = |row: usize| standings[row].paths.or(run.paths).unwrap_or(PATHS);
    let mut shares = vec![];
    for &group in groups {
        let mut rows = group.rows.to_vec();
        rows.sort_by_key(|row| (paths_of(*row), standings[*row].group));
        for rows in
            rows.chunk_by(|a, b| paths_of(*a) == paths_of(*b)).flat_map(|rows| rows.chunks(POLICIES_AT_ONCE))
        {
            shares.push(Share { group, rows: rows.to_vec(), paths: paths_of(rows[0]) });
        }
    }
    shares.sort_by(|a, b| a.key().cmp(&b.key()).then(a.rows[0].cmp(&b.rows[0])));
    let mut lots: Vec<Vec<Share>> = vec![];
    for share in shares {
        let has_room = |lot: &&mut Vec<Share>| {
            lot[0].key() == share.key()
                && lot.iter().map(|own| own.rows.len()).sum::<usize>() + share.rows.len() <= POLICIES_AT_ONCE
        };
        match lots.last_mut().filter(has_room) {
            Some(lot) => lot.push(share),
            None => lots.push(vec![share]),
        }
    }
    lots
}

/// Up to [`LANES`] rows with their coefficients. Work that a zero switches off has no adjoint, so a zero that
/// an input can move is made barely different from it.
fn entrants(request: &Request, batch: &Batch, share: &Share, standings: &[Standing]) -> Vec<Entrant> {
    let plan = share.group.plan;
    let mut nudged = batch.of_rows(&share.rows);
    nudged.nudge = NUDGE;
    let mut moved = PolicyLanes::default();
    plan.tape.run(&nudged, &Vec::from_iter(0..nudged.len()), &request.tabulator, &mut moved);
    PolicyLanes::with(|lanes| {
        plan.tape.run(batch, &share.rows, &request.tabulator, lanes);
        let views: Vec<_> = plan
            .figures
            .clone()
            .map(|figure| [&*lanes, &moved].map(|lanes| plan.tape.output(figure, lanes)))
            .collect();
        let mut entrants = vec![];
        for (lane, &row) in share.rows.iter().enumerate() {
            let Some(values) = plan.values(lanes, lane) else { continue };
            let mut coefficients = Vec::with_capacity(views.len());
            for [at_rest, moved] in &views {
                let is_woken = at_rest.at(lane) == 0.0 && moved.at(lane).abs() <= BARELY_MOVED;
                coefficients.push(if is_woken { moved.at(lane) } else { at_rest.at(lane) });
            }
            entrants.push(Entrant { row, group: standings[row].group, coefficients, values });
        }
        entrants
    })
}

/// For each bundle and each move, with the bias of the market's steps in the errors.
fn slopes(
    request: &Request,
    batch: &Batch,
    parts: &[Part],
    paths: usize,
) -> Outcome<Vec<Vec<Option<Slope>>>> {
    if parts[0].plan.moves.is_empty() {
        return Ok(vec![vec![]; parts.iter().flat_map(Part::bundles).count()]);
    }
    let run = &request.run;
    let sample = Sample::new(run, paths);
    let backward = Backward::new(request, batch, parts, run)?;
    let mut slopes = backward.slopes(&sample)?;
    if parts[0].code.market.longest_step.is_none() {
        return Ok(slopes);
    }
    let fewer = sample_for_the_check(&sample, run);
    let coarse = if fewer == sample { slopes.clone() } else { backward.slopes(&fewer)? };
    let finer = Run { halvings: run.halvings + 1, ..run.clone() };
    let fine = Backward::new(request, batch, parts, &finer)?.slopes(&fewer)?;
    let with_bias = |own: &Estimate, coarse: &Estimate, fine: &Estimate| Estimate {
        grid_error: bias(coarse, fine),
        ..own.clone()
    };
    for (own, (coarse, fine)) in
        slopes.iter_mut().flatten().zip(coarse.iter().flatten().zip(fine.iter().flatten()))
    {
        *own = own.as_ref().zip(coarse.as_ref().zip(fine.as_ref())).map(|(own, (coarse, fine))| Slope {
            derivative: with_bias(&own.derivative, &coarse.derivative, &fine.derivative),
            in_proportion: with_bias(&own.in_proportion, &coarse.in_proportion, &fine.in_proportion),
        });
    }
    Ok(slopes)
}

fn bundles_of_lot(request: &Request, batch: &Batch, lot: &[Share], standings: &[Standing]) -> Vec<Bundle> {
    let mut parts = vec![];
    for share in lot {
        let plan = share.group.plan;
        let entrants = entrants(request, batch, share, standings);
        parts.extend(plan.on_paths.as_ref().filter(|_| !entrants.is_empty()).map(|code| Part {
            plan,
            code,
            entrants,
        }));
    }
    // Rows whose paths cannot be had are left to the differences, which say why.
    let slopes = if parts.is_empty() {
        vec![]
    } else {
        slopes(request, batch, &parts, lot[0].paths).unwrap_or_default()
    };
    let bundle = |(entrants, slopes): (&[Entrant], _)| Bundle {
        rows: entrants.iter().map(|entrant| entrant.row).collect(),
        slopes,
        values: entrants.iter().map(|entrant| entrant.values.clone()).collect(),
        is_simulated: true,
    };
    parts.iter().flat_map(Part::bundles).zip(slopes).map(bundle).collect()
}

pub(super) fn bundles(
    request: &Request,
    batch: &Batch,
    groups: &[Group],
    standings: &[Standing],
) -> Outcome<Vec<Bundle>> {
    let lots = lots(groups, standings, &request.run);
    let bundles = lots
        .par_iter()
        .with_max_len(1)
        .flat_map_iter(|lot| bundles_of_lot(request, batch, lot, standings))
        .collect();
    request.run.progress.task(0).advance(0)?;
    Ok(bundles)
}
