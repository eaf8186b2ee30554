//! What a planner has worked out so far.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Calendar, Law, Lazy, Lookup, Observation, OwnFactors, ShortSteps, Value};
use crate::graph::{Moment, Val};
use crate::ir::{ExprId, Program};
use crate::market::Market;

/// The results that a planner keeps, so that it works each out only once.
#[derive(Default)]
pub struct Known {
    pub params: Vec<Lazy<Value>>,
    /// The value of each var at issue.
    pub issue_values: Vec<Lazy<Val>>,
    pub calendar: Lazy<Calendar>,
    /// The law of each decrement.
    pub laws: Vec<Lazy<Arc<Law>>>,
    pub market: Lazy<Arc<Market>>,
    /// What each call of `lookup` reads.
    pub lookups: FxHashMap<ExprId, Arc<Lookup>>,
    /// The chance of escaping a decrement between two times.
    pub survivals: FxHashMap<(usize, Moment, Moment), f64>,
    /// The times at which each formula jumps or bends.
    pub breakpoints: FxHashMap<ExprId, Vec<f64>>,
    /// Set once a law has been read, for a policy that has just moved, with the time in its old state.
    pub reads_time_across_moves: bool,
    /// The quantities that have been read in the present graph, the latest last.
    pub observations: Vec<Observation>,
    pub short_steps: Option<ShortSteps>,
    pub own_factors: Option<OwnFactors>,
}

impl Known {
    /// A place for everything that a program declares, with nothing in it yet.
    pub fn nothing_of(program: &Program) -> Known {
        Known {
            params: vec![Lazy::Unknown; program.params.len()],
            issue_values: vec![Lazy::Unknown; program.vars.len()],
            laws: vec![Lazy::Unknown; program.decrements.len()],
            ..Known::default()
        }
    }

    /// Forgets the values of a graph that has been put aside.
    pub fn leave_graph(&mut self) {
        self.observations.clear();
        self.short_steps = None;
        self.own_factors = None;
        for param in &mut self.params {
            if matches!(param, Lazy::Known(Value::Open(_))) {
                *param = Lazy::Unknown;
            }
        }
        for value in &mut self.issue_values {
            if matches!(value, Lazy::Known(known) if known.node().is_some()) {
                *value = Lazy::Unknown;
            }
        }
    }
}
