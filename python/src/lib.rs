//! The Rust core as a Python module. It only carries values across; `valuary/` gives it its shape.

mod column;
mod parts;

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::{PyException, PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString};
use valuary::{Accuracy, DateOrder, Decimal, Diagnostic, Error, Format, Goal, Policies};

use crate::column::{Column, Values};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// How often a running calculation looks for Ctrl-C.
const PULSE: Duration = Duration::from_millis(50);

pyo3::create_exception!(_core, Failure, PyException, "Carries a list of diagnostics.");

/// Whether it is a warning, its message, its place, and the full report.
type Finding = (bool, String, Option<String>, String);

fn findings(diagnostics: &[Diagnostic]) -> Vec<Finding> {
    let finding = |found: &Diagnostic| {
        (
            found.is_warning(),
            found.message().to_owned(),
            found.place().map(str::to_owned),
            found.render(false),
        )
    };
    diagnostics.iter().map(finding).collect()
}

fn failure(error: Error) -> PyErr {
    Failure::new_err((findings(error.diagnostics()),))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    engine: String,
    paths: Option<usize>,
    training_paths: Option<usize>,
    accuracy: Option<Share>,
    tolerance: Option<f64>,
    seed: u64,
    threads: Option<usize>,
    bounds: bool,
    breakdown: bool,
    tree: Option<PathBuf>,
    branches: Option<usize>,
    scenarios: Option<PathBuf>,
    scenario_columns: Vec<(String, String)>,
}

/// A number, or text as the command line takes it.
#[derive(FromPyObject)]
enum Share {
    Number(f64),
    Text(String),
}

impl Share {
    fn accuracy(self) -> PyResult<Accuracy> {
        match self {
            Share::Number(share) => Ok(Accuracy::Share(share)),
            Share::Text(text) => text.parse().map_err(PyValueError::new_err),
        }
    }
}

/// A param, its target, and where to look.
type Solving = (String, f64, Option<(f64, f64)>);

fn goal((param, target, between): Solving) -> Goal {
    between.into_iter().fold(Goal::new(param, target), |goal, (low, high)| goal.between(low, high))
}

#[derive(FromPyObject)]
enum Source<'py> {
    File(PathBuf),
    /// A name, the header, the values column by column, and the first row's line.
    Columns(String, Vec<String>, Vec<Vec<Bound<'py, PyAny>>>, usize),
    /// The same for rows from `read_policies`, with their marks last, and the columns that are no longer text.
    Marked(String, Vec<String>, Vec<Vec<Bound<'py, PyAny>>>, Vec<usize>),
    Part(parts::File, parts::Part),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Book<'py> {
    source: Source<'py>,
    columns: Vec<(String, String)>,
    group_by: Vec<String>,
    sheet: Option<String>,
    is_part: bool,
    dates_elsewhere: Vec<(String, String)>,
}

fn cell_text(value: &Bound<PyAny>) -> PyResult<String> {
    if let Ok(text) = value.cast::<PyString>() {
        return Ok(text.to_str()?.to_owned());
    }
    if let Ok(truth) = value.cast::<PyBool>() {
        return Ok(truth.is_true().to_string());
    }
    if let Ok(number) = value.cast::<PyFloat>() {
        return Ok(if number.value().is_nan() { String::new() } else { number.value().to_string() });
    }
    if let Ok(list) = value.cast::<PyList>() {
        let entries = list.iter().map(|entry| cell_text(&entry)).collect::<PyResult<Vec<_>>>()?;
        return Ok(format!("[{}]", entries.join(", ")));
    }
    match value.cast::<PyInt>().ok().and_then(|whole| whole.extract::<i64>().ok()) {
        Some(whole) => Ok(whole.to_string()),
        None if value.is_none() => Ok(String::new()),
        None => {
            let text = value.str()?.to_string();
            // pandas holds a date as a time of midnight.
            Ok(text.strip_suffix(" 00:00:00").map_or_else(|| text.clone(), str::to_owned))
        }
    }
}

fn rows_of(columns: &[Vec<Bound<PyAny>>]) -> PyResult<Vec<Vec<String>>> {
    let count = columns.iter().map(Vec::len).min().unwrap_or(0);
    (0..count).map(|row| columns.iter().map(|column| cell_text(&column[row])).collect()).collect()
}

fn decimal_mark(word: Option<&str>) -> PyResult<Option<Decimal>> {
    match word {
        None => Ok(None),
        Some("point") => Ok(Some(Decimal::Point)),
        Some("comma") => Ok(Some(Decimal::Comma)),
        Some(_) => Err(PyValueError::new_err("decimal is \"point\" or \"comma\"")),
    }
}

impl Book<'_> {
    fn policies(self) -> PyResult<Policies> {
        let policies = match self.source {
            Source::File(path) => Policies::file(path),
            Source::Columns(name, header, columns, first_line) => {
                Policies::rows(name, &header, rows_of(&columns)?, first_line)
            }
            Source::Marked(name, header, columns, computed) => {
                valuary::parts::marked_rows(name, &header, rows_of(&columns)?, &computed)
            }
            Source::Part(file, part) => file.book()?.policies(parts::part(part)),
        };
        let policies = self
            .columns
            .into_iter()
            .fold(policies, |policies, (param, header)| policies.column(param, header));
        let policies = self
            .sheet
            .into_iter()
            .fold(self.group_by.into_iter().fold(policies, Policies::group_by), Policies::sheet);
        let policies = self
            .dates_elsewhere
            .into_iter()
            .fold(policies, |policies, (header, cell)| policies.date_elsewhere(header, cell));
        Ok(if self.is_part { policies.part() } else { policies })
    }
}

