//! Adaptive quadrature by the 7-point Kronrod extension of the 4-point Lobatto rule
//! (Gander and Gautschi, 2000). It samples the ends of a panel, so no jump can hide beside one.

const INNER: f64 = 0.447_213_595_499_957_9;
const OUTER: f64 = 0.816_496_580_927_726;
/// Node, weight, and weight in the coarser rule.
const RULE: [(f64, f64, f64); 7] = [
    (-1.0, 11.0 / 210.0, 1.0 / 6.0),
    (-OUTER, 72.0 / 245.0, 0.0),
    (-INNER, 125.0 / 294.0, 5.0 / 6.0),
    (0.0, 16.0 / 35.0, 0.0),
    (INNER, 125.0 / 294.0, 5.0 / 6.0),
    (OUTER, 72.0 / 245.0, 0.0),
    (1.0, 11.0 / 210.0, 1.0 / 6.0),
];
/// The ends are sampled this far inside, so that a jump exactly there costs nothing.
const MARGIN: f64 = 2e-9;
/// The two rules must agree this well; the finer one is then far better still.
const TOLERANCE: f64 = 1e-8;
const MOST_PANELS: usize = 2_000;

/// Finds the nodes on which the first result of `sample` integrates accurately, and returns the
/// second result at each with its weight.
pub fn nodes<T, E>(
    from: f64,
    to: f64,
    mut sample: impl FnMut(f64) -> Result<(f64, T), E>,
) -> Result<Vec<(f64, T)>, E> {
    let (mut accepted, mut panels, mut size) = (vec![], vec![(from, to)], 0.0_f64);
    let mut count = 0;
    while let Some((a, b)) = panels.pop().filter(|_| to > from) {
        count += 1;
        let (middle, half) = (0.5 * (a + b), 0.5 * (b - a));
        let reach = half - MARGIN.min(half / 16.0);
        let (mut difference, mut absolute, mut kept) = (0.0, 0.0, vec![]);
        for (node, weight, coarse) in RULE {
            let (value, extra) = sample(middle + (node * half).clamp(-reach, reach))?;
            difference += (weight - coarse) * half * value;
            absolute += weight * half * value.abs();
            kept.push((weight * half, extra));
        }
        size = size.max(absolute);
        if difference.abs() > TOLERANCE * size && half > 1e-8 && count < MOST_PANELS {
            panels.extend([(middle, b), (a, middle)]);
        } else {
            accepted.append(&mut kept);
        }
    }
    Ok(accepted)
}

pub fn integrate<E>(from: f64, to: f64, mut f: impl FnMut(f64) -> Result<f64, E>) -> Result<f64, E> {
    Ok(nodes(from, to, |t| f(t).map(|value| (value, value)))?
        .iter()
        .map(|(weight, value)| weight * value)
        .sum())
}

/// The interval cut at every multiple of `1 / per_year`, where rates are apt to jump.
pub fn pieces(from: f64, to: f64, per_year: f64) -> impl Iterator<Item = (f64, f64)> {
    let first = (from * per_year + 1e-9).floor() as i64;
    let last = ((to * per_year - 1e-9).ceil() as i64).max(first + 1);
    (first..last).map(move |k| {
        (
            if k == first { from } else { k as f64 / per_year },
            if k + 1 == last { to } else { (k + 1) as f64 / per_year },
        )
    })
}

/// Sorted `times`, with those of `breakpoints` that lie between them and are not among them already.
pub fn with_breakpoints(mut times: Vec<f64>, breakpoints: &[f64]) -> Vec<f64> {
    for turn in breakpoints {
        let place = times.partition_point(|time| time < turn);
        if (1..times.len()).contains(&place) && (turn - times[place - 1]).min(times[place] - turn) > 1e-8 {
            times.insert(place, *turn);
        }
    }
    times
}

/// The interval cut at every whole year and at `breakpoints`.
pub fn smooth_pieces(from: f64, to: f64, breakpoints: &[f64]) -> Vec<(f64, f64)> {
    let years = [from].into_iter().chain(pieces(from, to, 1.0).map(|piece| piece.1));
    with_breakpoints(years.collect(), breakpoints).windows(2).map(|piece| (piece[0], piece[1])).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn integrates_across_a_jump() {
        let f = |t: f64| Ok::<_, ()>(if t < 2.013 { t.exp() } else { 0.0 });
        assert!((super::integrate(0.0, 4.0, f).unwrap() - 2.013_f64.exp_m1()).abs() < 1e-7);
    }
}
