//! The policy as the valuation begins: at issue, or in force with values from outside.

use crate::diagnostic::{Outcome, Problem, Span, listed, short};
use crate::graph::Val;
use crate::plan::inputs::{Given, Target};
use crate::plan::output::Cohort;
use crate::plan::planner::Planner;
use crate::plan::types::{NEARNESS, Setting};

/// A value from outside that differs from the one at issue by no more than this share agrees with it.
const AGREEMENT: f64 = 1e-9;

impl Planner<'_> {
    /// The whole policy on the plan's first date. `offset` is the policy's time at the plan's time 0.
    pub(in crate::plan) fn first_cohort(&mut self, offset: Val) -> Outcome<Cohort> {
        let late = match self.short_steps()? {
            Some(short) if short.opens_off_grid => short.late,
            Some(_) | None => Val::ZERO,
        };
        let start = late.affine(1.0, self.calendar()?.start.max(0.0));
        let elapsed = self.graph.add(offset, start);
        let uses_time_in_state = self.program.uses_time_in_state();

        let mut left_at_issue = vec![];
        let state = self.first_value(Target::State, &mut left_at_issue, |_| Ok(Val::ZERO))?;
        let time_in_state = self.first_value(Target::TimeInState, &mut left_at_issue, |_| Ok(elapsed))?;
        self.check_time_in_state(time_in_state, elapsed)?;
        let entered = if uses_time_in_state { self.graph.sub(start, time_in_state) } else { Val::ZERO };
        let mut slots = vec![state, entered];
        for var in 0..self.program.vars.len() {
            let value =
                self.first_value(Target::Var(var), &mut left_at_issue, |planner| planner.issue_value(var))?;
            slots.push(value);
        }

        if !left_at_issue.is_empty() {
            let is_stale = self.stale_vars(offset)?;
            // A policy in force is usually in the first state, and has been since issue.
            let has_moved = state != Val::ZERO;
            left_at_issue.retain(|target| match target {
                Target::Var(var) => is_stale[*var],
                Target::TimeInState => has_moved && uses_time_in_state,
                Target::Param(_) | Target::State => false,
            });
            self.warn_of_values_at_issue(&left_at_issue);
        }
        Ok(Cohort { slots, states: 1 << state.offset as usize, weight: Val::ONE })
    }

    /// What a target is set to, or else its value `at_issue`. One of a policy in force that is not set is
    /// added to those that are `left_at_issue`.
    fn first_value(
        &mut self,
        target: Target,
        left_at_issue: &mut Vec<Target>,
        at_issue: impl FnOnce(&mut Self) -> Outcome<Val>,
    ) -> Outcome<Val> {
        let is_in_force = self.is_in_force()?;
        let given = match self.setting(target) {
            Some(Setting::Open(value)) => value,
            Some(Setting::Known(Given::Number(number))) => number.into(),
            Some(Setting::Known(Given::Text(_) | Given::Continuous)) => {
                return Err(self.only_in_force(target));
            }
            None => {
                if is_in_force {
                    left_at_issue.push(target);
                }
                return at_issue(self);
            }
        };
        if is_in_force {
            return Ok(given);
        }

        // For a new policy, a value from outside can only repeat the contract's own.
        let at_issue = at_issue(self)?;
        let gap = self.graph.sub(given, at_issue);
        let distance = self.graph.abs(gap);
        let size = self.graph.abs(at_issue);
        let differs = self.graph.less(size.affine(AGREEMENT, 0.0), distance);
        if differs == Val::ONE || self.is_random(differs) {
            return Err(self.only_in_force(target));
        }
        self.expect(differs.not());
        Ok(if given.node().is_none() { given } else { at_issue })
    }

    fn only_in_force(&self, target: Target) -> Problem {
        let name = target.name(self.program);
        Problem::error(format!("`{name}` can be set from outside only for a policy in force"))
            .help("set `elapsed` above 0 too; at issue the contract itself says how a policy starts")
    }

    fn check_time_in_state(&mut self, time_in_state: Val, elapsed: Val) -> Outcome<()> {
        let is_negative = self.graph.less(time_in_state, Val::ZERO);
        let is_too_long = self.graph.less(elapsed.affine(1.0, NEARNESS), time_in_state);
        let is_wrong = self.graph.or(is_negative, is_too_long);
        if is_wrong == Val::ONE {
            let given = short(time_in_state.offset);
            let message = format!("`time_in_state` lies between 0 and `elapsed`, but it is {given}");
            return Err(Problem::error(message));
        }
        self.expect(is_wrong.not());
        Ok(())
    }

    fn warn_of_values_at_issue(&mut self, targets: &[Target]) {
        let Some(first) = targets.first() else { return };
        let names: Vec<_> = targets.iter().map(|target| target.name(self.program)).collect();
        let span = if let Target::Var(var) = first { self.program.vars[*var].span } else { Span::default() };
        let each = if names.len() == 1 { "" } else { "each of " };
        let message =
            format!("the policy is in force, but {each}{} is left at its value at issue", listed(&names));
        let help = format!("give today's value, as in `--set {}=…` or a column of that name", names[0]);
        self.warn(Problem::warning(message).at(span).help(help));
    }
}
