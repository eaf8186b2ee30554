//! The closed form of one complex Riccati equation with constant coefficients.

use num_complex::Complex64;

/// The turn, in radians, within which a logarithm cannot change its branch unseen.
const SAFE_TURN: f64 = 0.5;
/// A solution that needs more such turns is given up.
const MOST_TURNS: usize = 1_000;
/// For an argument below this a series does better than the closed form.
const SMALL: f64 = 1e-4;

/// The equation b′ = constant + linear·b + square·b².
#[derive(Clone, Copy)]
pub struct Riccati {
    pub constant: Complex64,
    pub linear: Complex64,
    pub square: Complex64,
}

impl Riccati {
    /// Carries `b` through so many `years`, and returns its integral over them.
    pub fn advance(self, b: &mut Complex64, years: f64) -> Option<Complex64> {
        let Riccati { constant, linear, square } = self;
        let speed = sqrt(linear * linear - 4.0 * constant * square);
        if speed == Complex64::ZERO && square == Complex64::ZERO {
            let integral = (*b + 0.5 * constant * years) * years;
            *b += constant * years;
            return Some(integral);
        }

        // Of the two fixed points, the solution tends to the stable one. Take the form of it that does not cancel.
        let grows_near_zero = (speed - linear).norm_sqr() <= (speed + linear).norm_sqr();
        let stable = if grows_near_zero {
            -(speed + linear) / (2.0 * square)
        } else {
            2.0 * constant / (speed - linear)
        };
        // A start just beside the unstable point leaves nothing of `1 − y` below, so that distance is kept too.
        let may_cancel = grows_near_zero && (speed * years).re > 1.0;
        let mut to_unstable = may_cancel.then(|| -2.0 * constant / (speed + linear) - *b);

        let mut gap = *b - stable;
        let mut integral = stable * years;
        let mut years_left = years;
        for _ in 0..MOST_TURNS {
            let may_wind = (square * gap * speed.conj()).re > 0.5 * speed.norm_sqr();
            let step = if may_wind { years_left.min(SAFE_TURN / speed.im.abs()) } else { years_left };
            let x = speed * step;
            let decay = (-x).exp();
            let duration =
                if x.l1_norm() < SMALL { step * (1.0 - x * (0.5 - x / 6.0)) } else { (1.0 - decay) / speed };

            let y = square * gap * duration;
            let one_less_y = match to_unstable {
                Some(distance) => square / speed * (distance + gap * decay),
                None => 1.0 - y,
            };
            integral += if y.l1_norm() < SMALL {
                gap * duration * (1.0 + y * (0.5 + y * (1.0 / 3.0 + y / 4.0)))
            } else {
                -ln(one_less_y) / square
            };
            gap *= decay / one_less_y;
            to_unstable = to_unstable.map(|distance| distance / one_less_y);

            years_left -= step;
            if years_left <= 0.0 {
                *b = stable + gap;
                return Some(integral);
            }
        }
        None
    }
}

/// The principal square root. The library's goes through polar form, which would be most of the work here.
fn sqrt(z: Complex64) -> Complex64 {
    let larger = (0.5 * (z.norm_sqr().sqrt() + z.re.abs())).sqrt();
    let smaller = if larger == 0.0 { 0.0 } else { 0.5 * z.im.abs() / larger };
    if z.re >= 0.0 {
        Complex64::new(larger, smaller.copysign(z.im))
    } else {
        Complex64::new(smaller, larger.copysign(z.im))
    }
}

/// The principal logarithm of a number that is neither huge nor tiny.
fn ln(z: Complex64) -> Complex64 {
    Complex64::new(0.5 * z.norm_sqr().ln(), z.arg())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_less_the_square_is_solved_by_the_hyperbolic_tangent() {
        let equation = Riccati { constant: Complex64::ONE, linear: Complex64::ZERO, square: -Complex64::ONE };
        let phase = Complex64::new(0.2, 0.7);
        for years in [1e-5, 0.5, 3.0] {
            let mut b = phase.tanh();
            let integral = equation.advance(&mut b, years).unwrap();
            assert!((b - (phase + years).tanh()).norm() < 1e-13);
            assert!((integral - ((phase + years).cosh() / phase.cosh()).ln()).norm() < 1e-13);
        }
    }
}
