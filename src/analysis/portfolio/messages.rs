//! Telling the user of a book's bad rows and warnings, without repeating a warning for every row.

use super::pass::{BadRow, MOST_BAD_ROWS, Tells};
use super::reader::Policy;
use crate::analysis::{Case, MOST_PROBLEMS};
use crate::diagnostic::Problem;

/// So many errors are shown with their source lines. The rest get one line each.
const MOST_QUOTED: usize = 3;

/// The problems that a pass has met so far.
pub struct Messages<'c, 'a> {
    /// The name of the file of policies.
    file: String,
    warnings: Vec<Repeated<'c, 'a>>,
    errors: usize,
    tells_of_errors: bool,
    bad_rows: Vec<BadRow>,
    /// The errors that were shown with their source lines.
    quoted: Vec<Problem>,
}

/// A warning as it first came.
struct Repeated<'c, 'a> {
    /// The case of the product whose lines it points at.
    case: &'c Case<'a>,
    warning: Problem,
    /// The line of the first row that had it.
    line: usize,
    /// The number of later rows that had one like it.
    more: usize,
}

/// Whether two warnings differ only in their numbers.
fn is_alike(a: &Problem, b: &Problem) -> bool {
    let wording = |problem: &Problem| problem.message().replace(|c: char| c.is_ascii_digit(), "");
    a.span() == b.span() && (a.message() == b.message() || wording(a) == wording(b))
}

impl<'c, 'a> Messages<'c, 'a> {
    /// No messages yet, for the policies in a `file`.
    pub fn new(file: &str, tells: Tells) -> Messages<'c, 'a> {
        Messages {
            file: file.to_owned(),
            warnings: vec![],
            errors: 0,
            tells_of_errors: tells == Tells::Everything,
            bad_rows: vec![],
            quoted: vec![],
        }
    }

    /// Notes a policy's warning, which is given at the end together with all that are like it.
    pub fn warn(&mut self, case: &'c Case<'a>, policy: Policy, warning: &Problem) {
        let is_repeated =
            |known: &&mut Repeated| std::ptr::eq(known.case, case) && is_alike(&known.warning, warning);
        match self.warnings.iter_mut().find(is_repeated) {
            Some(known) => known.more += 1,
            None => {
                self.warnings.push(Repeated { case, warning: warning.clone(), line: policy.line(), more: 0 })
            }
        }
    }

    /// Notes a bad row, and reports its error at once if the pass tells of errors.
    pub fn fail(&mut self, case: &Case, policy: Policy, error: &Problem) {
        self.errors += 1;
        if self.errors <= MOST_BAD_ROWS {
            self.bad_rows.push(BadRow {
                file: self.file.clone(),
                line: policy.line(),
                id: policy.id().map(str::to_owned),
                why: error.message().to_owned(),
            });
        }
        if self.tells_of_errors && self.errors <= MOST_PROBLEMS {
            let shown = self.quoted_or_brief(error);
            case.report(shown.within(policy.place()));
        }
    }

    /// The error with its source lines, unless those lines, or enough others, have been shown already.
    fn quoted_or_brief(&mut self, error: &Problem) -> Problem {
        let is_the_same =
            |known: &Problem| known == error || (known.span().is_some() && known.span() == error.span());
        if self.quoted.len() == MOST_QUOTED || self.quoted.iter().any(is_the_same) {
            return Problem::error(error.summary());
        }
        self.quoted.push(error.clone());
        error.clone()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_are_alike_if_only_their_digits_differ() {
        let first = Problem::warning("the table ends at age 99");
        assert!(is_alike(&first, &Problem::warning("the table ends at age 120")));
        assert!(!is_alike(&first, &Problem::warning("the table begins at age 99")));
    }
}
