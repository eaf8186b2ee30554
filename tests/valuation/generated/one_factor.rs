//! Contracts on one price with a counted right, and their value by a plain backward induction.

use proptest::prelude::*;

use crate::support::*;

/// Nodes to each side of today's log price, and how many standard deviations they reach.
const NODES: i32 = 600;
const REACH: f64 = 7.0;

/// Up to `most` uses, one a date, each of which pays the price's gain over a strike.
#[derive(Clone, Debug)]
pub struct MultipleOption {
    pub dates: u32,
    pub step: f64,
    pub rate: f64,
    pub dividend: f64,
    pub volatility: f64,
    /// 1 for a call and −1 for a put.
    pub side: f64,
    pub power: f64,
    pub strike: f64,
    pub most: usize,
    /// At maturity, a fine for each use short of `least`, and a bonus for exactly that many.
    pub least: usize,
    pub fine: f64,
    pub bonus: f64,
    /// The yearly chance of death, which pays the price.
    pub mortality: f64,
    /// What surrender pays for each use that is left, if there is such a right.
    pub surrender: Option<f64>,
}

/// Ways to write the same contract.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spelling {
    counts_by_states: bool,
    is_in_logs: bool,
}

pub fn spellings() -> impl Strategy<Value = Spelling> {
    any::<(bool, bool)>().prop_map(|(counts_by_states, is_in_logs)| Spelling { counts_by_states, is_in_logs })
}

prop_compose! {
    pub fn options()(
        dates in 3..12_u32,
        step in prop::sample::select(vec![0.25, 1.0, 2.0]),
        (rate, dividend, volatility) in (0.0..0.08, 0.0..0.08, 0.1..0.4),
        (side, power) in (prop::sample::select(vec![-1.0, 1.0]), prop::sample::select(vec![0.5, 1.0])),
        strike in 80.0..120.0,
        (most, least) in (1..6_usize, 0..4_usize),
        (fine, bonus) in (0.0..30.0, 0.0..20.0),
        mortality in prop::sample::select(vec![0.0, 0.02]),
        surrender in prop::option::of(0.0..15.0),
    ) -> MultipleOption {
        MultipleOption {
            dates, step, rate, dividend, volatility, side, power, strike, most, least, fine, bonus, mortality, surrender,
        }
    }
}

impl MultipleOption {
    pub fn text(&self, spelling: Spelling) -> String {
        let MultipleOption { step, rate, dividend, volatility, side, power, strike, most, .. } = self;
        let term = f64::from(self.dates) * step;
        let mut text = format!("contract \"Generated\"\nterm = {term}\nstep = {step}\n");
        text += &format!("market {{ interest = flat(continuous: {rate}) }}\n");
        text += &if spelling.is_in_logs {
            let drift = self.drift();
            format!(
                "market {{ x = diffusion(start: 0, drift: {drift}, w1: {volatility}) }}\nlet s = exp(x)\n"
            )
        } else {
            format!("market {{ s = equity(spot: 1, volatility: {volatility}, dividend: {dividend}) }}\n")
        };
        text +=
            &format!("decrement death = yearly({})\non death {{ pay benefit = 100 * s }}\n", self.mortality);
        text += &format!("let gain = {side} * (100 * s ^ {power} - {strike})\n");
        // For each count: the blocks' `in`, the count as a formula, and what a use does to it.
        let mut counts = vec![(String::new(), "used".to_owned(), "used = used + 1".to_owned())];
        if spelling.counts_by_states {
            let states: Vec<_> = (0..=*most).map(|used| format!("n{used}")).collect();
            text += &format!("states {}\n", states.join(", "));
            let count = |used: usize| {
                (format!("in n{used}"), used.to_string(), format!("goto n{}", (used + 1).min(*most)))
            };
            counts = (0..=*most).map(count).collect();
        } else {
            text += "var used = 0\n";
        }
        let MultipleOption { least, fine, bonus, .. } = self;
        for (index, (state, used, advance)) in counts.iter().enumerate() {
            let dates = format!("at end of each step {state}");
            text += &format!(
                "right take{index} {dates} when {used} < {most} {{ pay gains = gain; {advance} }}\n"
            );
            text += &format!("at maturity {state} {{ receive fines = {fine} * max({least} - {used}, 0) }}\n");
            text += &format!("at maturity {state} when {used} == {least} {{ pay bonus = {bonus} }}\n");
            if let Some(each) = self.surrender {
                text += &format!(
                    "right leave{index} {dates} {{ pay refund = {each} * ({most} - {used}); stop }}\n"
                );
            }
        }
        text
    }

