//! Yield curves: in columns, in rows, and in EIOPA's workbook.

mod meaning;
mod series;

use std::sync::Arc;

use self::meaning::{ASK, Evidence};
pub use self::series::split_maturity;
use self::series::{LONGEST, Layout, Place, Point, Series};
use super::blocks::{Label, Noun, Page, arguments, matching, the_one};
use super::listing::{Entry, Found, Listing};
use super::numbers::Number;
use super::origin::{Origin, Taken};
use super::range::CellRange;
use super::row::is_blank;
use super::words::Words;
use super::workbook::calibration_vector;
use super::{DateOrder, Notation, Reading, Row, Sheet, dates, plain, units};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::market::{Quote, Quoted, Quotes};

/// Those that are searched for a sign of what a sheet is about.
const FIRST_ROWS: usize = 20;

/// A page with its curves.
struct Curves<'p> {
    page: &'p Page,
    layout: Layout,
    is_in_rows: bool,
}

/// Whether a sheet is plainly about interest, even if its maturities are headed `year`.
pub fn is_evident(page: &Page) -> bool {
    let has = |names: &[&str]| page.rows.iter().take(FIRST_ROWS).any(|row| row.find(names).is_some());
    has(&["maturity", "tenor", "spot", "zero rate", "discount factor", "main menu"])
        && !has(&["age", "duration"])
}

fn why_none(page: &Page, reading: &Reading) -> Problem {
    let name = &page.sheet.name;
    match page.rows.iter().position(|row| !row.is_remark()) {
        None => Problem::error(format!("{name} has no rows of numbers")),
        Some(_) if reading.row.is_some() => {
            Problem::error(format!("{name} has no row of maturities with curves below it"))
                .help("leave out `row:`")
        }
        Some(0) => {
            Problem::error(format!("{name} has no header")).help("name its columns, as in `maturity,spot`")
        }
        Some(first) => {
            let header = &page.rows[first - 1];
            if let Some(column) =
                header.filled().find(|column| series::names_maturities(header.cell(*column)))
            {
                let row = &page.rows[first];
                let problem = page
                    .sheet
                    .problem(row, format!("`{}` is not a maturity with a rate beside it", row.cell(column)));
                return problem.help("write maturities in years, or like `6M` and `10Y`");
            }
            let problem = page.sheet.problem(
                header,
                "this is not a yield curve: it has no column of maturities headed `maturity`",
            );
            problem.help(format!(
                "its columns are {}; with `cells:`, the first is taken for the maturities",
                listed(&header.names())
            ))
        }
    }
}

/// How many of the maturities under a heading make a year.
fn headed_unit(heading: &str) -> f64 {
    let words = Words::of(heading);
    match () {
        () if plain(heading).contains("month")
            || words.has(&["m", "mo", "mths", "monate", "monaten", "mois", "mesi", "meses", "maanden"]) =>
        {
            12.0
        }
        () if words.has(&["d", "days", "tage", "tagen", "jours"]) => 365.0,
        () if words.has(&["weeks"]) => 365.0 / 7.0,
        () if words.has(&["quarters"]) => 4.0,
        () => 1.0,
    }
}

impl<'p> Curves<'p> {
    fn of(page: &'p Page, reading: &Reading) -> Outcome<Curves<'p>> {
        let mut first_cells = page.rows.iter().take(FIRST_ROWS).flat_map(|row| row.names());
        if first_cells.any(|name| plain(name) == "qb" || name.ends_with("_Maturities")) {
            return Err(calibration_vector().within(&page.sheet.name));
        }
        let is_of_policies = |row: &&Row| {
            row.find(&["id", "policy id", "point id"]).is_some() && row.find(&["maturity", "tenor"]).is_none()
        };
        if let Some(header) = page.rows.iter().take(FIRST_ROWS).find(is_of_policies) {
            return Err(page.sheet.problem(
                header,
                "this is not a yield curve: it is a file of policies, for `valuary portfolio`",
            ));
        }
        let in_columns = series::in_columns(page)?;
        // A header that runs through maturities has them across, whatever stands below its corner.
        let in_rows = series::in_rows(page).filter(|_| in_columns.is_none() || reading.row.is_some());
        let is_in_rows = in_rows.is_some();
        let layout = in_rows.or(in_columns).ok_or_else(|| why_none(page, reading))?;
        Ok(Curves { page, layout, is_in_rows })
    }

    fn labels(&self) -> Vec<&Label> {
        self.layout.series.iter().map(|series| &series.label).collect()
    }

    fn noun(&self) -> Noun<'static> {
        Noun { singular: "curve", argument: if self.is_in_rows { "row" } else { "column" } }
    }

