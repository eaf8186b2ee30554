//! A lognormal price that earns the short rate, with the jumps of Merton (1976) if asked.

use super::setup::SUSPECT_RATE;
use super::{Model, Setup};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Moment, Val};
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::{Asset, Jumps, Role, TreeArgument};

/// The most jumps that may be expected in the term. Not far above this, the chance of none underflows.
const MOST_EXPECTED_JUMPS: f64 = 600.0;
/// A jump's mean or volatility of this much was probably meant as a percentage.
const SUSPECT_JUMP: f64 = 2.0;
/// The kurtosis of a normal distribution.
const NORMAL_KURTOSIS: f64 = 3.0;

/// The price at the opening. Every model of a price takes this argument and the next three.
pub const SPOT: Argument = Argument::constant("spot");
/// The yield that the asset pays out, by which its price grows less.
pub const DIVIDEND: Argument =
    Argument::dynamic("dividend").optional().means("A continuous yield; 0 by default.");
/// The argument that gives a price a real-world drift.
pub const EXPECTED_LOG_RETURN: Argument = Argument::constant("expected_log_return")
    .optional()
    .means("The real-world yearly mean of the log return, for trees and for `capital`.");
/// The argument that can make the market of a tree incomplete.
pub const TRADABLE: Argument = Argument::new("tradable", Type::Condition, Accepts::Params)
    .optional()
    .means("With `false`, a tree's hedge cannot hold this asset.");

/// `equity(…)`: the price of a share or a fund.
pub const EQUITY: Model = Model {
    is_a_price: true,
    has_volatility: true,
    signature: Signature {
        name: "equity",
        doc: "dS / S = (interest − dividend) dt + volatility dW. Both `volatility:` and `dividend:` may be formulas in `t` and the market.",
        positional: &[],
        named: &[
            SPOT,
            Argument::dynamic("volatility"),
            DIVIDEND,
            Argument::constant("jump_rate")
                .optional()
                .means("The yearly rate of Merton's jumps. The drift compensates for them."),
            Argument::constant("jump_mean").optional().means("The mean of a jump in the log price."),
            Argument::constant("jump_volatility").optional().means("The standard deviation of such a jump."),
            EXPECTED_LOG_RETURN,
            Argument::constant("skewness")
                .optional()
                .means("Of the log return over one step of a tree; 0 by default."),
            Argument::constant("kurtosis").optional().means("Of that return; 3 by default."),
            TRADABLE,
        ],
    },
    declare: declare_price,
    define,
};

/// Adds the factor of a log price, and returns the price itself.
pub fn declare_price(setup: &mut dyn Setup) -> Outcome<Val> {
    if setup.is_interest() {
        let message = "`interest` cannot be `a price`: it needs a model of interest rates";
        return Err(Problem::error(message).at(setup.quantity().span));
    }
    let spot = setup.number("spot")?;
    setup.require("spot", spot, spot > 0.0, "must be above zero")?;

    let log_price = setup.add_main_factor(Role::Price, 0.0);
    let graph = setup.templates();
    let accrued = graph.leaf(Leaf::Accrued { lag: Moment::ZERO });
    let random_growth = graph.exp(log_price);
    let certain_growth = graph.exp(accrued);
    Ok(graph.mul(random_growth, certain_growth).affine(spot, 0.0))
}

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    let volatility = setup.volatility(SUSPECT_RATE)?;
    setup.add_own_noise(volatility);
    let variance = setup.templates().mul(volatility, volatility);
    add_jumps(setup)?;
    define_price(setup, variance)
}

fn add_jumps(setup: &mut dyn Setup) -> Outcome<()> {
    let rate = setup.not_negative("jump_rate")?;
    let mean = setup.number("jump_mean")?;
    let volatility = setup.not_negative("jump_volatility")?;

    let has_a_size = setup.has("jump_mean") || setup.has("jump_volatility");
    if setup.has("jump_rate") != has_a_size {
        let message = "jumps need `jump_rate`, and `jump_mean` or `jump_volatility`";
        return Err(Problem::error(message).at(setup.quantity().span));
    }
    let term = setup.market().dates.last().copied().unwrap_or(1.0);
    let rule = format!("cannot exceed {MOST_EXPECTED_JUMPS} jumps in the term");
    setup.require("jump_rate", rate, rate * term <= MOST_EXPECTED_JUMPS, &rule)?;
    setup.warn_if_not_a_rate("jump_mean", mean, SUSPECT_JUMP);
    setup.warn_if_not_a_rate("jump_volatility", volatility, SUSPECT_JUMP);

    if rate > 0.0 && !setup.is_deterministic() {
        let count_motion = setup.market().add_minor_motion();
        let size_motion = setup.market().add_minor_motion();
        setup.main_factor().jumps = Some(Jumps { rate, mean, volatility, count_motion, size_motion });
    }
    Ok(())
}

/// Gives a log price with this yearly `variance` the drift that makes the discounted price a martingale, and
/// what the real world says instead.
pub fn define_price(setup: &mut dyn Setup, variance: Val) -> Outcome<()> {
    let dividend = setup.template("dividend")?;
    if let Some(dividend) = dividend.constant() {
        setup.warn_if_not_a_rate("dividend", dividend, SUSPECT_RATE);
    }

    let jumps = setup.main_factor().jumps;
    let compensator =
        jumps.map_or(0.0, |jumps| jumps.rate * (jumps.mean + 0.5 * jumps.volatility.powi(2)).exp_m1());
    let drag = setup.templates().add(dividend, variance.affine(0.5, compensator));
    setup.main_factor().drift = drag.affine(-1.0, 0.0);

    if let Some(expected) = setup.optional("expected_log_return")? {
        setup.warn_if_not_a_rate("expected_log_return", expected, SUSPECT_RATE);
        // The price's level already grows by the shift, and the jumps bring their own mean.
        let shift = setup.templates().leaf(Leaf::Shift { lag: Moment::ZERO });
        let from_jumps = jumps.map_or(0.0, |jumps| jumps.rate * jumps.mean);
        setup.main_factor().real_drift = Some(shift.affine(-1.0, expected - from_jumps));
    }

    setup.quantity().asset = Some(asset(setup, dividend)?);
    Ok(())
}

/// Reads the arguments that say how a tree treats the price.
fn asset(setup: &mut dyn Setup, dividend: Val) -> Outcome<Asset> {
    let skewness = setup.number("skewness")?;
    let kurtosis = setup.optional("kurtosis")?.unwrap_or(NORMAL_KURTOSIS);
    let rule = "is at least 1 + skewness² for any distribution (3 for the normal)";
    setup.require("kurtosis", kurtosis, kurtosis >= 1.0 + skewness * skewness, rule)?;
    let tradable = setup.optional("tradable")? != Some(0.0);

    let unusual = if !tradable {
        Some("tradable")
    } else if kurtosis != NORMAL_KURTOSIS {
        Some("kurtosis")
    } else if skewness != 0.0 {
        Some("skewness")
    } else {
        None
    };
    let tree_only = unusual.map(|label| TreeArgument { label, span: setup.span(label) });
    Ok(Asset { dividend, tradable, skewness, kurtosis, tree_only })
}
