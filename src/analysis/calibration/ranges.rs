//! The values that a param may take, and the coordinate in which it is searched.
//!
//! No model lists its ranges. They are found by trying the market, so the contract's own `require` counts too.

/// The usual ends of a range: of a volatility or a speed, and of a correlation. They are found exactly.
const USUAL_ENDS: [f64; 3] = [-1.0, 0.0, 1.0];
/// A usual end is tested by the values this far to each side of it.
const JUST_BESIDE: f64 = 1e-9;
/// A range that goes on to this many times a param's size, and to this much, has no end.
const FAR: f64 = 100.0;
/// An end within this many times a param's size, or within this much, is near enough to shape its coordinate.
const NEAR: f64 = 2.0;
/// Any other end is found by bisection, to twelve digits of the stretch that is searched.
const HALVINGS: usize = 40;
/// The size of a param that is zero.
const SIZE_OF_ZERO: f64 = 0.01;
/// Near its one end, a param moves in steps of this share of its distance at the start; beyond, in proportion.
const FINE: f64 = 0.01;

/// The values that one param may take. Its coordinate is asinh((value − origin) / scale), which is linear near the
/// origin and logarithmic far from it.
pub struct Range {
    /// The lowest and the highest value that is allowed. Either is infinite where there is none.
    low: f64,
    high: f64,
    origin: f64,
    scale: f64,
}

/// The last value that is allowed from `start` on, in a `direction` of ±1.
fn find_end(start: f64, direction: f64, is_allowed: &impl Fn(f64) -> bool) -> f64 {
    let mut outside = direction * FAR * start.abs().max(1.0);
    if is_allowed(outside) {
        return direction * f64::INFINITY;
    }

    for end in USUAL_ENDS {
        let is_ahead = (end - start) * direction >= 0.0;
        let just_outside = end + direction * JUST_BESIDE;
        let just_inside = end - direction * JUST_BESIDE;
        if is_ahead && !is_allowed(just_outside) && is_allowed(just_inside) {
            return if is_allowed(end) { end } else { just_inside };
        }
    }

    let mut inside = start;
    for _ in 0..HALVINGS {
        let middle = 0.5 * (inside + outside);
        if is_allowed(middle) {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    inside
}

impl Range {
    /// The range around a `start` that is allowed.
    pub fn around(start: f64, is_allowed: impl Fn(f64) -> bool) -> Range {
        let low = find_end(start, -1.0, &is_allowed);
        let high = find_end(start, 1.0, &is_allowed);
        let size = |distance: f64| if distance == 0.0 { SIZE_OF_ZERO } else { distance.abs() };
        // An end that is far away is no reason to move in coarse steps.
        let is_near = |end: f64| (end - start).abs() <= NEAR * start.abs().max(1.0);

        if is_near(low) && is_near(high) && low < 0.0 {
            // Such as a correlation, which moves evenly all through its range.
            Range { low, high, origin: 0.5 * (low + high), scale: size(0.5 * (high - low)) }
        } else if is_near(low) {
            Range { low, high, origin: low, scale: FINE * size(start - low) }
        } else if is_near(high) {
            Range { low, high, origin: high, scale: FINE * size(start - high) }
        } else {
            Range { low, high, origin: 0.0, scale: size(start) }
        }
    }

    /// Whether a value is one of the two ends.
    pub fn is_an_end(&self, value: f64) -> bool {
        value == self.low || value == self.high
    }

    /// The coordinates of the lower and the upper end.
    pub fn bounds(&self) -> [f64; 2] {
        [self.coordinate(self.low), self.coordinate(self.high)]
    }

    /// The coordinate of a value.
    pub fn coordinate(&self, value: f64) -> f64 {
        ((value - self.origin) / self.scale).asinh()
    }

    /// The value at a coordinate. That of an end gives the end exactly, whatever the rounding.
    pub fn value(&self, coordinate: f64) -> f64 {
        for end in [self.low, self.high] {
            if self.coordinate(end) == coordinate {
                return end;
            }
        }
        (self.origin + self.scale * coordinate.sinh()).clamp(self.low, self.high)
    }

    /// The derivative of the value in the coordinate.
    pub fn slope(&self, coordinate: f64) -> f64 {
        self.scale * coordinate.cosh()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_ends_are_found_exactly_and_others_closely() {
        let correlation = Range::around(0.3, |value| value.abs() <= 1.0);
        assert_eq!([correlation.low, correlation.high], [-1.0, 1.0]);
        assert_eq!(correlation.value(correlation.bounds()[1]), 1.0);

        let volatility = Range::around(0.2, |value| value > 0.0);
        assert_eq!([volatility.low, volatility.high], [JUST_BESIDE, f64::INFINITY]);

        let required = Range::around(0.2, |value| value <= 0.37);
        assert!((0.37 - 1e-9..=0.37).contains(&required.high));
        assert!((required.value(required.coordinate(0.1)) - 0.1).abs() < 1e-12);
    }
}
