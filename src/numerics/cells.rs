//! Combinations of whole-number-like keys, such as a state and a count, and finding one fast.

use rustc_hash::FxHashMap;

use super::lanes::View;

/// The values that one key takes, in rising order.
#[derive(Clone, Debug)]
struct Levels {
    key: usize,
    values: Vec<f64>,
    /// The inverse of their spacing, where that is even.
    density: Option<f64>,
}

impl Levels {
    fn new(key: usize, mut values: Vec<f64>) -> Levels {
        values.sort_by(f64::total_cmp);
        let range = values[values.len() - 1] - values[0];
        values.dedup_by(|later, earlier| *later - *earlier <= 1e-10 * range);
        let spacing = range / (values.len() - 1).max(1) as f64;
        let is_even = values.windows(2).all(|pair| (pair[1] - pair[0] - spacing).abs() <= 1e-6 * spacing);
        Levels { key, density: is_even.then(|| spacing.recip()), values }
    }

    #[inline(always)]
    fn nearest(&self, x: f64) -> usize {
        let last = self.values.len() - 1;
        if let Some(density) = self.density {
            return (((x - self.values[0]) * density + 0.5) as usize).min(last);
        }
        let above = self.values.partition_point(|value| *value < x).clamp(1, last);
        above - usize::from(x - self.values[above - 1] < self.values[above] - x)
    }
}

/// A **cell** is one combination of the keys' values.
#[derive(Clone, Debug, Default)]
pub struct Cells {
    /// For each cell, its keys.
    pub list: Vec<Vec<f64>>,
    /// Of the keys that differ between cells.
    levels: Vec<Levels>,
    by_code: FxHashMap<u64, usize>,
}

impl Cells {
    /// `list` is in rising order.
    pub fn new(list: Vec<Vec<f64>>) -> Cells {
        let keys = list.first().map_or(0, Vec::len);
        let levels = (0..keys).map(|key| Levels::new(key, list.iter().map(|cell| cell[key]).collect()));
        let levels = levels.filter(|levels| levels.values.len() > 1).collect();
        let mut cells = Cells { list, levels, by_code: FxHashMap::default() };
        for cell in 0..cells.list.len() {
            cells.by_code.insert(cells.code(&|key| cells.list[cell][key]), cell);
        }
        cells
    }

    /// The keys that tell the cells apart.
    pub fn deciding_keys(&self) -> impl Iterator<Item = usize> {
        self.levels.iter().map(|levels| levels.key)
    }

    #[inline(always)]
    fn code(&self, key: &impl Fn(usize) -> f64) -> u64 {
        let mut code = 0_u64;
        for levels in &self.levels {
            let level = levels.nearest(key(levels.key)) as u64;
            code = code.wrapping_mul(levels.values.len() as u64).wrapping_add(level);
        }
        code
    }

    /// The cell with these keys, or else the nearest.
    #[inline(always)]
    pub fn find(&self, key: impl Fn(usize) -> f64) -> usize {
        match &self.levels[..] {
            [] => 0,
            [only] if only.values.len() == self.list.len() => only.nearest(key(only.key)),
            _ => self.by_code.get(&self.code(&key)).copied().unwrap_or_else(|| self.nearest(&key)),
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

    /// The first key counts most, since it is the state.
    #[cold]
    fn nearest(&self, key: &dyn Fn(usize) -> f64) -> usize {
        let distance = |cell: &usize| {
            let gaps = self.levels.iter().map(|levels| {
                let gap =
                    levels.nearest(key(levels.key)).abs_diff(levels.nearest(self.list[*cell][levels.key]));
                if levels.key == 0 { gap * self.list.len() } else { gap }
            });
            gaps.sum::<usize>()
        };
        (0..self.list.len()).min_by_key(distance).unwrap_or(0)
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
