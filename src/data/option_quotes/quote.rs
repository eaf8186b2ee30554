//! One quoted option, and the kinds of volatility in which options are quoted.

/// The model in which a volatility gives an option's price.
#[derive(Clone, Copy, PartialEq)]
pub enum Volatility {
    /// That of a swap rate, in Bachelier's model.
    Normal,
    /// That of a swap rate, in Black's model.
    Black,
    /// That of an asset, in Black's model.
    Implied,
}

impl Volatility {
    /// The heading of a column of such volatilities.
    pub fn heading(self) -> &'static str {
        match self {
            Volatility::Normal => "normal_volatility",
            Volatility::Black => "black_volatility",
            Volatility::Implied => "implied_volatility",
        }
    }

    /// Below this, a unit has probably been applied to numbers that were fractions already.
    pub(super) fn lowest(self) -> f64 {
        match self {
            Volatility::Normal => 3e-4,
            Volatility::Black | Volatility::Implied => 0.01,
        }
    }

    /// Above this, a plain number is probably in percent or basis points, and does not say so.
    pub(super) fn highest(self) -> f64 {
        match self {
            Volatility::Normal => 0.05,
            Volatility::Black | Volatility::Implied => 4.0,
        }
    }
}

/// A swaption or an option on an asset, with its quoted volatility.
#[derive(Clone, Copy)]
pub struct OptionQuote {
    /// Its line in the file, from 1.
    pub line: usize,
    /// In years from today.
    pub expiry: f64,
    /// The years of the swap; 0 for an option on an asset.
    pub tenor: f64,
    /// A swap rate as a fraction, or a price of the asset. It is `None` at the money.
    pub strike: Option<f64>,
    /// As a fraction, for one year.
    pub volatility: f64,
    /// How much it counts in a fit. It is 1 by default, and never negative.
    pub weight: f64,
}

impl OptionQuote {
    /// Whether two quotes are for one option.
    pub(super) fn has_the_terms_of(&self, other: &OptionQuote) -> bool {
        self.expiry == other.expiry && self.tenor == other.tenor && self.strike == other.strike
    }
}
