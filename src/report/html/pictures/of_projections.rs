//! The charts of a projection: its cash flows and its percentiles.

use super::parts::{DATE_HALF_WIDTH, Group, columns_under, groups, over_time, texts};
use crate::report::Table;
use crate::report::charts::{Chart, Interval, Mark};

/// A date this little after the end of a year, in years, still belongs to it.
const SAME_TIME: f64 = 1e-9;
/// Percentiles that differ by less than this share differ by rounding alone.
const SAME_VALUE: f64 = 1e-9;

/// How far the bars of one year reach so far, above the axis and below it.
#[derive(Clone, Default)]
struct Stack {
    paid: f64,
    received: f64,
}

/// The expected cash flows, added up by year and stacked.
pub fn cash_flows(table: &Table) -> Chart {
    let year_of = |time: f64| (time - SAME_TIME).ceil().max(0.0) as usize;
    let years: Vec<usize> = table.numbers("t").into_iter().map(year_of).collect();
    let year_count = years.last().map_or(0, |last| last + 1);

    let mut chart = over_time("paid (+) and received (−)");
    let mut stacks = vec![Stack::default(); year_count];
    for (series, flow) in columns_under(table, "expected.").into_iter().enumerate() {
        let mut by_year = vec![0.0; year_count];
        for (year, amount) in years.iter().zip(table.numbers(&flow.key)) {
            by_year[*year] += amount;
        }
        for (year, amount) in by_year.into_iter().enumerate() {
            if amount == 0.0 {
                continue;
            }
            let stack = &mut stacks[year];
            let reach = if amount < 0.0 { &mut stack.received } else { &mut stack.paid };
            let across = year as f64 - DATE_HALF_WIDTH..year as f64 + DATE_HALF_WIDTH;
            chart.add(series, Mark::Bar { x: across, y: *reach..*reach + amount });
            *reach += amount;
        }
        chart.legend.push(flow.label.clone());
    }
    chart
}

/// A fan chart of the first var that varies between paths, or else of the first such market quantity.
pub fn fan(table: &Table) -> Chart {
    let times = table.numbers("t");
    let p5 = table.numbers("p5");
    let p25 = table.numbers("p25");
    let median = table.numbers("p50");
    let p75 = table.numbers("p75");
    let p95 = table.numbers("p95");

    let candidates = groups(texts(table, "name"));
    let varies = |group: &&Group| group.rows.iter().any(|&row| p95[row] > p5[row] * (1.0 + SAME_VALUE));
    let Some(Group { name, rows }) = candidates.iter().find(varies).or(candidates.first()) else {
        return Chart::default();
    };

    let band = |low: &[f64], high: &[f64]| {
        let interval = |&row: &usize| Interval { x: times[row], low: low[row], high: high[row] };
        Mark::Band(rows.iter().map(interval).collect())
    };
    let mut chart = over_time(name);
    chart.add(0, band(&p5, &p95));
    chart.add(0, band(&p25, &p75));
    chart.add(0, Mark::Line(rows.iter().map(|&row| (times[row], median[row])).collect()));
    chart
}
