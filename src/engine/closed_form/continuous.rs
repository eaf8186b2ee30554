//! Continuous time, exactly.
//!
//! Moves at fixed intensities are followed by Kolmogorov's forward equations. A move at a random
//! intensity begins a new **sojourn** at every time of a quadrature, with that intensity as a factor
//! of all that follows: this is how hierarchical models become sums of transforms (Buchardt, 2012).

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Entry, Exact, Expansion, Expectations, MOST_TERMS, Scalars, Sum, too_many_terms};
use crate::diagnostic::{Problem, Span};
use crate::graph::{Moment, Point, Val};
use crate::market::Refusal;
use crate::numerics::{ode, quadrature};
use crate::plan::{Instant, Payment, Planner, STATE};

/// Sojourns within sojourns; each is one more dimension to integrate over.
const DEEPEST: usize = 2;
/// Where nothing jumps, one rule of the quadrature can span this many years.
const SMOOTH_STRETCH: f64 = 5.0;

/// An [`Instant`] with its formulas expanded.
struct Rates {
    payments: Vec<(Payment, Sum)>,
    moves: Vec<Move>,
}

struct Move {
    rate: Sum,
    /// The rate, unless it is random.
    fixed: f64,
    hazard: Option<usize>,
    payments: Vec<(Payment, Sum)>,
    to: Option<usize>,
    span: Span,
}

/// A policy since some time, among states that are left at the same random intensities.
#[derive(Clone)]
struct Sojourn {
    since: f64,
    /// The random weight of having come this far.
    history: Sum,
    hazards: Vec<usize>,
    depth: usize,
}

struct Solver<'s, 'a, 'm> {
    planner: &'s mut Planner<'a>,
    expectations: &'s mut Expectations<'m>,
    slots: Vec<Val>,
    /// The ends of the stretches, among which are all dates that blocks run on.
    knots: Vec<f64>,
    /// The random intensities at which each state is left.
    hazards: Vec<Option<Vec<usize>>>,
    known: FxHashMap<(usize, Moment), Rc<Rates>>,
    terms: usize,
}

fn undecided() -> Refusal {
    Refusal::Beyond(Problem::error(
        "in continuous time the market may set a `force`, but not decide whether or where a policy moves",
    ))
}

fn product(a: &Sum, b: &Sum, span: Span) -> Exact<Sum> {
    a.times(b, &mut Scalars::default()).map_err(|why| Refusal::Beyond(Problem::error(why).at(span)))
}

impl Rates {
    fn of(instant: Instant) -> Exact<Rates> {
        let lumps = instant.transitions.iter().flat_map(|transition| &transition.payments);
        let amounts = instant.payments.iter().chain(lumps).map(|payment| payment.amount);
        let roots: Vec<_> =
            amounts.chain(instant.transitions.iter().map(|transition| transition.rate)).collect();
        let expansion = Expansion::new(&instant.graph, &roots, &mut Scalars::default())?;
        let sum_of = |value: Val| expansion.of(value, &mut Scalars::default());
        let expand = |payments: &[Payment]| {
            payments.iter().map(|payment| (*payment, sum_of(payment.amount))).collect()
        };
        let moves = instant.transitions.iter().map(|transition| Move {
            rate: sum_of(transition.rate),
            fixed: if transition.hazard.is_some() { 0.0 } else { transition.rate.offset },
            hazard: transition.hazard,
            payments: expand(&transition.payments),
            to: transition.to,
            span: transition.span,
        });
        Ok(Rates { payments: expand(&instant.payments), moves: moves.collect() })
    }
}

