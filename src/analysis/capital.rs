//! The quantile and the expected shortfall of one policy's loss over a horizon.
//!
//! The value at the horizon is exact if it has a closed form, and otherwise comes from a [`proxy`]. Where neither
//! will do, the policy is treated as a book of one.

use super::loss::{Outlook, PATHS, Question, Valuing};
use super::portfolio::Portfolio;
use super::{Case, book, proxy, shortfall};
use crate::diagnostic::{Outcome, Span};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Shortfall, closed_form};
use crate::graph::{Graph, Val};
use crate::market::{Market, Refusal};
use crate::plan::{Options, Planner};
use crate::report::Report;

/// The additions that an exact value at the horizon may take over all paths.
const BUDGET: usize = 1 << 33;
/// The fewest paths that it gets, however costly it is.
const FEWEST_PATHS: usize = 1 << 15;

/// A contract that has a closed form both now and at the horizon.
struct ClosedForm {
    now: Estimate,
    graph: Graph,
    /// The cash flows up to the horizon and the value then, discounted, as a formula of the market.
    later: Val,
}

impl ClosedForm {
    fn of(planner: &mut Planner, horizon: f64) -> Result<ClosedForm, Refusal> {
        let mut graph = Graph::default();
        let value = closed_form::value_given(planner, horizon, &mut graph)?;
        Ok(ClosedForm { now: value.today, graph, later: value.later })
    }

    fn outlook(self, case: &Case, market: &Market, horizon: f64) -> Outcome<Outlook> {
        let simulation = Simulation::new(market, &self.graph, &[self.later], horizon, &case.run)?;
        let affordable = (BUDGET / simulation.tape.cost().max(1)).clamp(FEWEST_PATHS, PATHS);
        let power_of_two = 1 << affordable.ilog2();
        let sample = Sample::new(&case.run, case.run.paths.unwrap_or(power_of_two));
        let later = simulation.values(&sample, &case.run)?.remove(0);
        Ok(Outlook {
            now: self.now,
            shortfall: Some(Shortfall::NONE),
            later,
            sample,
            valuing: Valuing::Exact,
            is_real_world: market.has_real_world(),
        })
    }
}

/// The report of `valuary capital` for one policy.
pub fn capital(case: &Case, question: Question) -> Outcome<Report> {
    question.check(case)?;
    let (market, horizon, exact) = case.plan(|planner| {
        let horizon = horizon_after(planner, question.years)?;
        let right = first_right(planner)?;
        let exact = case.allow_closed_form(right).and_then(|()| ClosedForm::of(planner, horizon));
        Ok((planner.market()?, horizon, exact))
    })?;

    let question = Question { years: horizon - market.start, ..question };
    let outlook = match exact {
        Ok(closed_form) => closed_form.outlook(case, &market, horizon)?,
        Err(Refusal::Beyond(why)) => simulated_outlook(&case.simulated(why)?, horizon, question)?,
        Err(Refusal::Broken(problem)) => return Err(problem),
    };

    let mut report = case.begin_exact_or("capital", Some(outlook.sample.paths()));
    outlook.add_capital(case, question, &mut report);
    report.line("total", "value now", &outlook.now);
    shortfall::add(case, outlook.shortfall, &mut report);
    outlook.add_check(&mut report);
    Ok(report)
}

/// The time so many `years` after the valuation date, but no later than maturity.
fn horizon_after(planner: &mut Planner, years: f64) -> Outcome<f64> {
    let calendar = planner.calendar()?;
    let horizon = (calendar.start + years).min(calendar.term);
    Ok(calendar.snap(horizon).unwrap_or(horizon))
}

/// Where the first right that is on offer is written.
fn first_right(planner: &mut Planner) -> Outcome<Option<Span>> {
    if planner.program.rights.is_empty() {
        return Ok(None);
    }
    let plan = planner.plan(Options::default())?;
    Ok(plan.first_right().map(|right| right.span))
}

fn simulated_outlook(case: &Case, horizon: f64, question: Question) -> Outcome<Outlook> {
    if let Some(outlook) = proxy::outlook(case, horizon, question.level)? {
        return Ok(outlook);
    }
    Portfolio::of_one_policy(case, |policy| Ok(book::capital::outlook(policy, question)?.outlook))
}
