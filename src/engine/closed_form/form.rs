//! Linear forms in the market's factors.

use std::cmp::Ordering;

use crate::graph::Point;

/// Two numbers that differ by less than this share of the smaller differ only by rounding.
const ROUNDING: f64 = 1e-12;
/// A key leaves out this many of a weight's last bits.
const IGNORED_BITS: u32 = 12;

/// A weighted sum of points. Each point comes once, with its weight, and they are in order.
pub type Form = Vec<(Point, f64)>;

/// Compares two numbers, and finds them equal if they differ only by rounding.
pub fn compare(a: f64, b: f64) -> Ordering {
    let is_equal = a == b || (a - b).abs() <= ROUNDING * a.abs().min(b.abs());
    if is_equal { Ordering::Equal } else { a.total_cmp(&b) }
}

/// A key for sorting and hashing a form. It is rounded, so that weights that differ only by rounding
/// sort together.
pub fn key(form: &Form) -> impl Iterator<Item = (Point, u64)> {
    let half = 1 << (IGNORED_BITS - 1);
    form.iter().map(move |(point, weight)| (*point, weight.to_bits().wrapping_add(half) >> IGNORED_BITS))
}

/// The form `a + multiple · b`, without the points whose weights cancel.
pub fn combine(a: &Form, b: &Form, multiple: f64) -> Form {
    let mut form = Vec::with_capacity(a.len() + b.len());
    form.extend_from_slice(a);
    form.extend(b.iter().map(|(point, weight)| (*point, multiple * weight)));
    form.sort_by_key(|(point, _)| *point);
    form.dedup_by(|(point, weight), (kept_point, kept_weight)| {
        let is_same = point == kept_point;
        if is_same {
            let cancels = compare(*kept_weight, -*weight).is_eq();
            *kept_weight = if cancels { 0.0 } else { *kept_weight + *weight };
        }
        is_same
    });
    form.retain(|(_, weight)| *weight != 0.0);
    form
}

/// The form `multiple · form`.
pub fn scaled(form: &Form, multiple: f64) -> Form {
    form.iter().map(|(point, weight)| (*point, multiple * weight)).collect()
}

/// The inner product of two forms' weights.
pub fn inner(a: &Form, b: &Form) -> f64 {
    let product = |(point, weight): &(Point, f64)| match b.binary_search_by_key(point, |(point, _)| *point) {
        Ok(place) => weight * b[place].1,
        Err(_) => 0.0,
    };
    a.iter().map(product).sum()
}

/// The first factor after so many years.
#[cfg(test)]
pub fn point_at(years: f64) -> Point {
    Point { time: crate::graph::Moment::at(years), factor: 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_that_cancel_but_for_rounding_leave_the_form() {
        let a = vec![(point_at(2.0), 0.1 + 0.2), (point_at(3.0), 1.0)];
        let b = vec![(point_at(1.0), 2.0), (point_at(2.0), 0.3)];
        assert_eq!(combine(&a, &b, -1.0), [(point_at(1.0), -2.0), (point_at(3.0), 1.0)]);
    }
}
