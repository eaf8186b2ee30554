//! Over the same 1,000 seeds, the true value must lie within 1.96 standard errors 90 to 99% of the time.

use valuary::{Contract, Engine, Settings};

use crate::formulas::black_scholes_put;
use crate::support::*;

const SEEDS: u64 = 1_000;

/// The share of the seeds for which the error bar covers the `truth`.
fn coverage(contract: &Contract, truth: f64, engine: Engine, paths: Option<usize>) -> f64 {
    let covers = |seed: &u64| {
        let mut settings = Settings::default();
        settings.engine = engine;
        settings.paths = paths;
        settings.seed = *seed;
        let total = contract.valuation(&settings).unwrap().total;
        (total.value - truth).abs() <= 1.96 * total.std_error
    };
    (0..SEEDS).filter(covers).count() as f64 / SEEDS as f64
}

fn assert_honest(contract: &Contract, truth: f64, numbers_of_paths: &[Option<usize>]) {
    let mut misses = vec![];
    for engine in [Engine::Qmc, Engine::Mc] {
        for &paths in numbers_of_paths {
            let share = coverage(contract, truth, engine, paths);
            let line = format!("{}, {engine:?}, paths {paths:?}: {share}", contract.title().unwrap());
            println!("{line}");
            if !(0.9..=0.99).contains(&share) {
                misses.push(line);
            }
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

fn example(name: &str) -> Contract {
    Contract::load(project(&format!("contracts/{name}.contract"))).unwrap()
}

#[test]
fn a_floor_on_an_index() {
    let contract = example("indexed_annuity").without("surrender").unwrap();
    assert_honest(&contract, 92.118_140_08, &[Some(256), Some(4096), None]);
}

#[test]
fn a_put_out_of_the_money() {
    let truth = black_scholes_put(450_000.0, 500_000.0, 0.02, 0.03, 10.0);
    assert_honest(&example("maturity_guarantee"), truth, &[Some(1024)]);
}

#[test]
fn a_lapse_rule_under_vasicek() {
    assert_honest(&example("pure_endowment_rule"), 0.947_078_132_9, &[Some(256), Some(4096)]);
}

#[test]
fn stochastic_volatility() {
    assert_honest(&example("heston_call"), 16.070_154_92, &[Some(1024)]);
}

/// Most of this call's value lies on paths too rare to be drawn. The truth is by Fourier inversion.
#[test]
fn a_heavy_tail() {
    let mut contract = Contract::load(project("tests/valuation/hard/heston_european.contract")).unwrap();
    for (name, value) in [("term", 30.0), ("kappa", 1.0), ("xi", 0.6), ("rho", 0.5)] {
        contract = contract.with(name, value).unwrap();
    }
    assert_honest(&contract, 42.539_216, &[Some(1024)]);
}

#[test]
fn an_event_too_rare_to_be_sampled_draws_a_warning() {
    let result = Folder::of_examples()
        .json("value maturity_guarantee.contract --set premium=650000 --engine qmc --paths 1024");
    assert!(result.warns_of("rare"), "{}", result.at("warnings"));
}
