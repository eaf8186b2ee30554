//! What a planner keeps track of when its plan is to serve many policies.
//!
//! The columns of a book are **open**: they stay leaves of the graph. Where the planner needs to
//! know a value, as it does for the name of a table, it takes that of a **sample** policy and
//! **pins** it. The plan then serves every policy that agrees with the sample on all the pins.
//!
//! Planning is a function of the pinned answers alone. So whichever policy is the sample, a policy
//! gets the same plan, and its value does not depend on the other rows.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::open_dates::OpenDates;
use super::policy_tape::{PolicyLanes, PolicyTape};
use super::tabulation::{Access, Recipe, Series, Subject, Tabulator};
use super::{Batch, Given, Inputs, Move, Target};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Input, Leaf, NodeId, Val};
use crate::ir::Type;
use crate::market::Market;

/// Past this many pinned formulas, it is better to pin the columns that they are made of.
const MOST_FORMULAS: usize = 24;

/// How much a plan leaves open.
#[derive(Clone, Debug, PartialEq)]
pub struct Openness {
    /// Whether one plan may serve several terms and times in force.
    pub dates: bool,
    pub columns: Vec<bool>,
}

/// Something that a plan had to know of its policies.
#[derive(Clone)]
pub enum Question {
    Cell(usize),
    /// Whether a column's cell holds anything.
    IsFilled(usize),
    Formula(Arc<PolicyTape>),
}

/// `None` for an empty cell, and for a formula without a value.
pub type Answer = Option<Given>;

impl Question {
    /// The columns that the answer depends on.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Question::Cell(column) | Question::IsFilled(column) => vec![*column],
            Question::Formula(tape) => tape.columns(),
        }
    }

    /// Calls `each` with every row and its answer.
    pub fn ask(
        &self,
        batch: &Batch,
        rows: &[usize],
        tabulator: &Tabulator,
        mut each: impl FnMut(usize, &Answer),
    ) {
        let mut lanes = PolicyLanes::default();
        for block in rows.chunks(crate::numerics::lanes::LANES) {
            if let Question::Formula(tape) = self {
                tape.run(batch, block, tabulator, &mut lanes);
            }
            for (lane, &row) in block.iter().enumerate() {
                match self {
                    Question::Cell(column) => each(row, &batch.row(row)[*column]),
                    Question::IsFilled(column) => {
                        each(row, &batch.row(row)[*column].as_ref().map(|_| Given::Number(1.0)))
                    }
                    Question::Formula(tape) => {
                        let number = tape.output(0, &lanes).at(lane);
                        each(row, &number.is_finite().then_some(Given::Number(number)));
                    }
                }
            }
        }
    }
}

/// What a run says of a param or a var.
pub(super) enum Setting {
    Known(Given),
    Open(Val),
}

pub struct Opening<'a> {
    tabulator: &'a Tabulator<'a>,
    batch: &'a Batch,
    sample: usize,
    pub openness: Openness,
    /// Every question so far, with the sample's answer.
    pub pins: Vec<(Question, Answer)>,
    /// Set once the planner has found that it must start again with less left open.
    pub retreat: Option<Openness>,
    pub(super) dates: Option<OpenDates>,
    /// Holds what must outlive the planner's present graph.
    graph: Graph,
    pinned: FxHashMap<NodeId, Option<f64>>,
    /// A policy for which one of these is not finite must be planned alone.
    checks: Vec<Val>,
    series: Vec<Arc<Series>>,
    /// The place of each series.
    subjects: FxHashMap<(Subject, Access), Option<usize>>,
    /// The inputs that derivatives are wanted in.
    pub moves: Vec<Move>,
    /// Set while values are pinned for the market, whose nudges follow them.
    pub(super) is_for_the_market: bool,
    /// The nudges among such values.
    nudges_in_the_market: Vec<usize>,
    /// Pinned values with nudges in them, and whether the market follows each.
    nudged_pins: Vec<(Val, bool)>,
}

impl<'a> Opening<'a> {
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

