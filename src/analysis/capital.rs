//! The quantile and the expected shortfall of one policy's loss over a horizon.

use super::loss::{Outlook, PATHS, Question, Valuing};
use super::portfolio::Portfolio;
use super::{Case, book, proxy, shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Shortfall, closed_form};
use crate::graph::{Graph, Val};
use crate::market::{Market, Refusal};
use crate::plan::Options;
use crate::report::Report;

/// The additions that an exact value at the horizon may take over all paths, and the fewest paths that it gets.
const BUDGET: usize = 1 << 33;
const FEWEST_PATHS: usize = 1 << 15;

fn exactly(
    case: &Case,
    market: &Market,
    graph: &Graph,
    (now, later): (Estimate, Val),
    horizon: f64,
) -> Outcome<Outlook> {
    let simulation = Simulation::new(market, graph, &[later], horizon, &case.run)?;
    let affordable = 1 << (BUDGET / simulation.tape.cost().max(1)).clamp(FEWEST_PATHS, PATHS).ilog2();
    let sample = Sample::new(&case.run, case.run.paths.unwrap_or(affordable));
    let later = simulation.values(&sample, &case.run)?.remove(0);
    Ok(Outlook {
        now,
        shortfall: Some(Shortfall::NONE),
        later,
        sample,
        valuing: Valuing::Exact,
        is_real_world: market.has_real_world(),
    })
}

pub fn capital(case: &Case, question: Question) -> Outcome<Report> {
    question.check(case)?;
    let mut graph = Graph::default();
    let (market, horizon, exact) = case.plan(|planner| {
        let calendar = planner.calendar()?;
        let horizon = (calendar.start + question.years).min(calendar.term);
        let horizon = calendar.snap(horizon).unwrap_or(horizon);
        let right = if case.program.rights.is_empty() {
            None
        } else {
            planner.plan(Options::default())?.first_right().map(|right| right.span)
        };
        let exact = match right {
            Some(span) => {
                Err(Refusal::Beyond(Problem::error("the best use of this right must be simulated").at(span)))
            }
            None if case.may_be_exact() => closed_form::value_given(planner, horizon, &mut graph),
            None => Err(Refusal::Beyond(Problem::error("simulation was asked for"))),
        };
        Ok((planner.market()?, horizon, exact))
    })?;
    let question = Question { years: horizon - market.start, ..question };
    let outlook = match exact {
        Ok(values) => exactly(case, &market, &graph, values, horizon)?,
        Err(Refusal::Broken(problem)) => return Err(problem),
        Err(Refusal::Beyond(why)) => {
            let case = case.simulated(why)?;
            match proxy::outlook(&case, horizon, question.level)? {
                Some(outlook) => outlook,
                None => Portfolio::of_one_policy(&case, |policy| {
                    Ok(book::capital::outlook(policy, question)?.outlook)
                })?,
            }
        }
    };
    let mut report = case.begin_exact_or("capital", Some(outlook.sample.paths()));
    outlook.add_capital(case, question, &mut report);
    report.line("total", "value now", &outlook.now);
    shortfall::add(case, outlook.shortfall, &mut report);
    outlook.add_check(&mut report);
    Ok(report)
}
