//! Tables as CSV, in full precision.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};

use super::{Cell, Table};

/// A spreadsheet would run text that looks like a formula; a leading quote makes it text again.
fn defused(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

fn plain(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl Table {
    /// Writes the table as CSV.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let (table, mut writer, mut digits) =
            (self.flattened(), csv::Writer::from_writer(out), String::new());
        writer
            .write_record(table.columns.iter().map(|column| defused(&column.label).into_owned()))
            .map_err(plain)?;
        for row in table.rows() {
            for cell in row? {
                digits.clear();
                match (&cell, cell.figure().map(|figure| figure.value)) {
                    (Cell::Truth(truth), _) => digits.push_str(if *truth { "true" } else { "false" }),
                    (Cell::Text(text), _) => digits.push_str(&defused(text)),
                    (_, Some(number)) if number == 0.0 || (1e-7..1e16).contains(&number.abs()) => {
                        write!(digits, "{number}").map_err(io::Error::other)?
                    }
                    (_, Some(number)) => write!(digits, "{number:e}").map_err(io::Error::other)?,
                    _ => {}
                }
                writer.write_field(&digits).map_err(plain)?;
            }
            writer.write_record(None::<&[u8]>).map_err(plain)?;
        }
        writer.flush()
    }
}
