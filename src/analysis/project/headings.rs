//! The figures that a projection has for each date, and where each of them lies.

use std::ops::Range;

use crate::ir::{Block, Program, Timing, Trigger};
use crate::plan::Cause;
use crate::report::Column;

/// The names of the cash flows, states and causes of exit of one contract, or of all the contracts of a book.
#[derive(Clone, Default)]
pub struct Headings {
    pub flows: Vec<String>,
    states: Vec<String>,
    exits: Vec<String>,
    /// Whether anything is paid in the middle of a step.
    has_middles: bool,
}

/// Where the cash flows of one moment lie among a date's figures.
pub(super) struct FlowLayout {
    pub paid: Range<usize>,
    pub discounted: Range<usize>,
}

/// Where each kind of figure lies among those of one date. The fields are in that order.
pub(super) struct Layout {
    /// The middle of the step that ends on the date. If nothing is ever paid there, it is the same as `end`.
    pub middle: FlowLayout,
    /// The date itself.
    pub end: FlowLayout,
    /// The policies in force, by state.
    pub states: Range<usize>,
    pub exits: Range<usize>,
    /// All policies in force, discounted. The reserve is divided by it.
    pub discounted_in_force: usize,
}

impl Layout {
    /// The number of figures for one date.
    pub fn width(&self) -> usize {
        self.discounted_in_force + 1
    }

    /// Whether a figure counts policies in force, rather than what happened during a step.
    pub fn counts_those_in_force(&self, figure: usize) -> bool {
        self.states.contains(&figure) || figure == self.discounted_in_force
    }
}

/// One way in which a policy can end, under the name of its column.
pub(super) struct NamedCause {
    pub cause: Cause,
    pub name: String,
}

/// The ways in which a contract's policies can end.
pub(super) fn causes(program: &Program) -> Vec<NamedCause> {
    let mut causes: Vec<Cause> = program.blocks.iter().filter_map(cause_of).collect();
    causes.push(Cause::Maturity);
    causes.sort();
    causes.dedup();

    let plain_name = |cause: Cause| match cause {
        Cause::Decrement(decrement) => program.decrements[decrement].name.as_str(),
        Cause::Right(right) => program.rights[right].as_str(),
        Cause::Rule => "stop",
        Cause::Maturity => "maturity",
    };
    let mut named = vec![];
    for &cause in &causes {
        let mut name = plain_name(cause).to_owned();
        // A decrement and a right may both be called `surrender`.
        let is_shared = causes.iter().any(|&other| other != cause && plain_name(other) == name);
        if is_shared {
            name += match cause {
                Cause::Decrement(_) => "_decrement",
                Cause::Right(_) => "_right",
                Cause::Rule | Cause::Maturity => "",
            };
        }
        named.push(NamedCause { cause, name });
    }
    named
}

/// `None` if the block ends no policy.
fn cause_of(block: &Block) -> Option<Cause> {
    match &block.trigger {
        Trigger::On(decrement) => {
            let ends_it = block.stops() || block.destination().is_none();
            ends_it.then_some(Cause::Decrement(*decrement))
        }
        Trigger::Right(right) => block.stops().then_some(Cause::Right(right.index)),
        Trigger::At(_) | Trigger::EachStep => block.stops().then_some(Cause::Rule),
    }
}

/// Appends those of `more` that are not among the `names` yet.
fn add_new(names: &mut Vec<String>, more: impl IntoIterator<Item = String>) {
    for name in more {
        if !names.contains(&name) {
            names.push(name);
        }
    }
}

/// The index of a name that is among the `names`.
fn index_of(names: &[String], name: &str) -> usize {
    names.iter().take_while(|known| *known != name).count()
}

impl Headings {
    /// The names of all the `programs`, each once, in the order in which they first appear.
    pub fn of<'p>(programs: impl IntoIterator<Item = &'p Program>) -> Headings {
        let mut headings = Headings::default();
        for program in programs {
            add_new(&mut headings.flows, program.flows.clone());
            add_new(&mut headings.states, program.states.clone());
            add_new(&mut headings.exits, causes(program).into_iter().map(|cause| cause.name));
            headings.has_middles |= program.blocks.iter().any(|block| block.timing == Timing::Middle);
        }
        headings
    }

    /// Where the figures under these headings lie.
    pub(super) fn layout(&self) -> Layout {
        let flows_from = |start: usize| {
            let paid = start..start + self.flows.len();
            let discounted = paid.end..paid.end + self.flows.len();
            FlowLayout { paid, discounted }
        };
        let middle = flows_from(0);
        let end = flows_from(if self.has_middles { middle.discounted.end } else { 0 });
        let states = end.discounted.end..end.discounted.end + self.states.len();
        let exits = states.end..states.end + self.exits.len();
        Layout { middle, end, states, discounted_in_force: exits.end, exits }
    }

    /// For each of a contract's flows, its index among the flows.
    pub fn places_of_flows(&self, program: &Program) -> Vec<usize> {
        program.flows.iter().map(|name| index_of(&self.flows, name)).collect()
    }

    /// The index of a state among the states.
    pub(super) fn state(&self, name: &str) -> usize {
        index_of(&self.states, name)
    }

    /// The index of a cause among the exits.
    pub(super) fn exit(&self, name: &str) -> usize {
        index_of(&self.exits, name)
    }

    /// The columns of a projection's table.
    pub(super) fn columns(&self) -> Vec<Column> {
        let mut columns = vec![Column::named("t")];
        for name in &self.flows {
            columns.push(Column::figure(format!("expected.{name}"), name));
        }
        for name in &self.flows {
            columns.push(Column::figure(format!("discounted.{name}"), format!("pv_{name}")).detail());
        }
        for name in &self.states {
            columns.push(Column::figure(format!("in_force.{name}"), name));
        }
        for name in &self.exits {
            columns.push(Column::figure(format!("exits.{name}"), format!("exits_{name}")));
        }
        columns.extend(["present_value", "reserve"].map(Column::result));
        columns
    }
}
