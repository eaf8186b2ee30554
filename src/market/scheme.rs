//! Moving the market forward: the order of work within a step, and the laws that are exact.

use super::rates::DurationIntegrals;
use super::step::Step;
use super::{Factor, Jumps, Law, Market, Role};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Moment, Point, Val};
use crate::limits;
use crate::numerics::quadrature::smooth_pieces;
use crate::numerics::special::{decay_integral, normal_quantile};

/// A length that misses a whole number of steps by less than this share of one does so through rounding.
const ROUNDING: f64 = 1e-9;
/// The most operations that the market may take on each path.
const MOST_OPERATIONS: usize = 4 * limits::PLAN_SIZE;
/// The jumps in a step are counted until a higher count has less than this chance.
const NEGLIGIBLE_CHANCE: f64 = 1e-11;
/// The count stays below this in any case.
const MOST_JUMPS: i32 = 2_000;

/// One point of a quadrature rule over a step.
struct Node<'s> {
    /// How far through the step it lies, from 0 to 1.
    position: f64,
    /// Its weight in sixths of the step.
    sixths: f64,
    /// The factors there.
    state: &'s [Val],
}

impl Market {
    /// The times to simulate from `first` on, so as to know the market at those `wanted`. Any
    /// steps that the market needs of its own are halved so many times.
    pub fn timeline(&self, first: f64, mut wanted: Vec<f64>, halvings: u32) -> Outcome<Vec<f64>> {
        let last = wanted.iter().copied().fold(first, f64::max);
        if self.factors.iter().any(Factor::is_a_series) {
            wanted.extend(self.dates.iter().filter(|date| (first..last).contains(*date)));
        }
        wanted.push(first);
        wanted.sort_by(f64::total_cmp);
        wanted.dedup();
        let Some(longest) = self.longest_step else { return Ok(wanted) };

        let refinement = f64::from(1 << halvings);
        let all_steps = (last - first) / longest * refinement;
        limits::at_most(all_steps, limits::SHOCKS, "steps, which this market needs to stay accurate,")?;

        let mut times = vec![first];
        for gap in wanted.windows(2) {
            for (from, to) in smooth_pieces(gap[0], gap[1], &self.breakpoints) {
                let steps = ((to - from) / longest - ROUNDING).ceil().max(1.0) * refinement;
                for step in 1..steps as usize {
                    times.push(from + (to - from) * step as f64 / steps);
                }
                times.push(to);
            }
        }
        Ok(times)
    }

    /// Every factor at each of `times`, from the motions and the market at the first. The real
    /// world's drifts apply before `real_until`.
    pub fn evolve(&self, graph: &mut Graph, times: &[f64], real_until: f64) -> Outcome<Vec<Vec<Val>>> {
        graph.origin.time = times[0];
        let first_state = (0..self.factors.len()).map(|factor| self.given(graph, factor, times[0])).collect();
        let mut path: Vec<Vec<Val>> = vec![first_state];

        for (index, gap) in times.windows(2).enumerate() {
            graph.origin.time = gap[1];
            let mut step = Step::new(self, graph, gap[0], gap[1], &path[index]);
            step.is_real_world = step.from < real_until;
            step.advance()?;

            if let Some(date) = position_of(step.to, &self.dates) {
                let earlier = |graph: &mut Graph, factor: usize, time: f64| match position_of(time, times) {
                    Some(known) => path[known][factor],
                    None => self.given(graph, factor, time),
                };
                step.advance_series(self.dates[date - 1], earlier)?;
            }
            path.push(step.after);
            limits::at_most(graph.len() as f64, MOST_OPERATIONS, "operations on each market path")?;
        }
        Ok(path)
    }

    /// A factor at a time that [`Market::evolve`] does not work out, but takes as an input.
    fn given(&self, graph: &mut Graph, factor: usize, time: f64) -> Val {
        if time > self.start {
            graph.leaf(Leaf::Market(Point { time: Moment::at(time), factor }))
        } else {
            self.factors[factor].opening().into()
        }
    }
}

