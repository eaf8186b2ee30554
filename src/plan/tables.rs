//! `table(…)` with its params.

use std::path::PathBuf;

use super::Planner;
use crate::data::{BaseTable, Reading, Taken, is_mortality};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::ir::Call;
use crate::life::{Axis, Content, Fractional, Improvement, Life, LifeTable, TableRates, Years, sense};
use crate::numerics::whole;

impl Planner<'_> {
    fn calendar_year(&mut self, call: &Call, label: &str) -> Outcome<Option<i32>> {
        let is_year = |year: f64| whole(year).is_some_and(|year| (1500..=2500).contains(&year));
        Ok(self.argument_that(call, label, "is a calendar year", is_year)?.map(|year| year.round() as i32))
    }

    /// Passes on the warnings that a file may have been misread.
    pub(super) fn heed<T>(&mut self, taken: &Taken<T>, span: Span) {
        for doubt in &taken.doubts {
            self.warn(doubt.clone().at(span));
        }
    }

    fn table_reading(&mut self, call: &Call) -> Outcome<Reading> {
        Ok(Reading {
            column: self.word(call, "table")?.or(self.word(call, "column")?),
            per: self.argument_that(call, "per", "must be at least 1", |per| per >= 1.0)?,
            rows: self.word(call, "rows")?,
            years: self.word(call, "years")?,
            grouped: self.word(call, "grouped")?,
            ..self.reading(call)?
        })
    }

    pub(super) fn read_table(
        &mut self,
        name: &str,
        call: &Call,
        age: Option<f64>,
        span: Span,
    ) -> Outcome<TableRates> {
        let reading = self.table_reading(call)?;
        let taken = self.files.table(&self.path(call.positional[0])?, &reading)?;
        self.heed(&taken, span);
        let table = taken.content.clone();
        let path = taken.origin.file.clone();
        if table.content == Content::Improvement {
            let help = "name it in `improvement:`, beside a table of mortality";
            return Err(Problem::error(format!(
                "{path} is an improvement scale, not a table of probabilities"
            ))
            .help(help));
        }
        if age.is_none() && table.rates.rows == Axis::Age {
            return Err(Problem::error(format!("{path} is {}, so `table` needs `age:`", table.layout())));
        }
        if let Some(warning) = table.unlike_mortality.clone().filter(|_| is_mortality(name, &table)) {
            self.warn(warning.within(&path).at(span));
        }
        let improvement = self.read_improvement(call, &taken, &reading)?;
        let life = self.life(call, age.unwrap_or(0.0), &taken, improvement.is_some(), span)?;
        let scale = self.argument_that(call, "scale", "lies between 0% and 2000%", |scale| {
            (0.0..=20.0).contains(&scale)
        })?;
        let fractional = [("constant_force", Fractional::ConstantForce), ("uniform", Fractional::Uniform)];
        Ok(TableRates {
            path,
            table,
            life,
            scale: scale.unwrap_or(1.0),
            improvement,
            fractional: self.choice(call, "fractional", &fractional)?,
            is_closed: self.argument(call, "closed")?.is_some_and(|truth| truth != 0.0),
        })
    }

    /// The life's place in the calendar.
    fn life(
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
        let by_year = table.rates.columns == Some(Axis::Year) || is_improved;
        let help = "`year:` is the calendar year of issue, and follows the life from there; `period:` keeps one year's rates throughout";
        match (year, period) {
            (Some(_), Some(_)) => {
                return Err(Problem::error("give `year:` or `period:`, not both").help(help));
            }
            (None, None) if by_year => {
                let message =
                    format!("the rates depend on the calendar year: {path} covers {}", table.range());
                return Err(Problem::error(message).help(help));
            }
            (Some(_), _) | (_, Some(_)) if !by_year => {
                let message = format!("{path} is {}, so the calendar year has no effect", table.layout());
                self.warn(Problem::warning(message).at(span));
            }
            (Some(year), None)
                if table.years == Years::Birth
                    && call.get("years").is_none()
                    && year <= table.rates.column_range().1 =>
            {
                let born = year - age as i32;
                let message = format!(
                    "{path} is by year of birth, and `year:` is the year of issue, so this life was born in {born}"
                );
                self.warn(
                    Problem::warning(message).at(span).help("if that is meant, add `years: \"birth\"`"),
                );
            }
            _ => {}
        }
        Ok(Life { age, year: year.or(period).unwrap_or(0), is_period: period.is_some() })
    }

    fn read_improvement(
        &mut self,
        call: &Call,
        table: &Taken<LifeTable>,
        of_table: &Reading,
    ) -> Outcome<Option<Improvement>> {
        let (id, base_year) = match (call.get("improvement"), self.calendar_year(call, "base_year")?) {
            (Some(id), Some(base_year)) => (id, base_year),
            (None, None) => {
                return match call.named.iter().find(|(label, _)| label.starts_with("improvement_")) {
                    Some((label, _)) => Err(Problem::error(format!(
                        "`{label}:` goes with `improvement:`, the file of the scale"
                    ))),
                    None => Ok(None),
                };
            }
            _ => {
                return Err(Problem::error(
                    "`improvement:` goes with `base_year:`, the calendar year that the table describes",
                ));
            }
        };
        let span = self.span(id);
        let path = self.path(id)?;
        let real = |path: PathBuf| path.canonicalize().unwrap_or(path);
        let of_the_table = self.path(call.positional[0])?;
        let is_one_file = path == of_the_table
            || path.file_name() == of_the_table.file_name() && real(path.clone()) == real(of_the_table);
        let sheet = self.word(call, "improvement_sheet")?.or(of_table.sheet.clone().filter(|_| is_one_file));
        let cells = self.word(call, "improvement_cells")?;
        let is_beside = is_one_file && sheet == of_table.sheet && cells.is_none();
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
        self.heed(&taken, span);
        let scale = taken.content.clone();
        let path = taken.origin.file.clone();
        if scale.rates.rows != Axis::Age
            || scale.rates.columns == Some(Axis::Duration)
            || scale.years == Years::Birth
        {
            return Err(Problem::error(format!(
                "{path} is not an improvement scale by age: it is {}",
                scale.layout()
            ))
            .at(span));
        }
        let sign = self.choice(call, "improvement_sign", &[("positive", 1.0), ("negative", -1.0)])?;
        let is_confirmed = call.get("improvement_sign").is_some() && sign > 0.0;
        if let Some(warning) = sense::of_scale(&scale, sign).filter(|_| !is_confirmed) {
            self.warn(warning.within(&path).at(span));
        }
        Ok(Some(Improvement { path, scale, base_year, sign }))
    }
}