    pub(super) fn source(&self) -> super::Source<'a> {
        self.tabulator.source
    }

    pub(super) fn column_of(&self, target: Target) -> Option<usize> {
        self.batch.columns.iter().position(|column| *column == target)
    }

    fn ask(&mut self, question: Question) -> Answer {
        let is_repeated = |known: &Question| match (known, &question) {
            (Question::Cell(a), Question::Cell(b)) | (Question::IsFilled(a), Question::IsFilled(b)) => a == b,
            _ => false,
        };
        if let Some((_, answer)) = self.pins.iter().find(|pin| is_repeated(&pin.0)) {
            return answer.clone();
        }
        let mut answer = None;
        question.ask(self.batch, &[self.sample], self.tabulator, |_, own| answer = own.clone());
        self.pins.push((question, answer.clone()));
        answer
    }

    /// A column as a leaf of `graph` if it is an open number, and otherwise pinned.
    pub(super) fn setting(&mut self, graph: &mut Graph, column: usize) -> Option<Setting> {
        let target = self.batch.columns[column];
        let is_number = matches!(target.ty(self.source().program), Type::Number | Type::Date)
            && target != Target::Param(crate::ir::STEP);
        if !is_number || !self.openness.columns[column] {
            return self.ask(Question::Cell(column)).map(Setting::Known);
        }
        if !matches!(target, Target::Param(_)) {
            self.ask(Question::IsFilled(column))?;
        }
        let leaf_date = std::mem::replace(&mut graph.origin.time, 0.0);
        let leaf = graph.leaf(Leaf::Policy(Input::Column(column)));
        graph.origin.time = leaf_date;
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
            let tape = PolicyTape::compile(&self.graph, &[Val::of(node)], &self.series);
            if self.pinned.len() >= MOST_FORMULAS {
                let mut openness = self.openness.clone();
                for column in tape.columns() {
                    openness.columns[column] = false;
                }
                return Err(self.retreat_to(openness));
            }
            let number = match self.ask(Question::Formula(Arc::new(tape))) {
                Some(Given::Number(number)) => Some(number),
                _ => None,
            };
            self.pinned.insert(node, number);
        }
        let number = self.pinned[&node].ok_or_else(|| Problem::error("this has no value"))?;
        Ok(number * value.scale + value.offset)
    }

    /// Copies a value that is to be pinned, and notes the nudges that no longer reach the plan through it.
    fn without_nudges(&mut self, graph: &Graph, value: Val) -> Val {
        let mut nudges = vec![];
        let mut columns = vec![];
        let at_rest = self.graph.import_one_with(graph, value, |copy, leaf| match leaf {
            Leaf::Policy(Input::Nudge(input)) => {
                nudges.push(input);
                Val::ZERO
            }
            Leaf::Policy(Input::Column(column)) => {
                columns.push(column);
                copy.leaf(leaf)
            }
            _ => copy.leaf(leaf),
        });
        // A tabulated entry has its nudges in its keys.
        let is_tabulated = self
            .graph
            .leaves([at_rest])
            .iter()
            .any(|leaf| matches!(leaf, Leaf::Policy(Input::Tabulated { .. })));
        if nudges.is_empty() && !is_tabulated {
            return at_rest;
        }
        let is_followed = self.is_for_the_market && !is_tabulated;
        let pin = (self.graph.import_one(graph, value), is_followed);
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
        let nudge = self.graph.nudge(input);
        self.nudged_pins.push((nudge, false));
    }

    /// The pinned values with nudges in them as values of `graph`: those that the market follows, and the others.
    pub fn nudged_pins(&self, graph: &mut Graph) -> [Vec<Val>; 2] {
        [true, false].map(|is_followed| {
            let pins = self.nudged_pins.iter().filter(|pin| pin.1 == is_followed);
            pins.map(|pin| graph.import_one(&self.graph, pin.0)).collect()
        })
    }

    pub(super) fn sample_inputs(&self) -> Inputs {
        self.source().inputs.with_row(&self.batch.columns, self.batch.row(self.sample))
    }

    /// The run's inputs with the cells that have been pinned: a policy that is the same whichever is the sample.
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

    /// `Some(None)` where the subject was found to need no series.
    pub(super) fn series_of(&self, subject: Subject, access: Access) -> Option<Option<usize>> {
        self.subjects.get(&(subject, access)).copied()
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
        let place = (access != Access::FromIssue || !recipe.open.is_empty()).then_some(self.series.len());
        if place.is_some() {
            let keys: Vec<Val> = keys.iter().map(|key| self.graph.import_one(graph, *key)).collect();
            let keys = PolicyTape::compile(&self.graph, &keys, &self.series);
            self.series.push(Arc::new(Series { shelf: self.tabulator.shelf(recipe, market), access, keys }));
        }
        self.subjects.insert((subject, access), place);
    }

    /// The tape for the `outputs` of `graph`. One more output follows them, which is not finite for
    /// a policy that fails a check.
    pub fn compile(&self, graph: &mut Graph, outputs: &[Val]) -> PolicyTape {
        graph.origin.time = 0.0;
        let mut all = Val::ZERO;
        for check in &self.checks {
            let check = graph.import_one(&self.graph, *check);
            all = graph.max(all, check);
        }
        PolicyTape::compile(graph, &[outputs, &[all]].concat(), &self.series)
    }
}
