//! The derivatives of a book's total, and its change under stresses.

use crate::analysis::inputs::{Account, Input, Params};
use crate::analysis::portfolio::{
    Catalogue, EXTRAS_AN_INPUT, GroupColumns, Pass, PassResult, Portfolio, Subtotal, Tells, Work,
    group_columns,
};
use crate::analysis::sensitivities::{
    Line, Wanted, cells_of_stress, columns, describe, refuse_other_markets,
};
use crate::analysis::stresses::NamedStress;
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Slope;
use crate::report::{Cell, Column, Report, Table};

/// The derivatives and the stresses that are `wanted`, for the whole book and for each group.
pub fn sensitivities(book: &mut Portfolio, wanted: &Wanted) -> Outcome<Report> {
    let catalogue = book.catalogue;
    refuse_other_markets(&catalogue.whole)?;
    let programs = catalogue.programs();
    let stresses = wanted.stresses(&catalogue.whole, &programs)?;
    let inputs = Input::all(&programs, Params::Read, &wanted.only)?;

    let work = Work::Sensitivities {
        stresses: stresses.clone(),
        only: Some(wanted.only.clone()),
        is_for_each: book.is_for_each,
    };
    let result = book.walk(&Pass::new(work, Tells::Everything).with_rows())?;
    result.totals.report_bad_rows(catalogue);

    let extras = Extras { catalogue, stresses: &stresses, inputs: &inputs, accounts: &result.sums.accounts };
    let mut report = result.report(catalogue, "sensitivities", &GroupColumns::NONE);
    let whole = result.totals.whole();
    describe(&programs, &extras.lines(&whole), &extras.changes(&whole), &mut report);
    if let Some(by_group) = extras.by_group(&result) {
        report.tables.push(by_group);
    }
    report.notes.push("A derivative is for a unit more of the input in every policy at once.".to_owned());
    book.add_policies(result.policies, &mut report);
    Ok(report)
}

/// What the pass's extras mean: the change under each stress, and then the slope in each input.
struct Extras<'e> {
    catalogue: &'e Catalogue<'e>,
    stresses: &'e [NamedStress],
    inputs: &'e [Input],
    /// For each input.
    accounts: &'e [Account],
}

impl<'e> Extras<'e> {
    /// Each stress, with the change in the total of some policies.
    fn changes(&self, sum: &Subtotal) -> Vec<(&'e NamedStress, Estimate)> {
        self.stresses.iter().zip(sum.extras(self.catalogue, self.stresses.len())).collect()
    }

    /// A line for each input, but for those of products that no row has.
    fn lines(&self, sum: &Subtotal) -> Vec<Line<'e>> {
        let extras = sum.extras(self.catalogue, self.stresses.len() + EXTRAS_AN_INPUT * self.inputs.len());
        let (slopes, _) = extras[self.stresses.len()..].as_chunks::<EXTRAS_AN_INPUT>();

        let mut lines = vec![];
        for ((input, account), slope) in self.inputs.iter().zip(self.accounts).zip(slopes) {
            let is_in_the_book =
                account.has_a_size || !account.methods.is_empty() || account.failure.is_some();
            if is_in_the_book {
                let [derivative, in_proportion] = slope.clone();
                lines.push(Line { input, account, slope: Slope { derivative, in_proportion } });
            }
        }
        lines
    }

    /// The table of each group's derivatives and changes, or `None` if it would be empty.
    fn by_group(&self, result: &PassResult) -> Option<Table> {
        let mut rows = vec![];
        for (key, sum) in result.totals.sorted_groups() {
            let key_cells = || key.iter().map(|part| Cell::from(part.as_str()));
            for line in self.lines(sum) {
                rows.push(key_cells().chain(line.cells()).collect());
            }
            for (stress, change) in self.changes(sum) {
                rows.push(key_cells().chain(cells_of_stress(stress, &change)).collect());
            }
        }
        if rows.is_empty() {
            return None;
        }

        let mut all_columns: Vec<Column> = group_columns(&result.totals.group_by).collect();
        for mut column in columns() {
            // These are the same for every group.
            column.is_detail |= ["method", "remark"].contains(&column.key.as_str());
            all_columns.push(column);
        }
        Some(Table::new("sensitivities_by_group", "By group", all_columns, rows))
    }
}
