//! Calls of functions, laws and models, held against their signatures.

use super::Checker;
use super::formulas::Scope;
use super::functions::{Callee, signature};
use crate::diagnostic::{Problem, Span};
use crate::ir::{Accepts, Argument, Call, Expr, ExprId, Function, Needs, Signature, Type};
use crate::syntax::ast::{self, Form, Name};

pub fn allowed(accepts: Accepts) -> Needs {
    match accepts {
        Accepts::Params => Needs::NOTHING,
        Accepts::Time => allowed(Accepts::Params) | Needs::TIME | Needs::DT | Needs::COUNTER,
        Accepts::Market => allowed(Accepts::Time) | Needs::MARKET,
        Accepts::History => allowed(Accepts::Market) | Needs::PAST,
        Accepts::Anything => allowed(Accepts::History) | Needs::POLICY | Needs::TIME_IN_STATE,
    }
}

impl<'a> Checker<'a> {
    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let own =
            self.names.get(name.text.as_str()).map(|symbol| (*symbol, self.symbols[*symbol].definition));
        let problem = match (own, signature(&name.text)) {
            (Some((symbol, ast::Definition { parameters: Some(parameters), .. })), _) => {
                self.symbols[symbol].used = true;
                return self.call_formula(symbol, parameters, arguments, span, scope);
            }
            _ if name.text == "root" || name.text == "sum" && arguments.len() != 1 => {
                return self.call_over_a_range(name, arguments, span, scope);
            }
            (_, Some((signature, callee))) => {
                return self.call_built_in(signature, callee, arguments, span, scope);
            }
            (Some((_, definition)), _) => Problem::error(format!(
                "`{}` is a {} and takes no arguments",
                name.text,
                definition.kind.noun()
            ))
            .help("to multiply, write `*`; for an earlier market value, `previous(…)`"),
            (None, None) => self.unknown_function(&name.text),
        };
        self.reject(problem.at(name.span))
    }

    fn call_formula(
        &mut self,
        symbol: usize,
        parameters: &[Name],
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let mut values = vec![None; parameters.len()];
        for (position, argument) in arguments.iter().enumerate() {
            let label = argument.label.as_ref();
            let slot =
                label.map_or(Some(position), |label| parameters.iter().position(|p| p.text == label.text));
            let value = self.formula(&argument.value, scope);
            if let Some(slot) = slot.and_then(|slot| values.get_mut(slot)) {
                *slot = Some(value);
            }
        }
        match values.into_iter().collect::<Option<Vec<_>>>().filter(|values| values.len() == arguments.len())
        {
            Some(values) => self.expand(symbol, values, span),
            None => {
                let name = &self.symbols[symbol].definition.name.text;
                let list = parameters.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(", ");
                self.reject(Problem::error(format!("these arguments do not fit `{name}({list})`")).at(span))
            }
        }
    }

    fn call_built_in(
        &mut self,
        signature: &'static Signature,
        callee: Callee,
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let Some(call) = self.arguments(signature, arguments, span, scope) else { return self.anything() };
        if signature.positional.first().is_some_and(|first| first.ty == Type::Decrement) {
            for decrement in &call.positional {
                self.require_fixed_law(*decrement, signature.name);
            }
        }
        let function = match callee {
            Callee::Model(ty) => return self.add(Expr::Model(call), span, ty, Needs::NOTHING),
            Callee::Function(Function::Lookup) => return self.lookup(call, span),
            Callee::Function(function) => function,
        };
        let needs = match function {
            Function::ByYear | Function::Q | Function::Survival => Needs::TIME,
            Function::Previous => Needs::PAST,
            Function::Bond | Function::ZeroRate => Needs::TIME | Needs::MARKET,
            Function::AnnuityDue
            | Function::TermInsurance
            | Function::PureEndowment
            | Function::Endowment => {
                if call.get("interest").is_some() {
                    Needs::TIME
                } else {
                    Needs::TIME | Needs::MARKET
                }
            }
            _ => Needs::NOTHING,
        };
        let is_of_dates = matches!(function, Function::Min | Function::Max)
            && self.type_of(call.positional[0]) == Type::Date;
        let ty = if is_of_dates { Type::Date } else { Type::Number };
        self.add(Expr::Function(function, call), span, ty, needs)
    }

    fn require_fixed_law(&mut self, decrement: ExprId, function: &str) {
        let formulas = &self.program.formulas;
        for part in formulas.parts(decrement) {
            let Expr::Decrement(index) = formulas[part].expr else { continue };
            let named = &self.program.decrements[index];
            let excess = formulas[named.value].needs.beyond(allowed(Accepts::Time));
            if excess != Needs::NOTHING {
                let problem =
                    Problem::error(format!("`{function}` needs a decrement that depends on `t` alone"))
                        .at(formulas[part].span)
                        .label(
                            formulas[formulas.source_of(named.value, excess)].span,
                            format!("`{}` depends on this", named.name),
                        )
                        .help("declare a second decrement with fixed rates as the basis");
                return self.report(problem);
            }
        }
    }

    fn arguments(
        &mut self,
        signature: &'static Signature,
        arguments: &'a [ast::Argument],
        span: Span,
        scope: &Scope<'a>,
    ) -> Option<Call> {
        let mut call = Call { name: signature.name, positional: vec![], named: vec![] };
        let mut fits = true;
        for argument in arguments {
            match match_argument(signature, &call, argument) {
                Ok(wanted) => {
                    let id = self.argument(&call, wanted, &argument.value, scope);
                    match (&argument.label, &self.program.formulas[id].expr) {
                        (Some(label), _) => call.named.push((label.text.clone(), id)),
                        (None, Expr::List(entries)) => call.positional.extend(entries),
                        (None, _) => call.positional.push(id),
                    }
                }
                Err(problem) => {
                    self.report(problem);
                    fits = false;
                }
            }
        }
        let positional = signature.positional.iter().skip(call.positional.len());
        let named = signature.named.iter().filter(|wanted| call.get(wanted.name).is_none());
        let missing: Vec<_> =
            positional.chain(named).filter(|wanted| wanted.required).map(|a| a.name).collect();
        if fits && !missing.is_empty() {
            let message = format!("`{}` needs {}", signature.name, crate::diagnostic::listed(&missing));
            self.report(Problem::error(message).at(span).help(format!("write `{}`", signature.usage())));
        }
        (fits && missing.is_empty()).then_some(call)
    }

    /// `call` holds the arguments before this one.
    fn argument(
        &mut self,
        call: &Call,
        wanted: &Argument,
        value: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> ExprId {
        // A column of a lookup table may be named without quotes.
        if let ("lookup", "column", Form::Name(word)) = (call.name, wanted.name, &value.form) {
            let declared = self.names.get(word.as_str()).map(|symbol| self.symbols[*symbol].definition);
            let being_defined = declared
                .is_some_and(|d| self.open.iter().any(|s| std::ptr::eq(self.symbols[*s].definition, d)));
            if scope.iter().all(|local| local.0 != word) && (declared.is_none() || being_defined) {
                return self.add(Expr::Text(word.clone()), value.span, Type::Text, Needs::NOTHING);
            }
        }
        let id = match (call.name, wanted.ty) {
            ("lookup", Type::Unknown) => self.key(value, scope),
            (_, Type::Unknown) if wanted.name == "row" => {
                self.one_of(value, scope, &[Type::Text, Type::Number, Type::Date])
            }
            (_, Type::Unknown) => self.one_of(value, scope, &[Type::Number, Type::Text]),
            ("min" | "max", _) => match call.positional.first().map(|first| self.type_of(*first)) {
                Some(Type::Date) => self.typed(value, scope, Type::Date),
                Some(Type::Number) => self.one_of(value, scope, &[Type::Number, Type::List]),
                _ => self.one_of(value, scope, &[Type::Number, Type::List, Type::Date]),
            },
            ("by_year", _) => self.one_of(value, scope, &[Type::Number, Type::List]),
            (_, Type::Decrement) => self.exit(value, scope),
            (_, ty) => self.typed(value, scope, ty),
        };
        if wanted.name == "quantity"
            && self.type_of(id) != Type::Unknown
            && !self.program.formulas[id].needs.any(Needs::MARKET)
        {
            let help = "to remember anything else, copy it into a var";
            return self
                .reject(Problem::error("`previous` takes a market quantity").at(value.span).help(help));
        }
        let name = if wanted.name == "w#" { "loading" } else { wanted.name };
        self.restrict(id, allowed(wanted.accepts), &format!("the {name} of `{}`", call.name));
        id
    }

    /// The name of a decrement, or the first or the last of several.
    fn exit(&mut self, value: &'a ast::Expr, scope: &Scope<'a>) -> ExprId {
        let id = self.formula(value, scope);
        match self.program.formulas[id].expr {
            Expr::Model(Call { name: "first_of" | "last_of", .. }) => id,
            _ => self.expect(id, value.span, &[Type::Decrement]),
        }
    }
}

