//! The rows of a scenario file, which may come in any order, as paths.

use std::cmp::Ordering;
use std::ops::Range;
use std::path::Path;

use super::Scenarios;
use super::columns::{Layout, ScenarioColumns};
use super::gathering::{Gathered, ROUNDING, Scenario};
use crate::data::bytes::file_error;
use crate::data::line_ends::count_lines;
use crate::data::{Files, Origin, Reading, Sheet};
use crate::diagnostic::{Outcome, Problem, short};
use crate::numerics::mix;

/// A standard error needs this many scenarios.
const FEWEST_SCENARIOS: usize = 2;
/// A cash index whose first value is in this range is taken to have started at 1, rather than at 100, say.
const NEAR_ONE: Range<f64> = 0.5..2.0;

impl Scenarios {
    /// Reads the discount factors of a file, and those of the `wanted` quantities that it has.
    pub fn read(files: &Files, path: &Path, wanted: &ScenarioColumns) -> Outcome<Scenarios> {
        read(files, path, wanted).map_err(file_error)
    }

    /// Turns a cash index into discount factors. Without a row for today, the index is taken to start at 1.
    fn invert_cash(&mut self, heading: &str) -> Outcome<()> {
        let file = &self.name;
        let today = self.time(0.0);
        for path in 0..self.paths {
            let opening = today.map_or(1.0, |today| self.value(path, today, self.discount()));
            let first = self.value(path, 0, self.discount());
            if today.is_none() && !NEAR_ONE.contains(&first) {
                let first = short(first);
                let message =
                    format!("{file}: `{heading}` begins at {first}, and no row for t = 0 shows its start");
                return Err(Problem::error(message));
            }

            let rows = &self.rows[path * self.times.len()..][..self.times.len()];
            for &row in rows {
                let cash = &mut self.values[row as usize * self.columns.len()];
                if *cash <= 0.0 {
                    let label = &self.labels[path];
                    let message =
                        format!("{file}: `{heading}` must be above zero, and in scenario {label} it is not");
                    return Err(Problem::error(message));
                }
                *cash = opening / *cash;
            }
        }
        Ok(())
    }

    fn check_opening_discount(&self) -> Outcome<()> {
        if let Some(opening) = self.opening(self.discount())
            && (opening - 1.0).abs() > ROUNDING
        {
            let opening = short(opening);
            let message =
                format!("{}: the discount factor at t = 0 must be 1, but it is {opening}", self.name);
            return Err(
                Problem::error(message).help("a cash index is mapped with `--scenario-column cash=HEADER`")
            );
        }
        Ok(())
    }
}

fn read(files: &Files, path: &Path, wanted: &ScenarioColumns) -> Outcome<Scenarios> {
    let mut sheet = files.sheet(path, &Reading::default())?;
    let layout = wanted.layout(&mut sheet)?;
    let used = layout.used();
    sheet.infer_decimal(|column| column != layout.scenario && used.contains(&column));

    let mut gathered = Gathered::default();
    // Counting lines is quick, so a file that is too large is refused before it fills the memory.
    if files.exists(path) && sheet.workbook.is_none() {
        let lines = count_lines(files.open(path)?, path)?;
        gathered.expect_rows(lines.saturating_sub(layout.header.line), &layout, &sheet.name)?;
    }
    gathered.add_all(&mut sheet, &layout)?;
    gathered.check_complete(&sheet.name)?;

    let mut scenarios = as_paths(gathered, &sheet, &layout, wanted)?;
    if layout.is_cash {
        scenarios.invert_cash(layout.header.cell(layout.discount))?;
    }
    scenarios.check_opening_discount()?;
    Ok(scenarios)
}

