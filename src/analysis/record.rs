//! The head of every report: what was run, and all that is needed to run it again.

use serde_json::{Map, Value as Json};

use super::Case;
use crate::diagnostic::short;
use crate::engine::rights::{Strategy, Technique};
use crate::engine::{Behaviour, Engine, Valuation};
use crate::ir::{self, Type};
use crate::numerics::days;
use crate::plan::{Given, Planner, Target, Value};
use crate::report::{Column, Report};

/// The version of the layout of the JSON result.
const FORMAT: u32 = 1;
/// What a report gives as its engine when the paths come from a file.
const ON_SCENARIOS: &str = "scenarios";

/// The planner holds conditions and dates as numbers too. This writes each as what it is.
fn typed_json(number: f64, ty: Type) -> Json {
    if ty == Type::Condition {
        Json::from(number != 0.0)
    } else if ty == Type::Date {
        Json::from(days::text(number))
    } else {
        Json::from(number)
    }
}

fn object(pairs: Vec<(&str, Json)>) -> Map<String, Json> {
    pairs.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

impl Case<'_> {
    /// The name and the value of everything that was set from outside, as `--set` would take them.
    pub fn settings(&self) -> Vec<(&str, Json)> {
        let program = self.program;
        let mut settings = vec![];
        for (target, given) in self.inputs.values() {
            let value = match given {
                Given::Number(state) if *target == Target::State => {
                    program.states[*state as usize].as_str().into()
                }
                Given::Number(number) => typed_json(*number, target.ty(program)),
                Given::Text(text) => text.as_str().into(),
                Given::Continuous => "continuous".into(),
            };
            settings.push((target.name(program), value));
        }
        settings
    }

    /// The name and the value of every param. Defaults that a portfolio or a sweep replaces need not have a value.
    pub fn params(&self) -> Vec<(&str, Json)> {
        let mut planner = Planner::unchecked(self.source());
        let mut params = vec![];
        for (index, param) in self.program.params.iter().enumerate() {
            let value = match planner.param(index) {
                Ok(Value::Number(number)) => typed_json(number, self.program.formulas[param.value].ty),
                Ok(text @ (Value::Text(..) | Value::Continuous)) => text.to_string().into(),
                Ok(Value::Open(_)) | Err(_) => continue,
            };
            params.push((param.name.as_str(), value));
        }
        params
    }

    /// Whether the contract writes a param as a percentage, or in basis points.
    pub fn is_a_rate(&self, name: &str) -> bool {
        /// The size of the formula of a number with a sign before it.
        const SIGNED_NUMBER: usize = 2;

        let Some(param) = ir::find(&self.program.params, name) else { return false };
        let formula = &self.program.formulas[self.program.params[param].value];
        if formula.size > SIGNED_NUMBER {
            return false;
        }
        let written = self.sources.quote(formula.span);
        written.ends_with('%') || written.ends_with("bp")
    }

    /// A column for values of a param, which are shown as the contract writes it.
    pub fn column_of_param(&self, key: impl Into<String>, name: &str) -> Column {
        Column { is_share: self.is_a_rate(name), ..Column::new(key, name) }
    }

    /// A report that so far says only what was run.
    pub fn begin(&self, command: &str, engine: &str, paths: Option<usize>) -> Report {
        let file = self.sources.path(0).display().to_string();
        let title = self.program.title.clone().unwrap_or_else(|| file.clone());
        let method = self.method(engine, paths);
        let mut report = Report { title: title.clone(), method, ..Report::default() };
        report.fact("contract", title);
        report.fact("command", command);
        report.fact("engine", engine);
        report.fact("version", env!("CARGO_PKG_VERSION"));
        report.fact("format", FORMAT);
        report.fact("file", file);
        report.fact("seed", self.run.seed);
        report.fact("paths", paths.unwrap_or(0));
        report.fact("set", object(self.settings()));
        report.fact("without", self.inputs.without.clone());
        report.fact("params", object(self.params()));
        if let Some(scenarios) = &self.run.scenarios {
            report.fact("scenario_file", scenarios.name.as_str());
        }
        report
    }

    /// The line under a report's title.
    fn method(&self, engine: &str, paths: Option<usize>) -> String {
        let mut method = if let Some(file) = &self.run.scenarios {
            format!("{} scenarios from {}", file.paths, file.name)
        } else if let Some(paths) = paths {
            format!("{engine}, {paths} paths, seed {}", self.run.seed)
        } else {
            engine.replace("closed-form", "closed form")
        };
        if !self.inputs.without.is_empty() {
            method += &format!("; without {}", self.inputs.without.join(", "));
        }
        method
    }

    /// As [`Case::begin`], with how `valuation` was obtained.
    pub fn begin_from(&self, command: &str, valuation: &Valuation) -> Report {
        let engine = self.name_of_engine(valuation.method.engine());
        let mut report = self.begin(command, engine, valuation.method.paths());
        if let Behaviour::Fitted(strategy) = &valuation.behaviour {
            self.record_fit(strategy, &mut report);
        }
        if let Some(step) = valuation.finest_step {
            report.fact("grid.contract_step", step);
            let steps = short(step.recip());
            report.note(format!("Continuous time is extrapolated from grids of up to {steps} steps a year."));
        }
        if let Some(step) = valuation.market_step {
            report.fact("grid.market_step", step);
            let steps = short(step.recip());
            report.note(format!("The market is simulated on a grid of at least {steps} steps a year."));
        }
        report
    }

    fn record_fit(&self, strategy: &Strategy, report: &mut Report) {
        report.fact("training_paths", strategy.training_paths);
        match strategy.technique {
            Technique::Grid => {
                report.fact("fitted_by", "grid");
                report.method += "; rights fitted on a grid";
            }
            Technique::Regression => {
                report.fact("fitted_by", "regression");
                if self.run.scenarios.is_some() {
                    report.method += "; rights fitted on the other half";
                } else {
                    report.method += &format!("; rights fitted on {} other paths", strategy.training_paths);
                }
            }
        }
    }

    /// As [`Case::begin`], for a result that is exact unless it has `paths`.
    pub fn begin_exact_or(&self, command: &str, paths: Option<usize>) -> Report {
        let engine = match paths {
            None => Engine::ClosedForm,
            Some(_) if self.run.engine == Engine::Mc => Engine::Mc,
            Some(_) => Engine::Qmc,
        };
        self.begin(command, self.name_of_engine(engine), paths)
    }

    fn name_of_engine(&self, engine: Engine) -> &'static str {
        if self.run.scenarios.is_some() { ON_SCENARIOS } else { engine.name() }
    }
}
