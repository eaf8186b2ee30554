//! What a planner keeps track of when its plan is to serve many policies.
//!
//! - The columns of a book are **open**: they stay leaves of the graph.
//! - Where the planner needs to know a value, as it does for the name of a table, it takes that of a
//!   **sample** policy and **pins** it. The plan then serves every policy that agrees with the sample
//!   on all the pins.
//! - To **retreat** is to give an attempt up, and start again with less left open.
//! - A **policy tape** works out open values, with one policy in each lane.
//! - A **series** is a formula that is not in the graph, but is read from rows that the **tabulator** keeps.
//! - A **nudge** is a leaf that is zero and is added to an input, so that its adjoint is the derivative
//!   in that input.
//!
//! Planning is a function of the pinned answers alone. So whichever policy is the sample, a policy
//! gets the same plan, and its value does not depend on the other rows.

mod market_reading;
mod policy_slopes;
mod policy_tape;
mod question;
mod tabulator;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use market_reading::MarketReading;
pub use policy_slopes::Rows;
pub use policy_tape::{PolicyLanes, PolicyTape, Series};
pub use question::{Answer, Question};
pub use tabulator::{Access, Bump, Recipe, Row, RowCache, RowKey, Stretch, Subject, Tabulator};

use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Input, Leaf, NodeId, Val};
use crate::ir::{self, Type};
use crate::market::Market;
use crate::plan::inputs::{Batch, Given, Inputs, Move, Source, Target};
use crate::plan::types::{OpenDates, Setting};

/// Past this many pinned formulas, it is better to pin the columns that they are made of.
const MOST_FORMULAS: usize = 24;

/// How much a plan leaves open.
#[derive(Clone, Debug, PartialEq)]
pub struct Openness {
    /// Whether one plan may serve several terms and times in force.
    pub dates: bool,
    /// For each column of the batch, whether it may stay a leaf.
    pub columns: Vec<bool>,
}

/// A pinned value with nudges in it. They no longer reach the plan through the graph.
#[derive(PartialEq)]
struct NudgedPin {
    value: Val,
    /// Whether the market's own nudges stand in for them.
    is_followed: bool,
}

/// The pinned values with nudges in them.
pub struct NudgedPins {
    /// Those for which the market's own nudges stand in.
    pub followed: Vec<Val>,
    pub unfollowed: Vec<Val>,
}

/// One attempt at a shared plan: its sample, what it leaves open, and what it has pinned.
pub struct Opening<'a> {
    tabulator: &'a Tabulator<'a>,
    batch: &'a Batch,
    /// The sample's row in the batch.
    sample: usize,
    pub openness: Openness,
    /// Every question so far, with the sample's answer.
    pub pins: Vec<(Question, Answer)>,
    /// Set once the planner has found that it must start again with less left open.
    pub retreat: Option<Openness>,
    /// Set once the planner has left the term or the time in force open.
    pub(super) dates: Option<OpenDates>,
    /// Holds what must outlive the planner's present graph.
    graph: Graph,
    /// The sample's number, if it has one, for each node of that graph which has been pinned.
    pinned: FxHashMap<NodeId, Option<f64>>,
    /// A policy for which one of these is not finite must be planned alone.
    checks: Vec<Val>,
    series: Vec<Arc<Series>>,
    /// For each subject that has been met, the place of its series, if it needs one.
    subjects: FxHashMap<(Subject, Access), Option<usize>>,
    /// The inputs that derivatives are wanted in. A nudge is numbered by its place among them.
    pub moves: Vec<Move>,
    /// Set while values are pinned for the market, whose nudges follow them.
    pub(super) is_for_the_market: bool,
    /// The nudges among such values.
    nudges_in_the_market: Vec<usize>,
    nudged_pins: Vec<NudgedPin>,
}

