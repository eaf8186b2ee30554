//! The planner's side of a shared plan: pinning and checking open values, and tabulating formulas.

use super::evaluate::Frame;
use super::opening::Setting;
use super::short_steps::{OwnDate, OwnStep, ShortSteps};
use super::tabulation::{Access, Recipe, Subject};
use super::{Openness, Planner, Target, Value};
use crate::diagnostic::Outcome;
use crate::graph::{Dependence, Input, Leaf, Val};
use crate::ir::{Block, Expr, ExprId, Needs, Trigger, Type};
use crate::numerics::whole;

/// The nodes of a plan that keeps all cohorts apart, past which it is better to pin its laws.
const MOST_NODES_WITH_OPEN_LAWS: usize = 3 << 18;

impl Planner<'_> {
    pub(super) fn setting(&mut self, target: Target) -> Option<Setting> {
        if let Some(opening) = &mut self.opening
            && let Some(column) = opening.column_of(target)
        {
            return opening.setting(&mut self.graph, column);
        }
        self.inputs.given(target).cloned().map(Setting::Known)
    }

    /// An open value as the number that it is for all of the plan's policies. Any other is left as it is.
    pub(super) fn pinned(&mut self, value: Val) -> Outcome<Val> {
        match &mut self.opening {
            Some(opening) if self.graph.is_open(value) => opening.pin(&self.graph, value).map(Val::from),
            _ => Ok(value),
        }
    }

    /// The same for a value that does not depend on the path.
    pub(super) fn pin(&mut self, value: Val) -> Outcome<f64> {
        let number = self.pinned(value)?.constant();
        number.ok_or_else(|| crate::diagnostic::Problem::error("this has no value"))
    }

    pub(super) fn pinned_value(&mut self, param: usize) -> Outcome<Value> {
        match self.param(param)? {
            Value::Open(value) => self.pin(value).map(Value::Number),
            known => Ok(known),
        }
    }

    /// Leaves the policies for which an open condition fails to be planned alone.
    pub(super) fn expect(&mut self, condition: Val) {
        debug_assert!(!self.graph.dependence(condition).has(Dependence::PATH));
        if let Some(opening) = self.opening.as_mut().filter(|_| condition != Val::ONE) {
            let void = self.graph.void();
            let check = self.graph.select(condition, Val::ONE, void);
            opening.check(&self.graph, check);
        }
    }

    /// A condition on the params alone chooses among formulas, of which only some may have a closed
    /// form or need paths. So under a market model each answer gets a plan of its own.
    pub(super) fn splits_the_book(&self, id: ExprId) -> bool {
        let formula = &self.program.formulas[id];
        formula.ty == Type::Condition && formula.needs == Needs::NOTHING && self.program.has_market_models()
    }

    /// Cohorts are merged by their states, so where there can be several, a block's move must be
    /// the same for all policies.
    pub(super) fn pinned_if_it_moves(&mut self, block: &Block, applies: Val) -> Outcome<Val> {
        let splits = |block: &Block| matches!(block.trigger, Trigger::On(_)) && block.destination().is_some();
        if self.graph.is_open(applies)
            && block.destination().is_some()
            && self.program.blocks.iter().any(splits)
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
        let mut unread: Vec<ExprId> = roots.into_iter().collect();
        while let Some(root) = unread.pop() {
            for part in formulas.parts(root) {
                match formulas[part].expr {
                    Expr::Param(param) if !params.contains(&param) => params.push(param),
                    Expr::Decrement(decrement) if !decrements.contains(&decrement) => {
                        decrements.push(decrement);
                        unread.push(self.program.decrements[decrement].value);
                    }
                    _ => {}
                }
            }
        }
        params
    }

    /// The same for a formula, if it depends on time and params alone.
    pub(super) fn tabulated_formula(&mut self, id: ExprId, frame: &Frame) -> Outcome<Option<Val>> {
        if self.program.formulas[id].needs.beyond(Needs::TIME | Needs::DT) != Needs::NOTHING {
            return Ok(None);
        }
        self.tabulated(Subject::Formula { id, looks_ahead: frame.looks_ahead }, frame)
    }

    /// The subject as an entry of a table. `None` if nothing in it is open, or if it has no such entry.
    pub(super) fn tabulated(&mut self, subject: Subject, frame: &Frame) -> Outcome<Option<Val>> {
        if self.opening.is_none() {
            return Ok(None);
        }
        let calendar = self.calendar()?;
        let time = frame.time();
        let Some(step) = calendar.step() else { return Ok(None) };
        let Some(steps) = whole(time / step).filter(|steps| *steps >= 0) else { return Ok(None) };
        let length = if frame.looks_ahead { calendar.step_from(time) } else { calendar.step_to(time) };
        if length != Some(step) {
            return Ok(None);
        }
        self.graph.origin.time = time;
        let short = self.short_steps_of(frame);
        let own_date = short.and_then(|short| self.own_date(subject, short, frame));
        if let Some(date) =
            own_date.filter(|date| *date != OwnDate::BeforeMaturity || frame.own_step == OwnStep::Last)
        {
            return self.contract_entry(subject, Access::At(date), step, frame, 0);
        }
        let access = if frame.offset == Val::ZERO { Access::FromIssue } else { Access::FromToday };
        let entry = self.contract_entry(subject, access, step, frame, steps as usize)?;
        let Some((short, date)) = short.zip(own_date) else { return Ok(entry) };
        // The step that begins may or may not be the last.
        let is_last = self.is_last_step(short, frame);
        if is_last == Val::ZERO {
            return Ok(entry);
        }
        match entry.zip(self.contract_entry(subject, Access::At(date), step, frame, 0)?) {
            Some((whole, last)) => Ok(Some(self.graph.select(is_last, last, whole))),
            None => self.require_whole_steps().map(|()| None),
        }
    }

    fn formula_of(&self, subject: Subject) -> Option<ExprId> {
        match subject {
            Subject::Strike { decrement, .. } => Some(self.program.decrements[decrement].value),
            Subject::Formula { id, .. } => Some(id),
            Subject::Market(_) => None,
        }
    }

    /// The date at which a subject must be worked out for each policy, if a short step may touch it.
    fn own_date(&self, subject: Subject, short: ShortSteps, frame: &Frame) -> Option<OwnDate> {
        let spans_the_step = match subject {
            Subject::Formula { id, .. } => self.program.formulas[id].needs.any(Needs::DT),
            Subject::Strike { .. } | Subject::Market(_) => true,
        };
        let ends_the_first = short.opens_off_grid && !frame.looks_ahead && short.index(frame.time()) == 1;
        short.date_of(frame).or(match frame.own_step {
            _ if !spans_the_step => None,
            OwnStep::Last | OwnStep::Next => Some(OwnDate::BeforeMaturity),
            OwnStep::Earlier | OwnStep::Exact => ends_the_first.then_some(OwnDate::AfterValuation),
        })
    }

    /// `Some(None)` where the subject was found to need no series.
    pub(super) fn series_entry(
        &mut self,
        subject: Subject,
        access: Access,
        step: usize,
    ) -> Option<Option<Val>> {
        let series = self.opening.as_ref()?.series_of(subject, access)?;
        Some(series.map(|series| self.graph.leaf(Leaf::Policy(Input::Tabulated { series, step }))))
    }

    fn contract_entry(
        &mut self,
        subject: Subject,
        access: Access,
        step: f64,
        frame: &Frame,
        place: usize,
    ) -> Outcome<Option<Val>> {
        if let Some(entry) = self.series_entry(subject, access, place) {
            return Ok(entry);
        }
        let mut recipe = Recipe { subject, step, start: 0.0, pinned: vec![], open: vec![] };
        let mut keys = vec![];
        for param in self.params_in(self.formula_of(subject)) {
            match self.param(param)? {
                Value::Open(value) if !self.graph.is_open(value) => return Ok(None),
                Value::Open(value) => {
                    recipe.open.push(param);
                    keys.push(value);
                }
                known => recipe.pinned.push((param, known)),
            }
        }
        match (access, self.known.short_steps) {
            (Access::At(_), Some(short)) => keys.extend([short.elapsed, short.term]),
            _ => keys.push(self.graph.floor(frame.offset.affine(step.recip(), 0.5))),
        }
        if let Some(opening) = &mut self.opening {
            opening.add_series(recipe, None, access, &self.graph, &keys);
        }
        Ok(self.series_entry(subject, access, place).flatten())
    }

    /// With the laws pinned the cohorts' weights are numbers, so that many cohorts make no large plan.
    pub(super) fn limit_open_cohorts(&mut self) -> Outcome<()> {
        if self.graph.len() > MOST_NODES_WITH_OPEN_LAWS
            && let Some(narrower) = self.only_amounts_open()
            && let Some(opening) = self.opening.as_mut().filter(|opening| opening.openness != narrower)
        {
            return Err(opening.retreat_to(narrower));
        }
        Ok(())
    }

    /// What is left open if only amounts may differ: the dates, the laws and the blocks' conditions are pinned.
    pub fn only_amounts_open(&self) -> Option<Openness> {
        let opening = self.opening.as_ref()?;
        let laws = self.program.decrements.iter().map(|named| named.value);
        let conditions = self.program.blocks.iter().filter_map(|block| block.condition);
        let mut openness = Openness { dates: false, ..opening.openness.clone() };
        let mut seen = vec![];
        let mut unread = self.params_in(laws.chain(conditions));
        while let Some(param) = unread.pop() {
            if let Some(column) = opening.column_of(Target::Param(param)) {
                openness.columns[column] = false;
            } else if !seen.contains(&param) {
                seen.push(param);
                unread.extend(self.params_in([self.program.params[param].value]));
            }
        }
        if let Some(column) = opening.column_of(Target::TimeInState) {
            openness.columns[column] = false;
        }
        Some(openness)
    }
}
