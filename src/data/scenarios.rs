//! Scenario files: `scenario`, `t`, `discount`, and a column for each quantity.

use rustc_hash::FxHashMap;

use super::{Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::limits;
use crate::numerics::mix;

const NAMES: &[&str] = &["scenario", "path", "trial", "simulation", "scenario id"];
const TIMES: &[&str] = &["t", "time", "year", "years"];
const DISCOUNTS: &[&str] = &["discount", "deflator", "discount factor"];

/// Equally likely paths, all on the same times.
#[derive(Debug)]
pub struct Scenarios {
    pub name: String,
    pub columns: Vec<String>,
    /// In years from the opening of the market.
    pub times: Vec<f64>,
    pub paths: usize,
    discount: usize,
    values: Vec<f64>,
    /// Path by path and time by time, the row of `values`.
    rows: Vec<u32>,
}

/// Two neighbouring times of a file, and a share of the way from one to the other.
#[derive(Clone, Copy)]
pub struct Between {
    pub earlier: usize,
    pub later: usize,
    pub share: f64,
}

impl Scenarios {
    pub fn value(&self, path: usize, time: usize, column: usize) -> f64 {
        self.values[self.rows[path * self.times.len() + time] as usize * self.columns.len() + column]
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column == name)
            .or_else(|| self.columns.iter().position(|column| plain(column) == plain(name)))
    }

    pub fn discount(&self) -> usize {
        self.discount
    }

    /// A column's value at time 0, if the file has that time.
    pub fn opening(&self, column: usize) -> Option<f64> {
        self.time(0.0).map(|time| self.value(0, time, column))
    }

    /// The file's time that is `years`, allowing for months written to three places.
    pub fn time(&self, years: f64) -> Option<usize> {
        let distance = |time: &usize| (self.times[*time] - years).abs();
        let above = self.times.partition_point(|time| *time < years);
        (above.saturating_sub(1)..self.times.len().min(above + 1))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .filter(|time| distance(time) < 6e-4)
    }

    /// Where a time lies among the file's, if it is within them.
    pub fn between(&self, years: f64) -> Option<Between> {
        if let Some(time) = self.time(years) {
            return Some(Between { earlier: time, later: time, share: 0.0 });
        }
        let later = self.times.partition_point(|time| *time < years);
        let earlier = later.checked_sub(1)?;
        let share = (years - self.times[earlier]) / (self.times.get(later)? - self.times[earlier]);
        Some(Between { earlier, later, share })
    }

    pub fn read(mut sheet: Sheet) -> Outcome<Scenarios> {
        let find = |row: &Row| Some([row.find(NAMES)?, row.find(TIMES).or(row.find(&["month"]))?]);
        let Some((header, fixed)) = sheet
            .header(|row| find(row).is_some())
            .and_then(|header| find(&header).map(|fixed| (header, fixed)))
        else {
            let message =
                format!("{} is not a scenario file: it needs the columns `scenario` and `t`", sheet.name);
            return Err(Problem::error(message).help(format!(
                "it has {}; `valuary scenarios` writes an example",
                listed(&sheet.likely_header())
            )));
        };
        if sheet.sample().next().is_none() {
            return Err(sheet.problem(&header, "there are no rows below the header"));
        }
        let per_year = if header.find(TIMES).is_some() { 1.0 } else { 12.0 };
        let columns = sheet.numeric_columns(&header, &fixed)?;
        let discount = header
            .find(DISCOUNTS)
            .and_then(|found| columns.iter().position(|column| *column == found))
            .ok_or_else(|| {
                sheet
                    .problem(&header, "there is no column `discount`")
                    .help("add each path's discount factor from time 0, which is 1 over its cash account")
            })?;
        let (mut row, mut values, mut keys) = (Row::default(), vec![], vec![]);
        let mut numbers: FxHashMap<String, u64> = FxHashMap::default();
        while sheet.next(&mut row)? {
            if row.filled().count() == 1 && sheet.is_remark(&row) {
                continue;
            }
            row.check_width(&header).map_err(|problem| sheet.problem(&row, problem.summary()))?;
            limits::at_most((values.len() + 4 * keys.len()) as f64, limits::SCENARIO_CELLS, "numbers")
                .map_err(|problem| problem.within(&sheet.name))?;
            // Shuffled, so that the batches behind the standard error are alike even in a sorted file.
            let name = row.cell(fixed[0]);
            let place = numbers.get(name).copied().unwrap_or_else(|| {
                let place = name.bytes().fold(0, |hash, byte| mix(hash, byte.into()));
                *numbers.entry(name.to_owned()).or_insert(place)
            });
            keys.push((place, sheet.number(&row, fixed[1])? / per_year, keys.len() as u32, row.line as u32));
            columns
                .iter()
                .try_for_each(|column| sheet.number(&row, *column).map(|value| values.push(value)))?;
        }
        keys.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut times: Vec<f64> = keys.iter().map(|key| key.1).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        if let Some(path) = keys
            .chunk_by(|a, b| a.0 == b.0)
            .find(|path| !path.iter().map(|key| key.1).eq(times.iter().copied()))
        {
            let name = numbers.iter().find(|entry| *entry.1 == path[0].0).map_or("", |entry| entry.0);
            let (line, fault) = match path.windows(2).find(|pair| pair[0].1 == pair[1].1) {
                Some(pair) => (pair[1].3, format!("a second row for t = {}", short(pair[1].1))),
                None => (
                    path[0].3,
                    format!(
                        "no row for t = {}",
                        short(
                            *times.iter().find(|time| path.iter().all(|key| key.1 != **time)).unwrap_or(&0.0)
                        )
                    ),
                ),
            };
            Err(Problem::error(format!("{}, line {line}: scenario {name} has {fault}", sheet.name)))?;
        }
        if numbers.len() < 2 {
            return Err(Problem::error(format!(
                "{} needs at least two scenarios to give a standard error",
                sheet.name
            )));
        }
        let columns = columns.iter().map(|column| header.cell(*column).to_owned()).collect();
        let file = Scenarios {
            name: sheet.name,
            columns,
            times,
            paths: numbers.len(),
            discount,
            values,
            rows: keys.iter().map(|key| key.2).collect(),
        };
        match file.opening(discount).filter(|opening| (opening - 1.0).abs() > 1e-6) {
            Some(opening) => Err(Problem::error(format!(
                "{}: the discount factor at t = 0 must be 1, but it is {}",
                file.name,
                short(opening)
            ))),
            None => Ok(file),
        }
    }
}
