//! The derivatives of a book's total, and its change under stresses.

use crate::analysis::inputs::{Account, Input};
use crate::analysis::portfolio::{
    Catalogue, EXTRAS_AN_INPUT, More, Pass, Portfolio, Subtotal, Tells, Walked, Work, group_columns,
};
use crate::analysis::sensitivities::{
    Line, Wanted, cells_of_stress, columns, describe, refuse_other_markets,
};
use crate::analysis::stresses::NamedStress;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Slope;
use crate::report::{Cell, Column, Report, Table};

/// What a pass's extras mean.
struct Extras<'e> {
    catalogue: &'e Catalogue<'e>,
    stresses: &'e [NamedStress],
    inputs: &'e [Input],
    accounts: &'e [Account],
}

impl<'e> Extras<'e> {
    fn changes(&self, sum: &Subtotal) -> Vec<(&'e NamedStress, Estimate)> {
        self.stresses.iter().zip(sum.extras(self.catalogue, self.stresses.len())).collect()
    }

    /// Without the inputs of products that no row has.
    fn lines(&self, sum: &Subtotal) -> Vec<Line<'e>> {
        let extras = sum.extras(self.catalogue, self.stresses.len() + EXTRAS_AN_INPUT * self.inputs.len());
        let slopes = extras[self.stresses.len()..].as_chunks::<EXTRAS_AN_INPUT>().0.iter().cloned();
        let line = |((input, account), [derivative, in_proportion]): (_, [Estimate; 2])| Line {
            input,
            account,
            slope: Slope { derivative, in_proportion },
        };
        let lines = self.inputs.iter().zip(self.accounts).zip(slopes).map(line);
        lines
            .filter(|line| {
                line.account.has_a_size || !line.account.methods.is_empty() || line.account.failure.is_some()
            })
            .collect()
    }

    fn by_group(&self, walked: &Walked) -> Option<Table> {
        let mut rows = vec![];
        for (key, sum) in walked.totals.groups() {
            let lines = self.lines(sum).into_iter().map(|line| line.cells());
            for cells in
                lines.chain(self.changes(sum).iter().map(|(stress, change)| cells_of_stress(stress, change)))
            {
                rows.push(key.iter().map(|part| Cell::from(part.as_str())).chain(cells).collect());
            }
        }
        let briefly = |column: Column| Column {
            is_detail: column.is_detail || ["method", "remark"].contains(&column.key.as_str()),
            ..column
        };
        let columns =
            group_columns(&walked.totals.group_by).chain(columns().into_iter().map(briefly)).collect();
        (!rows.is_empty()).then(|| Table::new("sensitivities_by_group", "By group", columns, rows))
    }
}

pub fn sensitivities(book: &mut Portfolio, wanted: &Wanted) -> Outcome<Report> {
    let catalogue = book.catalogue;
    refuse_other_markets(&catalogue.whole)?;
    let programs = catalogue.programs();
    let stresses = wanted.stresses(&catalogue.whole, &programs)?;
    let inputs = Input::all(&programs, true, &wanted.only)?;
    let work = Work::Sensitivities {
        stresses: stresses.clone(),
        only: Some(wanted.only.clone()),
        is_for_each: book.is_for_each,
    };
    let walked = book.walk(&Pass::new(work, Tells::Everything).with_rows())?;
    walked.totals.report_bad_rows(catalogue);
    let extras = Extras { catalogue, stresses: &stresses, inputs: &inputs, accounts: &walked.sums.accounts };
    let mut report = walked.report(catalogue, "sensitivities", &More::NOTHING);
    let whole = walked.totals.whole();
    describe(&programs, &extras.lines(&whole), &extras.changes(&whole), &mut report);
    report.tables.extend(extras.by_group(&walked));
    report.notes.push("A derivative is for a unit more of the input in every policy at once.".to_owned());
    book.add_policies(walked.policies, &mut report);
    Ok(report)
}
