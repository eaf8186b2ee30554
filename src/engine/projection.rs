//! A plan with its decisions made: one graph from the opening to maturity, with no rights left in it.

use std::sync::Arc;

use super::placement::{Placed, open_slots, present_value};
use super::rights::Strategy;
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Val};
use crate::market::Market;
use crate::plan::{Alternative, Cause, Cohort, Exit, Ledger, Payment, Plan};

/// How the policyholder uses the rights.
#[derive(Clone, Default)]
pub enum Behaviour {
    #[default]
    Never,
    /// The alternative taken at the end of each stage, where nothing is random.
    Fixed(Vec<usize>),
    Fitted(Arc<Strategy>),
}

pub struct Projection {
    pub market: Arc<Market>,
    pub graph: Graph,
    /// Where it begins, and what it discounts to.
    pub start: f64,
    /// For one policy in force at the start.
    pub ledger: Ledger,
    pub uses: Vec<Use>,
    /// The gains of a trading strategy that follows the policy's value. Their mean is zero.
    pub hedge: Val,
    /// If it stops short of maturity, the policies then in force.
    pub cohorts: Vec<Cohort>,
}

/// The share of policies that use a right on a date.
pub struct Use {
    pub time: f64,
    pub right: usize,
    pub weight: Val,
    /// The share that could have, and their slots.
    pub eligible: Val,
    pub slots: Vec<Val>,
}

impl Projection {
    pub fn new(plan: &Plan, behaviour: &Behaviour) -> Outcome<Projection> {
        Projection::over(plan, behaviour, 0..plan.stages.len())
    }

    /// Some of the stages only; the first one's slots are left as leaves.
    pub fn over(plan: &Plan, behaviour: &Behaviour, stages: std::ops::Range<usize>) -> Outcome<Projection> {
        let (market, start) = (plan.market.clone(), plan.stages[stages.start].start);
        let mut projection = Projection {
            market,
            graph: Graph::default(),
            start,
            ledger: Ledger::default(),
            uses: vec![],
            hedge: Val::ZERO,
            cohorts: vec![],
        };
        projection.follow(plan, behaviour, stages)?;
        Ok(projection)
    }

    /// The ledger of the same policy on the same paths if it never uses a right.
    pub fn twin_without_rights(&mut self, plan: &Plan) -> Outcome<Ledger> {
        let (own, uses) = (std::mem::take(&mut self.ledger), std::mem::take(&mut self.uses));
        self.follow(plan, &Behaviour::Never, 0..plan.stages.len())?;
        self.uses = uses;
        Ok(std::mem::replace(&mut self.ledger, own))
    }

    fn follow(&mut self, plan: &Plan, behaviour: &Behaviour, stages: std::ops::Range<usize>) -> Outcome<()> {
        if let [only] = &plan.stages[..]
            && self.graph.len() == 0
        {
            // With nothing to fill in, the plan's own graph will do.
            self.graph = only.graph.clone();
            self.ledger = only.ledger.clone();
            return Ok(());
        }
        let mut slots = open_slots(&mut self.graph, &plan.stages[stages.start]);
        let mut weight = Val::ONE;
        for index in stages.clone() {
            let stage = &plan.stages[index];
            if let Behaviour::Fitted(policy) = behaviour {
                self.graph.origin.time = stage.start;
                let (discount, gain) = (
                    self.market.discount(&mut self.graph, self.start, stage.start)?,
                    policy.hedge(&mut self.graph, &self.market, index, &slots, weight),
                );
                let gain = self.graph.mul(discount, gain);
                self.hedge = self.graph.add_weighed(self.hedge, weight, gain);
            }
            let placed = Placed::new(&mut self.graph, stage, &slots);
            self.book(weight, placed.ledger);
            if index + 1 == stages.end {
                self.cohorts = placed
                    .cohorts
                    .into_iter()
                    .map(|cohort| Cohort { weight: self.graph.weigh(weight, cohort.weight), ..cohort })
                    .collect();
                break;
            }
            self.graph.origin.time = stage.end;
            let only = |taken: usize| {
                (0..placed.alternatives.len()).map(|alternative| Val::from(alternative == taken)).collect()
            };
            let taken: Vec<Val> = match behaviour {
                Behaviour::Never => only(0),
                Behaviour::Fixed(choices) => only(choices.get(index).copied().unwrap_or(0)),
                Behaviour::Fitted(policy) => {
                    policy.decide(&mut self.graph, index, &placed.alternatives, weight).taken
                }
            };
            weight = self.graph.weigh(weight, placed.weight);
            (weight, slots) = self.act(stage.end, weight, &placed.alternatives, &taken, plan.keeps_census);
            if weight == Val::ZERO {
                break;
            }
        }
        Ok(())
    }

    fn book(&mut self, weight: Val, mut ledger: Ledger) {
        let amounts = ledger.payments.iter_mut().map(|payment| &mut payment.amount);
        let exits = ledger.exits.iter_mut().map(|exit| &mut exit.weight);
        let in_force = ledger.census.iter_mut().map(|census| &mut census.cohort.weight);
        let lines = ledger.lines.iter_mut().map(|line| &mut line.weight);
        amounts
            .chain(exits)
            .chain(in_force)
            .chain(lines)
            .for_each(|value| *value = self.graph.weigh(weight, *value));
        self.ledger.payments.append(&mut ledger.payments);
        self.ledger.exits.append(&mut ledger.exits);
        self.ledger.census.append(&mut ledger.census);
        self.ledger.lines.append(&mut ledger.lines);
    }

    /// Books the alternatives where they are `taken`, and returns the weight and the slots that go on.
    fn act(
        &mut self,
        time: f64,
        weight: Val,
        alternatives: &[Alternative],
        taken: &[Val],
        keeps_exits: bool,
    ) -> (Val, Vec<Val>) {
        let (mut slots, mut stops) = (alternatives[0].next.clone().unwrap_or_default(), Val::ZERO);
        for (alternative, taken) in alternatives.iter().zip(taken).filter(|(_, taken)| **taken != Val::ZERO) {
            let Some(right) = alternative.right else { continue };
            let users = self.graph.weigh(weight, *taken);
            self.book(
                users,
                Ledger {
                    payments: alternative.payments.clone(),
                    lines: alternative.lines.clone(),
                    ..Ledger::default()
                },
            );
            match self.uses.last_mut().filter(|last| last.time == time && last.right == right) {
                Some(last) => last.weight = self.graph.add(last.weight, users),
                None => {
                    let (eligible, slots) = (
                        self.graph.weigh(weight, alternative.available),
                        alternatives[0].next.clone().unwrap_or_default(),
                    );
                    self.uses.push(Use { time, right, weight: users, eligible, slots });
                }
            }
            match &alternative.next {
                Some(next) => slots
                    .iter_mut()
                    .zip(next)
                    .for_each(|(slot, next)| *slot = self.graph.select(*taken, *next, *slot)),
                None => {
                    stops = self.graph.add(stops, *taken);
                    self.ledger.exits.extend(keeps_exits.then_some(Exit {
                        time,
                        cause: Cause::Right(right),
                        weight: users,
                    }));
                }
            }
        }
        (self.graph.weigh(weight, stops.not()), slots)
    }

    /// The payments discounted to the start and added up, each times its `share`.
    pub fn present_value(&mut self, share: impl Fn(&Payment) -> f64) -> Outcome<Val> {
        present_value(&mut self.graph, &self.market, self.start, &self.ledger.payments, share)
    }
}
