//! Discount factors at given maturities, and the curve between them.

use crate::diagnostic::{Outcome, Problem, short};

/// A maturity may lie so many years beyond the last pillar through rounding.
const BEYOND_THE_END: f64 = 1e-9;
/// A maturity this little before a pillar is on it, and so gets the forward rate after it.
const ON_A_PILLAR: f64 = 1e-12;

/// Today's maturity and the log of its discount factor, from which every curve begins.
const TODAY: (f64, f64) = (0.0, 0.0);

/// The maturities at which a curve is known.
#[derive(Clone, Debug)]
pub struct Pillars {
    /// The file that they come from, for messages.
    pub path: String,
    /// Increasing maturities above zero, in years, each with the log of its discount factor.
    pub points: Vec<(f64, f64)>,
}

/// How a curve runs between its pillars.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interpolation {
    /// Linear in the log of the discount factor: the forward rate is flat between pillars.
    LogLinear,
    /// Linear in the continuously compounded zero rate.
    Linear,
}

/// A curve at one maturity.
pub(super) struct CurvePoint {
    pub log_discount: f64,
    /// The instantaneous forward rate just after it.
    pub forward: f64,
}

impl Pillars {
    /// The log of the discount factor, with a constant forward rate between pillars.
    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        Ok(self.at(maturity, Interpolation::LogLinear)?.log_discount)
    }

    /// The last of the `points`, or today if there is none.
    pub(super) fn last(&self) -> (f64, f64) {
        self.points.last().copied().unwrap_or(TODAY)
    }

    /// The point before the one at `place`, which for the first is today.
    pub(super) fn before(&self, place: usize) -> (f64, f64) {
        if place == 0 { TODAY } else { self.points[place - 1] }
    }

    /// The curve at a maturity, which must not lie beyond the last pillar.
    pub(super) fn at(&self, maturity: f64, interpolation: Interpolation) -> Outcome<CurvePoint> {
        let last = self.points.len() - 1;
        let (end, _) = self.points[last];
        if maturity > end + BEYOND_THE_END {
            let message = format!(
                "the curve in {} ends at {} years, but {} are needed",
                self.path,
                short(end),
                short(maturity)
            );
            return Err(Problem::error(message).help("to extrapolate it, add `ufr:` to `curve(…)`"));
        }

        let above = self.points.partition_point(|(years, _)| *years <= maturity + ON_A_PILLAR).min(last);
        let (from, log_from) = self.before(above);
        let (to, log_to) = self.points[above];
        match interpolation {
            // Today has no zero rate, so up to the first pillar the rate is flat either way.
            Interpolation::Linear if above > 0 => {
                let slope = (log_from / from - log_to / to) / (to - from);
                let zero_rate = -log_from / from + slope * (maturity - from);
                Ok(CurvePoint { log_discount: -zero_rate * maturity, forward: zero_rate + slope * maturity })
            }
            Interpolation::Linear | Interpolation::LogLinear => {
                let forward = (log_from - log_to) / (to - from);
                Ok(CurvePoint { log_discount: log_from - forward * (maturity - from), forward })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::testing::assert_close;

    #[test]
    fn half_way_between_zero_rates_of_two_and_four_percent() {
        let pillars = Pillars { path: String::new(), points: vec![(1.0, -0.02), (3.0, -0.12)] };
        let log_linear = pillars.at(2.0, Interpolation::LogLinear).unwrap();
        assert_close(log_linear.log_discount, -0.07, 1e-15);
        assert_close(log_linear.forward, 0.05, 1e-15);
        assert_close(pillars.at(2.0, Interpolation::Linear).unwrap().log_discount, -0.06, 1e-15);
        assert!(pillars.log_discount(3.01).is_err());
    }
}
