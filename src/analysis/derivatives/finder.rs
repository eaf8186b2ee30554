//! Choosing a method for each row and each input, and keeping an account of the choices.

use rayon::prelude::*;

use super::brief::{Brief, value_of};
use super::cross_check::{self, Claim};
use super::differences::{Bump, Derivative, has_no_value, is_counted};
use super::shifted::{self, Shifted};
use super::study::Study;
use crate::analysis::Case;
use crate::analysis::inputs::{Account, Method};
use crate::diagnostic::Outcome;
use crate::engine::Valuation;
use crate::engine::book::{Bundle, Differentiator, RowFacts, Slope, Worth};
use crate::ir;
use crate::plan::{Batch, Move, Target};

/// For each row and input, the slope times the row's count, or `None` if there is none. Where rows of a group
/// were taken together, the first has their sum.
pub type SlopesByRow = Vec<Vec<Option<Slope>>>;

/// Takes batch after batch, and keeps the plans from one to the next.
pub struct Derivatives<'b> {
    brief: &'b Brief<'b>,
    differentiator: Differentiator<'b>,
    /// For each input that has a move.
    shifted: Vec<Option<Shifted<'b>>>,
    /// For each input.
    pub accounts: Vec<Account>,
}

/// A batch after the backward pass.
struct Bundled<'r> {
    batch: &'r Batch,
    /// For each row.
    worths: &'r [&'r Worth],
    bundles: Vec<Bundle>,
}

/// One policy's derivative in one input.
struct Finding {
    /// The input's own value; `None` if it has none today.
    value: Option<f64>,
    derivative: Outcome<Derivative>,
}

