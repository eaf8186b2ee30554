//! One `expect` line: the run that it needs, and whether the result holds.

use serde_json::Value as Json;

use super::{STANDARD_ERRORS, number_in, shortfall_in};
use crate::diagnostic::{Outcome, Problem, Sources, Span, rounded, short};
use crate::plan::Given;
use crate::syntax::ast::{Expectation, Expr, Form};
use crate::{Analysis, Contract, Error, Format, Settings};

/// The horizon and the level of `valuary capital` by default.
const HORIZON: f64 = 1.0;
const LEVEL: f64 = 0.995;
/// The share of a number that arithmetic may get wrong.
const ROUNDING: f64 = 1e-12;

/// A line that may be off by more than this share of its number hardly tests anything.
const WEAK_SHARE: f64 = 0.02;

/// The command whose result has a key.
#[derive(Clone, Copy, Default, PartialEq)]
enum Command {
    #[default]
    Value,
    Bounds,
    Breakdown,
    Capital,
    StandardFormula,
}

impl Command {
    fn for_the_key(key: &str) -> Command {
        match key.split('.').next() {
            Some("bounds") => Command::Bounds,
            Some("bare" | "breakdown" | "certainty_equivalent" | "time_value") => Command::Breakdown,
            Some("capital" | "expected_shortfall") => Command::Capital,
            Some("standard_formula") => Command::StandardFormula,
            _ => Command::Value,
        }
    }
}

/// One run of the contract.
#[derive(Clone, Default, PartialEq)]
pub struct Variation {
    /// Its `with` and `without`, as they are written.
    pub heading: String,
    command: Command,
    set: Vec<(String, String)>,
    without: Vec<String>,
}

impl Variation {
    /// The contract with these params and switches.
    pub fn of(&self, contract: &Contract) -> Result<Contract, Error> {
        let mut contract = contract.clone();
        for (name, value) in &self.set {
            contract = contract.with(name, value)?;
        }
        for name in &self.without {
            contract = contract.without(name)?;
        }
        Ok(contract)
    }

    /// Makes the run, and gives its result as `--format json` would.
    pub fn result(&self, contract: &Contract, settings: &Settings) -> Result<Json, Error> {
        let contract = self.of(contract)?;
        let mut settings = settings.clone();
        settings.bounds = self.command == Command::Bounds;
        settings.breakdown = self.command == Command::Breakdown;
        let report = match self.command {
            Command::Value | Command::Bounds | Command::Breakdown => contract.value(&settings)?,
            Command::Capital => contract.capital(HORIZON, LEVEL, &settings)?,
            Command::StandardFormula => {
                let by_their_names =
                    Analysis::StandardFormula { deaths: vec![], lapses: vec![], expenses: vec![] };
                contract.analyse(&by_their_names, &settings)?
            }
        };
        let mut json = vec![];
        let failed =
            |error: &dyn std::fmt::Display| Problem::error(format!("the result cannot be read: {error}"));
        report.write(Format::Json, &mut json).map_err(|error| failed(&error))?;
        Ok(serde_json::from_slice(&json).map_err(|error| failed(&error))?)
    }
}

enum Expected {
    Number {
        value: f64,
        tolerance: Tolerance,
    },
    /// Text or a truth.
    Exactly(Json),
}

enum Tolerance {
    Within(f64),
    /// Half of the last digit that was written, to which the result's own uncertainty is added.
    AsWritten(f64),
}

/// An `expect` line, with its numbers worked out.
pub struct Check {
    pub variation: Variation,
    key: String,
    key_span: Span,
    expected: Expected,
}

/// Half a unit in the last digit of a plain number, and 0 for a formula.
fn half_of_the_last_digit(written: &str) -> f64 {
    let digits = written.trim_start_matches('-');
    let end = digits.find(|c: char| !c.is_ascii_digit() && !['.', '_'].contains(&c)).unwrap_or(digits.len());
    let (mantissa, unit) = digits.split_at(end);
    let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.replace('_', "").len());
    let is_plain = !unit.contains(['/', '*', '^', '(', '+']) && !unit.trim_start().starts_with('-');
    let scale = Given::number(&format!("1{unit}")).ok().filter(|_| is_plain).unwrap_or(0.0);
    // `1e6` is a way to write a million, and no leave to be half a million off.
    0.5 * (scale / 10_f64.powi(decimals as i32)).min(1.0)
}

/// A value as `--set` would take it. A file is looked for beside the contract, as in the rest of it.
fn setting(value: &Expr, sources: &Sources) -> String {
    let Form::Text(text) = &value.form else { return sources.quote(value.span).to_owned() };
    let beside = sources.resolve(value.span.file, text);
    if beside.is_file() { beside.display().to_string() } else { text.clone() }
}

