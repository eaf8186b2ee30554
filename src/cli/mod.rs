//! The command line. Results go to standard output; progress and diagnostics to standard error.

mod arguments;
mod books;
mod examples;
mod failure;
mod flags;
mod output;
mod running;
mod terminal;
mod values;
mod workbench;
mod writing;

use std::ffi::OsString;
use std::io::{self, Write};

use clap::{CommandFactory, Parser};

use self::arguments::{Cli, Command};
use self::books::BookFlags;
use self::failure::Failure;
use self::running::{alone_or_on_a_book, analyse, analyse_book, calibrate, check, show_table};
use crate::{Analysis, Contract, Products};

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
            settings.bounds = bounds;
            settings.breakdown = breakdown;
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
        Command::Sensitivities { run, stresses, only, book } => {
            let analysis = Analysis::Sensitivities { stresses: stresses.stresses(), only };
            alone_or_on_a_book(&run, &book, &analysis, false)
        }
        Command::Capital { run, horizon, level, formula, book } => {
            let analysis = formula.analysis().unwrap_or(Analysis::Capital { horizon, level });
            alone_or_on_a_book(&run, &book, &analysis, false)
        }
        Command::Forwards { run, at } => {
            analyse(&run, None, |contract, settings| contract.forwards(&at, settings))
        }
        Command::Hedge(run) => analyse(&run, None, |contract, settings| contract.hedge(settings)),
        Command::Report { mut run, bounds, stresses, book } => {
            run.flags.output.default_to_html();
            alone_or_on_a_book(&run, &book, &Analysis::Report { stresses: stresses.stresses() }, bounds)
        }
        Command::Portfolio { run, points, columns, tails } => match tails.analysis() {
            Some(analysis) => {
                let book = BookFlags { points: Some(points), each: false, columns };
                alone_or_on_a_book(&run, &book, &analysis, false)
            }
            None => analyse_book(&run, &points, &columns, Contract::portfolio, Products::portfolio),
        },
        Command::Scenarios { run, quotes, reading } => {
            analyse(&run, quotes.as_ref(), |contract, settings| match &quotes {
                Some(file) => contract.scenarios_against(&reading.quotes(file), settings),
                None => contract.scenarios(settings),
            })
        }
        Command::Calibrate { run, quotes, params, reading, write_library } => {
            calibrate(&run, &quotes, &reading, &params, write_library.as_deref())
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
