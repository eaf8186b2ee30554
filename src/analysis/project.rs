//! Expected cash flows, policies in force, exits and reserves, date by date.

use super::{Case, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{self, Estimate, Projection, Simulated, Valuation};
use crate::graph::Val;
use crate::ir::{Program, Trigger};
use crate::plan::{Cause, FIRST_VAR, Options};
use crate::report::{Cell, Column, Report, Table};

const LEVELS: [u32; 5] = [5, 25, 50, 75, 95];
/// Numbers held for the percentiles, which sets their paths.
const PERCENTILE_CELLS: usize = 1 << 23;

/// Each date with its [`figures`].
pub struct Schedule(pub Vec<(f64, Vec<Estimate>)>);

fn causes(program: &Program) -> Vec<(Cause, &str)> {
    let decrements = program.decrements.iter().enumerate().filter(|(index, _)| {
        program.blocks.iter().any(|block| {
            matches!(block.trigger, Trigger::On(own) if own == *index)
                && (block.stops() || block.destination().is_none())
        })
    });
    let ends = |right: usize| {
        program
            .blocks
            .iter()
            .any(|block| matches!(&block.trigger, Trigger::Right(own) if own.index == right) && block.stops())
    };
    let rights = program
        .rights
        .iter()
        .enumerate()
        .filter(|(index, _)| ends(*index))
        .map(|(index, name)| (Cause::Right(index), name.as_str()));
    let has_rule = program
        .blocks
        .iter()
        .any(|block| matches!(block.trigger, Trigger::At(_) | Trigger::EachStep) && block.stops());
    let others =
        [(Cause::Rule, "stop")].into_iter().filter(|_| has_rule).chain([(Cause::Maturity, "maturity")]);
    decrements
        .map(|(index, named)| (Cause::Decrement(index), named.name.as_str()))
        .chain(rights)
        .chain(others)
        .collect()
}

/// For each date: each flow, each flow discounted, each state, each cause of exit, and last the
/// discounted number in force. Those of several policies can be added.
pub fn figures(program: &Program, dates: &[f64], projection: &mut Projection) -> Outcome<Vec<Val>> {
    let (flows, states, causes) = (program.flows.len(), program.states.len(), causes(program));
    let width = 2 * flows + states + causes.len() + 1;
    let (mut cells, graph, market) =
        (vec![Val::ZERO; dates.len() * width], &mut projection.graph, &projection.market);
    let mut add = |graph: &mut crate::graph::Graph, time: f64, column: usize, value: Val| {
        let cell = &mut cells
            [dates.partition_point(|date| *date < time - 1e-10).min(dates.len() - 1) * width + column];
        *cell = graph.add(*cell, value);
    };
    for payment in &projection.ledger.payments {
        graph.origin.time = payment.time;
        let discount = market.discount(graph, market.start, payment.time)?;
        let discounted = graph.mul(discount, payment.amount);
        add(graph, payment.time, payment.flow, payment.amount);
        add(graph, payment.time, flows + payment.flow, discounted);
    }
    for exit in &projection.ledger.exits {
        graph.origin.time = exit.time;
        causes
            .iter()
            .position(|cause| cause.0 == exit.cause)
            .into_iter()
            .for_each(|cause| add(graph, exit.time, 2 * flows + states + cause, exit.weight));
    }
    for census in projection.ledger.census.iter().filter(|census| census.time < dates[dates.len() - 1]) {
        graph.origin.time = census.time;
        let (weight, discount) = (
            census.cohort.weight.affine(census.share, 0.0),
            market.discount(graph, market.start, census.time)?,
        );
        for state in 0..states {
            let is_in = census.cohort.is_in(graph, 1 << state);
            let share = graph.weigh(weight, is_in);
            add(graph, census.time, 2 * flows + state, share);
        }
        let discounted = graph.weigh(weight, discount);
        add(graph, census.time, width - 1, discounted);
    }
    Ok(cells)
}

impl Schedule {
    /// One policy's schedule, and the valuation that it adds up to.
    pub fn of(case: &Case) -> Outcome<(Schedule, Valuation)> {
        case.refuse_tree("project")?;
        case.plan(|planner| {
            let dates = planner.calendar()?.dates();
            let options = Options { keeps_census: true, ..Options::default() };
            let Simulated { valuation, probed: cells } = engine::probe(
                planner,
                &case.run,
                options,
                Some(&|projection| figures(case.program, &dates, projection)),
            )?;
            let rows = dates.iter().zip(cells.chunks(cells.len() / dates.len()));
            Ok((Schedule(rows.map(|(date, row)| (*date, row.to_vec())).collect()), valuation))
        })
    }

    /// Where the policies' dates differ, a later date has only some of them to share the reserve.
    pub fn keep_first_reserve_only(&mut self) {
        let in_force = self.0.iter_mut().skip(1).filter_map(|(_, cells)| cells.last_mut());
        in_force.for_each(|discounted| *discounted = Estimate::default());
    }

    pub fn table(&self, program: &Program) -> Table {
        let flows = program.flows.len();
        let mut columns = vec![Column::named("t")];
        columns.extend(program.flows.iter().map(|name| Column::figure(format!("expected.{name}"), name)));
        columns.extend(
            program
                .flows
                .iter()
                .map(|name| Column::figure(format!("discounted.{name}"), format!("pv_{name}")).detail()),
        );
        columns.extend(program.states.iter().map(|name| Column::figure(format!("in_force.{name}"), name)));
        let causes = causes(program);
        for (cause, name) in &causes {
            let is_shared = matches!(cause, Cause::Right(_) | Cause::Decrement(_))
                && causes.iter().filter(|other| other.1 == *name).count() > 1;
            let name = format!(
                "{name}{}",
                if !is_shared {
                    ""
                } else if matches!(cause, Cause::Right(_)) {
                    "_right"
                } else {
                    "_decrement"
                }
            );
            columns.push(Column::figure(format!("exits.{name}"), format!("exits_{name}")));
        }
        columns.extend(["present_value", "reserve"].map(Column::result));
        let mut later = Estimate::default();
        let row = |(date, cells): &(f64, Vec<Estimate>)| {
            let (in_force, value): (_, Estimate) =
                (&cells[cells.len() - 1], cells[flows..2 * flows].iter().sum());
            let reserve =
                if in_force.value > 1e-12 { Cell::from(&later.over(in_force)) } else { Cell::Empty };
            later = &later + &value;
            [Cell::from(*date)]
                .into_iter()
                .chain(cells[..cells.len() - 1].iter().map(Cell::from))
                .chain([Cell::from(&value), reserve])
                .collect()
        };
        let mut rows: Vec<_> = self.0.iter().rev().map(row).collect();
        rows.reverse();
        Table::new(
            "projection",
            "Expected by date; the reserve is for each policy in force after that date's payments",
            columns,
            rows,
        )
        .main()
    }
}

/// Of each var among the policies in force, and of each random market quantity.
fn percentiles(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let own = || {
        case.plan(|planner| planner.plan(Options { keeps_census: true, is_bare: true, ..Options::default() }))
            .map(std::sync::Arc::new)
    };
    let plan = valuation.plan.clone().map_or_else(own, Ok)?;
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
    let mut values = values.as_chunks::<2>().0.iter();
    let row = |(name, date, cohorts): &(&str, f64, Vec<[Val; 2]>)| {
        let mut points: Vec<_> = values
            .by_ref()
            .take(cohorts.len())
            .flat_map(|[weights, values]| values.iter().zip(weights))
            .filter(|point| *point.1 > 0.0)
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

/// The projection and the percentiles, and the valuation behind them.
pub fn tables(case: &Case) -> Outcome<(Vec<Table>, Valuation)> {
    let (schedule, valuation) = Schedule::of(case)?;
    Ok((
        [schedule.table(case.program)].into_iter().chain(percentiles(case, &valuation)?).collect(),
        valuation,
    ))
}

pub fn project(case: &Case) -> Outcome<Report> {
    let (tables, valuation) = tables(case)?;
    let mut report = case.begin_from("project", &valuation);
    report.line("total", "total", &valuation.total);
    shortfall::add(case, valuation.shortfall, &mut report);
    report.tables = tables;
    Ok(report)
}
