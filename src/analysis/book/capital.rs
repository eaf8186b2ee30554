//! The capital for a book, from the joint loss of its policies.
//!
//! A first pass gives the book's value at the horizon on every path. That is exact for plans with a closed form.
//! For the others it is one mirrored pair of branches, through which a proxy is fitted only to find the worst
//! paths. Those are then valued on many branches (after Broadie, Du and Moallemi, 2011). The branches also draw
//! anew what moves a policy between states, so one policy's own luck is averaged away.

use super::screening::{mean, proxy, without_noise};
use crate::analysis::loss::{Check, Outlook, Question, Valuing};
use crate::analysis::portfolio::{More, Pass, Portfolio, Subtotal, Tells, Walked, Work};
use crate::analysis::tails::{quantile_and_beyond, worst, worst_first};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Estimate;
use crate::engine::book::{ByPath, Horizon, Wanted};
use crate::numerics::lanes::LANES;
use crate::report::{Cell, Column, Report};

const PATHS: usize = 1 << 14;
const PATHS_FOR_ONE_POLICY: usize = 1 << 16;
/// The paths that are valued closely, against those beyond the quantile.
const MARGIN: f64 = 3.0;
/// The branches of each of them: replicates, and the most pairs in each to begin with.
const REPLICATES: usize = 8;
const PAIRS: usize = 8;
/// Where many paths are valued closely, they share so many pairs.
const ALL_PAIRS: usize = 1 << 13;
/// How often the paths or their branches may be multiplied, and by how much.
const ROUNDS: u64 = 4;
const GROWTH: usize = 4;
/// Of the paths beyond the quantile, the share that may be among the quarter which the proxy ranks best.
const MOST_STRAYS: f64 = 0.02;
/// The most noise in one path's value, against the distance from the quantile to the mean beyond it.
const MOST_NOISE: f64 = 0.5;

pub struct Joint {
    pub outlook: Outlook,
    first: Walked,
    /// The pairs of branches that were enough.
    pairs: usize,
}

fn pass(paths: usize, horizon: Horizon, tells: Tells) -> Pass {
    Pass::new(Work::OnPaths(Wanted { paths, is_real_world: true, horizon: Some(horizon) }), tells)
}

/// The book on some chosen paths.
struct Nested {
    values: Vec<f64>,
    /// The variance of each, on average.
    noise: f64,
}

impl Nested {
    fn of(sums: &ByPath, paths: usize) -> Nested {
        let on = |path: usize| {
            Estimate::from_replicates(&Vec::from_iter(
                sums.branched.iter().map(|replicate| replicate.on(path)),
            ))
        };
        let branched: Vec<Estimate> = (0..paths).map(on).collect();
        let variances: Vec<f64> =
            branched.iter().map(|value| value.noise.iter().map(|noise| noise * noise).sum()).collect();
        let values = branched.iter().enumerate().map(|(path, value)| value.value + sums.expected.on(path));
        Nested { values: values.collect(), noise: mean(&variances) }
    }

    fn check(&self, proxy: &[f64]) -> Check {
        let errors: Vec<f64> = proxy.iter().zip(&self.values).map(|(proxy, value)| proxy - value).collect();
        let squares: Vec<f64> = errors.iter().map(|error| error * error).collect();
        Check {
            points: errors.len(),
            bias: Estimate::from_replicates(&errors),
            spread: mean(&squares).sqrt(),
        }
    }
}

