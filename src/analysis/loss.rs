//! The loss over a horizon on each path, and the capital that it calls for. The loss is the discounted cash flows
//! up to the horizon, plus the discounted value then, less the value now.

use super::Case;
use super::tails::{check_level, quantile_and_beyond};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::simulation::Sample;
use crate::engine::{Estimate, Shortfall};
use crate::limits;
use crate::report::{Column, Report};

/// For one policy, unless they are too costly.
pub const PATHS: usize = 1 << 18;
/// Every path's loss is held, to be sorted.
const MOST_PATHS: usize = 1 << 26;
const FEWEST_IN_THE_TAIL: f64 = 50.0;
/// A doubt about the value at the horizon is warned of beyond this share of the capital.
const TOLERABLE_DOUBT: f64 = 0.03;

#[derive(Clone, Copy)]
pub struct Question {
    pub years: f64,
    pub level: f64,
}

impl Question {
    pub fn check(self, case: &Case) -> Outcome<()> {
        case.refuse_tree("capital")?;
        case.refuse_scenarios("the value at the horizon needs paths that branch there")?;
        check_level(self.level)?;
        if self.years.is_nan() || self.years <= 0.0 {
            return Err(Problem::error(format!(
                "the horizon must be above zero, but it is {}",
                short(self.years)
            )));
        }
        limits::at_most(case.run.paths.unwrap_or(0) as f64, MOST_PATHS, "paths for capital")
    }
}

/// A proxy against nested valuations.
pub struct Check {
    pub points: usize,
    /// Of the proxy over the nested value, discounted.
    pub bias: Estimate,
    pub spread: f64,
}

/// How the value at the horizon was found.
pub enum Valuing {
    Exact,
    Regression(Check),
    /// On the paths that a proxy picked as the worst, with what the branches' noise leaves in `doubt`.
    Nested {
        check: Check,
        doubt: f64,
    },
}

/// The value now, and on each path the cash flows and the value at the horizon, discounted.
pub struct Outlook {
    pub now: Estimate,
    pub shortfall: Option<Shortfall>,
    pub later: Vec<f64>,
    pub sample: Sample,
    pub valuing: Valuing,
    pub is_real_world: bool,
}

impl Outlook {
    /// Adds the capital to a report, as a section that further lines may follow.
    pub fn add_capital(&self, case: &Case, Question { years, level }: Question, report: &mut Report) {
        let (method, in_words, doubt, help) = match &self.valuing {
            Valuing::Exact => ("exact", "exact", 0.0, ""),
            // What the proxy is off by near the quantile counts as error, beside the noise.
            Valuing::Regression(check) => (
                "regression",
                "a regression proxy",
                check.bias.value.hypot(check.bias.std_error()),
                "raise `--training-paths`",
            ),
            Valuing::Nested { doubt, .. } => {
                ("nested", "simulated afresh on each of the worst paths", *doubt, "raise `--paths`")
            }
        };
        report.fact("horizon", years);
        report.fact("level", level);
        report.fact("measure", if self.is_real_world { "real-world" } else { "pricing" });
        report.fact("value_at_horizon", method);
        // The fit's shortfall is in both the value now and the value at the horizon.
        let fit_error = std::f64::consts::SQRT_2 * self.shortfall.map_or(0.0, |shortfall| shortfall.size);
        let [capital, mean_beyond] = quantile_and_beyond(&self.later, &self.sample, level)
            .map(|figure| (&figure - &self.now).with_doubt(doubt.hypot(fit_error)));
        let plural = if years == 1.0 { "" } else { "s" };
        report.section(format!(
            "Loss over {} year{plural} at the {}% level",
            short(years),
            short(100.0 * level)
        ));
        report.line("capital", "capital", &capital);
        report.line("expected_shortfall", "expected shortfall", &mean_beyond);
        if doubt > TOLERABLE_DOUBT * capital.value.abs() + 1e-9 * self.now.value.abs() {
            case.report(
                Problem::warning("the proxy for the value at the horizon is poor near the quantile")
                    .help(help),
            );
        }
        if self.sample.paths() as f64 * level.min(1.0 - level) < FEWEST_IN_THE_TAIL {
            let warning = Problem::warning(
                "few paths lie beyond this level, so the capital and its standard error are unreliable",
            );
            case.report(warning.help("raise `--paths`"));
        }
        report.notes.push(if self.is_real_world {
            "Up to the horizon the market follows its real-world drifts, where it gives any; values are under the pricing measure.".to_owned()
        } else {
            "The market gives no real-world drifts, so the loss is under the pricing measure.".to_owned()
        });
        report.notes.push(format!("The value at the horizon is {in_words}."));
    }

    pub fn add_check(&self, report: &mut Report) {
        let (heading, check) = match &self.valuing {
            Valuing::Exact => return,
            Valuing::Regression(check) => (
                format!("The proxy against nested valuations of {} paths near the quantile", check.points),
                check,
            ),
            Valuing::Nested { check, .. } => (
                format!(
                    "The proxy that picked the {} worst paths, against their nested valuations",
                    check.points
                ),
                check,
            ),
        };
        report.section(heading);
        report.line("proxy.bias", "mean error of the proxy", &check.bias);
        report.styled(
            Column::new("proxy.rms_error", "root mean square error").amount(),
            short(check.spread).parse().unwrap_or(check.spread),
        );
    }
}
