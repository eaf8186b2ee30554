//! Smith and Wilson (2001): a curve through given discount factors whose forward rate tends to an
//! ultimate one, as EIOPA extrapolates the Solvency II curves.

use nalgebra::{DMatrix, DVector};

use crate::diagnostic::{Outcome, Problem, short};
use crate::limits;

/// The fit solves a dense system with a row for each instrument, so their number is limited.
const MOST_PILLARS: usize = 500;
/// It also multiplies by a dense matrix with a row for each date of payment.
const MOST_DATES: usize = 2_000;
/// Payments less than so many years apart are on one date.
const SAME_DATE: f64 = 1e-10;

/// The forward rate has converged when it is this near the ultimate one.
const BASIS_POINT: f64 = 1e-4;
/// By default it must do so this many years after the last payment.
const CONVERGENCE_PERIOD: f64 = 40.0;
/// The default maturity for that is never less than this.
const EARLIEST_CONVERGENCE: f64 = 60.0;

/// The speed of convergence is looked for between this and [`HIGHEST_ALPHA`].
const LOWEST_ALPHA: f64 = 0.05;
const HIGHEST_ALPHA: f64 = 1.0;
/// That search ends when the speed is known to within this.
const ALPHA_TOLERANCE: f64 = 1e-7;

/// A bond or a swap that the curve is to price exactly.
pub struct Instrument {
    /// Its price today.
    pub price: f64,
    /// Its payments, by increasing date.
    pub payments: Vec<Payment>,
}

/// One payment of an instrument.
pub struct Payment {
    /// The years from today.
    pub date: f64,
    pub amount: f64,
}

/// How fast the forward rate tends to the ultimate one.
pub enum Speed {
    /// At this yearly speed.
    Alpha(f64),
    /// At the least speed, from 0.05, that brings it within 1 bp by a maturity. By default this is 40 years after
    /// the last instrument's, and at least 60.
    ConvergingAt(Option<f64>),
}

/// A fitted curve. Its discount factor is that of the ultimate rate, times 1 plus a weighted sum of kernels.
#[derive(Debug)]
pub struct SmithWilson {
    /// The ultimate forward rate, continuously compounded.
    omega: f64,
    /// The yearly speed of convergence.
    alpha: f64,
    knots: Vec<Knot>,
}

/// A date on which some instrument pays, and the weight of its kernel.
#[derive(Debug)]
struct Knot {
    date: f64,
    weight: f64,
}

/// A function of the maturity at one point.
struct ValueAndSlope {
    value: f64,
    slope: f64,
}

/// The heart of the Wilson function for a payment at `date`.
fn kernel(alpha: f64, maturity: f64, date: f64) -> ValueAndSlope {
    let near = 0.5 * (-alpha * (maturity - date).abs()).exp();
    let far = 0.5 * (-alpha * (maturity + date)).exp();
    let slope = if maturity < date { 1.0 - near - far } else { near - far };
    ValueAndSlope { value: alpha * maturity.min(date) - near + far, slope: alpha * slope }
}

/// Every date on which some instrument pays, in order.
fn payment_dates(instruments: &[Instrument]) -> Vec<f64> {
    let payments = instruments.iter().flat_map(|instrument| &instrument.payments);
    let mut dates: Vec<f64> = payments.map(|payment| payment.date).collect();
    dates.sort_by(f64::total_cmp);
    dates.dedup_by(|later, earlier| *later - *earlier < SAME_DATE);
    dates
}

impl SmithWilson {
    /// Fits instruments that come by increasing maturity. The ultimate forward rate `ufr` is compounded annually.
    pub fn fit(instruments: &[Instrument], ufr: f64, speed: Speed) -> Outcome<SmithWilson> {
        limits::at_most(instruments.len() as f64, MOST_PILLARS, "maturities for Smith-Wilson")?;
        let omega = ufr.ln_1p();
        let alpha = match speed {
            Speed::Alpha(alpha) => alpha,
            Speed::ConvergingAt(point) => SmithWilson::least_alpha(instruments, omega, point)?,
        };
        SmithWilson::solve(instruments, omega, alpha)
    }