    /// The curves that are labelled with a day, in whichever way the file writes its dates.
    fn on_day(&self, day: f64) -> Outcome<Vec<usize>> {
        let labels = self.labels();
        let read =
            |label: &Label, order| label.parts.iter().find_map(|part| dates::read(part, Some(order)).ok());
        let mut answers = vec![];
        for order in [DateOrder::DayFirst, DateOrder::MonthFirst] {
            let days: Vec<_> = labels.iter().map(|label| read(label, order)).collect();
            let found: Vec<usize> = (0..days.len()).filter(|place| days[*place] == Some(day)).collect();
            answers.push((days.iter().flatten().count(), found));
        }
        answers.sort();
        if answers[0].0 == answers[1].0 && answers[0].1 != answers[1].1 {
            let message = format!(
                "the dates of {} leave open whether the day or the month comes first",
                self.page.sheet.name
            );
            return Err(Problem::error(message)
                .help(format!("write `row:` as the file does, such as \"{}\"", labels[0].name)));
        }
        Ok(answers.remove(1).1)
    }

    /// The place of the column of `weights:`, which is no curve.
    fn weights(&self, reading: &Reading) -> Outcome<Option<usize>> {
        let Some(wanted) = reading.weights.as_deref() else { return Ok(None) };
        let labels = self.labels();
        let noun = Noun { singular: "column", argument: "weights" };
        the_one(&labels, &matching(&labels, Some(wanted)), Some(wanted), &self.page.sheet.name, &noun)
            .map(Some)
    }

    /// Gives the `quotes` their weights from a `series`. An empty cell is none.
    fn weigh(&self, series: &Series, quotes: &mut [Quote]) -> Outcome<()> {
        let filled: Vec<&Point> =
            series.points.iter().filter(|point| !is_blank(self.text(point.value))).collect();
        let divisor = units::in_header(&series.header).unwrap_or(1.0);
        for (years, number, _) in self.numbers(series, &filled)? {
            if let Some(quote) = quotes.iter_mut().find(|quote| quote.years == years) {
                quote.weight = number.under(divisor);
            }
        }
        Ok(())
    }

    fn pick(&self, reading: &Reading) -> Outcome<usize> {
        let labels = self.labels();
        let mut found = matching(&labels, reading.column.as_deref());
        if let Some(weights) = self.weights(reading)? {
            found.retain(|place| *place != weights);
        }
        if let Some(row) = reading.row.as_deref() {
            let is_spelt_so = labels.iter().any(|label| label.name == row);
            let day = dates::read(row, None).ok().filter(|_| !is_spelt_so);
            let in_row = day.map_or_else(|| Ok(matching(&labels, Some(row))), |day| self.on_day(day))?;
            found.retain(|place| in_row.contains(place));
        }
        let wanted = reading.row.as_deref().or(reading.column.as_deref());
        the_one(&labels, &found, wanted, &self.page.sheet.name, &self.noun())
    }

    fn text(&self, place: Place) -> &str {
        self.page.rows[place.row].cell(place.column)
    }

    fn notation(&self, places: impl Iterator<Item = Place>) -> Notation {
        self.page.sheet.notation_of(places.map(|place| (&self.page.rows[place.row], place.column)))
    }

