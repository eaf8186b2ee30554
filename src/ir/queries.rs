//! What can be told of a contract's inputs without planning it.

use rustc_hash::FxHashSet;

use super::{Block, ELAPSED, Expr, ExprId, Function, Program, TERM, Trigger};

impl Program {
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
            match &self.formulas[id].expr {
                Expr::Param(param) => unread.push(self.params[*param].value),
                other => unread.extend(other.operands()),
            }
        }
        parts
    }

    /// Whether the param is the term, or is read by the term or the time in force.
    pub fn sets_the_dates(&self, param: usize) -> bool {
        let parts = self.parts_through_params([TERM, ELAPSED].map(|date| self.params[date].value));
        param == TERM
            || parts.iter().any(|id| matches!(self.formulas[*id].expr, Expr::Param(own) if own == param))
    }

    /// Whether a formula, or a law in it, names the decrement.
    pub fn names_decrement(&self, id: ExprId, decrement: usize) -> bool {
        self.formulas.parts(id).into_iter().any(|part| match self.formulas[part].expr {
            Expr::Decrement(own) => {
                own == decrement || self.names_decrement(self.decrements[own].value, decrement)
            }
            _ => false,
        })
    }

    /// A call of `q` or `survival` on the decrement that the contract's blocks or vars depend on.
    pub fn probability_of(&self, decrement: usize) -> Option<ExprId> {
        let of_blocks = self.blocks.iter().flat_map(|block| block.formulas());
        let parts = self.parts_through_params(of_blocks.chain(self.vars.iter().map(|var| var.value)));
        let is_it = |id: &ExprId| match &self.formulas[*id].expr {
            Expr::Function(Function::Q | Function::Survival, call) => {
                self.names_decrement(call.positional[0], decrement)
            }
            _ => false,
        };
        parts.into_iter().filter(is_it).min_by_key(|id| self.formulas[*id].span.start)
    }

    pub fn rounds(&self) -> bool {
        self.formulas.iter().any(|formula| matches!(formula.expr, Expr::Function(Function::Round, _)))
    }

    /// Whether a block runs when the decrement strikes, alone or as part of a `first_of`.
    pub fn answers(&self, block: &Block, decrement: usize) -> bool {
        let Trigger::On(named) = block.trigger else { return false };
        let law = self.decrements[named].value;
        named == decrement || self.may_call(law, "first_of") && self.names_decrement(law, decrement)
    }

    /// Whether any formula reads the yield curve beyond its own date.
    pub fn reads_bonds(&self) -> bool {
        self.formulas
            .iter()
            .any(|formula| matches!(formula.expr, Expr::Function(Function::Bond | Function::ZeroRate, _)))
    }
}
