//! Yield curves: maturities beside zero rates or discount factors, and EIOPA's workbook.

use super::{Reading, Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::market::Pillars;

const MATURITIES: &[&str] = &[
    "maturity",
    "term",
    "tenor",
    "t",
    "time",
    "year",
    "years",
    "maturity years",
    "term years",
    "months",
    "month",
    "maturity months",
    "term months",
    "country",
    "main menu",
];
/// Above this, an unlabelled number is more likely a percentage or a discount factor than a rate.
const HIGHEST_PLAIN_RATE: f64 = 0.3;
const ASK: &str = "say what the numbers are: `unit: \"rate\"`, \"percent\" or \"discount_factor\"";

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Rate,
    Percent,
    DiscountFactor,
}

pub fn calibration_vector() -> Problem {
    Problem::error("this is the calibration vector of a Smith-Wilson fit, not a curve or a table")
        .help("use the file of spot rates that goes with it")
}

pub fn read(mut sheet: Sheet, reading: &Reading) -> Outcome<Pillars> {
    let eiopa =
        sheet.header(|row| row.find(&["Main menu", "Country"]).is_some() && row.filled().count() > 10);
    let is_eiopa = eiopa.is_some();
    let header = match eiopa {
        Some(header) => header,
        None => sheet.header_above_numbers(MATURITIES)?.ok_or_else(|| {
            Problem::error(format!("{} has no header", sheet.name))
                .help("name its columns, as in `maturity,spot`")
        })?,
    };
    if header.names().iter().any(|name| plain(name) == "qb" || name.ends_with("_Maturities")) {
        return Err(calibration_vector().within(&sheet.name));
    }
    let maturity = header.find(MATURITIES).ok_or_else(|| {
        sheet
            .problem(&header, "this is not a yield curve: it has no column headed `maturity`")
            .help(format!("its columns are {}", listed(&header.names())))
    })?;
    let mut rows = sheet.rows()?;
    // EIOPA lists its parameters between the names and the rates.
    rows.retain(|row| {
        if is_eiopa {
            sheet.is_number(row.cell(maturity))
        } else {
            !sheet.is_remark(row) && row.names() != header.names()
        }
    });
    let column = pick_column(&sheet, &header, &rows, maturity, reading)?;
    let unit = unit(&sheet, header.cell(column), &rows, column, reading, is_eiopa)?;
    let is_continuous = match reading.is_continuous {
        Some(given) => given,
        None if is_eiopa || unit == Unit::DiscountFactor => false,
        None => says_continuous(&sheet, &header, column)?,
    };
    let mut points = vec![];
    for row in &rows {
        row.check_width(&header).map_err(|problem| sheet.problem(row, problem.summary()))?;
        let (years, value) =
            (years(&sheet, row, maturity, header.cell(maturity))?, sheet.number(row, column)?);
        let rate = if unit == Unit::Percent { value / 100.0 } else { value };
        let log = match unit {
            Unit::DiscountFactor => value.ln(),
            _ if is_continuous => -years * rate,
            _ => -years * rate.ln_1p(),
        };
        if !log.is_finite() || years == 0.0 && log.abs() > 1e-9 {
            return Err(sheet
                .problem(row, format!("{} gives no discount factor at {} years", short(value), short(years)))
                .help(ASK));
        }
        points.extend((years > 0.0).then_some((years, log, row)));
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some(pair) = points.windows(2).find(|pair| pair[1].0 - pair[0].0 < 1e-9) {
        return Err(sheet.problem(pair[1].2, format!("the maturity {} is given twice", short(pair[1].0))));
    }
    if points.is_empty() {
        return Err(Problem::error(format!("{} holds no rates", sheet.name)));
    }
    Ok(Pillars {
        path: sheet.name.clone(),
        points: points.into_iter().map(|(years, log, _)| (years, log)).collect(),
    })
}

/// Whether the column's heading, or else the title, speaks of continuous compounding.
fn says_continuous(sheet: &Sheet, header: &Row, column: usize) -> Outcome<bool> {
    let heading = header.cell(column).to_lowercase();
    let has_word = |word: &str| heading.split(|c: char| !c.is_alphanumeric()).any(|own| own == word);
    if ["semiannual", "halfyear", "quarterly", "monthly"].iter().any(|word| plain(&heading).contains(word)) {
        let message =
            format!("`{}` sounds neither annually nor continuously compounded", header.cell(column));
        return Err(sheet
            .problem(header, message)
            .help("convert the rates, and say `compounding: \"annual\"` or \"continuous\""));
    }
    let in_title = |row: &Row| row.line < header.line && plain(row.cells.as_slice()).contains("continuous");
    Ok(heading.contains("continuous")
        || has_word("cont")
        || has_word("cc")
        || !heading.contains("annual") && sheet.preamble.iter().any(in_title))
}

fn pick_column(
    sheet: &Sheet,
    header: &Row,
    rows: &[Row],
    maturity: usize,
    reading: &Reading,
) -> Outcome<usize> {
    let has_numbers =
        |column: &usize| *column != maturity && rows.iter().any(|row| sheet.is_number(row.cell(*column)));
    let columns: Vec<_> = header.filled().filter(has_numbers).collect();
    let names: Vec<_> = columns.iter().map(|column| header.cell(*column)).collect();
    match (&reading.column, &columns[..]) {
        (Some(wanted), _) => header.find(&[wanted]).ok_or_else(|| {
            Problem::error(format!("{} has no curve `{wanted}`", sheet.name)).suggest(wanted, names)
        }),
        (None, [only]) => Ok(*only),
        (None, []) => Err(Problem::error(format!("{} holds no rates", sheet.name))),
        _ => Err(Problem::error(format!("{} holds {} curves: {}", sheet.name, names.len(), listed(&names)))
            .help("choose one with `country:` or `column:`")),
    }
}

fn unit(
    sheet: &Sheet,
    heading: &str,
    rows: &[Row],
    column: usize,
    reading: &Reading,
    is_eiopa: bool,
) -> Outcome<Unit> {
    let numbers = rows.iter().map(|row| sheet.optional(row, column)).collect::<Outcome<Vec<_>>>()?;
    let largest = numbers.iter().flatten().map(|number| number.value.abs()).fold(0.0, f64::max);
    let (name, has_units) = (plain(heading), numbers.iter().flatten().any(|number| number.has_unit));
    let unclear = |why: String| Err(Problem::error(format!("{}: {why}", sheet.name)).help(ASK));
    match reading.unit.as_deref().map(plain).as_deref() {
        Some("rate") => Ok(Unit::Rate),
        Some("percent") => Ok(if has_units { Unit::Rate } else { Unit::Percent }),
        Some("discountfactor") => Ok(Unit::DiscountFactor),
        Some(other) => unclear(format!("a curve's `unit` cannot be \"{other}\"")),
        None if ["forward", "swap"].iter().any(|word| name.contains(word)) || name == "par" => {
            unclear(format!("`{heading}` does not sound like zero rates or discount factors"))
        }
        None if name.contains("discount") && !name.contains("rate")
            || ["df", "price", "deflator"].contains(&name.as_str()) =>
        {
            match largest < 2.0 {
                true => Ok(Unit::DiscountFactor),
                false => {
                    unclear(format!("`{heading}` reaches {}, which is no discount factor", short(largest)))
                }
            }
        }
        None if has_units || is_eiopa && largest < 1.0 => Ok(Unit::Rate),
        None if heading.contains('%') || name.contains("percent") || name.contains("pct") => match sheet
            .is_workbook
            && largest <= HIGHEST_PLAIN_RATE
        {
            true => unclear(format!("`{heading}` may hold percentages, or fractions shown as percentages")),
            false => Ok(Unit::Percent),
        },
        None if largest <= HIGHEST_PLAIN_RATE => Ok(Unit::Rate),
        None => unclear(format!(
            "`{heading}` reaches {}, which as a rate is {}%",
            short(largest),
            short(100.0 * largest)
        )),
    }
}

/// A maturity in years, from `10`, `10Y` or `6M`.
fn years(sheet: &Sheet, row: &Row, column: usize, heading: &str) -> Outcome<f64> {
    let cell = row.cell(column);
    let (number, per_year) = match (cell.strip_suffix(['Y', 'y']), cell.strip_suffix(['M', 'm'])) {
        (Some(years), _) => (years, 1.0),
        (_, Some(months)) => (months, 12.0),
        _ => (cell, if plain(heading).contains("month") { 12.0 } else { 1.0 }),
    };
    match sheet
        .parse_text(number.trim(), row, column)
        .map_err(|problem| sheet.problem(row, problem.summary()))?
        .value
        / per_year
    {
        years if (0.0..=1_000.0).contains(&years) => Ok(years),
        _ => Err(sheet.problem(row, format!("`{cell}` is not a maturity in years from today"))),
    }
}
