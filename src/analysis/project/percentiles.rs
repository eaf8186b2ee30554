//! The spread of the vars and of the market, date by date.

use std::sync::Arc;

use crate::analysis::Case;
use crate::diagnostic::Outcome;
use crate::engine::simulation::Sample;
use crate::engine::{Projection, Valuation};
use crate::graph::Val;
use crate::plan::{FIRST_VAR, Options, Plan};
use crate::report::{Cell, Column, Table};

/// The percentiles that are shown.
const LEVELS: [u32; 5] = [5, 25, 50, 75, 95];
/// Every output is held on every path, so the paths are as many as make this many numbers, within the limits below.
const NUMBERS_HELD: usize = 1 << 23;
const FEWEST_PATHS: usize = 256;
const MOST_PATHS: usize = 16_384;

/// One var or market quantity on one date, which makes one row.
struct Subject<'s> {
    name: &'s str,
    time: f64,
    /// Its value in each cohort. A market quantity has one value for all.
    by_cohort: Vec<Weighted<Val>>,
}

/// A value, with the share of the policies that have it.
#[derive(Clone, Copy)]
struct Weighted<T> {
    weight: T,
    value: T,
}

/// The percentiles of each var among the policies in force, and of each random market quantity. `None` if there
/// are neither.
pub fn percentiles(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let plan = plan_with_vars(case, valuation)?;
    let mut projection = Projection::new(&plan, &valuation.behaviour_used())?;
    let mut subjects = vars_by_date(case, &mut projection);
    subjects.extend(market_by_date(case, &plan, &mut projection)?);

    let mut outputs = vec![];
    for cohort in subjects.iter().flat_map(|subject| &subject.by_cohort) {
        outputs.extend([cohort.weight, cohort.value]);
    }
    if outputs.is_empty() {
        return Ok(None);
    }
    let sample = Sample::new(&case.run, (NUMBERS_HELD / outputs.len()).clamp(FEWEST_PATHS, MOST_PATHS));
    let simulated = case.simulate_paths(&plan.market, &projection.graph, &outputs, &sample)?;

    let (mut unread, _) = simulated.as_chunks();
    let mut rows = vec![];
    for subject in &subjects {
        let (cohorts, rest) = unread.split_at(subject.by_cohort.len());
        unread = rest;
        let sorted = distribution(cohorts, sample.weights(&case.run));
        let mut row = vec![Cell::from(subject.name), Cell::from(subject.time)];
        row.extend(LEVELS.map(|level| percentile(&sorted, level).map_or(Cell::Empty, Cell::from)));
        rows.push(row);
    }

    let mut columns: Vec<Column> = ["name", "t"].map(Column::named).into();
    columns.extend(LEVELS.map(|level| Column::named(&format!("p{level}"))));
    let heading = format!("Percentiles over {} paths", sample.paths());
    Ok(Some(Table::new("percentiles", &heading, columns, rows)))
}

/// The valuation's own plan if it has rights, since the strategy belongs to it. Otherwise, one that keeps every var.
fn plan_with_vars(case: &Case, valuation: &Valuation) -> Outcome<Arc<Plan>> {
    if let Some(plan) = &valuation.plan
        && plan.first_right().is_some()
    {
        return Ok(plan.clone());
    }
    let options = Options { keeps_census: true, keeps_vars: true, is_bare: true, ..Options::default() };
    let plan = case.plan(|planner| planner.plan(options))?;
    Ok(Arc::new(plan))
}

fn vars_by_date<'a>(case: &Case<'a>, projection: &mut Projection) -> Vec<Subject<'a>> {
    let Projection { graph, ledger, .. } = projection;
    let finest: Vec<_> = ledger.census.iter().filter(|census| census.is_finest).collect();
    let mut subjects = vec![];
    for (var, named) in case.program.vars.iter().enumerate() {
        for of_one_date in finest.chunk_by(|a, b| a.time == b.time) {
            let mut by_cohort = vec![];
            for census in of_one_date {
                let weight = census.cohort.weight;
                let value = graph.wherever(weight, census.cohort.slots[FIRST_VAR + var]);
                by_cohort.push(Weighted { weight, value });
            }
            subjects.push(Subject { name: &named.name, time: of_one_date[0].time, by_cohort });
        }
    }
    subjects
}

fn market_by_date<'p>(case: &Case, plan: &'p Plan, projection: &mut Projection) -> Outcome<Vec<Subject<'p>>> {
    let market = &plan.market;
    let mut subjects = vec![];
    for quantity in &market.quantities {
        let is_random = !market.factors_in([quantity.level]).is_empty();
        if is_random && case.has_paths_of(&quantity.name) {
            for &time in &plan.dates {
                let value = market.observe(&mut projection.graph, quantity.level, time)?;
                let by_cohort = vec![Weighted { weight: Val::ONE, value }];
                subjects.push(Subject { name: &quantity.name, time, by_cohort });
            }
        }
    }
    Ok(subjects)
}

/// The values that have any weight, from the lowest up. Each of the `cohorts` is its weights and then its values,
/// path by path.
fn distribution(cohorts: &[[Vec<f64>; 2]], path_weights: Option<&[f64]>) -> Vec<Weighted<f64>> {
    let mut points = vec![];
    for [shares, values] in cohorts {
        for (path, (&share, &value)) in shares.iter().zip(values).enumerate() {
            let weight = share * path_weights.map_or(1.0, |weights| weights[path]);
            if weight > 0.0 {
                points.push(Weighted { weight, value });
            }
        }
    }
    points.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
    points
}

/// The lowest value that has `level` percent of the weight at or below it. `None` if there are no values.
fn percentile(sorted: &[Weighted<f64>], level: u32) -> Option<f64> {
    let total: f64 = sorted.iter().map(|point| point.weight).sum();
    let wanted = total * f64::from(level) / 100.0;
    let mut so_far = 0.0;
    for point in sorted {
        so_far += point.weight;
        if so_far >= wanted {
            return Some(point.value);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_weigh_both_cohorts_and_paths() {
        let first_cohort = [vec![1.0, 0.5], vec![30.0, 10.0]];
        let second_cohort = [vec![0.0, 0.5], vec![-99.0, 20.0]];
        // The second path is four times as likely, so 10, 20 and 30 have 40%, 40% and 20%. Nobody has −99.
        let sorted = distribution(&[first_cohort, second_cohort], Some(&[1.0, 4.0]));
        let found = LEVELS.map(|level| percentile(&sorted, level));
        assert_eq!(found, [10.0, 10.0, 20.0, 20.0, 30.0].map(Some));
    }
}
