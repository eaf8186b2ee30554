//! The adaptive Runge-Kutta method of Dormand and Prince (1980).

const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const WEIGHTS: [&[f64]; 7] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

const TOLERANCE: f64 = 1e-11;
const MOST_STEPS: usize = 200_000;

/// The time at which the solution left all bounds, or became too stiff to follow.
#[derive(Clone, Copy, Debug)]
pub struct Explosion(pub f64);

/// Carries `y` from `from` to `to`, in either direction. `slope(t, y, dy)` is never asked for the
/// very ends, so that a coefficient may jump there.
pub fn solve(
    from: f64,
    to: f64,
    y: &mut [f64],
    mut slope: impl FnMut(f64, &[f64], &mut [f64]),
) -> Result<(), Explosion> {
    let size = y.len();
    let margin = 1e-9_f64.min((to - from).abs() / 4.0);
    let (low, high) = (from.min(to) + margin, from.max(to) - margin);
    let mut work = vec![0.0; 8 * size];
    let (trial, slopes) = work.split_at_mut(size);
    let (mut t, mut h) = (from, to - from);
    if h == 0.0 {
        return Ok(());
    }
    slope(t.clamp(low, high), y, &mut slopes[..size]);
    for _ in 0..MOST_STEPS {
        let is_last = h.abs() >= (to - t).abs();
        if is_last {
            h = to - t;
        }
        let combine = |weights: &[f64], slopes: &[f64], i: usize| {
            h * weights.iter().enumerate().map(|(k, weight)| weight * slopes[k * size + i]).sum::<f64>()
        };
        for stage in 1..7 {
            for i in 0..size {
                trial[i] = y[i] + combine(WEIGHTS[stage], slopes, i);
            }
            slope((t + NODES[stage] * h).clamp(low, high), trial, &mut slopes[stage * size..][..size]);
        }
        let errors =
            (0..size).map(|i| (combine(&ERROR, slopes, i) / (TOLERANCE * (1.0 + trial[i].abs()))).powi(2));
        let error = errors.sum::<f64>().sqrt();
        if error <= 1.0 {
            y.copy_from_slice(trial);
            if is_last {
                return Ok(());
            }
            slopes.copy_within(6 * size.., 0);
            t += h;
        }
        h *= if error.is_nan() { 0.1 } else { (0.9 * error.powf(-0.2)).clamp(0.05, 5.0) };
        if h.abs() < 1e-13 || y.iter().any(|value| value.abs() > 1e30) {
            break;
        }
    }
    Err(Explosion(t))
}

#[cfg(test)]
mod tests {
    #[test]
    fn follows_the_tangent_until_it_explodes() {
        let tangent = |to| {
            let mut y = [0.0];
            super::solve(0.0, to, &mut y, |_, y, dy| dy[0] = 1.0 + y[0] * y[0]).map(|()| y[0])
        };
        assert!((tangent(-1.2).unwrap() + 1.2_f64.tan()).abs() < 1e-9);
        assert!((tangent(2.0).unwrap_err().0 - std::f64::consts::FRAC_PI_2).abs() < 1e-6);
    }
}
