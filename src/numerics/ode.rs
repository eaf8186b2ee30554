//! The adaptive Runge-Kutta method of Dormand and Prince (1980).
//!
//! This is our own because the callers solve many short systems, whose size is known only at run time and
//! whose slopes write to caches. It takes an `FnMut` on slices, allocates once, and tries the whole interval
//! first. `ode_solvers` allocates vectors in every stage of such a system, and both it and `diffsol` take
//! only a slope that cannot change its own state.

/// The slopes in one step.
const STAGES: usize = 7;
/// The share of a step at which each stage is taken.
const NODES: [f64; STAGES] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
/// For each stage, the weights of the earlier slopes. The last stage is at the solution itself.
const WEIGHTS: [&[f64]; STAGES] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
/// The weights that give the difference between the solutions of the fifth and the fourth order.
const ERROR: [f64; STAGES] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// The error that one step may make in a component, as a share of 1 plus its size.
const TOLERANCE: f64 = 1e-11;
/// The slope is taken at least this far inside the ends.
const MARGIN: f64 = 1e-9;

/// A step aims at this share of the length that the last error allows, so that few are rejected.
const SAFETY: f64 = 0.9;
/// The least and the most that a step is multiplied by for the next.
const LEAST_GROWTH: f64 = 0.05;
const MOST_GROWTH: f64 = 5.0;
/// What a step is multiplied by if its error has no value.
const GROWTH_AFTER_NAN: f64 = 0.1;

/// A solution has exploded if it needs more steps or shorter ones than these, or grows beyond this size.
const MOST_STEPS: usize = 200_000;
const SHORTEST_STEP: f64 = 1e-13;
const LARGEST_VALUE: f64 = 1e30;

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
    let mut time = from;
    let mut step = to - from;
    if step == 0.0 {
        return Ok(());
    }
    let margin = MARGIN.min(step.abs() / 4.0);
    let earliest = from.min(to) + margin;
    let latest = from.max(to) - margin;

    let size = y.len();
    let mut memory = vec![0.0; (1 + STAGES) * size];
    let (trial, slopes) = memory.split_at_mut(size);
    slope(time.clamp(earliest, latest), y, &mut slopes[..size]);

    for _ in 0..MOST_STEPS {
        let is_last = step.abs() >= (to - time).abs();
        if is_last {
            step = to - time;
        }
        for stage in 1..STAGES {
            for i in 0..size {
                trial[i] = y[i] + step * weighted_slope(WEIGHTS[stage], slopes, size, i);
            }
            let stage_time = (time + NODES[stage] * step).clamp(earliest, latest);
            slope(stage_time, trial, &mut slopes[stage * size..][..size]);
        }

        let error = scaled_error(step, trial, slopes);
        if error <= 1.0 {
            y.copy_from_slice(trial);
            if is_last {
                return Ok(());
            }
            // The last slope of this step is the first of the next.
            slopes.copy_within((STAGES - 1) * size.., 0);
            time += step;
        }
        step *= growth(error);
        if step.abs() < SHORTEST_STEP || y.iter().any(|value| value.abs() > LARGEST_VALUE) {
            break;
        }
    }
    Err(Explosion(time))
}

/// A weighted sum of one component's slopes. They lie stage by stage, with `size` components in each.
#[inline(always)]
fn weighted_slope(weights: &[f64], slopes: &[f64], size: usize, component: usize) -> f64 {
    weights.iter().enumerate().map(|(stage, weight)| weight * slopes[stage * size + component]).sum()
}

/// The estimated error of a step that ends at `trial`, in units of the tolerance.
#[inline]
fn scaled_error(step: f64, trial: &[f64], slopes: &[f64]) -> f64 {
    let square = |(component, value): (usize, &f64)| {
        let error = step * weighted_slope(&ERROR, slopes, trial.len(), component);
        let allowed = TOLERANCE * (1.0 + value.abs());
        (error / allowed).powi(2)
    };
    trial.iter().enumerate().map(square).sum::<f64>().sqrt()
}

/// What to multiply a step by for the next. The error goes with the fifth power of the step.
#[inline]
fn growth(error: f64) -> f64 {
    if error.is_nan() {
        return GROWTH_AFTER_NAN;
    }
    (SAFETY * error.powf(-0.2)).clamp(LEAST_GROWTH, MOST_GROWTH)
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
