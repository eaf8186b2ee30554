//! Properties of generated contracts. The seed is fixed; `PROPTEST_RNG_SEED` and `PROPTEST_CASES`
//! search further.

mod books;
mod contract;
mod derivatives;
mod gaussian;
mod one_factor;
mod reference;

use proptest::collection;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use valuary::Figure;

use crate::formatting::{assert_only_the_layout_changes, untidy};
use crate::support::*;
use contract::{Contract, Features, contracts};
use one_factor::{MultipleOption, Spelling, options, spellings};
use reference::Path;

const PLAIN: Features = Features {
    rights: false,
    moving_decrements: false,
    expenses: true,
    all_forms: false,
    short_steps: false,
    more_names: &[],
};
const ALL_FORMS: Features = Features { all_forms: true, short_steps: true, ..PLAIN };
const WITH_RIGHTS: Features = Features { rights: true, ..PLAIN };

fn config(cases: u32) -> ProptestConfig {
    let given = ProptestConfig::default();
    ProptestConfig {
        cases: if std::env::var_os("PROPTEST_CASES").is_some() { given.cases } else { cases },
        rng_seed: if given.rng_seed == RngSeed::Random { RngSeed::Fixed(0) } else { given.rng_seed },
        failure_persistence: None,
        max_shrink_iters: 400,
        ..given
    }
}

/// The reference value where the fund has no volatility.
fn calm_value(contract: &Contract) -> f64 {
    let dates = contract.dates();
    let funds: Vec<_> = dates.iter().map(|date| (0.04 * (date - dates[0])).exp()).collect();
    reference::value(contract, &Path { discounts: funds.iter().map(|fund| fund.recip()).collect(), funds })
}

fn paths() -> impl Strategy<Value = Vec<Path>> {
    let from_one = |range| collection::vec(range, 6).prop_map(|later| [vec![1.0], later].concat());
    let path =
        (from_one(0.7..1.1), from_one(0.3..2.5)).prop_map(|(discounts, funds)| Path { discounts, funds });
    collection::vec(path, 2..20)
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn every_engine_follows_the_reference(contract in contracts(Features { moving_decrements: true, ..PLAIN })) {
        for engine in ["auto", "qmc"] {
            let result = value(&contract.to_string(), &format!("--engine {engine} --paths 16384"));
            assert_within_error(result.figure("total"), calm_value(&contract), engine);
        }
    }

    #[test]
    fn all_forms_follow_the_reference(contract in contracts(Features { moving_decrements: true, ..ALL_FORMS })) {
        let exact = value(&contract.to_string(), "--engine closed-form");
        assert_close(exact.value("total"), calm_value(&contract), 1e-9, "closed form");
        let drawn = value(&contract.to_string(), "--engine qmc --paths 16384");
        assert_within_error(drawn.figure("total"), calm_value(&contract), "with draws");
    }

    #[test]
    fn tapes_follow_the_reference_on_given_paths(contract in prop_oneof![contracts(PLAIN), contracts(ALL_FORMS)], paths in paths()) {
        let mut file = "scenario,t,discount,fund\n".to_owned();
        for (index, path) in paths.iter().enumerate() {
            for (date, time) in contract.dates().into_iter().enumerate() {
                let t = time - contract.elapsed * contract.step;
                file += &format!("{index},{t},{},{}\n", path.discounts[date], path.funds[date]);
            }
        }
        let folder = Folder::of_contract(&contract.to_string());
        folder.write("paths.csv", &file);
        let result = folder.json("value test.contract --set volatility=20% --scenarios paths.csv");
        let mean = paths.iter().map(|path| reference::value(&contract, path)).sum::<f64>() / paths.len() as f64;
        assert_close(result.value("total"), mean, 1e-10, "total");
        assert_close(result.sum("cash_flows"), mean, 1e-10, "cash flows");
    }

    #[test]
    fn rights_are_used_as_a_full_search_would(
        contract in prop_oneof![contracts(WITH_RIGHTS), contracts(Features { rights: true, ..ALL_FORMS })],
    ) {
        assert_close(value(&contract.to_string(), "").value("total"), calm_value(&contract), 1e-9, "total");
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn the_value_under_fitted_rights_is_that_of_its_cash_flows(
        contract in contracts(Features { moving_decrements: true, ..WITH_RIGHTS }),
    ) {
        let result = value(&contract.to_string(), &format!("--set volatility=25% {FEW_PATHS}"));
        assert_close(result.sum("cash_flows"), result.value("total"), 1e-9, "cash flows");
    }

    #[test]
    fn formatting_changes_only_the_layout(
        contract in contracts(Features { rights: true, moving_decrements: true, ..ALL_FORMS }),
        salt in 0..4_usize,
    ) {
        let folder = Folder::of_contract(&untidy(&contract.to_string(), salt));
        assert_only_the_layout_changes(&folder, "test.contract");
    }

    #[test]
    fn rights_agree_with_a_backward_induction(option in options(), spelling in spellings()) {
        let result = value(&option.text(spelling), "--paths 65536");
        option.assert_within_shortfall(&result);
        prop_assert!(!result.warns_of("accuracy"), "{}", result.at("warnings"));
    }

    #[test]
    fn the_shortfall_covers_a_poor_fit(option in options(), spelling in spellings()) {
        option.assert_within_shortfall(&value(&option.text(spelling), "--paths 65536 --training-paths 1"));
    }

    #[test]
    fn a_payment_that_no_decision_touches_leaves_the_rights_unchanged(option in options(), power in 3..=9) {
        let text = MultipleOption { surrender: None, ..option }.text(Spelling::default());
        let fund = "market { fund = equity(spot: 1, volatility: 15%) }";
        let larger = format!("{text}\n{fund}\nat maturity {{ pay savings = 1e{power} * max(fund, 1) }}");
        let [alone, beside] = [text, larger].map(|text| value(&text, "--paths 65536"));
        let shortfall = alone.value("shortfall");
        let [alone, beside] = [alone, beside].map(|result| result.figure("rights"));
        prop_assert!((alone.value - beside.value).abs() <= noise(alone).hypot(noise(beside)) + shortfall, "{alone} {beside}");
        prop_assert!(beside.std_error <= 0.01 * alone.value.max(1.0), "{beside}");
    }

    #[test]
    fn value_dual_bound_and_foresight_are_in_order(contract in contracts(Features { expenses: false, ..WITH_RIGHTS })) {
        let result = value(&contract.to_string(), &format!("--set volatility=25% --bounds {FEW_PATHS}"));
        // A contract whose rights are never on offer has nothing to bound.
        prop_assume!(result.0.get("bounds").is_some());
        assert_ordered(result.figure("total"), result.figure("bounds.upper"), "dual");
        assert_ordered(result.figure("bounds.upper"), result.figure("bounds.foresight"), "foresight");
    }

    #[test]
    fn scaling_every_amount_scales_the_value(contract in contracts(WITH_RIGHTS), power in -6..=12) {
        let per_unit = |size: f64| {
            let flags = format!("--set volatility=25% --set size={size} {FEW_PATHS}");
            let total = value(&contract.to_string(), &flags).figure("total");
            Figure::new(total.value / size, total.std_error / size)
        };
        assert_agree(per_unit(10.0_f64.powi(power)), per_unit(1.0), "value per unit");
    }
}
