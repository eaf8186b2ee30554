//! How a strategy picks among the alternatives at the end of a stage, as formulas of a graph.
//!
//! An alternative's **worth** is its payments plus the fitted value of what follows. Its **bid** is
//! that less an allowance for the fit's error, so that a tie goes to carrying on. The alternatives
//! are tried in order, and each takes the **lead** if its bid beats the best so far.

use super::layout::Layout;
use super::strategy::Strategy;
use crate::engine::only_if;
use crate::engine::stage_code::{HOLDER, OpenStage};
use crate::graph::{Graph, Val};
use crate::ir::Direction;
use crate::plan::{Alternative, Payment};

/// What a strategy decides at the end of one stage. Amounts are in money of that time.
pub struct Decision {
    /// The fitted worth of each alternative.
    pub worths: Vec<Val>,
    /// For each alternative, whether it is taken.
    pub taken: Vec<Val>,
    /// The worth of the one that is taken.
    pub worth: Val,
}

/// Where a decision leaves the policy.
pub struct NextState {
    /// The slots with which it begins the next stage.
    pub slots: Vec<Val>,
    /// 1 where it goes on, and 0 where a right has ended it.
    pub goes_on: Val,
}

/// A copy of a stage, with a strategy's decision written into its graph.
pub struct Decided {
    pub open: OpenStage,
    pub decision: Decision,
    /// The stage's payments plus the worth of the decision, discounted to the stage's start.
    pub value: Val,
}

impl Strategy {
    /// The decision at the end of a stage. Carrying on is the first of the alternatives. Where
    /// no policy is `in_force` the decision is arbitrary.
    pub fn decide(
        &self,
        graph: &mut Graph,
        stage: usize,
        alternatives: &[Alternative],
        in_force: Val,
    ) -> Decision {
        let Some(slots) = slots_on_carrying_on(alternatives) else {
            return Decision { worths: vec![], taken: vec![], worth: Val::ZERO };
        };
        let carrying_on = self.value(graph, stage + 1, slots, in_force);
        let margin = self.margin(graph, stage + 1, slots);
        let is_rational = alternatives.iter().all(|alternative| alternative.threshold == Val::ONE);
        // Without thresholds, the bid to beat starts at carrying on, which saves a comparison.
        let mut best_bid = if is_rational { graph.add(carrying_on, margin) } else { below_any_bid() };

        let mut worth = carrying_on;
        let mut worths = vec![carrying_on];
        let mut takes_lead = vec![Val::ONE];
        for alternative in &alternatives[1..] {
            let paid = paid_to_holder(graph, alternative);
            let later = self.value_after(graph, stage, alternative, in_force);
            let own_worth = graph.add(paid, later);
            let money_moved = graph.abs(paid);
            let bid = graph.add(own_worth, money_moved.affine(-self.effort.tie(), 0.0));

            let mut leads = graph.less(best_bid, bid);
            if !is_rational {
                let hurdle = hurdle(graph, carrying_on, alternative.threshold, margin);
                let clears = graph.less(hurdle, bid);
                leads = graph.weigh(clears, leads);
            }
            leads = graph.weigh(alternative.available, leads);

            best_bid = graph.select(leads, bid, best_bid);
            worth = graph.select(leads, own_worth, worth);
            worths.push(own_worth);
            takes_lead.push(leads);
        }
        Decision { worths, taken: last_to_lead(graph, &takes_lead), worth }
    }

    /// The fitted value of what follows an alternative at the end of a stage, where it is available.
    fn value_after(&self, graph: &mut Graph, stage: usize, alternative: &Alternative, in_force: Val) -> Val {
        let Some(slots) = &alternative.next else { return Val::ZERO };
        let wanted = graph.weigh(in_force, alternative.available);
        self.value(graph, stage + 1, slots, wanted)
    }

    /// A copy of a stage, and in it the stage's value with the fitted decision at its end.
    pub(super) fn decided(&self, layout: &Layout, stage: usize) -> Decided {
        let mut open = layout.stages[stage].open.clone();
        let decision = self.decide(&mut open.graph, stage, &open.placed.alternatives, Val::ONE);
        let value = open.graph.add_weighed(open.values.payments[HOLDER], open.values.carry, decision.worth);
        Decided { open, decision, value }
    }
}

impl Decision {
    /// Where it leaves the policy, given the `alternatives` that it was made among.
    pub fn next_state(&self, graph: &mut Graph, alternatives: &[Alternative]) -> NextState {
        let mut slots = slots_on_carrying_on(alternatives).unwrap_or_default().to_vec();
        let mut stops = Val::ZERO;
        for (alternative, taken) in alternatives.iter().zip(&self.taken).skip(1) {
            let Some(next) = &alternative.next else {
                stops = graph.add(stops, *taken);
                continue;
            };
            for (slot, next) in slots.iter_mut().zip(next) {
                *slot = graph.select(*taken, *next, *slot);
            }
        }
        NextState { slots, goes_on: stops.not() }
    }
}

/// The slots that follow if no right is used; `None` if no stage follows.
fn slots_on_carrying_on(alternatives: &[Alternative]) -> Option<&[Val]> {
    alternatives.first()?.next.as_deref()
}

/// A number below any amount of money, with which arithmetic still does not overflow.
fn below_any_bid() -> Val {
    Val::from(-f64::MAX.sqrt())
}

/// What an alternative pays at once, but for expenses, which the policyholder ignores.
fn paid_to_holder(graph: &mut Graph, alternative: &Alternative) -> Val {
    let to_holder = |payment: &Payment| {
        let share = only_if(payment.direction != Direction::Expense);
        payment.amount.affine(share, 0.0)
    };
    graph.sum(alternative.payments.iter().map(to_holder))
}

/// What a right with a threshold must be worth to be used.
fn hurdle(graph: &mut Graph, carrying_on: Val, threshold: Val, margin: Val) -> Val {
    let size = graph.abs(carrying_on);
    let asked = graph.mul(threshold.affine(1.0, -1.0), size);
    // A threshold of its own leaves no tie to allow for.
    let is_plain = graph.equal(threshold, Val::ONE);
    let gain = graph.select(is_plain, margin, asked);
    graph.add(carrying_on, gain)
}

/// For each alternative, whether it took the lead and no later one did.
fn last_to_lead(graph: &mut Graph, takes_lead: &[Val]) -> Vec<Val> {
    let mut taken = vec![Val::ZERO; takes_lead.len()];
    let mut none_later = Val::ONE;
    for (index, leads) in takes_lead.iter().enumerate().rev() {
        taken[index] = graph.weigh(none_later, *leads);
        none_later = graph.weigh(none_later, leads.not());
    }
    taken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_asks_for_a_gain_even_where_carrying_on_is_worth_less_than_nothing() {
        let margin = Val::from(0.5);
        let hurdle_of = |carrying_on: f64, threshold: f64| {
            hurdle(&mut Graph::default(), carrying_on.into(), threshold.into(), margin).constant()
        };
        assert_eq!(hurdle_of(100.0, 1.25), Some(125.0));
        assert_eq!(hurdle_of(-100.0, 1.25), Some(-75.0));
        assert_eq!(hurdle_of(100.0, 1.0), Some(100.5));
    }

    #[test]
    fn only_the_last_alternative_to_lead_is_taken() {
        let takes_lead = [true, true, false, true, false].map(Val::from);
        let taken = last_to_lead(&mut Graph::default(), &takes_lead);
        assert_eq!(taken, [false, false, false, true, false].map(Val::from));
    }
}
