//! Continuous time, exactly.
//!
//! Moves at fixed intensities are followed by Kolmogorov's forward equations. A move at a random
//! intensity begins a new **sojourn** at every time of a quadrature, with that intensity as a factor
//! of all that follows: this is how hierarchical models become sums of transforms (Buchardt, 2012).
//!
//! A sojourn's **occupancy** is the chance of being in each state, leaving its random intensities
//! aside. **Knots** cut the term into stretches on which nothing jumps.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::algebra::Sum;
use super::entry::Entry;
use super::expectation::Expectations;
use super::form::Form;
use super::rates::{ExpandedPayment, Move, Rates};
use super::refusals::{Exact, MOST_RANDOM_TERMS, beyond, too_many_terms};
use super::scalars::Scalars;
use crate::diagnostic::{Problem, Span};
use crate::graph::{Moment, Point, Val};
use crate::ir::Direction;
use crate::market::Refusal;
use crate::numerics::{ode, quadrature};
use crate::plan::{FirstDate, Planner, STATE};

/// Sojourns within sojourns; each is one more dimension to integrate over.
const DEEPEST: usize = 2;
/// Where nothing jumps, one rule of the quadrature can span this many years.
const SMOOTH_STRETCH: f64 = 5.0;
/// A break within this many years of a knot is that knot.
const SAME_TIME: f64 = 1e-9;
/// Beyond this many, the rates that have been kept are dropped, which bounds their memory.
const MOST_KEPT_RATES: usize = 50_000;

/// The payments of a contract without rights whose state alone tells its future. `breaks` are times
/// that no stretch may span.
pub fn entries(planner: &mut Planner, expectations: &mut Expectations, breaks: &[f64]) -> Exact<Vec<Entry>> {
    let FirstDate { policy, instant: first_date } = planner.first_date()?;
    let knots = knots(planner, breaks)?;
    if policy.slots.iter().chain([&policy.weight]).any(|value| value.node().is_some()) {
        let why = "the policy depends on the market at an issue that is yet to come";
        return Err(Refusal::Beyond(Problem::error(why)));
    }

    let mut entries = vec![];
    for ExpandedPayment { payment, amount } in Rates::of(first_date)?.payments {
        entries.push(Entry::new(&payment, amount, false));
    }
    if policy.weight == Val::ZERO || knots.len() <= 1 {
        return Ok(entries);
    }

    let arrival = Arrival {
        state: policy.slots[STATE].offset as usize,
        time: knots[0],
        history: Val::from(policy.weight.offset).into(),
        depth: 0,
        span: Span::default(),
    };
    let hazards = vec![None; planner.program.states.len()];
    let mut solver = Solver {
        planner,
        expectations,
        slots: policy.slots,
        knots,
        hazards,
        kept: FxHashMap::default(),
        terms: 0,
    };
    entries.extend(solver.enter(arrival)?.entries);
    Ok(entries)
}

/// The ends of the stretches from issue on, in order: the contract's own landmarks, and the `breaks`.
fn knots(planner: &mut Planner, breaks: &[f64]) -> Exact<Vec<f64>> {
    let fewest_a_year = if planner.is_smooth() { SMOOTH_STRETCH.recip() } else { 1.0 };
    let mut knots = planner.landmarks(fewest_a_year)?;
    knots.retain(|knot| *knot >= 0.0);
    for &time in breaks {
        let is_new = knots.iter().all(|knot| (knot - time).abs() > SAME_TIME);
        if time >= 0.0 && is_new {
            let place = knots.partition_point(|knot| *knot < time);
            knots.insert(place, time);
        }
    }
    Ok(knots)
}

/// A policy as it begins a sojourn.
struct Arrival {
    state: usize,
    time: f64,
    /// The random weight of having come this far.
    history: Sum,
    /// The number of sojourns before this one.
    depth: usize,
    /// The move that led here.
    span: Span,
}

/// A policy since its arrival, among states that are left at the same random intensities.
struct Sojourn {
    arrival: Arrival,
    /// The market's factors that integrate those intensities, in order.
    hazards: Vec<usize>,
}

impl Sojourn {
    /// The arrival of a weight `history` that leaves this sojourn for a `state`, by the move at `span`.
    fn leave_for(&self, state: usize, time: f64, history: Sum, span: Span) -> Arrival {
        Arrival { state, time, history, depth: self.arrival.depth + 1, span }
    }
}

/// Some payments, with the measure of their size by which a quadrature chooses its nodes.
#[derive(Default)]
struct Found {
    entries: Vec<Entry>,
    /// Their present value, with premiums counted as positive so that they cannot hide the error in a benefit.
    size: f64,
}

impl Found {
    fn add(&mut self, more: Found) {
        self.size += more.size;
        self.entries.extend(more.entries);
    }

