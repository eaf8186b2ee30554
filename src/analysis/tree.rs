//! What the tree engine has to show: the tree, how well it fits, and the seller's portfolios.

use super::{Case, value};
use crate::diagnostic::{Outcome, short};
use crate::engine::tree::{self, TreeFacts};
use crate::engine::{Estimate, Method};
use crate::report::{Cell, Column, Report, Table};

pub fn describe(facts: &TreeFacts, report: &mut Report) {
    let tree = facts.tree.clone();
    let stages = tree.levels().len() - 1;
    report.fact("tree.nodes", tree.len());
    report.fact("tree.stages", stages);
    report.fact("tree.complete_market", facts.is_complete);
    report.method +=
        &format!(", {} nodes in {stages} stage{}", tree.len(), if stages == 1 { "" } else { "s" });
    match &facts.fit {
        Some(fit) => {
            report.fact("tree.branches", fit.branches);
            report.method += &format!(" of {} branches", fit.branches);
            report.section("Largest miss of a moment at any node");
            fit.moments().for_each(|(name, miss)| {
                report.line(
                    format!("tree.moment_errors.{}", name.replace(' ', "_")),
                    name,
                    (miss * 1e8).round() / 1e8,
                )
            });
            report.notes.push(
                "These prices hold for this tree: more branches, or another --seed, give another range."
                    .to_owned(),
            );
        }
        None => {
            report.fact("tree.file", tree.name.as_str());
            report.method += &format!(" from {}", tree.name);
        }
    }
    let columns = ["node", "parent", "probability"]
        .into_iter()
        .chain(tree.columns.iter().map(String::as_str))
        .map(Column::named)
        .collect();
    let nodes = tree.len();
    let row = move |node: usize| {
        let parent = if node == 0 { Cell::Empty } else { label(&tree, tree.parents[node] as usize) };
        [label(&tree, node), parent, tree.probabilities[node].into()]
            .into_iter()
            .chain((0..tree.columns.len()).map(|column| tree.value(node, column).into()))
            .collect()
    };
    report.tables.push(Table::streamed("nodes", "", columns, (nodes, row)).files_only());
}

fn label(tree: &crate::data::Tree, node: usize) -> Cell {
    let label = tree.label(node);
    label
        .parse::<u32>()
        .ok()
        .filter(|number| number.to_string() == label)
        .map_or(Cell::Text(label), |number| f64::from(number).into())
}

pub fn hedge(case: &Case) -> Outcome<Report> {
    let (mut valuation, holdings, dates) = case.plan(|planner| {
        tree::solve(planner, &case.run, true)
            .and_then(|(valuation, holdings)| Ok((valuation, holdings, planner.calendar()?.dates())))
    })?;
    valuation.warnings.drain(..).for_each(|warning| case.report(warning));
    let mut report = value::describe(case, "hedge", &valuation);
    let Method::Tree(facts) = valuation.method else { return Ok(report) };
    let names: Vec<_> = facts.assets.iter().map(|column| facts.tree.columns[*column].clone()).collect();
    if let Some(opening) = holdings.first() {
        report.section("Opening portfolio, in money");
        report.line("opening.cash", "cash", &Estimate::from(opening.cash));
        for ((name, column), units) in names.iter().zip(&facts.assets).zip(&opening.units) {
            report.line(
                format!("opening.money.{name}"),
                name,
                &Estimate::from(units * facts.tree.value(0, *column)),
            );
        }
        report.section("Opening portfolio, in units");
        names.iter().zip(&opening.units).for_each(|(name, units)| {
            report.line(format!("opening.units.{name}"), name, &Estimate::from(*units))
        });
    }
    report.notes.push("A portfolio is held from its node on, after that date's payments; `--format csv` gives every node's.".to_owned());
    let mut columns: Vec<_> = ["node", "t", "rights_used", "value", "cash"].map(Column::named).into();
    columns.extend(names.iter().map(|name| Column::new(format!("units.{name}"), name)));
    let (rights, levels, count) = (case.program.rights.clone(), facts.tree.levels(), holdings.len());
    let row = move |index: usize| {
        let (holding, tree) = (&holdings[index], &facts.tree);
        let used: Vec<_> = holding
            .history
            .iter()
            .map(|(right, time, number)| {
                format!("{} at {} (alternative {number})", rights[*right], short(*time))
            })
            .collect();
        let value = holding.cash
            + facts
                .assets
                .iter()
                .zip(&holding.units)
                .map(|(column, units)| units * tree.value(holding.node, *column))
                .sum::<f64>();
        let time = dates[levels.partition_point(|level| level.end <= holding.node)];
        let head = [
            label(tree, holding.node),
            time.into(),
            used.join("; ").into(),
            value.into(),
            holding.cash.into(),
        ];
        head.into_iter().chain(holding.units.iter().map(|units| Cell::from(*units))).collect()
    };
    report.tables.insert(0, Table::streamed("portfolios", "", columns, (count, row)).files_only().main());
    Ok(report)
}
