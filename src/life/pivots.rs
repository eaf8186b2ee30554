//! A lookup table that is read by band or by interpolation.
//!
//! The rows form a tree with a level for each key. The values of one key under a branch are its
//! **pivots**, so the bands of one key may differ from one value of another to the next.

use std::sync::{Arc, OnceLock};

use crate::graph::{DenseLookup, Graph, Val};

/// A key this near a pivot is at it. The distance is relative to a key above 1.
const NEARNESS: f64 = 1e-9;
/// Above this key the distance grows no further, so that a large amount just below a band stays out of it.
const LARGEST_RELATIVE_KEY: f64 = 1e3;
/// Pivots that span more whole numbers are searched, not laid out.
const WIDEST_LAYOUT: f64 = 4_096.0;

/// How a key finds its row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Matching {
    /// The key must be a pivot.
    Exact,
    /// The row is that of the last pivot at or below the key.
    Band,
    /// The rows on either side are interpolated. Beyond the first and the last pivot, their rows hold.
    Linear,
}

/// The rows that agree on the keys so far.
#[derive(Debug)]
pub enum Branch {
    /// All keys have been used. The row's value may be missing.
    Cell(Option<f64>),
    Fork(Fork),
}

/// The values that one key takes, each with the rows that have it.
#[derive(Debug)]
pub struct Fork {
    /// In increasing order.
    pivots: Vec<f64>,
    branches: Vec<Branch>,
    /// The cell for every whole key, so that a book's policies need no search.
    layout: OnceLock<Option<Arc<DenseLookup>>>,
}

/// A row of the table, with its keys in the order of the tree's levels.
pub struct TreeRow {
    pub keys: Vec<f64>,
    pub cell: Option<f64>,
}

/// Makes the error for a key that has no cell.
type Missing<'m> = &'m dyn Fn(&mut Graph) -> Val;

impl Branch {
    /// The tree of some rows that are sorted by their keys, and agree on those before this `level`.
    pub fn new(rows: &[TreeRow], level: usize) -> Branch {
        let Some(first) = rows.first() else { return Branch::Cell(None) };
        if first.keys.len() == level {
            return Branch::Cell(first.cell);
        }
        let groups = || rows.chunk_by(|a, b| a.keys[level] == b.keys[level]);
        Branch::Fork(Fork {
            pivots: groups().map(|group| group[0].keys[level]).collect(),
            branches: groups().map(|group| Branch::new(group, level + 1)).collect(),
            layout: OnceLock::new(),
        })
    }

    /// The cell for `keys`; `None` if there is certain to be none.
    pub fn find(&self, graph: &mut Graph, keys: &[(Matching, Val)], missing: Missing) -> Option<Val> {
        let fork = match self {
            Branch::Cell(cell) => return cell.map(Val::from),
            Branch::Fork(fork) => fork,
        };
        let (&(matching, key), rest) = keys.split_first()?;
        if let Some(key) = key.constant() {
            return fork.at(graph, matching, key, rest, missing);
        }
        if rest.is_empty()
            && graph.is_open(key)
            && let Some(layout) = fork.layout(matching)
        {
            return Some(fork.read(graph, layout, matching, key));
        }

        let mut cells = vec![];
        for branch in &fork.branches {
            let cell = branch.find(graph, rest, missing);
            cells.push(cell.unwrap_or_else(|| missing(graph)));
        }
        Some(fork.search(graph, matching, key, &cells, missing))
    }
}

impl Fork {
    /// The cell for a `key` that is known, and the `rest` of the keys.
    fn at(
        &self,
        graph: &mut Graph,
        matching: Matching,
        key: f64,
        rest: &[(Matching, Val)],
        missing: Missing,
    ) -> Option<Val> {
        let nearness = NEARNESS * key.abs().clamp(1.0, LARGEST_RELATIVE_KEY);
        let above = self.pivots.partition_point(|pivot| *pivot <= key + nearness);
        let Some(below) = above.checked_sub(1) else {
            let first = self.branches[0].find(graph, rest, missing);
            return if matching == Matching::Linear { first } else { None };
        };

        let low = self.branches[below].find(graph, rest, missing)?;
        if key - self.pivots[below] <= nearness {
            return Some(low);
        }
        match matching {
            Matching::Exact => None,
            Matching::Linear if above < self.pivots.len() => {
                let high = self.branches[above].find(graph, rest, missing)?;
                let share = (key - self.pivots[below]) / (self.pivots[above] - self.pivots[below]);
                let rise = graph.sub(high, low);
                Some(graph.add(low, rise.affine(share, 0.0)))
            }
            Matching::Band | Matching::Linear => Some(low),
        }
    }

