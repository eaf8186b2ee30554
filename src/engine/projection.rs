//! A plan with its decisions made: one graph from the opening to maturity, with no rights left in it.

use std::sync::Arc;

use super::rights::Policy;
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Val};
use crate::market::Market;
use crate::plan::{Alternative, Cause, Census, Cohort, Exit, Ledger, Line, Payment, Plan, Stage};

/// How the policyholder uses the rights.
#[derive(Clone, Default)]
pub enum Behaviour {
    #[default]
    Never,
    /// The alternative taken at the end of each stage, where nothing is random.
    Fixed(Vec<usize>),
    Fitted(Arc<Policy>),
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

/// A stage copied into another graph, with given values for its slots.
#[derive(Clone)]
pub struct Placed {
    pub ledger: Ledger,
    pub cohorts: Vec<Cohort>,
    pub weight: Val,
    pub alternatives: Vec<Alternative>,
}

impl Placed {
    pub fn new(graph: &mut Graph, stage: &Stage, slots: &[Val]) -> Placed {
        Placed::with_draws_as_slots(graph, stage, slots, &[])
    }

    /// The `draws` become the slots that follow the stage's own.
    pub fn with_draws_as_slots(graph: &mut Graph, stage: &Stage, slots: &[Val], draws: &[Leaf]) -> Placed {
        let cohorts = stage.ledger.census.iter().map(|census| &census.cohort).chain(&stage.cohorts);
        let mut roots = stage.roots();
        roots.extend(cohorts.flat_map(|cohort| cohort.slots.iter().chain([&cohort.weight])));
        roots.extend(stage.ledger.exits.iter().map(|exit| exit.weight));
        let lines = stage
            .ledger
            .lines
            .iter()
            .chain(stage.alternatives.iter().flat_map(|alternative| &alternative.lines));
        roots.extend(lines.flat_map(|line| [line.weight, line.value.unwrap_or_default(), line.roll_up]));
        roots.extend(stage.payments().map(|payment| payment.roll_up));
        let copies = graph.import(&stage.graph, &roots, |graph, leaf| {
            match (leaf, draws.iter().position(|draw| *draw == leaf)) {
                (Leaf::Slot(slot), _) => slots[slot],
                (_, Some(draw)) => graph.leaf(Leaf::Slot(slots.len() + draw)),
                (_, None) => graph.leaf(leaf),
            }
        });
        let payments = |payments: &[Payment]| {
            let copy = |payment: &Payment| Payment {
                amount: copies.of(payment.amount),
                roll_up: copies.of(payment.roll_up),
                ..*payment
            };
            payments.iter().map(copy).collect()
        };
        let lines = |lines: &[Line]| {
            lines
                .iter()
                .map(|line| Line {
                    weight: copies.of(line.weight),
                    value: line.value.map(|value| copies.of(value)),
                    roll_up: copies.of(line.roll_up),
                    ..*line
                })
                .collect()
        };
        let cohort = |cohort: &Cohort| Cohort {
            slots: copies.all(&cohort.slots),
            weight: copies.of(cohort.weight),
            ..*cohort
        };
        let alternative = |alternative: &Alternative| Alternative {
            available: copies.of(alternative.available),
            threshold: copies.of(alternative.threshold),
            payments: payments(&alternative.payments),
            lines: lines(&alternative.lines),
            next: alternative.next.as_ref().map(|slots| copies.all(slots)),
            ..*alternative
        };
        let ledger = Ledger {
            payments: payments(&stage.ledger.payments),
            lines: lines(&stage.ledger.lines),
            exits: stage
                .ledger
                .exits
                .iter()
                .map(|exit| Exit { weight: copies.of(exit.weight), ..*exit })
                .collect(),
            census: stage
                .ledger
                .census
                .iter()
                .map(|census| Census { cohort: cohort(&census.cohort), ..*census })
                .collect(),
            // Only a shared plan has any, and it is never placed.
            early_ends: vec![],
        };
        let (cohorts, alternatives) = (
            stage.cohorts.iter().map(cohort).collect(),
            stage.alternatives.iter().map(alternative).collect(),
        );
        Placed { ledger, cohorts, weight: copies.of(stage.weight), alternatives }
    }
}

/// A stage's slots as leaves of `graph`, where they are not known numbers.
pub fn open_slots(graph: &mut Graph, stage: &Stage) -> Vec<Val> {
    graph.origin.time = stage.start;
    open_slots_like(graph, &stage.slots.iter().map(|slot| slot.constant()).collect::<Vec<_>>())
}

/// The same, from the numbers that are `known`.
pub fn open_slots_like(graph: &mut Graph, known: &[Option<f64>]) -> Vec<Val> {
    let slots = known.iter().enumerate();
    slots.map(|(slot, known)| known.map_or_else(|| graph.leaf(Leaf::Slot(slot)), Val::from)).collect()
}

/// The payments discounted to `start` and added up, each times its `share`.
pub fn present_value<'p>(
    graph: &mut Graph,
    market: &Market,
    start: f64,
    payments: impl IntoIterator<Item = &'p Payment>,
    share: impl Fn(&Payment) -> f64,
) -> Outcome<Val> {
    payments.into_iter().filter(|payment| share(payment) != 0.0).try_fold(Val::ZERO, |sum, payment| {
        graph.origin = crate::graph::Origin { span: payment.span, time: payment.time };
        let discount = market.discount(graph, start, payment.time)?;
        Ok(graph.add_product(sum, discount, payment.amount.affine(share(payment), 0.0)))
    })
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

/// 1 where `holds` and 0 elsewhere, as a share of a payment.
pub fn only_if(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}
