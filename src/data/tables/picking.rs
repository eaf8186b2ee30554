//! Which of a file's tables is meant.

use super::roles::{Role, sex};
use super::{Numbers, Shelf};
use crate::data::blocks::{Label, Noun, arguments, matching, the_one};
use crate::data::{BaseTable, Reading};
use crate::diagnostic::{Outcome, Problem};
use crate::life::sense;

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
        let refusal =
            |why: String| Err(Problem::error(why).help("name the scale's column with `improvement_column:`"));
        if headed.is_empty() && base.neighbour.is_some() {
            return refusal(format!("no column of {file} is headed as an improvement"));
        }
        // The table's `column:`, such as "female", picks among several scales too.
        let wanted = base.wanted.as_deref();
        let alike = |places: &[usize]| -> Vec<usize> {
            let labels: Vec<&Label> = places.iter().map(|place| &self.offers[*place].label).collect();
            wanted.map_or(vec![], |_| {
                matching(&labels, wanted).into_iter().map(|place| places[place]).collect()
            })
        };
        let mut namesakes = alike(&self.with_role(&found, |role| role == Role::Unnamed));
        let is_like_a_scale = |place: &usize| {
            self.take(*place, reading).is_ok_and(|taken| !sense::rises_with_age(&taken.content))
        };
        namesakes.retain(|place| headed.is_empty() || base.neighbour.is_none() && is_like_a_scale(place));
        let choices = [alike(&headed), namesakes, headed, found];
        let chosen = choices.into_iter().find(|places| !places.is_empty()).unwrap_or_default();
        if let ([only], Some(wanted)) = (&chosen[..], wanted) {
            let name = &self.offers[*only].label.name;
            if sex(wanted).zip(sex(name)).is_some_and(|(own, other)| own != other) {
                return refusal(format!("the table is `{wanted}`, but the scale in {file} is `{name}`"));
            }
        }
        Ok(chosen)
    }
}
