//! Arguments and wiring. Results go to standard output; progress and diagnostics to standard error.

mod arguments;
mod books;
mod examples;
mod output;
mod terminal;
mod values;
mod workbench;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::{Analysis, Contract, Policies, Products, Report, Settings};
use arguments::{Cli, Command, Flags, QuoteFlags, Run, TableFile};
use books::{BookFlags, Columns};
use clap::{CommandFactory, Parser};
use output::Destination;

/// Why a command ends without its whole result.
enum Failure {
    Diagnosed(crate::Error),
    Plain(String),
    /// The errors have been shown already.
    Incomplete,
    /// Whoever was reading has stopped, which is their right.
    PipeClosed,
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Failure {
        Failure::Diagnosed(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        if error.kind() == io::ErrorKind::BrokenPipe {
            Failure::PipeClosed
        } else {
            Failure::Plain(format!("cannot write the result: {error}"))
        }
    }
}

/// Runs a command line, whose first word is the program's name, and returns its exit code.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let outcome = dispatch(Cli::parse_from(words).command);
    // Under Python, nothing else would write out an unfinished line.
    drop(io::stdout().flush());
    match outcome {
        Ok(()) | Err(Failure::PipeClosed) => return 0,
        Err(Failure::Diagnosed(error)) => terminal::show(error.diagnostics()),
        Err(Failure::Plain(message)) => terminal::say(&format!("  error: {message}\n")),
        Err(Failure::Incomplete) => {}
    }
    1
}

