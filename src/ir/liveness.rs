//! Which vars can still matter to a policy in each state, and which params matter at all.

use rustc_hash::FxHashSet;

use super::{Block, Clock, Dates, ELAPSED, Expr, ExprId, Program, Trigger};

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
        let in_header = program.header_of(block);
        for part in block.formulas().chain(in_header).flat_map(|id| program.formulas.parts(id)) {
            match program.formulas[part].expr {
                Expr::Var(var) => self.vars[var] |= block.states,
                Expr::Clock(Clock::TimeInState) => self.time_in_state |= block.states,
                _ => {}
            }
        }
    }
}

impl Program {
    /// For each param, whether anything that the contract does depends on it.
    pub fn params_read(&self) -> Vec<bool> {
        let mut is_read: Vec<bool> = (0..self.params.len()).map(|param| param <= ELAPSED).collect();
        let mut unread: Vec<ExprId> =
            self.blocks.iter().flat_map(|block| self.header_of(block).chain(block.formulas())).collect();
        let declared = self.params[..=ELAPSED].iter().chain(&self.vars).chain(&self.quantities);
        unread.extend(declared.map(|named| named.value));
        unread.extend(self.correlations.iter().map(|correlation| correlation.value));
        unread.extend(self.requirements.iter().map(|requirement| requirement.0));
        let mut seen = FxHashSet::default();
        while let Some(id) = unread.pop() {
            match self.formulas[id].expr {
                _ if !seen.insert(id) => {}
                Expr::Param(param) => {
                    is_read[param] = true;
                    unread.push(self.params[param].value);
                }
                Expr::Decrement(decrement) => unread.push(self.decrements[decrement].value),
                ref other => unread.extend(other.operands()),
            }
        }
        is_read
    }

    /// The formulas that a block's header brings in, but for its condition.
    pub fn header_of(&self, block: &Block) -> impl Iterator<Item = ExprId> + use<> {
        let mut formulas = match &block.trigger {
            Trigger::On(decrement) => vec![self.decrements[*decrement].value],
            Trigger::Right(right) => right.choice.into_iter().flatten().chain(right.threshold).collect(),
            Trigger::EachStep | Trigger::At(_) => vec![],
        };
        if let Some(Dates::Every(_, id, _) | Dates::Year(_, id)) =
            block.schedule().map(|schedule| schedule.dates)
        {
            formulas.push(id);
        }
        formulas.into_iter()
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
