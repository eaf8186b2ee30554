//! The rows of a scenario file, which may come in any order, as paths.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::columns::Layout;
use super::{ScenarioColumns, Scenarios};
use crate::data::parts::count_lines;
use crate::data::{Files, Origin, Reading, Row, Sheet};
use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;
use crate::numerics::mix;

/// Marks a time that a path has no row for.
const MISSING: u32 = u32::MAX;
/// Rounding in a discount factor of 1, or in weights that should be equal.
const ROUNDING: f64 = 1e-6;

/// A scenario as it first appears.
struct Seen {
    label: Box<str>,
    line: usize,
    weight: f64,
}

/// Where a row belongs, by the order in which scenarios and times first appear.
struct Slot {
    scenario: u32,
    time: u32,
    line: u32,
}

#[derive(Default)]
struct Gathered {
    scenarios: Vec<Seen>,
    by_label: FxHashMap<Box<str>, u32>,
    times: Vec<f64>,
    by_time: FxHashMap<u64, u32>,
    slots: Vec<Slot>,
    values: Vec<f64>,
}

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
    fn scenario(&mut self, sheet: &Sheet, row: &Row, layout: &Layout) -> Outcome<u32> {
        let label = row.cell(layout.scenario);
        let place = self.by_label.get(label).copied().unwrap_or(self.scenarios.len() as u32);
        if place as usize == self.scenarios.len() {
            reserve(&mut self.scenarios, 1, &sheet.name)?;
            self.by_label.insert(label.into(), place);
            self.scenarios.push(Seen { label: label.into(), line: row.line, weight: f64::NAN });
        }
        // A weight may stand on one row of its scenario, or on all.
        let Some(column) = layout.weight.filter(|column| !row.cell(*column).is_empty()) else {
            return Ok(place);
        };
        let weight = sheet.number(row, column)?;
        let known = &mut self.scenarios[place as usize].weight;
        if weight < 0.0 {
            return Err(sheet.problem(row, format!("scenario {label} has a negative weight")));
        }
        if (weight - *known).abs() > ROUNDING * weight {
            let message = format!("scenario {label} has the weights {} and {}", short(*known), short(weight));
            return Err(sheet
                .problem(row, message)
                .help("a scenario has one weight; rename the column if it is something else"));
        }
        *known = weight;
        Ok(place)
    }

    fn add(&mut self, sheet: &Sheet, row: &Row, layout: &Layout) -> Outcome<()> {
        row.check_width(&layout.header).map_err(|problem| sheet.problem(row, problem.summary()))?;
        check_size(self.slots.len() + 1, layout, &sheet.name)?;
        let scenario = self.scenario(sheet, row, layout)?;
        let years = sheet.number(row, layout.time)? / layout.times_a_year + 0.0;
        let time = *self.by_time.entry(years.to_bits()).or_insert(self.times.len() as u32);
        if time as usize == self.times.len() {
            self.times.push(years);
        }
        reserve(&mut self.slots, 1, &sheet.name)?;
        self.slots.push(Slot { scenario, time, line: row.line as u32 });
        reserve(&mut self.values, 1 + layout.quantities.len(), &sheet.name)?;
        self.values.push(sheet.number(row, layout.discount)?);
        for (column, _) in &layout.quantities {
            self.values.push(sheet.number(row, *column)?);
        }
        Ok(())
    }

    /// The first scenario that lacks a time.
    fn incomplete(&self, file: &str) -> Option<Problem> {
        let mut counts = vec![0; self.scenarios.len()];
        for slot in &self.slots {
            counts[slot.scenario as usize] += 1;
        }
        let short_one = counts.iter().position(|count| *count < self.times.len())?;
        let mut is_there = vec![false; self.times.len()];
        for slot in self.slots.iter().filter(|slot| slot.scenario as usize == short_one) {
            is_there[slot.time as usize] = true;
        }
        let missing =
            self.times.iter().zip(is_there).filter(|time| !time.1).map(|time| *time.0).reduce(f64::min)?;
        let Seen { label, line, .. } = &self.scenarios[short_one];
        Some(Problem::error(format!(
            "{file}, line {line}: scenario {label} has no row for t = {}",
            short(missing)
        )))
    }

    /// Path by path and time by time, the place of its row. The arguments give the places of scenarios and times.
    fn rows(&self, paths: &[u32], times: &[u32], file: &str) -> Outcome<Vec<u32>> {
        let mut rows = vec![];
        reserve(&mut rows, paths.len() * times.len(), file)?;
        rows.resize(paths.len() * times.len(), MISSING);
        for (slot, place) in self.slots.iter().zip(0..) {
            let row = &mut rows
                [paths[slot.scenario as usize] as usize * times.len() + times[slot.time as usize] as usize];
            if std::mem::replace(row, place) != MISSING {
                let label = &self.scenarios[slot.scenario as usize].label;
                let time = short(self.times[slot.time as usize]);
                return Err(Problem::error(format!(
                    "{file}, line {}: scenario {label} has a second row for t = {time}",
                    slot.line
                )));
            }
        }
        Ok(rows)
    }
}

/// For each of `count` things, its place once they are sorted.
fn ranks(count: usize, compare: impl Fn(usize, usize) -> std::cmp::Ordering) -> Vec<u32> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|a, b| compare(*a, *b));
    let mut ranks = vec![0; count];
    for (thing, rank) in order.into_iter().zip(0..) {
        ranks[thing] = rank;
    }
    ranks
}