/// Runs an analysis on another thread, without the GIL, and cancels it on Ctrl-C.
fn run(
    py: Python,
    given: Settings,
    analysis: impl FnOnce(&valuary::Settings) -> Result<valuary::Report, Error> + Send,
) -> PyResult<Report> {
    let mut settings = valuary::Settings::default();
    settings.engine = given.engine.parse().map_err(PyValueError::new_err)?;
    (settings.paths, settings.training_paths, settings.tolerance) =
        (given.paths, given.training_paths, given.tolerance);
    (settings.seed, settings.threads, settings.bounds, settings.breakdown) =
        (given.seed, given.threads, given.bounds, given.breakdown);
    settings.accuracy = given.accuracy.map(Share::accuracy).transpose()?.unwrap_or_default();
    (settings.tree, settings.branches, settings.scenarios) = (given.tree, given.branches, given.scenarios);
    settings.scenario_columns = given.scenario_columns;
    let (settings, (sender, receiver)) = (&settings, channel());
    py.detach(move || {
        std::thread::scope(|scope| {
            scope.spawn(move || sender.send(analysis(settings)).is_ok());
            loop {
                match receiver.recv_timeout(PULSE) {
                    Ok(result) => return result.map(Report).map_err(failure),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| settings.progress.cancel())?
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyException::new_err("the calculation ended without a result"));
                    }
                }
            }
        })
    })
}

/// The params and the rest that vary a contract, or all the contracts of a folder.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Variation<'py> {
    params: Vec<(String, Bound<'py, PyAny>)>,
    without: Vec<String>,
    decimal: Option<String>,
    dates: Option<String>,
}

/// Applies a [`Variation`] to a contract or to products, whose methods for that are alike.
macro_rules! varied {
    ($base:expr, $variation:expr) => {{
        let mut varied = match decimal_mark($variation.decimal.as_deref())? {
            None => $base.clone(),
            Some(decimal) => $base.with_decimal(decimal),
        };
        varied = match $variation.dates.as_deref() {
            None => varied,
            Some("day-first") => varied.with_dates(DateOrder::DayFirst),
            Some("month-first") => varied.with_dates(DateOrder::MonthFirst),
            Some(_) => return Err(PyValueError::new_err("dates is \"day-first\" or \"month-first\"")),
        };
        for (name, value) in $variation.params {
            varied = varied.with(&name, cell_text(&value)?).map_err(failure)?;
        }
        for name in $variation.without {
            varied = varied.without(&name).map_err(failure)?;
        }
        varied
    }};
}

