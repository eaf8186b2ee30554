//! Over the same 1,000 seeds, the true value must lie within 1.96 standard errors 90 to 99% of the time.

use valuary::{Contract, Engine, Figure, Settings};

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

/// The true value of the call below, by Fourier inversion.
const HEAVY_TAIL: f64 = 42.539_216;

/// Most of this call's value lies on paths too rare to be drawn.
fn call_with_a_heavy_tail() -> Contract {
    let mut contract = Contract::load(project("tests/valuation/hard/heston_european.contract")).unwrap();
    for (name, value) in [("term", 30.0), ("kappa", 1.0), ("xi", 0.6), ("rho", 0.5)] {
        contract = contract.with_number(name, value).unwrap();
    }
    contract
}

#[test]
#[ignore = "it takes minutes; `scripts/test --include-ignored` runs it"]
fn a_heavy_tail() {
    assert_honest(&call_with_a_heavy_tail(), HEAVY_TAIL, &[Some(1024)]);
}

/// A quick check of the same call, for a bias.
#[test]
fn a_heavy_tail_is_not_missed_on_average() {
    let runs = 40;
    let mut settings = Settings::default();
    settings.engine = Engine::Qmc;
    settings.paths = Some(1024);
    let mut sum = 0.0;
    let mut variance = 0.0;
    for seed in 0..runs {
        settings.seed = seed;
        let total = call_with_a_heavy_tail().valuation(&settings).unwrap().total;
        sum += total.value;
        variance += total.std_error.powi(2);
    }
    let mean = Figure::new(sum / runs as f64, variance.sqrt() / runs as f64);
    assert_within_error(mean, HEAVY_TAIL, "the mean over the seeds");
}

#[test]
fn an_event_too_rare_to_be_sampled_draws_a_warning() {
    let result = Folder::of_examples()
        .json("value maturity_guarantee.contract --set premium=650000 --engine qmc --paths 1024");
    assert!(result.warns_of("rare"), "{}", result.at("warnings"));
}
