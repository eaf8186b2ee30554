//! What a file of decrement rates or of curves was read as: the report of `valuary table`.
//!
//! A file is listed as *entries*, each of which is one life table or one curve, or the reason why it cannot be
//! read. A file with a single entry also gets a *preview* of its rates.

use std::collections::BTreeSet;

use crate::data::{Entry, Found, Listing, Origin, is_mortality};
use crate::diagnostic::{Diagnostic, ErrorKind, Outcome, Problem, Sources, short};
use crate::life::{Axis, Content, RateGrid, sense};
use crate::market::Quotes;
use crate::report::{Cell, Column, Report, Table};

const RATE_COLUMNS: [&str; 5] = ["table", "age", "duration", "year", "rate"];
const CURVE_COLUMNS: [&str; 5] = ["curve", "maturity", "quote", "discount_factor", "annual_zero_rate"];
/// A preview shows so many of a grid's first columns and of its last, so that it fits in a terminal.
const FIRST_COLUMNS: i32 = 4;
const LAST_COLUMNS: i32 = 2;

/// An entry that could be read.
struct Readable<'l> {
    /// Its name, after that of its sheet if the entries are on several.
    name: String,
    found: &'l Found,
}

/// The report of what was found in the file at `path`. It fails if nothing in the file is of use.
pub fn describe(path: &str, listing: Listing) -> Outcome<Report> {
    refuse_if_useless(path, &listing.entries)?;
    let title = if listing.title.is_empty() { path } else { &listing.title };
    let method = format!("{path}, read as {}", listing.format);
    let mut report = Report { title: title.to_owned(), method, ..Report::default() };
    report.fact("file", path);
    report.fact("title", listing.title.as_str());
    report.fact("file_format", listing.format);
    report.fact("version", env!("CARGO_PKG_VERSION"));

    let readable = readable(&listing.entries);
    report.tables = vec![all_rates(&readable)?, list(path, &listing)];
    if let [only] = &readable[..]
        && listing.entries.len() == 1
    {
        report.tables.extend(previews(only.found)?);
        report.files_read.push(origin(only.found).clone());
    } else {
        if let Some(first) = readable.first() {
            // The file is recorded as a whole, with no place in it.
            let Origin { role, sha256, .. } = origin(first.found).clone();
            report.files_read.push(Origin { file: path.to_owned(), role, sha256, ..Origin::default() });
        }
        report.note("In a contract, pick one with its arguments. Here, each is a flag of the same name.");
    }
    report.diagnostics = warnings(&readable, listing.entries.len());
    Ok(report)
}

fn refuse_if_useless(path: &str, entries: &[Entry]) -> Outcome<()> {
    let problems: Vec<&Problem> = entries.iter().filter_map(|entry| entry.found.as_ref().err()).collect();
    let is_any_readable = problems.len() < entries.len();
    // Where an argument would settle the matter, a list of several entries is still of use.
    let is_list_of_use = entries.len() > 1 && problems.iter().any(|problem| problem.has_help());
    if is_any_readable || is_list_of_use {
        return Ok(());
    }
    match problems.first() {
        Some(&first) => Err(first.clone()),
        None => Err(Problem::error(format!("{path} holds no rates")).or_of_kind(ErrorKind::File)),
    }
}

fn readable(entries: &[Entry]) -> Vec<Readable<'_>> {
    let sheets: BTreeSet<&String> = entries.iter().map(|entry| &entry.sheet).collect();
    let mut readable = vec![];
    for entry in entries {
        let Ok(found) = &entry.found else { continue };
        let name =
            if sheets.len() > 1 { format!("{}: {}", entry.sheet, entry.name) } else { entry.name.clone() };
        readable.push(Readable { name, found });
    }
    readable
}

/// The doubts about what was read, and a count of what was not.
fn warnings(readable: &[Readable], entries: usize) -> Vec<Diagnostic> {
    let mut problems: Vec<Problem> = readable.iter().flat_map(|entry| doubts(entry.found)).collect();
    let unreadable = entries - readable.len();
    if unreadable > 0 {
        let message =
            format!("{unreadable} of the {entries} cannot be read as they stand; the list says why");
        problems.push(Problem::warning(message));
    }
    let no_sources = Sources::default();
    problems.into_iter().map(|problem| no_sources.diagnose(problem)).collect()
}

/// The signs that an entry was misread: those that its reader saw, and rates that make no sense.
fn doubts(found: &Found) -> Vec<Problem> {
    match found {
        Found::Curve(taken) => taken.doubts.clone(),
        Found::Table(taken) => {
            let life_table = &taken.content;
            let against_sense = match life_table.content {
                Content::Improvement => sense::of_scale(life_table, 1.0),
                Content::Probabilities => {
                    life_table.unlike_mortality.clone().filter(|_| is_mortality("", life_table))
                }
            };
            taken.doubts.iter().cloned().chain(against_sense).collect()
        }
    }
}

fn origin(found: &Found) -> &Origin {
    match found {
        Found::Table(taken) => &taken.origin,
        Found::Curve(taken) => &taken.origin,
    }
}

/// The ages, durations or maturities that an entry covers, in words.
fn range(found: &Found) -> String {
    match found {
        Found::Table(taken) => taken.content.range(),
        Found::Curve(taken) => {
            let points = &taken.content.points;
            format!("{} to {} years", short(points[0].years), short(points[points.len() - 1].years))
        }
    }
}

