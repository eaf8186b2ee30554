//! One policy under many values of a few params, as a sweep or a search needs it. The variations
//! are valued like the rows of a book, so that they share their plans and their paths.

use std::sync::Mutex;

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::book::Valuer;
use crate::engine::{Engine, Run, Valuation};
use crate::plan::{Batch, Target};

/// Values variations of one case, and keeps their plans for the next.
pub struct Variations<'a> {
    /// What varies.
    columns: Vec<Target>,
    valuer: Mutex<Valuer<'a>>,
}

impl<'a> Variations<'a> {
    /// For variations that have a closed form. `None` if the case rules that out.
    pub fn exact(case: &'a Case, columns: Vec<Target>) -> Option<Variations<'a>> {
        if !case.may_be_exact() {
            return None;
        }
        Variations::new(case, columns, Run { engine: Engine::ClosedForm, ..case.run.clone() })
    }

    /// For variations on so many paths. `None` if the case rules that out, as a tolerance does.
    pub fn simulated(case: &'a Case, columns: Vec<Target>, paths: usize) -> Option<Variations<'a>> {
        if case.run.tolerance.is_some() {
            return None;
        }
        Variations::new(case, columns, Run { paths: Some(paths), ..case.run.clone() })
    }

    fn new(case: &'a Case, columns: Vec<Target>, run: Run) -> Option<Variations<'a>> {
        let needs_own_plans = case.has_rights() || case.run.bounds || case.run.engine == Engine::Tree;
        if needs_own_plans {
            return None;
        }
        let valuer = Valuer::new(case.source(), run, None);
        Some(Variations { columns, valuer: Mutex::new(valuer) })
    }

    /// The valuation of each case, with its warnings; `None` for one that must be valued on its own.
    /// The cases differ from that of the variations in the columns alone.
    pub fn values(&self, cases: &[Case]) -> Outcome<Vec<Option<Valuation>>> {
        let Some(first) = cases.first() else { return Ok(vec![]) };
        let counts = vec![1.0; cases.len()];
        let mut batch = Batch::new(self.columns.clone(), vec![], counts);
        for case in cases {
            batch.cells.extend(self.columns.iter().map(|column| case.inputs.given(*column).cloned()));
        }
        let progress = first.run.progress.task(0);
        let results = crate::locked(&self.valuer).value_by_shared_plans(&batch, &progress)?;
        Ok(results.into_iter().map(|result| result?.into_valuation().ok()).collect())
    }

    /// The same for one case, to which the warnings are reported.
    fn value(&self, case: &Case) -> Outcome<Option<Valuation>> {
        let valuation = self.values(std::slice::from_ref(case))?.pop().flatten();
        Ok(valuation.map(|valuation| case.with_warnings_reported(valuation)))
    }
}

impl Case<'_> {
    /// The valuation, from shared plans where there are some that serve it.
    pub fn value_among(&self, variations: Option<&Variations>) -> Outcome<Valuation> {
        if let Some(variations) = variations
            && let Some(valuation) = variations.value(self)?
        {
            return Ok(valuation);
        }
        self.value()
    }
}
