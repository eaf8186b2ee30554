//! What a market makes of quoted options.

use rayon::prelude::*;

use super::Options;
use crate::data::{OptionQuote, Volatility};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::closed_form::{Exact, Expansion, Expectations, Scalars, Sum};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Run};
use crate::graph::{Graph, Val};
use crate::market::{Market, Refusal};
use crate::numerics::implied::OnAForward;

/// A price below this share of the forward is lost in the error of an integral, and counts as that much.
const LEAST_PRICE: f64 = 1e-11;
/// Paths miss a forward by more than chance if they miss it by this, and this share of it.
const STANDARD_ERRORS: f64 = 5.0;
const NEGLIGIBLE_MISS: f64 = 1e-3;
/// A first period shorter than this is rounding in the tenor.
const SAME_DAY: f64 = 1e-3;

/// One option in one market. It is out of the money, which keeps the most digits.
struct Payoff {
    time: f64,
    /// It pays the sum of these values times their amounts, if that is above zero.
    legs: Vec<(Val, f64)>,
    option: OnAForward,
    /// The price of the bond or the annuity that it is paid in. `None` if that and the forward must be measured.
    unit: Option<f64>,
    is_on_an_asset: bool,
    quoted: f64,
}

/// The quoted options in one market.
pub struct Payoffs<'p> {
    market: &'p Market,
    graph: Graph,
    payoffs: Vec<Payoff>,
}

/// An option's price, per unit of what it is paid in.
pub struct Priced {
    pub option: OnAForward,
    pub price: Estimate,
    /// Whether the paths give the asset another mean than the one that it must have.
    pub misses_its_forward: bool,
    quoted: f64,
}

impl Priced {
    fn least_price(&self) -> f64 {
        LEAST_PRICE * self.option.forward.abs().max(self.option.strike.abs())
    }

    fn volatility_at(&self, price: f64) -> f64 {
        self.option.volatility(price.max(self.least_price()), self.quoted)
    }

    pub fn is_too_far_out(&self) -> bool {
        self.price.value <= self.least_price()
    }

    /// The model's volatility less the quoted one. Prices that cannot be told from zero count as equal.
    pub fn misfit(&self) -> f64 {
        let is_quoted_too_far_out = self.option.price(self.quoted) <= self.least_price();
        self.volatility() - if is_quoted_too_far_out { self.volatility_at(0.0) } else { self.quoted }
    }

    pub fn volatility(&self) -> f64 {
        self.volatility_at(self.price.value)
    }

    pub fn volatility_with_error(&self) -> Estimate {
        let error = self.price.std_error();
        let reach = 0.5
            * (self.volatility_at(self.price.value + error) - self.volatility_at(self.price.value - error));
        Estimate::from(self.volatility()).with_doubt(reach)
    }
}

