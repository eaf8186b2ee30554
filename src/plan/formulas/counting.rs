//! Indices, the rounds of `for` and `sum`, and `root`.

use crate::diagnostic::{Outcome, Problem, short};
use crate::graph::{Binary, Val};
use crate::ir::{Expr, ExprId, Needs, Range};
use crate::limits;
use crate::numerics::whole;
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

impl Planner<'_> {
    /// A formula that must come out as a whole number now.
    fn whole_number(&mut self, id: ExprId, frame: &Frame) -> Outcome<i64> {
        let value = self.number(id, frame)?;
        if value.node().is_some() && self.program.formulas[id].needs.any(Needs::TIME) {
            self.require_known_clock(frame)?;
        }
        let value = self.pinned(value)?;
        let number = self.known_number(id, value)?;
        whole(number).ok_or_else(|| {
            let message = format!("this must be a whole number, but it is {}", short(number));
            Problem::error(message).at(self.span(id))
        })
    }

    /// The values that a counter takes.
    pub(in crate::plan) fn counter_values(
        &mut self,
        range: Range,
        frame: &Frame,
    ) -> Outcome<impl Iterator<Item = f64> + use<>> {
        let from = self.whole_number(range.from, frame)?;
        let to = self.whole_number(range.to, frame)?;
        let by = match range.by {
            Some(by) => self.whole_number(by, frame)?,
            None => 1,
        };
        let last_bound = range.by.unwrap_or(range.to);
        let span = self.span(range.from).to(self.span(last_bound));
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

    /// The value of the formula `id`, which is the sum of a `term` over a `range`.
    pub(super) fn sum_over(&mut self, id: ExprId, range: Range, term: ExprId, frame: &Frame) -> Outcome<Val> {
        // A sum that counts or looks ahead from the policy's own time is one entry of a row.
        if self.opening.is_some()
            && self.needs_a_known_clock(range, term)
            && let Some(entry) = self.tabulated_formula(id, frame)?
        {
            return Ok(entry);
        }

        let mut sum = Val::ZERO;
        for count in self.counter_values(range, frame)? {
            self.counters[range.counter] = count.into();
            let term = self.number(term, frame)?;
            sum = self.graph.as_written(Binary::Add, sum, term);
        }
        Ok(sum)
    }

    /// Whether a sum's bounds depend on the time, or its term reads a decrement at a time.
    fn needs_a_known_clock(&self, range: Range, term: ExprId) -> bool {
        let formulas = &self.program.formulas;
        let needs_time = |id: ExprId| formulas[id].needs.any(Needs::TIME);
        range.formulas().any(needs_time)
            || (needs_time(term) && formulas.has_part(term, |expr| matches!(expr, Expr::Decrement(_))))
    }

    /// The value of the counter, between the ends of its `range`, at which a formula is zero.
    pub(super) fn root_within(&mut self, range: Range, formula: ExprId, frame: &Frame) -> Outcome<Val> {
        let from = self.number(range.from, frame)?;
        let to = self.number(range.to, frame)?;
        let unknown = self.graph.unknown();
        self.counters[range.counter] = unknown;
        let value = self.number(formula, frame)?;
        Ok(self.graph.zero_of(value, unknown, [from, to]))
    }

    /// An index, from 1, into a list of this `length`: a whole number within it, or an open value.
    pub(in crate::plan) fn list_index(&mut self, id: ExprId, length: usize, frame: &Frame) -> Outcome<Val> {
        let index = self.number(id, frame)?;
        if self.graph.is_open(index) {
            let nearest = self.graph.floor(index.affine(1.0, 0.5));
            let within = self.graph.clamp(nearest, Val::ONE, (length as f64).into());
            let is_within = self.graph.equal(index, within);
            return Ok(self.graph.provided(is_within, within, "an index outside its list"));
        }

        let index = self.known_number(id, index)?;
        if let Some(index) = whole(index)
            && (1..=length as i64).contains(&index)
        {
            return Ok((index as f64).into());
        }
        let when =
            if frame.slots.is_empty() { String::new() } else { format!("at t = {} ", short(frame.time())) };
        let message =
            format!("the entries are numbered from 1 to {length}, but {when}this is {}", short(index));
        Err(Problem::error(message).at(self.span(id)))
    }

    /// The entry of a list that an index picks.
    pub(super) fn entry_of(&mut self, entries: &[ExprId], index: ExprId, frame: &Frame) -> Outcome<Val> {
        let index = self.list_index(index, entries.len(), frame)?;
        if let Some(index) = index.constant() {
            return self.number(entries[index as usize - 1], frame);
        }

        let mut chosen = Val::ZERO;
        for (entry, number) in entries.iter().zip(1..) {
            let is_picked = self.graph.equal(index, f64::from(number).into());
            let entry = self.number(*entry, frame)?;
            chosen = self.graph.select(is_picked, entry, chosen);
        }
        Ok(chosen)
    }
}
