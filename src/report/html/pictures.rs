//! The charts that a report's tables give.

use super::of_books;
use crate::diagnostic::short;
use crate::report::charts::{Chart, Mark, rounded_label};
use crate::report::{Cell, Report, Table};

pub fn all(report: &Report) -> Vec<(String, Chart)> {
    let mut charts = vec![];
    let mut add = |heading: &str, key: &str, draw: &dyn Fn(&Table) -> Chart| {
        charts.extend(report.table(key).map(|table| (heading.to_owned(), draw(table))))
    };
    add("From the bare contract to the total", "breakdown", &|table| waterfall(report, table));
    let is_a_book = report.figure("rows").is_some();
    let from_today = |chart: Chart| {
        if is_a_book { Chart { x_label: "years from the valuation date".to_owned(), ..chart } } else { chart }
    };
    add("Expected cash flows by year", "projection", &|table| from_today(cash_flows(table)));
    if is_a_book {
        add("Run-off", "projection", &|table| from_today(of_books::run_off(table)));
    }
    add("The present value by scenario", "distribution", &of_books::distribution);
    add("The change in the total under each stress", "stresses", &of_books::stresses);
    add("Percentiles: 5, 25, 50, 75 and 95", "percentiles", &fan);
    add("When the rights are used", "usage_by_date", &usage);
    add("Convergence, with 95% intervals", "convergence", &convergence);
    add("Sweep", "sweep", &sweep);
    charts.extend(report.table("quotes").into_iter().flat_map(fits));
    let position = charts.iter().position(|(heading, _)| heading.starts_with("When")).unwrap_or(0);
    charts.splice(position..position, report.table("boundary").into_iter().flat_map(boundaries));
    charts
}

fn texts(table: &Table, key: &str) -> Vec<String> {
    let text = |cell: Cell| {
        if let Cell::Text(text) = cell {
            text
        } else {
            cell.figure().map_or(String::new(), |figure| short(figure.value))
        }
    };
    table.cells(key).into_iter().map(text).collect()
}

/// The distinct names in order, each with its rows.
fn groups(names: Vec<String>) -> Vec<(String, Vec<usize>)> {
    let mut groups: Vec<(String, Vec<usize>)> = vec![];
    for (row, name) in names.into_iter().enumerate() {
        match groups.iter_mut().find(|group| group.0 == name) {
            Some(group) => group.1.push(row),
            None => groups.push((name, vec![row])),
        }
    }
    groups
}

fn over_time(y_label: &str) -> Chart {
    Chart { x_label: "years since issue".to_owned(), y_label: y_label.to_owned(), ..Chart::default() }
}

fn waterfall(report: &Report, table: &Table) -> Chart {
    let (bare, steps) = (report.figure("bare").map_or(0.0, |bare| bare.value), table.numbers("in_order"));
    if steps.is_empty() {
        return Chart::default();
    }
    let levels: Vec<_> = [bare]
        .into_iter()
        .chain(steps.iter().scan(bare, |level, step| Some(*level + step).inspect(|next| *level = *next)))
        .collect();
    let (low, high) =
        levels.iter().fold((bare, bare), |(low, high), level| (low.min(*level), high.max(*level)));
    // Small steps on a large value would vanish on an axis from zero.
    let base = if low > 10.0 * (high - low) && high > low { low - 0.5 * (high - low) } else { 0.0 };
    let (kinds, total) = (texts(table, "kind"), levels[steps.len()]);
    let between = levels
        .windows(2)
        .zip(kinds)
        .map(|(pair, kind)| (if kind == "guarantee" { 1 } else { 2 }, pair[0], pair[1], pair[1] - pair[0]));
    let mut chart = Chart {
        y_label: if base == 0.0 { "value" } else { "value (the axis does not start at 0)" }.to_owned(),
        legend: ["value", "guarantee", "right"].map(str::to_owned).into(),
        ..Chart::default()
    };
    chart.categories =
        ["bare".to_owned()].into_iter().chain(texts(table, "name")).chain(["total".to_owned()]).collect();
    for ((series, from, to, size), x) in
        [(0, base, bare, bare)].into_iter().chain(between).chain([(0, base, total, total)]).zip(0_u32..)
    {
        let (x, size) = (f64::from(x), rounded_label(size));
        chart.marks.extend([
            (series, Mark::Bar { x: x - 0.35..x + 0.35, y: from..to }),
            (series, Mark::Label(x, from.max(to), size)),
        ]);
        if x <= steps.len() as f64 {
            chart.marks.push((0, Mark::Link(x + 0.35..x + 0.65, to)));
        }
    }
    chart
}

