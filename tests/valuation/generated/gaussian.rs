//! Random options under Vasicek rates with a correlated fund, all of which have a closed form.

use proptest::prelude::*;
use proptest::{collection, sample};

use super::config;
use crate::support::*;

const PAYMENTS: [&str; 7] = [
    "fund at least minimum",
    "fund^0.7 at least minimum",
    "fund / previous(fund) at least minimum",
    "max(strike - fund, 0)",
    "if fund > strike then 1 else 0",
    "max(bond(t + 3) - 0.9, 0)",
    "fund * bond(t + 1)",
];

prop_compose! {
    fn contracts()(
        term in 1..8,
        (speed, rate_volatility) in (0.01..0.8, 0.01..0.03),
        (volatility, correlation) in (0.1..0.35, -0.95..0.95),
        strike in 0.9..1.15,
        blocks in collection::vec(
            (sample::select(&["at maturity", "at end of each year", "on death"][..]), sample::select(&PAYMENTS[..])),
            1..4,
        ),
    ) -> String {
        let blocks: String = blocks.iter().map(|(header, payment)| format!("{header} {{ pay benefit = {payment} }}\n")).collect();
        format!(
            "contract \"Gaussian\"
            term = {term}
            param strike = {strike}
            market {{
              interest = vasicek(start: 2%, mean: 4%, speed: {speed}, volatility: {rate_volatility})
              fund = equity(spot: 1, volatility: {volatility}, dividend: 1%)
              correlation(interest, fund) = {correlation}
            }}
            decrement death = gompertz(age: 75, b: 5e-5, c: 1.1)
            guarantee minimum = strike
            {blocks}"
        )
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn closed_form_and_simulation_agree(contract in contracts()) {
        let exact = value(&contract, "--engine closed-form").value("total");
        for engine in ["qmc", "mc"] {
            assert_within_error(value(&contract, &format!("--engine {engine} --paths 16384")).figure("total"), exact, engine);
        }
    }

    #[test]
    fn a_guarantee_never_lowers_the_value(contract in contracts()) {
        assert_ordered(value(&contract, "--without minimum").figure("total"), value(&contract, "").figure("total"), "total");
    }
}
