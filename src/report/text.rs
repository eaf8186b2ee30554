//! Reports for reading in a terminal.

use std::io::{self, Write};

use super::rounding::{self, printable};
use super::{Cell, Column, Report, Section, Table, files_read};

/// A table's columns are as wide as its first rows need; the rest are streamed.
const MEASURED_ROWS: usize = 5_000;
/// No column is padded beyond this.
const MOST_WIDTH: usize = 200;
const PLUS_MINUS: &str = " ± ";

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
    let files = files_read::lines(&report.files_read);
    if !files.is_empty() {
        writeln!(out, "\nFiles read")?;
    }
    for line in &files {
        writeln!(out, "  {}", printable(line))?;
    }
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
        let error = error.map_or(String::new(), |error| PLUS_MINUS.to_owned() + &error);
        let mut line = b"  ".to_vec();
        push_padded(&printable(&column.label), labels, true, &mut line);
        write!(line, "  {}{value}{error}", " ".repeat(indent))?;
        end_line(&mut line);
        out.write_all(&line)?;
    }
    Ok(())
}

fn push_padded(text: &str, to: usize, is_left: bool, line: &mut Vec<u8>) {
    let gap = to.min(MOST_WIDTH).saturating_sub(width(text));
    line.resize(line.len() + if is_left { 0 } else { gap }, b' ');
    line.extend_from_slice(text.as_bytes());
    line.resize(line.len() + if is_left { gap } else { 0 }, b' ');
}

/// How one column is laid out.
struct Shown<'t> {
    index: usize,
    column: &'t Column,
    value_width: usize,
    error_width: usize,
    is_text: bool,
}

impl Shown<'_> {
    fn measured<'t>(index: usize, column: &'t Column, rows: &[Vec<Cell>]) -> Shown<'t> {
        let mut shown = Shown { index, column, value_width: 0, error_width: 0, is_text: false };
        for row in rows {
            let (value, error) = rounding::cell(&row[index], column, true);
            shown.value_width = shown.value_width.max(width(&value));
            shown.error_width =
                shown.error_width.max(error.map_or(0, |error| width(&error) + width(PLUS_MINUS)));
            shown.is_text |= matches!(row[index], Cell::Text(_));
        }
        shown.value_width = shown.value_width.max(width(&column.label).saturating_sub(shown.error_width));
        shown
    }

    fn push(&self, row: &[Cell], line: &mut Vec<u8>) {
        let (value, error) = rounding::cell(&row[self.index], self.column, true);
        line.extend_from_slice(b"  ");
        push_padded(&value, self.value_width, self.is_text, line);
        push_padded(
            &error.map_or(String::new(), |error| PLUS_MINUS.to_owned() + &error),
            self.error_width,
            true,
            line,
        );
    }
}

fn end_line(line: &mut Vec<u8>) {
    while line.pop_if(|last| *last == b' ').is_some() {}
    line.push(b'\n');
}

fn table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let first: Vec<_> = table.rows().take(MEASURED_ROWS).collect::<io::Result<_>>()?;
    let columns = table.columns.iter().enumerate().filter(|(_, column)| !column.is_detail);
    let layout: Vec<_> = columns.map(|(index, column)| Shown::measured(index, column, &first)).collect();
    writeln!(out)?;
    if !table.heading.is_empty() {
        writeln!(out, "{}", printable(&table.heading))?;
    }
    let mut header = vec![];
    for shown in &layout {
        header.extend_from_slice(b"  ");
        push_padded(
            &printable(&shown.column.label),
            shown.value_width + shown.error_width,
            shown.is_text,
            &mut header,
        );
    }
    end_line(&mut header);
    out.write_all(&header)?;
    table.write_rows(out, |row, _, line| {
        for shown in &layout {
            shown.push(row, line);
        }
        end_line(line);
    })
}
