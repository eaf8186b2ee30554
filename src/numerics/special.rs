//! Elementary and normal functions without branches, so that loops over them vectorise.
//!
//! The polynomials whose coefficients are decimals are least-squares fits at Chebyshev nodes. The tests
//! state their accuracy.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// A double has this many bits of fraction, below an exponent to which the bias has been added.
const FRACTION_BITS: u32 = 52;
const EXPONENT_BIAS: u64 = 1023;

/// Evaluates a polynomial whose coefficients start with the constant. It runs one Horner chain for the even
/// powers and one for the odd, which halves the latency.
macro_rules! polynomial {
    ($x:expr, $coefficients:expr) => {{
        let x = $x;
        let coefficients = $coefficients;
        let square = x * x;
        let last = coefficients.len() - 1;
        let mut upper = coefficients[last];
        let mut lower = coefficients[last - 1];
        let mut index = last;
        while index >= 3 {
            index -= 2;
            upper = upper.mul_add(square, coefficients[index]);
            lower = lower.mul_add(square, coefficients[index - 1]);
        }
        if index == 2 {
            lower.mul_add(x, upper.mul_add(square, coefficients[0]))
        } else {
            upper.mul_add(x, lower)
        }
    }};
}

/// 1.5 · 2⁵². Adding this leaves a small number rounded to a whole one, in the low bits of the sum.
pub const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// eˣ; NaN where that would overflow or `x` is not finite.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    /// Up to this size of `x`, the result is a normal float.
    const LARGEST: f64 = 708.0;
    /// What `LN_2` leaves out.
    const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17;
    const SERIES: [f64; 12] = [
        1.0,
        1.0,
        0.5000000000000001,
        0.16666666666666669,
        0.041666666666623824,
        0.008333333333330039,
        0.0013888888917367081,
        0.00019841269863171557,
        2.4801521057868204e-05,
        2.7557268276905696e-06,
        2.7620201591031547e-07,
        2.5100472505694996e-08,
    ];

    // Split x into a whole multiple of ln 2 and a small rest.
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let twos = shifted - ROUNDER;
    let rest = twos.mul_add(-LN_2_LOW, twos.mul_add(-LN_2, x));
    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(EXPONENT_BIAS) << FRACTION_BITS);
    let result = polynomial!(rest, SERIES) * power_of_two;

    // Far below zero the result is zero, but minus infinity times zero is NaN.
    let outside = if x < 0.0 { x.mul_add(0.0, 0.0) } else { f64::NAN };
    if x.abs() <= LARGEST { result } else { outside }
}

/// The natural logarithm; NaN unless `x` is positive and finite.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const SERIES: [f64; 10] = [
        2.0,
        2.0 / 3.0,
        0.4,
        2.0 / 7.0,
        2.0 / 9.0,
        2.0 / 11.0,
        2.0 / 13.0,
        2.0 / 15.0,
        2.0 / 17.0,
        2.0 / 19.0,
    ];
    const LOW: u64 = FRAC_1_SQRT_2.to_bits();

    // Split x into 2ⁿ times a mantissa between √½ and √2.
    let bits = x.to_bits().wrapping_add(1.0_f64.to_bits() - LOW);
    let twos = f64::from_bits(ROUNDER.to_bits() | bits >> FRACTION_BITS) - (ROUNDER + EXPONENT_BIAS as f64);
    let mantissa = f64::from_bits((bits & ((1 << FRACTION_BITS) - 1)) + LOW);

    // The mantissa's logarithm is twice the inverse hyperbolic tangent of this ratio.
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let result = twos * LN_2 + ratio * polynomial!(ratio * ratio, SERIES);
    // Adding x · 0 turns infinity into NaN.
    if x > 0.0 { result + x * 0.0 } else { f64::NAN }
}

/// The largest distance from 1 of a base that [`PowerNearOne`] takes.
pub const NEAR_ONE: f64 = 0.11;
/// The terms of the series, which are enough for the last digits at that distance.
const POWER_TERMS: usize = 15;

/// A fixed power between 0 and 1 as its binomial series: survival over a part of a year.
#[derive(Clone, Debug)]
pub struct PowerNearOne {
    /// The exponent.
    pub power: f64,
    /// The coefficients, from the first power of the base's distance from 1 on.
    series: [f64; POWER_TERMS],
}

