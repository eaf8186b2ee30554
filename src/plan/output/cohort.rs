//! A share of one policy, and its slots.

use crate::graph::{Graph, Val};
use crate::ir::Liveness;

/// The slot that holds the index of the policy's state.
pub const STATE: usize = 0;
/// The slot that holds the time at which the policy entered its state. It is zero if nothing reads it.
pub const ENTERED: usize = 1;
/// The slot of the first var, which the other vars follow.
pub const FIRST_VAR: usize = 2;

/// A share of one policy, all of which has the same state and vars.
#[derive(Clone, Debug)]
pub struct Cohort {
    pub slots: Vec<Val>,
    /// A bit for each state that it may be in.
    pub states: u64,
    /// The chance that a policy which began the stage is in this cohort.
    pub weight: Val,
}

impl Cohort {
    /// The condition that the cohort is in one of `states`.
    pub fn is_in(&self, graph: &mut Graph, states: u64) -> Val {
        if self.states & !states == 0 {
            return Val::ONE;
        }
        let mut tests = vec![];
        for state in 0..u64::BITS {
            if self.states & states & (1 << state) != 0 {
                tests.push(graph.equal(self.slots[STATE], f64::from(state).into()));
            }
        }
        graph.sum(tests)
    }

    /// Its state, if that is the same on every path.
    pub(in crate::plan) fn only_state(&self) -> Option<usize> {
        (self.states.count_ones() == 1).then(|| self.states.trailing_zeros() as usize)
    }

    /// Takes a `share` of its weight away, and returns that as a cohort of its own.
    pub(in crate::plan) fn take(&mut self, graph: &mut Graph, share: Val) -> Cohort {
        let taken = Cohort { weight: graph.weigh(self.weight, share), ..self.clone() };
        self.weight = graph.weigh(self.weight, share.not());
        taken
    }

    /// Sets to zero what will never be read again, so that it keeps no cohorts apart.
    pub(in crate::plan) fn forget(&mut self, liveness: &Liveness) {
        for (var, read_in) in liveness.vars.iter().enumerate() {
            if self.states & read_in == 0 {
                self.slots[FIRST_VAR + var] = Val::ZERO;
            }
        }
        if self.states & liveness.time_in_state == 0 {
            self.slots[ENTERED] = Val::ZERO;
        }
    }
}
