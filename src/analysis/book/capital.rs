//! The capital for a book, from the joint loss of its policies.
//!
//! A first pass gives the book's value at the horizon on every path. That is exact for plans with a closed
//! form. For the others it is one mirrored pair of branches, through which a proxy is fitted only to find the
//! worst paths. Those are then valued on many branches (after Broadie, Du and Moallemi, 2011). The branches
//! also draw anew what moves a policy between states, so one policy's own luck is averaged away.

use super::nested::{self, REPLICATES, ROUNDS, pass_to_the_horizon};
use super::scenarios::warn_of_stray_paths;
use super::screening::proxy;
use crate::analysis::loss::{Outlook, Question, Valuing};
use crate::analysis::portfolio::{GroupColumns, Pass, PassResult, Portfolio, Subtotal, Tells};
use crate::analysis::tails::{TailPath, worst};
use crate::diagnostic::Outcome;
use crate::engine::book::{ByPath, ChosenPath, Horizon, PathRequest};
use crate::report::{Cell, Column, Report};

/// The default number of paths to the horizon for a book.
const PATHS: usize = 1 << 14;
/// One policy can afford more.
const PATHS_FOR_ONE_POLICY: usize = 1 << 16;

/// A book's value at the horizon on each path, and what a further pass needs to know of how it was found.
pub struct JointLoss {
    pub outlook: Outlook,
    first: PassResult,
    /// The pairs of branches that were enough.
    pairs: usize,
}

/// Values a book today, and at the horizon on each path.
pub fn outlook(book: &mut Portfolio, question: Question) -> Outcome<JointLoss> {
    let case = &book.catalogue.whole;
    let default_paths = if book.catalogue.is_one_policy { PATHS_FOR_ONE_POLICY } else { PATHS };
    let paths = case.run.paths.unwrap_or(default_paths);
    let horizon = Horizon { years: question.years, chosen: vec![], replicates: 1, pairs: 1, round: 0 };
    let first = book.walk(&pass_to_the_horizon(paths, horizon, Tells::Everything))?;
    let sums = &first.sums.by_path;
    warn_of_stray_paths(case, sums);

    let sample = PathRequest::sample_of(paths, &case.run);
    let whole = first.totals.whole();
    let mut outlook = Outlook {
        now: whole.total(),
        shortfall: whole.shortfall,
        later: rough_values(sums, sample.paths()),
        sample,
        valuing: Valuing::Exact,
        is_real_world: sums.has_real_world,
    };
    let pairs =
        if sums.branched.is_empty() { 1 } else { nested::refine(book, question, &first, &mut outlook)? };
    Ok(JointLoss { outlook, first, pairs })
}

/// The book's value at the horizon on each of so many `paths`, with a proxy for the policies that branch.
fn rough_values(sums: &ByPath, paths: usize) -> Vec<f64> {
    let mut values: Vec<f64> = (0..paths).map(|path| sums.expected.on(path)).collect();
    if let Some(branched) = sums.branched.first() {
        for (value, fitted) in values.iter_mut().zip(proxy(&sums.factors, &branched.by_path)) {
            *value += fitted;
        }
    }
    values
}

impl JointLoss {
    /// The pass that gives each policy's mean loss on the paths beyond the quantile.
    fn pass_for_contributions(&self, question: Question) -> Pass {
        let tail = worst(&self.outlook.later, None, question.level);
        let horizon = Horizon {
            years: question.years,
            chosen: tail
                .into_iter()
                .map(|TailPath { path, share }| ChosenPath { path, weight: share })
                .collect(),
            replicates: REPLICATES,
            pairs: self.pairs,
            // These branches are independent of all that helped to pick the paths.
            round: ROUNDS + 1,
        };
        pass_to_the_horizon(self.outlook.sample.paths(), horizon, Tells::Nothing).with_rows()
    }
}

/// The capital for a book, with what each policy and each group contributes.
pub fn capital(book: &mut Portfolio, question: Question) -> Outcome<Report> {
    let catalogue = book.catalogue;
    question.check(&catalogue.whole)?;
    // Claims the progress, so that the passes do not each begin it anew.
    let _progress = catalogue.whole.run.progress.task(0);
    let joint = outlook(book, question)?;
    joint.first.totals.report_bad_rows(catalogue);
    let last = book.walk_again(&joint.pass_for_contributions(question), &joint.first)?;

    let contribution = |sum: &Subtotal| sum.extras(catalogue, 1).iter().map(Cell::from).collect();
    let more = GroupColumns { columns: vec![Column::result("contribution")], cells: &contribution };
    let mut report = last.report(catalogue, "capital", &more);

    let outlook = &joint.outlook;
    let paths = outlook.sample.paths();
    report.fact("outer_paths", paths);
    report.method += &format!("; {paths} paths to the horizon");
    outlook.add_capital(&catalogue.whole, question, &mut report);
    report.sections.rotate_right(1);
    outlook.add_check(&mut report);

    let note = "The contribution of a policy or a group is its mean loss on the paths beyond the quantile; they add up to the expected shortfall.";
    report.notes.push(note.to_owned());
    book.add_policies(last.policies, &mut report);
    Ok(report)
}
