//! The figures that a projection has for each date, and where each of them lies.

use crate::ir::{Block, Program, Timing, Trigger};
use crate::plan::Cause;
use crate::report::Column;

/// The names of one contract, or of all the contracts of a book.
///
/// A date's figures are each flow, each flow discounted, each state, each cause of exit, and the
/// discounted number in force. Where anything is paid in the middle of a step, the flows of the
/// step that ends on the date come before them, plain and discounted.
#[derive(Clone, Default)]
pub struct Headings {
    pub flows: Vec<String>,
    states: Vec<String>,
    exits: Vec<String>,
    has_middles: bool,
}

/// The ways in which a policy can end, each with its name.
pub(super) fn causes(program: &Program) -> Vec<(Cause, String)> {
    let cause_of = |block: &Block| match &block.trigger {
        Trigger::On(decrement) if block.stops() || block.destination().is_none() => {
            Some(Cause::Decrement(*decrement))
        }
        Trigger::Right(right) if block.stops() => Some(Cause::Right(right.index)),
        Trigger::At(_) | Trigger::EachStep if block.stops() => Some(Cause::Rule),
        _ => None,
    };
    let mut causes: Vec<Cause> =
        program.blocks.iter().filter_map(cause_of).chain([Cause::Maturity]).collect();
    causes.sort();
    causes.dedup();
    let name = |cause: Cause| match cause {
        Cause::Decrement(decrement) => program.decrements[decrement].name.as_str(),
        Cause::Right(right) => program.rights[right].as_str(),
        Cause::Rule => "stop",
        Cause::Maturity => "maturity",
    };
    let named = |cause: &Cause| {
        let is_shared = causes.iter().any(|other| other != cause && name(*other) == name(*cause));
        let suffix = match cause {
            Cause::Decrement(_) if is_shared => "_decrement",
            Cause::Right(_) if is_shared => "_right",
            _ => "",
        };
        (*cause, format!("{}{suffix}", name(*cause)))
    };
    causes.iter().map(named).collect()
}

fn add_new(names: &mut Vec<String>, more: impl IntoIterator<Item = String>) {
    for name in more {
        if !names.contains(&name) {
            names.push(name);
        }
    }
}

fn place_of(names: &[String], name: &str) -> usize {
    names.iter().take_while(|known| *known != name).count()
}

impl Headings {
    pub fn of<'p>(programs: impl IntoIterator<Item = &'p Program>) -> Headings {
        let mut headings = Headings::default();
        for program in programs {
            add_new(&mut headings.flows, program.flows.clone());
            add_new(&mut headings.states, program.states.clone());
            add_new(&mut headings.exits, causes(program).into_iter().map(|cause| cause.1));
            headings.has_middles |= program.blocks.iter().any(|block| block.timing == Timing::Middle);
        }
        headings
    }

    /// The figures for the middle of a step.
    pub(super) fn middle_width(&self) -> usize {
        if self.has_middles { 2 * self.flows.len() } else { 0 }
    }

    /// Those, and the figures for its end.
    pub(super) fn width(&self) -> usize {
        self.discounted_in_force() + 1
    }

    /// For each of a contract's flows, its place among the flows.
    pub fn places_of_flows(&self, program: &Program) -> Vec<usize> {
        program.flows.iter().map(|name| place_of(&self.flows, name)).collect()
    }

    pub(super) fn state(&self, name: &str) -> usize {
        self.middle_width() + 2 * self.flows.len() + place_of(&self.states, name)
    }

    pub(super) fn exit(&self, name: &str) -> usize {
        self.middle_width() + 2 * self.flows.len() + self.states.len() + place_of(&self.exits, name)
    }

    pub(super) fn discounted_in_force(&self) -> usize {
        self.middle_width() + 2 * self.flows.len() + self.states.len() + self.exits.len()
    }

    pub(super) fn counts_those_in_force(&self, place: usize) -> bool {
        let first = self.middle_width() + 2 * self.flows.len();
        (first..first + self.states.len()).contains(&place) || place == self.discounted_in_force()
    }

    pub(super) fn columns(&self) -> Vec<Column> {
        let discounted = |name| Column::figure(format!("discounted.{name}"), format!("pv_{name}")).detail();
        let mut columns = vec![Column::named("t")];
        columns.extend(self.flows.iter().map(|name| Column::figure(format!("expected.{name}"), name)));
        columns.extend(self.flows.iter().map(discounted));
        columns.extend(self.states.iter().map(|name| Column::figure(format!("in_force.{name}"), name)));
        columns.extend(
            self.exits.iter().map(|name| Column::figure(format!("exits.{name}"), format!("exits_{name}"))),
        );
        columns.extend(["present_value", "reserve"].map(Column::result));
        columns
    }
}
