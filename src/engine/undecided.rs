//! A contract whose rights have yet to be fitted, and its value under a given policy.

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
    pub flow_names: &'a [String],
    pub query: Option<Query<'a>>,
    pub decisions: Decisions,
}

impl Undecided<'_> {
    /// The valuation under one policy, which is not checked.
    pub fn follow(&self, policy: Arc<Strategy>, run: &Run) -> Outcome<Simulated> {
        let mut result = run_alone(&self.job(Behaviour::Fitted(policy))?, run)?;
        result.valuation.shortfall = None;
        Ok(result)
    }

    pub fn job(&self, behaviour: Behaviour) -> Outcome<Job> {
        Job::new(self.plan.clone(), behaviour, self.exact_bare.clone(), self.flow_names, self.query)
    }

    /// The same, with nothing asked of it but its value.
    pub fn without_query(&self) -> Self {
        Undecided { query: None, ..self.clone() }
    }
}
