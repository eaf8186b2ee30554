//! A **pass** goes through a book once. An analysis asks for as many as it needs, and does not know whether
//! the book is in a file, is one policy, or lies in parts on a cluster. So a pass, and its sums, can travel
//! as text.

use serde::{Deserialize, Serialize};

use crate::analysis::inputs::Account;
use crate::analysis::solve::Goal;
use crate::analysis::standard_formula::Names;
use crate::analysis::stresses::NamedStress;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::{ByDate, ByPath, PathRequest};

/// So many bad rows are kept, to be listed. The rest are only counted.
pub const MOST_BAD_ROWS: usize = 500;

/// What is to be done with each row of a book.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pass {
    pub work: Work,
    /// Params to set in every product that has them.
    pub set: Vec<ParamValue>,
    /// Whether there is to be a row of results for each policy.
    pub keeps_rows: bool,
    /// Whether those rows show what was `set`.
    pub shows_set: bool,
    pub tells: Tells,
}

/// A value for a param, as it would be typed.
#[derive(Clone, Serialize, Deserialize)]
pub struct ParamValue {
    pub name: String,
    pub value: String,
}

/// What is worked out besides each policy's value.
#[derive(Clone, Serialize, Deserialize)]
pub enum Work {
    Nothing,
    /// The figures of each date.
    Projection,
    /// The change under each stress, and then derivatives.
    Sensitivities {
        stresses: Vec<NamedStress>,
        /// The kinds and names of the derivatives. An empty list means all of them, and `None` means none.
        only: Option<Vec<String>>,
        /// Whether each policy's own derivatives are wanted, and not just their sums by group.
        is_for_each: bool,
    },
    /// The change under each shock of Solvency II's standard formula.
    StandardFormula(Names),
    /// Each policy's own solution, at which it is then valued.
    Pricing(Goal),
    /// The results on each path.
    OnPaths(PathRequest),
}

/// What the user hears of a pass. Later ones would mostly repeat the first.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Tells {
    Everything,
    /// All but the errors of single rows.
    Warnings,
    Nothing,
}

impl Pass {
    /// A pass that sets no params and keeps only sums.
    pub fn new(work: Work, tells: Tells) -> Pass {
        Pass { work, set: vec![], keeps_rows: false, shows_set: false, tells }
    }

    /// The same pass, keeping a row of results for each policy.
    pub fn with_rows(self) -> Pass {
        Pass { keeps_rows: true, ..self }
    }
}

/// A row that could not be read or valued.
#[derive(Clone, Serialize, Deserialize)]
pub struct BadRow {
    pub file: String,
    pub line: usize,
    pub id: Option<String>,
    /// The message of its error.
    pub why: String,
}

impl BadRow {
    /// Its error, with its file and its line in front.
    pub fn problem(&self) -> Problem {
        Problem::error(&self.why).within(format!("{}, line {}", self.file, self.line))
    }

    /// Whether another is on the same line of the same file, whatever its error.
    pub fn is_same_row(&self, other: &BadRow) -> bool {
        self.file == other.file && self.line == other.line
    }
}

/// What a pass adds up for the whole book, rather than by group.
#[derive(Default, Serialize, Deserialize)]
pub struct Sums {
    pub by_date: ByDate,
    pub by_path: ByPath,
    /// For each input that derivatives were taken in, how they were found.
    pub accounts: Vec<Account>,
    /// The first [`MOST_BAD_ROWS`] of them.
    pub bad_rows: Vec<BadRow>,
    /// What a report says of the file and its columns.
    pub facts: Vec<(String, serde_json::Value)>,
}

impl Sums {
    /// Adds the accounts of more policies, input by input.
    pub fn add_accounts(&mut self, accounts: &[Account]) {
        if self.accounts.len() < accounts.len() {
            self.accounts.resize_with(accounts.len(), Account::default);
        }
        for (own, more) in self.accounts.iter_mut().zip(accounts) {
            own.merge(more);
        }
    }

    /// Adds the sums of another part of the book. Its facts are of that part alone, and are dropped.
    pub fn merge(&mut self, other: Sums) -> Outcome<()> {
        self.by_date.merge(&other.by_date);
        self.add_accounts(&other.accounts);
        self.bad_rows.extend(other.bad_rows);
        self.bad_rows.truncate(MOST_BAD_ROWS);
        self.by_path.merge(other.by_path)
    }
}
