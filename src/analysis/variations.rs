//! One policy under many values of a few params, as a sweep or a search needs it. The variations
//! are valued like the rows of a book, so that they share their plans and their paths.

use std::sync::Mutex;

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::book::Valuer;
use crate::engine::{Engine, Run, Valuation};
use crate::plan::{Batch, Target};

pub struct Variations<'a> {
    columns: Vec<Target>,
    valuer: Mutex<Valuer<'a>>,
}

impl<'a> Variations<'a> {
    /// For variations that have a closed form. `None` if the run rules that out.
    pub fn exact(case: &'a Case, columns: Vec<Target>) -> Option<Variations<'a>> {
        let run = Run { engine: Engine::ClosedForm, ..case.run.clone() };
        Variations::new(case, columns, run).filter(|_| case.may_be_exact())
    }

    /// For variations on so many paths.
    pub fn simulated(case: &'a Case, columns: Vec<Target>, paths: usize) -> Option<Variations<'a>> {
        let run = Run { paths: Some(paths), ..case.run.clone() };
        Variations::new(case, columns, run).filter(|_| case.run.tolerance.is_none())
    }

    fn new(case: &'a Case, columns: Vec<Target>, run: Run) -> Option<Variations<'a>> {
        let can_share = !case.has_rights() && !case.run.bounds && case.run.engine != Engine::Tree;
        can_share.then(|| Variations { columns, valuer: Mutex::new(Valuer::new(case.source(), run, None)) })
    }

    /// The valuation of each case, with its warnings; `None` for one that must be valued on its own.
    /// The cases differ from that of the variations in the columns alone.
    pub fn values(&self, cases: &[Case]) -> Outcome<Vec<Option<Valuation>>> {
        let mut batch = Batch::new(self.columns.clone(), vec![], vec![1.0; cases.len()]);
        for case in cases {
            batch.cells.extend(self.columns.iter().map(|column| case.inputs.given(*column).cloned()));
        }
        let Some(first) = cases.first() else { return Ok(vec![]) };
        let results =
            crate::locked(&self.valuer).value_by_shared_plans(&batch, &first.run.progress.task(0))?;
        Ok(results.into_iter().map(|result| result?.into_valuation().ok()).collect())
    }

    /// The same for one case, to which the warnings are reported.
    pub fn value(&self, case: &Case) -> Outcome<Option<Valuation>> {
        let valuation = self.values(std::slice::from_ref(case))?.pop().flatten();
        Ok(valuation.map(|valuation| case.with_warnings_reported(valuation)))
    }
}

impl Case<'_> {
    pub fn with_warnings_reported(&self, mut valuation: Valuation) -> Valuation {
        for warning in valuation.warnings.drain(..) {
            self.report(warning);
        }
        valuation
    }

    /// The valuation, from shared plans where there are some that serve it.
    pub fn value_among(&self, variations: Option<&Variations>) -> Outcome<Valuation> {
        match variations.map(|variations| variations.value(self)).transpose()?.flatten() {
            Some(valuation) => Ok(valuation),
            None => self.value(),
        }
    }
}
