//! Stresses on the yield curve. Maturities are in years from the opening of the market.

/// The maturities at which the curve is moved on its own.
pub const KEY_RATES: [f64; 9] = [1.0, 2.0, 3.0, 5.0, 10.0, 15.0, 20.0, 30.0, 50.0];

/// What is added to continuously compounded rates. The default adds nothing.
#[derive(Clone, Debug, Default)]
pub struct RateShift {
    /// A shift of the rates at all maturities.
    pub parallel: f64,
    pub passing: Option<PassingShift>,
    /// A shift of the zero rate at each of [`KEY_RATES`], which is linear between them and level beyond.
    pub key_rates: Option<[f64; KEY_RATES.len()]>,
}

/// A shift of the forward rates that lasts only for a time.
#[derive(Clone, Copy, Debug)]
pub struct PassingShift {
    pub size: f64,
    /// How long it lasts from the opening.
    pub years: f64,
}

/// The key rates' shift of the zero rate at one maturity.
struct ZeroRateShift {
    size: f64,
    /// Its change per year, just after that maturity.
    slope: f64,
}

impl RateShift {
    /// Whether it is the same at all maturities.
    pub fn is_parallel(&self) -> bool {
        self.passing.is_none() && self.key_rates.is_none()
    }

    fn by_key_rates(&self, years: f64) -> ZeroRateShift {
        let level = |size: f64| ZeroRateShift { size, slope: 0.0 };
        let Some(shifts) = &self.key_rates else { return level(0.0) };
        let next = KEY_RATES.partition_point(|key| *key <= years);
        if next == 0 {
            return level(shifts[0]);
        }
        let previous = next - 1;
        if next == KEY_RATES.len() {
            return level(shifts[previous]);
        }
        let slope = (shifts[next] - shifts[previous]) / (KEY_RATES[next] - KEY_RATES[previous]);
        ZeroRateShift { size: shifts[previous] + slope * (years - KEY_RATES[previous]), slope }
    }

    /// The shift of the instantaneous forward rate at a maturity.
    pub fn forward(&self, years: f64) -> f64 {
        let zero_rate = self.by_key_rates(years);
        let passing = match self.passing {
            Some(shift) if years < shift.years => shift.size,
            _ => 0.0,
        };
        self.parallel + passing + zero_rate.size + zero_rate.slope * years
    }

    /// The shift of the forward rate, integrated from the opening to a maturity.
    pub fn accrued(&self, years: f64) -> f64 {
        let passing = self.passing.map_or(0.0, |shift| shift.size * years.min(shift.years));
        (self.parallel + self.by_key_rates(years).size) * years + passing
    }

    /// The maturities at which the forward rate jumps.
    pub fn breakpoints(&self) -> impl Iterator<Item = f64> {
        let keys: &[f64] = if self.key_rates.is_some() { &KEY_RATES } else { &[] };
        let end_of_passing = self.passing.map(|shift| shift.years);
        keys.iter().copied().chain(end_of_passing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::testing::assert_close;

    #[test]
    fn a_key_rate_fades_linearly_to_its_neighbours() {
        let at_five_years = KEY_RATES.map(|key| if key == 5.0 { 0.01 } else { 0.0 });
        let shift = RateShift { key_rates: Some(at_five_years), ..RateShift::default() };
        for (years, zero_rate) in [(3.0, 0.0), (4.0, 0.005), (5.0, 0.01), (9.0, 0.002), (60.0, 0.0)] {
            assert_close(shift.accrued(years) / years, zero_rate, 1e-15);
        }
        // Between keys the accrued shift is quadratic, so a central difference is exact.
        assert_close(shift.forward(7.0), (shift.accrued(8.0) - shift.accrued(6.0)) / 2.0, 1e-15);
    }
}