    /// Adds payments by the year, times the `weight` in years of their node of a quadrature.
    fn add_weighted(&mut self, weight: f64, more: Found) {
        self.size += weight * more.size;
        for entry in more.entries {
            self.entries.push(Entry { amount: entry.amount.scaled(weight), ..entry });
        }
    }
}

struct Solver<'s, 'a, 'm> {
    planner: &'s mut Planner<'a>,
    expectations: &'s mut Expectations<'m>,
    /// The policy's slots, which stay as they are but for the state.
    slots: Vec<Val>,
    /// The ends of the stretches, among which are all dates that blocks run on.
    knots: Vec<f64>,
    /// The random intensities at which each state is left, once they have been asked for.
    hazards: Vec<Option<Vec<usize>>>,
    /// The rates that have been expanded, by state and time.
    kept: FxHashMap<(usize, Moment), Rc<Rates>>,
    /// The random terms in all entries so far.
    terms: usize,
}

fn market_decides_a_move() -> Refusal {
    let why =
        "in continuous time the market may set a `force`, but not decide whether or where a policy moves";
    Refusal::Beyond(Problem::error(why))
}

fn product(a: &Sum, b: &Sum, span: Span) -> Exact<Sum> {
    a.times(b, &mut Scalars::default()).map_err(|why| beyond(why, span))
}

