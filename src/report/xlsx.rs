//! Reports as workbooks, with numbers stored as numbers and text as text.

use std::io::{self, Write};

use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use super::{Cell, Column, Report, Table, files_read, unquoted};

/// A column is as wide as its label, within these limits and with this margin. All are in characters.
const LEAST_WIDTH: usize = 14;
const MOST_WIDTH: usize = 40;
const MARGIN: f64 = 2.0;
/// Longer text is cut short, since a cell of a workbook holds at most 32,767 characters.
const LONGEST_TEXT: usize = 32_000;

/// Writes a workbook whose first sheet is the main table.
pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut workbook = Workbook::new();
    for table in sheets(report) {
        add_sheet(&mut workbook, &table.flattened())?;
    }
    let bytes = workbook.save_to_buffer().map_err(io_error)?;
    out.write_all(&bytes)
}

/// A table for each sheet, in order.
fn sheets(report: &Report) -> Vec<Table> {
    let mut sheets = vec![report.main_table()];
    // Where no table is the main one, the figures have taken its place already.
    if sheets[0].is_main && report.lines().next().is_some() {
        sheets.push(report.figures());
    }
    let others = report.tables.iter().filter(|table| !table.is_main && table.is_data());
    sheets.extend(others.cloned());
    sheets.push(run_table(report));
    if let Some(files) = files_read::table(&report.files_read) {
        sheets.push(files);
    }
    sheets
}

/// The facts, the notes and the diagnostics, one to a row.
fn run_table(report: &Report) -> Table {
    let mut rows = vec![];
    for (key, fact) in &report.facts {
        let value = match fact.as_f64() {
            Some(number) => Cell::from(number),
            None => Cell::from(unquoted(fact)),
        };
        rows.push(vec![key.as_str().into(), value]);
    }
    for note in &report.notes {
        rows.push(vec!["note".into(), note.as_str().into()]);
    }
    for diagnostic in &report.diagnostics {
        let kind = if diagnostic.is_warning() { "warning" } else { "error" };
        rows.push(vec![kind.into(), diagnostic.message().into()]);
    }
    Table::new("run", "", ["key", "value"].map(Column::named).into(), rows)
}

fn add_sheet(workbook: &mut Workbook, table: &Table) -> io::Result<()> {
    let sheet = workbook.add_worksheet();
    write_header(sheet, table).map_err(io_error)?;
    for (cells, row) in table.rows().zip(1..) {
        for (cell, column) in cells?.into_iter().zip(0..=u16::MAX) {
            write_cell(sheet, row, column, cell).map_err(io_error)?;
        }
    }
    Ok(())
}

/// Names the sheet, and writes the labels in a first row that stays in view.
fn write_header(sheet: &mut Worksheet, table: &Table) -> Result<(), XlsxError> {
    sheet.set_name(&table.key)?;
    sheet.set_freeze_panes(1, 0)?;
    let bold = Format::new().set_bold();
    for (column, index) in table.columns.iter().zip(0..=u16::MAX) {
        let width = column.label.len().clamp(LEAST_WIDTH, MOST_WIDTH) as f64 + MARGIN;
        sheet.write_string_with_format(0, index, &column.label, &bold)?;
        sheet.set_column_width(index, width)?;
    }
    Ok(())
}

fn write_cell(sheet: &mut Worksheet, row: u32, column: u16, cell: Cell) -> Result<(), XlsxError> {
    match cell {
        Cell::Empty => return Ok(()),
        Cell::Number(number) => sheet.write_number(row, column, number)?,
        Cell::Figure(figure) => sheet.write_number(row, column, figure.value)?,
        Cell::Truth(truth) => sheet.write_boolean(row, column, truth)?,
        Cell::Text(text) => {
            let shortened: String = text.chars().take(LONGEST_TEXT).collect();
            sheet.write_string(row, column, shortened)?
        }
    };
    Ok(())
}

fn io_error(error: XlsxError) -> io::Error {
    match error {
        XlsxError::RowColumnLimitError => {
            io::Error::other("the table has more rows or columns than a workbook can hold; write CSV instead")
        }
        other => io::Error::other(other),
    }
}
