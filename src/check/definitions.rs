//! The second pass: the formula of each symbol, the correlations and the requirements.

use super::scope::Binding;
use super::{Checker, Symbol, declared_twice};
use crate::diagnostic::{Problem, Span};
use crate::ir::{self, Expr, ExprId, Needs, Noise, Requirement, Signature, Type};
use crate::syntax::ast::{self, Correlation, Declaration, Definition, Form, Kind, Name};

impl<'a> Checker<'a> {
    /// Checks every formula of the contract, whether or not anything uses it.
    pub(super) fn define(&mut self, declarations: &'a [Declaration]) {
        for symbol in 0..self.symbols.len() {
            if let Some(parameters) = &self.symbols[symbol].definition.parameters {
                let arguments = parameters.iter().map(|_| self.placeholder()).collect();
                self.expand(symbol, arguments, Span::default());
            } else {
                self.resolve(symbol, Span::default());
            }
        }

        for declaration in declarations {
            match declaration {
                Declaration::Market(_, correlations) => {
                    for correlation in correlations {
                        self.correlation(correlation);
                    }
                }
                Declaration::Require(condition, message) => self.requirement(condition, message),
                Declaration::Block(block) => self.block(block),
                Declaration::Title(_)
                | Declaration::Define(_)
                | Declaration::States(_)
                | Declaration::Use(_)
                | Declaration::Expect(_) => {}
            }
        }
    }

    /// The checked formula of a symbol, worked out on first use.
    pub(super) fn resolve(&mut self, symbol: usize, used_at: Span) -> ExprId {
        if let Some(value) = self.symbols[symbol].value {
            return value;
        }
        if let Some(cycle) = self.cycle(symbol, used_at) {
            return self.reject(cycle);
        }

        let Symbol { definition, length, .. } = self.symbols[symbol];
        self.resolving.push(symbol);
        let value = self.definition(definition, length);
        self.resolving.pop();

        self.symbols[symbol].value = Some(value);
        self.store_in_program(symbol, value);
        value
    }

    /// Gives a symbol's item in the program its `value`, or each entry of a list its own.
    fn store_in_program(&mut self, symbol: usize, value: ExprId) {
        let Symbol { definition, index, length, .. } = self.symbols[symbol];
        let entries = match length {
            Some(length) => self.entries_or_copies(value, length),
            None => vec![value],
        };
        let items = match definition.kind {
            Kind::Grid | Kind::Param => &mut self.program.params,
            Kind::Var => &mut self.program.vars,
            Kind::Decrement => &mut self.program.decrements,
            Kind::Quantity => &mut self.program.quantities,
            Kind::Formula | Kind::Guarantee => return,
        };
        for (item, entry) in items[index..].iter_mut().zip(entries) {
            item.value = entry;
        }
    }

    /// Writes out a formula with parameters for one call.
    pub(super) fn expand(&mut self, symbol: usize, arguments: Vec<ExprId>, used_at: Span) -> ExprId {
        if let Some(cycle) = self.cycle(symbol, used_at) {
            return self.reject(cycle);
        }
        let definition = self.symbols[symbol].definition;
        let parameters = definition.parameters.as_deref().unwrap_or_default();
        for (position, parameter) in parameters.iter().enumerate() {
            if let Some(first) = parameters[..position].iter().find(|first| first.text == parameter.text) {
                self.report(declared_twice(parameter, first.span));
            }
        }
        let scope: Vec<_> = parameters
            .iter()
            .zip(arguments)
            .map(|(name, value)| Binding { name: &name.text, value })
            .collect();

        // A call that only passes its argument on adds no operation, yet must count towards the limit.
        self.add(Expr::Invalid, used_at, Type::Unknown, Needs::NOTHING);
        self.resolving.push(symbol);
        let id = self.formula(&definition.value, &scope);
        self.resolving.pop();
        id
    }

    /// The error for using a symbol within its own definition, if this is such a use.
    fn cycle(&self, symbol: usize, used_at: Span) -> Option<Problem> {
        let first = self.resolving.iter().position(|outer| *outer == symbol)?;
        let name = |symbol: &usize| self.symbols[*symbol].definition.name.text.as_str();
        let chain: Vec<_> = self.resolving[first..].iter().chain([&symbol]).map(name).collect();
        let message = format!("`{}` is defined in terms of itself: {}", chain[0], chain.join(" → "));
        let help = "a value that builds on its own past is a `var`, updated in a block";
        Some(Problem::error(message).at(used_at).help(help))
    }

