//! What every engine returns.

use std::sync::Arc;

use super::closed_form::Values;
use super::tree_facts::TreeFacts;
use super::{Behaviour, Engine, Estimate, Run, Shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::plan::{Alternative, Plan};

/// An error from steps that are too long is tolerated up to this share of the cash flows.
const TOLERABLE_GRID_ERROR: f64 = 1e-4;

/// How a valuation was made.
#[derive(Clone, Default)]
pub enum Method {
    #[default]
    ClosedForm,
    Simulation {
        /// The engine that was asked for, which may be [`Engine::Auto`].
        engine: Engine,
        paths: usize,
    },
    Tree(Arc<TreeFacts>),
}

/// How often one right is used.
#[derive(Clone, Default)]
pub struct Usage {
    pub by_date: Vec<UsesOnDate>,
}

/// How often one right is used on one date.
#[derive(Clone)]
pub struct UsesOnDate {
    /// The date, in years.
    pub time: f64,
    /// The expected uses for each policy in force at the start.
    pub uses: Estimate,
}

/// Two bounds on the total from above. An error says why that bound does not exist.
#[derive(Clone)]
pub struct Bounds {
    /// The dual bound.
    pub upper: Outcome<Estimate>,
    /// The value under the best decisions with hindsight.
    pub foresight: Outcome<Estimate>,
}

/// The results for one contract. Amounts are present values, and a cost to the insurer is positive.
#[derive(Clone)]
pub struct Valuation {
    pub method: Method,
    /// The value of all cash flows, with the rights.
    pub total: Estimate,
    /// The total if no right is ever used.
    pub without_rights: Estimate,
    /// Each flow's part of the total.
    pub flows: Vec<Estimate>,
    /// What the insurer receives if no right is used, as a positive amount.
    pub premiums: Estimate,
    /// The part of the total that the policyholder ignores.
    pub expenses: Estimate,
    /// What the use of the rights adds to the expenses.
    pub expense_gain: Estimate,
    /// One entry for each right, or none if the method does not count uses.
    pub usage: Vec<Usage>,
    /// Under `step = continuous`, the shortest step that was extrapolated from, in years.
    pub finest_step: Option<f64>,
    /// The step on which the market was simulated, in years, if it needs one of its own.
    pub market_step: Option<f64>,
    /// How often that step was halved to lessen its bias.
    pub halvings: u32,
    /// What the paths cost, in additions.
    pub work: usize,
    /// The plan that was followed. Closed forms without rights and trees keep none.
    pub plan: Option<Arc<Plan>>,
    /// The behaviour that was tried. See [`Valuation::behaviour_used`].
    pub behaviour: Behaviour,
    /// Set where a fitted strategy did no better than never acting, and was dropped.
    pub is_idle: bool,
    /// `None` where fitted decisions were not checked.
    pub shortfall: Option<Shortfall>,
    /// `None` unless the run asked for bounds.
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
    /// The engine that did the work, which is never [`Engine::Auto`].
    pub fn engine(&self) -> Engine {
        match self {
            Method::ClosedForm => Engine::ClosedForm,
            Method::Simulation { engine: Engine::Mc, .. } => Engine::Mc,
            Method::Simulation { .. } => Engine::Qmc,
            Method::Tree(_) => Engine::Tree,
        }
    }

    /// The number of paths, if any were simulated.
    pub fn paths(&self) -> Option<usize> {
        if let Method::Simulation { paths, .. } = self { Some(*paths) } else { None }
    }
}

impl Valuation {
    /// The valuation of a contract without rights, from its closed form.
    pub(super) fn exact(values: Values) -> Valuation {
        let total = values.total();
        Valuation {
            without_rights: total.clone(),
            total,
            flows: values.flows,
            premiums: values.premiums,
            finest_step: values.finest_step,
            ..Valuation::default()
        }
    }

    /// What the rights add to the total.
    pub fn rights(&self) -> Estimate {
        &self.total - &self.without_rights
    }

    /// The sum of the cash flows' sizes: a scale for errors where the total nets to nothing.
    pub(super) fn turnover(&self) -> f64 {
        self.flows.iter().map(|flow| flow.value.abs()).sum()
    }

    /// The error, in money, that is not worth shorter steps.
    pub(super) fn tolerable_grid_error(&self) -> f64 {
        TOLERABLE_GRID_ERROR * self.turnover()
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

    /// The figures alone: a plan and a fitted strategy take too much memory to keep many of.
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

    /// This total less another. Its error includes what the two fits leave uncertain.
    pub fn change_from(&self, other: &Valuation) -> Estimate {
        let doubt = self.assumed_shortfall().doubt_of_a_change(other.assumed_shortfall());
        let change = &self.total - &other.total;
        change.with_doubt(doubt)
    }

    /// The shortfall, with a size of zero where the fit was not checked.
    fn assumed_shortfall(&self) -> Shortfall {
        let measured = self.shortfall.unwrap_or(Shortfall::NONE);
        Shortfall { is_two_sided: self.is_two_sided(), ..measured }
    }

    /// Whether the total is not what the policyholder maximises, so that a fit can err either way.
    pub fn is_two_sided(&self) -> bool {
        self.shortfall.is_some_and(|shortfall| shortfall.is_two_sided)
            || self.expense_gain.value != 0.0
            || self.plan.as_ref().is_some_and(|plan| plan.threshold().is_some())
    }

    /// The behaviour behind the figures: the one that was tried, unless it was dropped.
    pub fn behaviour_used(&self) -> Behaviour {
        if self.is_idle { Behaviour::Never } else { self.behaviour.clone() }
    }

    /// Whether the rights are never used, or gain nothing for a policyholder who would not act at a loss.
    pub(super) fn is_no_better_than_idle(&self) -> bool {
        let mut dates = self.usage.iter().flat_map(|usage| &usage.by_date);
        let is_used = dates.any(|date| date.uses.value != 0.0);
        if !is_used {
            return true;
        }
        let gains_nothing = self.rights().value <= self.expense_gain.value;
        gains_nothing && !self.may_act_at_a_loss()
    }

    /// Whether some right may have a `threshold` below 1.
    fn may_act_at_a_loss(&self) -> bool {
        let is_eager = |alternative: &Alternative| {
            alternative.threshold.constant().is_none_or(|threshold| threshold < 1.0)
        };
        self.plan.as_ref().is_some_and(|plan| plan.alternatives().any(is_eager))
    }

    /// Drops the strategy, so that the total is that of never acting. The caller sets the flows.
    pub(super) fn stay_idle(&mut self) {
        self.total = self.without_rights.clone();
        self.expense_gain = Estimate::default();
        self.is_idle = true;
        for usage in &mut self.usage {
            usage.by_date.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_more_doubtful_once_decisions_move_the_expenses() {
        let fitted = |total: f64, size: f64| Valuation {
            total: total.into(),
            shortfall: Some(Shortfall { size, ..Shortfall::NONE }),
            ..Valuation::default()
        };
        let before = fitted(100.0, 3.0);
        let mut after = fitted(110.0, 4.0);

        // Both totals can only be too low: half of the larger shortfall.
        assert_eq!(after.change_from(&before).value, 10.0);
        assert_eq!(after.change_from(&before).std_error(), 2.0);

        // One can err either way: √(3² + 4²).
        after.expense_gain = 1.0.into();
        assert_eq!(after.change_from(&before).std_error(), 5.0);
    }
}
