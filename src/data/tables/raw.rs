//! A table's numbers as its file has them, with the words around them.

use std::collections::BTreeSet;

use super::keys::{End, Key};
use super::roles::Role;
use crate::data::numbers::Number;
use crate::diagnostic::Outcome;
use crate::life::{Axis, RateGrid};

pub struct Raw {
    pub name: String,
    /// The chosen column's header, from top to bottom.
    pub header: Vec<String>,
    /// The parts of it that stand over a neighbour.
    pub inherited: Vec<String>,
    /// The first cell that a spreadsheet failed to work out, which counts as blank.
    pub fault: Option<String>,
    /// Free text above the table, with the nearest line last.
    pub title: Vec<String>,
    pub notes: Vec<String>,
    pub role: Role,
    /// The headings of the ages, and of the durations or years.
    pub row_heading: String,
    pub column_heading: String,
    pub rows: Axis,
    pub columns: Option<Axis>,
    pub entries: Vec<Entry>,
    /// What the format or the layout says of a select table.
    pub select: Select,
    /// The declared gap between the ages at issue of a select table.
    pub row_step: i32,
    /// Where it stands on its sheet.
    pub cells: String,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub row: Key,
    /// 0 where there is one axis.
    pub column: Key,
    pub number: Option<Number>,
    /// 0 where it is not known.
    pub line: usize,
}

#[derive(Default)]
pub struct Select {
    /// Whether the rows are ages at issue unless something says otherwise.
    pub is_by_issue_age: bool,
    pub is_last_column_ultimate: bool,
    /// Rates by attained age in a table of their own.
    pub ultimate: Vec<Entry>,
}

impl Raw {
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

    /// Where `20-25` is followed by `25-30`, each run stops short of its last number.
    pub fn part_touching_runs(&mut self) {
        let runs = || {
            self.entries
                .iter()
                .map(|entry| entry.row)
                .filter(|key| key.end == End::Closed && key.last > key.first)
        };
        let ends: BTreeSet<i32> = runs().map(|key| key.last).collect();
        if runs().any(|key| ends.contains(&key.first)) {
            for entry in self.entries.iter_mut().filter(|entry| entry.row.end == End::Closed) {
                entry.row.last = entry.row.first.max(entry.row.last - 1);
            }
        }
    }

    pub fn numbers(&self) -> impl Iterator<Item = Number> {
        self.entries.iter().filter_map(|entry| entry.number)
    }

    /// The numbers under a unit's divisor. A group of ages has its number at its first age only.
    pub fn grid(&self, divisor: f64) -> Outcome<RateGrid> {
        let mut grid = RateGrid::new(self.rows, self.columns);
        grid.row_step = self.row_step;
        let is_grouped = |key: Key| {
            self.rows == Axis::Age && self.columns != Some(Axis::Duration) && key.end == End::Closed
        };
        fill(&mut grid, &self.entries, divisor, is_grouped)?;
        Ok(grid)
    }

    pub fn ultimate_grid(&self, divisor: f64) -> Outcome<Option<RateGrid>> {
        let mut grid = RateGrid::new(Axis::Age, None);
        fill(&mut grid, &self.select.ultimate, divisor, |_| false)?;
        Ok((!grid.is_empty()).then_some(grid))
    }
}

fn fill(
    grid: &mut RateGrid,
    entries: &[Entry],
    divisor: f64,
    is_grouped: impl Fn(Key) -> bool,
) -> Outcome<()> {
    let mut cells = 0;
    for Entry { row, column, number, line } in entries {
        let last_row = if is_grouped(*row) { row.first } else { row.last };
        let first_column = if column.end == End::AndBelow && grid.columns == Some(Axis::Year) {
            column.last
        } else {
            column.first
        };
        for row in row.first..=last_row {
            for column in first_column..=column.last {
                let inserted = grid.insert(row, column, number.map(|number| number.under(divisor)));
                inserted.map_err(
                    |problem| if *line > 0 { problem.within(format!("line {line}")) } else { problem },
                )?;
                cells += 1;
            }
        }
        crate::limits::at_most(f64::from(cells), crate::limits::SHEET_CELLS, "cells")?;
    }
    Ok(())
}