pub fn entries(planner: &mut Planner, expectations: &mut Expectations, breaks: &[f64]) -> Exact<Vec<Entry>> {
    let (policy, first) = planner.first_date()?;
    let mut knots = planner.landmarks(if planner.is_smooth() { SMOOTH_STRETCH.recip() } else { 1.0 })?;
    if policy.slots.iter().chain([&policy.weight]).any(|value| value.node().is_some()) {
        return Err(Refusal::Beyond(Problem::error(
            "the policy depends on the market at an issue that is yet to come",
        )));
    }
    knots.retain(|knot| *knot >= 0.0);
    for time in breaks.iter().filter(|time| **time >= 0.0) {
        if knots.iter().all(|knot| (knot - time).abs() > 1e-9) {
            knots.insert(knots.partition_point(|knot| knot < time), *time);
        }
    }
    let mut entries: Vec<_> = Rates::of(first)?
        .payments
        .into_iter()
        .map(|(payment, amount)| Entry::new(&payment, amount, false))
        .collect();
    let (start, state, states) =
        (knots[0], policy.slots[STATE].offset as usize, planner.program.states.len());
    let mut solver = Solver {
        planner,
        expectations,
        slots: policy.slots,
        knots,
        hazards: vec![None; states],
        known: FxHashMap::default(),
        terms: 0,
    };
    if policy.weight != Val::ZERO && solver.knots.len() > 1 {
        entries.extend(
            solver.enter(state, start, Val::from(policy.weight.offset).into(), 0, Span::default())?.1,
        );
    }
    Ok(entries)
}

