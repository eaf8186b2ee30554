//! The policy at one instant or on one date, for engines that solve `step = continuous` without a grid.

use super::phases::Phase;
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Val};
use crate::ir::{Block, Needs};
use crate::plan::output::{Cohort, FirstDate, Force, Instant, Journal, Ledger, STATE, Transition};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Intensity};

/// One whole policy with these slots, but in this state.
fn whole_policy(slots: &[Val], state: usize) -> Cohort {
    let mut cohort = Cohort { slots: slots.to_vec(), states: 1 << state, weight: Val::ONE };
    cohort.slots[STATE] = (state as f64).into();
    cohort
}

impl Planner<'_> {
    /// The policy just after its first date in the valuation, and what is paid on it.
    pub fn first_date(&mut self) -> Outcome<FirstDate> {
        let mut policy = self.first_cohort(Val::ZERO)?;
        let start = self.calendar()?.start.max(0.0);
        let ledger = self.run_phases(&[Phase::Issue, Phase::Start], &mut policy, start)?;
        Ok(FirstDate { policy, instant: self.finish_instant(ledger, vec![]) })
    }

    /// What a later date does. Its one transition says where the policy is afterwards; `None`
    /// means that this depends on the market.
    pub fn later_date(&mut self, slots: &[Val], state: usize, time: f64) -> Outcome<Option<Instant>> {
        let mut policy = whole_policy(slots, state);
        let ledger = self.run_phases(&[Phase::End, Phase::Maturity, Phase::Start], &mut policy, time)?;
        let to = policy.slots[STATE].constant().map(|state| state as usize);
        let is_decided = policy.weight.node().is_none() && to.is_some();
        let transition =
            Transition { rate: policy.weight, hazard: None, payments: vec![], to, span: Span::default() };
        let instant = self.finish_instant(ledger, vec![transition]);
        Ok(is_decided.then_some(instant))
    }

    fn run_phases(&mut self, phases: &[Phase], policy: &mut Cohort, time: f64) -> Outcome<Ledger> {
        let mut ledger = Ledger::default();
        let mut journal = Journal::plain(&mut ledger);
        for &phase in phases {
            self.run_phase(phase, std::slice::from_mut(policy), &Frame::ahead_of(time), &mut journal)?;
        }
        Ok(ledger)
    }

    /// Hands the present graph over to an instant.
    fn finish_instant(&mut self, ledger: Ledger, transitions: Vec<Transition>) -> Instant {
        self.meter.restart();
        Instant { graph: self.swap_graph(Graph::default()), payments: ledger.payments, transitions }
    }

    /// The rates at an instant. `None` means that the market decides whether or where the policy moves.
    pub fn instant(&mut self, slots: &[Val], state: usize, time: f64) -> Outcome<Option<Instant>> {
        let mut policy = whole_policy(slots, state);
        // With a `dt` of 1, what `each step` pays is its yearly rate.
        let frame = Frame { dt: Some(1.0), slots, ..Frame::closing_at(time) };
        let mut ledger = Ledger::default();
        let mut transitions = vec![];
        let mut had_turn = vec![];
        let mut is_decided = true;

        for (position, block) in self.program.blocks.iter().enumerate() {
            if block.is_each_step() {
                self.run_if_it_applies(block, &mut policy, &frame, &mut Journal::plain(&mut ledger))?;
            }
            let Some(decrement) = block.decrement().filter(|own| !had_turn.contains(own)) else { continue };
            let applies = self.applies(block, &policy, &frame)?;
            let intensity = if applies == Val::ZERO {
                Intensity { force: Val::ZERO, hazard: self.construction.hazards[decrement] }
            } else {
                self.intensity(decrement, &frame)?
            };
            is_decided &= applies.node().is_none() && self.can_be_integrated(intensity, block, &policy);
            if applies == Val::ZERO {
                continue;
            }

            had_turn.push(decrement);
            let mut lumps = Ledger::default();
            let mut journal = Journal { is_spread: true, ..Journal::plain(&mut lumps) };
            let at_once = Frame { dt: Some(0.0), ..frame };
            let moved = self.run_on_struck(position, policy.clone(), Val::ONE, &at_once, &mut journal)?;
            if let Some(moved) = &moved {
                is_decided &= moved.weight == Val::ONE && moved.slots[STATE].node().is_none();
            }
            transitions.push(Transition {
                rate: intensity.force,
                hazard: intensity.hazard,
                payments: lumps.payments,
                to: moved.map(|moved| moved.slots[STATE].offset as usize),
                span: block.header,
            });
        }
        let instant = self.finish_instant(ledger, transitions);
        Ok(is_decided.then_some(instant))
    }

    /// Whether the intensity of an `on` block is a number, or a random force that acts all the time.
    fn can_be_integrated(&self, intensity: Intensity, block: &Block, policy: &Cohort) -> bool {
        if intensity.hazard.is_none() {
            return intensity.force.constant().is_some_and(f64::is_finite);
        }
        // A random force is integrated over all time, so it cannot be switched on and off.
        let is_switched = block.states & policy.states != 0
            && block.condition.is_some_and(|id| self.program.formulas[id].needs.any(Needs::TIME));
        !is_switched
    }

    /// The force at `time` of each decrement that acts, in their order, as values of `graph`.
    pub fn forces(&mut self, graph: &mut Graph, time: f64) -> Outcome<Vec<Force>> {
        let own = self.swap_graph(std::mem::take(graph));
        let program = self.program;
        let acting = (0..program.decrements.len()).filter(|decrement| program.acts(*decrement));
        let forces = acting.map(|decrement| self.force_and_hazard(decrement, time)).collect();
        *graph = self.swap_graph(own);
        forces
    }

    fn force_and_hazard(&mut self, decrement: usize, time: f64) -> Outcome<Force> {
        let market = self.market()?;
        let is_fixed =
            !self.program.needs_of_law(decrement).any(Needs::MARKET) && !self.is_personal(decrement);
        if !is_fixed && self.construction.hazards[decrement].is_none() {
            let name = &self.program.decrements[decrement].name;
            let message = format!("forward rates need `{name}` to be a `force`, or to depend on `t` alone");
            return Err(Problem::error(message).at(self.span_of_law(decrement)));
        }

        let intensity = self.intensity(decrement, &Frame::ahead_of(time))?;
        let hazard = match intensity.hazard {
            Some(factor) => market.read(&mut self.graph, factor, time),
            // A fixed force scales the numerator and the denominator of a forward rate alike.
            None => Val::ZERO,
        };
        Ok(Force { force: intensity.force, hazard })
    }
}
