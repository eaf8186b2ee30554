//! Reports for reading in a terminal.

use std::io::{self, Write};

use super::rounding::{self, printable};
use super::{Cell, Report, Section, Table};

/// A table's columns are as wide as its first rows need; the rest are streamed.
const MEASURED_ROWS: usize = 5_000;

fn width(text: &str) -> usize {
    text.chars().count()
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", printable(&report.title))?;
    if !report.method.is_empty() {
        writeln!(out, "{}", printable(&report.method))?;
    }
    let labels = report.lines().map(|(column, _)| width(&column.label)).max().unwrap_or(0);
    let numbers = report
        .lines()
        .filter(|(_, cell)| cell.figure().is_some())
        .map(|(column, cell)| rounding::cell(cell, column, false).0);
    let wholes = numbers.map(|number| whole_part(&number)).max().unwrap_or(0);
    report
        .sections
        .iter()
        .filter(|section| !section.lines.is_empty())
        .try_for_each(|lines| section(lines, labels, wholes, out))?;
    report.tables.iter().filter(|shown| shown.is_for_reading()).try_for_each(|shown| table(shown, out))?;
    if !report.notes.is_empty() {
        writeln!(out)?;
    }
    report.notes.iter().try_for_each(|note| writeln!(out, "{}", printable(note)))
}

fn whole_part(number: &str) -> usize {
    number.find(['.', '%']).unwrap_or(number.len())
}

/// Numbers line up on their decimal points.
fn section(section: &Section, labels: usize, wholes: usize, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out)?;
    if !section.heading.is_empty() {
        writeln!(out, "{}", printable(&section.heading))?;
    }
    for (column, cell) in &section.lines {
        let (value, error) = rounding::cell(cell, column, false);
        let indent = if cell.figure().is_some() { wholes - whole_part(&value) } else { 0 };
        let error = error.map_or(String::new(), |error| format!(" ± {error}"));
        writeln!(
            out,
            "{}",
            format!(
                "  {}  {}{value}{error}",
                padded(&printable(&column.label), labels, true),
                " ".repeat(indent)
            )
            .trim_end()
        )?;
    }
    Ok(())
}

fn padded(text: &str, to: usize, is_left: bool) -> String {
    let gap = " ".repeat(to.min(200).saturating_sub(width(text)));
    if is_left { format!("{text}{gap}") } else { format!("{gap}{text}") }
}

fn table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let mut rows = table.rows();
    let first: Vec<_> = rows.by_ref().take(MEASURED_ROWS).collect::<io::Result<_>>()?;
    let shown: Vec<_> = table.columns.iter().enumerate().filter(|(_, column)| !column.is_detail).collect();
    let measure = |(index, column): &(usize, &super::Column)| {
        let cells = || first.iter().map(|row| rounding::cell(&row[*index], column, true));
        let error = cells().filter_map(|cell| cell.1).map(|error| width(&error) + 3).max().unwrap_or(0);
        let value = cells()
            .map(|cell| width(&cell.0))
            .max()
            .unwrap_or(0)
            .max(width(&column.label).saturating_sub(error));
        (value, error, first.iter().any(|row| matches!(row[*index], Cell::Text(_))))
    };
    let layout: Vec<_> = shown.iter().map(measure).collect();
    writeln!(out)?;
    if !table.heading.is_empty() {
        writeln!(out, "{}", printable(&table.heading))?;
    }
    let headers = shown.iter().zip(&layout).map(|((_, column), (value, error, is_text))| {
        padded(&printable(&column.label), value + error, *is_text)
    });
    writeln!(out, "  {}", headers.collect::<Vec<_>>().join("  ").trim_end())?;
    for row in first.into_iter().map(Ok).chain(rows) {
        let row = row?;
        let cells =
            shown.iter().zip(&layout).map(|((index, column), (value_width, error_width, is_text))| {
                let (value, error) = rounding::cell(&row[*index], column, true);
                padded(&value, *value_width, *is_text)
                    + &padded(&error.map_or(String::new(), |error| format!(" ± {error}")), *error_width, true)
            });
        writeln!(out, "  {}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}
