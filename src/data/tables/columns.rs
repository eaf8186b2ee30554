//! Tables laid out in columns: a user's own, those of statistical offices and the Human Mortality Database's.
//!
//! Columns headed age, duration or year are keys, and every other column of numbers is a table.
//! Neighbours that are headed by durations or years are one table.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::keys::{self, End, FIRST_CALENDAR_YEAR, Key};
use super::raw::{Entry, Raw};
use super::roles::{Role, is_function};
use crate::data::blocks::{Block, Group, Grouping, Heading, Label, Page};
use crate::data::numbers;
use crate::data::row::{fault, is_blank, is_missing};
use crate::diagnostic::{Outcome, Problem};
use crate::life::Axis;
use crate::limits;

/// A table that has been found and not yet read.
pub struct Candidate<'b> {
    pub label: Label,
    pub role: Role,
    header: Vec<String>,
    section: Option<String>,
    /// Several if it goes on in another block.
    pieces: Vec<Piece<'b>>,
}

type KeyColumn<'b> = (&'b Heading, Axis);

struct Piece<'b> {
    block: &'b Block,
    axis: Axis,
    rows: Rc<[usize]>,
    /// The column of durations or years, if the table has one.
    second: Option<KeyColumn<'b>>,
    series: Series<'b>,
}

/// One column, or a run of them along an axis.
#[derive(Clone)]
struct Series<'b> {
    headings: Vec<&'b Heading>,
    /// With a key for each heading.
    across: Option<(Axis, Vec<Key>)>,
    role: Role,
    is_listed: bool,
}

impl Series<'_> {
    fn header(&self) -> &[String] {
        if self.across.is_some() { self.headings[0].upper() } else { &self.headings[0].parts }
    }
}

fn exceeds_one(page: &Page, block: &Block, column: usize) -> bool {
    let notation = page.sheet.notation();
    let cells = block.body.iter().map(|row| page.rows[*row].cell(column));
    cells.filter_map(|cell| numbers::read(cell, notation.0).ok()).any(|number| number.value > 1.0)
}

/// The headings that are years, or durations with perhaps `ultimate` last, if there are several.
fn run_along_an_axis<'b>(siblings: &[&'b Heading]) -> Option<Series<'b>> {
    let mut headings = vec![];
    let mut keys: Vec<Key> = vec![];
    for heading in siblings {
        let follows_select_rates =
            headings.last().is_some_and(|last: &&Heading| last.lowest().starts_with("q["));
        let is_ultimate =
            keys::is_ultimate(heading.lowest()) || follows_select_rates && heading.lowest() == "qx";
        let ultimate = keys.last().filter(|_| is_ultimate).map(|last| Key::at(last.last + 1));
        if let Some(key) = Key::in_heading(heading.lowest()).or(ultimate) {
            headings.push(*heading);
            keys.push(key);
        }
    }
    let axis = if keys.first()?.last >= FIRST_CALENDAR_YEAR { Axis::Year } else { Axis::Duration };
    let role = Role::of(headings[0].upper(), false);
    (keys.len() > 1).then_some(Series { headings, across: Some((axis, keys)), role, is_listed: true })
}

/// The series among columns that stand under the same labels.
fn series_of<'b>(page: &Page, block: &Block, siblings: &[&'b Heading], may_run: bool) -> Vec<Series<'b>> {
    let run = run_along_an_axis(siblings).filter(|_| may_run);
    let mut singles = vec![];
    for &heading in siblings {
        let is_in_run =
            run.as_ref().is_some_and(|run| run.headings.iter().any(|own| own.column == heading.column));
        let role = Role::of(&heading.parts, !is_in_run && exceeds_one(page, block, heading.column));
        // Alone, a column of durations would be neither by age at issue nor by attained age.
        let is_a_duration = Key::read(heading.lowest()).is_some_and(|key| key.last < FIRST_CALENDAR_YEAR);
        if !(is_in_run && (is_a_duration || role == Role::Leaving)) {
            singles.push(Series { headings: vec![heading], across: None, role, is_listed: !is_in_run });
        }
    }
    let has = |role: Role, singles: &[Series]| singles.iter().any(|series| series.role == role);
    let has_q = has(Role::Leaving, &singles);
    let has_small_l = singles
        .iter()
        .any(|series| series.role == Role::Survivors && series.headings[0].lowest().starts_with('l'));
    let is_q = |heading: &Heading| Role::of(&heading.parts, false) == Role::Leaving;
    let block_has_q = OnceCell::new();
    for series in &mut singles {
        let symbol = series.headings[0].lowest();
        // Beside l, L is the years lived; beside q, M is a commutation function.
        let is_years_lived =
            has_small_l && series.role == Role::Survivors && symbol.starts_with('L') && symbol.len() <= 4;
        let is_commutation = is_function(symbol) || symbol == "M(x)";
        if is_years_lived || is_commutation && *block_has_q.get_or_init(|| block.headings.iter().any(is_q)) {
            series.role = Role::OtherFunction;
        }
        series.is_listed &= !(has_q && series.role.is_derived());
    }
    run.into_iter().chain(singles).collect()
}

