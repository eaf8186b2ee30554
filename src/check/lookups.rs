//! The keys and the type of a `lookup`.
//!
//! Its use decides what it gives: a number in a sum, text beside text. Where the use leaves that
//! open, as in `param x = lookup(…)`, the column's first cells decide. The planner then reads the
//! column as that type, and refuses a cell that does not fit.

use super::Checker;
use super::formulas::Scope;
use crate::diagnostic::Span;
use crate::ir::{Call, Expr, ExprId, Function, Needs, Type};
use crate::syntax::ast::{self, Argument, Form};

const CELL_TYPES: [Type; 4] = [Type::Number, Type::Text, Type::Condition, Type::Date];

impl<'a> Checker<'a> {
    pub(super) fn key(&mut self, key: &'a ast::Expr, scope: &Scope<'a>) -> ExprId {
        if let Form::Call(name, arguments) = &key.form
            && let [Argument { label: None, value }] = &arguments[..]
            && let Some((function, name)) = self.inexact_match(&name.text)
        {
            let value = self.one_of(value, scope, &[Type::Number, Type::Date]);
            let call = Call { name, positional: vec![value], named: vec![] };
            return self.add(Expr::Function(function, call), key.span, self.type_of(value), Needs::NOTHING);
        }
        self.one_of(key, scope, &CELL_TYPES)
    }

    /// `band` or `linear`, unless the contract has a function of that name.
    fn inexact_match(&self, name: &str) -> Option<(Function, &'static str)> {
        let own = self.names.get(name).map(|symbol| self.symbols[*symbol].definition);
        let known = [(Function::Band, "band"), (Function::Linear, "linear")];
        known.into_iter().find(|known| known.1 == name && own.is_none_or(|own| own.parameters.is_none()))
    }

    pub(super) fn lookup(&mut self, call: Call, span: Span) -> ExprId {
        let formulas = &self.program.formulas;
        // Text cannot change with time, so it is left to a use that asks for it to say so.
        let is_fixed = call.arguments().all(|id| formulas[id].needs == Needs::NOTHING);
        let ty = self.column_type(&call).filter(|ty| is_fixed || *ty != Type::Text);
        self.add(Expr::Function(Function::Lookup, call), span, ty.unwrap_or(Type::Number), Needs::NOTHING)
    }

    fn column_type(&self, call: &Call) -> Option<Type> {
        let (sources, reader) = self.files?;
        let (path, span) = self.default_text(call.positional[0])?;
        let (column, _) = self.default_text(call.positional[1])?;
        let option = |label: &str| Some(self.default_text(call.get(label)?)?.0);
        reader.column_type(&sources.resolve(span.file, path), option("sheet"), option("cells"), column)
    }

    /// Text that is written out, or that a param has by default.
    fn default_text(&self, mut id: ExprId) -> Option<(&str, Span)> {
        loop {
            let formula = &self.program.formulas[id];
            id = match formula.expr {
                Expr::Text(ref text) => return Some((text, formula.span)),
                Expr::Param(param) if formula.ty == Type::Text => self.program.params[param].value,
                Expr::If(_, first, _) => first,
                _ => return None,
            };
        }
    }

    /// If a formula is a lookup, the same as one that gives `ty`.
    pub(super) fn lookup_as(&mut self, id: ExprId, ty: Type) -> Option<ExprId> {
        let formula = &self.program.formulas[id];
        let Expr::Function(Function::Lookup, call) = &formula.expr else { return None };
        let (lookup, span) = (Expr::Function(Function::Lookup, call.clone()), formula.span);
        if ty == Type::Text {
            self.restrict(id, Needs::NOTHING, "a lookup of text");
        }
        CELL_TYPES.contains(&ty).then(|| self.add(lookup, span, ty, Needs::NOTHING))
    }
}
