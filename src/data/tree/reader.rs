//! The rows of a tree's file, which may come in any order, as levels.

use std::fmt::Display;
use std::ops::RangeInclusive;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Tree;
use crate::data::bytes::file_error;
use crate::data::{Row, Sheet};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::limits;

/// What files write for the parent of the root.
const NO_PARENT_CELLS: [&str; 5] = ["", "-1", "-", "NA", "N/A"];
/// The parent of the root, while the nodes are in the order of the file.
const NO_PARENT: u32 = u32::MAX;
/// How far the probabilities of a node's children may miss 1, as rounded ones do.
const ROUNDING: f64 = 0.01;
/// The same for probabilities from the root: their sum over the probability of their parent.
const NEARLY_ALL: RangeInclusive<f64> = 0.99..=1.01;
/// Ends each parent's name. No text file has it in a cell.
const END_OF_NAME: char = '\0';

impl Tree {
    /// Reads a sheet that has one node to a row.
    pub fn read(sheet: Sheet) -> Outcome<Tree> {
        read(sheet).map_err(file_error)
    }
}

fn read(mut sheet: Sheet) -> Outcome<Tree> {
    let header = sheet.header(|row| LinkColumns::of(row).is_some());
    let Some((links, header)) = header.as_ref().and_then(LinkColumns::of).zip(header) else {
        let message =
            format!("{} is not a tree: it needs the columns `node`, `parent` and `probability`", sheet.name);
        return Err(Problem::error(message).help(format!("it has {}", listed(&sheet.likely_header()))));
    };
    sheet.check_rows_below(&header)?;
    let mut used = vec![links.node, links.parent, links.probability];
    let quantities = sheet.numeric_columns(&header, &used)?;

    let mut nodes = FileNodes { file: sheet.name.clone(), ..FileNodes::default() };
    let mut row = Row::default();
    while sheet.next(&mut row)? {
        if !row.is_lone_remark() {
            sheet.check_width(&row, &header)?;
            nodes.add(&sheet, &row, &links, &quantities)?;
        }
    }

    used.extend(&quantities);
    used.sort_unstable();
    let names = quantities.iter().map(|column| header.cell(*column).to_owned()).collect();
    let tree = nodes.into_tree(names)?;
    Ok(Tree { origin: Some(sheet.origin_below("tree", &header, &used)), ..tree })
}

/// The columns that link the nodes into a tree.
struct LinkColumns {
    node: usize,
    parent: usize,
    probability: usize,
}

impl LinkColumns {
    fn of(header: &Row) -> Option<LinkColumns> {
        Some(LinkColumns {
            node: header.find(&["node"])?,
            parent: header.find(&["parent"])?,
            probability: header.find(&["probability", "prob"])?,
        })
    }
}

/// The nodes in the order of the file, and numbered in that order.
#[derive(Default)]
struct FileNodes {
    file: String,
    lines: Vec<u32>,
    labels: Vec<Box<str>>,
    /// The names of their parents, end to end: a string for each would double the memory.
    parent_labels: String,
    /// As the file gives them. A blank is 0, which only the root may have.
    probabilities: Vec<f64>,
    /// Node by node, one value for each quantity.
    values: Vec<f64>,
}

/// A node's name. A program that holds whole numbers as floats writes `7.0` for `7`.
fn label(cell: &str) -> &str {
    cell.strip_suffix(".0").unwrap_or(cell)
}

impl FileNodes {
    fn add(&mut self, sheet: &Sheet, row: &Row, links: &LinkColumns, quantities: &[usize]) -> Outcome<()> {
        sheet.at_most(self.lines.len() + 1, limits::TREE_NODES, "nodes")?;
        self.lines.push(row.line as u32);
        self.labels.push(label(row.cell(links.node)).into());
        self.parent_labels.push_str(label(row.cell(links.parent)));
        self.parent_labels.push(END_OF_NAME);

        let probability = sheet.optional(row, links.probability)?;
        self.probabilities.push(probability.map_or(0.0, |number| number.value));
        for &column in quantities {
            self.values.push(sheet.number(row, column)?);
        }
        Ok(())
    }

    fn problem(&self, node: usize, message: impl Display) -> Problem {
        Problem::error(format!("{}, line {}: {message}", self.file, self.lines[node]))
    }

    /// For each node, the number of its parent.
    fn parents(&self) -> Outcome<Vec<u32>> {
        let mut numbers = FxHashMap::with_capacity_and_hasher(self.labels.len(), FxBuildHasher);
        for (node, label) in self.labels.iter().enumerate() {
            let is_repeated = numbers.insert(&**label, node as u32).is_some();
            if is_repeated || label.is_empty() {
                let message = format!("every node needs a name of its own, and `{label}` is not one");
                return Err(self.problem(node, message));
            }
        }

        let mut parents = vec![];
        for (node, label) in self.parent_labels.split_terminator(END_OF_NAME).enumerate() {
            match numbers.get(label) {
                Some(parent) => parents.push(*parent),
                None if NO_PARENT_CELLS.contains(&label) => parents.push(NO_PARENT),
                None => return Err(self.problem(node, format!("the parent `{label}` is not a node"))),
            }
        }
        Ok(parents)
    }

