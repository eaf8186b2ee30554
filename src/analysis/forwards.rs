//! Generalised forward rates (Buchardt, 2012): E[D·μ(t)] / E[D], where D discounts by interest and
//! by every force at once.

use super::Case;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::closed_form::{Exact, Scalars, expectations};
use crate::engine::simulation::Sample;
use crate::graph::{Graph, Val};
use crate::ir::{self, Program};
use crate::limits;
use crate::market::{Market, Refusal};
use crate::plan::{Force, Planner};
use crate::report::{Cell, Column, Report, Table};

/// The default number of paths, where there is no closed form.
const PATHS: usize = 1 << 16;

/// The expectations of the outputs of [`weighted_rates`].
struct Means {
    values: Vec<Estimate>,
    /// `None` if they are exact.
    paths: Option<usize>,
}

/// The report of `valuary forwards`, at these `times` or else year by year.
pub fn forwards(case: &Case, times: &[f64]) -> Outcome<Report> {
    case.refuse_tree("forwards")?;
    case.refuse_scenarios("forward rates need the forces between its dates")?;
    let mut graph = Graph::default();
    let (market, times, outputs) = case.plan(|planner| {
        let times = if times.is_empty() { planner.calendar()?.every(1.0) } else { times.to_vec() };
        let outputs = weighted_rates(planner, &mut graph, &times)?;
        Ok((planner.market()?, times, outputs))
    })?;

    let means = match exactly(&market, &graph, &outputs) {
        Ok(means) if case.may_be_exact() => means,
        Ok(_) => simulated(case, &market, &graph, &outputs)?,
        Err(Refusal::Beyond(why)) => simulated(&case.simulated(why)?, &market, &graph, &outputs)?,
        Err(Refusal::Broken(problem)) => return Err(problem),
    };
    let mut report = case.begin_exact_or("forwards", means.paths);
    report.tables.push(table(case.program, &times, &means));
    Ok(report)
}

/// For each time: D, then D times the short rate, and D times each force.
fn weighted_rates(planner: &mut Planner, graph: &mut Graph, times: &[f64]) -> Outcome<Vec<Val>> {
    let market = planner.market()?;
    let interest = ir::find(&planner.program.quantities, "interest").unwrap_or(0);
    let short_rate = market.quantities[interest].level;

    let mut outputs = vec![];
    for &time in times {
        check_time(&market, time)?;
        graph.origin.time = time;
        let forces = planner.forces(graph, time)?;
        let hazard = graph.sum(forces.iter().map(|force| force.hazard));
        let survival = graph.exp(hazard.affine(-1.0, 0.0));
        let discount = market.discount(graph, market.start, time)?;
        let weight = graph.mul(survival, discount);
        let rate = market.observe(graph, short_rate, time)?;

        outputs.push(graph.mul(weight, Val::ONE));
        outputs.push(graph.mul(weight, rate));
        for Force { force, .. } in forces {
            outputs.push(graph.mul(weight, force));
        }
    }
    Ok(outputs)
}

fn check_time(market: &Market, time: f64) -> Outcome<()> {
    if (market.start..=limits::TERM).contains(&time) {
        return Ok(());
    }
    Err(Problem::error(format!(
        "forward rates run from t = {} to {}, but t = {} was asked for",
        short(market.start),
        limits::TERM,
        short(time)
    )))
}

fn exactly(market: &Market, graph: &Graph, outputs: &[Val]) -> Exact<Means> {
    let means = expectations(graph, market, outputs, &mut Scalars::default())?;
    let values = means.into_iter().map(|mean| mean.constant().unwrap_or(f64::NAN).into()).collect();
    Ok(Means { values, paths: None })
}

fn simulated(case: &Case, market: &Market, graph: &Graph, outputs: &[Val]) -> Outcome<Means> {
    let sample = Sample::new(&case.run, case.run.paths.unwrap_or(PATHS));
    let values = case.simulate_means(market, graph, outputs, &sample)?;
    Ok(Means { values, paths: Some(sample.paths()) })
}

/// A row for each time, with each rate and then, if they were simulated, each standard error.
fn table(program: &Program, times: &[f64], means: &Means) -> Table {
    let has_errors = means.paths.is_some();
    let mut names = vec!["interest"];
    for (index, decrement) in program.decrements.iter().enumerate() {
        if program.acts(index) {
            names.push(&decrement.name);
        }
    }

    let mut columns = vec![Column::named("t")];
    columns.extend(names.iter().map(|name| Column::named(name)));
    if has_errors {
        for name in &names {
            columns.push(Column::new(format!("std_errors.{name}"), format!("{name}_std_error")));
        }
    }

    let mut rows = vec![];
    for (&time, means) in times.iter().zip(means.values.chunks(1 + names.len())) {
        let weight = &means[0];
        let rates: Vec<Estimate> = means[1..].iter().map(|weighted| weighted.over(weight)).collect();
        let mut row = vec![Cell::from(time)];
        row.extend(rates.iter().map(|rate| Cell::from(rate.value)));
        if has_errors {
            row.extend(rates.iter().map(|rate| Cell::from(rate.std_error())));
        }
        rows.push(row);
    }
    Table::new("forwards", "Generalised forward rates, as forces", columns, rows).main()
}
