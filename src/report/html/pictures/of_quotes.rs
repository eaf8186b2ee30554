//! The charts of a calibration: quoted volatilities beside the model's.

use super::parts::{Group, Picture, groups};
use crate::diagnostic::short;
use crate::report::Table;
use crate::report::charts::{Chart, Mark, Point};

/// More lines in one chart would repeat the colours.
const MOST_LINES: usize = 6;

/// What the x axis shows.
#[derive(Clone, Copy)]
enum Across {
    /// The strikes of options on an asset, which are prices.
    Strikes,
    /// The strikes of swaptions, which are rates.
    StrikeRates,
    /// The tenors of swaptions, where no swap has several strikes.
    Tenors,
}

/// The columns of a table of quotes.
struct Quotes {
    expiries: Vec<f64>,
    /// Empty for options on an asset.
    tenors: Vec<f64>,
    strikes: Vec<f64>,
    quoted: Vec<f64>,
    modelled: Vec<f64>,
}

/// The quotes and the model, with a line for each expiry, across the tenors or else the strikes.
pub fn fits(table: &Table) -> Vec<Picture> {
    let quotes = Quotes {
        expiries: table.numbers("expiry"),
        tenors: table.numbers("tenor"),
        strikes: table.numbers("strike"),
        quoted: table.numbers("quote"),
        modelled: table.numbers("model"),
    };
    let across = quotes.across();
    let names = (0..quotes.quoted.len()).map(|row| quotes.name_of_line(row, across));
    let lines = groups(names.collect());

    // The lines are spread evenly over as few charts as will hold them.
    let charts = lines.len().div_ceil(MOST_LINES).max(1);
    let lines_a_chart = lines.len().div_ceil(charts).max(1);
    let heading = "The quotes (rings) and the model (lines)";
    lines.chunks(lines_a_chart).map(|lines| Picture::new(heading, quotes.chart(lines, across))).collect()
}

impl Quotes {
    fn across(&self) -> Across {
        let is_same_swap =
            |a: usize, b: usize| self.expiries[a] == self.expiries[b] && self.tenors[a] == self.tenors[b];
        let repeats_a_swap = |row: usize| (0..row).any(|earlier| is_same_swap(earlier, row));
        if self.tenors.is_empty() {
            Across::Strikes
        } else if (0..self.tenors.len()).any(repeats_a_swap) {
            Across::StrikeRates
        } else {
            Across::Tenors
        }
    }

    /// The name of the line that a row lies on.
    fn name_of_line(&self, row: usize, across: Across) -> String {
        let expiry = to_three_decimals(self.expiries[row]);
        match across {
            Across::StrikeRates => format!("expiry {expiry}, tenor {}", to_three_decimals(self.tenors[row])),
            Across::Strikes | Across::Tenors => format!("expiry {expiry}"),
        }
    }

    fn chart(&self, lines: &[Group], across: Across) -> Chart {
        let x_label = match across {
            Across::Strikes => "strike",
            Across::StrikeRates => "strike, %",
            Across::Tenors => "tenor in years",
        };
        let xs = match across {
            Across::Strikes | Across::StrikeRates => &self.strikes,
            Across::Tenors => &self.tenors,
        };
        let x_scale = if matches!(across, Across::StrikeRates) { 100.0 } else { 1.0 };

        let mut chart = Chart::new(x_label, "volatility, %");
        for (series, line) in lines.iter().enumerate() {
            let mut rows = line.rows.clone();
            rows.sort_by(|&a, &b| xs[a].total_cmp(&xs[b]));
            let points = |volatilities: &[f64]| -> Vec<Point> {
                rows.iter().map(|&row| (x_scale * xs[row], 100.0 * volatilities[row])).collect()
            };
            chart.add(series, Mark::Line(points(&self.modelled)));
            chart.add(series, Mark::Rings(points(&self.quoted)));
            chart.legend.push(line.name.clone());
        }
        chart
    }
}

fn to_three_decimals(years: f64) -> String {
    short((years * 1e3).round() / 1e3)
}
