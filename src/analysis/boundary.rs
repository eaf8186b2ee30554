//! Each right's exercise boundary, in the var or market quantity that tells its use best.

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Projection, Valuation};
use crate::graph::Val;
use crate::plan::FIRST_VAR;
use crate::report::{Cell, Column, Table};

const PATHS: usize = 8_192;
const MOST_DATES: usize = 120;
/// A date with fewer paths on either side shows no boundary.
const FEWEST: usize = 8;

/// The level that best separates the paths that use the right, if they lie below it and if they
/// lie above, each with the number that it puts on the wrong side.
fn split(points: &mut [(f64, bool)]) -> [(f64, usize); 2] {
    points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let users = points.iter().filter(|point| point.1).count();
    // A level that does not halve the errors of having none is no boundary.
    let (mut best, mut wrong) = ([(f64::NAN, users.min(points.len() - users) / 2); 2], users);
    for pair in points.windows(2) {
        wrong = if pair[0].1 { wrong - 1 } else { wrong + 1 };
        for (best, wrong) in best
            .iter_mut()
            .zip([wrong, points.len() - wrong])
            .filter(|(best, wrong)| *wrong < best.1 && pair[0].0 < pair[1].0)
        {
            *best = (0.5 * (pair[0].0 + pair[1].0), wrong);
        }
    }
    best
}

pub fn table(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let Some(plan) = valuation.plan.as_ref().filter(|_| case.run.scenarios.is_none()) else {
        return Ok(None);
    };
    let (mut projection, market) = (Projection::new(plan, &valuation.behaviour_used())?, &plan.market);
    let quantities: Vec<_> =
        market.quantities.iter().filter(|quantity| quantity.level.node().is_some()).collect();
    let names: Vec<_> = quantities
        .iter()
        .map(|quantity| &quantity.name)
        .chain(case.program.vars.iter().map(|var| &var.name))
        .collect();
    let (sample, mut rows) = (Sample::new(&case.run, PATHS), vec![]);
    for (right, right_name) in case.program.rights.iter().enumerate() {
        let uses: Vec<_> = projection.uses.iter().filter(|used| used.right == right).collect();
        let (uses, graph, mut outputs): (Vec<_>, _, _) = (
            uses.iter().step_by(uses.len().div_ceil(MOST_DATES).max(1)).collect(),
            &mut projection.graph,
            vec![],
        );
        for used in &uses {
            // Those who prefer another right say nothing of where this one begins to pay.
            let rivals =
                projection.uses.iter().filter(|other| other.time == used.time && other.right != right);
            let rivals = graph.sum(rivals.map(|other| other.weight));
            let has_no_rival = graph.equal(rivals, Val::ZERO);
            outputs.extend([graph.weigh(has_no_rival, used.eligible), used.weight]);
            quantities.iter().try_for_each(|quantity| {
                market.observe(graph, quantity.level, used.time).map(|level| outputs.push(level))
            })?;
            outputs.extend(used.slots[FIRST_VAR..].iter().map(|var| graph.wherever(used.eligible, *var)));
        }
        let values =
            Simulation::new(market, graph, &outputs, market.start, &case.run)?.values(&sample, &case.run)?;
        let splits_in = |axis: usize| {
            let split_on = |date: &[Vec<f64>]| {
                let mut points: Vec<_> = (0..sample.paths())
                    .filter(|path| date[0][*path] > 0.0)
                    .map(|path| (date[2 + axis][path], date[1][path] > 0.0))
                    .collect();
                let users = points.iter().filter(|point| point.1).count();
                if users.min(points.len() - users) < FEWEST { [(f64::NAN, 0); 2] } else { split(&mut points) }
            };
            values.chunks(2 + names.len()).map(split_on).collect::<Vec<_>>()
        };
        // The vars come first, since a tie goes to the earliest.
        let candidates = (quantities.len()..names.len()).chain(0..quantities.len()).flat_map(|axis| {
            let splits = splits_in(axis);
            [0, 1].map(|side| (axis, side, splits.iter().map(|split| split[side]).collect::<Vec<_>>()))
        });
        let Some((axis, side, splits)) =
            candidates.min_by_key(|(.., splits)| splits.iter().map(|split| split.1).sum::<usize>())
        else {
            continue;
        };
        for (used, (level, _)) in uses.iter().zip(splits).filter(|(_, split)| split.0.is_finite()) {
            rows.push(vec![
                right_name.as_str().into(),
                Cell::from(used.time),
                names[axis].as_str().into(),
                ["below", "above"][side].into(),
                level.into(),
            ]);
        }
    }
    Ok((!rows.is_empty()).then(|| {
        Table::new("boundary", "", ["right", "t", "in", "used", "boundary"].map(Column::named).into(), rows)
            .data_only()
    }))
}
