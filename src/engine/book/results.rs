//! What the policies of a batch come to.

use smallvec::SmallVec;

use super::by_date::ByDate;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::closed_form::Values;
use crate::engine::{Engine, Estimate, Method, Shortfall, Valuation, rounded_sum};

/// A policy with up to so many flows has its exact value without an allocation.
const INLINE_FLOWS: usize = 8;

/// The value of one policy, whatever its row's count.
#[derive(Clone)]
pub enum Worth {
    /// The present value of each flow, from a shared plan's closed form.
    Exact(SmallVec<[f64; INLINE_FLOWS]>),
    /// From a simulation, or from the policy's own plan.
    Estimated(Box<Estimates>),
}

/// The figures of a valuation, without its plan.
#[derive(Clone)]
pub struct Estimates {
    pub engine: Engine,
    /// `None` if nothing was simulated.
    pub paths: Option<usize>,
    pub total: Estimate,
    pub without_rights: Estimate,
    /// The present value of each of the contract's flows.
    pub flows: Vec<Estimate>,
    /// `None` if the fit of the rights was not checked.
    pub shortfall: Option<Shortfall>,
}

impl From<Valuation> for Estimates {
    fn from(valuation: Valuation) -> Estimates {
        Estimates {
            engine: valuation.method.engine(),
            paths: valuation.method.paths(),
            total: valuation.total,
            without_rights: valuation.without_rights,
            flows: valuation.flows,
            shortfall: valuation.shortfall,
        }
    }
}

impl Estimates {
    /// Whether the flows can be multiplied by `size` without overflow.
    pub(super) fn are_finite_at(&self, size: f64) -> bool {
        let turnover: f64 = self.flows.iter().map(|flow| flow.value.abs()).sum();
        (turnover * size).is_finite()
    }

    /// The figures of a policy that is `size` times as large.
    pub(super) fn times(&self, size: f64) -> Estimates {
        Estimates {
            total: &self.total * size,
            without_rights: &self.without_rights * size,
            flows: self.flows.iter().map(|flow| flow * size).collect(),
            shortfall: self.shortfall.map(|shortfall| shortfall * size),
            ..*self
        }
    }

    fn into_valuation(self) -> Valuation {
        let Estimates { engine, paths, total, without_rights, flows, shortfall } = self;
        let method = match paths {
            Some(paths) => Method::Simulation { engine, paths },
            None => Method::ClosedForm,
        };
        Valuation { method, total, without_rights, flows, shortfall, ..Valuation::default() }
    }
}

impl From<Valuation> for Worth {
    fn from(valuation: Valuation) -> Worth {
        Worth::Estimated(Box::new(valuation.into()))
    }
}

impl Worth {
    /// The engine that gave the value.
    pub fn engine(&self) -> Engine {
        match self {
            Worth::Exact(_) => Engine::ClosedForm,
            Worth::Estimated(own) => own.engine,
        }
    }

    /// The number of paths that were simulated, if any were.
    pub fn paths(&self) -> Option<usize> {
        match self {
            Worth::Exact(_) => None,
            Worth::Estimated(own) => own.paths,
        }
    }

    /// The present value of all flows, with any rights in use.
    #[inline]
    pub fn total(&self) -> Estimate {
        match self {
            Worth::Exact(flows) => flows.iter().copied().fold(0.0, rounded_sum).into(),
            Worth::Estimated(own) => own.total.clone(),
        }
    }

    /// The total less another's. What the two fits of the rights leave in doubt is part of its error.
    pub fn change_from(&self, other: &Worth) -> Estimate {
        let own_shortfall = self.shortfall().unwrap_or(Shortfall::NONE);
        let other_shortfall = other.shortfall().unwrap_or(Shortfall::NONE);
        let change = &self.total() - &other.total();
        change.with_doubt(own_shortfall.doubt_of_a_change(other_shortfall))
    }

    /// How far fitted decisions may leave the total from the true one, or `None` if that was not checked.
    pub fn shortfall(&self) -> Option<Shortfall> {
        match self {
            Worth::Exact(_) => Some(Shortfall::NONE),
            Worth::Estimated(own) => own.shortfall,
        }
    }
}

/// One policy's value, or the reason that it has none, with its warnings.
#[derive(Clone)]
pub struct Valued {
    pub worth: Outcome<Worth>,
    pub warnings: Vec<Problem>,
}

impl Valued {
    /// The result in the form that the engines give for one policy. The policy must have no rights.
    pub fn into_valuation(self) -> Outcome<Valuation> {
        let valuation = match self.worth? {
            Worth::Exact(flows) => {
                let flows = flows.into_iter().map(Estimate::from).collect();
                Valuation::exact(Values { flows, ..Values::default() })
            }
            Worth::Estimated(own) => own.into_valuation(),
        };
        Ok(Valuation { warnings: self.warnings, ..valuation })
    }
}

/// What some rows of a batch came to. A row that is missing must be planned alone.
#[derive(Default)]
pub(super) struct Results {
    rows: Vec<RowResult>,
    /// The projector's figures for these rows, each times its count.
    pub by_date: ByDate,
}

struct RowResult {
    row: usize,
    valued: Valued,
}

impl Results {
    /// No results yet, with room for so many `rows`.
    pub fn with_capacity(rows: usize) -> Results {
        Results { rows: Vec::with_capacity(rows), by_date: ByDate::default() }
    }

    /// Records the result of a row of the batch.
    #[inline]
    pub fn push(&mut self, row: usize, valued: Valued) {
        self.rows.push(RowResult { row, valued });
    }

    /// The number of rows that have a result.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// Puts each result at its row in `by_row`, and adds the projected figures to `by_date`.
    pub fn add_to(self, by_row: &mut [Option<Valued>], by_date: &mut ByDate) {
        by_date.merge(&self.by_date);
        for RowResult { row, valued } in self.rows {
            by_row[row] = Some(valued);
        }
    }
}
