//! Everything that the one-page report shows.

use serde_json::{Map, Value as Json};

use super::{Case, boundary, breakdown, command_line, project, value};
use crate::diagnostic::Outcome;
use crate::engine::{Engine, Valuation};
use crate::limits;
use crate::numerics::mix;
use crate::report::{Cell, Column, FileListing, Report, Table, readable, unquoted};

/// Convergence is shown on the paths divided by each of these. Four times the paths halve a Monte Carlo error.
const DIVISORS: [usize; 4] = [256, 64, 16, 4];
/// No run on fewer paths than this is shown.
const FEWEST_PATHS: usize = 256;

/// The report of `valuary report` for one policy.
pub fn overview(case: &Case) -> Outcome<Report> {
    let _progress = case.run.progress.task(0);
    let valuation = case.value()?;
    let mut report = value::describe(case, "report", &valuation);
    breakdown::add(case, &valuation, &mut report)?;

    // These tables are there for the page to draw.
    if case.run.engine != Engine::Tree {
        let projected = project::tables(&case.holding(&valuation))?;
        report.tables.extend(projected.tables.into_iter().map(Table::data_only));
        if let Some(table) = boundary::table(case, &valuation)? {
            report.tables.push(table);
        }
        if let Some(table) = convergence(case, &valuation)? {
            report.tables.push(table);
        }
    }

    // For reading, a param is written out as the contract has it: a rate as a percentage.
    let in_full = |_: &str, number: f64| Cell::from(number);
    let as_written = |name: &str, number: f64| Cell::from(readable(number, case.is_a_rate(name)));
    report.tables.push(assumptions(case, in_full).data_only());
    report.tables.push(assumptions(case, as_written).text_only());

    for file in 0..case.sources.len() {
        let name = case.sources.path(file).display().to_string();
        report.listings.push(FileListing { name, text: case.sources.text(file).to_owned() });
    }
    report.fact("repeat_with", command_line::to_repeat(case, &valuation));
    report.fact("checksums", checksums(case));
    Ok(report)
}

/// The total on ever more paths, under one strategy. `None` unless the paths were simulated here.
fn convergence(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let Some(all_paths) = valuation.method.paths() else { return Ok(None) };
    if case.run.scenarios.is_some() {
        return Ok(None);
    }
    let row =
        |paths: usize, valuation: &Valuation| vec![Cell::from(paths as f64), Cell::from(&valuation.total)];

    let mut variation = case.holding(valuation);
    let mut rows = vec![];
    for divisor in DIVISORS {
        let wanted = all_paths / divisor;
        if wanted >= FEWEST_PATHS {
            variation.run.paths = Some(wanted);
            let rougher = variation.value()?;
            rows.push(row(rougher.method.paths().unwrap_or(wanted), &rougher));
        }
    }
    rows.push(row(all_paths, valuation));

    let columns = vec![Column::named("paths"), Column::result("total")];
    Ok(Some(Table::new("convergence", "", columns, rows).data_only()))
}

/// The params, whatever else was set, the market and the decrements. `number_cell` shows the number of a name.
fn assumptions(case: &Case, number_cell: impl Fn(&str, f64) -> Cell) -> Table {
    let has = |list: &[(&str, Json)], name: &str| list.iter().any(|(known, _)| *known == name);
    let settings = case.settings();
    let params = case.params();
    let other_settings = settings.iter().filter(|(name, _)| !has(&params, name));

    let mut rows = vec![];
    for (name, value) in params.iter().chain(other_settings) {
        let kind = if has(&settings, name) { "set from outside" } else { "param" };
        let shown = match value.as_f64() {
            Some(number) => number_cell(name, number),
            None => unquoted(value).into(),
        };
        rows.push(vec![Cell::from(*name), kind.into(), shown]);
    }

    let program = case.program;
    for (kind, definitions) in [("market", &program.quantities), ("decrement", &program.decrements)] {
        for named in definitions {
            let formula = case.quoted(program.formulas[named.value].span);
            rows.push(vec![named.name.as_str().into(), kind.into(), formula.into()]);
        }
    }
    Table::new("assumptions", "Assumptions", ["name", "kind", "value"].map(Column::named).into(), rows)
}

/// A checksum for each file that was opened. It is enough to notice a change, but no defence against forgery.
fn checksums(case: &Case) -> Map<String, Json> {
    let mut checksums = Map::new();
    for path in case.files.opened() {
        let Ok(bytes) = case.files.bytes(&path, limits::TABLE_BYTES) else { continue };
        let sum = bytes.iter().fold(0, |sum, byte| mix(sum, u64::from(*byte)));
        checksums.insert(path.display().to_string(), format!("{sum:016x}").into());
    }
    checksums
}
