//! Where a sheet's curves are: down columns beside their maturities, or along rows below them.

use super::series::{Arrangement, LONGEST, Layout, Place, Point, Series};
use crate::data::blocks::{Block, Grouping, Keys, Label, Page};
use crate::data::maturity::{MONTHS_A_YEAR, Maturity};
use crate::data::numbers::{self, is_number};
use crate::data::words::Words;
use crate::data::{Decimal, Row, plain};
use crate::diagnostic::Outcome;
use crate::life::Axis;
use crate::limits;

/// Words that make a short heading one of maturities.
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
/// Whole headings of maturities, as [`plain`] gives them.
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
/// A cell of more words than this is a sentence rather than a heading of maturities.
const LONGEST_HEADING: usize = 5;
/// EIOPA's header has more cells than this, since it has one for each country.
const FEW_COUNTRIES: usize = 10;

const MATURITIES: Keys =
    Keys { axis: |cell| names_maturities(cell).then_some(Axis::Duration), is_key: is_maturity };

/// Whether a heading says that maturities stand below it or beside it.
pub fn names_maturities(cell: &str) -> bool {
    if TIMES.contains(&plain(cell).as_str()) {
        return true;
    }
    let words = Words::of(cell);
    // As in `term structure` and `maturity date`.
    let names_something_else = words.has(&["rate", "yield", "structure", "date"]);
    words.has(MATURITY_WORDS) && words.list().len() <= LONGEST_HEADING && !names_something_else
}

fn is_maturity(cell: &str) -> bool {
    let Some(maturity) = Maturity::split(cell) else { return false };
    let range = 0.0..=MONTHS_A_YEAR * LONGEST;
    let is_in_range = |decimal: Decimal| {
        let number = numbers::read(maturity.number, Some(decimal));
        number.is_ok_and(|number| !number.has_unit && range.contains(&number.value))
    };
    is_in_range(Decimal::Point) || is_in_range(Decimal::Comma)
}

/// The points of a curve that runs down a `column`, with its maturities in the column `key`.
fn points_down(rows: &[usize], key: usize, column: usize) -> Vec<Point> {
    let point = |&row: &usize| Point { maturity: Place { row, column: key }, value: Place { row, column } };
    rows.iter().map(point).collect()
}

/// EIOPA lists its parameters between the names and the rates.
fn eiopa(page: &Page) -> Option<Layout<'_>> {
    let key_of = |row: &Row| row.find(&["Country", "Main menu"]);
    let top =
        page.first_rows().position(|row| key_of(row).is_some() && row.filled().count() > FEW_COUNTRIES)?;
    let header = &page.rows[top];
    let key = key_of(header)?;
    let below = top + 1..page.rows.len();
    let rows: Vec<usize> = below.filter(|row| is_number(page.rows[*row].cell(key))).collect();

    let mut series = vec![];
    for column in header.filled().filter(|column| *column != key && page.has_numbers(&rows, *column)) {
        let parts = vec![header.cell(column).to_owned()];
        series.push(Series {
            label: Label::of(parts.clone()),
            header: parts,
            inherited: vec![],
            maturity_heading: String::new(),
            points: points_down(&rows, key, column),
            block: None,
        });
    }
    if series.is_empty() {
        return None;
    }
    Some(Layout { page, arrangement: Arrangement::Eiopa, series, blocks: vec![], title: vec![] })
}

/// The curves that run down the columns of a page, if there are any.
pub fn in_columns(page: &Page) -> Outcome<Option<Layout<'_>>> {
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
        add_series_of_block(page, block, place, is_stacked, &mut series)?;
    }
    if series.is_empty() {
        return Ok(None);
    }
    Ok(Some(Layout { page, arrangement: Arrangement::Columns, series, blocks, title: vec![] }))
}

/// Adds a curve for each group and each column of values of a block, which is at this `place` among the
/// page's. `is_stacked` says whether the blocks differ in their labels.
fn add_series_of_block(
    page: &Page,
    block: &Block,
    place: usize,
    is_stacked: bool,
    series: &mut Vec<Series>,
) -> Outcome<()> {
    let key = block.key.column;
    let others = block.headings.iter().filter(|heading| !names_maturities(heading.lowest())).collect();
    let Grouping { groups, values } = page.grouping(block, &[key], others);

    for group in groups.iter().filter(|group| group.is_listed) {
        // A name has only the words that tell its curve from others.
        let mut above = vec![];
        if is_stacked && group.section.is_none() {
            above.push(block.label.clone());
        }
        if groups.len() > 1 {
            above.extend_from_slice(&group.words);
        }
        for heading in &values {
            let parts = above.iter().chain(&heading.parts).filter(|part| !part.is_empty());
            series.push(Series {
                label: Label { codes: group.codes.clone(), ..Label::of(parts.cloned().collect()) },
                header: [&group.words[..], &heading.parts[..]].concat(),
                inherited: heading.inherited.clone(),
                maturity_heading: block.key.text(),
                points: points_down(&group.rows, key, heading.column),
                block: Some(place),
            });
            page.sheet.at_most(series.len(), limits::CURVES, "curves in one file")?;
        }
    }
    Ok(())
}

/// The columns of a row's maturities, if it is a header across the sheet.
fn maturities_across(row: &Row) -> Option<Vec<usize>> {
    let columns: Vec<usize> = row.filled().filter(|column| is_maturity(row.cell(*column))).collect();
    // The first column is needed for the names of the curves.
    if columns.len() < 2 || columns[0] == 0 {
        return None;
    }

    let has_a_unit = |cell: &str| Maturity::split(cell).is_some_and(|maturity| maturity.per_year.is_some());
    let have_units = columns.iter().all(|column| has_a_unit(row.cell(*column)));
    let corner_column = row.filled().next().filter(|first| *first < columns[0]);
    let corner = corner_column.map_or("", |column| row.cell(column));
    let is_named = corner.is_empty() || names_maturities(corner) || Words::of(corner).has(&["date", "datum"]);
    (have_units || is_named).then_some(columns)
}

/// The curves that run along the rows of a page, if there are any.
pub fn in_rows(page: &Page) -> Option<Layout<'_>> {
    let mut top = page.first_rows().position(|row| maturities_across(row).is_some())?;
    let title = page.rows[..top].iter().map(Row::text).collect();
    // The Bank of England gives its short maturities in months, and again in years.
    let repeats_the_maturities =
        |row: &Row| names_maturities(row.cell(0)) && maturities_across(row).is_some();
    while page.rows.get(top + 1).is_some_and(repeats_the_maturities) {
        top += 1;
    }

    let header = &page.rows[top];
    let columns = maturities_across(header)?;
    let words_before = |row: &Row| -> Vec<String> {
        let on_the_left = row.filled().take_while(|column| *column < columns[0]);
        on_the_left.map(|column| row.cell(column).to_owned()).collect()
    };
    let has_numbers = |row: &usize| columns.iter().any(|column| is_number(page.rows[*row].cell(*column)));

    let mut series = vec![];
    for row in (top + 1..page.rows.len()).filter(has_numbers) {
        let parts = words_before(&page.rows[row]);
        let point =
            |&column: &usize| Point { maturity: Place { row: top, column }, value: Place { row, column } };
        series.push(Series {
            label: Label::of(parts.clone()),
            header: parts,
            inherited: vec![],
            maturity_heading: words_before(header).join(" "),
            points: columns.iter().map(point).collect(),
            block: None,
        });
    }
    if series.is_empty() {
        return None;
    }
    Some(Layout { page, arrangement: Arrangement::Rows, series, blocks: vec![], title })
}
