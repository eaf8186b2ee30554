//! Tables laid out in columns: a user's own, and the Human Mortality Database's.
//!
//! Columns headed age, duration or year are keys, columns of words split the rows into groups,
//! and every other column is a table. Columns headed by numbers are the durations or years of one.

use super::key;
use super::units::{self, Unit};
use crate::data::{Reading, Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::life::{Axis, Content, RateGrid, Table};
use crate::limits;

const AGES: &[&str] = &[
    "age",
    "x",
    "age x",
    "attained age",
    "issue age",
    "entry age",
    "age at entry",
    "age at issue",
    "select age",
    "age years",
    "âge",
    "alter",
    "edad",
    "età",
    "idade",
    "leeftijd",
];
const DURATIONS: &[&str] = &["duration", "policy year", "policy duration", "dur"];
const YEARS: &[&str] = &["year", "calendar year"];
/// The other columns of a full life table.
const DERIVED: &[&str] = &["mx", "ax", "lx", "dx", "tx", "ex", "px", "mu", "mux", "μx", "µx"];
const REMARKS: &[&str] = &["remark", "note", "comment"];

struct Layout {
    rows: (usize, Axis),
    second: Option<(usize, Axis)>,
    groups: Vec<usize>,
    values: Vec<usize>,
    /// The axis that the headers of the values lie along, with each one's key.
    spread: Option<(Axis, Vec<i32>)>,
}

/// One table's numbers, before their unit is known.
struct Raw {
    name: String,
    header: String,
    grid: RateGrid,
    has_units: bool,
}

impl Layout {
    fn of(sheet: &Sheet, header: &Row, rows: &[Row]) -> Outcome<Layout> {
        let (age, mut duration, mut year) = (header.find(AGES), header.find(DURATIONS), header.find(YEARS));
        if let Some(column) = year.filter(|column| key(rows[0].cell(*column)).is_ok_and(|year| year < 1500)) {
            (duration, year) = (duration.or(Some(column)), None);
        }
        let refusal = match (age, duration) {
            _ if header.find(&["id", "policy id", "point id"]).is_some() => {
                Some("it is a file of policies, for `valuary portfolio`")
            }
            (None, None)
                if header.find(&["maturity", "spot", "country", "main menu", "tenor"]).is_some()
                    || sheet.preamble.iter().any(|row| row.find(&["UFR"]).is_some()) =>
            {
                Some("it is about yield curves, which `curve(…)` reads")
            }
            (None, None) => Some("it has no column headed `age` or `duration`"),
            _ if duration.is_some() && year.is_some() => {
                Some("it is by duration and by calendar year at once")
            }
            _ => None,
        };
        if let Some(why) = refusal {
            return Err(sheet
                .problem(header, format!("this is not a table of decrements: {why}"))
                .help(format!("its columns are {}", listed(&header.names()))));
        }
        let keys = [(age, Axis::Age), (duration, Axis::Duration), (year, Axis::Year)]
            .map(|(column, axis)| Some((column?, axis)));
        let mut found = keys.iter().flatten().copied();
        let (first, second) = (found.next().unwrap_or((0, Axis::Age)), found.next());
        let others = header
            .filled()
            .filter(|column| *column != first.0 && second.is_none_or(|second| second.0 != *column));
        let (mut values, mut groups): (Vec<_>, Vec<_>) =
            others.partition(|column| rows.iter().any(|row| sheet.is_number(row.cell(*column))));
        // A column of remarks has gaps; one that names groups has none.
        groups.retain(|column| rows.iter().all(|row| !row.cell(*column).is_empty()));
        groups.retain(|column| !REMARKS.contains(&plain(header.cell(*column)).trim_end_matches('s')));
        // One word all the way down tells no tables apart, though it may name the only one.
        if values.len() > 1 || groups.len() > 1 {
            groups.retain(|column| rows.iter().any(|row| row.cell(*column) != rows[0].cell(*column)));
        }
        if header.find(&["qx", "q"]).is_some() {
            values.retain(|column| !DERIVED.contains(&plain(header.cell(*column)).as_str()));
        }
        let spread = (second.is_none() && first.1 == Axis::Age && values.len() > 1)
            .then(|| spread(header, &values))
            .flatten();
        Ok(Layout { rows: first, second, groups, values, spread })
    }

    fn gather(&self, sheet: &Sheet, header: &Row, rows: &[Row]) -> Outcome<Vec<Raw>> {
        let mut tables: Vec<Raw> = vec![];
        let columns = self.second.map(|second| second.1).or(self.spread.as_ref().map(|spread| spread.0));
        for row in rows {
            let located = |problem: Problem| sheet.problem(row, problem.summary());
            row.check_width(header).map_err(located)?;
            let row_key = key(row.cell(self.rows.0)).map_err(located)?;
            let second = self.second.map_or(Ok(0), |second| key(row.cell(second.0))).map_err(located)?;
            for (position, column) in self.values.iter().enumerate() {
                let heading = if self.spread.is_some() { "" } else { header.cell(*column) };
                let own = Some(heading).filter(|heading| {
                    !heading.is_empty() && (self.values.len() > 1 || self.groups.is_empty())
                });
                let name =
                    self.groups.iter().map(|group| row.cell(*group)).chain(own).collect::<Vec<_>>().join(" ");
                let index = tables
                    .iter()
                    .position(|table| table.name.to_lowercase() == name.to_lowercase())
                    .unwrap_or(tables.len());
                if index == tables.len() {
                    limits::at_most(index as f64, 500, "tables in one file").map_err(located)?;
                    tables.push(Raw {
                        name,
                        header: heading.to_owned(),
                        grid: RateGrid::new(self.rows.1, columns),
                        has_units: false,
                    });
                }
                let number = sheet.optional(row, *column)?;
                let second = self.spread.as_ref().map_or(second, |spread| spread.1[position]);
                tables[index].has_units |= number.is_some_and(|number| number.has_unit);
                tables[index]
                    .grid
                    .insert(row_key, second, number.map(|number| number.value))
                    .map_err(located)?;
            }
        }
        Ok(tables)
    }
}

fn is_ultimate(heading: &str) -> bool {
    plain(heading).starts_with("ult")
}

/// Headers that are all years, or all durations with perhaps `ultimate` last.
fn spread(header: &Row, values: &[usize]) -> Option<(Axis, Vec<i32>)> {
    let mut keys: Vec<i32> = vec![];
    for column in values {
        let heading = header.cell(*column);
        keys.push(if is_ultimate(heading) { keys.last()? + 1 } else { key(heading).ok()? });
    }
    Some((if keys[0] >= 1500 { Axis::Year } else { Axis::Duration }, keys))
}

pub fn read(sheet: &mut Sheet, reading: &Reading) -> Outcome<(String, Vec<Table>)> {
    let is_header = |row: &Row| {
        row.filled().count() > 1 && [AGES, DURATIONS].iter().any(|names| row.find(names).is_some())
    };
    let widest = sheet.sample().last().map_or(0, |row| row.filled().count());
    let header = match sheet.header(|row| is_header(row) && row.filled().count() >= widest.min(3)) {
        Some(header) => header,
        None => sheet.header_above_numbers(AGES)?.ok_or_else(|| {
            Problem::error(format!("{} has no header", sheet.name)).help("name its columns, as in `age,q`")
        })?,
    };
    let title = sheet
        .preamble
        .iter()
        .filter(|row| row.line < header.line && !row.cell(0).starts_with("sep="))
        .map(|row| row.names().join(" "))
        .collect::<Vec<_>>()
        .join("; ");
    let mut rows = sheet.rows()?;
    rows.retain(|row| !sheet.is_remark(row) && row.names() != header.names());
    if rows.is_empty() {
        return Err(Problem::error(format!("{} holds no rates", sheet.name)));
    }
    let layout = Layout::of(sheet, &header, &rows)?;
    let is_scale = |text: &str| plain(text).contains("improvement");
    let mut tables = vec![];
    for Raw { name, header: heading, grid, has_units } in layout.gather(sheet, &header, &rows)? {
        let name = if name.is_empty() { "rates".to_owned() } else { name };
        let named = Unit::named_in(&heading)
            .or(Unit::named_in(&title))
            .filter(|unit| !has_units || *unit == Unit::CentralRate);
        let unit = Unit::given(reading)?
            .filter(|unit| !has_units || !matches!(unit, Unit::Percent | Unit::PerMille));
        if unit.is_none()
            && named == Some(Unit::Percent)
            && sheet.is_workbook
            && grid.cells().all(|cell| cell.2 <= 1.0)
        {
            return Err(units::unclear_percent(&name).within(&sheet.name));
        }
        let content = if reading.is_improvement || is_scale(&heading) {
            Content::Improvement
        } else {
            Content::Probabilities
        };
        let is_px = units::is_px(&heading) && matches!(unit, None | Some(Unit::Percent | Unit::PerMille));
        if reading.unit.is_none()
            && !is_px
            && content == Content::Probabilities
            && named != Some(Unit::Survivors)
        {
            units::check_heading(&heading, &grid).map_err(|problem| problem.within(&sheet.name))?;
        }
        let unit = unit.or(named).or(is_px.then_some(Unit::Probability));
        let mut table =
            units::table(name, grid, unit, content).map_err(|problem| problem.within(&sheet.name))?;
        if is_px {
            table = units::complement(table);
        }
        if table.rates.columns == Some(Axis::Duration) {
            let has_ultimate = layout.values.last().is_some_and(|last| is_ultimate(header.cell(*last)));
            settle_select_rows(&mut table, header.cell(layout.rows.0), has_ultimate, reading)
                .map_err(|problem| problem.within(&sheet.name))?;
        }
        tables.push(table);
    }
    Ok((title, tables))
}

/// Decides whether a select table's rows are ages at issue or attained ages.
fn settle_select_rows(
    table: &mut Table,
    heading: &str,
    has_ultimate: bool,
    reading: &Reading,
) -> Outcome<()> {
    let said = plain(reading.rows.as_deref().unwrap_or(heading));
    // By age at issue these two cells would be one age, and the first the longer since selection.
    let falls = |(age, duration, rate): &(i32, i32, f64)| {
        table.rates.get(age + 1, duration - 1).is_some_and(|newer| *rate < 0.98 * newer)
    };
    table.by_attained_age = match () {
        () if said.contains("attained") => true,
        () if ["issue", "entry", "select"].iter().any(|word| said.contains(word)) => false,
        () if reading.rows.is_none() && table.rates.cells().filter(falls).count() >= 3 => true,
        () => {
            return Err(Problem::error(
                "the rows of this select table may be ages at issue or attained ages",
            )
            .help(
                "say which with `rows: \"issue_age\"` or `rows: \"attained_age\"`, or head the column so",
            ));
        }
    };
    if !table.by_attained_age && has_ultimate {
        let ((first, last), mut ultimate) = (table.rates.column_range(), RateGrid::new(Axis::Age, None));
        for (age, _, rate) in table.rates.cells().filter(|cell| cell.1 == last) {
            ultimate.insert(age + last - first, 0, Some(rate))?;
        }
        table.ultimate = Some(ultimate);
    }
    Ok(())
}
