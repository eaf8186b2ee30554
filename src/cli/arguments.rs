//! The commands, as they are typed.

use std::path::PathBuf;

use clap::{Parser, Subcommand, ValueHint};

use super::books::{BookFlags, Columns, StandardFormula, Stressing, Tails};
use super::flags::{Flags, QuoteFlags, Run, Solving, TableFile, Testing};
use super::values::{assignment, number};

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