    /// Finds by bisection the speed that [`Speed::ConvergingAt`] describes.
    fn least_alpha(instruments: &[Instrument], omega: f64, point: Option<f64>) -> Outcome<f64> {
        let last_payment = instruments.last().and_then(|instrument| instrument.payments.last());
        let last = last_payment.map_or(0.0, |payment| payment.date);
        let point = point.unwrap_or(f64::max(last + CONVERGENCE_PERIOD, EARLIEST_CONVERGENCE));
        let converges = |alpha: f64| -> Outcome<bool> {
            let curve = SmithWilson::solve(instruments, omega, alpha)?;
            Ok((curve.forward(point) - omega).abs() <= BASIS_POINT)
        };
        if point <= last || !converges(HIGHEST_ALPHA)? {
            let message = format!(
                "the forward rate cannot reach `ufr:` by {} years, as the last quote is at {}",
                short(point),
                short(last)
            );
            let help = "give a later `convergence_point:`, or an earlier `last_liquid:`";
            return Err(Problem::error(message).help(help));
        }

        let mut low = LOWEST_ALPHA;
        let mut high = HIGHEST_ALPHA;
        while high - low > ALPHA_TOLERANCE {
            let middle = 0.5 * (low + high);
            if converges(middle)? {
                high = middle;
            } else {
                low = middle;
            }
        }
        Ok(high)
    }

    /// The curve with this speed that gives every instrument its price.
    fn solve(instruments: &[Instrument], omega: f64, alpha: f64) -> Outcome<SmithWilson> {
        let dates = payment_dates(instruments);
        limits::at_most(dates.len() as f64, MOST_DATES, "coupon dates for Smith-Wilson")?;

        // The payments, discounted at the ultimate rate, each as a share of its instrument's.
        let discounted = |payment: &Payment| payment.amount * (-omega * payment.date).exp();
        let mut shares = DMatrix::<f64>::zeros(instruments.len(), dates.len());
        let mut excess = DVector::zeros(instruments.len());
        for (row, instrument) in instruments.iter().enumerate() {
            let total: f64 = instrument.payments.iter().map(discounted).sum();
            for payment in &instrument.payments {
                let column = dates.partition_point(|date| *date <= payment.date) - 1;
                shares[(row, column)] += discounted(payment) / total;
            }
            excess[row] = instrument.price / total - 1.0;
        }

        let kernels =
            DMatrix::from_fn(dates.len(), dates.len(), |i, j| kernel(alpha, dates[i], dates[j]).value);
        let system = &shares * kernels * shares.transpose();
        let Some(solution) = system.lu().solve(&excess) else {
            return Err(Problem::error("Smith-Wilson cannot fit these maturities"));
        };
        let weights = shares.transpose() * solution;
        let knots = dates.iter().zip(&weights).map(|(&date, &weight)| Knot { date, weight }).collect();
        Ok(SmithWilson { omega, alpha, knots })
    }

    /// The discount factor over that of the ultimate rate.
    fn ratio(&self, maturity: f64) -> ValueAndSlope {
        let mut ratio = ValueAndSlope { value: 1.0, slope: 0.0 };
        for knot in &self.knots {
            let term = kernel(self.alpha, maturity, knot.date);
            ratio.value += knot.weight * term.value;
            ratio.slope += knot.weight * term.slope;
        }
        ratio
    }

    /// The log of the discount factor. It is an error if the method makes that factor negative.
    pub fn log_discount(&self, maturity: f64) -> Outcome<f64> {
        let log = self.ratio(maturity).value.ln() - self.omega * maturity;
        if log.is_finite() {
            return Ok(log);
        }
        let message = format!("Smith-Wilson gives a negative discount factor at {} years", short(maturity));
        Err(Problem::error(message).help("raise `alpha`"))
    }

    /// The instantaneous forward rate.
    pub fn forward(&self, maturity: f64) -> f64 {
        let ratio = self.ratio(maturity);
        self.omega - ratio.slope / ratio.value
    }
}
