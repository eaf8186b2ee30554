//! What a report says of a scenario tree: its shape, how well it fits the market, and its nodes.

use std::sync::Arc;

use crate::data::Tree;
use crate::engine::tree::{MomentFit, TreeFacts};
use crate::report::{Cell, Column, Report, Table};

/// Adds the tree to the report of a valuation that was made on it.
pub fn describe(facts: &TreeFacts, report: &mut Report) {
    let tree = &facts.tree;
    let stages = tree.levels().len() - 1;
    let plural = if stages == 1 { "" } else { "s" };
    report.fact("tree.nodes", tree.len());
    report.fact("tree.stages", stages);
    report.fact("tree.complete_market", facts.is_complete);
    report.method += &format!(", {} nodes in {stages} stage{plural}", tree.len());

    match &facts.fit {
        Some(fit) => describe_fit(fit, report),
        None => {
            report.fact("tree.file", tree.name.as_str());
            report.method += &format!(" from {}", tree.name);
        }
    }
    report.tables.push(nodes(tree.clone()));
}

/// Says how well a generated tree matches the market's moments.
fn describe_fit(fit: &MomentFit, report: &mut Report) {
    /// The misses are rounded, so that a match shows as 0.
    const EIGHT_DECIMALS: f64 = 1e8;

    report.fact("tree.branches", fit.branches);
    report.method += &format!(" of {} branches", fit.branches);
    report.section("Largest miss of a moment at any node");
    for (name, miss) in fit.moments() {
        let key = format!("tree.moment_errors.{}", name.replace(' ', "_"));
        report.line(key, name, (miss * EIGHT_DECIMALS).round() / EIGHT_DECIMALS);
    }
    let note = "These prices hold for this tree: more branches, or another --seed, give another range.";
    report.note(note);
}

/// A row for each node, with its parent, its probability and the market there.
fn nodes(tree: Arc<Tree>) -> Table {
    let mut columns: Vec<Column> = ["node", "parent", "probability"].map(Column::named).into();
    columns.extend(tree.columns.iter().map(|name| Column::named(name)));

    let count = tree.len();
    let row = move |node: usize| {
        let parent = if node == 0 { Cell::Empty } else { node_label(&tree, tree.parents[node] as usize) };
        let mut cells = vec![node_label(&tree, node), parent, tree.probabilities[node].into()];
        cells.extend((0..tree.columns.len()).map(|column| Cell::from(tree.value(node, column))));
        cells
    };
    Table::generated("nodes", "", columns, count, row).files_only()
}

/// A node's label: a number if that would be written just the same, and otherwise text, as `007` must be.
pub fn node_label(tree: &Tree, node: usize) -> Cell {
    let label = tree.label(node);
    match label.parse::<u32>() {
        Ok(number) if number.to_string() == label => f64::from(number).into(),
        _ => Cell::Text(label),
    }
}