impl Solver<'_, '_, '_> {
    fn rates(&mut self, state: usize, time: f64) -> Exact<Rc<Rates>> {
        let key = (state, Moment::at(time));
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        if self.known.len() > 50_000 {
            self.known.clear();
        }
        let rates =
            Rc::new(Rates::of(self.planner.instant(&self.slots, state, time)?.ok_or_else(undecided)?)?);
        Ok(self.known.entry(key).or_insert(rates).clone())
    }

    fn hazards_of(&mut self, state: usize) -> Exact<Vec<usize>> {
        if self.hazards[state].is_none() {
            let rates = self.rates(state, 0.5 * (self.knots[0] + self.knots[1]))?;
            let mut hazards: Vec<_> = rates.moves.iter().filter_map(|way| way.hazard).collect();
            hazards.sort_unstable();
            self.hazards[state] = Some(hazards);
        }
        Ok(self.hazards[state].clone().unwrap_or_default())
    }

    /// All that follows from entering a state: a measure of its size, and its payments.
    fn enter(
        &mut self,
        state: usize,
        since: f64,
        history: Sum,
        depth: usize,
        span: Span,
    ) -> Exact<(f64, Vec<Entry>)> {
        if depth > DEEPEST {
            return Err(Refusal::Beyond(
                Problem::error("with random intensities, a policy may make at most two moves, and none back")
                    .at(span),
            ));
        }
        let sojourn = Sojourn { since, history, hazards: self.hazards_of(state)?, depth };
        let mut occupancy = vec![0.0; self.hazards.len()];
        occupancy[state] = 1.0;
        let (mut size, mut entries, mut from) = (0.0, vec![], since);
        for to in self.knots.clone().into_iter().filter(|knot| *knot > since) {
            let mut latest = (from, occupancy.clone());
            let nodes = quadrature::nodes(from, to, |time| {
                if time < latest.0 {
                    latest = (from, occupancy.clone());
                }
                self.carry(&sojourn, latest.0, time, &mut latest.1)?;
                latest.0 = time;
                let (size, entries) = self.at_instant(&sojourn, time, &latest.1)?;
                Ok::<_, Refusal>((size, (size, entries)))
            })?;
            for (weight, (part, found)) in nodes {
                size += weight * part;
                entries.extend(
                    found.into_iter().map(|entry| Entry { amount: entry.amount.scaled(weight), ..entry }),
                );
            }
            self.carry(&sojourn, from, to, &mut occupancy)?;
            size += self.on_date(&sojourn, to, &mut occupancy, &mut entries)?;
            from = to;
        }
        Ok((size, entries))
    }

    /// Whether a move stays within Kolmogorov's equations.
    fn stays_within(&mut self, sojourn: &Sojourn, way: &Move) -> Exact<Option<usize>> {
        Ok(match way.to.filter(|_| way.hazard.is_none()) {
            Some(to) if self.hazards_of(to)? == sojourn.hazards => Some(to),
            _ => None,
        })
    }

    fn carry(&mut self, sojourn: &Sojourn, from: f64, to: f64, occupancy: &mut [f64]) -> Exact<()> {
        let mut failure = None;
        let solved = ode::solve(from, to, occupancy, |time, occupancy, slope| {
            slope.fill(0.0);
            let mut flow = |state: usize| {
                for way in &self.rates(state, time)?.moves {
                    slope[state] -= way.fixed * occupancy[state];
                    self.stays_within(sojourn, way)?
                        .into_iter()
                        .for_each(|to| slope[to] += way.fixed * occupancy[state]);
                }
                Ok(())
            };
            if failure.is_none() {
                failure = (0..occupancy.len())
                    .filter(|state| occupancy[*state] != 0.0)
                    .try_for_each(&mut flow)
                    .err();
            }
        });
        failure.map_or_else(
            || {
                solved
                    .map_err(|_| Refusal::Beyond(Problem::error("these intensities are too high to follow")))
            },
            Err,
        )
    }

    /// The history, and the chance of escaping the random intensities since.
    fn weight(&self, sojourn: &Sojourn, time: f64) -> Exact<Sum> {
        let ends = [(sojourn.since, 1.0), (time, -1.0)].into_iter().filter(|end| end.0 > self.knots[0]);
        let exponent = ends.flat_map(|(time, sign)| {
            sojourn
                .hazards
                .iter()
                .map(move |factor| (Point { time: Moment::at(time), factor: *factor }, sign))
        });
        product(&sojourn.history, &Sum::exponential(Val::ONE, exponent.collect()), Span::default())
    }

    fn pay(
        &mut self,
        weight: &Sum,
        payments: &[(Payment, Sum)],
        is_spread: bool,
        entries: &mut Vec<Entry>,
    ) -> Exact<f64> {
        let mut size = 0.0;
        for (payment, amount) in payments {
            let entry = Entry::new(payment, product(weight, amount, payment.span)?, is_spread);
            self.terms += entry.amount.random_terms();
            if self.terms > MOST_TERMS {
                return Err(too_many_terms(payment.span));
            }
            // Premiums count by their size, so that they cannot hide the error in a benefit.
            size += entry.present_value(self.expectations)?
                * if payment.direction == crate::ir::Direction::Receive { -1.0 } else { 1.0 };
            entries.push(entry);
        }
        Ok(size)
    }

    fn at_instant(&mut self, sojourn: &Sojourn, time: f64, occupancy: &[f64]) -> Exact<(f64, Vec<Entry>)> {
        let (weight, mut size, mut entries) = (self.weight(sojourn, time)?, 0.0, vec![]);
        for (state, share) in occupancy.iter().enumerate().filter(|(_, share)| **share != 0.0) {
            let (rates, weight) = (self.rates(state, time)?, weight.clone().scaled(*share));
            size += self.pay(&weight, &rates.payments, true, &mut entries)?;
            for way in rates.moves.iter().filter(|way| way.to.is_some() || !way.payments.is_empty()) {
                let moving = product(&weight, &way.rate, way.span)?;
                size += self.pay(&moving, &way.payments, true, &mut entries)?;
                if let (Some(to), None) = (way.to, self.stays_within(sojourn, way)?) {
                    let (later, following) = self.enter(to, time, moving, sojourn.depth + 1, way.span)?;
                    size += later;
                    entries.extend(following);
                }
            }
        }
        Ok((size, entries))
    }

    fn on_date(
        &mut self,
        sojourn: &Sojourn,
        time: f64,
        occupancy: &mut Vec<f64>,
        entries: &mut Vec<Entry>,
    ) -> Exact<f64> {
        let (weight, mut size) = (self.weight(sojourn, time)?, 0.0);
        let before = std::mem::replace(occupancy, vec![0.0; self.hazards.len()]);
        for (state, share) in before.into_iter().enumerate().filter(|(_, share)| *share != 0.0) {
            let rates = Rates::of(self.planner.later_date(&self.slots, state, time)?.ok_or_else(undecided)?)?;
            size += self.pay(&weight.clone().scaled(share), &rates.payments, false, entries)?;
            let way = &rates.moves[0];
            match (self.stays_within(sojourn, way)?, way.to) {
                (Some(to), _) => occupancy[to] += share * way.fixed,
                (_, Some(to)) if way.fixed > 0.0 => {
                    let (later, following) = self.enter(
                        to,
                        time,
                        weight.clone().scaled(share * way.fixed),
                        sojourn.depth + 1,
                        way.span,
                    )?;
                    size += later;
                    entries.extend(following);
                }
                _ => {}
            }
        }
        Ok(size)
    }
}