fn no_such_analysis(analysis: &str) -> PyErr {
    PyValueError::new_err(format!("there is no analysis `{analysis}` of a book"))
}

#[pyclass(frozen)]
struct Products(valuary::Products);

#[pymethods]
impl Products {
    #[new]
    fn new(folder: PathBuf, column: String, files: Vec<(PathBuf, Vec<u8>)>) -> PyResult<Products> {
        valuary::Products::from_files(folder, column, files).map(Products).map_err(failure)
    }

    fn varied(&self, variation: Variation) -> PyResult<Products> {
        Ok(Products(varied!(self.0, variation)))
    }

    fn files(&self) -> Vec<PathBuf> {
        self.0.files()
    }

    fn analyse_book(&self, py: Python, settings: Settings, book: Book, analysis: &str) -> PyResult<Report> {
        let analysis = match analysis {
            "portfolio" => valuary::Products::portfolio,
            "project" => valuary::Products::project_portfolio,
            "explain" => valuary::Products::explain_portfolio,
            other => return Err(no_such_analysis(other)),
        };
        let policies = book.policies()?;
        run(py, settings, |settings| analysis(&self.0, policies, settings))
    }

    fn combine(&self, py: Python, settings: Settings, subtotals: Vec<String>) -> PyResult<Report> {
        run(py, settings, |settings| self.0.combine(&borrowed(&subtotals), settings))
    }
}

#[pyclass(frozen)]
struct Contract(valuary::Contract);

impl Contract {
    fn run(
        &self,
        py: Python,
        given: Settings,
        analysis: impl FnOnce(&valuary::Contract, &valuary::Settings) -> Result<valuary::Report, Error> + Send,
    ) -> PyResult<Report> {
        run(py, given, |settings| analysis(&self.0, settings))
    }
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

#[pymethods]
impl Contract {
    #[new]
    fn new(path: PathBuf, files: Vec<(PathBuf, Vec<u8>)>) -> PyResult<Contract> {
        valuary::Contract::from_files(path, files).map(Contract).map_err(failure)
    }

    fn varied(&self, variation: Variation) -> PyResult<Contract> {
        Ok(Contract(varied!(self.0, variation)))
    }

    fn title(&self) -> Option<&str> {
        self.0.title()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.0.files()
    }

    fn check(&self, py: Python) -> PyResult<Vec<Finding>> {
        py.detach(|| self.0.check()).map(|warnings| findings(&warnings)).map_err(failure)
    }

    /// The analyses that take nothing but the settings.
    fn analyse(&self, py: Python, settings: Settings, analysis: &str) -> PyResult<Report> {
        let analysis = match analysis {
            "value" => valuary::Contract::value,
            "explain" => valuary::Contract::explain,
            "project" => valuary::Contract::project,
            "hedge" => valuary::Contract::hedge,
            "scenarios" => valuary::Contract::scenarios,
            "report" => valuary::Contract::report,
            other => return Err(PyKeyError::new_err(other.to_owned())),
        };
        self.run(py, settings, analysis)
    }

