//! Adaptive quadrature by the 7-point Kronrod extension of the 4-point Lobatto rule
//! (Gander and Gautschi, 2000). It samples the ends of a panel, so no jump can hide beside one.
//!
//! This is our own because the closed form needs the nodes that were settled on, to weigh a formula at each,
//! and its integrand may fail. `gkquad` returns only the integral and its error, and the rules of
//! `gauss-quad` do not adapt.

/// A node between −1 and 1, with its weights in the two rules.
struct Node {
    at: f64,
    fine: f64,
    coarse: f64,
}

/// √(1/5) and √(2/3).
const INNER: f64 = 0.447_213_595_499_957_9;
const OUTER: f64 = 0.816_496_580_927_726;
const RULE: [Node; 7] = [
    Node { at: -1.0, fine: 11.0 / 210.0, coarse: 1.0 / 6.0 },
    Node { at: -OUTER, fine: 72.0 / 245.0, coarse: 0.0 },
    Node { at: -INNER, fine: 125.0 / 294.0, coarse: 5.0 / 6.0 },
    Node { at: 0.0, fine: 16.0 / 35.0, coarse: 0.0 },
    Node { at: INNER, fine: 125.0 / 294.0, coarse: 5.0 / 6.0 },
    Node { at: OUTER, fine: 72.0 / 245.0, coarse: 0.0 },
    Node { at: 1.0, fine: 11.0 / 210.0, coarse: 1.0 / 6.0 },
];

/// The ends are sampled this far inside, so that a jump exactly there costs nothing.
const MARGIN: f64 = 2e-9;
/// In a narrow panel the margin is at most this share of half the width, so that no other node moves.
const MARGIN_SHARE: f64 = 1.0 / 16.0;
/// The two rules must agree this well; the finer one is then far better still.
const TOLERANCE: f64 = 1e-8;
/// A panel of this half-width is not split, as the one around a jump would be for ever.
const NARROWEST_HALF: f64 = 1e-8;
/// Once so many panels have been sampled, none is split any more.
const MOST_PANELS: usize = 2_000;
/// An end within this share of a period from a multiple of it is on that multiple.
const ON_A_MULTIPLE: f64 = 1e-9;
/// A breakpoint this near a time is that time.
const SAME_TIME: f64 = 1e-8;

/// A part of the interval, on which the rule is applied once.
#[derive(Clone, Copy)]
struct Panel {
    from: f64,
    to: f64,
}

/// What the rule found on a panel.
struct Sampled<T> {
    /// The finer rule's integral less the coarser one's.
    difference: f64,
    /// The integral of the integrand's size.
    absolute: f64,
    /// Each node's weight, with the second result of the sample there.
    nodes: Vec<(f64, T)>,
}

impl Panel {
    fn middle(self) -> f64 {
        0.5 * (self.from + self.to)
    }

    fn half_width(self) -> f64 {
        0.5 * (self.to - self.from)
    }

    fn sample<T, E>(self, sample: &mut impl FnMut(f64) -> Result<(f64, T), E>) -> Result<Sampled<T>, E> {
        let half = self.half_width();
        let reach = half - MARGIN.min(half * MARGIN_SHARE);
        let mut sampled = Sampled { difference: 0.0, absolute: 0.0, nodes: vec![] };
        for node in RULE {
            let (value, extra) = sample(self.middle() + (node.at * half).clamp(-reach, reach))?;
            sampled.difference += (node.fine - node.coarse) * half * value;
            sampled.absolute += node.fine * half * value.abs();
            sampled.nodes.push((node.fine * half, extra));
        }
        Ok(sampled)
    }
}

/// Finds the nodes on which the first result of `sample` integrates accurately. Returns, in rising order,
/// each node's weight and the second result there. There are none unless `to` is above `from`.
pub fn nodes<T, E>(
    from: f64,
    to: f64,
    mut sample: impl FnMut(f64) -> Result<(f64, T), E>,
) -> Result<Vec<(f64, T)>, E> {
    let mut waiting = if to > from { vec![Panel { from, to }] } else { vec![] };
    let mut accepted = vec![];
    // The tolerance is relative to the largest integral so far.
    let mut size = 0.0_f64;
    let mut count = 0;
    while let Some(panel) = waiting.pop() {
        let mut sampled = panel.sample(&mut sample)?;
        count += 1;
        size = size.max(sampled.absolute);

        let is_too_rough = sampled.difference.abs() > TOLERANCE * size;
        if is_too_rough && panel.half_width() > NARROWEST_HALF && count < MOST_PANELS {
            // The earlier half goes on top, to be taken first.
            waiting.push(Panel { from: panel.middle(), ..panel });
            waiting.push(Panel { to: panel.middle(), ..panel });
        } else {
            accepted.append(&mut sampled.nodes);
        }
    }
    Ok(accepted)
}

/// The integral of `f`, or its first error. It is zero unless `to` is above `from`.
pub fn integrate<E>(from: f64, to: f64, mut f: impl FnMut(f64) -> Result<f64, E>) -> Result<f64, E> {
    let nodes = nodes(from, to, |t| f(t).map(|value| (value, value)))?;
    Ok(nodes.iter().map(|(weight, value)| weight * value).sum())
}

/// The interval cut at every multiple of `1 / per_year`, where rates are apt to jump. Each piece is its start
/// and its end, and there is at least one.
pub fn pieces(from: f64, to: f64, per_year: f64) -> impl Iterator<Item = (f64, f64)> {
    let first = (from * per_year + ON_A_MULTIPLE).floor() as i64;
    let last = ((to * per_year - ON_A_MULTIPLE).ceil() as i64).max(first + 1);
    (first..last).map(move |period| {
        let start = if period == first { from } else { period as f64 / per_year };
        let end = if period + 1 == last { to } else { (period + 1) as f64 / per_year };
        (start, end)
    })
}

/// Sorted `times`, with those of `breakpoints` that lie between them and are not among them already.
pub fn with_breakpoints(mut times: Vec<f64>, breakpoints: &[f64]) -> Vec<f64> {
    for &breakpoint in breakpoints {
        let place = times.partition_point(|time| *time < breakpoint);
        if place == 0 || place == times.len() {
            continue;
        }
        let distance = (breakpoint - times[place - 1]).min(times[place] - breakpoint);
        if distance > SAME_TIME {
            times.insert(place, breakpoint);
        }
    }
    times
}

/// The interval cut at every whole year and at `breakpoints`. Each piece is its start and its end.
pub fn smooth_pieces(from: f64, to: f64, breakpoints: &[f64]) -> Vec<(f64, f64)> {
    let mut years = vec![from];
    years.extend(pieces(from, to, 1.0).map(|(_, end)| end));
    let times = with_breakpoints(years, breakpoints);
    times.windows(2).map(|piece| (piece[0], piece[1])).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn integrates_across_a_jump() {
        let f = |t: f64| Ok::<_, ()>(if t < 2.013 { t.exp() } else { 0.0 });
        assert!((super::integrate(0.0, 4.0, f).unwrap() - 2.013_f64.exp_m1()).abs() < 1e-7);
    }

    #[test]
    fn pieces_end_at_whole_years_and_at_new_breakpoints_within_the_interval() {
        let pieces = super::smooth_pieces(0.5, 2.25, &[0.1, 1.0 + 1e-12, 1.5, 9.0]);
        assert_eq!(pieces, [(0.5, 1.0), (1.0, 1.5), (1.5, 2.0), (2.0, 2.25)]);
    }
}
