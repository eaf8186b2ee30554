//! A contract's params, and numbers as a contract writes them.

use serde_json::Value as Json;

use super::Contract;
use crate::analysis::Case;
use crate::ir::{self, Type};
use crate::plan::Given;
use crate::{Error, ErrorKind};

/// Reads a number as a contract would write it, such as `4%`, `129bp` or `1/12`.
pub fn parse_number(text: &str) -> Result<f64, Error> {
    Ok(Given::number(text).map_err(|problem| problem.or_of_kind(ErrorKind::Setting))?)
}

/// One of a contract's params, as [`Contract::params`] lists them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Param {
    /// An entry of a list has its position, as in `weights[1]`.
    pub name: String,
    /// What was set, or else what its default comes to.
    pub value: ParamValue,
}

/// The value of a [`Param`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ParamValue {
    /// A plain number, so 4% is 0.04.
    Number(f64),
    /// `true` or `false`.
    Condition(bool),
    /// Written as `2025-12-31`.
    Date(String),
    /// Text, or the word `continuous` for `step`.
    Text(String),
}

/// Leaves out any param whose default cannot be worked out.
fn of_case(case: &Case) -> Vec<Param> {
    let program = case.program;
    let mut params = vec![];
    for (name, json) in case.params() {
        let is_a_date = ir::find(&program.params, name)
            .is_some_and(|index| program.formulas[program.params[index].value].ty == Type::Date);
        let value = match json {
            Json::Bool(truth) => ParamValue::Condition(truth),
            Json::String(date) if is_a_date => ParamValue::Date(date),
            Json::String(text) => ParamValue::Text(text),
            other => match other.as_f64() {
                Some(number) => ParamValue::Number(number),
                None => continue,
            },
        };
        params.push(Param { name: name.to_owned(), value });
    }
    params
}

impl Contract {
    /// Its params and their present values, with `term`, `step` and `elapsed`. A param whose default cannot be worked
    /// out is left out; [`Contract::check`] says why.
    pub fn params(&self) -> Result<Vec<Param>, Error> {
        self.inspect(of_case)
    }

    /// Sets a param, or a var of a policy in force, to a number.
    pub fn with_number(&self, name: &str, value: f64) -> Result<Contract, Error> {
        // A float's text reads back as the very same float.
        self.with(name, value)
    }
}
