//! The charts of a total: how it is made up, how it converges, and how it moves in a sweep.

use super::parts::{CATEGORY_HALF_WIDTH, LabelledBar, columns_under, groups, texts};
use crate::report::charts::{Chart, Interval, Mark};
use crate::report::{Cell, Column, Report, Table};

/// A 95% interval reaches this many standard errors to each side.
const STANDARD_ERRORS: f64 = 1.96;

/// The series of a waterfall.
const VALUE: usize = 0;
const GUARANTEE: usize = 1;
const RIGHT: usize = 2;

/// The bare contract, a step for each guarantee and right, and the total.
pub fn waterfall(report: &Report, table: &Table) -> Chart {
    let steps = table.numbers("in_order");
    if steps.is_empty() {
        return Chart::default();
    }
    let bare = report.figure("bare").map_or(0.0, |bare| bare.value);
    let mut levels = vec![bare];
    let mut total = bare;
    for step in steps {
        total += step;
        levels.push(total);
    }

    let base = base_of_waterfall(&levels);
    let mut bars = vec![LabelledBar { series: VALUE, from: base, to: bare, amount: bare }];
    for (&[from, to], kind) in levels.array_windows().zip(texts(table, "kind")) {
        let series = if kind == "guarantee" { GUARANTEE } else { RIGHT };
        bars.push(LabelledBar { series, from, to, amount: to - from });
    }
    bars.push(LabelledBar { series: VALUE, from: base, to: total, amount: total });

    let y_label = if base == 0.0 { "value" } else { "value (the axis does not start at 0)" };
    let mut chart = Chart::new("", y_label);
    chart.legend = ["value", "guarantee", "right"].map(str::to_owned).into();
    chart.categories.push("bare".to_owned());
    chart.categories.extend(texts(table, "name"));
    chart.categories.push("total".to_owned());
    for (category, bar) in bars.iter().enumerate() {
        let x = category as f64;
        bar.add_to(&mut chart, x);
        if category + 1 < bars.len() {
            let to_the_next_bar = x + CATEGORY_HALF_WIDTH..x + (1.0 - CATEGORY_HALF_WIDTH);
            chart.add(VALUE, Mark::Link { x: to_the_next_bar, y: bar.to });
        }
    }
    chart
}

/// The height from which the first and the last bar rise.
fn base_of_waterfall(levels: &[f64]) -> f64 {
    /// Steps on a value that is this many times their extent would vanish on an axis from zero.
    const FAR_FROM_ZERO: f64 = 10.0;

    let low = levels.iter().copied().fold(levels[0], f64::min);
    let high = levels.iter().copied().fold(levels[0], f64::max);
    let extent = high - low;
    if low > FAR_FROM_ZERO * extent && high > low { low - 0.5 * extent } else { 0.0 }
}

/// The total on ever more paths.
pub fn convergence(table: &Table) -> Chart {
    let totals = table.cells("total");
    let mut chart = Chart::new("paths", "total");
    chart.categories = texts(table, "paths");
    let points = totals.iter().enumerate().map(|(category, total)| (category as f64, total));
    add_line_with_interval(&mut chart, 0, points);
    chart
}

/// The result against the last param, with a line for each combination of the others.
pub fn sweep(table: &Table) -> Chart {
    let params = columns_under(table, "params.");
    let Some((across, others)) = params.split_last() else { return Chart::default() };
    let Some(result) = table.columns.iter().find(|column| column.is_figure) else {
        return Chart::default();
    };

    let mut chart = Chart::new(&across.label, &result.label);
    let mut xs = table.numbers(&across.key);
    // A param that is not a number has a category for each of its values.
    if xs.iter().any(|x| x.is_nan()) {
        for (category, group) in groups(texts(table, &across.key)).into_iter().enumerate() {
            for row in group.rows {
                xs[row] = category as f64;
            }
            chart.categories.push(group.name);
        }
    }

    let results = table.cells(&result.key);
    let lines = groups(settings_by_row(table, others, xs.len()));
    for (series, line) in lines.into_iter().enumerate() {
        let points = line.rows.iter().map(|&row| (xs[row], &results[row]));
        add_line_with_interval(&mut chart, series, points);
        if !line.name.is_empty() {
            chart.legend.push(line.name);
        }
    }
    chart
}

/// The values of some params in each of so many `rows`, written as `age = 40, term = 10`.
fn settings_by_row(table: &Table, params: &[&Column], rows: usize) -> Vec<String> {
    let mut settings = vec![vec![]; rows];
    for param in params {
        for (of_a_row, value) in settings.iter_mut().zip(texts(table, &param.key)) {
            of_a_row.push(format!("{} = {value}", param.label));
        }
    }
    settings.iter().map(|of_a_row| of_a_row.join(", ")).collect()
}

/// Adds a line through the figure at each x, on a band for their 95% intervals.
fn add_line_with_interval<'c>(
    chart: &mut Chart,
    series: usize,
    points: impl Iterator<Item = (f64, &'c Cell)>,
) {
    let mut band = vec![];
    let mut line = vec![];
    for (x, cell) in points {
        let Some(figure) = cell.figure() else { continue };
        let reach = STANDARD_ERRORS * figure.std_error;
        band.push(Interval { x, low: figure.value - reach, high: figure.value + reach });
        line.push((x, figure.value));
    }
    chart.add(series, Mark::Band(band));
    chart.add(series, Mark::Line(line));
}