impl Check {
    /// Fails if a number of the line cannot be read.
    pub fn of(expectation: &Expectation, sources: &Sources) -> Outcome<Check> {
        let Expectation { key, value, within, with, without } = expectation;
        let number =
            |expr: &Expr| Given::number(sources.quote(expr.span)).map_err(|problem| problem.at(expr.span));
        let expected = match (&value.form, within) {
            (Form::Text(text), None) => Expected::Exactly(text.as_str().into()),
            (Form::Name(word), None) if word == "true" || word == "false" => {
                Expected::Exactly((word == "true").into())
            }
            (_, None) => {
                let tolerance = Tolerance::AsWritten(half_of_the_last_digit(sources.quote(value.span)));
                Expected::Number { value: number(value)?, tolerance }
            }
            (_, Some(within)) if number(within)? < 0.0 => {
                return Err(Problem::error("a tolerance cannot be negative").at(within.span));
            }
            (_, Some(within)) => {
                Expected::Number { value: number(value)?, tolerance: Tolerance::Within(number(within)?) }
            }
        };
        let settings: Vec<String> = with
            .iter()
            .map(|(name, value)| format!("{} = {}", name.text, sources.quote(value.span)))
            .collect();
        let without: Vec<String> = without.iter().map(|name| name.text.clone()).collect();
        let clause = |word: &str, parts: &[String]| {
            if parts.is_empty() { String::new() } else { format!(" {word} {}", parts.join(", ")) }
        };
        let heading = clause("with", &settings) + &clause("without", &without);
        let variation = Variation {
            heading: heading.split_whitespace().collect::<Vec<_>>().join(" "),
            command: Command::for_the_key(&key.text),
            set: with.iter().map(|(name, value)| (name.text.clone(), setting(value, sources))).collect(),
            without,
        };
        Ok(Check { variation, key: key.text.clone(), key_span: key.span, expected })
    }

    /// What the key leads to. With or without its `.value`, a figure is the same.
    fn entry<'j>(&self, result: &'j Json) -> Outcome<&'j Json> {
        let mut entry = result;
        for part in self.key.split('.') {
            if part == "value" && entry.get("std_error").is_some() {
                continue;
            }
            let found = entry.get(part).or_else(|| entry.get(part.parse::<usize>().ok()?));
            entry = found.ok_or_else(|| {
                let problem = Problem::error(format!("the result has no `{}`", self.key)).at(self.key_span);
                problem.suggest(part, entry.as_object().into_iter().flat_map(|entries| entries.keys()))
            })?;
        }
        Ok(entry)
    }

    /// Fails if the result is not as expected. It gives a warning if the result is too noisy for the line to mean much.
    pub fn hold(&self, result: &Json) -> Outcome<Option<Problem>> {
        let key = &self.key;
        let entry = self.entry(result)?;
        let (expected, tolerance) = match &self.expected {
            Expected::Exactly(expected) if expected == entry => return Ok(None),
            Expected::Exactly(expected) => {
                return Err(Problem::error(format!("`{key}` is {entry}, not {expected}")));
            }
            Expected::Number { value, tolerance } => (*value, tolerance),
        };
        let found = number_in(entry)
            .ok_or_else(|| Problem::error(format!("`{key}` is not a number")).at(self.key_span))?;
        let rests_on_the_fit = ["total", "rights"].contains(&key.trim_end_matches(".value"));
        let uncertainty =
            STANDARD_ERRORS * found.std_error + if rests_on_the_fit { shortfall_in(result) } else { 0.0 };
        let allowed = match tolerance {
            Tolerance::Within(within) => *within,
            Tolerance::AsWritten(half_a_digit) => half_a_digit + uncertainty,
        };
        let distance = (found.value - expected).abs();
        if distance <= allowed + ROUNDING * expected.abs() {
            let is_weak = matches!(tolerance, Tolerance::AsWritten(half_a_digit) if distance > *half_a_digit)
                && uncertainty > WEAK_SHARE * expected.abs();
            let message = format!(
                "`{key}` is {found}, so this line would hold for any number within {} of it",
                rounded(allowed)
            );
            return Ok(is_weak.then(|| {
                Problem::warning(message).help("raise `--paths`, or say how close it must be with `within`")
            }));
        }
        let problem = Problem::error(format!(
            "`{key}` is {found}, which is {} from {expected}; at most {} is allowed",
            rounded(distance),
            short(allowed)
        ));
        let is_explicable = distance <= allowed + uncertainty;
        Err(if is_explicable {
            problem.help("the result's own error could explain this: raise `--paths`")
        } else {
            problem
        })
    }
}

#[cfg(test)]
mod tests {
    use super::half_of_the_last_digit;

    #[test]
    fn a_number_is_as_precise_as_it_is_written() {
        for (written, expected) in [
            ("94.07", 0.005),
            ("-1_200", 0.5),
            ("2.5%", 0.0005),
            ("1.5e-3", 5e-5),
            ("1e6", 0.5),
            ("1 / 3", 0.0),
        ] {
            assert!((half_of_the_last_digit(written) - expected).abs() < 1e-15, "{written}");
        }
    }
}
