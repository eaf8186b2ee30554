//! What a book comes to on each path.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Outcome, Problem};

/// One figure on each path: a part that all have in common, and the rest, which may be empty.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Spread {
    pub common: f64,
    pub by_path: Vec<f64>,
}

impl Spread {
    pub fn on(&self, path: usize) -> f64 {
        self.common + self.by_path.get(path).unwrap_or(&0.0)
    }

    /// Adds to the paths from the `first` on.
    pub(super) fn add(&mut self, first: usize, values: &[f64]) {
        self.by_path.resize(self.by_path.len().max(first + values.len()), 0.0);
        for (sum, value) in self.by_path[first..].iter_mut().zip(values) {
            *sum += value;
        }
    }

    fn merge(&mut self, other: &Spread) {
        self.common += other.common;
        self.add(0, &other.by_path);
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct ByPath {
    /// The net payments at present value, by millionths of a year from the valuation date.
    pub by_date: BTreeMap<i64, Spread>,
    /// At a horizon: the value of the policies that have a closed form, and that of the others in each replicate.
    pub expected: Spread,
    pub branched: Vec<Spread>,
    /// The factors of the widest market on each path at the horizon, where any policy branches.
    pub factors: Vec<Vec<f64>>,
    /// For each Brownian motion, the factor that it drives.
    owners: BTreeMap<usize, String>,
    pub has_real_world: bool,
    /// Whether one policy's own moves between states were drawn on each path.
    pub has_luck: bool,
    /// Whether policies off the grid met jumps or a stepped market, which then differ a little for each.
    pub has_stray_paths: bool,
}

impl ByPath {
    /// Refuses a market in which a motion means something else.
    pub(super) fn join_market(&mut self, owners: &BTreeMap<usize, String>) -> Outcome<()> {
        for (motion, name) in owners {
            let known = self.owners.entry(*motion).or_insert_with(|| name.clone());
            if known != name {
                let message = format!(
                    "the policies are not in one market: one has `{name}` where another has `{known}`"
                );
                let help = "declare the market once, in a library that each contract names in `use`";
                return Err(Problem::error(message).help(help));
            }
        }
        Ok(())
    }

    pub(super) fn replicate(&mut self, replicate: usize) -> &mut Spread {
        self.branched.resize_with(self.branched.len().max(replicate + 1), Spread::default);
        &mut self.branched[replicate]
    }

    /// Adds another part of the book.
    pub fn merge(&mut self, other: ByPath) -> Outcome<()> {
        self.join_market(&other.owners)?;
        for (date, spread) in &other.by_date {
            self.by_date.entry(*date).or_default().merge(spread);
        }
        self.expected.merge(&other.expected);
        for (replicate, spread) in other.branched.iter().enumerate() {
            self.replicate(replicate).merge(spread);
        }
        if other.factors.len() > self.factors.len() {
            self.factors = other.factors;
        }
        self.has_real_world |= other.has_real_world;
        self.has_luck |= other.has_luck;
        self.has_stray_paths |= other.has_stray_paths;
        Ok(())
    }
}
