//! Valuing a batch of policies, with the market's paths made once for all that see the same ones.

use rayon::prelude::*;

use super::Policy;
use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::Sample;
use crate::engine::{self, Job, Prepared, Run, Valuation};
use crate::plan::Options;

/// Long plans take memory, so fewer of them wait for their paths at a time.
const MOST_WAITING_OPERATIONS: usize = 1 << 18;

type Valued = (Outcome<Valuation>, Vec<Problem>);

enum Started {
    Done(Box<Valuation>),
    /// With the fingerprint of its market.
    Waiting(Box<Job>, String),
}

/// Policies whose tapes can run on the same table of paths.
struct Group {
    market: String,
    sample: Sample,
    members: Vec<(usize, Box<Job>)>,
}

/// A policy with rights is seen through at once, since its fit depends on its own valuation.
fn start(case: &Case, run: &Run) -> Outcome<Started> {
    case.plan(|planner| match engine::prepare(planner, run, Options::default(), None)? {
        Prepared::Waiting(job, _) => {
            let market = job.market().fingerprint();
            Ok(Started::Waiting(job, market))
        }
        other => {
            let result = engine::complete(planner, other, run, Options::default())?;
            Ok(Started::Done(Box::new(result.valuation.into_figures())))
        }
    })
}

pub fn value(case: &Case, policies: &[Policy]) -> Outcome<Vec<Valued>> {
    let run = Run { is_one_of_many: true, bounds: false, ..case.run.clone() };
    let mut results: Vec<Valued> = vec![];
    let mut groups: Vec<Group> = vec![];
    let mut waiting = 0;
    for part in policies.chunks(16 * rayon::current_num_threads()) {
        let started: Vec<_> =
            part.par_iter().map(|policy| policy.study(case, |own| start(own, &run))).collect();
        for (started, warnings) in started {
            let result = started.map(|started| match started {
                Started::Done(valuation) => *valuation,
                Started::Waiting(job, market) => {
                    waiting += job.tape.cost();
                    join(&mut groups, market, job.sample(&run), results.len(), job);
                    Valuation::default()
                }
            });
            results.push((result, warnings));
        }
        run.progress.task(0).advance(0)?;
        if waiting > MOST_WAITING_OPERATIONS || results.len() == policies.len() {
            let valued: Vec<_> = groups.par_drain(..).flat_map_iter(|group| group.value(&run)).collect();
            for (index, result) in valued {
                results[index].0 = result;
            }
            waiting = 0;
        }
    }
    for (result, warnings) in &mut results {
        warnings.extend(result.iter_mut().flat_map(|valuation| valuation.warnings.drain(..)));
    }
    Ok(results)
}

fn join(groups: &mut Vec<Group>, market: String, sample: Sample, index: usize, job: Box<Job>) {
    let fits = |group: &&mut Group| {
        group.sample == sample
            && group.market == market
            && group.members[0].1.columns.list == job.columns.list
    };
    match groups.iter_mut().find(fits) {
        Some(group) => group.members.push((index, job)),
        None => groups.push(Group { market, sample, members: vec![(index, job)] }),
    }
}

impl Group {
    fn value(self, run: &Run) -> Vec<(usize, Outcome<Valuation>)> {
        let jobs: Vec<&Job> = self.members.iter().map(|(_, job)| &**job).collect();
        let results = engine::run_together(&jobs, &self.sample, run)
            .unwrap_or_else(|problem| vec![Err(problem); jobs.len()]);
        let figures = results.into_iter().map(|result| Ok(result?.valuation.into_figures()));
        self.members.iter().map(|(index, _)| *index).zip(figures).collect()
    }
}
