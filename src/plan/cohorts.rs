//! Shares of one policy, and keeping their number small.
//!
//! Cohorts in one state are merged in three ways. Those that are alike are added up. Those that
//! differ only in vars in which the future is linear get the mean of these. For the rest, a random
//! draw picks one to stand for all, unless the plan is to be exact.

use rustc_hash::FxHashMap;

use super::{ENTERED, FIRST_VAR, Planner, STATE};
use crate::graph::{Dependence, Draw, Graph, Leaf, Val};
use crate::ir::{Liveness, Varying};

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

/// How the cohorts of the plan in hand are merged, and what that has taken so far.
#[derive(Default)]
pub(super) struct Merging {
    pub may_average: bool,
    pub may_draw: bool,
    pub draws: Vec<Draw>,
    /// Whether a mean has been taken with weights that depend on the path.
    pub has_random_means: bool,
    /// For some states and the slots that differ in them, those of which a mean will do.
    linear: FxHashMap<(u64, Vec<usize>), Vec<usize>>,
}

impl Merging {
    pub fn new(may_average: bool, may_draw: bool) -> Merging {
        Merging { may_average, may_draw, ..Merging::default() }
    }
}

impl Planner<'_> {
    pub(super) fn merge(&mut self, cohorts: &mut Vec<Cohort>) {
        cohorts.retain(|cohort| cohort.weight != Val::ZERO);
        if cohorts.len() < 2 {
            return;
        }
        let linear = if self.merging.may_average { self.linear_slots(cohorts) } else { FxHashMap::default() };
        let key = |planner: &Planner, cohort: &Cohort| {
            let mut slots = cohort.slots.clone();
            // A mean under random weights has no closed form, where the cohorts apart may have one.
            if planner.merging.may_draw || !planner.graph.dependence(cohort.weight).has(Dependence::PATH) {
                for slot in linear.get(&cohort.states).into_iter().flatten() {
                    slots[*slot] = Val::ZERO;
                }
                slots.push(Val::ZERO);
            }
            slots
        };
        *cohorts = self.merged_by(std::mem::take(cohorts), key, Planner::average);
        if self.merging.may_draw {
            let state =
                |_: &Planner, cohort: &Cohort| vec![cohort.slots[STATE].constant().unwrap_or(-1.0).into()];
            *cohorts = self.merged_by(std::mem::take(cohorts), state, Planner::absorb);
            cohorts.sort_by_key(|cohort| cohort.states);
        }
    }

    fn merged_by(
        &mut self,
        cohorts: Vec<Cohort>,
        key: impl Fn(&Planner, &Cohort) -> Vec<Val>,
        merge: impl Fn(&mut Self, &mut Cohort, &Cohort),
    ) -> Vec<Cohort> {
        let mut places = FxHashMap::default();
        let mut merged = Vec::<Cohort>::new();
        for cohort in cohorts {
            match *places.entry(key(self, &cohort)).or_insert(merged.len()) {
                new if new == merged.len() => merged.push(cohort),
                known => merge(self, &mut merged[known], &cohort),
            }
        }
        merged
    }

    /// By state: the slots in which its cohorts differ, and in which their future is linear.
    fn linear_slots(&mut self, cohorts: &[Cohort]) -> FxHashMap<u64, Vec<usize>> {
        let mut linear = FxHashMap::default();
        for first in cohorts.iter().filter(|cohort| cohort.states.count_ones() == 1) {
            linear.entry(first.states).or_insert_with(|| {
                let others = || cohorts.iter().filter(|other| other.states == first.states);
                let differs = |slot: &usize| others().any(|other| other.slots[*slot] != first.slots[*slot]);
                self.linear_among(first.states, (ENTERED..first.slots.len()).filter(differs).collect())
            });
        }
        linear
    }

    fn linear_among(&mut self, states: u64, slots: Vec<usize>) -> Vec<usize> {
        /// Past so many slots, they are tried together only.
        const MOST_TRIED: usize = 64;
        let (program, inputs) = (self.program, self.inputs);
        let are_linear = |slots: &[usize]| {
            let vars = (0..program.vars.len()).map(|var| slots.contains(&(FIRST_VAR + var))).collect();
            let varying = Varying { time_in_state: slots.contains(&ENTERED), vars };
            varying.is_linear(program, states, &|name| inputs.is_off(name))
        };
        let find = |(_, slots): &(u64, Vec<usize>)| {
            if slots.is_empty() || are_linear(slots) {
                return slots.clone();
            }
            let mut linear = vec![];
            for slot in slots.iter().take(MOST_TRIED) {
                linear.push(*slot);
                if !are_linear(&linear) {
                    linear.pop();
                }
            }
            linear
        };
        self.merging.linear.entry((states, slots)).or_insert_with_key(find).clone()
    }

    /// The sum of two weights, and the second's share of it.
    fn weight_and_share(&mut self, own: Val, other: Val) -> (Val, Val) {
        let weight = self.graph.add(own, other);
        let share = self.graph.div(other, weight);
        (weight, self.graph.wherever(weight, share))
    }

    /// Gives one cohort the weight of both, and the mean of their slots.
    fn average(&mut self, cohort: &mut Cohort, other: &Cohort) {
        cohort.states |= other.states;
        if cohort.slots == other.slots {
            cohort.weight = self.graph.add(cohort.weight, other.weight);
            return;
        }
        let (weight, share) = self.weight_and_share(cohort.weight, other.weight);
        cohort.weight = weight;
        self.merging.has_random_means |= self.graph.dependence(share).has(Dependence::PATH);
        for (slot, other) in cohort.slots.iter_mut().zip(&other.slots) {
            *slot = self.graph.mixture(share, *other, *slot);
        }
    }

    /// Gives one cohort the weight of both, and the slots of either with a chance in proportion to
    /// its weight. Values are linear in the weights, so this is unbiased.
    pub(super) fn absorb(&mut self, cohort: &mut Cohort, other: &Cohort) {
        if cohort.slots == other.slots {
            return self.average(cohort, other);
        }
        let (weight, chance) = self.weight_and_share(cohort.weight, other.weight);
        let uniform = self.graph.leaf(Leaf::Draw(self.merging.draws.len() + 1));
        let drawn = self.graph.mul(uniform, weight);
        let draw = Draw { outcome: self.graph.less(drawn, other.weight), chance };
        self.merging.draws.push(draw);
        for (slot, other) in cohort.slots.iter_mut().zip(&other.slots) {
            *slot = self.graph.drawn(draw, *other, *slot);
        }
        cohort.weight = weight;
        cohort.states |= other.states;
    }
}
