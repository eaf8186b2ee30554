//! How the total moves with each param, with the market and under stresses, on common random numbers.

use super::slopes::{Slope, Study};
use super::{Case, shortfall};
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Type};
use crate::market::Market;
use crate::plan::{Given, Target};
use crate::report::{Cell, Column, Report, Table};

/// The Solvency II standard formula's stresses, for decrements whose names say what they are.
fn usual_stresses(case: &Case) -> Vec<String> {
    let acting = case.program.decrements.iter().enumerate().filter(|(index, _)| case.program.acts(*index));
    let sizes = |name: &str| {
        if ["lapse", "surrender"].iter().any(|word| name.contains(word)) {
            ["+50%", "-50%"]
        } else {
            ["+15%", "-20%"]
        }
    };
    acting
        .flat_map(|(_, decrement)| sizes(&decrement.name).map(|size| format!("{}={size}", decrement.name)))
        .collect()
}

/// Applies `[NAME:] WHAT=CHANGE[,WHAT=CHANGE…]`, and returns its name.
fn apply_stress<'s>(case: &mut Case, market: &Market, stress: &'s str) -> Outcome<&'s str> {
    let (name, parts) = stress.split_once(':').unwrap_or((stress, stress));
    let (program, params) = (
        case.program,
        case.params().into_iter().map(|(name, value)| (name.to_owned(), value.as_f64())).collect::<Vec<_>>(),
    );
    let mut stressed = vec![];
    for part in parts.split(',') {
        let (what, size) = part.split_once('=').ok_or_else(|| {
            Problem::error(format!("the stress `{part}` has no size")).help("write it as `death=+15%`")
        })?;
        let (what, size) = (what.trim(), Given::number(size)?);
        if stressed.contains(&what) {
            return Err(Problem::error(format!("the stress `{stress}` names `{what}` twice")));
        }
        stressed.push(what);
        let synonym = match what {
            "mortality" => "death",
            "lapses" => "lapse",
            other => other,
        };
        let decrement = ir::find(&program.decrements, what)
            .or(ir::find(&program.decrements, synonym))
            .filter(|decrement| program.takes_effect(*decrement));
        let price =
            market.quantities.iter().position(|quantity| quantity.name == what && quantity.asset.is_some());
        let own_name = Target::named(program, what).map_or(what, |target| target.name(program));
        let param = params
            .iter()
            .find(|param| param.0 == own_name)
            .and_then(|param| Some((ir::find(&program.params, own_name)?, param.1?)));
        match (decrement, price, param) {
            _ if what == "interest" => case.inputs.stress.rates += size,
            _ if size < -1.0 || size == -1.0 && price.is_some() => {
                return Err(Problem::error(format!("`{what}` cannot fall by {}%", short(-100.0 * size))));
            }
            (Some(decrement), ..) => case.inputs.stress.decrements.push((decrement, 1.0 + size)),
            (_, Some(price), _) => case.inputs.stress.prices.push((price, 1.0 + size)),
            (.., Some((index, value))) => {
                case.inputs.set(Target::Param(index), Given::Number(value * (1.0 + size)))
            }
            _ => {
                let known = program
                    .decrements
                    .iter()
                    .chain(&program.quantities)
                    .chain(&program.params[3..])
                    .map(|named| &named.name);
                return Err(Problem::error(format!("`{what}` is not an acting decrement, a price, `interest` or a param, so it cannot be stressed")).suggest(what, known));
            }
        }
    }
    Ok(name.trim())
}

