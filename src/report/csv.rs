//! Tables as CSV, in full precision.
//!
//! The `csv` crate is not used to write them. Choosing the digits of a number and keeping text from being run as
//! a formula would stay here, which leaves it only the commas and the quotes. For those it scans every field and
//! copies it through a buffer of its own, whereas here a number goes straight into the text that its thread is
//! rendering, and nearly every cell of a long table is a number.

use std::io::{self, Write};

use super::{Cell, Column, Table};

impl Table {
    /// Writes the table as CSV.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut header = vec![];
        for (index, column) in self.flattened().columns.iter().enumerate() {
            if index > 0 {
                header.push(b',');
            }
            push_text(&column.label, &mut header);
        }
        header.push(b'\n');
        out.write_all(&header)?;
        self.write_rows(out, |row, _, line| push_row(&self.columns, row, line))
    }
}

#[inline]
fn push_row(columns: &[Column], row: &[Cell], line: &mut Vec<u8>) {
    for (column, cell) in columns.iter().zip(row) {
        match cell {
            Cell::Empty => {}
            Cell::Text(text) => push_text(text, line),
            Cell::Truth(truth) => line.extend_from_slice(if *truth { b"true" } else { b"false" }),
            Cell::Number(number) => push_number(*number, line),
            Cell::Figure(figure) => push_number(figure.value, line),
        }
        line.push(b',');
        if column.is_figure {
            if let Some(figure) = cell.figure() {
                push_number(figure.std_error, line);
            }
            line.push(b',');
        }
    }
    // The end of the line takes the place of the last comma.
    line.pop();
    line.push(b'\n');
}

/// Whether a spreadsheet would run this text as a formula. A signed number is harmless.
fn is_formula(text: &str) -> bool {
    let starts_like_one = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    starts_like_one && !text.parse::<f64>().is_ok_and(f64::is_finite)
}

fn push_text(text: &str, line: &mut Vec<u8>) {
    let needs_quotes = text.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r'));
    if needs_quotes {
        line.push(b'"');
    }
    if is_formula(text) {
        // A leading apostrophe makes it text again.
        line.push(b'\'');
    }
    if needs_quotes {
        line.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        line.push(b'"');
    } else {
        line.extend_from_slice(text.as_bytes());
    }
}

/// Appends the fewest digits that read back as the same number.
#[inline]
fn push_number(number: f64, line: &mut Vec<u8>) {
    if number == 0.0 {
        line.push(b'0');
    } else {
        push_digits(number, line);
    }
}

fn push_digits(number: f64, line: &mut Vec<u8>) {
    /// Numbers of these sizes are written without an exponent.
    const LEAST_PLAIN: f64 = 1e-7;
    const MOST_PLAIN: f64 = 1e16;
    /// At these sizes the fast formatters write no exponent either, so they can stand in for the standard one.
    const LEAST_FAST: f64 = 1e-4;
    const MOST_FAST: f64 = 1e15;

    match number.abs() {
        ..MOST_FAST if number as i64 as f64 == number => {
            line.extend_from_slice(itoa::Buffer::new().format(number as i64).as_bytes())
        }
        LEAST_FAST..MOST_FAST => line.extend_from_slice(zmij::Buffer::new().format_finite(number).as_bytes()),
        LEAST_PLAIN..MOST_PLAIN => line.extend_from_slice(number.to_string().as_bytes()),
        _ => line.extend_from_slice(format!("{number:e}").as_bytes()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_back_as_they_were() {
        for number in [0.0, -3.0, 0.1, 1.0 / 3.0, -2.5e-6, 1e-9, 123_456_789.125, 1e15, 2e21] {
            let mut text = vec![];
            push_number(number, &mut text);
            assert_eq!(String::from_utf8_lossy(&text).parse(), Ok(number));
        }
    }

    #[test]
    fn text_is_quoted_and_never_a_formula() {
        let written = |text| {
            let mut line = vec![];
            push_text(text, &mut line);
            String::from_utf8_lossy(&line).into_owned()
        };
        assert_eq!(written("=1,\"a\""), "\"'=1,\"\"a\"\"\"");
        assert_eq!(written("-12"), "-12");
    }
}
