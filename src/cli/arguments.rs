//! The commands and their flags.

use std::path::PathBuf;

use super::books::{BookFlags, Columns, StandardFormula, Stressing, Tails};
use super::values::{assignment, count, number};
use super::workbench::Testing;
use crate::{Accuracy, DateOrder, Decimal, Engine, Format, Goal, Quotes, Settings, TableOptions};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

#[derive(Parser)]
#[command(
    name = "valuary",
    version,
    about = "Market-consistent values of life-insurance contracts, their guarantees and their rights"
)]
#[command(
    after_help = "Example:\n  valuary new annuity --from indexed_annuity\n  valuary value annuity.contract"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// The value, with and without rights
    #[command(
        after_help = "Example:\n  valuary value indexed_annuity.contract --set volatility=25% --breakdown"
    )]
    Value {
        #[command(flatten)]
        run: Run,
        /// Add the dual upper bound and the perfect-foresight limit
        #[arg(long)]
        bounds: bool,
        /// Add what each guarantee and each right is worth, and their time value
        #[arg(long)]
        breakdown: bool,
    },
    /// Errors and warnings only
    #[command(after_help = "Example:\n  valuary check indexed_annuity.contract participating.contract")]
    Check {
        /// Contracts or libraries
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        flags: Flags,
    },
    /// What runs when, the engine and why, and what decisions depend on
    #[command(after_help = "Example:\n  valuary explain participating.contract")]
    Explain {
        #[command(flatten)]
        run: Run,
        /// A file of policies, to say how many plans they need
        points: Option<PathBuf>,
        #[command(flatten)]
        columns: Columns,
    },
    /// The value of a param at which the total meets a target
    #[command(
        after_help = "Example:\n  valuary solve indexed_annuity.contract --for participation --target 100"
    )]
    #[command(mut_arg("param", |param| param.required(true)))]
    Solve {
        #[command(flatten)]
        run: Run,
        #[command(flatten)]
        goal: Solving,
        #[command(flatten)]
        book: BookFlags,
    },
    /// The value, or a fair param, over a grid of params
    #[command(
        after_help = "Example:\n  valuary sweep indexed_annuity.contract --vary age=40,60 --vary volatility=10%..30%:10%"
    )]
    Sweep {
        #[command(flatten)]
        run: Run,
        /// A param and its values: A,B,C or FROM..TO:STEP
        #[arg(long, required = true, value_name = "PARAM=VALUES", value_parser = assignment)]
        vary: Vec<(String, String)>,
        #[command(flatten)]
        goal: Solving,
        /// Add the dual upper bound and the perfect-foresight limit
        #[arg(long, conflicts_with = "points")]
        bounds: bool,
        #[command(flatten)]
        book: BookFlags,
    },
    /// Expected cash flows, policies in force and reserves by date
    #[command(after_help = "Example:\n  valuary project participating.contract --out projection.xlsx")]
    Project {
        #[command(flatten)]
        run: Run,
        /// A file of policies, to project them all
        #[arg(conflicts_with = "trace")]
        points: Option<PathBuf>,
        /// Follow one path line by line instead
        #[arg(long, value_name = "PATH", num_args = 0..=1, default_missing_value = "1")]
        trace: Option<usize>,
        #[command(flatten)]
        columns: Columns,
    },
    /// The change in value for every param, the market and some stresses
    #[command(
        after_help = "Example:\n  valuary sensitivities indexed_annuity.contract --stress death=+15% --stress 'crash: index=-30%, interest=-1%'"
    )]
    Sensitivities {
        #[command(flatten)]
        run: Run,
        #[command(flatten)]
        stresses: Stressing,
        /// Only these derivatives: names, or params, delta, vega, rates, stresses
        #[arg(long, value_name = "WHAT,…", value_delimiter = ',')]
        only: Vec<String>,
        #[command(flatten)]
        book: BookFlags,
    },
    /// The quantile and the expected shortfall of the one-year loss, or Solvency II's standard formula
    #[command(after_help = "Example:\n  valuary capital dependent_lapse.contract --level 99.5%")]
    Capital {
        #[command(flatten)]
        run: Run,
        /// In years
        #[arg(long, default_value = "1", value_parser = number, allow_hyphen_values = true)]
        horizon: f64,
        /// The probability of a smaller loss
        #[arg(long, default_value = "99.5%", value_parser = number, allow_hyphen_values = true)]
        level: f64,
        #[command(flatten)]
        formula: StandardFormula,
        #[command(flatten)]
        book: BookFlags,
    },
    /// Generalised forward rates of interest and of each decrement
    #[command(after_help = "Example:\n  valuary forwards dependent_lapse.contract --at 1,10,25")]
    Forwards {
        #[command(flatten)]
        run: Run,
        /// Times in years [default: every anniversary]
        #[arg(long, value_name = "T,…", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
        at: Vec<f64>,
    },
    /// The static hedge in zero-coupon bonds or, on a tree, the seller's portfolios
    #[command(after_help = "Example:\n  valuary hedge dependent_lapse.contract")]
    Hedge(Run),
    /// One self-contained page with charts
    #[command(after_help = "Example:\n  valuary report indexed_annuity.contract --out report.html")]
    Report {
        #[command(flatten)]
        run: Run,
        /// Add the dual upper bound and the perfect-foresight limit
        #[arg(long, conflicts_with = "points")]
        bounds: bool,
        #[command(flatten)]
        stresses: Stressing,
        #[command(flatten)]
        book: BookFlags,
    },
    /// A file of policies, one to a row
    #[command(
        after_help = "Example:\n  valuary portfolio savings.contract savings_policies.csv --group-by sex"
    )]
    Portfolio {
        #[command(flatten)]
        run: Run,
        /// CSV or a workbook; columns set the params of the same name
        points: PathBuf,
        #[command(flatten)]
        columns: Columns,
        #[command(flatten)]
        tails: Tails,
    },
    /// The market's paths, with a martingale test
    #[command(
        after_help = "Example:\n  valuary scenarios participating.contract --paths 2048 --out paths.csv"
    )]
    Scenarios {
        #[command(flatten)]
        run: Run,
        /// Quoted volatilities, to test that the paths reprice them
        quotes: Option<PathBuf>,
        #[command(flatten)]
        reading: QuoteFlags,
    },
    /// The params at which the market fits quoted volatilities
    #[command(
        after_help = "Example:\n  valuary calibrate annuity_option.contract example_swaptions.csv --for speed,rate_volatility"
    )]
    Calibrate {
        #[command(flatten)]
        run: Run,
        /// Swaptions, or options on an asset
        quotes: PathBuf,
        /// The params to move
        #[arg(long = "for", value_name = "PARAM,…", value_delimiter = ',', required = true)]
        params: Vec<String>,
        #[command(flatten)]
        reading: QuoteFlags,
        /// Write the calibrated market as a library for `use`
        #[arg(long, value_name = "FILE", help_heading = "Output")]
        write_library: Option<PathBuf>,
    },
    /// What the tables or the curves in a file are read as
    #[command(after_help = "Example:\n  valuary table standard_mortality.csv --table female")]
    Table(TableFile),
    /// Lay contracts out in the usual style
    #[command(after_help = "Example:\n  valuary fmt indexed_annuity.contract --check")]
    Fmt {
        /// Contracts, or folders of them
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
        /// Change nothing, and fail if anything would change
        #[arg(long)]
        check: bool,
    },
    /// Hold contracts to their `expect` lines and their snapshots
    #[command(after_help = "Example:\n  valuary test term_insurance.contract --accept")]
    Test(Testing),
    /// A live page that values a contract as it is edited
    #[command(after_help = "It runs until Ctrl-C, as in `valuary serve indexed_annuity.contract`.")]
    Serve {
        /// The contract
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
        /// [default: any that is free]
        #[arg(long, value_name = "N")]
        port: Option<u16>,
    },
    /// A language server for editors, on standard input and output
    #[command(after_help = "An editor starts it, as `valuary lsp`.")]
    Lsp {
        /// Some editors add this, and it changes nothing
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Start a contract from a shipped example
    #[command(after_help = "Example:\n  valuary new my_product --from participating")]
    New {
        /// The file to write; `.contract` is added
        #[arg(required_unless_present = "list")]
        name: Option<PathBuf>,
        /// The example to start from
        #[arg(long, value_name = "EXAMPLE", default_value = "indexed_annuity")]
        from: String,
        /// List the examples
        #[arg(long)]
        list: bool,
    },
    /// A script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  valuary completions bash")]
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Run {
    /// The contract
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    #[command(flatten)]
    pub flags: Flags,
}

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

#[derive(Args)]
pub struct Output {
    /// [default: text]
    #[arg(long, value_enum, help_heading = "Output")]
    pub format: Option<Style>,
    /// Write to a file; .json, .csv, .xlsx and .html choose their format
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub out: Option<PathBuf>,
}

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
    pub fn quotes(&self, file: &PathBuf) -> Quotes {
        self.sheet.iter().fold(self.asset.iter().fold(Quotes::file(file), Quotes::asset), Quotes::sheet)
    }
}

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