/// Sorts the times, and shuffles the scenarios so that the batches behind the standard error are alike
/// even in a sorted file.
fn as_paths(
    gathered: Gathered,
    sheet: &Sheet,
    layout: &Layout,
    wanted: &ScenarioColumns,
) -> Outcome<Scenarios> {
    let file = &sheet.name;
    let hashes: Vec<u64> = gathered.scenarios.iter().map(shuffling_key).collect();
    let file_order = ranks(&hashes, u64::cmp);
    let time_ranks = ranks(&gathered.times, f64::total_cmp);
    let rows = gathered.row_index(&file_order, &time_ranks, file)?;

    let Gathered { mut scenarios, mut times, values, .. } = gathered;
    if scenarios.len() < FEWEST_SCENARIOS {
        return Err(Problem::error(format!("{file} needs at least two scenarios to give a standard error")));
    }
    scenarios.sort_by_cached_key(shuffling_key);
    times.sort_by(f64::total_cmp);

    let weights = if layout.weight.is_some() { relative_weights(&scenarios, file)? } else { None };
    let likelihood = if weights.is_some() { "weighted" } else { "equally likely" };
    let discounting = if layout.is_cash { "a cash index" } else { "discount factors" };
    let time_unit = if layout.times_a_year > 1.0 { "months" } else { "years" };
    let origin = Origin {
        unit: format!("{discounting}, by {time_unit}"),
        layout: format!("{} {likelihood} scenarios", scenarios.len()),
        ..sheet.origin_below("scenarios", &layout.header, &layout.used())
    };

    let mut columns = vec!["discount".to_owned()];
    columns.extend(layout.quantities.iter().map(|quantity| quantity.name.clone()));
    Ok(Scenarios {
        name: file.clone(),
        columns,
        times,
        paths: scenarios.len(),
        weights,
        origin,
        mapped: wanted.mapped.to_vec(),
        warnings: Vec::from_iter(wanted.warning_of_unused(layout, file)),
        labels: scenarios.into_iter().map(|scenario| scenario.label).collect(),
        file_order,
        values,
        rows,
    })
}

/// A hash of the label, so that the order of the file's rows changes no result.
fn shuffling_key(scenario: &Scenario) -> u64 {
    scenario.label.bytes().fold(0, |hash, byte| mix(hash, byte.into()))
}

/// For each of some things, its place once they are sorted.
fn ranks<T>(things: &[T], compare: impl Fn(&T, &T) -> Ordering) -> Vec<u32> {
    let mut order: Vec<usize> = (0..things.len()).collect();
    order.sort_by(|a, b| compare(&things[*a], &things[*b]));
    let mut ranks = vec![0; things.len()];
    for (rank, thing) in order.into_iter().enumerate() {
        ranks[thing] = rank as u32;
    }
    ranks
}

/// The weights scaled to a mean of 1, or `None` if they are all equal.
fn relative_weights(scenarios: &[Scenario], file: &str) -> Outcome<Option<Vec<f64>>> {
    let mut weights = vec![];
    for Scenario { label, line, weight } in scenarios {
        let Some(weight) = weight else {
            return Err(Problem::error(format!("{file}, line {line}: scenario {label} has no weight")));
        };
        weights.push(*weight);
    }
    if weights.iter().filter(|weight| **weight > 0.0).count() < FEWEST_SCENARIOS {
        let message = format!("{file} needs at least two scenarios with a weight to give a standard error");
        return Err(Problem::error(message));
    }
    if weights.iter().all(|weight| *weight == weights[0]) {
        return Ok(None);
    }

    let mean: f64 = weights.iter().map(|weight| weight / weights.len() as f64).sum();
    Ok(Some(weights.iter().map(|weight| weight / mean).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_monthly_cash_index_in_any_order_gives_discount_factors() {
        let text = "scenario,month,cash,weight\n2,6,160,3\n1,0,100,1\n2,0,80,\n1,6,125,1\n";
        let files = Files::bundled([("paths.csv".into(), text.into())]);
        let wanted = ScenarioColumns { quantities: vec![], mapped: &[] };
        let file = Scenarios::read(&files, Path::new("paths.csv"), &wanted).unwrap();

        assert_eq!(file.times, [0.0, 0.5]);
        for (number, discount, weight) in [(1, 0.8, 0.5), (2, 0.5, 1.5)] {
            let path = file.numbered(number).unwrap();
            assert_eq!(file.value(path, 1, file.discount()), discount);
            assert_eq!(file.weight(path), weight);
        }
    }
}
