//! Moving the market forward: the order of work within a step, and the laws that are exact.

use super::rates::duration_integrals;
use super::{Jumps, Law, Market, Role};
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Leaf, Moment, Point, Val};
use crate::limits;
use crate::numerics::quadrature::smooth_pieces;
use crate::numerics::special::{decay_integral, normal_quantile};

/// Coefficients are read this far inside a step, since they may jump at its ends.
pub(super) const INSIDE: f64 = 1e-9;

/// One step of every factor.
pub(super) struct Step<'a> {
    pub market: &'a Market,
    pub graph: &'a mut Graph,
    pub from: f64,
    pub to: f64,
    pub is_real_world: bool,
    pub before: &'a [Val],
    /// Starts as a copy of `before`.
    pub after: Vec<Val>,
}

impl Market {
    /// The times to simulate from `first` on, so as to know the market at those `wanted`. Any
    /// steps that the market needs of its own are halved so many times.
    pub fn timeline(&self, first: f64, mut wanted: Vec<f64>, halvings: u32) -> Outcome<Vec<f64>> {
        let last = wanted.iter().copied().fold(first, f64::max);
        if self.factors.iter().any(|factor| matches!(factor.law, Law::Series { .. })) {
            wanted.extend(self.dates.iter().filter(|date| (first..last).contains(*date)));
        }
        wanted.push(first);
        wanted.sort_by(f64::total_cmp);
        wanted.dedup();
        let Some(longest) = self.longest_step else { return Ok(wanted) };
        limits::at_most(
            (last - first) / longest * f64::from(1 << halvings),
            limits::SHOCKS,
            "steps, which this market needs to stay accurate,",
        )?;
        let mut times = vec![first];
        for (from, to) in wanted.windows(2).flat_map(|gap| smooth_pieces(gap[0], gap[1], &self.breakpoints)) {
            let steps = ((to - from) / longest - 1e-9).ceil().max(1.0) * f64::from(1 << halvings);
            times
                .extend((1..steps as usize).map(|step| from + (to - from) * step as f64 / steps).chain([to]));
        }
        Ok(times)
    }

    /// Every factor at each of `times`, from the motions and the market at the first. The real
    /// world's drifts apply before `real_until`.
    pub fn evolve(&self, graph: &mut Graph, times: &[f64], real_until: f64) -> Outcome<Vec<Vec<Val>>> {
        let given = |graph: &mut Graph, factor: usize, time: f64| match time > self.start {
            true => graph.leaf(Leaf::Market(Point { time: Moment::at(time), factor })),
            false => self.factors[factor].opening().into(),
        };
        graph.origin.time = times[0];
        let mut path: Vec<Vec<Val>> =
            vec![(0..self.factors.len()).map(|factor| given(graph, factor, times[0])).collect()];
        for (index, gap) in times.windows(2).enumerate() {
            graph.origin.time = gap[1];
            let (before, is_real_world) = (&path[index], gap[0] < real_until);
            let mut step = Step {
                market: self,
                graph,
                from: gap[0],
                to: gap[1],
                is_real_world,
                before,
                after: before.clone(),
            };
            step.advance()?;
            if let Ok(date) = self.dates.binary_search_by(|date| date.total_cmp(&gap[1])) {
                step.series(self.dates[date - 1], |graph, factor, time| {
                    match times.binary_search_by(|t| t.total_cmp(&time)) {
                        Ok(known) => path[known][factor],
                        Err(_) => given(graph, factor, time),
                    }
                })?;
            }
            path.push(step.after);
            limits::at_most(graph.len() as f64, 4 * limits::PLAN_SIZE, "operations on each market path")?;
        }
        Ok(path)
    }
}