/// A row for each entry, with the arguments that pick it.
fn list(path: &str, listing: &Listing) -> Table {
    let needs_arguments =
        listing.has_other_sheets || listing.entries.iter().any(|entry| entry.picked_by.is_some());
    let mut columns: Vec<Column> =
        ["number", "name", "layout", "range", "content", "cells"].map(Column::named).into();
    columns.push(Column { is_detail: !needs_arguments, ..Column::named("arguments") });

    let mut rows = vec![];
    for entry in &listing.entries {
        let mut row = vec![Cell::from(entry.number as f64), Cell::from(entry.name.as_str())];
        match &entry.found {
            Ok(found) => {
                let Origin { layout, unit, cells, .. } = origin(found).clone();
                row.extend([layout, range(found), unit, cells].map(Cell::from));
            }
            Err(problem) => {
                let why = format!("not read{}", problem.summary().trim_start_matches(path));
                row.extend(["", "", &why, ""].map(Cell::from));
            }
        }
        row.push(arguments(listing, entry).into());
        rows.push(row);
    }
    Table::new("tables", "", columns, rows)
}

/// The arguments that pick an entry, as a contract would write them.
fn arguments(listing: &Listing, entry: &Entry) -> String {
    let mut arguments = vec![];
    if listing.has_other_sheets {
        arguments.push(format!("sheet: \"{}\"", entry.sheet));
    }
    if let Some(argument) = &entry.picked_by {
        arguments.push(argument.clone());
    }
    arguments.join(", ")
}

/// Every rate of every life table, or else of every curve.
fn all_rates(readable: &[Readable]) -> Outcome<Table> {
    let mut of_life_tables = vec![];
    let mut of_ultimates = vec![];
    let mut of_curves = vec![];
    for Readable { name, found } in readable {
        match found {
            Found::Curve(taken) => of_curves.extend(curve_rows(name, &taken.content)?),
            Found::Table(taken) => {
                of_life_tables.extend(rate_rows(name, &taken.content.rates));
                if let Some(ultimate) = &taken.content.ultimate {
                    of_ultimates.extend(rate_rows(&format!("{name} (ultimate)"), ultimate));
                }
            }
        }
    }
    of_life_tables.append(&mut of_ultimates);

    let table = if of_life_tables.is_empty() && !of_curves.is_empty() {
        Table::new("rates", "", CURVE_COLUMNS.map(Column::named).into(), of_curves)
    } else {
        Table::new("rates", "", RATE_COLUMNS.map(Column::named).into(), of_life_tables)
    };
    Ok(table.data_only().main())
}

/// A row of [`RATE_COLUMNS`] for each rate of a grid.
fn rate_rows(name: &str, grid: &RateGrid) -> Vec<Vec<Cell>> {
    let mut rows = vec![];
    for (row, column, rate) in grid.cells() {
        let key = |axis: Axis| {
            if grid.rows == axis {
                Cell::from(f64::from(row))
            } else if grid.columns == Some(axis) {
                Cell::from(f64::from(column))
            } else {
                Cell::Empty
            }
        };
        rows.push(vec![name.into(), key(Axis::Age), key(Axis::Duration), key(Axis::Year), rate.into()]);
    }
    rows
}

/// A row of [`CURVE_COLUMNS`] for each quote of a maturity above zero.
fn curve_rows(name: &str, quotes: &Quotes) -> Outcome<Vec<Vec<Cell>>> {
    let pillars = quotes.pillars()?.points;
    let quoted = quotes.points.iter().filter(|quote| quote.years > 0.0);
    let mut rows = vec![];
    for (quote, (years, log_discount)) in quoted.zip(pillars) {
        let discount = log_discount.exp();
        let zero_rate = (-log_discount / years).exp_m1();
        rows.push(vec![name.into(), years.into(), quote.value.into(), discount.into(), zero_rate.into()]);
    }
    Ok(rows)
}

/// The rates of one entry, laid out for reading.
fn previews(found: &Found) -> Outcome<Vec<Table>> {
    match found {
        Found::Table(taken) => {
            let mut previews = vec![preview("preview", "Rates", &taken.content.rates)];
            if let Some(ultimate) = &taken.content.ultimate {
                previews.push(preview("ultimate", "Ultimate rates", ultimate));
            }
            Ok(previews)
        }
        Found::Curve(taken) => {
            let mut columns: Vec<Column> = CURVE_COLUMNS.map(Column::named).into();
            // A curve that is alone needs no name.
            columns[0].is_detail = true;
            let rows = curve_rows("", &taken.content)?;
            Ok(vec![Table::new("preview", "Rates", columns, rows).text_only()])
        }
    }
}

/// A grid with at most a few columns from each end, and every row that has a rate in them.
fn preview(key: &str, heading: &str, grid: &RateGrid) -> Table {
    let (first, last) = grid.column_range();
    let is_near_an_end = |column: &i32| column - first < FIRST_COLUMNS || last - column < LAST_COLUMNS;
    let shown: Vec<i32> = (first..=last).filter(is_near_an_end).collect();

    let mut columns = vec![Column::named(grid.rows.noun())];
    for column in &shown {
        columns.push(match grid.columns {
            Some(axis) => Column::named(&format!("{} {column}", axis.noun())),
            None => Column::named("rate"),
        });
    }

    let (top, bottom) = grid.row_range();
    let mut rows = vec![];
    for row in top..=bottom {
        let mut cells = vec![Cell::from(f64::from(row))];
        cells.extend(shown.iter().map(|column| grid.get(row, *column).map_or(Cell::Empty, Cell::from)));
        if cells[1..].iter().any(|cell| *cell != Cell::Empty) {
            rows.push(cells);
        }
    }
    Table::new(key, heading, columns, rows).text_only()
}
