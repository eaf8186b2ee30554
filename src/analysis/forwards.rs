//! Generalised forward rates (Buchardt, 2012): E[D·μ(t)] / E[D], where D discounts by interest and
//! by every force at once.

use super::Case;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::closed_form::{Exact, Scalars, expectations};
use crate::engine::simulation::{Sample, Simulation};
use crate::graph::{Graph, Val};
use crate::ir;
use crate::limits;
use crate::market::{Market, Refusal};
use crate::plan::Planner;
use crate::report::{Cell, Column, Report, Table};

const PATHS: usize = 1 << 16;

/// For each time: D, then D times the short rate and times each force.
fn weighted_rates(planner: &mut Planner, graph: &mut Graph, times: &[f64]) -> Outcome<Vec<Val>> {
    let (market, mut outputs) = (planner.market()?, vec![]);
    let interest = market.quantities[ir::find(&planner.program.quantities, "interest").unwrap_or(0)].level;
    for &time in times {
        if !(market.start..=limits::TERM).contains(&time) {
            return Err(Problem::error(format!(
                "forward rates run from t = {} to {}, but t = {} was asked for",
                short(market.start),
                limits::TERM,
                short(time)
            )));
        }
        graph.origin.time = time;
        let forces = planner.forces(graph, time)?;
        let hazard = graph.sum(forces.iter().map(|force| force.2));
        let (survival, discount) =
            (graph.exp(hazard.affine(-1.0, 0.0)), market.discount(graph, market.start, time)?);
        let (weight, rate) = (graph.mul(survival, discount), market.observe(graph, interest, time)?);
        outputs.extend(
            [Val::ONE, rate]
                .into_iter()
                .chain(forces.iter().map(|force| force.1))
                .map(|rate| graph.mul(weight, rate)),
        );
    }
    Ok(outputs)
}

fn exactly(market: &Market, graph: &Graph, outputs: &[Val]) -> Exact<Vec<Estimate>> {
    let means = expectations(graph, market, outputs, &mut Scalars::default())?;
    Ok(means.into_iter().map(|mean| mean.constant().unwrap_or(f64::NAN).into()).collect())
}

pub fn forwards(case: &Case, times: &[f64]) -> Outcome<Report> {
    case.refuse_tree("forwards")?;
    case.refuse_scenarios("forward rates need the forces between its dates")?;
    let mut graph = Graph::default();
    let (market, times, outputs) = case.plan(|planner| {
        let times = if times.is_empty() { planner.calendar()?.every(1.0) } else { times.to_vec() };
        let outputs = weighted_rates(planner, &mut graph, &times)?;
        Ok((planner.market()?, times, outputs))
    })?;
    let (means, paths) = match exactly(&market, &graph, &outputs) {
        Err(Refusal::Broken(problem)) => return Err(problem),
        Ok(means) if case.may_be_exact() => (means, None),
        refused => {
            let run =
                refused.err().map_or_else(|| Ok(case.clone()), |why| case.simulated(why.into_problem()))?.run;
            let sample = Sample::new(&run, run.paths.unwrap_or(PATHS));
            (
                Simulation::new(&market, &graph, &outputs, market.start, &run)?.means(&sample, &run)?,
                Some(sample.paths()),
            )
        }
    };
    let acting = case.program.decrements.iter().enumerate().filter(|(index, _)| case.program.acts(*index));
    let names: Vec<_> =
        ["interest"].into_iter().chain(acting.map(|(_, decrement)| decrement.name.as_str())).collect();
    let errors = names
        .iter()
        .filter(|_| paths.is_some())
        .map(|name| Column::new(format!("std_errors.{name}"), format!("{name}_std_error")));
    let columns = ["t"].iter().chain(&names).map(|name| Column::named(name)).chain(errors).collect();
    let row = |(time, means): (&f64, &[Estimate])| {
        let rates: Vec<_> = means[1..].iter().map(|mean| mean.over(&means[0])).collect();
        let errors = rates.iter().filter(|_| paths.is_some()).map(Estimate::std_error);
        [*time].into_iter().chain(rates.iter().map(|rate| rate.value)).chain(errors).map(Cell::from).collect()
    };
    let mut report = case.begin_exact_or("forwards", paths);
    report.tables.push(
        Table::new(
            "forwards",
            "Generalised forward rates, as forces",
            columns,
            times.iter().zip(means.chunks(names.len() + 1)).map(row).collect(),
        )
        .main(),
    );
    Ok(report)
}
