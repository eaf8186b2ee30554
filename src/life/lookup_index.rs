//! Finding the cell of a lookup table without a search.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::graph::{DenseLookup, Graph, Val};

/// A row that has a value, with those of its keys that are numbers.
pub struct IndexedRow {
    pub keys: Vec<f64>,
    pub cell: f64,
}

/// Finds a cell from keys that are whole numbers, without a search. The first table takes two keys.
/// Each later one takes what the last one gave and one more key, and the last gives the cell.
#[derive(Clone, Debug)]
pub struct LookupIndex(Vec<Arc<DenseLookup>>);

impl LookupIndex {
    /// The index of some rows, if their keys fit into dense tables. A lone key is paired with 0.
    pub(super) fn new(rows: &[IndexedRow]) -> Option<LookupIndex> {
        let key_count = rows.first()?.keys.len();
        // For each row, what the tables so far give for it: at first, its first key.
        let mut found: Vec<f64> = rows.iter().map(|row| row.keys.first().copied()).collect::<Option<_>>()?;
        let mut tables = vec![];
        for key in 1..key_count.max(2) {
            let is_last = key + 1 >= key_count;
            // Rows that agree on all keys so far are one group, whose number the next table takes.
            let mut groups = FxHashMap::default();
            let mut entries = vec![];
            for (found, row) in found.iter_mut().zip(rows) {
                let place = [*found, row.keys.get(key).copied().unwrap_or(0.0)];
                // Adding zero turns -0 into 0, whose bits differ.
                let bits = place.map(|key| (key + 0.0).to_bits());
                let new_group = groups.len() as f64;
                let group = *groups.entry(bits).or_insert(new_group);
                *found = if is_last { row.cell } else { group };
                entries.push((place, *found));
            }
            tables.push(Arc::new(DenseLookup::new(&entries)?));
        }
        Some(LookupIndex(tables))
    }

    /// Each table, with the further key that it takes.
    fn steps<'a>(&'a self, keys: &'a [Val]) -> impl Iterator<Item = (&'a Arc<DenseLookup>, Val)> {
        let further_keys = keys[1..].iter().copied().chain([Val::ZERO]);
        self.0.iter().zip(further_keys)
    }

    /// The cell for some keys, if they are all constants and there is one.
    pub fn at(&self, keys: &[Val]) -> Option<f64> {
        let mut found = keys[0].constant()?;
        for (table, key) in self.steps(keys) {
            found = table.at(found, key.constant()?);
        }
        (!found.is_nan()).then_some(found)
    }

    /// The cell as a value of the graph, for keys that are not known yet.
    pub fn in_graph(&self, graph: &mut Graph, keys: &[Val]) -> Val {
        let mut found = keys[0];
        for (table, key) in self.steps(keys) {
            found = graph.cell(table, found, key);
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_keys_find_their_cell_and_no_other() {
        let rows = [([1.0, 20.0, 0.0], 0.1), ([1.0, 21.0, 1.0], 0.2), ([2.0, 20.0, 1.0], 0.3)];
        let index =
            LookupIndex::new(&rows.map(|(keys, cell)| IndexedRow { keys: keys.into(), cell })).unwrap();
        for (keys, cell) in rows {
            assert_eq!(index.at(&keys.map(Val::from)), Some(cell));
        }
        assert_eq!(index.at(&[1.0, 20.0, 1.0].map(Val::from)), None);
        assert_eq!(index.at(&[2.0, 21.0, 1.0].map(Val::from)), None);
    }
}
