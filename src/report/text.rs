//! Reports for reading in a terminal.

use std::io::{self, Write};

use super::rounding::{self, PLUS_MINUS, Placement, printable};
use super::{Cell, Column, Report, Section, Table, files_read};

/// A table's columns are as wide as its first rows need; the rest are streamed.
const MEASURED_ROWS: usize = 5_000;
/// No column is padded beyond this.
const MOST_WIDTH: usize = 200;
/// What stands before each column.
const GUTTER: &[u8] = b"  ";

/// Writes the title, the sections, the tables, the files that were read and the notes.
pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", printable(&report.title))?;
    if !report.method.is_empty() {
        writeln!(out, "{}", printable(&report.method))?;
    }

    let layout = LineLayout::of(report);
    for section in &report.sections {
        if !section.lines.is_empty() {
            write_section(section, &layout, out)?;
        }
    }
    for table in &report.tables {
        if table.is_for_reading() {
            write_table(table, out)?;
        }
    }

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
    for note in &report.notes {
        writeln!(out, "{}", printable(note))?;
    }
    Ok(())
}

/// The widths, in characters, that line up the numbers of all sections on their decimal points.
struct LineLayout {
    label_width: usize,
    whole_width: usize,
}

impl LineLayout {
    fn of(report: &Report) -> LineLayout {
        let mut layout = LineLayout { label_width: 0, whole_width: 0 };
        for (column, cell) in report.lines() {
            layout.label_width = layout.label_width.max(width(&column.label));
            if cell.figure().is_some() {
                let number = rounding::cell(cell, column, Placement::Line).value;
                layout.whole_width = layout.whole_width.max(whole_width(&number));
            }
        }
        layout
    }
}

/// The width of what stands before the decimal point.
fn whole_width(number: &str) -> usize {
    number.find(['.', '%']).unwrap_or(number.len())
}

/// Writes a blank line, and the heading if there is one.
fn write_heading(heading: &str, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out)?;
    if !heading.is_empty() {
        writeln!(out, "{}", printable(heading))?;
    }
    Ok(())
}

fn write_section(section: &Section, layout: &LineLayout, out: &mut dyn Write) -> io::Result<()> {
    write_heading(&section.heading, out)?;
    for (column, cell) in &section.lines {
        let rounded = rounding::cell(cell, column, Placement::Line);
        let is_a_number = cell.figure().is_some();
        let indent = if is_a_number { layout.whole_width - whole_width(&rounded.value) } else { 0 };

        let mut line = GUTTER.to_vec();
        push_padded(&printable(&column.label), layout.label_width, Alignment::Left, &mut line);
        line.extend_from_slice(GUTTER);
        push_spaces(indent, &mut line);
        write!(line, "{rounded}")?;
        end_line(&mut line);
        out.write_all(&line)?;
    }
    Ok(())
}

/// How one column of a table is laid out. The widths are in characters.
struct ColumnLayout<'t> {
    /// The index of its cell in a row.
    index: usize,
    column: &'t Column,
    value_width: usize,
    /// This includes the ±.
    error_width: usize,
    /// To the right, unless the column holds any text.
    alignment: Alignment,
}

impl<'t> ColumnLayout<'t> {
    /// The narrowest layout that holds the label and these rows.
    fn measured(index: usize, column: &'t Column, rows: &[Vec<Cell>]) -> ColumnLayout<'t> {
        let mut value_width = 0;
        let mut error_width = 0;
        let mut alignment = Alignment::Right;
        for row in rows {
            let rounded = rounding::cell(&row[index], column, Placement::Table);
            value_width = value_width.max(width(&rounded.value));
            if let Some(error) = &rounded.error {
                error_width = error_width.max(width(PLUS_MINUS) + width(error));
            }
            if matches!(row[index], Cell::Text(_)) {
                alignment = Alignment::Left;
            }
        }
        // The label spans both the value and the error.
        value_width = value_width.max(width(&column.label).saturating_sub(error_width));
        ColumnLayout { index, column, value_width, error_width, alignment }
    }

    fn push_label(&self, line: &mut Vec<u8>) {
        line.extend_from_slice(GUTTER);
        let full_width = self.value_width + self.error_width;
        push_padded(&printable(&self.column.label), full_width, self.alignment, line);
    }

    fn push_cell(&self, row: &[Cell], line: &mut Vec<u8>) {
        let rounded = rounding::cell(&row[self.index], self.column, Placement::Table);
        let error = rounded.error.map_or(String::new(), |error| PLUS_MINUS.to_owned() + &error);
        line.extend_from_slice(GUTTER);
        push_padded(&rounded.value, self.value_width, self.alignment, line);
        push_padded(&error, self.error_width, Alignment::Left, line);
    }
}

fn write_table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let first_rows: Vec<_> = table.rows().take(MEASURED_ROWS).collect::<io::Result<_>>()?;
    let layouts: Vec<ColumnLayout> = table
        .columns_for_reading()
        .map(|(index, column)| ColumnLayout::measured(index, column, &first_rows))
        .collect();

    write_heading(&table.heading, out)?;
    let mut header = vec![];
    for layout in &layouts {
        layout.push_label(&mut header);
    }
    end_line(&mut header);
    out.write_all(&header)?;

    table.write_rows(out, |row, _, line| {
        for layout in &layouts {
            layout.push_cell(row, line);
        }
        end_line(line);
    })
}

#[derive(Clone, Copy)]
enum Alignment {
    Left,
    Right,
}

fn width(text: &str) -> usize {
    text.chars().count()
}

fn push_spaces(count: usize, line: &mut Vec<u8>) {
    line.resize(line.len() + count, b' ');
}

fn push_padded(text: &str, full_width: usize, alignment: Alignment, line: &mut Vec<u8>) {
    let gap = full_width.min(MOST_WIDTH).saturating_sub(width(text));
    match alignment {
        Alignment::Left => {
            line.extend_from_slice(text.as_bytes());
            push_spaces(gap, line);
        }
        Alignment::Right => {
            push_spaces(gap, line);
            line.extend_from_slice(text.as_bytes());
        }
    }
}

/// Ends a line, without trailing spaces.
fn end_line(line: &mut Vec<u8>) {
    while line.last() == Some(&b' ') {
        line.pop();
    }
    line.push(b'\n');
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Figure;

    #[test]
    fn numbers_line_up_on_their_decimal_points() {
        let mut report = Report { title: "Title".to_owned(), ..Report::default() };
        report.line("total", "total", Cell::Figure(Figure::new(1234.5, 0.25)));
        report.line("fee", "fee", 0.5);
        let expected = "Title\n\n  total  1,234.50 ± 0.25\n  fee        0.5\n";
        assert_eq!(report.to_string(), expected);
    }
}