impl PowerNearOne {
    /// Works out the series of a power from 0 to 1.
    pub fn new(power: f64) -> PowerNearOne {
        let mut series = [power; POWER_TERMS];
        for term in 1..series.len() {
            series[term] = series[term - 1] * (power - term as f64) / (term + 1) as f64;
        }
        PowerNearOne { power, series }
    }

    /// `base` to the power, for a base within [`NEAR_ONE`] of 1.
    #[inline(always)]
    pub fn of(&self, base: f64) -> f64 {
        let gap = base - 1.0;
        // The leading 1 comes last, so that a small chance keeps its digits.
        gap.mul_add(polynomial!(gap, &self.series), 1.0)
    }
}

/// The standard normal distribution function, to the last digit.
pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The standard normal distribution function to fourteen digits, also far out in the lower tail. It
/// vectorises.
#[inline(always)]
pub fn quick_normal_cdf(x: f64) -> f64 {
    const SERIES: [f64; 23] = [
        0.18882128260393788,
        0.15197416049297294,
        0.09678435018555488,
        0.046630464489923244,
        0.015099143722666691,
        0.0018850472414102834,
        -0.0008699230904038603,
        -0.0004077046106913381,
        3.333606199435641e-05,
        5.7773706717727624e-05,
        -4.769584106573112e-07,
        -8.78605758580794e-06,
        1.7872491269277163e-07,
        1.47976670739441e-06,
        -1.562331764607993e-07,
        -2.550469912445591e-07,
        6.587193510196647e-08,
        3.869334037799865e-08,
        -1.908412063120268e-08,
        -3.738652259598705e-09,
        3.5000750886524682e-09,
        1.1243312814896398e-11,
        -2.5335971182309153e-10,
    ];
    // This maps every size of x into 0 to 1, where the tail over the density is smooth.
    let t = 4.0 / (4.0 + x.abs());
    let tail = exp(-0.5 * x * x) * t * polynomial!(2.0 * t - 1.0, SERIES);
    if x < 0.0 { tail } else { 1.0 - tail }
}

/// The normal quantile at (`bits` + ½) / 2³², after Giles (2011). Single precision doubles the
/// speed, and its error is far below any standard error; `!bits` gives exactly the negative.
#[inline(always)]
pub fn normals_from_bits<const N: usize>(bits: &[u32; N], normals: &mut [f32; N]) {
    const SERIES: [f32; 15] = [
        3.8122928,
        2.663864,
        -0.16803256,
        0.03338389,
        0.08046313,
        -0.15780133,
        0.17245506,
        -0.097990155,
        -0.08440172,
        0.1969528,
        -0.04820519,
        -0.11146009,
        0.05291631,
        0.024027938,
        -0.013196985,
    ];
    /// These map the root of [`tail_depth`] onto about −1 to 1, where the series was fitted.
    const CENTRE: f32 = 3.3459446;
    const SCALE: f32 = 0.6196194;
    const SIGN: u32 = 1 << 31;

    // Two short loops overlap their lanes better than one long one.
    for i in 0..N {
        normals[i] = tail_depth(twice_the_tail(bits[i]));
    }
    for i in 0..N {
        let x = normals[i].sqrt().mul_add(SCALE, -CENTRE * SCALE);
        let size = (1.0 - twice_the_tail(bits[i])) * polynomial!(x, SERIES);
        normals[i] = f32::from_bits(size.to_bits() ^ (!bits[i] & SIGN));
    }
}

/// Twice the distance of (`bits` + ½) / 2³² from the nearer of 0 and 1.
#[inline(always)]
fn twice_the_tail(bits: u32) -> f32 {
    const STEP: f32 = 1.0 / 4_294_967_296.0;
    // All ones in the upper half, whose bits are thus flipped.
    let mirror = (bits.cast_signed() >> 31).cast_unsigned();
    let steps = (bits ^ mirror).cast_signed() as f32;
    steps.mul_add(2.0 * STEP, STEP)
}

