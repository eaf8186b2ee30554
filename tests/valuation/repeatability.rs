//! A seed fixes every digit, whatever runs it.

use crate::support::*;

const RUNS: [&str; 11] = [
    "value indexed_annuity.contract --bounds --set term=3 --paths 2048 --training-paths 2048",
    "value indexed_annuity.contract --engine mc --paths 8192 --training-paths 4096",
    "value participating.contract --set term=5 --paths 2048 --training-paths 2048",
    "value withdrawal_guarantee.contract --set term=4 --paths 2048",
    "value four_funds.contract --paths 2048 --training-paths 4096",
    "value heston_call.contract --engine qmc --paths 2048",
    "value dependent_lapse.contract --engine qmc --set term=5 --paths 1024",
    "capital dependent_lapse.contract --set term=5 --paths 2048",
    "project cliquet.contract --paths 2048 --training-paths 2048",
    "portfolio savings.contract savings_policies.csv --paths 256",
    "value fund_guarantee.contract --engine tree --set stages=3",
];

/// Too many dimensions for a grid.
const FOUR_FUNDS: &str = "contract \"Best of four\"
term = 3
market {
  interest = flat(continuous: 5%)
  a = equity(spot: 100, volatility: 20%, dividend: 10%)
  b = equity(spot: 100, volatility: 20%, dividend: 10%)
  c = equity(spot: 100, volatility: 20%, dividend: 10%)
  d = equity(spot: 100, volatility: 20%, dividend: 10%)
}
at maturity { pay payoff = max(a, b, c, d, 100) - 100 }
right exercise at end of each year { pay payoff = max(a, b, c, d, 100) - 100; stop }";

fn folder() -> Folder {
    let folder = Folder::of_examples();
    folder.write("four_funds.contract", FOUR_FUNDS);
    folder
}

#[test]
fn any_number_of_threads_gives_the_same_digits() {
    let folder = folder();
    for run in RUNS {
        let on = |threads: u32| folder.json(&format!("{run} --threads {threads}")).0;
        let alone = on(1);
        for threads in [2, 5] {
            assert_eq!(on(threads), alone, "{run} on {threads} threads");
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_digits() {
    let folder = folder();
    for run in RUNS {
        let line = format!("{run} --format json");
        let best = folder.text(&line);
        for level in ["baseline", "sse4.2", "avx2"] {
            let output = folder.command(&line).env("VALUARY_SIMD", level).output().unwrap();
            assert_eq!(String::from_utf8_lossy(&output.stdout), best, "{run} on {level}");
        }
    }
}

#[test]
fn another_seed_gives_other_digits_within_the_error() {
    let folder = Folder::of_examples();
    let [first, second] = [1, 2].map(|seed| {
        folder
            .json(&format!("value ratchet_death_benefit.contract --paths 2048 --seed {seed}"))
            .figure("total")
    });
    assert_ne!(first.value, second.value);
    assert_agree(first, second, "two seeds");
}
