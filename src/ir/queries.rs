//! What can be told of a contract without planning it.

use rustc_hash::FxHashSet;

use super::{Block, Dates, ELAPSED, Expr, ExprId, Function, Needs, Program, TERM, Trigger, Type};

/// Questions about formulas and params.
impl Program {
    /// Whether any formula reads `time_in_state`.
    pub fn uses_time_in_state(&self) -> bool {
        self.formulas.needs().any(Needs::TIME_IN_STATE)
    }

    /// Whether the market has more than yield curves, and so may be random.
    pub fn has_market_models(&self) -> bool {
        self.quantities.iter().any(|quantity| self.formulas[quantity.value].ty != Type::Curve)
    }

    /// Whether any formula calls `round`.
    pub fn rounds(&self) -> bool {
        self.formulas.iter().any(|formula| matches!(formula.expr, Expr::Function(Function::Round, _)))
    }

    /// Whether any formula reads the yield curve beyond its own date.
    pub fn reads_bonds(&self) -> bool {
        self.formulas
            .iter()
            .any(|formula| matches!(formula.expr, Expr::Function(Function::Bond | Function::ZeroRate, _)))
    }

    /// Whether a law, a curve or a model is, or may be chosen to be, the one of this name.
    pub fn may_call(&self, id: ExprId, name: &str) -> bool {
        let expr = &self.formulas[id].expr;
        if let Expr::If(_, yes, no) = expr {
            return self.may_call(*yes, name) || self.may_call(*no, name);
        }
        matches!(expr, Expr::Model(call) if call.name == name)
    }

    /// The formulas that a block's header brings in, but for its condition.
    pub fn header_of(&self, block: &Block) -> impl Iterator<Item = ExprId> + use<> {
        let mut formulas = match &block.trigger {
            Trigger::On(decrement) => vec![self.decrements[*decrement].value],
            Trigger::Right(right) => right.choice.into_iter().flatten().chain(right.threshold).collect(),
            Trigger::EachStep | Trigger::At(_) => vec![],
        };
        if let Some(schedule) = block.schedule()
            && let Dates::Every(_, count, _) | Dates::Year(_, count) = schedule.dates
        {
            formulas.push(count);
        }
        formulas.into_iter()
    }

    /// For each param, whether anything that the contract does depends on it.
    pub fn params_read(&self) -> Vec<bool> {
        let mut unread = vec![];
        for block in &self.blocks {
            unread.extend(self.header_of(block));
            unread.extend(block.formulas());
        }
        let declared = self.params[..=ELAPSED].iter().chain(&self.vars).chain(&self.quantities);
        unread.extend(declared.map(|named| named.value));
        unread.extend(self.correlations.iter().map(|correlation| correlation.value));
        unread.extend(self.requirements.iter().map(|requirement| requirement.condition));

        let mut is_read: Vec<bool> = (0..self.params.len()).map(|param| param <= ELAPSED).collect();
        let mut seen = FxHashSet::default();
        while let Some(id) = unread.pop() {
            if !seen.insert(id) {
                continue;
            }
            let expr = &self.formulas[id].expr;
            if let Expr::Param(param) = *expr {
                is_read[param] = true;
                unread.push(self.params[param].value);
            } else if let Expr::Decrement(decrement) = *expr {
                unread.push(self.decrements[decrement].value);
            } else {
                unread.extend(expr.operands());
            }
        }
        is_read
    }

    /// Whether the param is the term, or is read by the term or the time in force.
    pub fn sets_the_dates(&self, param: usize) -> bool {
        let parts = self.parts_through_params([self.params[TERM].value, self.params[ELAPSED].value]);
        let is_the_param = |id: &ExprId| matches!(self.formulas[*id].expr, Expr::Param(own) if own == param);
        param == TERM || parts.iter().any(is_the_param)
    }

    /// Every part of the `roots`, and of the params that they read.
    fn parts_through_params(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let mut unread = Vec::from_iter(roots);
        let mut seen = FxHashSet::default();
        let mut parts = vec![];
        while let Some(id) = unread.pop() {
            if !seen.insert(id) {
                continue;
            }
            parts.push(id);
            let expr = &self.formulas[id].expr;
            if let Expr::Param(param) = *expr {
                unread.push(self.params[param].value);
            } else {
                unread.extend(expr.operands());
            }
        }
        parts
    }
}

