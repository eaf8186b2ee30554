//! The arguments of a call that depend on the params alone: text, paths, choices and constants.

use std::path::PathBuf;

use crate::data::{Decimal, Reading, Taken};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::ir::{Call, Expr, ExprId, Function, Type};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Value};

impl<'a> Planner<'a> {
    /// Follows `if` to the text, law, curve or model that it chooses.
    pub(in crate::plan) fn chosen(&mut self, mut id: ExprId) -> Outcome<ExprId> {
        while let Expr::If(condition, yes, no) = self.program.formulas[id].expr {
            let holds = self.constant(condition, &Frame::AT_ISSUE)? != 0.0;
            id = if holds { yes } else { no };
        }
        Ok(id)
    }

    /// The call of the law, curve or model that a formula chooses, and where that call stands.
    pub(in crate::plan) fn model(&mut self, id: ExprId) -> Outcome<(&'a Call, Span)> {
        let formula = &self.program.formulas[self.chosen(id)?];
        let Expr::Model(call) = &formula.expr else {
            unreachable!("the checker lets only a law, a curve or a model through")
        };
        Ok((call, formula.span))
    }

    /// Text, or a constant number where an argument may be either.
    pub(super) fn text(&mut self, id: ExprId) -> Outcome<Value> {
        let id = self.chosen(id)?;
        let formula = &self.program.formulas[id];
        if let Expr::Text(text) = &formula.expr {
            return Ok(Value::Text(text.as_str().into(), Some(formula.span.file)));
        }
        if let Expr::Function(Function::Lookup, call) = &formula.expr
            && formula.ty == Type::Text
        {
            return self.lookup_text(id, call);
        }
        if let Expr::Param(index) = formula.expr {
            let value = self.param(index)?;
            if !matches!(value, Value::Open(_)) {
                return Ok(value);
            }
        }
        self.constant(id, &Frame::AT_ISSUE).map(Value::Number)
    }

    /// The path of a file. One that is written in a contract is relative to that contract.
    pub(in crate::plan) fn file_path(&mut self, id: ExprId) -> Outcome<PathBuf> {
        let value = self.text(id)?;
        if let Value::Text(text, Some(file)) = &value {
            return Ok(self.sources.resolve(*file, text));
        }
        Ok(value.to_string().into())
    }

    /// A text argument, if it was given.
    pub(in crate::plan) fn word(&mut self, call: &Call, label: &str) -> Outcome<Option<String>> {
        let Some(id) = call.get(label) else { return Ok(None) };
        Ok(Some(self.text(id)?.to_string()))
    }

    /// What a text argument means, which must be one of the names in `choices`. The first is the default.
    pub(in crate::plan) fn choice<T: Copy>(
        &mut self,
        call: &Call,
        label: &str,
        choices: &[(&str, T)],
    ) -> Outcome<T> {
        let Some(id) = call.get(label) else { return Ok(choices[0].1) };
        let word = self.text(id)?.to_string();
        let spelling = word.to_lowercase().replace([' ', '-'], "_");
        if let Some((_, meaning)) = choices.iter().find(|(name, _)| *name == spelling) {
            return Ok(*meaning);
        }
        let problem = Problem::error(format!("`{label}` cannot be \"{word}\"")).at(self.span(id));
        Err(problem.suggest(&word, choices.iter().map(|(name, _)| *name)))
    }

    /// A constant argument, if it was given.
    pub(in crate::plan) fn argument(&mut self, call: &Call, label: &str) -> Outcome<Option<f64>> {
        let Some(id) = call.get(label) else { return Ok(None) };
        self.constant(id, &Frame::AT_ISSUE).map(Some)
    }

    /// A constant argument that must satisfy `holds`, as `rule` says in words.
    pub(in crate::plan) fn argument_that(
        &mut self,
        call: &Call,
        label: &str,
        rule: &str,
        holds: impl Fn(f64) -> bool,
    ) -> Outcome<Option<f64>> {
        let Some(id) = call.get(label) else { return Ok(None) };
        let value = self.constant(id, &Frame::AT_ISSUE)?;
        if !holds(value) {
            let message = format!("`{label}` {rule}, but it is {}", short(value));
            return Err(Problem::error(message).at(self.span(id)));
        }
        Ok(Some(value))
    }

    /// The arguments that say how to read a file, which tables and curves have in common.
    pub(in crate::plan) fn file_reading(&mut self, call: &Call) -> Outcome<Reading> {
        let marks = [("auto", None), ("point", Some(Decimal::Point)), ("comma", Some(Decimal::Comma))];
        let decimal = self.choice(call, "decimal", &marks)?;
        Ok(Reading {
            sheet: self.word(call, "sheet")?,
            unit: self.word(call, "unit")?,
            cells: self.word(call, "cells")?,
            decimal,
            ..Reading::default()
        })
    }

    /// Passes on the warnings that a file may have been misread.
    pub(in crate::plan) fn warn_of_doubts<T>(&mut self, taken: &Taken<T>, span: Span) {
        for doubt in &taken.doubts {
            self.warn(doubt.clone().at(span));
        }
    }
}
