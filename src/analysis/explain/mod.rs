//! What runs when, how policies move, which engine applies, and what the decisions depend on.
//!
//! A *block* is a part of a contract that runs on a trigger, such as `on death { … }`. A *move* takes a policy to
//! another state, or ends it.

mod blocks;
mod decisions;

use super::Case;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::{self, Engine, Prepared};
use crate::market::Market;
use crate::plan::{Options, Plan};
use crate::report::Report;

const ASKED_FOR: &str = "it was asked for";

/// The report of `valuary explain`.
pub fn explain(case: &Case) -> Outcome<Report> {
    let (plan, schedule) = case.plan(|planner| {
        let plan = planner.plan(Options::default())?;
        let schedule = blocks::schedule(case, planner)?;
        Ok((plan, schedule))
    })?;
    let Choice { engine, why } = Choice::of(case)?;

    let mut report = case.begin("explain", engine.name(), None);
    report.method.clear();
    report.line("engine", "engine", engine.name());
    report.line("why", "because", why);
    report.line("dates", "dates", describe_dates(&plan));
    report.line("market", "market", describe_market(&plan.market));
    report.tables = vec![schedule, blocks::moves(case)];
    if plan.first_right().is_some() {
        report.tables.push(decisions::table(case, &plan)?);
    }
    Ok(report)
}

fn describe_dates(plan: &Plan) -> String {
    let steps = plan.dates.len() - 1;
    let span = format!("t = {} to {}", short(plan.dates[0]), short(plan.dates[steps]));
    if plan.finest_step.is_some() {
        format!("{span}, in continuous time")
    } else {
        format!("{span}, in {steps} steps")
    }
}

/// The factors that are random, and how they are sampled.
fn describe_market(market: &Market) -> String {
    let random = market.factors.iter().filter(|factor| !factor.loadings.is_empty() || factor.jumps.is_some());
    let names: Vec<&str> = random.map(|factor| factor.name.as_str()).collect();
    if names.is_empty() {
        return "certain".to_owned();
    }
    let sampling = match market.longest_step {
        Some(step) => format!("simulated in {} steps a year", short(step.recip())),
        None => "sampled exactly".to_owned(),
    };
    format!("{}; {sampling}", names.join(", "))
}

/// The engine that `value` would use, and the reason.
struct Choice {
    engine: Engine,
    why: String,
}

impl Choice {
    fn of(case: &Case) -> Outcome<Choice> {
        if case.run.engine == Engine::Tree {
            return Ok(Choice { engine: Engine::Tree, why: ASKED_FOR.to_owned() });
        }
        case.quiet().plan(|planner| {
            Ok(match engine::prepare(planner, &case.run, Options::default(), None)? {
                Prepared::Done(result) if result.valuation.plan.is_some() => {
                    Choice::exact("nothing is random, so every use of the rights can be compared exactly")
                }
                Prepared::Done(_) => Choice::exact("every payment is a sum of terms with exact expectations"),
                Prepared::Waiting(_, refusal) => Choice::simulated(case, refusal),
                Prepared::Undecided(undecided, refusal) => {
                    let mut choice = Choice::simulated(case, refusal);
                    if undecided.exact_bare.is_some() {
                        choice.why +=
                            "; without the rights there is a closed form, which serves as a control variate";
                    }
                    choice
                }
            })
        })
    }

    fn exact(why: &str) -> Choice {
        Choice { engine: Engine::ClosedForm, why: why.to_owned() }
    }

    /// The `refusal` is the closed form's, if that was tried.
    fn simulated(case: &Case, refusal: Option<Problem>) -> Choice {
        let engine = if case.run.engine == Engine::Mc { Engine::Mc } else { Engine::Qmc };
        let Some(refusal) = refusal else {
            return Choice { engine, why: ASKED_FOR.to_owned() };
        };
        let mut why = refusal.message().to_owned();
        if let Some(span) = refusal.span() {
            why += &format!(" (line {}: `{}`)", case.sources.line(span), case.quoted(span));
        }
        Choice { engine, why }
    }
}
