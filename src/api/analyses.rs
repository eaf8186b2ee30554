//! The analyses that a contract offers. Each is a command of the same name.

use super::{Analysis, Contract, Goal, Policies, Settings, Stresses};
use crate::analysis::portfolio::Catalogue;
use crate::analysis::{
    explain, forwards, hedge, overview, portfolio, project, scenarios, solve, sweep, trace, value,
};
use crate::{Error, Report};

impl Contract {
    /// The value: `total`, `without_rights`, `rights` and `cash_flows.NAME`.
    pub fn value(&self, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| value::value(case, settings.breakdown))
    }

    /// What runs when, the engine and why, and what the decisions depend on.
    pub fn explain(&self, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, explain::explain)
    }

    /// The `solution` for a param, with the valuation there.
    pub fn solve(&self, goal: &Goal, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| solve::solve(case, &goal.0))
    }

    /// The table `sweep`, over params whose values are written `A,B,C` or `FROM..TO:STEP`. With a
    /// goal, each point is solved for it.
    pub fn sweep(
        &self,
        vary: &[(&str, &str)],
        goal: Option<&Goal>,
        settings: &Settings,
    ) -> Result<Report, Error> {
        self.on_case(settings, |case| sweep::sweep(case, vary, goal.map(|goal| &goal.0)))
    }

    /// The tables `projection` and `percentiles`.
    pub fn project(&self, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, project::project)
    }

    /// The table `trace`: every statement that runs on one path, numbered from 1.
    pub fn trace(&self, path: usize, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| trace::trace(case, path))
    }

    /// The table `sensitivities`. A stress is written `death=+15%`, or `NAME: fund=-30%, interest=-1%`;
    /// with none, each decrement gets the usual ones.
    pub fn sensitivities(&self, stresses: &[&str], settings: &Settings) -> Result<Report, Error> {
        let stresses = stresses.iter().fold(Stresses::default(), |all, stress| all.with(*stress));
        self.analyse(&Analysis::Sensitivities { stresses, only: vec![] }, settings)
    }

    /// The `capital` and the `expected_shortfall` over a horizon in years, at a level such as 0.995.
    pub fn capital(&self, horizon: f64, level: f64, settings: &Settings) -> Result<Report, Error> {
        self.analyse(&Analysis::Capital { horizon, level }, settings)
    }

    /// The table `forwards` at these times, or at every anniversary if there are none.
    pub fn forwards(&self, times: &[f64], settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| forwards::forwards(case, times))
    }

    /// The table `hedge` of zero-coupon bonds or, on a tree, the table `portfolios`.
    pub fn hedge(&self, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, hedge::hedge)
    }

    /// The tables `scenarios` and `martingale_test`.
    pub fn scenarios(&self, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| scenarios::scenarios(case, None))
    }

    /// Everything for a page, to be written as [`Format::Html`](crate::Format::Html).
    pub fn report(&self, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, overview::overview)
    }

    /// The totals and the table `policies`. Bad rows leave the report incomplete; they are no error.
    pub fn portfolio(&self, policies: Policies, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| policies.analyse(&Catalogue::of_one(case), portfolio::portfolio))
    }

    /// The table `projection` of a whole portfolio.
    pub fn project_portfolio(&self, policies: Policies, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| policies.analyse(&Catalogue::of_one(case), portfolio::project))
    }

    /// How many `plans` a portfolio needs, and the params that split it among them.
    pub fn explain_portfolio(&self, policies: Policies, settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| policies.analyse(&Catalogue::of_one(case), portfolio::explain))
    }

    /// Any [`Analysis`] of this contract alone.
    pub fn analyse(&self, analysis: &Analysis, settings: &Settings) -> Result<Report, Error> {
        self.on_case(&analysis.adapt(settings), |case| analysis.of_contract(case))
    }

    /// Any [`Analysis`] of a whole portfolio. Bad rows leave the report incomplete; they are no error.
    pub fn analyse_portfolio(
        &self,
        analysis: &Analysis,
        policies: Policies,
        settings: &Settings,
    ) -> Result<Report, Error> {
        self.on_case(&analysis.adapt(settings), |case| {
            policies.analyse(&Catalogue::of_one(case), |book| analysis.of_book(book))
        })
    }

    /// Adds up the [`Report::subtotals`] of a portfolio's parts, valued with the same settings.
    pub fn combine(&self, subtotals: &[&str], settings: &Settings) -> Result<Report, Error> {
        self.on_case(settings, |case| portfolio::combine(&Catalogue::of_one(case), subtotals))
    }
}
