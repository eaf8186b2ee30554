//! The values that a param may take, and the coordinate in which it is searched.
//!
//! No model lists its ranges. They are found by trying the market, so the contract's own `require` counts too.

/// The usual ends of a range: of a volatility or a speed, and of a correlation.
const USUAL_ENDS: [f64; 3] = [-1.0, 0.0, 1.0];
const JUST_BESIDE: f64 = 1e-9;
/// A range that goes on to this many times a param's size, and to this much, has no end.
const FAR: f64 = 100.0;
const HALVINGS: usize = 40;
/// The size of a param that is zero.
const SIZE_OF_ZERO: f64 = 0.01;
/// Near its one end, a param moves in steps of this share of its distance at the start; beyond, in proportion.
const FINE: f64 = 0.01;

pub struct Range {
    /// Infinite where it has none.
    pub ends: [f64; 2],
    origin: f64,
    scale: f64,
}

/// The last value that is allowed from `start` on, to one `side`.
fn end(start: f64, side: f64, is_allowed: &impl Fn(f64) -> bool) -> f64 {
    let mut outside = side * FAR * start.abs().max(1.0);
    if is_allowed(outside) {
        return side * f64::INFINITY;
    }
    let is_it = |end: &f64| {
        (end - start) * side >= 0.0
            && !is_allowed(end + side * JUST_BESIDE)
            && is_allowed(end - side * JUST_BESIDE)
    };
    if let Some(end) = USUAL_ENDS.into_iter().find(is_it) {
        return if is_allowed(end) { end } else { end - side * JUST_BESIDE };
    }
    let mut inside = start;
    for _ in 0..HALVINGS {
        let middle = 0.5 * (inside + outside);
        if is_allowed(middle) { inside = middle } else { outside = middle }
    }
    inside
}

impl Range {
    /// Around a `start` that is allowed.
    pub fn around(start: f64, is_allowed: impl Fn(f64) -> bool) -> Range {
        let [low, high] = [-1.0, 1.0].map(|side| end(start, side, &is_allowed));
        let size = |distance: f64| if distance == 0.0 { SIZE_OF_ZERO } else { distance.abs() };
        // An end that is far away is no reason to move in coarse steps.
        let is_near = |end: f64| (end - start).abs() <= 2.0 * start.abs().max(1.0);
        let (origin, scale) = match (is_near(low), is_near(high)) {
            (true, true) if low < 0.0 => (0.5 * (low + high), size(0.5 * (high - low))),
            (true, _) => (low, FINE * size(start - low)),
            (false, true) => (high, FINE * size(start - high)),
            (false, false) => (0.0, size(start)),
        };
        Range { ends: [low, high], origin, scale }
    }

    pub fn coordinate(&self, value: f64) -> f64 {
        ((value - self.origin) / self.scale).asinh()
    }

    pub fn value(&self, coordinate: f64) -> f64 {
        let at_an_end = self.ends.into_iter().find(|end| self.coordinate(*end) == coordinate);
        at_an_end.unwrap_or((self.origin + self.scale * coordinate.sinh()).clamp(self.ends[0], self.ends[1]))
    }

    /// Of the value in the coordinate.
    pub fn slope(&self, coordinate: f64) -> f64 {
        self.scale * coordinate.cosh()
    }
}
