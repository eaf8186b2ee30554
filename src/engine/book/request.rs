//! What is the same for all the policies of a book.

use std::sync::Mutex;

use crate::diagnostic::Outcome;
use crate::engine::{Prepared, Projection, Run, prepare};
use crate::graph::Val;
use crate::plan::{Given, Inputs, Options, Planner, Source, Tabulator, Target};

/// Kinds of policy whose need is remembered.
const MOST_NEEDS: usize = 256;

/// The figures to be summed over the policies: the same number for each of a plan's dates.
pub type Projector<'p> = &'p (dyn Fn(&[f64], &mut Projection) -> Outcome<Vec<Val>> + Sync);

/// What is asked of every policy.
pub(super) struct Request<'a> {
    pub tabulator: Tabulator<'a>,
    pub run: Run,
    pub projector: Option<Projector<'a>>,
    needs: Mutex<Vec<(SetFromOutside, Need)>>,
}

type SetFromOutside = Vec<(Target, Given)>;

/// What one policy needs for its value, beyond its plan.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    Nothing,
    Paths,
    /// A fit, or the mending of a fault.
    More,
}

impl<'a> Request<'a> {
    pub fn new(source: Source<'a>, run: Run, projector: Option<Projector<'a>>) -> Request<'a> {
        Request { tabulator: Tabulator::new(source), run, projector, needs: Mutex::default() }
    }

    pub fn options(&self) -> Options {
        Options { keeps_census: self.projector.is_some(), ..Options::default() }
    }

    /// Of the contract with these `inputs`, and its defaults for the rest.
    pub fn need_of(&self, inputs: &Inputs) -> Need {
        if let Some((_, need)) = crate::locked(&self.needs).iter().find(|known| known.0 == inputs.values()) {
            return *need;
        }
        let prepared = Planner::new(Source { inputs, ..self.tabulator.source })
            .and_then(|mut planner| prepare(&mut planner, &self.run, Options::default(), None));
        let need = match prepared {
            Ok(Prepared::Done(_)) => Need::Nothing,
            Ok(Prepared::Waiting(..)) => Need::Paths,
            Ok(Prepared::Undecided(..)) | Err(_) => Need::More,
        };
        let mut needs = crate::locked(&self.needs);
        if needs.len() < MOST_NEEDS {
            needs.push((inputs.values().to_vec(), need));
        }
        need
    }
}
