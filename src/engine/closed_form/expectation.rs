//! The expectation of a term, today or given the market up to a later horizon.

use super::Exact;
use super::algebra::{Band, Sum, Term, combine};
use super::chances::{Integral, Laws};
use crate::diagnostic::Problem;
use crate::graph::{Graph, Moment, Point, Val};
use crate::market::{Affine, Linear, Market, Measure, Nudge, Refusal};

/// Up to so many points, their joint law costs less than a transform for each of the terms that share it.
const FEW_POINTS: usize = 3;

pub struct Expectations<'m> {
    pub market: &'m Market,
    /// The affine system that each set of factors needs.
    systems: Vec<(Vec<usize>, Affine)>,
    /// For each side of each nudge that moves the paths: the nudge, the side's weight, and its expectations.
    sides: Vec<(&'m Nudge, f64, Expectations<'m>)>,
    laws: Laws,
    /// A bound on what the integrals so far have missed.
    pub error: f64,
}

/// The chance of a band for a normal form, and the first two moments of its standardised value there.
struct Truncation {
    deviation: f64,
    moments: [Val; 3],
}

impl<'m> Expectations<'m> {
    pub fn new(market: &'m Market) -> Expectations<'m> {
        let mut sides = vec![];
        for nudge in market.nudges.iter().filter(|nudge| nudge.moves_paths) {
            sides.extend(
                nudge.sides.iter().map(|(step, side)| (nudge, nudge.weight(*step), Expectations::new(side))),
            );
        }
        Expectations { market, systems: vec![], sides, laws: Laws::new(), error: 0.0 }
    }

    /// Whether each policy alone might have the closed form that a shared plan was refused.
    pub fn lacks_a_table(&self) -> bool {
        self.laws.lacks_a_table
    }

    /// The discount factor from the opening to `time`.
    pub fn discount(&self, time: f64) -> Exact<Sum> {
        let mut graph = Graph::default();
        let random =
            self.market.rate.accrual.map_or(Val::ZERO, |accrual| self.market.read(&mut graph, accrual, time));
        let exponent = self
            .market
            .rate
            .accrual
            .filter(|_| random.node().is_some())
            .map(|factor| (Point { time: Moment::at(time), factor }, -1.0));
        Ok(Sum::exponential(
            (-self.market.accrued(time)? - random.offset).exp().into(),
            exponent.into_iter().collect(),
        ))
    }

    pub fn discounted(&self, amount: &Sum, time: f64) -> Exact<Sum> {
        let discount = &self.discount(time)?.0[0];
        let discounted = |term: &Term| Term {
            coefficient: term.coefficient.affine(discount.coefficient.offset, 0.0),
            exponent: combine(&term.exponent, &discount.exponent, 1.0),
            ..term.clone()
        };
        Ok(Sum(amount.0.iter().map(discounted).collect()))
    }

    pub fn expectation(&mut self, sum: &Sum) -> Exact<f64> {
        let value = self.given(&mut Graph::default(), sum, self.market.start)?;
        Ok(value.constant().unwrap_or(f64::NAN))
    }

    /// The expectation as a formula in the market up to `horizon`.
    pub fn given(&mut self, graph: &mut Graph, sum: &Sum, horizon: f64) -> Exact<Val> {
        sum.0.iter().try_fold(Val::ZERO, |total, term| {
            let value = self.nudged_term(graph, term, horizon).map_err(|refusal| {
                // A cap can make a payment finite although the terms that it is written in are not.
                let has_a_band = sum.0.iter().any(|term| term.band.is_some());
                if has_a_band { Refusal::Beyond(refusal.into_problem()) } else { refusal }
            })?;
            Ok(graph.add(total, value))
        })
    }

    /// A term that a nudge does not reach has the same formula on its sides, and so costs no more.
    fn nudged_term(&mut self, graph: &mut Graph, term: &Term, horizon: f64) -> Exact<Val> {
        if self.sides.is_empty() || term.points().next().is_none() {
            return self.term(graph, term, horizon);
        }
        let unit = Term { coefficient: Val::ONE, ..term.clone() };
        let at_rest = self.term(graph, &unit, horizon)?;
        let mut mean = at_rest;
        for (nudge, weight, expectations) in &mut self.sides {
            let on_the_side = expectations.term(graph, &unit, horizon)?;
            let change = graph.sub(on_the_side, at_rest);
            let leaf = nudge.leaf(graph);
            mean = graph.add_weighed(mean, leaf, change.affine(*weight, 0.0));
        }
        Ok(graph.weigh(term.coefficient, mean))
    }

    fn system(&mut self, term: &Term) -> Exact<usize> {
        let mut factors: Vec<_> = term.points().map(|point| point.factor).collect();
        factors.sort_unstable();
        factors.dedup();
        if let Some(known) = self.systems.iter().position(|known| known.0 == factors) {
            return Ok(known);
        }
        let system = Affine::covering(self.market, &factors, Measure::Pricing).map_err(Refusal::Beyond)?;
        self.systems.push((factors, system));
        Ok(self.systems.len() - 1)
    }

    fn read(&self, graph: &mut Graph, form: &Linear, horizon: f64) -> Val {
        if horizon <= self.market.start {
            return self.market.at_opening(form).into();
        }
        form.terms.iter().fold(form.constant.into(), |sum, (point, weight)| {
            let factor = self.market.read(graph, point.factor, point.time.years());
            graph.add(sum, factor.affine(*weight, 0.0))
        })
    }

    fn term(&mut self, graph: &mut Graph, term: &Term, horizon: f64) -> Exact<Val> {
        if term.points().next().is_none() {
            return Ok(term.coefficient);
        }
        let system = self.system(term)?;
        let mean = match self.on_a_band_today(graph, system, term, horizon)? {
            Some(Integral { value, error }) => {
                self.error += error * term.coefficient.offset.abs();
                value
            }
            None => self.by_moments(graph, system, term, horizon)?,
        };
        Ok(if graph.is_open(term.coefficient) {
            graph.weigh(term.coefficient, mean)
        } else {
            graph.mul(mean, term.coefficient)
        })
    }

    /// `None` for a term that is left to its moments.
    fn on_a_band_today(
        &mut self,
        graph: &mut Graph,
        system: usize,
        term: &Term,
        horizon: f64,
    ) -> Exact<Option<Integral>> {
        let Some(band) = &term.band else { return Ok(None) };
        let system = &self.systems[system].1;
        let beyond = |why: &str| Err(Refusal::Beyond(Problem::error(why).at(band.span)));
        match (system.is_gaussian(), &band.basket) {
            (false, Some(_)) => {
                return beyond(
                    "an option on a sum in two factors has a closed form only if they are Gaussian",
                );
            }
            (true, None) if horizon > self.market.start || !term.factors.is_empty() => return Ok(None),
            _ if horizon > self.market.start => {
                return beyond("this option has a closed form today, but not at a later date");
            }
            _ if !term.factors.is_empty() => {
                return beyond(
                    "this is a floor, a cap or a condition on a rate itself, rather than on a price",
                );
            }
            (false, None) => return self.laws.by_inversion(graph, system, self.market, term, band).map(Some),
            (true, _) => {}
        }
        let mut points: Vec<Point> = term.points().collect();
        points.sort_unstable();
        points.dedup();
        if band.basket.is_none() && points.len() > FEW_POINTS {
            return Ok(None);
        }
        let normal = self.laws.normal(system, self.market, points)?;
        if let Some(basket) = &band.basket {
            return self.laws.of_a_basket(graph, &normal, &term.exponent, band, basket).map(Some);
        }
        let mean = normal.mean(&band.form) + normal.covariance(&band.form, &term.exponent);
        let [chance, ..] =
            truncate(graph, band, mean.into(), normal.covariance(&band.form, &band.form))?.moments;
        Ok(Some(Integral { value: chance.affine(normal.scale(&term.exponent), 0.0), error: 0.0 }))
    }

    /// The expectation of a term without its coefficient. Any band must be Gaussian.
    fn by_moments(&self, graph: &mut Graph, system: usize, term: &Term, horizon: f64) -> Exact<Val> {
        let system = &self.systems[system].1;
        let singles: Vec<_> = term.factors.iter().map(|point| [(*point, 1.0)]).collect();
        let forms: Vec<&[_]> =
            singles.iter().map(|form| &form[..]).chain(term.band.iter().map(|band| &band.form[..])).collect();
        let moments = system.transform(self.market, &term.exponent, &forms, horizon)?;
        let means: Vec<_> = moments.means.iter().map(|mean| self.read(graph, mean, horizon)).collect();
        let last = singles.len();
        let Truncation { deviation, moments: [chance, first, second] } = match &term.band {
            Some(band) => truncate(graph, band, means[last], moments.covariance(last, last).constant)?,
            None => Truncation { deviation: 0.0, moments: [Val::ONE, Val::ZERO, Val::ZERO] },
        };
        // Each factor is its mean, a multiple of the band's standardised form, and a part independent of it.
        let slope = |factor: usize| {
            if deviation > 0.0 { moments.covariance(factor, last).constant / deviation } else { 0.0 }
        };
        let polynomial = match last {
            0 => chance,
            1 => graph.add_product(first.affine(slope(0), 0.0), means[0], chance),
            _ => {
                let independent =
                    self.read(graph, moments.covariance(0, 1), horizon).affine(1.0, -slope(0) * slope(1));
                let level = graph.add_product(independent, means[0], means[1]);
                let cross = graph.add(means[0].affine(slope(1), 0.0), means[1].affine(slope(0), 0.0));
                let tails = graph.add_product(second.affine(slope(0) * slope(1), 0.0), cross, first);
                graph.add_product(tails, level, chance)
            }
        };
        let log = self.read(graph, &moments.log, horizon);
        let scale = graph.exp(log);
        Ok(graph.mul(scale, polynomial))
    }
}

fn truncate(graph: &mut Graph, band: &Band, mean: Val, variance: f64) -> Exact<Truncation> {
    let deviation = if variance > 1e-24 { variance.sqrt() } else { 0.0 };
    let mut moments = [Val::ZERO; 3];
    // From the nearer tail, so that a small chance keeps its digits.
    let is_below = mean.constant().zip(band.low.constant()).is_some_and(|(mean, low)| mean < low);
    let is_upper_tail = band.high.offset.is_infinite() || is_below;
    moments[0] = if is_upper_tail { band.low.offset.is_infinite().into() } else { Val::ZERO };
    for (edge, sign) in
        [(band.low, 1.0), (band.high, -1.0)].into_iter().filter(|edge| edge.0.offset.is_finite())
    {
        let gap = graph.sub(edge, mean);
        let side = if is_upper_tail { 1.0 } else { -1.0 };
        if deviation == 0.0 {
            if gap.constant().is_some_and(|gap| gap.abs() < 1e-11) {
                return Err(Refusal::Beyond(Problem::error("this is an exact tie").at(band.span)));
            }
            let is_above = graph.less(edge, mean);
            moments[0] = graph.add(
                moments[0],
                if is_upper_tail { is_above } else { is_above.not() }.affine(sign * side, 0.0),
            );
            continue;
        }
        let score = gap.affine(deviation.recip(), 0.0);
        let (tail, square) = (graph.normal_cdf(score.affine(-side, 0.0)), graph.mul(score, score));
        let density = graph.exp(square.affine(-0.5, 0.0)).affine(sign / std::f64::consts::TAU.sqrt(), 0.0);
        moments = [
            graph.add(moments[0], tail.affine(sign * side, 0.0)),
            graph.add(moments[1], density),
            graph.add_product(moments[2], score, density),
        ];
    }
    moments[2] = graph.add(moments[2], moments[0]);
    Ok(Truncation { deviation, moments })
}
