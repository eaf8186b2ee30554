//! Loading what a command works on, running its analysis, and delivering the result.

use std::path::{Path, PathBuf};

use super::books::{BookFlags, Columns};
use super::failure::Failure;
use super::flags::{Flags, QuoteFlags, Run, TableFile};
use super::output::Destination;
use super::{terminal, writing};
use crate::{Analysis, Contract, Policies, Products, Report, Settings};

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

/// Calibrates the `params` to the quotes in a `file`, and writes any `library`.
pub fn calibrate(
    run: &Run,
    file: &PathBuf,
    reading: &QuoteFlags,
    params: &[String],
    library: Option<&Path>,
) -> Result<(), Failure> {
    let contract = load(&run.file, &run.flags)?;
    let params: Vec<&str> = params.iter().map(|param| param.trim()).collect();
    let check_outputs = || {
        let outputs = run.flags.output.out.as_deref().into_iter().chain(library);
        let inputs = contract.files().into_iter().chain([file.clone()]);
        writing::check_paths(outputs, inputs)
    };
    check_outputs()?;

    let mut calibrated = contract.clone();
    let calibrate = |settings: &mut Settings| {
        let report = contract.calibrate(&reading.quotes(file), &params, settings)?;
        for param in &params {
            if let Some(found) = report.figure(&format!("calibrated.{param}")) {
                calibrated = calibrated.with_number(param, found.value)?;
            }
        }
        Ok(report)
    };
    deliver(&run.flags, Some(file), || contract.files(), calibrate)?;

    let Some(library) = library else { return Ok(()) };
    check_outputs()?;
    let text = calibrated.market_library(writing::folder_of(library))?;
    writing::write_whole(library, |out| out.write_all(text.as_bytes()))
}

/// Runs an analysis on the book, if a file of policies was given, and else on the contract alone.
pub fn alone_or_on_a_book(
    run: &Run,
    book: &BookFlags,
    analysis: &Analysis,
    bounds: bool,
) -> Result<(), Failure> {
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

/// Runs an analysis on a book, whose rows share one contract or choose among a folder of them.
pub fn analyse_book(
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

/// Runs an analysis on one contract. `points` is a further input, which no output may replace.
pub fn analyse(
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

/// Checks every file, also after one has failed.
pub fn check(files: &[PathBuf], flags: &Flags) -> Result<(), Failure> {
    let mut results = vec![];
    let mut inputs = files.to_vec();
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

/// Shows how a file of tables or curves is read.
pub fn show_table(table: TableFile) -> Result<(), Failure> {
    let report = crate::read_table(&table.file, &table.options())?;
    let destination = Destination { output: &table.output, tree: None };
    destination.check([table.file.clone()])?;
    terminal::show(report.diagnostics());
    destination.write(&report)
}
