//! Which vars can still matter to a policy in each state.

use super::{Block, Clock, Expr, Program};

/// For the time in a state and for each var, a bit for each state in which it may yet be read.
pub struct Liveness {
    pub time_in_state: u64,
    pub vars: Vec<u64>,
}

impl Liveness {
    /// A var is live in the states that read it, and in all that lead to them. A move starts the time in
    /// a state anew, so that is live only where it is read, unless a law `reads_across_moves`.
    pub fn of(program: &Program, reads_across_moves: bool) -> Liveness {
        let mut liveness = Liveness { time_in_state: 0, vars: vec![0; program.vars.len()] };
        for block in &program.blocks {
            liveness.add_reads(program, block);
        }

        for states in &mut liveness.vars {
            *states = program.with_states_before(*states);
        }
        if reads_across_moves {
            liveness.time_in_state = program.with_states_before(liveness.time_in_state);
        }
        liveness
    }

    fn add_reads(&mut self, program: &Program, block: &Block) {
        let roots = block.formulas().chain(program.header_of(block));
        for part in roots.flat_map(|root| program.formulas.parts(root)) {
            let expr = &program.formulas[part].expr;
            if let Expr::Var(var) = expr {
                self.vars[*var] |= block.states;
            } else if let Expr::Clock(Clock::TimeInState) = expr {
                self.time_in_state |= block.states;
            }
        }
    }
}
