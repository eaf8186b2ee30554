//! From the means of a job's outputs to its valuation: control variates, warnings and figures.

use super::outputs::Places;
use super::{Job, Simulated};
use crate::diagnostic::Problem;
use crate::engine::closed_form::Values;
use crate::engine::simulation::Sample;
use crate::engine::tails::{self, Tail};
use crate::engine::valuation::{Usage, UsesOnDate};
use crate::engine::{Estimate, Method, Run, Valuation};

/// The flows as the paths gave them, before any control variate.
struct Uncontrolled {
    own: Vec<Estimate>,
    bare: Vec<Estimate>,
    /// The tail of each bare flow.
    tails: Vec<Tail>,
    paths: usize,
}

impl Job {
    /// The valuation that the means of the tape's outputs give.
    pub fn finish(
        &self,
        mut means: Vec<Estimate>,
        coefficients: &[f64],
        sample: &Sample,
        run: &Run,
    ) -> Simulated {
        let uncontrolled = Uncontrolled {
            own: self.places.own.cash_flows(&means),
            bare: self.places.bare.cash_flows(&means),
            tails: self.places.tails(&means),
            paths: sample.paths(),
        };
        let controls = self.controls(&means, run);
        Estimate::control(&mut means, &controls);

        let mut warnings = vec![];
        let is_random = self.market().is_random() || run.scenarios.is_some() || self.plan.has_draws;
        if self.bare_control().is_some() {
            self.add_unseen_noise(&mut means, &uncontrolled);
        } else if is_random {
            warnings = self.tail_warnings(&means, &uncontrolled, coefficients);
        }

        let mut valuation = Valuation { warnings, ..self.valuation(&means, sample.paths(), run) };
        if self.behaviour.may_use_rights() && valuation.is_no_better_than_idle() {
            valuation.flows = match self.bare_control() {
                Some(exact) => exact.flows.clone(),
                None => self.places.bare.cash_flows(&means),
            };
            valuation.stay_idle();
        }
        Simulated { valuation, answers: means[self.places.answers.clone()].to_vec() }
    }

    /// The exact values without rights, if they are to serve as a control. A job without rights
    /// does not use them, since it is meant to simulate just those values.
    fn bare_control(&self) -> Option<&Values> {
        self.exact_bare.as_ref().filter(|_| self.behaviour.may_use_rights())
    }

    /// The figures whose true value is zero, and whose noise is to be taken out of the others.
    fn controls(&self, means: &[Estimate], run: &Run) -> Vec<Estimate> {
        let simulated_bare = Estimate { grid_error: 0.0, ..self.places.bare.total(means) };
        let mut controls = vec![];
        if let Some(exact) = self.bare_control() {
            controls.push(&simulated_bare - &exact.total());
        }
        controls.push(means[self.places.hedge].clone());
        controls.retain(Estimate::is_near_zero);

        // A file's prices need not be martingales, and their errors are part of its answer.
        if run.scenarios.is_some() {
            return controls;
        }
        let mut totals = vec![self.places.own.total(means)];
        if self.bare_control().is_none() {
            totals.push(simulated_bare);
        }
        for price in &means[self.places.prices.clone()] {
            if totals.iter().any(|total| tails::drives(price, total)) {
                controls.push(price.clone());
            }
        }
        controls
    }

    /// Gives back the noise that the bare control hides in rare flows which the rights can change.
    fn add_unseen_noise(&self, means: &mut [Estimate], uncontrolled: &Uncontrolled) {
        let Uncontrolled { own, bare, tails, paths } = uncontrolled;
        let places = self.places.own.flows.clone().zip(self.places.bare.flows.clone());
        for (flow, (own_place, bare_place)) in places.enumerate() {
            let is_steered = self.tape.outputs[own_place].address != self.tape.outputs[bare_place].address;
            if is_steered && let Some(unseen) = tails[flow].unseen_difference(&own[flow], &bare[flow], *paths)
            {
                means[own_place].noise.push(unseen);
            }
        }
    }

    /// Warnings of the random flows for which the paths are too few.
    fn tail_warnings(
        &self,
        means: &[Estimate],
        uncontrolled: &Uncontrolled,
        coefficients: &[f64],
    ) -> Vec<Problem> {
        let Uncontrolled { bare, tails, paths, .. } = uncontrolled;
        let controlled = &means[self.places.bare.flows.clone()];
        let random_flows = (0..controlled.len()).filter(|flow| self.is_random(*flow, coefficients));
        let warning =
            |flow: usize| tails[flow].warning(&self.flow_names[flow], &bare[flow], &controlled[flow], *paths);
        random_flows.filter_map(warning).collect()
    }

    /// Whether a flow of the policy with these coefficients differs among paths, without the rights.
    fn is_random(&self, flow: usize, coefficients: &[f64]) -> bool {
        let flows = &self.places.bare.flows;
        if self.common.is_some() {
            // `Job::shared` ends the coefficients with one for each flow.
            let random_parts = &coefficients[coefficients.len() - flows.len()..];
            if random_parts[flow] == 0.0 {
                return false;
            }
        }
        self.tape.outputs[flows.start + flow].uniform(coefficients).is_none()
    }

    /// Reads the figures from the controlled `means`.
    fn valuation(&self, means: &[Estimate], paths: usize, run: &Run) -> Valuation {
        let Places { own, bare, .. } = &self.places;
        let without_rights = match self.bare_control() {
            Some(exact) => exact.total(),
            None => bare.total(means),
        };
        let premiums = match &self.exact_bare {
            Some(exact) => exact.premiums.clone(),
            None => means[bare.premiums].clone(),
        };
        let market_step = self.market().longest_step.filter(|_| run.scenarios.is_none());
        Valuation {
            method: Method::Simulation { engine: run.engine, paths },
            total: own.total(means),
            without_rights,
            flows: own.cash_flows(means),
            premiums,
            expenses: means[own.expenses].clone(),
            expense_gain: &means[own.expenses] - &means[bare.expenses],
            usage: self.usage(means),
            finest_step: self.plan.finest_step,
            market_step: market_step.map(|step| step / f64::from(1 << run.halvings)),
            halvings: run.halvings,
            work: (paths * self.work_a_path()) << run.halvings,
            plan: Some(self.plan.clone()),
            behaviour: self.behaviour.clone(),
            ..Valuation::default()
        }
    }

    /// The expected uses of each right, date by date.
    fn usage(&self, means: &[Estimate]) -> Vec<Usage> {
        let mut usage = vec![Usage::default(); self.plan.rights];
        for (used, count) in self.uses.iter().zip(&means[self.places.uses.clone()]) {
            usage[used.right].by_date.push(UsesOnDate { time: used.time, uses: count.clone() });
        }
        usage
    }
}