impl<'a> Opening<'a> {
    /// An attempt that has pinned nothing yet, whose sample is a row of the batch.
    pub fn new(
        tabulator: &'a Tabulator<'a>,
        batch: &'a Batch,
        sample: usize,
        openness: Openness,
    ) -> Opening<'a> {
        Opening {
            tabulator,
            batch,
            sample,
            openness,
            pins: vec![],
            retreat: None,
            dates: None,
            graph: Graph::default(),
            pinned: FxHashMap::default(),
            checks: vec![],
            series: vec![],
            subjects: FxHashMap::default(),
            moves: vec![],
            is_for_the_market: false,
            nudges_in_the_market: vec![],
            nudged_pins: vec![],
        }
    }

    /// The contract, with the inputs that all its policies share.
    pub(super) fn source(&self) -> Source<'a> {
        self.tabulator.source
    }

    /// The column that sets a target, if there is one.
    pub(super) fn column_of(&self, target: Target) -> Option<usize> {
        self.batch.columns.iter().position(|column| *column == target)
    }

    /// The run's inputs with all the cells of the sample.
    pub(super) fn sample_inputs(&self) -> Inputs {
        self.source().inputs.with_row(&self.batch.columns, self.batch.row(self.sample))
    }

    /// The run's inputs with the cells that have been pinned: a policy that is the same whichever is
    /// the sample.
    pub fn pinned_inputs(&self) -> Inputs {
        let mut inputs = self.source().inputs.clone();
        for pin in &self.pins {
            if let (Question::Cell(column), Some(given)) = pin {
                inputs.set(self.batch.columns[*column], given.clone());
            }
        }
        inputs
    }

    /// Ends this attempt at a plan. The error only unwinds the planner, and is never shown.
    pub fn retreat_to(&mut self, openness: Openness) -> Problem {
        self.retreat.get_or_insert(openness);
        Problem::error("the plan leaves too much open")
    }

    /// Leaves the policies for which a value of `graph` is not finite to be planned alone.
    pub(super) fn check(&mut self, graph: &Graph, value: Val) {
        let value = self.graph.import_one(graph, value);
        if !self.checks.contains(&value) {
            self.checks.push(value);
        }
    }

    /// The tape for the `outputs` of `graph`. One more output follows them, which is not finite for
    /// a policy that fails a check.
    pub fn compile(&self, graph: &mut Graph, outputs: &[Val]) -> PolicyTape {
        graph.origin.time = 0.0;
        let mut all_checks = Val::ZERO;
        for check in &self.checks {
            let check = graph.import_one(&self.graph, *check);
            all_checks = graph.max(all_checks, check);
        }
        PolicyTape::compile(graph, &[outputs, &[all_checks]].concat(), &self.series)
    }
}

/// Pins.
impl Opening<'_> {
    /// The sample's answer to a question, which is pinned from now on.
    fn ask(&mut self, question: Question) -> Answer {
        if let Some((_, answer)) = self.pins.iter().find(|(asked, _)| asked.repeats(&question)) {
            return answer.clone();
        }
        let mut answer = None;
        question.ask(self.batch, &[self.sample], self.tabulator, |_, own| answer = own.clone());
        self.pins.push((question, answer.clone()));
        answer
    }

    /// A column as a leaf of `graph` if it is an open number, and otherwise pinned. `None` if its cell
    /// is empty.
    pub(super) fn setting(&mut self, graph: &mut Graph, column: usize) -> Option<Setting> {
        let target = self.batch.columns[column];
        let is_number = matches!(target.ty(self.source().program), Type::Number | Type::Date)
            && target != Target::Param(ir::STEP);
        if !is_number || !self.openness.columns[column] {
            return self.ask(Question::Cell(column)).map(Setting::Known);
        }
        if !matches!(target, Target::Param(_)) {
            self.ask(Question::IsFilled(column))?;
        }

        // The leaf belongs to no date in particular, whichever first reads it.
        let time = std::mem::replace(&mut graph.origin.time, 0.0);
        let leaf = graph.leaf(Leaf::Policy(Input::Column(column)));
        graph.origin.time = time;
        Some(Setting::Open(leaf))
    }

    /// The sample's number for an open value of `graph`, which all the plan's policies will share.
    pub fn pin(&mut self, graph: &Graph, value: Val) -> Outcome<f64> {
        let value = if self.moves.is_empty() {
            self.graph.import_one(graph, value)
        } else {
            self.without_nudges(graph, value)
        };
        let Some(node) = value.node() else { return Ok(value.offset) };
        if !self.pinned.contains_key(&node) {
            self.pin_node(node)?;
        }
        let number = self.pinned[&node].ok_or_else(|| Problem::error("this has no value"))?;
        Ok(number * value.scale + value.offset)
    }

    /// Pins a node of its own graph, or retreats if too many are pinned already.
    fn pin_node(&mut self, node: NodeId) -> Outcome<()> {
        let tape = PolicyTape::compile(&self.graph, &[Val::of(node)], &self.series);
        if self.pinned.len() >= MOST_FORMULAS {
            let mut openness = self.openness.clone();
            for column in tape.columns() {
                openness.columns[column] = false;
            }
            return Err(self.retreat_to(openness));
        }
        let answer = self.ask(Question::Formula(Arc::new(tape)));
        let number = if let Some(Given::Number(number)) = answer { Some(number) } else { None };
        self.pinned.insert(node, number);
        Ok(())
    }
}

