//! A contract whose rights have yet to be fitted, and its value under a given strategy.

use std::sync::Arc;

use super::closed_form::Values;
use super::convergence::run_alone;
use super::job::{Job, Query, Simulated};
use super::rights::Strategy;
use super::{Behaviour, Decisions, Run};
use crate::diagnostic::Outcome;
use crate::plan::Plan;

/// A plan with rights, and all else that its valuation needs.
#[derive(Clone)]
pub struct Undecided<'a> {
    pub plan: Arc<Plan>,
    /// The values without rights, if they have a closed form.
    pub exact_bare: Option<Values>,
    /// The name of each flow, for warnings.
    pub flow_names: &'a [String],
    pub query: Option<Query<'a>>,
    pub decisions: Decisions,
}

impl Undecided<'_> {
    /// The valuation under one strategy, which is not checked.
    pub fn follow(&self, strategy: Arc<Strategy>, run: &Run) -> Outcome<Simulated> {
        let job = self.job(Behaviour::Fitted(strategy))?;
        let mut result = run_alone(&job, run)?;
        result.valuation.shortfall = None;
        Ok(result)
    }

    /// Compiles the contract for simulation under a behaviour.
    pub fn job(&self, behaviour: Behaviour) -> Outcome<Job> {
        Job::new(self.plan.clone(), behaviour, self.exact_bare.clone(), self.flow_names, self.query)
    }

    /// The same contract, with nothing asked of it but its value.
    pub fn without_query(&self) -> Self {
        Undecided { query: None, ..self.clone() }
    }
}
