//! Super-replication against the binomial model and the whole-tree linear programme of Consiglio and
//! De Giovanni (2007).

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::*;

const RATE: f64 = 0.03;
const STAGES: u32 = 3;
const BRANCHES: usize = 5;

const CONTRACT: &str = r#"contract "Guarantee on an untraded fund"
term = 3
market {
  interest = flat(continuous: 3%)
  first = equity(spot: 100, volatility: 20%)
  second = equity(spot: 100, volatility: 20%)
  fund = equity(spot: 100, volatility: 20%, tradable: false)
}
at end of each year { pay coupon = 2% * fund }
at maturity { pay benefit = max(fund, 100) }
right surrender at end of each year { pay benefit = max(fund, 108); stop }
"#;

struct Node {
    parent: usize,
    stage: u32,
    /// Cash and the two traded assets.
    prices: [f64; 3],
    fund: f64,
}

impl Node {
    /// What is paid for certain, and what surrender would pay besides.
    fn claims(&self) -> (f64, f64) {
        match self.stage {
            STAGES => (0.02 * self.fund + self.fund.max(100.0), 0.0),
            _ => (0.02 * self.fund, self.fund.max(108.0)),
        }
    }
}

/// Returns are scaled to earn the interest rate on average, which leaves no arbitrage.
fn random_tree(seed: u64) -> Vec<Node> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut nodes = vec![Node { parent: 0, stage: 0, prices: [1.0, 100.0, 100.0], fund: 100.0 }];
    for parent in 0..(BRANCHES.pow(STAGES) - 1) / (BRANCHES - 1) {
        let [first, second, untraded] = [(); 3].map(|()| {
            let draws = [(); BRANCHES].map(|()| random.random_range(0.7..1.3));
            draws.map(|draw| draw * RATE.exp() * BRANCHES as f64 / draws.iter().sum::<f64>())
        });
        let Node { stage, prices, fund, .. } = nodes[parent];
        nodes.extend((0..BRANCHES).map(|branch| Node {
            parent,
            stage: stage + 1,
            prices: [prices[0] * RATE.exp(), prices[1] * first[branch], prices[2] * second[branch]],
            fund: fund * untraded[branch],
        }));
    }
    nodes
}

fn folder_with(nodes: &[Node]) -> Folder {
    let mut text = "node,parent,probability,first,second,fund\n0,,1,100,100,100\n".to_owned();
    for (index, Node { parent, prices: [_, first, second], fund, .. }) in nodes.iter().enumerate().skip(1) {
        text += &format!("{index},{parent},{},{first},{second},{fund}\n", 1.0 / BRANCHES as f64);
    }
    let folder = Folder::of_contract(CONTRACT);
    folder.write("tree.csv", &text);
    folder
}

/// The cheapest self-financing strategy that pays `sign` times every claim.
fn cheapest_cover(nodes: &[Node], sign: f64, may_surrender: bool) -> f64 {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let mut holdings = vec![];
    for node in nodes.iter().filter(|node| node.stage < STAGES) {
        let costs = node.prices.map(|price| if node.stage == 0 { price } else { 0.0 });
        holdings.push(costs.map(|cost| problem.add_var(cost, (f64::NEG_INFINITY, f64::INFINITY))));
    }
    for (index, node) in nodes.iter().enumerate().skip(1) {
        let (certain, surrender) = node.claims();
        let mut wealth: Vec<_> = holdings[node.parent].into_iter().zip(node.prices).collect();
        if may_surrender {
            problem.add_constraint(wealth.clone(), ComparisonOp::Ge, certain + surrender);
        }
        if let Some(next) = holdings.get(index) {
            wealth.extend(next.iter().zip(node.prices).map(|(units, price)| (*units, -price)));
        }
        problem.add_constraint(wealth, ComparisonOp::Ge, sign * certain);
    }
    problem.solve().unwrap().solution().unwrap().objective()
}

#[test]
fn the_recursion_equals_the_whole_tree_programme() {
    for seed in 0..10 {
        let nodes = random_tree(seed);
        let what = format!("tree {seed}");
        let folder = folder_with(&nodes);
        let with = folder.json("value test.contract --tree tree.csv");
        let without = folder.json("value test.contract --tree tree.csv --without surrender");
        assert_close(with.value("total"), cheapest_cover(&nodes, 1.0, true), 1e-8, &what);
        assert_close(without.value("total"), cheapest_cover(&nodes, 1.0, false), 1e-8, &what);
        assert_close(without.value("buyer"), -cheapest_cover(&nodes, -1.0, false), 1e-8, &what);
        assert_ordered(without.figure("buyer"), with.figure("buyer"), &what);
        assert_ordered(with.figure("buyer"), with.figure("total"), &what);
    }
}