    /// Checks the formula of a definition against what its kind allows. `length` is that of a list.
    fn definition(&mut self, definition: &'a Definition, length: Option<usize>) -> ExprId {
        let Definition { kind, name, value, .. } = definition;
        if name.text == "step" && matches!(&value.form, Form::Name(word) if word == "continuous") {
            return self.program.formulas.add(Expr::Continuous, value.span, Type::Number, Needs::NOTHING);
        }

        let known_at_issue = Needs::TIME | Needs::DT | Needs::MARKET;
        match kind {
            Kind::Formula => self.formula(value, &[]),
            Kind::Guarantee => self.typed(value, &[], Type::Number),
            Kind::Decrement => self.typed(value, &[], Type::Law),
            Kind::Quantity if name.text == "interest" => self.one_of(value, &[], &[Type::Model, Type::Curve]),
            Kind::Quantity => self.typed(value, &[], Type::Model),
            Kind::Grid => self.value_at_issue(definition, length, &[Type::Number], Needs::NOTHING),
            Kind::Param => {
                let types = [Type::Number, Type::Text, Type::Condition, Type::Date];
                self.value_at_issue(definition, length, &types, known_at_issue)
            }
            Kind::Var => {
                let allowed = known_at_issue | Needs::POLICY | Needs::TIME_IN_STATE;
                self.value_at_issue(definition, length, &[Type::Number, Type::Condition], allowed)
            }
        }
    }

    /// The value of a param, or the first value of a var: a list of this `length`, or else one of the `types`.
    fn value_at_issue(
        &mut self,
        definition: &'a Definition,
        length: Option<usize>,
        types: &[Type],
        allowed: Needs,
    ) -> ExprId {
        let id = match length {
            Some(length) => self.list_of_length(&definition.value, length),
            None => self.one_of(&definition.value, &[], types),
        };
        self.restrict(id, allowed, &format!("`{}` is fixed at issue, so it", definition.name.text));
        id
    }

    fn requirement(&mut self, condition: &'a ast::Expr, message: &Name) {
        let id = self.typed(condition, &[], Type::Condition);
        self.restrict(id, Needs::TIME | Needs::DT | Needs::MARKET | Needs::POLICY, "`require`");
        self.program.requirements.push(Requirement { condition: id, message: message.text.clone() });
    }

    fn correlation(&mut self, line: &'a Correlation) {
        let value = self.fixed_number(&line.value, "a correlation");
        let mut sides = vec![];
        for name in &line.between {
            sides.push(self.noise(name));
        }

        let [first, second] = sides[..] else {
            self.report(Problem::error("a correlation is between two market quantities").at(line.span));
            return;
        };
        // A side that is unknown has been reported.
        let (Some(first), Some(second)) = (first, second) else { return };

        let is_the_same =
            |other: &&ir::Correlation| other.between == [first, second] || other.between == [second, first];
        if first == second {
            self.report(Problem::error("a quantity's correlation with itself is always 1").at(line.span));
        } else if let Some(earlier) = self.program.correlations.iter().find(is_the_same) {
            let problem = Problem::error("this correlation is given twice").label(earlier.span, "first here");
            self.report(problem.at(line.span));
        } else {
            self.program.correlations.push(ir::Correlation {
                between: [first, second],
                value,
                span: line.span,
            });
        }
    }

    /// The quantity or the shared motion that one side of a correlation names.
    fn noise(&mut self, name: &Name) -> Option<Noise> {
        if let Some(quantity) = ir::find(&self.program.quantities, &name.text) {
            return Some(Noise::Quantity(quantity));
        }
        if let Some(number) = Signature::shared_motion(&name.text) {
            return Some(Noise::Shared(number));
        }
        let known = self.program.quantities.iter().map(|quantity| &quantity.name);
        let problem = Problem::error(format!("there is no market quantity `{}`", name.text)).at(name.span);
        self.report(problem.suggest(&name.text, known));
        None
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::assert_error;

    #[test]
    fn a_cycle_is_named_in_full() {
        assert_error("let a = b + 1\nlet b = c\nlet c = 2 * a", "a", "itself: a → b → c → a");
        assert_error("let f(x) = 1 + f(x)", "f(x)", "itself: f → f");
    }

    #[test]
    fn a_correlation_is_a_constant_between_two_known_quantities() {
        let line = "correlation(fund, fund) = 0";
        assert_error(&format!("market {{ {line} }}"), line, "with itself is always 1");
        let line = "correlation(fund) = 0";
        assert_error(&format!("market {{ {line} }}"), line, "between two market quantities");
        assert_error("market { correlation(fnud, interest) = 0 }", "fnud", "did you mean `fund`?");
        assert_error("market { correlation(fund, interest) = t / 100 }", "t", "cannot depend on time");
    }
}
