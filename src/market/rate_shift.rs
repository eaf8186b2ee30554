//! Stresses on the yield curve. Maturities are in years from the opening of the market.

/// The maturities at which the curve is moved on its own.
pub const KEY_RATES: [f64; 9] = [1.0, 2.0, 3.0, 5.0, 10.0, 15.0, 20.0, 30.0, 50.0];

/// What is added to continuously compounded rates.
#[derive(Clone, Debug, Default)]
pub struct RateShift {
    pub parallel: f64,
    /// A shift of the forward rates, and the years for which it lasts.
    pub passing: Option<(f64, f64)>,
    /// A shift of the zero rate at each of [`KEY_RATES`], which is linear between them and level beyond.
    pub key_rates: Option<[f64; KEY_RATES.len()]>,
}

impl RateShift {
    pub fn is_parallel(&self) -> bool {
        self.passing.is_none() && self.key_rates.is_none()
    }

    /// The key rates' shift of the zero rate, and its slope just after `years`.
    fn by_key_rates(&self, years: f64) -> (f64, f64) {
        let Some(shifts) = &self.key_rates else { return (0.0, 0.0) };
        match KEY_RATES.partition_point(|key| *key <= years) {
            0 => (shifts[0], 0.0),
            next if next == KEY_RATES.len() => (shifts[next - 1], 0.0),
            next => {
                let slope = (shifts[next] - shifts[next - 1]) / (KEY_RATES[next] - KEY_RATES[next - 1]);
                (shifts[next - 1] + slope * (years - KEY_RATES[next - 1]), slope)
            }
        }
    }

    /// The shift of the instantaneous forward rate.
    pub fn forward(&self, years: f64) -> f64 {
        let (zero_rate, slope) = self.by_key_rates(years);
        let passing = self.passing.filter(|(_, end)| years < *end).map_or(0.0, |(size, _)| size);
        self.parallel + passing + zero_rate + slope * years
    }

    /// The same, integrated from the opening.
    pub fn accrued(&self, years: f64) -> f64 {
        let passing = self.passing.map_or(0.0, |(size, end)| size * years.min(end));
        (self.parallel + self.by_key_rates(years).0) * years + passing
    }

    /// The maturities at which the forward rate jumps.
    pub fn breakpoints(&self) -> impl Iterator<Item = f64> {
        self.key_rates.iter().flat_map(|_| KEY_RATES).chain(self.passing.map(|(_, end)| end))
    }
}
