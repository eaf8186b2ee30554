//! What a book comes to on each path.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::by_date::TimeKey;

/// One figure on each path.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PathValues {
    /// The part that all paths have in common.
    pub common: f64,
    /// The rest on each path. It is empty if there is none.
    pub by_path: Vec<f64>,
}

impl PathValues {
    /// The figure on one path.
    pub fn on(&self, path: usize) -> f64 {
        self.common + self.by_path.get(path).unwrap_or(&0.0)
    }

    /// Adds to the paths from the `first` on.
    pub(super) fn add(&mut self, first: usize, values: &[f64]) {
        let end = first + values.len();
        if self.by_path.len() < end {
            self.by_path.resize(end, 0.0);
        }
        for (sum, value) in self.by_path[first..].iter_mut().zip(values) {
            *sum += value;
        }
    }

    fn merge(&mut self, other: &PathValues) {
        self.common += other.common;
        self.add(0, &other.by_path);
    }
}

/// The sums over a book's policies on each path, all at present value and times the counts.
#[derive(Default, Serialize, Deserialize)]
pub struct ByPath {
    /// Without a horizon: the net payments, by their time from the valuation date.
    pub by_date: BTreeMap<TimeKey, PathValues>,
    /// At a horizon: the value of the policies that need no branches.
    pub expected: PathValues,
    /// At a horizon: the value of the other policies, in each replicate of the branches.
    pub branched: Vec<PathValues>,
    /// Each factor of the widest market so far, on each path at the horizon.
    pub factors: Vec<Vec<f64>>,
    /// For each Brownian motion, the factor that it drives.
    owners: BTreeMap<usize, String>,
    /// Whether any market has real-world drifts.
    pub has_real_world: bool,
    /// Whether one policy's own moves between states were drawn on each path.
    pub has_luck: bool,
    /// Whether policies off the grid met jumps or a stepped market, which then differ a little for each.
    pub has_stray_paths: bool,
}

impl ByPath {
    /// Records the `owners` of a market's motions, and refuses a market in which a motion means something
    /// else.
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

    /// The sum for one replicate of the branches, which is begun if need be.
    pub(super) fn replicate(&mut self, replicate: usize) -> &mut PathValues {
        if self.branched.len() <= replicate {
            self.branched.resize_with(replicate + 1, PathValues::default);
        }
        &mut self.branched[replicate]
    }

    /// Adds another part of the book. It fails if that is in another market.
    pub fn merge(&mut self, other: ByPath) -> Outcome<()> {
        self.join_market(&other.owners)?;
        for (date, payments) in &other.by_date {
            self.by_date.entry(*date).or_default().merge(payments);
        }
        self.expected.merge(&other.expected);
        for (replicate, values) in other.branched.iter().enumerate() {
            self.replicate(replicate).merge(values);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_the_common_part_and_its_own() {
        let mut values = PathValues { common: 10.0, by_path: vec![] };
        values.add(1, &[1.0, 2.0]);
        values.merge(&PathValues { common: 100.0, by_path: vec![5.0, 5.0] });
        assert_eq!([0, 1, 2, 3].map(|path| values.on(path)), [115.0, 116.0, 112.0, 110.0]);
    }

    #[test]
    fn a_motion_cannot_drive_two_factors() {
        let part =
            |name: &str| ByPath { owners: BTreeMap::from([(0, name.to_owned())]), ..ByPath::default() };
        let mut sums = part("fund");
        assert!(sums.merge(part("fund")).is_ok());
        assert!(sums.merge(part("interest")).is_err());
    }
}
