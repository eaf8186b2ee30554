//! Scenario trees, and their files: `node`, `parent`, `probability`, and a column for each quantity.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Origin, Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::limits;

/// Nodes level by level, with each node's children side by side. The root is node 0.
#[derive(Debug, Default)]
pub struct Tree {
    /// Where it came from, as messages name it.
    pub name: String,
    pub columns: Vec<String>,
    /// `None` for a generated tree.
    pub origin: Option<Origin>,
    /// Node by node, one value for each column.
    pub values: Vec<f64>,
    pub parents: Vec<u32>,
    /// Given the parent.
    pub probabilities: Vec<f64>,
    /// The first child of each node, and one entry more.
    pub first_children: Vec<u32>,
    /// The file's names for the nodes; empty where their numbers serve.
    pub labels: Vec<Box<str>>,
}

impl Tree {
    pub fn len(&self) -> usize {
        self.parents.len()
    }

    pub fn children(&self, node: usize) -> Range<usize> {
        self.descendants(node..node + 1)
    }

    /// The children of a run of nodes.
    pub fn descendants(&self, nodes: Range<usize>) -> Range<usize> {
        self.first_children[nodes.start] as usize..self.first_children[nodes.end] as usize
    }

    pub fn levels(&self) -> Vec<Range<usize>> {
        std::iter::successors(Some(0..1), |level| {
            Some(self.descendants(level.clone())).filter(|next| !next.is_empty())
        })
        .collect()
    }

