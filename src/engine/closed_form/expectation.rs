//! The expectation of a term, today or given the market up to a later horizon.
//!
//! The market's affine transform gives the expectation of a term's exponential, and the means and
//! covariances of the rest under the tilted measure (Buchardt, 2012). A Gaussian band truncates those.
//! Any other band takes an integral, which is left to `chances`.

use super::algebra::Sum;
use super::chances::{Integral, Laws};
use super::form::{Form, combine};
use super::refusals::{Exact, beyond};
use super::term::{Band, Term};
use super::truncation::Truncation;
use crate::graph::{Graph, Moment, Point, Val};
use crate::market::{Affine, Linear, Market, Measure, Nudge, Refusal};

/// Up to so many points, their joint law costs less than a transform for each of the terms that share it.
const FEW_POINTS: usize = 3;

/// Takes expectations under one market's pricing measure, and keeps what several terms can share.
pub struct Expectations<'m> {
    pub market: &'m Market,
    systems: Vec<System>,
    /// For derivatives, each side of each nudge that moves the paths.
    sides: Vec<Side<'m>>,
    laws: Laws,
    /// A bound on what the integrals so far have missed, in the units of the sums.
    pub error: f64,
}

/// The affine system that a set of factors needs.
struct System {
    factors: Vec<usize>,
    affine: Affine,
}

/// The market with one input moved a little up or down.
struct Side<'m> {
    nudge: &'m Nudge,
    /// The weight of this side's change in the slope.
    weight: f64,
    expectations: Expectations<'m>,
}

