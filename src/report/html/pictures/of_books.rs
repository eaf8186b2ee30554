//! The charts that only a book has.

use super::parts::{LabelledBar, columns_under, texts};
use crate::report::Table;
use crate::report::charts::{Chart, Mark};

/// A time this near a whole number of years is that number.
const SAME_TIME: f64 = 1e-6;
/// A run-off that is shorter than this, in years, has too few whole years to make a line.
const SHORT_RUN_OFF: f64 = 3.0;
/// The gap on each side of a histogram's bar, as a share of its bin.
const BIN_GAP: f64 = 0.05;

/// The policies in force, with a line for each state.
pub fn run_off(projection: &Table) -> Chart {
    let times = projection.numbers("t");
    let is_short = times.last().is_some_and(|last| *last < SHORT_RUN_OFF);
    let states = columns_under(projection, "in_force.");

    let mut chart = Chart::new("", "policies in force");
    for (series, state) in states.iter().enumerate() {
        let mut points = vec![];
        for (&time, in_force) in times.iter().zip(projection.numbers(&state.key)) {
            // Where the products' steps differ, only the whole years count all policies.
            let is_a_whole_year = (time - time.round()).abs() < SAME_TIME;
            if in_force.is_finite() && (is_a_whole_year || is_short) {
                points.push((time, in_force));
            }
        }
        chart.add(series, Mark::Line(points));
        if states.len() > 1 {
            chart.legend.push(state.label.clone());
        }
    }
    chart
}

/// A histogram of the present value over the scenarios.
pub fn distribution(table: &Table) -> Chart {
    let from = table.numbers("from");
    let to = table.numbers("to");
    let mut chart = Chart::new("present value of the net payments", "% of scenarios");
    for (bin, share) in table.numbers("share").into_iter().enumerate() {
        let gap = BIN_GAP * (to[bin] - from[bin]);
        chart.add(0, Mark::Bar { x: from[bin] + gap..to[bin] - gap, y: 0.0..100.0 * share });
    }
    chart
}

/// A bar for the change under each stress. The total is a cost, so a rise in it is a loss.
pub fn stresses(table: &Table) -> Chart {
    const GAIN: usize = 0;
    const LOSS: usize = 1;

    let mut chart = Chart::new("", "change");
    chart.legend = ["gain", "loss"].map(str::to_owned).into();
    chart.categories = texts(table, "name");
    for (category, change) in table.numbers("change").into_iter().enumerate() {
        let series = if change > 0.0 { LOSS } else { GAIN };
        let bar = LabelledBar { series, from: 0.0, to: change, amount: change };
        bar.add_to(&mut chart, category as f64);
    }
    chart
}