    /// The cell for a key that is not known yet. It tries the pivots one by one, from the first up.
    fn search(
        &self,
        graph: &mut Graph,
        matching: Matching,
        key: Val,
        cells: &[Val],
        missing: Missing,
    ) -> Val {
        let mut found = if matching == Matching::Linear { cells[0] } else { missing(graph) };
        for (place, (&pivot, &cell)) in self.pivots.iter().zip(cells).enumerate() {
            let is_here = match matching {
                Matching::Exact => graph.equal(key, pivot.into()),
                Matching::Band | Matching::Linear => graph.less(key, pivot.into()).not(),
            };
            let mut value = cell;
            if matching == Matching::Linear
                && let Some(next) = self.pivots.get(place + 1)
            {
                let share = key.affine(1.0, -pivot).affine((next - pivot).recip(), 0.0);
                let rise = graph.sub(cells[place + 1], cell);
                value = graph.add_weighed(cell, share, rise);
            }
            found = graph.select(is_here, value, found);
        }
        found
    }

    fn last_pivot(&self) -> f64 {
        self.pivots[self.pivots.len() - 1]
    }

    /// The cell for every whole key, if the pivots are whole and few enough. This must be the last key.
    fn layout(&self, matching: Matching) -> Option<&Arc<DenseLookup>> {
        self.layout.get_or_init(|| self.lay_out(matching)).as_ref()
    }

    fn lay_out(&self, matching: Matching) -> Option<Arc<DenseLookup>> {
        let first = self.pivots[0];
        let span = self.last_pivot() - first;
        let fits = span <= WIDEST_LAYOUT && self.pivots.iter().all(|pivot| pivot.fract() == 0.0);
        if !fits {
            return None;
        }

        let mut graph = Graph::default();
        let mut entries = vec![];
        // The keys go one past the last pivot, for interpolation to read.
        for step in 0..=span as usize + 1 {
            let key = first + step as f64;
            let found = self.at(&mut graph, matching, key, &[], &Graph::void);
            if let Some(cell) = found.and_then(|cell| cell.constant()) {
                entries.push(([key, 0.0], cell));
            }
        }
        DenseLookup::new(&entries).map(Arc::new)
    }

    /// The cell for a key that is not known yet, from the fork's `layout`.
    fn read(&self, graph: &mut Graph, layout: &Arc<DenseLookup>, matching: Matching, key: Val) -> Val {
        if matching == Matching::Exact {
            return graph.cell(layout, key, Val::ZERO);
        }
        let mut key = graph.min(key, self.last_pivot().into());
        if matching == Matching::Linear {
            key = graph.max(key, self.pivots[0].into());
        }
        let whole = graph.floor(key);
        let low = graph.cell(layout, whole, Val::ZERO);
        if matching == Matching::Band {
            return low;
        }
        let high = graph.cell(layout, whole.affine(1.0, 1.0), Val::ZERO);
        let share = graph.sub(key, whole);
        let rise = graph.sub(high, low);
        graph.add_weighed(low, share, rise)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Input, Leaf, Numbers};

    /// A key as a number, as a policy's own, and as a path's.
    fn in_three_ways(matching: Matching, key: f64) -> [f64; 3] {
        let rows = [(30.0, 1.0), (35.0, 2.0), (40.0, 5.0)]
            .map(|(key, cell)| TreeRow { keys: vec![key], cell: Some(cell) });
        let table = Branch::new(&rows, 0);
        let mut graph = Graph::default();
        let keys = [key.into(), graph.leaf(Leaf::Policy(Input::Column(0))), graph.leaf(Leaf::Slot(0))];
        keys.map(|wanted| {
            let cell = table.find(&mut graph, &[(matching, wanted)], &|graph| graph.fault("missing"));
            let cell = cell.unwrap_or(f64::NAN.into());
            let mut numbers = Numbers::default();
            graph.evaluate(&graph.reachable([cell]), &mut numbers, |_| key);
            numbers.of(cell)
        })
    }

    #[test]
    fn a_band_begins_at_its_pivot_and_the_last_has_no_end() {
        for (key, cell) in [(30.0, 1.0), (34.99, 1.0), (35.0, 2.0), (90.0, 5.0)] {
            assert_eq!(in_three_ways(Matching::Band, key), [cell; 3], "{key}");
        }
        assert!(in_three_ways(Matching::Band, 29.5).iter().all(|cell| cell.is_nan()));
    }

    #[test]
    fn interpolation_holds_the_first_and_the_last_cell() {
        for (key, cell) in [(10.0, 1.0), (32.5, 1.5), (39.0, 4.4), (40.0, 5.0), (55.0, 5.0)] {
            assert!(
                in_three_ways(Matching::Linear, key).iter().all(|found| (found - cell).abs() < 1e-12),
                "{key}"
            );
        }
    }
}
