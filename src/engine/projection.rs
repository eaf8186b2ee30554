//! A plan with its decisions made: one graph from the opening to maturity, with no rights left in it.

use std::ops::Range;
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
    /// No right is ever used.
    #[default]
    Never,
    /// The alternative taken at the end of each stage, where nothing is random. Past the end of the
    /// list, the policyholder carries on.
    Fixed(Vec<usize>),
    /// A fitted strategy decides on each path.
    Fitted(Arc<Strategy>),
}

impl Behaviour {
    /// Whether it is anything other than [`Behaviour::Never`].
    pub(super) fn may_use_rights(&self) -> bool {
        !matches!(self, Behaviour::Never)
    }
}

/// All that happens to a policy under one behaviour, as formulas in the market.
pub struct Projection {
    pub market: Arc<Market>,
    pub graph: Graph,
    /// The time at which it begins, and to which it discounts.
    pub start: f64,
    /// The payments and exits, for one policy in force at the start.
    pub ledger: Ledger,
    /// The uses of the rights, in order of time.
    pub uses: Vec<Use>,
    /// The discounted gains of trades that follow the policy's value. Their mean is zero.
    pub hedge: Val,
    /// If it stops short of maturity, the policies then in force.
    pub cohorts: Vec<Cohort>,
}

/// The use of one right on one date.
pub struct Use {
    pub time: f64,
    pub right: usize,
    /// The share of the policies that use it.
    pub weight: Val,
    /// The share of the policies that could have used it.
    pub eligible: Val,
    /// The slots of those policies if they carry on instead.
    pub slots: Vec<Val>,
}

/// The policies that go from one stage into the next.
struct InForce {
    /// Their share of those in force at the start.
    weight: Val,
    slots: Vec<Val>,
}

/// The place of carrying on among a decision's alternatives.
const CARRY_ON: usize = 0;

impl Projection {
    /// Projects the whole plan.
    pub fn new(plan: &Plan, behaviour: &Behaviour) -> Outcome<Projection> {
        Projection::over(plan, behaviour, 0..plan.stages.len())
    }

