//! How the paths of a design choose among the transitions into a cell.
//!
//! Choices made purely at random would crowd the middle of what a policyholder can save up or draw
//! down. So each path has a rule of its own: it acts more or less often, and some push one var to
//! its end. The rule gives each transition a **score**, and the path takes the highest.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numerics::lanes::{LANES, Lanes, View, vectorised};
use crate::numerics::mix;

/// The share of the paths that follow a guide, if there is one.
const GUIDED_SHARE: f64 = 0.75;
/// How many times in its whole term the least active path acts, on average.
const FEWEST_ACTIONS: f64 = 0.3;
/// A path that follows a guide strays from it this many times as often as that path acts.
const STRAYING: f64 = 5.0;
/// The highest chance that it strays at any one decision.
const MOST_STRAYING: f64 = 0.15;

/// One alternative from one cell.
pub struct Transition<'a> {
    pub stage: usize,
    /// Different for each transition of a stage.
    pub number: usize,
    /// Whether it uses no right.
    pub carries_on: bool,
    /// 1 on the lanes where the guide takes it, if there is a guide.
    pub guided: Option<View<'a>>,
    /// The continuous slots that follow, as far as decisions can change them.
    pub free_slots: Vec<View<'a>>,
}

/// The rule of each path of one block. The fields are all numbers, so that scoring vectorises.
pub struct Exploration {
    seed: u64,
    /// Each path's chance of acting at a decision, rather than carrying on or following the guide.
    action_rate: Lanes,
    /// 1 for a path that follows the guide.
    follows_guide: Lanes,
    /// 1 or −1 for a path that pushes a var up or down when it acts, and 0 for one that acts at random.
    push: Lanes,
    /// From 0 to 1: which of the free slots it pushes.
    pushed_slot: Lanes,
}

impl Exploration {
    /// Draws the rules. An **extreme** path pushes at every decision. It finds how far a var can go
    /// in each cell, since a fit that reaches less far invites decisions that exploit its extrapolation.
    pub fn new(seed: u64, stages: usize, has_guide: bool, is_extreme: impl Fn(usize) -> bool) -> Exploration {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let follows_guide = Lanes::from_fn(|_| f64::from(has_guide && random.random_bool(GUIDED_SHARE)));
        let is_guided = |lane: usize| follows_guide[lane] != 0.0;

        // Half of the extreme paths push each way, and a sixth of the others that have no guide.
        let push = Lanes::from_fn(|lane| {
            let die: i32 = random.random_range(0..6);
            match die {
                ..3 if is_extreme(lane) => 1.0,
                _ if is_extreme(lane) => -1.0,
                0 if !is_guided(lane) => 1.0,
                1 if !is_guided(lane) => -1.0,
                _ => 0.0,
            }
        });

        let lowest_rate = FEWEST_ACTIONS / stages as f64;
        let action_rate = Lanes::from_fn(|lane| {
            // From hardly once in the term to every time, evenly on a log scale.
            let rate = lowest_rate.powf(random.random());
            if is_extreme(lane) {
                1.0
            } else if is_guided(lane) {
                MOST_STRAYING.min(STRAYING * lowest_rate)
            } else if push[lane] != 0.0 {
                1.0 - rate
            } else {
                rate
            }
        });

        let pushed_slot = Lanes::from_fn(|_| random.random());
        Exploration { seed, action_rate, follows_guide, push, pushed_slot }
    }

    /// Each path's score for a transition. Without free slots all transitions into a cell end alike,
    /// and all score zero.
    pub fn scores(&self, transition: &Transition) -> Lanes {
        let mut scores = Lanes::ZERO;
        if transition.free_slots.is_empty() {
            return scores;
        }
        let stage_seed = mix(self.seed, transition.stage as u64);
        // The numbers below `LANES` are taken by the lanes' own draws from the stage's seed.
        let transition_seed = mix(stage_seed, (LANES + transition.number) as u64);
        let carries_on = Lanes([f64::from(transition.carries_on); LANES]);
        let guided = match transition.guided {
            Some(guided) => vectorised!(guided.to_lanes()),
            None => carries_on,
        };
        let slot_count = transition.free_slots.len() as f64;

        vectorised!(for (place, slot) in transition.free_slots.iter().enumerate() {
            for lane in 0..LANES {
                let noise = uniform(transition_seed, lane);
                let is_usual = if self.follows_guide[lane] != 0.0 { guided[lane] } else { carries_on[lane] };
                let if_acting = if self.push[lane] != 0.0 { self.push[lane] * slot.at(lane) } else { noise };
                let acts = uniform(stage_seed, lane) < self.action_rate[lane];
                let score = if acts { if_acting } else { f64::from(is_usual == 1.0) + noise };
                let is_its_slot = (self.pushed_slot[lane] * slot_count).floor() == place as f64;
                scores[lane] = if is_its_slot { score } else { scores[lane] };
            }
        });
        scores
    }
}

/// A uniform number from 0 to 1, made by filling the 52 bits of the fraction of a number from 1 to 2.
#[inline(always)]
fn uniform(seed: u64, lane: usize) -> f64 {
    let fraction = mix(seed, lane as u64) >> 12;
    f64::from_bits(1.0_f64.to_bits() | fraction) - 1.0
}
