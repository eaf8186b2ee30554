//! What a file of decrement rates was read as.

use crate::diagnostic::Outcome;
use crate::life::{Content, RateGrid, TableFile};
use crate::report::{Cell, Column, Report, Table};

fn rates(grids: Vec<(String, RateGrid)>) -> Table {
    let mut rows = vec![];
    for (name, grid) in &grids {
        rows.extend(grid.cells().map(|(row, column, rate)| {
            let key = |axis| {
                if grid.rows == axis {
                    Cell::from(f64::from(row))
                } else if grid.columns == Some(axis) {
                    f64::from(column).into()
                } else {
                    Cell::Empty
                }
            };
            [name.as_str().into()]
                .into_iter()
                .chain(
                    [crate::life::Axis::Age, crate::life::Axis::Duration, crate::life::Axis::Year].map(key),
                )
                .chain([rate.into()])
                .collect()
        }));
    }
    Table::new("rates", "", ["table", "age", "duration", "year", "rate"].map(Column::named).into(), rows)
        .data_only()
        .main()
}

/// A grid laid out for reading: every row, and at most a few columns from each end.
fn preview(key: &str, heading: &str, grid: &RateGrid) -> Table {
    let ((top, bottom), (first, last)) = (grid.row_range(), grid.column_range());
    let shown: Vec<_> = (first..=last).filter(|column| column - first < 4 || last - column < 2).collect();
    let label =
        |column: &i32| grid.columns.map_or("rate".to_owned(), |axis| format!("{} {column}", axis.noun()));
    let columns = [grid.rows.noun().to_owned()]
        .into_iter()
        .chain(shown.iter().map(label))
        .map(|name| Column::named(&name));
    let row = |row: i32| {
        [f64::from(row).into()]
            .into_iter()
            .chain(shown.iter().map(|column| grid.get(row, *column).map_or(Cell::Empty, Cell::from)))
            .collect::<Vec<_>>()
    };
    Table::new(
        key,
        heading,
        columns.collect(),
        (top..=bottom).map(row).filter(|row| row[1..].iter().any(|cell| *cell != Cell::Empty)).collect(),
    )
    .text_only()
}

pub fn describe(file: &TableFile, wanted: Option<&str>) -> Outcome<Report> {
    let title = if file.title.is_empty() { &file.path } else { &file.title };
    let mut report = Report {
        title: title.clone(),
        method: format!("{}, read as {}", file.path, file.format),
        ..Report::default()
    };
    [
        ("file", file.path.as_str()),
        ("title", &file.title),
        ("file_format", file.format),
        ("version", env!("CARGO_PKG_VERSION")),
    ]
    .into_iter()
    .for_each(|(key, value)| report.fact(key, value));
    let tables = if wanted.is_some() { vec![file.pick(wanted)?] } else { file.tables.iter().collect() };
    let describe = |(table, number): (&&std::sync::Arc<crate::life::Table>, u32)| {
        let content =
            if table.content == Content::Improvement { "yearly improvement" } else { "yearly probabilities" };
        let content =
            table.reading.as_ref().map_or(content.to_owned(), |reading| format!("{content}, from {reading}"));
        vec![
            f64::from(number).into(),
            table.name.as_str().into(),
            table.layout().into(),
            table.range().into(),
            content.into(),
        ]
    };
    let summary = Table::new(
        "tables",
        "",
        ["number", "name", "layout", "range", "content"].map(Column::named).into(),
        tables.iter().zip(1..).map(describe).collect(),
    );
    let ultimates = tables
        .iter()
        .filter_map(|table| Some((format!("{} (ultimate)", table.name), table.ultimate.clone()?)));
    report.tables = vec![
        rates(
            tables.iter().map(|table| (table.name.clone(), table.rates.clone())).chain(ultimates).collect(),
        ),
        summary,
    ];
    match tables[..] {
        [table] => {
            report.tables.push(preview("preview", "Rates", &table.rates));
            report.tables.extend(
                table.ultimate.iter().map(|ultimate| preview("ultimate", "Ultimate rates", ultimate)),
            );
        }
        _ => report
            .notes
            .push("Choose one with `--table`, and in a contract with `table:` or `column:`.".to_owned()),
    }
    Ok(report)
}
