//! What is the same for all the policies of a book.

use std::sync::Mutex;

use super::sizes::Sizes;
use crate::diagnostic::Outcome;
use crate::engine::{Prepared, Projection, Run, prepare};
use crate::graph::Val;
use crate::plan::{Batch, Given, Inputs, Options, Planner, Source, Tabulator, Target};

/// The most needs that are remembered. They are searched one by one.
const MOST_NEEDS: usize = 256;

/// Given a plan's dates, makes the figures to be summed over the policies: the same number for each date.
pub type Projector<'p> = &'p (dyn Fn(&[f64], &mut Projection) -> Outcome<Vec<Val>> + Sync);

/// What is asked of every policy.
pub(super) struct Request<'a> {
    pub tabulator: Tabulator<'a>,
    pub run: Run,
    /// `None` if only the values are wanted.
    pub projector: Option<Projector<'a>>,
    needs: Mutex<Vec<KnownNeed>>,
}

/// What one policy needs for its value, beyond its plan.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    Nothing,
    Paths,
    /// A fit of its rights, or the mending of a fault.
    More,
}

/// The need of the contract when just these values are set from outside.
struct KnownNeed {
    values: Vec<(Target, Given)>,
    need: Need,
}

impl<'a> Request<'a> {
    /// A request for policies that differ from the `source` in the cells of their rows.
    pub fn new(source: Source<'a>, run: Run, projector: Option<Projector<'a>>) -> Request<'a> {
        Request { tabulator: Tabulator::new(source), run, projector, needs: Mutex::default() }
    }

    /// The contract, with the inputs that hold for all rows.
    pub fn source(&self) -> Source<'a> {
        self.tabulator.source
    }

    /// The inputs of the policy in one row.
    pub fn inputs_of(&self, batch: &Batch, row: usize) -> Inputs {
        self.source().inputs.with_row(&batch.columns, batch.row(row))
    }

    /// Works out which of a batch's columns grow with a policy's size.
    pub fn sizes(&self, batch: &Batch) -> Sizes {
        let source = self.source();
        Sizes::of(source.program, source.inputs, &batch.columns)
    }

    /// The options to plan with. A projection needs the numbers in force.
    pub fn options(&self) -> Options {
        Options { keeps_census: self.projector.is_some(), ..Options::default() }
    }

    /// The need of the contract with these `inputs`, and with its defaults for the rest.
    pub fn need_of(&self, inputs: &Inputs) -> Need {
        if let Some(known) = crate::locked(&self.needs).iter().find(|known| known.values == inputs.values()) {
            return known.need;
        }
        let need = self.find_need(inputs).unwrap_or(Need::More);
        let mut needs = crate::locked(&self.needs);
        if needs.len() < MOST_NEEDS {
            needs.push(KnownNeed { values: inputs.values().to_vec(), need });
        }
        need
    }

    fn find_need(&self, inputs: &Inputs) -> Outcome<Need> {
        let mut planner = Planner::new(Source { inputs, ..self.source() })?;
        let prepared = prepare(&mut planner, &self.run, Options::default(), None)?;
        Ok(match prepared {
            Prepared::Done(_) => Need::Nothing,
            Prepared::Waiting(..) => Need::Paths,
            Prepared::Undecided(..) => Need::More,
        })
    }
}