    pub fn value(&self, node: usize, column: usize) -> f64 {
        self.values[node * self.columns.len() + column]
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column == name)
            .or_else(|| self.columns.iter().position(|column| plain(column) == plain(name)))
    }

    pub fn label(&self, node: usize) -> String {
        self.labels.get(node).map_or_else(|| node.to_string(), |label| label.to_string())
    }

    pub fn read(mut sheet: Sheet) -> Outcome<Tree> {
        let find = |row: &Row| {
            Some([row.find(&["node"])?, row.find(&["parent"])?, row.find(&["probability", "prob"])?])
        };
        let Some((header, fixed)) = sheet
            .header(|row| find(row).is_some())
            .and_then(|header| find(&header).map(|fixed| (header, fixed)))
        else {
            let message = format!(
                "{} is not a tree: it needs the columns `node`, `parent` and `probability`",
                sheet.name
            );
            return Err(Problem::error(message).help(format!("it has {}", listed(&sheet.likely_header()))));
        };
        if sheet.sample().next().is_none() {
            return Err(sheet.problem(&header, "there are no rows below the header"));
        }
        let columns = sheet.numeric_columns(&header, &fixed)?;
        let names = columns.iter().map(|column| header.cell(*column).to_owned()).collect();
        let mut read = Tree { name: sheet.name.clone(), columns: names, ..Tree::default() };
        // Parents' names, end to end: a string for each would double the memory.
        let (mut row, mut lines, mut parents) = (Row::default(), vec![], String::new());
        let name = |cell: &str| cell.strip_suffix(".0").unwrap_or(cell).to_owned();
        while sheet.next(&mut row)? {
            if row.filled().count() == 1 && row.is_remark() {
                continue;
            }
            row.check_width(&header).map_err(|problem| sheet.problem(&row, problem.summary()))?;
            limits::at_most(lines.len() as f64 + 1.0, limits::TREE_NODES, "nodes")
                .map_err(|problem| problem.within(&sheet.name))?;
            read.labels.push(name(row.cell(fixed[0])).into());
            parents.extend([&name(row.cell(fixed[1])), "\0"]);
            read.probabilities.push(sheet.optional(&row, fixed[2])?.map_or(f64::NAN, |number| number.value));
            columns
                .iter()
                .try_for_each(|column| sheet.number(&row, *column).map(|value| read.values.push(value)))?;
            lines.push(row.line as u32);
        }
        let at = |node: usize, message: String| {
            Problem::error(format!("{}, line {}: {message}", sheet.name, lines[node]))
        };
        let mut used = [&fixed[..], &columns[..]].concat();
        used.sort_unstable();
        read.origin = Some(sheet.origin_below("tree", &header, &used));
        read.link(&parents, &at)?;
        read.ordered(&at)
    }

    fn link(&mut self, parents: &str, at: &dyn Fn(usize, String) -> Problem) -> Outcome<()> {
        let mut numbers = FxHashMap::with_capacity_and_hasher(self.labels.len(), Default::default());
        for (node, label) in self.labels.iter().enumerate() {
            if numbers.insert(&**label, node as u32).is_some() || label.is_empty() {
                return Err(at(
                    node,
                    format!("every node needs a name of its own, and `{label}` is not one"),
                ));
            }
        }
        for (node, parent) in parents.split_terminator('\0').enumerate() {
            self.parents.push(match numbers.get(parent) {
                Some(known) => *known,
                None if ["", "-1", "-", "NA", "N/A"].contains(&parent) => u32::MAX,
                None => return Err(at(node, format!("the parent `{parent}` is not a node"))),
            });
        }
        Ok(())
    }

    /// The same tree with its nodes level by level.
    fn ordered(mut self, at: &dyn Fn(usize, String) -> Problem) -> Outcome<Tree> {
        let mut by_parent: Vec<u32> = (0..self.len() as u32).collect();
        by_parent.sort_by_key(|node| self.parents[*node as usize]);
        let with_parent = |parent: u32| {
            let first = by_parent.partition_point(|node| self.parents[*node as usize] < parent);
            by_parent[first..]
                .iter()
                .map(|node| *node as usize)
                .take_while(|node| self.parents[*node] == parent)
                .collect::<Vec<_>>()
        };
        let mut order = with_parent(u32::MAX);
        match order[..] {
            [_] => {}
            [] => {
                return Err(Problem::error(format!(
                    "{} has no root, which is a node with an empty `parent`",
                    self.name
                )));
            }
            [_, second, ..] => return Err(at(second, "this is a second node without a parent".to_owned())),
        }
        let mut tree = Tree { parents: vec![0], probabilities: vec![1.0], ..Tree::default() };
        while let Some(&node) = order.get(tree.first_children.len()) {
            let (children, parent) = (with_parent(node as u32), tree.first_children.len() as u32);
            tree.first_children.push(order.len() as u32);
            let total: f64 = children.iter().map(|child| self.probabilities[*child]).sum();
            if let Some(child) = children
                .iter()
                .find(|child| self.probabilities[**child].is_nan() || self.probabilities[**child] <= 0.0)
            {
                return Err(at(*child, "a node's probability must be above zero".to_owned()));
            }
            // The file may give each node's probability from the root instead.
            if !children.is_empty()
                && (total - 1.0).abs() > 0.01
                && !(0.99..=1.01).contains(&(total / self.probabilities[node]))
            {
                return Err(at(
                    node,
                    format!(
                        "the probabilities of the children of node {} sum to {}, not 1",
                        self.labels[node],
                        short(total)
                    ),
                ));
            }
            tree.parents.extend(children.iter().map(|_| parent));
            tree.probabilities.extend(children.iter().map(|child| self.probabilities[*child] / total));
            order.extend(children);
        }
        tree.first_children.push(order.len() as u32);
        if order.len() < self.len() {
            order.sort_unstable();
            let lost = (0..).find(|node| order.get(*node) != Some(node)).unwrap_or(0);
            return Err(at(
                lost,
                format!(
                    "node {} does not descend from the root: its ancestors form a cycle",
                    self.labels[lost]
                ),
            ));
        }
        let width = self.columns.len();
        tree.labels = order.iter().map(|node| std::mem::take(&mut self.labels[*node])).collect();
        tree.values = if order.is_sorted() {
            self.values
        } else {
            order.iter().flat_map(|node| &self.values[node * width..][..width]).copied().collect()
        };
        Ok(Tree { name: self.name, columns: self.columns, origin: self.origin, ..tree })
    }
}