/// Nudges.
impl Opening<'_> {
    /// Copies a value that is to be pinned, and notes the nudges that no longer reach the plan through it.
    fn without_nudges(&mut self, graph: &Graph, value: Val) -> Val {
        let mut nudges = vec![];
        let mut columns = vec![];
        let at_rest = self.graph.import_one_with(graph, value, |copy, leaf| {
            if let Leaf::Policy(Input::Nudge(input)) = leaf {
                nudges.push(input);
                return Val::ZERO;
            }
            if let Leaf::Policy(Input::Column(column)) = leaf {
                columns.push(column);
            }
            copy.leaf(leaf)
        });

        // A tabulated entry has its nudges in its keys.
        let leaves = self.graph.leaves([at_rest]);
        let is_tabulated = leaves.iter().any(|leaf| matches!(leaf, Leaf::Policy(Input::Tabulated { .. })));
        if nudges.is_empty() && !is_tabulated {
            return at_rest;
        }

        let is_followed = self.is_for_the_market && !is_tabulated;
        let pin = NudgedPin { value: self.graph.import_one(graph, value), is_followed };
        if !self.nudged_pins.contains(&pin) {
            self.nudged_pins.push(pin);
        }
        if is_followed {
            self.nudges_in_the_market.append(&mut nudges);
            // The market's slopes are those of the sample, so they must be the same for all.
            for column in columns {
                self.ask(Question::Cell(column));
            }
        }
        at_rest
    }

    /// The moves that change the market, each with its place among the inputs.
    pub(super) fn moves_of_the_market(&self) -> Vec<(usize, Move)> {
        let is_of_the_market = |(input, moved): &(usize, Move)| {
            !matches!(moved, Move::Param(_)) || self.nudges_in_the_market.contains(input)
        };
        self.moves.iter().copied().enumerate().filter(is_of_the_market).collect()
    }

    /// Leaves the derivative in an input to be found in another way.
    pub(super) fn give_up(&mut self, input: usize) {
        let value = self.graph.nudge(input);
        self.nudged_pins.push(NudgedPin { value, is_followed: false });
    }

    /// The pinned values with nudges in them, as values of `graph`.
    pub fn nudged_pins(&self, graph: &mut Graph) -> NudgedPins {
        let mut import = |is_followed: bool| {
            let pins = self.nudged_pins.iter().filter(|pin| pin.is_followed == is_followed);
            pins.map(|pin| graph.import_one(&self.graph, pin.value)).collect()
        };
        let followed = import(true);
        let unfollowed = import(false);
        NudgedPins { followed, unfollowed }
    }
}

/// Series.
impl Opening<'_> {
    /// Whether [`Opening::add_series`] has been told of a subject.
    pub(super) fn has_met(&self, subject: Subject, access: Access) -> bool {
        self.subjects.contains_key(&(subject, access))
    }

    /// The place of a subject's series, if it has one.
    pub(super) fn series_of(&self, subject: Subject, access: Access) -> Option<usize> {
        *self.subjects.get(&(subject, access))?
    }

    /// Notes a series with the `keys` of `graph`, or that a subject needs none because nothing in it is open.
    pub(super) fn add_series(
        &mut self,
        recipe: Recipe,
        market: Option<Arc<Market>>,
        access: Access,
        graph: &Graph,
        keys: &[Val],
    ) {
        let subject = recipe.subject;
        if access == Access::FromIssue && recipe.open.is_empty() {
            self.subjects.insert((subject, access), None);
            return;
        }
        let keys: Vec<Val> = keys.iter().map(|key| self.graph.import_one(graph, *key)).collect();
        let keys = PolicyTape::compile(&self.graph, &keys, &self.series);
        let cache = self.tabulator.cache(recipe, market);
        self.subjects.insert((subject, access), Some(self.series.len()));
        self.series.push(Arc::new(Series { cache, access, keys }));
    }
}
