//! A lognormal price that earns the short rate, with the jumps of Merton (1976) if asked.

use super::{Model, Setup};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Leaf, Moment, Val};
use crate::ir::{Accepts, Argument, Signature, Type};
use crate::market::{Asset, Jumps, Role};

pub const SPOT: Argument = Argument::constant("spot");
pub const DIVIDEND: Argument =
    Argument::dynamic("dividend").optional().means("A continuous yield; 0 by default.");
pub const EXPECTED_LOG_RETURN: Argument = Argument::constant("expected_log_return")
    .optional()
    .means("The real-world yearly mean of the log return, for trees and for `capital`.");
pub const TRADABLE: Argument = Argument::new("tradable", Type::Condition, Accepts::Params)
    .optional()
    .means("With `false`, a tree's hedge cannot hold this asset.");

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

pub fn declare_price(setup: &mut dyn Setup) -> Outcome<Val> {
    setup.require_interest(false, "a price")?;
    let spot = setup.number("spot")?;
    setup.require("spot", spot, spot > 0.0, "must be above zero")?;
    let log_price = setup.main_factor(Role::Price, 0.0);
    let graph = setup.templates();
    let accrued = graph.leaf(Leaf::Accrued { lag: Moment::ZERO });
    let (random, certain) = (graph.exp(log_price), graph.exp(accrued));
    Ok(graph.mul(random, certain).affine(spot, 0.0))
}

fn define(setup: &mut dyn Setup) -> Outcome<()> {
    let volatility = setup.volatility(1.0)?;
    setup.own_noise(volatility);
    let variance = setup.templates().mul(volatility, volatility);
    add_jumps(setup)?;
    define_price(setup, variance)
}

fn add_jumps(setup: &mut dyn Setup) -> Outcome<()> {
    let (rate, mean, volatility) = (
        setup.not_negative("jump_rate")?,
        setup.number("jump_mean")?,
        setup.not_negative("jump_volatility")?,
    );
    let given = |label: &str| setup.labels().iter().any(|known| known == label);
    if given("jump_rate") != (given("jump_mean") || given("jump_volatility")) {
        let message = "jumps need `jump_rate`, and `jump_mean` or `jump_volatility`";
        return Err(Problem::error(message).at(setup.quantity().span));
    }
    let term = setup.market().dates.last().copied().unwrap_or(1.0);
    setup.require("jump_rate", rate, rate * term <= 600.0, "cannot exceed 600 jumps in the term")?;
    setup.suspect("jump_mean", mean, 2.0);
    setup.suspect("jump_volatility", volatility, 2.0);
    if rate > 0.0 && !setup.is_deterministic() {
        let motions = [(); 2].map(|()| setup.market().minor_motion());
        setup.factor().jumps = Some(Jumps { rate, mean, volatility, motions });
    }
    Ok(())
}

/// The drift that makes the discounted price a martingale, and what the real world says instead.
pub fn define_price(setup: &mut dyn Setup, variance: Val) -> Outcome<()> {
    let dividend = setup.formula("dividend")?.unwrap_or(Val::ZERO);
    setup.suspect("dividend", dividend.constant().unwrap_or(0.0), 1.0);
    let jumps = setup.factor().jumps;
    let compensator =
        jumps.map_or(0.0, |jumps| jumps.rate * (jumps.mean + 0.5 * jumps.volatility.powi(2)).exp_m1());
    setup.factor().drift =
        setup.templates().add(dividend, variance.affine(0.5, compensator)).affine(-1.0, 0.0);
    if let Some(expected) = setup.optional("expected_log_return")? {
        setup.suspect("expected_log_return", expected, 1.0);
        let shift = setup.templates().leaf(Leaf::Shift { lag: Moment::ZERO });
        setup.factor().real_drift =
            Some(shift.affine(-1.0, expected - jumps.map_or(0.0, |jumps| jumps.rate * jumps.mean)));
    }
    let (skewness, kurtosis) = (setup.number("skewness")?, setup.optional("kurtosis")?.unwrap_or(3.0));
    setup.require(
        "kurtosis",
        kurtosis,
        kurtosis >= 1.0 + skewness * skewness,
        "is at least 1 + skewness² for any distribution (3 for the normal)",
    )?;
    let tradable = setup.optional("tradable")? != Some(0.0);
    let unusual = [("tradable", !tradable), ("kurtosis", kurtosis != 3.0), ("skewness", skewness != 0.0)];
    let tree_only =
        unusual.into_iter().find(|argument| argument.1).map(|(label, _)| (label, setup.span(label)));
    setup.quantity().asset = Some(Asset { dividend, tradable, skewness, kurtosis, tree_only });
    Ok(())
}