    fn root(&self, families: &Families) -> Outcome<usize> {
        match families.children(NO_PARENT)[..] {
            [root] => Ok(root),
            [] => {
                let message = format!("{} has no root, which is a node with an empty `parent`", self.file);
                Err(Problem::error(message))
            }
            [_, second, ..] => Err(self.problem(second, "this is a second node without a parent")),
        }
    }

    /// The sum of the probabilities of a node's children, which must be 1 or the node's own.
    fn total_probability(&self, node: usize, children: &[usize]) -> Outcome<f64> {
        if let Some(&child) = children.iter().find(|child| self.probabilities[**child] <= 0.0) {
            return Err(self.problem(child, "a node's probability must be above zero"));
        }
        let total: f64 = children.iter().map(|child| self.probabilities[*child]).sum();
        let are_conditional = (total - 1.0).abs() <= ROUNDING;
        let are_from_the_root = NEARLY_ALL.contains(&(total / self.probabilities[node]));
        if children.is_empty() || are_conditional || are_from_the_root {
            return Ok(total);
        }

        let label = &self.labels[node];
        let message =
            format!("the probabilities of the children of node {label} sum to {}, not 1", short(total));
        Err(self.problem(node, message))
    }

    /// The error for the first node that is not among those that were `reached` from the root.
    fn cycle(&self, mut reached: Vec<usize>) -> Problem {
        reached.sort_unstable();
        let lost = (0..).find(|node| reached.get(*node) != Some(node)).unwrap_or(0);
        let label = &self.labels[lost];
        self.problem(lost, format!("node {label} does not descend from the root: its ancestors form a cycle"))
    }

    /// Puts the nodes level by level, by a breadth-first search from the root.
    fn into_tree(mut self, columns: Vec<String>) -> Outcome<Tree> {
        let families = Families::of(self.parents()?);
        let mut tree = Tree { columns, parents: vec![0], probabilities: vec![1.0], ..Tree::default() };

        // For each node of the tree so far, its number in the file.
        let mut order = vec![self.root(&families)?];
        let mut parent = 0;
        while let Some(&node) = order.get(parent) {
            let children = families.children(node as u32);
            let total = self.total_probability(node, &children)?;
            tree.first_children.push(order.len() as u32);
            for child in children {
                tree.parents.push(parent as u32);
                tree.probabilities.push(self.probabilities[child] / total);
                order.push(child);
            }
            parent += 1;
        }
        tree.first_children.push(order.len() as u32);
        if order.len() < families.parents.len() {
            return Err(self.cycle(order));
        }

        let width = tree.columns.len();
        tree.labels = order.iter().map(|node| std::mem::take(&mut self.labels[*node])).collect();
        tree.values = if order.is_sorted() {
            self.values
        } else {
            order.iter().flat_map(|node| &self.values[node * width..][..width]).copied().collect()
        };
        tree.name = self.file;
        Ok(tree)
    }
}

/// Finds the children of a node, while the nodes are in the order of the file.
struct Families {
    parents: Vec<u32>,
    /// All nodes, sorted by their parents.
    by_parent: Vec<u32>,
}

impl Families {
    fn of(parents: Vec<u32>) -> Families {
        let mut by_parent: Vec<u32> = (0..parents.len() as u32).collect();
        by_parent.sort_by_key(|node| parents[*node as usize]);
        Families { parents, by_parent }
    }

    fn children(&self, parent: u32) -> Vec<usize> {
        let first = self.by_parent.partition_point(|node| self.parents[*node as usize] < parent);
        let from_first = self.by_parent[first..].iter().map(|node| *node as usize);
        from_first.take_while(|node| self.parents[*node] == parent).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shuffled_nodes_with_probabilities_from_the_root_become_levels() {
        let text =
            "node,parent,probability,fund\nuu,u,0.125,121\nu,r,0.5,110\nr,,,100\nd,r,0.5,90\nud,u,0.375,99\n";
        let tree = Tree::read(Sheet::of_text(text)).unwrap();
        assert_eq!(tree.levels(), [0..1, 1..3, 3..5]);
        assert_eq!(tree.values, [100.0, 110.0, 90.0, 121.0, 99.0]);
        assert_eq!(tree.parents, [0, 0, 0, 1, 1]);
        assert_eq!(tree.probabilities, [1.0, 0.5, 0.5, 0.25, 0.75]);
    }
}
