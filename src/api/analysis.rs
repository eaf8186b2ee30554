//! The questions that can be asked of a contract and of a whole book alike.

use super::{Axis, Goal, Settings, Stresses};
use crate::Report;
use crate::analysis::book::scenarios::Tails;
use crate::analysis::loss::Question;
use crate::analysis::portfolio::{self, Portfolio};
use crate::analysis::sensitivities::Wanted;
use crate::analysis::standard_formula::Names;
use crate::analysis::{Case, book, capital, overview, sensitivities, solve, sweep};
use crate::diagnostic::{Outcome, Problem};

/// What to work out, for [`Contract::analyse`](crate::Contract::analyse) and
/// [`Contract::analyse_portfolio`](crate::Contract::analyse_portfolio).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Analysis {
    /// The tables `sensitivities` and `rates_by_maturity`.
    Sensitivities {
        /// With none, each decrement gets the usual ones.
        stresses: Stresses,
        /// The only derivatives to take, by name or as `params`, `delta`, `vega`, `rates` or `stresses`. Empty for all.
        only: Vec<String>,
    },
    /// The `capital` and the `expected_shortfall`.
    Capital {
        /// In years.
        horizon: f64,
        /// Such as 0.995.
        level: f64,
    },
    /// Solvency II's life underwriting module, under `standard_formula`. An empty list is filled by the usual names.
    StandardFormula {
        /// The decrements that are deaths.
        deaths: Vec<String>,
        /// The decrements that are lapses.
        lapses: Vec<String>,
        /// The cash flows that are expenses.
        expenses: Vec<String>,
    },
    /// The `solution` for the total or, with [`Policies::each`](crate::Policies::each), for each policy.
    Solve(Goal),
    /// The table `sweep`.
    Sweep {
        /// Params, each with its values written `A,B,C` or `FROM..TO:STEP`.
        vary: Vec<(String, String)>,
        /// What to solve each point for.
        goal: Option<Goal>,
    },
    /// A book's totals, with its results in each scenario.
    Scenarios {
        /// Whether to add the table `scenarios`.
        by_scenario: bool,
        /// The levels of the table `cte`, such as 0.7.
        cte: Vec<f64>,
        /// Whether the market follows its real-world drifts, or the file of scenarios is a real-world one.
        real_world: bool,
    },
    /// Everything for a page, to be written as [`Format::Html`](crate::Format::Html).
    Report {
        /// For a book. With none, each decrement gets the usual ones.
        stresses: Stresses,
    },
    /// One part's share in a pass on a cluster.
    #[doc(hidden)]
    Pass(String),
}

fn borrowed(vary: &[(String, String)]) -> Vec<(&str, &str)> {
    vary.iter().map(|(name, values)| (name.as_str(), values.as_str())).collect()
}

impl Analysis {
    /// A sweep over every combination of the axes. With a goal, each point is solved for it.
    pub fn sweep(axes: impl IntoIterator<Item = Axis>, goal: Option<Goal>) -> Analysis {
        let vary = axes.into_iter().map(|axis| (axis.param, axis.values)).collect();
        Analysis::Sweep { vary, goal }
    }

    /// The `settings`, with the measure that this analysis runs under.
    pub(super) fn adapt(&self, settings: &Settings) -> Settings {
        let is_real_world = match self {
            Analysis::Scenarios { real_world, .. } => *real_world,
            Analysis::Pass(pass) => portfolio::is_real_world(pass),
            Analysis::Sensitivities { .. }
            | Analysis::Capital { .. }
            | Analysis::StandardFormula { .. }
            | Analysis::Solve(_)
            | Analysis::Sweep { .. }
            | Analysis::Report { .. } => false,
        };
        Settings { is_real_world, ..settings.clone() }
    }

    /// Runs it on one policy.
    pub(super) fn of_contract(&self, case: &Case) -> Outcome<Report> {
        match self {
            Analysis::Sensitivities { stresses, only } => sensitivities::sensitivities(
                case,
                &Wanted { stresses: stresses.0.clone(), only: only.clone() },
            ),
            Analysis::Capital { horizon, level } => {
                capital::capital(case, Question { years: *horizon, level: *level })
            }
            Analysis::Solve(goal) => solve::solve(case, &goal.0),
            Analysis::Sweep { vary, goal } => {
                sweep::sweep(case, &borrowed(vary), goal.as_ref().map(|goal| &goal.0))
            }
            Analysis::Report { stresses } if stresses.0.is_empty() => overview::overview(case),
            Analysis::Report { .. } => Err(Problem::error("only the report of a book shows stresses")
                .help("for one policy, use `sensitivities`")),
            Analysis::StandardFormula { .. } | Analysis::Scenarios { .. } | Analysis::Pass(_) => {
                Portfolio::of_one_policy(case, |policy| self.of_book(policy))
            }
        }
    }

    /// Runs it on a book.
    pub(super) fn of_book(&self, book: &mut Portfolio) -> Outcome<Report> {
        match self {
            Analysis::Sensitivities { stresses, only } => book::sensitivities::sensitivities(
                book,
                &Wanted { stresses: stresses.0.clone(), only: only.clone() },
            ),
            Analysis::Capital { horizon, level } => {
                book::capital::capital(book, Question { years: *horizon, level: *level })
            }
            Analysis::StandardFormula { deaths, lapses, expenses } => {
                book::standard_formula::standard_formula(
                    book,
                    &Names { deaths: deaths.clone(), lapses: lapses.clone(), expenses: expenses.clone() },
                )
            }
            Analysis::Solve(goal) => book::solve::solve(book, &goal.0),
            Analysis::Sweep { vary, goal } => {
                book::sweep::sweep(book, &borrowed(vary), goal.as_ref().map(|goal| &goal.0))
            }
            Analysis::Scenarios { by_scenario, cte, real_world } => book::scenarios::by_scenario(
                book,
                &Tails { levels: cte.clone(), lists_scenarios: *by_scenario, is_real_world: *real_world },
            ),
            Analysis::Report { stresses } => book::overview::overview(book, &stresses.0),
            Analysis::Pass(pass) => portfolio::pass_on_a_part(book, pass),
        }
    }
}