    fn drift(&self) -> f64 {
        self.rate - self.dividend - 0.5 * self.volatility.powi(2)
    }

    /// On so many nodes to each side, which move with the drift.
    fn by_induction(&self, nodes: i32) -> f64 {
        let spread = self.volatility * (f64::from(self.dates) * self.step).sqrt();
        let spacing = (REACH + spread) * spread / f64::from(nodes);
        let a_step = self.volatility * self.step.sqrt() / spacing;
        let jumps = -(8.0 * a_step) as i32..=(8.0 * a_step) as i32;
        let density = |jump: i32| (-0.5 * (f64::from(jump) / a_step).powi(2)).exp();
        let all: f64 = jumps.clone().map(density).sum();
        let chances: Vec<(i32, f64)> = jumps.map(|jump| (jump, density(jump) / all)).collect();
        let survival = (1.0 - self.mortality).powf(self.step);
        let discount = (-self.rate * self.step).exp();

        let at_maturity = |used: usize| {
            let fines = self.fine * self.least.saturating_sub(used) as f64;
            if used == self.least { self.bonus - fines } else { -fines }
        };
        // By count and node: the value just after a date's decision.
        let mut values: Vec<Vec<f64>> =
            (0..=self.most).map(|used| vec![at_maturity(used); 2 * nodes as usize + 1]).collect();
        for date in (1..=self.dates).rev() {
            let before_deaths = |used: usize, node: usize| {
                let log =
                    self.drift() * f64::from(date) * self.step + (node as f64 - f64::from(nodes)) * spacing;
                let mut best = values[used][node];
                if date < self.dates && used < self.most {
                    let gain = self.side * (100.0 * (self.power * log).exp() - self.strike);
                    best = best.max(gain + values[used + 1][node]);
                }
                if let Some(each) = self.surrender.filter(|_| date < self.dates) {
                    best = best.max(each * (self.most - used) as f64);
                }
                survival * best + (1.0 - survival) * 100.0 * log.exp()
            };
            let a_step_earlier = |used: usize| {
                let later: Vec<f64> =
                    (0..=2 * nodes as usize).map(|node| before_deaths(used, node)).collect();
                let mean = |node: i32| -> f64 {
                    chances
                        .iter()
                        .map(|(jump, chance)| chance * later[(node + jump).clamp(0, 2 * nodes) as usize])
                        .sum()
                };
                (0..=2 * nodes).map(|node| discount * mean(node)).collect()
            };
            values = (0..=self.most).map(a_step_earlier).collect();
        }
        values[0][nodes as usize]
    }

    /// The truth lies no lower than the total, and no higher than the total plus its shortfall.
    #[track_caller]
    pub fn assert_within_shortfall(&self, result: &Json) {
        let truth = self.by_induction(NODES);
        let doubt = (truth - self.by_induction(NODES / 2)).abs() + 1e-6 * truth.abs().max(1.0);
        let total = result.figure("total");
        let shortfall = result.value("shortfall");
        let allowed = -noise(total) - doubt..=noise(total) + doubt + shortfall;
        assert!(
            allowed.contains(&(truth - total.value)),
            "{total} with a shortfall of {shortfall}, expected {truth}"
        );
        assert_eq!(result.at("shortfall_is_proven"), true);
    }
}