impl Step<'_> {
    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    fn motion_between(&mut self, motion: usize, from: f64) -> Val {
        let [early, late] =
            [from, self.to].map(|time| self.graph.leaf(Leaf::Motion { motion, time: Moment::at(time) }));
        self.graph.sub(late, early)
    }

    pub fn increment(&mut self, motion: usize) -> Val {
        self.motion_between(motion, self.from)
    }

    pub fn normal(&mut self, motion: usize) -> Val {
        self.increment(motion).affine(self.length().sqrt().recip(), 0.0)
    }

    /// Templates at a time in the step, with the factors at `state`.
    pub fn at(&mut self, templates: &[Val], time: f64, state: &[Val]) -> Outcome<Vec<Val>> {
        if templates.iter().all(|template| template.node().is_none()) {
            return Ok(templates.to_vec());
        }
        let inside = INSIDE.min(self.length() / 2.0);
        let time = time.max(self.from + inside).min(self.to - inside);
        self.market.instantiate(self.graph, templates, time, |_, factor, _| state[factor])
    }

    pub fn drift(&self, factor: usize) -> Val {
        let factor = &self.market.factors[factor];
        match factor.real_drift.filter(|_| self.is_real_world) {
            // A price's real-world return is added whole, as its growth.
            Some(_) if factor.role == Role::Price => Val::ZERO,
            drift => drift.unwrap_or(factor.drift),
        }
    }

    /// Each part needs the ends of those before it.
    pub fn advance(&mut self) -> Outcome<()> {
        let market = self.market;
        let has_exact_rate = self.gaussian_rate();
        self.ito()?;
        if let Some(accrual) = market.rate.accrual.filter(|_| !has_exact_rate) {
            self.integrate(accrual)?;
        }
        for (index, factor) in
            market.factors.iter().enumerate().filter(|(_, factor)| factor.role == Role::Price)
        {
            let growth = self.growth(index)?;
            let jumps = factor.jumps.map_or(Val::ZERO, |jumps| self.jumps(jumps));
            self.after[index] = self.graph.sum([self.after[index], growth, jumps]);
        }
        let is_hazard = |index: &usize| {
            market.factors[*index].role == Role::Integral && Some(*index) != market.rate.accrual
        };
        (0..market.factors.len()).filter(is_hazard).try_for_each(|index| self.integrate(index))
    }

    /// The Ornstein-Uhlenbeck rate and its integral, jointly and exactly (Glasserman, 2004).
    fn gaussian_rate(&mut self) -> bool {
        let market = self.market;
        let (Some(index), Some(accrual)) = (market.gaussian_rate(), market.rate.accrual) else {
            return false;
        };
        let (factor, h) = (&market.factors[index], self.length());
        let Law::GaussianRate { speed, residual } = factor.law else { return false };
        let (duration, (area, square_area)) = (decay_integral(speed, h), duration_integrals(speed, h));
        let tilt = self.drift(index).offset;
        let (mut noise, mut variance) = (Val::ZERO, 0.0);
        for (motion, loading) in &factor.loadings {
            let increment = self.increment(*motion);
            noise = self.graph.add_product(noise, *loading, increment);
            variance += loading.offset.powi(2);
        }
        // The integral's noise is partly that of the step, and partly its own.
        let own =
            self.normal(residual).affine((variance * (square_area - area * area / h)).max(0.0).sqrt(), 0.0);
        let integral_noise = self.graph.add(noise.affine(area / h, 0.0), own);
        let rate = self.before[index];
        self.after[index] = self.graph.sum([
            rate.affine((-speed * h).exp(), tilt * duration),
            noise,
            integral_noise.affine(-speed, 0.0),
        ]);
        self.after[accrual] =
            self.graph.sum([self.before[accrual], rate.affine(duration, tilt * area), integral_noise]);
        true
    }

    /// Simpson's rule, with the factors' midpoint taken from the cubic through their ends and drifts.
    /// That midpoint lacks its noise, which biases a curved integrand; the trapezoid rule does not.
    fn integrate(&mut self, index: usize) -> Outcome<()> {
        let (integrand, h) = (self.market.factors[index].drift, self.length());
        let (start, end) = (self.before, self.after.clone());
        let mut middle = start.to_vec();
        for factor in self.market.factors_in([integrand]) {
            let drift = [self.drift(factor)];
            let (early, late) = (self.at(&drift, self.from, start)?[0], self.at(&drift, self.to, &end)?[0]);
            let bend = self.graph.sub(early, late).affine(h / 4.0, 0.0);
            middle[factor] = self.graph.sum([start[factor], end[factor], bend]).affine(0.5, 0.0);
        }
        let rule: &[_] = match self.market.curved.contains(&index) {
            true => &[(0.0, 3.0, start), (1.0, 3.0, &end)],
            false => &[(0.0, 1.0, start), (0.5, 4.0, &middle), (1.0, 1.0, &end)],
        };
        for &(share, weight, state) in rule {
            let value = self.at(&[integrand], self.from + share * h, state)?[0];
            self.after[index] = self.graph.add(self.after[index], value.affine(weight * h / 6.0, 0.0));
        }
        Ok(())
    }

    /// What a log price gains beyond its own drift: the very interest that discounts it, so that
    /// it stays a martingale, or else its real-world return.
    fn growth(&mut self, index: usize) -> Outcome<Val> {
        let (market, h) = (self.market, self.length());
        let factor = &market.factors[index];
        if let Some(real_drift) = factor.real_drift.filter(|_| self.is_real_world) {
            // The template is a constant less the rate's shift, which is integrated exactly.
            return Ok(
                (real_drift.offset * h - (market.accrued(self.to)? - market.accrued(self.from)?)).into()
            );
        }
        Ok(market
            .rate
            .accrual
            .map_or(Val::ZERO, |accrual| self.graph.sub(self.after[accrual], self.before[accrual])))
    }

    fn jumps(&mut self, jumps: Jumps) -> Val {
        let expected = jumps.rate * self.length();
        let [how_many, how_large] = jumps.motions.map(|motion| self.normal(motion));
        let (mut count, mut probability, mut at_most) = (Val::ZERO, (-expected).exp(), 0.0);
        for next in 1..2_000 {
            at_most += probability;
            if at_most > 1.0 - 1e-11 {
                break;
            }
            let another = self.graph.less(normal_quantile(at_most).into(), how_many);
            count = self.graph.add(count, another);
            probability *= expected / f64::from(next);
        }
        let spread = self.graph.root(count).affine(jumps.volatility, 0.0);
        self.graph.add_product(count.affine(jumps.mean, 0.0), spread, how_large)
    }

    /// Series move once for each step of the contract, which began at `since`.
    fn series(&mut self, since: f64, mut earlier: impl FnMut(&mut Graph, usize, f64) -> Val) -> Outcome<()> {
        for (index, factor) in self.market.factors.iter().enumerate() {
            let Law::Series { next, low, high } = factor.law else { continue };
            let templates: Vec<_> =
                [next].into_iter().chain(factor.loadings.iter().map(|loading| loading.1)).collect();
            let known = self.market.instantiate(self.graph, &templates, since, &mut earlier)?;
            let mut value = known[0];
            let share = self.market.whole_step.map_or(1.0, |step| (self.to - since) / step);
            if share < 1.0 - 1e-9 {
                // A short step goes its share of the way.
                value = self.graph.add(value.affine(share, 0.0), self.before[index].affine(1.0 - share, 0.0));
            }
            for ((motion, _), loading) in factor.loadings.iter().zip(&known[1..]) {
                let increment = self.motion_between(*motion, since);
                value = self.graph.add_product(value, *loading, increment);
            }
            value = if low.is_finite() { self.graph.max(value, low.into()) } else { value };
            self.after[index] = if high.is_finite() { self.graph.min(value, high.into()) } else { value };
        }
        Ok(())
    }
}
