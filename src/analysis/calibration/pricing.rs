//! What a market makes of quoted options.

use rayon::prelude::*;

use super::Options;
use super::priced::Priced;
use crate::analysis::Case;
use crate::data::{OptionQuote, Volatility};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::engine::closed_form::{Exact, Expansion, Expectations, Scalars, Sum};
use crate::engine::simulation::Sample;
use crate::graph::{Graph, Val};
use crate::market::{Market, Refusal};
use crate::numerics::implied::OnAForward;

/// Paths miss a forward by more than chance if they miss it by so many standard errors, plus this share of it.
const STANDARD_ERRORS: f64 = 5.0;
const NEGLIGIBLE_MISS: f64 = 1e-3;
/// A first period shorter than this, in years, is rounding in the tenor.
const SAME_DAY: f64 = 1e-3;

/// One option in one market. It is out of the money, which keeps the most digits.
struct Payoff {
    /// Its expiry, in years since the contract's issue.
    time: f64,
    /// It pays their sum, if that is above zero. An option on an asset has the asset and then cash.
    legs: Vec<Leg>,
    option: OnAForward,
    /// The price of the bond or the annuity that it is paid in. `None` if that and the forward must be measured.
    unit: Option<f64>,
    is_on_an_asset: bool,
    /// The quoted volatility.
    quoted: f64,
}

/// An amount of something that has a price at expiry. The amount is negative for what the holder gives up.
struct Leg {
    price: Val,
    amount: f64,
}

impl Leg {
    fn value(&self) -> Val {
        self.price.affine(self.amount, 0.0)
    }
}

/// One fixed payment of a swap.
struct Coupon {
    /// The price, at the option's expiry, of a bond that matures with it.
    bond: Val,
    /// The years that it pays for.
    accrual: f64,
}

/// The sign of the option that is out of the money: 1 for the call, and −1 for the put.
fn out_of_the_money(forward: f64, strike: f64) -> f64 {
    if strike >= forward { 1.0 } else { -1.0 }
}

impl Payoff {
    /// Where the unit must be measured, `legs` has the present values of the asset and of 1. Otherwise it is unused.
    fn priced(&self, price: &Estimate, legs: &[Estimate]) -> Priced {
        let mut option = self.option;
        let unit = match self.unit {
            Some(unit) => unit,
            None => {
                let asset = legs[0].value;
                let bond = legs[1].value;
                option.forward = asset / bond;
                bond
            }
        };
        Priced { option, price: price * unit.recip(), quoted: self.quoted, misses_its_forward: false }
    }

    /// Whether the simulated present values of the `legs` contradict a forward that is known.
    fn misses_its_forward(&self, legs: &[Estimate]) -> bool {
        let Some(unit) = self.unit else { return false };
        let Some(asset) = legs.first() else { return false };
        let expected = unit * self.option.forward;
        (asset.value - expected).abs() > STANDARD_ERRORS * asset.std_error() + NEGLIGIBLE_MISS * expected
    }

    /// The legs whose present values are simulated beside the option's.
    fn simulated_legs(&self) -> &[Leg] {
        if self.is_on_an_asset { &self.legs } else { &[] }
    }
}

/// The quoted options in one market.
pub struct Payoffs<'p> {
    market: &'p Market,
    graph: Graph,
    payoffs: Vec<Payoff>,
}

