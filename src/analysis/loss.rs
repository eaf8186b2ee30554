//! The loss over a horizon on each path, and the capital that it calls for. The loss is the discounted cash flows
//! up to the horizon, plus the discounted value then, less the value now.

use super::Case;
use super::tails::{TailFigures, check_level, quantile_and_beyond};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::simulation::Sample;
use crate::engine::{Estimate, Shortfall};
use crate::limits;
use crate::report::{Column, Report};

/// The default number of paths for one policy, unless they are too costly.
pub const PATHS: usize = 1 << 18;
/// Every path's loss is held, to be sorted, so their number is limited.
const MOST_PATHS: usize = 1 << 26;
/// With fewer paths than this beyond the quantile, the capital is warned of as unreliable.
const FEWEST_IN_THE_TAIL: f64 = 50.0;
/// A doubt about the value at the horizon is warned of beyond this share of the capital.
const TOLERABLE_DOUBT: f64 = 0.03;
/// A doubt below this share of the value now is rounding, even if there is no capital.
const ROUNDING: f64 = 1e-9;

/// Which capital is asked for.
#[derive(Clone, Copy)]
pub struct Question {
    /// The time from the valuation date to the horizon.
    pub years: f64,
    /// The probability with which the capital covers the loss, such as 0.995.
    pub level: f64,
}

impl Question {
    /// Fails if the question makes no sense, or if the settings of the run cannot answer it.
    pub fn check(self, case: &Case) -> Outcome<()> {
        case.refuse_tree("capital")?;
        case.refuse_scenarios("the value at the horizon needs paths that branch there")?;
        check_level(self.level)?;
        if self.years.is_nan() || self.years <= 0.0 {
            let message = format!("the horizon must be above zero, but it is {}", short(self.years));
            return Err(Problem::error(message));
        }
        limits::at_most(case.run.paths.unwrap_or(0) as f64, MOST_PATHS, "paths for capital")
    }

    fn heading(self) -> String {
        let plural = if self.years == 1.0 { "" } else { "s" };
        format!("Loss over {} year{plural} at the {}% level", short(self.years), short(100.0 * self.level))
    }
}

/// How a proxy for the value at the horizon compares with nested valuations.
pub struct Check {
    /// The number of paths on which they were compared.
    pub points: usize,
    /// The mean of the proxy less the nested value, discounted.
    pub bias: Estimate,
    /// The root mean square of that difference.
    pub spread: f64,
}

impl Check {
    fn add(&self, heading: String, report: &mut Report) {
        let rounded_spread: f64 = short(self.spread).parse().unwrap_or(self.spread);
        report.section(heading);
        report.line("proxy.bias", "mean error of the proxy", &self.bias);
        report.styled(Column::new("proxy.rms_error", "root mean square error").amount(), rounded_spread);
    }
}

/// How the value at the horizon was found.
pub enum Valuing {
    /// In closed form.
    Exact,
    /// By a proxy.
    Regression(Check),
    /// On the paths that a proxy picked as the worst, with what the branches' noise leaves in `doubt`.
    Nested { check: Check, doubt: f64 },
}

impl Valuing {
    /// Its name in JSON.
    fn key(&self) -> &'static str {
        match self {
            Valuing::Exact => "exact",
            Valuing::Regression(_) => "regression",
            Valuing::Nested { .. } => "nested",
        }
    }

    fn in_words(&self) -> &'static str {
        match self {
            Valuing::Exact => "exact",
            Valuing::Regression(_) => "a regression proxy",
            Valuing::Nested { .. } => "simulated afresh on each of the worst paths",
        }
    }

    /// The error that it leaves in the capital, beside the noise of the paths.
    fn doubt(&self) -> f64 {
        match self {
            Valuing::Exact => 0.0,
            Valuing::Regression(check) => check.bias.value.hypot(check.bias.std_error()),
            Valuing::Nested { doubt, .. } => *doubt,
        }
    }

    /// How the user can lessen that doubt.
    fn remedy(&self) -> &'static str {
        match self {
            Valuing::Exact => "",
            Valuing::Regression(_) => "raise `--training-paths`",
            Valuing::Nested { .. } => "raise `--paths`",
        }
    }
}

/// The value now, and what may have become of it by the horizon.
pub struct Outlook {
    pub now: Estimate,
    /// The shortfall of the fitted rights. `None` if it was not checked.
    pub shortfall: Option<Shortfall>,
    /// On each path of the sample, the cash flows up to the horizon and the value then, discounted.
    pub later: Vec<f64>,
    pub sample: Sample,
    pub valuing: Valuing,
    /// Whether the paths have any real-world drift.
    pub is_real_world: bool,
}

impl Outlook {
    /// Adds the capital to a report, as a section that further lines may follow.
    pub fn add_capital(&self, case: &Case, question: Question, report: &mut Report) {
        report.fact("horizon", question.years);
        report.fact("level", question.level);
        report.fact("measure", if self.is_real_world { "real-world" } else { "pricing" });
        report.fact("value_at_horizon", self.valuing.key());

        // The fit's shortfall is in both the value now and the value at the horizon.
        let fit_error = std::f64::consts::SQRT_2 * self.shortfall.map_or(0.0, |shortfall| shortfall.size);
        let doubt = self.valuing.doubt().hypot(fit_error);
        let TailFigures { quantile, mean_beyond } =
            quantile_and_beyond(&self.later, &self.sample, question.level);
        let capital = (&quantile - &self.now).with_doubt(doubt);
        let expected_shortfall = (&mean_beyond - &self.now).with_doubt(doubt);
        report.section(question.heading());
        report.line("capital", "capital", &capital);
        report.line("expected_shortfall", "expected shortfall", &expected_shortfall);
        self.warn_if_unreliable(case, capital.value, question.level);

        let measure = if self.is_real_world {
            "Up to the horizon the market follows its real-world drifts, where it gives any; \
             values are under the pricing measure."
        } else {
            "The market gives no real-world drifts, so the loss is under the pricing measure."
        };
        report.note(measure);
        report.note(format!("The value at the horizon is {}.", self.valuing.in_words()));
    }

    fn warn_if_unreliable(&self, case: &Case, capital: f64, level: f64) {
        if self.valuing.doubt() > TOLERABLE_DOUBT * capital.abs() + ROUNDING * self.now.value.abs() {
            let message = "the proxy for the value at the horizon is poor near the quantile";
            case.report(Problem::warning(message).help(self.valuing.remedy()));
        }
        let paths_in_the_tail = self.sample.paths() as f64 * level.min(1.0 - level);
        if paths_in_the_tail < FEWEST_IN_THE_TAIL {
            let message =
                "few paths lie beyond this level, so the capital and its standard error are unreliable";
            case.report(Problem::warning(message).help("raise `--paths`"));
        }
    }

    /// Adds a section on how well the proxy did, if there was one.
    pub fn add_check(&self, report: &mut Report) {
        match &self.valuing {
            Valuing::Exact => {}
            Valuing::Regression(check) => {
                let paths = check.points;
                let heading =
                    format!("The proxy against nested valuations of {paths} paths near the quantile");
                check.add(heading, report);
            }
            Valuing::Nested { check, .. } => {
                let paths = check.points;
                let heading =
                    format!("The proxy that picked the {paths} worst paths, against their nested valuations");
                check.add(heading, report);
            }
        }
    }
}
