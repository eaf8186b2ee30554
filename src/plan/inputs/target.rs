//! The things that can be set from outside, and their names.

use super::Given;
use crate::data::{DateOrder, read_date};
use crate::diagnostic::{Outcome, Problem};
use crate::ir::{self, Program, Type};

/// Something that can be set from outside. All but a param describe a policy that is in force.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Param(usize),
    Var(usize),
    State,
    TimeInState,
}

impl Target {
    /// Every target of a contract, with its name.
    pub fn all(program: &Program) -> impl Iterator<Item = (&str, Target)> {
        let params = program.params.iter().enumerate();
        let params = params.map(|(index, param)| (param.name.as_str(), Target::Param(index)));
        let vars = program.vars.iter().enumerate();
        let vars = vars.map(|(index, var)| (var.name.as_str(), Target::Var(index)));
        let state = (program.states.len() > 1).then_some(("state", Target::State));
        let time_in_state = program.uses_time_in_state().then_some(("time_in_state", Target::TimeInState));
        params.chain(vars).chain(state).chain(time_in_state)
    }

    /// The first target whose name passes a test.
    fn find(program: &Program, test: impl Fn(&str) -> bool) -> Option<Target> {
        Target::all(program).find(|(name, _)| test(name)).map(|(_, target)| target)
    }

    /// The target of this name. The entry `fund[3]` of a list may also be spelt `fund3` or `fund_3`.
    pub fn named(program: &Program, name: &str) -> Outcome<Target> {
        let exact = Target::find(program, |known| known == name);
        if let Some(target) = exact.or_else(|| Target::find(program, |known| is_spelling_of(name, known))) {
            return Ok(target);
        }

        let first_entry = format!("{name}[1]");
        if Target::find(program, |known| known == first_entry).is_some() {
            let help = format!("name an entry, as in `{name}1`");
            return Err(Problem::error(format!("`{name}` is a list")).help(help));
        }
        let names = Target::all(program).map(|(known, _)| known);
        Err(Problem::error(format!("the contract has no param `{name}`")).suggest(name, names))
    }

    /// The entries of a list; none if there is no list of this name.
    pub fn entries(program: &Program, list: &str) -> Vec<Target> {
        let is_entry = |name: &str| name.split_once('[').is_some_and(|(stem, _)| stem == list);
        Target::all(program).filter(|(name, _)| is_entry(name)).map(|(_, target)| target).collect()
    }

    /// Its name, which is empty if the contract has no such target.
    pub fn name(self, program: &Program) -> &str {
        Target::all(program).find(|(_, target)| *target == self).map_or("", |(name, _)| name)
    }

    /// The type of the values that are written for it.
    pub fn ty(self, program: &Program) -> Type {
        match self {
            Target::Param(index) => program.formulas[program.params[index].value].ty,
            Target::Var(index) => program.formulas[program.vars[index].value].ty,
            Target::State => Type::Text,
            Target::TimeInState => Type::Number,
        }
    }

    /// Reads a value as it is typed on the command line.
    pub fn read(self, program: &Program, text: &str, date_order: Option<DateOrder>) -> Outcome<Given> {
        if self == Target::State {
            return read_state(program, text);
        }
        let ty = self.ty(program);
        if ty == Type::Text {
            let unquoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            return Ok(Given::Text(unquoted.unwrap_or(text).to_owned()));
        }

        let word = text.trim().to_lowercase();
        if self == Target::Param(ir::STEP) && word == "continuous" {
            return Ok(Given::Continuous);
        }
        if ty == Type::Condition {
            return match word.as_str() {
                "true" | "yes" | "1" => Ok(Given::Number(1.0)),
                "false" | "no" | "0" => Ok(Given::Number(0.0)),
                _ => Err(Problem::error(format!(
                    "`{}` is `true` or `false`, not `{text}`",
                    self.name(program)
                ))),
            };
        }

        let number = if ty == Type::Date { read_date(text, date_order) } else { Given::number(text) };
        number.map(Given::Number).map_err(|problem| problem.within(format!("`{}`", self.name(program))))
    }
}

/// Reads the name of a state, in any case, as its index.
fn read_state(program: &Program, text: &str) -> Outcome<Given> {
    let word = text.trim().to_lowercase();
    match program.states.iter().position(|state| state.to_lowercase() == word) {
        Some(state) => Ok(Given::Number(state as f64)),
        None => Err(Problem::error(format!("there is no state `{text}`")).suggest(text, &program.states)),
    }
}

/// Whether `name` spells the `entry` of a list, as `fund3` and `fund_3` spell `fund[3]`.
fn is_spelling_of(name: &str, entry: &str) -> bool {
    let Some((list, index)) = entry.strip_suffix(']').and_then(|entry| entry.split_once('[')) else {
        return false;
    };
    let Some(rest) = name.strip_prefix(list) else { return false };
    rest.strip_prefix('_').unwrap_or(rest) == index
}
