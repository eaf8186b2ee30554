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
const TEXT_COLOUR: RGBColor = RGBColor(60, 66, 74);
const GRID_COLOUR: RGBColor = RGBColor(228, 231, 235);
const AXIS_COLOUR: RGBColor = RGBColor(170, 176, 184);

// These sizes are in pixels.
const WIDTH: u32 = 860;
const HEIGHT: u32 = 330;
const MARGIN: u32 = 10;
const X_LABELS_HEIGHT: u32 = 44;
const Y_LABELS_WIDTH: u32 = 84;
const LONG_Y_LABELS_WIDTH: u32 = 124;
const LINE_WIDTH: u32 = 2;
const DOT_RADIUS: u32 = 3;
const RING_RADIUS: u32 = 5;
const LABEL_GAP: i32 = 5;
const FONT_SIZE: u32 = 15;
const SMALL_FONT_SIZE: u32 = 13;

const FONT: &str = "sans-serif";
/// From this size on, the numbers on the y axis need the wider margin.
const LONG_NUMBER: f64 = 1e6;
/// More categories than this are named in the small font, so that the names fit.
const FEW_CATEGORIES: usize = 6;
/// The most ticks on an axis of numbers.
const X_TICKS: usize = 12;
const Y_TICKS: usize = 7;
/// A line with more points than this gets no dots, since they would run together.
const MOST_DOTS: usize = 40;
/// Bands are translucent, so that two of them can overlap.
const BAND_OPACITY: f64 = 0.2;
/// The room around the data, as a share of their extent. Labels stand above their points, so y needs more.
const X_PADDING: f64 = 0.02;
const Y_PADDING: f64 = 0.09;

/// The colour of a series. Beyond the palette, the colours repeat.
pub fn colour(series: usize) -> RGBColor {
    PALETTE[series % PALETTE.len()]
}

/// An amount to four digits.
pub fn rounded_label(amount: f64) -> String {
    match format!("{amount:.3e}").parse() {
        Ok(rounded) => with_separators(short(rounded)),
        Err(_) => String::new(),
    }
}

/// An x and a y, in the units of the data.
pub type Point = (f64, f64);

/// The extent of a band at one x.
pub struct Interval {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

/// One shape on a chart, in the units of the data.
pub enum Mark {
    Line(Vec<Point>),
    /// Rings, for what was observed beside the line of a model.
    Rings(Vec<Point>),
    /// The area between a low and a high value at each x.
    Band(Vec<Interval>),
    Bar {
        x: Range<f64>,
        y: Range<f64>,
    },
    /// A hairline at one height, from one bar to the next.
    Link {
        x: Range<f64>,
        y: f64,
    },
    /// Text above a point.
    Label {
        x: f64,
        y: f64,
        text: String,
    },
}

/// A mark, and the series that sets its colour.
struct SeriesMark {
    series: usize,
    mark: Mark,
}

/// Marks on a pair of axes. The marks of one series, numbered from 0, share a colour and a name in the legend.
#[derive(Default)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    /// Names for x = 0, 1, …, where x is not a quantity.
    pub categories: Vec<String>,
    /// The name of each series.
    pub legend: Vec<String>,
    marks: Vec<SeriesMark>,
}

type Canvas<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

impl Mark {
    /// The points that define the mark, without those that are not finite.
    fn points(&self) -> Vec<Point> {
        let mut points = match self {
            Mark::Line(points) | Mark::Rings(points) => points.clone(),
            Mark::Band(intervals) => {
                let lower_edge = intervals.iter().map(|interval| (interval.x, interval.low));
                let upper_edge = intervals.iter().rev().map(|interval| (interval.x, interval.high));
                lower_edge.chain(upper_edge).collect()
            }
            Mark::Bar { x, y } => vec![(x.start, y.start), (x.end, y.end)],
            Mark::Link { x, y } => vec![(x.start, *y), (x.end, *y)],
            Mark::Label { x, y, .. } => vec![(*x, *y)],
        };
        points.retain(|(x, y)| (x + y).is_finite());
        points
    }

    fn draw(&self, canvas: &mut Canvas, colour: RGBColor) -> Result<(), Box<dyn Error>> {
        let points = self.points();
        let stroke = colour.stroke_width(LINE_WIDTH);
        match self {
            Mark::Line(_) => {
                if points.len() <= MOST_DOTS {
                    let dots = points.iter().map(|point| Circle::new(*point, DOT_RADIUS, colour.filled()));
                    canvas.draw_series(dots)?;
                }
                canvas.draw_series(LineSeries::new(points, stroke))?;
            }
            Mark::Rings(_) => {
                canvas.draw_series(points.iter().map(|point| Circle::new(*point, RING_RADIUS, stroke)))?;
            }
            Mark::Link { .. } => {
                canvas.draw_series(LineSeries::new(points, TEXT_COLOUR))?;
            }
            Mark::Band(_) => {
                canvas.draw_series([Polygon::new(points, colour.mix(BAND_OPACITY))])?;
            }
            Mark::Bar { .. } => {
                if let [corner, opposite] = points[..] {
                    canvas.draw_series([Rectangle::new([corner, opposite], colour.filled())])?;
                }
            }
            Mark::Label { text, .. } => {
                if let [point] = points[..] {
                    let font = (FONT, FONT_SIZE).into_font().color(&TEXT_COLOUR);
                    let style = font.pos(Pos::new(HPos::Center, VPos::Bottom));
                    let label = Text::new(text.clone(), (0, -LABEL_GAP), style);
                    canvas.draw_series([EmptyElement::at(point) + label])?;
                }
            }
        }
        Ok(())
    }
}

