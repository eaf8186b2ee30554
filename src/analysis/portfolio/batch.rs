//! Valuing a batch of policies, with the market's paths made once for all that see the same ones.

use rayon::prelude::*;

use super::Policy;
use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Paths, Sample, expectations};
use crate::engine::{self, Job, Prepared, Run, Valuation};
use crate::plan::Options;

/// Fitted policies and long plans take memory, so fewer of them wait for their paths at a time.
const MOST_WAITING_OPERATIONS: usize = 1 << 18;

type Valued = (Outcome<Valuation>, Vec<Problem>);

/// Policies whose tapes can run on the same table of paths.
struct Group {
    market: String,
    sample: Sample,
    members: Vec<(usize, Box<Job>)>,
}

pub fn value(case: &Case, policies: &[Policy]) -> Outcome<Vec<Valued>> {
    let run = Run { is_one_of_many: true, bounds: false, ..case.run.clone() };
    let (mut results, mut groups, mut waiting): (Vec<Valued>, Vec<Group>, _) = (vec![], vec![], 0);
    for part in policies.chunks(16 * rayon::current_num_threads()) {
        let prepare = |own: &Case| {
            let prepared = own.plan(|planner| engine::prepare(planner, &run, Options::default(), None))?;
            let market = if let Prepared::Waiting(job, _) = &prepared {
                job.market().fingerprint()
            } else {
                String::new()
            };
            Ok((prepared, market))
        };
        for (prepared, warnings) in
            part.par_iter().map(|policy| policy.study(case, prepare)).collect::<Vec<_>>()
        {
            let result = prepared.map(|(prepared, market)| match prepared {
                Prepared::Done(valuation, _) => *valuation,
                Prepared::Waiting(job, _) => {
                    let sample = job.sample(&run);
                    waiting += job.tape.cost();
                    let fits = |group: &&mut Group| {
                        group.sample == sample
                            && group.market == market
                            && group.members[0].1.columns.list == job.columns.list
                    };
                    match groups.iter_mut().find(fits) {
                        Some(group) => group.members.push((results.len(), job)),
                        None => groups.push(Group { market, sample, members: vec![(results.len(), job)] }),
                    }
                    Valuation::default()
                }
            });
            results.push((result, warnings));
        }
        run.progress.task(0).advance(0)?;
        if waiting > MOST_WAITING_OPERATIONS || results.len() == policies.len() {
            let valued: Vec<_> = std::mem::take(&mut groups)
                .into_par_iter()
                .flat_map_iter(|group| group.value(case, &run))
                .collect();
            valued.into_iter().for_each(|(index, result)| results[index].0 = result);
            waiting = 0;
        }
    }
    for (result, warnings) in &mut results {
        warnings.extend(result.iter_mut().flat_map(|valuation| valuation.warnings.drain(..)));
    }
    Ok(results)
}

impl Group {
    fn value(self, case: &Case, run: &Run) -> Vec<(usize, Outcome<Valuation>)> {
        let (first, tapes): (_, Vec<_>) =
            (&self.members[0].1, self.members.iter().map(|(_, job)| &job.tape).collect());
        let paths = Paths::whole(first.market(), &mut first.columns.clone(), first.market().start, run);
        let means = paths
            .and_then(|paths| expectations(&paths, &tapes, &self.sample, run))
            .unwrap_or_else(|problem| vec![Err(problem); tapes.len()]);
        let finish = |((index, job), means): ((usize, Box<Job>), Outcome<_>)| {
            (
                index,
                means.map(|means| Valuation {
                    plan: None,
                    behaviour: Default::default(),
                    ..job.finish(means, &self.sample, run, &case.program.flows).0
                }),
            )
        };
        self.members.into_par_iter().zip(means).map(finish).collect()
    }
}
