//! The laws of Makeham, Gompertz and Weibull.

use crate::numerics::special::decay_integral;

/// A force of decrement that is a formula in the attained age x. Each `age` is that at issue, in years.
#[derive(Clone, Copy, Debug)]
pub enum Analytic {
    /// a + b·cˣ; Gompertz's law has a = 0.
    Makeham { age: f64, a: f64, b: f64, c: f64 },
    /// (shape / scale)·(x / scale)^(shape − 1).
    Weibull { age: f64, shape: f64, scale: f64 },
}

impl Analytic {
    /// The force at policy time `t`, per year.
    pub fn force(self, t: f64) -> f64 {
        match self {
            Analytic::Makeham { age, a, b, c } => a + b * c.powf(age + t),
            Analytic::Weibull { age, shape, scale } => shape / scale * ((age + t) / scale).powf(shape - 1.0),
        }
    }

    /// The force integrated between two policy times.
    pub fn hazard(self, from: f64, to: f64) -> f64 {
        match self {
            Analytic::Makeham { age, a, b, c } => {
                let length = to - from;
                a * length + b * c.powf(age + from) * decay_integral(-c.ln(), length)
            }
            Analytic::Weibull { age, shape, scale } => {
                let since_birth = |time: f64| ((age + time) / scale).powf(shape);
                since_birth(to) - since_birth(from)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quadrature::integrate;

    #[test]
    fn hazards_are_the_integrals_of_the_forces() {
        let makeham = |c| Analytic::Makeham { age: 40.5, a: 2.2e-4, b: 2.7e-6, c };
        for law in [makeham(1.124), makeham(1.0), Analytic::Weibull { age: 60.0, shape: 8.0, scale: 85.0 }] {
            let integral = integrate(2.0, 30.0, |t| Ok::<_, ()>(law.force(t))).unwrap();
            assert!((law.hazard(2.0, 30.0) / integral - 1.0).abs() < 1e-9);
        }
    }
}