impl Joint {
    /// Values the worst paths closely, and more of them or on more branches until that is enough.
    fn refine(&mut self, book: &mut Portfolio, Question { years, level }: Question) -> Outcome<()> {
        let Outlook { later, sample, valuing, .. } = &mut self.outlook;
        let ranking = later.clone();
        let order = worst_first(&ranking);
        let beyond = (1.0 - level) * order.len() as f64;
        let mut count = ((MARGIN * beyond) as usize + 1).next_multiple_of(LANES).min(order.len());
        self.pairs = 1 << (ALL_PAIRS / count).clamp(1, PAIRS).ilog2();
        for round in 1..=ROUNDS {
            let chosen = order[..count].iter().map(|path| (*path, 0.0)).collect();
            let horizon = Horizon { years, chosen, replicates: REPLICATES, pairs: self.pairs, round };
            let walked = book.walk_again(&pass(sample.paths(), horizon, Tells::Nothing), &self.first)?;
            let nested = Nested::of(&walked.sums.by_path, count);
            let ranked: Vec<f64> = order[..count].iter().map(|path| ranking[*path]).collect();
            let values = without_noise(&nested.values, &ranked, nested.noise);
            later.fill(values.iter().copied().fold(f64::INFINITY, f64::min));
            for (path, value) in order.iter().zip(&values) {
                later[*path] = *value;
            }
            let [quantile, mean_beyond] =
                quantile_and_beyond(later, sample, level).map(|figure| figure.value);
            let depth = mean_beyond - quantile;
            let strays = values[count - count / 4..].iter().filter(|value| **value > quantile).count() as f64;
            let is_too_narrow = count < order.len() && strays > MOST_STRAYS * beyond;
            // The noise averages out over the tail, but for what taking it out of the spread may have missed.
            let missed = if depth > 0.0 { nested.noise / depth / (2.0 * count as f64).sqrt() } else { 0.0 };
            // Paths that were passed over may hold as many again as the strays.
            let unseen = if is_too_narrow { depth * strays / beyond } else { 0.0 };
            *valuing = Valuing::Nested {
                check: nested.check(&ranked),
                doubt: (nested.noise / beyond.max(1.0)).sqrt().hypot(missed).hypot(unseen),
            };
            if nested.noise.sqrt() > MOST_NOISE * depth && round < ROUNDS {
                self.pairs *= GROWTH;
            } else if is_too_narrow {
                count = order.len().min(count * GROWTH);
            } else {
                break;
            }
        }
        Ok(())
    }
}

pub fn outlook(book: &mut Portfolio, question: Question) -> Outcome<Joint> {
    let case = &book.catalogue.whole;
    let paths =
        case.run.paths.unwrap_or(if book.catalogue.is_one_policy { PATHS_FOR_ONE_POLICY } else { PATHS });
    let horizon = Horizon { years: question.years, chosen: vec![], replicates: 1, pairs: 1, round: 0 };
    let first = book.walk(&pass(paths, horizon, Tells::Everything))?;
    let sums = &first.sums.by_path;
    if sums.has_stray_paths {
        case.report(stray_paths());
    }
    let sample = Wanted::sample_of(paths, &case.run);
    let mut later: Vec<f64> = (0..sample.paths()).map(|path| sums.expected.on(path)).collect();
    if let Some(branched) = sums.branched.first() {
        for (value, branched) in later.iter_mut().zip(proxy(&sums.factors, &branched.by_path)) {
            *value += branched;
        }
    }
    let whole = first.totals.whole();
    let outlook = Outlook {
        now: whole.total(),
        shortfall: whole.shortfall,
        later,
        sample,
        valuing: Valuing::Exact,
        is_real_world: sums.has_real_world,
    };
    let mut joint = Joint { outlook, first, pairs: 1 };
    if !joint.first.sums.by_path.branched.is_empty() {
        joint.refine(book, question)?;
    }
    Ok(joint)
}

pub fn stray_paths() -> Problem {
    Problem::warning(
        "policies whose dates are off the grid each take their own steps and jumps through this market, so they move together less closely than they should",
    )
}

pub fn capital(book: &mut Portfolio, question: Question) -> Outcome<Report> {
    let catalogue = book.catalogue;
    question.check(&catalogue.whole)?;
    let _progress = catalogue.whole.run.progress.task(0);
    let Joint { outlook, first, pairs } = outlook(book, question)?;
    first.totals.report_bad_rows(catalogue);
    let chosen = worst(&outlook.later, None, question.level);
    let horizon = Horizon { years: question.years, chosen, replicates: REPLICATES, pairs, round: ROUNDS + 1 };
    let last = book.walk_again(&pass(outlook.sample.paths(), horizon, Tells::Nothing).with_rows(), &first)?;
    let contribution = |sum: &Subtotal| sum.extras(catalogue, 1).iter().map(Cell::from).collect();
    let mut report = last.report(
        catalogue,
        "capital",
        &More { columns: vec![Column::result("contribution")], cells: &contribution },
    );
    report.fact("outer_paths", outlook.sample.paths());
    report.method += &format!("; {} paths to the horizon", outlook.sample.paths());
    outlook.add_capital(&catalogue.whole, question, &mut report);
    report.sections.rotate_right(1);
    outlook.add_check(&mut report);
    report.notes.push("The contribution of a policy or a group is its mean loss on the paths beyond the quantile; they add up to the expected shortfall.".to_owned());
    book.add_policies(last.policies, &mut report);
    Ok(report)
}