/// Questions about decrements.
impl Program {
    /// Whether an `on` block names the decrement.
    pub fn acts(&self, decrement: usize) -> bool {
        self.blocks.iter().any(|block| block.decrement() == Some(decrement))
    }

    /// Whether the decrement acts, itself or as a part of a `first_of`.
    pub fn takes_effect(&self, decrement: usize) -> bool {
        let is_the_decrement = |expr: &Expr| matches!(*expr, Expr::Decrement(own) if own == decrement);
        let acts_through = |joint: usize| {
            let law = self.decrements[joint].value;
            self.may_call(law, "first_of")
                && self.formulas.has_part(law, is_the_decrement)
                && self.takes_effect(joint)
        };
        self.acts(decrement) || (0..self.decrements.len()).any(acts_through)
    }

    /// Whether a block runs when the decrement strikes, alone or as part of a `first_of`.
    pub fn answers(&self, block: &Block, decrement: usize) -> bool {
        let Some(named) = block.decrement() else { return false };
        let law = self.decrements[named].value;
        named == decrement || (self.may_call(law, "first_of") && self.names_decrement(law, decrement))
    }

    /// Whether a formula, or a law in it, names the decrement.
    pub fn names_decrement(&self, id: ExprId, decrement: usize) -> bool {
        self.formulas.has_part(id, |expr| {
            let Expr::Decrement(own) = *expr else { return false };
            own == decrement || self.names_decrement(self.decrements[own].value, decrement)
        })
    }

    /// The first call of `q` or `survival` on the decrement that the contract's blocks or vars depend on.
    pub fn probability_of(&self, decrement: usize) -> Option<ExprId> {
        let of_blocks = self.blocks.iter().flat_map(Block::formulas);
        let of_vars = self.vars.iter().map(|var| var.value);
        let parts = self.parts_through_params(of_blocks.chain(of_vars));
        let is_such_a_call = |id: &ExprId| {
            let Expr::Function(Function::Q | Function::Survival, call) = &self.formulas[*id].expr else {
                return false;
            };
            self.names_decrement(call.positional[0], decrement)
        };
        parts.into_iter().filter(is_such_a_call).min_by_key(|id| self.formulas[*id].span.start)
    }

    /// What a decrement's law depends on.
    pub fn needs_of_law(&self, decrement: usize) -> Needs {
        self.formulas[self.decrements[decrement].value].needs
    }
}

/// Questions about the moves between states.
impl Program {
    /// The `states`, and all that can be reached from them.
    pub(super) fn with_states_after(&self, mut states: u64) -> u64 {
        loop {
            let known = states;
            for block in &self.blocks {
                if let Some(destination) = block.destination()
                    && block.states & known != 0
                {
                    states |= 1 << destination;
                }
            }
            if states == known {
                return states;
            }
        }
    }

    /// The `states`, and all from which they can be reached.
    pub(super) fn with_states_before(&self, mut states: u64) -> u64 {
        loop {
            let known = states;
            for block in &self.blocks {
                if let Some(destination) = block.destination()
                    && known & (1 << destination) != 0
                {
                    states |= block.states;
                }
            }
            if states == known {
                return states;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostic::Span;
    use crate::ir::{Statement, Timing};

    fn moving(from: usize, to: usize) -> Block {
        Block {
            trigger: Trigger::EachStep,
            states: 1 << from,
            is_from: false,
            timing: Timing::End,
            condition: None,
            body: vec![Statement::Goto(to)],
            spans: vec![Span::default()],
            header: Span::default(),
        }
    }

    #[test]
    fn states_are_followed_through_any_number_of_moves() {
        // 0 → 1 → 2 ← 3
        let program =
            Program { blocks: vec![moving(1, 2), moving(0, 1), moving(3, 2)], ..Program::default() };
        assert_eq!(program.with_states_after(0b0001), 0b0111);
        assert_eq!(program.with_states_after(0b0100), 0b0100);
        assert_eq!(program.with_states_before(0b0010), 0b0011);
        assert_eq!(program.with_states_before(0b0100), 0b1111);
    }
}
