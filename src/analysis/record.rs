//! The head of every report: what was run, and all that is needed to run it again.

use serde_json::{Value as Json, json};

use super::Case;
use crate::diagnostic::short;
use crate::engine::rights::Technique;
use crate::engine::{Behaviour, Engine, Valuation};
use crate::ir::Type;
use crate::numerics::days;
use crate::plan::{Given, Planner, Target, Value};
use crate::report::{Column, Report};

/// The layout of the JSON result.
const FORMAT: u32 = 1;

fn per_year(step: f64) -> String {
    short(step.recip())
}

impl Case<'_> {
    /// What was set from outside, as `--set` would take it.
    pub fn settings(&self) -> Vec<(&str, Json)> {
        let json = |target: Target, given: &Given| match given {
            Given::Number(state) if target == Target::State => {
                self.program.states[*state as usize].as_str().into()
            }
            Given::Number(truth) if target.ty(self.program) == Type::Condition => (*truth != 0.0).into(),
            Given::Number(day) if target.ty(self.program) == Type::Date => days::text(*day).into(),
            Given::Number(number) => (*number).into(),
            Given::Text(text) => text.as_str().into(),
            Given::Continuous => "continuous".into(),
        };
        self.inputs
            .values()
            .iter()
            .map(|(target, given)| (target.name(self.program), json(*target, given)))
            .collect()
    }

    /// Every param's value. Defaults that a portfolio or a sweep replaces need not have one.
    pub fn params(&self) -> Vec<(&str, Json)> {
        let mut planner = Planner::unchecked(self.source());
        let value = |(index, param): (usize, &'_ crate::ir::Named)| match planner.param(index).ok()? {
            Value::Number(truth) if self.program.formulas[param.value].ty == Type::Condition => {
                Some(Json::from(truth != 0.0))
            }
            Value::Number(day) if self.program.formulas[param.value].ty == Type::Date => {
                Some(days::text(day).into())
            }
            Value::Number(number) => Some(number.into()),
            Value::Open(_) => None,
            other => Some(other.to_string().into()),
        };
        let values: Vec<_> = self.program.params.iter().enumerate().map(value).collect();
        self.program
            .params
            .iter()
            .zip(values)
            .filter_map(|(param, value)| Some((param.name.as_str(), value?)))
            .collect()
    }

    /// Whether the contract writes a param as a percentage, or in basis points.
    pub fn is_a_rate(&self, name: &str) -> bool {
        let param = crate::ir::find(&self.program.params, name)
            .map(|param| &self.program.formulas[self.program.params[param].value]);
        let written =
            param.filter(|formula| formula.size <= 2).map_or("", |formula| self.sources.quote(formula.span));
        written.ends_with('%') || written.ends_with("bp")
    }

    /// For values of a param, which are shown as the contract writes it.
    pub fn column_of_param(&self, key: impl Into<String>, name: &str) -> Column {
        Column { is_share: self.is_a_rate(name), ..Column::new(key, name) }
    }

    /// A report that so far says only what was run.
    pub fn begin(&self, command: &str, engine: &str, paths: Option<usize>) -> Report {
        let title = self.program.title.clone().unwrap_or_else(|| self.sources.path(0).display().to_string());
        let mut report = Report { title: title.clone(), ..Report::default() };
        let object = |pairs: Vec<(&str, Json)>| {
            Json::Object(pairs.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
        };
        let facts = [
            ("contract", json!(title)),
            ("command", json!(command)),
            ("engine", json!(engine)),
            ("version", json!(env!("CARGO_PKG_VERSION"))),
            ("format", json!(FORMAT)),
            ("file", json!(self.sources.path(0).display().to_string())),
            ("seed", json!(self.run.seed)),
            ("paths", json!(paths.unwrap_or(0))),
            ("set", object(self.settings())),
            ("without", json!(self.inputs.without)),
            ("params", object(self.params())),
        ];
        facts.into_iter().for_each(|(key, value)| report.fact(key, value));
        report.method = match (&self.run.scenarios, paths) {
            (Some(file), _) => {
                report.fact("scenario_file", file.name.as_str());
                format!("{} scenarios from {}", file.paths, file.name)
            }
            (_, Some(paths)) => format!("{engine}, {paths} paths, seed {}", self.run.seed),
            _ => engine.replace("closed-form", "closed form"),
        };
        if !self.inputs.without.is_empty() {
            report.method += &format!("; without {}", self.inputs.without.join(", "));
        }
        report
    }

    /// The same, with how `valuation` was obtained.
    pub fn begin_from(&self, command: &str, valuation: &Valuation) -> Report {
        let engine =
            if self.run.scenarios.is_some() { "scenarios" } else { valuation.method.engine().name() };
        let mut report = self.begin(command, engine, valuation.method.paths());
        if let Behaviour::Fitted(policy) = &valuation.behaviour {
            report.fact("training_paths", policy.training_paths);
            let (technique, description) = match policy.technique {
                Technique::Grid => ("grid", "on a grid".to_owned()),
                Technique::Regression if self.run.scenarios.is_some() => {
                    ("regression", "on the other half".to_owned())
                }
                Technique::Regression => ("regression", format!("on {} other paths", policy.training_paths)),
            };
            report.fact("fitted_by", technique);
            report.method += &format!("; rights fitted {description}");
        }
        if let Some(step) = valuation.finest_step {
            report.fact("grid.contract_step", step);
            report.notes.push(format!(
                "Continuous time is extrapolated from grids of up to {} steps a year.",
                per_year(step)
            ));
        }
        if let Some(step) = valuation.market_step {
            report.fact("grid.market_step", step);
            report.notes.push(format!(
                "The market is simulated on a grid of at least {} steps a year.",
                per_year(step)
            ));
        }
        report
    }

    /// The same, for a result that is exact unless it has `paths`.
    pub fn begin_exact_or(&self, command: &str, paths: Option<usize>) -> Report {
        let engine = match (paths, self.run.engine) {
            _ if self.run.scenarios.is_some() => "scenarios",
            (None, _) => Engine::ClosedForm.name(),
            (_, Engine::Mc) => Engine::Mc.name(),
            _ => Engine::Qmc.name(),
        };
        self.begin(command, engine, paths)
    }
}
