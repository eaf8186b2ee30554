//! From a projection's ledger to a formula for each figure of each date.

use super::headings::{Headings, Layout, causes};
use crate::analysis::dates::date_on_or_after;
use crate::diagnostic::Outcome;
use crate::engine::Projection;
use crate::graph::{Graph, Val};
use crate::ir::{Program, Timing};
use crate::plan::EarlyEnd;

/// The figures that `headings` name, for each of the `dates` in turn. Those of several policies can be added.
pub fn figures(
    program: &Program,
    headings: &Headings,
    dates: &[f64],
    projection: &mut Projection,
) -> Outcome<Vec<Val>> {
    let layout = headings.layout();
    let values = vec![Val::ZERO; dates.len() * layout.width()];
    let mut figures = Figures { program, headings, dates, layout: &layout, values };
    figures.add_payments(projection)?;
    figures.add_exits(projection);
    figures.add_census(projection)?;
    for &EarlyEnd { time, has_matured } in &projection.ledger.early_ends {
        projection.graph.origin.time = time;
        figures.end_early(&mut projection.graph, date_on_or_after(dates, time), has_matured);
    }
    Ok(figures.values)
}

/// The figures of all dates, as they are added up.
struct Figures<'f> {
    program: &'f Program,
    headings: &'f Headings,
    dates: &'f [f64],
    layout: &'f Layout,
    /// A row for each date, one after another.
    values: Vec<Val>,
}

impl Figures<'_> {
    fn add(&mut self, graph: &mut Graph, row: usize, figure: usize, value: Val) {
        let sum = &mut self.values[row * self.layout.width() + figure];
        *sum = graph.add(*sum, value);
    }

    fn add_payments(&mut self, projection: &mut Projection) -> Outcome<()> {
        let Projection { graph, market, ledger, .. } = projection;
        let places = self.headings.places_of_flows(self.program);
        for payment in &ledger.payments {
            graph.origin.time = payment.time;
            let discount = market.discount(graph, market.start, payment.time)?;
            let discounted = graph.mul(discount, payment.amount);
            // The ledger has it at the end of its step, with interest from when it was paid.
            let paid = graph.div(payment.amount, payment.roll_up);

            let time = match payment.timing {
                Timing::Start => date_before(&market.dates, payment.time),
                Timing::Middle | Timing::End => payment.time,
            };
            let flows = match payment.timing {
                Timing::Middle => &self.layout.middle,
                Timing::Start | Timing::End => &self.layout.end,
            };
            let row = date_on_or_after(self.dates, time);
            self.add(graph, row, flows.paid.start + places[payment.flow], paid);
            self.add(graph, row, flows.discounted.start + places[payment.flow], discounted);
        }
        Ok(())
    }

    fn add_exits(&mut self, projection: &mut Projection) {
        let causes = causes(self.program);
        for exit in &projection.ledger.exits {
            projection.graph.origin.time = exit.time;
            let Some(named) = causes.iter().find(|named| named.cause == exit.cause) else { continue };
            let row = date_on_or_after(self.dates, exit.time);
            let figure = self.layout.exits.start + self.headings.exit(&named.name);
            self.add(&mut projection.graph, row, figure, exit.weight);
        }
    }

    /// Adds the policies in force.
    fn add_census(&mut self, projection: &mut Projection) -> Outcome<()> {
        let Projection { graph, market, ledger, .. } = projection;
        for census in &ledger.census {
            let row = date_on_or_after(self.dates, census.time);
            // By its last row the policy has matured.
            if row + 1 == self.dates.len() {
                continue;
            }
            graph.origin.time = census.time;
            let weight = census.cohort.weight.affine(census.share, 0.0);
            for (state, name) in self.program.states.iter().enumerate() {
                let is_in = census.cohort.is_in(graph, 1 << state);
                let share = graph.weigh(weight, is_in);
                self.add(graph, row, self.layout.states.start + self.headings.state(name), share);
            }

            let discount = market.discount(graph, market.start, census.time)?;
            let discount = graph.mul(discount, census.roll_up);
            let discounted = graph.weigh(weight, discount);
            self.add(graph, row, self.layout.discounted_in_force, discounted);
        }
        Ok(())
    }

    /// Where a policy `is_early`, moves its last `row` into the one before, in which it is then no longer in force.
    fn end_early(&mut self, graph: &mut Graph, row: usize, is_early: Val) {
        let width = self.layout.width();
        let (row_before, last_row) = self.values[(row - 1) * width..].split_at_mut(width);
        for (figure, (earlier, later)) in row_before.iter_mut().zip(last_row).enumerate() {
            *earlier = if self.layout.counts_those_in_force(figure) {
                graph.weigh(is_early.not(), *earlier)
            } else {
                graph.add_weighed(*earlier, is_early, *later)
            };
            *later = graph.weigh(is_early.not(), *later);
        }
    }
}

/// The last of the `dates` that is before `time`, or else the first.
fn date_before(dates: &[f64], time: f64) -> f64 {
    let earlier = dates.partition_point(|date| *date < time);
    dates[earlier.saturating_sub(1)]
}
