//! From quoted rates to discount factors.

use super::Pillars;
use super::smith_wilson::{Instrument, Payment};
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::bracket::zero;

/// A bootstrap looks for a continuously compounded forward rate between this and [`HIGHEST_FORWARD`].
const LOWEST_FORWARD: f64 = -0.5;
const HIGHEST_FORWARD: f64 = 2.0;
/// A coupon date this near today is today. Maturities in months are often written to three places.
const SAME_DAY: f64 = 1e-3;

/// How often a quoted rate earns interest on its interest.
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

/// What the numbers in a curve's file are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quoted {
    DiscountFactors,
    /// Rates from today to each maturity.
    Zero(Compounding),
    /// Rates from the maturity before each to its own.
    Forward(Compounding),
    /// Forward rates at each maturity, which are linear between them.
    InstantaneousForward(Compounding),
    /// The coupons of bonds or swaps that are worth their face value.
    Par {
        coupons_a_year: f64,
    },
}

/// One maturity of a curve's file.
#[derive(Clone, Copy, Debug)]
pub struct Quote {
    /// The maturity.
    pub years: f64,
    /// A discount factor, or a rate as a fraction.
    pub value: f64,
    /// Its share in the last liquid forward rate.
    pub weight: f64,
}

/// A curve as its file gives it.
#[derive(Clone, Debug)]
pub struct Quotes {
    /// The file, for messages.
    pub path: String,
    pub quoted: Quoted,
    /// The quotes, by increasing maturity.
    pub points: Vec<Quote>,
}

/// A bond that pays its quote as a coupon. Its dates count back from maturity, so the first period may be short.
fn par_bond(quote: Quote, coupons_a_year: f64) -> Instrument {
    let periods = ((quote.years - SAME_DAY) * coupons_a_year).ceil().max(1.0) as usize;
    let mut payments = vec![];
    let mut last_date = 0.0;
    for periods_left in (0..periods).rev() {
        let date = quote.years - periods_left as f64 / coupons_a_year;
        let coupon = quote.value * (date - last_date);
        let principal = if periods_left == 0 { 1.0 } else { 0.0 };
        payments.push(Payment { date, amount: coupon + principal });
        last_date = date;
    }
    Instrument { price: 1.0, payments }
}

/// The next log discount factor at which a bond has its price, with a constant forward rate up to it.
fn bootstrap(known: &Pillars, bond: &Instrument, maturity: f64) -> Outcome<f64> {
    let (from, log_from) = known.last();
    let first_later = bond.payments.partition_point(|payment| payment.date <= from);
    let (earlier, later) = bond.payments.split_at(first_later);

    let mut unexplained = bond.price;
    for payment in earlier {
        unexplained -= payment.amount * known.log_discount(payment.date)?.exp();
    }

    let excess = |forward: f64| {
        let value = |payment: &Payment| payment.amount * (log_from - forward * (payment.date - from)).exp();
        later.iter().map(value).sum::<f64>() - unexplained
    };
    let forward = zero(LOWEST_FORWARD, HIGHEST_FORWARD, excess);
    if forward.is_nan() {
        let message =
            format!("{}: no discount factor at {} years fits its par rate", known.path, short(maturity));
        return Err(Problem::error(message).help("check that rate against its neighbours"));
    }
    Ok(log_from - forward * (maturity - from))
}

impl Quotes {
    /// The discount factors at the quoted maturities. Par rates are bootstrapped.
    pub fn pillars(&self) -> Outcome<Pillars> {
        let mut pillars = Pillars { path: self.path.clone(), points: vec![] };
        let mut last_rate = None;
        for &quote in &self.points {
            let (from, log_from) = pillars.last();
            let log_discount = match self.quoted {
                Quoted::DiscountFactors => quote.value.ln(),
                Quoted::Zero(compounding) => -quote.years * compounding.continuous(quote.value),
                Quoted::Forward(compounding) => {
                    log_from - (quote.years - from) * compounding.continuous(quote.value)
                }
                Quoted::InstantaneousForward(compounding) => {
                    let rate = compounding.continuous(quote.value);
                    let rate_before = last_rate.unwrap_or(rate);
                    last_rate = Some(rate);
                    log_from - (quote.years - from) * 0.5 * (rate_before + rate)
                }
                Quoted::Par { .. } if quote.years == 0.0 => 0.0,
                Quoted::Par { coupons_a_year } => {
                    bootstrap(&pillars, &par_bond(quote, coupons_a_year), quote.years)?
                }
            };

            if !log_discount.is_finite() {
                let value = short(quote.value);
                let years = short(quote.years);
                let message = format!("{}: {value} gives no discount factor at {years} years", self.path);
                return Err(Problem::error(message));
            }
            if quote.years > 0.0 {
                pillars.points.push((quote.years, log_discount));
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
        let zero_coupon_bond = |(date, log_discount): (f64, f64)| Instrument {
            price: log_discount.exp(),
            payments: vec![Payment { date, amount: 1.0 }],
        };
        Ok(self.pillars()?.points.into_iter().map(zero_coupon_bond).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::testing::assert_close;
    use crate::market::{SmithWilson, Speed};

    /// Swaps with yearly coupons, with gaps between their maturities.
    fn swaps() -> Quotes {
        let rates = [(1.0, 0.01), (2.0, 0.015), (5.0, 0.025), (10.0, 0.028)];
        let points = rates.iter().map(|&(years, value)| Quote { years, value, weight: 0.0 }).collect();
        Quotes { path: String::new(), quoted: Quoted::Par { coupons_a_year: 1.0 }, points }
    }

    #[track_caller]
    fn assert_reprices_the_swaps(log_discount: impl Fn(f64) -> Outcome<f64>) {
        let discount = |years: f64| log_discount(years).unwrap().exp();
        for quote in swaps().points {
            let annuity: f64 = (1..=quote.years as u32).map(|year| discount(year.into())).sum();
            assert_close((1.0 - discount(quote.years)) / annuity, quote.value, 1e-11);
        }
    }

    #[test]
    fn a_bootstrapped_curve_reprices_its_par_quotes() {
        let pillars = swaps().pillars().unwrap();
        assert_reprices_the_swaps(|years| pillars.log_discount(years));
    }

    #[test]
    fn smith_wilson_reprices_its_par_quotes_and_just_converges_at_sixty_years() {
        let instruments = swaps().instruments().unwrap();
        let curve = SmithWilson::fit(&instruments, 0.045, Speed::ConvergingAt(None)).unwrap();
        assert_reprices_the_swaps(|years| curve.log_discount(years));
        assert_close(f64::ln(1.045) - curve.forward(60.0), 1e-4, 1e-8);
    }
}
