//! The three transforms of Buchardt (2012) in one: the expectation of exp(linear) in an affine
//! market, alone or times one or two linear forms at any times.
//!
//! They are the log of the first transform and its first and second derivatives in the direction
//! of each form, so the Riccati equations are solved together with their own derivatives.

use std::cmp::Reverse;

use super::affine::{CONSTANT, JumpEntry};
use super::linear::Form;
use super::{Affine, Linear, Market, Refusal};
use crate::diagnostic::{Problem, short};
use crate::graph::{Moment, Numbers, Point};
use crate::numerics::{ode, quadrature};

/// Where the solver fails, the coefficients are examined so many years further back, which is where it was going.
const PAST_THE_FAILURE: f64 = 1e-6;

/// The row of the solution that holds the exponent's own coefficients.
const EXPONENT: usize = 0;

/// What is expected given the market up to a horizon. Each part is a form in what is known by then.
#[derive(Debug)]
pub struct Moments {
    /// The log of E[exp(exponent)].
    pub log: Linear,
    /// The mean of each form, under the measure that exp(exponent) tilts to.
    pub means: Vec<Linear>,
    /// The lower triangle of their covariances, row by row.
    covariances: Vec<Linear>,
}

impl Moments {
    /// The covariance of two of the forms, under the tilted measure.
    pub fn covariance(&self, a: usize, b: usize) -> &Linear {
        let row = a.max(b);
        let column = a.min(b);
        &self.covariances[triangle(row) + column]
    }
}

/// The entries in the first so many rows of a lower triangle.
fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// How the unknowns lie in the solver's one list. There is a row for the exponent, then one for the first
/// derivative along each form, then one for the second derivative along each pair of forms.
#[derive(Clone, Copy)]
struct Layout {
    /// A row has a slot for each place of the system, the constant's included.
    width: usize,
    rows: usize,
    /// The row of the first pair. Those of the forms come between [`EXPONENT`] and it.
    first_pair: usize,
}

/// The rows of two forms, and that of their second derivative.
struct Pair {
    first: usize,
    second: usize,
    row: usize,
}

impl Layout {
    fn new(factors: usize, forms: usize) -> Layout {
        let first_pair = 1 + forms;
        Layout { width: 1 + factors, rows: first_pair + triangle(forms), first_pair }
    }

    fn slot(self, row: usize, place: usize) -> usize {
        row * self.width + place
    }

    fn pairs(self) -> impl Iterator<Item = Pair> {
        let forms = (1..self.first_pair).flat_map(|first| (1..=first).map(move |second| (first, second)));
        forms.zip(self.first_pair..).map(|((first, second), row)| Pair { first, second, row })
    }
}

/// A weight that joins the solution as that passes its time.
struct Event {
    time: Moment,
    slot: usize,
    weight: f64,
}

impl Affine {
    /// The expectation of exp(`exponent`) and the moments of the `forms`, given the market up to `horizon`.
    pub fn transform(
        &self,
        market: &Market,
        exponent: Form,
        forms: &[Form],
        horizon: f64,
    ) -> Result<Moments, Refusal> {
        let layout = Layout::new(self.factors.len(), forms.len());

        // A term that is known by the horizon, or lies outside the system, passes to the result as it is.
        let mut results = vec![Linear::default(); layout.rows];
        let mut events = vec![];
        for (row, form) in [exponent].iter().chain(forms).enumerate() {
            for &(point, weight) in *form {
                match self.place_of(point.factor) {
                    Some(place) if point.time.years() > horizon => {
                        events.push(Event { time: point.time, slot: layout.slot(row, place), weight });
                    }
                    _ => results[row].terms.push((point, weight)),
                }
            }
        }
        events.sort_by_key(|event| Reverse(event.time));

        let solution = self.solve_through(market, layout, &events, horizon)?;
        for (result, row) in results.iter_mut().zip(solution.chunks(layout.width)) {
            result.constant = row[CONSTANT];
            for (&factor, &weight) in self.factors.iter().zip(&row[1..]) {
                if weight != 0.0 {
                    result.terms.push((Point { time: Moment::at(horizon), factor }, weight));
                }
            }
        }

        let covariances = results.split_off(layout.first_pair);
        let means = results.split_off(1);
        Ok(Moments { log: results.remove(EXPONENT), means, covariances })
    }

    /// The solution at the horizon, from zero after the `events`, of which the latest comes first.
    fn solve_through(
        &self,
        market: &Market,
        layout: Layout,
        events: &[Event],
        horizon: f64,
    ) -> Result<Vec<f64>, Refusal> {
        let slope = |numbers: &Numbers, solution: &[f64], slope: &mut [f64]| {
            self.slope(numbers, layout, solution, slope)
        };
        let mut solution = vec![0.0; layout.rows * layout.width];
        for (index, event) in events.iter().enumerate() {
            solution[event.slot] += event.weight;
            let earlier = events.get(index + 1).map_or(horizon, |next| next.time.years());
            self.solve_backwards(market, event.time.years(), earlier, &mut solution, slope)
                .map_err(|ode::Explosion(time)| self.explain_explosion(market, time))?;
        }
        Ok(solution)
    }

