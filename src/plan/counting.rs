//! Indices, the rounds of `for` and `sum`, and `root`.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Binary, Val};
use crate::ir::{Expr, ExprId, Needs, Range};
use crate::limits;
use crate::numerics::whole;

impl Planner<'_> {
    fn whole_number(&mut self, id: ExprId, frame: &Frame) -> Outcome<i64> {
        let value = self.number(id, frame)?;
        if value.node().is_some() && self.program.formulas[id].needs.any(Needs::TIME) {
            self.require_known_clock(frame)?;
        }
        let number = self.pinned(value).and_then(|value| self.known_number(id, value))?;
        whole(number).ok_or_else(|| {
            Problem::error(format!("this must be a whole number, but it is {}", short(number)))
                .at(self.span(id))
        })
    }

    /// The values that a counter takes.
    pub(super) fn rounds(
        &mut self,
        range: Range,
        frame: &Frame,
    ) -> Outcome<impl Iterator<Item = f64> + use<>> {
        let from = self.whole_number(range.from, frame)?;
        let to = self.whole_number(range.to, frame)?;
        let by = range.by.map_or(Ok(1), |by| self.whole_number(by, frame))?;
        let span = self.span(range.from).to(self.span(range.by.unwrap_or(range.to)));
        if by == 0 {
            return Err(Problem::error("`by` cannot be zero").at(span));
        }
        let count = ((to - from) as f64 / by as f64).floor() + 1.0;
        limits::at_most(count, limits::ROUNDS, "rounds").map_err(|problem| problem.at(span))?;
        let is_written_out = |id: ExprId| matches!(self.program.formulas[id].expr, Expr::Number(_));
        if count < 1.0 && range.formulas().all(is_written_out) {
            self.warn(Problem::warning("this range is empty").at(span).help("count down with `by -1`"));
        }
        self.spend(count.max(0.0) as usize).map_err(|problem| problem.or_at(span))?;
        Ok((0..count as i64).map(move |round| (from + round * by) as f64))
    }

    pub(super) fn sum(&mut self, id: ExprId, range: Range, term: ExprId, frame: &Frame) -> Outcome<Val> {
        // A sum that counts or looks ahead from the policy's own time is one entry of a table.
        if self.opening.is_some()
            && self.needs_a_known_clock(range, term)
            && let Some(entry) = self.tabulated_formula(id, frame)?
        {
            return Ok(entry);
        }
        let mut sum = Val::ZERO;
        for count in self.rounds(range, frame)? {
            self.counters[range.counter] = count.into();
            let term = self.number(term, frame)?;
            sum = self.graph.as_written(Binary::Add, sum, term);
        }
        Ok(sum)
    }

    fn needs_a_known_clock(&self, range: Range, term: ExprId) -> bool {
        let formulas = &self.program.formulas;
        let names_a_decrement = |part: ExprId| matches!(formulas[part].expr, Expr::Decrement(_));
        range.formulas().any(|bound| formulas[bound].needs.any(Needs::TIME))
            || formulas[term].needs.any(Needs::TIME)
                && formulas.parts(term).into_iter().any(names_a_decrement)
    }

    pub(super) fn root(&mut self, range: Range, value: ExprId, frame: &Frame) -> Outcome<Val> {
        let ends = [self.number(range.from, frame)?, self.number(range.to, frame)?];
        let unknown = self.graph.unknown();
        self.counters[range.counter] = unknown;
        let value = self.number(value, frame)?;
        Ok(self.graph.zero_of(value, unknown, ends))
    }

    /// An index into a list of this `length`: a whole number within it, or an open value.
    pub(super) fn index(&mut self, id: ExprId, length: usize, frame: &Frame) -> Outcome<Val> {
        let index = self.number(id, frame)?;
        if self.graph.is_open(index) {
            let nearest = self.graph.floor(index.affine(1.0, 0.5));
            let within = self.graph.clamp(nearest, Val::ONE, (length as f64).into());
            let is_within = self.graph.equal(index, within);
            return Ok(self.graph.provided(is_within, within, "an index outside its list"));
        }
        let index = self.known_number(id, index)?;
        match whole(index).filter(|index| (1..=length as i64).contains(index)) {
            Some(index) => Ok((index as f64).into()),
            None => {
                let when = if frame.slots.is_empty() {
                    String::new()
                } else {
                    format!("at t = {} ", short(frame.time()))
                };
                let message = format!(
                    "the entries are numbered from 1 to {length}, but {when}this is {}",
                    short(index)
                );
                Err(Problem::error(message).at(self.span(id)))
            }
        }
    }

    pub(super) fn entry_of(&mut self, entries: &[ExprId], index: ExprId, frame: &Frame) -> Outcome<Val> {
        let index = self.index(index, entries.len(), frame)?;
        if let Some(index) = index.constant() {
            return self.number(entries[index as usize - 1], frame);
        }
        let mut chosen = Val::ZERO;
        for (entry, number) in entries.iter().zip(1..) {
            let is_it = self.graph.equal(index, f64::from(number).into());
            let entry = self.number(*entry, frame)?;
            chosen = self.graph.select(is_it, entry, chosen);
        }
        Ok(chosen)
    }

    /// Puts `value` in the slot that `index` picks, or in the only one.
    pub(super) fn assign(&mut self, slots: &mut [Val], index: Option<Val>, value: Val) {
        let index = index.unwrap_or(Val::ONE);
        if let Some(index) = index.constant() {
            slots[index as usize - 1] = value;
            return;
        }
        for (slot, number) in slots.iter_mut().zip(1..) {
            let is_it = self.graph.equal(index, f64::from(number).into());
            *slot = self.graph.select(is_it, value, *slot);
        }
    }
}
