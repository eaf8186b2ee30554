//! Keeping the number of cohorts small.
//!
//! Cohorts in one state are merged in three ways. Those that are alike are added up. Those that
//! differ only in vars in which the future is linear get the mean of these. For the rest, a random
//! draw picks one to stand for all, unless the plan is to be exact.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::graph::{Draw, Leaf, Val};
use crate::ir::{Program, Varying};
use crate::plan::inputs::Inputs;
use crate::plan::output::{Cohort, ENTERED, FIRST_VAR, STATE};
use crate::plan::planner::Planner;

/// If the future is not linear in all the slots that differ, only the first so many are tried one by one.
const MOST_SLOTS_TRIED: usize = 64;

/// For the set of states of a cohort, the slots of which a mean will do.
type LinearSlots = FxHashMap<u64, Vec<usize>>;

/// What cohorts must agree on to be replaced by their mean.
#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    slots: Vec<Val>,
    /// Whether the linear slots have been set to zero, and so need not agree.
    ignores_linear_slots: bool,
}

impl Planner<'_> {
    /// Drops the cohorts without weight, and merges the others as far as the plan allows.
    pub(super) fn merge_cohorts(&mut self, cohorts: &mut Vec<Cohort>) {
        cohorts.retain(|cohort| cohort.weight != Val::ZERO);
        if cohorts.len() < 2 {
            return;
        }
        let linear =
            if self.merging.may_average { self.linear_slots(cohorts) } else { LinearSlots::default() };
        self.merge_by(cohorts, |planner, cohort| planner.likeness(cohort, &linear), Planner::average);

        if self.merging.may_draw {
            // All the cohorts whose state is not known in advance go together.
            let known_state = |_: &Planner, cohort: &Cohort| cohort.slots[STATE].constant().map(Val::from);
            self.merge_by(cohorts, known_state, Planner::absorb);
            cohorts.sort_by_key(|cohort| cohort.states);
        }
    }

    /// Merges each cohort into the first that has the same key.
    fn merge_by<K: Eq + Hash>(
        &mut self,
        cohorts: &mut Vec<Cohort>,
        key: impl Fn(&Planner, &Cohort) -> K,
        merge: impl Fn(&mut Self, &mut Cohort, &Cohort),
    ) {
        let mut places = FxHashMap::default();
        for cohort in std::mem::take(cohorts) {
            let place = *places.entry(key(self, &cohort)).or_insert(cohorts.len());
            match cohorts.get_mut(place) {
                Some(first) => merge(self, first, &cohort),
                None => cohorts.push(cohort),
            }
        }
    }

    fn likeness(&self, cohort: &Cohort, linear: &LinearSlots) -> Likeness {
        // A mean under random weights has no closed form, where the cohorts apart may have one.
        let ignores_linear_slots = self.merging.may_draw || !self.is_random(cohort.weight);
        let mut slots = cohort.slots.clone();
        if ignores_linear_slots && let Some(linear) = linear.get(&cohort.states) {
            for &slot in linear {
                slots[slot] = Val::ZERO;
            }
        }
        Likeness { slots, ignores_linear_slots }
    }

    /// By state: the slots in which its cohorts differ, and in which their future is linear.
    fn linear_slots(&mut self, cohorts: &[Cohort]) -> LinearSlots {
        let mut linear = LinearSlots::default();
        for first in cohorts {
            if first.only_state().is_none() || linear.contains_key(&first.states) {
                continue;
            }
            let differs = |slot: &usize| {
                let mut in_its_state = cohorts.iter().filter(|other| other.states == first.states);
                in_its_state.any(|other| other.slots[*slot] != first.slots[*slot])
            };
            let differing = (ENTERED..first.slots.len()).filter(differs).collect();
            let known = self.merging.linear.entry((first.states, differing));
            let slots = known.or_insert_with_key(|(states, slots)| {
                linear_among(self.program, self.inputs, *states, slots)
            });
            linear.insert(first.states, slots.clone());
        }
        linear
    }

    /// A `part` of a `weight` as a share of it, which is zero where there is no weight.
    fn share_of(&mut self, weight: Val, part: Val) -> Val {
        let share = self.graph.div(part, weight);
        self.graph.wherever(weight, share)
    }

    /// Gives one cohort the weight of both, and the mean of their slots.
    fn average(&mut self, cohort: &mut Cohort, other: &Cohort) {
        cohort.states |= other.states;
        cohort.weight = self.graph.add(cohort.weight, other.weight);
        if cohort.slots == other.slots {
            return;
        }
        let share = self.share_of(cohort.weight, other.weight);
        self.merging.has_random_means |= self.is_random(share);
        for (slot, other) in cohort.slots.iter_mut().zip(&other.slots) {
            *slot = self.graph.mixture(share, *other, *slot);
        }
    }

    /// Gives one cohort the weight of both, and the slots of either with a chance in proportion to
    /// its weight. Values are linear in the weights, so this is unbiased.
    pub(super) fn absorb(&mut self, cohort: &mut Cohort, other: &Cohort) {
        cohort.states |= other.states;
        cohort.weight = self.graph.add(cohort.weight, other.weight);
        if cohort.slots == other.slots {
            return;
        }
        let chance = self.share_of(cohort.weight, other.weight);
        let uniform = self.graph.leaf(Leaf::Draw(self.merging.draws.len() + 1));
        let drawn = self.graph.mul(uniform, cohort.weight);
        let draw = Draw { outcome: self.graph.less(drawn, other.weight), chance };
        self.merging.draws.push(draw);
        for (slot, other) in cohort.slots.iter_mut().zip(&other.slots) {
            *slot = self.graph.drawn(draw, *other, *slot);
        }
    }
}

/// Some of the `slots`, in all of which together the future of a policy in the `states` is linear.
fn linear_among(program: &Program, inputs: &Inputs, states: u64, slots: &[usize]) -> Vec<usize> {
    let are_linear = |slots: &[usize]| {
        let vars = (0..program.vars.len()).map(|var| slots.contains(&(FIRST_VAR + var))).collect();
        let varying = Varying { time_in_state: slots.contains(&ENTERED), vars };
        varying.is_linear(program, states, &|name| inputs.is_off(name))
    };
    if slots.is_empty() || are_linear(slots) {
        return slots.to_vec();
    }

    let mut linear = vec![];
    for slot in slots.iter().take(MOST_SLOTS_TRIED) {
        linear.push(*slot);
        if !are_linear(&linear) {
            linear.pop();
        }
    }
    linear
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::Fixture;

    /// Half of those who still pay stop doing so each year, and keep the years that they have paid for.
    fn paid_up_with(benefit: &str) -> Fixture {
        Fixture::new(&format!(
            "term = 2
            states paying, paid_up
            var years_paid = 0
            decrement lapse = yearly(50%)
            on lapse in paying {{ years_paid = t; goto paid_up }}
            at maturity in paid_up {{ pay benefit = {benefit} }}"
        ))
    }

    #[test]
    fn a_mean_stands_for_cohorts_only_if_the_future_is_linear() {
        let linear = paid_up_with("10 * years_paid");
        linear.assert_pays(&[(2.0, 0.5 * 10.0 + 0.25 * 20.0)]);
        assert!(!linear.plan().has_draws);
        assert!(paid_up_with("years_paid * years_paid").plan().has_draws);
    }
}
