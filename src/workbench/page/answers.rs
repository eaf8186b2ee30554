//! What the page asks about a design, and the answers.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::analysis::Case;
use crate::data::Files;
use crate::ir::{self, Type};
use crate::report::html;
use crate::syntax::ast::{Expr, Form};
use crate::workbench::project::Project;
use crate::{Accuracy, Contract, Diagnostic, Error, Goal, Progress, Report, Settings, parse_number, threads};

/// For the first figure, which should come within a keystroke or two.
const QUICK_PATHS: usize = 2_048;
const QUICK_TRAINING_PATHS: usize = 1_024;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Wanted {
    /// The controls, and a value on few paths whose fit is not checked.
    Quick,
    /// What `valuary value` gives.
    Refined,
    /// What `valuary report` gives.
    Charts,
    Solution {
        param: String,
        target: String,
    },
}

/// A design, and what is wanted of it.
#[derive(Deserialize)]
pub struct Question {
    text: String,
    #[serde(default)]
    set: Vec<(String, String)>,
    #[serde(default)]
    without: Vec<String>,
    wanted: Wanted,
}

/// A part of the text, in the UTF-16 units that a browser counts.
#[derive(Serialize)]
struct Extent {
    from: usize,
    to: usize,
}

impl Extent {
    fn of(text: &str, span: crate::diagnostic::Span) -> Extent {
        let units = |offset: u32| text[..text.floor_char_boundary(offset as usize)].encode_utf16().count();
        Extent { from: units(span.start), to: units(span.end) }
    }
}

#[derive(Serialize)]
struct Finding {
    message: String,
    is_warning: bool,
    place: Option<Extent>,
}

#[derive(Serialize)]
struct Param {
    name: String,
    kind: &'static str,
    /// With the controls' settings.
    value: Json,
    is_a_rate: bool,
    /// Its default as it is written, and where, if that is in this text.
    written: String,
    place: Option<Extent>,
}

#[derive(Serialize)]
struct Switch {
    name: String,
    kind: &'static str,
}

#[derive(Serialize)]
struct Controls {
    params: Vec<Param>,
    switches: Vec<Switch>,
}

#[derive(Serialize)]
struct Line {
    key: String,
    label: String,
    value: f64,
    std_error: f64,
    /// As in a report.
    text: String,
}

#[derive(Serialize)]
struct Valued {
    title: String,
    method: String,
    lines: Vec<Line>,
    notes: Vec<String>,
    /// HTML, in which all text is escaped.
    figures: String,
    charts: String,
}

/// A design's errors and warnings, and its result if it has one.
#[derive(Default, Serialize)]
pub struct Answer {
    findings: Vec<Finding>,
    controls: Option<Controls>,
    result: Option<Valued>,
}

/// The part of a default that sets this param alone: all of it, or one entry of a list that is written out.
fn part_for<'e>(name: &str, default: &'e Expr) -> Option<&'e Expr> {
    let Some((_, position)) = name.split_once('[') else { return Some(default) };
    let Form::List(entries) = &default.form else { return None };
    let position: usize = position.trim_end_matches(']').parse().ok()?;
    entries.get(position.checked_sub(1)?)
}

fn controls(case: &Case, project: &Project) -> Controls {
    let program = case.program;
    let mut params = vec![];
    for (name, value) in case.params() {
        let Some(index) = ir::find(&program.params, name) else { continue };
        // `step` and `elapsed` get a control only where the contract declares them.
        let Some(definition) = project.definition(name.split('[').next().unwrap_or(name)) else { continue };
        let own_part = part_for(name, &definition.value);
        let written = own_part.unwrap_or(&definition.value);
        let kind = match program.formulas[program.params[index].value].ty {
            Type::Condition => "condition",
            Type::Date => "date",
            _ if value.is_number() => "number",
            _ => "text",
        };
        let is_here = written.span.file == 0 && own_part.is_some();
        params.push(Param {
            name: name.to_owned(),
            kind,
            value,
            is_a_rate: case.is_a_rate(name),
            written: project.sources.quote(written.span).to_owned(),
            place: is_here.then(|| Extent::of(project.sources.text(0), written.span)),
        });
    }
    let guarantees = program.guarantees.iter().map(|name| Switch { name: name.clone(), kind: "guarantee" });
    let rights = program.rights.iter().map(|name| Switch { name: name.clone(), kind: "right" });
    Controls { params, switches: guarantees.chain(rights).collect() }
}

fn valued(report: &Report) -> Valued {
    let mut lines = vec![];
    for (column, cell) in report.lines() {
        if let Some(figure) = cell.figure() {
            let text = html::text_of(cell, column);
            lines.push(Line {
                key: column.key.clone(),
                label: column.label.clone(),
                value: figure.value,
                std_error: figure.std_error,
                text,
            });
        }
    }
    Valued {
        title: report.title.clone(),
        method: report.method.clone(),
        lines,
        notes: report.notes.clone(),
        figures: html::figures(report).into_string(),
        charts: html::charts(report).into_string(),
    }
}

impl Question {
    /// A control may outlive its param or its right by one edit, so what the text lacks is passed over.
    fn design(&self, path: &Path, files: &Files) -> Result<Contract, Error> {
        let mut contract = Contract::among(path, files.without_a_log())?;
        for (name, value) in &self.set {
            if contract.has(name) {
                contract = contract.with(name, value)?;
            }
        }
        for name in &self.without {
            contract = contract.without(name).unwrap_or(contract);
        }
        Ok(contract)
    }

    fn report(
        &self,
        path: &Path,
        files: &Files,
        progress: Progress,
        answer: &mut Answer,
    ) -> Result<Report, Error> {
        let contract = self.design(path, files)?;
        let mut settings = Settings { progress, ..Settings::default() };
        match &self.wanted {
            Wanted::Quick => {
                let project = threads::on_a_large_stack(|| Project::read(path, files))?;
                answer.controls = Some(contract.inspect(|case| controls(case, &project))?);
                settings.paths = Some(QUICK_PATHS);
                settings.training_paths = Some(QUICK_TRAINING_PATHS);
                settings.accuracy = Accuracy::Off;
                contract.value(&settings)
            }
            Wanted::Refined => contract.value(&settings),
            Wanted::Charts => contract.report(&settings),
            Wanted::Solution { param, target } => {
                contract.solve(&Goal::new(param, parse_number(target)?), &settings)
            }
        }
    }

    /// For the contract at `path`, with the question's text in place of the file's.
    pub fn answer(&self, path: &Path, disk: &Files, progress: Progress) -> Answer {
        let files = disk.with_texts([(path.to_owned(), self.text.clone())]);
        let mut answer = Answer::default();
        let report = self.report(path, &files, progress, &mut answer);
        let finding = |found: &Diagnostic| Finding {
            message: found.for_an_editor(),
            is_warning: found.is_warning(),
            place: found.own_span().map(|span| Extent::of(&self.text, span)),
        };
        let diagnostics = report.as_ref().map_or_else(Error::diagnostics, Report::diagnostics);
        answer.findings = diagnostics.iter().map(finding).collect();
        answer.result = report.as_ref().ok().map(valued);
        answer
    }
}
