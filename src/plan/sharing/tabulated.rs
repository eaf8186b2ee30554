//! Putting the entry of a row in place of one of the contract's formulas or laws.

use crate::diagnostic::Outcome;
use crate::graph::{Input, Leaf, Val};
use crate::ir::{ExprId, Needs};
use crate::numerics::whole;
use crate::plan::opening::{Access, Recipe, Subject};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, OwnDate, OwnStep, ShortSteps, Value};

impl Planner<'_> {
    /// A formula as the entry of a row, if it depends on time and params alone and is worth tabulating.
    pub(in crate::plan) fn tabulated_formula(&mut self, id: ExprId, frame: &Frame) -> Outcome<Option<Val>> {
        if self.program.formulas[id].needs.beyond(Needs::TIME | Needs::DT) != Needs::NOTHING {
            return Ok(None);
        }
        self.tabulated(Subject::Formula { id, looks_ahead: frame.looks_ahead }, frame)
    }

    /// The subject as the entry of a row. `None` if nothing in it is open, or if it has no such entry.
    pub(in crate::plan) fn tabulated(&mut self, subject: Subject, frame: &Frame) -> Outcome<Option<Val>> {
        if self.opening.is_none() {
            return Ok(None);
        }
        // Rows have entries for the whole steps from issue on.
        let calendar = self.calendar()?;
        let time = frame.time();
        let Some(step) = calendar.step() else { return Ok(None) };
        let Some(steps) = whole(time / step).filter(|steps| *steps >= 0) else { return Ok(None) };
        let length = if frame.looks_ahead { calendar.step_from(time) } else { calendar.step_to(time) };
        if length != Some(step) {
            return Ok(None);
        }

        self.graph.origin.time = time;
        let along_a_row = |planner: &mut Self| {
            let access = if frame.offset == Val::ZERO { Access::FromIssue } else { Access::FromToday };
            planner.contract_entry(subject, access, step, frame, steps as usize)
        };
        let Some(short) = self.short_steps_of(frame) else { return along_a_row(self) };
        let Some(date) = self.own_date(subject, short, frame) else { return along_a_row(self) };
        let at_own_date =
            |planner: &mut Self| planner.contract_entry(subject, Access::At(date), step, frame, 0);
        if date != OwnDate::BeforeMaturity || frame.own_step == OwnStep::Last {
            return at_own_date(self);
        }

        // The step that begins may or may not be the last.
        let if_whole = along_a_row(self)?;
        let is_last = self.is_last_step(short, frame);
        if is_last == Val::ZERO {
            return Ok(if_whole);
        }
        let if_last = at_own_date(self)?;
        if let Some((if_whole, if_last)) = if_whole.zip(if_last) {
            return Ok(Some(self.graph.select(is_last, if_last, if_whole)));
        }
        self.require_whole_steps()?;
        Ok(None)
    }

    /// The date at which a subject must be worked out for each policy, if a short step may touch it.
    fn own_date(&self, subject: Subject, short: ShortSteps, frame: &Frame) -> Option<OwnDate> {
        if let Some(date) = short.date_of(frame) {
            return Some(date);
        }
        let spans_the_step = match subject {
            Subject::Formula { id, .. } => self.program.formulas[id].needs.any(Needs::DT),
            Subject::Strike { .. } | Subject::Market(_) => true,
        };
        if !spans_the_step {
            return None;
        }
        match frame.own_step {
            OwnStep::Last | OwnStep::Next => Some(OwnDate::BeforeMaturity),
            OwnStep::Earlier | OwnStep::Exact => {
                let ends_the_first_step = !frame.looks_ahead && short.index(frame.time()) == 1;
                (short.opens_off_grid && ends_the_first_step).then_some(OwnDate::AfterValuation)
            }
        }
    }

    /// Whether the plan has already found out if a subject needs a series.
    pub(super) fn has_met(&self, subject: Subject, access: Access) -> bool {
        self.opening.as_ref().is_some_and(|opening| opening.has_met(subject, access))
    }

    /// The leaf for the entry at a `place` in a subject's series, if it has one.
    pub(super) fn series_entry(&mut self, subject: Subject, access: Access, place: usize) -> Option<Val> {
        let series = self.opening.as_ref()?.series_of(subject, access)?;
        Some(self.graph.leaf(Leaf::Policy(Input::Tabulated { series, step: place })))
    }

    /// The entry at a `place` in the series of a formula or a law, which is added on first use.
    fn contract_entry(
        &mut self,
        subject: Subject,
        access: Access,
        step: f64,
        frame: &Frame,
        place: usize,
    ) -> Outcome<Option<Val>> {
        if self.has_met(subject, access) {
            return Ok(self.series_entry(subject, access, place));
        }

        let mut recipe = Recipe { subject, step, start: 0.0, pinned: vec![], open: vec![] };
        let mut keys = vec![];
        for param in self.params_in(self.formula_of(subject)) {
            match self.param(param)? {
                // A param that depends on the path cannot pick a row.
                Value::Open(value) if !self.graph.is_open(value) => return Ok(None),
                Value::Open(value) => {
                    recipe.open.push(param);
                    keys.push(value);
                }
                known @ (Value::Number(_) | Value::Text(..) | Value::Continuous) => {
                    recipe.pinned.push((param, known));
                }
            }
        }
        if let Access::At(_) = access
            && let Some(short) = self.known.short_steps
        {
            keys.extend([short.elapsed, short.term]);
        } else {
            let steps_done = self.graph.floor(frame.offset.affine(step.recip(), 0.5));
            keys.push(steps_done);
        }

        if let Some(opening) = &mut self.opening {
            opening.add_series(recipe, None, access, &self.graph, &keys);
        }
        Ok(self.series_entry(subject, access, place))
    }

    fn formula_of(&self, subject: Subject) -> Option<ExprId> {
        match subject {
            Subject::Strike { decrement, .. } => Some(self.program.decrements[decrement].value),
            Subject::Formula { id, .. } => Some(id),
            Subject::Market(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::ir;
    use crate::plan::testing::{Fixture, assert_near};
    use crate::plan::{Batch, Given, Opening, Openness, Options, Planner, PolicyLanes, Tabulator, Target};

    #[test]
    fn one_plan_serves_every_age_without_a_pin() {
        let fixture = Fixture::new(
            "term = 2
            param age = 40
            decrement death = gompertz(age: age, b: 0.0001, c: 1.1)
            on death { }
            at maturity { pay benefit = 1 }",
        );
        let ages = [40.0, 55.5, 70.0];
        let column = Target::Param(ir::find(&fixture.program.params, "age").unwrap());
        let cells = ages.iter().map(|age| Some(Given::Number(*age))).collect();
        let batch = Batch::new(vec![column], cells, vec![1.0; ages.len()]);
        let tabulator = Tabulator::new(fixture.source());
        let openness = Openness { dates: true, columns: vec![true] };

        let mut planner = Planner::open(Opening::new(&tabulator, &batch, 0, openness));
        let mut stage = planner.plan(Options::default()).unwrap().stages.remove(0);
        let opening = planner.opening.unwrap();
        assert!(opening.pins.is_empty());

        let tape = opening.compile(&mut stage.graph, &[stage.ledger.payments[0].amount]);
        let mut lanes = PolicyLanes::default();
        tape.run(&batch, &[0, 1, 2], &tabulator, &mut lanes);
        let c: f64 = 1.1;
        for (lane, age) in ages.into_iter().enumerate() {
            let hazard = 0.0001 * (c.powf(age + 2.0) - c.powf(age)) / c.ln();
            assert_near(tape.output(0, &lanes).at(lane), (-hazard).exp());
        }
    }
}