impl<'p> Payoffs<'p> {
    /// The payoff of every quote, in the order of the file.
    pub fn new(market: &'p Market, options: &Options) -> Outcome<Payoffs<'p>> {
        let all: Vec<usize> = (0..options.file.quotes.len()).collect();
        Payoffs::of_some(market, options, &all)
    }

    /// The payoffs of the quotes with these `indices`.
    fn of_some(market: &'p Market, options: &Options, indices: &[usize]) -> Outcome<Payoffs<'p>> {
        let mut payoffs = Payoffs { market, graph: Graph::default(), payoffs: vec![] };
        for &index in indices {
            let quote = &options.file.quotes[index];
            payoffs.graph.origin.time = market.start + quote.expiry;
            let payoff = match options.asset {
                Some(asset) => payoffs.on_an_asset(quote, asset),
                None => payoffs.swaption(quote, options.file.kind),
            };
            payoffs.payoffs.push(payoff.map_err(|problem| options.file.at(quote, problem))?);
        }
        Ok(payoffs)
    }

    fn on_an_asset(&mut self, quote: &OptionQuote, asset: usize) -> Outcome<Payoff> {
        let market = self.market;
        let time = market.start + quote.expiry;
        let quantity = &market.quantities[asset];

        // Without a constant dividend yield and a bond price, the forward is rough. It then only picks the side,
        // and the strike at the money.
        let dividend = quantity.asset.as_ref().and_then(|asset| asset.dividend.constant());
        let bond = market.log_bond_today(quote.expiry).ok().map(f64::exp);
        let rough_bond = match bond {
            Some(bond) => bond,
            None => (-market.accrued(time)?).exp(),
        };
        let forward = market.spot(asset)? * (-dividend.unwrap_or(0.0) * quote.expiry).exp() / rough_bond;

        let strike = quote.strike.unwrap_or(forward);
        let sign = out_of_the_money(forward, strike);
        let price = market.observe(&mut self.graph, quantity.level, time)?;
        Ok(Payoff {
            time,
            legs: vec![Leg { price, amount: sign }, Leg { price: Val::ONE, amount: -sign * strike }],
            option: OnAForward { forward, strike, years: quote.expiry, sign, is_normal: false },
            unit: dividend.and(bond),
            is_on_an_asset: true,
            quoted: quote.volatility,
        })
    }

    /// The swap's fixed payments are yearly, and count back from its end.
    fn swaption(&mut self, quote: &OptionQuote, kind: Volatility) -> Outcome<Payoff> {
        let market = self.market;
        let time = market.start + quote.expiry;
        let bond_today = |after_expiry: f64| market.log_bond_today(quote.expiry + after_expiry).map(f64::exp);

        let count = ((quote.tenor - SAME_DAY).ceil() as usize).max(1);
        let mut coupons = vec![];
        let mut annuity = 0.0;
        for years_before_the_end in 0..count {
            let after_expiry = quote.tenor - years_before_the_end as f64;
            let accrual = after_expiry.min(1.0);
            let log_bond = market.log_bond(&mut self.graph, time, time + after_expiry)?;
            coupons.push(Coupon { bond: self.graph.exp(log_bond), accrual });
            annuity += accrual * bond_today(after_expiry)?;
        }

        let forward = (bond_today(0.0)? - bond_today(quote.tenor)?) / annuity;
        let strike = quote.strike.unwrap_or(forward);
        if kind == Volatility::Black && forward.min(strike) <= 0.0 {
            let message = format!(
                "a Black volatility needs a swap rate and a strike above zero, but they are {} and {}",
                short(forward),
                short(strike)
            );
            return Err(Problem::error(message).help("quote `normal_volatility` instead"));
        }

        // The floating payments are worth 1 less a bond that matures at the swap's end.
        let sign = out_of_the_money(forward, strike);
        let mut legs =
            vec![Leg { price: Val::ONE, amount: sign }, Leg { price: coupons[0].bond, amount: -sign }];
        for Coupon { bond, accrual } in coupons {
            legs.push(Leg { price: bond, amount: -sign * strike * accrual });
        }
        let is_normal = kind == Volatility::Normal;
        Ok(Payoff {
            time,
            legs,
            option: OnAForward { forward, strike, years: quote.expiry, sign, is_normal },
            unit: Some(annuity),
            is_on_an_asset: false,
            quoted: quote.volatility,
        })
    }

    fn exactly(&self) -> Exact<Vec<Priced>> {
        let scalars = &mut Scalars::default();
        let prices: Vec<Val> =
            self.payoffs.iter().flat_map(|payoff| &payoff.legs).map(|leg| leg.price).collect();
        let expansion = Expansion::new(&self.graph, &prices, scalars)?;
        let mut expectations = Expectations::new(self.market);

        let mut priced = vec![];
        for payoff in &self.payoffs {
            let mut present_value = |sum: &Sum| -> Exact<Estimate> {
                let discounted = expectations.discounted(sum, payoff.time)?;
                Ok(expectations.expectation(&discounted)?.into())
            };
            let mut terms = vec![];
            for leg in &payoff.legs {
                terms.extend(expansion.of(leg.value(), scalars).0);
            }
            let paid = Sum::collected(terms, scalars).positive_part(scalars)?;
            let price = present_value(&paid)?;

            let mut legs = vec![];
            if payoff.unit.is_none() {
                for leg in &payoff.legs {
                    legs.push(present_value(&expansion.of(leg.price, scalars))?);
                }
            }
            priced.push(payoff.priced(&price, &legs));
        }
        Ok(priced)
    }

    /// The prices on a sample of paths. `also` gives further values to simulate, so that the paths are those of
    /// another run.
    pub fn simulated(
        mut self,
        case: &Case,
        sample: &Sample,
        also: impl FnOnce(&mut Graph) -> Outcome<Vec<Val>>,
    ) -> Outcome<Vec<Priced>> {
        let graph = &mut self.graph;
        let mut outputs = vec![];
        for payoff in &self.payoffs {
            graph.origin.time = payoff.time;
            let discount = self.market.discount(graph, self.market.start, payoff.time)?;
            let sum = graph.sum(payoff.legs.iter().map(Leg::value));
            let paid = graph.max(sum, Val::ZERO);
            outputs.push(graph.mul(discount, paid));
            for leg in payoff.simulated_legs() {
                outputs.push(graph.mul(discount, leg.price));
            }
        }
        outputs.extend(also(graph)?);
        let means = case.simulate_means(self.market, graph, &outputs, sample)?;

        let mut unread = &means[..];
        let mut priced = vec![];
        for payoff in &self.payoffs {
            let price = &unread[0];
            let (legs, rest) = unread[1..].split_at(payoff.simulated_legs().len());
            unread = rest;
            let misses_its_forward = payoff.misses_its_forward(legs);
            priced.push(Priced { misses_its_forward, ..payoff.priced(price, legs) });
        }
        Ok(priced)
    }
}

/// Every quote in closed form. Options of one expiry share their integrals, and the expiries share the threads.
pub fn exact_prices(market: &Market, options: &Options) -> Exact<Vec<Priced>> {
    let quotes = &options.file.quotes;
    let mut by_expiry: Vec<usize> = (0..quotes.len()).collect();
    by_expiry.sort_by(|a, b| quotes[*a].expiry.total_cmp(&quotes[*b].expiry));
    let outcomes: Vec<Exact<Vec<Priced>>> = by_expiry
        .par_chunk_by(|a, b| quotes[*a].expiry == quotes[*b].expiry)
        .map(|indices| Payoffs::of_some(market, options, indices).map_err(Refusal::Broken)?.exactly())
        .collect();

    // The refusal of the earliest expiry is the one that is returned, whichever thread came first.
    let mut priced = vec![];
    for outcome in outcomes {
        priced.extend(outcome?);
    }
    let mut indexed: Vec<(usize, Priced)> = by_expiry.into_iter().zip(priced).collect();
    indexed.sort_by_key(|(index, _)| *index);
    Ok(indexed.into_iter().map(|(_, priced)| priced).collect())
}
