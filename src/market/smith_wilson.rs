//! Smith and Wilson (2001): a curve through given discount factors whose forward rate tends to an
//! ultimate one, as EIOPA extrapolates the Solvency II curves.

use nalgebra::{DMatrix, DVector};

use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

const MOST_PILLARS: usize = 500;
const MOST_DATES: usize = 2_000;
const SAME_DATE: f64 = 1e-10;
const BASIS_POINT: f64 = 1e-4;
/// The speeds among which one is looked for.
const ALPHAS: [f64; 2] = [0.05, 1.0];

/// Its price today, and its dates with their amounts.
pub struct Instrument {
    pub price: f64,
    pub payments: Vec<(f64, f64)>,
}

/// How fast the forward rate tends to the ultimate one.
pub enum Speed {
    Alpha(f64),
    /// The least, from 0.05, at which it is within 1 bp of that at a maturity. By default this is 40 years after the
    /// last instrument's, and at least 60.
    ConvergingAt(Option<f64>),
}

#[derive(Debug)]
pub struct SmithWilson {
    /// The ultimate forward rate, continuously compounded.
    omega: f64,
    alpha: f64,
    /// Each date on which an instrument pays, and its weight.
    weights: Vec<(f64, f64)>,
}

/// The heart of the Wilson function, and its slope in `t`.
fn kernel(alpha: f64, t: f64, u: f64) -> (f64, f64) {
    let (near, far) = (0.5 * (-alpha * (t - u).abs()).exp(), 0.5 * (-alpha * (t + u)).exp());
    let slope = if t < u { 1.0 - near - far } else { near - far };
    (alpha * t.min(u) - near + far, alpha * slope)
}

impl SmithWilson {
    /// Fits instruments that come by increasing maturity.
    pub fn fit(instruments: &[Instrument], ufr: f64, speed: Speed) -> Outcome<SmithWilson> {
        limits::at_most(instruments.len() as f64, MOST_PILLARS, "maturities for Smith-Wilson")?;
        let with = |alpha| SmithWilson::solve(instruments, ufr.ln_1p(), alpha);
        let last = instruments.last().and_then(|last| last.payments.last()).map_or(0.0, |last| last.0);
        let point = match speed {
            Speed::Alpha(alpha) => return with(alpha),
            Speed::ConvergingAt(point) => point.unwrap_or(f64::max(last + 40.0, 60.0)),
        };
        let converges =
            |alpha: f64| Ok::<_, Problem>((with(alpha)?.forward(point) - ufr.ln_1p()).abs() <= BASIS_POINT);
        let [mut low, mut high] = ALPHAS;
        if point <= last || !converges(high)? {
            let message = format!(
                "the forward rate cannot reach `ufr:` by {} years, as the last quote is at {}",
                short(point),
                short(last)
            );
            return Err(Problem::error(message)
                .help("give a later `convergence_point:`, or an earlier `last_liquid:`"));
        }
        while high - low > 1e-7 {
            let middle = 0.5 * (low + high);
            if converges(middle)? { high = middle } else { low = middle }
        }
        with(high)
    }

    fn solve(instruments: &[Instrument], omega: f64, alpha: f64) -> Outcome<SmithWilson> {
        let mut dates: Vec<f64> =
            instruments.iter().flat_map(|one| one.payments.iter().map(|payment| payment.0)).collect();
        dates.sort_by(f64::total_cmp);
        dates.dedup_by(|later, earlier| *later - *earlier < SAME_DATE);
        limits::at_most(dates.len() as f64, MOST_DATES, "coupon dates for Smith-Wilson")?;
        // The payments, discounted at the ultimate rate, each as a share of its instrument's.
        let mut shares = DMatrix::<f64>::zeros(instruments.len(), dates.len());
        let mut excess = DVector::zeros(instruments.len());
        for (row, Instrument { price, payments }) in instruments.iter().enumerate() {
            let discounted = |(date, amount): &(f64, f64)| amount * (-omega * date).exp();
            let total: f64 = payments.iter().map(discounted).sum();
            for payment in payments {
                shares[(row, dates.partition_point(|date| *date <= payment.0) - 1)] +=
                    discounted(payment) / total;
            }
            excess[row] = price / total - 1.0;
        }
        let kernels = DMatrix::from_fn(dates.len(), dates.len(), |i, j| kernel(alpha, dates[i], dates[j]).0);
        let solution = (&shares * kernels * shares.transpose())
            .lu()
            .solve(&excess)
            .ok_or_else(|| Problem::error("Smith-Wilson cannot fit these maturities"))?;
        let weights = shares.transpose() * solution;
        Ok(SmithWilson { omega, alpha, weights: dates.into_iter().zip(weights.iter().copied()).collect() })
    }

    /// The discount factor over that of the ultimate rate, and its slope.
    fn ratio(&self, maturity: f64) -> (f64, f64) {
        self.weights.iter().fold((1.0, 0.0), |(ratio, slope), (pillar, weight)| {
            let term = kernel(self.alpha, maturity, *pillar);
            (ratio + weight * term.0, slope + weight * term.1)
        })
    }

    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        let log = self.ratio(maturity).0.ln() - self.omega * maturity;
        if log.is_finite() {
            return Ok(log);
        }
        let message = format!("Smith-Wilson gives a negative discount factor at {} years", short(maturity));
        Err(Problem::error(message).help("raise `alpha`"))
    }

    pub fn forward(&self, maturity: f64) -> f64 {
        let (ratio, slope) = self.ratio(maturity);
        self.omega - slope / ratio
    }
}
