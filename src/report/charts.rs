//! Charts as SVG. Legends are left to the page, where they can wrap.

use std::error::Error;
use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::rounding::with_separators;
use crate::diagnostic::short;

/// Okabe and Ito's colours, which stay apart for the colour-blind.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
];
const SIZE: (u32, u32) = (860, 330);
const INK: RGBColor = RGBColor(60, 66, 74);

pub fn colour(series: usize) -> RGBColor {
    PALETTE[series % PALETTE.len()]
}

/// An amount to four digits.
pub fn rounded_label(amount: f64) -> String {
    format!("{amount:.3e}").parse().map_or(String::new(), |rounded| with_separators(short(rounded)))
}

pub enum Mark {
    Line(Vec<(f64, f64)>),
    /// Rings, for what was observed beside the line of a model.
    Rings(Vec<(f64, f64)>),
    /// The area between a low and a high value at each x, and how opaque it is.
    Band(Vec<(f64, f64, f64)>, f64),
    Bar {
        x: Range<f64>,
        y: Range<f64>,
    },
    /// A hairline at one height, from one bar to the next.
    Link(Range<f64>, f64),
    /// Text above a point.
    Label(f64, f64, String),
}

#[derive(Default)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    /// Names for x = 0, 1, …, where x is not a quantity.
    pub categories: Vec<String>,
    /// Each with its series, which sets its colour.
    pub marks: Vec<(usize, Mark)>,
    pub legend: Vec<String>,
}

type Canvas<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

impl Mark {
    fn points(&self) -> Vec<(f64, f64)> {
        match self {
            Mark::Line(points) | Mark::Rings(points) => points.clone(),
            Mark::Band(points, _) => points
                .iter()
                .map(|(x, low, _)| (*x, *low))
                .chain(points.iter().rev().map(|(x, _, high)| (*x, *high)))
                .collect(),
            Mark::Bar { x, y } => vec![(x.start, y.start), (x.end, y.end)],
            Mark::Link(x, y) => vec![(x.start, *y), (x.end, *y)],
            Mark::Label(x, y, _) => vec![(*x, *y)],
        }
        .into_iter()
        .filter(|(x, y)| (x + y).is_finite())
        .collect()
    }

    fn draw(&self, canvas: &mut Canvas, colour: RGBColor) -> Result<(), Box<dyn Error>> {
        let points = self.points();
        match (self, &points[..]) {
            (Mark::Line(_), _) => {
                canvas.draw_series(
                    points
                        .iter()
                        .filter(|_| points.len() <= 40)
                        .map(|point| Circle::new(*point, 3, colour.filled())),
                )?;
                canvas.draw_series(LineSeries::new(points, colour.stroke_width(2)))?
            }
            (Mark::Rings(_), _) => canvas
                .draw_series(points.iter().map(|point| Circle::new(*point, 5, colour.stroke_width(2))))?,
            (Mark::Link(..), _) => canvas.draw_series(LineSeries::new(points, INK))?,
            (Mark::Band(_, opacity), _) => {
                canvas.draw_series([Polygon::new(points, colour.mix(*opacity))])?
            }
            (Mark::Bar { .. }, &[a, b]) => canvas.draw_series([Rectangle::new([a, b], colour.filled())])?,
            (Mark::Label(.., text), &[point]) => {
                let style =
                    ("sans-serif", 15).into_font().color(&INK).pos(Pos::new(HPos::Center, VPos::Bottom));
                canvas.draw_series([EmptyElement::at(point) + Text::new(text.clone(), (0, -5), style)])?
            }
            _ => return Ok(()),
        };
        Ok(())
    }
}

fn range(values: impl Iterator<Item = f64>, margin: f64) -> Option<Range<f64>> {
    let (low, high) = values
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let room = (margin * (high - low)).max(if high - low > 1e-9 * high.abs() {
        0.0
    } else {
        0.05 * high.abs().max(1e-9)
    });
    (low <= high && (high - low).is_finite()).then_some(low - room..high + room)
}

impl Chart {
    /// `None` if there is nothing to draw.
    pub fn svg(&self) -> Option<String> {
        let points: Vec<_> = self.marks.iter().flat_map(|(_, mark)| mark.points()).collect();
        let (x, y) = (
            range(points.iter().map(|point| point.0), 0.02)?,
            range(points.iter().map(|point| point.1), 0.09)?,
        );
        let mut svg = String::new();
        self.draw(&mut svg, x, y).ok()?;
        Some(svg)
    }

    fn draw(&self, svg: &mut String, x: Range<f64>, y: Range<f64>) -> Result<(), Box<dyn Error>> {
        let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        let mut canvas = ChartBuilder::on(&area)
            .margin(10)
            .x_label_area_size(44)
            .y_label_area_size(if y.start.abs().max(y.end.abs()) < 1e6 { 84 } else { 124 })
            .build_cartesian_2d(x, y)?;
        let tick = |value: &f64| with_separators(short((value * 1e12).round() / 1e12));
        let category = |x: &f64| match self.categories.get(x.round() as usize) {
            _ if self.categories.is_empty() => tick(x),
            Some(name) if (x - x.round()).abs() < 1e-6 && *x > -0.5 => name.clone(),
            _ => String::new(),
        };
        let font = ("sans-serif", if self.categories.len() > 6 { 13 } else { 15 }).into_font().color(&INK);
        let mut mesh = canvas.configure_mesh();
        mesh.disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 231, 235))
            .axis_style(RGBColor(170, 176, 184))
            .label_style(font);
        mesh.x_labels(12.max(self.categories.len() + 2))
            .y_labels(7)
            .x_label_formatter(&category)
            .y_label_formatter(&tick);
        if !self.categories.is_empty() {
            mesh.set_tick_mark_size(LabelAreaPosition::Bottom, 0);
        }
        mesh.x_desc(&self.x_label).y_desc(&self.y_label).draw()?;
        self.marks.iter().try_for_each(|(series, mark)| mark.draw(&mut canvas, colour(*series)))?;
        Ok(area.present()?)
    }
}