fn cash_flows(table: &Table) -> Chart {
    let years: Vec<_> =
        table.numbers("t").iter().map(|time| (time - 1e-9).ceil().max(0.0) as usize).collect();
    let mut chart = over_time("paid (+) and received (−)");
    let mut stacks = vec![[0.0; 2]; years.last().map_or(0, |last| last + 1)];
    for (series, column) in
        table.columns.iter().filter(|column| column.key.starts_with("expected.")).enumerate()
    {
        let mut by_year = vec![0.0; stacks.len()];
        years.iter().zip(table.numbers(&column.key)).for_each(|(year, amount)| by_year[*year] += amount);
        for (year, amount) in by_year.into_iter().enumerate().filter(|(_, amount)| *amount != 0.0) {
            let (top, x) = (&mut stacks[year][usize::from(amount < 0.0)], year as f64);
            chart.marks.push((series, Mark::Bar { x: x - 0.4..x + 0.4, y: *top..*top + amount }));
            *top += amount;
        }
        chart.legend.push(column.label.clone());
    }
    chart
}

/// Of the first var that varies between paths, or else the first such market quantity.
fn fan(table: &Table) -> Chart {
    let [times, lowest, low, middle, high, highest] =
        ["t", "p5", "p25", "p50", "p75", "p95"].map(|key| table.numbers(key));
    let mut names = groups(texts(table, "name"));
    names.sort_by_key(|(_, rows)| !rows.iter().any(|row| highest[*row] > lowest[*row] * (1.0 + 1e-9)));
    let Some((name, rows)) = names.first() else { return Chart::default() };
    let band = |low: &[f64], high: &[f64]| {
        Mark::Band(rows.iter().map(|row| (times[*row], low[*row], high[*row])).collect(), 0.2)
    };
    let median = Mark::Line(rows.iter().map(|row| (times[*row], middle[*row])).collect());
    Chart {
        marks: vec![(0, band(&lowest, &highest)), (0, band(&low, &high)), (0, median)],
        ..over_time(name)
    }
}

fn boundaries(table: &Table) -> Vec<(String, Chart)> {
    let (times, levels, names, sides) =
        (table.numbers("t"), table.numbers("boundary"), texts(table, "in"), texts(table, "used"));
    let chart = |(right, rows): (String, Vec<usize>)| {
        let line = Mark::Line(rows.iter().map(|row| (times[*row], levels[*row])).collect());
        let heading = format!(
            "Exercise boundary: {right} is used when {} is {} the line",
            names[rows[0]], sides[rows[0]]
        );
        (heading, Chart { marks: vec![(0, line)], ..over_time(&names[rows[0]]) })
    };
    groups(texts(table, "right")).into_iter().map(chart).collect()
}

fn usage(table: &Table) -> Chart {
    let (times, uses, rights) = (table.numbers("t"), table.numbers("uses"), groups(texts(table, "right")));
    let gap = times.windows(2).map(|pair| pair[1] - pair[0]).filter(|gap| *gap > 0.0).fold(1.0, f64::min);
    let (mut chart, width) = (over_time("% of policies"), 0.8 * gap / rights.len() as f64);
    for (series, (right, rows)) in rights.into_iter().enumerate() {
        let left = |row: usize| times[row] - 0.4 * gap + series as f64 * width;
        chart.marks.extend(
            rows.into_iter().map(|row| {
                (series, Mark::Bar { x: left(row)..left(row) + width, y: 0.0..100.0 * uses[row] })
            }),
        );
        chart.legend.push(right);
    }
    chart
}

fn with_interval(series: usize, points: impl Iterator<Item = (f64, Cell)>) -> [(usize, Mark); 2] {
    let points: Vec<_> = points.filter_map(|(x, cell)| Some((x, cell.figure()?))).collect();
    let band = points.iter().map(|(x, figure)| {
        (*x, figure.value - 1.96 * figure.std_error, figure.value + 1.96 * figure.std_error)
    });
    [
        (series, Mark::Band(band.collect(), 0.2)),
        (series, Mark::Line(points.iter().map(|(x, figure)| (*x, figure.value)).collect())),
    ]
}

