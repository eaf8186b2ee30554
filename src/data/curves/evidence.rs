//! All that a file says of one curve.

use crate::data::numbers::Number;
use crate::data::words::Words;

/// A curve's numbers, and the words around them.
#[derive(Clone)]
pub struct Evidence<'e> {
    pub name: &'e str,
    /// Its own header, from top to bottom.
    pub header: &'e [String],
    /// The parts of its header that stand over a neighbour.
    pub inherited: &'e [String],
    /// The free text above it, with the nearest line last.
    pub title: &'e [String],
    /// The last maturity, in years.
    pub longest: f64,
    /// By increasing maturity. There is at least one.
    pub numbers: Vec<Number>,
    /// Whether it stands in EIOPA's workbook.
    pub is_eiopa: bool,
    /// Whether its maturities are written as the US Treasury writes those of its par yields.
    pub is_treasury: bool,
}

impl Evidence<'_> {
    /// The words of all parts of the header.
    pub fn header_words(&self) -> Words {
        Words::of_header(self.header)
    }
}
