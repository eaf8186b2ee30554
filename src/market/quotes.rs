//! From quoted rates to discount factors.

use super::Pillars;
use super::smith_wilson::Instrument;
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::bracket::zero;

/// The forward rates among which a bootstrap looks, continuously compounded.
const LOWEST_FORWARD: f64 = -0.5;
const HIGHEST_FORWARD: f64 = 2.0;
/// A coupon date this near today is today. Maturities in months are often written to three places.
const SAME_DAY: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Compounding {
    Continuous,
    TimesAYear(f64),
}

impl Compounding {
    /// The continuously compounded rate that grows as fast.
    pub fn continuous(self, rate: f64) -> f64 {
        match self {
            Compounding::Continuous => rate,
            Compounding::TimesAYear(times) => times * (rate / times).ln_1p(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quoted {
    DiscountFactors,
    Zero(Compounding),
    /// Each from the maturity before it to its own.
    Forward(Compounding),
    /// Each at its maturity, and linear between them.
    InstantaneousForward(Compounding),
    /// The coupons of bonds or swaps that are worth their face value.
    Par {
        coupons_a_year: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Quote {
    pub years: f64,
    /// A discount factor, or a rate as a fraction.
    pub value: f64,
    /// Its share in the last liquid forward rate.
    pub weight: f64,
}

/// A curve as its file gives it, by increasing maturity.
#[derive(Clone, Debug)]
pub struct Quotes {
    pub path: String,
    pub quoted: Quoted,
    pub points: Vec<Quote>,
}

/// A bond that pays its quote as a coupon. Its dates count back from maturity, so the first period may be short.
fn par_bond(quote: Quote, coupons_a_year: f64) -> Instrument {
    let periods = ((quote.years - SAME_DAY) * coupons_a_year).ceil().max(1.0) as usize;
    let mut payments = vec![];
    let mut last_date = 0.0;
    for periods_left in (0..periods).rev() {
        let date = quote.years - periods_left as f64 / coupons_a_year;
        let principal = if periods_left == 0 { 1.0 } else { 0.0 };
        payments.push((date, quote.value * (date - last_date) + principal));
        last_date = date;
    }
    Instrument { price: 1.0, payments }
}

impl Quotes {
    /// The next log discount factor at which a bond has its price, with a constant forward rate up to it.
    fn bootstrap(&self, known: &Pillars, bond: &Instrument, maturity: f64) -> Outcome<f64> {
        let (from, log_from) = known.points.last().copied().unwrap_or((0.0, 0.0));
        let (earlier, later) =
            bond.payments.split_at(bond.payments.partition_point(|payment| payment.0 <= from));
        let mut unexplained = bond.price;
        for (date, amount) in earlier {
            unexplained -= amount * known.log_discount(*date)?.exp();
        }
        let excess = |forward: f64| {
            let values =
                later.iter().map(|(date, amount)| amount * (log_from - forward * (date - from)).exp());
            values.sum::<f64>() - unexplained
        };
        let forward = zero(LOWEST_FORWARD, HIGHEST_FORWARD, excess);
        if forward.is_nan() {
            let message =
                format!("{}: no discount factor at {} years fits its par rate", self.path, short(maturity));
            return Err(Problem::error(message).help("check that rate against its neighbours"));
        }
        Ok(log_from - forward * (maturity - from))
    }

    pub fn pillars(&self) -> Outcome<Pillars> {
        let mut pillars = Pillars { path: self.path.clone(), points: vec![] };
        let mut last_rate = None;
        for &quote in &self.points {
            let (from, log_from) = pillars.points.last().copied().unwrap_or((0.0, 0.0));
            let log = match self.quoted {
                Quoted::DiscountFactors => quote.value.ln(),
                Quoted::Zero(compounding) => -quote.years * compounding.continuous(quote.value),
                Quoted::Forward(compounding) => {
                    log_from - (quote.years - from) * compounding.continuous(quote.value)
                }
                Quoted::InstantaneousForward(compounding) => {
                    let rate = compounding.continuous(quote.value);
                    let rate_before = last_rate.replace(rate).unwrap_or(rate);
                    log_from - (quote.years - from) * 0.5 * (rate_before + rate)
                }
                Quoted::Par { .. } if quote.years == 0.0 => 0.0,
                Quoted::Par { coupons_a_year } => {
                    self.bootstrap(&pillars, &par_bond(quote, coupons_a_year), quote.years)?
                }
            };
            if !log.is_finite() {
                let (value, years) = (short(quote.value), short(quote.years));
                return Err(Problem::error(format!(
                    "{}: {value} gives no discount factor at {years} years",
                    self.path
                )));
            }
            if quote.years > 0.0 {
                pillars.points.push((quote.years, log));
            }
        }
        Ok(pillars)
    }

    /// What Smith-Wilson is to price exactly: the swaps themselves, or else a zero-coupon bond for each quote.
    pub fn instruments(&self) -> Outcome<Vec<Instrument>> {
        if let Quoted::Par { coupons_a_year } = self.quoted {
            let quotes = self.points.iter().filter(|quote| quote.years > 0.0);
            return Ok(quotes.map(|quote| par_bond(*quote, coupons_a_year)).collect());
        }
        let bond = |(years, log): (f64, f64)| Instrument { price: log.exp(), payments: vec![(years, 1.0)] };
        Ok(self.pillars()?.points.into_iter().map(bond).collect())
    }
}
