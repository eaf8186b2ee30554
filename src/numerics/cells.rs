//! Combinations of whole-number-like keys, such as a state and a count, and finding one fast.

use rustc_hash::FxHashMap;

use super::lanes::View;

/// Two values of a key are the same if they differ by no more than this share of its range.
const SAME_VALUE: f64 = 1e-10;
/// The values of a key are evenly spaced if no gap differs from the mean one by more than this share.
const EVEN: f64 = 1e-6;
/// The place of the state among the keys.
const STATE_KEY: usize = 0;

/// The values that one key takes, in rising order.
#[derive(Clone, Debug)]
struct Levels {
    /// The key's place among the keys.
    key: usize,
    values: Vec<f64>,
    /// The inverse of their spacing, where that is even.
    density: Option<f64>,
}

impl Levels {
    fn new(key: usize, mut values: Vec<f64>) -> Levels {
        values.sort_by(f64::total_cmp);
        let range = values[values.len() - 1] - values[0];
        values.dedup_by(|later, earlier| *later - *earlier <= SAME_VALUE * range);

        let spacing = range / (values.len() - 1).max(1) as f64;
        let is_even = values.windows(2).all(|pair| (pair[1] - pair[0] - spacing).abs() <= EVEN * spacing);
        Levels { key, density: is_even.then(|| spacing.recip()), values }
    }

    /// The index of the value that is nearest to `x`.
    #[inline(always)]
    fn nearest(&self, x: f64) -> usize {
        let last = self.values.len() - 1;
        if let Some(density) = self.density {
            let steps = (x - self.values[0]) * density;
            return ((steps + 0.5) as usize).min(last);
        }
        let above = self.values.partition_point(|value| *value < x).clamp(1, last);
        let is_below_nearer = x - self.values[above - 1] < self.values[above] - x;
        above - usize::from(is_below_nearer)
    }
}

/// The combinations of the keys' values that occur. Each is a **cell**, and is known by its index.
#[derive(Clone, Debug, Default)]
pub struct Cells {
    /// For each cell, its keys.
    pub list: Vec<Vec<f64>>,
    /// The levels of those keys that differ between cells.
    levels: Vec<Levels>,
    /// Each cell under its [`Cells::code`].
    by_code: FxHashMap<u64, usize>,
}

impl Cells {
    /// Takes the keys of each cell, with the cells in rising order.
    pub fn new(list: Vec<Vec<f64>>) -> Cells {
        let keys = list.first().map_or(0, Vec::len);
        let levels_of = |key: usize| Levels::new(key, list.iter().map(|cell| cell[key]).collect());
        let levels = (0..keys).map(levels_of).filter(|levels| levels.values.len() > 1).collect();

        let mut cells = Cells { list, levels, by_code: FxHashMap::default() };
        for cell in 0..cells.list.len() {
            let code = cells.code(&|key| cells.list[cell][key]);
            cells.by_code.insert(code, cell);
        }
        cells
    }

    /// The keys that tell the cells apart.
    pub fn deciding_keys(&self) -> impl Iterator<Item = usize> {
        self.levels.iter().map(|levels| levels.key)
    }

    /// One number for a combination of keys, whose digits are their levels.
    #[inline(always)]
    fn code(&self, key: &impl Fn(usize) -> f64) -> u64 {
        let mut code = 0_u64;
        for levels in &self.levels {
            let level = levels.nearest(key(levels.key)) as u64;
            code = code.wrapping_mul(levels.values.len() as u64).wrapping_add(level);
        }
        code
    }

    /// The cell whose keys `key` gives by their places, or else the nearest.
    #[inline(always)]
    pub fn find(&self, key: impl Fn(usize) -> f64) -> usize {
        match &self.levels[..] {
            [] => 0,
            [only] if only.values.len() == self.list.len() => only.nearest(key(only.key)),
            _ => match self.by_code.get(&self.code(&key)) {
                Some(cell) => *cell,
                None => self.nearest(&key),
            },
        }
    }

    /// The cell of one lane.
    #[inline(always)]
    pub fn of_lane(&self, keys: &[View], lane: usize) -> usize {
        self.find(
            #[inline(always)]
            |key| keys[key].at(lane),
        )
    }

    /// The cell that is the fewest levels away from keys that no cell has.
    #[cold]
    fn nearest(&self, key: &dyn Fn(usize) -> f64) -> usize {
        (0..self.list.len()).min_by_key(|cell| self.distance(*cell, key)).unwrap_or(0)
    }

    /// The levels between a cell and some keys. Those of the state count most.
    fn distance(&self, cell: usize, key: &dyn Fn(usize) -> f64) -> usize {
        let mut distance = 0;
        for levels in &self.levels {
            let wanted = levels.nearest(key(levels.key));
            let own = levels.nearest(self.list[cell][levels.key]);
            let weight = if levels.key == STATE_KEY { self.list.len() } else { 1 };
            distance += weight * wanted.abs_diff(own);
        }
        distance
    }
}

#[cfg(test)]
mod tests {
    use super::Cells;

    #[test]
    fn finds_each_cell_despite_rounding_and_the_nearest_in_the_same_state() {
        let list = vec![vec![0.0, 0.1], vec![0.0, 0.3], vec![1.0, 0.1], vec![1.0, 0.7]];
        let cells = Cells::new(list.clone());
        for (cell, keys) in list.iter().enumerate() {
            assert_eq!(cells.find(|key| keys[key] + 1e-14), cell);
        }
        assert_eq!(cells.find(|key| [0.0, 0.7][key]), 1);
    }
}
