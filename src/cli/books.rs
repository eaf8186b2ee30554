//! The flags for files of policies, and for their risks.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::values::{assignment, number};
use crate::{Analysis, Policies, Stresses};

/// For a command that works on one policy or on many.
#[derive(Args)]
pub struct BookFlags {
    /// A file of policies, to answer for them all
    pub points: Option<PathBuf>,
    /// Show each policy's own results; `solve` then solves each row
    #[arg(long, requires = "points", help_heading = "Policies")]
    pub each: bool,
    #[command(flatten)]
    pub columns: Columns,
}

/// How to read a file of policies.
#[derive(Args)]
pub struct Columns {
    /// Read a param, `id` or `count` from a column with another header
    #[arg(long, value_name = "PARAM=HEADER", value_parser = assignment, requires = "points", help_heading = "Policies")]
    column: Vec<(String, String)>,
    /// Also give totals for each value of a column
    #[arg(
        long,
        value_name = "COLUMN",
        value_delimiter = ',',
        requires = "points",
        help_heading = "Policies"
    )]
    group_by: Vec<String>,
    /// FILE is a folder, and this column names each row's contract in it
    #[arg(long, value_name = "COLUMN", requires = "points", help_heading = "Policies")]
    pub contract_by: Option<String>,
    /// The sheet of a workbook that holds several
    #[arg(long, value_name = "NAME", requires = "points", help_heading = "Policies")]
    sheet: Option<String>,
}

impl Columns {
    /// The policies in a file.
    pub fn policies(&self, points: &PathBuf) -> Policies {
        let mut policies = Policies::file(points);
        for (param, header) in &self.column {
            policies = policies.column(param, header);
        }
        for header in &self.group_by {
            policies = policies.group_by(header);
        }
        if let Some(sheet) = &self.sheet {
            policies = policies.sheet(sheet);
        }
        policies
    }
}

/// The stresses to apply.
#[derive(Args)]
pub struct Stressing {
    /// Such as death=+15%, 'death+=0.15% for 1 year', 'lapse=40% at once', fund=-30% or interest=+1%
    #[arg(long, value_name = "[NAME:]WHAT=CHANGE,…")]
    stress: Vec<String>,
    /// A file with one such stress to a line
    #[arg(long, value_name = "FILE")]
    stresses: Vec<PathBuf>,
}

impl Stressing {
    /// Those of the files, and then those of the flags.
    pub fn stresses(&self) -> Stresses {
        let mut stresses = Stresses::default();
        for file in &self.stresses {
            stresses = stresses.with_file(file);
        }
        for stress in &self.stress {
            stresses = stresses.with(stress);
        }
        stresses
    }
}

/// The flags of `capital --standard-formula`.
#[derive(Args)]
pub struct StandardFormula {
    /// Solvency II's life underwriting module instead
    #[arg(long, conflicts_with_all = ["horizon", "level"], help_heading = "Standard formula")]
    standard_formula: bool,
    /// The decrements that are deaths [default: by their names]
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        requires = "standard_formula",
        help_heading = "Standard formula"
    )]
    death: Vec<String>,
    /// The decrements that are lapses [default: by their names]
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        requires = "standard_formula",
        help_heading = "Standard formula"
    )]
    lapse: Vec<String>,
    /// The cash flows that are expenses [default: every `expense`]
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        requires = "standard_formula",
        help_heading = "Standard formula"
    )]
    expenses: Vec<String>,
}

impl StandardFormula {
    /// The analysis, if these flags ask for it.
    pub fn analysis(self) -> Option<Analysis> {
        let StandardFormula { standard_formula, death, lapse, expenses } = self;
        standard_formula.then_some(Analysis::StandardFormula { deaths: death, lapses: lapse, expenses })
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Measure {
    #[value(alias = "risk-neutral")]
    Pricing,
    RealWorld,
}

/// The flags for results by scenario.
#[derive(Args)]
#[group(skip)]
#[command(group(clap::ArgGroup::new("tails").multiple(true)))]
pub struct Tails {
    /// Add the book's present value and greatest deficiency in each scenario
    #[arg(long, group = "tails", help_heading = "Scenarios")]
    by_scenario: bool,
    /// Add the conditional tail expectations at these levels
    #[arg(long, group = "tails", value_name = "LEVEL,…", value_delimiter = ',', value_parser = number, allow_hyphen_values = true, help_heading = "Scenarios")]
    cte: Vec<f64>,
    /// What the scenarios follow [default: pricing]
    #[arg(long, value_enum, requires = "tails", help_heading = "Scenarios")]
    measure: Option<Measure>,
}

impl Tails {
    /// The analysis, if these flags ask for it.
    pub fn analysis(self) -> Option<Analysis> {
        let Tails { by_scenario, cte, measure } = self;
        (by_scenario || !cte.is_empty()).then_some(Analysis::Scenarios {
            by_scenario,
            cte,
            real_world: measure == Some(Measure::RealWorld),
        })
    }
}
