//! What a file of decrement rates or of curves was read as.

use std::collections::BTreeSet;

use crate::data::{Entry, Found, Listing, Origin, is_mortality};
use crate::diagnostic::{Outcome, Problem, Sources, short};
use crate::life::{Axis, Content, RateGrid, sense};
use crate::market::{Quote, Quotes};
use crate::report::{Cell, Column, Report, Table};

fn rate_rows(name: &str, grid: &RateGrid) -> Vec<Vec<Cell>> {
    let row = |(row, column, rate): (i32, i32, f64)| {
        let key = |axis: Axis| match axis {
            _ if grid.rows == axis => Cell::from(f64::from(row)),
            _ if grid.columns == Some(axis) => Cell::from(f64::from(column)),
            _ => Cell::Empty,
        };
        vec![name.into(), key(Axis::Age), key(Axis::Duration), key(Axis::Year), rate.into()]
    };
    grid.cells().map(row).collect()
}

const CURVE_COLUMNS: [&str; 5] = ["curve", "maturity", "quote", "discount_factor", "annual_zero_rate"];

fn curve_rows(name: &str, quotes: &Quotes) -> Outcome<Vec<Vec<Cell>>> {
    let pillars = quotes.pillars()?.points;
    let quoted = quotes.points.iter().filter(|quote| quote.years > 0.0);
    let row = |(quote, (years, log)): (&Quote, (f64, f64))| {
        vec![name.into(), years.into(), quote.value.into(), log.exp().into(), (-log / years).exp_m1().into()]
    };
    Ok(quoted.zip(pillars).map(row).collect())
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

fn origin(found: &Found) -> &Origin {
    match found {
        Found::Table(taken) => &taken.origin,
        Found::Curve(taken) => &taken.origin,
    }
}

fn range(found: &Found) -> String {
    match found {
        Found::Table(taken) => taken.content.range(),
        Found::Curve(taken) => {
            let points = &taken.content.points;
            format!("{} to {} years", short(points[0].years), short(points[points.len() - 1].years))
        }
    }
}

/// One line of the list. A table that cannot be read as it stands says why.
fn summary(entry: &Entry, path: &str, needs_its_sheet: bool) -> Vec<Cell> {
    let sheet = needs_its_sheet.then(|| format!("sheet: \"{}\"", entry.sheet));
    let arguments: Vec<_> = sheet.into_iter().chain(entry.picked_by.clone()).collect();
    let [cells, layout, range, content] = match &entry.found {
        Ok(found) => [
            origin(found).cells.clone(),
            origin(found).layout.clone(),
            range(found),
            origin(found).unit.clone(),
        ],
        Err(problem) => [
            String::new(),
            String::new(),
            String::new(),
            format!("not read{}", problem.summary().trim_start_matches(path)),
        ],
    };
    let texts = [entry.name.clone(), layout, range, content, cells, arguments.join(", ")];
    [Cell::from(entry.number as f64)].into_iter().chain(texts.map(Cell::from)).collect()
}

fn doubts(found: &Found) -> Vec<Problem> {
    match found {
        Found::Curve(taken) => taken.doubts.clone(),
        Found::Table(taken) => {
            let table = &taken.content;
            let against_sense = match table.content {
                Content::Improvement => sense::of_scale(table, 1.0),
                Content::Probabilities => table.unlike_mortality.clone().filter(|_| is_mortality("", table)),
            };
            taken.doubts.iter().cloned().chain(against_sense).collect()
        }
    }
}

/// Every rate of every table or curve, for a file.
fn all_rates(read: &[(String, &Found)]) -> Outcome<Table> {
    let mut of_tables = vec![];
    let mut of_ultimates = vec![];
    let mut of_curves = vec![];
    for (name, found) in read {
        match found {
            Found::Curve(taken) => of_curves.extend(curve_rows(name, &taken.content)?),
            Found::Table(taken) => {
                of_tables.extend(rate_rows(name, &taken.content.rates));
                let ultimate = taken.content.ultimate.iter();
                of_ultimates.extend(ultimate.flat_map(|grid| rate_rows(&format!("{name} (ultimate)"), grid)));
            }
        }
    }
    of_tables.append(&mut of_ultimates);
    let table = if of_tables.is_empty() && !of_curves.is_empty() {
        Table::new("rates", "", CURVE_COLUMNS.map(Column::named).into(), of_curves)
    } else {
        Table::new(
            "rates",
            "",
            ["table", "age", "duration", "year", "rate"].map(Column::named).into(),
            of_tables,
        )
    };
    Ok(table.data_only().main())
}

fn previews(found: &Found) -> Outcome<Vec<Table>> {
    Ok(match found {
        Found::Table(taken) => {
            let ultimate =
                taken.content.ultimate.iter().map(|ultimate| preview("ultimate", "Ultimate rates", ultimate));
            [preview("preview", "Rates", &taken.content.rates)].into_iter().chain(ultimate).collect()
        }
        Found::Curve(taken) => {
            let mut columns: Vec<Column> = CURVE_COLUMNS.map(Column::named).into();
            columns[0].is_detail = true;
            vec![Table::new("preview", "Rates", columns, curve_rows("", &taken.content)?).text_only()]
        }
    })
}

pub fn describe(path: &str, listing: Listing) -> Outcome<Report> {
    let Listing { format, title, has_other_sheets, entries } = listing;
    let problems: Vec<&Problem> = entries.iter().filter_map(|entry| entry.found.as_ref().err()).collect();
    // Where an argument would settle the matter, a list of several tables is still of use.
    if problems.len() == entries.len()
        && (entries.len() == 1 || !problems.iter().any(|problem| problem.has_help()))
    {
        return Err(problems
            .first()
            .map_or_else(|| Problem::error(format!("{path} holds no rates")), |first| (*first).clone()));
    }
    let mut report = Report {
        title: if title.is_empty() { path.to_owned() } else { title.clone() },
        method: format!("{path}, read as {format}"),
        ..Report::default()
    };
    for (key, value) in
        [("file", path), ("title", &title), ("file_format", format), ("version", env!("CARGO_PKG_VERSION"))]
    {
        report.fact(key, value);
    }
    let spans_sheets = BTreeSet::from_iter(entries.iter().map(|entry| &entry.sheet)).len() > 1;
    let full_name = |entry: &Entry| {
        if spans_sheets { format!("{}: {}", entry.sheet, entry.name) } else { entry.name.clone() }
    };
    let read: Vec<_> =
        entries.iter().filter_map(|entry| Some((full_name(entry), entry.found.as_ref().ok()?))).collect();
    let rows: Vec<_> = entries.iter().map(|entry| summary(entry, path, has_other_sheets)).collect();
    let mut columns: Vec<Column> =
        ["number", "name", "layout", "range", "content", "cells", "arguments"].map(Column::named).into();
    columns[6].is_detail = !has_other_sheets && entries.iter().all(|entry| entry.picked_by.is_none());
    report.tables = vec![all_rates(&read)?, Table::new("tables", "", columns, rows)];
    if let ([(_, found)], 1) = (&read[..], entries.len()) {
        report.tables.extend(previews(found)?);
        report.files_read.push(origin(found).clone());
    } else {
        report.files_read.extend(read.first().map(|(_, found)| Origin {
            file: path.to_owned(),
            role: origin(found).role.clone(),
            sha256: origin(found).sha256.clone(),
            ..Origin::default()
        }));
        report.notes.push(
            "In a contract, pick one with its arguments. Here, each is a flag of the same name.".to_owned(),
        );
    }
    let sources = Sources::default();
    report.diagnostics =
        read.iter().flat_map(|(_, found)| doubts(found)).map(|doubt| sources.diagnose(doubt)).collect();
    if !problems.is_empty() {
        let message = format!(
            "{} of the {} cannot be read as they stand; the list says why",
            problems.len(),
            entries.len()
        );
        report.diagnostics.push(sources.diagnose(Problem::warning(message)));
    }
    Ok(report)
}