/// The extent of some values, widened on each side by a share of itself. `None` if there are no values.
fn axis_range(values: impl Iterator<Item = f64>, padding: f64) -> Option<Range<f64>> {
    /// Values within this share of each other count as one value.
    const SAME: f64 = 1e-9;
    /// One value has no extent, so the room around it is this share of its size.
    const ROOM_AROUND_ONE_VALUE: f64 = 0.05;
    /// The size that stands in for that of zero.
    const LEAST_SIZE: f64 = 1e-9;

    let mut low = f64::INFINITY;
    let mut high = f64::NEG_INFINITY;
    for value in values {
        low = low.min(value);
        high = high.max(value);
    }
    let extent = high - low;
    if low > high || !extent.is_finite() {
        return None;
    }

    let mut room = padding * extent;
    if extent <= SAME * high.abs() {
        room = room.max(ROOM_AROUND_ONE_VALUE * high.abs().max(LEAST_SIZE));
    }
    Some(low - room..high + room)
}

/// A number on an axis, without the rounding error that stepping along the axis leaves in it.
fn tick_label(value: &f64) -> String {
    const TWELVE_DECIMALS: f64 = 1e12;
    with_separators(short((value * TWELVE_DECIMALS).round() / TWELVE_DECIMALS))
}

impl Chart {
    /// A chart with no marks yet.
    pub fn new(x_label: &str, y_label: &str) -> Chart {
        Chart { x_label: x_label.to_owned(), y_label: y_label.to_owned(), ..Chart::default() }
    }

    /// Adds a mark, on top of the earlier ones.
    pub fn add(&mut self, series: usize, mark: Mark) {
        self.marks.push(SeriesMark { series, mark });
    }

    /// Whether any mark belongs to this series.
    pub fn shows(&self, series: usize) -> bool {
        self.marks.iter().any(|drawn| drawn.series == series)
    }

    /// The chart as an `<svg>` element. `None` if there is nothing to draw.
    pub fn svg(&self) -> Option<String> {
        let points: Vec<Point> = self.marks.iter().flat_map(|drawn| drawn.mark.points()).collect();
        let x = axis_range(points.iter().map(|(x, _)| *x), X_PADDING)?;
        let y = axis_range(points.iter().map(|(_, y)| *y), Y_PADDING)?;
        let mut svg = String::new();
        self.draw(&mut svg, x, y).ok()?;
        Some(svg)
    }

    fn draw(&self, svg: &mut String, x: Range<f64>, y: Range<f64>) -> Result<(), Box<dyn Error>> {
        let area = SVGBackend::with_string(svg, (WIDTH, HEIGHT)).into_drawing_area();
        let largest_y = y.start.abs().max(y.end.abs());
        let y_labels_width = if largest_y < LONG_NUMBER { Y_LABELS_WIDTH } else { LONG_Y_LABELS_WIDTH };
        let mut canvas = ChartBuilder::on(&area)
            .margin(MARGIN)
            .x_label_area_size(X_LABELS_HEIGHT)
            .y_label_area_size(y_labels_width)
            .build_cartesian_2d(x, y)?;

        self.draw_axes(&mut canvas)?;
        for SeriesMark { series, mark } in &self.marks {
            mark.draw(&mut canvas, colour(*series))?;
        }
        Ok(area.present()?)
    }

    fn draw_axes(&self, canvas: &mut Canvas) -> Result<(), Box<dyn Error>> {
        let font_size = if self.categories.len() > FEW_CATEGORIES { SMALL_FONT_SIZE } else { FONT_SIZE };
        let font = (FONT, font_size).into_font().color(&TEXT_COLOUR);
        let x_tick_label = |x: &f64| self.x_tick_label(*x);

        let mut mesh = canvas.configure_mesh();
        mesh.disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID_COLOUR)
            .axis_style(AXIS_COLOUR)
            .label_style(font);
        mesh.x_labels(X_TICKS.max(self.categories.len() + 2))
            .y_labels(Y_TICKS)
            .x_label_formatter(&x_tick_label)
            .y_label_formatter(&tick_label);
        if !self.categories.is_empty() {
            mesh.set_tick_mark_size(LabelAreaPosition::Bottom, 0);
        }
        mesh.x_desc(&self.x_label).y_desc(&self.y_label).draw()?;
        Ok(())
    }

    /// The number at a tick, or the name of its category. A tick between two categories gets no text.
    fn x_tick_label(&self, x: f64) -> String {
        /// A tick this near a whole number stands on it.
        const ON_A_CATEGORY: f64 = 1e-6;

        if self.categories.is_empty() {
            return tick_label(&x);
        }
        let is_on_a_category = (x - x.round()).abs() < ON_A_CATEGORY && x > -0.5;
        match self.categories.get(x.round() as usize) {
            Some(name) if is_on_a_category => name.clone(),
            _ => String::new(),
        }
    }
}
