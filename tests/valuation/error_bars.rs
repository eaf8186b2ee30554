//! Over 200 seeds or more, 1.96 standard errors must cover the true value 90 to 99% of the time.

use valuary::{Contract, Engine, Settings};

use crate::formulas::black_scholes_put;
use crate::support::*;

fn assert_honest(contract: &Contract, truth: f64, seeds: u64, paths: &[Option<usize>]) {
    let mut misses = vec![];
    for (engine, paths) in [Engine::Qmc, Engine::Mc]
        .into_iter()
        .flat_map(|engine| paths.iter().map(move |paths| (engine, *paths)))
    {
        let covers = |seed: &u64| {
            let mut settings = Settings::default();
            (settings.engine, settings.paths, settings.seed) = (engine, paths, *seed);
            let total = contract.value(&settings).unwrap().figure("total").unwrap();
            (total.value - truth).abs() <= 1.96 * total.std_error
        };
        let covered = (0..seeds).filter(covers).count() as u64;
        let line =
            format!("{}, {engine:?}, paths {paths:?}: {covered} of {seeds}", contract.title().unwrap());
        println!("{line}");
        misses.extend((!(90 * seeds..=99 * seeds).contains(&(100 * covered))).then_some(line));
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

fn example(name: &str) -> Contract {
    Contract::load(project(&format!("contracts/{name}.contract"))).unwrap()
}

#[test]
fn a_floor_on_an_index() {
    let contract = example("indexed_annuity").without("surrender").unwrap();
    assert_honest(&contract, 92.118_140_08, 200, &[Some(256), Some(4096), None]);
}

#[test]
fn a_put_out_of_the_money() {
    let truth = black_scholes_put(450_000.0, 500_000.0, 0.02, 0.03, 10.0);
    assert_honest(&example("maturity_guarantee"), truth, 200, &[Some(1024)]);
}

#[test]
fn a_lapse_rule_under_vasicek() {
    assert_honest(&example("pure_endowment_rule"), 0.947_078_132_9, 200, &[Some(256), Some(4096)]);
}

/// The first 200 seeds alone cover 89.5% under `qmc`, the lowest of 18 such blocks that average 94%.
#[test]
fn stochastic_volatility() {
    assert_honest(&example("heston_call"), 16.070_154_92, 1_000, &[Some(1024)]);
}

/// Most of this call's value lies on paths too rare to be drawn. The truth is by Fourier inversion.
#[test]
fn a_heavy_tail() {
    let mut contract = Contract::load(project("tests/valuation/hard/heston_european.contract")).unwrap();
    for (name, value) in [("term", 30.0), ("kappa", 1.0), ("xi", 0.6), ("rho", 0.5)] {
        contract = contract.with(name, value).unwrap();
    }
    assert_honest(&contract, 42.539_216, 200, &[Some(1024)]);
}

#[test]
fn an_event_too_rare_to_be_sampled_draws_a_warning() {
    let result = Folder::of_examples()
        .json("value maturity_guarantee.contract --set premium=650000 --engine qmc --paths 1024");
    assert!(result.warns_of("rare"), "{}", result.at("warnings"));
}
