//! One row of cells, as text.

use csv::StringRecord;

use super::numbers::{is_number, starts_with_a_digit};
use crate::diagnostic::{Outcome, Problem};

/// The most characters of an unreadable cell that a message repeats.
const LONGEST_EXCERPT: usize = 40;
const ZERO_WIDTH_SPACE: char = '\u{200b}';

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

/// The cells of one row, and where it stands in its file.
#[derive(Clone, Debug, Default)]
pub struct Row {
    /// Counted from 1, as an editor shows it.
    pub line: usize,
    /// Counted from 1, as a spreadsheet shows it: less than `line` below a cell of several lines.
    pub number: usize,
    /// The cells as they were written. [`Row::cell`] gives one without the space around it.
    pub cells: StringRecord,
    /// The columns where a workbook holds a fraction as a number, so that its point is beyond doubt.
    pub fractions: Vec<usize>,
    /// Whether a quote was opened on this line and not closed, so that its cells may be split wrongly.
    pub has_stray_quote: bool,
}

impl Row {
    /// The text of a cell without the space around it. It is empty beyond the end of the row.
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or("");
        match cell.as_bytes() {
            // Nearly every cell begins and ends with visible ASCII, which is quicker to see than to trim.
            [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => cell.trim_matches(|c: char| c.is_whitespace() || c == ZERO_WIDTH_SPACE),
        }
    }

    /// Whether no cell holds anything.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.filled().next().is_none()
    }

    /// The columns that hold something.
    pub fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.cells.len()).filter(|column| !self.cell(*column).is_empty())
    }

    /// Whether a workbook holds this cell as a number with a fraction, rather than as text.
    pub fn is_fraction(&self, column: usize) -> bool {
        self.fractions.binary_search(&column).is_ok()
    }

    /// The column of a header that is one of `names`, however it is spaced or cased. Earlier names come
    /// first.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.columns_like(name).next())
    }

    /// All columns of a header that are `name`, however they are spaced or cased.
    pub fn columns_like(&self, name: &str) -> impl Iterator<Item = usize> {
        let name = plain(name);
        self.filled().filter(move |column| plain(self.cell(*column)) == name)
    }

    /// All columns of a header that are `name` to the letter.
    pub fn columns_spelt(&self, name: &str) -> impl Iterator<Item = usize> {
        self.filled().filter(move |column| self.cell(*column) == name)
    }

    /// The headings of a header over all but the `used` columns.
    pub fn headings_except(&self, used: &[usize]) -> Vec<&str> {
        let others = self.filled().filter(|column| !used.contains(column));
        others.map(|column| self.cell(column)).collect()
    }

    /// Whether a header has the column that identifies the policies of a book.
    pub fn has_policy_id(&self) -> bool {
        self.find(&["id", "policy id", "point id"]).is_some()
    }

    /// Refuses a row whose numbers may be in the wrong columns.
    pub fn check_width(&self, header: &Row) -> Outcome<()> {
        if self.has_stray_quote {
            return Err(Problem::error("a quote is opened and not closed on this line"));
        }
        let width = header.cells.len();
        let mut beyond_the_header = width..self.cells.len();
        if let Some(last) = beyond_the_header.rfind(|column| !self.cell(*column).is_empty()) {
            let message = format!("the row has {} cells, but the header has {width}", last + 1);
            let help = "a number with a comma in it needs quotes, or the file needs semicolons";
            return Err(Problem::error(message).help(help));
        }
        Ok(())
    }

    /// Whether the row is a remark, such as a source below a table.
    pub fn is_remark(&self) -> bool {
        let names = self.names();
        let may_have_a_key = names.first().is_some_and(|first| starts_with_a_digit(first));
        !may_have_a_key && !names.into_iter().any(is_number)
    }

    /// Whether the row is a remark in a single cell.
    pub fn is_lone_remark(&self) -> bool {
        self.filled().count() == 1 && self.is_remark()
    }

    /// The row as a line of free text.
    pub fn text(&self) -> String {
        self.names().join(" ")
    }

    /// The text of the cells that hold something.
    pub fn names(&self) -> Vec<&str> {
        self.filled().map(|column| self.cell(column)).collect()
    }
}

/// Whether a cell is empty, or has one of the signs that people write for no number.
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

/// A heading without case, spaces or punctuation.
pub fn plain(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The place of a name among `names`: as it is spelt, or else however it is spaced or cased.
pub fn position_of_name(names: &[String], name: &str) -> Option<usize> {
    let exact = names.iter().position(|known| known == name);
    exact.or_else(|| names.iter().position(|known| plain(known) == plain(name)))
}

/// The beginning of a cell that may hold anything, made fit for a message.
pub fn excerpt(cell: &str) -> String {
    let beginning: String = cell.chars().take(LONGEST_EXCERPT).collect();
    beginning.escape_debug().to_string()
}

/// Whether a cell holds a spreadsheet's error, or the `###` of a column that was too narrow.
#[inline]
pub fn is_error(cell: &str) -> bool {
    let is_overflow = || cell.len() > 2 && cell.bytes().all(|byte| byte == b'#');
    cell.starts_with('#') && (ERRORS.contains(&cell) || is_overflow())
}

/// Refuses a cell in which a spreadsheet has failed.
#[inline]
pub fn check_for_error(cell: &str) -> Outcome<()> {
    if !is_error(cell) {
        return Ok(());
    }
    if cell == UNCALCULATED {
        let help = "open the workbook in a spreadsheet, recalculate it and save it";
        return Err(Problem::error("the cell holds a formula with no stored value").help(help));
    }
    Err(Problem::error(format!("the cell holds the error `{cell}`")))
}
