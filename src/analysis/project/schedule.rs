//! A projection's figures by date, and the table that they make.

use super::headings::{Headings, causes};
use crate::analysis::Case;
use crate::diagnostic::Outcome;
use crate::engine::{self, Estimate, Projection, Simulated, Valuation};
use crate::graph::{Graph, Val};
use crate::ir::{Program, Timing};
use crate::plan::Options;
use crate::report::{Cell, Table};

/// Below this many policies in force, there is no reserve for each.
const NOBODY: f64 = 1e-12;

/// Each date with its [`figures`].
pub struct Schedule(pub Vec<(f64, Vec<Estimate>)>);

/// The figures of all dates, one row after another.
struct Cells<'c> {
    dates: &'c [f64],
    width: usize,
    values: Vec<Val>,
}

impl Cells<'_> {
    /// That of the first date which is not before `time`.
    fn row_of(&self, time: f64) -> usize {
        self.dates.partition_point(|date| *date < time - 1e-10).min(self.dates.len() - 1)
    }

    fn add(&mut self, graph: &mut Graph, row: usize, column: usize, value: Val) {
        let cell = &mut self.values[row * self.width + column];
        *cell = graph.add(*cell, value);
    }

    /// Where a policy `is_early`, moves its last `row` into the one before, in which it is then no longer in force.
    fn end_early(&mut self, graph: &mut Graph, headings: &Headings, row: usize, is_early: Val) {
        let (earlier, later) = self.values[(row - 1) * self.width..].split_at_mut(self.width);
        for (column, (earlier, later)) in earlier.iter_mut().zip(later).enumerate() {
            *earlier = if headings.counts_those_in_force(column) {
                graph.weigh(is_early.not(), *earlier)
            } else {
                graph.add_weighed(*earlier, is_early, *later)
            };
            *later = graph.weigh(is_early.not(), *later);
        }
    }
}

/// The figures that `headings` name, for each of the `dates`. Those of several policies can be added.
pub fn figures(
    program: &Program,
    headings: &Headings,
    dates: &[f64],
    projection: &mut Projection,
) -> Outcome<Vec<Val>> {
    let width = headings.width();
    let mut cells = Cells { dates, width, values: vec![Val::ZERO; dates.len() * width] };
    add_payments(program, headings, projection, &mut cells)?;
    let causes = causes(program);
    for exit in &projection.ledger.exits {
        projection.graph.origin.time = exit.time;
        if let Some((_, name)) = causes.iter().find(|cause| cause.0 == exit.cause) {
            cells.add(&mut projection.graph, cells.row_of(exit.time), headings.exit(name), exit.weight);
        }
    }
    add_census(program, headings, projection, &mut cells)?;
    for &(time, is_early) in &projection.ledger.early_ends {
        projection.graph.origin.time = time;
        cells.end_early(&mut projection.graph, headings, cells.row_of(time), is_early);
    }
    Ok(cells.values)
}

fn add_payments(
    program: &Program,
    headings: &Headings,
    projection: &mut Projection,
    cells: &mut Cells,
) -> Outcome<()> {
    let Projection { graph, market, ledger, .. } = projection;
    let places = headings.places_of_flows(program);
    for payment in &ledger.payments {
        graph.origin.time = payment.time;
        let discount = market.discount(graph, market.start, payment.time)?;
        let discounted = graph.mul(discount, payment.amount);
        let paid = graph.div(payment.amount, payment.roll_up);
        let began = || market.dates[market.dates.partition_point(|date| *date < payment.time).max(1) - 1];
        let (row, first) = match payment.timing {
            Timing::Start => (cells.row_of(began()), headings.middle_width()),
            Timing::Middle => (cells.row_of(payment.time), 0),
            Timing::End => (cells.row_of(payment.time), headings.middle_width()),
        };
        cells.add(graph, row, first + places[payment.flow], paid);
        cells.add(graph, row, first + headings.flows.len() + places[payment.flow], discounted);
    }
    Ok(())
}

fn add_census(
    program: &Program,
    headings: &Headings,
    projection: &mut Projection,
    cells: &mut Cells,
) -> Outcome<()> {
    let Projection { graph, market, ledger, .. } = projection;
    for census in &ledger.census {
        let row = cells.row_of(census.time);
        // By its last row the policy has matured.
        if row + 1 == cells.dates.len() {
            continue;
        }
        graph.origin.time = census.time;
        let weight = census.cohort.weight.affine(census.share, 0.0);
        for (state, name) in program.states.iter().enumerate() {
            let is_in = census.cohort.is_in(graph, 1 << state);
            let share = graph.weigh(weight, is_in);
            cells.add(graph, row, headings.state(name), share);
        }
        let discount = market.discount(graph, market.start, census.time)?;
        let discount = graph.mul(discount, census.roll_up);
        let discounted = graph.weigh(weight, discount);
        cells.add(graph, row, headings.discounted_in_force(), discounted);
    }
    Ok(())
}

impl Schedule {
    /// One policy's schedule, and the valuation that it adds up to.
    pub fn of(case: &Case) -> Outcome<(Schedule, Valuation)> {
        case.refuse_tree("project")?;
        let headings = Headings::of([case.program]);
        case.plan(|planner| {
            let dates = planner.calendar()?.dates();
            let options = Options { keeps_census: true, ..Options::default() };
            let query = |projection: &mut Projection| figures(case.program, &headings, &dates, projection);
            let Simulated { valuation, answers } =
                engine::query(planner, &case.run, &case.decisions, options, Some(&query))?;
            let rows = dates.iter().zip(answers.chunks(headings.width()));
            Ok((Schedule(rows.map(|(date, row)| (*date, row.to_vec())).collect()), valuation))
        })
    }

    /// Where the policies' dates differ, a later date has only some of them to share the reserve.
    pub fn keep_first_reserve_only(&mut self) {
        for discounted_in_force in self.0.iter_mut().skip(1).filter_map(|(_, cells)| cells.last_mut()) {
            *discounted_in_force = Estimate::default();
        }
    }

    pub fn table(&self, headings: &Headings) -> Table {
        let columns = headings.columns();
        let flows = headings.flows.len();
        let present_value = |cells: &[Estimate]| cells[flows..2 * flows].iter().sum::<Estimate>();
        let row = |time: f64, cells: &[Estimate], reserve: Cell| {
            let mut row: Vec<Cell> = [time.into()].into_iter().chain(cells.iter().map(Cell::from)).collect();
            row.resize(columns.len() - 2, Cell::Empty);
            row.extend([Cell::from(&present_value(cells)), reserve]);
            row
        };
        let mut later = Estimate::default();
        let mut rows = vec![];
        for (place, (date, cells)) in self.0.iter().enumerate().rev() {
            let (middle, cells) = cells.split_at(headings.middle_width());
            let Some((in_force, cells)) = cells.split_last() else { continue };
            let reserve =
                if in_force.value > NOBODY { Cell::from(&later.over(in_force)) } else { Cell::Empty };
            rows.push(row(*date, cells, reserve));
            later = &later + &present_value(cells);
            if place > 0 && middle.iter().any(|figure| figure.value != 0.0) {
                rows.push(row(0.5 * (self.0[place - 1].0 + date), middle, Cell::Empty));
                later = &later + &present_value(middle);
            }
        }
        rows.reverse();
        let heading = "Expected by date; the reserve is for each policy in force after that date's payments";
        Table::new("projection", heading, columns, rows).main()
    }
}
