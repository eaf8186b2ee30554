//! What each guarantee and each right adds, on common random numbers, and the time value of all.

use std::collections::BTreeMap;

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::{Engine, Method, Valuation};
use crate::report::{Column, Report, Table};

pub fn add(case: &Case, valuation: &Valuation, report: &mut Report) -> Outcome<()> {
    let mut base = case.like(valuation);
    if let Method::Tree(facts) = &valuation.method {
        base.run.tree = Some(facts.tree.clone());
    }
    let named = |names: &'_ [String], kind| {
        names
            .iter()
            .filter(|name| !case.inputs.is_off(name))
            .map(|name| (name.clone(), kind))
            .collect::<Vec<_>>()
    };
    let parts = [named(&case.program.guarantees, "guarantee"), named(&case.program.rights, "right")].concat();
    let progress = case.run.progress.task(3 * parts.len() + 1);
    let mut known = BTreeMap::from([(vec![true; parts.len()], valuation.clone())]);
    let mut with = |is_on: &dyn Fn(usize) -> bool| -> Outcome<Valuation> {
        let on: Vec<bool> = (0..parts.len()).map(is_on).collect();
        progress.advance(1)?;
        if !known.contains_key(&on) {
            let mut variation = base.clone();
            variation
                .inputs
                .without
                .extend(parts.iter().zip(&on).filter(|(_, is_on)| !**is_on).map(|(part, _)| part.0.clone()));
            known.insert(on.clone(), variation.value()?.into_figures());
        }
        Ok(known[&on].clone())
    };
    let bare = with(&|_| false)?;
    let (mut rows, mut so_far) = (vec![], bare.clone());
    for (index, (name, kind)) in parts.iter().enumerate() {
        let (alone, others, next) =
            (with(&|part| part == index)?, with(&|part| part != index)?, with(&|part| part <= index)?);
        let added = [next.change_from(&so_far), alone.change_from(&bare), valuation.change_from(&others)];
        rows.push(
            [name.as_str().into(), (*kind).into()].into_iter().chain(added.iter().map(Into::into)).collect(),
        );
        so_far = next;
    }
    report.section("Breakdown");
    report.line("bare", "bare contract", &bare.total);
    if base.run.engine != Engine::Tree && base.run.scenarios.is_none() {
        (base.inputs.stress.is_deterministic, base.run.engine) = (true, Engine::Auto);
        match base.value() {
            Ok(deterministic) => {
                report.line("certainty_equivalent", "certainty equivalent", &deterministic.total);
                report.line(
                    "time_value",
                    "time value of options and guarantees",
                    &valuation.change_from(&deterministic),
                );
            }
            Err(why) => case.report(why.within("there is no certainty-equivalent value").into_warning()),
        }
    }
    let columns = ["name", "kind"]
        .map(Column::named)
        .into_iter()
        .chain(["in_order", "alone", "on_top"].map(Column::result));
    report.tables.insert(
        0,
        Table::new(
            "breakdown",
            "What each adds: in this order, alone, and on top of all the others",
            columns.collect(),
            rows,
        ),
    );
    Ok(())
}