    /// Projects some of the stages only. The first one's slots are left as leaves.
    pub fn over(plan: &Plan, behaviour: &Behaviour, stages: Range<usize>) -> Outcome<Projection> {
        let mut projection = Projection {
            market: plan.market.clone(),
            graph: Graph::default(),
            start: plan.stages[stages.start].start,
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
        let own_ledger = std::mem::take(&mut self.ledger);
        let own_uses = std::mem::take(&mut self.uses);
        self.follow(plan, &Behaviour::Never, 0..plan.stages.len())?;
        self.uses = own_uses;
        Ok(std::mem::replace(&mut self.ledger, own_ledger))
    }

    /// Copies the stages into the graph one after another, each with the slots that the decision
    /// before it leaves.
    fn follow(&mut self, plan: &Plan, behaviour: &Behaviour, stages: Range<usize>) -> Outcome<()> {
        if let [only] = &plan.stages[..]
            && self.graph.len() == 0
        {
            // With nothing to fill in, the plan's own graph will do.
            self.graph = only.graph.clone();
            self.ledger = only.ledger.clone();
            return Ok(());
        }

        let slots = open_slots(&mut self.graph, &plan.stages[stages.start]);
        let mut in_force = InForce { weight: Val::ONE, slots };
        for index in stages.clone() {
            let stage = &plan.stages[index];
            if let Behaviour::Fitted(strategy) = behaviour {
                self.add_hedge(strategy, index, stage.start, &in_force)?;
            }
            let placed = Placed::new(&mut self.graph, stage, &in_force.slots);
            self.record(in_force.weight, placed.ledger);
            if index + 1 == stages.end {
                self.cohorts = placed.cohorts;
                for cohort in &mut self.cohorts {
                    cohort.weight = self.graph.weigh(in_force.weight, cohort.weight);
                }
                break;
            }

            self.graph.origin.time = stage.end;
            let taken = self.decide(behaviour, index, &placed.alternatives, in_force.weight);
            let deciding = self.graph.weigh(in_force.weight, placed.weight);
            in_force = self.act(stage.end, deciding, &placed.alternatives, &taken, plan.keeps_census);
            if in_force.weight == Val::ZERO {
                break;
            }
        }
        Ok(())
    }

    /// Adds the gains of the strategy's hedge over a `stage` that begins at `time`.
    fn add_hedge(&mut self, strategy: &Strategy, stage: usize, time: f64, in_force: &InForce) -> Outcome<()> {
        self.graph.origin.time = time;
        let discount = self.market.discount(&mut self.graph, self.start, time)?;
        let gain = strategy.hedge(&mut self.graph, &self.market, stage, &in_force.slots, in_force.weight);
        let discounted = self.graph.mul(discount, gain);
        self.hedge = self.graph.add_weighed(self.hedge, in_force.weight, discounted);
        Ok(())
    }

    /// For each alternative at the end of a `stage`, the condition that it is taken.
    fn decide(
        &mut self,
        behaviour: &Behaviour,
        stage: usize,
        alternatives: &[Alternative],
        weight: Val,
    ) -> Vec<Val> {
        let only = |taken: usize| (0..alternatives.len()).map(|place| Val::from(place == taken)).collect();
        match behaviour {
            Behaviour::Never => only(CARRY_ON),
            Behaviour::Fixed(choices) => only(choices.get(stage).copied().unwrap_or(CARRY_ON)),
            Behaviour::Fitted(strategy) => {
                strategy.decide(&mut self.graph, stage, alternatives, weight).taken
            }
        }
    }

    /// Adds a ledger to the projection's own, for a share `weight` of the policies.
    fn record(&mut self, weight: Val, mut ledger: Ledger) {
        for payment in &mut ledger.payments {
            payment.amount = self.graph.weigh(weight, payment.amount);
        }
        for exit in &mut ledger.exits {
            exit.weight = self.graph.weigh(weight, exit.weight);
        }
        for census in &mut ledger.census {
            census.cohort.weight = self.graph.weigh(weight, census.cohort.weight);
        }
        for line in &mut ledger.lines {
            line.weight = self.graph.weigh(weight, line.weight);
        }
        self.ledger.payments.append(&mut ledger.payments);
        self.ledger.exits.append(&mut ledger.exits);
        self.ledger.census.append(&mut ledger.census);
        self.ledger.lines.append(&mut ledger.lines);
    }

    /// Records the alternatives where they are `taken` by a share `weight` of the policies, and
    /// returns the policies that go on.
    fn act(
        &mut self,
        time: f64,
        weight: Val,
        alternatives: &[Alternative],
        taken: &[Val],
        keeps_exits: bool,
    ) -> InForce {
        let carrying_on = alternatives[CARRY_ON].next.as_deref().unwrap_or_default();
        let mut slots = carrying_on.to_vec();
        let mut stops = Val::ZERO;
        for (alternative, &is_taken) in alternatives.iter().zip(taken) {
            let Some(right) = alternative.right else { continue };
            if is_taken == Val::ZERO {
                continue;
            }
            let users = self.graph.weigh(weight, is_taken);
            let payments = alternative.payments.clone();
            let lines = alternative.lines.clone();
            self.record(users, Ledger { payments, lines, ..Ledger::default() });

            // The alternatives of one right on one date count as one use.
            if let Some(last) = self.uses.last_mut()
                && last.time == time
                && last.right == right
            {
                last.weight = self.graph.add(last.weight, users);
            } else {
                let eligible = self.graph.weigh(weight, alternative.available);
                self.uses.push(Use { time, right, weight: users, eligible, slots: carrying_on.to_vec() });
            }

            if let Some(next) = &alternative.next {
                for (slot, next) in slots.iter_mut().zip(next) {
                    *slot = self.graph.select(is_taken, *next, *slot);
                }
            } else {
                stops = self.graph.add(stops, is_taken);
                if keeps_exits {
                    self.ledger.exits.push(Exit { time, cause: Cause::Right(right), weight: users });
                }
            }
        }
        InForce { weight: self.graph.weigh(weight, stops.not()), slots }
    }

    /// The payments discounted to the start and added up, each times its `share`.
    pub fn present_value(&mut self, share: impl Fn(&Payment) -> f64) -> Outcome<Val> {
        present_value(&mut self.graph, &self.market, self.start, &self.ledger.payments, share)
    }
}