fn dispatch(command: Command) -> Result<(), Failure> {
    match command {
        Command::Value { run, bounds, breakdown } => analyse(&run, None, |contract, settings| {
            (settings.bounds, settings.breakdown) = (bounds, breakdown);
            contract.value(settings)
        }),
        Command::Check { files, flags } => check(&files, &flags),
        Command::Explain { run, points: Some(points), columns } => {
            analyse_book(&run, &points, &columns, Contract::explain_portfolio, Products::explain_portfolio)
        }
        Command::Explain { run, .. } => analyse(&run, None, |contract, settings| contract.explain(settings)),
        Command::Solve { run, goal, book } => {
            let goal = goal.goal().ok_or_else(|| Failure::Plain("`--for PARAM` is needed".to_owned()))?;
            alone_or_on_a_book(&run, &book, &Analysis::Solve(goal), false)
        }
        Command::Sweep { run, vary, goal, bounds, book } => {
            alone_or_on_a_book(&run, &book, &Analysis::Sweep { vary, goal: goal.goal() }, bounds)
        }
        Command::Project { run, points: Some(points), columns, .. } => {
            analyse_book(&run, &points, &columns, Contract::project_portfolio, Products::project_portfolio)
        }
        Command::Project { run, trace, .. } => analyse(&run, None, |contract, settings| match trace {
            Some(path) => contract.trace(path, settings),
            None => contract.project(settings),
        }),
        Command::Sensitivities { run, stresses, only, book } => alone_or_on_a_book(
            &run,
            &book,
            &Analysis::Sensitivities { stresses: stresses.stresses(), only },
            false,
        ),
        Command::Capital { run, horizon, level, formula, book } => alone_or_on_a_book(
            &run,
            &book,
            &formula.analysis().unwrap_or(Analysis::Capital { horizon, level }),
            false,
        ),
        Command::Forwards { run, at } => {
            analyse(&run, None, |contract, settings| contract.forwards(&at, settings))
        }
        Command::Hedge(run) => analyse(&run, None, |contract, settings| contract.hedge(settings)),
        Command::Report { mut run, bounds, stresses, book } => {
            run.flags.output.default_to_html();
            alone_or_on_a_book(&run, &book, &Analysis::Report { stresses: stresses.stresses() }, bounds)
        }
        Command::Portfolio { run, points, columns, tails } => match tails.analysis() {
            Some(analysis) => alone_or_on_a_book(
                &run,
                &BookFlags { points: Some(points), each: false, columns },
                &analysis,
                false,
            ),
            None => analyse_book(&run, &points, &columns, Contract::portfolio, Products::portfolio),
        },
        Command::Scenarios { run, quotes, reading } => {
            analyse(&run, quotes.as_ref(), |contract, settings| match &quotes {
                Some(file) => contract.scenarios_against(&reading.quotes(file), settings),
                None => contract.scenarios(settings),
            })
        }
        Command::Calibrate { run, quotes, params, reading, write_library } => {
            calibrate(&run, (&quotes, &reading), &params, write_library.as_deref())
        }
        Command::Fmt { paths, check } => workbench::format(&paths, check),
        Command::Test(testing) => workbench::test(&testing),
        Command::Lsp { .. } => workbench::speak_to_an_editor(),
        Command::Serve { file, port } => workbench::serve(&file, port),
        Command::Table(table) => show_table(table),
        Command::New { name: Some(name), from, list: false } => examples::start(&name, &from),
        Command::New { .. } => examples::list(),
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Cli::command(), "valuary", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}

/// Applies the flags to a [`Contract`] or to [`Products`], whose methods for that are alike.
macro_rules! with_flags {
    ($loaded:expr, $flags:expr) => {{
        let mut loaded = $loaded;
        if let Some(mark) = $flags.decimal {
            loaded = loaded.with_decimal(mark.into());
        }
        if let Some(order) = $flags.dates {
            loaded = loaded.with_dates(order.into());
        }
        for (name, value) in &$flags.set {
            loaded = loaded.with(name, value)?;
        }
        for name in &$flags.without {
            loaded = loaded.without(name)?;
        }
        loaded
    }};
}

fn load(file: &Path, flags: &Flags) -> Result<Contract, crate::Error> {
    Ok(with_flags!(Contract::load(file)?, flags))
}

fn calibrate(
    run: &Run,
    (file, reading): (&PathBuf, &QuoteFlags),
    params: &[String],
    library: Option<&Path>,
) -> Result<(), Failure> {
    let contract = load(&run.file, &run.flags)?;
    let params: Vec<&str> = params.iter().map(|param| param.trim()).collect();
    let check_library = || {
        output::check_paths(
            run.flags.output.out.as_deref().into_iter().chain(library),
            contract.files().into_iter().chain([file.clone()]),
        )
    };
    check_library()?;
    let mut calibrated = contract.clone();
    deliver(
        &run.flags,
        Some(file),
        || contract.files(),
        |settings| {
            let report = contract.calibrate(&reading.quotes(file), &params, settings)?;
            for (param, found) in params
                .iter()
                .filter_map(|param| Some((param, report.figure(&format!("calibrated.{param}"))?)))
            {
                calibrated = calibrated.with(param, found.value)?;
            }
            Ok(report)
        },
    )?;
    let Some(library) = library else { return Ok(()) };
    check_library()?;
    let text = calibrated.market_library(output::folder_of(library))?;
    output::write_whole(library, |out| out.write_all(text.as_bytes()))
}

fn alone_or_on_a_book(run: &Run, book: &BookFlags, analysis: &Analysis, bounds: bool) -> Result<(), Failure> {
    let Some(points) = &book.points else {
        return analyse(run, None, |contract, settings| {
            settings.bounds = bounds;
            contract.analyse(analysis, settings)
        });
    };
    let asked = |policies: Policies| if book.each { policies.each() } else { policies };
    analyse_book(
        run,
        points,
        &book.columns,
        |contract, policies, settings| contract.analyse_portfolio(analysis, asked(policies), settings),
        |products, policies, settings| products.analyse_portfolio(analysis, asked(policies), settings),
    )
}

fn analyse_book(
    run: &Run,
    points: &PathBuf,
    columns: &Columns,
    of_contract: impl FnOnce(&Contract, Policies, &Settings) -> Result<Report, crate::Error>,
    of_products: impl FnOnce(&Products, Policies, &Settings) -> Result<Report, crate::Error>,
) -> Result<(), Failure> {
    let policies = columns.policies(points);
    let Some(column) = &columns.contract_by else {
        return analyse(run, Some(points), |contract, settings| of_contract(contract, policies, settings));
    };
    let products = with_flags!(Products::load(&run.file, column)?, run.flags);
    deliver(
        &run.flags,
        Some(points),
        || products.files(),
        |settings| of_products(&products, policies, settings),
    )
}

fn analyse(
    run: &Run,
    points: Option<&PathBuf>,
    analysis: impl FnOnce(&Contract, &mut Settings) -> Result<Report, crate::Error>,
) -> Result<(), Failure> {
    let contract = load(&run.file, &run.flags)?;
    deliver(&run.flags, points, || contract.files(), |settings| analysis(&contract, settings))
}

/// Runs an analysis and writes its result, but never over `points` or one of the contracts' `files`.
fn deliver(
    flags: &Flags,
    points: Option<&PathBuf>,
    files: impl Fn() -> Vec<PathBuf>,
    analysis: impl FnOnce(&mut Settings) -> Result<Report, crate::Error>,
) -> Result<(), Failure> {
    let destination = Destination { output: &flags.output, tree: flags.write_tree.as_deref() };
    // Before the work, to save the wait; and again after it, when every input is known.
    destination.check(files().into_iter().chain(flags.inputs()).chain(points.cloned()))?;
    let mut settings = flags.settings();
    let report = terminal::with_progress(&settings.progress.clone(), || analysis(&mut settings))?;
    destination.check(files())?;
    terminal::show(report.diagnostics());
    let written = destination.write(&report);
    if report.is_complete() || matches!(written, Err(Failure::Plain(_))) {
        written
    } else {
        Err(Failure::Incomplete)
    }
}

fn check(files: &[PathBuf], flags: &Flags) -> Result<(), Failure> {
    let (mut results, mut inputs) = (vec![], files.to_vec());
    for file in files {
        let checked = load(file, flags).and_then(|contract| {
            let checked = contract.check();
            inputs.extend(contract.files());
            checked
        });
        let diagnostics = checked.unwrap_or_else(|error| error.diagnostics().to_vec());
        terminal::show(&diagnostics);
        results.push((file.display().to_string(), diagnostics));
    }
    let report = Report::of_checks(&results);
    let destination = Destination { output: &flags.output, tree: None };
    let written = destination.check(inputs).and_then(|()| destination.write(&report));
    if report.is_complete() { written } else { Err(Failure::Incomplete) }
}

fn show_table(table: TableFile) -> Result<(), Failure> {
    let report = crate::read_table(&table.file, &table.options())?;
    let destination = Destination { output: &table.output, tree: None };
    destination.check([table.file.clone()])?;
    terminal::show(report.diagnostics());
    destination.write(&report)
}
