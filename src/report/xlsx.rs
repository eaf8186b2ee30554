//! Reports as workbooks, with numbers stored as numbers and text as text.

use std::io::{self, Write};

use rust_xlsxwriter::{Format, Workbook, XlsxError};

use super::{Cell, Column, Report, Table};

fn failed(error: XlsxError) -> io::Error {
    match error {
        XlsxError::RowColumnLimitError => {
            io::Error::other("the table has more rows or columns than a workbook can hold; write CSV instead")
        }
        other => io::Error::other(other),
    }
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let facts = report.facts.iter().map(|(key, value)| {
        let text = || value.as_str().map_or_else(|| value.to_string(), str::to_owned).into();
        vec![key.as_str().into(), value.as_f64().map_or_else(text, Cell::from)]
    });
    let notes = report.notes.iter().map(|note| vec!["note".into(), note.as_str().into()]);
    let diagnostics = report.diagnostics.iter().map(|found| {
        vec![if found.is_warning() { "warning" } else { "error" }.into(), found.message().into()]
    });
    let run = Table::new(
        "run",
        "",
        ["key", "value"].map(Column::named).into(),
        facts.chain(notes).chain(diagnostics).collect(),
    );
    let main = report.main_table();
    let figures = (main.is_main && report.lines().next().is_some()).then(|| report.figures());
    let others = report.tables.iter().filter(|table| !table.is_main && table.is_data()).cloned();
    let mut workbook = Workbook::new();
    [main]
        .into_iter()
        .chain(figures)
        .chain(others)
        .chain([run])
        .chain(super::files_read::table(&report.files_read))
        .try_for_each(|table| sheet(&mut workbook, &table.flattened()))?;
    out.write_all(&workbook.save_to_buffer().map_err(failed)?)
}

fn sheet(workbook: &mut Workbook, table: &Table) -> io::Result<()> {
    let sheet = workbook
        .add_worksheet()
        .set_name(&table.key)
        .and_then(|sheet| sheet.set_freeze_panes(1, 0))
        .map_err(failed)?;
    let bold = Format::new().set_bold();
    for (column, place) in table.columns.iter().zip(0..=u16::MAX) {
        sheet.write_string_with_format(0, place, &column.label, &bold).map_err(failed)?;
        sheet.set_column_width(place, column.label.len().clamp(14, 40) as f64 + 2.0).map_err(failed)?;
    }
    for (row, line) in table.rows().zip(1..) {
        for (cell, place) in row?.into_iter().zip(0..=u16::MAX) {
            match (cell.figure(), cell) {
                (Some(figure), _) => sheet.write_number(line, place, figure.value).map_err(failed)?,
                (_, Cell::Text(text)) => sheet
                    .write_string(line, place, text.chars().take(32_000).collect::<String>())
                    .map_err(failed)?,
                (_, Cell::Truth(truth)) => sheet.write_boolean(line, place, truth).map_err(failed)?,
                _ => continue,
            };
        }
    }
    Ok(())
}
