//! Curves that have been found on a page and not yet read.

use crate::data::Row;
use crate::data::blocks::{Block, Label, Page};

/// No maturity is longer than this, in years.
pub const LONGEST: f64 = 1_000.0;

/// A cell, by the place of its row on the page and its column.
#[derive(Clone, Copy)]
pub struct Place {
    pub row: usize,
    pub column: usize,
}

/// The two cells that give one quote.
pub struct Point {
    pub maturity: Place,
    pub value: Place,
}

/// One curve.
pub struct Series {
    pub label: Label,
    /// Its own header, from top to bottom.
    pub header: Vec<String>,
    /// The parts of its header that stand over a neighbour.
    pub inherited: Vec<String>,
    /// The heading of its maturities, which may give their unit.
    pub maturity_heading: String,
    pub points: Vec<Point>,
    /// The place of its block, if the arrangement is [`Arrangement::Columns`].
    pub block: Option<usize>,
}

/// How the curves of a page are arranged.
#[derive(Clone, Copy, PartialEq)]
pub enum Arrangement {
    /// Each runs down a column, beside its maturities.
    Columns,
    /// Each runs along a row, below its maturities.
    Rows,
    /// Each runs down a column of EIOPA's workbook, which has annual zero rates.
    Eiopa,
}

/// All the curves of a page. There is at least one.
pub struct Layout<'p> {
    pub page: &'p Page,
    pub arrangement: Arrangement,
    pub series: Vec<Series>,
    pub blocks: Vec<Block>,
    /// For curves in rows, the text above them.
    pub title: Vec<String>,
}

impl Layout<'_> {
    /// Whether the maturities run across the page.
    pub fn is_in_rows(&self) -> bool {
        self.arrangement == Arrangement::Rows
    }

    /// The block that a curve stands in, if any.
    pub fn block(&self, series: &Series) -> Option<&Block> {
        series.block.map(|block| &self.blocks[block])
    }

    /// The free text above a curve.
    pub fn title(&self, series: &Series) -> &[String] {
        self.block(series).map_or(&self.title, |block| &block.title)
    }

    /// The row that a cell stands in.
    pub fn row(&self, place: Place) -> &Row {
        &self.page.rows[place.row]
    }

    /// The text of a cell.
    pub fn text(&self, place: Place) -> &str {
        self.row(place).cell(place.column)
    }
}