    /// The points that have a number. A curve may end before its neighbours, and one in a row may start late.
    fn points<'s>(&self, series: &'s Series, doubts: &mut Vec<Problem>) -> Vec<&'s Point> {
        let is_filled = |point: &&Point| !is_blank(self.text(point.value));
        let end = series.points.iter().rposition(|point| is_filled(&point)).map_or(0, |last| last + 1);
        let points = series.points[..end].iter();
        if !self.is_in_rows {
            return points
                .filter(|point| is_filled(point) || !self.text(point.maturity).is_empty())
                .collect();
        }
        let points = points.skip_while(|point| !is_filled(point));
        let gaps: Vec<_> =
            points.clone().filter(|point| !is_filled(point)).map(|point| self.text(point.maturity)).collect();
        if !gaps.is_empty() {
            doubts.push(Problem::warning(format!(
                "`{}` has a gap at {}, which is interpolated",
                series.label.name,
                listed(&gaps)
            )));
        }
        points.filter(is_filled).collect()
    }

    /// A maturity in years.
    fn years(&self, series: &Series, place: Place, notation: Notation) -> Outcome<f64> {
        let row = &self.page.rows[place.row];
        let cell = self.text(place);
        let (number, own_unit) =
            split_maturity(cell).filter(|parts| !parts.0.is_empty()).unwrap_or((cell, None));
        let number = notation
            .parse_text(number, row, place.column)
            .map_err(|problem| self.page.sheet.problem(row, problem.summary()))?;
        match number.value / own_unit.unwrap_or(headed_unit(&series.maturity_heading)) {
            years @ 0.0..=LONGEST => Ok(years),
            _ => Err(self.page.sheet.problem(row, format!("`{cell}` is not a maturity in years from today"))),
        }
    }

    /// The maturities in years with their numbers, by increasing maturity.
    fn numbers<'s>(&self, series: &Series, points: &[&'s Point]) -> Outcome<Vec<(f64, Number, &'s Point)>> {
        let sheet = &self.page.sheet;
        let of_maturities = self.notation(points.iter().map(|point| point.maturity));
        let of_values = self.notation(points.iter().map(|point| point.value));
        let mut numbers = vec![];
        for &point in points {
            let Place { row, column } = point.value;
            let row = &self.page.rows[row];
            match series.block {
                Some(block) => self.page.check_alignment(&self.layout.blocks[block], row, column)?,
                None if self.is_in_rows && sheet.workbook.is_none() => {
                    let header = &self.page.rows[point.maturity.row];
                    row.check_width(header).map_err(|problem| sheet.problem(row, problem.summary()))?;
                }
                None => {}
            }
            let years = self.years(series, point.maturity, of_maturities)?;
            let number =
                of_values.parse(row, column).map_err(|problem| problem.within(sheet.place(row, column)))?;
            numbers.push((years, number, point));
        }
        numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some(pair) = numbers.windows(2).find(|pair| pair[1].0 - pair[0].0 < 1e-9) {
            let row = &self.page.rows[pair[1].2.maturity.row];
            return Err(sheet.problem(row, format!("the maturity {} is given twice", short(pair[1].0))));
        }
        if numbers.last().is_none_or(|last| last.0 == 0.0) {
            return Err(Problem::error(format!("{} holds no rates", sheet.name)));
        }
        Ok(numbers)
    }

    fn title(&self, series: &Series) -> Vec<String> {
        series.block.map_or(&self.layout.title, |block| &self.layout.blocks[block].title).clone()
    }

    fn origin(&self, series: &Series, points: &[&Point], unit: String) -> Origin {
        let places = || points.iter().flat_map(|point| [point.maturity, point.value]);
        let numbers = || places().map(|place| self.page.rows[place.row].number);
        let columns = || places().map(|place| place.column);
        let header = series.block.map(|block| self.page.rows[self.layout.blocks[block].header.start].number);
        let cells = CellRange {
            columns: columns().min().unwrap_or(0)..=columns().max().unwrap_or(0),
            rows: header.or(numbers().min()).unwrap_or(1)..=numbers().max().unwrap_or(1),
        };
        let layout = if self.is_in_rows { "maturities across" } else { "maturities down" };
        Origin {
            cells: cells.to_string(),
            column: series.label.name.clone(),
            unit,
            layout: layout.to_owned(),
            ..self.page.sheet.origin("curve")
        }
    }

    fn take(&self, place: usize, reading: &Reading) -> Outcome<Taken<Quotes>> {
        let sheet = &self.page.sheet;
        let series = &self.layout.series[place];
        let mut doubts = vec![];
        let points = self.points(series, &mut doubts);
        let found = self.numbers(series, &points)?;
        let numbers: Vec<Number> = found.iter().map(|point| point.1).collect();
        let has_maturity =
            |ending: &str| points.iter().any(|point| self.text(point.maturity).ends_with(ending));
        let evidence = Evidence {
            name: &series.label.name,
            header: &series.header,
            inherited: &series.inherited,
            longest: found[found.len() - 1].0,
            title: &self.title(series),
            numbers: &numbers,
            is_eiopa: self.layout.is_eiopa,
            is_treasury: self.is_in_rows && has_maturity(" Mo") && has_maturity(" Yr"),
        };
        let mut meaning = evidence.meaning(reading).map_err(|problem| problem.within(&sheet.name))?;
        doubts.append(&mut meaning.doubts);
        let notes = series.block.map_or(&[][..], |block| &self.layout.blocks[block].notes);
        doubts.extend(evidence.doubt_from(notes, &meaning, reading));
        let mut doubts: Vec<_> = doubts.into_iter().map(|doubt| doubt.within(&sheet.name)).collect();
        if meaning.is_headed_as_percent {
            let doubt = units::check_percentages(sheet, evidence.name, numbers.iter().copied());
            doubts.extend(doubt.map_err(|problem| problem.help(ASK))?.map(|doubt| doubt.help(ASK)));
        }
        let mut quotes = vec![];
        for (years, number, point) in found {
            let value = number.under(meaning.divisor);
            let is_possible = match meaning.quoted {
                Quoted::DiscountFactors => value > 0.0 && (years > 0.0 || (value - 1.0).abs() <= 1e-9),
                // A forward rate that ends today means that each begins at its maturity instead.
                Quoted::Forward(_) if years == 0.0 => {
                    let row = &self.page.rows[point.value.row];
                    let problem =
                        sheet.problem(row, "a forward rate runs up to its maturity, which cannot be 0");
                    return Err(problem.help(
                        "give each the end of its period, or say `quotes: \"instantaneous_forward\"`",
                    ));
                }
                _ => value > -1.0,
            };
            if !is_possible {
                let message =
                    format!("{} gives no discount factor at {} years", short(number.value), short(years));
                return Err(sheet.problem(&self.page.rows[point.value.row], message).help(ASK));
            }
            quotes.push(Quote { years, value, weight: 0.0 });
        }
        if let Some(weights) = self.weights(reading)? {
            self.weigh(&self.layout.series[weights], &mut quotes)?;
        }
        let content = Arc::new(Quotes { path: sheet.name.clone(), quoted: meaning.quoted, points: quotes });
        Ok(Taken { content, origin: self.origin(series, &points, meaning.description()), doubts })
    }
}

/// The curve that `reading` asks for.
pub fn read(sheet: Sheet, reading: &Reading) -> Outcome<Taken<Quotes>> {
    let page = Page::of(sheet)?;
    let curves = Curves::of(&page, reading)?;
    curves.take(curves.pick(reading)?, reading)
}

pub fn list(page: &Page, reading: &Reading) -> Outcome<Listing> {
    let curves = Curves::of(page, reading)?;
    let labels = curves.labels();
    let is_narrowed = reading.column.is_some() || reading.row.is_some();
    let shown = if is_narrowed { vec![curves.pick(reading)?] } else { matching(&labels, None) };
    let entry = |place: usize| Entry {
        name: labels[place].name.clone(),
        number: place + 1,
        sheet: page.sheet.tab.clone().unwrap_or_default(),
        picked_by: (labels.len() > 1).then(|| arguments(&labels, place, &curves.noun())),
        found: curves.take(place, reading).map(Found::Curve),
    };
    Ok(Listing {
        format: page.sheet.workbook.map_or("CSV", |format| format.name()),
        title: curves.title(&curves.layout.series[0]).join("; "),
        has_other_sheets: false,
        entries: shown.into_iter().map(entry).collect(),
    })
}