#[derive(Clone, Copy, ValueEnum)]
pub enum Style {
    Text,
    Json,
    Csv,
    Html,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Mark {
    Point,
    Comma,
}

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
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.engine = match self.engine.parse().unwrap_or_default() {
            Engine::Auto if self.write_tree.is_some() => Engine::Tree,
            engine => engine,
        };
        (settings.paths, settings.training_paths, settings.tolerance) =
            (self.paths, self.training_paths, self.tolerance);
        settings.accuracy = self.accuracy.unwrap_or_default();
        (settings.seed, settings.threads, settings.branches) = (self.seed, self.threads, self.branches);
        (settings.tree, settings.scenarios) = (self.tree.clone(), self.scenarios.clone());
        settings.scenario_columns = self.scenario_column.clone();
        settings
    }

    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.tree.iter().chain(&self.scenarios).cloned()
    }
}

impl Solving {
    pub fn goal(&self) -> Option<Goal> {
        let goal = Goal::new(self.param.as_ref()?, self.target);
        Some(if let [.., low, high] = self.between[..] { goal.between(low, high) } else { goal })
    }
}

impl TableFile {
    pub fn options(&self) -> TableOptions {
        let mut options = TableOptions::default();
        options.table = self.table.clone();
        options.sheet = self.sheet.clone();
        options.cells = self.cells.clone();
        options.unit = self.unit.clone();
        options.rows = self.rows.clone();
        options.years = self.years.clone();
        options.grouped = self.grouped.clone();
        options.row = self.row.clone();
        options.quotes = self.quotes.clone();
        options.compounding = self.compounding.clone();
        options.per = self.per;
        options.coupons = self.coupons;
        options.decimal = self.decimal.map(Into::into);
        options
    }
}
