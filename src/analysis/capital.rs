//! The quantile and the expected shortfall of the loss over a horizon: its discounted cash flows,
//! plus the discounted value then, less the value now.

use super::{Case, proxy, shortfall};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::closed_form::{self, Exact, Oracle, Values};
use crate::engine::simulation::{Sample, Simulation};
use crate::engine::{Estimate, Shortfall};
use crate::graph::{Graph, Val};
use crate::limits;
use crate::market::Refusal;
use crate::numerics::quantile;
use crate::plan::{Options, Planner};
use crate::report::Report;

pub const PATHS: usize = 1 << 18;
/// Every path's loss is held, to be sorted.
const MOST_PATHS: usize = 1 << 26;
const FEWEST_IN_THE_TAIL: f64 = 50.0;

/// The value now, and on each path the cash flows and the value at the horizon, discounted.
pub struct Outlook {
    pub now: Estimate,
    pub shortfall: Option<Shortfall>,
    pub later: Vec<f64>,
    pub sample: Sample,
    pub check: Option<proxy::Check>,
}

fn exactly(planner: &mut Planner, horizon: f64, graph: &mut Graph) -> Exact<(Estimate, Val)> {
    let market = planner.market()?;
    let mut oracle = Oracle::new(&market);
    let (entries, _) = closed_form::entries(planner, &mut oracle, &[horizon])?;
    let now = Values::of(&entries, planner.program.flows.len(), &mut oracle, None)?.total();
    let mut later = Val::ZERO;
    graph.origin.time = horizon;
    for entry in &entries {
        let discounted = oracle.discounted(&entry.amount, entry.time)?;
        let value = oracle.given(graph, &discounted, horizon)?;
        later = graph.add(later, value);
    }
    Ok((now, later))
}

pub fn capital(case: &Case, years: f64, level: f64) -> Outcome<Report> {
    case.refuse_tree("capital")?;
    case.refuse_scenarios("the value at the horizon needs paths that branch there")?;
    if !(level > 0.0 && level < 1.0) {
        return Err(Problem::error(format!("the level lies between 0 and 100%, but it is {}", short(level)))
            .help("write it as `99.5%` or `0.995`"));
    }
    if years.is_nan() || years <= 0.0 {
        return Err(Problem::error(format!("the horizon must be above zero, but it is {}", short(years))));
    }
    limits::at_most(case.run.paths.unwrap_or(0) as f64, MOST_PATHS, "paths for capital")?;
    let mut graph = Graph::default();
    let (market, horizon, exact) = case.plan(|planner| {
        let calendar = planner.calendar()?;
        let horizon = (calendar.start + years).min(calendar.term);
        let horizon = calendar.snap(horizon).unwrap_or(horizon);
        let right = if case.program.rights.is_empty() {
            None
        } else {
            planner.plan(Options::default())?.first_right().map(|right| right.span)
        };
        let exact = match right {
            Some(span) => {
                Err(Refusal::Beyond(Problem::error("the best use of this right must be simulated").at(span)))
            }
            None if case.may_be_exact() => exactly(planner, horizon, &mut graph),
            None => Err(Refusal::Beyond(Problem::error("simulation was asked for"))),
        };
        Ok((planner.market()?, horizon, exact))
    })?;
    let outlook = match exact {
        Ok((now, later)) => {
            let simulation = Simulation::new(&market, &graph, &[later], horizon, &case.run)?;
            let affordable = 1 << ((1 << 33) / simulation.tape.cost().max(1)).clamp(1 << 15, PATHS).ilog2();
            let sample = Sample::new(&case.run, case.run.paths.unwrap_or(affordable));
            let later = simulation.values(&sample, &case.run)?.remove(0);
            Outlook { now, shortfall: Some(Shortfall::NONE), later, sample, check: None }
        }
        Err(Refusal::Broken(problem)) => return Err(problem),
        Err(Refusal::Beyond(why)) => proxy::outlook(&case.simulated(why)?, horizon, level)?,
    };
    Ok(describe(case, &outlook, horizon - market.start, level, market.has_real_world()))
}

