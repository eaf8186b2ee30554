//! What every engine returns.

use std::sync::Arc;

use super::closed_form::Values;
use super::tree::TreeFacts;
use super::{Behaviour, Engine, Estimate, Run, Shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::plan::Plan;

#[derive(Clone, Default)]
pub enum Method {
    #[default]
    ClosedForm,
    Simulation {
        engine: Engine,
        paths: usize,
    },
    Tree(Arc<TreeFacts>),
}

#[derive(Clone, Default)]
pub struct Usage {
    /// The expected uses for each policy in force at the start.
    pub by_date: Vec<(f64, Estimate)>,
}

/// Each is a bound on the total from above, or why there is none.
#[derive(Clone)]
pub struct Bounds {
    /// The dual bound.
    pub upper: Outcome<Estimate>,
    pub foresight: Outcome<Estimate>,
}

#[derive(Clone)]
pub struct Valuation {
    pub method: Method,
    pub total: Estimate,
    pub without_rights: Estimate,
    pub flows: Vec<Estimate>,
    /// Their present value if no right is used.
    pub premiums: Estimate,
    pub expenses: Estimate,
    /// What the use of the rights adds to them.
    pub expense_gain: Estimate,
    pub usage: Vec<Usage>,
    pub finest_step: Option<f64>,
    /// The step on which the market was simulated, if it needs one of its own.
    pub market_step: Option<f64>,
    /// How often that step was halved to lessen its bias.
    pub halvings: u32,
    /// What its paths cost, in additions.
    pub work: usize,
    pub plan: Option<Arc<Plan>>,
    pub behaviour: Behaviour,
    /// Set where a fitted policy did no better than never acting, and was dropped.
    pub is_idle: bool,
    /// `None` where fitted decisions were not checked.
    pub shortfall: Option<Shortfall>,
    pub bounds: Option<Bounds>,
    pub warnings: Vec<Problem>,
}

/// An exact value of nothing.
impl Default for Valuation {
    fn default() -> Valuation {
        Valuation {
            method: Method::ClosedForm,
            total: Estimate::default(),
            without_rights: Estimate::default(),
            flows: vec![],
            premiums: Estimate::default(),
            expenses: Estimate::default(),
            expense_gain: Estimate::default(),
            usage: vec![],
            finest_step: None,
            market_step: None,
            halvings: 0,
            work: 0,
            plan: None,
            behaviour: Behaviour::Never,
            is_idle: false,
            shortfall: Some(Shortfall::NONE),
            bounds: None,
            warnings: vec![],
        }
    }
}

impl Method {
    pub fn engine(&self) -> Engine {
        match self {
            Method::ClosedForm => Engine::ClosedForm,
            Method::Simulation { engine: Engine::Mc, .. } => Engine::Mc,
            Method::Simulation { .. } => Engine::Qmc,
            Method::Tree(_) => Engine::Tree,
        }
    }

    pub fn paths(&self) -> Option<usize> {
        if let Method::Simulation { paths, .. } = self { Some(*paths) } else { None }
    }
}

impl Valuation {
    pub(super) fn exact(values: Values) -> Valuation {
        let total = values.total();
        let mut valuation = Valuation {
            without_rights: total.clone(),
            total,
            flows: values.flows,
            premiums: values.premiums,
            ..Valuation::default()
        };
        valuation.finest_step = values.finest_step;
        valuation
    }

    pub fn rights(&self) -> Estimate {
        &self.total - &self.without_rights
    }

    /// The cash flows by their size: a scale for errors where the total nets to nothing.
    pub(super) fn turnover(&self) -> f64 {
        self.flows.iter().map(|flow| flow.value.abs()).sum()
    }

    pub(super) fn tolerable_grid_error(&self) -> f64 {
        1e-4 * self.turnover()
    }

    /// Warns if the error that shorter steps would lessen is large.
    pub(super) fn warn_of_slow_convergence(&mut self) {
        if self.total.grid_error.abs() > self.tolerable_grid_error() {
            let message = "the limit of ever smaller steps is reached slowly here; the standard error includes an estimate of what is left";
            self.warnings.push(Problem::warning(message));
        }
    }

    /// The part of the total that the policyholder maximises.
    pub fn holders_value(&self) -> Estimate {
        &self.total - &self.expenses
    }

    /// The figures alone: a plan and a fitted policy take too much memory to keep many of.
    pub fn into_figures(self) -> Valuation {
        Valuation { plan: None, behaviour: Behaviour::Never, ..self }
    }

    /// A run on the same paths and steps as this valuation's, with no bounds.
    pub fn same_paths(&self, run: &Run) -> Run {
        Run {
            paths: self.method.paths().or(run.paths),
            tolerance: None,
            bounds: false,
            halvings: self.halvings,
            ..run.clone()
        }
    }

    /// The size of the shortfall, or zero if it is not known.
    pub fn known_shortfall(&self) -> f64 {
        self.shortfall.map_or(0.0, |shortfall| shortfall.size)
    }

    /// The total less another's, with the fits' errors in its own.
    pub fn change_from(&self, other: &Valuation) -> Estimate {
        let [own, others] = [self, other].map(|valuation| Shortfall {
            is_two_sided: valuation.is_two_sided(),
            ..valuation.shortfall.unwrap_or(Shortfall::NONE)
        });
        (&self.total - &other.total).with_doubt(own.doubt_of_a_change(others))
    }

    /// Whether the total is not what the policyholder maximises, so that a fit can err either way.
    pub fn is_two_sided(&self) -> bool {
        self.shortfall.is_some_and(|shortfall| shortfall.is_two_sided)
            || self.expense_gain.value != 0.0
            || self.plan.as_ref().is_some_and(|plan| plan.threshold().is_some())
    }

    /// The behaviour behind the figures.
    pub fn behaviour_used(&self) -> Behaviour {
        if self.is_idle { Behaviour::Never } else { self.behaviour.clone() }
    }

    pub(super) fn is_no_better_than_idle(&self) -> bool {
        let is_eager = |plan: &Arc<Plan>| {
            plan.alternatives()
                .any(|alternative| alternative.threshold.constant().is_none_or(|threshold| threshold < 1.0))
        };
        let is_used = self.usage.iter().flat_map(|usage| &usage.by_date).any(|(_, uses)| uses.value != 0.0);
        !is_used
            || self.rights().value <= self.expense_gain.value && !self.plan.as_ref().is_some_and(is_eager)
    }

    pub(super) fn stay_idle(&mut self) {
        self.total = self.without_rights.clone();
        self.expense_gain = Estimate::default();
        self.is_idle = true;
        for usage in &mut self.usage {
            usage.by_date.clear();
        }
    }
}
