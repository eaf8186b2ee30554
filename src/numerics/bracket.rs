//! Closing in on a zero between two points, by the method of Chandrupatla (1997).
//!
//! This is our own because a tape works out the function for a whole block at once. So a [`Bracket`] only
//! says where to look next, and many searches share each run of the function. The solvers of `roots` and
//! `argmin` call the function themselves, for one argument at a time.

/// A search ends once the zero is known to this share of its own size, plus [`BRACKET_TOLERANCE`].
const RELATIVE_TOLERANCE: f64 = 1e-14;
/// A share of the first bracket's width. It lets a search end whose zero is 0.
const BRACKET_TOLERANCE: f64 = 1e-18;
/// Where both ends have one sign, an end this near zero is a zero that rounding has moved.
const ROUNDING: f64 = 1e-13;
/// A search gives up after this many trials. Halving alone needs at most 60.
const MOST_TRIALS: usize = 200;

/// An argument, and the function's value there.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub at: f64,
    pub value: f64,
}

/// A search for a zero. Until it `is_over`, work out the function at `next` and call [`Bracket::narrow`].
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    latest: Trial,
    /// The trial on the other side of the zero from the latest.
    opposite: Trial,
    /// The absolute part of the tolerance.
    least_width: f64,
    /// The larger size at the first two trials. A sign that changes through larger values is a pole.
    first_size: f64,
    trials: usize,
    /// The argument to try next. Once the search is over, the zero; NaN if there is none.
    pub next: f64,
    pub is_over: bool,
}

impl Bracket {
    /// Starts a search between two trials. It is over at once unless their values have opposite signs.
    pub fn new(first: Trial, second: Trial) -> Bracket {
        let mut bracket = Bracket {
            latest: first,
            opposite: second,
            least_width: BRACKET_TOLERANCE * (second.at - first.at).abs(),
            first_size: first.value.abs().max(second.value.abs()),
            trials: 0,
            next: 0.5 * (first.at + second.at),
            is_over: false,
        };

        let nearer = bracket.nearer();
        let are_finite = (first.value + second.value + bracket.next).is_finite();
        let have_one_sign = (first.value > 0.0) == (second.value > 0.0);
        if !are_finite {
            bracket.end(f64::NAN);
        } else if nearer.value == 0.0 || have_one_sign {
            let is_a_zero = nearer.value.abs() <= ROUNDING * bracket.first_size.min(1.0);
            bracket.end(if is_a_zero { nearer.at } else { f64::NAN });
        }
        bracket
    }

    /// The end whose value is nearer to zero.
    fn nearer(&self) -> Trial {
        if self.latest.value.abs() <= self.opposite.value.abs() { self.latest } else { self.opposite }
    }

    fn end(&mut self, zero: f64) {
        self.next = zero;
        self.is_over = true;
    }

    /// Takes the function's value at `next`.
    pub fn narrow(&mut self, value: f64) {
        self.trials += 1;
        if !value.is_finite() || self.trials > MOST_TRIALS {
            return self.end(f64::NAN);
        }

        // The new trial takes the place of the end that has its sign.
        let mut dropped = std::mem::replace(&mut self.latest, Trial { at: self.next, value });
        if (value > 0.0) != (dropped.value > 0.0) {
            std::mem::swap(&mut dropped, &mut self.opposite);
        }

        let nearer = self.nearer();
        let width = self.opposite.at - self.latest.at;
        let least_share = (RELATIVE_TOLERANCE * nearer.at.abs() + self.least_width) / width.abs();
        if nearer.value == 0.0 || least_share >= 0.5 {
            let is_a_zero = nearer.value.abs() <= self.first_size;
            return self.end(if is_a_zero { nearer.at } else { f64::NAN });
        }

        // The next trial keeps at least the tolerance away from both ends.
        let share = interpolated(self.latest, self.opposite, dropped).unwrap_or(0.5);
        self.next = self.latest.at + width * share.max(least_share).min(1.0 - least_share);
    }
}

/// The share of the way from `a` to `b` at which inverse quadratic interpolation puts the zero, where that
/// can be trusted. `c` is the trial that was last dropped.
fn interpolated(a: Trial, b: Trial, c: Trial) -> Option<f64> {
    let along = (a.at - b.at) / (c.at - b.at);
    let up = (a.value - b.value) / (c.value - b.value);
    let is_monotonic = up * up < along && (1.0 - up) * (1.0 - up) < 1.0 - along;
    let weight_of_b = a.value / (b.value - a.value) * c.value / (b.value - c.value);
    let weight_of_c = a.value / (c.value - a.value) * b.value / (c.value - b.value);
    is_monotonic.then_some(weight_of_b + weight_of_c * (c.at - a.at) / (b.at - a.at))
}

/// The zero of one function between two arguments; NaN if it has none.
pub fn zero(from: f64, to: f64, mut function: impl FnMut(f64) -> f64) -> f64 {
    let first = Trial { at: from, value: function(from) };
    let second = Trial { at: to, value: function(to) };
    let mut bracket = Bracket::new(first, second);
    while !bracket.is_over {
        bracket.narrow(function(bracket.next));
    }
    bracket.next
}

#[cfg(test)]
mod tests {
    use super::zero;

    #[test]
    fn a_smooth_zero_takes_few_trials() {
        let mut trials = 0;
        let found = zero(0.0, 10.0, |x| {
            trials += 1;
            x * x - 2.0
        });
        assert!((found - 2_f64.sqrt()).abs() < 1e-13 && trials < 16, "{found} in {trials}");
    }

    #[test]
    fn flat_stretches_and_zeros_at_an_end_are_no_trouble() {
        assert!((zero(0.0, 1e6, |x| (x - 3.0).clamp(-1.0, 1e-3)) - 3.0).abs() < 1e-11);
        assert_eq!(zero(2.0, 0.0, |x| x), 0.0);
        assert!(zero(1.0, 2.0, |x| x).is_nan());
        assert!(zero(0.0, 3.0, |x| 1.0 / (x - 1.1)).is_nan());
    }
}
