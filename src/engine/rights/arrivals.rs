//! Sorting the transitions from one stage of a design into the next stage's cells.

use std::cmp::Ordering;
use std::sync::Arc;

use super::cloud::{Cloud, Points, Traffic};
use crate::numerics::cells::Cells;
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};

/// Keys within this share of their usual size are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// Orders cells by the values of their keys, allowing for rounding.
pub struct KeyOrder {
    /// The slots that are keys.
    keys: Vec<usize>,
    /// How large each key was in the stage before.
    sizes: Vec<f64>,
}

impl KeyOrder {
    /// The order for the stage that has these `keys`, and follows the cloud `before`.
    pub fn new(before: &Cloud, keys: &[usize]) -> KeyOrder {
        let size = |key: &usize| {
            let levels = before.points.iter().flatten().map(|points| points.slots[*key][0].abs());
            levels.fold(0.0, f64::max)
        };
        KeyOrder { keys: keys.to_vec(), sizes: keys.iter().map(size).collect() }
    }

    /// Compares two cells by the first key in which they differ by more than rounding.
    fn compare(&self, a: &[f64], b: &[f64]) -> Ordering {
        for ((a, b), size) in a.iter().zip(b).zip(&self.sizes) {
            if (a - b).abs() > ROUNDING * size.max(a.abs()) {
                return a.total_cmp(b);
            }
        }
        Ordering::Equal
    }
}

/// For each path of a block, the transition into one cell that has scored best so far.
struct Arrival {
    key_values: Vec<f64>,
    points: Points,
    scores: Lanes,
    /// The sequences of decisions that lead to the cell.
    sequences: usize,
}

impl Arrival {
    /// Its points, with the very same keys on all lanes, and a valid point on those that are absent.
    fn into_points(self, keys: &[usize], key_values: &[f64]) -> Points {
        let mut points = self.points;
        let present = points.present;
        let first = points.lanes().next().unwrap_or(0);
        for slot in &mut points.slots {
            *slot = Lanes::from_fn(|lane| slot[if present[lane] { lane } else { first }]);
        }
        for (slot, value) in keys.iter().zip(key_values) {
            points.slots[*slot].fill(*value);
        }
        points
    }
}

/// Where the paths of one block arrive in the next stage.
pub struct Arrivals<'a> {
    order: &'a KeyOrder,
    block: usize,
    /// In the order of their keys.
    cells: Vec<Arrival>,
    /// For each cell that the paths come from, how many alternatives lead on from it.
    pub ways_on: Vec<usize>,
}

impl<'a> Arrivals<'a> {
    /// No arrivals yet, from a stage that has `cells_before` cells.
    pub fn new(order: &'a KeyOrder, block: usize, cells_before: usize) -> Arrivals<'a> {
        Arrivals { order, block, cells: vec![], ways_on: vec![0; cells_before] }
    }

    /// The slots that pick the cell.
    pub fn keys(&self) -> &[usize] {
        &self.order.keys
    }

    /// How many cells have been reached so far.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// Offers one transition to the slots `next`, which is `open` on some lanes and follows so many
    /// `sequences` of decisions. In each cell, a lane keeps it if it beats the best score so far.
    pub fn offer(&mut self, next: &[View], open: &[bool; LANES], scores: &Lanes, sequences: usize) {
        let mut waiting = *open;
        vectorised!(for slot in next {
            for (lane, waits) in waiting.iter_mut().enumerate() {
                *waits &= slot.at(lane).is_finite();
            }
        });

        // Each round places all the lanes that have the same keys as the first one still waiting.
        while let Some(first) = waiting.iter().position(|waits| *waits) {
            let cell = self.cell_of(next, first);
            let arrival = &mut self.cells[cell];
            arrival.sequences = arrival.sequences.saturating_add(sequences);
            let mut wins = waiting;
            vectorised!({
                for key in &self.order.keys {
                    for (lane, wins) in wins.iter_mut().enumerate() {
                        *wins &= next[*key].at(lane) == next[*key].at(first);
                    }
                }
                for lane in 0..LANES {
                    waiting[lane] &= !wins[lane];
                    wins[lane] &= scores[lane] > arrival.scores[lane];
                    arrival.points.present[lane] |= wins[lane];
                    arrival.scores[lane] = if wins[lane] { scores[lane] } else { arrival.scores[lane] };
                }
                for (slot, value) in arrival.points.slots.iter_mut().zip(next) {
                    *slot = Lanes::from_fn(|lane| if wins[lane] { value.at(lane) } else { slot[lane] });
                }
            });
        }
    }

    /// The place of the cell that the slots `next` lie in on one lane. A new cell is added.
    fn cell_of(&mut self, next: &[View], lane: usize) -> usize {
        let key_values: Vec<f64> = self.order.keys.iter().map(|key| next[*key].at(lane)).collect();
        match self.cells.binary_search_by(|known| self.order.compare(&known.key_values, &key_values)) {
            Ok(place) => place,
            Err(place) => {
                let slots = vec![Lanes::ZERO; next.len()];
                let points = Points { block: self.block, slots, present: [false; LANES] };
                let scores = Lanes([f64::NEG_INFINITY; LANES]);
                self.cells.insert(place, Arrival { key_values, points, scores, sequences: 0 });
                place
            }
        }
    }
}

/// Merges the arrivals of all `blocks` into a stage's cloud. `market` is what each block carries into it.
pub fn into_cloud(stage: usize, order: &KeyOrder, blocks: Vec<Arrivals>, market: Vec<Vec<Lanes>>) -> Cloud {
    let mut cells: Vec<Vec<f64>> = vec![];
    let mut points: Vec<Vec<Points>> = vec![];
    let mut traffic: Vec<Traffic> = vec![];
    for arrival in blocks.into_iter().flat_map(|block| block.cells) {
        let cell = match cells.binary_search_by(|known| order.compare(known, &arrival.key_values)) {
            Ok(cell) => cell,
            Err(cell) => {
                cells.insert(cell, arrival.key_values.clone());
                points.insert(cell, vec![]);
                traffic.insert(cell, Traffic::default());
                cell
            }
        };
        traffic[cell].sequences = traffic[cell].sequences.max(arrival.sequences);
        points[cell].push(arrival.into_points(&order.keys, &cells[cell]));
    }
    if cells.is_empty() {
        // No policy gets this far, but a fit needs a cell.
        cells.push(vec![0.0; order.keys.len()]);
        points.push(vec![]);
        traffic.push(Traffic::default());
    }
    Cloud { stage, keys: order.keys.clone(), cells: Arc::new(Cells::new(cells)), points, market, traffic }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transitions_that_differ_by_rounding_share_a_cell_and_the_best_score_wins() {
        let order = KeyOrder { keys: vec![0], sizes: vec![1.0] };
        let mut arrivals = Arrivals::new(&order, 0, 1);
        let mut offer = |key: f64, account: f64, score: f64| {
            let next = [View::constant(key), View::constant(account)];
            arrivals.offer(&next, &[true; LANES], &Lanes([score; LANES]), 1);
        };
        offer(0.4, 10.0, 9.0);
        offer(0.3, 20.0, 1.0);
        offer(0.1 + 0.2, 30.0, 3.0);
        offer(0.3, 40.0, 2.0);

        let cloud = into_cloud(1, &order, vec![arrivals], vec![vec![]]);
        assert_eq!(cloud.cells.list, [[0.3], [0.4]]);
        assert_eq!(cloud.traffic[0].sequences, 3);
        let slots = &cloud.points[0][0].slots;
        assert_eq!([slots[0][5], slots[1][5]], [0.3, 30.0]);
    }
}
