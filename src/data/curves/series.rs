//! Where a sheet's curves are: down columns beside their maturities, or along rows below them.

use crate::data::blocks::{Block, Grouping, Keys, Label, Page};
use crate::data::numbers::{self, is_number};
use crate::data::words::Words;
use crate::data::{Row, plain};
use crate::diagnostic::Outcome;
use crate::life::Axis;
use crate::limits;

const MATURITY_WORDS: &[&str] = &[
    "maturity",
    "maturities",
    "term",
    "tenor",
    "laufzeit",
    "restlaufzeit",
    "maturite",
    "echeance",
    "looptijd",
    "scadenza",
    "plazo",
];
const TIMES: &[&str] = &[
    "t",
    "time",
    "year",
    "years",
    "month",
    "months",
    "timeyears",
    "tyears",
    "maturityyears",
    "termyears",
    "maturitymonths",
    "termmonths",
    "projectionyear",
    "projectionmonth",
];
pub const LONGEST: f64 = 1_000.0;
/// The rows among which a header across the sheet is looked for.
const FIRST_ROWS: usize = 200;

const MATURITIES: Keys =
    Keys { axis: |cell| names_maturities(cell).then_some(Axis::Duration), is_key: is_maturity };

/// A cell, by the place of its row on the page and its column.
#[derive(Clone, Copy)]
pub struct Place {
    pub row: usize,
    pub column: usize,
}

pub struct Point {
    pub maturity: Place,
    pub value: Place,
}

/// A curve that has been found and not yet read.
pub struct Series {
    pub label: Label,
    /// Its own header, from top to bottom.
    pub header: Vec<String>,
    /// The parts of it that stand over a neighbour.
    pub inherited: Vec<String>,
    pub maturity_heading: String,
    pub points: Vec<Point>,
    /// The place of its block; `None` for a curve in a row.
    pub block: Option<usize>,
}

pub struct Layout {
    pub series: Vec<Series>,
    pub blocks: Vec<Block>,
    /// For curves in rows, the text above them.
    pub title: Vec<String>,
    pub is_eiopa: bool,
}

pub fn names_maturities(cell: &str) -> bool {
    let words = Words::of(cell);
    let is_a_rate = words.has(&["rate", "yield", "structure", "date"]);
    TIMES.contains(&plain(cell).as_str())
        || words.has(MATURITY_WORDS) && words.list().len() <= 5 && !is_a_rate
}

/// A maturity's number and, if it has a unit as in `6M` or `2 Yr`, how many of those make a year.
pub fn split_maturity(cell: &str) -> Option<(&str, Option<f64>)> {
    // `P10Y` is a period in ISO 8601.
    let cell = cell.strip_prefix('P').filter(|rest| rest.ends_with(['Y', 'M'])).unwrap_or(cell);
    let number = cell.trim_end_matches(|c: char| c.is_alphabetic()).trim_end_matches([' ', '-']);
    let per_year = match cell[number.len()..].trim_start_matches([' ', '-']).to_lowercase().as_str() {
        "" => None,
        "y" | "yr" | "yrs" | "year" | "years" | "j" | "jahr" | "jahre" | "an" | "ans" => Some(1.0),
        "m" | "mo" | "mth" | "month" | "months" | "monat" | "monate" | "mois" => Some(12.0),
        "w" | "wk" | "week" | "weeks" => Some(365.0 / 7.0),
        "d" | "day" | "days" => Some(365.0),
        _ => return None,
    };
    Some((number, per_year))
}

fn is_maturity(cell: &str) -> bool {
    let is_in_range = |decimal| {
        let number = split_maturity(cell).and_then(|(number, _)| numbers::read(number, Some(decimal)).ok());
        number.is_some_and(|number| !number.has_unit && (0.0..=12.0 * LONGEST).contains(&number.value))
    };
    is_in_range(numbers::Decimal::Point) || is_in_range(numbers::Decimal::Comma)
}

/// EIOPA lists its parameters between the names and the rates.
fn eiopa(page: &Page) -> Option<Layout> {
    let is_header = |row: &Row| row.find(&["Main menu", "Country"]).is_some() && row.filled().count() > 10;
    let top = page.rows.iter().take(FIRST_ROWS).position(is_header)?;
    let header = &page.rows[top];
    let key = header.find(&["Country", "Main menu"])?;
    let rows: Vec<usize> =
        (top + 1..page.rows.len()).filter(|row| is_number(page.rows[*row].cell(key))).collect();
    let series = |column: usize| {
        let name = header.cell(column).to_owned();
        let point = |row: &usize| Point {
            maturity: Place { row: *row, column: key },
            value: Place { row: *row, column },
        };
        Series {
            label: Label { name: name.clone(), parts: vec![name.clone()], codes: vec![], is_listed: true },
            inherited: vec![],
            header: vec![name],
            maturity_heading: String::new(),
            points: rows.iter().map(point).collect(),
            block: None,
        }
    };
    let columns = header.filled().filter(|column| *column != key && page.has_numbers(&rows, *column));
    let series: Vec<_> = columns.map(series).collect();
    (!series.is_empty()).then_some(Layout { series, blocks: vec![], title: vec![], is_eiopa: true })
}

