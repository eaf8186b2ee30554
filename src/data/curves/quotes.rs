//! From the cells of one curve to its quotes.

use std::sync::Arc;

use super::evidence::Evidence;
use super::meaning::Meaning;
use super::series::{Arrangement, LONGEST, Layout, Place, Point, Series};
use super::unit::ASK;
use crate::data::maturity::{Maturity, per_year_under};
use crate::data::numbers::Number;
use crate::data::range::CellRange;
use crate::data::row::is_blank;
use crate::data::{Notation, Origin, Reading, Taken, units};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::market::{Quote, Quoted, Quotes};

/// Maturities this near are the same, in years.
const SAME_MATURITY: f64 = 1e-9;
/// The rounding that is allowed in today's discount factor of 1.
const ROUNDING: f64 = 1e-9;

/// A point whose cells have been read, but whose number has no meaning yet.
struct ReadPoint<'s> {
    years: f64,
    number: Number,
    cells: &'s Point,
}

impl Layout<'_> {
    /// Reads the curve at this place.
    pub fn take(&self, place: usize, reading: &Reading) -> Outcome<Taken<Quotes>> {
        let sheet = &self.page.sheet;
        let series = &self.series[place];
        let mut doubts = vec![];
        let cells = self.quoted_points(series, &mut doubts);
        let points = self.read_points(series, &cells)?;

        let evidence = self.evidence(series, &points);
        let mut meaning = Meaning::of(&evidence, reading).map_err(|problem| problem.within(&sheet.name))?;
        doubts.append(&mut meaning.doubts);
        if let Some(block) = self.block(series) {
            doubts.extend(meaning.doubt_from(&block.notes, &evidence, reading));
        }
        let mut doubts: Vec<Problem> = doubts.into_iter().map(|doubt| doubt.within(&sheet.name)).collect();
        if meaning.is_headed_as_percent {
            let ask = |problem: Problem| problem.help(ASK);
            let doubt = units::check_percentages(sheet, evidence.name, evidence.numbers.iter().copied())
                .map_err(ask)?;
            doubts.extend(doubt.map(ask));
        }

        let mut quotes = vec![];
        for point in &points {
            quotes.push(self.quote(point, &meaning)?);
        }
        if let Some(weights) = self.weights(reading)? {
            self.weigh(&self.series[weights], &mut quotes)?;
        }
        let content = Arc::new(Quotes { path: sheet.name.clone(), quoted: meaning.quoted, points: quotes });
        Ok(Taken { content, origin: self.origin(series, &cells, meaning.description()), doubts })
    }

    fn is_filled(&self, point: &Point) -> bool {
        !is_blank(self.text(point.value))
    }

    /// The points that should have a number. A curve may end before its neighbours, and one in a row may
    /// start late or have gaps.
    fn quoted_points<'s>(&self, series: &'s Series, doubts: &mut Vec<Problem>) -> Vec<&'s Point> {
        let last = series.points.iter().rposition(|point| self.is_filled(point));
        let points = series.points.iter().take(last.map_or(0, |last| last + 1));
        if !self.is_in_rows() {
            return points
                .filter(|point| self.is_filled(point) || !self.text(point.maturity).is_empty())
                .collect();
        }

        let from_the_first = points.skip_while(|point| !self.is_filled(point));
        let (filled, gaps): (Vec<&Point>, Vec<&Point>) =
            from_the_first.partition(|point| self.is_filled(point));
        if !gaps.is_empty() {
            let maturities: Vec<&str> = gaps.iter().map(|point| self.text(point.maturity)).collect();
            let name = &series.label.name;
            let message = format!("`{name}` has a gap at {}, which is interpolated", listed(&maturities));
            doubts.push(Problem::warning(message));
        }
        filled
    }

    fn notation(&self, places: impl Iterator<Item = Place>) -> Notation {
        self.page.sheet.notation_of(places.map(|place| (self.row(place), place.column)))
    }

    /// Reads some points, and sorts them by maturity. At least one must lie after today.
    fn read_points<'s>(&self, series: &Series, cells: &[&'s Point]) -> Outcome<Vec<ReadPoint<'s>>> {
        let sheet = &self.page.sheet;
        let of_maturities = self.notation(cells.iter().map(|point| point.maturity));
        let of_values = self.notation(cells.iter().map(|point| point.value));
        let mut points = vec![];
        for &point in cells {
            self.check_alignment(series, point)?;
            let years = self.years(series, point.maturity, of_maturities)?;
            let row = self.row(point.value);
            let column = point.value.column;
            let number =
                of_values.parse(row, column).map_err(|problem| sheet.in_cell(row, column, problem))?;
            points.push(ReadPoint { years, number, cells: point });
        }

        points.sort_by(|a, b| a.years.total_cmp(&b.years));
        for [earlier, later] in points.array_windows() {
            if later.years - earlier.years < SAME_MATURITY {
                let message = format!("the maturity {} is given twice", short(later.years));
                return Err(sheet.problem(self.row(later.cells.maturity), message));
            }
        }
        if points.last().is_none_or(|last| last.years == 0.0) {
            return Err(Problem::error(format!("{} holds no rates", sheet.name)));
        }
        Ok(points)
    }

    fn check_alignment(&self, series: &Series, point: &Point) -> Outcome<()> {
        let row = self.row(point.value);
        if let Some(block) = self.block(series) {
            self.page.check_alignment(block, row, point.value.column)?;
        } else if self.is_in_rows() && self.page.sheet.workbook.is_none() {
            self.page.sheet.check_width(row, self.row(point.maturity))?;
        }
        Ok(())
    }

    /// A maturity in years. A unit in its own cell comes before one in its heading.
    fn years(&self, series: &Series, place: Place, notation: Notation) -> Outcome<f64> {
        let sheet = &self.page.sheet;
        let row = self.row(place);
        let cell = self.text(place);
        let split = Maturity::split(cell).filter(|maturity| !maturity.number.is_empty());
        let maturity = split.unwrap_or(Maturity { number: cell, per_year: None });
        let number = notation
            .parse_text(maturity.number, row, place.column)
            .map_err(|problem| sheet.in_row(row, problem))?;

        let per_year = maturity.per_year.unwrap_or_else(|| per_year_under(&series.maturity_heading));
        let years = number.value / per_year;
        if !(0.0..=LONGEST).contains(&years) {
            return Err(sheet.problem(row, format!("`{cell}` is not a maturity in years from today")));
        }
        Ok(years)
    }

    fn evidence<'e>(&'e self, series: &'e Series, points: &[ReadPoint]) -> Evidence<'e> {
        let has_maturity =
            |ending: &str| points.iter().any(|point| self.text(point.cells.maturity).ends_with(ending));
        Evidence {
            name: &series.label.name,
            header: &series.header,
            inherited: &series.inherited,
            title: self.title(series),
            longest: points[points.len() - 1].years,
            numbers: points.iter().map(|point| point.number).collect(),
            is_eiopa: self.arrangement == Arrangement::Eiopa,
            is_treasury: self.is_in_rows() && has_maturity(" Mo") && has_maturity(" Yr"),
        }
    }

    /// The quote of a point, unless no discount factor could go with it.
    fn quote(&self, point: &ReadPoint, meaning: &Meaning) -> Outcome<Quote> {
        let refusal = |message: &str| self.page.sheet.problem(self.row(point.cells.value), message);
        let years = point.years;
        let value = point.number.under(meaning.divisor);
        let is_possible = match meaning.quoted {
            Quoted::DiscountFactors => value > 0.0 && (years > 0.0 || (value - 1.0).abs() <= ROUNDING),
            // A forward rate that ends today means that each begins at its maturity instead.
            Quoted::Forward(_) if years == 0.0 => {
                let help = "give each the end of its period, or say `quotes: \"instantaneous_forward\"`";
                return Err(refusal("a forward rate runs up to its maturity, which cannot be 0").help(help));
            }
            Quoted::Zero(_) | Quoted::Forward(_) | Quoted::InstantaneousForward(_) | Quoted::Par { .. } => {
                value > -1.0
            }
        };
        if !is_possible {
            let message =
                format!("{} gives no discount factor at {} years", short(point.number.value), short(years));
            return Err(refusal(&message).help(ASK));
        }
        Ok(Quote { years, value, weight: 0.0 })
    }

    /// Gives the `quotes` their weights from a `series`. An empty cell is none.
    fn weigh(&self, series: &Series, quotes: &mut [Quote]) -> Outcome<()> {
        let filled: Vec<&Point> = series.points.iter().filter(|point| self.is_filled(point)).collect();
        let divisor = units::in_header(&series.header).unwrap_or(1.0);
        for point in self.read_points(series, &filled)? {
            if let Some(quote) = quotes.iter_mut().find(|quote| quote.years == point.years) {
                quote.weight = point.number.under(divisor);
            }
        }
        Ok(())
    }

    fn origin(&self, series: &Series, points: &[&Point], unit: String) -> Origin {
        let places = points.iter().flat_map(|point| [point.maturity, point.value]);
        let row_numbers = places.clone().map(|place| self.row(place).number);
        let header_top = self.block(series).map(|block| self.page.rows[block.header.start].number);
        let top = header_top.or(row_numbers.clone().min()).unwrap_or(1);
        let bottom = row_numbers.max().unwrap_or(1);
        let cells = CellRange::spanning(places.map(|place| place.column), top..=bottom);

        let layout = if self.is_in_rows() { "maturities across" } else { "maturities down" };
        Origin {
            cells: cells.to_string(),
            column: series.label.name.clone(),
            unit,
            layout: layout.to_owned(),
            ..self.page.sheet.origin("curve")
        }
    }
}
