//! A **pass** goes through a book once. An analysis asks for as many as it needs, and does not know whether the
//! book is in a file, is one policy, or lies in parts on a cluster. So a pass, and its sums, can travel as text.

use serde::{Deserialize, Serialize};

use crate::analysis::inputs::Account;
use crate::analysis::solve::Goal;
use crate::analysis::standard_formula::Names;
use crate::analysis::stresses::NamedStress;
use crate::diagnostic::Outcome;
use crate::engine::book::{ByDate, ByPath, Wanted};

/// Bad rows that are kept, to be listed.
pub const MOST_BAD_ROWS: usize = 500;

#[derive(Clone, Serialize, Deserialize)]
pub struct Pass {
    pub work: Work,
    /// Params and their values, for every product that has them.
    pub set: Vec<(String, String)>,
    /// Whether there is to be a row of results for each policy, and whether that shows what was `set`.
    pub keeps_rows: bool,
    pub shows_set: bool,
    pub tells: Tells,
}

/// What is worked out besides each policy's value.
#[derive(Clone, Serialize, Deserialize)]
pub enum Work {
    Nothing,
    Projection,
    /// The change under each stress, and then the derivatives among `only`, unless that is `None`.
    Sensitivities {
        stresses: Vec<NamedStress>,
        only: Option<Vec<String>>,
        is_for_each: bool,
    },
    StandardFormula(Names),
    /// The policy is valued at its own solution.
    Pricing(Goal),
    OnPaths(Wanted),
}

/// What the user hears of a pass. Later ones would mostly repeat the first.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Tells {
    Everything,
    Warnings,
    Nothing,
}

impl Pass {
    pub fn new(work: Work, tells: Tells) -> Pass {
        Pass { work, set: vec![], keeps_rows: false, shows_set: false, tells }
    }

    pub fn with_rows(self) -> Pass {
        Pass { keeps_rows: true, ..self }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct BadRow {
    pub file: String,
    pub line: usize,
    pub id: Option<String>,
    pub why: String,
}

/// What a pass adds up for the whole book, rather than by group.
#[derive(Default, Serialize, Deserialize)]
pub struct Sums {
    pub by_date: ByDate,
    pub by_path: ByPath,
    /// For each input that derivatives were taken in.
    pub accounts: Vec<Account>,
    pub bad_rows: Vec<BadRow>,
    /// What a report says of the file and its columns.
    pub facts: Vec<(String, serde_json::Value)>,
}

impl Sums {
    pub fn add_accounts(&mut self, accounts: &[Account]) {
        self.accounts.resize_with(self.accounts.len().max(accounts.len()), Account::default);
        for (own, more) in self.accounts.iter_mut().zip(accounts) {
            own.merge(more);
        }
    }

    /// Adds those of another part of the book.
    pub fn merge(&mut self, other: Sums) -> Outcome<()> {
        self.by_date.merge(&other.by_date);
        self.add_accounts(&other.accounts);
        self.bad_rows.extend(other.bad_rows);
        self.bad_rows.truncate(MOST_BAD_ROWS);
        self.by_path.merge(other.by_path)
    }
}
