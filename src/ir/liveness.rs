//! Which vars can still matter to a policy in each state.

use super::{Block, Clock, Expr, Program, Trigger};

/// For the time in a state and for each var, a bit for each state in which it may yet be read.
pub struct Liveness {
    pub time_in_state: u64,
    pub vars: Vec<u64>,
}

impl Liveness {
    /// A move starts the time in a state anew, so that matters only where it is read, unless a law
    /// `reads_across_moves`.
    pub fn of(program: &Program, reads_across_moves: bool) -> Liveness {
        let mut liveness = Liveness { time_in_state: 0, vars: vec![0; program.vars.len()] };
        for block in &program.blocks {
            liveness.add_reads(program, block);
        }
        for states in
            liveness.vars.iter_mut().chain(reads_across_moves.then_some(&mut liveness.time_in_state))
        {
            *states = with_states_before(program, *states);
        }
        liveness
    }

    fn add_reads(&mut self, program: &Program, block: &Block) {
        let in_header = match &block.trigger {
            Trigger::On(decrement) => Some(program.decrements[*decrement].value),
            Trigger::Right(right) => right.threshold,
            Trigger::EachStep | Trigger::At(_) => None,
        };
        for part in block.formulas().chain(in_header).flat_map(|id| program.formulas.parts(id)) {
            match program.formulas[part].expr {
                Expr::Var(var) => self.vars[var] |= block.states,
                Expr::Clock(Clock::TimeInState) => self.time_in_state |= block.states,
                _ => {}
            }
        }
    }
}

/// The `states`, and all from which they can be reached.
fn with_states_before(program: &Program, mut states: u64) -> u64 {
    loop {
        let leads_there = |block: &&Block| block.destination().is_some_and(|state| states & 1 << state != 0);
        let more = program.blocks.iter().filter(leads_there).fold(states, |all, block| all | block.states);
        if more == states {
            return states;
        }
        states = more;
    }
}
