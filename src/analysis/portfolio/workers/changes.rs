//! Each policy's change under some stresses, and its derivatives.
//!
//! The extras are the changes, and then for each input the two figures of its slope.

use super::interface::{BATCH, ExtraColumn, Job, RowResult, Rows, Worker, valued_rows, worths};
use crate::analysis::Case;
use crate::analysis::derivatives::{Brief, Derivatives};
use crate::analysis::inputs::{Input, Params};
use crate::analysis::portfolio::figures::undotted;
use crate::analysis::portfolio::pass::Sums;
use crate::analysis::standard_formula::{Names, Risk};
use crate::analysis::stresses::NamedStress;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::{Slope, Valued, Valuer};
use crate::progress::Task;
use crate::report::Column;

/// An input has an extra for each field of a [`Slope`], in their order.
pub const EXTRAS_AN_INPUT: usize = 2;
/// The most extras in a batch, which bounds its memory.
const MOST_EXTRAS: usize = 1 << 17;

/// The products under one stress.
struct Stressed<'a> {
    name: String,
    column: Column,
    /// Whether only the policies whose value rises are counted.
    counts_rises: bool,
    /// For each product; `None` for one that the stress does not touch.
    cases: Vec<Option<Case<'a>>>,
}

impl Stressed<'_> {
    /// The extra of a row of `count` policies. One that has no value under the stress becomes a bad row.
    fn change(&self, base: &mut Valued, stressed: Option<Valued>, count: f64) -> Estimate {
        let mut change = Estimate::default();
        if let Ok(worth) = &base.worth
            && let Some(stressed) = stressed
        {
            match stressed.worth {
                Ok(stressed) => change = stressed.change_from(worth),
                Err(why) => base.worth = Err(why.within(format!("under the stress {}", self.name))),
            }
        }
        if self.counts_rises && change.value <= 0.0 { Estimate::default() } else { &change * count }
    }
}

/// The job of sensitivities, and of the standard formula.
pub struct ChangeJob<'a> {
    /// For each product.
    cases: Vec<Case<'a>>,
    stresses: Vec<Stressed<'a>>,
    /// The inputs that derivatives are taken in.
    inputs: Vec<Input>,
    /// For each product.
    briefs: Vec<Brief<'a>>,
    /// Whether each policy's own derivatives are wanted.
    is_for_each: bool,
}

impl<'a> ChangeJob<'a> {
    fn new(
        cases: Vec<Case<'a>>,
        stresses: Vec<Stressed<'a>>,
        inputs: Vec<Input>,
        is_for_each: bool,
    ) -> ChangeJob<'a> {
        let briefs = cases.iter().map(|case| Brief::new(case, &inputs)).collect();
        ChangeJob { cases, stresses, inputs, briefs, is_for_each }
    }

    /// The changes under the `stresses`, and the derivatives among `only`, unless that is `None`.
    pub fn of_sensitivities(
        cases: Vec<Case<'a>>,
        stresses: &[NamedStress],
        only: Option<&[String]>,
        is_for_each: bool,
    ) -> Outcome<ChangeJob<'a>> {
        let mut stressed = vec![];
        for stress in stresses {
            stressed.push(Stressed {
                name: stress.name.clone(),
                column: Column::figure(format!("stress.{}", undotted(&stress.name)), &stress.name),
                counts_rises: false,
                cases: stress.applied(&Vec::from_iter(&cases))?,
            });
        }
        let programs: Vec<_> = cases.iter().map(|case| case.program).collect();
        let inputs = match only {
            Some(only) => Input::all(&programs, Params::Read, only)?,
            None => vec![],
        };
        Ok(ChangeJob::new(cases, stressed, inputs, is_for_each))
    }

    /// The change under each of [`Risk::ALL`], which strike the decrements and flows with these `names`.
    pub fn of_the_standard_formula(cases: Vec<Case<'a>>, names: &Names) -> Outcome<ChangeJob<'a>> {
        names.check(&Vec::from_iter(&cases))?;
        let stressed = |risk: Risk| Stressed {
            name: risk.key().to_owned(),
            column: risk.column(),
            counts_rises: risk.counts_rises(),
            cases: cases.iter().map(|case| risk.applied(case, names)).collect(),
        };
        let stresses = Risk::ALL.map(stressed).into();
        Ok(ChangeJob::new(cases, stresses, vec![], false))
    }

    /// The place among the extras at which those of an input begin.
    fn first_extra_of(&self, input: usize) -> usize {
        self.stresses.len() + EXTRAS_AN_INPUT * input
    }
}