/// `3 − ln(tail · (2 − tail))`, with the logarithm split up as in [`ln`], but in single precision.
#[inline(always)]
fn tail_depth(tail: f32) -> f32 {
    /// The series of ln(1 + x) / x.
    const LOG: [f32; 8] =
        [0.99999994, -0.50000364, 0.33335114, -0.24970071, 0.19898565, -0.17247014, 0.1623419, -0.10134057];
    const LOW: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    const FRACTION_BITS: u32 = 23;
    const EXPONENT_BIAS: i32 = 127;

    let bits = (tail * (2.0 - tail)).to_bits().wrapping_add(1.0_f32.to_bits() - LOW);
    let halvings = (EXPONENT_BIAS - (bits >> FRACTION_BITS).cast_signed()) as f32;
    let fraction = f32::from_bits((bits & ((1 << FRACTION_BITS) - 1)) + LOW) - 1.0;
    let of_the_halvings = halvings.mul_add(std::f32::consts::LN_2, 3.0);
    (-fraction).mul_add(polynomial!(fraction, LOG), of_the_halvings)
}

/// One number of [`normals_from_bits`].
#[cfg(test)]
pub fn normal_from_bits(bits: u32) -> f32 {
    let mut normal = [0.0];
    normals_from_bits(&[bits], &mut normal);
    normal[0]
}

/// The standard normal quantile to the last digits, by bisection. It is too slow for paths.
pub fn normal_quantile(p: f64) -> f64 {
    /// Below this, the distribution function is too small for a normal float.
    const LOWEST: f64 = -38.0;
    /// These narrow that range to less than 10⁻¹⁶.
    const HALVINGS: usize = 60;

    if p > 0.5 {
        return -normal_quantile(1.0 - p);
    }
    let mut low = LOWEST;
    let mut high = 0.0;
    for _ in 0..HALVINGS {
        let middle = 0.5 * (low + high);
        if normal_cdf(middle) < p {
            low = middle;
        } else {
            high = middle;
        }
    }
    high
}

/// ∫₀ʰ e^(−speed·s) ds, also at a speed of zero.
pub fn decay_integral(speed: f64, h: f64) -> f64 {
    /// An exponent this small counts as zero, which keeps clear of 0 / 0 and of underflow.
    const NO_DECAY: f64 = 1e-200;
    if (speed * h).abs() < NO_DECAY { h } else { -(-speed * h).exp_m1() / speed }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn between(low: f64, high: f64) -> impl Iterator<Item = f64> {
        (0..=20_000).map(move |i| low + (high - low) * f64::from(i) / 20_000.0)
    }

    #[test]
    fn a_power_near_one_is_right_to_the_last_digits() {
        for power in [1.0 / 365.0, 1.0 / 12.0, 0.25, 0.9] {
            for base in between(1.0 - NEAR_ONE, 1.0 + NEAR_ONE) {
                assert!((PowerNearOne::new(power).of(base) - base.powf(power)).abs() < 3e-16, "{base}");
            }
        }
    }

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for x in between(-700.0, 700.0).chain(between(-1.0, 1.0)) {
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-15, "exp({x})");
            assert!((ln(x.exp()) - x).abs() < 1e-15 * x.abs().max(1.0), "ln(exp({x}))");
        }
        assert_eq!((exp(0.0), exp(-800.0), ln(1.0)), (1.0, 0.0, 0.0));
        assert!(
            [exp(710.0), exp(f64::NEG_INFINITY), ln(0.0), ln(-1.0), ln(f64::INFINITY)]
                .iter()
                .all(|x| x.is_nan())
        );
    }

    #[test]
    fn the_quick_distribution_function_matches_erfc() {
        for x in between(-30.0, 9.0) {
            assert!((quick_normal_cdf(x) / normal_cdf(x) - 1.0).abs() < 1e-14 * (1.0 + x * x / 10.0), "{x}");
        }
    }

    #[test]
    fn normals_from_bits_are_the_quantiles() {
        for bits in between(0.0, 31.0).map(|x| x.exp2() as u32 - 1) {
            let exact = normal_quantile((f64::from(bits) + 0.5) / 2_f64.powi(32));
            let allowed = if exact > -3.0 { 2e-6 } else { 1e-5 };
            assert!((f64::from(normal_from_bits(bits)) - exact).abs() < allowed, "{bits}");
            assert_eq!(normal_from_bits(!bits), -normal_from_bits(bits));
        }
    }
}