/// The quantile and the mean beyond it. Their errors come from each replicate's share of paths
/// beyond the quantile, which unlike its own quantile is unbiased.
fn tail(values: &[f64], sample: &Sample, level: f64) -> [Estimate; 2] {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let (point, reach, sizes) = (quantile(&sorted, level), 0.3 * level.min(1.0 - level), sample.sizes());
    let sparsity = (quantile(&sorted, level + reach) - quantile(&sorted, level - reach)) / (2.0 * reach);
    let mean = |of: &dyn Fn(f64) -> f64| {
        Estimate::from_sums(
            &values
                .chunks(sizes[0])
                .map(|part| part.iter().map(|value| of(*value)).sum())
                .collect::<Vec<_>>(),
            &sizes,
        )
    };
    let (beyond, excess) =
        (mean(&|value| f64::from(u8::from(value > point))), mean(&|value| (value - point).max(0.0)));
    [Estimate { value: point, ..&beyond * sparsity }, &(&excess * (1.0 - level).recip()) + &point.into()]
}

fn describe(case: &Case, outlook: &Outlook, years: f64, level: f64, is_real_world: bool) -> Report {
    let mut report = case.begin_exact_or("capital", Some(outlook.sample.paths()));
    let measure = if is_real_world { "real-world" } else { "pricing" };
    let method = if outlook.check.is_some() { "regression" } else { "exact" };
    [("horizon", years), ("level", level)].into_iter().for_each(|(key, value)| report.fact(key, value));
    [("measure", measure), ("value_at_horizon", method)]
        .into_iter()
        .for_each(|(key, value)| report.fact(key, value));
    // What the proxy is off by near the quantile counts as error, beside the noise.
    let proxy_error =
        outlook.check.as_ref().map_or(0.0, |check| check.bias.value.hypot(check.bias.std_error()));
    // The fit's shortfall is in both the value now and the value at the horizon.
    let fit_error = std::f64::consts::SQRT_2 * outlook.shortfall.map_or(0.0, |shortfall| shortfall.size);
    let [capital, mean_beyond] = tail(&outlook.later, &outlook.sample, level)
        .map(|figure| (&figure - &outlook.now).with_doubt(proxy_error.hypot(fit_error)));
    report.section(format!(
        "Loss over {} year{} at the {}% level",
        short(years),
        if years == 1.0 { "" } else { "s" },
        short(100.0 * level)
    ));
    report.line("capital", "capital", &capital);
    report.line("expected_shortfall", "expected shortfall", &mean_beyond);
    report.line("total", "value now", &outlook.now);
    shortfall::add(case, outlook.shortfall, &mut report);
    if let Some(check) = &outlook.check {
        report.section(format!(
            "The proxy against nested valuations of {} paths near the quantile",
            check.points
        ));
        report.line("proxy.bias", "mean error", &check.bias);
        report.line(
            "proxy.rms_error",
            "root mean square error",
            short(check.spread).parse().unwrap_or(check.spread),
        );
        if proxy_error > 0.03 * capital.value.abs() + 1e-9 * outlook.now.value.abs() {
            case.report(
                Problem::warning("the proxy for the value at the horizon is poor near the quantile")
                    .help("raise `--training-paths`"),
            );
        }
    }
    if outlook.sample.paths() as f64 * level.min(1.0 - level) < FEWEST_IN_THE_TAIL {
        case.report(
            Problem::warning(
                "few paths lie beyond this level, so the capital and its standard error are unreliable",
            )
            .help("raise `--paths`"),
        );
    }
    report.notes.push(match is_real_world {
        true => "Up to the horizon the market follows its real-world drifts, where it gives any; values are under the pricing measure.".to_owned(),
        false => "The market gives no real-world drifts, so the loss is under the pricing measure.".to_owned(),
    });
    report.notes.push(format!(
        "The value at the horizon is {}.",
        if outlook.check.is_some() { "a regression proxy" } else { "exact" }
    ));
    report
}