    fn solve(&self, py: Python, settings: Settings, solving: Solving) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.solve(&goal(solving), settings))
    }

    fn sweep(
        &self,
        py: Python,
        settings: Settings,
        vary: Vec<(String, Vec<Bound<PyAny>>)>,
        solving: Option<Solving>,
    ) -> PyResult<Report> {
        let lists = vary
            .iter()
            .map(|(_, values)| Ok(values.iter().map(cell_text).collect::<PyResult<Vec<_>>>()?.join(",")))
            .collect::<PyResult<Vec<_>>>()?;
        let vary: Vec<_> = vary.iter().map(|(name, _)| name.as_str()).zip(borrowed(&lists)).collect();
        self.run(py, settings, |contract, settings| {
            contract.sweep(&vary, solving.map(goal).as_ref(), settings)
        })
    }

    fn trace(&self, py: Python, settings: Settings, path: usize) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.trace(path, settings))
    }

    fn sensitivities(&self, py: Python, settings: Settings, stresses: Vec<String>) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.sensitivities(&borrowed(&stresses), settings))
    }

    fn capital(&self, py: Python, settings: Settings, horizon: f64, level: f64) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.capital(horizon, level, settings))
    }

    fn forwards(&self, py: Python, settings: Settings, times: Vec<f64>) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.forwards(&times, settings))
    }

    fn analyse_book(&self, py: Python, settings: Settings, book: Book, analysis: &str) -> PyResult<Report> {
        let analysis = match analysis {
            "portfolio" => valuary::Contract::portfolio,
            "project" => valuary::Contract::project_portfolio,
            "explain" => valuary::Contract::explain_portfolio,
            other => return Err(no_such_analysis(other)),
        };
        let policies = book.policies()?;
        self.run(py, settings, |contract, settings| analysis(contract, policies, settings))
    }

    fn combine(&self, py: Python, settings: Settings, subtotals: Vec<String>) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.combine(&borrowed(&subtotals), settings))
    }
}

#[pyclass(frozen)]
struct Report(valuary::Report);

#[pymethods]
impl Report {
    fn render(&self, py: Python, format: &str, with_tables: bool) -> PyResult<Vec<u8>> {
        let format = match format {
            "text" => Format::Text,
            "json" => Format::Json,
            "csv" => Format::Csv,
            "xlsx" => Format::Xlsx,
            "html" => Format::Html,
            _ => return Err(PyValueError::new_err("the formats are text, json, csv, xlsx and html")),
        };
        let left_out = self.0.tables().iter().filter(|_| !with_tables);
        let (report, mut bytes) =
            (left_out.fold(self.0.clone(), |report, table| report.without_table(table.key())), vec![]);
        py.detach(|| report.write(format, &mut bytes))?;
        Ok(bytes)
    }

    fn table_keys(&self) -> Vec<&str> {
        self.0.tables().iter().map(valuary::Table::key).collect()
    }

    /// A table column by column, as CSV has it.
    fn table<'py>(&self, py: Python<'py>, key: &str) -> PyResult<Vec<(String, Values<'py>)>> {
        let table = self.0.table(key).ok_or_else(|| PyKeyError::new_err(key.to_owned()))?.flattened();
        let mut columns: Vec<Column> = table.columns().iter().map(|_| Column::default()).collect();
        for row in table.rows() {
            for (column, cell) in columns.iter_mut().zip(row?) {
                column.push(cell);
            }
        }
        let names = table.columns().into_iter().map(str::to_owned);
        Ok(names.zip(columns.into_iter().map(|column| column.into_values(py))).collect())
    }

    fn findings(&self) -> Vec<Finding> {
        findings(self.0.diagnostics())
    }

    fn subtotals(&self) -> Option<&str> {
        self.0.subtotals()
    }
}

#[pyfunction]
fn format_figure(value: f64, std_error: f64) -> String {
    valuary::Figure::new(value, std_error).to_string()
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Contract>()?;
    module.add_class::<Products>()?;
    module.add_class::<Report>()?;
    module.add_function(wrap_pyfunction!(format_figure, module)?)?;
    module.add_function(wrap_pyfunction!(parts::file_parts, module)?)?;
    module.add_function(wrap_pyfunction!(parts::file_header, module)?)?;
    module.add_function(wrap_pyfunction!(parts::file_cells, module)?)?;
    module.add("Failure", module.py().get_type::<Failure>())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
