//! The part of a plan between two decisions, and the alternatives that it ends in.

use super::{Cohort, Ledger, Line, Payment};
use crate::diagnostic::{Problem, Span, short};
use crate::graph::{Binary, Draw, Graph, Op, Origin, Val};
use crate::limits;

/// Taking the noise of the draws out of a graph can make it this many times as large.
const GROWTH_WITHOUT_NOISE: usize = 4;

/// What happens to one whole policy from just after one decision to the next.
#[derive(Default)]
pub struct Stage {
    /// Every value of the stage belongs to this graph.
    pub graph: Graph,
    pub start: f64,
    pub end: f64,
    /// The policy as the stage begins. Each is a number, or the leaf that stands for it.
    pub slots: Vec<Val>,
    /// A bit for each state that the stage may begin in.
    pub states: u64,
    pub ledger: Ledger,
    /// For a plan of one stage with draws, each payment's amount if every draw gave the mean.
    pub mean_field: Vec<Val>,
    /// The policy at the end, before it is drawn together into one cohort.
    pub cohorts: Vec<Cohort>,
    /// The weight of that one cohort: the chance that the policy reaches the decision.
    pub weight: Val,
    /// Carrying on comes first. The last stage has none.
    pub alternatives: Vec<Alternative>,
}

/// One of the things that the policyholder may do at the end of a stage.
#[derive(Clone)]
pub struct Alternative {
    /// The right that is used; `None` for carrying on.
    pub right: Option<usize>,
    /// The condition under which it is on offer.
    pub available: Val,
    /// As for [`Right::threshold`](crate::ir::Right::threshold). It is 1 for a rational policyholder.
    pub threshold: Val,
    /// What is paid for each policy that takes it.
    pub payments: Vec<Payment>,
    pub lines: Vec<Line>,
    /// The slots that follow, unless it ends the policy.
    pub next: Option<Vec<Val>>,
    /// A bit for each state that may follow.
    pub states: u64,
    pub span: Span,
}

impl Alternative {
    /// The alternative of using no right.
    pub(in crate::plan) fn carrying_on(policy: &Cohort) -> Alternative {
        Alternative {
            right: None,
            available: Val::ONE,
            threshold: Val::ONE,
            payments: vec![],
            lines: vec![],
            next: Some(policy.slots.clone()),
            states: policy.states,
            span: Span::default(),
        }
    }
}

impl Stage {
    /// The payments of the ledger, and then those of the alternatives.
    pub fn payments(&self) -> impl Iterator<Item = &Payment> {
        let of_alternatives = self.alternatives.iter().flat_map(|alternative| &alternative.payments);
        self.ledger.payments.iter().chain(of_alternatives)
    }

    /// Everything that the stage's value is made of, but for the slots that follow.
    pub fn value_roots(&self) -> Vec<Val> {
        let mut roots: Vec<Val> = self.payments().map(|payment| payment.amount).collect();
        for alternative in &self.alternatives {
            roots.push(alternative.available);
            roots.push(alternative.threshold);
        }
        roots.push(self.weight);
        roots
    }

    /// The [`Stage::value_roots`], and then the slots that follow each alternative.
    pub fn roots(&self) -> Vec<Val> {
        let mut roots = self.value_roots();
        for slots in self.alternatives.iter().filter_map(|alternative| alternative.next.as_ref()) {
            roots.extend(slots);
        }
        roots
    }

    /// Takes out of each payment the noise that is linear in the `draws`, which leaves its mean as it is.
    pub(in crate::plan) fn take_out_draw_noise(&mut self, draws: &[Draw]) {
        if draws.is_empty() || self.graph.len() > limits::PLAN_SIZE / GROWTH_WITHOUT_NOISE {
            return;
        }
        let amounts: Vec<Val> = self.ledger.payments.iter().map(|payment| payment.amount).collect();
        let linearised = self.graph.linearised(&amounts, draws);
        for (payment, amount) in self.ledger.payments.iter_mut().zip(linearised) {
            self.graph.origin = Origin { span: payment.span, time: payment.time };
            payment.amount = self.graph.sub(payment.amount, amount.noise);
            self.mean_field.push(amount.mean);
        }
    }

    /// An error that every path would meet, which need not wait for a run.
    pub(in crate::plan) fn certain_failure(&self) -> Option<Problem> {
        let always_offered = self.alternatives.iter().filter(|alternative| alternative.available == Val::ONE);
        let of_alternatives = always_offered.flat_map(|alternative| &alternative.payments);
        let payments = self.ledger.payments.iter().chain(of_alternatives);
        for payment in payments.clone() {
            if !(payment.amount.offset + payment.amount.scale).is_finite() {
                return Some(
                    Problem::error(format!("overflow at t = {}", short(payment.time))).at(payment.span),
                );
            }
        }

        let graph = &self.graph;
        let is_conditional = |node| matches!(graph.op(node), Op::Select(..) | Op::Binary(Binary::Weigh, ..));
        let always_needed = graph.reachable_above(payments.map(|payment| payment.amount), is_conditional);
        always_needed.into_iter().find_map(|node| graph.failure(node))
    }
}
