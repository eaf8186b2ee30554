//! Which of a page's curves is meant.

use std::cmp::Ordering;

use super::series::Layout;
use crate::data::blocks::{Label, Noun, matching, the_one};
use crate::data::{DateOrder, Reading, dates};
use crate::diagnostic::{Outcome, Problem};

/// What the labels of some curves give when they are read as dates in one order.
struct DateSearch {
    /// The number of labels that are dates.
    dates: usize,
    /// The places of those that are the wanted day.
    found: Vec<usize>,
}

impl DateSearch {
    fn of(labels: &[&Label], wanted: f64, order: DateOrder) -> DateSearch {
        let mut search = DateSearch { dates: 0, found: vec![] };
        for (place, label) in labels.iter().enumerate() {
            let day = label.parts.iter().find_map(|part| dates::read(part, Some(order)).ok());
            search.dates += usize::from(day.is_some());
            if day == Some(wanted) {
                search.found.push(place);
            }
        }
        search
    }
}

impl Layout<'_> {
    /// The label of each curve.
    pub fn labels(&self) -> Vec<&Label> {
        self.series.iter().map(|series| &series.label).collect()
    }

    /// How messages speak of these curves and of the argument that picks one.
    pub fn noun(&self) -> Noun<'static> {
        Noun { singular: "curve", argument: if self.is_in_rows() { "row" } else { "column" } }
    }

    /// The place of the one curve that `reading` asks for.
    pub fn pick(&self, reading: &Reading) -> Outcome<usize> {
        let labels = self.labels();
        let mut found = matching(&labels, reading.column.as_deref());
        if let Some(weights) = self.weights(reading)? {
            found.retain(|place| *place != weights);
        }
        if let Some(row) = reading.row.as_deref() {
            let in_row = self.in_row(&labels, row)?;
            found.retain(|place| in_row.contains(place));
        }
        let wanted = reading.row.as_deref().or(reading.column.as_deref());
        the_one(&labels, &found, wanted, &self.page.sheet.name, &self.noun())
    }

    /// The place of the column of `weights:`, which is no curve.
    pub fn weights(&self, reading: &Reading) -> Outcome<Option<usize>> {
        let Some(wanted) = reading.weights.as_deref() else { return Ok(None) };
        let labels = self.labels();
        let found = matching(&labels, Some(wanted));
        let noun = Noun { singular: "column", argument: "weights" };
        the_one(&labels, &found, Some(wanted), &self.page.sheet.name, &noun).map(Some)
    }

    /// The curves that answer to `row:`, which may be a date in another spelling than the file's.
    fn in_row(&self, labels: &[&Label], wanted: &str) -> Outcome<Vec<usize>> {
        let is_spelt_so = labels.iter().any(|label| label.name == wanted);
        if !is_spelt_so && let Ok(day) = dates::read(wanted, None) {
            return self.on_day(labels, day);
        }
        Ok(matching(labels, Some(wanted)))
    }

    /// The curves that are labelled with a day. The file's order is that in which more labels are dates.
    fn on_day(&self, labels: &[&Label], day: f64) -> Outcome<Vec<usize>> {
        let day_first = DateSearch::of(labels, day, DateOrder::DayFirst);
        let month_first = DateSearch::of(labels, day, DateOrder::MonthFirst);
        match day_first.dates.cmp(&month_first.dates) {
            Ordering::Greater => Ok(day_first.found),
            Ordering::Less => Ok(month_first.found),
            Ordering::Equal if day_first.found == month_first.found => Ok(day_first.found),
            Ordering::Equal => {
                let file = &self.page.sheet.name;
                let message =
                    format!("the dates of {file} leave open whether the day or the month comes first");
                let help = format!("write `row:` as the file does, such as \"{}\"", labels[0].name);
                Err(Problem::error(message).help(help))
            }
        }
    }
}
