//! Showing the shortfall: how far a fitted strategy for the rights may leave a total from the truth.

use super::Case;
use crate::diagnostic::rounded;
use crate::engine::{Estimate, Shortfall};
use crate::report::{Cell, Column, Report};

/// Whether results have a shortfall at all. It is zero where every right is switched off.
pub fn applies(case: &Case) -> bool {
    !case.program.rights.is_empty()
}

/// Adds the shortfall of the total that was added last. `None` means that the fit was not checked.
pub fn add(case: &Case, shortfall: Option<Shortfall>, report: &mut Report) {
    if !applies(case) {
        return;
    }
    let Some(shortfall) = shortfall else {
        report.fact("shortfall", serde_json::Value::Null);
        report.fact("shortfall_is_proven", false);
        report.line("", "shortfall of the fit", "not checked");
        let note = "The fit of the rights was not checked: the true total may differ by far more than the ±.";
        report.note(note);
        return;
    };

    let label = if shortfall.is_proven {
        "shortfall, at most"
    } else if shortfall.is_two_sided {
        "shortfall either way, estimated"
    } else {
        "shortfall, estimated"
    };
    report.styled(Column::new("shortfall", label).rough(), &Estimate::from(shortfall.size));
    report.fact("shortfall_is_proven", shortfall.is_proven);
    if shortfall.size > 0.0 {
        let direction = shortfall.direction();
        let evidence = if shortfall.is_proven { "a dual bound" } else { "an estimate, not a bound" };
        report.note(format!(
            "The ± leaves out the fit of the rights, for which the true total may be {} {direction} ({evidence}).",
            rounded(shortfall.size)
        ));
    }
}

/// The shortfall's columns in a table of totals. Text shows its size unless every right is off.
pub fn columns(case: &Case) -> Vec<Column> {
    if !applies(case) {
        return vec![];
    }
    let size = Column { is_detail: !case.has_rights(), ..Column::result("shortfall").rough() };
    vec![size, Column::named("shortfall_is_proven").detail()]
}

/// The cells for [`columns`].
pub fn cells(case: &Case, shortfall: Option<Shortfall>) -> Vec<Cell> {
    if !applies(case) {
        return vec![];
    }
    match shortfall {
        Some(shortfall) => {
            vec![Cell::from(&Estimate::from(shortfall.size)), Cell::Truth(shortfall.is_proven)]
        }
        None => vec![Cell::Empty, Cell::Truth(false)],
    }
}
