//! The spread of the vars and of the market, date by date.

use crate::analysis::Case;
use crate::diagnostic::Outcome;
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Projection, Valuation};
use crate::graph::Val;
use crate::plan::{FIRST_VAR, Options};
use crate::report::{Cell, Column, Table};

const LEVELS: [u32; 5] = [5, 25, 50, 75, 95];
/// Numbers held for the percentiles, which sets their paths.
const PERCENTILE_CELLS: usize = 1 << 23;

/// Of each var among the policies in force, and of each random market quantity.
pub fn percentiles(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let own = || {
        case.plan(|planner| {
            planner.plan(Options {
                keeps_census: true,
                keeps_vars: true,
                is_bare: true,
                ..Options::default()
            })
        })
        .map(std::sync::Arc::new)
    };
    let plan = valuation.plan.clone().filter(|plan| plan.first_right().is_some()).map_or_else(own, Ok)?;
    let mut projection = Projection::new(&plan, &valuation.behaviour_used())?;
    let (graph, market) = (&mut projection.graph, &plan.market);
    // A name, a date, and the weight and the value of each cohort then.
    let mut series: Vec<(&str, f64, Vec<[Val; 2]>)> = vec![];
    for (var, named) in case.program.vars.iter().enumerate() {
        let finest: Vec<_> = projection.ledger.census.iter().filter(|census| census.is_finest).collect();
        for date in finest.chunk_by(|a, b| a.time == b.time) {
            let cohorts = date.iter().map(|census| {
                [
                    census.cohort.weight,
                    graph.wherever(census.cohort.weight, census.cohort.slots[FIRST_VAR + var]),
                ]
            });
            series.push((&named.name, date[0].time, cohorts.collect()));
        }
    }
    let is_shown = |name: &str| case.run.scenarios.as_ref().is_none_or(|file| file.column(name).is_some());
    for quantity in market
        .quantities
        .iter()
        .filter(|quantity| !market.factors_in([quantity.level]).is_empty() && is_shown(&quantity.name))
    {
        for date in &plan.dates {
            series.push((
                &quantity.name,
                *date,
                vec![[Val::ONE, market.observe(graph, quantity.level, *date)?]],
            ));
        }
    }
    let outputs: Vec<_> = series.iter().flat_map(|(.., cohorts)| cohorts.iter().flatten().copied()).collect();
    if outputs.is_empty() {
        return Ok(None);
    }
    let sample = Sample::new(&case.run, (PERCENTILE_CELLS / outputs.len()).clamp(256, 16_384));
    let values =
        Simulation::new(market, graph, &outputs, market.start, &case.run)?.values(&sample, &case.run)?;
    let weights = sample.weights(&case.run);
    let mut values = values.as_chunks::<2>().0.iter();
    let row = |(name, date, cohorts): &(&str, f64, Vec<[Val; 2]>)| {
        let mut points: Vec<_> = values
            .by_ref()
            .take(cohorts.len())
            .flat_map(|[shares, values]| values.iter().zip(shares).enumerate())
            .map(|(path, (value, share))| (value, share * weights.map_or(1.0, |weights| weights[path])))
            .filter(|point| point.1 > 0.0)
            .collect();
        points.sort_unstable_by(|a, b| a.0.total_cmp(b.0));
        let total: f64 = points.iter().map(|point| point.1).sum();
        let at = |level: u32| {
            points
                .iter()
                .scan(0.0, |below, point| Some((*below += point.1, *below, *point.0)))
                .find(|point| point.1 >= total * f64::from(level) / 100.0)
        };
        [Cell::from(*name), Cell::from(*date)]
            .into_iter()
            .chain(LEVELS.map(|level| at(level).map_or(Cell::Empty, |point| point.2.into())))
            .collect()
    };
    let columns = ["name", "t"]
        .map(Column::named)
        .into_iter()
        .chain(LEVELS.map(|level| Column::named(&format!("p{level}"))));
    Ok(Some(Table::new(
        "percentiles",
        &format!("Percentiles over {} paths", sample.paths()),
        columns.collect(),
        series.iter().map(row).collect(),
    )))
}
