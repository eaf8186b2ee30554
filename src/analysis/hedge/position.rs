//! From the moments of one date to the bonds that hedge it.

use super::moments::Moments;
use crate::engine::Estimate;

/// A covariance below this share of the mean product is what rounding leaves of none.
const NO_COVARIANCE: f64 = 1e-13;
/// A hedge that leaves a variance below this share of the mean square is perfect but for rounding.
const PERFECT: f64 = 1e-11;

/// The hedges that are compared.
#[derive(Clone, Copy)]
pub enum Hedge {
    Unhedged,
    /// As many bonds as the expected cash flow.
    Naive,
    /// The bonds that leave the least variance.
    MeanVariance,
}

impl Hedge {
    /// Every hedge, in the order of the report.
    pub const ALL: [Hedge; 3] = [Hedge::Unhedged, Hedge::Naive, Hedge::MeanVariance];

    /// Its name in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Hedge::Unhedged => "unhedged",
            Hedge::Naive => "naive",
            Hedge::MeanVariance => "hedged",
        }
    }

    /// Its name in text.
    pub fn label(self) -> &'static str {
        match self {
            Hedge::Unhedged => "unhedged",
            Hedge::Naive => "with the naive hedge",
            Hedge::MeanVariance => "with the mean-variance hedge",
        }
    }
}

/// What one hedge holds for one date.
pub struct Holding {
    /// The number of bonds that pay 1 on the date.
    pub bonds: Estimate,
    /// The variance of the present value of the date's payments less that of the bonds.
    pub variance: Estimate,
}

/// The payments of one date, and what each hedge holds against them.
pub struct Position {
    /// In years since issue.
    pub date: f64,
    /// Whether it stands for the continuous payments since the date before.
    pub is_spread: bool,
    /// The present value of the payments, as a cost to the insurer.
    pub value: Estimate,
    pub unhedged: Holding,
    pub naive: Holding,
    pub mean_variance: Holding,
}

impl Position {
    /// Works out each hedge from the moments of the payments due at `date`.
    pub fn new(date: f64, is_spread: bool, moments: &Moments) -> Position {
        let Moments { flow, value, discount, value_times_discount, discount_squared, value_squared } =
            moments;
        let discount_variance = covariance(discount_squared, discount, discount);
        let value_variance = covariance(value_squared, value, value);
        let cross_covariance = covariance(value_times_discount, value, discount);

        let holding = |bonds: Estimate| {
            // Var(X − bD) = Var(X) + b·(b·Var(D) − 2·Cov(X, D))
            let change_a_bond = &bonds.times(&discount_variance) - &(&cross_covariance * 2.0);
            let left = &value_variance + &bonds.times(&change_a_bond);
            let variance =
                if left.value > PERFECT * value_squared.value { left } else { Estimate::default() };
            Holding { bonds, variance }
        };
        // Where interest is certain, a bond is as good as cash, and any holding leaves the same variance.
        let best_bonds = if discount_variance.value > 0.0 {
            cross_covariance.over(&discount_variance)
        } else {
            flow.clone()
        };
        Position {
            date,
            is_spread,
            value: value.clone(),
            unhedged: holding(Estimate::default()),
            naive: holding(flow.clone()),
            mean_variance: holding(best_bonds),
        }
    }

    /// What one of the hedges holds.
    pub fn under(&self, hedge: Hedge) -> &Holding {
        match hedge {
            Hedge::Unhedged => &self.unhedged,
            Hedge::Naive => &self.naive,
            Hedge::MeanVariance => &self.mean_variance,
        }
    }
}

/// The covariance of A and B, from the means of A·B, of A and of B.
fn covariance(product: &Estimate, a: &Estimate, b: &Estimate) -> Estimate {
    let covariance = product - &a.times(b);
    if covariance.value.abs() > NO_COVARIANCE * product.value.abs() {
        covariance
    } else {
        Estimate::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_two_outcomes_the_best_hedge_is_perfect() {
        // With equal chances, 4 is paid and discounted by 1/2, or 8 is paid and discounted by 1.
        // So X is 2 or 8, and 12 bonds make X − 12·D equal to −4 either way.
        let moments = Moments {
            flow: 6.0.into(),
            value: 5.0.into(),
            discount: 0.75.into(),
            value_times_discount: 4.5.into(),
            discount_squared: 0.625.into(),
            value_squared: 34.0.into(),
        };
        let position = Position::new(1.0, false, &moments);
        assert_eq!(position.mean_variance.bonds.value, 12.0);
        assert_eq!(position.mean_variance.variance.value, 0.0);
        // With 6 bonds it is −1 or 2.
        assert_eq!(position.naive.variance.value, 1.5 * 1.5);
        assert_eq!(position.unhedged.variance.value, 3.0 * 3.0);
    }
}
