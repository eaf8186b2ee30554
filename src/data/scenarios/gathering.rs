//! The rows of a scenario file, gathered in the order in which they come.

use rustc_hash::FxHashMap;

use super::columns::Layout;
use crate::data::{Row, Sheet};
use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

/// The relative rounding that is allowed in a discount factor of 1, or in weights that should be equal.
pub const ROUNDING: f64 = 1e-6;
/// Marks a time that a path has no row for. An `Option` would double the size of the index.
const MISSING: u32 = u32::MAX;

/// What is known of a scenario besides its rows.
pub struct Scenario {
    pub label: Box<str>,
    /// The line on which it first appears.
    pub line: usize,
    /// As the file gives it, if it has so far.
    pub weight: Option<f64>,
}

/// Where a row belongs, by the order in which scenarios and times first appear.
struct Slot {
    scenario: u32,
    time: u32,
    line: u32,
}

/// All rows so far. Scenarios and times are numbered in the order in which they first appear.
#[derive(Default)]
pub struct Gathered {
    pub scenarios: Vec<Scenario>,
    by_label: FxHashMap<Box<str>, u32>,
    /// In years.
    pub times: Vec<f64>,
    /// The number of each time, by its bits.
    by_time: FxHashMap<u64, u32>,
    /// One for each row.
    slots: Vec<Slot>,
    /// Row by row, the discount factor or cash index and then the quantities.
    pub values: Vec<f64>,
}

/// Makes room in a vector, with an error instead of an abort if there is none.
fn reserve<T>(vector: &mut Vec<T>, more: usize, file: &str) -> Outcome<()> {
    vector.try_reserve(more).map_err(|_| {
        Problem::error(format!("{file} is too large for the memory that is available"))
            .help("use fewer scenarios or fewer times")
    })
}

fn check_size(rows: usize, layout: &Layout, file: &str) -> Outcome<()> {
    let numbers = rows as f64 * layout.header.filled().count() as f64;
    limits::at_most(numbers, limits::SCENARIO_CELLS, "numbers").map_err(|problem| problem.within(file))
}

impl Gathered {
    /// Makes room for so many rows, or refuses a file that is too large.
    pub fn expect_rows(&mut self, rows: usize, layout: &Layout, file: &str) -> Outcome<()> {
        check_size(rows, layout, file)?;
        reserve(&mut self.values, rows * layout.values_a_row(), file)?;
        reserve(&mut self.slots, rows, file)
    }

    /// Takes all remaining rows of a sheet.
    pub fn add_all(&mut self, sheet: &mut Sheet, layout: &Layout) -> Outcome<()> {
        let mut row = Row::default();
        while sheet.next(&mut row)? {
            let is_a_remark = row.cell(layout.time).is_empty() && row.is_lone_remark();
            if !is_a_remark {
                self.add(sheet, &row, layout)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, sheet: &Sheet, row: &Row, layout: &Layout) -> Outcome<()> {
        sheet.check_width(row, &layout.header)?;
        check_size(self.slots.len() + 1, layout, &sheet.name)?;

        let scenario = self.scenario(sheet, row, layout.scenario)?;
        // A weight may stand on one row of its scenario, or on all.
        if let Some(column) = layout.weight
            && !row.cell(column).is_empty()
        {
            self.scenarios[scenario as usize].weigh(sheet, row, column)?;
        }
        let time = self.time(sheet.number(row, layout.time)? / layout.times_a_year);
        reserve(&mut self.slots, 1, &sheet.name)?;
        self.slots.push(Slot { scenario, time, line: row.line as u32 });

        reserve(&mut self.values, layout.values_a_row(), &sheet.name)?;
        self.values.push(sheet.number(row, layout.discount)?);
        for quantity in &layout.quantities {
            self.values.push(sheet.number(row, quantity.column)?);
        }
        Ok(())
    }

    /// The number of the scenario whose label is in this cell.
    fn scenario(&mut self, sheet: &Sheet, row: &Row, column: usize) -> Outcome<u32> {
        let label = row.cell(column);
        if let Some(&known) = self.by_label.get(label) {
            return Ok(known);
        }
        let number = self.scenarios.len() as u32;
        reserve(&mut self.scenarios, 1, &sheet.name)?;
        self.by_label.insert(label.into(), number);
        self.scenarios.push(Scenario { label: label.into(), line: row.line, weight: None });
        Ok(number)
    }

    /// The number of a time.
    fn time(&mut self, years: f64) -> u32 {
        // Adding zero turns -0 into 0, whose bits differ.
        let years = years + 0.0;
        let next_number = self.times.len() as u32;
        let number = *self.by_time.entry(years.to_bits()).or_insert(next_number);
        if number == next_number {
            self.times.push(years);
        }
        number
    }

    /// Refuses the first scenario that lacks a time.
    pub fn check_complete(&self, file: &str) -> Outcome<()> {
        let mut counts = vec![0; self.scenarios.len()];
        for slot in &self.slots {
            counts[slot.scenario as usize] += 1;
        }
        if let Some(scenario) = counts.iter().position(|count| *count < self.times.len())
            && let Some(missing) = self.earliest_missing_time(scenario)
        {
            let Scenario { label, line, .. } = &self.scenarios[scenario];
            let message =
                format!("{file}, line {line}: scenario {label} has no row for t = {}", short(missing));
            return Err(Problem::error(message));
        }
        Ok(())
    }

    fn earliest_missing_time(&self, scenario: usize) -> Option<f64> {
        let mut is_there = vec![false; self.times.len()];
        for slot in self.slots.iter().filter(|slot| slot.scenario as usize == scenario) {
            is_there[slot.time as usize] = true;
        }
        let missing = (0..self.times.len()).filter(|time| !is_there[*time]);
        missing.map(|time| self.times[time]).reduce(f64::min)
    }

    /// Path by path and time by time, the number of its row. `paths` gives each scenario its path, and
    /// `time_ranks` gives each time its place in increasing order.
    pub fn row_index(&self, paths: &[u32], time_ranks: &[u32], file: &str) -> Outcome<Vec<u32>> {
        let times = time_ranks.len();
        let mut rows = vec![];
        reserve(&mut rows, paths.len() * times, file)?;
        rows.resize(paths.len() * times, MISSING);

        for (number, slot) in self.slots.iter().enumerate() {
            let path = paths[slot.scenario as usize] as usize;
            let time = time_ranks[slot.time as usize] as usize;
            let row = &mut rows[path * times + time];
            if *row != MISSING {
                let label = &self.scenarios[slot.scenario as usize].label;
                let years = short(self.times[slot.time as usize]);
                let message =
                    format!("{file}, line {}: scenario {label} has a second row for t = {years}", slot.line);
                return Err(Problem::error(message));
            }
            *row = number as u32;
        }
        Ok(rows)
    }
}

impl Scenario {
    /// Takes the weight in a cell, which must agree with any that an earlier row gave.
    fn weigh(&mut self, sheet: &Sheet, row: &Row, column: usize) -> Outcome<()> {
        let label = &self.label;
        let weight = sheet.number(row, column)?;
        if weight < 0.0 {
            return Err(sheet.problem(row, format!("scenario {label} has a negative weight")));
        }
        if let Some(known) = self.weight
            && (weight - known).abs() > ROUNDING * weight
        {
            let message = format!("scenario {label} has the weights {} and {}", short(known), short(weight));
            let help = "a scenario has one weight; rename the column if it is something else";
            return Err(sheet.problem(row, message).help(help));
        }
        self.weight = Some(weight);
        Ok(())
    }
}
