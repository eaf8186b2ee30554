//! What a shared plan with short steps reads of the market from rows.

use std::ops::Range;

use crate::graph::Moment;
use crate::market::Market;

/// A number of the market that depends on a length of time which differs among policies.
///
/// But for `Step`, a row is for one lag behind the nominal dates, and has an entry for each of those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MarketReading {
    /// The growth at the rate's certain part over the lag, `ahead` years after the date.
    Delay { ahead: Moment },
    /// The rate's certain part at the own date.
    Shift,
    /// Today's price of a bond due at the own date, over that of one due at the nominal date.
    BondRatio,
    /// A row is for one length of a step, and holds its matrix column by column.
    Step,
}

impl MarketReading {
    /// The entries at these places of the row for a `length` of time; NaN where there is none.
    pub fn entries(self, market: &Market, step: f64, length: f64, places: Range<usize>) -> Vec<f64> {
        let linear = if self == MarketReading::Step { market.linear_step(length) } else { None };
        let entry = |place: usize| {
            let years = place as f64 * step;
            let nominal = market.start + years;
            match self {
                MarketReading::Delay { ahead } => {
                    let then = nominal + ahead.years();
                    let to_nominal = market.accrued(then).ok()?;
                    let to_own = market.accrued(then - length).ok()?;
                    Some((to_nominal - to_own).exp())
                }
                MarketReading::Shift => market.shift(nominal - length).ok(),
                MarketReading::BondRatio => {
                    let log_own = market.log_bond_today(years - length).ok()?;
                    let log_nominal = market.log_bond_today(years).ok()?;
                    Some((log_own - log_nominal).exp())
                }
                MarketReading::Step => Some(linear.as_ref()?.matrix[place]),
            }
        };
        places.map(|place| entry(place).unwrap_or(f64::NAN)).collect()
    }
}