/// The place in the signature that an argument fills, given those before it.
fn match_argument(
    signature: &'static Signature,
    call: &Call,
    argument: &ast::Argument,
) -> Result<&'static Argument, Problem> {
    let name = signature.name;
    let Some(label) = &argument.label else {
        let repeated = signature.positional.last().filter(|last| last.name == "*");
        return signature.positional.get(call.positional.len()).or(repeated).ok_or_else(|| {
            let problem = match (name, signature.named.is_empty()) {
                ("flat", _) => {
                    let help = "write `flat(annual: …)` or `flat(continuous: …)`";
                    return Problem::error("a rate needs its compounding").at(argument.value.span).help(help);
                }
                ("round", _) => {
                    let help = "for two decimals, write `round(x, to: 0.01)`";
                    return Problem::error("`round` takes a unit, with its label")
                        .at(argument.value.span)
                        .help(help);
                }
                (_, true) => Problem::error(format!("too many arguments for `{name}`")),
                (_, false) => Problem::error(format!("this argument of `{name}` needs a label")),
            };
            problem.at(argument.value.span).help(format!("write `{}`", signature.usage()))
        });
    };
    if call.get(&label.text).is_some() {
        return Err(Problem::error(format!("`{}` is given twice", label.text)).at(label.span));
    }
    signature.named.iter().find(|wanted| wanted.answers_to(&label.text)).ok_or_else(|| {
        Problem::error(format!("`{name}` has no argument `{}`", label.text))
            .at(label.span)
            .help(format!("write `{}`", signature.usage()))
            .suggest(&label.text, signature.named.iter().map(|wanted| wanted.name.replace('#', "1")))
    })
}
