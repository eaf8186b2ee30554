//! A table's numbers as its file has them, with the words around them.

use std::collections::BTreeSet;

use super::keys::{End, Key};
use super::roles::Role;
use crate::data::numbers::Number;
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, RateGrid};
use crate::limits;

/// A table whose cells have been read, but not yet given a meaning.
pub struct Raw {
    pub name: String,
    /// The chosen column's header, from top to bottom.
    pub header: Vec<String>,
    /// The parts of the header that stand over a neighbour.
    pub inherited: Vec<String>,
    /// The first cell that a spreadsheet failed to work out, which counts as blank.
    pub fault: Option<String>,
    /// Free text above the table, with the nearest line last.
    pub title: Vec<String>,
    /// Free text among and below its rows.
    pub notes: Vec<String>,
    pub role: Role,
    /// The heading of the keys of the rows, with any words that a formula adds to it.
    pub row_heading: String,
    /// The heading of the durations or years.
    pub column_heading: String,
    pub rows: Axis,
    /// The second axis, if there is one.
    pub columns: Option<Axis>,
    pub entries: Vec<Entry>,
    /// What the format or the layout says of a select table.
    pub select: Select,
    /// The declared gap between the ages at issue of a select table. The default is 1.
    pub row_step: i32,
    /// Where it stands on its sheet.
    pub cells: String,
}

/// One cell of a table, with its keys.
#[derive(Clone, Copy)]
pub struct Entry {
    pub row: Key,
    /// It is 0 where there is one axis.
    pub column: Key,
    /// A blank cell has none.
    pub number: Option<Number>,
    /// The line of the file, where it is known.
    pub line: Option<usize>,
}

/// What a file's format or layout says of a select table.
#[derive(Default)]
pub struct Select {
    /// Whether the rows are ages at issue unless something says otherwise.
    pub is_by_issue_age: bool,
    /// Whether the last duration stands for all later ones too.
    pub is_last_column_ultimate: bool,
    /// Rates by attained age in a table of their own.
    pub ultimate: Vec<Entry>,
}

impl Raw {
    /// An empty table along these axes.
    pub fn new(name: String, rows: Axis, columns: Option<Axis>) -> Raw {
        Raw {
            name,
            header: vec![],
            inherited: vec![],
            fault: None,
            title: vec![],
            notes: vec![],
            role: Role::Unnamed,
            row_heading: String::new(),
            column_heading: String::new(),
            rows,
            columns,
            entries: vec![],
            select: Select::default(),
            row_step: 1,
            cells: String::new(),
        }
    }

    /// Whether its rows are ages, and it is no select table.
    pub fn is_by_attained_age(&self) -> bool {
        self.rows == Axis::Age && self.columns != Some(Axis::Duration)
    }

    /// Where `20-25` is followed by `25-30`, makes each run stop short of its last number.
    pub fn part_touching_runs(&mut self) {
        let keys = self.entries.iter().map(|entry| entry.row);
        let mut runs = keys.filter(|key| key.end == End::Closed && key.last > key.first);
        let ends: BTreeSet<i32> = runs.clone().map(|key| key.last).collect();
        if !runs.any(|key| ends.contains(&key.first)) {
            return;
        }
        for entry in self.entries.iter_mut().filter(|entry| entry.row.end == End::Closed) {
            entry.row.last = entry.row.first.max(entry.row.last - 1);
        }
    }

    /// The numbers of all cells that are not blank.
    pub fn numbers(&self) -> impl Iterator<Item = Number> {
        self.entries.iter().filter_map(|entry| entry.number)
    }

    /// The numbers under a unit's divisor. A group of ages has its number at its first age only.
    pub fn grid(&self, divisor: f64) -> Outcome<RateGrid> {
        let mut grid = RateGrid::new(self.rows, self.columns);
        grid.row_step = self.row_step;
        let is_grouped = |key: Key| self.is_by_attained_age() && key.end == End::Closed;
        fill(&mut grid, &self.entries, divisor, is_grouped)?;
        Ok(grid)
    }

    /// The ultimate rates under a unit's divisor, if they are in a table of their own.
    pub fn ultimate_grid(&self, divisor: f64) -> Outcome<Option<RateGrid>> {
        let mut grid = RateGrid::new(Axis::Age, None);
        fill(&mut grid, &self.select.ultimate, divisor, |_| false)?;
        Ok((!grid.is_empty()).then_some(grid))
    }
}

/// Puts each entry into every cell that its keys cover.
fn fill(
    grid: &mut RateGrid,
    entries: &[Entry],
    divisor: f64,
    is_grouped: impl Fn(Key) -> bool,
) -> Outcome<()> {
    let mut cells = 0;
    for &Entry { row, column, number, line } in entries {
        let rate = number.map(|number| number.under(divisor));
        let located = |problem: Problem| match line {
            Some(line) => problem.within(format!("line {line}")),
            None => problem,
        };
        let last_row = if is_grouped(row) { row.first } else { row.last };
        // `<= 1950` is not spread over all years from 0.
        let is_an_open_year = column.end == End::AndBelow && grid.columns == Some(Axis::Year);
        let first_column = if is_an_open_year { column.last } else { column.first };

        for row in row.first..=last_row {
            for column in first_column..=column.last {
                grid.insert(row, column, rate).map_err(located)?;
                cells += 1;
            }
        }
        limits::at_most(f64::from(cells), limits::SHEET_CELLS, "cells")?;
    }
    Ok(())
}