impl<'m> Expectations<'m> {
    /// Begins with nothing known of the market's laws.
    pub fn new(market: &'m Market) -> Expectations<'m> {
        let mut sides = vec![];
        for nudge in market.nudges.iter().filter(|nudge| nudge.moves_paths) {
            for (step, moved) in &nudge.sides {
                sides.push(Side {
                    nudge,
                    weight: nudge.weight(*step),
                    expectations: Expectations::new(moved),
                });
            }
        }
        Expectations { market, systems: vec![], sides, laws: Laws::new(), error: 0.0 }
    }

    /// Whether each policy alone might have the closed form that a shared plan was refused.
    pub fn lacks_a_table(&self) -> bool {
        self.laws.lacks_a_table
    }

    /// The discount factor from the opening to `time`, which is a sum of one term.
    pub fn discount(&self, time: f64) -> Exact<Sum> {
        // The integral of the rate's random part goes into the exponent, unless it is known.
        let mut exponent = Form::new();
        let mut known_part = 0.0;
        if let Some(factor) = self.market.rate.accrual {
            let accrual = self.market.read(&mut Graph::default(), factor, time);
            known_part = accrual.offset;
            if accrual.node().is_some() {
                exponent.push((Point { time: Moment::at(time), factor }, -1.0));
            }
        }
        let coefficient = (-self.market.accrued(time)? - known_part).exp();
        Ok(Sum::exponential(coefficient.into(), exponent))
    }

    /// An amount that is paid at `time`, discounted to the opening.
    pub fn discounted(&self, amount: &Sum, time: f64) -> Exact<Sum> {
        let discount = &self.discount(time)?.0[0];
        let discounted = |term: &Term| Term {
            coefficient: term.coefficient.affine(discount.coefficient.offset, 0.0),
            exponent: combine(&term.exponent, &discount.exponent, 1.0),
            ..term.clone()
        };
        Ok(Sum(amount.0.iter().map(discounted).collect()))
    }

    /// The expectation today of a sum whose scalars are numbers. It is NaN if that is no number.
    pub fn expectation(&mut self, sum: &Sum) -> Exact<f64> {
        let value = self.given(&mut Graph::default(), sum, self.market.start)?;
        Ok(value.constant().unwrap_or(f64::NAN))
    }

    /// The expectation as a formula in the market up to `horizon`.
    pub fn given(&mut self, graph: &mut Graph, sum: &Sum, horizon: f64) -> Exact<Val> {
        let mut total = Val::ZERO;
        for term in &sum.0 {
            let value = self.nudged_term(graph, term, horizon).map_err(|refusal| {
                // A cap can make a payment finite although the terms that it is written in are not.
                let has_a_band = sum.0.iter().any(|term| term.band.is_some());
                if has_a_band { Refusal::Beyond(refusal.into_problem()) } else { refusal }
            })?;
            total = graph.add(total, value);
        }
        Ok(total)
    }

    /// A term's expectation, plus each nudge times its slope in that nudge. A term that a nudge does
    /// not reach has the same formula on its sides, and so costs no more.
    fn nudged_term(&mut self, graph: &mut Graph, term: &Term, horizon: f64) -> Exact<Val> {
        if self.sides.is_empty() || !term.is_random() {
            return self.term(graph, term, horizon);
        }
        let unit = Term { coefficient: Val::ONE, ..term.clone() };
        let at_rest = self.term(graph, &unit, horizon)?;
        let mut mean = at_rest;
        for side in &mut self.sides {
            let on_the_side = side.expectations.term(graph, &unit, horizon)?;
            let change = graph.sub(on_the_side, at_rest);
            let leaf = side.nudge.leaf(graph);
            mean = graph.add_weighed(mean, leaf, change.affine(side.weight, 0.0));
        }
        Ok(graph.weigh(term.coefficient, mean))
    }

    /// A term's expectation in this market alone.
    fn term(&mut self, graph: &mut Graph, term: &Term, horizon: f64) -> Exact<Val> {
        if !term.is_random() {
            return Ok(term.coefficient);
        }
        let system = self.system_of(term)?;
        let mean = match self.on_a_band_today(graph, system, term, horizon)? {
            Some(Integral { value, error }) => {
                self.error += error * term.coefficient.offset.abs();
                value
            }
            None => self.by_moments(graph, system, term, horizon)?,
        };
        if graph.is_open(term.coefficient) {
            // For a policy whose coefficient is zero, the mean need not exist.
            Ok(graph.weigh(term.coefficient, mean))
        } else {
            Ok(graph.mul(mean, term.coefficient))
        }
    }

    /// The place among the systems of one that covers the term's factors.
    fn system_of(&mut self, term: &Term) -> Exact<usize> {
        let mut factors: Vec<_> = term.points().map(|point| point.factor).collect();
        factors.sort_unstable();
        factors.dedup();
        if let Some(known) = self.systems.iter().position(|system| system.factors == factors) {
            return Ok(known);
        }
        let affine = Affine::covering(self.market, &factors, Measure::Pricing).map_err(Refusal::Beyond)?;
        self.systems.push(System { factors, affine });
        Ok(self.systems.len() - 1)
    }

    /// The expectation of an exponential on a band, without its coefficient, from a law that terms
    /// share. `None` for a term that is left to its moments.
    fn on_a_band_today(
        &mut self,
        graph: &mut Graph,
        system: usize,
        term: &Term,
        horizon: f64,
    ) -> Exact<Option<Integral>> {
        let Some(band) = &term.band else { return Ok(None) };
        let system = &self.systems[system].affine;
        let is_gaussian = system.is_gaussian();
        if !is_gaussian && band.basket.is_some() {
            let why = "an option on a sum in two factors has a closed form only if they are Gaussian";
            return Err(beyond(why, band.span));
        }

        // Only the moments can condition on a later date or take plain factors, and they need a normal form.
        let is_normal = is_gaussian && band.basket.is_none();
        let is_later = horizon > self.market.start;
        let has_factors = !term.factors.is_empty();
        if is_normal && (is_later || has_factors) {
            return Ok(None);
        }
        if is_later {
            return Err(beyond("this option has a closed form today, but not at a later date", band.span));
        }
        if has_factors {
            let why = "this is a floor, a cap or a condition on a rate itself, rather than on a price";
            return Err(beyond(why, band.span));
        }
        if !is_gaussian {
            return self.laws.by_inversion(graph, system, self.market, term, band).map(Some);
        }

        let mut points: Vec<Point> = term.points().collect();
        points.sort_unstable();
        points.dedup();
        if is_normal && points.len() > FEW_POINTS {
            return Ok(None);
        }
        let normal = self.laws.normal(system, self.market, points)?;
        let integral = match &band.basket {
            Some(basket) => self.laws.of_a_basket(graph, &normal, &term.exponent, band, basket)?,
            None => normal.on_a_band(graph, &term.exponent, band)?,
        };
        Ok(Some(integral))
    }

    /// The expectation of a term without its coefficient. Any band must be Gaussian.
    fn by_moments(&self, graph: &mut Graph, system: usize, term: &Term, horizon: f64) -> Exact<Val> {
        // The transform is asked about each plain factor, and then about the band's form.
        let singles: Vec<_> = term.factors.iter().map(|point| [(*point, 1.0)]).collect();
        let mut forms: Vec<&[_]> = singles.iter().map(|form| &form[..]).collect();
        let of_band = forms.len();
        if let Some(Band { form, .. }) = &term.band {
            forms.push(form);
        }
        let moments = self.systems[system].affine.transform(self.market, &term.exponent, &forms, horizon)?;
        let means: Vec<_> = moments.means.iter().map(|mean| self.read(graph, mean, horizon)).collect();

        let Truncation { deviation, chance, first_moment, second_moment } = match &term.band {
            Some(band) => {
                let variance = moments.covariance(of_band, of_band).constant;
                Truncation::new(graph, band, means[of_band], variance)?
            }
            None => Truncation::NONE,
        };
        // Each factor is its mean, a multiple of the band's standardised form, and a part independent of it.
        let slope = |factor: usize| {
            if deviation > 0.0 { moments.covariance(factor, of_band).constant / deviation } else { 0.0 }
        };
        let tilted_mean = match term.factors.len() {
            0 => chance,
            1 => graph.add_product(first_moment.affine(slope(0), 0.0), means[0], chance),
            _ => {
                let covariance = self.read(graph, moments.covariance(0, 1), horizon);
                let independent = covariance.affine(1.0, -slope(0) * slope(1));
                let level = graph.add_product(independent, means[0], means[1]);
                let cross = graph.add(means[0].affine(slope(1), 0.0), means[1].affine(slope(0), 0.0));
                let curvature = second_moment.affine(slope(0) * slope(1), 0.0);
                let from_the_band = graph.add_product(curvature, cross, first_moment);
                graph.add_product(from_the_band, level, chance)
            }
        };

        let log = self.read(graph, &moments.log, horizon);
        let scale = graph.exp(log);
        Ok(graph.mul(scale, tilted_mean))
    }

    /// A linear form in what is known by the `horizon`, as a value of the graph.
    fn read(&self, graph: &mut Graph, form: &Linear, horizon: f64) -> Val {
        if horizon <= self.market.start {
            return self.market.at_opening(form).into();
        }
        let mut sum = Val::from(form.constant);
        for (point, weight) in &form.terms {
            let factor = self.market.read(graph, point.factor, point.time.years());
            sum = graph.add(sum, factor.affine(*weight, 0.0));
        }
        sum
    }
}
