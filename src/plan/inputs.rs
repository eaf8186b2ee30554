//! What a run sets from outside the contract.

use std::sync::Arc;

use super::Stress;
use crate::data::{DateOrder, Scenarios, read_date};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir::{self, Program, Type};
use crate::market::Market;
use crate::syntax::ast::{Expr, Form, Operator};
use crate::syntax::parse_expression;

#[derive(Clone, Default)]
pub struct Inputs {
    /// Later ones replace earlier ones.
    values: Vec<(Target, Given)>,
    /// Those of them that come from a file of policies.
    pub columns: Vec<Target>,
    /// The rights and guarantees that are switched off.
    pub without: Vec<String>,
    pub stress: Stress,
    /// Set where the market's paths come from a file.
    pub observed: Option<Observed>,
    /// Set for a policy that stands for others of any size, each of which is checked itself.
    pub skips_requirements: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Param(usize),
    Var(usize),
    State,
    TimeInState,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Given {
    /// Also a condition, as 1 or 0, a date, as its day number, and a state, as its index.
    Number(f64),
    Text(String),
    Continuous,
}

/// A given number is always finite.
impl Eq for Given {}

impl std::hash::Hash for Given {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        match self {
            // Adding zero makes −0 hash as 0, which it equals.
            Given::Number(number) => (number + 0.0).to_bits().hash(hasher),
            Given::Text(text) => text.hash(hasher),
            Given::Continuous => {}
        }
    }
}

#[derive(Clone, Default)]
pub struct Observed {
    pub path: String,
    /// The file's values at the opening, by quantity.
    pub opening: Vec<(String, f64)>,
    /// Whether the file has a short rate of its own.
    pub has_rate: bool,
    pub scenarios: Option<Arc<Scenarios>>,
}

impl Observed {
    /// Whether the file has each of the market's dates.
    pub(super) fn has_all(&self, market: &Market) -> bool {
        let has =
            |date: &f64| self.scenarios.as_ref().is_none_or(|file| file.time(date - market.start).is_some());
        market.dates.iter().all(has)
    }
}

/// Whether `name` is the entry of a list, as `fund3` and `fund_3` are `fund[3]`.
fn is_spelling_of(name: &str, entry: &str) -> bool {
    let Some((list, index)) = entry.strip_suffix(']').and_then(|entry| entry.split_once('[')) else {
        return false;
    };
    name.strip_prefix(list).is_some_and(|rest| rest.strip_prefix('_').unwrap_or(rest) == index)
}

impl Target {
    pub fn all(program: &Program) -> impl Iterator<Item = (&str, Target)> {
        let params = program
            .params
            .iter()
            .enumerate()
            .map(|(index, param)| (param.name.as_str(), Target::Param(index)));
        let vars =
            program.vars.iter().enumerate().map(|(index, var)| (var.name.as_str(), Target::Var(index)));
        let states = [("state", Target::State)].into_iter().filter(|_| program.states.len() > 1);
        params.chain(vars).chain(states).chain(
            [("time_in_state", Target::TimeInState)].into_iter().filter(|_| program.uses_time_in_state()),
        )
    }

    pub fn named(program: &Program, name: &str) -> Outcome<Target> {
        let find = |name: &str| Target::all(program).find(|known| known.0 == name).map(|known| known.1);
        let entry = || Target::all(program).find(|known| is_spelling_of(name, known.0)).map(|known| known.1);
        find(name).or_else(entry).ok_or_else(|| {
            if find(&format!("{name}[1]")).is_some() {
                return Problem::error(format!("`{name}` is a list"))
                    .help(format!("name an entry, as in `{name}1`"));
            }
            Problem::error(format!("the contract has no param `{name}`"))
                .suggest(name, Target::all(program).map(|known| known.0))
        })
    }

    /// The entries of a list; none if there is no list of this name.
    pub fn entries(program: &Program, list: &str) -> Vec<Target> {
        let is_entry = |name: &str| name.split_once('[').is_some_and(|parts| parts.0 == list);
        Target::all(program).filter(|known| is_entry(known.0)).map(|known| known.1).collect()
    }

