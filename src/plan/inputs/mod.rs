//! What a run sets from outside the contract.
//!
//! - A **target** is something that can be set: a param, a var, the state or the time in it.
//! - A **given** is the value that a target is set to.
//! - A **stress** changes the basis in a way that no param need stand for, and a **move** is a small
//!   stress that a derivative is taken in.
//! - A **batch** holds rows of a book. Each of its **columns** sets one target.

mod batch;
mod given;
mod moves;
mod stress;
mod target;

use std::sync::Arc;

pub use batch::{Batch, Day, Period};
pub use given::Given;
pub use moves::{Move, SIZE_OF_ZERO, size_of_a_move};
pub use stress::{FlowStress, MassDecrement, ParamStress, Shock, Stress};
pub use target::Target;

use crate::data::{DateOrder, Files, Scenarios};
use crate::diagnostic::{Outcome, Problem, Sources, listed};
use crate::ir::Program;
use crate::market::Market;

/// A checked contract, with all that is needed to plan it.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub program: &'a Program,
    /// The contract's text, which the paths in it are relative to.
    pub sources: &'a Sources,
    /// Reads the tables and curves that it names.
    pub files: &'a Files,
    pub inputs: &'a Inputs,
}

/// Everything that a run sets. The default leaves the contract as it was written.
#[derive(Clone, Default)]
pub struct Inputs {
    /// At most one for each target.
    values: Vec<(Target, Given)>,
    /// The targets that come from a file of policies.
    pub columns: Vec<Target>,
    /// The rights and guarantees that are switched off.
    pub without: Vec<String>,
    pub stress: Stress,
    /// Set where the market's paths come from a file or a tree.
    pub observed: Option<Observed>,
    /// Set for a policy that stands for others of any size, each of which is checked itself.
    pub skips_requirements: bool,
}

impl Inputs {
    /// Sets a target, in place of any value that it was set to before.
    pub fn set(&mut self, target: Target, given: Given) {
        self.values.retain(|(known, _)| *known != target);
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
        let in_brackets = text.trim().strip_prefix(['[', '(']).and_then(|rest| rest.strip_suffix([']', ')']));
        let Some(list) = in_brackets.filter(|_| !entries.is_empty()) else {
            let target = Target::named(program, name)?;
            self.set(target, target.read(program, text, date_order)?);
            return Ok(());
        };

        let texts: Vec<&str> = list.split(',').collect();
        if texts.len() != entries.len() {
            let message = format!("`{name}` has {} entries, not {}", entries.len(), texts.len());
            return Err(Problem::error(message));
        }
        for (target, text) in entries.into_iter().zip(texts) {
            self.set(target, target.read(program, text, date_order)?);
        }
        Ok(())
    }

    /// The same inputs with the `cells` of one row of a book.
    pub fn with_row(&self, columns: &[Target], cells: &[Option<Given>]) -> Inputs {
        let mut inputs = self.clone();
        inputs.columns = columns.to_vec();
        for (target, cell) in columns.iter().zip(cells) {
            if let Some(given) = cell {
                inputs.set(*target, given.clone());
            }
        }
        inputs
    }

    /// What a target has been set to, if anything.
    pub fn given(&self, target: Target) -> Option<&Given> {
        self.values.iter().find(|(known, _)| *known == target).map(|(_, given)| given)
    }

    /// All that has been set, in the order of setting.
    pub fn values(&self) -> &[(Target, Given)] {
        &self.values
    }

    /// Switches off the right or the guarantee of this name.
    pub fn switch_off(&mut self, program: &Program, name: &str) -> Outcome<()> {
        let known: Vec<_> = program.rights.iter().chain(&program.guarantees).collect();
        if !known.iter().any(|known| *known == name) {
            let problem = Problem::error(format!("the contract has no right or guarantee `{name}`"));
            if known.is_empty() {
                return Err(problem);
            }
            return Err(problem.help(format!("it has {}", listed(&known))).suggest(name, known));
        }
        if !self.is_off(name) {
            self.without.push(name.to_owned());
        }
        Ok(())
    }

    /// Whether the right or the guarantee of this name is switched off.
    pub fn is_off(&self, name: &str) -> bool {
        self.without.iter().any(|off| off == name)
    }
}

/// A market whose paths are given, by a file of scenarios or by a tree, rather than simulated.
#[derive(Clone, Default)]
pub struct Observed {
    /// How messages name the file.
    pub path: String,
    /// The file's values at the opening, by the name of the quantity.
    pub opening: Vec<(String, f64)>,
    /// Whether the file has a short rate of its own.
    pub has_rate: bool,
    /// `None` for a tree.
    pub scenarios: Option<Arc<Scenarios>>,
}

impl Observed {
    /// Whether the file has each of the market's dates.
    pub(super) fn has_all(&self, market: &Market) -> bool {
        let Some(file) = &self.scenarios else { return true };
        market.dates.iter().all(|date| file.time(date - market.start).is_some())
    }

    /// The file's value of a quantity at the opening.
    pub(super) fn opening_of(&self, quantity: &str) -> Option<f64> {
        self.opening.iter().find(|(name, _)| name == quantity).map(|(_, value)| *value)
    }
}
