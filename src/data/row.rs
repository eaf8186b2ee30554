//! One row of cells, as text.

use csv::StringRecord;

use crate::diagnostic::{Outcome, Problem};

/// Stands for a workbook's formula whose result was not saved with it.
pub const UNCALCULATED: &str = "#UNCALCULATED!";

/// What spreadsheets write for a formula that fails, in English, German, French and Spanish.
const ERRORS: &[&str] = &[
    "#N/A",
    "#VALUE!",
    "#REF!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
    "#DATA!",
    "#ERROR!",
    "#NV",
    "#WERT!",
    "#BEZUG!",
    "#ZAHL!",
    "#VALEUR!",
    "#NOM?",
    "#NOMBRE!",
    "#N/D",
    "#¡VALOR!",
    "#¡REF!",
    "#¡DIV/0!",
    UNCALCULATED,
];

#[derive(Clone, Debug, Default)]
pub struct Row {
    /// From 1, as an editor shows it.
    pub line: usize,
    /// From 1, as a spreadsheet shows it: less than `line` below a cell of several lines.
    pub number: usize,
    pub cells: StringRecord,
    /// The columns where a workbook holds a fraction as a number, so that its point is beyond doubt.
    pub fractions: Vec<usize>,
    pub has_stray_quote: bool,
}

impl Row {
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or("");
        match cell.as_bytes() {
            [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}'),
        }
    }

    /// The columns that hold something.
    pub fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.cells.len()).filter(|column| !self.cell(*column).is_empty())
    }

    pub fn is_fraction(&self, column: usize) -> bool {
        self.fractions.binary_search(&column).is_ok()
    }

    /// The column of a header that is one of `names`, however it is spaced or cased.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.filled().find(|column| plain(self.cell(*column)) == plain(name)))
    }

    /// Refuses a row whose numbers may be in the wrong columns.
    pub fn check_width(&self, header: &Row) -> Outcome<()> {
        if self.has_stray_quote {
            return Err(Problem::error("a quote is opened and not closed on this line"));
        }
        let width = header.cells.len();
        match (width..self.cells.len()).rfind(|column| !self.cell(*column).is_empty()) {
            Some(last) => {
                Err(Problem::error(format!("the row has {} cells, but the header has {width}", last + 1))
                    .help("a number with a comma in it needs quotes, or the file needs semicolons"))
            }
            None => Ok(()),
        }
    }

    /// Whether the row is a remark, such as a source below a table.
    pub fn is_remark(&self) -> bool {
        let names = self.names();
        let starts_with_a_digit =
            names.first().is_some_and(|first| first.starts_with(|c: char| c.is_ascii_digit()));
        !starts_with_a_digit && !names.into_iter().any(super::numbers::is_number)
    }

    /// The cells that hold something.
    pub fn names(&self) -> Vec<&str> {
        self.filled().map(|column| self.cell(column)).collect()
    }
}

pub fn is_blank(cell: &str) -> bool {
    matches!(cell, "" | "." | "-" | "–" | "NA" | "N/A" | "n/a" | "#N/A")
}

/// Whether a cell lacks a number in a way that matters only if that number is needed.
pub fn is_missing(cell: &str) -> bool {
    is_blank(cell) || cell == UNCALCULATED
}

/// If a spreadsheet failed to work a cell out, where that is and why.
pub fn fault(row: &Row, column: usize) -> Option<String> {
    let problem = check_for_error(row.cell(column)).err()?;
    Some(format!("line {}, column {}: {}", row.line, column + 1, problem.message()))
}

/// A header without case, spaces or punctuation.
pub fn plain(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

#[inline]
pub fn is_error(cell: &str) -> bool {
    cell.starts_with('#')
        && (ERRORS.contains(&cell) || cell.len() > 2 && cell.bytes().all(|byte| byte == b'#'))
}

/// Refuses a cell in which a spreadsheet has failed.
#[inline]
pub fn check_for_error(cell: &str) -> Outcome<()> {
    match cell {
        _ if !is_error(cell) => Ok(()),
        UNCALCULATED => Err(Problem::error("the cell holds a formula with no stored value")
            .help("open the workbook in a spreadsheet, recalculate it and save it")),
        _ => Err(Problem::error(format!("the cell holds the error `{cell}`"))),
    }
}