/// Where a time is among sorted `times`, if it is exactly one of them.
fn position_of(time: f64, times: &[f64]) -> Option<usize> {
    times.binary_search_by(|known| known.total_cmp(&time)).ok()
}

impl Step<'_> {
    /// Moves every factor but the series. The order matters: each part needs the ends of those before it.
    pub fn advance(&mut self) -> Outcome<()> {
        let market = self.market;
        let has_exact_accrual = self.advance_gaussian_rate();
        self.advance_ito()?;
        if !has_exact_accrual && let Some(accrual) = market.rate.accrual {
            self.advance_integral(accrual)?;
        }

        for (index, factor) in market.factors.iter().enumerate() {
            if factor.role == Role::Price {
                let growth = self.growth(index)?;
                let jumps = match factor.jumps {
                    Some(jumps) => self.sum_of_jumps(jumps),
                    None => Val::ZERO,
                };
                self.after[index] = self.graph.sum([self.after[index], growth, jumps]);
            }
        }

        // The other integrals are those of the decrements' forces, which may read any price.
        for (index, factor) in market.factors.iter().enumerate() {
            if factor.role == Role::Integral && Some(index) != market.rate.accrual {
                self.advance_integral(index)?;
            }
        }
        Ok(())
    }

    /// Moves the Ornstein-Uhlenbeck rate and its integral, jointly and exactly (Glasserman, 2004). Returns
    /// whether the market has such a rate.
    fn advance_gaussian_rate(&mut self) -> bool {
        let market = self.market;
        let (Some(index), Some(accrual)) = (market.gaussian_rate(), market.rate.accrual) else {
            return false;
        };
        let factor = &market.factors[index];
        let Law::GaussianRate { speed, residual } = factor.law else { return false };
        let h = self.length();
        let duration = decay_integral(speed, h);
        let integrals = DurationIntegrals::over(speed, h);
        let constant_drift = self.drift(index).offset;

        let mut noise = Val::ZERO;
        let mut variance = 0.0;
        for &(motion, loading) in &factor.loadings {
            let increment = self.increment(motion);
            noise = self.graph.add_product(noise, loading, increment);
            variance += loading.offset.powi(2);
        }

        // The integral's noise is partly that of the step, and partly its own.
        let own_variance = variance * (integrals.squared - integrals.plain * integrals.plain / h);
        let own_noise = self.normal(residual).affine(own_variance.max(0.0).sqrt(), 0.0);
        let integral_noise = self.graph.add(noise.affine(integrals.plain / h, 0.0), own_noise);

        let rate = self.before[index];
        let expected_rate = rate.affine((-speed * h).exp(), constant_drift * duration);
        let expected_integral = rate.affine(duration, constant_drift * integrals.plain);
        self.after[index] = self.graph.sum([expected_rate, noise, integral_noise.affine(-speed, 0.0)]);
        self.after[accrual] = self.graph.sum([self.before[accrual], expected_integral, integral_noise]);
        true
    }

    /// Moves an integral by Simpson's rule. The factors' midpoint lacks its noise, which would bias a curved
    /// integrand, so that takes the trapezoid rule instead.
    fn advance_integral(&mut self, index: usize) -> Outcome<()> {
        let integrand = self.market.factors[index].drift;
        let h = self.length();
        let start = self.before;
        let end = self.after.clone();
        let middle = self.midpoint(integrand, &end)?;

        let node = |position, sixths, state| Node { position, sixths, state };
        let rule: &[Node] = if self.market.curved_integrals.contains(&index) {
            &[node(0.0, 3.0, start), node(1.0, 3.0, &end)]
        } else {
            &[node(0.0, 1.0, start), node(0.5, 4.0, &middle), node(1.0, 1.0, &end)]
        };
        for node in rule {
            let value = self.at(integrand, self.from + node.position * h, node.state)?;
            self.after[index] = self.graph.add(self.after[index], value.affine(node.sixths * h / 6.0, 0.0));
        }
        Ok(())
    }

    /// The state with the factors of `integrand` half-way to `end`, on the cubic through their ends and drifts.
    fn midpoint(&mut self, integrand: Val, end: &[Val]) -> Outcome<Vec<Val>> {
        let start = self.before;
        let mut middle = start.to_vec();
        for factor in self.market.factors_in([integrand]) {
            let drift = self.drift(factor);
            let early = self.at(drift, self.from, start)?;
            let late = self.at(drift, self.to, end)?;
            let bend = self.graph.sub(early, late).affine(self.length() / 4.0, 0.0);
            middle[factor] = self.graph.sum([start[factor], end[factor], bend]).affine(0.5, 0.0);
        }
        Ok(middle)
    }

    /// What a log price gains beyond its own drift: the very interest that discounts it, so that
    /// it stays a martingale, or else its real-world return.
    fn growth(&mut self, index: usize) -> Outcome<Val> {
        let market = self.market;
        if let Some(real_drift) = self.real_drift(index) {
            // The template is a constant less the rate's shift, which is integrated exactly.
            let accrued = market.accrued(self.to)? - market.accrued(self.from)?;
            return Ok((real_drift.offset * self.length() - accrued).into());
        }
        match market.rate.accrual {
            Some(accrual) => Ok(self.graph.sub(self.after[accrual], self.before[accrual])),
            None => Ok(Val::ZERO),
        }
    }

    /// What the step's jumps add to a log price.
    fn sum_of_jumps(&mut self, jumps: Jumps) -> Val {
        let expected = jumps.rate * self.length();
        let for_count = self.normal(jumps.count_motion);
        let for_size = self.normal(jumps.size_motion);

        // The Poisson count is the number of its own quantiles that the normal exceeds.
        let mut count = Val::ZERO;
        let mut probability = (-expected).exp();
        let mut cumulative = 0.0;
        for next in 1..MOST_JUMPS {
            cumulative += probability;
            if cumulative > 1.0 - NEGLIGIBLE_CHANCE {
                break;
            }
            let has_another = self.graph.less(normal_quantile(cumulative).into(), for_count);
            count = self.graph.add(count, has_another);
            probability *= expected / f64::from(next);
        }

        // Given their count, the jumps add up to one normal.
        let deviation = self.graph.root(count).affine(jumps.volatility, 0.0);
        self.graph.add_product(count.affine(jumps.mean, 0.0), deviation, for_size)
    }

    /// Moves the series over the contract's step that began at `since` and ends with this one.
    /// `earlier(graph, factor, time)` reads the path so far.
    fn advance_series(
        &mut self,
        since: f64,
        mut earlier: impl FnMut(&mut Graph, usize, f64) -> Val,
    ) -> Outcome<()> {
        for (index, factor) in self.market.factors.iter().enumerate() {
            let Law::Series { next, low, high } = factor.law else { continue };
            let known =
                self.market.instantiate(self.graph, &factor.loadings_after(next), since, &mut earlier)?;
            let mut value = known[0];

            // A short step goes its share of the way.
            let share = self.market.whole_step.map_or(1.0, |step| (self.to - since) / step);
            if share < 1.0 - ROUNDING {
                value = self.graph.add(value.affine(share, 0.0), self.before[index].affine(1.0 - share, 0.0));
            }

            for (motion, loading) in factor.motions().zip(&known[1..]) {
                let increment = self.increment_since(motion, since);
                value = self.graph.add_product(value, *loading, increment);
            }
            if low.is_finite() {
                value = self.graph.max(value, low.into());
            }
            if high.is_finite() {
                value = self.graph.min(value, high.into());
            }
            self.after[index] = value;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::graph::Graph;
    use crate::market::testing::{Draft, assert_close};

    #[test]
    fn without_noise_a_factor_follows_its_differential_equation() {
        let arguments = [("start", 5.0), ("mean", 2.0), ("speed", 0.3), ("volatility", 0.0)];
        let mut market = Draft::default().with("x", "vasicek", &arguments).finish();
        market.settle().unwrap();
        let level = market.read(&mut Graph::default(), 0, 4.0).constant().unwrap();
        // A scheme of the first order would be out by 0.02 on these steps.
        assert_close(level, 2.0 + 3.0 * f64::exp(-0.3 * 4.0), 5e-4);
    }
}