pub fn in_columns(page: &Page) -> Outcome<Option<Layout>> {
    if let Some(layout) = eiopa(page) {
        return Ok(Some(layout));
    }
    let mut blocks = page.blocks(MATURITIES);
    // A range that the user has picked begins with its maturities, whatever they are called.
    if blocks.is_empty() && page.sheet.is_cropped() && in_rows(page).is_none() {
        blocks.extend(page.unanchored_block(MATURITIES));
    }
    let is_stacked = blocks.iter().any(|block| block.label != blocks[0].label);
    let mut series = vec![];
    for (place, block) in blocks.iter().enumerate() {
        let key = block.key.column;
        let others = block.headings.iter().filter(|heading| !names_maturities(heading.lowest())).collect();
        let Grouping { groups, values } = page.grouping(block, &[key], others);
        for group in groups.iter().filter(|group| group.is_listed) {
            for heading in &values {
                let label = Some(&block.label).filter(|_| is_stacked && group.section.is_none());
                let above = label.into_iter().chain(group.words.iter().filter(|_| groups.len() > 1));
                let parts: Vec<String> =
                    above.chain(&heading.parts).filter(|part| !part.is_empty()).cloned().collect();
                let point = |row: &usize| Point {
                    maturity: Place { row: *row, column: key },
                    value: Place { row: *row, column: heading.column },
                };
                series.push(Series {
                    label: Label {
                        name: parts.join(" "),
                        parts,
                        codes: group.codes.clone(),
                        is_listed: true,
                    },
                    inherited: heading.inherited.clone(),
                    header: [&group.words[..], &heading.parts[..]].concat(),
                    maturity_heading: block.key.text(),
                    points: group.rows.iter().map(point).collect(),
                    block: Some(place),
                });
                limits::at_most(series.len() as f64, limits::CURVES, "curves in one file")
                    .map_err(|problem| problem.within(&page.sheet.name))?;
            }
        }
    }
    Ok((!series.is_empty()).then_some(Layout { series, blocks, title: vec![], is_eiopa: false }))
}

/// The columns of a row's maturities, if it is a header across the sheet.
fn maturities_across(row: &Row) -> Option<Vec<usize>> {
    let columns: Vec<usize> = row.filled().filter(|column| is_maturity(row.cell(*column))).collect();
    let have_units =
        columns.iter().all(|column| split_maturity(row.cell(*column)).is_some_and(|parts| parts.1.is_some()));
    let corner =
        row.filled().next().filter(|first| Some(first) < columns.first()).map_or("", |first| row.cell(first));
    let is_named = names_maturities(corner) || corner.is_empty() || Words::of(corner).has(&["date", "datum"]);
    (columns.len() > 1 && columns[0] > 0 && (have_units || is_named)).then_some(columns)
}

pub fn in_rows(page: &Page) -> Option<Layout> {
    let mut top = page.rows.iter().take(FIRST_ROWS).position(|row| maturities_across(row).is_some())?;
    let title = page.rows[..top].iter().map(|row| row.names().join(" ")).collect();
    // The Bank of England gives its short maturities in months, and again in years.
    while page
        .rows
        .get(top + 1)
        .is_some_and(|next| names_maturities(next.cell(0)) && maturities_across(next).is_some())
    {
        top += 1;
    }
    let header = &page.rows[top];
    let columns = maturities_across(header)?;
    let words_before = |row: &Row| -> Vec<String> {
        row.filled()
            .take_while(|column| *column < columns[0])
            .map(|column| row.cell(column).to_owned())
            .collect()
    };
    let series = |row: usize| {
        let parts = words_before(&page.rows[row]);
        let point = |column: &usize| Point {
            maturity: Place { row: top, column: *column },
            value: Place { row, column: *column },
        };
        Series {
            label: Label { name: parts.join(" "), parts: parts.clone(), codes: vec![], is_listed: true },
            inherited: vec![],
            header: parts,
            maturity_heading: words_before(header).join(" "),
            points: columns.iter().map(point).collect(),
            block: None,
        }
    };
    let has_numbers = |row: &usize| columns.iter().any(|column| is_number(page.rows[*row].cell(*column)));
    let series: Vec<_> = (top + 1..page.rows.len()).filter(has_numbers).map(series).collect();
    (!series.is_empty()).then_some(Layout { series, blocks: vec![], title, is_eiopa: false })
}