/// The column that gives a second key, and the columns that are no keys.
fn second_key<'b>(
    page: &Page,
    block: &'b Block,
    axis: Axis,
) -> Outcome<(Option<KeyColumn<'b>>, Vec<&'b Heading>)> {
    let mut second: Option<(&Heading, Axis)> = None;
    let mut others = vec![];
    for heading in &block.headings {
        let first_key = block.body.first().and_then(|row| Key::read(page.rows[*row].cell(heading.column)));
        let found = match (keys::axis_of(heading.lowest()), first_key) {
            (None, _) | (_, None) => {
                others.push(heading);
                continue;
            }
            (Some(Axis::Year), Some(key)) if key.last < FIRST_CALENDAR_YEAR => Axis::Duration,
            (Some(found), _) => found,
        };
        let refusal = match second {
            _ if found == axis => continue,
            None if axis == Axis::Age => {
                second = Some((heading, found));
                continue;
            }
            Some((_, known)) if known == found => continue,
            _ => "this is not a table of decrements: it is by duration and by calendar year at once",
        };
        return Err(page.sheet.problem(&page.rows[block.header.end - 1], refusal));
    }
    Ok((second, others))
}

fn label(group: &Group, series: &Series, is_alone: bool, block_label: Option<&String>) -> Label {
    let above: Vec<String> =
        block_label.into_iter().chain(&group.words).filter(|word| !word.is_empty()).cloned().collect();
    let parts = [&above, series.header()].concat();
    let name = if is_alone && !above.is_empty() { above.join(" ") } else { parts.join(" ") };
    let name = if name.is_empty() { "rates".to_owned() } else { name };
    Label { name, parts, codes: group.codes.clone(), is_listed: group.is_listed && series.is_listed }
}

/// Every table of the blocks, each of which comes with what its rows are.
pub fn candidates<'b>(page: &Page, blocks: &'b [(Block, Axis)]) -> Outcome<Vec<Candidate<'b>>> {
    let is_stacked = blocks.iter().any(|(block, _)| block.label != blocks[0].0.label);
    let mut candidates: Vec<Candidate> = vec![];
    let mut listed = 0;
    for (block, axis) in blocks {
        let (second, others) = second_key(page, block, *axis)?;
        let identity: Vec<usize> =
            [block.key.column].into_iter().chain(second.map(|(heading, _)| heading.column)).collect();
        let Grouping { groups, values } = page.grouping(block, &identity, others);
        let may_run = second.is_none() && *axis == Axis::Age;
        let runs = values.chunk_by(|a, b| a.upper() == b.upper());
        let mut all_series: Vec<_> =
            runs.flat_map(|siblings| series_of(page, block, siblings, may_run)).collect();
        if all_series.iter().any(|series| series.role != Role::OtherFunction) {
            for series in &mut all_series {
                series.is_listed &= series.role != Role::OtherFunction;
            }
        }
        let listed_series = all_series.iter().filter(|series| series.is_listed).count();
        let count = groups.iter().filter(|group| group.is_listed).count() * listed_series;
        limits::at_most(count as f64, limits::TABLES, "tables in one file")
            .map_err(|problem| problem.within(&page.sheet.name))?;
        let earlier = candidates.len();
        for group in &groups {
            let rows: Rc<[usize]> = group.rows[..].into();
            for series in &all_series {
                let is_alone = listed_series == 1 && series.is_listed;
                let block_label = Some(&block.label).filter(|_| is_stacked && group.section.is_none());
                let label = label(group, series, is_alone, block_label);
                let piece = Piece { block, axis: *axis, rows: rows.clone(), second, series: series.clone() };
                let is_continued = |known: &&mut Candidate| {
                    known.label.parts == label.parts && known.goes_on_in(page, &piece)
                };
                if let Some(known) = candidates[..earlier].iter_mut().find(is_continued) {
                    known.pieces.push(piece);
                    continue;
                }
                listed += usize::from(label.is_listed);
                let header = series.header().to_vec();
                candidates.push(Candidate {
                    label,
                    role: series.role,
                    header,
                    section: group.section.clone(),
                    pieces: vec![piece],
                });
            }
        }
        limits::at_most(listed as f64, limits::TABLES, "tables in one file")
            .map_err(|problem| problem.within(&page.sheet.name))?;
    }
    Ok(candidates)
}

