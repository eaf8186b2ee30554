//! The Rust core as a Python module. It only carries values across; `valuary/` gives it its shape.

mod books;
mod column;
mod parts;
mod questions;
mod running;

use std::path::PathBuf;

use pyo3::exceptions::{PyException, PyKeyError, PyValueError};
use pyo3::prelude::*;
use valuary::{DateOrder, Diagnostic, Error, Format};

use crate::books::{Book, cell_text, decimal_mark};
use crate::column::{Column, Values};
use crate::questions::Quoted;
use crate::running::{Line, Settings};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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

/// Answers a question about a book, for a contract or for products.
macro_rules! on_a_book {
    ($loaded:expr, $py:expr, $settings:expr, $book:expr, $question:expr) => {{
        let mut line = Line::new();
        let policies = $book.policies(&mut line)?;
        match $question.get_item("command")?.extract::<String>()?.as_str() {
            "portfolio" => line.run($py, $settings, |settings| $loaded.portfolio(policies, settings)),
            "project" => line.run($py, $settings, |settings| $loaded.project_portfolio(policies, settings)),
            "explain" => line.run($py, $settings, |settings| $loaded.explain_portfolio(policies, settings)),
            _ => {
                let analysis = questions::analysis(&$question)?;
                line.run($py, $settings, |settings| $loaded.analyse_portfolio(&analysis, policies, settings))
            }
        }
    }};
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

    fn analyse_book(
        &self,
        py: Python,
        settings: Settings,
        book: Book,
        question: Bound<PyAny>,
    ) -> PyResult<Report> {
        on_a_book!(self.0, py, settings, book, question)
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
        Line::new().run(py, given, |settings| analysis(&self.0, settings))
    }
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

    fn analyse(&self, py: Python, settings: Settings, question: Bound<PyAny>) -> PyResult<Report> {
        let analysis = match question.get_item("command")?.extract::<String>()?.as_str() {
            "value" => valuary::Contract::value,
            "explain" => valuary::Contract::explain,
            "project" => valuary::Contract::project,
            "hedge" => valuary::Contract::hedge,
            "paths" => valuary::Contract::scenarios,
            _ => {
                let analysis = questions::analysis(&question)?;
                return self.run(py, settings, |contract, settings| contract.analyse(&analysis, settings));
            }
        };
        self.run(py, settings, analysis)
    }

    /// Without `params`, the quotes test the scenarios.
    fn with_quotes(
        &self,
        py: Python,
        settings: Settings,
        quotes: Quoted,
        params: Option<Vec<String>>,
    ) -> PyResult<Report> {
        let quotes = quotes.quotes()?;
        self.run(py, settings, |contract, settings| match &params {
            Some(params) => {
                contract.calibrate(&quotes, &Vec::from_iter(params.iter().map(String::as_str)), settings)
            }
            None => contract.scenarios_against(&quotes, settings),
        })
    }

    fn market_library(&self, folder: PathBuf) -> PyResult<String> {
        self.0.market_library(folder).map_err(failure)
    }

    fn trace(&self, py: Python, settings: Settings, path: usize) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.trace(path, settings))
    }

    fn forwards(&self, py: Python, settings: Settings, times: Vec<f64>) -> PyResult<Report> {
        self.run(py, settings, |contract, settings| contract.forwards(&times, settings))
    }

    fn analyse_book(
        &self,
        py: Python,
        settings: Settings,
        book: Book,
        question: Bound<PyAny>,
    ) -> PyResult<Report> {
        on_a_book!(self.0, py, settings, book, question)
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
        let mut report = self.0.clone();
        if !with_tables {
            for table in self.0.tables() {
                report = report.without_table(table.key());
            }
        }
        let mut bytes = vec![];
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

/// Runs a command line, and returns its exit code.
#[pyfunction]
fn run_command(py: Python, words: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| valuary::cli::run(words))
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
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add("Failure", module.py().get_type::<Failure>())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
