//! How the paths of a design choose among the ways into a cell.
//!
//! Choices made purely at random would crowd the middle of what a policyholder can save up or draw
//! down. So each path has a habit: it is more or less restless, and some push one var to its end.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numerics::lanes::{LANES, Lanes, View, vectorised};
use crate::numerics::mix;

/// How often a path that follows a guide strays from it, at the most.
const STRAYING: f64 = 0.15;
/// How often the calmest path acts in its whole term.
const RAREST: f64 = 0.3;

/// One alternative from one cell.
pub struct Way<'a> {
    pub stage: usize,
    /// Different for each way of a stage.
    pub number: usize,
    pub carries_on: bool,
    /// Where the guide takes it.
    pub guided: Option<View<'a>>,
    /// The continuous slots that follow, as far as decisions can change them.
    pub free_slots: Vec<View<'a>>,
}

/// For the paths of one block.
pub struct Habits {
    seed: u64,
    /// Each path's chance of acting at a decision, rather than carrying on or following the guide.
    restlessness: Lanes,
    /// 1 for a path that follows the guide.
    follows_guide: Lanes,
    /// 1 or −1 for a path that pushes a var up or down when it acts, and 0 for one that acts at random.
    push: Lanes,
    /// From 0 to 1: which of the free slots it pushes.
    pushed: Lanes,
}

#[inline(always)]
fn uniform(seed: u64, lane: usize) -> f64 {
    f64::from_bits(1.0_f64.to_bits() | mix(seed, lane as u64) >> 12) - 1.0
}

impl Habits {
    /// A **scout** pushes at every decision. It finds how far a var can go in each cell, since a
    /// fit that reaches less far invites decisions that exploit its extrapolation.
    pub fn new(seed: u64, stages: usize, has_guide: bool, is_scout: impl Fn(usize) -> bool) -> Habits {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let follows_guide = Lanes::from_fn(|_| f64::from(has_guide && random.random_bool(0.75)));
        let push = Lanes::from_fn(|lane| match random.random_range(0..6) {
            ..3 if is_scout(lane) => 1.0,
            _ if is_scout(lane) => -1.0,
            0 if follows_guide[lane] == 0.0 => 1.0,
            1 if follows_guide[lane] == 0.0 => -1.0,
            _ => 0.0,
        });
        let rarest = RAREST / stages as f64;
        let restlessness = Lanes::from_fn(|lane| {
            // From hardly once in the term to every time, evenly on a log scale.
            let chance = rarest.powf(random.random());
            if is_scout(lane) {
                1.0
            } else if follows_guide[lane] != 0.0 {
                STRAYING.min(5.0 * rarest)
            } else if push[lane] != 0.0 {
                1.0 - chance
            } else {
                chance
            }
        });
        Habits { seed, restlessness, follows_guide, push, pushed: Lanes::from_fn(|_| random.random()) }
    }

    /// Each path takes the way that appeals to it most.
    pub fn appeal(&self, way: &Way) -> Lanes {
        let mut appeal = Lanes::ZERO;
        if way.free_slots.is_empty() {
            return appeal;
        }
        let of_stage = mix(self.seed, way.stage as u64);
        let of_way = mix(of_stage, (LANES + way.number) as u64);
        let carries_on = Lanes([f64::from(way.carries_on); LANES]);
        let guided = way.guided.map_or(carries_on, |guided| vectorised!(guided.to_lanes()));
        let slots = way.free_slots.len() as f64;
        vectorised!(for (place, slot) in way.free_slots.iter().enumerate() {
            for lane in 0..LANES {
                let chance = uniform(of_way, lane);
                let is_usual = if self.follows_guide[lane] != 0.0 { guided[lane] } else { carries_on[lane] };
                let acting = if self.push[lane] != 0.0 { self.push[lane] * slot.at(lane) } else { chance };
                let acts = uniform(of_stage, lane) < self.restlessness[lane];
                let own = if acts { acting } else { f64::from(is_usual == 1.0) + chance };
                let is_its_slot = (self.pushed[lane] * slots).floor() == place as f64;
                appeal[lane] = if is_its_slot { own } else { appeal[lane] };
            }
        });
        appeal
    }
}