impl Piece<'_> {
    fn columns(&self) -> Vec<usize> {
        self.series.headings.iter().map(|heading| heading.column).collect()
    }

    fn second_axis(&self) -> Option<Axis> {
        self.second.map(|(_, axis)| axis).or(self.series.across.as_ref().map(|(axis, _)| *axis))
    }

    fn shares_a_cell_with(&self, page: &Page, other: &Piece) -> bool {
        let keys = |piece: &Piece| -> FxHashSet<_> {
            let cell = |row: &usize, column: usize| page.rows[*row].cell(column);
            let key = |row| {
                (
                    cell(row, piece.block.key.column),
                    piece.second.map(|(heading, _)| cell(row, heading.column)),
                )
            };
            piece.rows.iter().map(key).collect()
        };
        let share_a_column = match (&self.series.across, &other.series.across) {
            (Some((_, own)), Some((_, others))) => own.iter().any(|key| others.contains(key)),
            _ => true,
        };
        share_a_column && !keys(self).is_disjoint(&keys(other))
    }

    /// The column that gives the ages of a select table's ultimate rates, if it has one.
    fn ultimate_ages(&self) -> Option<usize> {
        let (_, keys) = self.series.across.as_ref().filter(|(axis, _)| *axis == Axis::Duration)?;
        let last = self.series.headings.last()?;
        let is_ultimate = keys::is_ultimate(last.lowest()) || keys.last()?.end == End::AndAbove;
        let is_of_ages = |heading: &&Heading| {
            heading.column > last.column && keys::axis_of(heading.lowest()) == Some(Axis::Age)
        };
        self.block.headings.iter().find(is_of_ages).filter(|_| is_ultimate).map(|heading| heading.column)
    }

    fn read(&self, page: &Page, raw: &mut Raw) -> Outcome<()> {
        let columns = self.columns();
        let rows = || self.rows.iter().map(|row| &page.rows[*row]);
        let notation =
            page.sheet.notation_of(rows().flat_map(|row| columns.iter().map(move |column| (row, *column))));
        let ultimate_ages = self.ultimate_ages();
        for row in rows() {
            let key_text = row.cell(self.block.key.column);
            if Key::read(key_text).is_none() && columns.iter().all(|column| is_blank(row.cell(*column))) {
                continue;
            }
            page.check_alignment(self.block, row, columns[columns.len() - 1])?;
            let located = |problem: Problem| page.sheet.problem(row, problem.summary());
            let row_key = Key::parse(key_text).map_err(located)?;
            let second = self
                .second
                .map(|(heading, _)| Key::parse(row.cell(heading.column)))
                .transpose()
                .map_err(located)?;
            for (place, &column) in columns.iter().enumerate() {
                let number = (!is_missing(row.cell(column))).then(|| notation.parse(row, column)).transpose();
                let number = number.map_err(|problem| problem.within(page.sheet.place(row, column)))?;
                raw.fault = raw.fault.take().or_else(|| fault(row, column));
                let across = self.series.across.as_ref().map(|(_, keys)| keys[place]);
                match ultimate_ages.filter(|_| place + 1 == columns.len()) {
                    Some(_) if number.is_none() => {}
                    Some(ages) => {
                        let age = Key::parse(row.cell(ages)).map_err(located)?;
                        raw.select.ultimate.push(Entry {
                            row: age,
                            column: Key::default(),
                            number,
                            line: row.line,
                        });
                    }
                    None => raw.entries.push(Entry {
                        row: row_key,
                        column: second.or(across).unwrap_or_default(),
                        number,
                        line: row.line,
                    }),
                }
            }
        }
        Ok(())
    }
}

impl Candidate<'_> {
    fn goes_on_in(&self, page: &Page, piece: &Piece) -> bool {
        let is_alike = |own: &Piece| own.axis == piece.axis && own.second_axis() == piece.second_axis();
        self.pieces.iter().all(|own| is_alike(own) && !own.shares_a_cell_with(page, piece))
    }

    pub fn read(&self, page: &Page) -> Outcome<Raw> {
        let first = &self.pieces[0];
        let mut raw = Raw::new(self.label.name.clone(), first.axis, first.second_axis());
        for piece in &self.pieces {
            piece.read(page, &mut raw)?;
        }
        raw.part_touching_runs();
        raw.inherited = first.series.headings[0].inherited.clone();
        raw.header = self.header.clone();
        raw.role = self.role;
        raw.title = first.block.title.clone();
        if let Some(section) = self.section.as_ref().filter(|section| !section.is_empty()) {
            raw.title.pop();
            raw.title.push(section.clone());
        }
        raw.notes = first.block.notes.clone();
        raw.row_heading = first.block.key.text();
        raw.column_heading =
            first.second.map_or_else(|| self.header.join(" "), |(heading, _)| heading.text());
        let last_heading = first.series.headings[first.series.headings.len() - 1];
        let ends_open = keys::is_ultimate(last_heading.lowest())
            || raw.entries.iter().any(|entry| entry.column.end == End::AndAbove);
        raw.select.is_last_column_ultimate = ends_open && raw.select.ultimate.is_empty();
        raw.select.is_by_issue_age = !raw.select.ultimate.is_empty();
        for heading in &first.series.headings {
            raw.row_heading += keys::rows_by_formula(heading.lowest());
        }
        let cells = |piece: &Piece| {
            let columns: Vec<_> =
                piece.columns().into_iter().chain(piece.second.map(|(heading, _)| heading.column)).collect();
            page.cells(piece.block, &piece.rows, &columns).to_string()
        };
        raw.cells = self.pieces.iter().map(cells).collect::<Vec<_>>().join(", ");
        Ok(raw)
    }
}
