//! Everything that the one-page report shows.

use super::{Case, boundary, breakdown, project, value};
use crate::diagnostic::Outcome;
use crate::engine::{Accuracy, Engine, Valuation};
use crate::numerics::mix;
use crate::report::{Cell, Column, Report, Table, readable};

fn convergence(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let Some(paths) = valuation.method.paths().filter(|_| case.run.scenarios.is_none()) else {
        return Ok(None);
    };
    let (mut fewer, mut rows) = (case.holding(valuation), vec![]);
    for paths in [paths / 256, paths / 64, paths / 16, paths / 4].into_iter().filter(|paths| *paths >= 256) {
        fewer.run.paths = Some(paths);
        let valuation = fewer.value()?;
        rows.push(vec![(valuation.method.paths().unwrap_or(paths) as f64).into(), (&valuation.total).into()]);
    }
    rows.push(vec![(paths as f64).into(), (&valuation.total).into()]);
    Ok(Some(
        Table::new("convergence", "", vec![Column::named("paths"), Column::result("total")], rows)
            .data_only(),
    ))
}

/// For reading, a param is written out as the contract has it: a rate as a percentage.
fn assumptions(case: &Case, is_for_reading: bool) -> Table {
    let (program, set) = (case.program, case.settings());
    let origin =
        |name: &str| if set.iter().any(|given| given.0 == name) { "set from outside" } else { "param" };
    let shown = |name: &str, value: &serde_json::Value| match value.as_f64() {
        Some(number) if is_for_reading => readable(number, case.is_a_rate(name)).into(),
        Some(number) => Cell::from(number),
        None => value.as_str().map_or_else(|| value.to_string(), str::to_owned).into(),
    };
    let params = case.params();
    let others = set.iter().filter(|given| params.iter().all(|param| param.0 != given.0));
    let mut rows: Vec<_> = params
        .iter()
        .chain(others)
        .map(|(name, value)| vec![(*name).into(), origin(name).into(), shown(name, value)])
        .collect();
    for (kind, items) in [("market", &program.quantities), ("decrement", &program.decrements)] {
        let text = |named: &crate::ir::Named| {
            case.sources
                .quote(program.formulas[named.value].span)
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        };
        rows.extend(
            items.iter().map(|named| vec![named.name.as_str().into(), kind.into(), text(named).into()]),
        );
    }
    Table::new("assumptions", "Assumptions", ["name", "kind", "value"].map(Column::named).into(), rows)
}

fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "_-=./%+".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// What follows `--set`, as a shell must be given it.
pub fn assignment(name: &str, value: &serde_json::Value) -> String {
    quoted(&format!("{name}={}", value.as_str().map_or_else(|| value.to_string(), str::to_owned)))
}

/// The command that gives the same value again.
fn command(case: &Case, valuation: &Valuation) -> String {
    let (run, mut words) = (
        &case.run,
        vec!["valuary".to_owned(), "value".to_owned(), quoted(&case.sources.path(0).display().to_string())],
    );
    for (name, value) in case.settings() {
        words.push(format!("--set {}", assignment(name, &value)));
    }
    let mut flag = |name: &str, value: Option<String>| {
        words.extend(value.map(|value| format!("--{name} {}", quoted(&value))))
    };
    case.inputs.without.iter().for_each(|name| flag("without", Some(name.clone())));
    flag("engine", Some(valuation.method.engine().name().to_owned()));
    flag("seed", Some(run.seed.to_string()));
    flag(
        "paths",
        valuation.method.paths().filter(|_| run.scenarios.is_none()).map(|paths| paths.to_string()),
    );
    flag("training-paths", run.training_paths.map(|paths| paths.to_string()));
    flag(
        "accuracy",
        match run.accuracy {
            Accuracy::Off => Some("off".to_owned()),
            Accuracy::Share(share) => (run.accuracy != Accuracy::default()).then(|| share.to_string()),
        },
    );
    flag("branches", run.branches.map(|branches| branches.to_string()));
    flag("tree", run.tree.as_ref().map(|tree| tree.name.clone()));
    flag("scenarios", run.scenarios.as_ref().map(|file| file.name.clone()));
    for (name, heading) in run.scenarios.iter().flat_map(|file| &file.mapped) {
        flag("scenario-column", Some(format!("{name}={heading}")));
    }
    words.join(" ")
}

pub fn overview(case: &Case) -> Outcome<Report> {
    let _progress = case.run.progress.task(0);
    let valuation = case.value()?;
    let mut report = value::describe(case, "report", &valuation);
    breakdown::add(case, &valuation, &mut report)?;
    if case.run.engine != Engine::Tree {
        report.tables.extend(project::tables(&case.holding(&valuation))?.0.into_iter().map(Table::data_only));
        report
            .tables
            .extend(boundary::table(case, &valuation)?.into_iter().chain(convergence(case, &valuation)?));
    }
    report.tables.extend([assumptions(case, false).data_only(), assumptions(case, true).text_only()]);
    report.listings = (0..case.sources.len())
        .map(|file| (case.sources.path(file).display().to_string(), case.sources.text(file).to_owned()))
        .collect();
    report.fact("repeat_with", command(case, &valuation));
    // Enough to notice that a table has changed since; it is no defence against forgery.
    let checksum = |path: &std::path::PathBuf| {
        let sum = case
            .files
            .bytes(path, crate::limits::TABLE_BYTES)
            .ok()?
            .iter()
            .fold(0, |sum, byte| mix(sum, (*byte).into()));
        Some((path.display().to_string(), format!("{sum:016x}").into()))
    };
    report.fact(
        "checksums",
        case.files.opened().iter().filter_map(checksum).collect::<serde_json::Map<_, _>>(),
    );
    Ok(report)
}
