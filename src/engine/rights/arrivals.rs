//! Sorting the ways on from one stage of a design into the next stage's cells.

use std::cmp::Ordering;

use super::cloud::{Cloud, Points};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};

/// Keys within this share of their usual size are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// Orders the keys of cells, allowing for rounding.
pub struct KeyOrder {
    pub keys: Vec<usize>,
    /// How large each key was in the stage before.
    sizes: Vec<f64>,
}

impl KeyOrder {
    pub fn new(before: &Cloud, keys: &[usize]) -> KeyOrder {
        let size = |key: &usize| {
            let levels = before.points.iter().flatten().map(|points| points.slots[*key][0].abs());
            levels.fold(0.0, f64::max)
        };
        KeyOrder { keys: keys.to_vec(), sizes: keys.iter().map(size).collect() }
    }

    pub fn compare(&self, a: &[f64], b: &[f64]) -> Ordering {
        for ((a, b), size) in a.iter().zip(b).zip(&self.sizes) {
            if (a - b).abs() > ROUNDING * size.max(a.abs()) {
                return a.total_cmp(b);
            }
        }
        Ordering::Equal
    }
}

/// The most appealing way into one cell so far, for each path of a block.
pub struct Arrival {
    pub key: Vec<f64>,
    points: Points,
    appeal: Lanes,
    /// The sequences of decisions that lead to the cell.
    pub sequences: usize,
}

impl Arrival {
    /// With the very same keys on all lanes, and a valid point on those that are absent.
    pub fn into_points(mut self, keys: &[usize], key: &[f64]) -> Points {
        let present = self.points.present;
        let first = present.iter().position(|present| *present).unwrap_or(0);
        for slot in &mut self.points.slots {
            *slot = Lanes::from_fn(|lane| slot[if present[lane] { lane } else { first }]);
        }
        for (slot, value) in keys.iter().zip(key) {
            self.points.slots[*slot].fill(*value);
        }
        self.points
    }
}

pub struct Arrivals<'a> {
    pub order: &'a KeyOrder,
    pub block: usize,
    /// In the order of their keys.
    pub cells: Vec<Arrival>,
    pub ways_on: Vec<usize>,
}

impl Arrivals<'_> {
    /// One way on, which is `open` on some lanes and follows so many `sequences` of decisions.
    pub fn offer(&mut self, next: &[View], open: &[bool; LANES], appeal: &Lanes, sequences: usize) {
        let mut waiting = *open;
        vectorised!(for slot in next {
            for (lane, waits) in waiting.iter_mut().enumerate() {
                *waits &= slot.at(lane).is_finite();
            }
        });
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
                    wins[lane] &= appeal[lane] > arrival.appeal[lane];
                    arrival.points.present[lane] |= wins[lane];
                    arrival.appeal[lane] = if wins[lane] { appeal[lane] } else { arrival.appeal[lane] };
                }
                for (slot, value) in arrival.points.slots.iter_mut().zip(next) {
                    *slot = Lanes::from_fn(|lane| if wins[lane] { value.at(lane) } else { slot[lane] });
                }
            });
        }
    }

    fn cell_of(&mut self, next: &[View], lane: usize) -> usize {
        let key: Vec<f64> = self.order.keys.iter().map(|key| next[*key].at(lane)).collect();
        self.cells.binary_search_by(|known| self.order.compare(&known.key, &key)).unwrap_or_else(|place| {
            let points =
                Points { block: self.block, slots: vec![Lanes::ZERO; next.len()], present: [false; LANES] };
            let appeal = Lanes([f64::NEG_INFINITY; LANES]);
            self.cells.insert(place, Arrival { key, points, appeal, sequences: 0 });
            place
        })
    }
}
