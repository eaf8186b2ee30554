//! Which of a file's tables is meant.

use super::roles::Role;
use super::{Numbers, Shelf};
use crate::data::blocks::{Label, Noun, arguments, matching, the_one};
use crate::data::{BaseTable, Reading};
use crate::diagnostic::{Outcome, Problem};

impl Shelf<'_> {
    fn labels(&self) -> Vec<&Label> {
        self.offers.iter().map(|offer| &offer.label).collect()
    }

    fn with_role(&self, places: &[usize], is_wanted: impl Fn(Role) -> bool) -> Vec<usize> {
        places.iter().copied().filter(|place| is_wanted(self.offers[*place].role)).collect()
    }

    /// `None` for the only table.
    pub(super) fn arguments(&self, place: usize, reading: &Reading) -> Option<String> {
        let noun = Noun { singular: "table", argument: &reading.argument("column") };
        let labels = self.labels();
        (matching(&labels, None) != [place]).then(|| arguments(&labels, place, &noun))
    }

    /// The one that is asked for, or else all.
    pub(super) fn shown(&self, reading: &Reading) -> Outcome<Vec<usize>> {
        match reading.column {
            None if !self.offers.is_empty() => Ok(matching(&self.labels(), None)),
            _ => Ok(vec![self.pick(reading)?]),
        }
    }

    pub(super) fn pick(&self, reading: &Reading) -> Outcome<usize> {
        let file = &self.origin.file;
        if self.offers.is_empty() {
            return Err(Problem::error(format!("{file} holds no rates")));
        }
        let labels = self.labels();
        let wanted = reading.column.as_deref();
        let mut found = matching(&labels, wanted);
        if let Some(base) = &reading.scale_for {
            found = self.scales(found, base, reading)?;
        } else if found.len() > 1 {
            // A group with one column of probabilities means that column.
            let rates = self.with_role(&found, |role| {
                !matches!(role, Role::Improvement | Role::Factors | Role::OtherFunction)
            });
            found = if rates.is_empty() { found } else { rates };
        }
        the_one(
            &labels,
            &found,
            wanted,
            file,
            &Noun { singular: "table", argument: &reading.argument("column") },
        )
    }

    /// Those of the `found` that can be the scale for a table.
    fn scales(&self, mut found: Vec<usize>, base: &BaseTable, reading: &Reading) -> Outcome<Vec<usize>> {
        let file = &self.origin.file;
        let is_another_kind = |place: &usize| matches!(&self.offers[*place].numbers, Numbers::Read(raw) if raw.role != Role::Improvement);
        if !found.is_empty() && found.iter().all(is_another_kind) {
            return Err(Problem::error(format!("{file} is not an improvement scale by age")));
        }
        let is_the_table = |place: &usize| base.neighbour.as_ref() == Some(&self.offers[*place].label.name);
        if !found.is_empty() && found.iter().all(is_the_table) {
            let message = format!(
                "in {file} the scale would be the table's own column, `{}`",
                self.offers[found[0]].label.name
            );
            return Err(Problem::error(message).help("name the scale's column with `improvement_column:`"));
        }
        found.retain(|place| !is_the_table(place));
        let headed = self.with_role(&found, |role| role == Role::Improvement);
        if reading.column.is_some() {
            return Ok(if headed.is_empty() { found } else { headed });
        }
        if headed.is_empty() && base.neighbour.is_some() {
            let message = format!("no column of {file} is headed as an improvement");
            return Err(Problem::error(message).help("name the scale's column with `improvement_column:`"));
        }
        let possible = if headed.is_empty() { found } else { headed };
        // The table's `column:`, such as "female", picks among several scales too.
        let labels: Vec<&Label> = possible.iter().map(|place| &self.offers[*place].label).collect();
        let alike: Vec<usize> =
            matching(&labels, base.wanted.as_deref()).into_iter().map(|place| possible[place]).collect();
        let alike = self.with_role(&alike, |role| matches!(role, Role::Improvement | Role::Unnamed));
        Ok(if alike.is_empty() { possible } else { alike })
    }
}
