//! `valuary test`: a contract against its `expect` lines, and against the snapshot beside it.

mod expectations;
mod snapshot;

use std::path::{Path, PathBuf};

use serde_json::Value as Json;

use self::expectations::{Check, Variation};
use self::snapshot::Snapshot;
use super::project::Project;
use crate::data::Files;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::syntax::ast::Declaration;
use crate::{Contract, Diagnostic, Error, Settings, threads};

/// A simulated figure may be off by so many standard errors. They come from as few as 16 replicates, and chance
/// then exceeds this once in 6,000 comparisons.
const STANDARD_ERRORS: f64 = 5.0;

/// What a contract's snapshot came to.
pub enum Compared {
    Same,
    Absent,
    /// The lines that differ, as in a diff.
    Different(String),
}

/// The outcome for one contract.
pub struct Tested {
    pub expectations: usize,
    /// One for each that does not hold.
    pub failures: Vec<Diagnostic>,
    /// One for each that holds only because the result is very noisy.
    pub warnings: Vec<Diagnostic>,
    pub compared: Compared,
    /// Today's snapshot.
    pub snapshot: String,
}

/// Where a contract's snapshot is kept.
pub fn snapshot_beside(contract: &Path) -> PathBuf {
    contract.with_extension("snapshot")
}

/// The results so far, so that lines which differ only in their keys share one run.
struct Results<'r> {
    contract: &'r Contract,
    settings: &'r Settings,
    known: Vec<(Variation, Json)>,
}

impl Results<'_> {
    fn of(&mut self, variation: &Variation) -> Result<&Json, Error> {
        let place = self.known.iter().take_while(|(known, _)| known != variation).count();
        if place == self.known.len() {
            self.known.push((variation.clone(), variation.result(self.contract, self.settings)?));
        }
        Ok(&self.known[place].1)
    }
}

/// The `expect` lines of the main file. Those of a library are tested with the library.
fn expectations(project: &Project) -> Vec<(Outcome<Check>, Span)> {
    let mut checks = vec![];
    for (declaration, span) in &project.parsed[0].declarations {
        if let Declaration::Expect(expectation) = declaration {
            checks.push((Check::of(expectation, &project.sources), *span));
        }
    }
    checks
}

/// Warnings of `expect` lines that could not be tested, such as one that sets an unknown param.
pub(super) fn faults(contract: &Contract, project: &Project) -> Vec<Diagnostic> {
    let mut faults = vec![];
    for (check, span) in expectations(project) {
        let varied =
            check.and_then(|check| check.variation.of(contract).map_err(|error| first_problem(&error)));
        if let Err(problem) = varied {
            faults.push(project.sources.diagnose(problem.or_at(span).into_warning()));
        }
    }
    faults
}

/// Tests the contract at `path`. It gives `None` for a library that has neither `expect` lines nor a snapshot.
pub fn test(path: &Path, settings: &Settings) -> Result<Option<Tested>, Error> {
    let contract = Contract::load(path)?;
    let project = threads::on_a_large_stack(|| Project::read(path, &Files::default()))?;
    let checks = expectations(&project);
    let stored = snapshot_beside(path);
    if contract.title().is_none() && checks.is_empty() && !stored.exists() {
        return Ok(None);
    }

    let mut results = Results { contract: &contract, settings, known: vec![] };
    results.of(&Variation::default())?;
    let mut failures = vec![];
    let mut warnings = vec![];
    for (check, span) in &checks {
        let verdict = check.as_ref().map_err(Clone::clone).and_then(|check| {
            let result = results.of(&check.variation).map_err(|error| first_problem(&error))?;
            check.hold(result)
        });
        match verdict {
            Ok(None) => {}
            Ok(Some(warning)) => warnings.push(project.sources.diagnose(warning.or_at(*span))),
            Err(error) => failures.push(project.sources.diagnose(error.or_at(*span))),
        }
    }

    let mut today = Snapshot::default();
    for (variation, result) in &results.known {
        today.add(&variation.heading, result);
    }
    let compared = if stored.exists() {
        Snapshot::read(&Files::default().contract(&stored)?).compare(&today)
    } else {
        Compared::Absent
    };
    Ok(Some(Tested { expectations: checks.len(), failures, warnings, compared, snapshot: today.to_string() }))
}

fn first_problem(error: &Error) -> Problem {
    let first = error.diagnostics().iter().find(|found| !found.is_warning());
    Problem::error(first.map_or(String::new(), |found| found.for_an_editor().replace('\n', "; ")))
}

/// A figure's value and standard error, or a plain number's.
fn number_in(entry: &Json) -> Option<crate::Figure> {
    let value = entry.as_f64().or(entry["value"].as_f64())?;
    Some(crate::Figure::new(value, entry["std_error"].as_f64().unwrap_or(0.0)))
}

/// How far the total may lie from the truth on account of fitted decisions.
fn shortfall_in(result: &Json) -> f64 {
    number_in(&result["shortfall"]).map_or(0.0, |shortfall| shortfall.value)
}
