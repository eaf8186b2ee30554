//! Blocks, their triggers and their statements.

use super::{ExprId, Range};
use crate::diagnostic::Span;
use crate::syntax::ast::{Dates, Direction, Edge, Timing};

/// Statements that run together, with the header that says when and for whom.
#[derive(Debug)]
pub struct Block {
    pub trigger: Trigger,
    /// A bit for each state in which the block runs.
    pub states: u64,
    /// Whether it is only for those who have been in their state since the step began.
    pub is_from: bool,
    /// When, within the step, the payments of an `on` block are made.
    pub timing: Timing,
    /// The condition after `when`.
    pub condition: Option<ExprId>,
    pub body: Vec<Statement>,
    /// Where each statement stands.
    pub spans: Vec<Span>,
    pub header: Span,
}

/// What makes a block run.
#[derive(Debug)]
pub enum Trigger {
    /// The end of every step, before the decrements.
    EachStep,
    /// The decrement with this index strikes.
    On(usize),
    /// One of the schedule's dates has come.
    At(Schedule),
    /// The policyholder uses a right.
    Right(Right),
}

/// The dates of an `at` block or of a right.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub dates: Dates<ExprId>,
    pub span: Span,
}

/// The terms on which a right is offered.
#[derive(Debug)]
pub struct Right {
    /// Its place among the program's rights.
    pub index: usize,
    pub schedule: Schedule,
    /// The `from`, `to` and `by` of a `choose`. The chosen value is the block's first local.
    pub choice: Option<[ExprId; 3]>,
    /// The right is used only if its gain exceeds this less 1, as a share of the size of the value of
    /// carrying on. The default is 1.
    pub threshold: Option<ExprId>,
}

/// One line of a block.
#[derive(Clone, Copy, Debug)]
pub enum Statement {
    /// `pay`, `receive` or `expense`.
    Payment {
        direction: Direction,
        flow: usize,
        amount: ExprId,
    },
    Assign {
        place: Place,
        value: ExprId,
    },
    /// Defines the block's next local.
    Local(ExprId),
    /// Repeats the next `statements` statements.
    For {
        range: Range,
        statements: usize,
    },
    /// Moves the policy to the state with this index.
    Goto(usize),
    /// Ends the policy.
    Stop,
}

/// What an assignment changes: one var, or the one that an index picks from a list.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// The var, or the first var of the list.
    pub first: usize,
    pub length: usize,
    /// It counts from 1. `None` for a single var.
    pub index: Option<ExprId>,
}

impl Place {
    /// The place of a single var.
    pub fn var(var: usize) -> Place {
        Place { first: var, length: 1, index: None }
    }

    /// The vars that it may change.
    pub fn vars(self) -> std::ops::Range<usize> {
        self.first..self.first + self.length
    }
}

impl<E> Dates<E> {
    /// Whether the dates open or close a period; issue and maturity do neither.
    pub fn edge(&self) -> Option<Edge> {
        match self {
            Dates::Each(edge, _) | Dates::Every(edge, ..) | Dates::Year(edge, _) => Some(*edge),
            Dates::Issue | Dates::Maturity => None,
        }
    }
}

impl Block {
    /// The dates of an `at` block or of a right.
    pub fn schedule(&self) -> Option<Schedule> {
        match &self.trigger {
            Trigger::At(schedule) | Trigger::Right(Right { schedule, .. }) => Some(*schedule),
            Trigger::EachStep | Trigger::On(_) => None,
        }
    }

    /// The decrement that an `on` block names.
    pub fn decrement(&self) -> Option<usize> {
        if let Trigger::On(decrement) = self.trigger { Some(decrement) } else { None }
    }

    /// Whether it is an `each step` block.
    pub fn is_each_step(&self) -> bool {
        matches!(self.trigger, Trigger::EachStep)
    }

    /// Whether the block runs for a policy in this state.
    pub fn runs_in(&self, state: usize) -> bool {
        self.states & (1 << state) != 0
    }

    /// The state that the block leaves the policy in, if it moves it.
    pub fn destination(&self) -> Option<usize> {
        for statement in self.body.iter().rev() {
            if let Statement::Goto(state) = statement {
                return Some(*state);
            }
        }
        None
    }

    /// Whether it ends the policy.
    pub fn stops(&self) -> bool {
        self.body.iter().any(|statement| matches!(statement, Statement::Stop))
    }

    /// Whether it changes a var.
    pub fn assigns(&self) -> bool {
        self.body.iter().any(|statement| matches!(statement, Statement::Assign { .. }))
    }

    /// Whether it has a payment in the `wanted` direction.
    pub fn pays(&self, wanted: Direction) -> bool {
        self.payments().any(|(direction, _)| direction == wanted)
    }

    /// Whether it has a payment in the `wanted` direction under the flow `name`.
    pub fn pays_under(&self, name: usize, wanted: Direction) -> bool {
        self.payments().any(|(direction, flow)| direction == wanted && flow == name)
    }

    /// The direction and the flow of each payment.
    fn payments(&self) -> impl Iterator<Item = (Direction, usize)> {
        self.body.iter().filter_map(|statement| {
            let Statement::Payment { direction, flow, .. } = *statement else { return None };
            Some((direction, flow))
        })
    }

    /// The condition and the formulas of every statement.
    pub fn formulas(&self) -> impl Iterator<Item = ExprId> {
        self.condition.into_iter().chain(self.body.iter().flat_map(Statement::formulas))
    }
}

impl Statement {
    /// The amount that it pays, assigns or names.
    pub fn value(&self) -> Option<ExprId> {
        match *self {
            Statement::Payment { amount: id, .. }
            | Statement::Assign { value: id, .. }
            | Statement::Local(id) => Some(id),
            Statement::For { .. } | Statement::Goto(_) | Statement::Stop => None,
        }
    }

    /// The formulas that must be whole numbers: the index of an assignment, or the bounds of a loop.
    pub fn counts(&self) -> Vec<ExprId> {
        match *self {
            Statement::Assign { place, .. } => Vec::from_iter(place.index),
            Statement::For { range, .. } => range.formulas().collect(),
            Statement::Payment { .. } | Statement::Local(_) | Statement::Goto(_) | Statement::Stop => vec![],
        }
    }

    /// All the formulas that it reads.
    pub fn formulas(&self) -> impl Iterator<Item = ExprId> + use<> {
        self.counts().into_iter().chain(self.value())
    }
}
