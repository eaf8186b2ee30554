//! Shares of one policy, and keeping their number small.

use rustc_hash::FxHashMap;

use super::{ENTERED, FIRST_VAR, Planner, STATE};
use crate::graph::{Graph, Leaf, Val};
use crate::ir::Liveness;

#[derive(Clone, Debug)]
pub struct Cohort {
    pub slots: Vec<Val>,
    /// A bit for each state that it may be in.
    pub states: u64,
    pub weight: Val,
}

impl Cohort {
    /// The condition that the cohort is in one of `states`.
    pub fn is_in(&self, graph: &mut Graph, states: u64) -> Val {
        if self.states & !states == 0 {
            return Val::ONE;
        }
        let wanted = (0..64).filter(|state| self.states & states & 1 << state != 0);
        let tests: Vec<_> =
            wanted.map(|state| graph.equal(self.slots[STATE], f64::from(state).into())).collect();
        graph.sum(tests)
    }

    /// Sets to zero what will never be read again, so that it keeps no cohorts apart.
    pub(super) fn forget(&mut self, liveness: &Liveness) {
        let vars = (FIRST_VAR..).zip(&liveness.vars);
        for (slot, read_in) in vars.chain([(ENTERED, &liveness.time_in_state)]) {
            if self.states & read_in == 0 {
                self.slots[slot] = Val::ZERO;
            }
        }
    }
}

impl Planner<'_> {
    /// Adds up the cohorts that are alike. Unless the plan is to be exact, one then stands for
    /// all in its state.
    pub(super) fn merge(&mut self, cohorts: &mut Vec<Cohort>, is_exact: bool) {
        cohorts.retain(|cohort| cohort.weight != Val::ZERO);
        if cohorts.len() > 1 {
            *cohorts = self.merged_by(std::mem::take(cohorts), |cohort| cohort.slots.clone());
            if !is_exact {
                *cohorts = self.merged_by(std::mem::take(cohorts), |cohort| {
                    vec![cohort.slots[STATE].constant().unwrap_or(-1.0).into()]
                });
                cohorts.sort_by_key(|cohort| cohort.states);
            }
        }
    }

    fn merged_by(&mut self, cohorts: Vec<Cohort>, key: impl Fn(&Cohort) -> Vec<Val>) -> Vec<Cohort> {
        let (mut places, mut merged) = (FxHashMap::default(), Vec::<Cohort>::new());
        for cohort in cohorts {
            match *places.entry(key(&cohort)).or_insert(merged.len()) {
                new if new == merged.len() => merged.push(cohort),
                known => self.absorb(&mut merged[known], &cohort),
            }
        }
        merged
    }

    /// Gives one cohort the weight of both, and the slots of either with a chance in proportion to
    /// its weight. Values are linear in the weights, so this is unbiased.
    pub(super) fn absorb(&mut self, cohort: &mut Cohort, other: &Cohort) {
        let graph = &mut self.graph;
        let weight = graph.add(cohort.weight, other.weight);
        if cohort.slots != other.slots {
            self.draws += 1;
            let draw = graph.leaf(Leaf::Draw(self.draws));
            let drawn = graph.mul(draw, weight);
            let takes_other = graph.less(drawn, other.weight);
            cohort
                .slots
                .iter_mut()
                .zip(&other.slots)
                .for_each(|(slot, other)| *slot = graph.select(takes_other, *other, *slot));
        }
        (cohort.weight, cohort.states) = (weight, cohort.states | other.states);
    }
}