fn convergence(table: &Table) -> Chart {
    let marks = with_interval(0, (0_u32..).map(f64::from).zip(table.cells("total"))).into();
    Chart {
        x_label: "paths".to_owned(),
        y_label: "total".to_owned(),
        categories: texts(table, "paths"),
        marks,
        legend: vec![],
    }
}

/// The quotes and the model, with a line for each expiry, across the tenors or else the strikes.
fn fits(table: &Table) -> Vec<(String, Chart)> {
    /// More would repeat the colours.
    const LINES: usize = 6;
    let [expiries, tenors, strikes, quotes, models] =
        ["expiry", "tenor", "strike", "quote", "model"].map(|key| table.numbers(key));
    let years = |years: f64| short((years * 1e3).round() / 1e3);
    let is_smile =
        |row: usize| (0..row).any(|other| (expiries[other], tenors[other]) == (expiries[row], tenors[row]));
    let is_across_tenors = !tenors.is_empty() && !(0..tenors.len()).any(is_smile);
    let (x_label, across, scale) = match (is_across_tenors, tenors.is_empty()) {
        (true, _) => ("tenor in years", &tenors, 1.0),
        (false, true) => ("strike", &strikes, 1.0),
        (false, false) => ("strike, %", &strikes, 100.0),
    };
    let name = |row: usize| match tenors.get(row).filter(|_| !is_across_tenors) {
        Some(tenor) => format!("expiry {}, tenor {}", years(expiries[row]), years(*tenor)),
        None => format!("expiry {}", years(expiries[row])),
    };
    let lines = groups((0..quotes.len()).map(name).collect());
    let chart = |lines: &[(String, Vec<usize>)]| {
        let mut chart =
            Chart { x_label: x_label.to_owned(), y_label: "volatility, %".to_owned(), ..Chart::default() };
        for (series, (name, rows)) in lines.iter().enumerate() {
            let mut rows = rows.clone();
            rows.sort_by(|a, b| across[*a].total_cmp(&across[*b]));
            let points = |values: &[f64]| {
                rows.iter().map(|row| (scale * across[*row], 100.0 * values[*row])).collect()
            };
            chart
                .marks
                .extend([(series, Mark::Line(points(&models))), (series, Mark::Rings(points(&quotes)))]);
            chart.legend.push(name.clone());
        }
        ("The quotes (rings) and the model (lines)".to_owned(), chart)
    };
    lines.chunks(lines.len().div_ceil(lines.len().div_ceil(LINES).max(1)).max(1)).map(chart).collect()
}

/// The result against the last param, with a line for each combination of the others.
fn sweep(table: &Table) -> Chart {
    let mut params: Vec<_> =
        table.columns.iter().filter(|column| column.key.starts_with("params.")).collect();
    let (Some(across), Some(result)) = (params.pop(), table.columns.iter().find(|column| column.is_figure))
    else {
        return Chart::default();
    };
    let (mut xs, cells) = (table.numbers(&across.key), table.cells(&result.key));
    let mut chart =
        Chart { x_label: across.label.clone(), y_label: result.label.clone(), ..Chart::default() };
    if xs.iter().any(|x| x.is_nan()) {
        for ((name, rows), x) in groups(texts(table, &across.key)).into_iter().zip(0_u32..) {
            rows.into_iter().for_each(|row| xs[row] = f64::from(x));
            chart.categories.push(name);
        }
    }
    let others: Vec<_> = params.iter().map(|param| (&param.label, texts(table, &param.key))).collect();
    let name = |row: usize| {
        others
            .iter()
            .map(|(label, values)| format!("{label} = {}", values[row]))
            .collect::<Vec<_>>()
            .join(", ")
    };
    for (series, (name, rows)) in groups((0..xs.len()).map(name).collect()).into_iter().enumerate() {
        chart.marks.extend(with_interval(series, rows.into_iter().map(|row| (xs[row], cells[row].clone()))));
        chart.legend.extend(Some(name).filter(|name| !name.is_empty()));
    }
    chart
}
