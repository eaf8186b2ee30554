//! The values of params, and of vars at issue.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Dependence, Graph, Val};
use crate::ir::{Expr, ExprId, Named, Needs, Type};
use crate::plan::inputs::{Given, Target};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Setting, Value};

impl Planner<'_> {
    /// The value of a param: what it was set to or else its default, under any stress.
    pub fn param(&mut self, index: usize) -> Outcome<Value> {
        let Named { name, span, .. } = &self.program.params[index];
        self.lazily(
            name,
            *span,
            |planner| &mut planner.known.params[index],
            |planner| {
                // What a param pins on its way is kept, and may serve more than the market.
                let was_for_the_market = planner.pin_for_the_market(false);
                let value = planner.read_param(index);
                planner.pin_for_the_market(was_for_the_market);
                value
            },
        )
    }

    fn read_param(&mut self, index: usize) -> Outcome<Value> {
        let default = self.program.params[index].value;
        let formula = &self.program.formulas[default];
        let value = match self.setting(Target::Param(index)) {
            Some(Setting::Open(value)) => value,
            Some(Setting::Known(Given::Number(number))) => number.into(),
            Some(Setting::Known(Given::Text(text))) => return Ok(Value::Text(text.into(), None)),
            Some(Setting::Known(Given::Continuous)) => return Ok(Value::Continuous),
            None if matches!(formula.expr, Expr::Continuous) => return Ok(Value::Continuous),
            None if formula.ty == Type::Text => return self.text(default),
            None => self.default_number(index)?,
        };
        let value = self.moved_param(index, value);
        Ok(value.constant().map_or(Value::Open(value), Value::Number))
    }

    /// The default of a param that is not text.
    fn default_number(&mut self, index: usize) -> Outcome<Val> {
        let Named { name, span, value } = &self.program.params[index];
        if self.program.formulas[*value].needs.any(Needs::MARKET) && self.is_in_force()? {
            let message = format!(
                "`{name}` depends on the market at issue, but only today's is known, and stands in for it"
            );
            self.warn(Problem::warning(message).at(*span).help(format!("set `{name}` from outside")));
        }
        self.at_issue(*value)
    }

    /// A param as a value of the present graph. Text counts as zero.
    pub(in crate::plan) fn param_value(&mut self, index: usize) -> Outcome<Val> {
        Ok(match self.param(index)? {
            Value::Number(number) => number.into(),
            Value::Open(value) => value,
            Value::Text(..) | Value::Continuous => Val::ZERO,
        })
    }

    /// A param as a value of another graph; NaN if it has none that is known today.
    pub fn param_in(&mut self, param: usize, graph: &mut Graph) -> Val {
        match self.param_value(param) {
            Ok(value) if !self.is_random(value) => graph.import_one(&self.graph, value),
            Ok(_) | Err(_) => graph.void(),
        }
    }

    /// A param's number, if it has one that is known today.
    pub fn number_of(&mut self, param: usize) -> Option<f64> {
        if let Ok(Value::Number(number)) = self.param(param) { Some(number) } else { None }
    }

    /// The value that the contract gives a var at issue.
    pub(in crate::plan) fn issue_value(&mut self, var: usize) -> Outcome<Val> {
        let Named { name, span, value } = &self.program.vars[var];
        self.lazily(
            name,
            *span,
            |planner| &mut planner.known.issue_values[var],
            |planner| planner.at_issue(*value),
        )
    }

    /// A formula at issue. It depends on the path only if issue is yet to come.
    pub(in crate::plan) fn at_issue(&mut self, id: ExprId) -> Outcome<Val> {
        let value = self.number(id, &Frame::AT_ISSUE)?;
        let is_fixed = self.graph.dependence(value) == Dependence::default();
        if is_fixed { self.known_number(id, value).map(Val::from) } else { Ok(value) }
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::Fixture;

    #[test]
    fn a_default_follows_the_param_that_it_names() {
        let fixture = Fixture::new(
            "term = 1
            param premium = 100
            param benefit = 12 * premium
            at maturity { pay claim = benefit }",
        )
        .with("premium", "250");
        let benefit = crate::ir::find(&fixture.program.params, "benefit").unwrap();
        assert_eq!(fixture.planner().number_of(benefit), Some(3000.0));
    }
}