impl<'p> Payoffs<'p> {
    pub fn new(market: &'p Market, options: &Options) -> Outcome<Payoffs<'p>> {
        Payoffs::of_some(market, options, &Vec::from_iter(0..options.file.quotes.len()))
    }

    /// Of the quotes in these `places`.
    fn of_some(market: &'p Market, options: &Options, places: &[usize]) -> Outcome<Payoffs<'p>> {
        let mut payoffs = Payoffs { market, graph: Graph::default(), payoffs: vec![] };
        for quote in places.iter().map(|place| &options.file.quotes[*place]) {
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
        let dividend = quantity.asset.as_ref().and_then(|asset| asset.dividend.constant());
        let bond = market.log_bond_today(quote.expiry).ok().map(f64::exp);
        let rough_bond = bond.map_or_else(|| market.accrued(time).map(|accrued| (-accrued).exp()), Ok)?;
        let forward = market.spot(asset)? * (-dividend.unwrap_or(0.0) * quote.expiry).exp() / rough_bond;
        let strike = quote.strike.unwrap_or(forward);
        let sign = if strike >= forward { 1.0 } else { -1.0 };
        Ok(Payoff {
            time,
            legs: vec![
                (market.observe(&mut self.graph, quantity.level, time)?, sign),
                (Val::ONE, -sign * strike),
            ],
            option: OnAForward { forward, strike, years: quote.expiry, sign, is_normal: false },
            unit: dividend.and(bond),
            is_on_an_asset: true,
            quoted: quote.volatility,
        })
    }

    /// Its fixed payments are yearly, and count back from the end.
    fn swaption(&mut self, quote: &OptionQuote, kind: Volatility) -> Outcome<Payoff> {
        let market = self.market;
        let time = market.start + quote.expiry;
        let today = |years: f64| market.log_bond_today(quote.expiry + years).map(f64::exp);
        let mut coupons = vec![];
        let mut annuity = 0.0;
        for years_left in 0..((quote.tenor - SAME_DAY).ceil() as usize).max(1) {
            let years = quote.tenor - years_left as f64;
            let log = market.log_bond(&mut self.graph, time, time + years)?;
            coupons.push((self.graph.exp(log), years.min(1.0)));
            annuity += years.min(1.0) * today(years)?;
        }
        let forward = (today(0.0)? - today(quote.tenor)?) / annuity;
        let strike = quote.strike.unwrap_or(forward);
        if kind == Volatility::Black && forward.min(strike) <= 0.0 {
            let message = format!(
                "a Black volatility needs a swap rate and a strike above zero, but they are {} and {}",
                short(forward),
                short(strike)
            );
            return Err(Problem::error(message).help("quote `normal_volatility` instead"));
        }
        let sign = if strike >= forward { 1.0 } else { -1.0 };
        let mut legs = vec![(Val::ONE, sign), (coupons[0].0, -sign)];
        legs.extend(coupons.into_iter().map(|(bond, years)| (bond, -sign * strike * years)));
        let option =
            OnAForward { forward, strike, years: quote.expiry, sign, is_normal: kind == Volatility::Normal };
        Ok(Payoff {
            time,
            legs,
            option,
            unit: Some(annuity),
            is_on_an_asset: false,
            quoted: quote.volatility,
        })
    }

    fn exactly(&self) -> Exact<Vec<Priced>> {
        let scalars = &mut Scalars::default();
        let values: Vec<Val> = self.payoffs.iter().flat_map(|payoff| &payoff.legs).map(|leg| leg.0).collect();
        let expansion = Expansion::new(&self.graph, &values, scalars)?;
        let mut expectations = Expectations::new(self.market);
        let mut priced = vec![];
        for payoff in &self.payoffs {
            let mut present_value = |sum: &Sum| {
                expectations
                    .discounted(sum, payoff.time)
                    .and_then(|sum| expectations.expectation(&sum))
                    .map(Estimate::from)
            };
            let terms = payoff
                .legs
                .iter()
                .flat_map(|(value, amount)| expansion.of(value.affine(*amount, 0.0), scalars).0)
                .collect();
            let price = present_value(&Sum::collected(terms, scalars).positive_part(scalars)?)?;
            let mut measured = vec![];
            for (value, _) in payoff.legs.iter().filter(|_| payoff.unit.is_none()) {
                measured.push(present_value(&expansion.of(*value, scalars))?);
            }
            priced.push(payoff.priced(&price, &measured));
        }
        Ok(priced)
    }

    /// `also` gives further values to simulate, so that the paths are those of another run.
    pub fn simulated(
        mut self,
        sample: &Sample,
        run: &Run,
        also: impl FnOnce(&mut Graph) -> Outcome<Vec<Val>>,
    ) -> Outcome<Vec<Priced>> {
        let graph = &mut self.graph;
        let mut outputs = vec![];
        for payoff in &self.payoffs {
            graph.origin.time = payoff.time;
            let discount = self.market.discount(graph, self.market.start, payoff.time)?;
            let sum = graph.sum(payoff.legs.iter().map(|(value, amount)| value.affine(*amount, 0.0)));
            let paid = graph.max(sum, Val::ZERO);
            let measured = payoff.legs.iter().filter(|_| payoff.is_on_an_asset).map(|leg| leg.0);
            outputs.extend([paid].into_iter().chain(measured).map(|value| graph.mul(discount, value)));
        }
        outputs.extend(also(graph)?);
        let means =
            Simulation::new(self.market, graph, &outputs, self.market.start, run)?.means(sample, run)?;
        let mut rest = &means[..];
        let mut priced = vec![];
        for payoff in &self.payoffs {
            let (own, others) = rest.split_at(if payoff.is_on_an_asset { 1 + payoff.legs.len() } else { 1 });
            let measured = if payoff.unit.is_some() { &[] } else { &own[1..] };
            let misses_its_forward = payoff.unit.zip(own.get(1)).is_some_and(|(unit, asset)| {
                let expected = unit * payoff.option.forward;
                (asset.value - expected).abs()
                    > STANDARD_ERRORS * asset.std_error() + NEGLIGIBLE_MISS * expected
            });
            priced.push(Priced { misses_its_forward, ..payoff.priced(&own[0], measured) });
            rest = others;
        }
        Ok(priced)
    }
}

/// Every quote in closed form. Options of one expiry share their integrals, and the expiries share the threads.
pub fn exact_prices(market: &Market, options: &Options) -> Exact<Vec<Priced>> {
    let quotes = &options.file.quotes;
    let mut order = Vec::from_iter(0..quotes.len());
    order.sort_by(|a, b| quotes[*a].expiry.total_cmp(&quotes[*b].expiry));
    let by_expiry: Vec<Exact<Vec<Priced>>> = order
        .par_chunk_by(|a, b| quotes[*a].expiry == quotes[*b].expiry)
        .map(|places| Payoffs::of_some(market, options, places).map_err(Refusal::Broken)?.exactly())
        .collect();
    let mut priced = vec![];
    for of_one_expiry in by_expiry {
        priced.extend(of_one_expiry?);
    }
    let mut placed: Vec<(usize, Priced)> = order.into_iter().zip(priced).collect();
    placed.sort_by_key(|(place, _)| *place);
    Ok(placed.into_iter().map(|(_, priced)| priced).collect())
}

impl Payoff {
    /// Where they are needed, `measured` has the present values of the asset and of 1.
    fn priced(&self, price: &Estimate, measured: &[Estimate]) -> Priced {
        let unit = self.unit.unwrap_or_else(|| measured[1].value);
        let forward = measured.first().map_or(self.option.forward, |asset| asset.value / unit);
        Priced {
            option: OnAForward { forward, ..self.option },
            price: price * unit.recip(),
            quoted: self.quoted,
            misses_its_forward: false,
        }
    }
}
