//! Running an analysis on another thread, while Python's own stays free for Ctrl-C and for Dask.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use valuary::{Accuracy, Error, Policies};

use crate::{Report, failure};

/// How often a running calculation looks for Ctrl-C.
const PULSE: Duration = Duration::from_millis(50);
const NO_ANSWER: &str = "the cluster gave no answer";

/// The keyword arguments that say how to run.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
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

impl Settings {
    fn for_the_core(self) -> PyResult<valuary::Settings> {
        let mut settings = valuary::Settings::default();
        settings.engine = self.engine.parse().map_err(PyValueError::new_err)?;
        settings.paths = self.paths;
        settings.training_paths = self.training_paths;
        settings.tolerance = self.tolerance;
        settings.seed = self.seed;
        settings.threads = self.threads;
        settings.bounds = self.bounds;
        settings.breakdown = self.breakdown;
        settings.accuracy = self.accuracy.map(Share::accuracy).transpose()?.unwrap_or_default();
        settings.tree = self.tree;
        settings.branches = self.branches;
        settings.scenarios = self.scenarios;
        settings.scenario_columns = self.scenario_columns;
        Ok(settings)
    }
}

enum Message {
    /// A pass for the cluster, and where its subtotals go.
    Pass(String, Sender<Vec<String>>),
    /// `None` after a panic.
    Ended(Option<Box<Result<valuary::Report, Error>>>),
}

/// From the analysis to Python's thread.
pub struct Line {
    sender: Sender<Message>,
    receiver: Receiver<Message>,
    make_pass: Option<Py<PyAny>>,
}

impl Line {
    /// A line with no cluster behind it.
    pub fn new() -> Line {
        let (sender, receiver) = channel();
        Line { sender, receiver, make_pass: None }
    }

    /// Policies on a cluster, which Python's thread reaches by calling `make_pass`.
    pub fn policies(&mut self, make_pass: Py<PyAny>) -> Policies {
        self.make_pass = Some(make_pass);
        let sender = self.sender.clone();
        valuary::parts::on_a_cluster(move |pass| {
            let (answer, subtotals) = channel();
            sender.send(Message::Pass(pass.to_owned(), answer)).map_err(|_| NO_ANSWER)?;
            Ok(subtotals.recv().map_err(|_| NO_ANSWER)?)
        })
    }

    /// Answers the analysis until it ends. Leaving early drops the line, which ends any wait for an answer.
    fn serve(self) -> PyResult<Report> {
        loop {
            match (self.receiver.recv_timeout(PULSE), &self.make_pass) {
                (Ok(Message::Ended(Some(result))), _) => return result.map(Report).map_err(failure),
                (Ok(Message::Pass(pass, answer)), Some(make_pass)) => {
                    drop(answer.send(Python::attach(|py| make_pass.call1(py, (pass,))?.extract(py))?));
                }
                (Err(RecvTimeoutError::Timeout), _) => Python::attach(|py| py.check_signals())?,
                _ => return Err(PyException::new_err("the calculation ended without a result")),
            }
        }
    }

    /// Runs an analysis without the GIL, and cancels it on Ctrl-C.
    pub fn run(
        self,
        py: Python,
        settings: Settings,
        analysis: impl FnOnce(&valuary::Settings) -> Result<valuary::Report, Error> + Send,
    ) -> PyResult<Report> {
        let settings = &settings.for_the_core()?;
        let sender = self.sender.clone();
        let work = move || {
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| analysis(settings)));
            drop(sender.send(Message::Ended(result.ok().map(Box::new))));
        };
        py.detach(move || {
            std::thread::scope(|scope| {
                scope.spawn(work);
                self.serve().inspect_err(|_| settings.progress.cancel())
            })
        })
    }
}
