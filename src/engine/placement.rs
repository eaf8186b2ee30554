//! Copying a stage of a plan into another graph, and discounting its payments there.

use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Val};
use crate::market::Market;
use crate::plan::{Alternative, Census, Cohort, Exit, Ledger, Line, Payment, Stage};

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

/// 1 where `holds` and 0 elsewhere, as a share of a payment.
pub fn only_if(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}
