//! A fitted policy, as formulas that can be written into any graph.

use std::sync::Arc;

use super::Layout;
use crate::engine::only_if;
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::ir::Direction;
use crate::numerics::surface::Surface;
use crate::plan::{Alternative, STATE};

pub struct Policy {
    pub layout: Arc<Layout>,
    /// For each stage, the value of beginning it in each state. A file's paths have two such fits,
    /// each made on one half and used on the other.
    pub(super) folds: Vec<Vec<Vec<Continuation>>>,
    /// Continuations of one stage, at each decision, that the fit was made on.
    pub training_paths: usize,
    /// The policyholder's value as the fit itself sees it, on the paths it was made on.
    pub in_sample: f64,
    /// Whether it was made on so few paths that it may well be poor.
    pub is_thin: bool,
}

/// The policyholder's value of beginning a stage in one state.
#[derive(Clone)]
pub(super) struct Continuation {
    pub state: usize,
    pub value: Arc<Surface>,
    /// How far the fit may be off. A smaller gain counts as a tie.
    pub margin: f64,
    pub hedges: Vec<Hedge>,
}

/// How the value responds to a motion's standardised move z over the stage, or to z² − 1.
#[derive(Clone)]
pub(super) struct Hedge {
    pub motion: usize,
    pub extent: (f64, f64),
    pub is_square: bool,
    pub size: Arc<Surface>,
}

pub struct Decision {
    /// The fitted worth of the alternative that is taken.
    pub worth: Val,
    /// For each alternative, whether it is taken.
    pub taken: Vec<Val>,
}

/// Picks among the `values` of `fits` by the state. A state that was never seen borrows the last.
fn by_state(graph: &mut Graph, state: Val, fits: &[&Continuation], values: Vec<Val>) -> Val {
    let mut choices = fits.iter().zip(values).rev();
    let last = choices.next().map_or(Val::ZERO, |last| last.1);
    choices.fold(last, |otherwise, (fit, value)| {
        let is_state = graph.equal(state, (fit.state as f64).into());
        graph.select(is_state, value, otherwise)
    })
}

impl Policy {
    /// What `of` makes of the fit for a stage's slots; `None` if none of the `states` was ever seen.
    fn read(
        &self,
        graph: &mut Graph,
        stage: usize,
        slots: &[Val],
        states: u64,
        of: impl Fn(&mut Graph, &Continuation, &[Val]) -> Val,
    ) -> Option<Val> {
        let regressors = self.layout.regressors[stage].at(graph, slots);
        let mut folds = vec![];
        for fold in &self.folds {
            let fits: Vec<_> = fold[stage].iter().filter(|fit| states & 1 << fit.state != 0).collect();
            let values = fits.iter().map(|fit| of(graph, fit, &regressors)).collect();
            folds.push((!fits.is_empty()).then(|| by_state(graph, slots[STATE], &fits, values))?);
        }
        let half = if folds.len() > 1 { graph.leaf(Leaf::Half) } else { Val::ONE };
        Some(graph.select(half, folds[0], folds[folds.len() - 1]))
    }

    fn worth(&self, graph: &mut Graph, stage: usize, alternative: &Alternative) -> Option<Val> {
        let own = alternative
            .payments
            .iter()
            .map(|payment| payment.amount.affine(only_if(payment.direction != Direction::Expense), 0.0));
        let paid = graph.sum(own);
        let Some(slots) = &alternative.next else { return Some(paid) };
        let later = self.read(graph, stage + 1, slots, alternative.states, |graph, fit, regressors| {
            graph.surface(&fit.value, regressors)
        })?;
        Some(graph.add(paid, later))
    }

    /// The decision at the end of a stage.
    pub fn decide(&self, graph: &mut Graph, stage: usize, alternatives: &[Alternative]) -> Decision {
        let mut taken = vec![Val::ZERO; alternatives.len()];
        let Some(carrying_on) = alternatives.first().and_then(|first| self.worth(graph, stage, first)) else {
            taken.iter_mut().take(1).for_each(|first| *first = Val::ONE);
            return Decision { worth: Val::ZERO, taken };
        };
        let slots = alternatives[0].next.as_deref().unwrap_or_default();
        let margin = self
            .read(graph, stage + 1, slots, alternatives[0].states, |_, fit, _| fit.margin.into())
            .unwrap_or(Val::ZERO);
        let is_rational = alternatives.iter().all(|alternative| alternative.threshold == Val::ONE);
        let hurdle = graph.add(carrying_on, margin);
        // The worth to beat: for the rational that starts at the hurdle, which saves a comparison.
        let (mut bar, mut worth) =
            (if is_rational { hurdle } else { (-f64::MAX.sqrt()).into() }, carrying_on);
        for (index, alternative) in alternatives.iter().enumerate().skip(1) {
            let Some(own) = self.worth(graph, stage, alternative) else { continue };
            let mut leads = graph.less(bar, own);
            if !is_rational {
                let size = graph.abs(carrying_on);
                let asked = graph.mul(alternative.threshold.affine(1.0, -1.0), size);
                // A threshold of its own leaves no tie to allow for.
                let is_plain = graph.equal(alternative.threshold, Val::ONE);
                let gain = graph.select(is_plain, margin, asked);
                let hurdle = graph.add(carrying_on, gain);
                let clears = graph.less(hurdle, own);
                leads = graph.weigh(clears, leads);
            }
            taken[index] = graph.weigh(alternative.available, leads);
            (bar, worth) = (graph.select(taken[index], own, bar), graph.select(taken[index], own, worth));
        }
        // The last to take the lead keeps it.
        taken[0] = Val::ONE;
        for index in (1..taken.len()).rev() {
            let (led, none_later) = (taken[index], taken[0]);
            (taken[index], taken[0]) = (graph.weigh(none_later, led), graph.weigh(none_later, led.not()));
        }
        Decision { worth, taken }
    }

    /// The gain of the fitted hedge over a stage, for one policy that begins it.
    pub fn hedge(&self, graph: &mut Graph, stage: usize, slots: &[Val]) -> Val {
        let gain = self.read(graph, stage, slots, u64::MAX, |graph, fit, regressors| {
            fit.hedges.iter().fold(Val::ZERO, |gain, hedge| {
                let (from, to) = (Moment::at(hedge.extent.0), Moment::at(hedge.extent.1));
                let shock = graph
                    .leaf(Leaf::Shock { motion: hedge.motion, from, to })
                    .affine((to.years() - from.years()).sqrt().recip(), 0.0);
                let shock = if hedge.is_square { graph.mul(shock, shock).affine(1.0, -1.0) } else { shock };
                let size = graph.surface(&hedge.size, regressors);
                graph.add_product(gain, size, shock)
            })
        });
        gain.unwrap_or(Val::ZERO)
    }
}
