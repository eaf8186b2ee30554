//! A lookup table that is read by band or by interpolation.
//!
//! The rows form a tree with a level for each key. The values of one key under a branch are its
//! **pivots**, so the bands of one key may differ from one value of another to the next.

use std::sync::{Arc, OnceLock};

use crate::graph::{CellTable, Graph, Val};

/// A key this near a pivot is at it.
const NEARNESS: f64 = 1e-9;
/// Pivots that span more whole numbers are searched, not laid out.
const WIDEST_LAYOUT: f64 = 4_096.0;

/// How a key finds its row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Matching {
    Exact,
    Band,
    Linear,
}

#[derive(Debug)]
pub enum Branch {
    Cell(Option<f64>),
    Fork(Fork),
}

#[derive(Debug)]
pub struct Fork {
    pivots: Vec<f64>,
    branches: Vec<Branch>,
    /// The cell for every whole key, so that a book's policies need no search.
    layout: OnceLock<Option<Arc<CellTable>>>,
}

/// Makes the error for a key that has no cell.
type Missing<'m> = &'m dyn Fn(&mut Graph) -> Val;

impl Branch {
    /// From rows that are sorted by their keys, and agree on those before this `level`.
    pub fn new(rows: &[(Vec<f64>, Option<f64>)], level: usize) -> Branch {
        if rows.first().is_none_or(|row| row.0.len() == level) {
            return Branch::Cell(rows.first().and_then(|row| row.1));
        }
        let groups = || rows.chunk_by(|a, b| a.0[level] == b.0[level]);
        Branch::Fork(Fork {
            pivots: groups().map(|group| group[0].0[level]).collect(),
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
        let layout = (rest.is_empty() && graph.is_open(key)).then(|| fork.layout(matching)).flatten();
        if let Some(layout) = layout {
            return Some(fork.read(graph, layout, matching, key));
        }
        let cell = |branch: &Branch| branch.find(graph, rest, missing).unwrap_or_else(|| missing(graph));
        let cells: Vec<Val> = fork.branches.iter().map(cell).collect();
        Some(fork.search(graph, matching, key, &cells, missing))
    }
}

impl Fork {
    fn at(
        &self,
        graph: &mut Graph,
        matching: Matching,
        key: f64,
        rest: &[(Matching, Val)],
        missing: Missing,
    ) -> Option<Val> {
        let nearness = NEARNESS * key.abs().clamp(1.0, 1e3);
        let above = self.pivots.partition_point(|pivot| *pivot <= key + nearness);
        let Some(below) = above.checked_sub(1) else {
            return self.branches[0].find(graph, rest, missing).filter(|_| matching == Matching::Linear);
        };
        let low = self.branches[below].find(graph, rest, missing)?;
        match matching {
            _ if key - self.pivots[below] <= nearness => Some(low),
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

    /// Tries the pivots one by one, from the first up.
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
            if let (Matching::Linear, Some(next)) = (matching, self.pivots.get(place + 1)) {
                let share = key.affine(1.0, -pivot).affine((next - pivot).recip(), 0.0);
                let rise = graph.sub(cells[place + 1], cell);
                value = graph.add_weighed(cell, share, rise);
            }
            found = graph.select(is_here, value, found);
        }
        found
    }

    /// For whole pivots, under the last key.
    fn layout(&self, matching: Matching) -> Option<&Arc<CellTable>> {
        let [first, last] = [self.pivots[0], self.pivots[self.pivots.len() - 1]];
        let lay_out = || {
            let mut graph = Graph::default();
            let entry = |step: usize| {
                let key = first + step as f64;
                let cell = self.at(&mut graph, matching, key, &[], &Graph::void)?.constant()?;
                Some(([key, 0.0], cell))
            };
            // One past the last, for interpolation to read.
            let entries: Vec<_> = (0..=(last - first) as usize + 1).filter_map(entry).collect();
            CellTable::new(&entries).map(Arc::new)
        };
        let fits = last - first <= WIDEST_LAYOUT && self.pivots.iter().all(|pivot| pivot.fract() == 0.0);
        self.layout.get_or_init(|| fits.then(lay_out).flatten()).as_ref()
    }

    fn read(&self, graph: &mut Graph, layout: &Arc<CellTable>, matching: Matching, key: Val) -> Val {
        if matching == Matching::Exact {
            return graph.cell(layout, key, Val::ZERO);
        }
        let mut key = graph.min(key, self.pivots[self.pivots.len() - 1].into());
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
        let rows = [(30.0, 1.0), (35.0, 2.0), (40.0, 5.0)].map(|(key, cell)| (vec![key], Some(cell)));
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
