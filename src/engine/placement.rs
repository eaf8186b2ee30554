//! Copying a stage of a plan into another graph, and discounting its payments there.

use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Origin, Val};
use crate::market::Market;
use crate::plan::{Alternative, Census, Cohort, Exit, Ledger, Line, Payment, Stage};

/// A stage copied into another graph, with given values for its slots. Its fields are those of
/// the [`Stage`], as values of that graph.
#[derive(Clone)]
pub struct Placed {
    pub ledger: Ledger,
    pub cohorts: Vec<Cohort>,
    pub weight: Val,
    pub alternatives: Vec<Alternative>,
}

impl Placed {
    /// Copies a stage into `graph`, with `slots` in place of its own.
    pub fn new(graph: &mut Graph, stage: &Stage, slots: &[Val]) -> Placed {
        Placed::with_draws_as_slots(graph, stage, slots, &[])
    }

    /// Copies a stage as [`Placed::new`] does. The `draws` become the slots that follow the stage's own.
    pub fn with_draws_as_slots(graph: &mut Graph, stage: &Stage, slots: &[Val], draws: &[Leaf]) -> Placed {
        let copies = graph.import(&stage.graph, &all_values(stage), |graph, leaf| {
            if let Leaf::Slot(slot) = leaf {
                return slots[slot];
            }
            match draws.iter().position(|draw| *draw == leaf) {
                Some(draw) => graph.leaf(Leaf::Slot(slots.len() + draw)),
                None => graph.leaf(leaf),
            }
        });
        let copier = Copier { copy_of: |value| copies.of(value) };
        Placed {
            ledger: copier.ledger(&stage.ledger),
            cohorts: stage.cohorts.iter().map(|cohort| copier.cohort(cohort)).collect(),
            weight: copier.value(stage.weight),
            alternatives: stage.alternatives.iter().map(|original| copier.alternative(original)).collect(),
        }
    }
}

/// Every value that a [`Placed`] stage holds.
fn all_values(stage: &Stage) -> Vec<Val> {
    let mut values = stage.roots();
    let counted = stage.ledger.census.iter().map(|census| &census.cohort);
    for cohort in counted.chain(&stage.cohorts) {
        values.extend(&cohort.slots);
        values.push(cohort.weight);
    }
    values.extend(stage.ledger.exits.iter().map(|exit| exit.weight));
    let in_alternatives = stage.alternatives.iter().flat_map(|alternative| &alternative.lines);
    for line in stage.ledger.lines.iter().chain(in_alternatives) {
        values.extend([line.weight, line.value.unwrap_or_default(), line.roll_up]);
    }
    values.extend(stage.payments().map(|payment| payment.roll_up));
    values
}

/// Rebuilds the parts of a stage around the copies of their values.
struct Copier<F> {
    copy_of: F,
}

impl<F: Fn(Val) -> Val> Copier<F> {
    fn value(&self, value: Val) -> Val {
        (self.copy_of)(value)
    }

    fn slots(&self, slots: &[Val]) -> Vec<Val> {
        slots.iter().map(|slot| self.value(*slot)).collect()
    }

    fn payments(&self, payments: &[Payment]) -> Vec<Payment> {
        let copy = |payment: &Payment| Payment {
            amount: self.value(payment.amount),
            roll_up: self.value(payment.roll_up),
            ..*payment
        };
        payments.iter().map(copy).collect()
    }

    fn lines(&self, lines: &[Line]) -> Vec<Line> {
        let copy = |line: &Line| Line {
            weight: self.value(line.weight),
            value: line.value.map(|value| self.value(value)),
            roll_up: self.value(line.roll_up),
            ..*line
        };
        lines.iter().map(copy).collect()
    }

    fn cohort(&self, cohort: &Cohort) -> Cohort {
        Cohort { slots: self.slots(&cohort.slots), weight: self.value(cohort.weight), ..*cohort }
    }

    fn alternative(&self, alternative: &Alternative) -> Alternative {
        Alternative {
            available: self.value(alternative.available),
            threshold: self.value(alternative.threshold),
            payments: self.payments(&alternative.payments),
            lines: self.lines(&alternative.lines),
            next: alternative.next.as_ref().map(|slots| self.slots(slots)),
            ..*alternative
        }
    }

    fn ledger(&self, ledger: &Ledger) -> Ledger {
        let exit = |exit: &Exit| Exit { weight: self.value(exit.weight), ..*exit };
        // A census's `roll_up` is just 1 outside shared plans, so it needs no copy.
        let census = |census: &Census| Census { cohort: self.cohort(&census.cohort), ..*census };
        Ledger {
            payments: self.payments(&ledger.payments),
            lines: self.lines(&ledger.lines),
            exits: ledger.exits.iter().map(exit).collect(),
            census: ledger.census.iter().map(census).collect(),
            // Only a shared plan has any, and it is never placed.
            early_ends: vec![],
        }
    }
}

/// A stage's slots as leaves of `graph`, where they are not known numbers.
pub fn open_slots(graph: &mut Graph, stage: &Stage) -> Vec<Val> {
    graph.origin.time = stage.start;
    let known: Vec<_> = stage.slots.iter().map(|slot| slot.constant()).collect();
    open_slots_like(graph, &known)
}

/// Slots that are numbers where they are `known`, and leaves of `graph` elsewhere.
pub fn open_slots_like(graph: &mut Graph, known: &[Option<f64>]) -> Vec<Val> {
    let mut slots = Vec::with_capacity(known.len());
    for (slot, number) in known.iter().enumerate() {
        slots.push(match number {
            Some(number) => Val::from(*number),
            None => graph.leaf(Leaf::Slot(slot)),
        });
    }
    slots
}

/// The payments discounted to `start` and added up, each times its `share`.
pub fn present_value<'p>(
    graph: &mut Graph,
    market: &Market,
    start: f64,
    payments: impl IntoIterator<Item = &'p Payment>,
    share: impl Fn(&Payment) -> f64,
) -> Outcome<Val> {
    let mut sum = Val::ZERO;
    for payment in payments {
        let share = share(payment);
        if share == 0.0 {
            continue;
        }
        graph.origin = Origin { span: payment.span, time: payment.time };
        let discount = market.discount(graph, start, payment.time)?;
        sum = graph.add_product(sum, discount, payment.amount.affine(share, 0.0));
    }
    Ok(sum)
}

/// 1 where `holds` and 0 elsewhere, as a share of a payment.
pub fn only_if(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}