/// Scaled to a mean of 1; `None` if they are equal.
fn weights(scenarios: &[Seen], file: &str) -> Outcome<Option<Vec<f64>>> {
    if let Some(Seen { label, line, .. }) = scenarios.iter().find(|seen| seen.weight.is_nan()) {
        return Err(Problem::error(format!("{file}, line {line}: scenario {label} has no weight")));
    }
    if scenarios.iter().filter(|seen| seen.weight > 0.0).count() < 2 {
        return Err(Problem::error(format!(
            "{file} needs at least two scenarios with a weight to give a standard error"
        )));
    }
    let mean: f64 = scenarios.iter().map(|seen| seen.weight / scenarios.len() as f64).sum();
    let are_equal = scenarios.iter().all(|seen| seen.weight == scenarios[0].weight);
    Ok((!are_equal).then(|| scenarios.iter().map(|seen| seen.weight / mean).collect()))
}

fn gather(files: &Files, path: &Path, sheet: &mut Sheet, layout: &Layout) -> Outcome<Gathered> {
    let mut gathered = Gathered::default();
    // Counting lines is quick, so a file that is too large is refused before it fills the memory.
    if files.exists(path) && sheet.workbook.is_none() {
        let rows = count_lines(files.open(path)?, path)?.saturating_sub(layout.header.line);
        check_size(rows, layout, &sheet.name)?;
        reserve(&mut gathered.values, rows * (1 + layout.quantities.len()), &sheet.name)?;
        reserve(&mut gathered.slots, rows, &sheet.name)?;
    }
    let mut row = Row::default();
    while sheet.next(&mut row)? {
        let is_a_remark = row.cell(layout.time).is_empty() && row.filled().count() == 1 && row.is_remark();
        if !is_a_remark {
            gathered.add(sheet, &row, layout)?;
        }
    }
    Ok(gathered)
}

impl Scenarios {
    pub fn read(files: &Files, path: &Path, wanted: &ScenarioColumns) -> Outcome<Scenarios> {
        let mut sheet = files.sheet(path, &Reading::default())?;
        let layout = wanted.layout(&mut sheet)?;
        sheet.infer_decimal(|column| column != layout.scenario && layout.used().contains(&column));
        let gathered = gather(files, path, &mut sheet, &layout)?;
        let name = sheet.name.clone();
        gathered.incomplete(&name).map_or(Ok(()), Err)?;
        // Shuffled, so that the batches behind the standard error are alike even in a sorted file.
        let hash = |seen: &Seen| seen.label.bytes().fold(0, |hash, byte| mix(hash, byte.into()));
        let hashes: Vec<u64> = gathered.scenarios.iter().map(hash).collect();
        let file_order = ranks(hashes.len(), |a, b| hashes[a].cmp(&hashes[b]));
        let time_order = ranks(gathered.times.len(), |a, b| gathered.times[a].total_cmp(&gathered.times[b]));
        let rows = gathered.rows(&file_order, &time_order, &name)?;
        let Gathered { mut scenarios, mut times, values, .. } = gathered;
        if scenarios.len() < 2 {
            return Err(Problem::error(format!(
                "{name} needs at least two scenarios to give a standard error"
            )));
        }
        scenarios.sort_by_cached_key(hash);
        times.sort_by(f64::total_cmp);
        let weights = layout.weight.map(|_| weights(&scenarios, &name)).transpose()?.flatten();
        let origin = Origin {
            unit: format!(
                "{}, by {}",
                if layout.is_cash { "a cash index" } else { "discount factors" },
                if layout.times_a_year > 1.0 { "months" } else { "years" }
            ),
            layout: format!(
                "{} {} scenarios",
                scenarios.len(),
                if weights.is_some() { "weighted" } else { "equally likely" }
            ),
            ..sheet.origin_below("scenarios", &layout.header, &layout.used())
        };
        let mut file = Scenarios {
            columns: ["discount".to_owned()]
                .into_iter()
                .chain(layout.quantities.iter().map(|quantity| quantity.1.clone()))
                .collect(),
            times,
            paths: scenarios.len(),
            weights,
            origin,
            mapped: wanted.mapped.to_vec(),
            warnings: Vec::from_iter(wanted.warning_of_unused(&layout, &name)),
            labels: scenarios.into_iter().map(|seen| seen.label).collect(),
            file_order,
            values,
            rows,
            name,
        };
        if layout.is_cash {
            file.invert_cash(layout.header.cell(layout.discount))?;
        }
        match file.opening(file.discount()).filter(|opening| (opening - 1.0).abs() > ROUNDING) {
            Some(opening) => {
                let message = format!(
                    "{}: the discount factor at t = 0 must be 1, but it is {}",
                    file.name,
                    short(opening)
                );
                Err(Problem::error(message)
                    .help("a cash index is mapped with `--scenario-column cash=HEADER`"))
            }
            None => Ok(file),
        }
    }

    /// Turns a cash index into discount factors. Without a row for today, the index is taken to start at 1.
    fn invert_cash(&mut self, heading: &str) -> Outcome<()> {
        let today = self.time(0.0);
        for path in 0..self.paths {
            let opening = today.map_or(1.0, |today| self.value(path, today, self.discount()));
            let first = self.value(path, 0, self.discount());
            if today.is_none() && !(0.5..2.0).contains(&first) {
                let message = format!(
                    "{}: `{heading}` begins at {}, and no row for t = 0 shows its start",
                    self.name,
                    short(first)
                );
                return Err(Problem::error(message));
            }
            for row in &self.rows[path * self.times.len()..][..self.times.len()] {
                let cash = &mut self.values[*row as usize * self.columns.len()];
                if *cash <= 0.0 {
                    return Err(Problem::error(format!(
                        "{}: `{heading}` must be above zero, and in scenario {} it is not",
                        self.name, self.labels[path]
                    )));
                }
                *cash = opening / *cash;
            }
        }
        Ok(())
    }
}
