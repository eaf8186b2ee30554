//! Tables as CSV, in full precision.

use std::io::{self, Write};

use super::{Cell, Table};

/// A spreadsheet would run text that looks like a formula; a leading quote makes it text again.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
        && !text.parse::<f64>().is_ok_and(f64::is_finite)
}

fn push_text(text: &str, line: &mut Vec<u8>) {
    let needs_quotes = text.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r'));
    line.extend(needs_quotes.then_some(b'"'));
    line.extend(is_formula(text).then_some(b'\''));
    if needs_quotes {
        line.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        line.push(b'"');
    } else {
        line.extend_from_slice(text.as_bytes());
    }
}

/// The fewest digits that read back as the same number.
#[inline]
fn push_number(number: f64, line: &mut Vec<u8>) {
    if number == 0.0 { line.push(b'0') } else { push_digits(number, line) }
}

fn push_digits(number: f64, line: &mut Vec<u8>) {
    match number.abs() {
        ..1e15 if number as i64 as f64 == number => {
            line.extend_from_slice(itoa::Buffer::new().format(number as i64).as_bytes())
        }
        1e-4..1e15 => line.extend_from_slice(zmij::Buffer::new().format_finite(number).as_bytes()),
        1e-7..1e16 => line.extend_from_slice(number.to_string().as_bytes()),
        _ => line.extend_from_slice(format!("{number:e}").as_bytes()),
    }
}

impl Table {
    /// Writes the table as CSV.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut header = vec![];
        for (index, column) in self.flattened().columns.iter().enumerate() {
            header.extend((index > 0).then_some(b','));
            push_text(&column.label, &mut header);
        }
        header.push(b'\n');
        out.write_all(&header)?;
        self.write_rows(out, |row, _, line| {
            for (column, cell) in self.columns.iter().zip(row) {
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
            line.pop();
            line.push(b'\n');
        })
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