    pub fn name(self, program: &Program) -> &str {
        Target::all(program).find(|known| known.1 == self).map_or("", |known| known.0)
    }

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
        if self != Target::State && self.ty(program) == Type::Text {
            let unquoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            return Ok(Given::Text(unquoted.unwrap_or(text).to_owned()));
        }
        let name = || self.name(program);
        let word = text.trim().to_lowercase();
        match (self, self.ty(program), word.as_str()) {
            (Target::State, ..) => {
                let state = program.states.iter().position(|state| state.to_lowercase() == word);
                let unknown =
                    || Problem::error(format!("there is no state `{text}`")).suggest(text, &program.states);
                state.map(|state| Given::Number(state as f64)).ok_or_else(unknown)
            }
            (Target::Param(ir::STEP), _, "continuous") => Ok(Given::Continuous),
            (_, Type::Condition, "true" | "yes" | "1") => Ok(Given::Number(1.0)),
            (_, Type::Condition, "false" | "no" | "0") => Ok(Given::Number(0.0)),
            (_, Type::Condition, _) => {
                Err(Problem::error(format!("`{}` is `true` or `false`, not `{text}`", name())))
            }
            (_, ty, _) => {
                let number = if ty == Type::Date { read_date(text, date_order) } else { Given::number(text) };
                number.map(Given::Number).map_err(|problem| problem.within(format!("`{}`", name())))
            }
        }
    }
}

impl Given {
    /// A number in the contract language, or arithmetic on such numbers.
    pub fn number(text: &str) -> Outcome<f64> {
        let is_a_date = |order| text.contains(['/', '-']) && read_date(text, Some(order)).is_ok();
        if is_a_date(DateOrder::DayFirst) || is_a_date(DateOrder::MonthFirst) {
            return Err(Problem::error(format!("`{text}` is a date, not a number"))
                .help("to take dates, a param needs a date as its default, such as 2025-12-31"));
        }
        let number = parse_expression(text.trim().trim_start_matches('+')).as_ref().and_then(arithmetic);
        number.filter(|number| number.is_finite()).ok_or_else(|| {
            Problem::error(format!("`{text}` is not a number"))
                .help("write numbers like 1200, 0.04, 4%, 129bp or 1/12")
        })
    }
}

fn arithmetic(expr: &Expr) -> Option<f64> {
    match &expr.form {
        Form::Number(number) => Some(*number),
        Form::Negate(operand) => arithmetic(operand).map(|number| -number),
        Form::Infix(operator, sides) => {
            let (a, b) = (arithmetic(&sides[0])?, arithmetic(&sides[1])?);
            match operator {
                Operator::Add => Some(a + b),
                Operator::Subtract => Some(a - b),
                Operator::Multiply => Some(a * b),
                Operator::Divide => Some(a / b),
                Operator::Power => Some(a.powf(b)),
                _ => None,
            }
        }
        _ => None,
    }
}

impl Inputs {
    pub fn set(&mut self, target: Target, given: Given) {
        self.values.retain(|known| known.0 != target);
        self.values.push((target, given));
    }

    /// Sets `name` from text as it is typed on the command line. A list takes all its entries in brackets.
    pub fn read(
        &mut self,
        program: &Program,
        name: &str,
        text: &str,
        date_order: Option<DateOrder>,
    ) -> Outcome<()> {
        let entries = Target::entries(program, name);
        let list = text.trim().strip_prefix(['[', '(']).and_then(|rest| rest.strip_suffix([']', ')']));
        let (targets, texts): (_, Vec<_>) = match list.filter(|_| !entries.is_empty()) {
            Some(list) => (entries, list.split(',').collect()),
            None => (vec![Target::named(program, name)?], vec![text]),
        };
        if texts.len() != targets.len() {
            return Err(Problem::error(format!(
                "`{name}` has {} entries, not {}",
                targets.len(),
                texts.len()
            )));
        }
        for (target, text) in targets.into_iter().zip(texts) {
            self.set(target, target.read(program, text, date_order)?);
        }
        Ok(())
    }

    pub fn given(&self, target: Target) -> Option<&Given> {
        self.values.iter().find(|known| known.0 == target).map(|known| &known.1)
    }

    pub fn values(&self) -> &[(Target, Given)] {
        &self.values
    }

    pub fn switch_off(&mut self, program: &Program, name: &str) -> Outcome<()> {
        let known: Vec<_> = program.rights.iter().chain(&program.guarantees).collect();
        if !known.iter().any(|known| *known == name) {
            let problem = Problem::error(format!("the contract has no right or guarantee `{name}`"));
            return Err(if known.is_empty() {
                problem
            } else {
                problem.help(format!("it has {}", listed(&known))).suggest(name, known)
            });
        }
        if !self.is_off(name) {
            self.without.push(name.to_owned());
        }
        Ok(())
    }

    pub fn is_off(&self, name: &str) -> bool {
        self.without.iter().any(|off| off == name)
    }
}
