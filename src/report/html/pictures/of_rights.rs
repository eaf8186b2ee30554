//! The charts of where and when the rights are used.

use super::parts::{DATE_HALF_WIDTH, Group, Picture, groups, over_time, texts};
use crate::report::Table;
use crate::report::charts::{Chart, Mark};

/// The exercise boundary of each right, in a picture of its own.
pub fn boundaries(table: &Table) -> Vec<Picture> {
    let times = table.numbers("t");
    let levels = table.numbers("boundary");
    let variables = texts(table, "in");
    let sides = texts(table, "used");

    let mut pictures = vec![];
    for Group { name: right, rows } in groups(texts(table, "right")) {
        // All the rows of one right have the same variable and side.
        let variable = &variables[rows[0]];
        let side = &sides[rows[0]];
        let heading = format!("Exercise boundary: {right} is used when {variable} is {side} the line");
        let mut chart = over_time(variable);
        chart.add(0, Mark::Line(rows.iter().map(|&row| (times[row], levels[row])).collect()));
        pictures.push(Picture::new(heading, chart));
    }
    pictures
}

/// The share of policies that use each right on each date, with the rights' bars side by side.
pub fn usage(table: &Table) -> Chart {
    let times = table.numbers("t");
    let uses = table.numbers("uses");
    let rights = groups(texts(table, "right"));

    let gaps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let shortest_gap = gaps.filter(|gap| *gap > 0.0).fold(1.0, f64::min);
    let bar_width = 2.0 * DATE_HALF_WIDTH * shortest_gap / rights.len() as f64;

    let mut chart = over_time("% of policies");
    for (series, right) in rights.into_iter().enumerate() {
        for row in right.rows {
            let left = times[row] - DATE_HALF_WIDTH * shortest_gap + series as f64 * bar_width;
            chart.add(series, Mark::Bar { x: left..left + bar_width, y: 0.0..100.0 * uses[row] });
        }
        chart.legend.push(right.name);
    }
    chart
}
