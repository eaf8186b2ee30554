//! Which of a file's tables is meant.

use super::file_tables::{FileTables, Numbers};
use super::roles::{Role, sex};
use crate::data::blocks::{Label, Noun, arguments, matching, the_one};
use crate::data::{BaseTable, Reading};
use crate::diagnostic::{Outcome, Problem};
use crate::life::sense;

impl FileTables<'_> {
    /// The argument that picks the table at this place, or `None` for the only table.
    pub fn arguments(&self, place: usize, reading: &Reading) -> Option<String> {
        let noun = Noun { singular: "table", argument: &reading.argument("column") };
        let labels = self.labels();
        let is_the_only_one = matching(&labels, None) == [place];
        (!is_the_only_one).then(|| arguments(&labels, place, &noun))
    }

    /// The places of the tables that a listing shows: the one that is asked for, or else all.
    pub fn shown(&self, reading: &Reading) -> Outcome<Vec<usize>> {
        if reading.column.is_none() && !self.tables.is_empty() {
            return Ok(matching(&self.labels(), None));
        }
        Ok(vec![self.pick(reading)?])
    }

    /// The place of the one table that `reading` asks for.
    pub fn pick(&self, reading: &Reading) -> Outcome<usize> {
        let file = &self.origin.file;
        if self.tables.is_empty() {
            return Err(Problem::error(format!("{file} holds no rates")));
        }

        let labels = self.labels();
        let wanted = reading.column.as_deref();
        let mut found = matching(&labels, wanted);
        if let Some(base) = &reading.scale_for {
            found = self.scales(found, base, reading)?;
        } else {
            // A group with one column of probabilities means that column.
            let rates = self.with_role(&found, Role::may_be_of_a_decrement);
            if !rates.is_empty() {
                found = rates;
            }
        }
        let noun = Noun { singular: "table", argument: &reading.argument("column") };
        the_one(&labels, &found, wanted, file, &noun)
    }

    fn labels(&self) -> Vec<&Label> {
        self.tables.iter().map(|table| &table.label).collect()
    }

    fn with_role(&self, places: &[usize], is_wanted: impl Fn(Role) -> bool) -> Vec<usize> {
        places.iter().copied().filter(|place| is_wanted(self.tables[*place].role)).collect()
    }

    /// Those of the `found` that can be the scale for a table.
    fn scales(&self, found: Vec<usize>, base: &BaseTable, reading: &Reading) -> Outcome<Vec<usize>> {
        let file = &self.origin.file;
        let found = self.other_than_the_base(found, base)?;
        let headed = self.with_role(&found, |role| role == Role::Improvement);
        if reading.column.is_some() {
            return Ok(if headed.is_empty() { found } else { headed });
        }
        if headed.is_empty() && base.neighbour.is_some() {
            return Err(unclear_scale(format!("no column of {file} is headed as an improvement")));
        }

        // The table's `column:`, such as "female", picks among several scales too.
        let unnamed = self.with_role(&found, |role| role == Role::Unnamed);
        let mut namesakes = self.named_like(base, &unnamed);
        if !headed.is_empty() {
            namesakes.retain(|place| base.neighbour.is_none() && self.looks_like_a_scale(*place, reading));
        }
        let best_first = [self.named_like(base, &headed), namesakes, headed, found];
        let chosen = best_first.into_iter().find(|places| !places.is_empty()).unwrap_or_default();

        if let [only] = chosen[..]
            && let Some(wanted) = &base.wanted
        {
            let name = self.name(only);
            if sex(wanted).zip(sex(name)).is_some_and(|(of_table, of_scale)| of_table != of_scale) {
                return Err(unclear_scale(format!(
                    "the table is `{wanted}`, but the scale in {file} is `{name}`"
                )));
            }
        }
        Ok(chosen)
    }

    /// Leaves out the table that is to be improved, and refuses a choice in which nothing can be a scale.
    fn other_than_the_base(&self, mut found: Vec<usize>, base: &BaseTable) -> Outcome<Vec<usize>> {
        let Some(&first) = found.first() else { return Ok(found) };
        let file = &self.origin.file;

        // An export says what kind of table it holds.
        let is_another_kind = |place: &usize| {
            let table = &self.tables[*place];
            matches!(table.numbers, Numbers::Exported(_)) && table.role != Role::Improvement
        };
        if found.iter().all(is_another_kind) {
            return Err(Problem::error(format!("{file} is not an improvement scale by age")));
        }

        found.retain(|place| base.neighbour.as_deref() != Some(self.name(*place)));
        if found.is_empty() {
            let name = self.name(first);
            return Err(unclear_scale(format!(
                "in {file} the scale would be the table's own column, `{name}`"
            )));
        }
        Ok(found)
    }

    /// Those of some tables that answer to the `column:` of the base table.
    fn named_like(&self, base: &BaseTable, places: &[usize]) -> Vec<usize> {
        let Some(wanted) = &base.wanted else { return vec![] };
        let labels: Vec<&Label> = places.iter().map(|place| &self.tables[*place].label).collect();
        matching(&labels, Some(wanted)).into_iter().map(|found| places[found]).collect()
    }

    fn looks_like_a_scale(&self, place: usize, reading: &Reading) -> bool {
        self.take(place, reading).is_ok_and(|taken| !sense::rises_with_age(&taken.content))
    }
}

fn unclear_scale(why: String) -> Problem {
    Problem::error(why).help("name the scale's column with `improvement_column:`")
}
