//! Telling the user of a book's bad rows and warnings, without repeating a warning for every row.

use super::pass::{BadRow, MOST_BAD_ROWS, Tells};
use super::reader::Policy;
use crate::analysis::{Case, MOST_PROBLEMS};
use crate::diagnostic::Problem;

/// Errors that are shown with their source lines.
const MOST_DRAWN: usize = 3;

pub struct Messages<'c, 'a> {
    file: String,
    warnings: Vec<Repeated<'c, 'a>>,
    errors: usize,
    tells_of_errors: bool,
    bad_rows: Vec<BadRow>,
    drawn: Vec<Problem>,
}

/// A warning as it first came.
struct Repeated<'c, 'a> {
    /// That of the product whose lines it points at.
    case: &'c Case<'a>,
    warning: Problem,
    line: usize,
    /// The later rows that had one like it.
    more: usize,
}

/// Whether two warnings differ only in their numbers.
fn is_alike(a: &Problem, b: &Problem) -> bool {
    let wording = |problem: &Problem| problem.message().replace(|c: char| c.is_ascii_digit(), "");
    a.span() == b.span() && (a.message() == b.message() || wording(a) == wording(b))
}

impl<'c, 'a> Messages<'c, 'a> {
    pub fn new(file: &str, tells: Tells) -> Messages<'c, 'a> {
        Messages {
            file: file.to_owned(),
            warnings: vec![],
            errors: 0,
            tells_of_errors: tells == Tells::Everything,
            bad_rows: vec![],
            drawn: vec![],
        }
    }

    pub fn warn(&mut self, case: &'c Case<'a>, policy: Policy, warning: &Problem) {
        match self
            .warnings
            .iter_mut()
            .find(|known| std::ptr::eq(known.case, case) && is_alike(&known.warning, warning))
        {
            Some(known) => known.more += 1,
            None => {
                self.warnings.push(Repeated { case, warning: warning.clone(), line: policy.line(), more: 0 })
            }
        }
    }

    pub fn fail(&mut self, case: &Case, policy: Policy, error: &Problem) {
        self.errors += 1;
        if self.errors <= MOST_BAD_ROWS {
            let id = policy.id().map(str::to_owned);
            self.bad_rows.push(BadRow {
                file: self.file.clone(),
                line: policy.line(),
                id,
                why: error.message().to_owned(),
            });
        }
        if self.errors > MOST_PROBLEMS || !self.tells_of_errors {
            return;
        }
        let is_drawn =
            |known: &Problem| known == error || known.span().is_some() && known.span() == error.span();
        let error = if self.drawn.len() == MOST_DRAWN || self.drawn.iter().any(is_drawn) {
            Problem::error(error.summary())
        } else {
            self.drawn.push(error.clone());
            error.clone()
        };
        case.report(error.within(policy.place()));
    }

    /// Gives the warnings, and returns the first bad rows.
    pub fn finish(self) -> Vec<BadRow> {
        for Repeated { case, warning, line, more } in self.warnings {
            let others = if more > 0 { format!(" and {more} more") } else { String::new() };
            case.report(warning.within(format!("{}, line {line}{others}", self.file)));
        }
        self.bad_rows
    }
}