    /// Carries a `solution` back in time. `slope` is given the system's coefficients at each moment.
    pub(super) fn solve_backwards(
        &self,
        market: &Market,
        from: f64,
        to: f64,
        solution: &mut [f64],
        mut slope: impl FnMut(&Numbers, &[f64], &mut [f64]),
    ) -> Result<(), ode::Explosion> {
        let mut numbers = Numbers::default();
        let mut solve = |from, to| {
            ode::solve(from, to, solution, |time, solution, out| {
                self.coefficients_at(market, time, &mut numbers);
                slope(&numbers, solution, out);
            })
        };
        let is_smooth = !self.may_jump() && market.breakpoints.is_empty();
        if is_smooth || from == to {
            return solve(from, to);
        }
        let pieces = quadrature::smooth_pieces(to, from, &market.breakpoints);
        for (early, late) in pieces.into_iter().rev() {
            solve(late, early)?;
        }
        Ok(())
    }

    /// Why the solver could not get past `time`: a coefficient has no value, or the solution is infinite.
    fn explain_explosion(&self, market: &Market, time: f64) -> Refusal {
        let mut numbers = Numbers::default();
        self.coefficients_at(market, time - PAST_THE_FAILURE, &mut numbers);
        if let Some(entry) = self.entries().find(|entry| !numbers.of(entry.coefficient).is_finite()) {
            let factor = &market.factors[self.factor_at(entry.of[0])];
            let message = format!("the dynamics of `{}` have no value at t = {}", factor.name, short(time));
            return Refusal::Broken(Problem::error(message).at(factor.span));
        }

        // It is a factor in a variance that makes the equations quadratic. Without one, the first is blamed.
        let quadratic = self.covariance.iter().find(|entry| entry.on != CONSTANT);
        let culprit = self.factor_at(quadratic.map_or(1, |entry| entry.on));
        let problem = Problem::error("the Riccati equations explode, so this expectation is infinite")
            .at(market.factors[culprit].span)
            .help("check the volatility and the speed, or shorten the term");
        Refusal::Broken(problem)
    }

    /// The derivative in calendar time of the exponent's coefficients and of their derivatives.
    fn slope(&self, numbers: &Numbers, layout: Layout, solution: &[f64], slope: &mut [f64]) {
        let at = |row: usize, place: usize| solution[layout.slot(row, place)];
        slope.fill(0.0);

        for entry in &self.drift {
            let coefficient = numbers.of(entry.coefficient);
            for row in 0..layout.rows {
                slope[layout.slot(row, entry.on)] -= coefficient * at(row, entry.of[0]);
            }
        }

        for entry in &self.covariance {
            let coefficient = numbers.of(entry.coefficient);
            let [i, j] = entry.of;
            slope[layout.slot(EXPONENT, entry.on)] -= 0.5 * coefficient * at(EXPONENT, i) * at(EXPONENT, j);
            for row in 1..layout.rows {
                slope[layout.slot(row, entry.on)] -= coefficient * at(EXPONENT, i) * at(row, j);
            }
            for pair in layout.pairs() {
                slope[layout.slot(pair.row, entry.on)] -=
                    coefficient * at(pair.first, i) * at(pair.second, j);
            }
        }

        for &JumpEntry { of, jumps } in &self.jumps {
            let weight = at(EXPONENT, of);
            let variance = jumps.volatility.powi(2);
            let tilted_rate = jumps.rate * (weight * (jumps.mean + 0.5 * variance * weight)).exp();
            let tilted_mean = jumps.mean + variance * weight;
            let tilted_square = tilted_mean.powi(2) + variance;
            slope[layout.slot(EXPONENT, CONSTANT)] -= tilted_rate - jumps.rate;
            for row in 1..layout.rows {
                slope[layout.slot(row, CONSTANT)] -= tilted_rate * tilted_mean * at(row, of);
            }
            for pair in layout.pairs() {
                slope[layout.slot(pair.row, CONSTANT)] -=
                    tilted_rate * tilted_square * at(pair.first, of) * at(pair.second, of);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::Measure;
    use crate::market::testing::{Draft, assert_close};

    #[test]
    fn a_price_with_jumps_is_a_martingale_and_has_mertons_variance() {
        let arguments = [
            ("spot", 1.0),
            ("volatility", 0.2),
            ("jump_rate", 0.5),
            ("jump_mean", -0.1),
            ("jump_volatility", 0.3),
        ];
        let market = Draft::default().with("fund", "equity", &arguments).finish();
        let system = Affine::covering(&market, &[0], Measure::Pricing).unwrap();
        let log_price = |years: f64| [(Point { time: Moment::at(years), factor: 0 }, 1.0)];

        let growth = system.transform(&market, &log_price(5.0), &[], 0.0).unwrap();
        assert_close(market.at_opening(&growth.log), 0.0, 1e-12);

        // Increments are independent, so a covariance is the variance at the earlier time.
        let yearly_variance = 0.2 * 0.2 + 0.5 * (0.1 * 0.1 + 0.3 * 0.3);
        let moments = system.transform(&market, &[], &[&log_price(2.0), &log_price(5.0)], 0.0).unwrap();
        assert_close(moments.covariance(0, 1).constant, 2.0 * yearly_variance, 1e-12);
        assert_close(moments.covariance(1, 1).constant, 5.0 * yearly_variance, 1e-12);
    }
}