#[test]
fn the_hedge_covers_every_claim_on_every_path() {
    for seed in 0..10 {
        let nodes = random_tree(seed);
        let folder = folder_with(&nodes);
        let result = folder.json("hedge test.contract --tree tree.csv --out portfolios.csv");
        let portfolios = folder.read("portfolios.csv");
        assert!(portfolios.lines().next().unwrap().ends_with(",value,cash,first,second"));
        let worth = |held_from: usize, at: &Node| {
            let row = portfolios.lines().find(|row| row.starts_with(&format!("{held_from},"))).unwrap();
            let held: Vec<f64> = row.split(',').skip(4).map(|cell| cell.parse().unwrap()).collect();
            held[0] * at.prices[0] / nodes[held_from].prices[0]
                + held[1] * at.prices[1]
                + held[2] * at.prices[2]
        };
        assert_close(worth(0, &nodes[0]), result.value("total"), 1e-10, "opening cost");
        for (index, node) in nodes.iter().enumerate().skip(1) {
            let (certain, surrender) = node.claims();
            let next = if node.stage < STAGES { worth(index, node) } else { 0.0 };
            let surplus = worth(node.parent, node) - certain - next.max(surrender);
            assert!(surplus >= -1e-7, "tree {seed}, node {index}: short by {}", -surplus);
        }
    }
}

#[test]
fn a_binomial_tree_gives_the_price_of_cox_ross_and_rubinstein() {
    let steps = 8;
    let up = f64::exp(0.2 / 8.0_f64.sqrt());
    let growth = f64::exp(0.06 / 8.0);
    let mut stocks = vec![36.0];
    let mut text = "node,parent,probability,stock\n0,,1,36\n".to_owned();
    for node in 1..(2_usize << steps) - 1 {
        let (parent, (probability, factor)) = ((node - 1) / 2, [(0.7, up), (0.3, 1.0 / up)][node % 2]);
        stocks.push(stocks[parent] * factor);
        text += &format!("{node},{parent},{probability},{}\n", stocks[node]);
    }
    let folder = Folder::of_examples();
    folder.write("tree.csv", &text);

    let chance = (growth - 1.0 / up) / (up - 1.0 / up);
    let intrinsic = |step: i32, ups: i32| (40.0 - 36.0 * up.powi(2 * ups - step)).max(0.0);
    for (flags, is_bermudan) in [("", true), ("--without exercise", false)] {
        let mut values: Vec<_> = (0..=steps).map(|ups| intrinsic(steps, ups)).collect();
        for step in (0..steps).rev() {
            let held = values.windows(2).map(|next| ((1.0 - chance) * next[0] + chance * next[1]) / growth);
            let exercised = |ups| if is_bermudan && step > 0 { intrinsic(step, ups) } else { 0.0 };
            values = held.zip(0..).map(|(held, ups)| held.max(exercised(ups))).collect();
        }
        let result =
            folder.json(&format!("value bermudan_put.contract --set step=1/8 --tree tree.csv {flags}"));
        for side in ["total", "buyer"] {
            assert!(
                (result.value(side) - values[0]).abs() < 1e-9,
                "{side} {flags}: {}, not {}",
                result.value(side),
                values[0]
            );
        }
        assert_eq!(result.at("tree.complete_market"), true);
    }
}

#[test]
fn a_generated_tree_has_the_moments_asked_for_and_reads_back() {
    let folder = Folder::of_examples();
    let line = "value fund_guarantee.contract --set term=1 --set stages=1 --set kurtosis=4";
    let written = folder.json(&format!("{line} --engine tree --branches 12 --write-tree tree.csv"));
    assert_close(
        folder.json(&format!("{line} --tree tree.csv")).value("total"),
        written.value("total"),
        1e-12,
        "read back",
    );

    let cells = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let branches: Vec<_> = folder.read("tree.csv").lines().skip(2).map(cells).collect();
    let mean = |of: &dyn Fn(&[f64]) -> f64| branches.iter().map(|row| row[2] * of(row)).sum::<f64>();
    let first = |row: &[f64]| ((row[3] / 100.0).ln() - 0.04) / 0.13;
    let second = |row: &[f64]| ((row[4] / 100.0).ln() - 0.045) / 0.15;
    for (power, moment) in [(0, 1.0), (1, 0.0), (2, 1.0), (3, 0.0), (4, 4.0)] {
        assert_close(mean(&|row| first(row).powi(power)), moment, 1e-6, &format!("moment {power}"));
    }
    assert_close(mean(&|row| first(row) * second(row)), 0.6, 1e-6, "correlation");
}

#[test]
fn an_arbitrage_is_refused_with_its_node() {
    let mut nodes = random_tree(0);
    let floor = 1.1 * nodes[17].prices[1];
    for node in nodes.iter_mut().filter(|node| node.parent == 17) {
        node.prices[1] += floor;
    }
    let message = folder_with(&nodes).refusal("value test.contract --tree tree.csv");
    assert!(["arbitrage", "node 17", "first"].iter().all(|words| message.contains(words)), "{message}");
}
