//! Scenario trees, and their files: `node`, `parent`, `probability`, and a column for each quantity.
//!
//! A *node* is a state of the market, and its *children* are those that can follow it. A *level* is all
//! the nodes that are equally far from the *root*.

mod reader;

use std::ops::Range;

use super::Origin;
use super::row::position_of_name;

/// Nodes level by level, with each node's children side by side. The root is node 0.
#[derive(Debug, Default)]
pub struct Tree {
    /// Where it came from, as messages name it.
    pub name: String,
    /// The names of the quantities.
    pub columns: Vec<String>,
    /// The record of its file; `None` for a generated tree.
    pub origin: Option<Origin>,
    /// Node by node, one value for each column.
    pub values: Vec<f64>,
    /// For each node, its parent. The root is its own.
    pub parents: Vec<u32>,
    /// For each node, its probability given its parent.
    pub probabilities: Vec<f64>,
    /// The first child of each node, and one entry more.
    pub first_children: Vec<u32>,
    /// The file's names for the nodes; empty where their numbers serve.
    pub labels: Vec<Box<str>>,
}

impl Tree {
    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.parents.len()
    }

    /// The children of one node.
    pub fn children(&self, node: usize) -> Range<usize> {
        self.descendants(node..node + 1)
    }

    /// The children of a run of nodes.
    pub fn descendants(&self, nodes: Range<usize>) -> Range<usize> {
        self.first_children[nodes.start] as usize..self.first_children[nodes.end] as usize
    }

    /// The nodes of each level, from the root on.
    pub fn levels(&self) -> Vec<Range<usize>> {
        let mut levels = vec![];
        let mut level = 0..1;
        while !level.is_empty() {
            levels.push(level.clone());
            level = self.descendants(level);
        }
        levels
    }

    /// The value of a quantity at a node.
    pub fn value(&self, node: usize, column: usize) -> f64 {
        self.values[node * self.columns.len() + column]
    }

    /// The column of the quantity with this name, however it is spaced or cased.
    pub fn column(&self, name: &str) -> Option<usize> {
        position_of_name(&self.columns, name)
    }

    /// What messages and results call a node.
    pub fn label(&self, node: usize) -> String {
        self.labels.get(node).map_or_else(|| node.to_string(), |label| label.to_string())
    }
}