/// The column for each policy's derivative in an input.
fn column_of(input: &Input) -> Column {
    let key = format!("{}.{}", input.kind().replace(' ', "_"), undotted(&input.name()));
    let label = if matches!(input, Input::Param(_)) {
        format!("d/d {}", input.name())
    } else {
        format!("{} {}", input.kind(), input.name())
    };
    Column { is_detail: matches!(input, Input::KeyRate(_)), ..Column::figure(key, label) }
}

impl Job for ChangeJob<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        let base = self.cases[product].valuer();
        let stressed =
            self.stresses.iter().map(|stress| stress.cases[product].as_ref().map(Case::valuer)).collect();
        let derivatives = Derivatives::new(&self.briefs[product]);
        Box::new(ChangeWorker { job: self, base, stressed, derivatives })
    }

    fn columns(&self) -> Vec<ExtraColumn> {
        let mut columns = vec![];
        if self.is_for_each {
            for (index, input) in self.inputs.iter().enumerate() {
                columns.push(ExtraColumn { place: self.first_extra_of(index), column: column_of(input) });
            }
        }
        for (place, stress) in self.stresses.iter().enumerate() {
            columns.push(ExtraColumn { place, column: stress.column.clone() });
        }
        columns
    }

    fn rows_at_once(&self) -> usize {
        let extras_a_row = self.first_extra_of(self.inputs.len());
        (MOST_EXTRAS / (1 + extras_a_row)).clamp(1, BATCH)
    }
}

struct ChangeWorker<'j> {
    job: &'j ChangeJob<'j>,
    base: Valuer<'j>,
    /// For each stress; `None` for one that does not touch the product.
    stressed: Vec<Option<Valuer<'j>>>,
    derivatives: Derivatives<'j>,
}

impl ChangeWorker<'_> {
    fn add_changes(&mut self, rows: &Rows, results: &mut [RowResult], uncounted: &Task) -> Outcome<()> {
        for (stress, valuer) in self.job.stresses.iter().zip(&mut self.stressed) {
            let under_stress = match valuer {
                Some(valuer) => valuer.value(rows.batch, uncounted)?,
                None => vec![],
            };
            let mut under_stress = under_stress.into_iter();
            for (result, count) in results.iter_mut().zip(&rows.batch.counts) {
                let change = stress.change(&mut result.valued, under_stress.next(), *count);
                result.extras.push(change);
            }
        }
        Ok(())
    }

    fn add_derivatives(&mut self, rows: &Rows, results: &mut [RowResult]) -> Outcome<()> {
        let valued = valued_rows(results);
        // A row whose own derivatives are wanted must not be added to any other.
        let all_groups =
            if self.job.is_for_each { Vec::from_iter(0..results.len()) } else { (rows.groups)() };
        let groups: Vec<usize> = valued.iter().map(|row| all_groups[*row]).collect();
        let worths: Vec<_> = worths(results).collect();
        let slopes_by_row = self.derivatives.of_batch(&rows.batch.of_rows(&valued), &worths, &groups)?;

        let missing = || Slope::at(1.0, f64::NAN.into());
        for (row, slopes) in valued.into_iter().zip(slopes_by_row) {
            for slope in slopes {
                let Slope { derivative, in_proportion } = slope.unwrap_or_else(missing);
                results[row].extras.extend([derivative, in_proportion]);
            }
        }
        Ok(())
    }
}

impl Worker for ChangeWorker<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<RowResult>> {
        let uncounted = progress.uncounted();
        let mut results = self.base.work(rows, &uncounted)?;
        self.add_changes(rows, &mut results, &uncounted)?;
        if !self.job.inputs.is_empty() {
            self.add_derivatives(rows, &mut results)?;
        }
        progress.advance(results.len())?;
        Ok(results)
    }

    fn finish(&mut self, sums: &mut Sums) -> Outcome<()> {
        sums.add_accounts(&self.derivatives.accounts);
        Ok(())
    }
}
