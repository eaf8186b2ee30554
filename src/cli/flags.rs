//! Groups of flags, and what they mean to the library. Clap shows a field's doc comment as its help.

use std::path::PathBuf;

use clap::{Args, ValueEnum, ValueHint};

use super::values::{assignment, count, number};
use crate::{Accuracy, DateOrder, Decimal, Engine, Format, Goal, Quotes, Settings, TableOptions};

/// A contract, and how to run it.
#[derive(Args)]
pub struct Run {
    /// The contract
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    #[command(flatten)]
    pub flags: Flags,
}

/// What every command that reads a contract takes.
#[derive(Args)]
pub struct Flags {
    /// Set a param, `term`, `step` or `elapsed`; for a policy in force, a var or `state`
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment, help_heading = "Contract")]
    pub set: Vec<(String, String)>,
    /// Switch a right or a guarantee off
    #[arg(long, value_name = "NAME", value_delimiter = ',', help_heading = "Contract")]
    pub without: Vec<String>,
    /// The decimal mark of data files that do not show it
    #[arg(long, value_enum, help_heading = "Contract")]
    pub decimal: Option<Mark>,
    /// Which comes first in dates such as 05/06/1980
    #[arg(long, value_enum, value_name = "ORDER", help_heading = "Contract")]
    pub dates: Option<Order>,
    /// The method of valuation
    #[arg(long, default_value = "auto", value_parser = ["auto", "closed-form", "qmc", "mc", "tree"], help_heading = "Engine")]
    engine: String,
    /// Valuation paths in all
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Engine")]
    paths: Option<usize>,
    /// The shortfall of fitted rights to work towards, as a share of their value, or `off` [default: 0.5%]
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true, help_heading = "Engine")]
    accuracy: Option<Accuracy>,
    /// Paths on which the use of the rights is fitted, instead of refining the fit
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Engine")]
    training_paths: Option<usize>,
    /// Add paths until the total's standard error is at most this
    #[arg(long, value_name = "STD_ERROR", value_parser = number, allow_hyphen_values = true, help_heading = "Engine")]
    tolerance: Option<f64>,
    /// The same seed gives the same digits
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Engine")]
    seed: u64,
    /// [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Engine")]
    threads: Option<usize>,
    /// Value on the paths of this file instead of simulating
    #[arg(long, value_name = "FILE", help_heading = "Engine")]
    scenarios: Option<PathBuf>,
    /// Read `scenario`, `t`, `month`, `discount`, `cash`, `weight` or a quantity from another column
    #[arg(long, value_name = "NAME=HEADER", value_parser = assignment, requires = "scenarios", help_heading = "Engine")]
    scenario_column: Vec<(String, String)>,
    /// Value on the scenario tree in this file
    #[arg(long, value_name = "FILE", help_heading = "Engine")]
    tree: Option<PathBuf>,
    /// Branches at each node of a generated tree
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Engine")]
    branches: Option<usize>,
    /// Write the tree that was used, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub write_tree: Option<PathBuf>,
    #[command(flatten)]
    pub output: Output,
}

/// Where the result goes.
#[derive(Args)]
pub struct Output {
    /// [default: text]
    #[arg(long, value_enum, help_heading = "Output")]
    pub format: Option<Style>,
    /// Write to a file; .json, .csv, .xlsx and .html choose their format
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub out: Option<PathBuf>,
}

/// What to solve for.
#[derive(Args)]
pub struct Solving {
    /// The param to solve for
    #[arg(long = "for", alias = "solve", value_name = "PARAM")]
    param: Option<String>,
    /// The total to meet
    #[arg(long, value_name = "X", default_value = "0", value_parser = number, allow_hyphen_values = true, requires = "param")]
    target: f64,
    /// Look between these values only
    #[arg(long, num_args = 2, value_names = ["A", "B"], value_parser = number, allow_hyphen_values = true, requires = "param")]
    between: Vec<f64>,
}

/// How to read a file of quotes.
#[derive(Args)]
pub struct QuoteFlags {
    /// The asset that the options are on, if the market has several
    #[arg(long, value_name = "NAME", requires = "quotes")]
    asset: Option<String>,
    /// The sheet of a workbook that holds several
    #[arg(long, value_name = "NAME", requires = "quotes")]
    sheet: Option<String>,
}

impl QuoteFlags {
    /// The quotes in a file.
    pub fn quotes(&self, file: &PathBuf) -> Quotes {
        let mut quotes = Quotes::file(file);
        if let Some(asset) = &self.asset {
            quotes = quotes.asset(asset);
        }
        if let Some(sheet) = &self.sheet {
            quotes = quotes.sheet(sheet);
        }
        quotes
    }
}

