//! Which decimal mark a file uses, and its cells as numbers under that mark.

use super::numbers::{self, Decimal, Number, Unreadable};
use super::row::{Row, check_for_error, excerpt};
use crate::diagnostic::{Outcome, Problem};

/// The most cells with a point or a comma that are asked which mark they show.
const WITNESSES: usize = 500;

/// A file's decimal mark, if it is known.
#[derive(Clone, Copy, Debug)]
pub struct Notation(pub Option<Decimal>);

impl Notation {
    /// The mark that some cells show, or `otherwise` if they show none. It is unknown if they show both.
    pub fn shown_by<'r>(cells: impl Iterator<Item = (&'r Row, usize)>, otherwise: Notation) -> Notation {
        // A workbook's own numbers say nothing of how people have typed those that it holds as text.
        let typed = cells.filter(|(row, column)| !row.is_fraction(*column));
        let texts = typed.map(|(row, column)| row.cell(column));
        let witnesses = texts.filter(|cell| cell.contains(['.', ','])).take(WITNESSES);
        let shown: Vec<Decimal> = witnesses.filter_map(numbers::evidence).collect();
        match (shown.contains(&Decimal::Point), shown.contains(&Decimal::Comma)) {
            (true, false) => Notation(Some(Decimal::Point)),
            (false, true) => Notation(Some(Decimal::Comma)),
            (false, false) => otherwise,
            (true, true) => Notation(None),
        }
    }

    /// Reads a cell. The error does not say where the cell is.
    #[inline]
    pub fn parse(self, row: &Row, column: usize) -> Outcome<Number> {
        let cell = row.cell(column);
        match numbers::whole_number(cell) {
            Some(value) => Ok(Number { value, has_unit: false }),
            None => self.parse_text(cell, row, column),
        }
    }

    /// Reads `text`, which is the whole or a part of the cell in that `row` and `column`.
    pub fn parse_text(self, text: &str, row: &Row, column: usize) -> Outcome<Number> {
        check_for_error(text)?;
        let decimal = if row.is_fraction(column) { Some(Decimal::Point) } else { self.0 };
        numbers::read(text, decimal).map_err(|why| refusal(text, why))
    }
}

/// The error for a cell that could not be read as a number.
fn refusal(cell: &str, why: Unreadable) -> Problem {
    if cell.is_empty() {
        return Problem::error("the cell is empty");
    }
    match why {
        Unreadable::NotANumber if numbers::read(cell, None) == Err(Unreadable::NotANumber) => {
            Problem::error(format!("`{}` is not a number", excerpt(cell)))
        }
        Unreadable::NotANumber => {
            Problem::error(format!("`{cell}` has another decimal mark than the rest of the file"))
        }
        Unreadable::Ambiguous => {
            let message = format!(
                "`{cell}` may have a decimal mark or a thousands separator, and the file does not show which"
            );
            let help = "say so with `--decimal point` or `--decimal comma`, \
                        or with `decimal:` in `table(…)` and `curve(…)`";
            Problem::error(message).help(help)
        }
    }
}
