//! Cutting a plan into stages at the policyholder's decisions.

use super::unroller::Unroller;
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Graph, Leaf, Val};
use crate::limits;
use crate::plan::output::{Alternative, Cohort, Stage};
use crate::plan::types::Frame;

/// The work that each node or alternative of a finished stage counts for. At this rate the limit on work
/// lets all stages together be at most twice as large as the largest single graph.
const WORK_A_NODE: usize = limits::PLANNING_WORK / limits::PLAN_SIZE / 2;

/// Those who reach the end of a stage.
struct InForce {
    cohorts: Vec<Cohort>,
    /// The same, drawn together into one cohort.
    policy: Cohort,
}

impl Unroller<'_, '_> {
    /// Starts a stage with one cohort on every grid.
    pub(super) fn begin_stage(&mut self, start: f64, policy: Cohort) {
        self.stage = Stage { start, slots: policy.slots.clone(), states: policy.states, ..Stage::default() };
        for level in &mut self.grids.levels {
            level.cohorts = vec![policy.clone()];
        }
    }

    /// Ends the stage if any right is on offer at `time`.
    pub(super) fn decide(&mut self, time: f64) -> Outcome<()> {
        let due = self.planner.rights_due(time)?;
        if due.is_empty() {
            return Ok(());
        }
        let draws_so_far = self.planner.merging.draws.len();
        let Some(in_force) = self.in_force(time) else { return Ok(()) };

        let frame = Frame::closing_at(time);
        let mut alternatives = vec![Alternative::carrying_on(&in_force.policy)];
        for (block, right) in due {
            let offers =
                self.planner.offers(block, right, &in_force.policy, &frame, self.options.keeps_lines)?;
            alternatives.extend(offers);
        }
        if alternatives.len() == 1 {
            // There is nothing to decide after all, so the cohorts stay apart.
            self.planner.merging.draws.truncate(draws_so_far);
            return Ok(());
        }
        self.next_stage(time, in_force, alternatives)
    }

    /// Ends the stage at `time`, with carrying on as the only alternative.
    pub(super) fn cut(&mut self, time: f64) -> Outcome<()> {
        let Some(in_force) = self.in_force(time) else { return Ok(()) };
        let alternatives = vec![Alternative::carrying_on(&in_force.policy)];
        self.next_stage(time, in_force, alternatives)
    }

    /// Those who are in force now, unless nobody is.
    fn in_force(&mut self, time: f64) -> Option<InForce> {
        let cohorts = self.grids.extrapolated(&mut self.planner.graph);
        let (first, others) = cohorts.split_first()?;
        self.planner.graph.origin.time = time;
        let mut policy = first.clone();
        for other in others {
            self.planner.absorb(&mut policy, other);
        }
        Some(InForce { cohorts, policy })
    }

    /// Finishes the stage in hand with these `alternatives`, and begins the next.
    fn next_stage(&mut self, time: f64, in_force: InForce, alternatives: Vec<Alternative>) -> Outcome<()> {
        self.warn_of_rolled_slots();
        let InForce { cohorts, policy } = in_force;

        // A slot that is the same number whatever is decided stays a number. Any other becomes a leaf.
        let mut known = vec![];
        for (slot, &value) in policy.slots.iter().enumerate() {
            let mut following = alternatives.iter().filter_map(|alternative| alternative.next.as_ref());
            let is_known = value.node().is_none() && following.all(|next| next[slot] == value);
            known.push(is_known.then_some(value));
        }
        let states = alternatives.iter().fold(0, |states, alternative| states | alternative.states);
        self.stage.cohorts = cohorts;
        self.finish_stage(time, alternatives, policy.weight)?;

        let graph = &mut self.planner.graph;
        graph.origin.time = time;
        let mut slots = vec![];
        for (slot, known) in known.into_iter().enumerate() {
            slots.push(known.unwrap_or_else(|| graph.leaf(Leaf::Slot(slot))));
        }
        self.begin_stage(time, Cohort { slots, states, weight: Val::ONE });
        Ok(())
    }

    /// Warns if the grids disagree on the slots. These cannot be extrapolated, since a var may be a
    /// flag or a count.
    fn warn_of_rolled_slots(&mut self) {
        if self.grids.agree(|a, b| a.slots == b.slots) {
            return;
        }
        let step = self.grids.times[1] - self.grids.times[0];
        let message = format!(
            "under `step = continuous`, decisions see the vars as rolled in {} steps a year, and the standard error leaves that out",
            short(step.recip())
        );
        self.planner
            .warn(Problem::warning(message).help("compare with `--set step=1/48` and `--set step=1/96`"));
    }

    /// Gives the stage in hand the planner's graph, checks it, and adds it to those that are finished.
    pub(super) fn finish_stage(
        &mut self,
        end: f64,
        alternatives: Vec<Alternative>,
        weight: Val,
    ) -> Outcome<()> {
        let graph = self.planner.swap_graph(Graph::default());
        let stage = Stage { graph, end, alternatives, weight, ..std::mem::take(&mut self.stage) };
        self.planner.spend((stage.graph.len() + stage.alternatives.len()) * WORK_A_NODE)?;

        if stage.alternatives.len() > limits::FEW_ALTERNATIVES
            && let Some(last) = stage.alternatives.last()
        {
            let all: usize = self.stages.iter().chain([&stage]).map(|stage| stage.alternatives.len()).sum();
            limits::at_most(all as f64, limits::ALL_ALTERNATIVES, "alternatives over the dates so far")
                .map_err(|problem| problem.at(last.span).help("choose in larger steps, or on fewer dates"))?;
        }
        if let Some(failure) = stage.certain_failure() {
            return Err(failure);
        }
        self.stages.push(stage);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::FIRST_VAR;
    use crate::plan::testing::Fixture;

    #[test]
    fn a_right_ends_a_stage_and_only_the_vars_that_it_changes_become_leaves() {
        let plan = Fixture::new(
            "term = 2
            var account = 100
            var bonus = 7
            right withdrawal at end of year 1 choose amount from 10 to 30 by 10 {
              pay withdrawn = amount
              account = account - amount
            }
            at maturity { pay benefit = account + bonus }",
        )
        .plan();
        let [before, after] = &plan.stages[..] else { panic!("{} stages", plan.stages.len()) };

        let next_slots = before.alternatives.iter().map(|alternative| alternative.next.as_ref().unwrap());
        let accounts: Vec<f64> = next_slots.map(|slots| slots[FIRST_VAR].constant().unwrap()).collect();
        assert_eq!(accounts, [100.0, 90.0, 80.0, 70.0]);
        assert_eq!(after.slots[FIRST_VAR].constant(), None);
        assert_eq!(after.slots[FIRST_VAR + 1].constant(), Some(7.0));
    }
}
