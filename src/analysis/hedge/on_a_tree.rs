//! The seller's super-replicating portfolio at every node of a scenario tree.

use std::sync::Arc;

use crate::analysis::tree::node_label;
use crate::analysis::{Case, value};
use crate::diagnostic::{Outcome, short};
use crate::engine::tree::{self, Holding, Solution, TreeFacts, UsedRight};
use crate::engine::{Estimate, Method};
use crate::report::{Cell, Column, Report, Table};

/// The report of `valuary hedge --engine tree`.
pub fn hedge(case: &Case) -> Outcome<Report> {
    let (valuation, holdings, dates) = case.plan(|planner| {
        let keeps_holdings = true;
        let Solution { valuation, holdings } = tree::solve(planner, &case.run, keeps_holdings)?;
        Ok((valuation, holdings, planner.calendar()?.dates()))
    })?;
    let valuation = case.with_warnings_reported(valuation);
    let mut report = value::describe(case, "hedge", &valuation);
    let Method::Tree(facts) = valuation.method else { return Ok(report) };

    if let Some(opening) = holdings.first() {
        add_opening(&facts, opening, &mut report);
    }
    let note = "A portfolio is held from its node on, after that date's payments; `--format csv` gives every node's.";
    report.note(note);
    report.tables.insert(0, portfolios(facts, holdings, dates, case.program.rights.clone()));
    Ok(report)
}

/// The names of the assets that can be traded, in the order of a holding's units.
fn asset_names(facts: &TreeFacts) -> impl Iterator<Item = &String> {
    facts.assets.iter().map(|column| &facts.tree.columns[*column])
}

/// What each asset of a holding is worth at a node.
fn money_in_assets(facts: &TreeFacts, holding: &Holding, node: usize) -> impl Iterator<Item = f64> {
    let assets = facts.assets.iter().zip(&holding.units);
    assets.map(move |(column, units)| units * facts.tree.value(node, *column))
}

fn add_opening(facts: &TreeFacts, opening: &Holding, report: &mut Report) {
    const ROOT: usize = 0;

    report.section("Opening portfolio, in money");
    report.line("opening.cash", "cash", &Estimate::from(opening.cash));
    for (name, money) in asset_names(facts).zip(money_in_assets(facts, opening, ROOT)) {
        report.line(format!("opening.money.{name}"), name, &Estimate::from(money));
    }
    report.section("Opening portfolio, in units");
    for (name, units) in asset_names(facts).zip(&opening.units) {
        report.line(format!("opening.units.{name}"), name, &Estimate::from(*units));
    }
}

/// A row for each holding. There may be very many, so the table owns what it needs to make them as it is written.
fn portfolios(facts: Arc<TreeFacts>, holdings: Vec<Holding>, dates: Vec<f64>, rights: Vec<String>) -> Table {
    let mut columns: Vec<Column> = ["node", "t", "rights_used", "value", "cash"].map(Column::named).into();
    columns.extend(asset_names(&facts).map(|name| Column::new(format!("units.{name}"), name)));

    let levels = facts.tree.levels();
    let count = holdings.len();
    let row = move |index: usize| {
        let holding = &holdings[index];
        let level = levels.partition_point(|nodes| nodes.end <= holding.node);
        let value = holding.cash + money_in_assets(&facts, holding, holding.node).sum::<f64>();
        let mut cells = vec![
            node_label(&facts.tree, holding.node),
            dates[level].into(),
            rights_used(holding, &rights).into(),
            value.into(),
            holding.cash.into(),
        ];
        cells.extend(holding.units.iter().map(|units| Cell::from(*units)));
        cells
    };
    Table::generated("portfolios", "", columns, count, row).files_only().main()
}

/// In words, the rights that were used on the way to a holding's node.
fn rights_used(holding: &Holding, rights: &[String]) -> String {
    let mut uses = vec![];
    for UsedRight { right, time, alternative } in &holding.history {
        uses.push(format!("{} at {} (alternative {alternative})", rights[*right], short(*time)));
    }
    uses.join("; ")
}
