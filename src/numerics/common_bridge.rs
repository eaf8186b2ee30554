//! A Brownian bridge on a fixed lattice, so that two sets of times get the same path.
//!
//! The lattice doubles from one year on, and is then divided: into years, halves, quarters, months, and by
//! halving down to about a day. Each point has its own random number, whichever other points are wanted.

use rustc_hash::FxHashMap;

use super::bridge::Pier;
use super::{mix, sobol};

/// In ticks, the finest points of the lattice.
const MONTH: u64 = 32;
const QUARTER: u64 = 3 * MONTH;
const YEAR: u64 = 12 * MONTH;
/// A time within this many ticks of one is on it.
const ON_A_TICK: f64 = 1e-6;
/// The Sobol dimensions go to so many motions, at the ends of so many years.
const FIRST_MOTIONS: usize = 8;
const FIRST_YEARS: u64 = 100;

/// A point's name, which is the same in every bridge.
#[derive(Clone, Copy)]
pub enum Name {
    Tick(u64),
    /// In millionths of a tick.
    Between(u64),
}

impl Name {
    /// That of a motion's random number at the point. The end of the first year comes first.
    pub fn dimension(self, motion: usize) -> usize {
        let key = match self {
            Name::Tick(tick)
                if tick.is_multiple_of(YEAR) && tick <= FIRST_YEARS * YEAR && motion < FIRST_MOTIONS =>
            {
                let years = tick / YEAR;
                let doublings = u64::from(FIRST_YEARS.ilog2());
                let rank = if years.is_power_of_two() { years.ilog2().into() } else { doublings + years };
                return rank as usize * FIRST_MOTIONS + motion;
            }
            Name::Tick(tick) => 2 * tick,
            Name::Between(place) => 2 * place + 1,
        };
        sobol::DIMENSIONS + (mix(key, motion as u64) >> 2) as usize
    }
}

pub struct CommonBridge {
    /// In the order in which they are built. They fill the knots from 1 on; the motion is zero at knot 0.
    pub piers: Vec<(Pier, Name)>,
    pub knot_of_time: Vec<usize>,
    knot_of_tick: FxHashMap<u64, usize>,
}

#[derive(Clone, Copy)]
struct Knot {
    index: usize,
    ticks: f64,
}

/// The points between which a tick is filled in. A doubling has only an earlier one.
fn neighbours(tick: u64) -> (u64, Option<u64>) {
    let around = |reach: u64| (tick - reach, Some(tick + reach));
    let lowest_bit = |number: u64| 1 << number.trailing_zeros();
    if tick.is_multiple_of(YEAR) {
        let years = tick / YEAR;
        return if years.is_power_of_two() {
            (years / 2 * YEAR, None)
        } else {
            around(lowest_bit(years) * YEAR)
        };
    }
    match tick % QUARTER {
        0 => around(lowest_bit(tick / QUARTER) * QUARTER),
        MONTH => (tick - MONTH, Some(tick + 2 * MONTH)),
        within => around(lowest_bit(within).min(MONTH)),
    }
}

impl CommonBridge {
    /// `years` rise from 0.
    pub fn through(years: &[f64]) -> CommonBridge {
        let mut bridge = CommonBridge {
            piers: vec![],
            knot_of_time: vec![],
            knot_of_tick: FxHashMap::from_iter([(0, 0)]),
        };
        let mut latest = Knot { index: 0, ticks: 0.0 };
        for ticks in years.iter().map(|years| years * YEAR as f64) {
            if (ticks - ticks.round()).abs() < ON_A_TICK {
                latest = bridge.tick(ticks.round() as u64);
            } else {
                let before = bridge.tick(ticks as u64);
                let after = bridge.tick(ticks as u64 + 1);
                let before = if latest.ticks > before.ticks { latest } else { before };
                latest = bridge.add(ticks, before, Some(after), Name::Between((ticks * 1e6).round() as u64));
            }
            bridge.knot_of_time.push(latest.index);
        }
        bridge
    }

    fn tick(&mut self, tick: u64) -> Knot {
        if let Some(&index) = self.knot_of_tick.get(&tick) {
            return Knot { index, ticks: tick as f64 };
        }
        let (before, after) = neighbours(tick);
        let before = self.tick(before);
        let after = after.map(|after| self.tick(after));
        let knot = self.add(tick as f64, before, after, Name::Tick(tick));
        self.knot_of_tick.insert(tick, knot.index);
        knot
    }

    fn add(&mut self, ticks: f64, before: Knot, after: Option<Knot>, name: Name) -> Knot {
        let index = self.piers.len() + 1;
        let share = after.map_or(0.0, |after| (ticks - before.ticks) / (after.ticks - before.ticks));
        let variance = (1.0 - share) * (ticks - before.ticks) / YEAR as f64;
        let right = after.unwrap_or(before).index;
        self.piers.push((
            Pier {
                at: index,
                left: before.index,
                right,
                weights: [1.0 - share, share],
                spread: variance.sqrt(),
            },
            name,
        ));
        Knot { index, ticks }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each time, the motion's loading on each dimension.
    fn loadings(years: &[f64]) -> Vec<FxHashMap<usize, f64>> {
        let bridge = CommonBridge::through(years);
        let mut knots = vec![FxHashMap::default()];
        for (pier, name) in &bridge.piers {
            let mut own = FxHashMap::from_iter([(name.dimension(0), pier.spread)]);
            for (knot, weight) in [pier.left, pier.right].into_iter().zip(pier.weights) {
                for (dimension, loading) in &knots[knot] {
                    *own.entry(*dimension).or_default() += weight * loading;
                }
            }
            knots.push(own);
        }
        bridge.knot_of_time.iter().map(|knot| knots[*knot].clone()).collect()
    }

    #[test]
    fn the_covariance_is_the_earlier_time_within_a_bridge_and_between_two() {
        let own = [0.0, 1.0 / 12.0, 1.0 / 6.0, 0.3, 0.3001, 0.75, 1.0, 7.0, 11.4, 150.0];
        let others = [0.0, 0.5, 2.0 / 3.0, 7.0, 7.77, 40.0];
        for second in [&own[..], &others] {
            for (s, a) in own.iter().zip(loadings(&own)) {
                for (t, b) in second.iter().zip(loadings(second)) {
                    let covariance: f64 =
                        a.iter().map(|(dimension, x)| x * b.get(dimension).unwrap_or(&0.0)).sum();
                    assert!((covariance - s.min(*t)).abs() < 1e-12, "{s} and {t}: {covariance}");
                }
            }
        }
    }
}
