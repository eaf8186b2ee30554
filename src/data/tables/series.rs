//! Which of a block's columns of numbers make one table.
//!
//! Neighbours that are headed by durations or years are one table. Every other column is one by itself.

use std::cell::LazyCell;

use super::keys::{self, FIRST_CALENDAR_YEAR, Key};
use super::roles::{Role, is_function};
use crate::data::blocks::{Block, Heading, Page};
use crate::data::numbers;
use crate::life::Axis;

/// A heading of more bytes than `L(x)` is a word rather than a symbol.
const LONGEST_SYMBOL: usize = 4;

/// One column, or a run of them along an axis.
#[derive(Clone)]
pub struct Series<'b> {
    pub headings: Vec<&'b Heading>,
    /// For a run, the axis that it runs along.
    pub across: Option<Across>,
    pub role: Role,
    /// One that is not listed can still be asked for by name.
    pub is_listed: bool,
}

/// Durations or years that run across a header.
#[derive(Clone)]
pub struct Across {
    pub axis: Axis,
    /// One for each heading of the series.
    pub keys: Vec<Key>,
}

impl<'b> Series<'b> {
    /// The series among a block's columns of `values`. `may_run` says whether the table has room for a
    /// second axis.
    pub fn all(page: &Page, block: &Block, values: &[&'b Heading], may_run: bool) -> Vec<Series<'b>> {
        let mut all = vec![];
        for siblings in values.chunk_by(|a, b| a.upper() == b.upper()) {
            let run = if may_run { Series::run(siblings) } else { None };
            let mut singles = singles(page, block, siblings, run.as_ref());
            settle_by_neighbours(&mut singles, block);
            all.extend(run);
            all.extend(singles);
        }

        if all.iter().any(|series| series.role != Role::OtherFunction) {
            for series in &mut all {
                series.is_listed &= series.role != Role::OtherFunction;
            }
        }
        all
    }

    /// Its header from top to bottom, without the keys of a run.
    pub fn header(&self) -> &[String] {
        if self.across.is_some() { self.headings[0].upper() } else { &self.headings[0].parts }
    }

    /// The heading of its rightmost column.
    pub fn last_heading(&self) -> &Heading {
        self.headings[self.headings.len() - 1]
    }

    /// The headings that are years, or durations with perhaps `ultimate` last, if there are several.
    fn run(siblings: &[&'b Heading]) -> Option<Series<'b>> {
        let mut headings: Vec<&Heading> = vec![];
        let mut keys: Vec<Key> = vec![];
        for &heading in siblings {
            let text = heading.lowest();
            let follows_select_rates = headings.last().is_some_and(|last| last.lowest().starts_with("q["));
            let is_ultimate = keys::is_ultimate(text) || (follows_select_rates && text == "qx");
            let next_duration = keys.last().map(|previous| Key::at(previous.last + 1));
            let ultimate = next_duration.filter(|_| is_ultimate);
            if let Some(key) = Key::in_heading(text).or(ultimate) {
                headings.push(heading);
                keys.push(key);
            }
        }
        if keys.len() < 2 {
            return None;
        }

        let axis = if keys[0].last >= FIRST_CALENDAR_YEAR { Axis::Year } else { Axis::Duration };
        let role = Role::of(headings[0].upper(), false);
        Some(Series { headings, across: Some(Across { axis, keys }), role, is_listed: true })
    }
}

/// The columns that can be read alone. Those that belong to the `run` too are not listed.
fn singles<'b>(
    page: &Page,
    block: &Block,
    siblings: &[&'b Heading],
    run: Option<&Series>,
) -> Vec<Series<'b>> {
    let mut singles = vec![];
    for &heading in siblings {
        let is_in_run = run.is_some_and(|run| run.headings.iter().any(|own| own.column == heading.column));
        let role = Role::of(&heading.parts, !is_in_run && exceeds_one(page, block, heading.column));
        // Alone, a column of durations would be neither by age at issue nor by attained age.
        let is_a_duration = Key::read(heading.lowest()).is_some_and(|key| key.last < FIRST_CALENDAR_YEAR);
        let needs_its_run = is_in_run && (is_a_duration || role == Role::Leaving);
        if !needs_its_run {
            singles.push(Series { headings: vec![heading], across: None, role, is_listed: !is_in_run });
        }
    }
    singles
}

fn exceeds_one(page: &Page, block: &Block, column: usize) -> bool {
    let decimal = page.sheet.notation().0;
    page.column(&block.body, column)
        .any(|cell| numbers::read(cell, decimal).is_ok_and(|number| number.value > 1.0))
}

/// In a full life table, tells the symbols apart by their neighbours, and lists q without what follows
/// from it.
fn settle_by_neighbours(singles: &mut [Series], block: &Block) {
    let is_survivors_as = |series: &Series, letter: char| {
        series.role == Role::Survivors && series.headings[0].lowest().starts_with(letter)
    };
    let has_q = singles.iter().any(|series| series.role == Role::Leaving);
    let has_small_l = singles.iter().any(|series| is_survivors_as(series, 'l'));
    let is_q = |heading: &Heading| Role::of(&heading.parts, false) == Role::Leaving;
    let block_has_q = LazyCell::new(|| block.headings.iter().any(is_q));

    for series in singles {
        let symbol = series.headings[0].lowest();
        // Beside l, L is the years lived; beside q, M is a commutation function.
        let is_years_lived = has_small_l && is_survivors_as(series, 'L') && symbol.len() <= LONGEST_SYMBOL;
        let is_commutation = is_function(symbol) || symbol == "M(x)";
        if is_years_lived || (is_commutation && *block_has_q) {
            series.role = Role::OtherFunction;
        }
        if has_q && series.role.is_derived() {
            series.is_listed = false;
        }
    }
}
