//! The charts that only a book has.

use crate::report::charts::{Chart, Mark, rounded_label};
use crate::report::{Cell, Table};

/// The policies in force, with a line for each state.
pub fn run_off(projection: &Table) -> Chart {
    let times = projection.numbers("t");
    let mut chart = Chart { y_label: "policies in force".to_owned(), ..Chart::default() };
    let states: Vec<_> =
        projection.columns.iter().filter(|column| column.key.starts_with("in_force.")).collect();
    for (series, state) in states.iter().enumerate() {
        let points =
            times.iter().copied().zip(projection.numbers(&state.key)).filter(|point| point.1.is_finite());
        // Where the products' steps differ, only the whole years count all policies.
        let points =
            points.filter(|point| (point.0 - point.0.round()).abs() < 1e-6 || times[times.len() - 1] < 3.0);
        chart.marks.push((series, Mark::Line(points.collect())));
        chart.legend.extend((states.len() > 1).then(|| state.label.clone()));
    }
    chart
}

pub fn distribution(table: &Table) -> Chart {
    let [from, to, shares] = ["from", "to", "share"].map(|key| table.numbers(key));
    let bar = |bin: usize| {
        let gap = 0.05 * (to[bin] - from[bin]);
        (0, Mark::Bar { x: from[bin] + gap..to[bin] - gap, y: 0.0..100.0 * shares[bin] })
    };
    Chart {
        x_label: "present value of the net payments".to_owned(),
        y_label: "% of scenarios".to_owned(),
        marks: (0..shares.len()).map(bar).collect(),
        ..Chart::default()
    }
}

pub fn stresses(table: &Table) -> Chart {
    let mut chart = Chart {
        y_label: "change".to_owned(),
        legend: ["gain", "loss"].map(str::to_owned).into(),
        ..Chart::default()
    };
    for ((name, change), x) in
        table.cells("name").into_iter().zip(table.numbers("change")).zip((0_u32..).map(f64::from))
    {
        let series = usize::from(change > 0.0);
        chart.marks.push((series, Mark::Bar { x: x - 0.35..x + 0.35, y: 0.0..change }));
        chart.marks.push((series, Mark::Label(x, change.max(0.0), rounded_label(change))));
        chart.categories.push(if let Cell::Text(name) = name { name } else { String::new() });
    }
    chart
}
