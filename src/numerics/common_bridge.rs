//! A Brownian bridge on a fixed lattice, so that two sets of times get the same path.
//!
//! The lattice doubles from one year on, and is then divided: into years, halves, quarters, months, and by
//! halving down to a **tick** of about a day. Each point has its own random number, whichever other points
//! are wanted. The points that a bridge fills in are its **knots**.

use rustc_hash::FxHashMap;

use super::bridge::BridgeStep;
use super::{mix, sobol};

/// The ticks in a month, a quarter and a year.
const MONTH: u64 = 32;
const QUARTER: u64 = 3 * MONTH;
const YEAR: u64 = 12 * MONTH;
/// A time within this many ticks of one is on it.
const ON_A_TICK: f64 = 1e-6;
/// A time between ticks is named by the nearest of this many parts of a tick.
const PARTS_OF_A_TICK: f64 = 1e6;
/// The Sobol dimensions go to so many motions, at the ends of so many years.
const FIRST_MOTIONS: usize = 8;
const FIRST_YEARS: u64 = 100;

/// A point's name, which is the same in every bridge.
#[derive(Clone, Copy)]
pub enum Name {
    /// A point of the lattice, in ticks.
    Tick(u64),
    /// A time off the lattice, in millionths of a tick.
    Between(u64),
}

impl Name {
    /// The dimension of a motion's random number at this point. The ends of the early years get Sobol
    /// dimensions, and every other point gets a pseudo-random one.
    pub fn dimension(self, motion: usize) -> usize {
        if let Name::Tick(tick) = self
            && tick.is_multiple_of(YEAR)
            && tick <= FIRST_YEARS * YEAR
            && motion < FIRST_MOTIONS
        {
            return rank_of_year(tick / YEAR) * FIRST_MOTIONS + motion;
        }
        let key = match self {
            Name::Tick(tick) => 2 * tick,
            Name::Between(place) => 2 * place + 1,
        };
        // The shift leaves room for the addition.
        sobol::DIMENSIONS + (mix(key, motion as u64) >> 2) as usize
    }
}

/// The place of a year's end in the order of the dimensions. Years 1, 2, 4 and so on come before the others.
fn rank_of_year(years: u64) -> usize {
    if years.is_power_of_two() {
        return years.ilog2() as usize;
    }
    FIRST_YEARS.ilog2() as usize + years as usize
}

/// The steps that fill in a motion at some times, and at the points of the lattice that those rest on.
pub struct CommonBridge {
    /// The steps in the order in which they are taken, each with the name of its point. They fill the knots
    /// from 1 on; the motion is zero at knot 0.
    pub steps: Vec<(BridgeStep, Name)>,
    /// For each of the times that were asked for, the index of its knot.
    pub knot_of_time: Vec<usize>,
    knot_of_tick: FxHashMap<u64, usize>,
}

#[derive(Clone, Copy)]
struct Knot {
    index: usize,
    /// Its time.
    ticks: f64,
}

/// The ticks between which another is filled in.
struct Neighbours {
    before: u64,
    /// A doubling has none.
    after: Option<u64>,
}

impl Neighbours {
    fn of(tick: u64) -> Neighbours {
        let around = |reach: u64| Neighbours { before: tick - reach, after: Some(tick + reach) };
        let lowest_bit = |number: u64| 1 << number.trailing_zeros();
        if tick.is_multiple_of(YEAR) {
            let years = tick / YEAR;
            if years.is_power_of_two() {
                return Neighbours { before: years / 2 * YEAR, after: None };
            }
            return around(lowest_bit(years) * YEAR);
        }
        match tick % QUARTER {
            0 => around(lowest_bit(tick / QUARTER) * QUARTER),
            // A quarter has three months, so the end of the first lies between the quarter's own ends.
            MONTH => Neighbours { before: tick - MONTH, after: Some(tick + 2 * MONTH) },
            within => around(lowest_bit(within).min(MONTH)),
        }
    }
}

impl CommonBridge {
    /// The bridge through some times, whose `years` rise from 0.
    pub fn through(years: &[f64]) -> CommonBridge {
        let mut bridge = CommonBridge {
            steps: vec![],
            knot_of_time: vec![],
            knot_of_tick: FxHashMap::from_iter([(0, 0)]),
        };
        let mut latest = Knot { index: 0, ticks: 0.0 };
        for years in years {
            let ticks = years * YEAR as f64;
            let is_on_a_tick = (ticks - ticks.round()).abs() < ON_A_TICK;
            latest =
                if is_on_a_tick { bridge.tick(ticks.round() as u64) } else { bridge.between(ticks, latest) };
            bridge.knot_of_time.push(latest.index);
        }
        bridge
    }

    /// The knot at a tick. If it is new, it is added after the knots that it rests on.
    fn tick(&mut self, tick: u64) -> Knot {
        if let Some(&index) = self.knot_of_tick.get(&tick) {
            return Knot { index, ticks: tick as f64 };
        }
        let neighbours = Neighbours::of(tick);
        let before = self.tick(neighbours.before);
        let after = neighbours.after.map(|after| self.tick(after));
        let knot = self.add(tick as f64, before, after, Name::Tick(tick));
        self.knot_of_tick.insert(tick, knot.index);
        knot
    }

    /// Adds a knot between two ticks. It rests on the `latest` knot if that lies between the same two.
    fn between(&mut self, ticks: f64, latest: Knot) -> Knot {
        let tick_before = self.tick(ticks as u64);
        let tick_after = self.tick(ticks as u64 + 1);
        let before = if latest.ticks > tick_before.ticks { latest } else { tick_before };
        let name = Name::Between((ticks * PARTS_OF_A_TICK).round() as u64);
        self.add(ticks, before, Some(tick_after), name)
    }

    fn add(&mut self, ticks: f64, before: Knot, after: Option<Knot>, name: Name) -> Knot {
        let index = self.steps.len() + 1;
        let share = after.map_or(0.0, |after| (ticks - before.ticks) / (after.ticks - before.ticks));
        let variance = (1.0 - share) * (ticks - before.ticks) / YEAR as f64;
        let step = BridgeStep {
            at: index,
            left: before.index,
            right: after.unwrap_or(before).index,
            weights: [1.0 - share, share],
            spread: variance.sqrt(),
        };
        self.steps.push((step, name));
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
        for (step, name) in &bridge.steps {
            let mut own = FxHashMap::from_iter([(name.dimension(0), step.spread)]);
            for (knot, weight) in [step.left, step.right].into_iter().zip(step.weights) {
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
