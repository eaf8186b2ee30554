//! Tables laid out in columns: a user's own, those of statistical offices and the Human Mortality Database's.
//!
//! Columns headed age, duration or year are keys. Each series of the other columns gives a table for each
//! group of rows.

use std::rc::Rc;

use super::keys::{self, End, FIRST_CALENDAR_YEAR, Key};
use super::piece::{KeyColumn, Piece};
use super::raw::Raw;
use super::roles::Role;
use super::search::TableBlock;
use super::series::Series;
use crate::data::blocks::{Block, Group, Grouping, Heading, Label, Page};
use crate::diagnostic::Outcome;
use crate::life::Axis;
use crate::limits;

/// A table that has been found and not yet read.
pub struct Candidate<'b> {
    pub label: Label,
    pub role: Role,
    /// The line of text above its rows, if that is what tells it from others in its block.
    section: Option<String>,
    /// There are several if it goes on in another block.
    pieces: Vec<Piece<'b>>,
}

/// Every table of the blocks.
pub fn candidates<'b>(page: &Page, blocks: &'b [TableBlock]) -> Outcome<Vec<Candidate<'b>>> {
    let is_stacked = blocks.iter().any(|other| other.block.label != blocks[0].block.label);
    let mut candidates: Vec<Candidate> = vec![];
    for block in blocks {
        let of_earlier_blocks = candidates.len();
        for candidate in candidates_in(page, block, is_stacked)? {
            let earlier =
                candidates[..of_earlier_blocks].iter_mut().find(|known| known.goes_on_in(&candidate, page));
            match earlier {
                Some(earlier) => earlier.pieces.extend(candidate.pieces),
                None => candidates.push(candidate),
            }
        }
        check_count(page, candidates.iter().filter(|candidate| candidate.label.is_listed).count())?;
    }
    Ok(candidates)
}

fn check_count(page: &Page, listed: usize) -> Outcome<()> {
    page.sheet.at_most(listed, limits::TABLES, "tables in one file")
}

/// The tables of one block, each in one piece. `is_stacked` says whether the blocks differ in their labels.
fn candidates_in<'b>(page: &Page, found: &'b TableBlock, is_stacked: bool) -> Outcome<Vec<Candidate<'b>>> {
    let block = &found.block;
    let axis = found.axis;
    let OtherColumns { second, others } = OtherColumns::of(page, block, axis)?;
    let mut identity = vec![block.key.column];
    identity.extend(second.map(|second| second.heading.column));
    let Grouping { groups, values } = page.grouping(block, &identity, others);
    let may_run = second.is_none() && axis == Axis::Age;
    let all_series = Series::all(page, block, &values, may_run);

    let listed_groups = groups.iter().filter(|group| group.is_listed).count();
    let listed_series = all_series.iter().filter(|series| series.is_listed).count();
    check_count(page, listed_groups * listed_series)?;

    let mut candidates = vec![];
    for group in &groups {
        let rows: Rc<[usize]> = group.rows[..].into();
        let block_label = (is_stacked && group.section.is_none()).then_some(&block.label);
        for series in &all_series {
            let is_alone = listed_series == 1 && series.is_listed;
            candidates.push(Candidate {
                label: label(group, series, is_alone, block_label),
                role: series.role,
                section: group.section.clone(),
                pieces: vec![Piece { block, axis, rows: rows.clone(), second, series: series.clone() }],
            });
        }
    }
    Ok(candidates)
}

/// The label of a table. Where a series `is_alone` in its block, the words above it are enough for a name.
fn label(group: &Group, series: &Series, is_alone: bool, block_label: Option<&String>) -> Label {
    let words = block_label.into_iter().chain(&group.words);
    let above: Vec<String> = words.filter(|word| !word.is_empty()).cloned().collect();
    let parts = [&above, series.header()].concat();
    let name = if is_alone && !above.is_empty() { above.join(" ") } else { parts.join(" ") };
    let name = if name.is_empty() { "rates".to_owned() } else { name };
    Label { name, parts, codes: group.codes.clone(), is_listed: group.is_listed && series.is_listed }
}

/// The columns of a block besides that of its first key.
struct OtherColumns<'b> {
    second: Option<KeyColumn<'b>>,
    /// Those that are no keys.
    others: Vec<&'b Heading>,
}

impl<'b> OtherColumns<'b> {
    /// Sorts the columns of a block whose first key runs along `first_axis`.
    fn of(page: &Page, block: &'b Block, first_axis: Axis) -> Outcome<OtherColumns<'b>> {
        let mut second: Option<KeyColumn> = None;
        let mut others = vec![];
        for heading in &block.headings {
            let Some(axis) = axis_under(page, block, heading) else {
                others.push(heading);
                continue;
            };
            let is_repeated = axis == first_axis || second.is_some_and(|second| second.axis == axis);
            if is_repeated {
                continue;
            }
            if second.is_some() || first_axis != Axis::Age {
                let message =
                    "this is not a table of decrements: it is by duration and by calendar year at once";
                return Err(page.sheet.problem(page.header_of(block), message));
            }
            second = Some(KeyColumn { heading, axis });
        }
        Ok(OtherColumns { second, others })
    }
}

/// The axis of a column, if its heading names one and its first cell is a key.
fn axis_under(page: &Page, block: &Block, heading: &Heading) -> Option<Axis> {
    let axis = keys::axis_of(heading.lowest())?;
    let first_key = Key::read(page.column(&block.body, heading.column).next()?)?;
    let is_a_policy_year = axis == Axis::Year && first_key.last < FIRST_CALENDAR_YEAR;
    Some(if is_a_policy_year { Axis::Duration } else { axis })
}

impl Candidate<'_> {
    /// Whether a table of a later block is more of this one.
    fn goes_on_in(&self, later: &Candidate, page: &Page) -> bool {
        self.label.parts == later.label.parts
            && self.pieces.iter().all(|own| own.fits_with(&later.pieces[0], page))
    }

    /// Reads its cells, and takes the words around them from its first piece.
    pub fn read(&self, page: &Page) -> Outcome<Raw> {
        let first = &self.pieces[0];
        let mut raw = Raw::new(self.label.name.clone(), first.axis, first.second_axis());
        for piece in &self.pieces {
            piece.read(page, &mut raw)?;
        }
        raw.part_touching_runs();
        self.add_words(&mut raw);

        let has_own_ultimate = !raw.select.ultimate.is_empty();
        let ends_open = keys::is_ultimate(first.series.last_heading().lowest())
            || raw.entries.iter().any(|entry| entry.column.end == End::AndAbove);
        raw.select.is_last_column_ultimate = ends_open && !has_own_ultimate;
        raw.select.is_by_issue_age = has_own_ultimate;

        let ranges: Vec<String> = self.pieces.iter().map(|piece| piece.cells(page).to_string()).collect();
        raw.cells = ranges.join(", ");
        Ok(raw)
    }

    fn add_words(&self, raw: &mut Raw) {
        let Piece { block, second, series, .. } = &self.pieces[0];
        raw.role = self.role;
        raw.header = series.header().to_vec();
        raw.inherited = series.headings[0].inherited.clone();
        raw.notes = block.notes.clone();

        raw.title = block.title.clone();
        // The last line of the block's title is the label of its first section only.
        if let Some(section) = &self.section
            && !section.is_empty()
        {
            raw.title.pop();
            raw.title.push(section.clone());
        }

        raw.row_heading = block.key.text();
        for heading in &series.headings {
            raw.row_heading += keys::rows_by_formula(heading.lowest());
        }
        raw.column_heading = match second {
            Some(second) => second.heading.text(),
            None => series.header().join(" "),
        };
    }
}
