//! Pinning and checking open values, and leaving less open.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;
use crate::ir::{Block, Expr, ExprId, Needs, Type};
use crate::plan::inputs::Target;
use crate::plan::opening::Openness;
use crate::plan::planner::Planner;
use crate::plan::types::{Setting, Value};

/// The nodes of a plan that keeps all cohorts apart, past which it is better to pin its laws.
const MOST_NODES_WITH_OPEN_LAWS: usize = 3 << 18;

impl Planner<'_> {
    /// What a column of the book, or else the run, sets a target to.
    pub(in crate::plan) fn setting(&mut self, target: Target) -> Option<Setting> {
        if let Some(opening) = &mut self.opening
            && let Some(column) = opening.column_of(target)
        {
            return opening.setting(&mut self.graph, column);
        }
        self.inputs.given(target).cloned().map(Setting::Known)
    }

    /// Whether the plan is shared, and a column of its book sets this param.
    pub(in crate::plan) fn is_a_shared_column(&self, param: usize) -> bool {
        self.opening.as_ref().is_some_and(|opening| opening.column_of(Target::Param(param)).is_some())
    }

    /// An open value as the number that it is for all of the plan's policies. Any other is left as it is.
    pub(in crate::plan) fn pinned(&mut self, value: Val) -> Outcome<Val> {
        if let Some(opening) = &mut self.opening
            && self.graph.is_open(value)
        {
            return opening.pin(&self.graph, value).map(Val::from);
        }
        Ok(value)
    }

    /// The number for a value that does not depend on the path, which is pinned if it is open.
    pub(in crate::plan) fn pin(&mut self, value: Val) -> Outcome<f64> {
        let number = self.pinned(value)?.constant();
        number.ok_or_else(|| Problem::error("this has no value"))
    }

    /// A param's value, which is pinned if it is open.
    pub(super) fn pinned_value(&mut self, param: usize) -> Outcome<Value> {
        match self.param(param)? {
            Value::Open(value) => self.pin(value).map(Value::Number),
            known @ (Value::Number(_) | Value::Text(..) | Value::Continuous) => Ok(known),
        }
    }

    /// Says whether what is pinned from now on is for the market, and returns what held before.
    pub(in crate::plan) fn pin_for_the_market(&mut self, is_for_it: bool) -> bool {
        let Some(opening) = &mut self.opening else { return false };
        std::mem::replace(&mut opening.is_for_the_market, is_for_it)
    }

    /// Leaves the policies for which an open condition fails to be planned alone.
    pub(in crate::plan) fn expect(&mut self, condition: Val) {
        debug_assert!(!self.is_random(condition));
        if let Some(opening) = &mut self.opening
            && condition != Val::ONE
        {
            let void = self.graph.void();
            let check = self.graph.select(condition, Val::ONE, void);
            opening.check(&self.graph, check);
        }
    }

    /// Whether a formula is a condition that must be pinned. One on the params alone chooses among
    /// formulas, of which only some may have a closed form or need paths. So under a market model each
    /// answer gets a plan of its own.
    pub(in crate::plan) fn splits_the_book(&self, id: ExprId) -> bool {
        let formula = &self.program.formulas[id];
        formula.ty == Type::Condition && formula.needs == Needs::NOTHING && self.program.has_market_models()
    }

    /// The condition that a block `applies`, pinned if need be. Cohorts are merged by their states, so where
    /// there can be several, a block's move must be the same for all policies.
    pub(in crate::plan) fn pinned_if_it_moves(&mut self, block: &Block, applies: Val) -> Outcome<Val> {
        let splits_cohorts = |block: &Block| block.decrement().is_some() && block.destination().is_some();
        if self.graph.is_open(applies)
            && block.destination().is_some()
            && self.program.blocks.iter().any(splits_cohorts)
        {
            return self.pinned(applies);
        }
        Ok(applies)
    }

    /// The params that formulas name, also through the laws of the decrements that they name.
    pub(super) fn params_in(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<usize> {
        let formulas = &self.program.formulas;
        let mut params = vec![];
        let mut decrements = vec![];
        let mut unread = Vec::from_iter(roots);
        while let Some(root) = unread.pop() {
            for part in formulas.parts(root) {
                if let Expr::Param(param) = formulas[part].expr
                    && !params.contains(&param)
                {
                    params.push(param);
                }
                if let Expr::Decrement(decrement) = formulas[part].expr
                    && !decrements.contains(&decrement)
                {
                    decrements.push(decrement);
                    unread.push(self.program.decrements[decrement].value);
                }
            }
        }
        params
    }

    /// Retreats to pinned laws if the graph has grown too large. The cohorts' weights are then numbers, so
    /// that many cohorts make no large plan.
    pub(in crate::plan) fn limit_open_cohorts(&mut self) -> Outcome<()> {
        if self.graph.len() > MOST_NODES_WITH_OPEN_LAWS
            && let Some(narrower) = self.only_amounts_open()
            && let Some(opening) = &mut self.opening
            && opening.openness != narrower
        {
            return Err(opening.retreat_to(narrower));
        }
        Ok(())
    }

    /// What is left open if only amounts may differ: the dates, the laws and the blocks' conditions are
    /// pinned.
    pub fn only_amounts_open(&self) -> Option<Openness> {
        let opening = self.opening.as_ref()?;
        let mut openness = Openness { dates: false, ..opening.openness.clone() };
        if let Some(column) = opening.column_of(Target::TimeInState) {
            openness.columns[column] = false;
        }

        let laws = self.program.decrements.iter().map(|named| named.value);
        let conditions = self.program.blocks.iter().filter_map(|block| block.condition);
        let mut unread = self.params_in(laws.chain(conditions));
        let mut seen = vec![];
        while let Some(param) = unread.pop() {
            if let Some(column) = opening.column_of(Target::Param(param)) {
                openness.columns[column] = false;
            } else if !seen.contains(&param) {
                seen.push(param);
                unread.extend(self.params_in([self.program.params[param].value]));
            }
        }
        Some(openness)
    }
}