impl Solver<'_, '_, '_> {
    /// The rates in a state at an instant.
    fn rates(&mut self, state: usize, time: f64) -> Exact<Rc<Rates>> {
        let key = (state, Moment::at(time));
        if let Some(kept) = self.kept.get(&key) {
            return Ok(kept.clone());
        }
        if self.kept.len() > MOST_KEPT_RATES {
            self.kept.clear();
        }
        let instant = self.planner.instant(&self.slots, state, time)?.ok_or_else(market_decides_a_move)?;
        let rates = Rc::new(Rates::of(instant)?);
        self.kept.insert(key, rates.clone());
        Ok(rates)
    }

    /// The random intensities at which a state is left, as they are in the first stretch.
    fn hazards_of(&mut self, state: usize) -> Exact<Vec<usize>> {
        if let Some(known) = &self.hazards[state] {
            return Ok(known.clone());
        }
        let midpoint = 0.5 * (self.knots[0] + self.knots[1]);
        let rates = self.rates(state, midpoint)?;
        let mut hazards: Vec<_> = rates.moves.iter().filter_map(|way| way.hazard).collect();
        hazards.sort_unstable();
        self.hazards[state] = Some(hazards.clone());
        Ok(hazards)
    }

    /// All payments that follow from an arrival, up to maturity.
    fn enter(&mut self, arrival: Arrival) -> Exact<Found> {
        if arrival.depth > DEEPEST {
            let why = "with random intensities, a policy may make at most two moves, and none back";
            return Err(beyond(why, arrival.span));
        }
        let mut occupancy = vec![0.0; self.hazards.len()];
        occupancy[arrival.state] = 1.0;
        let since = arrival.time;
        let hazards = self.hazards_of(arrival.state)?;
        let sojourn = Sojourn { arrival, hazards };

        let mut found = Found::default();
        let mut from = since;
        for to in self.knots.clone().into_iter().filter(|knot| *knot > since) {
            self.add_stretch(&mut found, &sojourn, from, to, &occupancy)?;
            self.carry(&sojourn, from, to, &mut occupancy)?;
            found.add(self.on_date(&sojourn, to, &mut occupancy)?);
            from = to;
        }
        Ok(found)
    }

    /// Integrates the payments between two knots, given the occupancy `at_start`.
    fn add_stretch(
        &mut self,
        found: &mut Found,
        sojourn: &Sojourn,
        from: f64,
        to: f64,
        at_start: &[f64],
    ) -> Exact<()> {
        // The occupancy is carried on from node to node, and starts again when the quadrature goes back.
        let mut latest = from;
        let mut occupancy = at_start.to_vec();
        let nodes = quadrature::nodes(from, to, |time| -> Exact<_> {
            if time < latest {
                latest = from;
                occupancy.copy_from_slice(at_start);
            }
            self.carry(sojourn, latest, time, &mut occupancy)?;
            latest = time;
            let by_the_year = self.at_instant(sojourn, time, &occupancy)?;
            Ok((by_the_year.size, by_the_year))
        })?;
        for (weight, by_the_year) in nodes {
            found.add_weighted(weight, by_the_year);
        }
        Ok(())
    }

    /// The state that a move leads to, if it stays within the sojourn and so within Kolmogorov's equations.
    fn stays_within(&mut self, sojourn: &Sojourn, way: &Move) -> Exact<Option<usize>> {
        if let Some(to) = way.to
            && way.hazard.is_none()
            && self.hazards_of(to)? == sojourn.hazards
        {
            return Ok(Some(to));
        }
        Ok(None)
    }

    /// Carries the occupancy from one time to another.
    fn carry(&mut self, sojourn: &Sojourn, from: f64, to: f64, occupancy: &mut [f64]) -> Exact<()> {
        // The solver cannot be stopped, so after a refusal it is given slopes of zero.
        let mut refusal = None;
        let solved = ode::solve(from, to, occupancy, |time, occupancy, slopes| {
            slopes.fill(0.0);
            if refusal.is_none() {
                refusal = self.add_slopes(sojourn, time, occupancy, slopes).err();
            }
        });
        if let Some(refusal) = refusal {
            return Err(refusal);
        }
        solved.map_err(|_| Refusal::Beyond(Problem::error("these intensities are too high to follow")))
    }

    /// Adds the right-hand side of Kolmogorov's forward equations to `slopes`.
    fn add_slopes(
        &mut self,
        sojourn: &Sojourn,
        time: f64,
        occupancy: &[f64],
        slopes: &mut [f64],
    ) -> Exact<()> {
        for (state, share) in occupied(occupancy) {
            for way in &self.rates(state, time)?.moves {
                let leaving = way.fixed_rate * share;
                slopes[state] -= leaving;
                if let Some(to) = self.stays_within(sojourn, way)? {
                    slopes[to] += leaving;
                }
            }
        }
        Ok(())
    }

    /// The sojourn's history, times the chance of escaping its random intensities until `time`.
    fn weight(&self, sojourn: &Sojourn, time: f64) -> Exact<Sum> {
        let mut exponent = Form::new();
        for (end, sign) in [(sojourn.arrival.time, 1.0), (time, -1.0)] {
            // The integrals of the intensities begin at zero.
            if end > self.knots[0] {
                let time = Moment::at(end);
                exponent.extend(sojourn.hazards.iter().map(|&factor| (Point { time, factor }, sign)));
            }
        }
        let survival = Sum::exponential(Val::ONE, exponent);
        product(&sojourn.arrival.history, &survival, Span::default())
    }

    /// Adds the entries of some payments, each times a `weight`.
    fn pay(
        &mut self,
        found: &mut Found,
        weight: &Sum,
        payments: &[ExpandedPayment],
        is_spread: bool,
    ) -> Exact<()> {
        let mut size = 0.0;
        for ExpandedPayment { payment, amount } in payments {
            let entry = Entry::new(payment, product(weight, amount, payment.span)?, is_spread);
            self.terms += entry.amount.random_terms();
            if self.terms > MOST_RANDOM_TERMS {
                return Err(too_many_terms(payment.span));
            }
            let value = entry.present_value(self.expectations)?;
            size += if payment.direction == Direction::Receive { -value } else { value };
            found.entries.push(entry);
        }
        found.size += size;
        Ok(())
    }

    /// The payments by the year at an instant, with all that follows from leaving the sojourn then.
    fn at_instant(&mut self, sojourn: &Sojourn, time: f64, occupancy: &[f64]) -> Exact<Found> {
        let weight = self.weight(sojourn, time)?;
        let mut found = Found::default();
        for (state, share) in occupied(occupancy) {
            let rates = self.rates(state, time)?;
            let in_state = weight.clone().scaled(share);
            self.pay(&mut found, &in_state, &rates.payments, true)?;

            for way in &rates.moves {
                if way.to.is_none() && way.payments.is_empty() {
                    continue;
                }
                let moving = product(&in_state, &way.rate, way.span)?;
                self.pay(&mut found, &moving, &way.payments, true)?;
                if let Some(to) = way.to
                    && self.stays_within(sojourn, way)?.is_none()
                {
                    found.add(self.enter(sojourn.leave_for(to, time, moving, way.span))?);
                }
            }
        }
        Ok(found)
    }

    /// The payments on a knot, with all that follows from leaving the sojourn then. The occupancy
    /// becomes that just after it.
    fn on_date(&mut self, sojourn: &Sojourn, time: f64, occupancy: &mut [f64]) -> Exact<Found> {
        let weight = self.weight(sojourn, time)?;
        let before = occupancy.to_vec();
        occupancy.fill(0.0);

        let mut found = Found::default();
        for (state, share) in occupied(&before) {
            let date =
                self.planner.later_date(&self.slots, state, time)?.ok_or_else(market_decides_a_move)?;
            let rates = Rates::of(date)?;
            self.pay(&mut found, &weight.clone().scaled(share), &rates.payments, false)?;

            // A date has one move, which says where the policy is afterwards.
            let way = &rates.moves[0];
            let moving = share * way.fixed_rate;
            if let Some(to) = self.stays_within(sojourn, way)? {
                occupancy[to] += moving;
            } else if let Some(to) = way.to
                && way.fixed_rate > 0.0
            {
                let history = weight.clone().scaled(moving);
                found.add(self.enter(sojourn.leave_for(to, time, history, way.span))?);
            }
        }
        Ok(found)
    }
}

/// Each state that the policy may be in, with its chance.
fn occupied(occupancy: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    occupancy.iter().copied().enumerate().filter(|(_, share)| *share != 0.0)
}
