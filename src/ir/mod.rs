//! The checked contract, still symbolic in its params.
//!
//! Names are indices and every `let` is written out, so a formula is a graph in one arena.

mod formula;
mod linearity;
mod liveness;
mod queries;
mod signature;

pub use crate::syntax::ast::{Dates, Direction, Edge, Operator, Timing, Unit};
pub use formula::{Call, Clock, Expr, ExprId, Formulas, Function, Needs, Range, Type};
pub use linearity::Varying;
pub use liveness::Liveness;
pub use signature::{Accepts, Argument, Signature};

use crate::diagnostic::Span;

#[derive(Debug, Default)]
pub struct Program {
    /// `None` for a library.
    pub title: Option<String>,
    pub formulas: Formulas,
    /// The first three are [`TERM`], [`STEP`] and [`ELAPSED`].
    pub params: Vec<Named>,
    pub vars: Vec<Named>,
    pub decrements: Vec<Named>,
    pub quantities: Vec<Named>,
    pub correlations: Vec<Correlation>,
    pub requirements: Vec<(ExprId, String)>,
    pub guarantees: Vec<String>,
    /// Never empty: a contract that declares none has one.
    pub states: Vec<String>,
    pub rights: Vec<String>,
    /// The names that payments are made under.
    pub flows: Vec<String>,
    pub blocks: Vec<Block>,
}

pub const TERM: usize = 0;
pub const STEP: usize = 1;
pub const ELAPSED: usize = 2;

/// Each entry of a list is a param or a var of its own, named like `fund[3]`.
#[derive(Debug)]
pub struct Named {
    pub name: String,
    pub span: Span,
    pub value: ExprId,
}

/// The index of `name` among `items`.
pub fn find(items: &[Named], name: &str) -> Option<usize> {
    items.iter().position(|item| item.name == name)
}

#[derive(Debug)]
pub struct Correlation {
    pub between: [Noise; 2],
    pub value: ExprId,
    pub span: Span,
}

/// One side of a correlation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Quantity(usize),
    /// The Brownian motion `w1`, `w2`, … that diffusions share.
    Shared(usize),
}

#[derive(Debug)]
pub struct Block {
    pub trigger: Trigger,
    /// A bit for each state in which the block runs.
    pub states: u64,
    /// Whether it is only for those who have been in their state since the step began.
    pub is_from: bool,
    pub timing: Timing,
    pub condition: Option<ExprId>,
    pub body: Vec<Statement>,
    /// Where each statement stands.
    pub spans: Vec<Span>,
    pub header: Span,
}

#[derive(Debug)]
pub enum Trigger {
    EachStep,
    On(usize),
    At(Schedule),
    Right(Right),
}

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub dates: Dates<ExprId>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Right {
    pub index: usize,
    pub schedule: Schedule,
    /// `from`, `to` and `by`; the chosen value is the block's first local.
    pub choice: Option<[ExprId; 3]>,
    pub threshold: Option<ExprId>,
}

#[derive(Clone, Copy, Debug)]
pub enum Statement {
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
    /// Repeats the statements that follow, so many of them.
    For {
        range: Range,
        statements: usize,
    },
    Goto(usize),
    Stop,
}

/// What an assignment changes: one var, or the one that an index picks from a list.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub first: usize,
    pub length: usize,
    pub index: Option<ExprId>,
}

impl Place {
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
    pub fn schedule(&self) -> Option<Schedule> {
        match &self.trigger {
            Trigger::At(schedule) | Trigger::Right(Right { schedule, .. }) => Some(*schedule),
            _ => None,
        }
    }

    /// The state that the block leaves the policy in, if it moves it.
    pub fn destination(&self) -> Option<usize> {
        self.body
            .iter()
            .rev()
            .find_map(|line| if let Statement::Goto(state) = line { Some(*state) } else { None })
    }

    pub fn stops(&self) -> bool {
        self.body.iter().any(|line| matches!(line, Statement::Stop))
    }

    pub fn assigns(&self) -> bool {
        self.body.iter().any(|line| matches!(line, Statement::Assign { .. }))
    }

    pub fn pays(&self, wanted: Direction) -> bool {
        self.body
            .iter()
            .any(|line| matches!(line, Statement::Payment { direction, .. } if *direction == wanted))
    }

    pub fn pays_under(&self, name: usize, wanted: Direction) -> bool {
        self.body.iter().any(|line| matches!(*line, Statement::Payment { direction, flow, .. } if direction == wanted && flow == name))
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

    /// Its index or its bounds.
    pub fn counts(&self) -> Vec<ExprId> {
        match *self {
            Statement::Assign { place, .. } => Vec::from_iter(place.index),
            Statement::For { range, .. } => range.formulas().collect(),
            Statement::Payment { .. } | Statement::Local(_) | Statement::Goto(_) | Statement::Stop => vec![],
        }
    }

    pub fn formulas(&self) -> impl Iterator<Item = ExprId> + use<> {
        self.counts().into_iter().chain(self.value())
    }
}

impl Program {
    pub fn uses_time_in_state(&self) -> bool {
        self.formulas.needs().any(Needs::TIME_IN_STATE)
    }

    /// Whether the market has more than yield curves, and so may be random.
    pub fn has_market_models(&self) -> bool {
        self.quantities.iter().any(|quantity| self.formulas[quantity.value].ty != Type::Curve)
    }

    /// Whether a law, a curve or a model is, or may be chosen to be, the one of this name.
    pub fn may_call(&self, id: ExprId, name: &str) -> bool {
        match &self.formulas[id].expr {
            Expr::If(_, yes, no) => self.may_call(*yes, name) || self.may_call(*no, name),
            Expr::Model(call) => call.name == name,
            _ => false,
        }
    }

    /// Whether the decrement acts, itself or as a part of a `first_of`.
    pub fn takes_effect(&self, decrement: usize) -> bool {
        let has_it = |(whole, named): (usize, &Named)| {
            let is_it =
                |part: ExprId| matches!(self.formulas[part].expr, Expr::Decrement(own) if own == decrement);
            self.may_call(named.value, "first_of")
                && self.formulas.parts(named.value).into_iter().any(is_it)
                && self.takes_effect(whole)
        };
        self.acts(decrement) || self.decrements.iter().enumerate().any(has_it)
    }

    /// Whether an `on` block names the decrement.
    pub fn acts(&self, decrement: usize) -> bool {
        self.blocks.iter().any(|block| matches!(block.trigger, Trigger::On(named) if named == decrement))
    }
}