impl<'b> Derivatives<'b> {
    /// Nothing is planned until derivatives are asked for.
    pub fn new(brief: &'b Brief<'b>) -> Derivatives<'b> {
        let case = &brief.with_key_rates;
        Derivatives {
            brief,
            differentiator: Differentiator::new(case.source(), case.run.clone(), brief.nudged.clone()),
            shifted: brief.shifted.iter().map(|cases| cases.as_ref().map(Shifted::new)).collect(),
            accounts: vec![Account::default(); brief.moves.len()],
        }
    }

    /// The slope of the contract itself, which has this `valuation`, in each input that has a move.
    pub fn of_one(&mut self, valuation: &Valuation) -> Outcome<Vec<Option<Slope>>> {
        let brief = self.brief;
        let batch = Batch::new(vec![], vec![], vec![1.0]);
        let facts = RowFacts { subtotal: 0, paths: valuation.method.paths() };
        let bundles = self.checked_bundles(&batch, &[facts])?;
        let study = Study::new(&brief.case, valuation)?;

        let progress = brief.case.run.progress.task(0);
        let mut slopes = vec![];
        for (input, moved) in brief.moves.iter().enumerate() {
            let Some(moved) = *moved else { continue };
            let value = value_of(&brief.case, moved);
            let derivative = match bundles.first().and_then(|bundle| brief.adjoint(bundle, moved)) {
                Some(slope) => Ok(Derivative::by_adjoint(slope.derivative)),
                None => study.derivative(moved, value),
            };
            progress.advance(1)?;
            slopes.push(self.record(input, 1.0, Finding { value, derivative }));
        }
        Ok(slopes)
    }

    /// The slopes of a batch whose rows have these `worths`, and are in these `groups`.
    pub fn of_batch(&mut self, batch: &Batch, worths: &[&Worth], groups: &[usize]) -> Outcome<SlopesByRow> {
        let brief = self.brief;
        let mut slopes = vec![vec![Some(Slope::default()); brief.moves.len()]; batch.len()];
        if brief.moves.iter().all(Option::is_none) {
            return Ok(slopes);
        }
        let facts: Vec<RowFacts> = worths
            .iter()
            .zip(groups)
            .map(|(worth, &subtotal)| RowFacts { subtotal, paths: worth.paths() })
            .collect();
        let bundled = Bundled { batch, worths, bundles: self.checked_bundles(batch, &facts)? };

        let has_own_term = batch.columns.contains(&Target::Param(ir::TERM));
        // The term comes first, so its alias has been done when it is reached from the end.
        for (input, moved) in brief.moves.iter().enumerate().rev() {
            let Some(moved) = *moved else { continue };
            if let Some(alias) = brief.alias_of(moved)
                && alias > input
                && !has_own_term
            {
                self.accounts[input] = self.accounts[alias].clone();
                for row in &mut slopes {
                    row[input] = row[alias].clone();
                }
            } else {
                self.of_bundles(input, moved, &bundled, &mut slopes)?;
            }
        }

        self.of_rows_alone(batch, &bundled.other_rows(), &mut slopes)?;
        Ok(slopes)
    }

    /// The backward pass, without the slopes on paths that differences contradict in the first simulated row.
    fn checked_bundles(&mut self, batch: &Batch, facts: &[RowFacts]) -> Outcome<Vec<Bundle>> {
        let mut bundles = self.differentiator.slopes(batch, facts)?;
        let simulated = bundles.iter().filter(|bundle| bundle.is_simulated);
        let Some(row) = simulated.flat_map(|bundle| bundle.rows.iter().copied()).min() else {
            return Ok(bundles);
        };

        // The check needs the adjoints of just one policy.
        let claims = if batch.counts == [1.0] {
            Claim::all(&self.brief.nudged, &bundles)
        } else {
            let mut alone = batch.of_rows(&[row]);
            alone.counts = vec![1.0];
            let own_bundles = self.differentiator.slopes(&alone, &[facts[row]])?;
            Claim::all(&self.brief.nudged, &own_bundles)
        };
        let mut case = case_of_row(&self.brief.with_key_rates, batch, row);
        case.run.paths = facts[row].paths.or(case.run.paths);

        for nudge in cross_check::contradicted(&case, &claims) {
            for bundle in bundles.iter_mut().filter(|bundle| bundle.is_simulated) {
                bundle.slopes[nudge] = None;
            }
        }
        Ok(bundles)
    }

    /// Fills in one input for the rows on shared plans: by their adjoints, or else by differences.
    fn of_bundles(
        &mut self,
        input: usize,
        moved: Move,
        bundled: &Bundled,
        slopes: &mut SlopesByRow,
    ) -> Outcome<()> {
        let brief = self.brief;
        let program = brief.case.program;
        let mut left = vec![];
        for bundle in &bundled.bundles {
            let mut values = (0..bundle.rows.len()).map(|place| brief.value_in(bundle, place, moved));
            if let Some(slope) = brief.adjoint(bundle, moved) {
                let account = &mut self.accounts[input];
                account.methods.insert(Method::Adjoint);
                account.has_a_size |= values.any(|value| value != 0.0);
                slopes[bundle.rows[0]][input] = Some(slope);
                continue;
            }
            let bump = if bundle.is_simulated { Bump::Simulated } else { Bump::without_noise(program) };
            for (&row, value) in bundle.rows.iter().zip(values) {
                left.push(shifted::Row { row, value, total: bundled.worths[row].total(), bump });
            }
        }

        let Some(shifted) = &mut self.shifted[input] else { return Ok(()) };
        let derivatives = if is_counted(program, moved) {
            shifted.whole_steps(bundled.batch, &Vec::from_iter(&left))?
        } else {
            shifted.differences(bundled.batch, &left)?
        };
        for (row, derivative) in left.iter().zip(derivatives) {
            let count = bundled.batch.counts[row.row];
            let value = (!row.value.is_nan()).then_some(row.value);
            slopes[row.row][input] = self.record(input, count, Finding { value, derivative });
        }
        Ok(())
    }

    /// Fills in all inputs for the `rows` that have no shared plan.
    fn of_rows_alone(&mut self, batch: &Batch, rows: &[usize], slopes: &mut SlopesByRow) -> Outcome<()> {
        let brief = self.brief;
        let studied: Vec<_> =
            rows.par_iter().with_max_len(1).map(|row| study_row(brief, batch, *row)).collect();
        brief.case.run.progress.check()?;
        for (&row, findings) in rows.iter().zip(studied) {
            for (input, finding) in findings.into_iter().enumerate() {
                if let Some(finding) = finding {
                    slopes[row][input] = self.record(input, batch.counts[row], finding);
                }
            }
        }
        Ok(())
    }

    /// Enters in an input's account how a policy's derivative was found, and gives its slope times the
    /// `count`.
    fn record(&mut self, input: usize, count: f64, finding: Finding) -> Option<Slope> {
        let Finding { value, derivative } = finding;
        let account = &mut self.accounts[input];
        account.has_a_size |= value != Some(0.0);
        let found = value.ok_or_else(has_no_value).and_then(|value| Ok((value, derivative?)));
        let (value, derivative) = match found {
            Ok(found) => found,
            Err(why) => {
                account.failure.get_or_insert_with(|| why.message().to_owned());
                return None;
            }
        };

        if let Some(method) = derivative.method {
            account.methods.insert(method);
        }
        if let Some(remark) = derivative.remark {
            account.remarks.insert(remark);
        }
        account.bump = derivative.bump;
        Some(Slope::at(value, &derivative.estimate * count))
    }
}

impl Bundled<'_> {
    /// The rows that are in no bundle.
    fn other_rows(&self) -> Vec<usize> {
        let mut is_bundled = vec![false; self.batch.len()];
        for row in self.bundles.iter().flat_map(|bundle| &bundle.rows) {
            is_bundled[*row] = true;
        }
        (0..self.batch.len()).filter(|row| !is_bundled[*row]).collect()
    }
}

/// One row's derivative in each input that has a move, by differences on plans of its own.
fn study_row(brief: &Brief, batch: &Batch, row: usize) -> Vec<Option<Finding>> {
    let case = case_of_row(&brief.case, batch, row);
    let study = case.value().and_then(|valuation| Study::new(&case, &valuation));
    let finding = |moved: Move| {
        let value = value_of(&case, moved);
        let derivative = match &study {
            Ok(study) => study.derivative(moved, value),
            Err(why) => Err(why.clone()),
        };
        Finding { value, derivative }
    };
    brief.moves.iter().map(|moved| moved.map(finding)).collect()
}

/// The `case` with the cells of one row.
fn case_of_row<'a>(case: &Case<'a>, batch: &Batch, row: usize) -> Case<'a> {
    Case { inputs: case.inputs.with_row(&batch.columns, batch.row(row)), ..case.clone() }
}