/// A file of tables or curves, and how to read it.
#[derive(Args)]
pub struct TableFile {
    /// XTbML, an SOA or Human Mortality Database export, CSV or a workbook
    #[arg(value_name = "TABLE_FILE")]
    pub file: PathBuf,
    /// One of several tables or curves, by name or number
    #[arg(long, visible_alias = "column", alias = "country", value_name = "NAME")]
    table: Option<String>,
    /// The sheet of a workbook that holds several
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The only cells to read, header first, such as H6:M107
    #[arg(long, value_name = "RANGE")]
    cells: Option<String>,
    /// What the numbers are
    #[arg(long, value_parser = ["q", "percent", "per_mille", "survivors", "central_rate", "rate", "basis_points", "discount_factor"])]
    unit: Option<String>,
    /// The decimal mark, if the file does not show it
    #[arg(long, value_enum)]
    decimal: Option<Mark>,
    /// The rates are per so many lives
    #[arg(long, value_name = "N", value_parser = number, help_heading = "Tables")]
    per: Option<f64>,
    /// What the rows are
    #[arg(long, value_parser = ["issue_age", "attained_age", "age", "duration"], help_heading = "Tables")]
    rows: Option<String>,
    /// What the years are
    #[arg(long, value_parser = ["calendar", "birth"], help_heading = "Tables")]
    years: Option<String>,
    /// Whether the rate of a group of ages is for a year or for the whole group
    #[arg(long, value_parser = ["yearly", "whole"], help_heading = "Tables")]
    grouped: Option<String>,
    /// One of several curves in rows, by date or name
    #[arg(long, value_name = "DATE", help_heading = "Curves")]
    row: Option<String>,
    /// Which rates are quoted
    #[arg(long, value_parser = ["zero", "par", "forward", "instantaneous_forward"], help_heading = "Curves")]
    quotes: Option<String>,
    /// The coupons of par rates in a year
    #[arg(long, value_name = "N", help_heading = "Curves")]
    coupons: Option<u8>,
    /// How the rates compound
    #[arg(long, value_parser = ["annual", "continuous", "semi_annual", "quarterly", "monthly"], help_heading = "Curves")]
    compounding: Option<String>,
    #[command(flatten)]
    pub output: Output,
}

/// What `valuary test` takes.
#[derive(Args)]
pub struct Testing {
    /// Contracts, or folders of them
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Write each snapshot that is missing or differs
    #[arg(long)]
    pub accept: bool,
    /// Valuation paths in all
    #[arg(long = "paths", value_name = "N", value_parser = count)]
    pub valuation_paths: Option<usize>,
    /// The same seed gives the same digits
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count)]
    pub threads: Option<usize>,
}

/// The values of `--format`.
#[derive(Clone, Copy, ValueEnum)]
pub enum Style {
    Text,
    Json,
    Csv,
    Html,
}

/// The values of `--decimal`.
#[derive(Clone, Copy, ValueEnum)]
pub enum Mark {
    Point,
    Comma,
}

/// The values of `--dates`.
#[derive(Clone, Copy, ValueEnum)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

impl From<Order> for DateOrder {
    fn from(order: Order) -> DateOrder {
        match order {
            Order::DayFirst => DateOrder::DayFirst,
            Order::MonthFirst => DateOrder::MonthFirst,
        }
    }
}

impl From<Style> for Format {
    fn from(style: Style) -> Format {
        match style {
            Style::Text => Format::Text,
            Style::Json => Format::Json,
            Style::Csv => Format::Csv,
            Style::Html => Format::Html,
        }
    }
}

impl From<Mark> for Decimal {
    fn from(mark: Mark) -> Decimal {
        match mark {
            Mark::Point => Decimal::Point,
            Mark::Comma => Decimal::Comma,
        }
    }
}

impl Flags {
    /// How to run.
    pub fn settings(&self) -> Settings {
        let mut engine = self.engine.parse().unwrap_or_default();
        if engine == Engine::Auto && self.write_tree.is_some() {
            engine = Engine::Tree;
        }
        Settings {
            engine,
            paths: self.paths,
            training_paths: self.training_paths,
            tolerance: self.tolerance,
            accuracy: self.accuracy.unwrap_or_default(),
            seed: self.seed,
            threads: self.threads,
            branches: self.branches,
            tree: self.tree.clone(),
            scenarios: self.scenarios.clone(),
            scenario_columns: self.scenario_column.clone(),
            ..Settings::default()
        }
    }

    /// The files that the flags name, which no output may replace.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.tree.iter().chain(&self.scenarios).cloned()
    }
}

impl Solving {
    /// What to solve for, if `--for` was given.
    pub fn goal(&self) -> Option<Goal> {
        let goal = Goal::new(self.param.as_ref()?, self.target);
        Some(if let [.., low, high] = self.between[..] { goal.between(low, high) } else { goal })
    }
}

impl TableFile {
    /// How to read the file.
    pub fn options(&self) -> TableOptions {
        TableOptions {
            table: self.table.clone(),
            sheet: self.sheet.clone(),
            cells: self.cells.clone(),
            unit: self.unit.clone(),
            rows: self.rows.clone(),
            years: self.years.clone(),
            grouped: self.grouped.clone(),
            row: self.row.clone(),
            quotes: self.quotes.clone(),
            compounding: self.compounding.clone(),
            per: self.per,
            coupons: self.coupons,
            decimal: self.decimal.map(Into::into),
        }
    }
}
