//! `table(…)` with its params.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use crate::data::{BaseTable, Reading, Taken, is_mortality};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::{Call, ExprId};
use crate::life::{Axis, Content, Fractional, Improvement, Life, LifeTable, TableRates, Years, sense};
use crate::numerics::whole;
use crate::plan::planner::Planner;

/// The numbers that are taken for calendar years.
const CALENDAR_YEARS: RangeInclusive<i64> = 1500..=2500;
/// The factors that `scale:` takes. A larger one is likely to be a percentage without its sign.
const SCALES: RangeInclusive<f64> = 0.0..=20.0;

/// Whether two paths lead to the same file, under the same name.
fn is_one_file(a: &Path, b: &Path) -> bool {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    a == b || (a.file_name() == b.file_name() && real(a) == real(b))
}

impl Planner<'_> {
    /// The rates that a call of `table` gives the decrement of this `name`.
    pub(super) fn read_table(
        &mut self,
        name: &str,
        call: &Call,
        age: Option<f64>,
        span: Span,
    ) -> Outcome<TableRates> {
        let reading = self.table_reading(call)?;
        let path = self.file_path(call.positional[0])?;
        let taken = self.files.table(&path, &reading)?;
        self.warn_of_doubts(&taken, span);
        self.check_table(name, &taken, age, span)?;

        let improvement = self.read_improvement(call, &taken, &reading)?;
        let life = self.life_in_table(call, age.unwrap_or(0.0), &taken, improvement.is_some(), span)?;
        let scale =
            self.argument_that(call, "scale", "lies between 0% and 2000%", |scale| SCALES.contains(&scale))?;
        let assumptions = [("constant_force", Fractional::ConstantForce), ("uniform", Fractional::Uniform)];
        Ok(TableRates {
            path: taken.origin.file.clone(),
            table: taken.content.clone(),
            life,
            scale: scale.unwrap_or(1.0),
            improvement,
            fractional: self.choice(call, "fractional", &assumptions)?,
            is_closed: self.argument(call, "closed")?.is_some_and(|truth| truth != 0.0),
        })
    }

    fn table_reading(&mut self, call: &Call) -> Outcome<Reading> {
        Ok(Reading {
            column: self.word(call, "table")?.or(self.word(call, "column")?),
            per: self.argument_that(call, "per", "must be at least 1", |per| per >= 1.0)?,
            rows: self.word(call, "rows")?,
            years: self.word(call, "years")?,
            grouped: self.word(call, "grouped")?,
            ..self.file_reading(call)?
        })
    }

    /// Checks that a table can serve the decrement of this `name`.
    fn check_table(
        &mut self,
        name: &str,
        taken: &Taken<LifeTable>,
        age: Option<f64>,
        span: Span,
    ) -> Outcome<()> {
        let table = &taken.content;
        let path = &taken.origin.file;
        if table.content == Content::Improvement {
            let message = format!("{path} is an improvement scale, not a table of probabilities");
            return Err(
                Problem::error(message).help("name it in `improvement:`, beside a table of mortality")
            );
        }
        if age.is_none() && table.rates.rows == Axis::Age {
            return Err(Problem::error(format!("{path} is {}, so `table` needs `age:`", table.layout())));
        }
        if let Some(warning) = &table.unlike_mortality
            && is_mortality(name, table)
        {
            self.warn(warning.clone().within(path).at(span));
        }
        Ok(())
    }

    fn calendar_year(&mut self, call: &Call, label: &str) -> Outcome<Option<i32>> {
        let is_year = |year: f64| whole(year).is_some_and(|year| CALENDAR_YEARS.contains(&year));
        let year = self.argument_that(call, label, "is a calendar year", is_year)?;
        Ok(year.map(|year| year.round() as i32))
    }

    /// The life's place in the table's ages and calendar years.
    fn life_in_table(
        &mut self,
        call: &Call,
        age: f64,
        taken: &Taken<LifeTable>,
        is_improved: bool,
        span: Span,
    ) -> Outcome<Life> {
        let table = &taken.content;
        let path = &taken.origin.file;
        let year = self.calendar_year(call, "year")?;
        let period = self.calendar_year(call, "period")?;
        let has_a_year = year.is_some() || period.is_some();
        let needs_a_year = table.rates.columns == Some(Axis::Year) || is_improved;

        let help = "`year:` is the calendar year of issue, and follows the life from there; `period:` keeps one year's rates throughout";
        if year.is_some() && period.is_some() {
            return Err(Problem::error("give `year:` or `period:`, not both").help(help));
        }
        if needs_a_year && !has_a_year {
            let message = format!("the rates depend on the calendar year: {path} covers {}", table.range());
            return Err(Problem::error(message).help(help));
        }

        if has_a_year && !needs_a_year {
            let message = format!("{path} is {}, so the calendar year has no effect", table.layout());
            self.warn(Problem::warning(message).at(span));
        } else if let Some(year) = year
            && table.years == Years::Birth
            && call.get("years").is_none()
            && year <= table.rates.column_range().1
        {
            let born = year - age as i32;
            let message = format!(
                "{path} is by year of birth, and `year:` is the year of issue, so this life was born in {born}"
            );
            self.warn(Problem::warning(message).at(span).help("if that is meant, add `years: \"birth\"`"));
        }
        Ok(Life { age, year: year.or(period).unwrap_or(0), is_period: period.is_some() })
    }

    /// The improvement that the call asks for, if any, of a `table` that was read as `of_table` says.
    fn read_improvement(
        &mut self,
        call: &Call,
        table: &Taken<LifeTable>,
        of_table: &Reading,
    ) -> Outcome<Option<Improvement>> {
        match (call.get("improvement"), self.calendar_year(call, "base_year")?) {
            (Some(file), Some(base_year)) => {
                let scale = self.read_scale(call, file, table, of_table)?;
                self.improvement_by(&scale, base_year, call, self.span(file)).map(Some)
            }
            (None, None) => match call.named.iter().find(|(label, _)| label.starts_with("improvement_")) {
                Some((label, _)) => {
                    Err(Problem::error(format!("`{label}:` goes with `improvement:`, the file of the scale")))
                }
                None => Ok(None),
            },
            (Some(_), None) | (None, Some(_)) => Err(Problem::error(
                "`improvement:` goes with `base_year:`, the calendar year that the table describes",
            )),
        }
    }

    /// Reads an improvement scale from a `file`. In the table's own file it is by default on the same sheet.
    fn read_scale(
        &mut self,
        call: &Call,
        file: ExprId,
        table: &Taken<LifeTable>,
        of_table: &Reading,
    ) -> Outcome<Arc<Taken<LifeTable>>> {
        let span = self.span(file);
        let path = self.file_path(file)?;
        let shares_the_file = is_one_file(&path, &self.file_path(call.positional[0])?);
        let mut sheet = self.word(call, "improvement_sheet")?;
        if sheet.is_none() && shares_the_file {
            sheet = of_table.sheet.clone();
        }
        let cells = self.word(call, "improvement_cells")?;
        let is_beside = shares_the_file && sheet == of_table.sheet && cells.is_none();
        let base = BaseTable {
            wanted: self.word(call, "column")?,
            neighbour: is_beside.then(|| table.content.name.clone()),
        };
        let reading = Reading {
            sheet,
            cells,
            column: self.word(call, "improvement_column")?,
            unit: self.word(call, "improvement_unit")?,
            decimal: of_table.decimal,
            scale_for: Some(base),
            ..Reading::default()
        };

        let taken = self.files.table(&path, &reading).map_err(|problem| problem.at(span))?;
        self.warn_of_doubts(&taken, span);
        Ok(taken)
    }

    /// Checks a scale's layout and its sign, and makes it an improvement from the `base_year` on.
    fn improvement_by(
        &mut self,
        taken: &Taken<LifeTable>,
        base_year: i32,
        call: &Call,
        span: Span,
    ) -> Outcome<Improvement> {
        let scale = taken.content.clone();
        let path = taken.origin.file.clone();
        if scale.rates.rows != Axis::Age
            || scale.rates.columns == Some(Axis::Duration)
            || scale.years == Years::Birth
        {
            let message = format!("{path} is not an improvement scale by age: it is {}", scale.layout());
            return Err(Problem::error(message).at(span));
        }

        let sign = self.choice(call, "improvement_sign", &[("positive", 1.0), ("negative", -1.0)])?;
        let is_confirmed = call.get("improvement_sign").is_some() && sign > 0.0;
        if !is_confirmed && let Some(warning) = sense::of_scale(&scale, sign) {
            self.warn(warning.within(&path).at(span));
        }
        Ok(Improvement { path, scale, base_year, sign })
    }
}