pub fn sensitivities(case: &Case, stresses: &[&str]) -> Outcome<Report> {
    case.refuse_scenarios("its paths would not move with the market's params")?;
    case.refuse_tree("sensitivities")?;
    let (market, step) = case.plan(|planner| Ok((planner.market()?, planner.calendar()?.step())))?;
    let stresses = if stresses.is_empty() {
        usual_stresses(case)
    } else {
        stresses.iter().map(|stress| (*stress).to_owned()).collect()
    };
    stresses.iter().try_for_each(|stress| apply_stress(&mut case.clone(), &market, stress).map(drop))?;
    let valuation = case.value()?;
    let study = Study::new(case, &valuation)?;
    let bump = study.bump;
    let progress =
        case.run.progress.task(case.program.params.len() + 2 * market.quantities.len() + stresses.len());
    let mut rows = vec![];
    let mut add = |kind: &str, name: &str, (typical, described): (f64, &str), slope: Outcome<Slope>| {
        let cells = match slope {
            Ok(slope) => [
                (&slope.derivative).into(),
                described.into(),
                (&(&slope.derivative * typical)).into(),
                slope.bump.into(),
                slope.remark.text().into(),
            ],
            Err(why) => [
                Cell::Empty,
                Cell::Empty,
                Cell::Empty,
                Cell::Empty,
                format!("cannot be moved: {}", why.message()).into(),
            ],
        };
        rows.push([kind.into(), name.into()].into_iter().chain(cells).collect());
        progress.advance(1)
    };
    for (name, value) in case.params() {
        let index = ir::find(&case.program.params, name).filter(|index| {
            ![ir::STEP, ir::ELAPSED].contains(index) && Target::Param(*index).ty(case.program) == Type::Number
        });
        if let Some((index, value)) = index.zip(value.as_f64()) {
            add(
                "param",
                name,
                if value == 0.0 { (0.01, "+0.01") } else { (0.01 * value.abs(), "+1% of it") },
                study.param(index, value, step),
            )?;
        }
    }
    for (index, quantity) in market.quantities.iter().enumerate() {
        if quantity.asset.is_some() {
            let spot = market
                .evaluate(&[quantity.level], market.start, |factor, _| market.factors[factor].start)?[0];
            add(
                "delta",
                &quantity.name,
                (0.01 * spot, "+1% of it"),
                study.slope(bump * spot, |case, by| case.inputs.stress.prices.push((index, 1.0 + by / spot))),
            )?;
        }
        if quantity.has_volatility {
            let (size, typical) = if quantity.asset.is_some() {
                (0.2, (0.01, "+1 point"))
            } else {
                (0.01, (0.001, "+0.1 point"))
            };
            add(
                "vega",
                &quantity.name,
                typical,
                study.slope(bump * size, |case, by| case.inputs.stress.volatilities.push((index, by))),
            )?;
        }
    }
    add(
        "rate shift",
        "interest",
        (1e-4, "+1bp"),
        study.slope(bump * 0.05, |case, by| case.inputs.stress.rates += by),
    )?;
    for stress in &stresses {
        // A stress is no small move, so its decisions are fitted and checked afresh.
        let mut stressed = case.like(&valuation);
        let name = apply_stress(&mut stressed, &market, stress)?;
        let under_stress = stressed.value().map_err(|why| why.within(format!("under the stress {name}")))?;
        let change = under_stress.change_from(&valuation);
        rows.push(vec![
            "stress".into(),
            name.into(),
            Cell::Empty,
            Cell::Empty,
            (&change).into(),
            Cell::Empty,
            Cell::Empty,
        ]);
    }
    let mut report = case.begin_from("sensitivities", &valuation);
    report.line("total", "total", &valuation.total);
    shortfall::add(case, valuation.shortfall, &mut report);
    let columns = vec![
        Column::named("kind"),
        Column::named("name"),
        Column::result("derivative"),
        Column::named("for"),
        Column::result("change"),
        Column::named("bump").detail(),
        Column::named("remark"),
    ];
    report.tables.push(Table::new("sensitivities", "", columns, rows).main());
    report.notes.push("A delta moves a price just after the valuation date; a rate shift moves every continuously compounded rate.".to_owned());
    if case.program.formulas.iter().any(|formula| matches!(formula.expr, ir::Expr::Decrement(_))) {
        report.notes.push("A stress on a decrement changes who leaves. Functions such as `annuity_due` keep the unstressed basis: to move both, stress a param of the law.".to_owned());
    }
    Ok(report)
}
