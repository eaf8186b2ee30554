//! Yield curves: in columns, in rows, and in EIOPA's workbook.
//!
//! - A *series* is a curve that has been found and not yet read. Each of its *points* is two cells: a
//!   maturity and a value.
//! - A *layout* is all the series of a page.
//! - The *evidence* is a series' numbers with the words around them. Its *meaning* is their unit, their
//!   kind and their compounding.
//! - A *quote* is a point once it has been read.

mod compounding;
mod evidence;
mod kind;
mod layouts;
mod meaning;
mod picking;
mod quotes;
mod search;
mod series;
mod unit;

pub use self::search::is_evident;
use super::blocks::{Page, arguments, matching};
use super::bytes::file_error;
use super::{Entry, Found, Listing, Reading, Sheet, Taken};
use crate::diagnostic::Outcome;
use crate::market::Quotes;

/// Reads the curve that `reading` asks for.
pub fn read(sheet: Sheet, reading: &Reading) -> Outcome<Taken<Quotes>> {
    let page = Page::of(sheet)?;
    let layout = search::layout(&page, reading)?;
    let place = layout.pick(reading)?;
    layout.take(place, reading)
}

/// Reads the curve that `reading` asks for, or else all of a page.
pub fn list(page: &Page, reading: &Reading) -> Outcome<Listing> {
    let layout = search::layout(page, reading)?;
    let labels = layout.labels();
    let is_narrowed = reading.column.is_some() || reading.row.is_some();
    let shown = if is_narrowed { vec![layout.pick(reading)?] } else { matching(&labels, None) };
    let entry = |place: usize| Entry {
        name: labels[place].name.clone(),
        number: place + 1,
        sheet: page.sheet.tab.clone().unwrap_or_default(),
        picked_by: (labels.len() > 1).then(|| arguments(&labels, place, &layout.noun())),
        found: layout.take(place, reading).map(Found::Curve).map_err(file_error),
    };
    Ok(Listing {
        format: page.sheet.format_name(),
        title: layout.title(&layout.series[0]).join("; "),
        has_other_sheets: false,
        entries: shown.into_iter().map(entry).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::{Compounding, Quoted};

    #[test]
    fn a_curve_is_the_same_down_a_column_and_along_a_row() {
        let down = "maturity;continuous spot (%)\n2Y;3,5\n6M;2,5\n";
        let across = "Continuous spot rates in percent\nname,6M,2Y\nEUR,2.5,3.5\n";
        for text in [down, across] {
            let curve = read(Sheet::of_text(text), &Reading::default()).unwrap().content;
            let points: Vec<_> = curve.points.iter().map(|quote| (quote.years, quote.value)).collect();
            assert_eq!(points, [(0.5, 0.025), (2.0, 0.035)], "{text}");
            assert!(curve.quoted == Quoted::Zero(Compounding::Continuous), "{text}");
        }
    }
}
