//! Lists. Their lengths are fixed, so each becomes its entries here, and only an index is left to
//! the planner.

use std::ops::Range;

use super::formulas::Scope;
use super::{Checker, Symbol, push};
use crate::diagnostic::{Problem, Span, short};
use crate::ir::{Expr, ExprId, Named, Needs, Place, Type};
use crate::limits;
use crate::syntax::ast::{self, Definition, Form, Kind, Name};

/// Adds an item, or one for each entry if it is a list, and returns the place of the first.
pub(super) fn push_entries(items: &mut Vec<Named>, item: Named, length: Option<usize>) -> usize {
    let Some(length) = length else { return push(items, item) };
    let entry = |index: usize| Named { name: format!("{}[{index}]", item.name), ..item };
    items.extend((1..=length).map(entry));
    items.len() - length
}

fn too_long(span: Span) -> Problem {
    Problem::error(format!("a list has from 1 to {} entries", limits::LIST_LENGTH)).at(span)
}

impl<'a> Checker<'a> {
    /// The length of a param or a var that is a list. After an error it is 1.
    pub(super) fn declared_length(&mut self, definition: &Definition) -> Option<usize> {
        let (length, span) = match (&definition.length, &definition.value.form) {
            (Some(ast::Expr { form: Form::Number(length), span }), _) if length.fract() == 0.0 => {
                (*length as usize, *span)
            }
            (Some(other), _) => {
                let problem = Problem::error("the length of a list is written as a whole number");
                self.report(problem.at(other.span).help("write `var fund[10] = 0`"));
                return Some(1);
            }
            (None, Form::List(entries)) if matches!(definition.kind, Kind::Param | Kind::Var) => {
                (entries.len(), definition.value.span)
            }
            (None, _) => return None,
        };
        if !(1..=limits::LIST_LENGTH).contains(&length) {
            self.report(too_long(span));
            return Some(1);
        }
        self.param_entries += if definition.kind == Kind::Param { length } else { 0 };
        if self.param_entries > limits::PARAM_ENTRIES {
            let message = format!("the limit is {} entries in all the params", limits::PARAM_ENTRIES);
            self.report(Problem::error(message).at(span));
            return Some(1);
        }
        Some(if self.program.vars.len() > limits::VARS { 1 } else { length })
    }

    /// The entries of a list, or else so many copies of a formula.
    pub(super) fn entries_or_copies(&self, id: ExprId, copies: usize) -> Vec<ExprId> {
        match &self.program.formulas[id].expr {
            Expr::List(entries) => entries.clone(),
            _ => vec![id; copies],
        }
    }

    /// The value of a declared list: one number for all its entries, or a list as long.
    pub(super) fn list_of_length(&mut self, value: &'a ast::Expr, length: usize) -> ExprId {
        let id = self.one_of(value, &[], &[Type::Number, Type::List]);
        match self.entries_or_copies(id, length).len() {
            found if found == length => id,
            found => {
                let message = format!("the list is declared with {length} entries, but this has {found}");
                self.reject(Problem::error(message).at(value.span))
            }
        }
    }

    pub(super) fn list(&mut self, entries: &'a [ast::Expr], span: Span, scope: &Scope<'a>) -> ExprId {
        if entries.len() > limits::LIST_LENGTH {
            return self.reject(too_long(span));
        }
        let entries = entries.iter().map(|entry| self.typed(entry, scope, Type::Number)).collect();
        self.add(Expr::List(entries), span, Type::List, Needs::NOTHING)
    }

    /// The list of these params or vars.
    pub(super) fn declared_list(&mut self, kind: Kind, items: Range<usize>, span: Span) -> ExprId {
        let entry = |item: usize| match kind {
            Kind::Var => self.add(Expr::Var(item), span, Type::Number, Needs::POLICY),
            _ => self.add(Expr::Param(item), span, Type::Number, Needs::NOTHING),
        };
        let entries = items.map(entry).collect();
        self.add(Expr::List(entries), span, Type::List, Needs::NOTHING)
    }

    /// If `yes` and `no` are lists, the choice between them entry by entry.
    pub(super) fn choice_of_lists(
        &mut self,
        condition: ExprId,
        yes: ExprId,
        no: ExprId,
    ) -> Option<Vec<ExprId>> {
        let length = [yes, no].into_iter().find_map(|id| match &self.program.formulas[id].expr {
            Expr::List(entries) => Some(entries.len()),
            _ => None,
        })?;
        let span = self.program.formulas[no].span;
        let [yes, no] = [yes, no].map(|id| self.entries_or_copies(id, length));
        if no.len() != length {
            let message = format!("the first list has {length} entries, but this one has {}", no.len());
            self.report(Problem::error(message).at(span));
        }
        let choice = |(yes, no)| self.add(Expr::If(condition, yes, no), span, Type::Number, Needs::NOTHING);
        Some(yes.into_iter().zip(no).map(choice).collect())
    }

    pub(super) fn entry(
        &mut self,
        [list, index]: &'a [ast::Expr; 2],
        span: Span,
        scope: &Scope<'a>,
    ) -> ExprId {
        let list = self.typed(list, scope, Type::List);
        let index = self.count(index, scope, "an index");
        let Expr::List(entries) = &self.program.formulas[list].expr else { return self.anything() };
        let entries = entries.clone();
        match self.fixed_place(index, entries.len()) {
            Some(place) => entries[place],
            None => self.add(Expr::Entry { entries, index }, span, Type::Number, Needs::NOTHING),
        }
    }

    /// The place, from 0, that an index means if it is written as a number.
    fn fixed_place(&mut self, index: ExprId, length: usize) -> Option<usize> {
        let formula = &self.program.formulas[index];
        let Expr::Number(number) = formula.expr else { return None };
        if number.fract() == 0.0 && (1.0..=length as f64).contains(&number) {
            return Some(number as usize - 1);
        }
        let message = format!("the entries are numbered from 1 to {length}, but this is {}", short(number));
        self.report(Problem::error(message).at(formula.span));
        Some(0)
    }

    /// What an assignment to the var of this `symbol` changes.
    pub(super) fn place(
        &mut self,
        symbol: usize,
        name: &Name,
        index: Option<&'a ast::Expr>,
        scope: &Scope<'a>,
    ) -> Place {
        let Symbol { index: first, length, .. } = self.symbols[symbol];
        let text = &name.text;
        let problem = match (length, index) {
            (None, None) => return Place::var(first),
            (Some(length), Some(index)) => {
                let index = self.count(index, scope, "an index");
                return match self.fixed_place(index, length) {
                    Some(place) => Place::var(first + place),
                    None => Place { first, length, index: Some(index) },
                };
            }
            (Some(length), None) => Problem::error(format!("`{text}` is a list, and changes entry by entry"))
                .help(format!("write `for k from 1 to {length} {{ {text}[k] = … }}`")),
            (None, Some(_)) => Problem::error(format!("`{text}` is not a list"))
                .help(format!("declare it with its length: `var {text}[10] = …`")),
        };
        self.report(problem.at(name.span));
        Place::var(first)
    }
}
