//! Each policy's change under some stresses, and its derivatives.
//!
//! The extras are the changes, and then for each input the two figures of its slope.

use super::{BATCH, Found, Job, Rows, Worker, valued_rows};
use crate::analysis::Case;
use crate::analysis::derivatives::{Brief, Derivatives};
use crate::analysis::inputs::Input;
use crate::analysis::portfolio::pass::Sums;
use crate::analysis::standard_formula::{Names, Risk};
use crate::analysis::stresses::NamedStress;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::{Slope, Valuer};
use crate::progress::Task;
use crate::report::Column;

pub const EXTRAS_AN_INPUT: usize = 2;
/// The extras of a batch, which bound its memory.
const MOST_EXTRAS: usize = 1 << 17;

struct Stressed<'a> {
    name: String,
    column: Column,
    /// Whether only the policies whose value rises are counted.
    counts_rises: bool,
    /// For each product that it touches.
    cases: Vec<Option<Case<'a>>>,
}

pub struct Changes<'a> {
    cases: Vec<Case<'a>>,
    stresses: Vec<Stressed<'a>>,
    inputs: Vec<Input>,
    /// For each product.
    briefs: Vec<Brief<'a>>,
    is_for_each: bool,
}

/// A name as one part of a dotted key.
fn undotted(name: &str) -> String {
    name.replace('.', "_")
}

impl<'a> Changes<'a> {
    fn new(
        cases: Vec<Case<'a>>,
        stresses: Vec<Stressed<'a>>,
        inputs: Vec<Input>,
        is_for_each: bool,
    ) -> Changes<'a> {
        let briefs = cases.iter().map(|case| Brief::new(case, &inputs)).collect();
        Changes { cases, stresses, inputs, briefs, is_for_each }
    }

    pub fn of_sensitivities(
        cases: Vec<Case<'a>>,
        stresses: &[NamedStress],
        only: Option<&[String]>,
        is_for_each: bool,
    ) -> Outcome<Changes<'a>> {
        let mut stressed = vec![];
        for stress in stresses {
            let column = Column::figure(format!("stress.{}", undotted(&stress.name)), &stress.name);
            let cases = stress.applied(&Vec::from_iter(&cases))?;
            stressed.push(Stressed { name: stress.name.clone(), column, counts_rises: false, cases });
        }
        let programs: Vec<_> = cases.iter().map(|case| case.program).collect();
        let inputs = only.map_or(Ok(vec![]), |only| Input::all(&programs, true, only))?;
        Ok(Changes::new(cases, stressed, inputs, is_for_each))
    }

    pub fn of_the_standard_formula(cases: Vec<Case<'a>>, names: &Names) -> Outcome<Changes<'a>> {
        names.check(&Vec::from_iter(&cases))?;
        let stressed = |risk: Risk| Stressed {
            name: risk.key().to_owned(),
            column: risk.column(),
            counts_rises: risk.counts_rises(),
            cases: cases.iter().map(|case| risk.applied(case, names)).collect(),
        };
        let stresses = Risk::ALL.map(stressed).into();
        Ok(Changes::new(cases, stresses, vec![], false))
    }
}

impl Job for Changes<'_> {
    fn worker(&self, product: usize) -> Box<dyn Worker + '_> {
        Box::new(Changer {
            job: self,
            base: self.cases[product].valuer(),
            stressed: self
                .stresses
                .iter()
                .map(|stress| stress.cases[product].as_ref().map(Case::valuer))
                .collect(),
            derivatives: Derivatives::new(&self.briefs[product]),
        })
    }

    fn columns(&self) -> Vec<(usize, Column)> {
        let of_input = |(place, input): (usize, &Input)| {
            let key = format!("{}.{}", input.kind().replace(' ', "_"), undotted(&input.name()));
            let label = if matches!(input, Input::Param(_)) {
                format!("d/d {}", input.name())
            } else {
                format!("{} {}", input.kind(), input.name())
            };
            let column =
                Column { is_detail: matches!(input, Input::KeyRate(_)), ..Column::figure(key, label) };
            (self.stresses.len() + EXTRAS_AN_INPUT * place, column)
        };
        let of_inputs = self.inputs.iter().enumerate().filter(|_| self.is_for_each).map(of_input);
        of_inputs.chain(self.stresses.iter().map(|stress| stress.column.clone()).enumerate()).collect()
    }

    fn rows_at_once(&self) -> usize {
        (MOST_EXTRAS / (1 + self.stresses.len() + EXTRAS_AN_INPUT * self.inputs.len())).clamp(1, BATCH)
    }
}

struct Changer<'j> {
    job: &'j Changes<'j>,
    base: Valuer<'j>,
    stressed: Vec<Option<Valuer<'j>>>,
    derivatives: Derivatives<'j>,
}

impl Changer<'_> {
    /// A row that has no value under a stress is a bad row.
    fn add_changes(&mut self, rows: &Rows, found: &mut [Found], uncounted: &Task) -> Outcome<()> {
        for (stress, valuer) in self.job.stresses.iter().zip(&mut self.stressed) {
            let mut under_stress = match valuer {
                Some(valuer) => valuer.value(rows.batch, uncounted)?.into_iter(),
                None => vec![].into_iter(),
            };
            for (Found { valued, extras }, count) in found.iter_mut().zip(&rows.batch.counts) {
                let mut change = Estimate::default();
                match (&valued.worth, under_stress.next().map(|stressed| stressed.worth)) {
                    (Ok(base), Some(Ok(stressed))) => change = stressed.change_from(base),
                    (Ok(_), Some(Err(why))) => {
                        valued.worth = Err(why.within(format!("under the stress {}", stress.name)))
                    }
                    (Err(_), _) | (_, None) => {}
                }
                extras.push(if stress.counts_rises && change.value <= 0.0 {
                    Estimate::default()
                } else {
                    &change * *count
                });
            }
        }
        Ok(())
    }

    fn add_derivatives(&mut self, rows: &Rows, found: &mut [Found]) -> Outcome<()> {
        let valued = valued_rows(found);
        let groups = if self.job.is_for_each { Vec::from_iter(0..found.len()) } else { (rows.groups)() };
        let groups: Vec<usize> = valued.iter().map(|row| groups[*row]).collect();
        let worths: Vec<_> = found.iter().filter_map(|found| found.valued.worth.as_ref().ok()).collect();
        let slopes = self.derivatives.of_batch(&rows.batch.of_rows(&valued), &worths, &groups)?;
        for (row, slopes) in valued.into_iter().zip(slopes) {
            for slope in slopes {
                let Slope { derivative, in_proportion } =
                    slope.unwrap_or_else(|| Slope::at(1.0, f64::NAN.into()));
                found[row].extras.extend([derivative, in_proportion]);
            }
        }
        Ok(())
    }
}

impl Worker for Changer<'_> {
    fn work(&mut self, rows: &Rows, progress: &Task) -> Outcome<Vec<Found>> {
        let uncounted = progress.uncounted();
        let mut found = self.base.work(rows, &uncounted)?;
        self.add_changes(rows, &mut found, &uncounted)?;
        if !self.job.inputs.is_empty() {
            self.add_derivatives(rows, &mut found)?;
        }
        progress.advance(found.len())?;
        Ok(found)
    }

    fn finish(&mut self, sums: &mut Sums) -> Outcome<()> {
        sums.add_accounts(&self.derivatives.accounts);
        Ok(())
    }
}
